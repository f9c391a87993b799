//! What the adaptive method can try when its descent halts.

use super::Adaptive;
use crate::solver::ending::{Remedies, Units, take_natural_units};
use crate::solver::run::Run;

impl Remedies for Adaptive {
    fn restart(&mut self, run: &mut Run, units: Units) {
        match units {
            Units::Natural if run.options.diagonal != 0 => {
                take_natural_units(run);
                self.scaling.adopt_diagonal(true);
            }
            Units::Natural | Units::Given => {
                run.diagonal.fill(1.0);
                self.scaling.adopt_diagonal(false);
            }
            Units::Probed => self.scaling.adopt_diagonal(true),
            Units::Learnt => {}
        }
        run.forget_pairs();
        self.scaling.theta = 0.0;
    }
}
