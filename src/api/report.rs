//! What a run has done: its figures, the two reports and the log.

use std::fmt;

use super::{Side, Solver};
use crate::constraints::{Constraints, Stage};
use crate::layer::Setting;
use crate::layer::ledger::Ledger;
use crate::linalg::environment::quietly;
use crate::options::{Options, Value};
use crate::parts::Parts;
use crate::solver::engine::{Method, Test};
use crate::solver::shared::phase::Phase;
use crate::status::{Status, Task};
use crate::text::Text;

/// The figures of a run, at its end or on the way.
///
/// It prints as one line, and with `{:#}` in full. After convergence, both show the test that was met, with its
/// figure and threshold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// `None` until the run ends.
    pub status: Option<Status>,
    /// The value at the iterate. This and the measures below are NaN before the first evaluation.
    pub f: f64,
    /// ‖P(x − g) − x‖∞, where P projects on the box.
    pub projected_gradient: f64,
    /// The largest component of the smallest projected convex combination of the gradients at recent
    /// points within `radius`. It is the projected gradient where no such points help.
    pub stationarity: f64,
    /// How far those points are from x in any variable, over max(|xᵢ|, 1).
    pub radius: f64,
    /// How far f fell in the last line search.
    pub decrease: f64,
    /// Accepted steps.
    pub iterations: usize,
    /// Requests for f.
    pub evaluations: usize,
    /// Requests for g. Fewer than `evaluations` only with `lazy_gradient`.
    pub gradients: usize,
    /// The size of the [active set](Solver::active_set).
    pub active: usize,
    /// Pairs (s, y) that showed no curvature and were left out.
    pub skipped_pairs: usize,
    /// Directions computed again because the active set was corrected.
    pub corrections: usize,
    /// Times that the curvature model was dropped.
    pub restarts: usize,
    /// Whether the recent steps have crossed kinks.
    pub kinked: bool,
    /// Whether the dense BFGS matrix is in use.
    pub full_memory: bool,
    /// The method that has the run: `"limited"` or `"full"` memory, `"bundle"` or `"annealing"`; with
    /// constraints also `"sqp"`, and with parts `"parts"`.
    pub method: &'static str,
    /// How far f may still be above the minimum: the decrease that the bundle method predicts, or the gain of the last
    /// cycle of annealing. `None` if neither has one to give.
    pub estimated_error: Option<f64>,
    /// Where the variables are split: the rank that stopped the run alone, or whose values were not finite.
    pub rank: Option<usize>,
    /// By how much the constraints are missed: the most for any row, over max(|limit|, 1). 0 without constraints.
    pub violation: f64,
    /// That row, if any is missed.
    pub worst_row: Option<usize>,
    /// The part whose cuts have shown that it is not convex, so that the run went on from the totals. The count of the parts
    /// stands for what they leave of f.
    pub nonconvex_part: Option<usize>,
    parts: usize,
    has_constraints: bool,
    options: Options,
    test: Option<Test>,
    noise: f64,
}

impl Solver {
    /// The figures of the current or last run.
    pub fn report(&self) -> Report {
        let (state, counts) = (&self.state, &self.state.shared.counts);
        quietly(|| {
            let known = |value: f64| {
                if state.phase.has_iterate() && !state.shared.at.f.is_nan() { value } else { f64::NAN }
            };
            let report = Report {
                status: if let Phase::Done(status) = state.phase { Some(status) } else { None },
                f: known(state.shared.at.f),
                projected_gradient: known(state.shared.at.projected_gradient),
                stationarity: known(state.shared.at.stationarity.norm),
                radius: known(state.shared.at.stationarity.radius),
                decrease: known(state.shared.bracket.f_origin - state.shared.at.f),
                iterations: counts.iterations,
                evaluations: counts.evaluations,
                gradients: counts.gradients,
                active: counts.active,
                skipped_pairs: counts.skipped_pairs,
                corrections: counts.corrections,
                restarts: counts.restarts,
                kinked: state.shared.kinks.is_kinked() || !state.method.is_quasi_newton(),
                full_memory: state.shared.ring.dense,
                method: state.method_name(),
                estimated_error: state.estimated_error(),
                rank: self.cause(),
                violation: 0.0,
                worst_row: None,
                nonconvex_part: self.parts.as_ref().and_then(|layer| layer.course.nonconvex),
                parts: self.parts(),
                has_constraints: self.constraints.is_some(),
                options: self.run_options(),
                test: state.test_met(),
                noise: state.shared.noise.f,
            };
            match (self.leading_parts(), &self.constraints) {
                (Some(layer), _) => self.by_parts(self.by_ledger(report, &layer.ledger), layer),
                (None, Some(layer)) => in_callers_terms(self.by_ledger(report, &layer.ledger), layer),
                (None, None) => report,
            }
        })
    }

    /// Under a layer, the counts and the point are its own.
    fn by_ledger(&self, inner: Report, ledger: &Ledger) -> Report {
        let at = &ledger.iterate;
        let known = |value: f64| if ledger.task.is_some() && !at.f.is_nan() { value } else { f64::NAN };
        let missed = self.constraints.as_ref().filter(|_| known(at.violation) > 0.0);
        Report {
            status: if let Some(Task::Done(status)) = ledger.task { Some(status) } else { None },
            f: known(at.f),
            decrease: known(ledger.decrease),
            iterations: ledger.iterations,
            evaluations: ledger.evaluations,
            gradients: ledger.evaluations,
            active: self.reducer.link().map_or_else(
                || self.active_set().filter(|&side| side != Side::Free).count(),
                |_| inner.active,
            ),
            violation: known(at.violation),
            worst_row: missed.map(|layer| layer.rows.violation(&at.c).1),
            ..inner
        }
    }

    fn by_parts(&self, report: Report, layer: &Parts) -> Report {
        let setting = Setting { options: &report.options, bounds: self.bounds(), reducer: &self.reducer };
        let known = |value: f64| if report.f.is_nan() { f64::NAN } else { value };
        let (bound, noise) = (layer.course.prediction.bound, layer.course.noise);
        let projected_gradient = known(layer.projected_gradient(setting));
        let test = match report.status {
            Some(Status::SmallGradient) => Test {
                name: "projected gradient",
                figure: projected_gradient,
                threshold: report.options.gtol,
            },
            _ => {
                Test { name: "predicted decrease", figure: bound.abs(), threshold: layer.tolerance(setting) }
            }
        };
        Report {
            projected_gradient,
            stationarity: projected_gradient,
            radius: known(0.0),
            kinked: true,
            full_memory: false,
            method: "parts",
            estimated_error: Some(bound.max(0.0) + noise),
            test: Some(test).filter(|test| report.converged() && test.figure <= test.threshold),
            noise,
            ..report
        }
    }

    /// Passes `sink` the lines that `log_level` asks for on returning `task`.
    pub(crate) fn write_log(&self, task: Task, sink: &mut dyn FnMut(&str)) {
        let mut emit = |lines: fmt::Arguments| {
            quietly(|| Text::<1024>::new(lines)).as_str().lines().for_each(&mut *sink)
        };
        if self.reducer.link().is_some_and(|link| link.rank > 0) {
            return;
        }
        let (state, counts, step) = (&self.state, &self.state.shared.counts, self.state.shared.bracket.step);
        let method = || match (state.method, state.estimated_error()) {
            (Method::Bundle(bundle), Some(error)) => {
                Text::<64>::new(format_args!("  error {error:.1e}, {} cuts, bundle", bundle.in_use))
            }
            (Method::Bundle(_), None) => Text::new("  bundle"),
            _ if state.method.is_annealing() => Text::new("  annealing"),
            _ => Text::new(if state.shared.kinks.is_kinked() { "  kinks" } else { "" }),
        };
        match (task, self.options.log_level) {
            (Task::Done(_), 1..) => emit(format_args!("{:#}", self.report())),
            (_, 2..) if self.is_at_start() && self.constraints.is_some() => {
                emit(format_args!(
                    "iteration  evaluations                f  projected g  violation     active"
                ));
            }
            (Task::NewIterate, 2..) if self.constraints.is_some() => {
                let Report {
                    iterations, evaluations, f, projected_gradient, violation, active, method, ..
                } = self.report();
                emit(format_args!(
                    "{iterations:9}  {evaluations:11}  {f:15.8e}  {projected_gradient:11.2e}  {violation:9.2e}  {active:9}  {method}"
                ));
            }
            (Task::Evaluate, 3..) if self.ledger().is_some() && !self.is_at_start() => {
                emit(format_args!("    after f = {:.8e}", self.last_f));
            }
            (Task::NewIterate, 2..) if self.leading_parts().is_some() => {
                let Report {
                    iterations, evaluations, f, projected_gradient, active, estimated_error, ..
                } = self.report();
                let (error, cuts) =
                    (estimated_error.unwrap_or(f64::NAN), self.leading_parts().map_or(0, Parts::cuts_in_use));
                emit(format_args!(
                    "{iterations:9}  {evaluations:11}  {f:15.8e}  {projected_gradient:11.2e}  {:9}  {active:9}  error {error:.1e}, {cuts} cuts, parts",
                    ""
                ));
            }
            (_, 2..) if self.is_at_start() => {
                emit(format_args!(
                    "iteration  evaluations                f  projected g       step     active"
                ));
            }
            (Task::NewIterate, 2..) => emit(format_args!(
                "{:9}  {:11}  {:15.8e}  {:11.2e}  {step:9.2e}  {:9}{}",
                counts.iterations,
                counts.evaluations,
                state.shared.at.f,
                state.shared.at.projected_gradient,
                counts.active,
                quietly(method).as_str(),
            )),
            (Task::Evaluate | Task::Value, 3..) => {
                emit(format_args!("    after f = {:.8e}, trying step {step:.2e}", self.last_f));
            }
            _ => {}
        }
    }
}

/// The engine's figures are those of one inner run, in its own unit.
fn in_callers_terms(inner: Report, layer: &Constraints) -> Report {
    let (is_sqp, unit) = (layer.course.stage == Stage::Sqp && layer.sqp.fits(), layer.course.turn.unit);
    let known = |value: f64| if inner.f.is_nan() { f64::NAN } else { value };
    let slope = |inner: f64| known(if is_sqp { layer.sqp.search.stationarity } else { inner * unit });
    let scaled = |test: Test| Test { figure: test.figure * unit, threshold: test.threshold * unit, ..test };
    Report {
        projected_gradient: slope(inner.projected_gradient),
        stationarity: slope(inner.stationarity),
        radius: known(if is_sqp { 0.0 } else { inner.radius }),
        method: if is_sqp { "sqp" } else { inner.method },
        estimated_error: inner.estimated_error.map(|error| error * unit),
        test: inner.test.filter(|_| inner.converged()).map(scaled),
        noise: inner.noise * unit,
        ..inner
    }
}

impl Report {
    /// Whether the run has ended at a minimizer, as far as the tolerances can tell.
    pub fn converged(&self) -> bool {
        self.status.is_some_and(Status::converged)
    }

    fn write_nonconvex(&self, out: &mut fmt::Formatter, before: &str, after: &str) -> fmt::Result {
        let Some(k) = self.nonconvex_part else { return Ok(()) };
        if k < self.parts { write!(out, "{before}part {k}") } else { write!(out, "{before}the remainder") }?;
        write!(out, " is not convex, so the totals were used{after}")
    }

    /// A figure by the name of its field, for callers that have no structs.
    pub(crate) fn get(&self, name: &str) -> Option<Value<'static>> {
        let count = |count: usize| Value::Integer(count as i64);
        Some(match name {
            "f" => Value::Real(self.f),
            "projected_gradient" => Value::Real(self.projected_gradient),
            "stationarity" => Value::Real(self.stationarity),
            "radius" => Value::Real(self.radius),
            "decrease" => Value::Real(self.decrease),
            "iterations" => count(self.iterations),
            "evaluations" => count(self.evaluations),
            "gradients" => count(self.gradients),
            "active" => count(self.active),
            "skipped_pairs" => count(self.skipped_pairs),
            "corrections" => count(self.corrections),
            "restarts" => count(self.restarts),
            "kinked" => count(self.kinked.into()),
            "full_memory" => count(self.full_memory.into()),
            "method" => Value::Text(self.method),
            "estimated_error" => Value::Real(self.estimated_error.unwrap_or(f64::NAN)),
            "violation" => Value::Real(self.violation),
            "worst_row" => Value::Integer(self.worst_row.map_or(-1, |row| row as i64)),
            "nonconvex_part" => Value::Integer(self.nonconvex_part.map_or(-1, |part| part as i64)),
            _ => return None,
        })
    }
}

/// The text of an ending, and the rank that caused it.
pub(crate) struct WithRank(pub &'static str, pub Option<usize>);

impl fmt::Display for WithRank {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.0)?;
        self.1.map_or(Ok(()), |rank| write!(out, " (rank {rank})"))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { f, projected_gradient, stationarity, radius, decrease, iterations, evaluations, .. } =
            *self;
        let Options { ftol, gtol, xtol, max_iterations, max_evaluations, .. } = self.options;
        let status = WithRank(self.status.map_or("not finished", Status::text), self.rank);
        if !out.alternate() {
            write!(
                out,
                "{status}; f = {f:.8e} after {iterations} iterations and {evaluations} evaluations; \
                 ftol {ftol:.1e}, gtol {gtol:.1e}; "
            )?;
            if let Some(row) = self.worst_row {
                write!(out, "violation {:.1e} in row {row}; ", self.violation)?;
            }
            self.write_nonconvex(out, "", "; ")?;
            return match self.test {
                Some(Test { name, figure, threshold }) => {
                    write!(out, "{name} {figure:.1e} <= {threshold:.1e}")
                }
                None => {
                    write!(out, "projected gradient {projected_gradient:.1e}, last decrease {decrease:.1e}")
                }
            };
        }
        let limit = |limit: i64| if limit == 0 { Value::Text("none") } else { Value::Integer(limit) };
        writeln!(out, "{status}")?;
        if let Some(Test { name, figure, threshold }) = self.test {
            writeln!(out, "  test met            {name} {figure:.2e} <= {threshold:.2e}")?;
        }
        writeln!(out, "  f                   {f:.15e}")?;
        if self.has_constraints {
            write!(out, "  violation           {:<10.2e} ctol {:.2e}", self.violation, self.options.ctol)?;
            self.worst_row.map_or(Ok(()), |row| write!(out, ", worst row {row}"))?;
            writeln!(out)?;
        }
        self.write_nonconvex(out, "  parts               ", "\n")?;
        if self.noise > 0.0 {
            writeln!(out, "  noise in f          {:.0e}", self.noise)?;
        }
        if let Some(error) = self.estimated_error {
            writeln!(out, "  estimated error     {error:.1e}")?;
        }
        writeln!(out, "  projected gradient  {projected_gradient:.2e}")?;
        if radius > 0.0 {
            writeln!(out, "  stationarity        {stationarity:<10.2e} within radius {radius:.2e}")?;
        }
        writeln!(out, "  last decrease       {decrease:.2e}")?;
        writeln!(out, "  tolerances          ftol {ftol:.2e}, gtol {gtol:.2e}, xtol {xtol:.2e}")?;
        writeln!(out, "  iterations          {iterations:<10} limit {}", limit(max_iterations))?;
        writeln!(out, "  evaluations         {evaluations:<10} limit {}", limit(max_evaluations))?;
        writeln!(
            out,
            "  gradients           {:<10} saved {}",
            self.gradients,
            evaluations.saturating_sub(self.gradients)
        )?;
        writeln!(out, "  active bounds       {}", self.active)?;
        writeln!(out, "  corrections         {}", self.corrections)?;
        writeln!(out, "  skipped pairs       {}", self.skipped_pairs)?;
        writeln!(out, "  restarts            {}", self.restarts)?;
        if self.method == "sqp" {
            return write!(out, "  last steps          on the linearized rows");
        } else if self.method == "parts" {
            return write!(out, "  last steps          on the cuts of {} parts", self.parts);
        } else if matches!(self.method, "limited" | "full") {
            let surface = if self.kinked { "kinked" } else { "smooth" };
            return write!(out, "  last steps          {surface}, with {} memory", self.method);
        }
        write!(out, "  last steps          kinked, {}", self.method)
    }
}
