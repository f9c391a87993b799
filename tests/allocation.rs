//! Nothing is allocated after set-up.

mod common;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use common::legacy::Legacy;
use common::{Outcome, crowded, myopic};
use nqn::Task;

thread_local!(static REQUESTED: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: it passes every call on.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        REQUESTED.set(REQUESTED.get() + layout.size());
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

#[test]
fn steps_allocate_nothing() {
    let problem = myopic(30, 1, 1);
    for settings in
        ["log_level=3", "memory=5 gtol=0", "strategy=paper variant=4", "strategy=paper memory=full"]
    {
        let mut solver = problem.solver(settings);
        solver.set_logger(|_| {});
        let mut run = Outcome { x: problem.start.clone(), g: vec![0.0; 30], ..Outcome::default() };
        let before = REQUESTED.get();
        let mut task = solver.start(&mut run.x).unwrap();
        assert!(REQUESTED.get() > before, "the counter does not work");
        while !matches!(task, Task::Done(_)) {
            problem.answer(task, &mut run);
            task = without_allocating(|| solver.step(&mut run.x, &mut run.f, &mut run.g)).unwrap();
        }
        without_allocating(|| solver.start(&mut run.x)).unwrap();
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
