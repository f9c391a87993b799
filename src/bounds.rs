//! The box l ≤ x ≤ u, and the sets of variables that it holds still.

/// Variables per [`Group`], and lanes per vector.
pub(crate) const LANES: usize = 8;

/// Four sets over eight consecutive variables, one bit per variable. Bits past n are 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub(crate) struct Group {
    pub has_lower: u8,
    pub has_upper: u8,
    /// The active set that the curvature model is reduced to.
    pub active: u8,
    /// The active set wanted for the next direction.
    pub wanted: u8,
}

impl Group {
    #[inline(always)]
    pub fn has_bounds(self) -> bool {
        self.has_lower | self.has_upper != 0
    }
}

/// The bit of variable `i` within `groups[i / LANES]`.
pub(crate) fn bit(i: usize) -> u8 {
    1 << (i % LANES)
}

/// Whether variable `i` is in the wanted active set.
pub(crate) fn is_wanted(groups: &[Group], i: usize) -> bool {
    groups[i / LANES].wanted & bit(i) != 0
}

/// The caller's bounds. Only entries that a [`Group`] selects mean anything, and an array without such
/// an entry may be empty.
#[derive(Clone, Copy)]
pub(crate) struct Bounds<'a> {
    pub lower: &'a [f64],
    pub upper: &'a [f64],
}

impl Bounds<'_> {
    /// The bounds of variable `i`, from arrays that are whole or empty.
    #[inline]
    pub fn whole(&self, i: usize) -> Interval {
        Interval {
            lower: self.lower.get(i).copied().unwrap_or(f64::NEG_INFINITY),
            upper: self.upper.get(i).copied().unwrap_or(f64::INFINITY),
        }
    }

    /// The bounds of variable `i`, infinite where it has none.
    pub fn of(&self, groups: &[Group], i: usize) -> Interval {
        let group = groups[i / LANES];
        Interval {
            lower: if group.has_lower & bit(i) != 0 { self.lower[i] } else { f64::NEG_INFINITY },
            upper: if group.has_upper & bit(i) != 0 { self.upper[i] } else { f64::INFINITY },
        }
    }
}

/// Records which bounds exist, and leaves the active sets alone.
pub(crate) fn mark_bounds(groups: &mut [Group], n: usize, interval: impl Fn(usize) -> Interval) {
    for (k, group) in groups.iter_mut().enumerate() {
        (group.has_lower, group.has_upper) = (0, 0);
        for i in k * LANES..n.min((k + 1) * LANES) {
            let Interval { lower, upper } = interval(i);
            group.has_lower |= u8::from(lower.is_finite()) * bit(i);
            group.has_upper |= u8::from(upper.is_finite()) * bit(i);
        }
    }
}

/// The bounds of one variable.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interval {
    pub lower: f64,
    pub upper: f64,
}

/// What can be wrong with one variable's input.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flaw {
    NanLower,
    NanUpper,
    Empty,
    Start,
}

impl Interval {
    /// The projection P.
    pub fn clip(self, x: f64) -> f64 {
        if x < self.lower {
            self.lower
        } else if x > self.upper {
            self.upper
        } else {
            x
        }
    }

    /// The paper's T(x, p): `p`, or 0 if it points out of the box from a bound.
    pub fn feasible_part(self, x: f64, p: f64) -> f64 {
        let fixed = self.lower == self.upper;
        if fixed || (x <= self.lower && p < 0.0) || (x >= self.upper && p > 0.0) { 0.0 } else { p }
    }

    /// The moves that keep `x` within it.
    pub fn seen_from(self, x: f64) -> Self {
        Self { lower: self.lower - x, upper: self.upper - x }
    }

    /// u − l, if both bounds are meant.
    pub fn width(self) -> Option<f64> {
        /// Programs write this, or more, for no bound.
        const NO_BOUND: f64 = 1e20;
        Some(self.upper - self.lower).filter(|&width| width < NO_BOUND)
    }

    /// Whether `x` is on a bound.
    pub fn is_tight(self, x: f64) -> bool {
        x <= self.lower || x >= self.upper
    }

    /// A move into the box from the bound that `x` is on: the `share` given of max(|x|, 1), or of the width.
    pub fn inward(self, x: f64, share: f64) -> f64 {
        let size = share * x.abs().max(1.0).min(self.upper - self.lower);
        if x <= self.lower { size } else { -size }
    }

    /// How far `x` can move the way that `p` points.
    pub fn room(self, x: f64, p: f64) -> f64 {
        if p > 0.0 { self.upper - x } else { x - self.lower }
    }

    /// What is wrong with these bounds or with the start `x`. An infinite start is fine where a bound
    /// clips it.
    pub fn flaw(self, x: f64) -> Option<Flaw> {
        if self.lower.is_nan() {
            Some(Flaw::NanLower)
        } else if self.upper.is_nan() {
            Some(Flaw::NanUpper)
        } else if self.lower > self.upper || self.lower == f64::INFINITY || self.upper == f64::NEG_INFINITY {
            Some(Flaw::Empty)
        } else {
            (!self.clip(x).is_finite()).then_some(Flaw::Start)
        }
    }
}
