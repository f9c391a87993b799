# Sums of parts.

"""
    declare_parts!(solver, count; primal_starts)

Says that f is a sum of `count` convex parts, and of whatever they leave of it. Part k has the entries of the primal vector from
`primal_starts[k]` to `primal_starts[k + 1] - 1`. This abandons a run under way.
"""
function declare_parts!(solver::Solver, count::Integer; primal_starts::Union{Nothing,AbstractVector{<:Integer}} = nothing)::Solver
    count >= 0 || throw(NQNError(ERROR_ARGUMENT, "count = $count: must not be negative"))
    starts = C_NULL
    if primal_starts !== nothing
        length(primal_starts) == count + 1 || throw(DimensionMismatch("primal_starts must have $(count + 1) entries"))
        all(>(0), primal_starts) || throw(NQNError(ERROR_ARGUMENT, "primal_starts count from 1"))
        starts = copyto!(zeros(Csize_t, count + 1), primal_starts .- 1)
    end
    checked(solver, nqn_declare_parts(solver, count, starts))
    return solver
end

"""
    attach_parts!(solver, values, gradients)

Copies the parts at the point to evaluate. `gradients` is a dense or sparse matrix with a row for each. Call it before the `step!`
that passes f.
"""
function attach_parts!(solver::Solver, values::AbstractArray{<:Real}, gradients::AbstractMatrix{<:Real})::Solver
    check_shape("the matrix of gradients", gradients, (solver[:parts], solver.n))
    if issparse(gradients)
        by_rows = permutedims(sparse(gradients))
        pattern, entries = compressed(by_rows), nonzeros(by_rows)[1:nnz(by_rows)]
    else
        pattern, entries = (C_NULL, C_NULL), permutedims(gradients)
    end
    given = exactly("the vector of values", values, solver[:parts])
    checked(solver, nqn_attach_parts(solver, given, pattern..., exactly("the gradients", entries, length(entries))))
    return solver
end

"""
    Parts(parts; primal_starts)

An objective for [`minimize`](@ref) that is a sum of convex parts. `parts(x)` returns a vector of their values, and a dense or sparse
matrix with the gradient of each in a row. Without `primal_starts`, part k has column k of the array `primal`, or entry k of a vector.
"""
struct Parts
    parts::Any
    primal_starts::Union{Nothing,AbstractVector{<:Integer}}
end

Parts(parts; primal_starts = nothing) = Parts(parts, primal_starts)

"Any other objective is a total already."
totals(fg!, ::Solver, x0, primal) = fg!

"Declares the parts, and returns an `fg!` that attaches them. Only an evaluation shows their number, so the run's first is made here."
function totals(objective::Parts, solver::Solver, x0, primal)::Function
    solver.combine === nothing || throw(ArgumentError("parts need all the variables in one process"))
    # A run without any shows where the first will begin.
    declare_parts!(solver, 0)
    level, solver[:log_level] = solver[:log_level], 0
    try
        start!(solver, x0)
    finally
        solver[:log_level] = level
    end
    ahead = Ref{Any}(objective.parts(copyto!(zeros(size(x0)), solver.x)))
    count, starts = length(ahead[][1]), objective.primal_starts
    count > 0 || throw(ArgumentError("the objective returned no parts"))
    primal === nothing && starts !== nothing && throw(ArgumentError("primal_starts needs primal"))
    if primal !== nothing && starts === nothing
        columns = size(primal, ndims(primal))
        columns <= count || throw(DimensionMismatch("primal has $columns columns for $count parts; give primal_starts"))
        starts = 1 .+ min.(0:count, columns) .* div(length(primal), max(columns, 1))
    end
    declare_parts!(solver, count; primal_starts = starts)
    return function (g, x)
        values, gradients = ahead[] === nothing ? objective.parts(x) : ahead[]
        ahead[] = nothing
        attach_parts!(solver, values, gradients)
        copyto!(g, sum(Float64, gradients; dims = 1))
        return sum(Float64, values)
    end
end
