//! Sums of parts: what runs find and how soon, how they end, and what they refuse.

mod common;

use std::sync::{Arc, Mutex};

use common::constrained::{Ending, dot, linear, squared_distance};
use common::random::Random;
use common::stored::{load, seal};
use common::sums::{Jobs, Part, Sum, deviations, fit, random_sum, residual};
use common::{INF, bits, luck_at};
use nqn::{ErrorKind, Pattern, Solver, Status, Task};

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

#[test]
fn noisy_values_converge_to_the_noise_and_report_it() {
    for noise in [1e-9, 1e-6, 1e-3] {
        for settings in ["", "convex=1"] {
            let (parts, minimum) = deviations(10);
            let parts = changed(parts, move |k, x, _, value| {
                value + noise * luck_at(&[dot(x, x), k as f64]).uniform(-1.0, 1.0)
            });
            let sum = Sum::new(&[0.0; 10], parts, &[0.0; 10]);
            let mut solver = sum.solver(settings);
            let (run, report) = (sum.run(&mut solver), solver.report());
            let error = fit(10).0.whole.problem.evaluate(&run.x, &mut [0.0; 10]) - minimum;
            assert!(report.converged() && report.method == "parts" && report.evaluations < 40, "{report:#}");
            assert!(
                error <= 60.0 * noise + 1e-6 && error <= 10.0 * report.estimated_error.unwrap() + 1e-12,
                "{error:e} {report:#}"
            );
            assert!(format!("{report:#}").contains("noise in f"), "{report:#}");
        }
    }
}

#[test]
fn the_noise_of_a_far_start_does_not_pass_for_that_at_the_minimum() {
    for (far, noise) in [(1e4, 1e-7), (1e8, 1e-10)] {
        let (parts, minimum) = deviations(10);
        let parts = changed(parts, move |k, x, _, value| {
            value * (1.0 + noise * luck_at(&[dot(x, x), k as f64]).uniform(-1.0, 1.0))
        });
        let start: Vec<f64> = Random::new(1).vector(10).iter().map(|x| far * x).collect();
        let sum = Sum::new(&start, parts, &[0.0; 10]);
        let run = sum.solve("convex=1");
        assert!(run.is_right(&sum.whole, minimum, 1e-5), "{far:e}: {}", run.brief());
    }
}

#[test]
fn a_part_that_is_not_convex_is_named_and_the_totals_go_on() {
    // The dent begins near the minimum, which it deepens. So the parts have the run by the time that it shows.
    let dent = |x: &[f64], g: &mut [f64]| {
        let distance: f64 = x.iter().enumerate().map(|(j, x)| (x - j as f64).abs()).sum();
        (0..10).filter(|_| distance < 5.0).for_each(|j| g[j] += 4.0 * (x[j] - j as f64).signum());
        4.0 * (distance - 5.0).min(0.0)
    };
    for (count, words) in [(61, "part 60 is not convex"), (60, "the remainder is not convex")] {
        let (mut parts, minimum) = deviations(10);
        parts.push(Box::new(dent));
        let sum = Sum::new(&[0.0; 10], parts, &[0.0; 10]);
        let mut solver = sum.solver("");
        solver.declare_parts(count, None).unwrap();
        let (run, report) = (sum.run(&mut solver), solver.report());
        assert!(run.is_right(&sum.whole, minimum - 20.0, 1e-6) && report.method != "parts", "{report:#}");
        assert_eq!((report.nonconvex_part, report.evaluations), (Some(60), run.seen.len()));
        assert!(report.to_string().contains(words) && format!("{report:#}").contains(words), "{report:#}");
    }
}

#[test]
fn slight_concavity_does_not_pass_for_noise_in_the_end() {
    let (parts, minimum) = deviations(10);
    let parts = changed(parts, |k, x, g, value| {
        let (j, ripple) = (k % 10, 0.01);
        g[j] += ripple * (x[j] - j as f64).sin();
        value + ripple * (1.0 - (x[j] - j as f64).cos())
    });
    let sum = Sum::new(&[0.0; 10], parts, &[0.0; 10]);
    let run = sum.solve("");
    assert!(run.is_right(&sum.whole, minimum, 1e-7), "{}", run.brief());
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

#[test]
fn limits_a_target_and_a_stop_hand_back_the_best_point() {
    let (sum, minimum) = fit(10);
    let best = |run: &Ending| run.seen.iter().fold(INF, |best, seen| best.min(seen.0));
    for limit in 1..8 {
        let run = sum.solve(&format!("max_evaluations={limit}"));
        assert_eq!((run.status, run.seen.len(), run.f), (Some(Status::EvaluationLimit), limit, best(&run)));
        let mut solver = sum.solver(&format!("max_iterations={limit} lazy_gradient=1"));
        let run = sum.run(&mut solver);
        assert_eq!((run.status, solver.report().iterations), (Some(Status::IterationLimit), limit));
    }
    let run = sum.solve(&format!("target={}", 1.1 * minimum));
    let first = run.seen.iter().position(|seen| seen.0 <= 1.1 * minimum);
    assert_eq!((run.status, first, run.f), (Some(Status::Target), Some(run.seen.len() - 1), best(&run)));

    let mut solver = sum.solver("");
    let (mut task, mut run) = sum.whole.begin(&mut solver);
    while solver.report().method != "parts" || task != Task::Evaluate {
        sum.answer(&mut solver, task, &mut run);
        task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
    }
    let task = solver.stop(&mut run.x, &mut run.f, &mut run.g).unwrap();
    sum.answer(&mut solver, task, &mut run);
    assert_eq!((task, run.f), (Task::Done(Status::Stopped), best(&run)));
    assert_eq!(sum.run(&mut solver), sum.solve(""));
}

#[test]
fn tolerances_of_zero_end_at_rounding_error() {
    let (sum, minimum) = fit(10);
    let run = sum.solve("ftol=0 gtol=0 xtol=0");
    assert!(run.is_right(&sum.whole, minimum, 1e-11) && run.seen.len() < 30, "{}", run.brief());
}

#[test]
fn a_sum_without_a_floor_is_unbounded_and_one_with_a_wall_steps_back() {
    assert_eq!(tilted_staircase(-1.5).solve("").status, Some(Status::Unbounded));
    for beyond in [f64::NAN, INF] {
        let (parts, minimum) = deviations(10);
        let parts = changed(parts, move |k, x, _, value| if k == 3 && x[9] > 9.01 { beyond } else { value });
        let sum = Sum::new(&[0.0; 10], parts, &[0.0; 10]);
        let run = sum.solve("");
        assert!(
            run.is_right(&sum.whole, minimum, 1e-6) && run.seen.iter().any(|seen| !seen.0.is_finite()),
            "{}",
            run.brief()
        );
    }
}

#[test]
fn any_size_of_f_will_do() {
    for scale in [1e-100, 1e-6, 1e9, 1e100] {
        let (parts, minimum) = deviations(10);
        let parts = changed(parts, move |_, _, g, value| {
            g.iter_mut().for_each(|g| *g *= scale);
            scale * value
        });
        let run = Sum::new(&[0.0; 10], parts, &[0.0; 10]).solve("gtol=0");
        assert!(
            (run.f / scale / minimum - 1.0).abs() < 1e-7 && run.seen.len() < 40,
            "{scale:e}: {}",
            run.brief()
        );
    }
}

#[test]
fn bad_input_is_named_and_changes_nothing() {
    let (sum, mut solver) = (staircase(), staircase().solver(""));
    let refused = |result: nqn::Result<()>, kind, words: &str| {
        let error = result.unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(words), "{error}");
    };
    refused(solver.attach_part(0, 0.0, None, &[0.0; 12]), ErrorKind::Order, "no evaluation is pending");
    refused(solver.declare_parts(2, Some(&[0, 3, 2])), ErrorKind::Argument, "part 1");
    refused(solver.declare_parts(2, Some(&[0, 3])), ErrorKind::Argument, "2 primal starts");
    let (mut task, mut run) = sum.whole.begin(&mut solver);
    while !matches!(task, Task::Done(_)) {
        sum.whole.answer(&mut solver, task, &mut run);
        if task == Task::Evaluate {
            (0..12).filter(|&k| k != 7).for_each(|k| sum.attach(&mut solver, k, &run.x));
            refused(
                solver.attach_part(3, 0.0, None, &[0.0; 12]),
                ErrorKind::Order,
                "part 3 was attached twice",
            );
            refused(
                solver.attach_part(12, 0.0, None, &[0.0; 12]),
                ErrorKind::Argument,
                "part 12 is out of range",
            );
            refused(
                solver.attach_part(7, 0.0, Some(&[1, 12]), &[1.0; 2]),
                ErrorKind::Argument,
                "part 7: index 12",
            );
            refused(
                solver.attach_part(7, 0.0, None, &[1.0; 2]),
                ErrorKind::Argument,
                "part 7: its gradient has 2",
            );
            let before = (bits(&run.x), bits(&run.g));
            refused(
                solver.step(&mut run.x, &mut run.f, &mut run.g).map(drop),
                ErrorKind::Order,
                "part 7 was not attached",
            );
            assert_eq!(before, (bits(&run.x), bits(&run.g)));
            // Repeated indices add up.
            let miss = run.x[7] - 7.0;
            solver
                .attach_part(
                    7,
                    miss.abs(),
                    Some(&[7, 2, 7, 2]),
                    &[2.0 * miss.signum(), 1.0, -miss.signum(), -1.0],
                )
                .unwrap();
        }
        task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
    }
    assert_eq!(sum.finish(&mut solver, task, run), sum.solve(""));

    // All at once, they are taken or refused as one.
    let (starts, mut columns): (Vec<usize>, Vec<usize>) = ((0..=12).collect(), (1..=12).collect());
    let mut x = [0.0; 12];
    solver.start(&mut x).unwrap();
    let attach = |solver: &mut Solver, columns: &[usize]| {
        solver.attach_parts(&[0.0; 12], Some(Pattern { starts: &starts, columns }), &[1.0; 12])
    };
    refused(attach(&mut solver, &columns), ErrorKind::Argument, "part 11: index 12");
    refused(solver.attach_parts(&[0.0; 12], None, &[1.0; 12]), ErrorKind::Argument, "must have 144");
    refused(solver.attach_parts(&[0.0; 3], None, &[1.0; 144]), ErrorKind::Argument, "3 values");
    columns[11] = 0;
    attach(&mut solver, &columns).unwrap();
    refused(attach(&mut solver, &columns), ErrorKind::Order, "part 0 was attached twice");
    solver.step(&mut x, &mut 0.0, &mut [1.0; 12]).unwrap();

    refused(sum.solver("strategy=paper").start(&mut x).map(drop), ErrorKind::Option, "takes no parts");
    solver.declare_primal(5).unwrap();
    refused(solver.start(&mut x).map(drop), ErrorKind::Order, "each part's share");
    solver.declare_parts(2, Some(&[0, 3, 6])).unwrap();
    refused(solver.start(&mut x).map(drop), ErrorKind::Order, "part 1: its share ends at 6");
    refused(
        Solver::split(3, 0, |_, _| true).unwrap().declare_parts(2, None),
        ErrorKind::Order,
        "one process",
    );
    solver.declare_primal(0).and_then(|()| solver.declare_parts(0, None)).unwrap();
    assert_eq!(sum.run(&mut solver), from_totals(&sum, ""));
}

#[test]
fn a_primal_solution_needs_every_vector_that_has_weight() {
    let (sum, mut solver) = (staircase(), staircase().solver(""));
    solver.declare_parts(12, Some(&(0..=12).collect::<Vec<_>>())).unwrap();
    assert!(solver.primal_length() == 12 && sum.run(&mut solver).status.unwrap().converged());
    let mut z = [5.0; 12];
    assert!(solver.primal(&mut z).unwrap_err().to_string().contains("nothing attached") && z == [5.0; 12]);
}

#[test]
fn a_run_reloaded_at_every_return_goes_on_bit_for_bit() {
    let hollow = staircase()
        .map(|whole| whole.with(4.0, squared_distance(&(0..12).map(f64::from).collect::<Vec<_>>()), INF));
    for (sum, settings) in [(fit(6).0, ""), (fit(6).0, "cuts=2"), (random_sum(3, true).0, ""), (hollow, "")] {
        let (expected, mut solver) = (sum.solve(settings), sum.solver(settings));
        let (mut task, mut run) = sum.whole.begin(&mut solver);
        while !matches!(task, Task::Done(_)) {
            sum.answer(&mut solver, task, &mut run);
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
            let (loaded, pending, point) = load(&solver.save().unwrap(), run.x.len()).unwrap();
            assert_eq!((pending, &point.x, loaded.save()), (task, &run.x, solver.save()));
            (solver, run.f, run.g) = (loaded, point.f, point.g);
        }
        assert_eq!(sum.finish(&mut solver, task, run), expected);
    }
}

#[test]
fn a_forged_checkpoint_never_panics() {
    let (sum, mut random, mut accepted) =
        (staircase().map(|whole| whole.with(-INF, linear(&[1.0; 12]), 50.0)), Random::new(1), 0);
    for limit in [2, 7] {
        let mut solver = sum.solver("");
        let (mut task, mut run) = sum.whole.begin(&mut solver);
        while run.seen.len() < limit {
            sum.answer(&mut solver, task, &mut run);
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        }
        let good = solver.save().unwrap();
        for _ in 0..1000 {
            let (mut bytes, place) = (good.clone(), good.len() - 4 - 8 * (1 + random.below(450)));
            let value = [0.0, 1.0, 2.0, 7.0, -1.0, 1e14, 1e300, INF, f64::NAN][random.below(9)];
            bytes[place..][..8].copy_from_slice(&value.to_le_bytes());
            seal(&mut bytes);
            let Ok((mut solver, _, mut run)) = load(&bytes, 12) else { continue };
            accepted += 1;
            for _ in 0..6 {
                let (c, jacobian) = sum.whole.rows(&run.x);
                let _ = (
                    solver.attach_constraints(&c, Some(&jacobian)),
                    solver.report(),
                    solver.multipliers(&mut [0.0]),
                );
                run.f = 0.0;
                for k in 0..12 {
                    let miss = run.x[k] - k as f64;
                    (run.f, run.g[k]) = (run.f + miss.abs(), miss.signum());
                    let _ = solver.attach_part(k, miss.abs(), Some(&[k]), &[miss.signum()]);
                }
                let _ = solver.step(&mut run.x, &mut run.f, &mut run.g);
            }
        }
    }
    assert!((500..1900).contains(&accepted), "{accepted}");
}

#[test]
fn the_cuts_of_a_long_run_do_not_pile_up() {
    let (sum, _) = fit(10);
    let mut solver = sum.solver("");
    let (mut task, mut run) = sum.whole.begin(&mut solver);
    let mut sizes = Vec::new();
    while !matches!(task, Task::Done(_)) {
        sum.answer(&mut solver, task, &mut run);
        task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        sizes.push(solver.save().unwrap().len());
    }
    // Each part has two planes, and the remainder one, of 15 numbers each.
    assert!(run.seen.len() > 6 && sizes.iter().all(|size| size - sizes[0] <= 61 * 15 * 8), "{sizes:?}");
}

#[test]
fn the_log_has_a_line_for_each_iterate_with_the_cuts_in_use() {
    let (sum, lines) = (fit(10).0, Arc::new(Mutex::new(Vec::new())));
    let (mut solver, sink) = (sum.solver("log_level=2"), Arc::clone(&lines));
    solver.set_logger(move |line| sink.lock().unwrap().push(line.to_owned()));
    sum.run(&mut solver);
    let (lines, iterations) = (lines.lock().unwrap(), solver.report().iterations);
    assert!(
        lines[iterations].ends_with("cuts, parts") && lines[iterations + 1].starts_with("CONVERGENCE"),
        "{lines:#?}"
    );
    assert!(
        lines.last().unwrap().ends_with("on the cuts of 60 parts")
            && lines[iterations + 2].contains("predicted decrease")
    );
}
