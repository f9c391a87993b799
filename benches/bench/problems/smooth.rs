//! Smooth problems of the kinds that programs give to L-BFGS-B.

use super::applied::{Design, logistic, squared};
use super::{INF, Instance, Problem, Random, chain};

pub const PROBLEMS: &[Problem] = &[
    ("Rosenbrock", |n, r| Instance::new(n, |_| [-INF, r.uniform(-1.0, 0.0), INF], rosenbrock)),
    ("Rosenbrock_boxed", |n, r| Instance::new(n, |_| [-0.5, r.uniform(-0.5, 0.5), 0.5], rosenbrock)),
    ("Torsion", torsion),
    ("Quadratic", |n, r| quadratic(1.0, n, r)),
    ("Quadratic_tiny", |n, r| quadratic(1e-7, n, r)),
    ("Quadratic_huge", |n, r| quadratic(1e7, n, r)),
    ("NNLS", |n, r| sparse_model(n, r, [0.0, 1.0, INF], |z, y| squared(z, 10.0 * y))),
    ("Logistic", |n, r| sparse_model(n, r, [-5.0, 0.0, 5.0], |z, y| logistic(z, y - 0.5))),
    ("Poisson", |n, r| sparse_model(n, r, [0.0, 1.0, INF], poisson)),
    ("Powell", |n, r| {
        Instance::new(n, |i| [if i % 3 == 0 { 0.1 } else { -INF }, r.uniform(0.1, 3.0), INF], powell)
    }),
    ("String", |n, r| Instance::new(n, |_| [-INF, r.uniform(-0.01, 0.01), INF], string)),
    ("Correlated_LSQ", |n, r| {
        Design::new(2 * n, n, 0.95, 1.0, r).fit([-0.5, 0.0, 0.5], squared, |_| (0.0, 0.0))
    }),
    ("Unscaled_logistic", |n, r| {
        Design::new(3 * n, n, 0.7, 100.0, r).fit([-INF, 0.0, INF], logistic, |x| (0.05 * x * x, 0.1 * x))
    }),
];

fn rosenbrock(x: &[f64], g: &mut [f64]) -> f64 {
    chain(x, g, 1, |a, b| {
        let valley = b - a * a;
        [100.0 * valley * valley + (a - 1.0).powi(2), 2.0 * (a - 1.0) - 400.0 * a * valley, 200.0 * valley]
    })
}

/// Elastic torsion on the largest square grid that n holds; variables beyond it are fixed.
fn torsion(n: usize, random: &mut Random) -> Instance {
    let side = n.isqrt();
    let spacing = 1.0 / (side + 1) as f64;
    let variable = |i: usize| {
        let (row, column) = (i / side, i % side);
        let to_edge =
            spacing * (row + 1).min(side.saturating_sub(row)).min(column + 1).min(side - column) as f64;
        [-to_edge, random.uniform(0.0, to_edge), to_edge]
    };
    Instance::new(n, variable, move |x, g| {
        let (load, mut f) = (5.0 * spacing * spacing, 0.0);
        for row in 0..side {
            for (column, i) in (row * side..(row + 1) * side).enumerate() {
                let across =
                    if column > 0 { x[i - 1] } else { 0.0 } + if column + 1 < side { x[i + 1] } else { 0.0 };
                let along =
                    if row > 0 { x[i - side] } else { 0.0 } + if row + 1 < side { x[i + side] } else { 0.0 };
                g[i] = 4.0 * x[i] - across - along - load;
                f += 0.5 * x[i] * (g[i] - load);
            }
        }
        f
    })
}

/// A loaded string: the one-dimensional Laplacian, where conjugacy is everything and no diagonal helps.
fn string(x: &[f64], g: &mut [f64]) -> f64 {
    const LOAD: f64 = 1e-3;
    (0..x.len()).fold(0.0, |f, i| {
        g[i] = 2.0 * x[i] - if i > 0 { x[i - 1] } else { 0.0 } - x.get(i + 1).unwrap_or(&0.0) - LOAD;
        f + 0.5 * x[i] * (g[i] - LOAD)
    })
}

/// Separable, with condition number 1e4 and about a quarter of the bounds active.
fn quadratic(scale: f64, n: usize, random: &mut Random) -> Instance {
    let terms: Vec<_> =
        (0..n).map(|_| (scale * 1e4f64.powf(random.uniform(0.0, 1.0)), random.uniform(-1.3, 1.3))).collect();
    let objective = move |x: &[f64], g: &mut [f64]| {
        terms.iter().enumerate().fold(0.0, |f, (i, (curvature, center))| {
            g[i] = curvature * (x[i] - center);
            f + 0.5 * g[i] * (x[i] - center)
        })
    };
    Instance::new(n, |_| [-1.0, 0.0, 1.0], objective)
}

/// 2n rows of eight positive entries, each with a target in [0, 1].
fn sparse_model(
    n: usize,
    random: &mut Random,
    variable: [f64; 3],
    loss: fn(f64, f64) -> (f64, f64),
) -> Instance {
    let mut row =
        || ([(); 8].map(|()| (random.below(n), random.uniform(0.0, 1.0))), random.uniform(0.0, 1.0));
    let rows: Vec<_> = (0..2 * n).map(|_| row()).collect();
    let objective = move |x: &[f64], g: &mut [f64]| {
        rows.iter().fold(0.0, |f, (entries, target)| {
            let (value, slope) = loss(entries.iter().map(|&(i, entry)| entry * x[i]).sum(), *target);
            entries.iter().for_each(|&(i, entry)| g[i] += slope * entry);
            f + value
        })
    };
    Instance::new(n, |_| variable, objective)
}

fn poisson(z: f64, y: f64) -> (f64, f64) {
    let (mean, count) = (z + 0.01, (20.0 * y * y).floor());
    (mean - count * mean.ln(), 1.0 - count / mean)
}

/// Powell's singular function on each block of four.
fn powell(x: &[f64], g: &mut [f64]) -> f64 {
    let terms = [(1.0, 2, 0, 1, 10.0), (5.0, 2, 2, 3, -1.0), (1.0, 4, 1, 2, -2.0), (10.0, 4, 0, 3, -1.0)];
    let mut f = 0.0;
    for (x, g) in x.chunks_exact(4).zip(g.chunks_exact_mut(4)) {
        for (weight, power, i, j, factor) in terms {
            let base: f64 = x[i] + factor * x[j];
            let slope = weight * f64::from(power) * base.powi(power - 1);
            f += weight * base.powi(power);
            g[i] += slope;
            g[j] += slope * factor;
        }
    }
    f
}
