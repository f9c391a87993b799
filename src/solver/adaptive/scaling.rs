//! The initial matrix H₀ = diag(h)/θ, and the length of the first trial.

use crate::linalg::kernels::step::{Adaptation, Step};
use crate::linalg::plain::scales::measure_descent;
use crate::solver::shared::iterate::Iterate;
use crate::solver::shared::run::Run;

/// At kinks, θ is this fraction of the curvature along s.
const UNDERESTIMATE: f64 = 0.3;
/// The weights of the newest pair in the running means of α, and of θ and the diagonal's gain.
const STEP_WEIGHT: f64 = 0.3;
const PAIR_WEIGHT: f64 = 0.2;
/// The gain at which a smooth run takes up the diagonal. On well-scaled problems chance brings it to about ln 2, for
/// pairs that it fits twice as well. Steps that are scaled leave the span of the gradients, and so drift where f is flat.
const CLEAR_GAIN: f64 = 0.85;
/// The gain that natural units start with. It takes 14 pairs without gain to wear it down to `CLEAR_GAIN`.
const GAIN_OF_UNITS: f64 = 18.0;
/// The share of a variable's size that a first step may take. A start is seldom right to within a factor of three,
/// and the third that is left keeps clear of 0, where functions tend to be singular or symmetric.
const FIRST_REACH: f64 = 2.0 / 3.0;
/// The first trial over the recent steps. Twice is enough to keep them from shrinking. The dense matrix gets more,
/// since its full step becomes right once it has met every kink.
const LIMITED_GROWTH: f64 = 2.0;
const DENSE_GROWTH: f64 = 4.0;
/// How fast the diagonal adapts where f is smooth, and at kinks, where a variable's yᵢ/sᵢ is mostly chance.
const SMOOTH_RATE: f64 = 0.3;
const KINKED_RATE: f64 = 0.1;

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

/// Whether the steps are sized for kinks, which costs each a trial or two. The pairs leave a sum of kinks to a bundle
/// method that stands by. If that is not called, f is a narrow valley, or its kinks are slight, as in a ReLU network.
pub fn must_cross_kinks(run: &Run) -> bool {
    let has_no_relief = *run.lacks_room || !run.options.prefers_bundle();
    run.kinks.is_kinked() && (has_no_relief || run.model.ring.dense || run.kinks.may_come_singly())
}

/// Moves `mean` the fraction `weight` of the way to `value`, on a logarithmic scale.
fn geometric_blend(mean: f64, value: f64, weight: f64) -> f64 {
    mean * libm::pow(value / mean, weight)
}

impl Scaling {
    pub fn has_theta(&self) -> bool {
        self.theta > 0.0
    }

    /// The θ that seeds the dense matrix, which forgets no kink and so needs no underestimate.
    pub fn dense_theta(&self, kinked: bool) -> f64 {
        if kinked { self.theta / UNDERESTIMATE } else { self.theta }
    }

    /// The first α to try at kinks, where the model's step is too long in the directions that it has not met.
    pub fn first_trial(&self, dense: bool) -> f64 {
        (self.typical_step * if dense { DENSE_GROWTH } else { LIMITED_GROWTH }).min(1.0)
    }

    /// ‖s‖² and ‖y‖² in the metric in use.
    pub fn squared_norms(&self, step: &Step) -> (f64, f64) {
        if self.uses_diagonal { (step.ss_scaled, step.yy_scaled) } else { (step.ss, step.yy) }
    }

    /// Learns from the step `alpha`, whose pair is kept. Returns how the diagonal should adapt to it.
    pub fn learn(&mut self, step: &Step, alpha: f64, run: &Run) -> Option<Adaptation> {
        let kinked = run.kinks.is_kinked();
        self.typical_step = geometric_blend(self.typical_step, alpha, STEP_WEIGHT);

        // ‖s‖‖y‖/sᵀy is 1 in a metric that fits the Hessian. A diagonal that changes spoils the
        // conjugacy that L-BFGS builds up, so where f is smooth it must earn its place on unseen pairs.
        let gain = libm::log(step.ss / step.ss_scaled * (step.yy / step.yy_scaled));
        if gain.is_finite() {
            self.diagonal_gain += PAIR_WEIGHT * (gain - self.diagonal_gain);
        }
        let bar = if self.uses_diagonal { 0.0 } else { CLEAR_GAIN };
        self.uses_diagonal = run.options.diagonal != 0 && (kinked || self.diagonal_gain > bar);

        // A kink adds a fixed jump to y however short s is, so yᵀy/sᵀy would grow until the steps collapse.
        // The pairs already guard the kinks just crossed. H₀ acts on the other directions, where it should
        // err on the long side.
        let (ss, yy) = self.squared_norms(step);
        let theta = if must_cross_kinks(run) {
            let last = if self.has_theta() { self.theta } else { -alpha * step.linear_change / ss };
            geometric_blend(last, UNDERESTIMATE * step.sy / ss, PAIR_WEIGHT)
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

    /// The θ for a step with no curvature to go by.
    pub fn first_theta(&self, iterate: &Iterate, diagonal: &[f64]) -> f64 {
        let descent =
            measure_descent(iterate.origin(), iterate.groups, self.uses_diagonal.then_some(diagonal));
        let (theta, unit_length) = (descent.relative_size / FIRST_REACH, descent.slope.sqrt());
        if self.uses_diagonal {
            // No longer than one of the diagonal's own units.
            theta.max(unit_length)
        } else if unit_length.is_normal() {
            // Length 1, as in L-BFGS-B, unless both x as a whole and each variable have room for more.
            theta.max(unit_length / (FIRST_REACH * descent.norm_of_sizes)).min(unit_length)
        } else {
            theta
        }
    }

    /// Takes up a diagonal that has just been set to the natural units, or drops one that has been reset.
    pub fn adopt_diagonal(&mut self, natural: bool) {
        (self.uses_diagonal, self.diagonal_gain) = (natural, if natural { GAIN_OF_UNITS } else { 0.0 });
    }
}
