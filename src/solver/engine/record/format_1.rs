//! The migration of a format 1 record, which knew no annealing.
//!
//! Its arrays lie as they do now, and its phases, obstacles and flags have the same codes. Only the order of
//! the numbers has changed, and the small ones have been packed.

use super::{Numbers, OBSTACLES, PHASES};
use crate::curvature::Ring;
use crate::options::Options;
use crate::solver::adaptive::Adaptive;
use crate::solver::adaptive::scaling::Scaling;
use crate::solver::engine::method::Method;
use crate::solver::engine::state::State;
use crate::solver::published::Published;
use crate::solver::selection::Selection;
use crate::solver::shared::counts::Counts;
use crate::solver::shared::iterate::{Measures, Stationarity};
use crate::solver::shared::kinks::KinkDetector;
use crate::solver::shared::progress::{LONGEST_WAIT, Progress};
use crate::solver::shared::run::Shared;
use crate::solver::shared::search::bracket::Bracket;

pub const REALS: usize = 31;
pub const INTEGERS: usize = 29;

/// The same state in today's format, or `None` if the record is damaged.
#[rustfmt::skip]
pub fn migrate(reals: [f64; REALS], integers: [i64; INTEGERS]) -> Option<Numbers<true>> {
    let [
        theta, f_origin, ftol, slope, max_step, projected_gradient, step, slope_origin, length_squared, gtol,
        xtol, c1, c2, bracket_abs, bracket_rel, skip_tol, f, norm, radius, level, diagonal_gain, typical_step,
        lower, f_lower, slope_lower, upper, f_upper, slope_upper, first_f, window_f, significant_f,
    ] = reals;
    let [
        counts @ .., max_iterations, max_evaluations, log_level, memory, lazy_gradient, warm_start, strategy,
        variant, samples, packed,
    ] = integers;
    counts.iter().all(|&count| count >= 0).then_some(())?;
    let [
        skipped_pairs, count, iterations, evaluations, evaluations_in_iteration, active, released, newly_active,
        gradients, corrections, restarts, capacity, head, total, chain, trials, idle, failures,
        smooth_steps_needed,
    ] = counts.map(|count| count as usize);
    let [evaluated_last, unseen, dense, uses_diagonal, disagreed, smooth_step, _, interior] =
        std::array::from_fn(|k| packed >> (12 + k) & 1 != 0);
    let [obstacle, at_upper] = [8, 10].map(|shift| OBSTACLES[packed as usize >> shift & 3]);

    let options = Options {
        ftol, gtol, xtol, max_iterations, max_evaluations, log_level, memory, lazy_gradient, warm_start,
        strategy, variant, samples, c1, c2, bracket_abs, bracket_rel, skip_tol, ..Options::default()
    };
    // Later formats added phases at the end.
    const PHASE_CODES: usize = 18;
    let phase = *PHASES[..PHASE_CODES].get(packed as usize & 0xff)?;
    let mut state = State {
        options: options.in_range().then_some(options)?,
        phase,
        interlude: false,
        shared: Shared {
            counts: Counts {
                iterations, evaluations, gradients, evaluations_in_iteration, skipped_pairs, corrections,
                restarts, active, released, newly_active,
            },
            at: Measures {
                f, first_f, projected_gradient, stationarity: Stationarity { norm, radius }, evaluated_last,
            },
            ring: Ring { capacity, head, count, total, chain, unseen, dense },
            bracket: Bracket {
                f_origin, slope_origin, length_squared, max_step, step, slope, lower, f_lower, slope_lower,
                upper, f_upper, slope_upper, trials, interior, disagreed, obstacle: at_upper,
            },
            kinks: KinkDetector { level, mean: level },
            progress: Progress {
                window_f, significant_f, obstacle, smooth_step, looked: false, idle: idle.min(LONGEST_WAIT),
                has_restarted: failures > 0, smooth_steps_needed: smooth_steps_needed.min(3),
            },
            ..Shared::default()
        },
        method: match Method::first(&options) {
            Method::Published(_) => Method::Published(Published { theta }),
            _ => Method::Adaptive(Adaptive { scaling: Scaling { theta, diagonal_gain, uses_diagonal, typical_step } }),
        },
        selection: Selection { mark: f, window_f: f, window_start: evaluations, ..Selection::default() },
    };
    let Numbers { reals, integers } = state.numbers();
    Some(Numbers { reals, integers })
}
