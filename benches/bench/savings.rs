//! What the options `lazy_gradient` and `warm_start` save.

use crate::output::{Output, geometric_mean};
use crate::problems::applied::{self, Design, logistic, squared};
use crate::problems::{INF, Instance, Random, paper, smooth};
use crate::run::{Method, Rules, run, solver};

pub fn lazy_gradient(output: &Output) {
    let rules = Rules { tolerances: true, ..Rules::budget(10_000) };
    let row = |(set, problems): (&str, &[crate::problems::Problem])| {
        let report =
            |settings, instance: &Instance| run(Method::Native(settings), instance, rules).report.unwrap();
        let instances = problems.iter().map(|problem| problem.1(100, &mut Random::new(1)));
        let pairs: Vec<_> =
            instances.map(|instance| (report("lazy_gradient=1", &instance), report("", &instance))).collect();
        let ratio = |count: fn(&nqn::Report) -> usize| {
            geometric_mean(pairs.iter().map(|(lazy, eager)| count(lazy) as f64 / count(eager) as f64))
        };
        format!(
            "{set} | {:.2}× | {:.2}×",
            ratio(|report| report.gradients),
            ratio(|report| report.evaluations)
        )
    };
    let rows =
        [("paper", paper::PROBLEMS), ("applied", applied::PROBLEMS), ("smooth", smooth::PROBLEMS)].map(row);
    output.table("lazy", "Problems | Gradients | Values of f", &rows);
}

pub fn warm_start(output: &Output) {
    regularization_paths(output);
    dives(output);
}

/// Twenty weights, each 0.85 of the last. Every solve starts from the solution before.
fn regularization_paths(output: &Output) {
    type Fit = fn(Design, f64) -> Instance;
    const FREE: [f64; 3] = [-INF, 0.0, INF];
    let ridge: Fit = |design, w| design.fit(FREE, logistic, move |x| (0.5 * w * x * x, w * x));
    let nonnegative: Fit =
        |design, w| design.fit([0.0, 0.0, INF], squared, move |x| (10.0 * w * x, 10.0 * w));
    let lasso: Fit =
        |design, w| design.fit(FREE, squared, move |x| (10.0 * w * x.abs(), 10.0 * w * x.signum()));
    let mut rows = Vec::new();
    for (name, fit) in [("Ridge logistic", ridge), ("Nonnegative lasso", nonnegative), ("Lasso", lasso)] {
        for spread in [1.0, 100.0] {
            let design = Design::new(200, 50, 0.7, spread, &mut Random::new(1));
            let [cold, warm] = ["", "warm_start=1"].map(|settings| {
                let (mut x, mut solver) = (vec![0.0; 50], solver(&fit(design.clone(), 1.0), settings));
                (0..20).fold((0, 0.0), |(evaluations, total), step| {
                    let instance = fit(design.clone(), 10.0 * 0.85f64.powi(step));
                    let report = solver.minimize(&mut x, |x, g| instance.evaluate(x, g)).unwrap();
                    (evaluations + report.evaluations, total + report.f)
                })
            });
            rows.push(format!("{name} | {spread} | {}", savings([cold, warm])));
        }
    }
    output.table("warm", &format!("Path | Spread of units | {SAVINGS}"), &rows);
}

const SAVINGS: &str = "Evaluations, cold | Warm | Saved | Relative change in Σf";

/// Each total is the evaluations, and the sum of the final values.
fn savings([(cold, cold_f), (warm, warm_f)]: [(usize, f64); 2]) -> String {
    let saved = (100.0 * (1.0 - warm as f64 / cold as f64)).round() as i64;
    format!("{cold} | {warm} | {saved}% | {:.0e}", warm_f / cold_f - 1.0)
}

fn dives(output: &Output) {
    let cases = [(true, 1.0, 1.0), (true, 1e-3, 1.0), (true, 1e6, 1.0), (true, 1.0, 1e4), (false, 1.0, 1.0)];
    let rows = cases.map(|case @ (has_primal, cost_unit, spread)| {
        let totals = ["", "warm_start=1"].map(|settings| {
            let nodes = (0..10).flat_map(|seed| dive(seed, case, settings));
            nodes.fold((0, 0.0), |(evaluations, f), node| (evaluations + node.evaluations, f + node.f))
        });
        format!("{} | {cost_unit} | {spread} | {}", if has_primal { "yes" } else { "no" }, savings(totals))
    });
    output.table(
        "dives",
        &format!("Primal solution | Unit of the costs | Spread of units | {SAVINGS}"),
        &rows,
    );
}

/// Twenty nodes of a tree. Each strikes out the cheapest set that is left, and starts from its parent's prices.
fn dive(seed: u64, (has_primal, cost_unit, spread): (bool, f64, f64), settings: &str) -> Vec<nqn::Report> {
    const ROWS: usize = 50;
    let random = &mut Random::new(seed);
    let mut sets = applied::covering_sets(ROWS, random);
    sets.iter_mut().for_each(|set| set.1 *= cost_unit);
    sets.sort_by(|a, b| a.1.total_cmp(&b.1));
    let units: Vec<f64> = (0..ROWS).map(|_| spread.powf(random.uniform(-0.5, 0.5))).collect();
    let (mut x, mut solver) = (vec![0.0; ROWS], solver(&applied::dual_of_cover(ROWS, Vec::new()), settings));
    solver.declare_primal(if has_primal { sets.len() } else { 0 }).unwrap();
    let solve = |node: usize| {
        // A set that is struck out stays at a high cost, so that a cover remains.
        sets[node].1 = 30.0 * cost_unit;
        let dual = applied::dual_of_cover(ROWS, sets.clone());
        let objective = |x: &[f64], g: &mut [f64]| {
            let f = dual.evaluate(&x.iter().zip(&units).map(|(x, unit)| x * unit).collect::<Vec<_>>(), g);
            g.iter_mut().zip(&units).for_each(|(g, unit)| *g *= unit);
            f
        };
        solver.minimize(&mut x, objective).unwrap()
    };
    (0..20).map(solve).collect()
}
