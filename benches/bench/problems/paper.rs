//! The 25 problems of the paper's table 2, with its bounds and starts. The paper only names most of them;
//! `docs/benchmark.md` says which formulas are our reading.

use std::f64::consts::FRAC_1_SQRT_2;

use super::{Instance, Link, Problem, Random, argmax, chain, dot};

pub const PROBLEMS: &[Problem] = &[
    ("Active_Faces", |n, r| around(0.0, n, r, active_faces)),
    ("Chained_CB3_1", |n, r| around(1.0, n, r, |x, g| sum_of_maxima(x, g, cb3))),
    ("Chained_CB3_2", |n, r| around(1.0, n, r, |x, g| maximum_of_sums(x, g, cb3))),
    ("Chained_Crescent_1", |n, r| around(0.0, n, r, |x, g| maximum_of_sums(x, g, crescent))),
    ("Chained_Crescent_2", |n, r| around(0.0, n, r, |x, g| sum_of_maxima(x, g, crescent))),
    ("Chained_LQ", |n, r| around(FRAC_1_SQRT_2, n, r, |x, g| sum_of_maxima(x, g, lq))),
    ("Chained_Mifflin_2", |n, r| around(FRAC_1_SQRT_2, n, r, |x, g| chain(x, g, 1, mifflin))),
    ("Convex_Nonsmooth", |n, r| around(0.0, n, r, convex_nonsmooth)),
    ("L1", |n, r| around(0.0, n, r, l1)),
    ("L1HILB", |n, r| around(0.0, n, r, |x, g| of_hilbert(x, g, l1))),
    ("L2", |n, r| around(0.0, n, r, l2)),
    ("MAXHILB", |n, r| around(0.0, n, r, |x, g| of_hilbert(x, g, l_infinity))),
    ("MAXQ", |n, r| around(0.0, n, r, maxq)),
    ("Modified_Rosenbrock_1", |n, r| around(1.0, n, r, |x, g| modified_rosenbrock(x, g, 1))),
    ("Modified_Rosenbrock_2", |n, r| around(1.0, n, r, |x, g| modified_rosenbrock(x, g, 2))),
    ("Myopic_Coupled", |n, r| around(0.0, n, r, |x, g| chain(x, g, 1, myopic))),
    ("Myopic_Decoupled", |n, r| around(0.0, n, r, |x, g| chain(x, g, 2, myopic))),
    ("Nesterov_1", |n, r| around(1.0, n, r, nesterov_1)),
    ("Nesterov_2", |n, r| around(1.0, n, r, nesterov_2)),
    ("Nesterov_3", |n, r| around(0.0, n, r, nesterov_3)),
    ("Nonsmooth_Brown", |n, r| around(0.0, n, r, |x, g| chain(x, g, 1, brown))),
    ("TEST29_2", |n, r| around(0.0, n, r, l_infinity)),
    ("TEST29_6", |n, r| Tridiagonal { diagonal: broyden, last: 0.0 }.instance(-1.0, n, r)),
    ("TEST29_22", |n, r| Tridiagonal { diagonal: boundary_value, last: 0.0 }.instance(0.0, n, r)),
    ("TEST29_24", |n, r| Tridiagonal { diagonal: troesch, last: 1.0 }.instance(1.0, n, r)),
];

type Function = fn(&[f64], &mut [f64]) -> f64;

/// Every second upper bound cuts off the unconstrained minimizer. The start is within 2 of the box's center.
fn variable(i: usize, minimizer: f64, random: &mut Random) -> [f64; 3] {
    let (lower, upper) = if i % 2 == 1 { (minimizer - 5.5, minimizer - 0.5) } else { (-100.0, 100.0) };
    [lower, 0.5 * (lower + upper) + random.uniform(-2.0, 2.0), upper]
}

fn around(minimizer: f64, n: usize, random: &mut Random, objective: Function) -> Instance {
    Instance::new(n, |i| variable(i, minimizer, random), objective)
}

fn sum_of_maxima<const K: usize>(x: &[f64], g: &mut [f64], pieces: impl Fn(f64, f64) -> [Link; K]) -> f64 {
    chain(x, g, 1, |a, b| {
        let links = pieces(a, b);
        links[argmax(K, |k| links[k][0])]
    })
}

fn maximum_of_sums<const K: usize>(x: &[f64], g: &mut [f64], pieces: impl Fn(f64, f64) -> [Link; K]) -> f64 {
    let mut sums = [0.0; K];
    for pair in x.windows(2) {
        sums.iter_mut().zip(pieces(pair[0], pair[1])).for_each(|(sum, link)| *sum += link[0]);
    }
    let top = argmax(K, |k| sums[k]);
    chain(x, g, 1, |a, b| pieces(a, b)[top])
}

/// |r| for a residual with the two derivatives given.
fn magnitude([r, left, right]: Link) -> Link {
    [r.abs(), r.signum() * left, r.signum() * right]
}

/// a⁴ + b², (2 − a)² + (2 − b)², and 2 exp(b − a).
fn cb3(a: f64, b: f64) -> [Link; 3] {
    let (growth, c, d) = (2.0 * (b - a).exp(), a - 2.0, b - 2.0);
    [
        [a.powi(4) + b * b, 4.0 * a.powi(3), 2.0 * b],
        [c * c + d * d, 2.0 * c, 2.0 * d],
        [growth, -growth, growth],
    ]
}

/// b ± (a² + (b − 1)² − 1).
fn crescent(a: f64, b: f64) -> [Link; 2] {
    let circle = a * a + (b - 1.0).powi(2) - 1.0;
    [[b + circle, 2.0 * a, 2.0 * b - 1.0], [b - circle, -2.0 * a, 3.0 - 2.0 * b]]
}

/// −a − b, and that plus a² + b² − 1.
fn lq(a: f64, b: f64) -> [Link; 2] {
    [[-a - b, -1.0, -1.0], [a * a + b * b - 1.0 - a - b, 2.0 * a - 1.0, 2.0 * b - 1.0]]
}

/// −a + 2c + 1.75|c| with c = a² + b² − 1.
fn mifflin(a: f64, b: f64) -> Link {
    let circle = a * a + b * b - 1.0;
    let weight = 2.0 + 1.75 * circle.signum();
    [weight * circle - a, 2.0 * weight * a - 1.0, 2.0 * weight * b]
}

/// |a − b| + (a + 0.1b)².
fn myopic(a: f64, b: f64) -> Link {
    let ([gap, left, right], sum) = (magnitude([a - b, 1.0, -1.0]), a + 0.1 * b);
    [gap + sum * sum, left + 2.0 * sum, right + 0.2 * sum]
}

/// |a|^(b² + 1) + |b|^(a² + 1).
fn brown(a: f64, b: f64) -> Link {
    let power = |base: f64, other: f64| {
        let (exponent, size) = (other * other + 1.0, base.abs());
        let value = size.powf(exponent);
        if size == 0.0 { [0.0; 3] } else { [value, exponent * value / base, 2.0 * other * value * size.ln()] }
    };
    let (first, second) = (power(a, b), power(b, a));
    [first[0] + second[0], first[1] + second[2], first[2] + second[1]]
}

/// (x₀ − 1)² + Σ |xᵢ₊₁ − xᵢ²|^power.
fn modified_rosenbrock(x: &[f64], g: &mut [f64], power: i32) -> f64 {
    g[0] = 2.0 * (x[0] - 1.0);
    let link = |a: f64, b: f64| {
        let [size, left, right] = magnitude([b - a * a, -2.0 * a, 1.0]);
        let slope = f64::from(power) * size.powi(power - 1);
        [size.powi(power), slope * left, slope * right]
    };
    (x[0] - 1.0).powi(2) + chain(x, g, 1, link)
}

/// ¼(x₀ − 1)² + Σ |xᵢ₊₁ − 2xᵢ² + 1|.
fn nesterov_1(x: &[f64], g: &mut [f64]) -> f64 {
    g[0] = 0.5 * (x[0] - 1.0);
    0.25 * (x[0] - 1.0).powi(2) + chain(x, g, 1, |a, b| magnitude([b - 2.0 * a * a + 1.0, -4.0 * a, 1.0]))
}

/// ¼|x₀ − 1| + Σ |xᵢ₊₁ − 2|xᵢ| + 1|.
fn nesterov_2(x: &[f64], g: &mut [f64]) -> f64 {
    g[0] = 0.25 * (x[0] - 1.0).signum();
    0.25 * (x[0] - 1.0).abs()
        + chain(x, g, 1, |a, b| magnitude([b - 2.0 * a.abs() + 1.0, -2.0 * a.signum(), 1.0]))
}

/// max(|x₀|, max |xᵢ − xᵢ₋₁|).
fn nesterov_3(x: &[f64], g: &mut [f64]) -> f64 {
    let rise = |i: usize| x[i] - if i > 0 { x[i - 1] } else { 0.0 };
    let top = argmax(x.len(), |i| rise(i).abs());
    g[top.saturating_sub(1)] = -rise(top).signum();
    g[top] = rise(top).signum();
    rise(top).abs()
}

/// ln(1 + max(|Σxᵢ|, ‖x‖∞)).
fn active_faces(x: &[f64], g: &mut [f64]) -> f64 {
    let (sum, mut size) = (x.iter().sum::<f64>(), l_infinity(x, g));
    if sum.abs() > size {
        g.fill(sum.signum());
        size = sum.abs();
    }
    g.iter_mut().for_each(|g| *g /= 1.0 + size);
    size.ln_1p()
}

/// ‖(x₀, x₂, …)‖ + Σ (xᵢ/(i + 1))².
fn convex_nonsmooth(x: &[f64], g: &mut [f64]) -> f64 {
    let every_other: Vec<f64> =
        x.iter().enumerate().map(|(i, &x)| if i % 2 == 0 { x } else { 0.0 }).collect();
    (0..x.len()).fold(l2(&every_other, g), |f, i| {
        let weight = ((i + 1) as f64).powi(-2);
        g[i] += 2.0 * weight * x[i];
        f + weight * x[i] * x[i]
    })
}

fn l1(x: &[f64], g: &mut [f64]) -> f64 {
    g.iter_mut().zip(x).for_each(|(g, x)| *g = x.signum());
    dot(x, g)
}

fn l2(x: &[f64], g: &mut [f64]) -> f64 {
    let norm = dot(x, x).sqrt();
    g.iter_mut().zip(x).for_each(|(g, x)| *g = x / norm.max(f64::MIN_POSITIVE));
    norm
}

fn l_infinity(x: &[f64], g: &mut [f64]) -> f64 {
    let top = argmax(x.len(), |i| x[i].abs());
    g[top] = x[top].signum();
    x[top].abs()
}

fn maxq(x: &[f64], g: &mut [f64]) -> f64 {
    let size = l_infinity(x, g);
    g.iter_mut().for_each(|g| *g *= 2.0 * size);
    size * size
}

/// norm(Hx) for the Hilbert matrix Hᵢⱼ = 1/(i + j + 1).
fn of_hilbert(x: &[f64], g: &mut [f64], norm: Function) -> f64 {
    let n = x.len();
    let entries: Vec<f64> = (1..2 * n).map(|k| 1.0 / k as f64).collect();
    let multiply = |v: &[f64], product: &mut [f64]| {
        (0..n).filter(|&j| v[j] != 0.0).for_each(|j| super::add(v[j], &entries[j..], product));
    };
    let (mut product, mut inner) = (vec![0.0; n], vec![0.0; n]);
    multiply(x, &mut product);
    let f = norm(&product, &mut inner);
    multiply(&inner, g);
    f
}

/// max |d(xᵢ) − xᵢ₋₁ − xᵢ₊₁|, with 0 before x and `last` after it.
#[derive(Clone, Copy)]
struct Tridiagonal {
    /// d and its derivative, from xᵢ, the grid point t = (i + 1)h and the spacing h = 1/(n + 1).
    diagonal: fn(f64, f64, f64) -> (f64, f64),
    last: f64,
}

fn broyden(x: f64, _: f64, _: f64) -> (f64, f64) {
    (3.0 * x - 2.0 * x * x + 1.0, 3.0 - 4.0 * x)
}

fn boundary_value(x: f64, t: f64, h: f64) -> (f64, f64) {
    let shifted = x + t + 1.0;
    (2.0 * x + 0.5 * h * h * shifted.powi(3), 2.0 + 1.5 * (h * shifted).powi(2))
}

fn troesch(x: f64, _: f64, h: f64) -> (f64, f64) {
    (2.0 * x + 10.0 * h * h * (10.0 * x).sinh(), 2.0 + 100.0 * h * h * (10.0 * x).cosh())
}

impl Tridiagonal {
    /// Residual i and its derivative in xᵢ.
    fn residual(self, x: &[f64], i: usize) -> (f64, f64) {
        let h = 1.0 / (x.len() + 1) as f64;
        let (value, slope) = (self.diagonal)(x[i], (i + 1) as f64 * h, h);
        (value - if i > 0 { x[i - 1] } else { 0.0 } - x.get(i + 1).unwrap_or(&self.last), slope)
    }

    /// The bounds go around the root, which Newton's method finds from `guess`.
    fn instance(self, guess: f64, n: usize, random: &mut Random) -> Instance {
        let mut root = vec![guess; n];
        for _ in 0..60 {
            let mut rows: Vec<(f64, f64)> = (0..n).map(|i| self.residual(&root, i)).collect();
            for i in 1..n {
                let (above, pivot) = rows[i - 1];
                rows[i] = (rows[i].0 + above / pivot, rows[i].1 - pivot.recip());
            }
            rows.iter().zip(&mut root).rfold(0.0, |below, ((value, pivot), x)| {
                let step = (value + below) / pivot;
                *x -= step;
                step
            });
        }
        let objective = move |x: &[f64], g: &mut [f64]| {
            let top = argmax(n, |i| self.residual(x, i).0.abs());
            let (value, slope) = self.residual(x, top);
            g[top.saturating_sub(1)..n.min(top + 2)].fill(-value.signum());
            g[top] = value.signum() * slope;
            value.abs()
        };
        Instance::new(n, |i| variable(i, root[i], random), objective)
    }
}
