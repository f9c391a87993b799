//! Each kernel against its definition in plain loops, on every instruction set and for ragged sizes.

mod cuts;

use super::Columns;
use super::direction::{Combination, Seed, complete, seed_half};
use super::momentum::{Impulse, Trajectory, momentum_step};
use super::products::{Part, move_rows, with_change_and_gradient, with_vector};
use super::rows::{axpy, dot, rotate};
use super::step::{Adaptation, Ray, advance, chord_point, examine, gradient_norms, slope_at, trial_point};
use crate::bounds::{Bounds, Group, Interval, LANES, bit, is_wanted, mark_bounds};
use crate::linalg::lapack::Rotation;
use crate::linalg::reduction::Reducer;
use crate::linalg::simd::testing::on_every_level;
use crate::linalg::simd::vectorized;
use crate::linalg::{Origin, short_dot};
use crate::testing::Random;

/// A point with about half of its variables on a bound, and all else random.
struct Case {
    n: usize,
    m: usize,
    lower: Vec<f64>,
    upper: Vec<f64>,
    groups: Vec<Group>,
    x: Vec<f64>,
    g: Vec<f64>,
    p: Vec<f64>,
    h: Vec<f64>,
    s: Vec<f64>,
    y: Vec<f64>,
    coefficients: Vec<f64>,
    reducer: Reducer,
}

impl Case {
    fn new(n: usize, m: usize) -> Self {
        let mut random = Random::new((n * 100 + m) as u64);
        // NaN stands where there is no bound, as junk may in a legacy caller's arrays.
        let mut side =
            |bound: f64| (0..n).map(|_| [bound, bound, f64::NAN][random.below(3)]).collect::<Vec<_>>();
        let (lower, upper) = (side(-0.4), side(0.4));
        let mut groups = vec![Group::default(); n.div_ceil(LANES)];
        mark_bounds(&mut groups, n, |i| Interval { lower: lower[i], upper: upper[i] });
        for i in 0..n {
            // Some whole groups are held, which the kernels skip.
            groups[i / LANES].wanted |= u8::from(random.below(4) == 0 || i / LANES % 5 == 1) * bit(i);
            groups[i / LANES].active |= u8::from(random.below(4) == 0) * bit(i);
        }
        let bounds = Bounds { lower: &lower, upper: &upper };
        let x = (0..n).map(|i| bounds.of(&groups, i).clip(random.uniform(-1.0, 1.0))).collect();
        let h = (0..n).map(|_| random.uniform(0.5, 2.0)).collect();
        let [g, p, s, y, coefficients] = [n, n, n * m, n * m, m].map(|len| random.vector(len));
        Self { n, m, lower, upper, groups, x, g, p, h, s, y, coefficients, reducer: Reducer::alone(n) }
    }

    fn columns<'a>(&self, data: &'a [f64]) -> Columns<'a> {
        Columns { data, n: self.n, head: self.m / 2, count: self.m }
    }

    fn origin(&self) -> Origin<'_> {
        Origin {
            x: &self.x,
            g: &self.g,
            bounds: Bounds { lower: &self.lower, upper: &self.upper },
            reducer: &self.reducer,
        }
    }

    fn interval(&self, i: usize) -> Interval {
        self.origin().bounds.of(&self.groups, i)
    }

    fn unless_wanted(&self, i: usize, value: f64) -> f64 {
        if is_wanted(&self.groups, i) { 0.0 } else { value }
    }

    fn unless_active(&self, i: usize, value: f64) -> f64 {
        if self.groups[i / LANES].active & bit(i) != 0 { 0.0 } else { value }
    }

    fn combined(&self, data: &[f64], i: usize) -> f64 {
        (0..self.m).map(|slot| self.coefficients[slot] * data[slot * self.n + i]).sum()
    }

    fn each(&self, entry: impl Fn(usize) -> f64) -> Vec<f64> {
        (0..self.n).map(entry).collect()
    }

    fn sum(&self, term: impl Fn(usize) -> f64) -> f64 {
        (0..self.n).map(term).sum()
    }

    fn largest(&self, term: impl Fn(usize) -> f64) -> f64 {
        (0..self.n).map(term).fold(0.0, f64::max)
    }
}

fn for_all(check: impl Fn(&Case)) {
    for (n, m) in [(1, 1), (5, 2), (7, 0), (8, 3), (9, 7), (63, 4), (100, 10), (1029, 5), (8203, 6)] {
        let case = Case::new(n, m);
        on_every_level(|| check(&case));
    }
}

#[track_caller]
fn assert_close(got: &[f64], expected: &[f64]) {
    assert_eq!(got.len(), expected.len());
    for (k, (a, b)) in got.iter().zip(expected).enumerate() {
        assert!(a == b || (a - b).abs() <= 1e-11 * b.abs().max(1.0), "entry {k}: {a} against {b}");
    }
}

#[test]
fn products() {
    for_all(|c| {
        let s = c.columns(&c.s);
        let by_age =
            |product: &dyn Fn(&[f64]) -> f64| (0..c.m).map(|age| product(s.age(age))).collect::<Vec<_>>();
        let (mut with_p, mut with_g) = (vec![7.0; c.m], vec![7.0; c.m]);
        with_change_and_gradient(s, &c.groups, (&c.p, &c.g), (&mut with_p, &mut with_g));
        assert_close(&with_p, &by_age(&|s| c.sum(|i| c.unless_active(i, s[i] * c.p[i]))));
        assert_close(&with_g, &by_age(&|s| c.sum(|i| c.unless_wanted(i, s[i] * c.g[i]))));
        with_vector(s, c.m / 3..c.m, &c.g, (&c.groups, |group| !group.wanted), &c.reducer, &mut with_p);
        assert_close(&with_p[..c.m - c.m / 3], &with_g[c.m / 3..]);
    });
}

#[test]
fn moved_rows() {
    for_all(|c| {
        let (s, y) = (c.columns(&c.s), c.columns(&c.y));
        for part in [Part::Whole, Part::UpperTriangle] {
            let mut gram = vec![1.0; c.m * c.m];
            move_rows((s, y), &c.groups, -1.0, part, (&mut gram, c.m));
            let change = |a: usize, b: usize| {
                c.sum(|i| (c.unless_wanted(i, 1.0) - c.unless_active(i, 1.0)) * s.age(a)[i] * y.age(b)[i])
            };
            let entry = |a, b| if part == Part::Whole || a <= b { 1.0 - change(a, b) } else { 1.0 };
            assert_close(&gram, &(0..c.m * c.m).map(|k| entry(k / c.m, k % c.m)).collect::<Vec<_>>());
        }
    });
}

#[test]
fn first_half_of_a_direction() {
    for_all(|c| {
        let (y, mut p, mut products) = (c.columns(&c.y), c.p.clone(), vec![7.0; c.m]);
        let seed = Seed { theta: 4.0, diagonal: Some(&c.h) };
        seed_half(
            Combination { columns: y, coefficients: &c.coefficients },
            seed,
            &c.g,
            &c.groups,
            &mut p,
            Some((&mut products, &c.reducer)),
        );
        assert_close(&p, &c.each(|i| c.unless_wanted(i, (c.combined(&c.y, i) - c.g[i]) * c.h[i] / 4.0)));
        assert_close(&products, &(0..c.m).map(|age| short_dot(y.age(age), &p)).collect::<Vec<_>>());
    });
}

#[test]
fn second_half_of_a_direction() {
    for_all(|c| {
        let (mut groups, mut p, mut trial) =
            (c.groups.clone(), c.each(|i| c.unless_wanted(i, c.p[i])), vec![7.0; c.n]);
        let rest = Combination { columns: c.columns(&c.s), coefficients: &c.coefficients };
        let got = complete(rest, c.origin(), &mut groups, &mut p, (0.3, &mut trial));
        let full = c.each(|i| c.unless_wanted(i, c.p[i] + c.combined(&c.s, i)));
        let kept = c.each(|i| c.interval(i).feasible_part(c.x[i], full[i]));
        assert_close(&p, &kept);
        assert_close(&trial, &c.each(|i| c.interval(i).clip(c.x[i] + 0.3 * kept[i])));
        let reach =
            |i: usize| if kept[i] == 0.0 { 0.0 } else { c.interval(i).room(c.x[i], kept[i]) / kept[i].abs() };
        assert_close(
            &[got.slope, got.blocked_slope, got.length_squared, got.max_step],
            &[
                short_dot(&c.g, &kept),
                c.sum(|i| c.g[i] * (full[i] - kept[i])),
                short_dot(&kept, &kept),
                c.largest(reach),
            ],
        );
        assert_eq!((got.blocked, got.moves), (full != kept, trial != c.x));
        assert!((0..c.n).all(|i| is_wanted(&groups, i) == (is_wanted(&c.groups, i) || full[i] != kept[i])));
    });
}

#[test]
fn a_trial_and_the_move_there() {
    for_all(|c| {
        let (ray, mut x) = (Ray { origin: c.origin(), p: &c.p, interior: false }, vec![7.0; c.n]);
        assert!(!trial_point(ray, &c.groups, 0.0, &mut x));
        trial_point(Ray { interior: true, ..ray }, &c.groups, 0.5, &mut x);
        let reach = |i: usize| (0.5 * c.p[i].abs()).min(0.9 * c.interval(i).room(c.x[i], c.p[i]));
        assert_close(&x, &c.each(|i| c.x[i] + reach(i).copysign(c.p[i])));
        assert_eq!(trial_point(ray, &c.groups, 0.5, &mut x), x != c.x);
        assert_close(&x, &c.each(|i| c.interval(i).clip(c.x[i] + 0.5 * c.p[i])));

        let (g, mut groups) = (Random::new(5).vector(c.n), c.groups.clone());
        let step = examine(ray, &c.h, &mut groups, &x, &g);
        let (s, y) = (c.each(|i| x[i] - c.x[i]), c.each(|i| g[i] - c.g[i]));
        let moved = c.each(|i| if s[i] == 0.0 { 0.0 } else { y[i] * y[i] });
        let slope = c.sum(|i| g[i] * c.interval(i).feasible_part(x[i], c.p[i]));
        let (largest, yy_all) = gradient_norms(c.origin(), &g);
        let projected = c.largest(|i| (c.interval(i).clip(x[i] - g[i]) - x[i]).abs());
        assert!(step.finite);
        assert_close(&[step.slope, slope_at(ray, &c.groups, &x, &g)], &[slope; 2]);
        assert_close(&[step.projected_gradient, largest], &[projected, c.largest(|i| g[i].abs())]);
        assert_close(
            &[step.linear_change, step.sy, step.sy_abs, step.ss, yy_all],
            &[
                short_dot(&c.g, &s),
                short_dot(&s, &y),
                c.sum(|i| (s[i] * y[i]).abs()),
                short_dot(&s, &s),
                short_dot(&y, &y),
            ],
        );
        assert_close(
            &[step.yy, step.ss_scaled, step.yy_scaled],
            &[c.sum(|i| moved[i]), c.sum(|i| s[i] * s[i] / c.h[i]), short_dot(&moved, &c.h)],
        );
        assert!((0..c.n).all(|i| is_wanted(&groups, i) == (c.interval(i).feasible_part(x[i], -g[i]) == 0.0)));

        let [mut x0, mut g0, mut h, mut new_s, mut new_y] = [&c.x, &c.g, &c.h, &c.p, &c.p].map(Vec::clone);
        let adaptation = Some(Adaptation { rate: 0.3, gauge: 2.0 });
        advance((&x, &g), (&mut x0, &mut g0), (&mut new_s, &mut new_y), (&mut h, adaptation), &step);
        assert_eq!([&x0, &g0, &new_s, &new_y], [&x, &g, &s, &y]);
        let adapted = |i: usize| {
            let (a, b) = (c.h[i] * moved[i] / step.yy_scaled, s[i] * s[i] / c.h[i] / step.ss_scaled);
            2.0 * c.h[i] / if s[i] == 0.0 { 1.0 } else { 1.0 + 0.3 * (a - b) / (a + b) }
        };
        assert_close(&h, &c.each(adapted));
    });
}

#[test]
fn an_annealing_step() {
    for_all(|c| {
        let impulse = Impulse { unit: 2.0, floor: 0.01, weight: 0.1, step: 0.2, momentum: 0.9 };
        let before = c.each(|i| c.h[c.n - 1 - i] - 0.5);
        let [mut position, mut velocity, mut mean_square, mut mobility] =
            [&c.g, &c.p, &before, &c.h].map(Vec::clone);
        let mut path = Trajectory {
            position: &mut position,
            velocity: &mut velocity,
            mean_square: &mut mean_square,
            mobility: &mut mobility,
        };
        let mut groups = c.groups.clone();
        let got = momentum_step(c.origin(), &mut groups, &mut path, impulse);

        let g = c.each(|i| -2.0 * c.interval(i).feasible_part(c.x[i], -c.g[i]));
        let w = c.each(|i| if g[i] == 0.0 { before[i] } else { 0.9 * before[i] + 0.1 * g[i] * g[i] });
        let metric = c.each(|i| c.h[i] / (w[i] + 0.01).sqrt());
        let v = c.each(|i| 0.9 * c.p[i] - 0.2 * metric[i] * g[i]);
        let free = c.each(|i| c.x[i] + 0.9 * v[i] - 0.2 * metric[i] * g[i]);
        assert_close(&mean_square, &w);
        assert_close(&position, &c.each(|i| c.interval(i).clip(free[i])));
        assert_close(&velocity, &c.each(|i| if c.interval(i).clip(free[i]) == free[i] { v[i] } else { 0.0 }));
        assert_close(
            &[got.power, got.usual_power, got.projected_gradient],
            &[
                c.sum(|i| metric[i] * g[i] * g[i]),
                c.sum(|i| if g[i] == 0.0 { 0.0 } else { metric[i] * w[i] }),
                c.largest(|i| (c.interval(i).clip(c.x[i] - c.g[i]) - c.x[i]).abs()),
            ],
        );
        assert!(got.finite && (0..c.n).all(|i| is_wanted(&groups, i) == (g[i] == 0.0)));
    });
}

#[test]
fn rows_of_the_dense_factor() {
    for_all(|c| {
        let (mut a, mut b, mut sum) = (c.g.clone(), c.p.clone(), c.p.clone());
        let product = vectorized!(simd => {
            rotate(simd, Rotation::zeroing(3.0, 4.0), &mut a, &mut b);
            axpy(simd, 0.5, &c.g, &mut sum);
            dot(simd, &c.g, &c.p)
        });
        assert_close(&[product], &[short_dot(&c.g, &c.p)]);
        assert_close(&sum, &c.each(|i| c.p[i] + 0.5 * c.g[i]));
        assert_close(&a, &c.each(|i| 0.6 * c.g[i] + 0.8 * c.p[i]));
        assert_close(&b, &c.each(|i| 0.6 * c.p[i] - 0.8 * c.g[i]));
    });
}

#[test]
fn a_point_on_the_chord() {
    for_all(|c| {
        let (mut p, mut trial) = (c.p.clone(), vec![7.0; c.n]);
        let moves = chord_point(c.origin(), &c.groups, (0.7, false), 0.25, (&mut p, &mut trial));
        let chord = c.each(|i| c.interval(i).clip(c.x[i] + 0.7 * c.p[i]) - c.x[i]);
        assert_close(&p, &chord);
        assert_close(&trial, &c.each(|i| c.x[i] + 0.25 * chord[i]));
        assert_eq!(moves, chord.iter().any(|&entry| entry != 0.0));
    });
}
