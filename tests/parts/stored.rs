//! Checkpoints of runs with parts.

use super::staircase;
use crate::common::INF;
use crate::common::constrained::{linear, squared_distance};
use crate::common::random::Random;
use crate::common::stored::{forged, load, reload};
use crate::common::sums::{fit, random_sum};
use nqn::Task;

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
            reload(&mut solver, task, &mut run);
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
            let bytes = forged(&good, 450, &mut random);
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
