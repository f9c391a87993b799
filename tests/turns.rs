//! Runs in which one method fails, and the ending or another method must make up for it.

mod common;

use common::legacy::Legacy;
use common::problems::{in_raw_units, vertex};
use common::random::Random;
use common::stored::{blank, load};
use common::{DOORS, INF, Outcome, Problem, bits, crowded};
use nqn::{Status, Task};

/// `weight`·Σ|xᵢ₊₁ − xᵢ|, with a slope of 0 on each kink, plus what `rest` gives for each variable.
fn variation(
    start: &[f64],
    weight: f64,
    rest: impl Fn(usize, f64) -> (f64, f64) + Send + Sync + 'static,
) -> Problem {
    Problem::new(start, move |x, g| {
        let mut f = 0.0;
        for i in 0..x.len() {
            let (value, slope) = rest(i, x[i]);
            (f, g[i]) = (f + value, g[i] + slope);
            if i > 0 && x[i] != x[i - 1] {
                let pull = weight.copysign(x[i] - x[i - 1]);
                (f, g[i], g[i - 1]) = (f + pull * (x[i] - x[i - 1]), g[i] + pull, g[i - 1] - pull);
            }
        }
        f
    })
}

/// The least of ½‖x − y‖² + `weight`·Σ|xᵢ₊₁ − xᵢ|, by coordinate ascent on its dual.
fn least_variation(y: &[f64], weight: f64) -> f64 {
    let (mut x, mut flows) = (y.to_vec(), vec![0.0; y.len() - 1]);
    for _ in 0..20_000 {
        for (i, flow) in flows.iter_mut().enumerate() {
            let change = (*flow + 0.9 * (x[i + 1] - x[i])).clamp(-weight, weight) - *flow;
            (*flow, x[i], x[i + 1]) = (*flow + change, x[i] + change, x[i + 1] - change);
        }
    }
    x.iter().zip(y).map(|(x, y)| 0.5 * (y * y - x * x)).sum()
}

fn denoising(start: &[f64], y: Vec<f64>, weight: f64) -> (Problem, f64) {
    let minimum = least_variation(&y, weight);
    (variation(start, weight, move |i, x| (0.5 * (x - y[i]).powi(2), x - y[i])), minimum)
}

fn staircase(n: usize) -> (Problem, f64) {
    let mut random = Random::new(7);
    let levels = random.vector(20);
    denoising(
        &vec![0.0; n],
        (0..n).map(|i| 3.0 * levels[20 * i / n] + random.uniform(-1.7, 1.7)).collect(),
        5.0,
    )
}

/// Each method that has the run, with the evaluations that it took.
fn turns(problem: &Problem, settings: &str) -> (Vec<(&'static str, usize)>, Outcome) {
    let mut turns: Vec<(&str, usize)> = Vec::new();
    let run = problem.watch(&mut problem.solver(settings), |solver, task, _| {
        let method = solver.report().method;
        if turns.last().is_none_or(|last| last.0 != method) {
            turns.push((method, 0));
        }
        turns.last_mut().unwrap().1 += usize::from(task == Task::Evaluate);
    });
    (turns, run)
}

#[test]
fn a_start_on_every_kink_is_no_minimum_without_cuts_either() {
    let (problem, minimum) = staircase(500);
    let run = problem.solve_with("cuts=0");
    assert!(run.converged() && (run.f - minimum).abs() < 1e-5 * minimum, "{minimum}: {}", run.brief());
    // With no method left to try, the run says that it does not know.
    let run = problem.solve_with("cuts=0 annealing=0");
    assert!(run.ended(Status::Stalled) && run.f > 1.1 * minimum, "{}", run.brief());
}

#[test]
fn the_bundles_turn_on_a_sum_shortens_as_its_steps_grow_dear() {
    let steps = [600, 1000, 2000].map(|n| {
        let (turns, _) = turns(&staircase(n).0, "max_evaluations=1200");
        let (bundle, next) = turns
            .iter()
            .zip(&turns[1..])
            .find(|(turn, _)| turn.0 == "bundle")
            .unwrap_or_else(|| panic!("n = {n}: {turns:?}"));
        assert_eq!(next.0, "annealing", "n = {n}");
        bundle.1
    });
    assert!(steps.is_sorted_by(|a, b| a >= b) && steps[1] < 300, "{steps:?}");
}

#[test]
fn the_bundle_keeps_a_maximum_of_hundreds_of_pieces() {
    let (turns, run) = turns(&vertex(330, 330, 1), "");
    assert!(run.converged() && run.f - common::problems::VERTEX_MINIMUM < 1e-6, "{}", run.brief());
    assert!(
        turns.last().unwrap().0 == "bundle" && turns.iter().all(|turn| turn.0 != "annealing"),
        "{turns:?}"
    );
}

#[test]
fn two_pairs_of_room_still_end_the_run() {
    let start: Vec<f64> = (0..210).map(|i| f64::from(3 + i % 4)).collect();
    let y = (0..210).map(|i| 2.0 + f64::from(i) / 100.0 + f64::from(i * i).sin() / 2.0).collect();
    let (problem, minimum) = denoising(&start, y, 1.0);
    let problem = problem.within(&[0.0], &[INF]);
    let run = Legacy::new(&problem, 2).finish(&problem);
    assert!((minimum - 12.68427).abs() < 1e-5);
    assert!(run.converged() && run.f - minimum < 1e-4 && run.values.len() < 15_000, "{}", run.brief());
}

#[test]
fn annealing_sees_that_f_has_no_floor() {
    let problem = variation(&Random::new(1).vector(2000), 1.0, |_, x| (-0.01 * x, -0.01));
    let (turns, run) = turns(&problem, "max_evaluations=25000");
    assert!(run.ended(Status::Unbounded) && turns.last().unwrap().0 == "annealing", "{}", run.brief());
}

#[test]
fn every_method_looks_inside_a_flat_bound() {
    for (n, settings, method) in [(12, "", "bundle"), (200, "memory=5 cuts=0", "annealing")] {
        // The last variable starts on a bound, at the top of a hump of height 1.
        let (kinked, start) = (crowded(n, 1), vec![0.0; n + 1]);
        let lower: Vec<f64> = kinked.lower.iter().copied().chain([0.0]).collect();
        let problem = Problem::new(&start, move |x, g| {
            g[n] = 4.0 * x[n] * (x[n] * x[n] - 1.0);
            kinked.evaluate(&x[..n], &mut g[..n]) + (x[n] * x[n] - 1.0).powi(2)
        });
        let (turns, run) = turns(&problem.within(&lower, &[INF]), settings);
        assert!(turns.iter().any(|turn| turn.0 == method), "{turns:?}");
        assert!(run.converged() && run.f - common::CROWDED_MINIMUM < 1e-3, "{method}: {}", run.brief());
    }
}

#[test]
fn a_start_at_a_kinked_minimum_of_0_converges_soon() {
    for seed in 1..=10 {
        let mut random = Random::new(seed);
        let rows: Vec<_> = (0..6).map(|_| (random.vector(4), random.uniform(-0.8, 0.8))).collect();
        let cone = Problem::new(&[0.0; 4], move |x, g| {
            let term = |(a, tilt): &(Vec<f64>, f64)| {
                let r: f64 = a.iter().zip(x).map(|(a, x)| a * x).sum();
                g.iter_mut().zip(a).for_each(|(g, a)| *g += (r.signum() - tilt) * a);
                r.abs() - tilt * r
            };
            rows.iter().map(term).sum()
        });
        let problem = in_raw_units(cone.times(100.0), 3.0, seed);
        for run in DOORS.map(|door| problem.solve(door)) {
            assert!(
                run.converged() && run.f == 0.0 && run.values.len() < 300,
                "seed {seed}: {}",
                run.brief()
            );
        }
    }
}

#[test]
fn a_steep_kink_that_has_been_solved_ends_the_run_soon() {
    for (seed, weight) in [(1, 1e2), (2, 1e3), (3, 1e4)] {
        let (inner, minimum) = (vertex(12, 12, seed), common::problems::VERTEX_MINIMUM);
        let problem = Problem::new(&[40.0; 12], move |x, g| inner.evaluate(x, g) - minimum);
        let run = problem.within(&[0.0], &[INF]).times(weight).solve_with("");
        assert!(run.converged() && run.f < 1e-6 && run.values.len() < 500, "{weight}: {}", run.brief());
    }
}

#[test]
fn a_steep_ridge_is_solved_or_called_a_stall() {
    for weight in (2..=14).map(|power| 10f64.powi(power)) {
        let problem = Problem::new(&[3.0, -2.0], move |x, g| {
            let pull = weight.copysign(x[0] + x[1] - 1.0);
            g.copy_from_slice(&[2.0 * x[0] + pull, 6.0 * x[1] + pull]);
            x[0] * x[0] + 3.0 * x[1] * x[1] + pull * (x[0] + x[1] - 1.0)
        });
        let rounding = 4.0 * f64::EPSILON * weight;
        for run in DOORS.map(|door| problem.solve(door)) {
            assert!(!run.converged() || run.f - 0.75 < 1e-3 + rounding, "{weight:e}: {}", run.brief());
            assert!(run.converged() || weight > 1e4, "{weight:e}: {}", run.brief());
        }
    }
}

/// The dense matrix waits for 256 idle steps here, which is more than a byte counts.
#[test]
fn a_run_saved_in_a_long_idle_stretch_goes_on_bit_for_bit() {
    let (problem, settings) = (crowded(460, 1), "memory=full cuts=0 ftol=1e-4");
    let whole = problem.solve_with(settings);
    let is_idle = |stretch: &[f64]| stretch[0] - stretch[255] < 1e-2 * stretch[0];
    let first = whole.accepted.windows(256).position(is_idle).unwrap();
    let (mut solver, mut run) =
        (problem.solver(settings), Outcome { x: problem.start.clone(), ..blank(460) });
    let mut task = solver.start(&mut run.x).unwrap();
    while !matches!(task, Task::Done(_)) {
        if task == Task::NewIterate && run.accepted.len() > first + 200 {
            solver = load(&solver.save().unwrap(), 460).unwrap().0;
        }
        problem.answer(task, &mut run);
        task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
    }
    assert_eq!(bits(&run.values), bits(&whole.values));
}

#[test]
fn the_gradients_within_the_radius_do_cancel() {
    for seed in 1..=5 {
        let (problem, mut points) = (vertex(8, 8, seed), Vec::new());
        let mut solver = problem.solver("");
        let run = problem.watch(&mut solver, |_, task, run| {
            points.extend((task == Task::Evaluate).then(|| (run.x.clone(), bits(&run.g))));
        });
        let report = solver.report();
        let is_near =
            |x: &[f64]| x.iter().zip(&run.x).all(|(a, b)| (a - b).abs() <= report.radius * b.abs().max(1.0));
        let pieces: std::collections::HashSet<_> =
            points.iter().filter(|point| is_near(&point.0)).map(|point| &point.1).collect();
        // No fewer than all nine pieces that meet there have a mean slope of 0.
        assert!(report.stationarity < 1e-5 && pieces.len() >= 9, "{} pieces: {report:#}", pieces.len());
    }
}
