//! The [`State`] as plain numbers, for checkpoints and for `setulb_`'s save arrays.
//!
//! Users store these numbers, so their order and their codes are format 1 for good. A new field goes at
//! the end, with a new format number and a default for records that lack it.

use super::adaptive::Adaptive;
use super::adaptive::scaling::Scaling;
use super::bracket::{Bracket, Obstacle};
use super::ending::progress::Progress;
use super::iterate::{Measures, Stationarity};
use super::kinks::KinkDetector;
use super::method::Method;
use super::published::Published;
use super::state::{Counts, Phase, Shared, State};
use crate::curvature::Ring;
use crate::options::Options;
use crate::status::Status;

pub const REALS: usize = 31;
pub const INTEGERS: usize = 29;

/// One side of an exchange with a state: it either reads each number that it is shown, or overwrites it.
/// One list of fields then serves both directions, so they cannot disagree.
pub trait Record {
    fn real(&mut self, index: usize, value: &mut f64);
    fn integer(&mut self, index: usize, value: &mut i64);
}

const PHASES: [Phase; 18] = [
    Phase::Idle,
    Phase::Start,
    Phase::MovedStart,
    Phase::Trial,
    Phase::TrialValue,
    Phase::TrialGradient,
    Phase::Probe,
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
];

const OBSTACLES: [Obstacle; 4] =
    [Obstacle::None, Obstacle::NotFinite, Obstacle::MinusInfinity, Obstacle::Mismatch];

/// Runs `$body` for each field with its place in the list. Unrolled, an exchange is one move per field,
/// which matters when it happens twice in each call of `setulb_`.
macro_rules! each {
    ($index:ident from $first:expr, $field:ident in [$($name:ident),+ $(,)?] => $body:expr) => {
        let mut $index: usize = $first;
        $(let $field = $name; $body; $index += 1;)+
    };
}

impl State {
    /// Shows every field to `record`. False if it left a count negative or a code unknown.
    ///
    /// The pattern is exhaustive, so a field that is added to the state cannot be forgotten here.
    #[inline(always)]
    #[must_use]
    #[rustfmt::skip]
    pub fn exchange(&mut self, record: &mut impl Record) -> bool {
        let State {
            options: Options {
                ftol, gtol, xtol, max_iterations, max_evaluations, log_level, memory, lazy_gradient,
                warm_start, strategy, variant, samples, c1, c2, bracket_abs, bracket_rel, skip_tol,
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
                kinks: KinkDetector { level: kink_level },
            },
            progress: Progress {
                window_f, idle, significant_f, failures, probed, smooth_step, smooth_steps_needed, obstacle,
            },
            phase, method,
        } = self;
        let mut scaling = match *method {
            Method::Adaptive(Adaptive { scaling }) => scaling,
            Method::Published(Published { theta }) => Scaling { theta, ..Scaling::default() },
        };
        let Scaling { theta, diagonal_gain, uses_diagonal, typical_step } = &mut scaling;

        each!(reals from 0, real in [
            theta, f_origin, ftol, slope, max_step, projected_gradient, step, slope_origin, length_squared,
            gtol, xtol, c1, c2, bracket_abs, bracket_rel, skip_tol, f, norm, radius, kink_level,
            diagonal_gain, typical_step, lower, f_lower, slope_lower, upper, f_upper, slope_upper, first_f,
            window_f, significant_f,
        ] => record.real(reals, real));

        let mut signs = 0;
        each!(counts from 0, field in [
            skipped_pairs, count, iterations, evaluations, evaluations_in_iteration, active, released,
            newly_active, gradients, corrections, restarts, capacity, head, total, chain, trials, idle,
            failures, smooth_steps_needed,
        ] => {
            let mut value = *field as i64;
            record.integer(counts, &mut value);
            (*field, signs) = (value as usize, signs | value);
        });
        each!(integers from counts, option in [
            max_iterations, max_evaluations, log_level, memory, lazy_gradient, warm_start, strategy, variant,
            samples,
        ] => record.integer(integers, option));

        // The last integer: the phase in bits 0 to 7, two obstacles in 8 to 11, and flags from 12 on.
        let flags = [evaluated_last, unseen, dense, uses_diagonal, disagreed, smooth_step, probed, interior];
        let mut packed = code(&PHASES, phase) | code(&OBSTACLES, obstacle) << 8 | code(&OBSTACLES, at_upper) << 10;
        flags.iter().zip(12..).for_each(|(flag, bit)| packed |= i64::from(**flag) << bit);
        record.integer(integers, &mut packed);
        flags.into_iter().zip(12..).for_each(|(flag, bit)| *flag = packed >> bit & 1 != 0);
        (*obstacle, *at_upper) = (OBSTACLES[packed as usize >> 8 & 3], OBSTACLES[packed as usize >> 10 & 3]);
        let known = PHASES.get(packed as usize & 0xff).map(|known| *phase = *known).is_some();

        self.method = match Method::first(&self.options) {
            Method::Adaptive(_) => Method::Adaptive(Adaptive { scaling }),
            Method::Published(_) => Method::Published(Published { theta: scaling.theta }),
        };

        debug_assert_eq!((reals, integers + 1), (REALS, INTEGERS));
        known && signs >= 0
    }
}

#[inline(always)]
fn code<T: PartialEq>(table: &[T], value: &T) -> i64 {
    table.iter().position(|entry| entry == value).expect("every value has a code") as i64
}
