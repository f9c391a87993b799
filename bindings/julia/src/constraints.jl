# Constraints.

"""
    declare_constraints!(solver, m; lower, upper, pattern)

Says that `m` functions must keep within limits. A limit is `nothing`, one number or `m` numbers. `pattern` is `nothing` for a
dense Jacobian, or a sparse matrix whose stored entries are those of the Jacobian. This abandons a run under way.
"""
function declare_constraints!(solver::Solver, m::Integer; lower::Bound = nothing, upper::Bound = nothing,
                              pattern::Union{Nothing,SparseMatrixCSC} = nothing)::Solver
    m >= 0 || throw(NQNError(ERROR_ARGUMENT, "m = $m: must not be negative"))
    side(name, limit) = limit === nothing ? C_NULL : exactly(name, limit isa Real ? fill(limit, m) : limit, m)
    starts, columns = C_NULL, C_NULL
    if pattern !== nothing
        check_shape("the pattern", pattern, (m, solver.n))
        starts, columns = compressed(permutedims(pattern))
    end
    checked(solver, nqn_declare_constraints(solver, m, side("lower", lower), side("upper", upper), starts, columns))
    return solver
end

"""
    attach_constraints!(solver, c, jacobian = nothing)

Copies the rows at the point to evaluate. Call it before the `step!` that passes f. `jacobian` is an m × n matrix, a sparse one
with the declared pattern, or `nothing` to repeat the last.
"""
function attach_constraints!(solver::Solver, c::AbstractArray{<:Real}, jacobian::Union{Nothing,AbstractMatrix{<:Real}} = nothing)::Solver
    entries = jacobian === nothing ? C_NULL : row_entries(solver, jacobian)
    checked(solver, nqn_attach_constraints(solver, exactly("c", c, solver[:rows]), entries))
    return solver
end

"The multipliers y, for which g + J'y = 0 at a smooth solution, but for the bounds."
function multipliers(solver::Solver)::Vector{Float64}
    y = zeros(solver[:rows])
    checked(solver, nqn_get_multipliers(solver, y))
    return y
end

"The starts and the indices of the columns of `matrix`, counted from 0."
compressed(matrix::SparseMatrixCSC) = Csize_t.(matrix.colptr .- 1), Csize_t.(rowvals(matrix)[1:nnz(matrix)] .- 1)

function exactly(name::String, values::AbstractArray, count::Integer)::Vector{Float64}
    length(values) == count || throw(DimensionMismatch("$name has $(length(values)) entries, but must have $count"))
    return copyto!(zeros(count), values)
end

function check_shape(name::String, matrix::AbstractMatrix, shape::Tuple)::Nothing
    size(matrix) == shape || throw(DimensionMismatch("$name has size $(size(matrix)), but must have size $shape"))
    return nothing
end

function row_entries(solver::Solver, jacobian::AbstractMatrix)::Vector{Float64}
    check_shape("the Jacobian", jacobian, (solver[:rows], solver.n))
    by_rows = permutedims(jacobian)
    return exactly("the Jacobian", by_rows isa SparseMatrixCSC ? nonzeros(by_rows)[1:nnz(by_rows)] : by_rows, solver[:jacobian_length])
end

"""
    Constraints(A; lower, upper)
    Constraints(cj!, m; lower, upper, pattern)

The rows `lower <= A * x <= upper`, or `lower <= c(x) <= upper`. `cj!(c, J, x)` stores the `m` values in `c` and their Jacobian in `J`,
which arrives zeroed. `J` is an m × n matrix, or a sparse one with the stored entries of `pattern`.
"""
struct Constraints
    rows::Any
    m::Int
    lower::Bound
    upper::Bound
    pattern::Union{Nothing,SparseMatrixCSC}
end

Constraints(cj!, m::Integer; lower = nothing, upper = nothing, pattern = nothing) = Constraints(cj!, m, lower, upper, pattern)

function Constraints(A::AbstractMatrix{<:Real}; lower = nothing, upper = nothing)
    matrix = issparse(A) ? sparse(A) : Matrix(A)
    return Constraints(matrix, size(A, 1), lower, upper, issparse(A) ? matrix : nothing)
end

"Declares the `constraints`. Returns a function that gives c and the Jacobian at a point, or `nothing` for one that stays."
function evaluator(solver::Solver, constraints::Constraints)::Function
    rows, m, pattern = constraints.rows, constraints.m, constraints.pattern
    declare_constraints!(solver, m; lower = constraints.lower, upper = constraints.upper, pattern = pattern)
    if rows isa AbstractMatrix
        check_shape("the matrix", rows, (m, solver.n))
        solver.combine === nothing || throw(ArgumentError("with combine, give the rows as a function that returns all of c"))
        return (x, is_first) -> (rows * vec(x), is_first ? rows : nothing)
    end
    c, J = zeros(m), pattern === nothing ? zeros(m, solver.n) : similar(pattern, Float64)
    return function (x, _)
        fill!(pattern === nothing ? J : nonzeros(J), 0)
        rows(c, J, x)
        return c, J
    end
end

function call_rows(n::Csize_t, x::Ptr{Cdouble}, c::Ptr{Cdouble}, jacobian::Ptr{Cdouble}, data::Ptr{Cvoid})::Cint
    callback = unsafe_pointer_to_objref(data)::Objective
    try
        arrays = reenable_sigint(() -> callback.fg!(copy(unsafe_wrap(Array, x, callback.shape))))
        foreach((to, from) -> copyto!(unsafe_wrap(Array, to, length(from)), from), (c, jacobian), arrays)
        return 0
    catch thrown
        callback.thrown = thrown
        return 1
    end
end

"""
    check_constraints(constraints, x; lower, upper) -> (row, GradientCheck)

Compares the Jacobian at `x` with differences of the values, inside the box, and finds its worst entry.
"""
function check_constraints(constraints::Constraints, x::AbstractArray{<:Real}; lower::Bound = nothing, upper::Bound = nothing)::Tuple{Int,GradientCheck}
    solver = Solver(length(x); lower = lower, upper = upper)
    evaluate = evaluator(solver, constraints)
    flat((c, J)) = (exactly("c", c, constraints.m), row_entries(solver, J))
    rows = Objective(point -> flat(evaluate(point, true)), shape_of("x", x), nothing)
    row, index, given, estimate = Ref{Csize_t}(0), Ref{Csize_t}(0), Ref(0.0), Ref(0.0)
    callback = @cfunction(call_rows, Cint, (Csize_t, Ptr{Cdouble}, Ptr{Cdouble}, Ptr{Cdouble}, Ptr{Cvoid}))
    code = GC.@preserve rows disable_sigint() do
        nqn_check_constraints(solver, sized(solver, "x", x), callback, pointer_from_objref(rows), row, index, given, estimate)
    end
    rows.thrown === nothing || throw(rows.thrown)
    return row[] + 1, GradientCheck(Verdict(checked(solver, code)), index[] + 1, given[], estimate[])
end
