//! The state of a projected weak Wolfe search.
//!
//! `lower` is the longest step that passed the Armijo test but was still too steep, and `upper` the
//! shortest that failed it. The methods differ in where they try next and when they give up.

use crate::linalg::kernels::direction::Direction;
use crate::solver::shared::tolerance::is_unusable;
use crate::status::Status;

/// What can stand in the way of a search, other than a rise in f.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Obstacle {
    #[default]
    None,
    NotFinite,
    MinusInfinity,
    /// Values of f that contradict the gradient.
    Mismatch,
}

impl Obstacle {
    pub fn of_unusable(f: f64) -> Self {
        if f < 0.0 { Self::MinusInfinity } else { Self::NotFinite }
    }

    /// How a run ends that has met it, and has no way left to go down.
    pub fn diagnosis(self) -> Status {
        match self {
            Self::None => Status::Stalled,
            Self::NotFinite => Status::NotFinite,
            Self::MinusInfinity => Status::Unbounded,
            Self::Mismatch => Status::WrongGradient,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bracket {
    pub f_origin: f64,
    /// gᵀp̄ at the origin; negative.
    pub slope_origin: f64,
    /// ‖p̄‖².
    pub length_squared: f64,
    /// The step beyond which the projected path stands still.
    pub max_step: f64,
    /// The α being tried.
    pub step: f64,
    /// The slope at the last trial that had one.
    pub slope: f64,
    pub lower: f64,
    pub f_lower: f64,
    pub slope_lower: f64,
    /// Infinite until a trial fails.
    pub upper: f64,
    /// NaN if unusable.
    pub f_upper: f64,
    /// NaN if unknown or unusable.
    pub slope_upper: f64,
    pub trials: usize,
    /// Whether the path stops short of the bounds, by a fraction-to-the-boundary rule.
    pub interior: bool,
    /// Whether the last trial contradicts the gradient.
    pub disagreed: bool,
    /// What stands in the way at `upper`.
    pub obstacle: Obstacle,
}

impl Bracket {
    pub fn new(f: f64, direction: &Direction, step: f64) -> Self {
        Self {
            f_origin: f,
            slope_origin: direction.slope,
            length_squared: direction.length_squared,
            max_step: direction.max_step,
            step: step.min(direction.max_step),
            slope: direction.slope,
            f_lower: f,
            slope_lower: direction.slope,
            upper: f64::INFINITY,
            ..Self::default()
        }
    }

    pub fn is_closed(&self) -> bool {
        self.upper < f64::INFINITY
    }

    /// Whether the lower end is a point that is low enough, but beyond the minimum.
    pub fn has_overshot(&self) -> bool {
        self.slope_lower > 0.0
    }

    /// With its lower end back at the origin.
    pub fn reopened(&self) -> Self {
        Self { lower: 0.0, f_lower: self.f_origin, slope_lower: self.slope_origin, ..*self }
    }

    /// The most that a convex f could fall within the bracket.
    pub fn gain_left(&self) -> f64 {
        -self.slope_lower * (self.upper - self.lower)
    }

    /// The sufficient decrease condition at the current step.
    pub fn meets_armijo(&self, f: f64, c1: f64) -> bool {
        f.is_finite() && f <= self.f_origin + c1 * self.step * self.slope_origin
    }

    /// The weak curvature condition at the current step.
    pub fn meets_wolfe(&self, c2: f64) -> bool {
        self.slope >= c2 * self.slope_origin
    }

    /// Makes the current step the lower end.
    pub fn raise_lower(&mut self, f: f64) {
        (self.lower, self.f_lower, self.slope_lower) = (self.step, f, self.slope);
    }

    /// Makes the current step the upper end.
    pub fn cut_upper(&mut self, f: f64, slope: f64) {
        (self.upper, self.f_upper, self.slope_upper, self.obstacle) = match is_unusable(f) {
            false => (self.step, f, slope, Obstacle::None),
            true => (self.step, f64::NAN, f64::NAN, Obstacle::of_unusable(f)),
        };
    }
}
