//! What the caller attaches to an evaluation, and how that becomes a cut for each part.

use std::ops::Range;

use super::gradient::{Accumulator, Gradient};
use crate::constraints::rows::{Pattern, check_starts};
use crate::error::{Result, ensure, error};
use crate::layer::sample::Sample;
use crate::memory::{copied, filled, reserved};

/// A value and a gradient.
pub type Tangent = (f64, Gradient);

pub struct Attachment {
    /// Where each part's share of the primal vector begins, and the last one ends. Empty if none was declared.
    pub primal_starts: Vec<usize>,
    /// Those of the pending evaluation, and after them that of the remainder.
    pub tangents: Vec<Option<Tangent>>,
    /// The last gradient of the remainder: what the parts leave of g.
    pub remainder: Vec<f64>,
    /// Scratch: the next such gradient, and the size of its terms.
    left: Vec<f64>,
    rounding: Vec<f64>,
}

impl Attachment {
    pub fn new(count: usize, n: usize, primal_starts: Option<&[usize]>) -> Result<Self> {
        let starts = primal_starts.unwrap_or_default();
        let given = starts.len();
        ensure!(
            primal_starts.is_none() || given == count + 1,
            Argument,
            "there are {given} primal starts, but count + 1 = {}",
            count + 1
        );
        for (k, pair) in starts.windows(2).enumerate() {
            ensure!(
                pair[0] <= pair[1],
                Argument,
                "part {k}: its share of the primal vector ends before it starts"
            );
        }
        let mut tangents = reserved(count + 1)?;
        tangents.resize_with(count + 1, || None);
        Ok(Self {
            primal_starts: copied(starts)?,
            tangents,
            remainder: filled(n, 0.0)?,
            left: filled(n, 0.0)?,
            rounding: filled(n, 0.0)?,
        })
    }

    /// Without the remainder.
    pub fn count(&self) -> usize {
        self.tangents.len() - 1
    }

    /// Where the share of part `k` lies in a primal vector of this `length`. The remainder has what no part has.
    pub fn share(&self, k: usize, length: usize) -> impl Iterator<Item = usize> + use<> {
        let starts = &self.primal_starts;
        let [first, second]: [Range<usize>; 2] = match starts.get(k..k + 2) {
            _ if length == 0 => [0..0, 0..0],
            Some(&[start, end]) => [start..end, 0..0],
            _ => [0..starts[0], starts[k]..length],
        };
        first.chain(second)
    }

    pub fn check_primal(&self, length: usize) -> Result<()> {
        let Some(&end) = self.primal_starts.last() else {
            ensure!(length == 0, Order, "a primal vector was declared, but not each part's share of it");
            return Ok(());
        };
        let last = self.count() - 1;
        ensure!(
            length == 0 || end <= length,
            Order,
            "part {last}: its share ends at {end}, in a primal vector of {length}"
        );
        Ok(())
    }

    /// Without `indices`, the `entries` are all n.
    pub fn attach(
        &mut self,
        k: usize,
        (value, indices, entries): (f64, Option<&[usize]>, &[f64]),
        sum: &mut Accumulator,
    ) -> Result<()> {
        let (count, n, given) = (self.count(), self.remainder.len(), entries.len());
        ensure!(k < count, Argument, "part {} is out of range, as {count} were declared", k as isize);
        ensure!(self.tangents[k].is_none(), Order, "part {k} was attached twice to this evaluation");
        let wanted = indices.map_or(n, <[usize]>::len);
        ensure!(
            given == wanted,
            Argument,
            "part {k}: its gradient has {given} entries, but must have {wanted}"
        );
        match indices {
            None => sum.add_all(1.0, entries),
            Some(indices) => {
                if let Some(&j) = indices.iter().find(|&&j| j >= n) {
                    return Err(error!(
                        Argument,
                        "part {k}: index {} is out of range, as n = {n}", j as isize
                    ));
                }
                indices.iter().zip(entries).for_each(|(&j, &entry)| sum.add(j, entry));
            }
        }
        self.tangents[k] = Some((value, sum.take()?));
        Ok(())
    }

    /// The gradients are the rows of a matrix, which is dense without a `pattern`. An error leaves none attached by this call.
    pub fn attach_all(
        &mut self,
        (values, pattern, entries): (&[f64], Option<Pattern>, &[f64]),
        sum: &mut Accumulator,
    ) -> Result<()> {
        let (count, n, given) = (self.count(), self.remainder.len(), entries.len());
        ensure!(values.len() == count, Argument, "there are {} values, but {count} parts", values.len());
        let mut wanted = count.saturating_mul(n);
        if let Some(Pattern { starts, columns }) = pattern {
            ensure!(
                starts.len() == count + 1,
                Argument,
                "there are {} starts, but {count} parts",
                starts.len()
            );
            wanted = check_starts("part", starts)?;
            ensure!(
                columns.len() == wanted,
                Argument,
                "there are {} indices, but the last part ends at {wanted}",
                columns.len()
            );
        }
        ensure!(given == wanted, Argument, "the gradients have {given} entries, but must have {wanted}");
        for (k, &value) in values.iter().enumerate() {
            let own = pattern
                .map_or_else(|| k * n..(k + 1) * n, |pattern| pattern.starts[k]..pattern.starts[k + 1]);
            let indices = pattern.map(|pattern| &pattern.columns[own.clone()]);
            self.attach(k, (value, indices, &entries[own]), sum)
                .inspect_err(|_| self.tangents[..k].fill_with(|| None))?;
        }
        Ok(())
    }

    pub fn check_attached(&self) -> Result<()> {
        let missing = self.tangents[..self.count()].iter().position(Option::is_none);
        missing.map_or(Ok(()), |k| Err(error!(Order, "part {k} was not attached to this evaluation")))
    }

    pub fn detach(&mut self) {
        self.tangents.iter_mut().for_each(|tangent| *tangent = None);
    }

    pub fn is_finite(&self) -> bool {
        self.tangents.iter().flatten().all(|(value, gradient)| value.is_finite() && gradient.is_finite())
    }

    /// Attaches what the parts leave of the `totals`. Changes by rounding are left out, so a linear term stays one cut.
    pub fn attach_remainder(&mut self, totals: &Sample, sum: &mut Accumulator) -> Result<()> {
        let (count, mut value, left) = (self.count(), totals.f, &mut self.left);
        left.copy_from_slice(&totals.g);
        self.rounding.iter_mut().zip(&totals.g).for_each(|(rounding, g)| *rounding = g.abs());
        for (part, gradient) in self.tangents.iter().flatten() {
            value -= part;
            gradient.visit(|j, entry| {
                (left[j], self.rounding[j]) = (left[j] - entry, self.rounding[j] + entry.abs())
            });
        }
        let unit = 4.0 * f64::EPSILON * (count as f64).sqrt();
        for ((last, left), rounding) in self.remainder.iter_mut().zip(left).zip(&self.rounding) {
            if (*left - *last).abs() > unit * rounding {
                *last = *left;
            }
        }
        sum.add_all(1.0, &self.remainder);
        self.tangents[count] = Some((value, sum.take()?));
        Ok(())
    }
}
