//! Minima where more kinks meet than the pairs can remember, and maxima of many pieces.

mod common;

use common::legacy::Legacy;
use common::problems::{Cover, largest_residual, largest_square};
use common::random::Random;
use common::{DOORS, Door, INF, Outcome, Problem, bits, crowded, myopic, rosenbrock};
use nqn::{Solver, Status, Task};

const N: usize = 300;

/// The error of a run on [`crowded`], relative to the whole descent.
fn error(run: &Outcome) -> f64 {
    (run.f - common::CROWDED_MINIMUM) / (run.values[0] - common::CROWDED_MINIMUM)
}

/// The methods that have the run, in order.
fn methods(problem: &Problem, settings: &str) -> Vec<&'static str> {
    let (mut solver, mut methods) = (problem.solver(settings), Vec::new());
    problem.watch(&mut solver, |solver, _, _| methods.push(solver.report().method));
    methods.dedup();
    methods
}

#[test]
fn annealing_reaches_what_limited_memory_cannot() {
    let problem = crowded(N, 1);
    assert!(error(&problem.solve_with("memory=10 cuts=0 annealing=0")) > 1e-5);
    for run in [problem.solve_with("cuts=0"), problem.solve(Door::NativeLimited), problem.solve(Door::Legacy)]
    {
        assert!(run.converged() && error(&run) < 1e-6, "{}", run.brief());
    }
}

#[test]
fn the_least_workspace_suffices_for_every_m() {
    for (n, m) in [(N, 1), (N, 2), (N + 3, 3), (N, 17), (101, 5)] {
        let problem = crowded(n, 2);
        let run = Legacy::new(&problem, m).finish(&problem);
        assert!(run.converged() && error(&run) < 1e-6, "n = {n}, m = {m}: {}", run.brief());
    }
}

#[test]
fn the_bundle_method_gives_up_to_annealing_only_in_a_crowd() {
    assert_eq!(methods(&crowded(60, 1), ""), ["limited", "bundle"]);
    for (n, settings) in [(4 * N, "cuts=60"), (N, "memory=10")] {
        assert_eq!(methods(&crowded(n, 1), settings)[..3], ["limited", "bundle", "annealing"], "{settings}");
    }
    let order = methods(&crowded(N, 1), "cuts=0");
    assert!(order[0] == "limited" && order.contains(&"annealing") && !order.contains(&"bundle"), "{order:?}");
    for settings in ["annealing=0", "strategy=paper max_iterations=300", "memory=full max_iterations=300"] {
        assert!(!methods(&crowded(N, 1), settings).contains(&"annealing"), "{settings}");
    }
}

#[test]
fn smooth_functions_and_few_kinks_do_not_anneal() {
    let one_kink = Problem::new(&[-0.5; N], |x, g| {
        let (f, sum) = (rosenbrock(x, g), x.iter().sum::<f64>());
        g.iter_mut().for_each(|g| *g += sum.signum());
        f + sum.abs()
    });
    assert_eq!(methods(&Problem::new(&[-0.5; N], rosenbrock), "memory=10"), ["limited"]);
    for problem in [myopic(N, 2, 1), one_kink] {
        let order = methods(&problem, "memory=10");
        assert!(!order.contains(&"annealing"), "{order:?}");
    }
}

#[test]
fn the_error_estimate_is_within_a_factor_of_ten_or_errs_on_the_safe_side() {
    for (seed, ftol) in [(1, 1e-7), (2, 1e-8), (3, 1e-9), (4, 1e-10)] {
        let problem = crowded(N, seed);
        let mut solver = problem.solver(&format!("memory=10 ftol={ftol}"));
        let (run, report) = (problem.run(&mut solver, usize::MAX), solver.report());
        let (estimate, error) = (report.estimated_error.unwrap(), run.f - common::CROWDED_MINIMUM);
        assert!(run.converged() && error < 10.0 * estimate, "{error:e}: {report:#}");
        assert!(estimate < ftol * run.values.len() as f64 * run.f, "{report:#}");
        assert!(format!("{report:#}").contains("estimated error"));
    }
}

#[test]
fn a_new_iterate_comes_within_25_evaluations_and_scipy_reads_only_pairs() {
    let (problem, m) = (crowded(N, 3), 5);
    let (mut legacy, mut silence, mut without_pairs) = (Legacy::new(&problem, m), 0, 0);
    while legacy.advance(&problem) {
        silence = if legacy.task() == "NEW_X" { 0 } else { silence + 1 };
        assert!(silence <= 25);
        let (wa, count) = (legacy.workspace(), legacy.isave(31).min(m));
        assert!((0..count).all(|j| (0..N).map(|i| wa[j * N + i] * wa[(m + j) * N + i]).sum::<f64>() > 0.0));
        without_pairs += usize::from(count == 0);
        if silence == 0 {
            assert_eq!(
                [30, 34].map(|slot| legacy.isave(slot)),
                [&legacy.run.accepted, &legacy.run.values].map(Vec::len)
            );
        }
    }
    assert!(without_pairs > 500);
}

#[test]
fn each_iterate_and_each_stop_has_the_best_point_with_its_own_f_and_g() {
    let problem = crowded(N, 4);
    problem.watch(&mut problem.solver("memory=10 max_evaluations=900"), |_, task, run| {
        if task == Task::NewIterate {
            problem.checked(run.clone());
        }
    });
    for stop_at in (100..1000).step_by(37) {
        let run = problem.run(&mut problem.solver("memory=10"), stop_at);
        assert!(run.ended(Status::Stopped) && run.values.iter().all(|&f| run.f <= f));
    }
    for (limit, status) in [("evaluations", Status::EvaluationLimit), ("iterations", Status::IterationLimit)]
    {
        let run = problem.solve_with(&format!("memory=10 max_{limit}=250"));
        assert!(run.ended(status) && run.values.iter().all(|&f| run.f <= f));
        assert_eq!(
            if status == Status::EvaluationLimit { run.values.len() } else { run.accepted.len() },
            250
        );
    }
}

#[test]
fn values_that_are_not_finite_only_cool_the_run() {
    for (in_gradient, damage) in [(false, f64::NAN), (false, INF), (true, f64::NAN)] {
        let (sound, calls) = (crowded(N, 1), std::sync::atomic::AtomicUsize::new(0));
        let (start, lower, upper) = (sound.start.clone(), sound.lower.clone(), sound.upper.clone());
        let problem = Problem::new(&start, move |x, g| {
            let mut f = sound.evaluate(x, g);
            if [100, 300, 301].contains(&calls.fetch_add(1, std::sync::atomic::Ordering::Relaxed)) {
                *(if in_gradient { &mut g[1] } else { &mut f }) = damage;
            }
            f
        });
        let run = problem.within(&lower, &upper).solve(Door::NativeLimited);
        assert!(run.converged() && error(&run) < 1e-6, "{}", run.brief());
    }
}

#[test]
fn multiplying_f_by_a_power_of_four_changes_no_step() {
    let solve =
        |scale: f64| crowded(N, 5).times(scale).solve_with("memory=10 ftol=0 gtol=0 max_evaluations=1500");
    let plain = solve(1.0);
    for scale in [4f64.powi(-20), 4f64.powi(10), 4f64.powi(100)] {
        assert_eq!(bits(&solve(scale).x), bits(&plain.x), "{scale:e}");
    }
}

#[test]
fn a_start_on_every_kink() {
    // Total variation from a flat image. The minimizer moves each of the two halves in by 2·weight/SIDE.
    const SIDE: usize = 16;
    let problem = Problem::new(&[0.5; SIDE * SIDE], |x, g| {
        let mut f = 0.0;
        for i in 0..x.len() {
            let residual = x[i] - f64::from(2 * (i % SIDE) < SIDE);
            (f, g[i]) = (f + 0.5 * residual * residual, g[i] + residual);
            for j in [if (i + 1) % SIDE > 0 { i + 1 } else { x.len() }, i + SIDE]
                .into_iter()
                .filter(|&j| j < x.len())
            {
                let sign = (x[i] - x[j]).signum();
                (f, g[i], g[j]) = (f + (x[i] - x[j]).abs(), g[i] + sign, g[j] - sign);
            }
        }
        f
    });
    for door in DOORS {
        let run = problem.solve(door);
        assert!(run.converged() && (run.f - 14.0).abs() < 1e-4, "{door:?}: {}", run.brief());
    }
}

#[test]
fn lazy_gradients_and_warm_starts_keep_working() {
    let mut solver: Solver = crowded(N, 1).solver("memory=10 lazy_gradient=1 warm_start=1");
    for seed in 1..=3 {
        let problem = crowded(N, seed);
        let run = problem.run(&mut solver, usize::MAX);
        assert!(run.converged() && error(&run) < 1e-6, "{}", run.brief());
    }
}

fn legacy_within(problem: &Problem, evaluations: usize) -> Legacy {
    let mut legacy = Legacy::new(problem, 10);
    while legacy.run.values.len() < evaluations && legacy.advance(problem) {}
    legacy
}

#[test]
fn units_that_span_six_decades() {
    for n in [60, N] {
        let (plain, mut random) = (crowded(n, 5), Random::new(5));
        let units: Vec<f64> = (0..n).map(|_| 10f64.powf(random.uniform(-3.0, 3.0))).collect();
        let lower: Vec<f64> = units.iter().map(|unit| -2.0 * unit).collect();
        let problem = Problem::new(&vec![0.0; n], move |x, g| {
            let f = plain.evaluate(&x.iter().zip(&units).map(|(x, unit)| x / unit).collect::<Vec<_>>(), g);
            g.iter_mut().zip(&units).for_each(|(g, unit)| *g /= unit);
            f
        });
        let run = problem.within(&lower, &[INF]).solve_with("memory=10 max_evaluations=9000");
        assert!(error(&run) < 1e-5, "n = {n}, {:e}: {}", error(&run), run.brief());
    }
}

#[test]
fn a_small_dual_goes_on_while_the_cycles_gain() {
    for seed in 1..=4 {
        let problem = Cover::new(60, seed).dual();
        let (dense, run) = (problem.solve_with("ftol=1e-12"), problem.solve_with("memory=10"));
        assert!(run.converged() && run.f - dense.f < 1e-4 * -dense.f, "not {}: {}", dense.f, run.brief());
    }
}

#[test]
fn the_largest_of_a_thousand_squares() {
    let problem = largest_square(1000);
    // One quasi-Newton step removes a square; a cut, being flat, removes three quarters of it.
    assert!(problem.solve_with("cuts=0 max_evaluations=2500").f < 1e-2);
    assert!(problem.solve_with("max_evaluations=2500").f < 1e-2);
    assert!(*legacy_within(&problem, 20_000).run.accepted.last().unwrap() < 200.0);
}

#[test]
fn a_thousand_tied_residuals_are_not_a_minimum() {
    let problem = largest_residual(&[-1.0; 1000], |[left, x, right]| {
        ((0.5 * x - 3.0) * x - 1.0 + left + 2.0 * right, [1.0, x - 3.0, 2.0])
    });
    let legacy = legacy_within(&problem, 40_000);
    assert!(!legacy.task().starts_with("CONVERGENCE") && *legacy.run.accepted.last().unwrap() < 0.499);
}
