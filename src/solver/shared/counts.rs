//! What a run has done so far, and the limits on that.

use crate::options::Options;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    pub iterations: usize,
    /// Requests for f, the pending one included.
    pub evaluations: usize,
    /// Requests for g, the pending one included.
    pub gradients: usize,
    /// Requests for f since the last iterate was left.
    pub evaluations_in_iteration: usize,
    pub skipped_pairs: usize,
    /// Extra rounds of Algorithm 1.
    pub corrections: usize,
    pub restarts: usize,
    /// The size of the last direction's active set.
    pub active: usize,
    /// The variables that were active for the direction before, and free for the last.
    pub released: usize,
    /// The variables that were free for the direction before, and active for the last.
    pub newly_active: usize,
}

impl Counts {
    /// Whether the run has seen only its first point. The diagonal is then what a warm start has kept, or ones.
    pub fn is_at_start(&self) -> bool {
        self.evaluations <= 1
    }

    /// Whether `max_evaluations` forbids another evaluation.
    pub fn has_spent(&self, options: &Options) -> bool {
        (1..=self.evaluations).contains(&(options.max_evaluations as usize))
    }

    /// Whether `max_iterations` forbids another iteration.
    pub fn has_iterated(&self, options: &Options) -> bool {
        (1..=self.iterations).contains(&(options.max_iterations as usize))
    }
}
