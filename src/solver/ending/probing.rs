//! The last resort at a kink: a search for a direction that goes down on every side of it.
//!
//! p is minus a projected convex combination of gradients near x. A probe just along p either goes down,
//! or brings a gradient that shortens the combination. So p ends as a way down or as 0. This is Wolfe's
//! conjugate subgradient method (1975), with the latest gradients kept in the columns of S.

use super::progress::Progress;
use super::{Remedies, restart};
use crate::curvature::Model;
use crate::linalg::add_multiple;
use crate::linalg::kernels::Columns;
use crate::linalg::kernels::direction::Direction;
use crate::linalg::kernels::products::with_vector;
use crate::linalg::plain::bounded::{descent_beside, keep_feasible, set_active};
use crate::linalg::plain::vectors::{dot, largest_magnitude, relative_size, scale};
use crate::solver::bracket::Bracket;
use crate::solver::iterate::{Iterate, Point, Stationarity};
use crate::solver::min_norm::{Gram, MAX_VECTORS, convex_weights};
use crate::solver::next::Next;
use crate::solver::run::Run;
use crate::solver::state::Phase;
use crate::status::Status;

/// How far a probe goes, relative to x. Any `xtol` from the default up counts its gradient as nearby.
const RADIUS: f64 = 1e-6;
/// The share of the slope −‖p‖² that a probe must show to count as a way down.
const DOWNHILL: f64 = 0.1;

/// A maximum of n tied pieces takes n probes. The cap bounds what a true minimizer costs.
fn budget(n: usize) -> usize {
    30 + 2 * n.min(1000)
}

/// Probes once, until f has fallen by more than the tolerance again.
pub fn begin(run: &mut Run, progress: &mut Progress, trial: &mut [f64]) -> Next {
    if std::mem::replace(&mut progress.probed, true) {
        return Next::End(Status::NoDecrease);
    }
    progress.known_probes = 0;
    run.model.clear();
    run.line.p.copy_from_slice(run.iterate.g);
    scale(run.line.p, -1.0);
    keep_feasible(run.iterate.origin(), run.iterate.groups, run.line.p);
    probe(run, 0, trial)
}

fn probe(run: &mut Run, done: usize, trial: &mut [f64]) -> Next {
    let Run { iterate, line, options, .. } = run;
    let reducer = iterate.reducer;
    let (norm, length_squared) = (largest_magnitude(line.p, reducer), dot(line.p, line.p, reducer));
    if done > 0 && RADIUS <= options.xtol && norm < iterate.at.stationarity.norm {
        iterate.at.stationarity = Stationarity { norm, radius: RADIUS };
    }
    let direction =
        Direction { slope: -length_squared, length_squared, max_step: f64::INFINITY, ..Direction::default() };
    let step = RADIUS / relative_size(line.p, iterate.x, reducer);
    *line.bracket = Bracket { trials: done + 1, ..Bracket::new(iterate.at.f, &direction, step) };
    let goes_on = done < budget(reducer.n()) && norm > options.gtol && length_squared.is_normal();
    if goes_on && line.write_trial(iterate, trial) {
        Next::Wait(Phase::Probe)
    } else {
        Next::End(Status::NoDecrease)
    }
}

pub fn judge(
    run: &mut Run,
    remedies: Option<&mut dyn Remedies>,
    progress: &mut Progress,
    point: &mut Point,
) -> Next {
    let bracket = *run.line.bracket;
    let slope = (*point.f - run.iterate.at.f) / bracket.step;
    if let Some(method) = remedies.filter(|_| slope < DOWNHILL * bracket.slope_origin) {
        // The probe becomes the first trial of a search, which goes on until this slope flattens.
        *run.line.bracket = Bracket { slope_origin: slope, slope_lower: slope, trials: 1, ..bracket };
        set_active(run.iterate.groups, |_| 0);
        restart(run, method, progress);
        return Next::Judge;
    }
    let probes = (bracket.trials, &mut progress.known_probes);
    if slope.is_finite() && shorten(&run.iterate, &mut run.model, run.line.p, point.g, probes) {
        probe(run, bracket.trials, point.x)
    } else {
        Next::End(Status::NoDecrease)
    }
}

/// Makes p the shortest combination of itself and the latest gradients, the newest of which is `g`.
/// False if g also calls p a way down: then f is too coarse to show it, and nothing is learnt.
fn shorten(
    iterate: &Iterate,
    model: &mut Model,
    p: &mut [f64],
    g: &[f64],
    (probes, known): (usize, &mut usize),
) -> bool {
    let (origin, groups, reducer) = (iterate.origin(), &*iterate.groups, iterate.reducer);
    let (n, room) = (g.len(), model.shape.pairs.min(MAX_VECTORS - 1));
    let (count, slot) = (probes.min(room), probes.saturating_sub(1) % room);
    let newest = &mut model.s[slot * n..][..n];
    descent_beside(origin, groups, (g, p), newest);
    let length_squared = dot(p, p, reducer);
    let informative = dot(newest, p, reducer) < (1.0 - DOWNHILL) * length_squared;
    if !(informative && dot(newest, newest, reducer).is_finite()) {
        return false;
    }

    // The small matrices keep the products of the columns, so only those of the newest and of p are new.
    let (kept, all) = (Columns { data: model.s, n, head: 0, count }, (groups, (|_| u8::MAX) as fn(_) -> _));
    let mut gram: Gram = [[0.0; MAX_VECTORS]; MAX_VECTORS];
    for j in (0..count).filter(|&j| j == slot || j >= *known) {
        with_vector(kept, 0..count, kept.slot(j), all, reducer, &mut gram[j]);
        for (i, &product) in gram[j][..count].iter().enumerate() {
            (model.small[i * room + j], model.small[j * room + i]) = (product, product);
        }
    }
    *known = count;
    let mut with_p = [length_squared; MAX_VECTORS];
    with_vector(kept, 0..count, p, all, reducer, &mut with_p);
    for (i, row) in gram[..count].iter_mut().enumerate() {
        row[..count].copy_from_slice(&model.small[i * room..][..count]);
        row[count] = with_p[i];
    }
    gram[count] = with_p;
    let weights = convex_weights(&gram, count + 1);
    scale(p, weights[count]);
    (0..count).filter(|&j| weights[j] > 0.0).for_each(|j| add_multiple(weights[j], kept.slot(j), p));
    keep_feasible(origin, groups, p);
    true
}
