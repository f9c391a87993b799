# The step loop.

"A refused call. Indices in its message count from 1."
struct NQNError <: Exception
    kind::ErrorKind
    message::String
end

Base.showerror(io::IO, error::NQNError) = print(io, "NQNError: ", error.message)

const Bound = Union{Nothing,Real,AbstractArray{<:Real}}

"""
    Solver(n; lower, upper, logger = println, options...)

A solver for `n` variables. A bound is `nothing`, one number or `n` numbers. `solver[:name]` reads an
option or a figure of the run, and `solver[:name] = value` sets an option. An option that is given as `nothing` keeps its default.

Given `combine` and `rank`, the `n` variables are this process's share, and `n` may be 0. `combine(sums, maxima)`
replaces the entries of the two vectors by their sums and maxima over all processes, whose ranks count from 0.

    task = NQN.start!(solver, x0)
    while !NQN.isdone(task)
        task == NQN.FG && (solver.f = fg!(fill!(solver.g, 0), solver.x))
        task = NQN.step!(solver)
    end
"""
mutable struct Solver
    handle::Handle
    x::Vector{Float64}
    f::Float64
    g::Vector{Float64}
    n::Int
    task::Vector{UInt8}
    logger::Any
    # C only appends here. The logger runs after C has returned, where it may throw or yield.
    lines::Vector{String}
    combine::Any
    rank::Int
    # What `combine` threw, which must not unwind through C.
    failure::Any
    # Ctrl-C that came too late in one call for the other processes to hear of it, and waits for the next.
    interrupted::Bool

    function Solver(n::Integer, logger, combine, rank::Integer)
        solver = new(C_NULL, zeros(n), NaN, zeros(n), n, zeros(UInt8, TASK_SIZE), logger, String[], combine, rank, nothing, false)
        finalizer(release!, solver)
        combine === nothing ? (solver.handle = nqn_create(n)) : create_split!(solver)
        solver.handle == C_NULL && throw(OutOfMemoryError())
        collect_lines(solver)
        return solver
    end
end

function Solver(n::Integer; lower = nothing, upper = nothing, logger = println, combine = nothing, rank::Integer = 0, options...)
    before_solver(combine, rank) do
        least = combine === nothing ? 1 : 0
        least <= n <= typemax(Int32) || throw(NQNError(ERROR_ARGUMENT, "n = $n: must be in [$least, $(typemax(Int32))]"))
    end
    solver = Solver(n, logger, combine, rank)
    together(() -> foreach(((name, value),) -> value === nothing || (solver[name] = value), options), solver)
    return set_bounds!(solver; lower = lower, upper = upper)
end

# ccall roots the solver itself, so its finalizer cannot run during a call.
function Base.unsafe_convert(::Type{Handle}, solver::Solver)::Handle
    isopen(solver) || throw(NQNError(ERROR_ORDER, "the solver has been closed"))
    return solver.handle
end

"Frees the solver's memory now, which the collector does not see. `x`, `f` and `g` stay."
Base.close(solver::Solver) = finalize(solver)

Base.isopen(solver::Solver) = solver.handle != C_NULL

# A copy would share the handle without owning it.
Base.deepcopy_internal(::Solver, ::IdDict) = throw(ArgumentError("copy a Solver with NQN.save and NQN.load!"))

Base.show(io::IO, solver::Solver) = print(io, "NQN.Solver(", solver.n, ")")

function release!(solver::Solver)::Nothing
    nqn_free(solver.handle)
    solver.handle = C_NULL
    return nothing
end

function keep_line(line::Cstring, solver::Ptr{Cvoid})::Nothing
    push!((unsafe_pointer_to_objref(solver)::Solver).lines, unsafe_string(line))
    return nothing
end

function collect_lines(solver::Solver)::Cint
    return nqn_set_logger(solver, @cfunction(keep_line, Cvoid, (Cstring, Ptr{Cvoid})), pointer_from_objref(solver))
end

"Returns `code`, or throws the error that it stands for."
function checked(solver::Solver, code::Cint)::Cint
    code >= 0 && return code
    message = GC.@preserve solver unsafe_string(nqn_last_error(solver))
    code == Cint(ERROR_COMMUNICATION) && throw(failure!(solver))
    throw(NQNError(ErrorKind(code), count_from_one(message)))
end

function count_from_one(text::String)::String
    return replace(text, r"(?<=\[)\d{1,10}(?=\])|(?<=\brow |\bpart )\d{1,10}" => index -> string(parse(Int, index) + 1))
end

"C reads `n` entries, whatever the array has."
function sized(solver::Solver, name::String, values::AbstractArray)::Vector{Float64}
    length(values) == solver.n || throw(DimensionMismatch("$name has $(length(values)) entries, but n = $(solver.n)"))
    return values isa Vector{Float64} ? values : copyto!(zeros(solver.n), values)
end

"Replaces the bounds. This abandons a run under way."
function set_bounds!(solver::Solver; lower = nothing, upper = nothing)::Solver
    side(name, bound) = bound === nothing ? C_NULL : sized(solver, name, bound isa Real ? fill(bound, solver.n) : bound)
    sides = together(() -> (side("lower", lower::Bound), side("upper", upper::Bound)), solver)
    collective(() -> nqn_set_bounds(solver, sides...), solver)
    return solver
end

Base.setindex!(solver::Solver, value::Real, name::Symbol) = checked(solver, nqn_set_real(solver, name, value))

function Base.setindex!(solver::Solver, value::Union{Symbol,AbstractString}, name::Symbol)
    return checked(solver, nqn_set_text(solver, name, string(value)))
end

function Base.setindex!(::Solver, ::Nothing, name::Symbol)
    throw(NQNError(ERROR_OPTION, "$name = nothing: must be a number, a string or a symbol"))
end

function Base.getindex(solver::Solver, name::Symbol)::Union{Int64,Float64,String}
    integer, real, text = Ref{Int64}(), Ref{Cdouble}(), zeros(UInt8, TEXT_SIZE)
    nqn_get_integer(solver, name, integer) == 0 && return integer[]
    nqn_get_real(solver, name, real) == 0 && return real[]
    checked(solver, nqn_get_text(solver, name, text, length(text)))
    return String(text[1:findfirst(iszero, text)-1])
end

"-1 for a variable held on its lower bound, 1 on its upper bound, and 0 otherwise."
function active_set(solver::Solver)::Vector{Cint}
    sides = zeros(Cint, solver.n)
    checked(solver, nqn_get_active_set(solver, sides))
    return sides
end

"Runs `call(x, f, g, task)`. The solver changes only if the call is not refused."
function exchange!(call::Function, solver::Solver, task::Vector{UInt8}, x::AbstractArray = solver.x)::Code
    x, g = together(() -> (sized(solver, "x", x), sized(solver, "g", solver.g)), solver)
    f = Ref(solver.f)
    code = collective(solver) do
        outcome = call(x, f, g, task)
        outcome < 0 || ((solver.x, solver.f, solver.g, solver.task) = (x, f[], g, task))
        outcome
    end
    return Code(code)
end

function write_log(solver::Solver)::Nothing
    while !isempty(solver.lines)
        solver.logger(popfirst!(solver.lines))
    end
end

function send!(solver::Solver, task::Vector{UInt8}, x::AbstractArray = solver.x)::Code
    return exchange!((point...) -> nqn_step(solver, point...), solver, task, x)
end

"A task buffer that holds `text`."
command(text::String)::Vector{UInt8} = copyto!(zeros(UInt8, TASK_SIZE), codeunits(text))

"Begins a run from `x0`, clipped to the box."
function start!(solver::Solver, x0)::Code
    return send!(solver, command("START"), together(() -> copy(sized(solver, "x0", x0::AbstractArray{<:Real})), solver))
end

"Takes `solver.f` and `solver.g` as the answer to the last request, and returns the next."
step!(solver::Solver)::Code = send!(solver, copy(solver.task))

"Ends the run, with the best point in `solver.x`, `solver.f` and `solver.g`."
stop!(solver::Solver)::Code = send!(solver, command("STOP"))

"The whole solver as bytes, after any step."
function save(solver::Solver)::Vector{UInt8}
    size = Ref{Csize_t}(0)
    checked(solver, nqn_save(solver, C_NULL, size))
    bytes = Vector{UInt8}(undef, size[])
    checked(solver, nqn_save(solver, bytes, size))
    return bytes
end

"Becomes the solver that was saved, and returns again what the step before the save returned."
function load!(solver::Solver, bytes::Vector{UInt8})::Code
    return exchange!((point...) -> nqn_load(solver, bytes, length(bytes), point...), solver, command(""))
end
