"A vector that counts from 0."
struct FromZero <: AbstractVector{Float64}
    entries::Vector{Float64}
end

Base.size(vector::FromZero) = size(vector.entries)
Base.axes(vector::FromZero) = (Base.IdentityUnitRange(0:length(vector.entries)-1),)
Base.getindex(vector::FromZero, i::Int) = vector.entries[i+1]

@testset "arguments" begin
    # It adds to g, which must therefore arrive zeroed.
    squares!(g, x) = (g .+= 2 .* (x .- CENTER); sum(abs2, x .- CENTER))
    plain = minimize(squares!, zeros(3); upper = [2, 2, 2])
    @test minimize(squares!, zeros(Float32, 3); upper = fill(2f0, 3), gtol = nothing).x == plain.x
    @test minimize(squares!, zeros(3); upper = FromZero([2, 2, 2])).x == plain.x
    single = minimize((g, x) -> Float32(squares!(g, Float32.(x))), zeros(Float32, 3); upper = 2)
    @test single.converged && isapprox(single.x, plain.x; atol = 1e-3)

    manual = read(joinpath(@__DIR__, "..", "..", "..", "docs", "julia.md"), String)
    solve = eval(Meta.parse(match(r"function solve\(.*?\nend"s, manual).match))
    @test isapprox(Base.invokelatest(solve, squares!, zeros(3)), max.(CENTER, 0); atol = 1e-6)

    if VERSION >= v"1.11"
        named = Symbol.(first.(getfield.(collect(eachmatch(r"NQN\.([A-Za-z_]+!?)", replace(manual, "NQN.jl" => ""))), :captures)))
        @test !isempty(named) && all(name -> Base.ispublic(NQN, name), named)
    end

    solver = Solver(3)
    @test minimize!(squares!, solver, zeros(3)).converged && isopen(solver)
    close(solver)
    close(solver)
    @test !isopen(solver) && isapprox(solver.x, CENTER; atol = 1e-6)
    if !("--no-exceptions" in ARGS)
        message(call) = try call() catch thrown; sprint(showerror, thrown) end
        @test occursin("closed", message(() -> NQN.start!(solver, zeros(3))))
        @test occursin("x0 has offset indices", message(() -> minimize(squares!, FromZero(zeros(3)))))
        @test occursin("gtol = nothing", message(() -> Solver(3)[:gtol] = nothing))
    end
end
