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
end

Base.show(io::IO, result::Result) = print(io, result.summary)

function Base.show(io::IO, ::MIME"text/plain", result::Result)
    print(io, result.report, "\n  x                   ")
    show(IOContext(io, :limit => true, :compact => true), result.x)
end

"""
    minimize(fg!, x0; lower, upper, callback, options...) -> Result

`fg!(g, x)` returns the value at `x` and stores the gradient in `g`, which arrives zeroed; both have the shape of `x0`. With
`lazy_gradient = true`, `g` is `nothing` when only the value is wanted. `callback(x, f)` sees each iterate,
and stops the run by returning `true`.
"""
function minimize(fg!, x0::AbstractArray{<:Real}; callback = nothing, options...)::Result
    for side in (:lower, :upper)
        bound = get(options, side, nothing)
        if bound isa AbstractArray && ndims(bound) > 1 && size(bound) != size(x0)
            throw(DimensionMismatch("$side has size $(size(bound)), but x0 has size $(size(x0))"))
        end
    end
    solver = Solver(length(x0); options...)
    try
        return minimize!(fg!, solver, x0; callback = callback)
    finally
        # The collector does not see the memory that C holds.
        finalize(solver)
    end
end

"As [`minimize`](@ref), with a solver of your own, which `warm_start = true` needs."
function minimize!(fg!, solver::Solver, x0::AbstractArray{<:Real}; callback = nothing)::Result
    task = start!(solver, x0)
    # The objective gets a copy of the point, so it cannot disturb the run.
    x, g = zeros(size(x0)), zeros(size(x0))
    while !isdone(task)
        copyto!(x, solver.x)
        if task != NEW_X
            solver.f = fg!(task == F ? nothing : fill!(g, 0), x)
            copyto!(solver.g, g)
        end
        stopping = task == NEW_X && callback !== nothing && callback(copy(x), solver.f) === true
        task = stopping ? stop!(solver) : step!(solver)
    end
    figures = (solver[name] for name in (:iterations, :evaluations, :stationarity, :radius, :summary, :report))
    return Result(copyto!(x, solver.x), solver.f, copyto!(g, solver.g), task, isconverged(task), figures...)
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
        unsafe_store!(f, objective.fg!(gradient, copy(unsafe_wrap(Array, x, objective.shape))))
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
    solver, objective = Solver(length(x); lower = lower, upper = upper), Objective(fg!, size(x), nothing)
    index, given, estimate = Ref{Csize_t}(0), Ref(0.0), Ref(0.0)
    callback = @cfunction(call_objective, Cint, (Csize_t, Ptr{Cdouble}, Ptr{Cdouble}, Ptr{Cdouble}, Ptr{Cvoid}))
    code = GC.@preserve objective begin
        nqn_check_gradient(solver, sized(solver, "x", x), callback, pointer_from_objref(objective), index, given, estimate)
    end
    objective.thrown === nothing || throw(objective.thrown)
    return GradientCheck(Verdict(checked(solver, code)), index[] + 1, given[], estimate[])
end
