//! Steep kinks, inexact values and cut-offs: what users of the bundle method commonly do.

mod common;

use std::sync::{Arc, Mutex};

use common::convex::Convex;
use common::problems::{Cover, VERTEX_MINIMUM, convex, vertex};
use common::random::Random;
use common::stored::{blank, load};
use common::team::on_ranks;
use common::{DOORS, INF, Outcome, Problem, bits, crowded, rosenbrock};
use nqn::{Solver, Status, Task};

#[test]
fn a_penalty_with_far_too_large_a_weight() {
    for weight in (1..=7).map(|power| 10f64.powi(power)) {
        let problem = Problem::new(&[0.3, -1.1], move |x, g| {
            let pull = weight.copysign(x[0] + x[1] - 1.0);
            g.copy_from_slice(&[2.0 * x[0] + pull, 6.0 * x[1] + pull]);
            x[0] * x[0] + 3.0 * x[1] * x[1] + pull * (x[0] + x[1] - 1.0)
        });
        for run in DOORS.map(|door| problem.solve(door)) {
            assert!(run.converged() && run.f - 0.75 < 1e-5, "{weight:e}: {}", run.brief());
        }
    }
}

/// Σ dᵢxᵢ²/2 on Σ xᵢ = 1 has the minimum 1/(2Σ 1/dᵢ).
#[test]
fn a_budget_beside_a_tiny_variance() {
    for seed in 1..=5 {
        let mut random = Random::new(seed);
        let variances: Vec<f64> = (0..20).map(|_| random.uniform(1e-5, 1e-3)).collect();
        let minimum = 0.5 / variances.iter().map(|variance| variance.recip()).sum::<f64>();
        let problem = Problem::new(&[0.05; 20], move |x, g| {
            let over = x.iter().sum::<f64>() - 1.0;
            (0..20).for_each(|i| g[i] = variances[i] * x[i] + 100f64.copysign(over));
            (0..20).map(|i| 0.5 * variances[i] * x[i] * x[i]).sum::<f64>() + 100.0 * over.abs()
        });
        let run = problem.solve_with("");
        assert!(run.converged() && run.f < 1.0001 * minimum, "seed {seed}, {minimum:e}: {}", run.brief());
    }
}

#[test]
fn a_start_on_a_kink_that_rounding_blurs() {
    let problem = Problem::new(&[0.0; 2], |x, g| {
        let rest = (1.0 + (x[0] + x[1])) - 1.0;
        let pull = if rest == 0.0 { 0.0 } else { 100f64.copysign(rest) };
        g.copy_from_slice(&[5.0 + pull, 1.0 + pull]);
        1e-8 + 5.0 * x[0] + x[1] + pull * rest
    });
    let problem = problem.within(&[-1.0], &[1.0]);
    for run in DOORS.map(|door| problem.solve(door)) {
        assert!(run.converged() && run.f < -3.9999 && run.values.len() < 500, "{}", run.brief());
    }
}

/// Runs the dual of `cover` from `start`, with the `problem`'s values. Returns the run, the cost of its primal solution,
/// and by how much that misses a row.
fn with_primal(cover: &Cover, problem: &Problem, solver: &mut Solver, start: &[f64]) -> (Outcome, f64, f64) {
    let mut run = Outcome { x: start.to_vec(), g: vec![0.0; problem.n()], ..Outcome::default() };
    let mut task = solver.start(&mut run.x).unwrap();
    while !matches!(task, Task::Done(_)) {
        problem.answer(task, &mut run);
        if task == Task::Evaluate {
            solver.attach_primal(&cover.choice(&run.x)).unwrap();
        }
        task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
    }
    let (mut primal, mut surplus) = (vec![0.0; cover.0.len()], vec![0.0; problem.n()]);
    solver.primal(&mut primal).unwrap();
    let cost = cover.judge(&primal, &mut surplus);
    (problem.resume(solver, Ok(task), run, usize::MAX), cost, -surplus.into_iter().fold(0.0, f64::min))
}

fn noisy(exact: Problem, noise: f64) -> Problem {
    let problem = Problem::new(&exact.start.clone(), move |x, g| {
        let mut luck = common::luck_at(x);
        exact.evaluate(x, g) + noise * luck.uniform(-1.0, 1.0)
    });
    problem.within(&[0.0], &[INF])
}

#[test]
fn noise_in_a_dual_leaves_a_sound_primal_solution_and_is_reported() {
    for (seed, noise) in [(1, 1e-7), (2, 1e-5), (3, 1e-3), (4, 1e-2)] {
        let cover = Cover::new(40, seed);
        let (minimum, problem) = (cover.dual().solve_with("ftol=1e-12").f, noisy(cover.dual(), noise));
        let mut solver = problem.solver("");
        solver.declare_primal(160).unwrap();
        let (run, cost, miss) = with_primal(&cover, &problem, &mut solver, &problem.start);
        let (report, error) = (solver.report(), cover.dual().evaluate(&run.x, &mut [0.0; 40]) - minimum);
        assert!(run.converged() && error < 5.0 * noise && run.values.len() < 300, "{noise}: {report:#}");
        assert!(miss < 1e-4 && (cost + minimum).abs() < 10.0 * noise + 1e-6, "{noise}: {miss:e}, {cost}");
        assert!(error <= 10.0 * report.estimated_error.unwrap(), "{noise}: {report:#}");
        assert!(format!("{report:#}").contains("noise in f") || noise < 1e-4, "{report:#}");
    }
}

#[test]
fn a_convex_function_is_spared_the_doubts() {
    let cost = |settings: &str| {
        let runs = (1..=8).map(|seed| Cover::new(30, seed).dual().solve_with(settings));
        runs.inspect(|run| assert!(run.converged()))
            .fold((0, 0.0), |(k, f), run| (k + run.values.len(), f + run.f))
    };
    let (doubting, trusting) = (cost(""), cost("convex=1"));
    assert!(trusting.0 < doubting.0 && (trusting.1 - doubting.1).abs() < 1e-6, "{trusting:?}, {doubting:?}");
}

#[test]
fn a_dual_of_any_scale_is_solved() {
    let cover = Cover::new(30, 1);
    let minimum = cover.dual().solve_with("").f;
    for scale in [1e100, 1e160, 1e250] {
        let problem = cover.dual().times(scale);
        let [mut unfed, mut solver] = [(); 2].map(|()| {
            let mut solver = problem.solver("");
            solver.declare_primal(120).unwrap();
            solver
        });
        // A halt is no convergence, even where no primal vector is handed in.
        let run = problem.run(&mut unfed, usize::MAX);
        assert!(run.converged() == (run.f / scale - minimum < 1e-5), "{scale:e}: {}", run.brief());
        let (run, cost, miss) = with_primal(&cover, &problem, &mut solver, &problem.start);
        assert!(
            run.converged() && miss < 1e-6 && (cost + minimum).abs() < 1e-5,
            "{scale:e}: {}",
            run.brief()
        );
    }
}

#[test]
fn warm_starts_down_a_tree_cost_no_more_and_stay_feasible() {
    let mut cover = Cover::new(40, 2);
    // A price within `gtol` of 0 passes for 0, and widens the gap by a few times that. So `gtol` is well below the gap's bound.
    let mut dives = ["gtol=1e-7", "gtol=1e-7 warm_start=1"]
        .map(|settings| (cover.dual().solver(settings), vec![0.0; 40], 0));
    dives.iter_mut().for_each(|dive| dive.0.declare_primal(160).unwrap());
    for _ in 0..20 {
        for (solver, prices, evaluations) in &mut dives {
            let (run, cost, miss) = with_primal(&cover, &cover.dual(), solver, prices);
            assert!(
                run.converged() && miss < 1e-6 && (cost + run.f).abs() < 1e-5,
                "{miss:e}: {}",
                run.brief()
            );
            (*prices, *evaluations) = (run.x, *evaluations + run.values.len());
        }
        // The branch prices out the set that pays best. Rounding breaks the ties, so one dive picks it for both.
        let profit = |set: &([usize; 5], f64)| set.0.iter().map(|&i| dives[0].1[i]).sum::<f64>() - set.1;
        cover.0.iter_mut().max_by(|a, b| profit(a).total_cmp(&profit(b))).unwrap().1 += 20.0;
    }
    let [cold, warm] = dives.map(|dive| dive.2);
    assert!(10 * warm <= 11 * cold, "{warm} against {cold}");
}

#[test]
fn a_target_ends_the_run_at_the_first_value_that_meets_it() {
    let valley = || Problem::new(&[-0.5; 10], rosenbrock);
    for (problem, settings, method, targets) in [
        (valley(), "", "limited", [1e9, 50.0, 3.0, 1e-3]),
        (valley(), "lazy_gradient=1", "limited", [1e9, 50.0, 3.0, 1e-3]),
        (valley(), "strategy=paper", "limited", [1e9, 50.0, 3.0, 1e-3]),
        (vertex(20, 10, 1), "", "bundle", [1e9, 11.0, 10.1, 10.001]),
        (crowded(200, 1), "memory=5 cuts=0", "annealing", [1e9, 101.0, 100.1, 100.001]),
    ] {
        let mut last_method = "";
        for target in targets {
            let mut solver = problem.solver(&format!("{settings} target={target}"));
            let run = problem.run(&mut solver, usize::MAX);
            assert!(run.ended(Status::Target) && run.f <= target, "{settings}, {target}: {}", run.brief());
            assert_eq!(
                run.values.iter().position(|&f| f <= target),
                Some(run.values.len() - 1),
                "{settings}"
            );
            last_method = solver.report().method;
        }
        assert_eq!(last_method, method);
        assert!(problem.solve_with(&format!("{settings} target=-1")).converged());
    }
}

#[test]
fn a_target_may_be_set_during_a_run() {
    let problem = vertex(20, 10, 1);
    let mut solver = problem.solver("");
    let mut run = Outcome { x: problem.start.clone(), g: vec![0.0; 20], ..Outcome::default() };
    let task = solver.start(&mut run.x);
    solver.set("target", 10.5).unwrap();
    assert!(problem.resume(&mut solver, task, run, usize::MAX).ended(Status::Target));
    assert!(solver.set("target", f64::NAN).is_err());
}

#[test]
fn the_log_of_a_bundle_step_shows_the_error_and_the_cuts() {
    let (problem, lines) = (vertex(20, 10, 1), Arc::new(Mutex::new(Vec::new())));
    let (mut solver, sink) = (problem.solver("log_level=2"), lines.clone());
    solver.set_logger(move |line| sink.lock().unwrap().push(line.to_owned()));
    problem.run(&mut solver, usize::MAX);
    let lines = lines.lock().unwrap();
    let figures = lines
        .iter()
        .filter_map(|line| line.strip_suffix(" cuts, bundle")?.split_once("error ")?.1.split_once(", "));
    let figures: Vec<(f64, usize)> =
        figures.map(|(error, cuts)| (error.parse().unwrap(), cuts.parse().unwrap())).collect();
    let (first, last) = (figures[0], figures[figures.len() - 1]);
    let largest = figures.iter().map(|figure| figure.0).fold(0.0, f64::max);
    assert!(last.0 < 0.1 * largest && first.1 < last.1 && last.1 <= problem.n() + 1, "{figures:?}");
}

/// `inner` from another `start`, with a relative `noise` in f.
fn noisy_from(start: &[f64], inner: Problem, noise: f64) -> Problem {
    Problem::new(start, move |x, g| {
        inner.evaluate(x, g) * (1.0 + noise * common::luck_at(x).uniform(-1.0, 1.0))
    })
}

#[test]
fn cuts_from_a_far_start_do_not_fake_a_minimum_by_their_noise_or_rounding() {
    for (start, noise) in [(1e7, 1e-9), (1e10, 1e-9), (1e13, 0.0)] {
        for seed in 1..=20 {
            let problem = noisy_from(&[start; 10], vertex(10, 10, seed), noise);
            let run = problem.within(&[0.0], &[INF]).with_noise(1e3).solve_with("convex=1");
            assert!(run.converged() && run.f - VERTEX_MINIMUM < 1e-5, "{start:e}, {seed}: {}", run.brief());
        }
    }
}

#[test]
fn the_cuts_do_not_inherit_noise_that_the_line_searches_met_far_above() {
    for seed in 0..40 {
        let (known, mut random) = (Convex::new(seed, 20), Random::new(seed));
        let start: Vec<f64> =
            known.start.iter().map(|x| x * (1.0 + 1e8 * random.uniform(-1.0, 1.0))).collect();
        let problem = noisy_from(&start, convex(seed, 20), 1e-7);
        let run = problem.within(&known.lower, &known.upper).with_noise(INF).solve_with("");
        assert!(!run.converged() || known.gap(run.f) < 1e-4, "seed {seed}: {}", run.brief());
    }
}

#[test]
fn noise_that_shrinks_with_f_does_not_end_the_run_early() {
    for seed in 1..=5 {
        let problem = noisy_from(&[1e7; 10], vertex(10, 10, seed), 1e-6);
        let problem = problem.within(&[0.0], &[INF]).with_noise(100.0);
        for settings in ["", "convex=1"] {
            let run = problem.solve_with(settings);
            assert!(
                run.converged() && run.f - VERTEX_MINIMUM < 1e-3,
                "seed {seed} {settings}: {}",
                run.brief()
            );
        }
    }
}

#[test]
fn steep_and_noisy_runs_survive_checkpoints_and_a_split() {
    let costs: Vec<f64> = (0..12).map(|i| 1.0 + f64::from(i) / 12.0).collect();
    let budget = Problem::new(&[1.0 / 12.0; 12], move |x, g| {
        let over = x.iter().sum::<f64>() - 1.0;
        (0..12).for_each(|i| g[i] = costs[i] + 2.0 * x[i] + 1e7f64.copysign(over));
        (0..12).map(|i| (costs[i] + x[i]) * x[i]).sum::<f64>() + 1e7 * over.abs()
    });
    for problem in [budget.within(&[0.0], &[INF]), noisy(Cover::new(12, 1).dual(), 1e-4)] {
        let whole = problem.solve_with("");
        assert!(whole.converged(), "{}", whole.brief());
        let (mut solver, mut run) = (problem.solver(""), Outcome { x: problem.start.clone(), ..blank(12) });
        let mut task = solver.start(&mut run.x).unwrap();
        while !matches!(task, Task::Done(_)) {
            solver = load(&solver.save().unwrap(), 12).unwrap().0;
            problem.answer(task, &mut run);
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        }
        assert_eq!(bits(&run.values), bits(&whole.values));
        let ends = on_ranks(&problem, &[5, 0, 7], "", |rank| {
            (rank.solve(), rank.solver.report().converged(), rank.f)
        });
        for (_, converged, f) in ends {
            assert!(converged && (f - whole.f).abs() < 1e-3, "{f} against {}", whole.f);
        }
    }
}
