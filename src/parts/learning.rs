//! What an evaluation adds to the model, and what it shows about it.

use super::Parts;
use super::cuts::{Cut, Part};
use crate::constraints::rows::Rows;
use crate::error::Result;
use crate::layer::Setting;
use crate::memory::{copied, reserved};
use crate::options::Cuts;
use crate::solver::shared::tolerance::SUMMATION_ERROR;

/// The bytes that all cuts may take, as for the bundle method, and the most cuts of one part.
const CAP: usize = 256 << 20;
const MOST_CUTS: usize = 500;

/// The sums over the parts, each at its price.
#[derive(Clone, Copy, Default)]
pub struct Lesson {
    /// How far the sum has fallen from the centre, by the best lower bounds on both values.
    pub decrease: f64,
    /// How far cuts pass above the caller's values, at the new point and at the centre.
    pub excess: [f64; 2],
    /// The most that one part adds to those, and which.
    pub worst: (f64, usize),
    pub rounding: f64,
    /// Whether a row's cuts pass above it.
    pub bends_a_row: bool,
}

impl Parts {
    /// Adds the cuts of the latest sample, which lies `step` from the centre, and leaves each part's value in `values`.
    pub(super) fn learn(&mut self, setting: Setting, rows: Option<&Rows>) -> Result<Lesson> {
        let Self { attachment, parts, ledger, sum, step, values, misses, .. } = self;
        attachment.attach_remainder(&ledger.latest, sum)?;
        let room = room(parts, setting.options.cuts());
        let (at, count, mut lesson) = (&ledger.latest, attachment.count(), Lesson::default());
        for (k, part) in parts.iter_mut().enumerate() {
            let (mut top, model) = (part.top(), part.model(step));
            let ahead = part.in_use().next().map(|cut| cut.level + cut.gradient.dot(step));
            // A row's cuts come in threes.
            part.prune(if k > count { room.max(4) - 3 } else { room - 1 }, sum)?;
            let (value, level) = match (attachment.tangents.get_mut(k).and_then(Option::take), rows) {
                (Some((value, gradient)), _) => {
                    let (share, level) = (attachment.share(k, at.primal.len()), value - gradient.dot(step));
                    let mut primal = reserved(share.size_hint().0)?;
                    // A vector that begins with NaN counts as none.
                    primal.extend(share.map(|i| if at.primal[0].is_nan() { f64::NAN } else { at.primal[i] }));
                    part.add(Cut { level, gradient, primal, ..Cut::default() })?;
                    misses[k] = ahead.map_or([0.0; 2], |ahead| [value - ahead, part.value - level]);
                    (value, level)
                }
                (None, Some(rows)) => {
                    let i = k - count - 1;
                    let (row, c, limits) = (rows.row(i, &at.jacobian), at.c[i], rows.limits(i));
                    let (before, mut level) = (c - row.dot(step), 0.0);
                    part.add(Cut { primal: copied(&[0.0])?, ..Cut::default() })?;
                    for (sign, limit) in [(-1.0, limits.lower), (1.0, limits.upper)] {
                        if limit.is_finite() {
                            row.visit(|j, entry| sum.add(j, sign * entry));
                            let (own, gradient) = (sign * (before - limit), sum.take()?);
                            // No price moves a row that is flat.
                            let primal = copied(&[if gradient.entries.is_empty() { 0.0 } else { sign }])?;
                            part.add(Cut { level: own, gradient, primal, ..Cut::default() })?;
                            level = own.max(level);
                        }
                    }
                    let value = rows.excess(i, c).abs();
                    let allowed = 0.1 * setting.options.ctol * limits.clip(c).abs().clamp(1.0, f64::MAX)
                        + SUMMATION_ERROR * (c.abs() + before.abs());
                    lesson.bends_a_row |= (model - value).max(level - part.value) > allowed;
                    (value, level)
                }
                (None, None) => unreachable!("every part is attached"),
            };
            let excess = [model - value, level - part.value].map(|excess| part.price * excess.max(0.0));
            (values[k], top) = (value, top.max(level));
            lesson.decrease += part.price * (top - model.max(value));
            lesson.rounding += 0.1 * SUMMATION_ERROR * part.price * (value.abs() + level.abs());
            lesson.excess = [0, 1].map(|end| lesson.excess[end] + excess[end]);
            if excess[0].max(excess[1]) > lesson.worst.0 && k <= count {
                lesson.worst = (excess[0].max(excess[1]), k);
            }
        }
        Ok(lesson)
    }

    /// Makes the latest sample the centre.
    pub(super) fn move_centre(&mut self) {
        self.parts.iter_mut().zip(&self.values).for_each(|(part, &value)| part.move_by(&self.step, value));
        self.centre.copy_from_slice(&self.ledger.latest.x);
    }
}

/// The cuts that each part may keep: as many as fit if all are as large as its largest.
fn room(parts: &[Part], option: Cuts) -> usize {
    let largest = parts.iter().map(|part| part.cuts.iter().map(Cut::bytes).max().unwrap_or(1));
    match option {
        Cuts::Room(room) => room.max(2),
        Cuts::Auto => (CAP / largest.sum::<usize>()).clamp(2, MOST_CUTS),
    }
}
