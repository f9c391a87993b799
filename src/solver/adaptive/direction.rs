//! The choice between limited and full memory, and the direction that either gives.

use super::scaling::{Scaling, must_cross_kinks};
use crate::curvature::Shape;
use crate::linalg::kernels::direction::{Direction, Seed};
use crate::options::Memory;
use crate::solver::shared::run::Run;
use crate::solver::shared::search::active_set::{Request, choose_direction, solve_subspace};

/// The most directions computed in one iteration, which bounds its cost.
const MAX_ROUNDS: usize = 3;

/// Turns to the dense matrix or back as the kinks come and go. Returns what the direction starts from.
#[inline]
pub fn prepare_model(run: &mut Run, scaling: &Scaling) -> Request {
    // What passed for kinks may have been a steep start. Limited memory adapts faster to a smooth f. But kinks that
    // have filled the room for cuts are real.
    if run.model.ring.dense
        && run.options.memory() == Memory::Auto
        && run.kinks.is_long_smooth()
        && !*run.lacks_room
    {
        run.forget_pairs();
    }
    let (kinked, uses_diagonal) = (run.kinks.is_kinked(), scaling.uses_diagonal);
    let theta =
        if scaling.has_theta() { scaling.theta } else { scaling.first_theta(&run.iterate, run.diagonal) };
    let ring = *run.model.ring;
    let wants_dense = match run.options.memory() {
        Memory::Pairs(_) => false,
        // The first pair sets the scale.
        Memory::Full => ring.count > 0,
        // Until the ring is full, limited memory has forgotten nothing, and it adapts faster. But among kinks that have
        // filled the room for cuts, its steps would collapse first.
        Memory::Auto => *run.lacks_room || ring.count == ring.capacity && kinked && may_turn(run),
    };
    if wants_dense && !ring.dense && run.model.has_dense(*run.lacks_room) {
        let theta = if scaling.has_theta() { scaling.dense_theta(must_cross_kinks(run)) } else { theta };
        run.model
            .go_dense(Seed { theta, diagonal: uses_diagonal.then_some(run.diagonal) }, run.iterate.groups);
    }
    let step = if must_cross_kinks(run) && scaling.has_theta() {
        scaling.first_trial(run.model.ring.dense)
    } else {
        1.0
    };
    Request { theta, uses_diagonal, step }
}

/// Kinks are the bundle method's, if it has room. But a narrow curved valley looks kinked too, and there the dense
/// matrix pays where it needs no more room than Y.
fn may_turn(run: &Run) -> bool {
    let Shape { n, pairs, .. } = run.model.shape;
    run.kinks.may_come_singly() || !run.options.prefers_bundle() || Shape::factor(n) < pairs * n
}

/// Leaves the direction in p and its first trial in `trial`.
///
/// Dropping the outward components of variables that the gradient leaves free only steepens the descent. So
/// limited memory pays for a correction of the active set only while they weigh half as much as the rest.
#[inline]
pub fn choose(run: &mut Run, request: Request, trial: &mut [f64]) -> Direction {
    choose_direction(run, |run| {
        let mut direction = solve_subspace(run, request, trial);
        for _ in 1..MAX_ROUNDS {
            let weighty = run.model.ring.dense || direction.blocked_slope.abs() > -0.5 * direction.slope;
            if !(run.options.corrects_active_set() && direction.blocked && weighty) {
                break;
            }
            run.counts.corrections += 1;
            direction = solve_subspace(run, request, trial);
        }
        direction
    })
}
