//! The seam between the loops over the variables and the decisions made from them.
//!
//! Every sum or maximum over the variables passes through a [`Reducer`] before it leaves `linalg`, and the
//! solver takes the number of variables from it too.

use super::link::Link;

pub struct Reducer {
    n: usize,
    link: Option<Link>,
}

impl Reducer {
    /// For a process that holds all `n` variables.
    pub fn alone(n: usize) -> Self {
        Self { n, link: None }
    }

    /// For one that holds a share of them.
    pub fn linked(n: usize, link: Link) -> Self {
        Self { n, link: Some(link) }
    }

    /// The number of variables in the whole problem.
    pub fn n(&self) -> usize {
        self.n
    }

    #[inline(always)]
    pub fn link(&self) -> Option<&Link> {
        self.link.as_ref()
    }

    /// Whether all processes are making this call together. If not, the engine must return at once.
    #[inline(always)]
    pub fn holds(&self) -> bool {
        self.link().is_none_or(Link::holds)
    }

    /// Turns partial sums and maxima into those over all variables.
    #[inline(always)]
    pub fn combine<const S: usize, const M: usize>(
        &self,
        sums: [f64; S],
        maxima: [f64; M],
    ) -> ([f64; S], [f64; M]) {
        let Some(link) = self.link() else { return (sums, maxima) };
        let (mut sums, mut maxima) = (sums, maxima);
        link.combine(&mut sums, &mut maxima);
        (sums, maxima)
    }

    /// Turns arrays of partial sums into the sums over all variables.
    #[inline(always)]
    pub fn sum_each<const N: usize>(&self, mut parts: [&mut [f64]; N]) {
        if let Some(link) = self.link() {
            link.sum_together(&mut parts);
        }
    }

    /// Turns sums over all variables back into partial ones, so that terms can be added to them.
    #[inline(always)]
    pub fn reopen(&self, totals: &mut [f64]) {
        if self.link().is_some_and(|link| link.rank > 0) {
            totals.fill(0.0);
        }
    }

    /// Notes whether this share of a gradient has an entry that is `not_finite`, so that a run can name its rank.
    #[inline(always)]
    pub fn note_gradient(&self, not_finite: bool) {
        if let Some(link) = self.link().filter(|_| not_finite) {
            link.gave_not_finite.set(true);
        }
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
