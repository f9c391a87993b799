//! Nothing is allocated after set-up but the room for cuts, and a run can do without that.

mod common;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use common::legacy::Legacy;
use common::problems::{Cover, VERTEX_MINIMUM, vertex};
use common::sums::fit;
use common::{Outcome, Problem, crowded, myopic, rosenbrock};
use nqn::{ErrorKind, Solver, Task};

thread_local!(static REQUESTED: Cell<usize> = const { Cell::new(0) });
thread_local!(static EXHAUSTED: Cell<bool> = const { Cell::new(false) });

struct Counting;

// SAFETY: it passes every call on, or fails.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        REQUESTED.set(REQUESTED.get() + layout.size());
        if EXHAUSTED.get() {
            return std::ptr::null_mut();
        }
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn without_allocating<T>(work: impl FnOnce() -> T) -> T {
    let before = REQUESTED.get();
    let result = work();
    assert_eq!(REQUESTED.get(), before);
    result
}

/// Runs to the end. Returns the method before and after each step that asked for memory, which it gets only if there
/// `is_memory`.
fn allocating_steps(problem: &Problem, solver: &mut Solver, is_memory: bool) -> Vec<[&'static str; 2]> {
    solver.set_logger(|_| {});
    let mut run = Outcome { x: problem.start.clone(), g: vec![0.0; problem.n()], ..Outcome::default() };
    let (before, mut steps) = (REQUESTED.get(), Vec::new());
    let mut task = solver.start(&mut run.x).unwrap();
    assert!(REQUESTED.get() > before, "the counter does not work");
    while !matches!(task, Task::Done(_)) {
        problem.answer(task, &mut run);
        let (before, method) = (REQUESTED.get(), solver.report().method);
        EXHAUSTED.set(!is_memory);
        let next = solver.step(&mut run.x, &mut run.f, &mut run.g);
        EXHAUSTED.set(false);
        steps.extend((REQUESTED.get() > before).then_some([method, solver.report().method]));
        task = next.unwrap();
    }
    problem.checked(run);
    steps
}

#[test]
fn steps_allocate_nothing_on_smooth_functions() {
    for n in [2, 10, 30, 40, 100] {
        let problem = Problem::new(&vec![-0.5; n], rosenbrock);
        let steps = allocating_steps(&problem, &mut problem.solver("log_level=3"), true);
        assert!(steps.is_empty(), "n = {n}: {steps:?}");
    }
}

#[test]
fn steps_allocate_nothing_in_a_given_memory_or_without_cuts() {
    // The numbers about the cuts take the place of one cut, which needs this many variables.
    let problem = &myopic(1400, 1, 1);
    for settings in [
        "cuts=0 memory=5 log_level=3",
        "memory=5 gtol=0",
        "memory=10 log_level=3",
        "strategy=paper variant=4",
    ] {
        let (mut solver, mut x) =
            (problem.solver(&format!("{settings} max_evaluations=400")), problem.start.clone());
        let steps = allocating_steps(problem, &mut solver, true);
        assert!(steps.is_empty(), "{settings}: {steps:?}");
        without_allocating(|| solver.start(&mut x)).unwrap();
    }
}

#[test]
fn steps_allocate_nothing_for_the_dense_matrix() {
    let problem = myopic(30, 1, 1);
    for settings in ["cuts=0 log_level=3", "strategy=paper memory=full"] {
        assert!(allocating_steps(&problem, &mut problem.solver(settings), true).is_empty(), "{settings}");
    }
}

#[test]
fn with_few_variables_a_given_memory_is_exceeded_by_some_kilobytes() {
    let problem = myopic(30, 1, 1);
    let (mut solver, mut x) = (problem.solver("memory=10"), problem.start.clone());
    solver.start(&mut x).unwrap();
    let before = REQUESTED.get();
    let report = solver.minimize(&mut x, |x, g| problem.evaluate(x, g)).unwrap();
    assert!(report.method == "bundle" && REQUESTED.get() - before < 65 << 10);
}

#[test]
fn the_room_for_cuts_is_taken_once_and_a_run_goes_on_without_it() {
    let problem = vertex(30, 12, 1);
    for is_memory in [true, false] {
        let mut solver = problem.solver("log_level=3");
        let steps = allocating_steps(&problem, &mut solver, is_memory);
        // In the pairs' room the bundle method may give up, and ask again when it is next needed.
        assert!(steps.iter().all(|&step| step == ["limited", "bundle"]), "{steps:?}");
        assert!(steps.len() == 1 || !is_memory && steps.len() > 1, "{steps:?}");
        let report = solver.report();
        assert!(report.converged() && report.f - VERTEX_MINIMUM < 1e-6, "{report:#}");
    }
}

#[test]
fn without_room_for_the_primal_vectors_the_dual_is_still_solved() {
    let problem = Cover::new(20, 1).dual();
    let (mut solver, mut primal) = (problem.solver(""), [7.0; 80]);
    solver.declare_primal(80).unwrap();
    assert_eq!(allocating_steps(&problem, &mut solver, false).len(), 1);
    assert!(solver.report().converged() && solver.report().f - problem.solve_with("").f < 1e-6);
    assert_eq!((solver.primal(&mut primal).unwrap_err().kind(), primal), (ErrorKind::Memory, [7.0; 80]));
}

#[test]
fn without_room_for_the_cuts_of_its_parts_a_sum_is_still_solved() {
    let (sum, minimum) = fit(8);
    for exhausted_from in [1, 6] {
        let mut solver = sum.solver("");
        let (mut task, mut run) = sum.whole.begin(&mut solver);
        while !matches!(task, Task::Done(_)) {
            sum.answer(&mut solver, task, &mut run);
            EXHAUSTED.set(run.seen.len() >= exhausted_from);
            let next = solver.step(&mut run.x, &mut run.f, &mut run.g);
            EXHAUSTED.set(false);
            task = next.unwrap();
        }
        let report = solver.report();
        assert!(report.converged() && report.method != "parts" && run.f - minimum < 1e-4, "{report:#}");
    }
}

#[test]
fn setulb_allocates_nothing() {
    let problem = crowded(250, 1);
    let mut legacy = Legacy::new(&problem, 10);
    while without_allocating(|| matches!(&legacy.call()[..2], "FG" | "NE")) {
        problem.answer(
            if legacy.task() == "NEW_X" { Task::NewIterate } else { Task::Evaluate },
            &mut legacy.run,
        );
    }
    assert!(legacy.task().starts_with("CONVERGENCE"));
    legacy.nbd[0] = 7;
    without_allocating(|| assert!(legacy.set_task("START").call().starts_with("ERROR")));
}
