//! The [`State`] as plain numbers, for checkpoints and for `setulb_`'s save arrays.
//!
//! Users store these numbers, so their order and their codes are format 4 for good. Any change needs a new
//! format number, and a migration like [`format_1`]'s.

pub mod format_1;
pub mod format_3;
mod packing;

#[cfg(test)]
mod tests;

use super::method::Method;
use super::state::State;
use crate::curvature::Ring;
use crate::options::Options;
use crate::solver::adaptive::Adaptive;
use crate::solver::adaptive::scaling::Scaling;
use crate::solver::annealing::Annealing;
use crate::solver::annealing::schedule::Cycle;
use crate::solver::bundle::Bundle;
use crate::solver::bundle::bequest::Bequest;
use crate::solver::bundle::control::Control;
use crate::solver::bundle::dual::Prediction;
use crate::solver::probes::Probes;
use crate::solver::published::Published;
use crate::solver::selection::Selection;
use crate::solver::selection::choice::Standing;
use crate::solver::shared::counts::Counts;
use crate::solver::shared::iterate::{Measures, Stationarity};
use crate::solver::shared::kinks::KinkDetector;
use crate::solver::shared::noise::Noise;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::progress::Progress;
use crate::solver::shared::run::Shared;
use crate::solver::shared::search::bracket::{Bracket, Obstacle};
use crate::status::Status;
use packing::{Field, pack};

pub const REALS: usize = 34;
pub const INTEGERS: usize = 25;

/// One side of an exchange with a state: it either reads each number that it is shown, or overwrites it.
/// One list of fields then serves both directions, so they cannot disagree.
pub trait Record {
    const LOADS: bool;
    /// Whether it is shown the options that are fixed for a run.
    const OPTIONS: bool = true;
    fn real(&mut self, index: usize, value: &mut f64);
    fn integer(&mut self, index: usize, value: &mut i64);
}

/// A record in two arrays, which `LOADS` into a state or is stored from one.
pub struct Numbers<const LOADS: bool> {
    pub reals: [f64; REALS],
    pub integers: [i64; INTEGERS],
}

impl<const LOADS: bool> Record for Numbers<LOADS> {
    const LOADS: bool = LOADS;

    fn real(&mut self, index: usize, value: &mut f64) {
        if LOADS { *value = self.reals[index] } else { self.reals[index] = *value }
    }

    fn integer(&mut self, index: usize, value: &mut i64) {
        if LOADS { *value = self.integers[index] } else { self.integers[index] = *value }
    }
}

const PHASES: [Phase; 22] = [
    Phase::Idle,
    Phase::Start,
    Phase::MovedStart,
    Phase::Trial,
    Phase::TrialValue,
    Phase::TrialGradient,
    // Formats 1 and 2 had probes around the iterate. One that is pending serves as the trial of a line search.
    Phase::Trial,
    Phase::Accepted,
    Phase::Done(Status::SmallGradient),
    Phase::Done(Status::Stationary),
    Phase::Done(Status::NoDecrease),
    Phase::Done(Status::Stopped),
    Phase::Done(Status::IterationLimit),
    Phase::Done(Status::EvaluationLimit),
    Phase::Done(Status::Unbounded),
    Phase::Done(Status::WrongGradient),
    Phase::Done(Status::NotFinite),
    Phase::Done(Status::SearchFailed),
    Phase::Midpoint,
    Phase::Inside,
    Phase::Done(Status::Stalled),
    Phase::Done(Status::Target),
];

const OBSTACLES: [Obstacle; 4] =
    [Obstacle::None, Obstacle::NotFinite, Obstacle::MinusInfinity, Obstacle::Mismatch];

/// Runs `$body` for each field with its place in the list. Unrolled, an exchange is one move per field,
/// which matters when it happens twice in each call of `setulb_`.
macro_rules! each {
    ($index:ident from $first:expr, $field:ident in [$($name:expr),+ $(,)?] => $body:expr) => {
        let mut $index: usize = $first;
        $(let $field = $name; $body; $index += 1;)+
    };
}

impl State {
    /// Shows every field to `record`. False if it left a count negative or a code unknown.
    ///
    /// The patterns are exhaustive, so a field that is added to the state cannot be forgotten here.
    #[inline(always)]
    #[must_use]
    #[rustfmt::skip]
    pub fn exchange<R: Record>(&mut self, record: &mut R) -> bool {
        let State {
            options: Options {
                ftol, gtol, xtol, target, convex, max_iterations, max_evaluations, log_level, memory, cuts, annealing, diagonal,
                lazy_gradient, warm_start, strategy, variant, samples, c1, c2, bracket_abs, bracket_rel, skip_tol,
                // These are a door's or a layer's.
                workspace: _, heap_limit: _, threads: _, ctol: _,
            },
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
                kinks: KinkDetector { level, mean }, noise, keeps_primal, lacks_room,
                progress: Progress {
                    window_f, idle, looked, significant_f, has_restarted, obstacle, smooth_step, smooth_steps_needed,
                },
            },
            selection: Selection {
                standing: Standing { is_spent: [steps_spent, cuts_spent, cycles_spent, probes_spent], has_given_way },
                mark, has_claim, has_fair_evidence, obstacle: in_the_way, suspects, resumes_bundle, window_f: f_before_window, window_start, pace,
            },
            phase, interlude, method,
        } = self;

        let mut signs = 0;
        each!(counts from 0, field in [
            skipped_pairs, count, iterations, evaluations, evaluations_in_iteration, active, released,
            newly_active, gradients, corrections, restarts, capacity, head, total, chain,
            window_start,
        ] => {
            signs |= count_as_integer(record, counts, field);
        });
        each!(integers from counts, limit in [max_iterations, max_evaluations] => if R::OPTIONS { record.integer(integers, limit) });

        if R::OPTIONS {
            // `memory` begins at −1.
            let mut pairs = *memory + 1;
            pack!(record, integers, [
                &mut pairs => 10, variant => 3, samples => 5, log_level => 2, strategy => 1, lazy_gradient => 1,
                warm_start => 1, annealing => 1, diagonal => 1, convex => 1,
            ]);
            *memory = pairs - 1;
        }
        let mut codes = [code(&PHASES, phase), code(&OBSTACLES, obstacle), code(&OBSTACLES, at_upper), code(&OBSTACLES, in_the_way)];
        let [mut in_f, mut in_g] = noise.codes();
        pack!(record, integers + 1, [idle => 14, has_restarted => 2, smooth_steps_needed => 2, steps_spent => 1, cuts_spent => 1, &mut codes[3] => 2, has_claim => 1, has_fair_evidence => 1, &mut in_g => 6]);
        let (mut anneals, mut keeps_cuts, mut probes) = (method.is_annealing(), method.is_bundle(), matches!(method, Method::Probes(_)));
        let mut scaled = matches!(method, Method::Adaptive(method) if method.scaling.uses_diagonal);
        // Earlier formats used the bits that are left out.
        pack!(record, integers + 2, [
            &mut codes[0] => 8, &mut codes[1] => 2, &mut codes[2] => 2, evaluated_last => 1, unseen => 1,
            dense => 1, &mut scaled => 1, disagreed => 1, smooth_step => 1, &mut false => 1, interior => 1,
            interlude => 1, &mut anneals => 1, &mut 0usize => 2, cycles_spent => 1, looked => 1, &mut probes => 1,
            probes_spent => 1, resumes_bundle => 1,
        ]);
        // `cuts` begins at −1.
        let mut room = *cuts + 1;
        pack!(record, integers + 4, [&mut room => 14, &mut keeps_cuts => 1, keeps_primal => 1, has_given_way => 1, suspects => 1, &mut false => 1, lacks_room => 1, &mut in_f => 11]);
        record.real(REALS - 1, mark);
        if R::LOADS {
            *phase = PHASES.get(codes[0]).copied().unwrap_or_default();
            [*obstacle, *at_upper, *in_the_way] = [1, 2, 3].map(|k| OBSTACLES[codes[k]]);
            (*noise, *cuts) = (Noise::from_codes([in_f, in_g]), room - 1);
        }

        each!(own from 1, real in [
            f_origin, ftol, slope, max_step, projected_gradient, step, slope_origin, length_squared,
            gtol, xtol, c1, c2, skip_tol, f, norm, radius, level, first_f, window_f, significant_f,
            mean, target, f_before_window, pace,
        ] => record.real(own, real));

        // The other numbers are those of the method that has the run.
        if R::LOADS {
            *method = match (anneals, keeps_cuts) {
                (true, _) => Method::Annealing(Annealing::default()),
                (false, true) => Method::Bundle(Bundle::default()),
                _ if probes => Method::Probes(Probes::default()),
                _ => Method::first(&Options { strategy: *strategy, ..Options::default() }),
            };
        }
        let mut unused = [0.0; 6];
        let (theta, counter, reals) = match method {
            Method::Published(Published { theta }) => {
                (theta, trials, [lower, f_lower, slope_lower, upper, f_upper, slope_upper, bracket_abs, bracket_rel])
            }
            Method::Adaptive(Adaptive { scaling: Scaling { theta, diagonal_gain, uses_diagonal, typical_step } }) => {
                *uses_diagonal = scaled;
                (theta, trials, [lower, f_lower, slope_lower, upper, f_upper, slope_upper, diagonal_gain, typical_step])
            }
            Method::Bundle(Bundle {
                control: Control { t, peak, checks }, predicted: Prediction { decrease, error },
                room, has_bounds, steps, concavity, novelty, newest, length, after_null, audits, overflowed, until_rescale, is_steep, in_use,
                bequest: Bequest { stride, is_set_aside },
            }) => {
                pack!(record, integers + 5, [room => 14, newest => 14, has_bounds => 1, after_null => 1, audits => 1]);
                pack!(record, integers + 6, [until_rescale => 12, checks => 4, overflowed => 1, is_steep => 1, is_set_aside => 1]);
                (stride, steps, [t, peak, in_use, decrease, error, concavity, length, novelty])
            }
            Method::Annealing(Annealing { cycle: Cycle { temperature, last_gain, number }, steps, first_f, unit, floor, power }) => {
                pack!(record, integers + 5, [number => 6]);
                let [theta, a, b, ..] = &mut unused;
                (theta, steps, [first_f, unit, floor, power, a, temperature, last_gain, b])
            }
            Method::Probes(Probes { error, length, mark }) => {
                let [theta, a, b, c, d, e] = &mut unused;
                (theta, trials, [error, length, mark, a, b, c, d, e])
            }
        };
        record.real(0, theta);
        signs |= count_as_integer(record, integers + 3, counter);
        let [a, b, c, d, e, f, g, h] = reals;
        each!(end from own, real in [a, b, c, d, e, f, g, h] => record.real(end, real));

        debug_assert_eq!((end + 1, integers + 7), (REALS, INTEGERS));
        codes[0] < PHASES.len() && signs >= 0
    }

    pub fn numbers(&mut self) -> Numbers<false> {
        let mut numbers = Numbers { reals: [0.0; REALS], integers: [0; INTEGERS] };
        let _ = self.exchange(&mut numbers);
        numbers
    }
}

/// Returns the integer, which is negative in a damaged record.
#[inline(always)]
fn count_as_integer<R: Record>(record: &mut R, index: usize, count: &mut usize) -> i64 {
    let mut value = *count as i64;
    record.integer(index, &mut value);
    if R::LOADS {
        *count = value as usize;
    }
    value
}

#[inline(always)]
fn code<T: PartialEq>(table: &[T], value: &T) -> usize {
    table.iter().position(|entry| entry == value).expect("every value has a code")
}
