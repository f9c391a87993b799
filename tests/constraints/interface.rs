//! What is refused, and what the checker and the log say.

use std::sync::{Arc, Mutex};

use crate::common::constrained::{Constrained, Ending, ball, linear, one_norm, sparsest};
use crate::common::{INF, Problem, rosenbrock};
use nqn::{ErrorKind, Pattern, Solver, Verdict};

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
