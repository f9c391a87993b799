//! The layer as plain numbers, for checkpoints. Their order is part of format 4.

use super::merit::{Gauge, Merit};
use super::rows::{Pattern, Rows};
use super::sqp::{Search, Sqp};
use super::stiffness::Probes;
use super::turns::Turn;
use super::{Constraints, Course, Stage};
use crate::error::Result;
use crate::layer::record::{Number, Reader, Writer, numbers};
use crate::layer::sample::Sample;
use crate::memory::filled;
use crate::solver::shared::kinks::KinkDetector;

const STAGES: [Stage; 3] = [Stage::Sqp, Stage::Lagrangian, Stage::Exact];

impl Number for Stage {
    fn real(&self) -> f64 {
        *self as u8 as f64
    }

    fn read(real: f64) -> Option<Self> {
        STAGES.get(usize::read(real)?).copied()
    }
}

/// Shows `$record` all that a run remembers besides the rows. The patterns are exhaustive, so no field can be forgotten.
macro_rules! exchange {
    ($layer:expr, $record:expr) => {{
        #[rustfmt::skip]
        let Constraints {
            course: Course {
                stage, is_warm, has_stepped, keeps_primal, anneals, is_smooth, first_f, least_size,
                gauge: Gauge { reach, slope: gauge_slope, size },
                turn: Turn {
                    number, unit, ftol, lowest, evaluations: in_turn, bundle_iterations, last_distance, last_shift, idle,
                    probes: Probes { count, kinks: KinkDetector { level: probed_level, mean: probed_mean }, curvature },
                },
            },
            sqp: Sqp {
                search: Search { step, promise, trials, pairs, stationarity, short_steps, kinks: KinkDetector { level, mean } },
                directions, d, end, pull, ..
            },
            anchor: Sample { f, violation, x, g, c, jacobian, primal },
            has_jacobian, merit, multipliers, slope, attached,
            rows: _, ledger: _, is_attached: _, combined: _,
        } = $layer;
        numbers!($record, [
            stage, is_warm, has_stepped, keeps_primal, first_f, least_size, reach, gauge_slope, size,
            number, unit, ftol, lowest, in_turn, bundle_iterations, last_distance, last_shift, idle,
            step, promise, trials, pairs, stationarity, short_steps, level, mean, has_jacobian,
            anneals, is_smooth, count, probed_level, probed_mean, curvature, f, violation,
        ]);
        [x, g, c, jacobian, primal].into_iter().try_for_each(|array| $record.array(array))?;
        let Merit { y, weights, scales } = merit;
        [y, weights, scales, multipliers, slope, attached, directions, d, end, pull].into_iter().try_for_each(|array| $record.array(array))
    }};
}

impl Constraints {
    pub fn write(&self, record: &mut Writer<impl FnMut(&[u8])>) -> Option<()> {
        let Rows { lower, upper, starts, columns, .. } = &self.rows;
        numbers!(record, [&lower.len(), &!starts.is_empty(), &self.rows.entries(), &self.sqp.fits()]);
        [lower, upper].into_iter().try_for_each(|limits| record.array(limits))?;
        record.array(starts)?;
        record.array(columns)?;
        self.ledger.write(record)?;
        exchange!(self, record)
    }

    /// For `n` variables and primal vectors of `primal_len`. `None` if the record is damaged.
    pub fn read(record: &mut Reader, n: usize, primal_len: usize) -> Option<Result<Self>> {
        let (m, is_sparse, entries, has_sqp): (usize, bool, usize, bool) =
            (record.next()?, record.next()?, record.next()?, record.next()?);
        let is_there = m > 0
            && record.has(m.max(entries).max(primal_len))
            && (is_sparse || m.checked_mul(n) == Some(entries));
        is_there.then_some(())?;
        let mut read = || {
            let mut limits = filled(2 * m, 0.0)?;
            let mut pattern = filled(if is_sparse { m + 1 + entries } else { 0 }, 0)?;
            let (Some(()), Some(())) = (record.array(&mut limits), record.array(&mut pattern)) else {
                return Ok(None);
            };
            let pattern =
                pattern.split_at_checked(m + 1).map(|(starts, columns)| Pattern { starts, columns });
            let rows = match Rows::new((m, n), [Some(&limits[..m]), Some(&limits[m..])], pattern) {
                Err(error) if error.kind() == crate::ErrorKind::Argument => return Ok(None),
                rows => rows?,
            };
            let mut layer = Self::new(rows, has_sqp)?;
            layer.fit_primal(primal_len)?;
            Ok(layer.read_run(record).map(|()| layer))
        };
        read().transpose()
    }

    fn read_run(&mut self, record: &mut Reader) -> Option<()> {
        self.ledger.read(record)?;
        exchange!(&mut *self, record)?;
        (self.course.stage != Stage::Sqp || self.sqp.fits() || self.is_at_start()).then_some(())
    }
}
