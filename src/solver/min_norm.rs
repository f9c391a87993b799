//! The point of least norm in the convex hull of a few vectors, from their Gram matrix.
//!
//! Wolfe's method (1976) keeps a set of affinely independent vectors, the corral, whose hull holds the
//! current point. A duplicate or dependent vector cannot lower the norm, so it never joins.

use crate::linalg::{lapack, packed, short_dot};
use crate::options::MAX_SAMPLES;

pub const MAX_VECTORS: usize = MAX_SAMPLES + 1;
pub type Weights = [f64; MAX_VECTORS];
pub type Gram = [Weights; MAX_VECTORS];

/// The λ ≥ 0 with Σλ = 1 that minimizes λᵀGλ, for the leading `count` rows of G.
pub fn convex_weights(gram: &Gram, count: usize) -> Weights {
    let lowest =
        |value: &dyn Fn(usize) -> f64| (0..count).min_by(|&i, &j| value(i).total_cmp(&value(j))).unwrap_or(0);
    let product = |i: usize, weights: &Weights| short_dot(&gram[i][..count], weights);
    let squared_norm = |weights: &Weights| (0..count).map(|i| weights[i] * product(i, weights)).sum::<f64>();

    let shortest = lowest(&|i| gram[i][i]);
    let mut weights = [0.0; MAX_VECTORS];
    weights[shortest] = 1.0;
    let mut value = gram[shortest][shortest];
    // The value falls strictly, so no corral comes back.
    loop {
        let entering = lowest(&|i| if weights[i] > 0.0 { f64::INFINITY } else { product(i, &weights) });
        if weights[entering] > 0.0 || product(entering, &weights) >= value {
            return weights;
        }
        match descend(gram, weights, entering, gram[shortest][shortest]) {
            Some(better) if squared_norm(&better) < value => {
                (weights, value) = (better, squared_norm(&better))
            }
            _ => return weights,
        }
    }
}

/// Adds a vector to the corral and moves to its affine minimizer, dropping each vector whose weight
/// reaches 0 on the way. `None` if the corral is dependent to working precision.
fn descend(gram: &Gram, mut weights: Weights, entering: usize, shift: f64) -> Option<Weights> {
    let (mut corral, mut size) = ([0; MAX_VECTORS], 0);
    for i in (0..MAX_VECTORS).filter(|&i| weights[i] > 0.0 || i == entering) {
        corral[size] = i;
        size += 1;
    }
    loop {
        let target = affine_weights(gram, &corral[..size], shift)?;
        let reach = |k: usize| weights[corral[k]] / (weights[corral[k]] - target[k]);
        let leaving = (0..size).filter(|&k| target[k] < 0.0).min_by(|&a, &b| reach(a).total_cmp(&reach(b)));
        let step = leaving.map_or(1.0, reach);
        for (&i, target) in corral[..size].iter().zip(target) {
            weights[i] = (weights[i] + step * (target - weights[i])).max(0.0);
        }
        let Some(k) = leaving else { return Some(weights) };
        weights[corral[k]] = 0.0;
        corral.copy_within(k + 1..size, k);
        size -= 1;
    }
}

/// The μ with Σμ = 1 that minimizes μᵀGμ on the corral: a multiple of (G + `shift`·11ᵀ)⁻¹1. That matrix
/// is positive definite exactly when the corral is affinely independent.
fn affine_weights(gram: &Gram, corral: &[usize], shift: f64) -> Option<Weights> {
    let (mut matrix, size) = ([0.0; packed::len(MAX_VECTORS)], corral.len());
    packed::fill(&mut matrix, size, |i, j| gram[corral[i]][corral[j]] + shift);
    lapack::cholesky(&mut matrix, size).then_some(())?;
    let mut weights = [1.0; MAX_VECTORS];
    packed::solve_transposed(&matrix, &mut weights[..size]);
    packed::solve(&matrix, &mut weights[..size]);
    let total: f64 = weights[..size].iter().sum();
    total.is_normal().then(|| weights.map(|weight| weight / total))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    fn combination(vectors: &[Vec<f64>]) -> (Weights, Vec<f64>) {
        let mut gram = [[0.0; MAX_VECTORS]; MAX_VECTORS];
        for (i, a) in vectors.iter().enumerate() {
            vectors.iter().enumerate().for_each(|(j, b)| gram[i][j] = short_dot(a, b));
        }
        let weights = convex_weights(&gram, vectors.len());
        let point = (0..vectors[0].len()).map(|i| vectors.iter().zip(weights).map(|(v, w)| w * v[i]).sum());
        (weights, point.collect())
    }

    #[test]
    fn finds_the_subgradient_of_the_papers_example() {
        // |x₁ − x₂| + ½(x₁ + 0.1x₂)² on both sides of (−0.5, −0.5).
        let (_, point) = combination(&[vec![0.45, -1.055], vec![-1.55, 0.945]]);
        assert!(point.iter().all(|entry| (entry + 0.3025).abs() < 1e-14), "{point:?}");
    }

    #[test]
    fn meets_the_optimality_conditions_with_duplicate_and_dependent_vectors() {
        let mut random = Random::new(1);
        for _ in 0..2000 {
            let (n, count) = (1 + random.below(12), 1 + random.below(MAX_VECTORS));
            let (offset, scale) = (random.uniform(0.0, 1.5), 10f64.powf(random.uniform(-8.0, 8.0)));
            let mut vectors: Vec<Vec<f64>> = Vec::new();
            for k in 0..count {
                let (a, b) = (random.below(k.max(1)), random.below(k.max(1)));
                vectors.push(match random.below(4) {
                    0 if k > 0 => vectors[a].clone(),
                    1 if k > 0 => (0..n).map(|i| 1.5 * vectors[a][i] - 0.5 * vectors[b][i]).collect(),
                    _ => random.vector(n).iter().map(|v| scale * (v + offset)).collect(),
                });
            }
            let (weights, point) = combination(&vectors);
            assert!(weights.iter().all(|&w| w >= 0.0) && (weights.iter().sum::<f64>() - 1.0).abs() < 1e-12);
            for (vector, weight) in vectors.iter().zip(weights) {
                let slack = (short_dot(vector, &point) - short_dot(&point, &point)) / (scale * scale);
                assert!(slack > -1e-9 && weight * slack < 1e-9, "slack {slack}, weight {weight}");
            }
        }
    }
}
