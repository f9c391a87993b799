//! Constraints: the minima and multipliers that runs find.

#[path = "../common/mod.rs"]
mod common;
mod endings;
mod interface;
mod ranks;
mod sparse;
mod stored;

use common::constrained::{
    Constrained, ball, dot, linear, one_norm, random_problem, sparsest, squared_distance,
};
use common::{INF, Problem, rosenbrock};
use nqn::{Solver, Status, Task};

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
fn ctol_sets_the_violation() {
    let problem = ball(500);
    let [loose, tight] =
        ["ctol=1e-3 ftol=1e-4", "ctol=1e-11"].map(|settings| problem.run(&mut problem.solver(settings)));
    assert!(loose.status.is_some_and(Status::converged) && problem.violation(&loose.x) <= 1e-3);
    assert!(tight.status.is_some_and(Status::converged) && problem.violation(&tight.x) <= 1e-11);
    assert!(loose.seen.len() < tight.seen.len());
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
