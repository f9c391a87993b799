//! How runs end on thousands of random convex problems, and how good their estimates of the error are.

use std::sync::Arc;

use crate::convex::Convex;
use crate::output::{Output, geometric_mean};
use crate::problems::Instance;
use crate::run::{Method, Rules, Run, run};

const MOST_VARIABLES: usize = 40;
const BUDGET: usize = 20_000;

const SOLVERS: [(&str, Method); 8] = [
    ("NQN", Method::Native("")),
    ("`memory=10`", Method::Native("memory=10")),
    ("`cuts=12`", Method::Native("cuts=12")),
    ("`cuts=0`", Method::Native("cuts=0")),
    ("`setulb_`, m = 20", Method::DropIn(20)),
    ("`setulb_`, m = 10", Method::DropIn(10)),
    ("`setulb_`, m = 5", Method::DropIn(5)),
    ("L-BFGS-B, m = 10", Method::Original(10)),
];

/// The run, and how far above the minimum it ended: in the units of f, and relative to its size.
fn solve(method: Method, seed: u64) -> (Run, f64, f64) {
    let convex = Arc::new(Convex::new(seed, MOST_VARIABLES));
    let (objective, variable) =
        (convex.clone(), |i: usize| [convex.lower[i], convex.start[i], convex.upper[i]]);
    let instance = Instance::new(convex.start.len(), variable, move |x, g| objective.evaluate(x, g));
    let run = run(method, &instance, Rules { tolerances: true, ..Rules::budget(BUDGET) });
    let (error, gap) = (run.best() - convex.minimum, convex.gap(run.best()));
    (run, error, gap)
}

pub fn endings(output: &Output, quick: bool) {
    let seeds = if quick { 200 } else { 3000 };
    let row = |(label, method): (&str, Method)| {
        let (mut counts, mut evaluations, mut estimates) = ([0; 5], Vec::new(), [0; 2]);
        for (run, error, gap) in (0..seeds).map(|seed| solve(method, seed)) {
            let abnormal = usize::from(!run.ending.starts_with("CONVERGENCE"));
            counts[if run.ending.is_empty() { 4 } else { 2 * abnormal + usize::from(gap > 1e-4) }] += 1;
            evaluations.push(run.lowest.len() as f64);
            if let Some(estimate) = run.report.and_then(|report| report.estimated_error) {
                // Below this gap, the error is that of rounding in f.
                estimates[usize::from(error <= 10.0 * estimate || gap < 1e-12)] += 1;
            }
        }
        let share = match estimates {
            [0, 0] => "".to_owned(),
            [low, good] => format!("{:.1}%", 100.0 * f64::from(good) / f64::from(low + good)),
        };
        let counts = counts.map(|count: usize| count.to_string()).join(" | ");
        format!("{label} | {counts} | {:.0} | {share}", geometric_mean(evaluations))
    };
    let header = "Right | False | Unsure | Short | Endless | Evaluations | Error within 10 × estimate";
    output.table("sweep", &format!("{seeds} problems | {header}"), &SOLVERS.map(row));
}
