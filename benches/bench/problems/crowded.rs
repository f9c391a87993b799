//! Convex problems with about n kinks at the minimum, which is known by construction.
//!
//! Each picks its minimizer z and a subgradient of every term there. The data then follow from the
//! condition that these subgradients cancel.

use super::{INF, Instance, Random};

/// An instance with its least value, and the number of terms that have a kink there.
pub struct Planted {
    pub instance: Instance,
    pub minimum: f64,
    pub kinks: usize,
}

/// A name, and the way to make an instance of size n, which must be a square.
pub type Problem = (&'static str, fn(usize, &mut Random) -> Planted);

pub const PROBLEMS: [Problem; 6] = [
    ("TV_anisotropic", |n, random| total_variation(n, false, random)),
    ("TV_isotropic", |n, random| total_variation(n, true, random)),
    ("Least_deviations", least_deviations),
    ("Hinge_loss", hinge_loss),
    ("Fused_lasso", fused_lasso),
    ("Trend_filter", trend_filter),
];

const FREE: [f64; 2] = [-INF, INF];

/// The residual aᵀx − b, with a sparse.
struct Row {
    a: Vec<(usize, f64)>,
    b: f64,
}

impl Row {
    fn difference(i: usize, j: usize) -> Self {
        Self { a: vec![(i, 1.0), (j, -1.0)], b: 0.0 }
    }

    /// Variable `first` and five others, with the residual given at z.
    fn random(first: usize, z: &[f64], residual: f64, random: &mut Random) -> Self {
        let entry = |k| (if k == 0 { first } else { random.below(z.len()) }, random.uniform(-1.0, 1.0));
        let row = Self { a: (0..6).map(entry).collect(), b: 0.0 };
        Self { b: row.at(z) - residual, ..row }
    }

    fn at(&self, x: &[f64]) -> f64 {
        self.a.iter().map(|&(i, a)| a * x[i]).sum::<f64>() - self.b
    }
}

/// weight · (‖r‖ + tilt · r₁) for one or two residuals r. A tilt of 1 makes a hinge.
struct Term {
    rows: Vec<Row>,
    weight: f64,
    tilt: f64,
}

impl Term {
    fn absolute(weight: f64, row: Row) -> Self {
        Self { rows: vec![row], weight, tilt: 0.0 }
    }

    /// The residuals and their norm.
    fn residuals(&self, x: &[f64]) -> ([f64; 2], f64) {
        let first = self.rows[0].at(x);
        match self.rows.get(1).map(|row| row.at(x)) {
            Some(second) => ([first, second], (first * first + second * second).sqrt()),
            None => ([first, 0.0], first.abs()),
        }
    }

    /// Adds to g the subgradient in which the norm has the `slopes` given.
    fn add_subgradient(&self, slopes: [f64; 2], g: &mut [f64]) {
        for (row, slope) in self.rows.iter().zip([slopes[0] + self.tilt, slopes[1]]) {
            row.a.iter().for_each(|&(i, a)| g[i] += self.weight * slope * a);
        }
    }

    fn evaluate(&self, x: &[f64], g: &mut [f64]) -> f64 {
        let (r, norm) = self.residuals(x);
        self.add_subgradient(if norm > 0.0 { r.map(|r| r / norm) } else { [0.0; 2] }, g);
        self.weight * (norm + self.tilt * r[0])
    }
}

/// A random subgradient of the sum of the terms at z, and how many have a kink there.
fn subgradient(terms: &[Term], z: &[f64], random: &mut Random) -> (Vec<f64>, usize) {
    let (mut g, mut kinks) = (vec![0.0; z.len()], 0);
    for term in terms {
        let (r, norm) = term.residuals(z);
        if norm > 1e-12 {
            term.add_subgradient(r.map(|r| r / norm), &mut g);
        } else {
            let (length, angle) = (random.uniform(-1.0, 1.0), random.uniform(0.0, std::f64::consts::PI));
            let (sin, cos) = if term.rows.len() == 2 { angle.sin_cos() } else { (0.0, 1.0) };
            term.add_subgradient([length * cos, length * sin], &mut g);
            kinks += 1;
        }
    }
    (g, kinks)
}

fn planted(instance: Instance, z: &[f64], kinks: usize) -> Planted {
    Planted { minimum: instance.evaluate(z, &mut vec![0.0; z.len()]), instance, kinks }
}

/// ½‖x − y‖² + Σ terms within the bounds, from the start y, for data y that make z the minimizer.
fn denoising(terms: Vec<Term>, z: &[f64], [lower, upper]: [f64; 2], random: &mut Random) -> Planted {
    let (g, kinks) = subgradient(&terms, z, random);
    let outward = |z: f64| f64::from(z == upper) - f64::from(z == lower);
    let y: Vec<f64> = z.iter().zip(g).map(|(&z, g)| z + g + outward(z) * random.uniform(0.0, 0.1)).collect();
    let start = y.clone();
    let objective = move |x: &[f64], g: &mut [f64]| {
        (0..x.len()).for_each(|i| g[i] = x[i] - y[i]);
        let misfit = 0.5 * super::dot(g, g);
        terms.iter().fold(misfit, |f, term| f + term.evaluate(x, g))
    };
    planted(Instance::new(z.len(), |i| [lower, start[i].clamp(lower, upper), upper], objective), z, kinks)
}

/// An image in [0, 1]: a white diamond and a black bar on two grays.
fn total_variation(n: usize, isotropic: bool, random: &mut Random) -> Planted {
    const WEIGHT: f64 = 0.2;
    let side = n.isqrt();
    let shade = |i: usize| match ((i / side) as f64 / side as f64, (i % side) as f64 / side as f64) {
        (v, u) if (v - 0.35).abs() + (u - 0.6).abs() < 0.25 => 1.0,
        (0.7..0.85, 0.1..0.7) => 0.0,
        (v, u) if u < v => 0.6,
        _ => 0.3,
    };
    let mut terms = Vec::new();
    for i in 0..n {
        let neighbors = [((i + 1) % side > 0).then_some(i + 1), (i + side < n).then_some(i + side)];
        let rows: Vec<Row> = neighbors.into_iter().flatten().map(|j| Row::difference(i, j)).collect();
        if isotropic && rows.len() == 2 {
            terms.push(Term { rows, weight: WEIGHT, tilt: 0.0 });
        } else {
            terms.extend(rows.into_iter().map(|row| Term::absolute(WEIGHT, row)));
        }
    }
    denoising(terms, &(0..n).map(shade).collect::<Vec<_>>(), [0.0, 1.0], random)
}

/// `count` sparse rows, of which z fits the first `exact`.
fn sparse_rows(count: usize, exact: usize, z: &[f64], random: &mut Random) -> Vec<Row> {
    let row = |k: usize| {
        let residual = if k < exact { 0.0 } else { random.uniform(-1.0, 1.0) };
        Row::random(k % z.len(), z, residual, random)
    };
    (0..count).map(row).collect()
}

/// ‖Ax − b‖₁ with 4n rows. The last n have one entry each, which cancels the others' subgradient.
fn least_deviations(n: usize, random: &mut Random) -> Planted {
    let z = random.vector(n);
    let mut terms: Vec<Term> =
        sparse_rows(3 * n, n, &z, random).into_iter().map(|row| Term::absolute(1.0, row)).collect();
    let (g, kinks) = subgradient(&terms, &z, random);
    for (i, &g) in g.iter().enumerate() {
        terms.push(Term::absolute(1.0, Row { a: vec![(i, g)], b: g * z[i] + random.uniform(0.1, 1.0) }));
    }
    let objective = move |x: &[f64], g: &mut [f64]| terms.iter().map(|term| term.evaluate(x, g)).sum();
    planted(Instance::new(n, |_| [-INF, 0.0, INF], objective), &z, kinks)
}

/// Σ max(aᵀx − b, 0) over 3n rows, with a ridge and x ≥ 0. A fifth of z is 0.
fn hinge_loss(n: usize, random: &mut Random) -> Planted {
    let z: Vec<f64> = (0..n).map(|_| random.uniform(-0.5, 2.0).max(0.0)).collect();
    let hinge = |row| Term { tilt: 1.0, ..Term::absolute(0.5, row) };
    let terms = sparse_rows(3 * n, 3 * n / 5, &z, random).into_iter().map(hinge).collect();
    denoising(terms, &z, [0.0, INF], random)
}

/// The 1-norms of x and of its differences. z has steps of 25 variables, and every other one is 0.
fn fused_lasso(n: usize, random: &mut Random) -> Planted {
    let levels = random.vector(n.div_ceil(50));
    let z: Vec<f64> = (0..n).map(|i| if i % 50 < 25 { 0.0 } else { levels[i / 50] }).collect();
    let sizes = (0..n).map(|i| Term::absolute(0.1, Row { a: vec![(i, 1.0)], b: 0.0 }));
    let jumps = (1..n).map(|i| Term::absolute(0.5, Row::difference(i - 1, i)));
    denoising(sizes.chain(jumps).collect(), &z, FREE, random)
}

/// The 1-norm of the second differences. z is linear between knots 50 variables apart.
fn trend_filter(n: usize, random: &mut Random) -> Planted {
    let knots = random.vector(n / 50 + 2);
    let z: Vec<f64> = (0..n)
        .map(|i| knots[i / 50] + (knots[i / 50 + 1] - knots[i / 50]) * (i % 50) as f64 / 50.0)
        .collect();
    let bend = |i: usize| Term::absolute(0.5, Row { a: vec![(i - 2, 1.0), (i - 1, -2.0), (i, 1.0)], b: 0.0 });
    denoising((2..n).map(bend).collect(), &z, FREE, random)
}
