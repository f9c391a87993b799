//! The method and its options, seen from outside.

mod common;

use std::sync::mpsc;

use common::problems::robust_fit;
use common::random::Random;
use common::{DOORS, INF, Problem, bits, myopic, rosenbrock};
use nqn::{ErrorKind, Side, Solver, Status, Task};

fn two_variable_example(start: &[f64]) -> Problem {
    Problem::new(start, |x, g| {
        let (sign, sum) = ((x[0] - x[1]).signum(), x[0] + 0.1 * x[1]);
        g.copy_from_slice(&[sum + sign, 0.1 * sum - sign]);
        (x[0] - x[1]).abs() + 0.5 * sum * sum
    })
    .within(&[-INF], &[-0.5, INF])
}

#[test]
fn the_papers_two_variable_example() {
    for start in [[-3.0, 2.0], [-0.5, -2.0], [4.0, -7.0]] {
        for strategy in
            ["adaptive", "paper variant=2", "paper variant=3", "paper variant=4", "paper memory=full"]
        {
            let run = two_variable_example(&start).solve_with(&format!("strategy={strategy}"));
            assert!(
                run.converged() && run.x.iter().all(|x| (x + 0.5).abs() < 1e-7),
                "{strategy}: {}",
                run.brief()
            );
        }
    }
}

/// Whether the active set at each iterate is the optimal one, and the final value.
fn optimal_sets(problem: &Problem, variant: u8) -> (Vec<bool>, f64) {
    let optimal = [Side::Free, Side::Upper].repeat(problem.n() / 2);
    let mut solver = problem.solver(&format!("strategy=paper variant={variant} gtol=0 max_iterations=150"));
    let mut run =
        common::Outcome { x: problem.start.clone(), g: vec![0.0; problem.n()], ..Default::default() };
    let (mut task, mut right) = (solver.start(&mut run.x).unwrap(), Vec::new());
    while !matches!(task, Task::Done(_)) {
        problem.answer(task, &mut run);
        if task == Task::NewIterate {
            right.push(solver.active_set().eq(optimal.iter().copied()));
        }
        task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
    }
    (right, run.f)
}

#[test]
fn variants_2_to_4_settle_on_the_50_bounds_of_myopic_decoupled() {
    for variant in 2..=4 {
        let (right, f) = optimal_sets(&myopic(100, 2, 1), variant);
        assert!(right[right.len() - 20..].iter().all(|&right| right), "variant {variant}");
        assert!((f - 15.0).abs() < 1e-5, "variant {variant}: f = {f}");
    }
}

#[test]
fn only_variant_1_keeps_misjudging_myopic_coupled() {
    for variant in 1..=4 {
        let wrong = optimal_sets(&myopic(100, 1, 1), variant).0[50..].iter().filter(|&&right| !right).count();
        assert_eq!(wrong > 40, variant == 1, "variant {variant} was wrong {wrong} times in 100");
    }
}

#[test]
fn a_predicted_active_set_cannot_fake_convergence() {
    for seed in 0..100 {
        let mut random = Random::new(seed);
        let rows: Vec<_> = (0..26).map(|_| (random.vector(12), random.uniform(-4.0, 4.0))).collect();
        let squares = Problem::new(&[0.0; 12], move |x, g| {
            rows.iter().fold(0.0, |f, (a, b)| {
                let residual = a.iter().zip(x).map(|(a, x)| a * x).sum::<f64>() - b;
                (0..12).for_each(|i| g[i] += 2.0 * residual * a[i]);
                f + residual * residual
            })
        });
        let squares = squares.within(&[0.0], &[0.3]);
        let minimum = squares.solve_with("").f;
        for settings in ["variant=2", "variant=4", "strategy=paper variant=2", "strategy=paper variant=4"] {
            let run = squares.solve_with(settings);
            assert!(
                run.converged() && run.f - minimum < 1e-6 * minimum,
                "seed {seed}, {settings}: {}",
                run.brief()
            );
        }
    }
}

#[test]
fn multiplying_f_by_a_constant_changes_nothing() {
    let smooth = || Problem::new(&[-0.5; 30], rosenbrock).within(&[-1.0], &[0.8, 2.0]);
    let cases: [(fn() -> Problem, usize); 2] = [(smooth, 40), (|| myopic(60, 1, 3), 40)];
    for (make, steps) in cases {
        for memory in ["auto", "10"] {
            let solve = |scale: f64, limit: usize| {
                make()
                    .times(scale)
                    .solve_with(&format!("ftol=0 gtol=0 memory={memory} max_evaluations={limit}"))
            };
            // A power of four scales without rounding, even under a square root, so whole runs agree.
            let whole = solve(1.0, 5000);
            for scale in [4f64.powi(-12), 4f64.powi(12)] {
                let run = solve(scale, 5000);
                assert_eq!((bits(&run.x), run.values.len()), (bits(&whole.x), whole.values.len()));
            }
            // Other factors round differently, and kinks amplify that as the run goes on.
            let early = solve(1.0, steps);
            for scale in [1e-7, 1e7] {
                let (run, end) = (solve(scale, steps), solve(scale, 5000));
                assert!(run.values.iter().zip(&early.values).all(|(a, b)| (a / scale - b).abs() < 1e-7 * b));
                assert!((end.f / scale - whole.f).abs() < 1e-9 * whole.f, "{}", end.brief());
            }
        }
    }
}

#[test]
fn each_outcome_has_its_status() {
    let smooth = Problem::new(&[-1.2, 1.0], rosenbrock);
    for (settings, status) in [
        ("ftol=0", Status::SmallGradient),
        ("gtol=0", Status::NoDecrease),
        ("max_iterations=3", Status::IterationLimit),
        ("max_evaluations=7", Status::EvaluationLimit),
    ] {
        let mut solver = smooth.solver(settings);
        let (run, report) = (smooth.run(&mut solver, usize::MAX), solver.report());
        assert_eq!((report.status, report.evaluations), (Some(status), run.values.len()));
        assert!(status != Status::IterationLimit || report.iterations == 3);
        assert!(status != Status::EvaluationLimit || report.evaluations == 7);
    }
    let wrong = Problem::new(&[1.0], |x, g| {
        g[0] = -1.0;
        x[0]
    });
    assert!(wrong.solve_with("strategy=paper").ended(Status::SearchFailed));
}

#[test]
fn a_kink_is_certified_by_the_stationarity_measure() {
    let problem = two_variable_example(&[-3.0, 2.0]);
    let mut solver = problem.solver("");
    problem.run(&mut solver, usize::MAX);
    let report = solver.report();
    assert_eq!(report.status, Some(Status::Stationary));
    assert!(report.projected_gradient > 0.9 && report.stationarity <= 1e-5, "{report:#}");
    assert!(0.0 < report.radius && report.radius <= 1e-6, "{report:#}");

    // Far from the minimum, nearby gradients cannot cancel.
    let mut solver = problem.solver("max_iterations=1 xtol=100");
    let run = problem.run(&mut solver, usize::MAX);
    assert!(solver.report().stationarity > 0.1, "{}", run.brief());
}

#[test]
fn the_minimum_to_rounding_error_is_convergence() {
    let shifted = Problem::new(&[-0.5; 20], |x, g| 1e3 + rosenbrock(x, g));
    for (problem, minimum) in [(shifted, 1e3), (myopic(20, 2, 1), 3.0), (robust_fit(5, 60), 6.0)] {
        for strategy in ["adaptive", "paper memory=full"] {
            let run = problem.solve_with(&format!("ftol=0 gtol=0 strategy={strategy}"));
            assert!(
                run.converged() && (run.f - minimum).abs() < 1e-12 * minimum,
                "{strategy}: {}",
                run.brief()
            );
        }
    }
}

#[test]
fn without_cuts_full_memory_comes_with_kinks_unless_memory_is_set() {
    let uses_full = |problem: &Problem, settings: &str| {
        let mut solver = problem.solver(&format!("cuts=0 {settings} max_iterations=40"));
        problem.run(&mut solver, usize::MAX);
        solver.report().full_memory
    };
    let smooth = Problem::new(&[-0.5; 40], rosenbrock);
    assert!(uses_full(&robust_fit(40, 200), "") && !uses_full(&robust_fit(40, 200), "memory=10"));
    assert!(!uses_full(&smooth, "") && uses_full(&smooth, "memory=full"));
    assert!(!uses_full(&myopic(1002, 1, 1), "") && !uses_full(&robust_fit(40, 200), "cuts=auto"));
    for door in DOORS {
        let run = robust_fit(20, 200).solve(door);
        assert!(run.converged() && (run.f - 20.0).abs() < 1e-5, "{door:?}: {}", run.brief());
    }
}

#[test]
fn a_lazy_gradient_is_asked_for_only_where_f_has_fallen() {
    for settings in ["lazy_gradient=1", "lazy_gradient=1 cuts=0"] {
        let problem = myopic(40, 1, 2);
        let (mut solver, mut gradients, mut cuts) = (problem.solver(settings), 0, 0);
        let run = problem.watch(&mut solver, |solver, task, run| {
            gradients += usize::from(matches!(task, Task::Evaluate | Task::Gradient));
            assert!(task != Task::Gradient || run.f <= solver.report().f);
            // Every gradient is a cut, so the bundle method asks for f and g at once.
            if solver.report().method == "bundle" {
                assert!(matches!(task, Task::Evaluate | Task::NewIterate));
                cuts += usize::from(task == Task::Evaluate);
            }
        });
        let report = solver.report();
        assert_eq!((report.gradients, report.evaluations), (gradients, run.values.len()));
        assert_eq!(cuts == 0, settings.contains("cuts=0"));
        assert!(
            report.converged() && 5 * (report.gradients - cuts) < 4 * (report.evaluations - cuts),
            "{report:#}"
        );
        assert!((run.f - problem.solve_with("").f).abs() < 1e-6 * run.f);
    }
}

#[test]
fn a_warm_start_saves_evaluations_along_a_path() {
    // Ridge regression on features whose units differ, under a bound that loosens along the path.
    let mut random = Random::new(4);
    let mut row = || random.vector(8).iter().zip(0..).map(|(a, i)| (a + 0.5) * 2f64.powi(i - 4)).collect();
    let design: Vec<Vec<f64>> = (0..40).map(|_| row()).collect();
    let cost = |settings: &str| {
        let (mut x, mut evaluations) = (vec![0.0; 8], 0);
        let mut solver = Problem::new(&x, |_, _| 0.0).solver(settings);
        for step in 0..10 {
            solver.set_bounds(Some(&[-1.0 - 0.1 * f64::from(step); 8]), None).unwrap();
            let ridge = 0.8f64.powi(step);
            let objective = |x: &[f64], g: &mut [f64]| {
                (0..8).for_each(|i| g[i] = 2.0 * ridge * x[i]);
                design.iter().enumerate().fold(ridge * x.iter().map(|x| x * x).sum::<f64>(), |f, (r, row)| {
                    let residual = (0..8).map(|i| row[i] * x[i]).sum::<f64>() - (r % 7) as f64;
                    (0..8).for_each(|i| g[i] += 2.0 * residual * row[i]);
                    f + residual * residual
                })
            };
            let report = solver.minimize(&mut x, objective).unwrap();
            assert!(report.converged());
            evaluations += report.evaluations;
        }
        (evaluations, solver.report().f)
    };
    let (cold, warm) = (cost(""), cost("warm_start=1"));
    assert!(4 * warm.0 < 3 * cold.0 && (warm.1 - cold.1).abs() < 1e-7 * cold.1, "{warm:?} against {cold:?}");
}

#[test]
fn a_warm_start_from_a_kinked_minimum_finds_the_next() {
    for memory in ["auto", "10"] {
        let mut solver = myopic(30, 2, 1).solver(&format!("warm_start=1 memory={memory}"));
        for (seed, top) in [(1, -0.5), (2, -0.7), (3, -0.2)] {
            let problem = myopic(30, 2, seed).within(&[-100.0], &[100.0, top]);
            solver.set_bounds(Some(&problem.lower), Some(&problem.upper)).unwrap();
            let run = problem.run(&mut solver, usize::MAX);
            let cold = problem.solve_with("");
            assert!(run.converged() && run.f - cold.f < 1e-6 * cold.f, "{memory}: {}", run.brief());
        }
    }
}

#[test]
fn each_log_level_adds_to_the_one_before() {
    let problem = Problem::new(&[-1.2, 1.0], rosenbrock);
    let log = |level: u8| {
        let (mut solver, (sender, lines)) = (problem.solver(&format!("log_level={level}")), mpsc::channel());
        solver.set_logger(move |line| sender.send(line.to_owned()).unwrap());
        problem.run(&mut solver, usize::MAX);
        (lines.try_iter().collect::<Vec<_>>(), solver.report())
    };
    let (last, report) = log(1);
    assert!(log(0).0.is_empty());
    assert_eq!(last.join("\n"), format!("{report:#}"));
    assert_eq!(log(2).0.len(), last.len() + 1 + report.iterations);
    assert_eq!(log(3).0.len(), last.len() + report.iterations + report.evaluations);
    assert!(format!("{report:#}").contains("gtol 1.00e-5") && report.to_string().ends_with("<= 1.0e-5"));
}

#[test]
fn bad_input_is_named_and_leaves_the_data_alone() {
    fn refused<T: std::fmt::Debug>(result: nqn::Result<T>, kind: ErrorKind, message: &str) {
        let error = result.unwrap_err();
        assert_eq!((error.kind(), error.to_string().as_str()), (kind, message));
    }
    use ErrorKind::{Argument, Option, Order};
    refused(Solver::new(0), Argument, "n = 0: must be in [1, 2147483647]");
    let mut solver = Solver::new(2).unwrap();
    let (mut x, mut f, mut g) = ([5.0, f64::NAN], 0.0, [0.0; 2]);
    refused(solver.step(&mut x, &mut f, &mut g), Order, "no run is under way: begin with START");
    refused(solver.set_bounds(Some(&[0.0]), None), Argument, "lower has 1 entries, but n = 2");
    refused(solver.set_bounds(None, Some(&[0.0, f64::NAN])), Argument, "upper[1] is NaN");
    refused(
        solver.set_bounds(Some(&[0.0, 2.0]), Some(&[1.0; 2])),
        Argument,
        "no x between lower[1] = 2.0 and upper[1] = 1.0",
    );
    solver.set_bounds(None, Some(&[1.0; 2])).unwrap();
    refused(solver.start(&mut x), Argument, "x[1] is NaN");
    assert_eq!(x[0], 5.0);

    x[1] = INF;
    solver.set("c1", 0.95).unwrap();
    refused(solver.start(&mut x), Option, "c1 = 9.5e-1, c2 = 9e-1: need 0 < c1 < c2 < 1");
    solver.set("c1", 0.1).unwrap();
    assert_eq!((solver.start(&mut x), x), (Ok(Task::Evaluate), [1.0; 2]));
    g = [-1.0; 2];
    assert_eq!(solver.step(&mut x, &mut f, &mut g), Ok(Task::Done(Status::SmallGradient)));
    refused(solver.step(&mut x, &mut f, &mut g), Order, "the run is over: begin another with START");

    let mut solver = Solver::new(20_001).unwrap();
    solver.set("memory", "full").unwrap();
    refused(solver.start(&mut [0.0; 20_001]), Option, "memory = full: n = 20001 exceeds 20000");
}
