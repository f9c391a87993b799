//! The seam between the loops over the variables and the decisions made from them.
//!
//! Every sum or maximum over the variables passes through a [`Reducer`] before it leaves `linalg`, and the
//! solver takes the number of variables from it too.

pub struct Reducer {
    n: usize,
}

impl Reducer {
    /// For a process that holds all `n` variables.
    pub fn alone(n: usize) -> Self {
        Self { n }
    }

    /// The number of variables in the whole problem.
    pub fn n(&self) -> usize {
        self.n
    }

    /// Turns partial sums and maxima into those over all variables.
    #[inline(always)]
    pub fn combine<const S: usize, const M: usize>(
        &self,
        sums: [f64; S],
        maxima: [f64; M],
    ) -> ([f64; S], [f64; M]) {
        (sums, maxima)
    }

    /// Turns an array of partial sums into the sums over all variables.
    #[inline(always)]
    pub fn sum_each(&self, _sums: &mut [f64]) {}

    /// Has `add_terms` add to `totals`, which are sums over all variables before and after.
    #[inline(always)]
    pub fn accumulate(&self, totals: &mut [f64], add_terms: impl FnOnce(&mut [f64])) {
        add_terms(totals);
    }

    #[inline(always)]
    pub fn sum(&self, partial: f64) -> f64 {
        self.combine([partial], []).0[0]
    }

    #[inline(always)]
    pub fn max(&self, partial: f64) -> f64 {
        self.combine([], [partial]).1[0]
    }

    #[inline(always)]
    pub fn any(&self, here: bool) -> bool {
        self.max(here.into()) > 0.0
    }

    #[inline(always)]
    pub fn count(&self, here: usize) -> usize {
        self.sum(here as f64) as usize
    }
}
