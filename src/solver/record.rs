//! The [`State`] as plain numbers, for checkpoints and for `setulb_`'s save arrays.
//!
//! Users store these numbers, so their order and their codes are format 1 for good. A new field goes at
//! the end, with a new format number and a default for records that lack it.

use super::line_search::Search;
use super::progress::{Obstacle, Progress};
use super::scaling::Scaling;
use super::state::{Counts, Phase, State, Stationarity};
use crate::curvature::Ring;
use crate::status::Status;

pub const REALS: usize = 31;
pub const INTEGERS: usize = 28;

#[derive(Clone, Copy)]
pub struct Record {
    pub reals: [f64; REALS],
    pub integers: [i64; INTEGERS],
}

const PHASES: [Phase; 18] = [
    Phase::Idle,
    Phase::Start,
    Phase::Nudged,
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

/// The fields of a state, in the order of the record.
struct Fields<'a> {
    reals: [&'a mut f64; REALS],
    counts: [&'a mut usize; 18],
    options: [&'a mut i64; 9],
    /// The last integer holds the phase in bits 0 to 7, the obstacles in bits 8 to 11, and then these.
    flags: [&'a mut bool; 6],
    phase: &'a mut Phase,
    obstacles: [&'a mut Obstacle; 2],
}

impl State {
    /// The patterns are exhaustive, so a field that is added to the state cannot be forgotten here.
    #[inline(always)]
    #[rustfmt::skip]
    fn fields(&mut self) -> Fields<'_> {
        let State {
            options: crate::options::Options {
                ftol, gtol, xtol, max_iterations, max_evaluations, log_level, memory, lazy_gradient,
                warm_start, strategy, variant, samples, c1, c2, bracket_abs, bracket_rel, skip_tol,
            },
            counts: Counts {
                iterations, evaluations, gradients, evaluations_in_iteration, skipped_pairs, corrections,
                restarts, active, released, newly_active,
            },
            stationarity: Stationarity { norm, radius },
            ring: Ring { capacity, head, count, total, chain, unseen, dense },
            scaling: Scaling { theta, kink_level, diagonal_gain, uses_diagonal, typical_step },
            search: Search {
                f_origin, slope_origin, length_squared, max_step, step, slope, lower, f_lower, slope_lower,
                upper, f_upper, slope_upper, trials, disagreed, wall,
            },
            progress: Progress { first_f, window_f, idle, setback_f, setbacks, smooth_step, obstacle },
            phase, f, projected_gradient, evaluated_last,
        } = self;
        Fields {
            reals: [
                theta, f_origin, ftol, slope, max_step, projected_gradient, step, slope_origin,
                length_squared, gtol, xtol, c1, c2, bracket_abs, bracket_rel, skip_tol, f, norm, radius,
                kink_level, diagonal_gain, typical_step, lower, f_lower, slope_lower, upper, f_upper, slope_upper, first_f,
                window_f, setback_f,
            ],
            counts: [
                skipped_pairs, count, iterations, evaluations, evaluations_in_iteration, active, released,
                newly_active, gradients, corrections, restarts, capacity, head, total, chain, trials, idle,
                setbacks,
            ],
            options: [
                max_iterations, max_evaluations, log_level, memory, lazy_gradient, warm_start, strategy,
                variant, samples,
            ],
            flags: [evaluated_last, unseen, dense, uses_diagonal, disagreed, smooth_step],
            phase,
            obstacles: [obstacle, wall],
        }
    }

    #[inline(always)]
    pub fn to_record(mut self) -> Record {
        let Fields { reals, counts, options, flags, phase, obstacles: [obstacle, wall] } = self.fields();
        let mut packed =
            code(&PHASES, phase) | code(&OBSTACLES, obstacle) << 8 | code(&OBSTACLES, wall) << 10;
        for (k, flag) in flags.into_iter().enumerate() {
            packed |= i64::from(*flag) << (12 + k);
        }
        let mut integers = [packed; INTEGERS];
        let (for_counts, for_options) = integers.split_at_mut(counts.len());
        for_counts.iter_mut().zip(counts).for_each(|(integer, count)| *integer = *count as i64);
        for_options.iter_mut().zip(options).for_each(|(integer, option)| *integer = *option);
        Record { reals: reals.map(|real| *real), integers }
    }

    /// `None` if a code is unknown or a count negative.
    #[inline(always)]
    pub fn from_record(record: &Record) -> Option<Self> {
        let mut state = Self::default();
        let Fields { reals, counts, options, flags, phase, obstacles: [obstacle, wall] } = state.fields();
        reals.into_iter().zip(record.reals).for_each(|(field, value)| *field = value);
        let (for_counts, for_options) = record.integers.split_at(counts.len());
        for (field, &value) in counts.into_iter().zip(for_counts) {
            *field = usize::try_from(value).ok()?;
        }
        options.into_iter().zip(for_options).for_each(|(field, &value)| *field = value);
        let packed = record.integers[INTEGERS - 1] as usize;
        *phase = *PHASES.get(packed & 0xff)?;
        (*obstacle, *wall) = (OBSTACLES[packed >> 8 & 3], OBSTACLES[packed >> 10 & 3]);
        flags.into_iter().enumerate().for_each(|(k, flag)| *flag = packed >> (12 + k) & 1 != 0);
        Some(state)
    }
}

#[inline(always)]
fn code<T: PartialEq>(table: &[T], value: &T) -> i64 {
    table.iter().position(|entry| entry == value).expect("every value has a code") as i64
}
