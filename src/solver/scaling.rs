//! Tells smooth from kinked, and chooses the initial matrix H₀ = diag(h)/θ to suit.
//!
//! Every rule of the adaptive strategy compares like with like, so multiplying f by a constant changes
//! nothing but θ.

use super::workspace::Workspace;
use crate::bounds::{Bounds, is_wanted};
use crate::curvature::Ring;
use crate::linalg::kernels::direction::Seed;
use crate::linalg::kernels::step::{Adaptation, DIAGONAL_LIMIT, Step};

/// A box wider than this is a way to write "no bound".
const NO_BOUND: f64 = 1e19;
/// The kink level above which f counts as kinked: between the 0 of a smooth step and the ¼ of a kink.
const KINKED: f64 = 0.1;
/// At kinks, θ is this fraction of the curvature along s.
const BOLDNESS: f64 = 0.3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Scaling {
    /// 0 while no step has measured it.
    pub theta: f64,
    /// A running mean of [`kink_measure`].
    pub kink_level: f64,
    /// A running mean of how much better than the identity the diagonal has foretold each new pair.
    pub diagonal_gain: f64,
    pub uses_diagonal: bool,
    /// A running geometric mean of the accepted α.
    pub typical_step: f64,
}

/// The error of the trapezoid rule for Δf over a step, relative to sᵀy.
///
/// It is 0 on a quadratic and shrinks with the step on any smooth function. Across one kink between
/// linear pieces it is |t − ½|, for a kink at the fraction t of the step, however short the step. So it
/// averages ¼ there. `None` if rounding in f would hide it.
pub fn kink_measure(f0: f64, f1: f64, step: &Step) -> Option<f64> {
    let rounding = 4.0 * f64::EPSILON * f0.abs();
    let error = (f1 - f0 - step.linear_change - 0.5 * step.sy).abs() - rounding;
    let resolved = step.sy.abs().max(step.linear_change.abs()) > 100.0 * rounding;
    resolved.then(|| if error <= 0.0 { 0.0 } else { (error / step.sy.abs()).min(0.5) })
}

/// The published θ.
pub fn published_theta(step: &Step) -> f64 {
    step.largest_gradient.clamp(1.0, 1e8)
}

/// Moves `mean` the fraction `weight` of the way to `value`, on a logarithmic scale.
fn geometric_blend(mean: f64, value: f64, weight: f64) -> f64 {
    mean * (value / mean).powf(weight)
}

impl Scaling {
    pub fn new() -> Self {
        Self { typical_step: 1.0, ..Self::default() }
    }

    pub fn kinked(&self) -> bool {
        self.kink_level > KINKED
    }

    pub fn seed<'a>(&self, theta: f64, h: &'a [f64]) -> Seed<'a> {
        Seed { theta, diagonal: self.uses_diagonal.then_some(h) }
    }

    /// The θ that seeds the dense matrix, which forgets no kink and so has no need to be bold.
    pub fn dense_theta(&self) -> f64 {
        if self.kinked() { self.theta / BOLDNESS } else { self.theta }
    }

    pub fn note_kink(&mut self, measure: f64) {
        self.kink_level += 0.1 * (measure - self.kink_level);
    }

    /// The first α to try with limited memory. At kinks the model's step is too long on purpose, and twice
    /// the recent steps is long enough to keep them from shrinking.
    pub fn first_trial(&self) -> f64 {
        if self.kinked() { (2.0 * self.typical_step).min(1.0) } else { 1.0 }
    }

    /// Learns from the step `alpha`, whose pair is kept. Returns how the diagonal should adapt to it.
    pub fn learn(&mut self, step: &Step, alpha: f64) -> Option<Adaptation> {
        self.typical_step = geometric_blend(self.typical_step, alpha, 0.3);

        // ‖s‖‖y‖/sᵀy is 1 in a metric that fits the Hessian. A diagonal that changes spoils the
        // conjugacy that L-BFGS builds up, so where f is smooth it must earn its place on unseen pairs.
        let gain = (step.ss / step.ss_scaled * (step.yy / step.yy_scaled)).ln();
        if gain.is_finite() {
            self.diagonal_gain += 0.2 * (gain - self.diagonal_gain);
        }
        let needed = if self.uses_diagonal { 0.0 } else { 0.3 };
        self.uses_diagonal = self.kinked() || self.diagonal_gain > needed;

        let (ss, yy) = if self.uses_diagonal { (step.ss_scaled, step.yy_scaled) } else { (step.ss, step.yy) };
        // A kink adds a fixed jump to y however short s is, so yᵀy/sᵀy would grow until the steps collapse.
        // The pairs already guard the kinks just crossed. H₀ acts on the other directions, and should be
        // bold there: a fraction of the curvature along s.
        let bold = BOLDNESS * step.sy / ss;
        let theta = if self.kinked() && self.theta > 0.0 {
            geometric_blend(self.theta, bold, 0.2)
        } else {
            yy / step.sy
        };
        if theta.is_normal() {
            self.theta = theta;
        }

        // With a diagonal Hessian no term of sᵀy is negative. The more they cancel, the less a variable's
        // own ratio yᵢ/sᵢ says; and at kinks it is mostly chance.
        let coherence = step.sy / step.sy_abs;
        let rate = coherence * coherence * if self.kinked() { 0.1 } else { 0.3 };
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
    pub fn first_theta(&self, space: &Workspace, bounds: Bounds) -> f64 {
        let free = || (0..space.x.len()).filter(|&i| !is_wanted(space.groups, i));
        let descent = |i: usize| -space.g[i] * if self.uses_diagonal { space.h[i] } else { 1.0 };
        // Dividing by the largest component keeps the squares in range.
        let largest = free().fold(f64::MIN_POSITIVE, |largest, i| descent(i).abs().max(largest));
        let (mut descent_squared, mut reach_squared) = (0.0, 0.0);
        for i in free() {
            let (x, interval) = (space.x[i], bounds.of(space.groups, i));
            let boxed = interval.upper - interval.lower < NO_BOUND;
            let reach = if boxed { x.abs().max(1.0) } else { 0.3 * x.abs() };
            // Stopping short keeps clear of 0 and of the bounds, where functions tend to be singular.
            reach_squared += (0.75 * reach.min(interval.room(x, descent(i)))).powi(2);
            descent_squared += (descent(i) / largest).powi(2);
        }
        largest * (descent_squared / f64::max(reach_squared, 1.0)).sqrt()
    }

    /// Lengthens the steps of the free variables that the last steps have passed by, and says whether
    /// there were any.
    ///
    /// Near a minimizer, quasi-Newton steps change each derivative by about its own size. One that stays
    /// put belongs to a variable whose scale is far larger than the rest, or that kinks elsewhere have held
    /// back, and a small decrease then says nothing about it.
    pub fn favor_neglected(&mut self, space: &mut Workspace, ring: &Ring, gtol: f64) -> bool {
        const STAYS_PUT: f64 = 1e-3;
        const LARGEST_FACTOR: f64 = 1e8;
        let (y, g, h) = (space.model.pairs(ring).y, &*space.g, &mut *space.h);
        let free = (0..y.n).filter(|&i| y.count > 0 && !is_wanted(space.groups, i));
        let change = |i: usize, steps: usize| {
            (y.count.saturating_sub(steps)..y.count).map(|age| y.age(age)[i].abs()).sum::<f64>()
        };
        let stays_put =
            |i: usize, steps: usize| g[i].abs() > gtol && change(i, steps) < STAYS_PUT * g[i].abs();
        // In one step about STAYS_PUT of the derivatives stay put by chance. Unless far more do, it takes
        // three, and between kinks the whole memory.
        let at_once =
            free.clone().filter(|&i| stays_put(i, 1)).count() as f64 > 20.0 * STAYS_PUT * y.n as f64;
        let steps = if self.kinked() {
            y.count
        } else if at_once {
            1
        } else {
            3
        };
        // The jumps at kinks show the units of the variables, whatever the steps have been.
        let (kinked, scaled) = (self.kinked(), self.uses_diagonal);
        let jumps = |i: usize, h: f64| {
            if kinked { change(i, y.count).powi(2) * if scaled { h } else { 1.0 } } else { 0.0 }
        };
        let usual_jumps = free.clone().map(|i| jumps(i, h[i])).sum::<f64>() / y.n as f64;

        let mut found = false;
        for i in free {
            let share = match jumps(i, h[i]) / usual_jumps {
                _ if stays_put(i, steps) => change(i, steps) / g[i].abs(),
                faint if faint > 0.0 && faint < STAYS_PUT * STAYS_PUT => faint,
                _ => continue,
            };
            if !found && !scaled {
                h.fill(1.0);
            }
            h[i] = (h[i] * share.recip().min(LARGEST_FACTOR)).min(DIAGONAL_LIMIT);
            found = true;
        }
        if found {
            (self.uses_diagonal, self.diagonal_gain) = (true, self.diagonal_gain.max(LARGEST_FACTOR.ln()));
        }
        found
    }
}
