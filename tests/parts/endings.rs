//! Runs that end at a limit, at rounding error or without a floor.

use super::{changed, tilted_staircase};
use crate::common::INF;
use crate::common::constrained::Ending;
use crate::common::sums::{Sum, deviations, fit};
use nqn::{Status, Task};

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
