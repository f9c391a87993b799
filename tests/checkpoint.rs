//! Saving and loading.

mod common;

use common::legacy::Legacy;
use common::problems::{Cover, vertex};
use common::random::Random;
use common::stored::{blank, fixture, load, seal};
use common::{Outcome, Problem, bits, crowded, myopic, rosenbrock};
use nqn::{ErrorKind, Solver, Task};

#[test]
fn a_run_reloaded_at_every_return_goes_on_bit_for_bit() {
    let roots = Problem::new(&[0.0; 3], |x, g| {
        (0..3).for_each(|i| g[i] = 1.0 - 0.5 / x[i].sqrt());
        x.iter().map(|x| x - x.sqrt()).sum()
    });
    let usual =
        ["", "cuts=0", "memory=3 gtol=0", "lazy_gradient=1", "strategy=paper variant=4 max_iterations=40"];
    for (problem, all_settings) in [
        (myopic(14, 1, 1), &usual[..]),
        (Problem::new(&[-0.5; 9], rosenbrock), &usual),
        (roots.within(&[0.0], &[1.0]), &usual),
        (vertex(21, 12, 1), &["", "cuts=4 max_evaluations=300", "cuts=50", "memory=12", "annealing=0"]),
        (crowded(203, 1), &["memory=1 max_evaluations=700", "memory=4"]),
    ] {
        for settings in all_settings {
            let expected = problem.solve_with(settings);
            let (mut solver, mut run) =
                (problem.solver(settings), Outcome { x: problem.start.clone(), ..blank(problem.n()) });
            let mut task = solver.start(&mut run.x).unwrap();
            loop {
                let (loaded, pending, point) = load(&solver.save().unwrap(), problem.n()).unwrap();
                assert_eq!((pending, &point.x, loaded.save()), (task, &run.x, solver.save()));
                (solver, run.x, run.f, run.g) = (loaded, point.x, point.f, point.g);
                if let Task::Done(_) = task {
                    break;
                }
                problem.answer(task, &mut run);
                task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
            }
            assert_eq!(
                (bits(&run.values), &run.accepted, run.f),
                (bits(&expected.values), &expected.accepted, expected.f)
            );
        }
    }
}

#[test]
fn a_bad_checkpoint_is_refused_with_the_reason() {
    const N: usize = 12;
    let good = fixture("checkpoint-1-limited.bin");
    let reason = |bytes: &[u8], n: usize| {
        let error = load(bytes, n).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Checkpoint);
        error.to_string()
    };
    for end in 0..good.len() {
        assert!(reason(&good[..end], N).contains("cut short"));
        let mut damaged = good.clone();
        damaged[end] ^= 0x10;
        let words = match end {
            0..8 => "magic number",
            8..16 => "newer than this library's 4",
            16..24 => "bytes",
            _ => "checksum",
        };
        assert!(reason(&damaged, N).contains(words));
    }
    assert_eq!(reason(&good, N + 1), "the checkpoint has n = 12, but this solver has n = 13");
    assert_eq!(Solver::new(N).unwrap().save().unwrap_err().kind(), ErrorKind::Order);
}

#[test]
fn a_run_in_a_copy_of_the_legacy_arrays_goes_on_bit_for_bit() {
    for (problem, m) in [(vertex(21, 12, 1), 20), (vertex(21, 12, 2), 3), (Cover::new(20, 1).dual(), 10)] {
        let (expected, mut legacy) = (Legacy::new(&problem, m).finish(&problem), Legacy::new(&problem, m));
        while legacy.advance(&problem) {
            let mut copy = Legacy::from_bytes(&problem, m, &mut &legacy.to_bytes()[..]);
            (copy.task, copy.run) = (legacy.task, legacy.run);
            legacy = copy;
        }
        assert_eq!(
            (bits(&legacy.run.x), bits(&legacy.run.values)),
            (bits(&expected.x), bits(&expected.values))
        );
    }
}

#[test]
fn a_checkpoint_leaves_out_the_room_that_is_unused() {
    let problem = vertex(100, 5, 1);
    let mut solver = problem.solver("cuts=400");
    problem.run(&mut solver, usize::MAX);
    // The Gram matrix alone has room for 400² doubles.
    assert!(solver.report().method == "bundle" && solver.save().unwrap().len() < 400 * 400);
}

/// Loads `bytes` and makes every call on the outcome. Says whether they were accepted.
fn exercise(bytes: &[u8], objective: &Problem) -> bool {
    let Ok((mut solver, mut task, mut run)) = load(bytes, objective.n()) else { return false };
    let mut primal = vec![0.0; solver.primal_length().min(100)];
    solver.set_logger(|_| {});
    for _ in 0..8 {
        let _ = (solver.primal(&mut primal), solver.attach_primal(&primal));
        if task != Task::NewIterate {
            let x: Vec<f64> =
                run.x.iter().map(|x| if x.is_finite() { x.clamp(0.0, 1e3) } else { 0.0 }).collect();
            run.f = objective.evaluate(&x, &mut run.g);
        }
        let Ok(next) = solver.step(&mut run.x, &mut run.f, &mut run.g) else { break };
        task = next;
    }
    let _ =
        (solver.save(), format!("{:#}", solver.report()), solver.stop(&mut run.x, &mut run.f, &mut run.g));
    true
}

#[test]
fn damage_under_a_sound_checksum_never_panics_or_hangs() {
    let (problem, mut random) = (vertex(7, 6, 1), Random::new(1));
    let reals =
        [0.0, 1.0, 2.0, 5.0, 8.0, -1.0, 0.5, 1e9, 1e300, 1e-300, f64::INFINITY, f64::NAN].map(f64::to_bits);
    let (mut accepted, mut refused, mut failures) = (0, 0, Vec::new());
    for (settings, primal) in [("memory=1 cuts=8", 3), ("memory=1 cuts=4", 0), ("memory=8 cuts=2", 0)] {
        let (mut solver, mut saved) = (problem.solver(settings), Vec::new());
        solver.declare_primal(primal).unwrap();
        problem.watch(&mut solver, |solver, task, _| {
            if task == Task::Evaluate && solver.report().method == "bundle" && saved.len() < 9 {
                saved.push(solver.save().unwrap());
            }
        });
        let good = &saved[8];
        // The annex's blocks put its doubles at every alignment.
        for place in 24..good.len() - 12 {
            let old = u64::from_le_bytes(good[place..][..8].try_into().unwrap());
            let is_whole = f64::from_bits(old).fract() == 0.0 && (1.0..100.0).contains(&f64::from_bits(old));
            let flipped = [old ^ 1 << random.below(8), reals[random.below(reals.len())]];
            for word in flipped.into_iter().chain(reals.into_iter().filter(|_| is_whole)) {
                let mut bytes = good.clone();
                bytes[place..][..8].copy_from_slice(&word.to_le_bytes());
                seal(&mut bytes);
                match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| exercise(&bytes, &problem))) {
                    Ok(true) => accepted += 1,
                    Ok(false) => refused += 1,
                    Err(_) => {
                        failures.push(format!("{settings}: {word:#x} at byte {place} of {}", good.len()))
                    }
                }
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
    assert!(accepted > 5000 && refused > 1000, "{accepted} accepted, {refused} refused");
}
