# The C library: where it is, and what nqn.h declares.

"What a step returns: a request, or the end of the run. `nqn.h` describes each."
@enum Code::Cint begin
    FG = 1
    F = 2
    G = 3
    NEW_X = 4
    CONVERGED_GRADIENT = 10
    CONVERGED_STATIONARY = 11
    CONVERGED_DECREASE = 12
    STOPPED = 20
    STOPPED_ITERATIONS = 21
    STOPPED_EVALUATIONS = 22
    STOPPED_TARGET = 23
    ABNORMAL_UNBOUNDED = 30
    ABNORMAL_GRADIENT = 31
    ABNORMAL_NOT_FINITE = 32
    ABNORMAL_SEARCH = 33
    ABNORMAL_INFEASIBLE = 34
    ABNORMAL_STALLED = 35
end

@enum Verdict::Cint begin
    OK = 0
    GRADIENT_KINK = 40
    GRADIENT_WRONG = 41
end

@enum ErrorKind::Cint begin
    ERROR_ARGUMENT = -1
    ERROR_OPTION = -2
    ERROR_ORDER = -3
    ERROR_MEMORY = -4
    ERROR_OBJECTIVE = -5
    ERROR_CHECKPOINT = -6
    ERROR_INTERNAL = -7
    ERROR_COMMUNICATION = -8
end

const TASK_SIZE = 61
const TEXT_SIZE = 1024

isdone(code::Code)::Bool = code > NEW_X
isconverged(code::Code)::Bool = NEW_X < code < STOPPED

const Handle = Ptr{Cvoid}

const SIGNATURES = (
    nqn_version = (Cstring, ()),
    nqn_create = (Handle, (Csize_t,)),
    nqn_create_split = (Handle, (Csize_t, Csize_t, Ptr{Cvoid}, Ptr{Cvoid}, Ptr{Cvoid})),
    nqn_free = (Cvoid, (Handle,)),
    nqn_last_error = (Cstring, (Handle,)),
    nqn_set_bounds = (Cint, (Handle, Ptr{Cdouble}, Ptr{Cdouble})),
    nqn_set_logger = (Cint, (Handle, Ptr{Cvoid}, Ptr{Cvoid})),
    nqn_set_real = (Cint, (Handle, Cstring, Cdouble)),
    nqn_set_text = (Cint, (Handle, Cstring, Cstring)),
    nqn_get_text = (Cint, (Handle, Cstring, Ptr{UInt8}, Csize_t)),
    nqn_get_real = (Cint, (Handle, Cstring, Ptr{Cdouble})),
    nqn_get_integer = (Cint, (Handle, Cstring, Ptr{Int64})),
    nqn_get_active_set = (Cint, (Handle, Ptr{Cint})),
    nqn_declare_primal = (Cint, (Handle, Csize_t)),
    nqn_attach_primal = (Cint, (Handle, Ptr{Cdouble})),
    nqn_get_primal = (Cint, (Handle, Ptr{Cdouble})),
    nqn_declare_constraints = (Cint, (Handle, Csize_t, Ptr{Cdouble}, Ptr{Cdouble}, Ptr{Csize_t}, Ptr{Csize_t})),
    nqn_attach_constraints = (Cint, (Handle, Ptr{Cdouble}, Ptr{Cdouble})),
    nqn_get_multipliers = (Cint, (Handle, Ptr{Cdouble})),
    nqn_check_constraints = (Cint, (Handle, Ptr{Cdouble}, Ptr{Cvoid}, Ptr{Cvoid}, Ptr{Csize_t}, Ptr{Csize_t}, Ptr{Cdouble}, Ptr{Cdouble})),
    nqn_declare_parts = (Cint, (Handle, Csize_t, Ptr{Csize_t})),
    nqn_attach_parts = (Cint, (Handle, Ptr{Cdouble}, Ptr{Csize_t}, Ptr{Csize_t}, Ptr{Cdouble})),
    nqn_step = (Cint, (Handle, Ptr{Cdouble}, Ptr{Cdouble}, Ptr{Cdouble}, Ptr{UInt8})),
    nqn_check_gradient = (Cint, (Handle, Ptr{Cdouble}, Ptr{Cvoid}, Ptr{Cvoid}, Ptr{Csize_t}, Ptr{Cdouble}, Ptr{Cdouble})),
    nqn_save = (Cint, (Handle, Ptr{Cvoid}, Ptr{Csize_t})),
    nqn_load = (Cint, (Handle, Ptr{Cvoid}, Csize_t, Ptr{Cdouble}, Ptr{Cdouble}, Ptr{Cdouble}, Ptr{UInt8})),
)

# Filled when the package loads: an address must not be saved with the precompiled code.
const ADDRESSES = fill(C_NULL, length(SIGNATURES))

for (k, (name, (result, types))) in enumerate(pairs(SIGNATURES))
    arguments = [Symbol(:argument, j) for j in 1:length(types)]
    @eval $name($(arguments...)) = ccall(ADDRESSES[$k], $result, ($(types...),), $(arguments...))
end

function __init__()
    named = get(ENV, "NQN_LIBRARY", "")
    candidates = isempty(named) ? ["libnqn.so.0", "libnqn", "/usr/local/lib/libnqn.so.0"] : [named]
    reasons = String[]
    for candidate in candidates
        try
            library = dlopen(candidate)
            ADDRESSES .= [dlsym(library, name) for name in keys(SIGNATURES)]
            return
        catch thrown
            thrown isa ErrorException || rethrow()
            push!(reasons, thrown.msg)
        end
    end
    error("cannot load NQN's library: run `make install`, or set NQN_LIBRARY to the path of libnqn.so\n", join(reasons, "\n"))
end

"The version of the C library."
version()::VersionNumber = VersionNumber(unsafe_string(nqn_version()))
