# The lasso, ½‖Ax − b‖² + λ‖x‖₁, written as it stands: no splitting and no smoothing.
using NQN

A = [cos(i * j) for i in 1:30, j in 1:6]
b = A * [2, 0, 0, -1, 0, 0] + 0.05 * sin.(1:30)
λ = 1.0

result = minimize(zeros(6); lower = -5, upper = 5) do g, x
    residual = A * x - b
    g .= A' * residual .+ λ .* sign.(x)
    sum(abs2, residual) / 2 + λ * sum(abs, x)
end

show(stdout, "text/plain", result)
println("\nnonzero: ", findall(abs.(result.x) .> 1e-6))
