//! Convex combinations of recent gradients: the paper's g̃, and the stationarity measure.
//!
//! The gradient j steps back is g minus the last j columns of Y, so no gradient is stored. A skipped
//! pair breaks that chain, and the gradients before it are out of reach.

use super::iterate::{Iterate, Stationarity};
use super::qp::{Gram, MAX_VECTORS, convex_weights};
use super::run::Run;
use super::search::line::Line;
use crate::bounds::Group;
use crate::curvature::Model;
use crate::linalg::kernels::Columns;
use crate::linalg::kernels::products::with_vector;
use crate::linalg::plain::bounded::bind;
use crate::linalg::plain::vectors::{relative_size, squared_norm_on};
use crate::linalg::{Origin, add_multiple};
use crate::options::Options;

/// The combination and its binding set are found in turn at most this often. They seldom change after two.
const ROUNDS: usize = 3;

/// Adds the binding set of g̃ to the wanted set (section 2.2 of the paper).
pub fn predict_active_set(iterate: &mut Iterate, model: &Model, options: &Options, scratch: &mut [f64]) {
    combine_gradients(iterate, model.pairs().y, samples(model, options), |_| u8::MAX, scratch);
    bind_to(iterate, scratch, |group| group.wanted);
}

/// Whether the gradients within `xtol` combine to within `gtol`.
pub fn is_stationary(run: &mut Run) -> bool {
    measure_stationarity(run);
    run.options.gtol > 0.0 && run.iterate.at.stationarity.norm <= run.options.gtol
}

/// Measures stationarity from the recent iterates that lie within `xtol`, and leaves their combination in p if any do.
/// The wanted set must be the gradient's binding set, and is again afterwards.
///
/// Which components the projection removes depends on the combination, so the two are found in turn.
/// Every round gives a true upper bound.
pub fn measure_stationarity(run: &mut Run) {
    let Run { iterate, model, options, line: Line { p: scratch, .. }, .. } = run;
    let mut best = Stationarity { norm: iterate.at.projected_gradient, radius: 0.0 };
    let (samples, radius) =
        steps_within(iterate, model.pairs().s, samples(model, options), options.xtol, scratch);
    if samples == 0 {
        return;
    }
    for _ in 0..ROUNDS {
        combine_gradients(iterate, model.pairs().y, samples, |group| !group.wanted, scratch);
        let (norm, changed) = bind_to(iterate, scratch, |_| 0);
        if norm < best.norm {
            best = Stationarity { norm, radius };
        }
        if !changed {
            break;
        }
    }
    let (origin, groups) = iterate.origin_and_groups();
    bind(origin, groups, |_| 0);
    iterate.at.stationarity = best;
}

fn samples(model: &Model, options: &Options) -> usize {
    model.ring.chain.min(options.samples as usize)
}

/// How many of the last `steps` steps back the iterates stay within `limit` of x, and how far they get.
fn steps_within(iterate: &Iterate, s: Columns, steps: usize, limit: f64, offset: &mut [f64]) -> (usize, f64) {
    let mut radius = 0.0;
    offset.fill(0.0);
    for back in 0..steps {
        add_multiple(1.0, s.age(s.count - 1 - back), offset);
        let distance = relative_size(offset, iterate.x, iterate.reducer);
        if distance > limit {
            return (back, radius);
        }
        radius = distance.max(radius);
    }
    (steps, radius)
}

/// `least` ← the convex combination of g and the `samples` gradients before it that is least on `rows`.
fn combine_gradients(
    iterate: &Iterate,
    y: Columns,
    samples: usize,
    rows: fn(Group) -> u8,
    least: &mut [f64],
) {
    let weights = convex_weights(&gram_matrix(iterate, y, samples, rows), &[0.0; MAX_VECTORS][..=samples]);
    least.copy_from_slice(iterate.g);
    for back in 1..=samples {
        let weight: f64 = weights[back..=samples].iter().sum();
        add_multiple(-weight, y.age(y.count - back), least);
    }
}

fn bind_to(iterate: &mut Iterate, gradient: &[f64], keep: fn(Group) -> u8) -> (f64, bool) {
    let (origin, groups) = iterate.origin_and_groups();
    bind(Origin { g: gradient, ..origin }, groups, keep)
}

/// The Gram matrix of g and the `samples` gradients before it, newest first.
#[expect(clippy::needless_range_loop, reason = "entries are written on both sides of the diagonal")]
fn gram_matrix(iterate: &Iterate, y: Columns, samples: usize, rows: fn(Group) -> u8) -> Gram {
    let (g, rows, reducer) = (&*iterate.g, (&*iterate.groups, rows), iterate.reducer);
    // First that of the terms t₀ = g and tⱼ = −(the y from j steps back).
    let mut gram: Gram = [[0.0; MAX_VECTORS]; MAX_VECTORS];
    gram[0][0] = squared_norm_on(g, rows, reducer);
    let mut products = [0.0; MAX_VECTORS];
    for i in 0..=samples {
        let (term, sign) = if i == 0 { (g, -1.0) } else { (y.age(y.count - i), 1.0) };
        with_vector(y, y.count - samples..y.count + 1 - i.max(1), term, rows, reducer, &mut products);
        for j in i.max(1)..=samples {
            gram[i][j] = sign * products[samples - j];
            gram[j][i] = gram[i][j];
        }
    }
    // Gradient j is t₀ + … + tⱼ, so running sums along both axes finish it.
    for row in &mut gram[..=samples] {
        (1..=samples).for_each(|j| row[j] += row[j - 1]);
    }
    for i in 1..=samples {
        (0..=samples).for_each(|j| gram[i][j] += gram[i - 1][j]);
    }
    gram
}
