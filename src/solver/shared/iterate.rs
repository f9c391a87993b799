//! The point that a run stands on.

use super::tolerance::size_of_f;
use crate::bounds::{Bounds, Group};
use crate::linalg::Origin;
use crate::linalg::plain::scales::take_units;
use crate::linalg::plain::vectors::copy;
use crate::linalg::reduction::Reducer;

/// A variable that f hardly feels gets a unit of at most this many times its size: 1/√ε.
const LARGEST_UNIT: f64 = 1e8;

/// The caller's point, value and gradient.
pub struct Point<'a> {
    pub x: &'a mut [f64],
    pub f: &'a mut f64,
    pub g: &'a mut [f64],
}

/// The smallest projected convex combination of the gradients at points near the iterate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stationarity {
    /// Its largest component.
    pub norm: f64,
    /// How far those points are from the iterate in any variable, over max(|xᵢ|, 1).
    pub radius: f64,
}

/// What is known of the iterate besides its arrays.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Measures {
    pub f: f64,
    /// f at the starting point.
    pub first_f: f64,
    /// ‖P(x − g) − x‖∞.
    pub projected_gradient: f64,
    pub stationarity: Stationarity,
    /// Whether the caller's last evaluation was at the iterate.
    pub evaluated_last: bool,
}

impl Measures {
    /// For a point that has just been evaluated and examined.
    pub fn new(f: f64, projected_gradient: f64) -> Self {
        let stationarity = Stationarity { norm: projected_gradient, radius: 0.0 };
        Self { f, first_f: f, projected_gradient, stationarity, evaluated_last: true }
    }
}

/// The lowest point accepted so far, in its box.
pub struct Iterate<'a> {
    pub at: &'a mut Measures,
    pub x: &'a mut [f64],
    /// The gradient there, as the caller gave it.
    pub g: &'a mut [f64],
    pub groups: &'a mut [Group],
    pub bounds: Bounds<'a>,
    pub reducer: &'a Reducer,
}

impl Iterate<'_> {
    #[inline]
    pub fn origin(&self) -> Origin<'_> {
        Origin { x: self.x, g: self.g, bounds: self.bounds, reducer: self.reducer }
    }

    /// For the passes that also change the active sets.
    #[inline]
    pub fn origin_and_groups(&mut self) -> (Origin<'_>, &mut [Group]) {
        (Origin { x: self.x, g: self.g, bounds: self.bounds, reducer: self.reducer }, self.groups)
    }

    /// Records the value and the projected gradient at a new iterate.
    pub fn note_arrival(&mut self, f: f64, projected_gradient: f64) {
        *self.at = Measures { first_f: self.at.first_f, ..Measures::new(f, projected_gradient) };
    }

    pub fn move_to(&mut self, point: &Point, projected_gradient: f64) {
        copy(point.x, self.x);
        copy(point.g, self.g);
        self.note_arrival(*point.f, projected_gradient);
    }

    /// Sets the diagonal `h` to the squares of the *natural units*: for each variable, the move that would change f by
    /// its own size at its steepest slope, here or in the `columns`. They are the same whatever units the user chose.
    pub fn take_natural_units<'c>(&self, columns: impl Iterator<Item = &'c [f64]>, h: &mut [f64]) {
        take_units(self.origin(), columns, (size_of_f(self.at.f, self.at.first_f), LARGEST_UNIT), h);
    }

    pub fn hand_back(&self, point: &mut Point) {
        copy(self.x, point.x);
        copy(self.g, point.g);
        *point.f = self.at.f;
    }
}
