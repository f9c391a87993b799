//! Constraints on variables that are split over processes.

use crate::common::constrained::{ball, sparsest};
use crate::common::team::{common, on_ranks};
use nqn::{Status, Task};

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
