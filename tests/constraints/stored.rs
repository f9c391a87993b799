//! Checkpoints of runs with constraints.

use crate::common::INF;
use crate::common::constrained::{ball, one_norm, random_problem, sparsest};
use crate::common::random::Random;
use crate::common::stored::{forged, load, reload};
use nqn::Task;

#[test]
fn a_run_reloaded_at_every_return_goes_on_bit_for_bit() {
    let contradiction = sparsest(3).with(-INF, one_norm, 1.0);
    for problem in [ball(4), ball(400), sparsest(7), contradiction, random_problem(3).0] {
        let (expected, mut solver) = (problem.run(&mut problem.solver("")), problem.solver(""));
        let (mut task, mut run) = problem.begin(&mut solver);
        while !matches!(task, Task::Done(_)) {
            problem.answer(&mut solver, task, &mut run);
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
            reload(&mut solver, task, &mut run);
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
            let bytes = forged(&good, 170, &mut random);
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
