//! The bundle method's contract. `Problem` checks each run: every request is in the box, accepted values never rise,
//! and the returned x, f and g belong together.

mod common;

use std::sync::atomic::{AtomicUsize, Ordering};

use common::legacy::Legacy;
use common::problems::{Cover, VERTEX_MINIMUM, in_raw_units, robust_fit, vertex};
use common::team::{Rank, common, on_ranks};
use common::{CROWDED_MINIMUM, INF, Outcome, Problem, bits, crowded};
use nqn::{Report, Status, Task};

/// Problems of three kinds, each with its minimum: with and without bounds, polyhedral and curved.
fn kinds(seed: u64) -> [(Problem, f64); 3] {
    [
        (vertex(45, 30, seed), VERTEX_MINIMUM),
        (robust_fit(10, 100), 10.0),
        (crowded(25, seed), CROWDED_MINIMUM),
    ]
}

fn solve(problem: &Problem, settings: &str) -> (Outcome, Report) {
    let mut solver = problem.solver(settings);
    (problem.run(&mut solver, usize::MAX), solver.report())
}

/// The bundle method must end the run within `tolerance` of the `minimum`, relatively. Returns the evaluations.
#[track_caller]
fn expect(problem: &Problem, settings: &str, minimum: f64, tolerance: f64) -> usize {
    let (run, report) = solve(problem, settings);
    let is_solved = run.converged() && (run.f - minimum).abs() <= tolerance * minimum.abs();
    assert!(is_solved && report.method == "bundle", "{settings}, by {}: {}", report.method, run.brief());
    run.values.len()
}

/// The same problem, but that `spoil` sees the number of each evaluation and may change it.
fn spoiled(sound: Problem, spoil: impl Fn(usize, &mut f64, &mut [f64]) + Send + Sync + 'static) -> Problem {
    let (start, lower, upper) = (sound.start.clone(), sound.lower.clone(), sound.upper.clone());
    let calls = AtomicUsize::new(0);
    Problem::new(&start, move |x, g| {
        let mut f = sound.evaluate(x, g);
        spoil(calls.fetch_add(1, Ordering::Relaxed), &mut f, g);
        f
    })
    .within(&lower, &upper)
}

#[test]
fn it_takes_kinks_by_default_and_needs_far_fewer_evaluations() {
    let (mut with_cuts, mut without) = (0, 0);
    for (problem, minimum) in (1..=3).flat_map(kinds) {
        with_cuts += expect(&problem, "", minimum, 1e-7);
        without += problem.solve_with("cuts=0").values.len();
    }
    assert!(3 * with_cuts < without, "{with_cuts} against {without}");
}

#[test]
fn options_that_keep_it_out() {
    let problem = crowded(25, 1);
    for settings in
        ["cuts=0", "strategy=paper", "annealing=0 max_evaluations=150", "memory=full max_evaluations=150"]
    {
        problem.watch(&mut problem.solver(settings), |solver, _, _| {
            assert_ne!(solver.report().method, "bundle", "{settings}");
        });
    }
    expect(&problem, "annealing=0 cuts=60", CROWDED_MINIMUM, 1e-7);
}

#[test]
fn a_new_iterate_comes_within_25_evaluations_and_is_the_best_point() {
    // At 0, where all its pieces tie, it takes a null step for each.
    let tied = Problem::new(&[0.0; 60], |x, g| {
        let top = (0..x.len()).max_by(|&i, &j| x[i].total_cmp(&x[j])).unwrap();
        g[top] = 1.0;
        x[top]
    });
    let tied = tied.within(&[-1.0], &[1.0]);
    let mut interludes = 0;
    for problem in [tied, vertex(60, 50, 1)] {
        let mut silence = 0;
        let run = problem.watch(&mut problem.solver(""), |solver, task, run| {
            if task == Task::NewIterate && solver.report().method == "bundle" {
                problem.checked(run.clone());
                assert!(run.values.iter().all(|&f| run.f <= f));
                interludes += usize::from(silence == 24);
            }
            silence = if task == Task::NewIterate { 0 } else { silence + 1 };
            assert!(silence <= 25);
        });
        assert!(
            run.converged() && [-1.0, VERTEX_MINIMUM].iter().any(|f| (run.f - f).abs() < 1e-6),
            "{}",
            run.brief()
        );

        let (mut legacy, mut silence) = (Legacy::new(&problem, 40), 0);
        while legacy.advance(&problem) {
            silence = if legacy.task() == "FG_LNSRCH" { silence + 1 } else { 0 };
            assert!(silence <= 25);
        }
    }
    assert!(interludes > 0);
}

#[test]
fn every_stop_and_limit_hands_back_the_best_point() {
    for (problem, _) in kinds(1) {
        let whole = problem.solve_with("");
        let is_best = |run: &Outcome| run.values.iter().all(|&f| run.f <= f);
        for count in (1..whole.accepted.len()).step_by(2) {
            let run = problem.run(&mut problem.solver(""), count);
            assert!(run.ended(Status::Stopped) && is_best(&run), "{}", run.brief());
            let run = problem.solve_with(&format!("max_iterations={count}"));
            assert!(run.ended(Status::IterationLimit) && is_best(&run) && run.accepted.len() == count);
        }
        for count in (1..whole.values.len()).step_by(3) {
            let run = problem.solve_with(&format!("max_evaluations={count}"));
            assert!(
                run.ended(Status::EvaluationLimit) && is_best(&run) && run.values == whole.values[..count]
            );
        }
    }
}

#[test]
fn a_value_that_is_not_finite_only_shortens_the_step() {
    for (in_gradient, damage) in
        [(false, f64::NAN), (false, INF), (false, -INF), (true, f64::NAN), (true, INF)]
    {
        for (sound, minimum) in kinds(2) {
            let mut first = 0;
            sound.watch(&mut sound.solver(""), |solver, _, run| {
                if first == 0 && solver.report().method == "bundle" {
                    first = run.values.len() + 5;
                }
            });
            let problem = spoiled(sound, move |call, f, g| {
                if [first, first + 1, first + 8].contains(&call) {
                    *(if in_gradient { &mut g[1] } else { f }) = damage;
                }
            });
            let (mut solver, mut iterate, mut lengths) = (problem.solver(""), Vec::new(), Vec::new());
            let run = problem.watch(&mut solver, |solver, task, run| match task {
                Task::NewIterate => iterate = run.x.clone(),
                _ if (first + 1..=first + 3).contains(&run.values.len()) => {
                    assert_eq!(solver.report().method, "bundle");
                    lengths.push(run.x.iter().zip(&iterate).map(|(a, b)| (a - b).powi(2)).sum::<f64>());
                }
                _ => {}
            });
            assert!(lengths[2] < lengths[0], "{lengths:?}");
            assert!(run.converged() && run.f - minimum < 1e-7 * minimum, "{damage}: {}", run.brief());
        }
    }
}

#[test]
fn runs_repeat_and_scale_with_f_bit_for_bit() {
    for kind in 0..3 {
        for settings in ["", "cuts=6", "memory=10"] {
            let solve = |scale: f64| {
                let problem = kinds(3).into_iter().nth(kind).unwrap().0.times(scale);
                let run = problem.solve_with(&format!("{settings} ftol=0 gtol=0 max_evaluations=300"));
                (bits(&run.x), run.values.iter().map(|f| f / scale).collect::<Vec<_>>())
            };
            let plain = solve(1.0);
            // A square root of a power of four is exact too.
            for scale in [1.0, 4f64.powi(-20), 4f64.powi(10), 4f64.powi(100)] {
                assert!(solve(scale) == plain, "kind {kind}, {settings}: {scale:e}");
            }
        }
    }
}

#[test]
fn lazy_gradients_are_counted_and_reach_the_minimum() {
    for (problem, minimum) in kinds(4) {
        let (mut solver, mut gradients) = (problem.solver("lazy_gradient=1"), 0);
        let run = problem.watch(&mut solver, |_, task, _| {
            gradients += usize::from(matches!(task, Task::Evaluate | Task::Gradient));
        });
        let report = solver.report();
        assert_eq!(
            (report.method, report.gradients, report.evaluations),
            ("bundle", gradients, run.values.len())
        );
        assert!(run.converged() && run.f - minimum < 1e-7 * minimum, "{}", run.brief());
    }
}

#[test]
fn a_warm_start_drops_the_cuts() {
    for stop_at in [60, usize::MAX] {
        let mut solver = vertex(30, 12, 0).solver("warm_start=1");
        // Each f lies below the cuts of the one before, which would hide its minimum.
        for (seed, scale) in [(1, 100.0), (2, 1.0), (3, 0.1)] {
            vertex(30, 12, seed + 10).times(10.0 * scale).run(&mut solver, stop_at);
            assert_eq!(solver.report().method, "bundle");
            let run = vertex(30, 12, seed).times(scale).run(&mut solver, usize::MAX);
            assert!(run.converged() && run.f / scale - VERTEX_MINIMUM < 1e-6, "{}", run.brief());
        }
    }
}

#[test]
fn a_room_too_small_for_the_kinks_still_comes_near_the_minimum() {
    for cuts in [2, 3, 4, 5, 8, 12] {
        for (problem, minimum) in kinds(5) {
            let (run, report) = solve(&problem, &format!("cuts={cuts}"));
            let is_solved = run.converged() && run.f - minimum < if cuts < 5 { 1e-3 } else { 1e-4 } * minimum;
            assert!(is_solved, "cuts={cuts}, by {}: {}", report.method, run.brief());
        }
    }
}

#[test]
fn thousands_of_active_bounds() {
    let problem = vertex(4000, 15, 1);
    let (run, report) = solve(&problem, "");
    assert!(run.converged() && run.f - VERTEX_MINIMUM < 1e-6 && run.values.len() < 300, "{}", run.brief());
    assert_eq!((report.method, report.active), ("bundle", 3985));
    assert!(run.x[15..].iter().all(|&x| x == 0.0));
}

#[test]
fn raw_units() {
    for seed in 1..=3 {
        for (problem, minimum) in kinds(seed) {
            let run = in_raw_units(problem, 6.0, seed).solve_with("");
            assert!(run.converged() && run.f - minimum < 1e-6 * minimum, "seed {seed}: {}", run.brief());
        }
    }
}

#[test]
fn a_ratio_that_is_not_convex() {
    for seed in 1..=6 {
        // The numerator is least, and the denominator greatest, at the numerator's vertex.
        let numerator = vertex(20, 12, seed);
        let center = numerator.solve_with("ftol=1e-14").x;
        let ratio = Problem::new(&[3.0; 20], move |x, g| {
            let top = numerator.evaluate(x, g);
            let distance = x.iter().zip(&center).map(|(x, c)| (x - c).powi(2)).sum::<f64>();
            let bottom = 1.0 + 1.0 / (1.0 + distance);
            for i in 0..x.len() {
                g[i] = (g[i] + top / bottom * 2.0 * (x[i] - center[i]) / (1.0 + distance).powi(2)) / bottom;
            }
            top / bottom
        });
        expect(&ratio.within(&[0.0], &[INF]), "", 0.5 * VERTEX_MINIMUM, 1e-7);
    }
}

#[test]
fn a_subproblem_that_is_solved_inexactly() {
    for (seed, gap) in [(1, 1e-6), (2, 1e-4), (3, 1e-2)] {
        let cover = Cover::new(40, seed);
        let (exact, minimum) = (cover.dual(), cover.dual().solve_with("ftol=1e-12").f);
        // It decides on prices that are a little off, so each cut is valid but may lie below f.
        let inexact = Problem::new(&[0.0; 40], move |x, g| {
            let mut luck = common::luck_at(x);
            let seen: Vec<f64> = x.iter().map(|x| x + gap * luck.uniform(-0.1, 0.1)).collect();
            let cost = cover.judge(&cover.choice(&seen), g);
            x.iter().zip(&*g).map(|(x, g)| x * g).sum::<f64>() - cost
        });
        let run = inexact.within(&[0.0], &[INF]).solve_with("");
        let error = exact.evaluate(&run.x, &mut [0.0; 40]) - minimum;
        assert!(error < 10.0 * gap && run.values.len() < 2000, "{gap}: {error:e}, {}", run.brief());
    }
}

#[test]
fn the_error_estimate_is_within_a_factor_of_ten_or_errs_on_the_safe_side() {
    for (seed, ftol) in [(1, 1e-4), (2, 1e-5), (3, 1e-6), (4, 1e-7), (5, 1e-9)] {
        for (problem, minimum) in kinds(seed) {
            let (run, report) = solve(&problem, &format!("ftol={ftol} gtol=0"));
            let (estimate, error) = (report.estimated_error.unwrap(), run.f - minimum);
            assert!(
                report.method == "bundle" && error <= 10.0 * estimate + 1e-14 * minimum,
                "{error:e}: {report:#}"
            );
            assert!(estimate <= ftol * minimum * 1.01, "{report:#}");
        }
    }
}

#[test]
fn the_least_workspace_suffices_for_every_small_shape() {
    let mut failures = Vec::new();
    for (n, m) in (1..=12).flat_map(|n| (1..=6).map(move |m| (n, m))) {
        for (problem, minimum) in
            [(vertex(n, n - n / 3, 1), VERTEX_MINIMUM), (crowded(n, 2), CROWDED_MINIMUM)]
        {
            // `wa` begins as NaN, and none of that may reach the run.
            let run = Legacy::new(&problem, m).finish(&problem);
            let mut zeroed = Legacy::new(&problem, m);
            let workspace = zeroed.offset..zeroed.offset + zeroed.workspace().len();
            zeroed.wa[workspace].fill(0.0);
            assert!(zeroed.finish(&problem) == run, "n = {n}, m = {m}");
            if !(run.converged() && run.f - minimum < 1e-4 * minimum) {
                failures.push(format!("n = {n}, m = {m}: {}", run.brief()));
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn one_rank_gives_the_serial_bits_and_any_split_the_minimum() {
    for (problem, minimum) in kinds(6) {
        let n = problem.n();
        for settings in [
            "memory=20 cuts=100",
            "memory=2 cuts=8",
            "memory=2 cuts=8 max_evaluations=150",
            "memory=30 lazy_gradient=1",
        ] {
            let solve = |rank: &mut Rank| (rank.solve(), format!("{:#}", rank.solver.report()), rank.f);
            let report = self::solve(&problem, settings).1;
            assert_eq!(common(on_ranks(&problem, &[n], settings, solve)).1, format!("{report:#}"));
            for shares in [&[n - 3, 3][..], &[0, 1, n - 1], &[n / 2, n - n / 2, 0]] {
                let (_, text, f) = common(on_ranks(&problem, shares, settings, solve));
                // Eight cuts cannot hold these kinks.
                let tolerance = if settings.contains("cuts=8") { 1e-4 } else { 1e-6 };
                let is_solved = text.contains("CONVERGENCE") && f - minimum < tolerance * minimum;
                assert!(is_solved || settings.contains("max_evaluations"), "{shares:?} {settings}: {text}");
                assert!(text.contains("bundle") || !settings.contains("cuts=100"), "{text}");
            }
        }
    }
}

#[test]
fn a_given_memory_overflows_alike_in_one_process_and_on_one_rank() {
    // The pairs' room could hold the dense factor here, which neither may use.
    let (problem, settings) = (crowded(25, 1), "memory=20 cuts=6 max_evaluations=400");
    let on_one_rank = common(on_ranks(&problem, &[25], settings, |rank| (rank.solve(), rank.f))).1;
    assert_eq!(on_one_rank, problem.solve_with(settings).f);
}

#[test]
fn a_stop_or_a_value_that_is_not_finite_on_one_rank() {
    let (problem, shares) = (vertex(60, 50, 7), [19, 0, 41]);
    for (case, at) in (30..75).step_by(3).enumerate() {
        let (culprit, stops) = (case % 3, case % 2 == 0);
        let body = |rank: &mut Rank| {
            let task = rank.start().unwrap();
            let mut task = task;
            while rank.solver.report().method != "bundle" {
                task = rank.go_on(task, 1).last().unwrap().0;
            }
            let mut history = rank.go_on(task, at - 29);
            if !stops && history.last().unwrap().0 == Task::NewIterate {
                history.extend(rank.go_on(Task::NewIterate, 1));
            }
            let best = rank.solver.report();
            assert_eq!(best.method, "bundle");
            rank.answer(history.last().unwrap().0);
            if rank.rank == culprit && !stops {
                *rank.g.first_mut().filter(|_| case % 4 == 1).unwrap_or(&mut rank.f) = f64::NAN;
            }
            let task = if rank.rank == culprit && stops { rank.stop() } else { rank.step() }.unwrap();
            let rest = rank.go_on(task, usize::MAX);
            assert_eq!(rank.evaluate(), (rank.f, rank.g.clone()));
            assert!(if stops { rank.f == best.f } else { rank.f - VERTEX_MINIMUM < 1e-6 });
            (rest.len(), rank.solver.report().to_string())
        };
        let summary = common(on_ranks(&problem, &shares, "", body)).1;
        let beginning =
            if stops { format!("{} (rank {culprit})", Status::Stopped) } else { "CONVERGENCE".into() };
        assert!(summary.starts_with(&beginning), "{summary}");
    }
}
