//! The option `threads`.

mod common;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use common::team::{self, on_ranks};
use common::{Problem, bits, rosenbrock};

/// Three parts, the last with a ragged end.
const N: usize = 70_003;

fn boxed_rosenbrock() -> Problem {
    let start: Vec<f64> = (0..N).map(|i| (i % 7) as f64 / 7.0 - 0.5).collect();
    Problem::new(&start, rosenbrock).within(&[-0.3], &[0.8])
}

/// Σ|xᵢ − xᵢ₊₁| + ½Σ(xᵢ − cᵢ)².
fn total_variation() -> Problem {
    Problem::new(&[0.0; N], |x, g| {
        let mut f = 0.0;
        for i in 0..N {
            let residual = x[i] - ((i * i) % 11) as f64;
            (f, g[i]) = (f + 0.5 * residual * residual, g[i] + residual);
            if i > 0 {
                let sign = (x[i] - x[i - 1]).signum();
                (f, g[i], g[i - 1]) = (f + sign * (x[i] - x[i - 1]), g[i] + sign, g[i - 1] - sign);
            }
        }
        f
    })
}

#[test]
fn every_count_gives_the_same_bits_in_every_method() {
    for (problem, settings, method) in [
        (boxed_rosenbrock(), "max_evaluations=15", "limited"),
        (boxed_rosenbrock(), "max_evaluations=15 strategy=paper", "limited"),
        (total_variation().within(&[3.0], &[5.0]), "max_evaluations=70", "bundle"),
        (total_variation(), "max_evaluations=110 cuts=0", "annealing"),
    ] {
        let [one, two, five, all] = [1, 2, 5, 0].map(|threads| {
            let mut solver = problem.solver(&format!("memory=5 {settings} threads={threads}"));
            let run = problem.run(&mut solver, usize::MAX);
            assert_eq!(solver.report().method, method);
            (bits(&run.values), bits(&run.x))
        });
        assert!(one == two && one == five && one == all, "{settings}");
    }
}

#[test]
fn ranks_may_each_have_their_own_count() {
    for (problem, method) in
        [(boxed_rosenbrock(), "limited"), (total_variation().within(&[3.0], &[5.0]), "bundle")]
    {
        let [serial, mixed] = [[1, 1], [2, 3]].map(|threads| {
            let settings = format!("memory=5 max_evaluations={}", if method == "bundle" { 70 } else { 15 });
            team::common(on_ranks(&problem, &[N / 2, N - N / 2], &settings, |rank| {
                rank.solver.set("threads", threads[rank.rank]).unwrap();
                (rank.solve(), rank.solver.report().method, bits(&rank.whole_point()))
            }))
        });
        assert!(serial == mixed && serial.1 == method, "{method}");
    }
}

/// A part that was left out or counted twice would show in the sums, and so in the minimizer.
#[test]
fn the_parts_add_up_to_the_whole() {
    let target = |i: usize| (i % 13) as f64 - 6.0;
    let problem = Problem::new(&[0.0; N], move |x, g| {
        let term = |(i, g): (usize, &mut f64)| {
            *g = (1 + 3 * i / N) as f64 * (x[i] - target(i));
            0.5 * *g * (x[i] - target(i))
        };
        g.iter_mut().enumerate().map(term).sum()
    });
    let run = problem.within(&[-4.0], &[5.0]).solve_with("threads=2 ftol=0 gtol=1e-7");
    assert!(run.converged() && run.values.len() < 30, "{}", run.brief());
    assert!(run.x.iter().enumerate().all(|(i, x)| (x - target(i).clamp(-4.0, 5.0)).abs() < 1e-6));
}

#[test]
fn a_checkpoint_goes_on_under_another_count() {
    let problem = boxed_rosenbrock();
    let whole = problem.solve_with("memory=3 max_evaluations=12");
    let mut solver = problem.solver("memory=3 max_evaluations=12 threads=3");
    let mut run = common::Outcome { x: problem.start.clone(), g: vec![0.0; N], ..Default::default() };
    let mut task = solver.start(&mut run.x).unwrap();
    while run.values.len() < 6 {
        problem.answer(task, &mut run);
        task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
    }
    let mut resumed = nqn::Solver::new(N).unwrap();
    let task = resumed.load(&solver.save().unwrap(), &mut run.x, &mut run.f, &mut run.g);
    resumed.set("threads", 2).unwrap();
    assert_eq!(bits(&problem.resume(&mut resumed, task, run, usize::MAX).x), bits(&whole.x));
}

#[test]
fn a_call_from_a_rayon_worker_runs_none_of_that_pools_jobs() {
    let pool = rayon_core::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let (problem, has_run) = (boxed_rosenbrock(), Arc::new(AtomicBool::new(false)));
    let (run, was_interrupted) = pool.install(|| {
        let flag = Arc::clone(&has_run);
        rayon_core::spawn(move || flag.store(true, Ordering::SeqCst));
        (problem.solve_with("threads=2 max_iterations=5"), has_run.load(Ordering::SeqCst))
    });
    assert!(!was_interrupted);
    assert_eq!(bits(&run.x), bits(&problem.solve_with("max_iterations=5").x));
}
