//! The initial matrix H₀ = diag(h)/θ, and the length of the first trial.

use crate::bounds::Interval;
use crate::linalg::kernels::step::{Adaptation, Step};
use crate::linalg::plain::scales::gradient_over_reach;
use crate::solver::iterate::Iterate;

/// At kinks, θ is this fraction of the curvature along s.
const UNDERESTIMATE: f64 = 0.3;
/// The weights of the newest pair in the running means of α, and of θ and the diagonal's gain.
const STEP_WEIGHT: f64 = 0.3;
const PAIR_WEIGHT: f64 = 0.2;
/// The gain at which a smooth run takes up the diagonal. It drops it again at 0.
const CLEAR_GAIN: f64 = 0.3;
/// How fast the diagonal adapts where f is smooth, and at kinks, where a variable's yᵢ/sᵢ is mostly chance.
const SMOOTH_RATE: f64 = 0.3;
const KINKED_RATE: f64 = 0.1;
/// A box wider than this is a way to write "no bound".
const NO_BOUND: f64 = 1e19;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scaling {
    /// 0 while no step has measured it.
    pub theta: f64,
    /// A running mean of how much better than the identity the diagonal has predicted each new pair.
    pub diagonal_gain: f64,
    pub uses_diagonal: bool,
    /// A running geometric mean of the accepted α.
    pub typical_step: f64,
}

impl Default for Scaling {
    fn default() -> Self {
        Self { theta: 0.0, diagonal_gain: 0.0, uses_diagonal: false, typical_step: 1.0 }
    }
}

/// Moves `mean` the fraction `weight` of the way to `value`, on a logarithmic scale.
fn geometric_blend(mean: f64, value: f64, weight: f64) -> f64 {
    mean * (value / mean).powf(weight)
}

impl Scaling {
    pub fn has_theta(&self) -> bool {
        self.theta > 0.0
    }

    /// The θ that seeds the dense matrix, which forgets no kink and so needs no underestimate.
    pub fn dense_theta(&self, kinked: bool) -> f64 {
        if kinked { self.theta / UNDERESTIMATE } else { self.theta }
    }

    /// The first α to try with limited memory. At kinks the model's step is too long on purpose, and twice
    /// the recent steps is long enough to keep them from shrinking.
    pub fn first_trial(&self, kinked: bool) -> f64 {
        if kinked { (2.0 * self.typical_step).min(1.0) } else { 1.0 }
    }

    /// ‖s‖² and ‖y‖² in the metric in use.
    pub fn squared_norms(&self, step: &Step) -> (f64, f64) {
        if self.uses_diagonal { (step.ss_scaled, step.yy_scaled) } else { (step.ss, step.yy) }
    }

    /// Learns from the step `alpha`, whose pair is kept. Returns how the diagonal should adapt to it.
    pub fn learn(&mut self, step: &Step, alpha: f64, kinked: bool) -> Option<Adaptation> {
        self.typical_step = geometric_blend(self.typical_step, alpha, STEP_WEIGHT);

        // ‖s‖‖y‖/sᵀy is 1 in a metric that fits the Hessian. A diagonal that changes spoils the
        // conjugacy that L-BFGS builds up, so where f is smooth it must earn its place on unseen pairs.
        let gain = (step.ss / step.ss_scaled * (step.yy / step.yy_scaled)).ln();
        if gain.is_finite() {
            self.diagonal_gain += PAIR_WEIGHT * (gain - self.diagonal_gain);
        }
        self.uses_diagonal = kinked || self.diagonal_gain > if self.uses_diagonal { 0.0 } else { CLEAR_GAIN };

        // A kink adds a fixed jump to y however short s is, so yᵀy/sᵀy would grow until the steps collapse.
        // The pairs already guard the kinks just crossed. H₀ acts on the other directions, where it should
        // err on the long side.
        let (ss, yy) = self.squared_norms(step);
        let theta = if kinked && self.has_theta() {
            geometric_blend(self.theta, UNDERESTIMATE * step.sy / ss, PAIR_WEIGHT)
        } else {
            yy / step.sy
        };
        if theta.is_normal() {
            self.theta = theta;
        }

        // With a diagonal Hessian no term of sᵀy is negative. The more they cancel, the less a variable's
        // own ratio yᵢ/sᵢ says.
        let coherence = step.sy / step.sy_abs;
        let rate = coherence * coherence * if kinked { KINKED_RATE } else { SMOOTH_RATE };
        // Only h/θ matters. The gauge keeps h near 1, so that it cannot drift into its limits.
        let gauge = (step.ss_scaled / step.ss * (step.yy / step.yy_scaled)).sqrt();
        if !(gain.is_finite() && gauge.is_normal()) {
            return None;
        }
        if self.uses_diagonal {
            self.theta *= gauge;
        }
        Some(Adaptation { rate, gauge })
    }

    /// After a step without curvature, the next one starts as long as this one ended.
    pub fn keep_length(&mut self, alpha: f64) {
        if (self.theta / alpha).is_normal() {
            self.theta /= alpha;
        }
    }

    /// The θ for a step with no curvature to go by. The step has length 1, or more where the start or a
    /// finite box shows that the variables are larger.
    pub fn first_theta(&self, iterate: &Iterate, diagonal: &[f64]) -> f64 {
        let reach = |x: f64, interval: Interval, descent: f64| {
            let boxed = interval.upper - interval.lower < NO_BOUND;
            let reach = if boxed { x.abs().max(1.0) } else { 0.3 * x.abs() };
            // Stopping short keeps clear of 0 and of the bounds, where functions tend to be singular.
            0.75 * reach.min(interval.room(x, descent))
        };
        gradient_over_reach(iterate.origin(), iterate.groups, self.uses_diagonal.then_some(diagonal), reach)
    }
}
