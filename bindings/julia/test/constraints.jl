using SparseArrays

@testset "constraints" begin
    squares!(g, x) = (g .= 2 .* (x .- CENTER); sum(abs2, x .- CENTER))
    for A in ([1 1 1; 0 0 1], sparse([1 1 1; 0 0 1]))
        result = minimize(squares!, zeros(3); constraints = NQN.Constraints(A; lower = [0, -Inf], upper = [0, 2]))
        @test result.converged && result.violation <= 1e-6
        @test isapprox(result.x, [0.5, -2.5, 2]; atol = 1e-5) && isapprox(result.multipliers, [1, 1]; atol = 1e-4)
    end

    # The second row has kinks.
    function rows!(c, J, x)
        c .= (x[3]^2, abs(x[1]) + abs(x[2]))
        J[1, 3], J[2, 1], J[2, 2] = 2x[3], sign(x[1]), sign(x[2])
    end
    for pattern in (nothing, sparse([0 0 1; 1 1 0]))
        constraints = NQN.Constraints(rows!, 2; upper = [4, 0.5], pattern = pattern)
        result = minimize(squares!, zeros(3); constraints = constraints)
        @test result.converged && isapprox(result.f, 4.25; atol = 1e-4)
        @test isapprox(result.multipliers, [0.5, 3]; atol = 1e-2)
        @test NQN.check_constraints(constraints, ones(3))[2].verdict == NQN.OK
    end
    row, check = NQN.check_constraints(NQN.Constraints((c, J, x) -> (rows!(c, J, x); J[2, 3] = 1), 2), ones(3))
    @test (row, check.index, check.verdict) == (2, 3, NQN.GRADIENT_WRONG)

    result = minimize(squares!, zeros(3); upper = 1, constraints = NQN.Constraints([0 0 1; 1 1 0]; lower = [0, 3]))
    @test result.status == NQN.ABNORMAL_INFEASIBLE && occursin("in row 2", result.summary)
    @test isempty(minimize(squares!, zeros(3)).multipliers)

    if !("--no-exceptions" in ARGS)
        @test_throws DimensionMismatch minimize(squares!, zeros(3); constraints = NQN.Constraints(ones(1, 2)))
        @test_throws DimensionMismatch minimize(squares!, zeros(3); constraints = NQN.Constraints(ones(1, 3); upper = [1, 2]))
        thrown = try
            NQN.declare_constraints!(Solver(3), 2; lower = [0, NaN])
        catch error
            error
        end
        @test thrown.message == "row 2: the lower limit is NaN"
    end
end
