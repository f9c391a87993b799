//! Each form's step against a dense BFGS matrix, while pairs arrive and the active set changes at random.

use super::*;
use crate::bounds::{LANES, bit, is_wanted};
use crate::linalg::short_dot;
use crate::testing::Random;

type Matrix = Vec<Vec<f64>>;
type Pair = (Vec<f64>, Vec<f64>);

/// The textbook update, equation (9) of the paper.
fn bfgs<'a>(diagonal: &[f64], pairs: impl Iterator<Item = &'a Pair>) -> Matrix {
    let n = diagonal.len();
    let mut b: Matrix =
        (0..n).map(|i| (0..n).map(|j| if i == j { diagonal[i] } else { 0.0 }).collect()).collect();
    for (s, y) in pairs {
        let bs: Vec<f64> = b.iter().map(|row| short_dot(row, s)).collect();
        let (sy, sbs) = (short_dot(s, y), short_dot(s, &bs));
        for (i, row) in b.iter_mut().enumerate() {
            (0..n).for_each(|j| row[j] += y[i] * y[j] / sy - bs[i] * bs[j] / sbs);
        }
    }
    b
}

/// What the model has been given when a step is asked of it.
struct History<'a> {
    pairs: &'a [Pair],
    /// The diagonal of B₀.
    seed: &'a [f64],
    free: &'a [bool],
}

/// Checks that every step p solves B_FF p = −g_F for the matrix that `reference` builds.
fn check(exact: bool, dense_from: Option<usize>, reference: impl Fn(History, usize) -> Matrix) {
    let mut random = Random::new(7);
    for (n, m) in [(1, 1), (3, 5), (12, 1), (21, 4), (40, 9)] {
        let form = if exact { Form::Compact } else { Form::Projected };
        let shape = Shape { n, pairs: m, form, pool: m * n + Shape::factor(n) };
        let [mut s, mut pool, mut small] = [m * n, shape.pool, shape.small()].map(|len| vec![f64::NAN; len]);
        let mut arrays = Arrays { shape, s: &mut s, pool: &mut pool, small: &mut small };
        let (mut ring, reducer, mut pairs) = (Ring::empty(m), Reducer::alone(n), Vec::new());
        let mut model = arrays.with(&mut ring, &reducer);
        let mut groups = vec![Group::default(); n.div_ceil(LANES)];
        let h: Vec<f64> = (0..n).map(|_| if exact { 1.0 } else { random.uniform(0.5, 2.0) }).collect();
        for round in 0..25 {
            let theta = if dense_from.is_some() { 1.5 } else { random.uniform(0.5, 3.0) };
            let seed = Seed { theta, diagonal: (!exact).then_some(&h) };
            if dense_from.is_some_and(|first| round == first.min(m)) {
                model.go_dense(seed, &groups);
            }
            // A second round without a new pair, as in the correction loop.
            for _ in 0..2 {
                (0..n).for_each(|i| groups[i / LANES].wanted ^= u8::from(random.below(4) == 0) * bit(i));
                let free: Vec<bool> = (0..n).map(|i| !is_wanted(&groups, i)).collect();
                let (g, mut p) = (random.vector(n), vec![f64::NAN; n]);
                let (rest, _) = model.solve(seed, &g, (&mut groups, false), &mut p);
                for (slot, coefficient) in rest.coefficients.iter().enumerate() {
                    (0..n)
                        .filter(|&i| free[i])
                        .for_each(|i| p[i] += coefficient * rest.columns.slot(slot)[i]);
                }
                let diagonal: Vec<f64> = h.iter().map(|h| theta / h).collect();
                let b = reference(History { pairs: &pairs, seed: &diagonal, free: &free }, m);
                for i in 0..n {
                    let residual = if free[i] { short_dot(&b[i], &p) + g[i] } else { p[i] };
                    assert!(residual.abs() < 1e-9, "n = {n}, m = {m}, round {round}: residual {residual}");
                }
            }
            let mut s = random.vector(n);
            (0..n).filter(|&i| is_wanted(&groups, i)).for_each(|i| s[i] = 0.0);
            let y: Vec<f64> =
                s.iter().map(|s| s * random.uniform(1.0, 3.0) + random.uniform(-0.2, 0.2)).collect();
            if short_dot(&s, &y) > 0.1 * short_dot(&y, &y) {
                model.push(short_dot(&s, &y), |new_s, new_y| {
                    new_s.copy_from_slice(&s);
                    new_y.copy_from_slice(&y);
                });
                pairs.push((s, y));
            }
        }
        assert!(pairs.len() > m, "the ring never turned");
    }
}

fn newest(pairs: &[Pair], m: usize) -> impl Iterator<Item = &Pair> {
    pairs[pairs.len().saturating_sub(m)..].iter()
}

#[test]
fn the_compact_step_is_that_of_the_last_m_pairs() {
    check(true, None, |history, m| bfgs(history.seed, newest(history.pairs, m)));
}

#[test]
fn the_dense_step_is_that_of_all_pairs() {
    for first in [0, 3] {
        check(true, Some(first), |history, _| bfgs(history.seed, history.pairs.iter()));
    }
}

/// The shapes are those of `setulb_`.
#[test]
fn single_precision_gives_the_same_steps_in_all_the_room_that_it_claims() {
    let mut random = Random::new(3);
    for (n, m) in [3, 5, 10].into_iter().flat_map(|m| (1..12 * m).map(move |n| (n, m))) {
        let pool = m * n + 10 * m * m - 4 * m;
        let shape = Shape { n, pairs: m, form: Form::Projected, pool };
        if shape.pairs_beside_factor() > 0 || !dense::fits_in_singles(&shape) {
            continue;
        }
        let mut spaces = [pool, pool + Shape::factor(n)].map(|pool| {
            let shape = Shape { pool, ..shape };
            (shape, Ring::empty(m), [m * n, pool, shape.small()].map(|len| vec![f64::NAN; len]))
        });
        let mut groups = vec![Group::default(); n.div_ceil(LANES)];
        for round in 0..6 {
            (0..n).for_each(|i| groups[i / LANES].wanted ^= u8::from(random.below(4) == 0) * bit(i));
            let (g, s, reducer) = (random.vector(n), random.vector(n), Reducer::alone(n));
            let y: Vec<f64> = s.iter().map(|s| 1e60 * s * random.uniform(1.0, 3.0)).collect();
            let [single, double] = spaces.each_mut().map(|(shape, ring, [columns, pool, small])| {
                let mut arrays = Arrays { shape: *shape, s: columns, pool, small };
                let (mut model, seed) = (arrays.with(ring, &reducer), Seed { theta: 1e60, diagonal: None });
                if round == 0 {
                    model.go_dense(seed, &groups);
                }
                model.update_dense(&s, &y, short_dot(&s, &y));
                let mut p = vec![f64::NAN; n];
                model.solve(seed, &g, (&mut groups.clone(), false), &mut p);
                p
            });
            set_active(&mut groups, |group| group.wanted);
            assert!(single.iter().zip(&double).all(|(a, b)| 1e60 * (a - b).abs() < 1e-4), "n = {n}, m = {m}");
        }
    }
}

#[test]
fn the_projected_step_is_that_of_the_pairs_cut_to_the_free_variables() {
    check(false, None, |History { pairs, seed, free }, m| {
        let cut =
            |v: &[f64]| v.iter().zip(free).map(|(&v, &free)| if free { v } else { 0.0 }).collect::<Vec<_>>();
        let usable = |(s, y): &&Pair| short_dot(&cut(s), y) > 1e-3 * short_dot(s, y);
        let pairs: Vec<Pair> = newest(pairs, m).filter(usable).map(|(s, y)| (cut(s), cut(y))).collect();
        bfgs(seed, pairs.iter())
    });
}
