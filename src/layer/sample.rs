//! All that the caller says about one point.

use crate::constraints::rows::Rows;
use crate::error::Result;
use crate::memory::filled;
use crate::solver::Point;

#[derive(Default)]
pub struct Sample {
    pub f: f64,
    /// The largest excess of a row over max(|limit|, 1).
    pub violation: f64,
    pub x: Vec<f64>,
    pub g: Vec<f64>,
    pub c: Vec<f64>,
    /// Empty in a sample that no step begins at.
    pub jacobian: Vec<f64>,
    /// The caller's primal vector, if one was declared.
    pub primal: Vec<f64>,
}

impl Sample {
    pub fn new(n: usize, rows: Option<&Rows>, has_jacobian: bool) -> Result<Self> {
        Ok(Self {
            f: f64::NAN,
            violation: f64::NAN,
            x: filled(n, 0.0)?,
            g: filled(n, f64::NAN)?,
            c: filled(rows.map_or(0, Rows::m), 0.0)?,
            jacobian: filled(rows.filter(|_| has_jacobian).map_or(0, Rows::entries), 0.0)?,
            primal: Vec::new(),
        })
    }

    /// Copies as much as it has room for.
    pub fn copy_from(&mut self, other: &Self) {
        (self.f, self.violation) = (other.f, other.violation);
        for (to, from) in self.arrays_mut().into_iter().zip(other.arrays()) {
            to.copy_from_slice(&from[..to.len()]);
        }
    }

    /// Feasible points rank by f, and come before the others, which rank by their violation. Any is better than none.
    pub fn is_better_than(&self, other: &Self, ctol: f64) -> bool {
        match (self.violation <= ctol, other.violation <= ctol) {
            (true, true) => self.f < other.f,
            _ => self.violation < other.violation || other.f.is_nan(),
        }
    }

    pub fn hand_back(&self, point: &mut Point) {
        point.x.copy_from_slice(&self.x);
        point.g.copy_from_slice(&self.g);
        *point.f = self.f;
    }

    pub fn arrays(&self) -> [&[f64]; 5] {
        [&self.x, &self.g, &self.c, &self.jacobian, &self.primal]
    }

    pub fn arrays_mut(&mut self) -> [&mut [f64]; 5] {
        [&mut self.x, &mut self.g, &mut self.c, &mut self.jacobian, &mut self.primal]
    }
}
