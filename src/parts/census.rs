//! Whether the parts are worth a model each.
//!
//! That pays where several have kinks, as one evaluation then learns several. On a smooth sum, or where one or two parts hold
//! the kinks, the engine does as well with the totals, and in less time.
//!
//! Between two points, the tangents of a quadratic pass equally far below it at each other's point. At a kink they do not.
//! The part's *share of the kinks* is that difference, less what all parts have in common: a smooth f shows that on a long step.

use super::cuts::Part;

/// The shares add up to ¼ if each part has one kink, anywhere along a step. Smooth parts stay below this.
const KINKED: f64 = 0.05;
/// The effective number of parts that must hold them.
const SEVERAL: f64 = 3.0;
/// The shares are means over about so many steps.
const MEMORY: usize = 10;

#[derive(Clone, Copy, Default)]
pub struct Census {
    /// The steps on which any part has bent.
    pub steps: usize,
}

impl Census {
    /// Takes in by how much each part's two tangents miss on one step, unless `noise` in their sum explains that.
    pub fn take(&mut self, parts: &mut [Part], misses: &[[f64; 2]], noise: f64) {
        let bend: f64 = misses.iter().map(|[ahead, behind]| ahead.abs() + behind.abs()).sum();
        if bend > 10.0 * noise && bend.is_finite() {
            self.steps = (self.steps + 1).min(MEMORY);
            let common = misses.iter().map(|[ahead, behind]| ahead - behind).sum::<f64>() / bend;
            for (part, [ahead, behind]) in parts.iter_mut().zip(misses) {
                let share = 0.5 * (ahead - behind - common * (ahead + behind)).abs() / bend;
                part.share_of_kinks += (share - part.share_of_kinks) / self.steps as f64;
            }
        }
    }
}

pub fn favours(parts: &[Part]) -> bool {
    let shares = parts.iter().map(|part| part.share_of_kinks);
    let (level, squares) = (shares.clone().sum::<f64>(), shares.map(|share| share * share).sum::<f64>());
    level > KINKED && level * level >= SEVERAL * squares
}
