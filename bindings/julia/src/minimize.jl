# Whole runs, and the gradient checker.

"The end of a run. It shows as the full report, or inline as one line."
struct Result{A<:AbstractArray{Float64}}
    x::A
    f::Float64
    g::A
    status::Code
    converged::Bool
    iterations::Int
    evaluations::Int
    stationarity::Float64
    radius::Float64
    summary::String
    report::String
    primal::Union{Nothing,Array{Float64}}
    estimated_error::Float64
    violation::Float64
    multipliers::Vector{Float64}
end

Base.show(io::IO, result::Result) = print(io, result.summary)

function Base.show(io::IO, ::MIME"text/plain", result::Result)
    print(io, result.report, "\n  x                   ")
    show(IOContext(io, :limit => true, :compact => true), result.x)
end

"""
    minimize(fg!, x0; lower, upper, constraints, callback, primal, options...) -> Result

`fg!(g, x)` returns the value at `x` and stores the gradient in `g`, which arrives zeroed; both have the shape of `x0`. With
`lazy_gradient = true`, `g` is `nothing` when only the value is wanted. `callback(x, f)` sees each iterate,
and stops the run by returning `true`.

In place of `fg!` it takes [`Parts`](@ref).

`constraints` are [`Constraints`](@ref). The result then has their `violation` and `multipliers`.

`primal` is an array that `fg!` overwrites at each call, such as the solution of a Lagrangian subproblem. The result's
`primal` combines those with the weights of the cuts, or is `nothing` if there is no such combination.
"""
function minimize(fg!, x0; constraints = nothing, callback = nothing, primal = nothing, combine = nothing, rank::Integer = 0, options...)::Result
    before_solver(combine, rank) do
        shape = shape_of("x0", x0)
        for side in (:lower, :upper)
            bound = get(options, side, nothing)
            if bound isa AbstractArray && ndims(bound) > 1 && size(bound) != shape
                throw(DimensionMismatch("$side has size $(size(bound)), but x0 has size $shape"))
            end
        end
    end
    solver = Solver(length(x0); combine = combine, rank = rank, options...)
    try
        return minimize!(fg!, solver, x0; constraints = constraints, callback = callback, primal = primal)
    finally
        close(solver)
    end
end

"The objective gets plain arrays of this shape, so it must not count on other indices."
function shape_of(name::String, x)::Dims
    all(axis -> first(axis) == 1, axes(x::AbstractArray{<:Real})) || throw(ArgumentError("$name has offset indices, but must count from 1: pass `parent($name)`"))
    return size(x)
end

"As [`minimize`](@ref), with a solver of your own, which `warm_start = true` needs."
function minimize!(objective, solver::Solver, x0; constraints = nothing, callback = nothing, primal = nothing)::Result
    together(() -> shape_of("x0", x0), solver)
    primal === nothing || together(() -> declare_primal!(solver, length(primal::AbstractArray{<:Real})), solver)
    rows = constraints === nothing ? nothing : together(() -> evaluator(solver, constraints), solver)
    fg! = totals(objective, solver, x0, primal)
    task = start!(solver, x0)
    # The objective gets a copy of the point, so it cannot disturb the run.
    x, g = zeros(size(x0)), zeros(size(x0))
    # Does what the task asks for, and says whether to stop.
    function answer(request::Code)::Bool
        copyto!(x, solver.x)
        request == NEW_X && return callback !== nothing && callback(copy(x), solver.f) === true
        try
            solver.f = fg!(request == F ? nothing : fill!(g, 0), x)
        catch thrown
            # If the others wait in an exchange of the objective's own, the exception never comes out.
            solver.combine === nothing || @warn "rank $(solver.rank) waits to tell the others: $(describe(thrown))"
            rethrow()
        end
        copyto!(solver.g, g)
        if rows !== nothing && constraints.m > 0
            attach_constraints!(solver, rows(copyto!(x, solver.x), solver[:evaluations] == 1)...)
        end
        primal === nothing || request == G || attach_primal!(solver, primal)
        return false
    end
    while !isdone(task)
        task = together(answer, solver, task) ? stop!(solver) : step!(solver)
    end
    figures = (solver[name] for name in (:iterations, :evaluations, :stationarity, :radius))
    texts = (count_from_one(solver[name]) for name in (:summary, :report))
    combined = primal === nothing ? nothing : primal_or_nothing(solver, size(primal))
    return Result(copyto!(x, solver.x), solver.f, copyto!(g, solver.g), task, isconverged(task), figures..., texts..., combined,
                  solver[:estimated_error], solver[:violation], solver[:rows] == 0 ? Float64[] : multipliers(solver))
end

"The worst component of a gradient. `verdict` is `OK`, `GRADIENT_KINK` or `GRADIENT_WRONG`."
struct GradientCheck
    verdict::Verdict
    index::Int
    given::Float64
    estimate::Float64
end

mutable struct Objective
    fg!::Any
    shape::Dims
    # An exception must not unwind through C, so it waits here.
    thrown::Any
end

function call_objective(n::Csize_t, x::Ptr{Cdouble}, f::Ptr{Cdouble}, g::Ptr{Cdouble}, data::Ptr{Cvoid})::Cint
    objective = unsafe_pointer_to_objref(data)::Objective
    try
        gradient = zeros(objective.shape)
        point = copy(unsafe_wrap(Array, x, objective.shape))
        unsafe_store!(f, reenable_sigint(() -> objective.fg!(gradient, point)))
        copyto!(unsafe_wrap(Array, g, n), gradient)
        return 0
    catch thrown
        objective.thrown = thrown
        return 1
    end
end

"""
    check_gradient(fg!, x; lower, upper) -> GradientCheck

Compares the gradient at `x` with differences of the values, inside the box.
"""
function check_gradient(fg!, x::AbstractArray{<:Real}; lower::Bound = nothing, upper::Bound = nothing)::GradientCheck
    solver, objective = Solver(length(x); lower = lower, upper = upper), Objective(fg!, shape_of("x", x), nothing)
    index, given, estimate = Ref{Csize_t}(0), Ref(0.0), Ref(0.0)
    callback = @cfunction(call_objective, Cint, (Csize_t, Ptr{Cdouble}, Ptr{Cdouble}, Ptr{Cdouble}, Ptr{Cvoid}))
    code = GC.@preserve objective disable_sigint() do
        nqn_check_gradient(solver, sized(solver, "x", x), callback, pointer_from_objref(objective), index, given, estimate)
    end
    objective.thrown === nothing || throw(objective.thrown)
    return GradientCheck(Verdict(checked(solver, code)), index[] + 1, given[], estimate[])
end
