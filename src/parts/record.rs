//! The layer as plain numbers, for checkpoints. Their order is part of format 4.

use super::census::Census;
use super::cuts::{Cut, Part};
use super::gradient::Gradient;
use super::master::Prediction;
use super::{Course, Parts, Stage};
use crate::constraints::rows::Rows;
use crate::error::{ErrorKind, Result};
use crate::layer::record::{Number, Reader, Writer, numbers};
use crate::memory::{filled, reserved};

impl Number for Stage {
    fn real(&self) -> f64 {
        *self as u8 as f64
    }

    fn read(real: f64) -> Option<Self> {
        [Self::Watching, Self::Leading, Self::Retired].get(usize::read(real)?).copied()
    }
}

/// Shows `$record` all that a run remembers besides the ledger and the cuts. The patterns are exhaustive.
macro_rules! exchange {
    ($layer:expr, $remainder:expr, $record:expr) => {{
        #[rustfmt::skip]
        let Parts {
            course: Course {
                stage, first_f, census: Census { steps }, t, prediction: Prediction { decrease, bound, error },
                noise, rounding, audited, gain, idle, raises, nonconvex,
            },
            centre, h, mean, parts,
            attachment: _, ledger: _, step: _, values: _, misses: _, sum: _,
        } = $layer;
        numbers!($record, [stage, first_f, steps, t, decrease, bound, error, noise, rounding, audited, gain, idle, raises, nonconvex]);
        for Part { value, price, share_of_kinks, cuts: _ } in parts {
            numbers!($record, [value, price, share_of_kinks]);
        }
        [centre, h, mean].into_iter().try_for_each(|array| $record.array(array))?;
        $record.array($remainder)
    }};
}

impl Parts {
    pub fn write(&self, record: &mut Writer<impl FnMut(&[u8])>) -> Option<()> {
        let starts = &self.attachment.primal_starts;
        numbers!(record, [&self.count(), &starts.len()]);
        record.array(starts)?;
        self.ledger.write(record)?;
        exchange!(self, &self.attachment.remainder, record)?;
        for part in &self.parts {
            record.number(&part.cuts.len())?;
            for Cut { level, gradient: Gradient { indices, entries }, primal, weight, idle } in &part.cuts {
                numbers!(record, [&indices.len(), &entries.len(), level, weight, idle]);
                record.array(indices)?;
                [entries, primal].into_iter().try_for_each(|array| record.array(array))?;
            }
        }
        Some(())
    }

    /// For `n` variables, these `rows` and primal vectors of this `length`. `None` if the record is damaged.
    pub fn read(record: &mut Reader, n: usize, rows: Option<&Rows>, length: usize) -> Option<Result<Self>> {
        let (count, starts): (usize, usize) = (record.next()?, record.next()?);
        (count > 0 && record.has(count.max(starts).max(length))).then_some(())?;
        let mut read = || {
            let mut starts = filled(starts, 0)?;
            let Some(()) = record.array(&mut starts) else { return Ok(None) };
            let mut layer = Self::new(count, n, Some(&starts[..]).filter(|starts| !starts.is_empty()))?;
            layer.check_primal(length)?;
            layer.prepare(rows, length)?;
            layer.read_run(record).transpose().map(|read| read.map(|()| layer))
        };
        read()
            .transpose()
            .filter(|read| read.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::Memory))
    }

    fn read_run(&mut self, record: &mut Reader) -> Option<Result<()>> {
        self.ledger.read(record)?;
        exchange!(&mut *self, &mut self.attachment.remainder, record)?;
        let (n, length, is_leading) = (self.centre.len(), self.ledger.latest.primal.len(), self.is_leading());
        for (k, part) in self.parts.iter_mut().enumerate() {
            let share =
                if k > self.attachment.count() { 1 } else { self.attachment.share(k, length).count() };
            let count = record.next().filter(|&count| record.has(count) && (count > 0 || !is_leading))?;
            let mut read = || {
                part.cuts = reserved(count)?;
                for _ in 0..count {
                    let Some(cut) = read_cut(record, n, share).transpose()? else { return Ok(None) };
                    part.cuts.push(cut);
                }
                Ok(Some(()))
            };
            if let Err(error) = read().transpose()? {
                return Some(Err(error));
            }
        }
        Some(Ok(()))
    }
}

fn read_cut(record: &mut Reader, n: usize, share: usize) -> Option<Result<Cut>> {
    let (indices, entries): (usize, usize) = (record.next()?, record.next()?);
    ((entries == indices || (indices, entries) == (0, n)) && record.has(entries)).then_some(())?;
    let (level, weight, idle) = (record.next()?, record.next()?, record.next()?);
    let blank = || {
        Ok((Gradient { indices: filled(indices, 0)?, entries: filled(entries, 0.0)? }, filled(share, 0.0)?))
    };
    let (mut gradient, mut primal) = match blank() {
        Ok(arrays) => arrays,
        Err(error) => return Some(Err(error)),
    };
    record.array(&mut gradient.indices)?;
    [&mut gradient.entries, &mut primal].into_iter().try_for_each(|array| record.array(array))?;
    let is_in_range = gradient.indices.iter().all(|&j| (j as usize) < n);
    is_in_range.then_some(Ok(Cut { level, gradient, primal, weight, idle }))
}
