//! Random convex problems whose minimum is known. The tests and the benchmark share them.
//!
//! f is a constant plus terms that are never negative in the box, and that all vanish at one point.

use super::random::Random;

type Row = Vec<(usize, f64)>;

/// A function of residuals r = aᵀz, where z is the offset from that point in each variable's unit.
enum Term {
    /// r².
    Square(Row),
    /// r times the first slope below 0, and the second above.
    Kink(Row, [f64; 2]),
    /// max(r − gap, 0).
    Hinge(Row, f64),
    /// ‖(r₁, r₂)‖ − tilt·r₁, with a tilt below 1.
    Cone([Row; 2], f64),
    /// The largest rⱼ less their mean.
    Spread(Vec<Row>),
}

pub struct Convex {
    pub start: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub minimum: f64,
    center: Vec<f64>,
    units: Vec<f64>,
    scale: f64,
    terms: Vec<Term>,
}

fn chance(random: &mut Random, probability: f64) -> bool {
    random.uniform(0.0, 1.0) < probability
}

fn power_of_ten(random: &mut Random, low: f64, high: f64) -> f64 {
    10f64.powf(random.uniform(low, high))
}

impl Convex {
    /// It has up to `most` variables, and as often fewer than the root of that as more.
    pub fn new(seed: u64, most: usize) -> Self {
        let random = &mut Random::new(seed);
        let n = power_of_ten(random, 0.0, (most as f64 + 1.0).log10()) as usize;
        let width = if chance(random, 0.5) { n } else { n.min(3) };
        let row = |random: &mut Random, first: usize| -> Row {
            let size = power_of_ten(random, -1.0, 0.0);
            let place = |random: &mut Random, k| if k == 0 { first % n } else { random.below(n) };
            (0..width).map(|k| (place(random, k), size * random.uniform(-1.0, 1.0))).collect()
        };
        // Bit by bit: squares, kinks, cones and a maximum.
        let (kinds, mut terms) = (1 + random.below(15), Vec::new());
        for j in 0..n * (kinds & 1) {
            terms.push(Term::Square(row(random, j)));
        }
        for j in 0..(1 + random.below(2 * n)) * (kinds >> 1 & 1) {
            terms.push(Term::Kink(row(random, j), [random.uniform(-2.0, -0.1), random.uniform(0.1, 2.0)]));
            terms.push(Term::Hinge(row(random, j), power_of_ten(random, -2.0, 0.0)));
        }
        for j in 0..(1 + random.below(n.div_ceil(2))) * (kinds >> 2 & 1) {
            terms.push(Term::Cone([row(random, 2 * j), row(random, 2 * j + 1)], random.uniform(-0.8, 0.8)));
        }
        if kinds >> 3 == 1 {
            terms.push(Term::Spread((0..2 + random.below(2 * n)).map(|j| row(random, j)).collect()));
        }

        let decades = if chance(random, 0.3) { random.uniform(0.0, 2.5) } else { 0.0 };
        let units: Vec<f64> = (0..n).map(|_| power_of_ten(random, -decades, decades)).collect();
        let center: Vec<f64> = units.iter().map(|unit| unit * random.uniform(-2.0, 2.0)).collect();
        let (bounded, distance) = (random.uniform(-1.0, 1.0), power_of_ten(random, -1.0, 1.5));
        let (mut start, mut lower, mut upper) = (Vec::new(), Vec::new(), Vec::new());
        for i in 0..n {
            let mut side = |sign: f64| match (chance(random, bounded), chance(random, 0.3)) {
                (false, _) => sign * f64::INFINITY,
                (true, true) => center[i],
                (true, false) => center[i] + sign * units[i] * power_of_ten(random, -1.0, 1.0),
            };
            let (low, high) = (side(-1.0), side(1.0));
            if low == center[i] {
                // It presses on the bound.
                terms.push(Term::Kink(vec![(i, power_of_ten(random, -1.0, 0.0))], [1.0; 2]));
            }
            start.push((center[i] + distance * units[i] * random.uniform(-1.0, 1.0)).clamp(low, high));
            lower.push(low);
            upper.push(high);
        }
        let scale = power_of_ten(random, 0.0, 3.0);
        let minimum = if chance(random, 0.25) { 0.0 } else { scale * random.uniform(-20.0, 20.0) };
        Self { start, lower, upper, minimum, center, units, scale, terms }
    }

    /// Returns f, and adds its gradient to `g`.
    pub fn evaluate(&self, x: &[f64], g: &mut [f64]) -> f64 {
        let residual =
            |row: &Row| row.iter().map(|&(i, a)| a * (x[i] - self.center[i]) / self.units[i]).sum();
        let mut pull = |row: &Row, slope: f64| {
            row.iter().for_each(|&(i, a)| g[i] += self.scale * slope * a / self.units[i]);
        };
        let value = |term: &Term| match term {
            Term::Square(row) => {
                let r: f64 = residual(row);
                pull(row, 2.0 * r);
                r * r
            }
            Term::Kink(row, slopes) => {
                let (r, slope) = (residual(row), slopes[usize::from(residual(row) > 0.0)]);
                pull(row, slope);
                slope * r
            }
            Term::Hinge(row, gap) => {
                pull(row, f64::from(residual(row) > *gap));
                (residual(row) - gap).max(0.0)
            }
            Term::Cone([first, second], tilt) => {
                let (u, v) = (residual(first), residual(second));
                let norm = u.hypot(v).max(f64::MIN_POSITIVE);
                pull(first, u / norm - tilt);
                pull(second, v / norm);
                norm - tilt * u
            }
            Term::Spread(rows) => {
                let (top, share) =
                    (rows.iter().max_by(|a, b| residual(a).total_cmp(&residual(b))), 1.0 / rows.len() as f64);
                rows.iter().for_each(|row| pull(row, -share));
                pull(top.unwrap(), 1.0);
                residual(top.unwrap()) - share * rows.iter().map(residual).sum::<f64>()
            }
        };
        self.minimum + self.scale * self.terms.iter().map(value).sum::<f64>()
    }

    /// How far `f` is above the minimum, relative to that or to 1.
    pub fn gap(&self, f: f64) -> f64 {
        (f - self.minimum) / self.minimum.abs().max(1.0)
    }
}
