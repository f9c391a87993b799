using NQN
using Test

# From Julia 1.7 on, padding goes by text width and throws on a character that has none. Hold older ones to that.
if VERSION < v"1.7"
    for pad in (:lpad, :rpad)
        @eval Base.$pad(text::String, n::Integer, filler::Char) =
            textwidth(filler) == 0 ? throw(ArgumentError("no text width")) : $pad(text, n, string(filler))
    end
end

const CENTER = [1.0, -2.0, 3.0]

function distance!(g, x)
    g === nothing || (g .= copysign.(1, x .- CENTER))
    return sum(abs, x .- CENTER)
end

function finish!(solver, task; steps = typemax(Int))
    while !NQN.isdone(task) && (steps -= 1) >= 0
        task == NQN.FG && (solver.f = distance!(solver.g, solver.x))
        task = NQN.step!(solver)
    end
    return task
end

@testset "NQN" begin
    @testset "minimize" begin
        for x0 in ([7, 7, 7], Float32[7, 7, 7], 5:7, view(ones(6), 1:2:6)), options in ((), (lazy_gradient = true,))
            result = minimize(distance!, x0; lower = 0, upper = [Inf, 9, 2], memory = :full, options...)
            @test result.converged && result.f ≈ 3
            @test isapprox(result.x, [1, 0, 2]; atol = 1e-7)
        end
        matrix = minimize((g, x) -> (g .+= 2 .* (x .- [1 2; 3 4]); sum(abs2, x .- [1 2; 3 4])), zeros(2, 2))
        @test matrix.x ≈ [1 2; 3 4]
        @test startswith(string(matrix), "CONVERGENCE") && !occursin('\n', string(matrix))
        @test occursin(r"gtol.*\n.*x +\[1\.0 2\.0"s, repr("text/plain", matrix))
        @test NQN.version() >= v"0.1"
    end

    @testset "callback and log" begin
        lines, seen = String[], Float64[]
        result = minimize(distance!, zeros(3); log_level = 2, logger = line -> push!(lines, line),
                          callback = (x, f) -> length(push!(seen, f)) == 2)
        @test (result.status, result.iterations, result.f) == (NQN.STOPPED, 2, seen[2])
        @test join(lines[4:end], '\n') == result.report
    end

    "--no-exceptions" in ARGS || @testset "errors" begin
        @test_throws NQNError NQN.load!(Solver(3), UInt8[1, 2, 3])
        @test_throws DimensionMismatch minimize(distance!, zeros(3); lower = [0, 0])
        @test_throws NQNError minimize(distance!, Float64[])
        @test_throws NQNError(NQN.ERROR_ARGUMENT, "x[2] is NaN") minimize(distance!, [0, NaN, 0])
        @test_throws NQNError(NQN.ERROR_OPTION, "unknown option 'speed'") minimize(distance!, zeros(3); speed = 1)
        @test_throws NQNError minimize((g, x) -> NaN, zeros(3))
        @test_throws NQNError NQN.step!(Solver(3))
        @test_throws DomainError minimize((g, x) -> sqrt(-1.0), zeros(3))
        @test_throws DomainError check_gradient((g, x) -> sqrt(-1.0), zeros(3))
        @test_throws DimensionMismatch minimize(distance!, zeros(2, 3); upper = ones(3, 2))
        running = Solver(3)
        NQN.start!(running, [7, 8, 9])
        @test_throws NQNError NQN.start!(running, [NaN, 1, 1])
        @test running.x == [7, 8, 9]
        released = Solver(3)
        finalize(released)
        @test_throws NQNError released[:ftol]
    end

    @testset "step loop and checkpoint" begin
        solver, other = Solver(3; lower = 0, gtol = 1e-7), Solver(3)
        task = finish!(solver, NQN.start!(solver, [7, 7, 7]); steps = 8)
        bytes = NQN.save(solver)
        @test NQN.load!(other, bytes) == task
        @test NQN.isconverged(finish!(solver, task)) && NQN.isconverged(finish!(other, task))
        @test (other.x, other[:evaluations], other[:gtol], other[:strategy]) == (solver.x, solver[:evaluations], 1e-7, "adaptive")
        @test NQN.active_set(solver) == [0, -1, 0]
    end

    @testset "warm start" begin
        weights = 10.0 .^ (0:3)
        bowl(center) = (g, x) -> (g .= 2 .* weights .* (x .- center); sum(weights .* (x .- center) .^ 2))
        solver = Solver(4; warm_start = true)
        first = minimize!(bowl(1), solver, zeros(4))
        @test minimize!(bowl(2), solver, first.x).evaluations < minimize(bowl(2), first.x).evaluations
    end

    @testset "primal solutions" begin
        # The dual of: min z₁ + 2z₂ over z in {0, 1}², with 2z₁ + 2z₂ ≥ 3.
        cost, z = [1 2], falses(1, 2)
        function dual!(g, u)
            z .= cost .< 2u[1]
            g === nothing || (g[1] = 2sum(z) - 3)
            return u[1] * (2sum(z) - 3) - sum(cost .* z)
        end
        for lazy in (false, true)
            @test isapprox(minimize(dual!, [0]; lower = 0, primal = z, lazy_gradient = lazy).primal, [1 0.5]; atol = 1e-6)
        end
        @test minimize(dual!, [0]; lower = 0, primal = z, cuts = 0).primal === nothing
        @test minimize(dual!, [0]; lower = 0).primal === nothing
        solver, other = Solver(1; lower = 0, cuts = 8), Solver(1)
        result = minimize!(dual!, solver, [0]; primal = z)
        @test 0 <= result.estimated_error == solver[:estimated_error] < 1e-6
        NQN.load!(other, NQN.save(solver))
        @test (NQN.primal(other), other[:method], other[:cuts]) == (vec(result.primal), "bundle", 8)
        if !("--no-exceptions" in ARGS)
            NQN.start!(solver, [0])
            @test_throws DimensionMismatch NQN.attach_primal!(solver, [1])
            @test_throws NQNError NQN.primal(solver)
            @test_throws NQNError NQN.primal(Solver(1))
            @test_throws NQNError NQN.declare_primal!(solver, -1)
        end
    end

    include("arguments.jl")
    include("constraints.jl")
    include("parts.jl")
    include("processes.jl")

    @testset "gradient check" begin
        @test check_gradient(distance!, zeros(3); lower = 0).verdict == NQN.OK
        kink = check_gradient(distance!, [0, 0, 3])
        @test (kink.verdict, kink.index) == (NQN.GRADIENT_KINK, 3)
        wrong = check_gradient((g, x) -> (f = distance!(g, x); g[2] = 5; f), zeros(3))
        @test (wrong.verdict, wrong.index, wrong.given) == (NQN.GRADIENT_WRONG, 2, 5)
    end

    @testset "collections during calls" begin
        collecting!(g, x) = (GC.gc(false); Solver(100); distance!(g, x))
        @test minimize(collecting!, zeros(3); log_level = 3, logger = line -> GC.gc(false)).f < 1e-7
        @test check_gradient((g, x) -> (GC.gc(); collecting!(g, x)), zeros(3)).verdict == NQN.OK
    end
end
