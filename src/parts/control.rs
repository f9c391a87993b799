//! The steps on the model: the control of t, of the metric and of the rows' prices, and the end.

use super::cuts::Part;
use super::learning::Lesson;
use super::master::{self, Problem};
use super::{Next, Parts};
use crate::bounds::Group;
use crate::error::Result;
use crate::layer::Setting;
use crate::linalg::Origin;
use crate::linalg::plain::scales::{Fall, largest_open_slope, measure_fall};
use crate::solver::ending;
use crate::solver::shared::evidence;
use crate::solver::shared::iterate::Measures;
use crate::solver::shared::tolerance::{BLUR, PROGRESS, small_at_kinks, window};
use crate::status::Task;

/// The first step aims to gain this share of f.
const FIRST_GAIN: f64 = 0.1;
/// Variables whose slopes are within this factor of the typical one have the same unit.
const ALIKE: f64 = 2.0;
/// A small decrease shows a minimum only if it stays small while t grows tenfold so often. Each time it may double.
const RAISES: usize = 3;
/// What the price of a row grows by.
const GROWTH: f64 = 4.0;
/// The most master problems in one call. Prices that have grown as often show that the rows contradict each other.
const MOST_SOLVES: usize = 20;

impl Parts {
    /// ‖P(x − g) − x‖∞ at the iterate. Under constraints, g is the Lagrangian's, by the cuts' weights.
    pub fn projected_gradient(&self, setting: Setting) -> f64 {
        let at = &self.ledger.iterate;
        let slopes = if at.c.is_empty() { &at.g } else { &self.mean };
        let projected = |j: usize| setting.bounds.whole(j).seen_from(at.x[j]).clip(-slopes[j]).abs();
        (0..at.x.len()).map(projected).fold(0.0, f64::max)
    }

    /// Only a true gradient is held to `gtol`.
    pub(super) fn measures(&self, setting: Setting) -> Measures {
        let at = &self.ledger.iterate;
        let steepest = if at.c.is_empty() { self.projected_gradient(setting) } else { f64::INFINITY };
        Measures { first_f: self.course.first_f, ..Measures::new(at.f, steepest) }
    }

    /// The decrease that `ftol` calls small, or that rounding hides.
    fn least_decrease(&self, setting: Setting) -> f64 {
        small_at_kinks(setting.options.ftol, &self.measures(setting)).max(self.course.rounding)
    }

    /// The decrease that is not worth an evaluation.
    pub fn tolerance(&self, setting: Setting) -> f64 {
        let tolerance = self.least_decrease(setting).max(BLUR * self.course.noise);
        tolerance * (1 << self.course.raises.min(RAISES)) as f64
    }

    /// Sets the metric, the rows' prices and t for the first step.
    pub(super) fn take_over(&mut self, setting: Setting) {
        self.rescale();
        let (at, h) = (&self.ledger.iterate, &self.h);
        let (own, rows) = self.parts.split_at_mut(self.attachment.count() + 1);
        let open = |j: usize| setting.bounds.whole(j).feasible_part(at.x[j], -at.g[j]);
        let net: f64 = (0..h.len()).map(|j| h[j] * open(j).powi(2)).sum();
        let gross: f64 = own.iter().map(|part| part.steepest(h)).sum();
        for row in rows {
            let price = (net.max(gross) / row.steepest(h)).sqrt();
            row.price = if price.is_normal() { price } else { 1.0 };
        }
        let gain = FIRST_GAIN * evidence::size(&self.measures(setting));
        (self.course.t, self.course.prediction.bound) = (gain / if net > 0.0 { net } else { gross }, gain);
    }

    /// Gives each variable the unit in which the cuts' slopes are about typical.
    fn rescale(&mut self) {
        let squares = &mut self.h;
        squares.fill(0.0);
        for Part { cuts, .. } in &self.parts[..=self.attachment.count()] {
            let weight = 1.0 / cuts.len() as f64;
            cuts.iter().for_each(|cut| cut.gradient.visit(|j, slope| squares[j] += weight * slope * slope));
        }
        let felt = squares.iter().filter(|square| square.is_normal());
        let typical =
            libm::exp(felt.clone().map(|&square| libm::log(square)).sum::<f64>() / felt.count() as f64);
        for h in squares {
            let ratio = Some(typical / *h).filter(|ratio| ratio.is_normal()).unwrap_or(1.0);
            *h = ratio / ratio.clamp(ALIKE.powi(-2), ALIKE.powi(2));
        }
    }

    /// Adapts t to the share of the prediction that came true.
    pub(super) fn adapt(&mut self, setting: Setting, lesson: Lesson) {
        let (tolerance, course) = (self.tolerance(setting), &mut self.course);
        let share = lesson.decrease / course.prediction.decrease;
        // Where errors make up the decrease, t no longer holds the step back. More would only make the master harder.
        let looseness = course.prediction.error / course.prediction.decrease;
        course.t *= match share {
            0.4.. if looseness > 0.95 => 1.0,
            0.7.. => 10.0,
            0.4.. => 2.0,
            ..-1.0 => (1.0 - share).recip().max(0.1),
            ..0.25 if looseness > 0.8 && course.raises == 0 => 0.6,
            _ => 1.0,
        };
        (course.gain, course.idle) = (course.gain + lesson.decrease.max(0.0), course.idle + 1);
        if course.gain > PROGRESS * tolerance {
            (course.gain, course.idle, course.raises) = (0.0, 0, 0);
        }
        self.rescale();
    }

    /// Writes the next `trial` point, or finds that there is none worth asking for.
    pub(super) fn plan(&mut self, setting: Setting, groups: &[Group], trial: &mut [f64]) -> Result<Next> {
        let at = self.measures(setting);
        let is_stuck = self.course.idle >= 3 * window(trial.len());
        for _ in 0..MOST_SOLVES {
            // Once the decrease has stayed small, the steps serve only to shorten z.
            let loose = if self.course.raises > RAISES {
                0.1 * evidence::allowed_at(setting.options, &at)
            } else {
                0.0
            };
            let tolerance = self.tolerance(setting).max(loose);
            self.solve(setting, tolerance)?;
            let prediction = self.course.prediction;
            let is_small = prediction.bound <= tolerance;
            if !prediction.bound.is_finite() {
                break;
            } else if self.raise_prices(|row| row.primal(0).abs() > 0.5) {
                continue;
            } else if !is_small
                && prediction.decrease > 0.5 * tolerance
                && !is_stuck
                && self.write_trial(setting, trial)
            {
                return Ok(Next::Task(Task::Evaluate));
            }
            // A master problem that has been cut short may leave neither a step nor a small bound.
            let is_last = is_stuck || !is_small;
            if is_last || self.course.raises >= RAISES {
                let status =
                    ending::judge_convex(setting.options, &at, self.gather_evidence(setting, groups, &at));
                let is_feasible = self.ledger.iterate.violation <= setting.options.ctol;
                match status {
                    Some(_) if !is_last && self.audit(setting) => continue,
                    Some(status) if is_feasible => {
                        // At a very large t, the bound counts steps far longer than x.
                        let by_slopes =
                            prediction.error + measure_fall(self.mean_at_centre(setting), groups).joint;
                        self.course.prediction.bound = prediction.bound.min(by_slopes);
                        return Ok(Next::Task(Task::Done(status)));
                    }
                    _ if is_last => break,
                    Some(_) if self.raise_prices(|row| row.value > 0.0) => continue,
                    _ => {}
                }
            }
            (self.course.t, self.course.raises) = (10.0 * self.course.t, self.course.raises + 1);
        }
        Ok(Next::HandBack)
    }

    fn solve(&mut self, setting: Setting, tolerance: f64) -> Result<()> {
        let (t, guess) = (self.course.t, self.course.prediction.bound.max(tolerance));
        let problem =
            Problem { centre: &self.centre, bounds: setting.bounds, t, h: &self.h, guess, tolerance };
        self.course.prediction =
            master::solve(&problem, &mut self.parts, (&mut self.step, &mut self.mean), &mut self.sum)?;
        Ok(())
    }

    /// An exact penalty needs a price above the multiplier. Says whether any row was `too_cheap`.
    fn raise_prices(&mut self, too_cheap: impl Fn(&Part) -> bool) -> bool {
        let rows = self.parts[self.attachment.count() + 1..].iter_mut().filter(|row| too_cheap(row));
        rows.map(|row| row.price *= GROWTH).count() > 0
    }

    /// Says whether it differs from the centre. A step that ends on a bound does so exactly.
    fn write_trial(&self, setting: Setting, trial: &mut [f64]) -> bool {
        for (j, trial) in trial.iter_mut().enumerate() {
            let (limits, x) = (setting.bounds.whole(j), self.centre[j]);
            *trial = match self.step[j] {
                d if d == limits.lower - x => limits.lower,
                d if d == limits.upper - x => limits.upper,
                d => limits.clip(x + d),
            };
        }
        trial != self.centre && trial.iter().all(|x| x.is_finite())
    }

    /// Slight concavity passes for noise, and so do the errors of remote cuts. But unlike noise, both shrink with the steps.
    /// So all cuts are lowered by it to make way for nearer ones, for as long as that leaves less. Says whether they were.
    fn audit(&mut self, setting: Setting) -> bool {
        let lift: f64 = self.parts.iter().map(|part| part.price * (part.top() - part.value)).sum();
        let doubt = lift.max(self.course.noise);
        let at = self.measures(setting);
        let is_convex = setting.options.convex != 0 || !self.ledger.latest.primal.is_empty();
        if is_convex && at.first_f - at.f <= evidence::remote(&at)
            || doubt <= PROGRESS * self.least_decrease(setting)
            || doubt > BLUR * self.course.audited
        {
            return false;
        }
        for Part { cuts, value, .. } in &mut self.parts[..=self.attachment.count()] {
            cuts.iter_mut().for_each(|cut| cut.level = cut.level.min(*value) - doubt);
        }
        let course = &mut self.course;
        (course.audited, course.noise, course.idle) = (doubt, 0.0, 0);
        (course.t, course.raises) = (course.t * 0.1f64.powi(course.raises as i32), 0);
        true
    }

    fn mean_at_centre<'a>(&'a self, setting: Setting<'a>) -> Origin<'a> {
        Origin { x: &self.centre, g: &self.mean, bounds: setting.bounds, reducer: setting.reducer }
    }

    /// How far f could fall by z, or by the mean error of the cuts if that is more, beyond the noise.
    fn gather_evidence(&self, setting: Setting, groups: &[Group], at: &Measures) -> Fall {
        let origin = self.mean_at_centre(setting);
        // Each raise has doubled the error that noise may hide.
        let error = self.course.prediction.error - (1 << RAISES) as f64 * BLUR * self.course.noise;
        let fall = measure_fall(origin, groups).map(|fall| (fall - self.course.noise).max(error));
        if self.ledger.latest.primal.is_empty() {
            return fall;
        }
        // z is by how much the primal solution misses its rows. That must be small beside the parts' own slopes too.
        let cuts = self.parts[..=self.attachment.count()].iter().flat_map(Part::in_use);
        let slopes = cuts.flat_map(|cut| &cut.gradient.entries);
        let steepest = slopes.fold(f64::MIN_POSITIVE, |most, slope| slope.abs().max(most));
        let miss = largest_open_slope(origin, groups);
        fall.map(|fall| fall.max(miss / steepest * evidence::size(at)))
    }
}
