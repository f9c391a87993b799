//! The quasi-Newton model: it takes pairs (s, y) and gives the step on the free variables.
//!
//! | Form | Serves | Cost of a direction |
//! |---|---|---|
//! | [`projected`] | the adaptive strategy | three reads of S or Y, O(m²) besides |
//! | [`compact`] | the published method | four reads, O(m³) besides |
//! | [`dense`] | full memory | O(n²) |
//!
//! All three keep the ring of recent pairs, which the subgradient and SciPy's `hess_inv` also read.

mod compact;
mod dense;
mod projected;

#[cfg(test)]
mod tests;

use crate::bounds::Group;
use crate::linalg::kernels::Columns;
use crate::linalg::kernels::direction::{Combination, Seed};
use crate::linalg::plain::bounded::{Census, set_active};
use crate::linalg::reduction::Reducer;
use dense::Factor;

/// The pairs that a new dense matrix starts with. It would never forget the older ones, which were
/// measured far from here.
const SEED_PAIRS: usize = 5;

/// The state of the model apart from its arrays.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Ring {
    /// Slots in use. Fewer than m while the dense factor borrows the end of Y.
    pub capacity: usize,
    /// The slot of the oldest pair; 0 until the ring is full.
    pub head: usize,
    pub count: usize,
    /// Pairs stored since the memory was last dropped.
    pub total: usize,
    /// How many of the newest pairs lead to the iterate without a gap.
    pub chain: usize,
    /// Whether the Gram matrices still lack the newest pair.
    pub unseen: bool,
    /// Whether the dense factor is in use.
    pub dense: bool,
}

impl Ring {
    pub fn empty(capacity: usize) -> Self {
        Self { capacity, ..Self::default() }
    }

    /// Whether the indices suit a model of this shape.
    pub fn fits(&self, shape: Shape) -> bool {
        self.capacity == if self.dense { shape.pairs_when_dense() } else { shape.pairs }
            && self.capacity > 0
            && self.chain <= self.count
            && self.count <= self.capacity
            && (self.head == 0 || (self.count == self.capacity && self.head < self.count))
    }
}

/// How a model keeps limited memory, and what it does with full memory.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Form {
    /// The [`projected`] form; self-scaling BFGS.
    #[default]
    Projected,
    /// The [`compact`] form; plain BFGS.
    Compact,
}

/// The sizes of a model.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shape {
    pub n: usize,
    /// The most pairs kept, m.
    pub pairs: usize,
    pub form: Form,
    /// The doubles that hold Y at their start and the dense factor at their end.
    pub pool: usize,
}

impl Shape {
    /// The doubles for the small matrices.
    pub fn small(&self) -> usize {
        match self.form {
            Form::Projected => projected::len(self.pairs),
            Form::Compact => compact::len(self.pairs),
        }
    }

    /// The doubles for the dense factor of order `n`.
    pub fn factor(n: usize) -> usize {
        dense::len(n)
    }

    /// The pairs that the pool holds along with the dense factor in double precision; 0 if that does not fit.
    pub fn pairs_beside_factor(&self) -> usize {
        self.pool.saturating_sub(dense::len(self.n)).checked_div(self.n).unwrap_or(0).min(self.pairs)
    }

    /// The same with the factor in either precision.
    fn pairs_when_dense(&self) -> usize {
        match self.pairs_beside_factor() {
            0 => dense::fits_in_singles(self).into(),
            pairs => pairs,
        }
    }
}

/// The model's arrays.
pub struct Arrays<'a> {
    pub shape: Shape,
    pub s: &'a mut [f64],
    pub pool: &'a mut [f64],
    pub small: &'a mut [f64],
}

impl Arrays<'_> {
    #[inline(always)]
    pub fn with<'m>(&'m mut self, ring: &'m mut Ring, reducer: &'m Reducer) -> Model<'m> {
        Model { shape: self.shape, ring, s: self.s, pool: self.pool, small: self.small, reducer }
    }
}

pub struct Model<'a> {
    pub shape: Shape,
    pub ring: &'a mut Ring,
    pub s: &'a mut [f64],
    pub pool: &'a mut [f64],
    pub small: &'a mut [f64],
    reducer: &'a Reducer,
}

/// The stored pairs.
#[derive(Clone, Copy)]
pub struct Pairs<'a> {
    pub s: Columns<'a>,
    pub y: Columns<'a>,
}

impl<'a> Pairs<'a> {
    fn new(ring: &Ring, n: usize, s: &'a [f64], y: &'a [f64]) -> Self {
        let columns = |data| Columns { data, n, head: ring.head, count: ring.count };
        Self { s: columns(s), y: columns(y) }
    }
}

/// What a direction is asked for: the step of the model from the gradient `g`, with the variables of the
/// wanted set held still.
struct Request<'a> {
    seed: Seed<'a>,
    g: &'a [f64],
    groups: &'a [Group],
    /// Whether the Gram matrices still lack the newest pair.
    unseen: bool,
    /// Whether the wanted set is likely to differ from the active one. In a single process it is certain.
    may_change: bool,
    reducer: &'a Reducer,
}

/// Runs `$body` with the dense factor, in the precision that fits, and with what it leaves of S and Y.
macro_rules! with_factor {
    ($model:ident, |$s:pat_param, $y:pat_param, $factor:pat_param| $body:expr) => {{
        let n = $model.shape.n;
        if $model.shape.pairs_beside_factor() > 0 {
            let (y, rest) = $model.pool.split_at_mut($model.pool.len() - dense::len(n));
            let ($s, $y, $factor) = (&*$model.s, &*y, Factor::in_doubles(rest, n));
            $body
        } else {
            let ((s, first), (y, second)) = ($model.s.split_at_mut(n), $model.pool.split_at_mut(n));
            let ($s, $y, $factor) = (&*s, &*y, Factor::in_singles([first, second], n));
            $body
        }
    }};
}

impl Model<'_> {
    pub fn pairs(&self) -> Pairs<'_> {
        Pairs::new(self.ring, self.shape.n, self.s, self.pool)
    }

    /// The first columns of S and of Y, as scratch while the ring is empty.
    pub fn first_columns(&mut self) -> (&mut [f64], &mut [f64]) {
        (&mut self.s[..self.shape.n], &mut self.pool[..self.shape.n])
    }

    /// Drops every pair, and the dense matrix.
    pub fn clear(&mut self) {
        *self.ring = Ring::empty(self.shape.pairs);
    }

    /// Adds the pair that `write` fills in, whose sᵀy is `sy` > 0, in place of the oldest if need be.
    pub fn push(&mut self, sy: f64, write: impl FnOnce(&mut [f64], &mut [f64])) {
        let (Shape { n, pairs, form, .. }, ring) = (self.shape, &mut *self.ring);
        let full = ring.count == ring.capacity;
        let slot = if full { ring.head } else { ring.count };
        write(&mut self.s[slot * n..][..n], &mut self.pool[slot * n..][..n]);
        if full {
            ring.head = if slot + 1 == ring.capacity { 0 } else { slot + 1 };
        } else {
            ring.count += 1;
        }
        ring.total = ring.total.saturating_add(1);
        ring.chain = (ring.chain + 1).min(ring.count);
        ring.unseen = true;

        if ring.dense {
            return with_factor!(self, |s, y, mut factor| {
                factor.update(&s[slot * n..][..n], &y[slot * n..][..n], sy, form == Form::Projected)
            });
        }
        // Both limited forms begin with the values sᵀy and then their Gram matrices, all in order of age.
        let (curvatures, grams) = self.small.split_at_mut(pairs);
        if full {
            curvatures.copy_within(1.., 0);
            let kept = if form == Form::Compact { compact::GRAM_MATRICES } else { 1 };
            if pairs > 1 {
                // Entry (i + 1, j + 1) becomes (i, j) in every matrix at once.
                grams.copy_within(pairs + 1..kept * pairs * pairs, 0);
            }
        }
        curvatures[ring.count - 1] = sy;
    }

    /// Makes the wanted set the active one and solves the subspace problem. The step is what is left in
    /// `p` plus the combination returned, which the caller adds in a pass of its own.
    ///
    /// A right guess at whether the set `may_change` saves a reduction.
    #[inline]
    pub fn solve(
        &mut self,
        seed: Seed,
        g: &[f64],
        (groups, may_change): (&mut [Group], bool),
        p: &mut [f64],
    ) -> (Combination<'_>, Census) {
        let (Shape { n, pairs: m, form, .. }, ring, reducer) = (self.shape, &mut *self.ring, self.reducer);
        let mut census = Census::take(groups);
        let may_change = if reducer.link().is_some() { may_change } else { census.has_changed() };
        let request = Request { seed, g, groups, unseen: ring.unseen && ring.count > 0, may_change, reducer };
        let coefficients: &[f64] = if ring.dense {
            with_factor!(self, |_, _, mut factor| factor.solve(&request, p));
            &[]
        } else if form == Form::Compact {
            compact::solve(
                Pairs::new(ring, n, self.s, self.pool),
                (self.small, m),
                (&request, &mut census),
                p,
            )
        } else {
            projected::solve(
                Pairs::new(ring, n, self.s, self.pool),
                (self.small, m),
                (&request, &mut census),
                p,
            )
        };
        ring.unseen = false;
        if census.has_changed() {
            set_active(groups, |group| group.wanted);
        }
        (Combination { columns: Pairs::new(ring, n, self.s, self.pool).s, coefficients }, census)
    }

    /// Whether the dense form has all the variables and room, in double precision unless it `takes_singles`.
    pub fn has_dense(&self, takes_singles: bool) -> bool {
        let fits =
            self.shape.pairs_beside_factor() > 0 || takes_singles && dense::fits_in_singles(&self.shape);
        self.reducer.link().is_none() && fits
    }

    /// Changes to the dense form, built from `seed` and the newest pairs.
    pub fn go_dense(&mut self, seed: Seed, groups: &[Group]) {
        let (n, capacity, ring) = (self.shape.n, self.shape.pairs_when_dense(), &mut *self.ring);
        let dropped = ring.count.saturating_sub(capacity);
        if capacity < ring.capacity {
            let first_kept = (ring.head + dropped) % ring.count.max(1);
            self.s[..ring.count * n].rotate_left(first_kept * n);
            self.pool[..ring.count * n].rotate_left(first_kept * n);
            ring.count -= dropped;
            *ring = Ring { capacity, head: 0, chain: ring.chain.min(ring.count), ..*ring };
        }
        ring.dense = true;

        let relax = self.shape.form == Form::Projected;
        with_factor!(self, |s, y, mut factor| {
            let pairs = Pairs::new(ring, n, s, y);
            factor.reset(seed, groups);
            for age in ring.count.saturating_sub(SEED_PAIRS)..ring.count {
                factor.update(pairs.s.age(age), pairs.y.age(age), self.small[dropped + age], relax);
            }
        })
    }

    /// Gives the dense matrix a pair that is no step, and so is not stored.
    pub fn update_dense(&mut self, s: &[f64], y: &[f64], sy: f64) {
        with_factor!(self, |_, _, mut factor| factor.update(s, y, sy, false))
    }

    /// Whether arrays read from outside can be indexed as they say.
    pub fn is_sound(&mut self, groups: &[Group]) -> bool {
        !self.ring.dense || with_factor!(self, |_, _, factor| factor.is_sound(groups))
    }
}

/// Cuts consecutive pieces of the given lengths from the start of `space`.
#[inline(always)]
pub fn carve<const N: usize>(mut space: &mut [f64], lengths: [usize; N]) -> [&mut [f64]; N] {
    let mut pieces: [&mut [f64]; N] = std::array::from_fn(|_| &mut [][..]);
    for k in 0..N {
        (pieces[k], space) = space.split_at_mut(lengths[k]);
    }
    pieces
}
