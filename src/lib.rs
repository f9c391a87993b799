//! Minimizes a function that may have kinks (abs, max, norms) subject to bounds l ≤ x ≤ u.
//!
//! The method is Keskar and Wächter's limited-memory quasi-Newton method (arXiv:1612.07350), with a
//! default strategy that adapts it to smooth functions too. At a kink, give the gradient of any piece
//! that meets there.
//!
//! ```
//! // |x₀ − x₁| + ½(x₀ + 0.1x₁)² with x₀ ≤ −0.5
//! let mut solver = nqn::Solver::new(2)?;
//! solver.set_bounds(None, Some(&[-0.5, f64::INFINITY]))?;
//! let mut x = [-3.0, 2.0];
//! let report = solver.minimize(&mut x, |x, g| {
//!     let (sign, sum) = ((x[0] - x[1]).signum(), x[0] + 0.1 * x[1]);
//!     g.copy_from_slice(&[sum + sign, 0.1 * sum - sign]);
//!     (x[0] - x[1]).abs() + 0.5 * sum * sum
//! })?;
//! assert!(report.converged() && x[0] == -0.5 && (x[1] + 0.5).abs() < 1e-6);
//! # Ok::<(), nqn::Error>(())
//! ```
//!
//! [`Solver::step`] leaves the loop to the caller. The same crate builds the C library.

mod api;
mod bounds;
mod constraints;
mod curvature;
mod error;
mod ffi;
mod layer;
mod linalg;
mod memory;
mod options;
mod parts;
mod solver;
mod status;
#[cfg(test)]
mod testing;
mod text;

pub use api::{GradientCheck, Report, Side, Solver, Verdict};
pub use constraints::rows::Pattern;
pub use error::{Error, ErrorKind, Result};
pub use options::Value;
pub use status::{Status, Task};

/// Runs the example of the manual's page with the other documentation tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
