//! Convex combinations of recent gradients: the paper's g̃, and the stationarity measure.
//!
//! The gradient j steps back is g minus the last j columns of Y, so no gradient is stored. A skipped
//! pair breaks that chain, and the gradients before it are out of reach.

use super::Engine;
use super::min_norm::{Gram, MAX_VECTORS, convex_weights};
use super::state::Stationarity;
use crate::bounds::{Group, LANES, bit};
use crate::linalg::kernels::Columns;
use crate::linalg::kernels::products::with_vector;
use crate::linalg::{relative_size, short_axpy};

impl Engine<'_> {
    /// Adds the binding set of g̃ to the wanted set (section 2.2 of the paper).
    pub(super) fn predict_active_set(&mut self) {
        self.combine_gradients(self.samples(), |_| u8::MAX);
        self.bind_to_combination(|group| group.wanted);
    }

    /// Measures stationarity from the recent iterates that lie within `xtol`.
    ///
    /// Which components the projection removes depends on the combination, so the two are found in turn.
    /// Every round gives a true upper bound.
    pub(super) fn measure_stationarity(&mut self) -> Stationarity {
        const ROUNDS: usize = 3;
        let mut best = Stationarity { norm: self.state.projected_gradient, radius: 0.0 };
        let (samples, radius) = self.samples_within(self.state.options.xtol);
        if samples == 0 {
            return best;
        }
        for _ in 0..ROUNDS {
            self.combine_gradients(samples, |group| !group.wanted);
            let (norm, changed) = self.bind_to_combination(|_| 0);
            if norm < best.norm {
                best = Stationarity { norm, radius };
            }
            if !changed {
                break;
            }
        }
        self.bind_to_gradient();
        best
    }

    fn samples(&self) -> usize {
        self.state.ring.chain.min(self.state.options.samples as usize)
    }

    /// How many steps back the iterates stay within `limit` of x, and how far they get.
    fn samples_within(&mut self, limit: f64) -> (usize, f64) {
        let (available, s) = (self.samples(), self.space.model.pairs(&self.state.ring).s);
        let (offset, mut radius) = (&mut *self.space.p, 0.0);
        offset.fill(0.0);
        for back in 0..available {
            short_axpy(1.0, s.age(s.count - 1 - back), offset);
            let distance = relative_size(offset, self.space.x);
            if distance > limit {
                return (back, radius);
            }
            radius = distance.max(radius);
        }
        (available, radius)
    }

    /// p ← the convex combination of g and the `samples` gradients before it that is least on `rows`.
    fn combine_gradients(&mut self, samples: usize, rows: fn(Group) -> u8) {
        let (y, g) = (self.space.model.pairs(&self.state.ring).y, &*self.space.g);
        let mut gram: Gram = [[0.0; MAX_VECTORS]; MAX_VECTORS];
        fill_gram(&mut gram, y, g, samples, (self.space.groups, rows));
        let weights = convex_weights(&gram, samples + 1);
        self.space.p.copy_from_slice(g);
        for back in 1..=samples {
            let weight: f64 = weights[back..=samples].iter().sum();
            short_axpy(-weight, y.age(y.count - back), self.space.p);
        }
    }

    /// Makes the wanted set the binding set of the gradient in p, together with what `keep` picks.
    /// Returns ‖T(x, −p)‖∞ and whether the set changed.
    fn bind_to_combination(&mut self, keep: fn(Group) -> u8) -> (f64, bool) {
        let (x, combination, groups) = (&*self.space.x, &*self.space.p, &mut *self.space.groups);
        let (mut norm, mut changed) = (0.0, false);
        for k in 0..groups.len() {
            let mut wanted = keep(groups[k]);
            for i in k * LANES..x.len().min((k + 1) * LANES) {
                let interval = self.bounds.of(groups, i);
                let descent = interval.feasible_part(x[i], -combination[i]).abs();
                wanted |= u8::from(interval.is_tight(x[i]) && descent == 0.0) * bit(i);
                norm = descent.max(norm);
            }
            changed |= wanted != groups[k].wanted;
            groups[k].wanted = wanted;
        }
        (norm, changed)
    }
}

/// The Gram matrix of g and the `samples` gradients before it, newest first.
#[expect(clippy::needless_range_loop, reason = "entries are written on both sides of the diagonal")]
fn fill_gram(gram: &mut Gram, y: Columns, g: &[f64], samples: usize, rows: (&[Group], fn(Group) -> u8)) {
    // First that of the terms t₀ = g and tⱼ = −(the y from j steps back).
    let counts = |&(i, g): &(usize, &f64)| rows.1(rows.0[i / LANES]) & bit(i) != 0 && g.is_finite();
    gram[0][0] = g.iter().enumerate().filter(counts).map(|(_, g)| g * g).sum();
    let mut products = [0.0; MAX_VECTORS];
    for i in 0..=samples {
        let (term, sign) = if i == 0 { (g, -1.0) } else { (y.age(y.count - i), 1.0) };
        with_vector(y, y.count - samples..y.count + 1 - i.max(1), term, rows, &mut products);
        for j in i.max(1)..=samples {
            gram[i][j] = sign * products[samples - j];
            gram[j][i] = gram[i][j];
        }
    }
    // Gradient j is t₀ + … + tⱼ, so running sums along both axes finish it.
    for row in &mut gram[..=samples] {
        (1..=samples).for_each(|j| row[j] += row[j - 1]);
    }
    for i in 1..=samples {
        (0..=samples).for_each(|j| gram[i][j] += gram[i - 1][j]);
    }
}
