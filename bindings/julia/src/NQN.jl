"""
Minimizes a function that may have kinks, subject to bounds and constraints. See [`minimize`](@ref), and
[`Solver`](@ref) for the step loop.
"""
module NQN

using Libdl
using SparseArrays: SparseMatrixCSC, issparse, nnz, nonzeros, rowvals, sparse

export minimize, minimize!, check_gradient, Solver, NQNError

include("library.jl")
include("solver.jl")
include("processes.jl")
include("primal.jl")
include("minimize.jl")
include("constraints.jl")
include("parts.jl")

# Older versions cannot parse `public`.
VERSION >= v"1.11" && let
    types = [:Code, :Verdict, :ErrorKind, :Result, :GradientCheck, :Constraints, :Parts]
    codes = [Symbol(code) for kind in (Code, Verdict, ErrorKind) for code in instances(kind)]
    functions = [:start!, :step!, :stop!, :isdone, :isconverged, :set_bounds!, :active_set, :save, :load!, :version,
                 :declare_primal!, :attach_primal!, :primal, :declare_parts!, :attach_parts!,
                 :declare_constraints!, :attach_constraints!, :multipliers, :check_constraints]
    eval(Expr(:public, types..., codes..., functions...))
end

end
