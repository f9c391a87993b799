//! The cuts: the tangent planes that the evaluations have given.
//!
//! Cut j has the gradient aⱼ, and passes αⱼ below f at the centre x. So the model of f is
//! f(x + d) ≈ f(x) + max (aⱼᵀd − αⱼ), and for a convex f it never lies above.

use super::room::{self, Columns, NUMBERS, Room};
use crate::bounds::Group;
use crate::curvature::carve;
use crate::error::{Result, ensure};
use crate::linalg::Origin;
use crate::linalg::kernels::cuts::{combine, with_gradient_and_step};
use crate::linalg::plain::vectors::copy_finite;
use crate::solver::shared::budget::Budget;
use crate::solver::shared::qp::Program;

/// The steps that a cut is kept after its last use, beyond those that it takes to renew the support and the springs.
const GRACE: usize = 10;

/// A cost that overflows must not pass for an empty slot, or make a sum overflow.
const DEAREST: f64 = 1e300;

pub struct Cuts<'a> {
    /// It holds their Gram matrix, over the variables outside the active set, and their weights.
    pub program: Program<'a>,
    pub gradients: Columns<'a>,
    primals: Columns<'a>,
    /// αⱼ.
    error: &'a mut [f64],
    /// About how far from x each was taken, in the diagonal metric.
    pub distance: &'a mut [f64],
    /// The last step at which each was new, or had a weight.
    last_use: &'a mut [f64],
    pub scratch: [&'a mut [f64]; 2],
    pub spare: &'a mut [f64],
}

/// The slots that hold a cut.
pub fn live<'p>(program: &'p Program) -> impl Iterator<Item = usize> + Clone + use<'p> {
    live_slots(&program.cost[..program.count])
}

pub fn live_slots(cost: &[f64]) -> impl Iterator<Item = usize> + Clone {
    (0..cost.len()).filter(|&j| cost[j] < f64::INFINITY)
}

impl<'a> Cuts<'a> {
    pub fn open(
        room: usize,
        Room { ledger, gradients, primals, spare }: Room<'a>,
        budget: &'a mut Budget,
    ) -> Self {
        let (own, space) = ledger.split_at_mut(NUMBERS * room);
        let [error, distance, last_use, first, second] = carve(own, [room; NUMBERS]);
        let program = Program::open(space, room, room::springs(room), budget);
        Self { program, gradients, primals, error, distance, last_use, scratch: [first, second], spare }
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        live(&self.program).count()
    }

    pub fn largest_square(&self) -> f64 {
        live(&self.program).map(|j| self.program.square(j)).fold(0.0, f64::max)
    }

    pub fn holds(&self, slot: usize) -> bool {
        self.program.cost[slot] < f64::INFINITY
    }

    /// The cut that was taken at the centre, unless it has been dropped or merged.
    pub fn at_centre(&self) -> Option<usize> {
        live(&self.program).find(|&j| self.distance[j] == 0.0)
    }

    /// Gives each cut the `cost` of its error and distance.
    pub fn set_costs(&mut self, cost: impl Fn(f64, f64) -> f64) {
        for j in 0..self.program.count {
            if self.holds(j) {
                self.program.cost[j] = cost(self.error[j], self.distance[j]).min(DEAREST);
            }
        }
    }

    /// Notes which cuts have a weight at this `step`, and drops those that have long had none.
    pub fn age(&mut self, step: usize) {
        self.program.support().for_each(|j| self.last_use[j] = step as f64);
        let lifetime = GRACE + self.program.order();
        for j in 0..self.program.count {
            if self.holds(j) && self.last_use[j] + (lifetime as f64) < step as f64 {
                self.discard(j);
            }
        }
    }

    /// Drops those that have had no weight at this `step`, not even within a mean.
    pub fn drop_idle(&mut self, step: usize) {
        for j in 0..self.program.count {
            if self.program.weight[j] == 0.0 && self.last_use[j] < step as f64 {
                self.discard(j);
            }
        }
    }

    fn discard(&mut self, j: usize) {
        self.program.loosen(j);
        self.program.cost[j] = f64::INFINITY;
    }

    /// Finds a slot for a new cut: an empty one, or else that of the cut unused for longest. If all are in use, two
    /// are merged, which leaves their combination as it is (Kiwiel, 1983).
    pub fn vacate(&mut self) -> usize {
        let Program { room, cost, weight, .. } = &self.program;
        let slot = cost.iter().position(|&cost| cost == f64::INFINITY).unwrap_or_else(|| {
            let unused = (0..*room).filter(|&j| weight[j] == 0.0);
            unused.min_by(|&i, &j| self.last_use[i].total_cmp(&self.last_use[j])).unwrap_or(*room)
        });
        let slot = if slot < self.program.room { slot } else { self.merge_alike() };
        self.discard(slot);
        slot
    }

    /// Merges two light cuts of like errors, and returns the slot that is left over. A stale cut can lose its weight only
    /// if it is not mixed with a fresh one.
    fn merge_alike(&mut self) -> usize {
        let program = &mut self.program;
        let (mut least, mut gone, mut kept) = (f64::INFINITY, 1, 0);
        for (i, j) in (0..program.room).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let (a, b) = (program.weight[i], program.weight[j]);
            let loss = a * b / (a + b) * (program.cost[i] - program.cost[j]).abs();
            if loss < least {
                (least, gone, kept) = (loss, i, j);
            }
        }
        let share = program.merge(kept, gone);
        program.notes[kept] = program.notes[kept].min(program.notes[gone]);
        self.gradients.blend(kept, gone, share);
        self.primals.blend(kept, gone, share);
        for numbers in [&mut self.error, &mut self.distance] {
            numbers[kept] += share * (numbers[gone] - numbers[kept]);
        }
        gone
    }

    /// Puts the cut of `point` in `slot`, at this `step`. [`take_in`](Self::take_in) completes it.
    pub fn add(
        &mut self,
        (slot, step): (usize, usize),
        point: Origin,
        centre: &[f64],
        metric: (&[f64], &[Group]),
    ) {
        copy_finite(point.g, self.gradients.get_mut(slot));
        (self.error[slot], self.distance[slot], self.last_use[slot]) = (0.0, 0.0, step as f64);

        let program = &mut self.program;
        program.notes[slot] = f64::MAX;
        (program.count, program.cost[slot]) = (program.count.max(slot + 1), 0.0);
        let [products, changes] = self.scratch.each_mut().map(|vector| &mut vector[..program.count]);
        products.fill(0.0);
        changes.fill(0.0);
        let columns = live(program).map(|j| (j, self.gradients.get(j)));
        with_gradient_and_step(columns, metric, (point.g, centre, point.x), [products, changes]);
        point.reducer.sum_each([products, changes]);
        program.set_products(slot, products);
    }

    /// Adds cut `j`, with a `weight`, to all but the gradient of the mean in `slot`. Returns the new `total` of the weights.
    pub fn mix_in(&mut self, slot: usize, total: f64, (j, weight): (usize, f64)) -> f64 {
        if weight > 0.0 {
            if total == 0.0 {
                self.primals.get_mut(slot).fill(0.0);
            }
            self.primals.blend(slot, j, weight / (total + weight));
            self.error[slot] += weight * self.error[j];
            self.distance[slot] += weight * self.distance[j];
            self.program.notes[slot] = self.program.notes[slot].min(self.program.notes[j]);
            self.last_use[j] = self.last_use[slot];
        }
        total + weight
    }

    /// Keeps the caller's vector for the cut in `slot`.
    pub fn attach(&mut self, slot: usize, primal: &[f64]) {
        let own = self.primals.get_mut(slot);
        own.copy_from_slice(&primal[..own.len()]);
    }

    /// How much cut `j` rises from the centre to the point that was last added.
    pub fn change(&self, j: usize) -> f64 {
        self.scratch[1][j]
    }

    /// The error and distance of an older cut at that point, where f is lower by `decrease`. Steps zigzag, so their
    /// squared lengths add up.
    pub fn seen_after_step(&self, j: usize, decrease: f64, length: f64) -> (f64, f64) {
        (self.error[j] - decrease - self.change(j), (self.distance[j].powi(2) + length * length).sqrt())
    }

    /// Refers all cuts to the lower of the centre and the point of the `newest`, a step of `length` away in the
    /// metric, and of `distance` in the caller's units.
    pub fn take_in(&mut self, newest: usize, decrease: f64, length: f64, distance: f64) {
        if decrease <= 0.0 {
            self.program.notes[newest] = distance.recip();
            (self.error[newest], self.distance[newest]) = (decrease + self.change(newest), length);
            return;
        }
        for j in 0..self.program.count {
            if j != newest && self.holds(j) {
                (self.error[j], self.distance[j]) = self.seen_after_step(j, decrease, length);
                self.program.notes[j] = (self.reach(j) + distance).recip();
            }
        }
    }

    /// Lowers cut `j` by the `noise` that it may hold.
    pub fn lower(&mut self, j: usize, noise: f64) {
        self.error[j] += noise;
    }

    /// How far from the centre cut `j` was taken, at most. The program's notes hold the reciprocals, so that the small
    /// numbers which format 3 left there stand for far away.
    fn reach(&self, j: usize) -> f64 {
        self.program.notes[j].max(0.0).recip()
    }

    /// The same for all the cuts in use.
    pub fn radius(&self) -> f64 {
        self.program.support().map(|j| self.reach(j)).fold(0.0, f64::max)
    }

    /// `sum` ← Σ λⱼaⱼ.
    pub fn combine_gradients(&self, sum: &mut [f64]) {
        combine(self.program.support().map(|j| (self.program.weight[j], self.gradients.get(j))), sum);
    }

    /// `primal` ← the caller's vectors, combined with the weights of the cuts. One that was not attached begins with NaN.
    pub fn combine_primals(&self, primal: &mut [f64]) -> Result<()> {
        let terms = self.program.support().map(|j| (self.program.weight[j], self.primals.get(j)));
        ensure!(
            self.primals.get(0).len() == primal.len(),
            Memory,
            "no primal solution: there was no memory for it"
        );
        let whole = terms.clone().all(|(_, vector)| vector.first().is_none_or(|first| !first.is_nan()));
        ensure!(whole, Order, "no primal solution: an evaluation that it needs had no vector attached");
        combine(terms, primal);
        Ok(())
    }
}
