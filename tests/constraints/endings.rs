//! Runs that end at a limit, or on rows that are contradictory, not finite or no bar to a fall.

use super::assert_solves;
use crate::common::constrained::{Constrained, ball, linear, one_norm, sparsest, squared_distance};
use crate::common::{INF, Problem};
use nqn::{Status, Task};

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
