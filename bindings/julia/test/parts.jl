@testset "parts" begin
    # Jobs each take the cheapest of four machines, whose capacities have prices. The last part is for those.
    loads = [1 + mod(7j * i + j^2, 9) for j in 1:40, i in 1:4]
    costs, capacity, chosen = 12 .- loads .+ sin.(reshape(1:160, 40, 4) .^ 2), fill(45.0, 4), zeros(4, 40)
    function minus_dual(prices, form = identity)
        offers = costs .+ loads .* prices'
        chosen .= (1:4) .== [argmin(offers[j, :]) for j in 1:40]'
        return [-vec(minimum(offers; dims = 2)); capacity' * prices], form([-loads .* chosen'; capacity'])
    end
    whole = minimize(zeros(4); lower = 0) do g, prices
        values, gradients = minus_dual(prices)
        g .= vec(sum(gradients; dims = 1))
        sum(values)
    end
    for (form, starts) in ((identity, nothing), (sparse, [1:4:161; 161]))
        calls = 0
        objective = NQN.Parts(prices -> (calls += 1; minus_dual(prices, form)); primal_starts = starts)
        result = minimize(objective, -ones(4); lower = 0, primal = chosen)
        @test result.converged && isapprox(result.f, whole.f; rtol = 1e-7)
        @test calls == result.evaluations < 0.7 * whole.evaluations
        @test isapprox(sum(costs .* result.primal'), -whole.f; rtol = 1e-5)
        @test all(sum(loads .* result.primal'; dims = 1) .<= 45 * (1 + 1e-4))
    end
    result = minimize(NQN.Parts(minus_dual), zeros(4); lower = 0, constraints = NQN.Constraints(ones(1, 4); lower = 1, upper = 1))
    @test result.converged && isapprox(sum(result.x), 1; atol = 1e-6) && occursin("41 parts", result.report)

    if !("--no-exceptions" in ARGS)
        @test_throws DimensionMismatch minimize(NQN.Parts(x -> minus_dual(x, permutedims)), zeros(4))
        @test_throws DimensionMismatch minimize(NQN.Parts(minus_dual), zeros(4); primal = vec(chosen))
        solver = NQN.declare_parts!(Solver(2), 3)
        NQN.start!(solver, zeros(2))
        thrown = try
            NQN.step!(solver)
        catch error
            error
        end
        @test thrown.message == "part 1 was not attached to this evaluation"
    end
end
