//! Checkpoints of runs with constraints.

use crate::common::INF;
use crate::common::constrained::{ball, one_norm, random_problem, sparsest};
use crate::common::random::Random;
use crate::common::stored::{load, seal};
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
            let (loaded, pending, point) = load(&solver.save().unwrap(), run.x.len()).unwrap();
            assert_eq!((pending, &point.x, loaded.save()), (task, &run.x, solver.save()));
            (solver, run.f, run.g) = (loaded, point.f, point.g);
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
            let (mut bytes, place) = (good.clone(), good.len() - 4 - 8 * (1 + random.below(170)));
            let value = [0.0, 1.0, 2.0, 7.0, -1.0, 1e14, 1e300, INF, f64::NAN][random.below(9)];
            bytes[place..][..8].copy_from_slice(&value.to_le_bytes());
            seal(&mut bytes);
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
