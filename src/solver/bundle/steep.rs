//! Steep kinks, as of a penalty with far too large a weight K.
//!
//! Their cuts are g ± K·a, and the Gram matrix of those has errors of εK², which hide g. But a mean of cuts is a cut,
//! and one that is formed in the vectors has errors of εK only. So once the Gram matrix has held a step back, the means in
//! which the steep parts cancel become cuts of their own. The steep cuts then need only tiny weights.

use super::cuts::{Cuts, live};
use crate::bounds::Group;
use crate::linalg::kernels::cuts::combine;
use crate::linalg::{Origin, short_dot};
use crate::solver::shared::qp::{Gram, MAX_VECTORS, Weights, convex_weights};

/// A cut is mild beside another if its squared length is below this share of that one's.
const MILD: f64 = 1e-4;

/// The centre, the diagonal metric with the active set, and the step at which a mean is formed.
pub type Setting<'a> = (Origin<'a>, (&'a [f64], &'a [Group]), usize);

impl Cuts<'_> {
    /// Makes the mean of the cuts in use a cut of its own, with all the weight.
    pub fn condense(&mut self, (centre, metric, step): Setting, mean: &mut [f64]) {
        self.program.remove_springs();
        let slot = self.vacate();
        self.combine_gradients(mean);
        self.add((slot, step), Origin { g: mean, ..centre }, centre.x, metric);
        (0..self.program.count).fold(0.0, |total, j| self.mix_in(slot, total, (j, self.program.weight[j])));
        self.program.begin_at(slot);
    }

    /// Adds the shortest mean of the `newest` cut and the nearest steep ones, if that is mild.
    pub fn cancel(&mut self, newest: usize, (centre, metric, step): Setting, mean: &mut [f64]) {
        let slot = self.vacate();
        let (program, square) = (&self.program, self.program.square(newest));
        let (mut slots, mut count) = ([newest; MAX_VECTORS], 1);
        while count < MAX_VECTORS {
            let steep =
                live(program).filter(|&j| !slots[..count].contains(&j) && program.square(j) > MILD * square);
            let Some(nearest) = steep.min_by(|&i, &j| self.distance[i].total_cmp(&self.distance[j])) else {
                break;
            };
            (slots[count], count) = (nearest, count + 1);
        }
        // Many means are about as short. Tiny costs pick the one of the nearest cuts, the newest above all.
        let gram: Gram = slots.map(|i| slots.map(|j| program.gram[i * program.room + j] / square));
        let costs: Weights = std::array::from_fn(|k| 1e-10 * (k.min(1) as f64 + k as f64 / count as f64));
        let weights = convex_weights(&gram, &costs[..count]);
        let left: f64 = (0..count).map(|k| weights[k] * short_dot(&gram[k][..count], &weights)).sum();
        if left < MILD && weights[0] > 0.0 && self.holds(newest) {
            let terms = slots.into_iter().zip(weights).filter(|term| term.1 > 0.0);
            combine(terms.clone().map(|(j, weight)| (weight, self.gradients.get(j))), mean);
            self.add((slot, step), Origin { g: mean, ..centre }, centre.x, metric);
            terms.fold(0.0, |total, term| self.mix_in(slot, total, term));
        }
    }
}
