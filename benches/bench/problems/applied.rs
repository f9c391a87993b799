//! Nonsmooth problems from applications, on synthetic data.

use super::{INF, Instance, Problem, Random, add, argmax, dot};

const FREE: [f64; 3] = [-INF, 0.0, INF];

pub const PROBLEMS: &[Problem] = &[
    ("Robust_regression", |n, r| Design::new(3 * n, n, 0.7, 1.0, r).fit(FREE, absolute, |_| (0.0, 0.0))),
    ("Nonnegative_robust", |n, r| {
        Design::new(3 * n, n, 0.7, 100.0, r).fit([0.0, 0.0, INF], absolute, |_| (0.0, 0.0))
    }),
    ("Hinge_loss", |n, r| Design::new(3 * n, n, 0.7, 1.0, r).fit(FREE, hinge, |x| (2.0 * x * x, 4.0 * x))),
    ("Lasso", |n, r| {
        Design::new(3 * n, n, 0.7, 1.0, r).fit(FREE, squared, |x| (30.0 * x.abs(), 30.0 * x.signum()))
    }),
    ("Minimax_fit", minimax),
    ("Set_cover_dual", set_cover_dual),
    ("Total_variation", total_variation),
    ("Enclosing_ball", enclosing_ball),
];

/// A loss gives its value and its derivative in the prediction z, for the target y.
pub fn squared(z: f64, y: f64) -> (f64, f64) {
    (0.5 * (z - y).powi(2), z - y)
}

fn absolute(z: f64, y: f64) -> (f64, f64) {
    ((z - y).abs(), (z - y).signum())
}

/// The sign of y is the class.
fn hinge(z: f64, y: f64) -> (f64, f64) {
    if y.signum() * z < 1.0 { (1.0 - y.signum() * z, -y.signum()) } else { (0.0, 0.0) }
}

/// The sign of y is the class.
pub fn logistic(z: f64, y: f64) -> (f64, f64) {
    let margin = y.signum() * z;
    ((-margin).max(0.0) + (-margin.abs()).exp().ln_1p(), -y.signum() / (1.0 + margin.exp()))
}

fn normal(random: &mut Random) -> f64 {
    (-2.0 * random.uniform(0.0, 1.0).mul_add(-1.0, 1.0).ln()).sqrt()
        * random.uniform(0.0, std::f64::consts::TAU).cos()
}

/// Rows of features with a target: a sparse linear model plus noise, with an outlier in every tenth row.
#[derive(Clone)]
pub struct Design(Vec<(Vec<f64>, f64)>);

impl Design {
    /// Neighboring features have the `correlation` given, and their units differ by up to `spread`.
    pub fn new(rows: usize, n: usize, correlation: f64, spread: f64, random: &mut Random) -> Self {
        let units: Vec<f64> = (0..n).map(|_| spread.powf(random.uniform(-0.5, 0.5))).collect();
        let row = |number: usize| {
            let (mut feature, mut target) =
                (normal(random), normal(random) * if number.is_multiple_of(10) { 10.0 } else { 0.5 });
            let entry = |(j, unit): (usize, &f64)| {
                feature = correlation * feature + (1.0 - correlation * correlation).sqrt() * normal(random);
                target += feature * [1.0, 0.0, 0.0, 0.0, -1.0, 0.0, 0.0, 0.0][j % 8];
                feature * unit
            };
            (units.iter().enumerate().map(entry).collect(), target)
        };
        Self((0..rows).map(row).collect())
    }

    /// Σ loss(aᵀx, y) + Σ penalty(xᵢ).
    pub fn fit(
        self,
        variable: [f64; 3],
        loss: fn(f64, f64) -> (f64, f64),
        penalty: impl Fn(f64) -> (f64, f64) + Send + Sync + 'static,
    ) -> Instance {
        let n = self.0[0].0.len();
        let objective = move |x: &[f64], g: &mut [f64]| {
            g.iter_mut().zip(x).for_each(|(g, &x)| *g = penalty(x).1);
            self.0.iter().fold(x.iter().map(|&x| penalty(x).0).sum(), |f: f64, (features, target)| {
                let (value, slope) = loss(dot(features, x), *target);
                add(slope, features, g);
                f + value
            })
        };
        Instance::new(n, |_| variable, objective)
    }
}

/// The Chebyshev fit: the largest residual, with bounded coefficients.
fn minimax(n: usize, random: &mut Random) -> Instance {
    let Design(rows) = Design::new(3 * n, n, 0.7, 1.0, random);
    let objective = move |x: &[f64], g: &mut [f64]| {
        let (features, target) = &rows[argmax(rows.len(), |r| (dot(&rows[r].0, x) - rows[r].1).abs())];
        let (value, slope) = absolute(dot(features, x), *target);
        add(slope, features, g);
        value
    };
    Instance::new(n, |_| [-1.0, 0.0, 1.0], objective)
}

/// The members of a set, and its cost.
pub type Set = ([usize; 5], f64);

/// 4n sets that cover n elements.
pub fn covering_sets(n: usize, random: &mut Random) -> Vec<Set> {
    let mut set = |first: usize| {
        ([0, 1, 2, 3, 4].map(|k| if k == 0 { first } else { random.below(n) }), random.uniform(1.0, 10.0))
    };
    (0..4 * n).map(|number| set(number % n)).collect()
}

fn set_cover_dual(n: usize, random: &mut Random) -> Instance {
    dual_of_cover(n, covering_sets(n, random))
}

/// Minus the Lagrangian dual of covering n elements with these `sets`: Σ max(price of a set − its cost, 0) − Σx.
pub fn dual_of_cover(n: usize, sets: Vec<Set>) -> Instance {
    let objective = move |x: &[f64], g: &mut [f64]| {
        g.fill(-1.0);
        sets.iter().fold(-x.iter().sum::<f64>(), |f, (members, cost)| {
            let profit = members.iter().map(|&i| x[i]).sum::<f64>() - cost;
            members.iter().for_each(|&i| g[i] += f64::from(profit > 0.0));
            f + profit.max(0.0)
        })
    };
    Instance::new(n, |_| [0.0, 0.0, INF], objective)
}

/// Denoises a checkered image with √n columns and values in [0, 1].
fn total_variation(n: usize, random: &mut Random) -> Instance {
    const WEIGHT: f64 = 0.15;
    let side = n.isqrt();
    let noisy: Vec<f64> = (0..n)
        .map(|i| f64::from((3 * (i / side) > side) != (2 * (i % side) > side)) + 0.2 * normal(random))
        .collect();
    let start = noisy.clone();
    let objective = move |x: &[f64], g: &mut [f64]| {
        let mut f = 0.0;
        for i in 0..n {
            f += 0.5 * (x[i] - noisy[i]).powi(2);
            g[i] += x[i] - noisy[i];
            for j in [if (i + 1) % side == 0 { n } else { i + 1 }, i + side].into_iter().filter(|&j| j < n) {
                let (jump, sign) = absolute(x[i], x[j]);
                f += WEIGHT * jump;
                g[i] += WEIGHT * sign;
                g[j] -= WEIGHT * sign;
            }
        }
        f
    };
    Instance::new(n, |i| [0.0, start[i].clamp(0.0, 1.0), 1.0], objective)
}

/// The radius of the smallest ball around 30 points.
fn enclosing_ball(n: usize, random: &mut Random) -> Instance {
    let points: Vec<Vec<f64>> = (0..30).map(|_| random.vector(n)).collect();
    let objective = move |x: &[f64], g: &mut [f64]| {
        let distance = |k: usize| points[k].iter().zip(x).map(|(p, x)| (x - p).powi(2)).sum::<f64>().sqrt();
        let farthest = argmax(points.len(), distance);
        let radius = distance(farthest);
        (0..n).for_each(|i| g[i] = (x[i] - points[farthest][i]) / radius);
        radius
    };
    Instance::new(n, |_| [-INF, 3.0, INF], objective)
}
