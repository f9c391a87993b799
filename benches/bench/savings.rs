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

/// Twenty weights, each 0.85 of the last. Every solve starts from the solution before.
pub fn warm_start(output: &Output) {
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
            let [(cold, cold_f), (warm, warm_f)] = ["", "warm_start=1"].map(|settings| {
                let (mut x, mut solver) = (vec![0.0; 50], solver(&fit(design.clone(), 1.0), settings));
                (0..20).fold((0, 0.0), |(evaluations, total), step| {
                    let instance = fit(design.clone(), 10.0 * 0.85f64.powi(step));
                    let report = solver.minimize(&mut x, |x, g| instance.evaluate(x, g)).unwrap();
                    (evaluations + report.evaluations, total + report.f)
                })
            });
            let saved = 100.0 * (1.0 - warm as f64 / cold as f64);
            rows.push(format!(
                "{name} | {spread} | {cold} | {warm} | {saved:.0}% | {:.0e}",
                warm_f / cold_f - 1.0
            ));
        }
    }
    output.table(
        "warm",
        "Path | Spread of units | Evaluations, cold | Warm | Saved | Relative change in Σf",
        &rows,
    );
}
