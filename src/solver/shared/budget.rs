//! The work that one call may spend on the cuts.
//!
//! Pivots, pricing, factors, reads of the cuts and revisions of their products all draw on it. A job that has begun is
//! finished, but none begins once the budget is spent. The weights are feasible all along, so they still give a step, and the
//! next call goes on from them.
//!
//! Work is counted in multiplications and not timed, so that every run and every process makes the same choices.

/// Some ten milliseconds. It binds only where hundreds of cuts are kept.
const FIXED: f64 = 3e7;
/// A step takes two reads of the cuts at the least, however long those are. The budget has this many besides.
pub const READS: f64 = 16.0;
/// Multiplications that share their operands in registers run about this many times as fast as those that read one each.
const REUSE: f64 = 4.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    spent: f64,
    /// The entries of all the cuts, over all processes.
    entries: f64,
    has_drawn_reserve: bool,
}

impl Budget {
    /// Sizes it for so many `cuts` of `n` variables.
    pub fn size_for(&mut self, cuts: usize, n: usize) {
        self.entries = pass(cuts, n);
    }

    fn allowed(&self) -> f64 {
        #[cfg(test)]
        let fixed = testing::FIXED_PART.get();
        #[cfg(not(test))]
        let fixed = FIXED;
        fixed + READS * self.entries
    }

    pub fn charge(&mut self, work: f64) {
        #[cfg(test)]
        testing::CHARGED.set(testing::CHARGED.get() + work);
        self.spent += work;
    }

    pub fn is_spent(&self) -> bool {
        self.spent > self.allowed()
    }

    /// Whether `work` would leave half of it, for the pivots that must follow.
    pub fn affords(&self, work: f64) -> bool {
        self.spent + work <= 0.5 * self.allowed()
    }

    /// Starts it afresh, once in a call. No verdict should rest on weights that the steps before it left no work for.
    pub fn draw_reserve(&mut self) {
        if !std::mem::replace(&mut self.has_drawn_reserve, true) {
            self.spent = 0.0;
        }
    }
}

/// The work of one pass over a matrix.
pub fn pass(rows: usize, columns: usize) -> f64 {
    rows as f64 * columns as f64
}

/// The work of all the products of so many `vectors` with each other, over so many `entries`.
pub fn products(vectors: usize, entries: usize) -> f64 {
    0.5 * pass(vectors, vectors) * entries as f64 / REUSE
}

/// The work of a Cholesky factor from nothing. Its operands stay in the cache, but not in registers.
pub fn factorization(order: usize) -> f64 {
    pass(order, order) * order as f64 / 12.0
}

#[cfg(test)]
pub mod testing {
    use std::cell::Cell;

    thread_local! {
        pub static FIXED_PART: Cell<f64> = const { Cell::new(super::FIXED) };
        /// The sum of all charges, which no reserve resets.
        pub static CHARGED: Cell<f64> = const { Cell::new(0.0) };
    }
}
