//! The test that a run has met, for the reports.

use super::method::Method;
use super::state::State;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::tolerance::{significant, small_at_kinks, small_decrease};
use crate::status::Status;

/// A figure that is within its threshold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Test {
    pub name: &'static str,
    pub figure: f64,
    pub threshold: f64,
}

impl State {
    /// The test behind the convergence of a run. There is none where rounding in x ended it.
    pub fn test_met(&self) -> Option<Test> {
        let (at, ftol, gtol) = (&self.shared.at, self.options.ftol, self.options.gtol);
        let test =
            |name, figure: f64, threshold| (figure <= threshold).then_some(Test { name, figure, threshold });
        match (self.phase, self.method) {
            (Phase::Done(Status::SmallGradient), _) => {
                test("projected gradient", at.projected_gradient, gtol)
            }
            (Phase::Done(Status::Stationary), _) => test("stationarity", at.stationarity.norm, gtol),
            (Phase::Done(Status::NoDecrease), Method::Bundle(bundle)) => {
                test("predicted decrease", bundle.predicted.decrease.abs(), small_at_kinks(ftol, at))
            }
            (Phase::Done(Status::NoDecrease), Method::Annealing(method)) => {
                test("last cycle's gain", method.cycle.last_gain, method.cycle.small_gain(ftol, at))
            }
            (Phase::Done(Status::NoDecrease), _) => {
                let (before, since) = (self.shared.bracket.f_origin, self.shared.progress.significant_f);
                test("last decrease", before - at.f, small_decrease(ftol, before, at.f)).or(test(
                    "recent decrease",
                    since - at.f,
                    small_decrease(significant(ftol), since, at.f),
                ))
            }
            _ => None,
        }
    }
}
