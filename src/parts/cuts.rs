//! The model of one part: its cuts, and which of them it keeps.

use super::gradient::{Accumulator, Gradient};
use crate::error::Result;
use crate::memory::extend;

/// A cut is dropped after so many steps without weight.
const LIFETIME: usize = 20;
/// What the allocator adds to each of a cut's arrays.
const OVERHEAD: usize = 16;

/// A plane below a part.
#[derive(Default)]
pub struct Cut {
    /// Its value at the centre.
    pub level: f64,
    pub gradient: Gradient,
    /// Its share of the primal vector; for a row, the sign of its multiplier.
    pub primal: Vec<f64>,
    /// The weights of a part's cuts add up to 1.
    pub weight: f64,
    /// The steps since it last had weight.
    pub idle: usize,
}

impl Cut {
    pub fn bytes(&self) -> usize {
        2 * size_of::<Self>() + 3 * OVERHEAD + self.gradient.bytes() + size_of_val(&self.primal[..])
    }
}

#[derive(Default)]
pub struct Part {
    pub cuts: Vec<Cut>,
    /// At the centre, as the caller gave it.
    pub value: f64,
    /// What it is multiplied by in the sum: 1, but for a row.
    pub price: f64,
    /// How much of the kinks it has shown; see [`census`](super::census).
    pub share_of_kinks: f64,
}

impl Part {
    /// The best lower bound on its value at the centre. The caller's is less if a subproblem was solved to a gap.
    pub fn top(&self) -> f64 {
        self.cuts.iter().fold(self.value, |top, cut| cut.level.max(top))
    }

    /// The largest squared length of a cut's gradient, in the metric `h`.
    pub fn steepest(&self, h: &[f64]) -> f64 {
        self.cuts.iter().map(|cut| cut.gradient.square(h)).fold(0.0, f64::max)
    }

    /// The model, a `step` away from the centre.
    pub fn model(&self, step: &[f64]) -> f64 {
        self.cuts.iter().map(|cut| cut.level + cut.gradient.dot(step)).fold(f64::NEG_INFINITY, f64::max)
    }

    /// Moves the centre by `step`, to where the part has this `value`.
    pub fn move_by(&mut self, step: &[f64], value: f64) {
        self.cuts.iter_mut().for_each(|cut| cut.level += cut.gradient.dot(step));
        self.value = value;
    }

    /// Makes `cut` the last, in place of a parallel one.
    pub fn add(&mut self, mut cut: Cut) -> Result<()> {
        extend(&mut self.cuts, 1)?;
        cut.weight = self.cuts.is_empty().into();
        if let Some(twin) = self.cuts.iter().position(|other| other.gradient == cut.gradient) {
            let twin = self.cuts.remove(twin);
            cut = if twin.level > cut.level {
                Cut { idle: 0, ..twin }
            } else {
                Cut { weight: twin.weight, ..cut }
            };
        }
        self.cuts.push(cut);
        Ok(())
    }

    /// Puts all the weight on the last cut.
    pub fn rest_on_newest(&mut self) {
        self.cuts.iter_mut().rev().enumerate().for_each(|(age, cut)| cut.weight = (age == 0).into());
    }

    /// After a step, drops the idle cuts, and leaves at most `room`. The weighted mean of the cuts stays as it is.
    pub fn prune(&mut self, room: usize, sum: &mut Accumulator) -> Result<()> {
        self.cuts.iter_mut().for_each(|cut| cut.idle = if cut.weight > 0.0 { 0 } else { cut.idle + 1 });
        self.cuts.retain(|cut| cut.idle <= LIFETIME);
        while self.cuts.len() > room.max(1) {
            let least = self.take_least();
            if least.weight > 0.0 {
                let mut other = self.take_least();
                let (weight, share) =
                    (least.weight + other.weight, least.weight / (least.weight + other.weight));
                sum.add_gradient(share, &least.gradient);
                sum.add_gradient(1.0 - share, &other.gradient);
                other.primal.iter_mut().zip(&least.primal).for_each(|(to, from)| *to += share * (from - *to));
                let level = other.level + share * (least.level - other.level);
                self.cuts.push(Cut { level, gradient: sum.take()?, weight, ..other });
            }
        }
        Ok(())
    }

    /// Removes the cut with the least weight, and of those the longest idle.
    fn take_least(&mut self) -> Cut {
        let rank = |i: usize| (self.cuts[i].weight, -(self.cuts[i].idle as f64));
        let least = (1..self.cuts.len()).fold(0, |least, i| if rank(i) < rank(least) { i } else { least });
        self.cuts.remove(least)
    }

    /// Entry `i` of the cuts' primal vectors, by their weights.
    pub fn primal(&self, i: usize) -> f64 {
        self.in_use().fold(0.0, |sum, cut| sum + cut.weight * cut.primal[i])
    }

    pub fn in_use(&self) -> impl Iterator<Item = &Cut> {
        self.cuts.iter().filter(|cut| cut.weight > 0.0)
    }
}
