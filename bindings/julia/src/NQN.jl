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

end
