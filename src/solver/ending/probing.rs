//! The last resort at a kink: a search for a direction that goes down on every side of it.
//!
//! p is minus a projected convex combination of gradients near x. A probe just along p either goes down,
//! or brings a gradient that shortens the combination. So p ends as a way down or as 0. This is Wolfe's
//! conjugate subgradient method (1975), with the latest gradients kept in the columns of S. Lengths are measured
//! in natural units, so that the outcome does not depend on the user's.

use super::progress::Progress;
use super::{Remedies, Units, restart, take_natural_units};
use crate::linalg::kernels::Columns;
use crate::linalg::kernels::direction::Direction;
use crate::linalg::kernels::products::with_vector;
use crate::linalg::plain::bounded::{PROBE_RADIUS, descent_beside, keep_unblocked, set_active};
use crate::linalg::plain::scales::{lower_index, shrink_units};
use crate::linalg::plain::vectors::{dot, relative_size, scale};
use crate::linalg::{Origin, add_multiple};
use crate::solver::bracket::Bracket;
use crate::solver::iterate::{Iterate, Point};
use crate::solver::min_norm::{Gram, MAX_VECTORS, convex_weights};
use crate::solver::next::Next;
use crate::solver::run::Run;
use crate::solver::state::Phase;
use crate::solver::tolerance::size_of_f;
use crate::status::Status;

/// How far a probe goes at most, relative to x. A variable at a smooth minimum shows no slope, and so has a
/// huge unit at first.
const REACH: f64 = 1e-3;
/// The squared length of p, in those units, below which rounding in the Gram matrix hides what is left.
const CANCELLED: f64 = 1e-14;
/// The share of the slope −‖p‖² that a probe must show to count as a way down.
const DOWNHILL: f64 = 0.1;
/// The halts without significant progress after which even a way down earns no more probes.
const LAST_ROUND: usize = 4;

/// A maximum of n tied pieces takes n probes. The cap bounds what a true minimizer costs.
fn budget(n: usize) -> usize {
    30 + 2 * n.min(1000)
}

/// Probes, unless that has been done in vain since f last fell by more than the tolerance.
pub fn begin(run: &mut Run, progress: &mut Progress, trial: &mut [f64]) -> Next {
    if std::mem::replace(&mut progress.probed, true) {
        return Next::Claim(Status::NoDecrease);
    }
    progress.known_probes = 0;
    take_natural_units(run);
    run.model.clear();
    let (metric, zero) = ((&*run.diagonal, size(&run.iterate)), run.model.first_columns().1);
    zero.fill(0.0);
    descent_beside(run.iterate.origin(), run.iterate.groups, metric, zero, run.line.p);
    probe(run, 0, trial)
}

fn size(iterate: &Iterate) -> f64 {
    size_of_f(iterate.at.f, iterate.at.first_f)
}

fn probe(run: &mut Run, done: usize, trial: &mut [f64]) -> Next {
    let Run { iterate, line, model, diagonal, .. } = run;
    let (reducer, covector) = (iterate.reducer, model.first_columns().1);
    lower_index(line.p, diagonal, covector);
    let (square, length_squared) = (dot(line.p, covector, reducer), dot(line.p, line.p, reducer));
    let direction = Direction {
        slope: -square * size(iterate),
        length_squared,
        max_step: f64::INFINITY,
        ..Direction::default()
    };
    let step = (PROBE_RADIUS / square.sqrt()).min(REACH / relative_size(line.p, iterate.x, reducer));
    *line.bracket = Bracket { trials: done + 1, ..Bracket::new(iterate.at.f, &direction, step) };
    let goes_on = done < budget(reducer.n()) && square > CANCELLED && square.is_finite();
    if goes_on && line.write_trial(iterate, trial) { Next::Wait(Phase::Probe) } else { Next::Probe }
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
        // A way down refutes convergence, however little comes of it.
        progress.probed = progress.failures >= LAST_ROUND;
        set_active(run.iterate.groups, |_| 0);
        restart(run, method, progress, Units::Probed);
        return Next::Judge;
    }
    if slope.is_finite() && shorten(run, point.g, &mut progress.known_probes) {
        probe(run, bracket.trials, point.x)
    } else {
        Next::Probe
    }
}

/// Makes p the shortest combination of itself and the latest descents, the newest of which is that of `g`.
/// False if g also calls p a way down: then f is too coarse to show it, and nothing is learnt.
fn shorten(run: &mut Run, g: &[f64], known: &mut usize) -> bool {
    let Run { iterate, line, model, diagonal: h, .. } = run;
    let (origin, groups, reducer, p) = (iterate.origin(), &*iterate.groups, iterate.reducer, &mut *line.p);
    let (n, room, probes) = (g.len(), model.shape.pairs.min(MAX_VECTORS - 1), line.bracket.trials);
    let (count, slot) = (probes.min(room), probes.saturating_sub(1) % room);
    let shrunk = shrink_units(Origin { g, ..origin }, size(iterate), h, [&mut model.s[..count * n], p]);
    *known = if shrunk { 0 } else { *known };
    descent_beside(Origin { g, ..origin }, groups, (h, size(iterate)), p, &mut model.s[slot * n..][..n]);

    let (kept, covector) = (Columns { data: model.s, n, head: 0, count }, &mut model.pool[..n]);
    let mut products_with = |v: &[f64]| {
        lower_index(v, h, covector);
        let mut products = [dot(v, covector, reducer); MAX_VECTORS];
        with_vector(kept, 0..count, covector, (groups, |_| u8::MAX), reducer, &mut products);
        products
    };
    let with_p = products_with(p);
    let informative = shrunk || with_p[slot] < (1.0 - DOWNHILL) * with_p[count];
    // The small matrices keep the products of the columns, so only those of the newest are new.
    for j in (0..count).filter(|&j| informative && (j == slot || j >= *known)) {
        for (i, &product) in products_with(kept.slot(j))[..count].iter().enumerate() {
            (model.small[i * room + j], model.small[j * room + i]) = (product, product);
        }
    }
    if !(informative && model.small[slot * room + slot].is_finite()) {
        return false;
    }
    *known = count;

    let mut gram: Gram = [with_p; MAX_VECTORS];
    for (i, row) in gram[..count].iter_mut().enumerate() {
        row[..count].copy_from_slice(&model.small[i * room..][..count]);
        row[count] = with_p[i];
    }
    let weights = convex_weights(&gram, count + 1);
    scale(p, weights[count]);
    (0..count).filter(|&j| weights[j] > 0.0).for_each(|j| add_multiple(weights[j], kept.slot(j), p));
    keep_unblocked(origin, groups, h, p);
    true
}
