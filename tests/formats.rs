//! The stored states that every release must open.

mod common;
#[path = "formats/writing.rs"]
mod writing;

use std::sync::Once;

use common::constrained::{Constrained, Ending, ball, sparsest};
use common::legacy::Legacy;
use common::problems::{Cover, VERTEX_MINIMUM, eventful_problem, in_raw_units, stored_problems, vertex};
use common::stored::{blank, fixture, load};
use common::sums::{Sum, fit, random_sum};
use common::{Outcome, Problem, myopic};
use nqn::{Solver, Task};

// The fixtures hold this problem at the first trial after 25 iterations. Those of a released format are never
// rewritten. `NQN_WRITE_FIXTURES=1 cargo test --test formats` writes those of `FORMAT`.
const N: usize = 12;
const PAIRS: usize = 5;
const FORMAT: u32 = 4;
const KINDS: [(&str, &str); 3] =
    [("limited", "memory=4 cuts=0"), ("full", "cuts=0"), ("paper", "strategy=paper")];

fn stored(name: &str) -> Vec<u8> {
    static WRITTEN: Once = Once::new();
    if std::env::var_os("NQN_WRITE_FIXTURES").is_some() {
        WRITTEN.call_once(writing::write_fixtures);
    }
    fixture(name)
}

fn stored_problem() -> Problem {
    myopic(N, 1, 5)
}

/// Other processors and later releases round differently, so the path may differ but not the minimum. The
/// step after loading must use the stored model, which a restart would not.
#[test]
fn checkpoints_of_every_format_open() {
    let problem = stored_problem();
    let minimum = problem.solve_with("ftol=0 gtol=0").f;
    for (format, (kind, _)) in (1..=FORMAT).flat_map(|format| KINDS.map(|kind| (format, kind))) {
        let (mut solver, task, mut run) =
            load(&stored(&format!("checkpoint-{format}-{kind}.bin")), N).unwrap();
        let report = solver.report();
        assert_eq!((task, report.iterations, report.full_memory), (Task::Evaluate, 25, kind == "full"));
        assert_eq!(solver.get("xtol"), Ok(nqn::Value::Real(2e-6)));
        assert!(report.f > minimum + 1e-5);
        for _ in 0..10 {
            let pending = load(&solver.save().unwrap(), N).unwrap().1;
            problem.answer(pending, &mut run);
            solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        }
        assert_eq!(solver.report().restarts, 0);
        let pending = load(&solver.save().unwrap(), N).map(|loaded| loaded.1);
        let run = problem.resume(&mut solver, pending, run, usize::MAX);
        assert!(run.converged() && run.f - minimum < 1e-6, "{kind}: {}", run.brief());
    }
}

/// The file holds one checkpoint after another, with `memory=3 gtol=0`.
#[test]
fn format_1_checkpoints_open_in_every_phase() {
    let (problem, bytes) = (eventful_problem(), stored("checkpoint-1-phases.bin"));
    let (mut rest, mut tasks) = (&bytes[..], Vec::new());
    while !rest.is_empty() {
        let length = u64::from_le_bytes(rest[16..24].try_into().unwrap()) as usize;
        let (mut solver, task, run) = load(rest.split_off(..length).unwrap(), 6).unwrap();
        assert_eq!(load(&solver.save().unwrap(), 6).unwrap().0.save(), solver.save());
        tasks.push(task);
        // With three pairs the published method stalls early here.
        let published = solver.get("strategy") == Ok(nqn::Value::Text("paper"));
        let run = problem.resume(&mut solver, Ok(task), run, usize::MAX);
        match task {
            Task::Done(status) => {
                assert!(run.ended(status) && run.f == problem.evaluate(&run.x, &mut [0.0; 6]))
            }
            _ => assert!(
                run.converged() && run.f - 4.75 < if published { 1e-2 } else { 1e-4 },
                "{task:?}: {}",
                run.brief()
            ),
        }
    }
    let count = |task: Task| tasks.iter().filter(|&&other| other == task).count();
    // The start, the moved start, a trial and a probe; the others for both strategies.
    assert_eq!([Task::Evaluate, Task::Value, Task::Gradient, Task::NewIterate].map(count), [4, 2, 2, 2]);
    assert_eq!(tasks.len(), 14);
}

/// The file holds one set of arrays after another, each followed by its task, with m = 2 and pgtol = 0.
#[test]
fn format_1_legacy_arrays_open_in_every_phase() {
    let (problem, bytes) = (eventful_problem(), stored("setulb-1-phases.bin"));
    let (mut rest, mut phases) = (&bytes[..], Vec::new());
    while !rest.is_empty() {
        let mut legacy = Legacy { pgtol: 0.0, ..Legacy::from_bytes(&problem, 2, &mut rest) };
        legacy.task.copy_from_slice(rest.split_off(..60).unwrap());
        phases.push(legacy.isave(44) & 0xff);
        problem.answer(Task::Evaluate, &mut legacy.run);
        let iterations = legacy.isave(30);
        let run = legacy.finish(&problem);
        assert!(run.converged() && run.f - 4.75 < 1e-4, "{phases:?}: {}", run.brief());
        assert_eq!(
            (legacy.isave(4) & 0xffff, legacy.isave(30)),
            (FORMAT as usize, iterations + run.accepted.len())
        );
    }
    assert_eq!(phases, [1, 2, 7, 3, 6, 10]);
}

#[test]
fn legacy_arrays_of_every_format_open() {
    for format in 1..=FORMAT {
        let (problem, bytes) = (stored_problem(), stored(&format!("setulb-{format}.bin")));
        let mut rest = &bytes[..];
        let mut legacy = Legacy::from_bytes(&problem, PAIRS, &mut rest);
        assert!(rest.is_empty());
        problem.answer(Task::Evaluate, &mut legacy.run);
        let pairs = legacy.isave(31) + legacy.isave(26);
        legacy.set_task("FG_LNSRCH").advance_to(&problem, "NEW_X", 1);
        // The step adds to the stored pairs, unless cuts have taken their place.
        assert_eq!(
            (legacy.isave(30), legacy.isave(31) + legacy.isave(26)),
            (26, pairs + usize::from(pairs > 0))
        );
        assert!(pairs == 25 || format >= 3);
        let run = legacy.finish(&problem);
        assert!(run.converged() && run.f - problem.solve_with("ftol=0 gtol=0").f < 1e-6, "{}", run.brief());
    }
}

fn annealed_problem() -> Problem {
    common::crowded(200, 1)
}

/// The checkpoint is that of a split solver with one rank. Both states are 40 evaluations into the first cycle, with m = 2.
#[test]
fn states_from_the_middle_of_annealing_open() {
    let (problem, mut run) = (annealed_problem(), blank(200));
    let is_solved = |run: &Outcome| run.converged() && run.f - common::CROWDED_MINIMUM < 1e-4;
    let mut solver = Solver::split(200, 0, |_, _| true).unwrap();
    let task = solver.load(&stored("checkpoint-2-annealing.bin"), &mut run.x, &mut run.f, &mut run.g);
    assert_eq!(solver.report().method, "annealing");
    let evaluations = solver.report().evaluations;
    assert!(is_solved(&problem.resume(&mut solver, task, run, usize::MAX)));

    let mut legacy = Legacy::from_bytes(&problem, 2, &mut &stored("setulb-2-annealing.bin")[..]);
    assert_eq!((legacy.isave(31), legacy.isave(34)), (0, evaluations));
    problem.answer(Task::Evaluate, &mut legacy.run);
    assert!(is_solved(&legacy.set_task("FG_LNSRCH").finish(&problem)));
}

/// A phase by its code, and a letter for each of: the dense matrix, an interlude, annealing, format 2's momentum, and
/// the bundle method. That is in a `later_word`, which format 2 lacks.
fn describe(word: usize, later_word: usize) -> String {
    let momentum = if word >> 21 & 1 != 0 { word } else { 0 };
    let flags =
        [(word, 14, 'd'), (word, 20, 'i'), (word, 21, 'a'), (momentum, 22, 'm'), (later_word, 14, 'b')];
    let letters: String =
        flags.iter().filter(|(word, bit, _)| word >> bit & 1 != 0).map(|flag| flag.2).collect();
    format!("{}{letters}", word & 0xff)
}

fn word_at(bytes: &[u8], place: usize) -> usize {
    u64::from_le_bytes(bytes[place..][..8].try_into().unwrap()) as usize
}

fn phase_of_checkpoint(bytes: &[u8]) -> String {
    let integer = |index: usize| word_at(bytes, 56 + word_at(bytes, 48) + 8 * index);
    describe(integer(20), if word_at(bytes, 8) > 2 { integer(22) } else { 0 })
}

fn sorted(mut phases: Vec<String>) -> String {
    phases.sort_by_key(|phase| (phase.trim_end_matches(char::is_alphabetic).len(), phase.clone()));
    phases.dedup();
    phases.join(" ")
}

/// Runs each stored checkpoint to the end, and returns their phases. The file holds one after another, each after a
/// byte that picks one of the [`stored_problems`].
fn open_checkpoints(format: u32) -> String {
    let (problems, bytes) = (stored_problems(), stored(&format!("checkpoint-{format}-phases.bin")));
    let (mut rest, mut phases) = (&bytes[..], Vec::new());
    while let Some(&index) = rest.split_off_first() {
        let ((problem, minimum), phase) = (&problems[usize::from(index)], phase_of_checkpoint(rest));
        let (mut solver, task, run) =
            load(rest.split_off(..word_at(rest, 16)).unwrap(), problem.n()).unwrap();
        assert_eq!(load(&solver.save().unwrap(), problem.n()).unwrap().0.save(), solver.save());
        let (before, published) = (solver.report(), solver.get("strategy") == Ok(nqn::Value::Text("paper")));
        assert_eq!(
            (before.full_memory, before.method == "annealing", before.method == "bundle"),
            (phase.contains('d'), phase.contains('a'), phase.contains('b'))
        );
        let run = problem.resume(&mut solver, Ok(task), run, usize::MAX);
        let is_solved = run.converged() && run.f - minimum < if published { 1e-2 } else { 1e-4 };
        assert!(
            is_solved && (before.f.is_nan() || run.f <= before.f),
            "problem {index}, phase {phase}: {}",
            run.brief()
        );
        phases.push(phase);
    }
    sorted(phases)
}

/// 6 is a probe, 18 the midpoint test, and 19 the look inside flat bounds.
#[test]
fn later_checkpoints_open_in_every_phase() {
    assert_eq!(open_checkpoints(2), "1 2 3 3a 3am 3d 3i 3iam 4 4d 5 5d 6 6i 7 7am 7d 8 9 10 10am 18 19");
    assert_eq!(open_checkpoints(3), "1 2 3 3a 3b 3ia 4 4d 5 5d 7 7a 7b 7d 8 9 9b 10 10a 10b 18 19");
    assert_eq!(open_checkpoints(4), "1 2 3 3a 3b 3ia 4 4d 5 5d 7 7a 7b 7d 8 9 9b 10 10a 10b 18 19");
}

/// The same for `setulb_`. Each record has a byte for the problem, one for m, the arrays and the task. pgtol is 0.
fn open_legacy_arrays(format: u32) -> String {
    let (problems, bytes) = (stored_problems(), stored(&format!("setulb-{format}-phases.bin")));
    let (mut rest, mut phases) = (&bytes[..], Vec::new());
    while let Some(&[index, m]) = rest.split_off(..2) {
        let (problem, minimum) = &problems[usize::from(index)];
        let mut legacy = Legacy { pgtol: 0.0, ..Legacy::from_bytes(problem, m.into(), &mut rest) };
        legacy.task.copy_from_slice(rest.split_off(..60).unwrap());
        let phase = describe(legacy.isave(21), if format > 2 { legacy.isave(32) } else { 0 });
        let iterations = legacy.isave(30);
        problem.answer(Task::Evaluate, &mut legacy.run);
        let run = legacy.finish(problem);
        assert!(run.converged() && run.f - minimum < 1e-4, "problem {index}, phase {phase}: {}", run.brief());
        assert!(legacy.isave(4) & 0xffff == FORMAT as usize && legacy.isave(30) >= iterations);
        phases.push(phase);
    }
    sorted(phases)
}

#[test]
fn later_legacy_arrays_open_in_every_phase() {
    assert_eq!(open_legacy_arrays(2), "1 2 3 3a 3am 3d 3i 3iam 6 6i 7 7am 7d 8 10 10am 18 19");
    assert_eq!(open_legacy_arrays(3), "1 2 3 3a 3b 3d 3i 3ia 3ib 7 7a 7b 7d 10 10a 10b 18 19");
    assert_eq!(open_legacy_arrays(4), "1 2 3 3a 3b 3d 3ia 3ib 7 7a 7b 7d 10 10a 10b 10d 18 19");
}

/// The stored dual has these options, and is at the trial after so many evaluations.
const BUNDLE: (&str, usize) = ("memory=2 cuts=16", 12);

/// Runs the stored dual on from `task`, with its primal vectors, until it has had so many `evaluations` or ends.
fn go_on_with_primals(solver: &mut Solver, mut task: Task, run: &mut Outcome, evaluations: usize) {
    let cover = Cover::new(N, 1);
    while !(matches!(task, Task::Done(_)) || task == Task::Evaluate && run.values.len() == evaluations) {
        cover.dual().answer(task, run);
        if task == Task::Evaluate {
            solver.attach_primal(&cover.choice(&run.x)).unwrap();
        }
        task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
    }
}

#[test]
fn a_bundle_opens_with_its_annex_and_its_primal_vectors() {
    (3..=FORMAT).for_each(open_bundle);
}

fn open_bundle(format: u32) {
    let (cover, mut primal, mut surplus) = (Cover::new(N, 1), [0.0; 4 * N], [0.0; N]);
    let (mut solver, task, mut run) = load(&stored(&format!("checkpoint-{format}-bundle.bin")), N).unwrap();
    assert_eq!(
        (task, solver.report().method, solver.report().evaluations),
        (Task::Evaluate, "bundle", BUNDLE.1 + 1)
    );
    solver.primal(&mut primal).unwrap();
    assert!(primal.iter().any(|&share| 0.0 < share && share < 0.99));
    go_on_with_primals(&mut solver, task, &mut run, usize::MAX);
    solver.primal(&mut primal).unwrap();
    let cost = cover.judge(&primal, &mut surplus);
    assert!(solver.report().converged() && (cost + run.f).abs() < 1e-5 && surplus.iter().all(|&s| s > -1e-5));
}

/// The m of the arrays that hold the same dual.
const ROOMY: usize = 12;

#[test]
fn a_bundle_opens_in_the_legacy_arrays() {
    (3..=FORMAT).for_each(open_legacy_bundle);
}

fn open_legacy_bundle(format: u32) {
    let problem = Cover::new(N, 1).dual();
    let mut legacy =
        Legacy::from_bytes(&problem, ROOMY, &mut &stored(&format!("setulb-{format}-bundle.bin"))[..]);
    assert!(legacy.isave(31) == 0 && legacy.isave(30) > 0);
    problem.answer(Task::Evaluate, &mut legacy.run);
    let run = legacy.set_task("FG_LNSRCH").finish(&problem);
    assert!(run.converged() && run.f - problem.solve_with("").f < 1e-6, "{}", run.brief());
}

/// With m = 5, the cuts have no room for its kinks, and the dense matrix fits only in single precision.
fn cramped_problem() -> Problem {
    in_raw_units(vertex(30, 28, 1).times(1e3), 4.0, 1)
}

/// The bits of `isave(21)` at which it is stored: the dense matrix, and the probes.
const CRAMPED: [usize; 2] = [1 << 14, 1 << 26];

#[test]
fn a_matrix_in_single_precision_and_the_probes_open_in_the_legacy_arrays() {
    let (problem, bytes) = (cramped_problem(), stored("setulb-4-cramped.bin"));
    let mut rest = &bytes[..];
    for flag in CRAMPED {
        let mut legacy = Legacy::from_bytes(&problem, PAIRS, &mut rest);
        assert!(legacy.isave(21) & flag != 0);
        problem.answer(Task::Evaluate, &mut legacy.run);
        let run = legacy.set_task("FG_LNSRCH").finish(&problem);
        assert!(run.converged() && run.f / (1e3 * VERTEX_MINIMUM) < 1.0001, "{}", run.brief());
    }
}

/// The problem, its minimum, the evaluations made at least, and the method by then: one for each stage of the layer.
fn constrained_states() -> [(Constrained, f64, usize, &'static str); 3] {
    [(ball(4), -2.0, 3, "sqp"), (ball(400), -20.0, 5, "limited"), (sparsest(6), 2.0, 20, "bundle")]
}

#[test]
fn runs_with_constraints_open_in_every_stage() {
    let bytes = stored("checkpoint-4-constraints.bin");
    let mut rest = &bytes[..];
    for (problem, minimum, evaluations, method) in constrained_states() {
        let saved = rest.split_off(..word_at(rest, 16)).unwrap();
        let (mut solver, task, Outcome { x, f, g, .. }) = load(saved, problem.problem.n()).unwrap();
        assert!(
            solver.rows() == 1
                && solver.report().evaluations >= evaluations
                && solver.report().method == method
        );
        let run = problem.finish(&mut solver, task, Ending { x, f, g, ..Ending::default() });
        assert!(run.is_right(&problem, minimum, 1e-5), "{}", run.brief());
    }
}

/// The sum, its minimum, and the evaluations made: while the totals lead, and while the parts do, without rows and with.
fn states_with_parts() -> [(Sum, f64, usize); 3] {
    let ((early, minimum), (under_rows, least)) = (fit(3), random_sum(3, true));
    [(early, minimum, 1), (fit(3).0, minimum, 5), (under_rows, least, 5)]
}

#[test]
fn runs_with_parts_open_in_every_stage() {
    let bytes = stored("checkpoint-4-parts.bin");
    let mut rest = &bytes[..];
    for (sum, minimum, evaluations) in states_with_parts() {
        let saved = rest.split_off(..word_at(rest, 16)).unwrap();
        let (mut solver, task, Outcome { x, f, g, .. }) = load(saved, sum.whole.problem.n()).unwrap();
        assert_eq!((solver.parts(), solver.report().method == "parts"), (sum.parts.len(), evaluations > 1));
        let run = sum.finish(&mut solver, task, Ending { x, f, g, ..Ending::default() });
        assert!(
            run.is_right(&sum.whole, minimum, 1e-6) && solver.report().method == "parts",
            "{}",
            run.brief()
        );
    }
}
