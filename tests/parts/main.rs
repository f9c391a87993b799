//! Sums of parts: what runs find, and how soon.

#[path = "../common/mod.rs"]
mod common;
mod endings;
mod inexact;
mod interface;
mod stored;

use common::INF;
use common::constrained::{Ending, linear, squared_distance};
use common::random::Random;
use common::stored::load;
use common::sums::{Jobs, Part, Sum, deviations, fit, random_sum, residual};
use nqn::{Solver, Status, Task};

fn from_totals(sum: &Sum, settings: &str) -> Ending {
    sum.run(&mut sum.whole.solver(settings))
}

fn changed(
    parts: Vec<Part>,
    change: impl Fn(usize, &[f64], &mut [f64], f64) -> f64 + Send + Sync + Copy + 'static,
) -> Vec<Part> {
    let wrap = |(k, part): (usize, Part)| -> Part {
        Box::new(move |x, g| {
            let value = part(x, g);
            change(k, x, g, value)
        })
    };
    parts.into_iter().enumerate().map(wrap).collect()
}

#[test]
fn random_sums_are_solved_in_far_fewer_evaluations() {
    for rows in [false, true] {
        let mut saving = 0.0;
        for seed in 101..=200 {
            let (sum, minimum) = random_sum(seed, rows);
            let (run, whole) = (sum.solve(""), from_totals(&sum, "").seen.len());
            let is_right = run.is_right(&sum.whole, minimum, 1e-5 * minimum.abs().min(1.0));
            assert!(is_right && 5 * run.seen.len() <= 6 * whole, "seed {seed}: {}; {whole}", run.brief());
            saving += (whole as f64 / run.seen.len() as f64).ln() / 100.0;
        }
        assert!(saving.exp() > 4.0, "{}", saving.exp());
    }
}

#[test]
fn parts_in_raw_units_take_about_as_few_evaluations() {
    let units: Vec<f64> = (0..10).map(|j| 10f64.powi(j % 5 - 2)).collect();
    let (parts, minimum) = deviations(10);
    let in_units = |part: Part| -> Part {
        let units = units.clone();
        Box::new(move |x, g| {
            let value = part(&x.iter().zip(&units).map(|(x, unit)| x * unit).collect::<Vec<_>>(), g);
            g.iter_mut().zip(&units).for_each(|(g, unit)| *g *= unit);
            value
        })
    };
    let sum = Sum::new(&[0.0; 10], parts.into_iter().map(in_units).collect(), &[0.0; 10]);
    let run = sum.solve("");
    assert!(run.is_right(&sum.whole, minimum, 1e-7) && run.seen.len() < 25, "{}", run.brief());
}

#[test]
fn a_smooth_sum_or_one_of_two_parts_keeps_the_bits_of_its_totals() {
    let random = &mut Random::new(1);
    let squares = (0..20).map(|_| Box::new(squared_distance(&random.vector(8))) as Part).collect();
    let two = [0, 1].map(|k| {
        let total = fit(6 + k).0.whole.problem;
        Box::new(move |x: &[f64], g: &mut [f64]| total.evaluate(&x[..6 + k], &mut g[..6 + k])) as Part
    });
    for parts in [squares, two.into()] {
        let sum = Sum::new(&[1.0; 8], parts, &[0.0; 8]);
        assert_eq!(sum.solve(""), from_totals(&sum, ""));
    }
    assert_eq!(fit(5).0.solve("cuts=0"), from_totals(&fit(5).0, "cuts=0"));
}

/// Runs the dual of `jobs`, each with its share of the machines as its primal solution. The last entry belongs to none.
fn assign(jobs: &Jobs, gap: f64, settings: &str) -> (Solver, Ending, Vec<f64>) {
    let (sum, machines) = (jobs.dual(gap), jobs.capacity.len());
    let (mut solver, length) = (sum.whole.solver(settings), jobs.offers.len() * machines + 1);
    let starts: Vec<usize> = (0..length).step_by(machines).collect();
    solver.declare_primal(length).unwrap();
    solver.declare_parts(jobs.offers.len(), Some(&starts)).unwrap();
    let (mut task, mut run) = sum.whole.begin(&mut solver);
    while !matches!(task, Task::Done(_)) {
        sum.answer(&mut solver, task, &mut run);
        if task == Task::Evaluate {
            let choices = jobs.offers.iter().map(|offers| Jobs::choice(offers, &run.x, gap));
            let z = choices.flat_map(|choice| (0..machines).map(move |i| f64::from(i == choice)));
            solver.attach_primal(&z.chain([7.0]).collect::<Vec<_>>()).unwrap();
        }
        task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        solver = load(&solver.save().unwrap(), machines).unwrap().0;
    }
    let mut z = vec![0.0; length];
    solver.primal(&mut z).unwrap();
    (solver, run, z)
}

#[test]
fn the_primal_solution_is_feasible_and_closes_the_gap_in_any_room() {
    let jobs = Jobs::new(60, 8);
    let minimum = from_totals(&jobs.dual(0.0), "ftol=1e-12").f;
    // Two cuts are the newest and the mean of all others, which close in slowly.
    for (gap, settings, most, share) in
        [(0.0, "", 25, 1e-6), (0.0, "cuts=3", 60, 1e-6), (0.0, "cuts=2", 500, 1e-5), (2e-3, "", 30, 2e-3)]
    {
        let (solver, run, z) = assign(&jobs, gap, settings);
        let (report, within) = (solver.report(), share * -minimum);
        assert!(
            report.converged() && report.method == "parts" && report.evaluations <= most,
            "{settings}: {report:#}"
        );
        assert!((run.f - minimum).abs() <= within && report.estimated_error.unwrap() <= within, "{report:#}");
        let (mut cost, mut loads) = (0.0, vec![0.0; 8]);
        for (offers, shares) in jobs.offers.iter().zip(z.chunks(8)) {
            assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-12);
            for (i, ((price, load), share)) in offers.iter().zip(shares).enumerate() {
                (cost, loads[i]) = (cost + price * share, loads[i] + load * share);
            }
        }
        assert!(loads.iter().all(|&load| load <= jobs.capacity[0] * (1.0 + 1e-4)), "{settings}: {loads:?}");
        assert!((cost + minimum).abs() <= within + 1e-5 * cost && (z[480] - 7.0).abs() < 1e-12, "{cost}");
    }
}

/// Σ |xⱼ − j| + tilt·xⱼ over 12 variables.
fn tilted_staircase(tilt: f64) -> Sum {
    let parts =
        (0..12).map(|j| residual((0..12).map(|i| f64::from(i == j)).collect(), f64::from(j))).collect();
    Sum::new(&[0.5; 12], parts, &[tilt; 12])
}

fn staircase() -> Sum {
    tilted_staircase(0.0)
}

#[test]
fn rows_hold_and_have_multipliers_whether_convex_or_not() {
    let budget = staircase().map(|whole| whole.with(60.0, linear(&[2.0; 12]), 60.0));
    let mut solver = budget.solver("");
    let run = budget.run(&mut solver);
    assert!(run.is_right(&budget.whole, 36.0, 1e-7) && (run.y[0] - 0.5).abs() < 1e-6, "{}", run.brief());
    assert!(solver.report().method == "parts" && run.seen.len() < 25, "{}", run.brief());

    // Outside a ball around the minimizer, the lowest points are along an axis.
    let centre: Vec<f64> = (0..12).map(f64::from).collect();
    let hollow = staircase().map(|whole| whole.with(4.0, squared_distance(&centre), INF));
    let run = hollow.solve("");
    assert!(run.is_right(&hollow.whole, 2.0, 1e-5), "{}", run.brief());

    let torn = budget.map(|whole| whole.with(-INF, linear(&[1.0; 12]), 20.0));
    assert_eq!(torn.solve("").status, Some(Status::Infeasible));
}
