//! Problems with kinks that several tests share.

use super::convex::Convex;
use super::random::Random;
use super::{INF, Problem};

/// The random [`Convex`] problem of this `seed`.
pub fn convex(seed: u64, most: usize) -> Problem {
    let convex = Convex::new(seed, most);
    let (start, lower, upper) = (convex.start.clone(), convex.lower.clone(), convex.upper.clone());
    Problem::new(&start, move |x, g| convex.evaluate(x, g)).within(&lower, &upper)
}

/// max |rᵢ|, where `residual` gives rᵢ and its derivatives in xᵢ₋₁, xᵢ and xᵢ₊₁.
pub fn largest_residual(start: &[f64], residual: fn([f64; 3]) -> (f64, [f64; 3])) -> Problem {
    Problem::new(start, move |x, g| {
        let at = |i: usize| residual([i.wrapping_sub(1), i, i + 1].map(|j| x.get(j).copied().unwrap_or(0.0)));
        let top =
            (0..x.len()).map(|i| (i, at(i).0.abs())).fold((0, 0.0), |a, b| if b.1 > a.1 { b } else { a }).0;
        let (value, slopes) = at(top);
        for (j, slope) in [top.wrapping_sub(1), top, top + 1].into_iter().zip(slopes) {
            g.get_mut(j).into_iter().for_each(|g| *g = value.signum() * slope);
        }
        value.abs()
    })
}

/// Least absolute deviations on `rows` random rows that the point (1, 2, …) fits but for outliers.
pub fn robust_fit(n: usize, rows: usize) -> Problem {
    let mut random = Random::new(2);
    let design: Vec<_> = (0..rows).map(|_| random.vector(n)).collect();
    Problem::new(&vec![0.0; n], move |x, g| {
        let mut f = 0.0;
        for (r, row) in design.iter().enumerate() {
            let residual =
                (0..n).map(|i| row[i] * (x[i] - (i + 1) as f64)).sum::<f64>() + f64::from(r % 10 == 0);
            f += residual.abs();
            (0..n).for_each(|i| g[i] += residual.signum() * row[i]);
        }
        f
    })
}

/// x₀ − √x₀ + Σ ½(xᵢ − i)² + 5|xᵢ − xᵢ₋₁|, whose runs pass through every phase. The minimum is 4.75.
pub fn eventful_problem() -> Problem {
    Problem::new(&[0.0, 1.0, -2.0, 3.0, 0.5, 2.0], |x, g| {
        g[0] = 1.0 - 0.5 / x[0].sqrt();
        (1..6).fold(x[0] - x[0].sqrt(), |f, i| {
            let (offset, slope) = (x[i] - i as f64, if i > 1 { 5f64.copysign(x[i] - x[i - 1]) } else { 0.0 });
            (g[i], g[i - 1]) = (offset + slope, g[i - 1] - slope);
            f + 0.5 * offset * offset + slope * (x[i] - x[i - 1])
        })
    })
    .within(&[0.0, -INF, -INF, -INF, -INF, -INF], &[INF])
}

/// max xᵢ² from x = (1, 2, …, −n). The minimum is 0.
pub fn largest_square(n: i32) -> Problem {
    let start: Vec<f64> = (1..=n).map(|i| f64::from(if 2 * i <= n { i } else { -i })).collect();
    largest_residual(&start, |[_, x, _]| (x * x, [0.0, 2.0 * x, 0.0]))
}

/// The same problem in variables whose units span so many `decades`.
pub fn in_raw_units(plain: Problem, decades: f64, seed: u64) -> Problem {
    let mut random = Random::new(seed);
    // Powers of two keep the bounds exact.
    let units: Vec<f64> =
        (0..plain.n()).map(|_| (random.uniform(-0.5, 0.5) * decades * 10f64.log2()).round().exp2()).collect();
    let [start, lower, upper] = [&plain.start, &plain.lower, &plain.upper]
        .map(|values| values.iter().zip(&units).map(|(value, unit)| value * unit).collect::<Vec<_>>());
    Problem::new(&start, move |x, g| {
        let f = plain.evaluate(&x.iter().zip(&units).map(|(x, unit)| x / unit).collect::<Vec<_>>(), g);
        g.iter_mut().zip(&units).for_each(|(g, unit)| *g /= unit);
        f
    })
    .within(&lower, &upper)
}

pub const VERTEX_MINIMUM: f64 = 10.0;

/// A maximum of affine pieces, of which `kinks` + 1 meet at the minimizer, and as many pass below it. Beyond the
/// first `kinks`, the variables end on their lower bound of 0.
pub fn vertex(n: usize, kinks: usize, seed: u64) -> Problem {
    let mut random = Random::new(seed);
    let center: Vec<f64> = (0..n).map(|i| if i < kinks { random.uniform(0.5, 1.5) } else { 0.0 }).collect();
    let mut slopes: Vec<_> = (0..2 * kinks + 2).map(|_| random.vector(n)).collect();
    // The mean slope of the pieces that meet is 0, but for its pressure on the bounds.
    for i in 0..n {
        let mean = slopes[..=kinks].iter().map(|slope| slope[i]).sum::<f64>() / (kinks + 1) as f64;
        slopes.iter_mut().for_each(|slope| slope[i] += if i < kinks { 0.0 } else { 0.5 } - mean);
    }
    Problem::new(&vec![1.0; n], move |x, g| {
        let value = |j: usize| {
            (0..n).map(|i| slopes[j][i] * (x[i] - center[i])).sum::<f64>() - 0.1 * f64::from(j > kinks)
        };
        let (top, j) = (0..slopes.len()).map(|j| (value(j), j)).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        g.copy_from_slice(&slopes[j]);
        VERTEX_MINIMUM + top
    })
    .within(&[0.0], &[INF])
}

/// The covering of n elements with 4n sets of five, each with a cost.
#[derive(Clone)]
pub struct Cover(pub Vec<([usize; 5], f64)>);

impl Cover {
    pub fn new(n: usize, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let set = |k: usize| {
            ([0, 1, 2, 3, 4].map(|j| if j == 0 { k % n } else { random.below(n) }), random.uniform(1.0, 10.0))
        };
        Self((0..4 * n).map(set).collect())
    }

    /// 1 for each set that pays at these `prices`, and 0 for the others.
    pub fn choice(&self, prices: &[f64]) -> Vec<f64> {
        let pays =
            |(members, cost): &([usize; 5], f64)| members.iter().map(|&i| prices[i]).sum::<f64>() > *cost;
        self.0.iter().map(|set| f64::from(pays(set))).collect()
    }

    /// The cost of a `choice`. Fills in how much more than once it covers each element.
    pub fn judge(&self, choice: &[f64], surplus: &mut [f64]) -> f64 {
        surplus.fill(-1.0);
        self.0.iter().zip(choice).fold(0.0, |total, ((members, cost), share)| {
            members.iter().for_each(|&i| surplus[i] += share);
            total + share * cost
        })
    }

    /// Minus the Lagrangian dual.
    pub fn dual(&self) -> Problem {
        let cover = self.clone();
        Problem::new(&vec![0.0; self.0.len() / 4], move |x, g| {
            let cost = cover.judge(&cover.choice(x), g);
            x.iter().zip(&*g).map(|(x, g)| x * g).sum::<f64>() - cost
        })
        .within(&[0.0], &[INF])
    }
}

/// The problems of the states that are stored in every phase, each with its minimum. Their order is part of those files.
pub fn stored_problems() -> [(Problem, f64); 5] {
    let flat_on_a_bound = Problem::new(&[0.0, 3.0], |x, g| {
        g.copy_from_slice(&[4.0 * x[0] * (x[0] * x[0] - 1.0), 2.0 * x[1]]);
        (x[0] * x[0] - 1.0).powi(2) + x[1] * x[1]
    });
    [
        (eventful_problem(), 4.75),
        (flat_on_a_bound.within(&[0.0, -INF], &[INF]), 0.0),
        (super::crowded(20, 1), super::CROWDED_MINIMUM),
        (largest_square(200), 0.0),
        (largest_residual(&[1.0; 8], |[_, x, _]| (x, [0.0, 1.0, 0.0])), 0.0),
    ]
}
