//! Constraints: what runs find, how they end, and what they refuse.

mod common;

use std::sync::{Arc, Mutex};

use common::constrained::{
    Constrained, Ending, ball, dot, linear, one_norm, random_problem, sparsest, squared_distance,
};
use common::random::Random;
use common::stored::{load, seal};
use common::team::{common, on_ranks};
use common::{INF, Problem, bits, rosenbrock};
use nqn::{ErrorKind, Pattern, Solver, Status, Task, Verdict};

fn assert_solves(problem: &Constrained, minimum: f64, y: &[f64]) {
    for run in problem.solve_both_ways() {
        assert!(run.is_right(problem, minimum, 1e-5), "{}", run.brief());
        assert!(y.iter().zip(&run.y).all(|(y, found)| (y - found).abs() < 1e-3), "{}", run.brief());
    }
}

#[test]
fn random_convex_problems_are_solved() {
    for seed in 1..=150 {
        let (problem, minimum) = random_problem(seed);
        for run in problem.solve_both_ways() {
            let share = 1e-4 * minimum.abs().min(1.0);
            assert!(run.is_right(&problem, minimum, share), "seed {seed}: {}", run.brief());
        }
    }
}

#[test]
fn multipliers_have_their_signs_and_sizes_at_kinks_too() {
    assert_solves(&ball(9), -3.0, &[1.5]);
    assert_solves(&sparsest(8), 2.0, &[-0.125]);
    // The nearest point of the diamond is its corner (1, 0, 0).
    let diamond = Constrained::new(Problem::new(&[0.0; 3], squared_distance(&[3.0, 0.5, -1.0])));
    assert_solves(&diamond.with(-INF, one_norm, 1.0), 5.25, &[4.0]);
    let strips = Constrained::new(Problem::new(&[0.0; 3], squared_distance(&[5.0, -5.0, 0.5])));
    let axis = |j: usize| linear(&[0, 1, 2].map(|k| f64::from(k == j)));
    assert_solves(&(0..3).fold(strips, |p, j| p.with(-1.0, axis(j), 2.0)), 25.0, &[6.0, -8.0, 0.0]);
}

#[test]
fn a_small_smooth_problem_takes_few_evaluations() {
    let disc =
        Constrained::new(Problem::new(&[-1.0, 0.5], rosenbrock)).with(-INF, squared_distance(&[0.0; 2]), 1.0);
    let run = disc.run(&mut disc.solver(""));
    assert!(run.is_right(&disc, 0.045_674_808, 1e-7) && run.seen.len() < 60, "{}", run.brief());
}

#[test]
fn rows_that_are_redundant_or_zero_or_unlimited_are_ordinary() {
    let problem = Constrained::new(Problem::new(&[4.0, 0.0], squared_distance(&[0.0; 2])))
        .with(1.0, linear(&[1.0, 1.0]), 1.0)
        .with(3.0, linear(&[3.0, 3.0]), 3.0)
        .with(1.0, linear(&[1.0, 1.0]), INF)
        .with(0.0, linear(&[0.0, 0.0]), 0.0)
        .with(-INF, linear(&[1e9, 0.0]), INF);
    assert_solves(&problem, 0.5, &[]);
    for run in problem.solve_both_ways() {
        assert!(
            (dot(&run.y, &[1.0, 3.0, 1.0, 0.0, 1.0]) + 1.0).abs() < 1e-3 && run.y[4] == 0.0,
            "{}",
            run.brief()
        );
    }
}

#[test]
fn contradictory_rows_end_at_the_least_violation_and_name_the_worst() {
    let start =
        || Constrained::new(Problem::new(&[0.3, 2.0], squared_distance(&[1.0, 1.0])).within(&[-9.0], &[9.0]));
    let idle = |problem: Constrained| problem.with(-INF, linear(&[1.0, 0.0]), 100.0);
    for (problem, least) in [
        (idle(start()).with(-INF, linear(&[1.0, 1.0]), -1.0).with(1.0, linear(&[1.0, 1.0]), INF), 1.0),
        (
            idle(start()).with(-INF, squared_distance(&[2.0, 0.0]), 1.0).with(
                -INF,
                squared_distance(&[-2.0, 0.0]),
                1.0,
            ),
            3.0,
        ),
        (idle(start()).with(-INF, one_norm, -1.0), 1.0),
        (idle(start()).with(20.0, linear(&[1.0, 1.0]), 20.0), 0.1),
        (idle(start()).with(1.0, linear(&[0.0, 0.0]), 1.0), 1.0),
    ] {
        for mut solver in [problem.solver(""), problem.solver_of_a_share()] {
            let (run, report) = (problem.run(&mut solver), solver.report());
            assert!(run.status == Some(Status::Infeasible) && run.seen.len() < 1000, "{}", run.brief());
            assert_eq!(report.violation, run.seen.iter().map(|seen| seen.1).fold(INF, f64::min));
            assert!(report.violation < 1.5 * least && report.worst_row > Some(0), "{report}");
            assert!(report.to_string().contains(&format!("in row {}", report.worst_row.unwrap())));
        }
    }
}

#[test]
fn only_a_fall_along_the_rows_is_unbounded() {
    let slope = || Constrained::new(Problem::new(&[1.0, 2.0], linear(&[-1.0, 0.0])));
    for run in slope().with(0.0, linear(&[1.0, -1.0]), 0.0).solve_both_ways() {
        assert_eq!(run.status, Some(Status::Unbounded), "{}", run.brief());
    }
    // No quadratic penalty holds this f.
    let cubic = Problem::new(&[0.5], |x, g| {
        g[0] = -3.0 * x[0] * x[0];
        -x[0].powi(3)
    });
    assert_solves(&Constrained::new(cubic).with(-INF, linear(&[1.0]), 2.0), -8.0, &[12.0]);
}

#[test]
fn a_row_that_is_not_finite_shortens_the_step() {
    let logarithms = |x: &[f64], g: &mut [f64]| {
        (0..2).for_each(|j| g[j] = x[j].recip());
        x[0].ln() + x[1].ln()
    };
    let problem =
        Constrained::new(Problem::new(&[9.0, 0.5], linear(&[1.0, 400.0]))).with(0.0, logarithms, INF);
    assert_solves(&problem, 40.0, &[]);
    assert!(problem.solve_both_ways().iter().flat_map(|run| &run.seen).any(|seen| seen.1 == INF));

    let (mut solver, mut x, mut f) = (problem.solver(""), [-1.0, 1.0], 1.0);
    solver.start(&mut x).unwrap();
    solver.attach_constraints(&[f64::NAN], Some(&[1.0; 2])).unwrap();
    let error = solver.step(&mut x, &mut f, &mut [1.0; 2]).unwrap_err();
    assert_eq!(
        (error.to_string().as_str(), x),
        ("row 0 or its gradient is not finite at the starting point", [-1.0, 1.0])
    );
}

#[test]
fn a_limit_hands_back_the_best_feasible_point_or_else_the_least_violated() {
    for problem in [ball(5), sparsest(6)] {
        for limit in 1..problem.run(&mut problem.solver("")).seen.len() {
            let run = problem.run(&mut problem.solver(&format!("max_evaluations={limit}")));
            assert_eq!((run.status, run.seen.len()), (Some(Status::EvaluationLimit), limit));
            let rank =
                |&(f, violation): &(f64, f64)| if violation <= 1e-6 { (0.0, f) } else { (violation, 0.0) };
            let best = run.seen.iter().map(rank).min_by(|a, b| a.partial_cmp(b).unwrap());
            assert_eq!(Some(rank(&(run.f, problem.violation(&run.x)))), best);
        }
        let mut solver = problem.solver("max_iterations=2");
        assert_eq!(
            (problem.run(&mut solver).status, solver.report().iterations),
            (Some(Status::IterationLimit), 2)
        );
    }
}

#[test]
fn a_stop_before_the_first_evaluation_and_a_target_count_only_feasible_points() {
    let problem = sparsest(6);
    let mut solver = problem.solver("");
    let (_, mut run) = problem.begin(&mut solver);
    assert_eq!(solver.stop(&mut run.x, &mut run.f, &mut run.g), Ok(Task::Done(Status::Stopped)));
    assert!(run.f.is_nan() && run.x == problem.problem.start && solver.multipliers(&mut [0.0]).is_err());

    // The start has f = 6.
    let run = problem.run(&mut problem.solver("target=7"));
    assert!(run.status == Some(Status::Target) && run.f <= 7.0 && problem.violation(&run.x) <= 1e-6);
    assert!(problem.run(&mut problem.solver("target=1.9")).is_right(&problem, 2.0, 1e-6));
}

#[test]
fn ctol_sets_the_violation() {
    let problem = ball(500);
    let [loose, tight] =
        ["ctol=1e-3 ftol=1e-4", "ctol=1e-11"].map(|settings| problem.run(&mut problem.solver(settings)));
    assert!(loose.status.is_some_and(Status::converged) && problem.violation(&loose.x) <= 1e-3);
    assert!(tight.status.is_some_and(Status::converged) && problem.violation(&tight.x) <= 1e-11);
    assert!(loose.seen.len() < tight.seen.len());
}

/// Minimizes ‖x‖² under xᵢ + xᵢ₊₁ = 2, whose second entry is given in two halves. The Jacobian is attached once.
fn chain(n: usize, threads: i64) -> Vec<f64> {
    let starts: Vec<usize> = (0..n).map(|i| 3 * i).collect();
    let columns: Vec<usize> = (1..n).flat_map(|i| [i, i - 1, i]).collect();
    let (mut solver, limits) = (Solver::new(n).unwrap(), vec![2.0; n - 1]);
    solver.set("threads", threads).unwrap();
    solver.set("max_evaluations", if n > 1000 { 30 } else { 0 }).unwrap();
    let pattern = Pattern { starts: &starts, columns: &columns };
    solver.declare_constraints(n - 1, Some(&limits), Some(&limits), Some(pattern)).unwrap();
    let (mut x, mut f, mut g, mut jacobian) =
        (Random::new(1).vector(n), 0.0, vec![0.0; n], Some([0.5, 1.0, 0.5].repeat(n - 1)));
    let (mut task, objective) = (solver.start(&mut x).unwrap(), squared_distance(&vec![0.0; n]));
    while !matches!(task, Task::Done(_)) {
        if task == Task::Evaluate {
            let c: Vec<f64> = x.windows(2).map(|pair| pair[0] + pair[1]).collect();
            solver.attach_constraints(&c, jacobian.take().as_deref()).unwrap();
            f = objective(&x, &mut g);
        }
        task = solver.step(&mut x, &mut f, &mut g).unwrap();
    }
    x
}

/// From x = 0 nothing shows the scale of x, so the first weights are thousands of times too large.
#[test]
fn many_smooth_rows_are_not_taken_for_kinks() {
    let n = 2000;
    let starts: Vec<usize> = (0..n).map(|i| 2 * i).collect();
    let columns: Vec<usize> = (1..n).flat_map(|i| [i - 1, i]).collect();
    for unit in [1.0, 1e3] {
        // Two rows in three hold the minimizer back, each with a multiplier of 2·unit.
        let best: Vec<f64> = Random::new(1).vector(n).iter().map(|x| unit * x.abs()).collect();
        let (mut wish, mut limits) = (best.clone(), vec![0.0; n - 1]);
        for (i, limit) in limits.iter_mut().enumerate() {
            *limit = best[i] + best[i + 1] + if i % 3 == 0 { unit } else { 0.0 };
            wish[i..i + 2].iter_mut().filter(|_| i % 3 != 0).for_each(|wish| *wish += unit);
        }
        let (mut solver, objective) = (Solver::new(n).unwrap(), squared_distance(&wish));
        solver.set("max_evaluations", 600).unwrap();
        let pattern = Pattern { starts: &starts, columns: &columns };
        solver.declare_constraints(n - 1, None, Some(&limits), Some(pattern)).unwrap();
        let (mut x, mut f, mut g) = (vec![0.0; n], 0.0, vec![0.0; n]);
        let mut task = solver.start(&mut x).unwrap();
        while !matches!(task, Task::Done(_)) {
            if task == Task::Evaluate {
                let c: Vec<f64> = x.windows(2).map(|pair| pair[0] + pair[1]).collect();
                solver.attach_constraints(&c, Some(&vec![1.0; columns.len()])).unwrap();
                f = objective(&x, &mut g);
            }
            task = solver.step(&mut x, &mut f, &mut g).unwrap();
        }
        let error = f / objective(&best, &mut g) - 1.0;
        assert!(solver.report().converged() && error.abs() < 1e-5, "{error:e} {}", solver.report());
    }
}

#[test]
fn weights_that_are_too_stiff_are_eased_before_the_bundle_method_is_called() {
    for n in [2000, 5000] {
        let wave = |i: usize| (i as f64).powi(2);
        let wish: Vec<f64> = (0..n).map(|i| (i as f64).sin() + wave(i).sin()).collect();
        let weights: Vec<f64> = (0..n).map(|i| 1.0 + 9.0 * wave(i).cos().powi(2)).collect();
        let starts: Vec<usize> = (0..=n).map(|i| 3 * i).collect();
        let columns: Vec<usize> = (0..3 * n).map(|k| (k / 3 + k % 3) % n).collect();
        let mut solver = Solver::new(n).unwrap();
        solver.set("memory", 10).unwrap();
        solver.set("max_evaluations", 400).unwrap();
        let pattern = Pattern { starts: &starts, columns: &columns };
        solver.declare_constraints(n, None, Some(&vec![1.0; n]), Some(pattern)).unwrap();
        let (mut x, mut f, mut g) = (vec![0.0; n], 0.0, vec![0.0; n]);
        let mut task = solver.start(&mut x).unwrap();
        while !matches!(task, Task::Done(_)) {
            if task == Task::Evaluate {
                let c: Vec<f64> = columns.chunks(3).map(|row| row.iter().map(|&j| x[j]).sum()).collect();
                solver.attach_constraints(&c, Some(&vec![1.0; 3 * n])).unwrap();
                g = (0..n).map(|i| 2.0 * weights[i] * (x[i] - wish[i])).collect();
                f = (0..n).map(|i| 0.5 * g[i] * (x[i] - wish[i])).sum();
            }
            task = solver.step(&mut x, &mut f, &mut g).unwrap();
        }
        assert!(solver.report().converged(), "{}", solver.report());
    }
}

#[test]
fn repeated_columns_add_up_and_threads_change_no_bit() {
    for n in [10, 400] {
        assert!(chain(n, 1).iter().all(|x| (x - 1.0).abs() < 1e-3), "n = {n}");
    }
    assert_eq!(bits(&chain(70_000, 1)), bits(&chain(70_000, 2)));
}

#[test]
fn bad_input_is_named_and_changes_nothing() {
    let problem = ball(3);
    let mut solver = problem.solver("");
    let (task, mut run) = problem.begin(&mut solver);
    let mut declare = |lower: &[f64], upper: &[f64], starts: &[usize], columns: &[usize]| {
        let error = solver
            .declare_constraints(2, Some(lower), Some(upper), Some(Pattern { starts, columns }))
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Argument);
        error.to_string()
    };
    let (zeros, starts) = (&[0.0; 2], &[0, 1, 2]);
    assert_eq!(declare(&[0.0, 2.0], &[0.0, 1.0], starts, &[0, 1]), "row 1: nothing lies between 2.0 and 1.0");
    assert_eq!(declare(&[INF, 0.0], &[INF, 0.0], starts, &[0, 1]), "row 0: nothing lies between inf and inf");
    assert_eq!(declare(zeros, &[0.0, f64::NAN], starts, &[0, 1]), "row 1: the upper limit is NaN");
    assert_eq!(declare(zeros, zeros, starts, &[0, 3]), "row 1: column 3 is out of range, as n = 3");
    assert_eq!(declare(zeros, zeros, &[0, 2, 1], &[0]), "row 1 ends before it starts");
    assert_eq!(declare(zeros, zeros, &[1, 2, 3], &[0; 3]), "row 0 does not start at the first entry");
    assert_eq!(declare(&[0.0], zeros, starts, &[0, 1]), "lower has 1 entries, but m = 2");

    let forgotten = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap_err();
    assert_eq!(forgotten.to_string(), "the constraints were not attached to this evaluation");
    assert_eq!(
        solver.attach_constraints(&[0.0], None).unwrap_err().to_string(),
        "there is no earlier Jacobian to repeat"
    );
    assert_eq!(solver.attach_constraints(zeros, None).unwrap_err().to_string(), "c has 2 entries, but m = 1");
    assert_eq!(problem.finish(&mut solver, task, run), problem.run(&mut problem.solver("")));

    let error = problem.solver("strategy=paper").start(&mut [0.0; 3]).unwrap_err();
    assert_eq!(
        (error.kind(), error.to_string().as_str()),
        (ErrorKind::Option, "strategy = paper takes no constraints")
    );
    assert_eq!(Solver::new(1).unwrap().attach_constraints(&[], None).unwrap_err().kind(), ErrorKind::Order);
}

#[test]
fn a_solver_whose_constraints_were_taken_away_runs_as_a_new_one() {
    let problem = Constrained::new(Problem::new(&[-1.0; 4], rosenbrock)).with(-INF, one_norm, 1.0);
    let mut solver = problem.solver("warm_start=1");
    problem.run(&mut solver);
    solver.declare_constraints(0, None, None, None).unwrap();
    assert_eq!(problem.problem.run(&mut solver, usize::MAX), problem.problem.solve_with(""));
}

#[test]
fn a_warm_start_keeps_the_multipliers() {
    let (mut cold, mut warm) = (0, 0);
    for seed in 1..=20 {
        let (mut problem, _) = random_problem(seed);
        let mut solver = problem.solver_of_a_share();
        solver.set("warm_start", 1).unwrap();
        problem.problem.start = problem.run(&mut solver).x;
        problem.upper.iter_mut().for_each(|upper| *upper += 1e-3 * upper.abs());
        problem.declare(&mut solver, None);
        let [again, anew] = [solver, problem.solver_of_a_share()].map(|mut solver| problem.run(&mut solver));
        assert!(again.is_right(&problem, anew.f, 1e-4), "seed {seed}: {}", again.brief());
        (cold, warm) = (cold + anew.seen.len(), warm + again.seen.len());
    }
    assert!(warm < cold, "{warm} evaluations warm, and {cold} cold");
}

#[test]
fn a_run_reloaded_at_every_return_goes_on_bit_for_bit() {
    let contradiction = sparsest(3).with(-INF, one_norm, 1.0);
    for problem in [ball(4), ball(400), sparsest(7), contradiction, random_problem(3).0] {
        let (expected, mut solver) = (problem.run(&mut problem.solver("")), problem.solver(""));
        let (mut task, mut run) = problem.begin(&mut solver);
        while !matches!(task, Task::Done(_)) {
            problem.answer(&mut solver, task, &mut run);
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
            let (loaded, pending, point) = load(&solver.save().unwrap(), run.x.len()).unwrap();
            assert_eq!((pending, &point.x, loaded.save()), (task, &run.x, solver.save()));
            (solver, run.f, run.g) = (loaded, point.f, point.g);
        }
        assert_eq!(problem.finish(&mut solver, task, run), expected);
    }
}

#[test]
fn a_forged_checkpoint_never_panics() {
    let (problem, mut random, mut accepted) = (sparsest(3).with(-INF, one_norm, 5.0), Random::new(1), 0);
    for limit in [2, 6, 15] {
        let mut solver = problem.solver("");
        let (mut task, mut run) = problem.begin(&mut solver);
        while run.seen.len() < limit && !matches!(task, Task::Done(_)) {
            problem.answer(&mut solver, task, &mut run);
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        }
        let good = solver.save().unwrap();
        for _ in 0..1500 {
            let (mut bytes, place) = (good.clone(), good.len() - 4 - 8 * (1 + random.below(170)));
            let value = [0.0, 1.0, 2.0, 7.0, -1.0, 1e14, 1e300, INF, f64::NAN][random.below(9)];
            bytes[place..][..8].copy_from_slice(&value.to_le_bytes());
            seal(&mut bytes);
            let Ok((mut solver, _, mut run)) = load(&bytes, 3) else { continue };
            accepted += 1;
            for _ in 0..10 {
                let (c, jacobian) = problem.rows(&run.x);
                let _ = (solver.attach_constraints(&c, Some(&jacobian)), solver.report());
                run.f = one_norm(&run.x, &mut run.g);
                let _ = solver.step(&mut run.x, &mut run.f, &mut run.g);
            }
        }
    }
    assert!((1000..4400).contains(&accepted), "{accepted}");
}

#[test]
fn ranks_give_all_of_c_and_their_own_columns() {
    for (problem, minimum) in [(ball(9), -3.0), (sparsest(9), 2.0)] {
        let (status, f, y) = common(on_ranks(&problem.problem, &[4, 0, 5], "", |rank| {
            problem.declare(&mut rank.solver, None);
            let mut task = rank.start().unwrap();
            while !matches!(task, Task::Done(_)) {
                if task == Task::Evaluate {
                    rank.answer(task);
                    let (c, jacobian) = problem.rows(&rank.whole_point());
                    rank.solver.attach_constraints(&c, Some(&jacobian[rank.share.clone()])).unwrap();
                }
                rank.step().unwrap();
                task = rank.load(&rank.solver.save().unwrap()).unwrap();
            }
            let mut y = [0.0];
            rank.solver.multipliers(&mut y).unwrap();
            (rank.solver.report().status, rank.f, y[0])
        }));
        let expected = problem.run(&mut problem.solver(""));
        assert!(
            status.is_some_and(Status::converged)
                && (f - minimum).abs() < 1e-5
                && (y - expected.y[0]).abs() < 1e-3
        );
    }
}

#[test]
fn ranks_that_differ_or_forget_all_get_the_error() {
    let problem = ball(4);
    let error = |limits: [f64; 2], values: [Option<f64>; 2]| {
        common(on_ranks(&problem.problem, &[2, 2], "", |rank| {
            rank.solver.declare_constraints(1, None, Some(&[limits[rank.rank]]), None).unwrap();
            let outcome = rank.start().and_then(|_| {
                values[rank.rank]
                    .inspect(|&c| rank.solver.attach_constraints(&[c], Some(&[1.0; 2])).unwrap());
                rank.step()
            });
            outcome.unwrap_err().to_string()
        }))
    };
    assert_eq!(
        error([1.0; 2], [Some(1.0), None]),
        "rank 1: the constraints were not attached to this evaluation"
    );
    assert_eq!(error([1.0, 2.0], [Some(1.0); 2]), "rank 1: the rows or their limits differ from rank 0's");
    assert!(error([1.0; 2], [Some(1.0), Some(2.0)]).contains("row 0"));
}

#[test]
fn a_primal_solution_is_combined_under_constraints() {
    // The dual of min z₀ + 2z₁ with 2z₀ + 2z₁ ≥ 3 and z in {0, 1}², whose price is written as u₀ + u₁ with u₀ = u₁.
    let mut solver = Solver::new(2).unwrap();
    solver.declare_primal(2).unwrap();
    solver.declare_constraints(1, Some(&[0.0]), Some(&[0.0]), None).unwrap();
    let (mut u, mut f, mut g) = ([0.1, 0.0], 0.0, [0.0; 2]);
    let mut task = solver.start(&mut u).unwrap();
    while !matches!(task, Task::Done(_)) {
        if task == Task::Evaluate {
            let z = [1.0, 2.0].map(|cost| f64::from(cost < 2.0 * (u[0] + u[1])));
            g = [2.0 * (z[0] + z[1]) - 3.0; 2];
            f = dot(&u, &g) - z[0] - 2.0 * z[1];
            solver.attach_primal(&z).unwrap();
            solver.attach_constraints(&[u[0] - u[1]], Some(&[1.0, -1.0])).unwrap();
        }
        task = solver.step(&mut u, &mut f, &mut g).unwrap();
    }
    let mut z = [0.0; 2];
    solver.primal(&mut z).unwrap();
    assert!(
        solver.report().converged() && (u[0] - 0.5).abs() + (z[0] - 1.0).abs() + (z[1] - 0.5).abs() < 1e-5,
        "{u:?} {z:?}"
    );
}

#[test]
fn the_checker_names_the_row_and_sees_a_missing_entry() {
    let problem = ball(3).with(0.0, linear(&[1.0, 2.0, 3.0]), 1.0);
    let mut solver = problem.solver("");
    let check = |solver: &Solver, entries: &[usize], factor: f64| {
        let check = solver.check_constraints(&[0.3, 0.7, -0.2], |x, c, jacobian| {
            let (values, mut dense) = problem.rows(x);
            dense[4] *= factor;
            c.copy_from_slice(&values);
            jacobian.iter_mut().zip(entries).for_each(|(entry, &k)| *entry = dense[k]);
        });
        check.map(|check| (check.verdict, check.row, check.index)).unwrap()
    };
    assert_eq!(check(&solver, &[0, 1, 2, 3, 4, 5], 1.0).0, Verdict::Agrees);
    assert_eq!(check(&solver, &[0, 1, 2, 3, 4, 5], 1.1), (Verdict::Wrong, Some(1), 1));
    problem.declare(&mut solver, Some(Pattern { starts: &[0, 2, 5], columns: &[0, 1, 0, 1, 2] }));
    assert_eq!(check(&solver, &[0, 1, 3, 4, 5], 1.0), (Verdict::Wrong, Some(0), 2));
}

#[test]
fn the_log_has_a_line_for_each_iterate_with_its_violation() {
    let (problem, lines) = (sparsest(5), Arc::<Mutex<Vec<String>>>::default());
    let (mut solver, sink) = (problem.solver("log_level=2"), lines.clone());
    solver.set_logger(move |line| sink.lock().unwrap().push(line.to_owned()));
    let Ending { f, .. } = problem.run(&mut solver);
    let lines = lines.lock().unwrap();
    let numbered = lines
        .iter()
        .filter(|line| line.split_whitespace().next().is_some_and(|word| word.parse::<u32>().is_ok()));
    assert_eq!(numbered.count(), solver.report().iterations);
    assert!(lines[0].contains("violation") && lines[1].ends_with("sqp"));
    assert!(
        lines.iter().any(|line| line.ends_with(&format!("{f:.15e}")))
            && lines.iter().any(|line| line.contains("ctol 1.00e-6"))
    );
}
