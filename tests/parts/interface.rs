//! What is refused, and what the log says.

use std::sync::{Arc, Mutex};

use super::{from_totals, staircase};
use crate::common::bits;
use crate::common::sums::fit;
use nqn::{ErrorKind, Pattern, Solver, Task};

#[test]
fn bad_input_is_named_and_changes_nothing() {
    let (sum, mut solver) = (staircase(), staircase().solver(""));
    let refused = |result: nqn::Result<()>, kind, words: &str| {
        let error = result.unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(words), "{error}");
    };
    refused(solver.attach_part(0, 0.0, None, &[0.0; 12]), ErrorKind::Order, "no evaluation is pending");
    refused(solver.declare_parts(2, Some(&[0, 3, 2])), ErrorKind::Argument, "part 1");
    refused(solver.declare_parts(2, Some(&[0, 3])), ErrorKind::Argument, "2 primal starts");
    let (mut task, mut run) = sum.whole.begin(&mut solver);
    while !matches!(task, Task::Done(_)) {
        sum.whole.answer(&mut solver, task, &mut run);
        if task == Task::Evaluate {
            (0..12).filter(|&k| k != 7).for_each(|k| sum.attach(&mut solver, k, &run.x));
            refused(
                solver.attach_part(3, 0.0, None, &[0.0; 12]),
                ErrorKind::Order,
                "part 3 was attached twice",
            );
            refused(
                solver.attach_part(12, 0.0, None, &[0.0; 12]),
                ErrorKind::Argument,
                "part 12 is out of range",
            );
            refused(
                solver.attach_part(7, 0.0, Some(&[1, 12]), &[1.0; 2]),
                ErrorKind::Argument,
                "part 7: index 12",
            );
            refused(
                solver.attach_part(7, 0.0, None, &[1.0; 2]),
                ErrorKind::Argument,
                "part 7: its gradient has 2",
            );
            let before = (bits(&run.x), bits(&run.g));
            refused(
                solver.step(&mut run.x, &mut run.f, &mut run.g).map(drop),
                ErrorKind::Order,
                "part 7 was not attached",
            );
            assert_eq!(before, (bits(&run.x), bits(&run.g)));
            // Repeated indices add up.
            let miss = run.x[7] - 7.0;
            solver
                .attach_part(
                    7,
                    miss.abs(),
                    Some(&[7, 2, 7, 2]),
                    &[2.0 * miss.signum(), 1.0, -miss.signum(), -1.0],
                )
                .unwrap();
        }
        task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
    }
    assert_eq!(sum.finish(&mut solver, task, run), sum.solve(""));

    // All at once, they are taken or refused as one.
    let (starts, mut columns): (Vec<usize>, Vec<usize>) = ((0..=12).collect(), (1..=12).collect());
    let mut x = [0.0; 12];
    solver.start(&mut x).unwrap();
    let attach = |solver: &mut Solver, columns: &[usize]| {
        solver.attach_parts(&[0.0; 12], Some(Pattern { starts: &starts, columns }), &[1.0; 12])
    };
    refused(attach(&mut solver, &columns), ErrorKind::Argument, "part 11: index 12");
    refused(solver.attach_parts(&[0.0; 12], None, &[1.0; 12]), ErrorKind::Argument, "must have 144");
    refused(solver.attach_parts(&[0.0; 3], None, &[1.0; 144]), ErrorKind::Argument, "3 values");
    columns[11] = 0;
    attach(&mut solver, &columns).unwrap();
    refused(attach(&mut solver, &columns), ErrorKind::Order, "part 0 was attached twice");
    solver.step(&mut x, &mut 0.0, &mut [1.0; 12]).unwrap();

    refused(sum.solver("strategy=paper").start(&mut x).map(drop), ErrorKind::Option, "takes no parts");
    solver.declare_primal(5).unwrap();
    refused(solver.start(&mut x).map(drop), ErrorKind::Order, "each part's share");
    solver.declare_parts(2, Some(&[0, 3, 6])).unwrap();
    refused(solver.start(&mut x).map(drop), ErrorKind::Order, "part 1: its share ends at 6");
    refused(
        Solver::split(3, 0, |_, _| true).unwrap().declare_parts(2, None),
        ErrorKind::Order,
        "one process",
    );
    solver.declare_primal(0).and_then(|()| solver.declare_parts(0, None)).unwrap();
    assert_eq!(sum.run(&mut solver), from_totals(&sum, ""));
}

#[test]
fn a_primal_solution_needs_every_vector_that_has_weight() {
    let (sum, mut solver) = (staircase(), staircase().solver(""));
    solver.declare_parts(12, Some(&(0..=12).collect::<Vec<_>>())).unwrap();
    assert!(solver.primal_length() == 12 && sum.run(&mut solver).status.unwrap().converged());
    let mut z = [5.0; 12];
    assert!(solver.primal(&mut z).unwrap_err().to_string().contains("nothing attached") && z == [5.0; 12]);
}

#[test]
fn the_log_has_a_line_for_each_iterate_with_the_cuts_in_use() {
    let (sum, lines) = (fit(10).0, Arc::new(Mutex::new(Vec::new())));
    let (mut solver, sink) = (sum.solver("log_level=2"), Arc::clone(&lines));
    solver.set_logger(move |line| sink.lock().unwrap().push(line.to_owned()));
    sum.run(&mut solver);
    let (lines, iterations) = (lines.lock().unwrap(), solver.report().iterations);
    assert!(
        lines[iterations].ends_with("cuts, parts") && lines[iterations + 1].starts_with("CONVERGENCE"),
        "{lines:#?}"
    );
    assert!(
        lines.last().unwrap().ends_with("on the cuts of 60 parts")
            && lines[iterations + 2].contains("predicted decrease")
    );
}
