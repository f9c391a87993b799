//! Saving and loading, and the stored states that every release must open.

mod common;

use std::path::PathBuf;

use common::legacy::Legacy;
use common::{INF, Outcome, Problem, bits, crowded, myopic, rosenbrock};
use nqn::{ErrorKind, Solver, Task};

fn blank(n: usize) -> Outcome {
    Outcome { x: vec![0.0; n], g: vec![0.0; n], ..Outcome::default() }
}

fn load(bytes: &[u8], n: usize) -> nqn::Result<(Solver, Task, Outcome)> {
    let (mut solver, mut run) = (Solver::new(n)?, blank(n));
    let task = solver.load(bytes, &mut run.x, &mut run.f, &mut run.g)?;
    Ok((solver, task, run))
}

#[test]
fn a_run_reloaded_at_every_return_goes_on_bit_for_bit() {
    let roots = Problem::new(&[0.0; 3], |x, g| {
        (0..3).for_each(|i| g[i] = 1.0 - 0.5 / x[i].sqrt());
        x.iter().map(|x| x - x.sqrt()).sum()
    });
    let usual = ["", "memory=3 gtol=0", "lazy_gradient=1", "strategy=paper variant=4 max_iterations=40"];
    for (problem, all_settings) in [
        (myopic(14, 1, 1), &usual[..]),
        (Problem::new(&[-0.5; 9], rosenbrock), &usual),
        (roots.within(&[0.0], &[1.0]), &usual),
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
            8..16 => "newer than this library's 2",
            16..24 => "bytes",
            _ => "checksum",
        };
        assert!(reason(&damaged, N).contains(words));
    }
    assert_eq!(reason(&good, N + 1), "the checkpoint has n = 12, but this solver has n = 13");
    assert_eq!(Solver::new(N).unwrap().save().unwrap_err().kind(), ErrorKind::Order);
}

// The fixtures hold this problem at the first trial after 25 iterations. They are never rewritten: a new
// format adds its own with `cargo test --test checkpoint -- --ignored`.
const N: usize = 12;
const PAIRS: usize = 5;
const FORMAT: u32 = 2;
const KINDS: [(&str, &str); 3] = [("limited", "memory=4"), ("full", ""), ("paper", "strategy=paper")];

fn stored_problem() -> Problem {
    myopic(N, 1, 5)
}

fn path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests", "fixtures", name].iter().collect()
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(path(name)).unwrap()
}

/// Other processors and later releases round differently, so the path may differ but not the minimum. The
/// step after loading must use the stored model, which a restart would not.
#[test]
fn checkpoints_of_every_format_open() {
    let problem = stored_problem();
    let minimum = problem.solve_with("ftol=0 gtol=0").f;
    for (format, (kind, _)) in (1..=FORMAT).flat_map(|format| KINDS.map(|kind| (format, kind))) {
        let (mut solver, task, mut run) =
            load(&fixture(&format!("checkpoint-{format}-{kind}.bin")), N).unwrap();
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

/// Reads x, wa and dsave as little-endian doubles, then iwa and isave as 32-bit integers.
fn read_arrays(problem: &Problem, m: usize, rest: &mut &[u8]) -> Legacy {
    let mut legacy = Legacy::new(problem, m);
    let workspace = legacy.offset..legacy.offset + legacy.workspace().len();
    for real in legacy.run.x.iter_mut().chain(&mut legacy.wa[workspace]).chain(&mut legacy.dsave[..29]) {
        *real = f64::from_le_bytes(rest.split_off(..8).unwrap().try_into().unwrap());
    }
    for integer in legacy.iwa[..3 * problem.n()].iter_mut().chain(&mut legacy.isave[..44]) {
        *integer = i32::from_le_bytes(rest.split_off(..4).unwrap().try_into().unwrap());
    }
    legacy
}

/// x₀ − √x₀ + Σ ½(xᵢ − i)² + 5|xᵢ − xᵢ₋₁|, whose runs pass through every phase. The minimum is 4.75.
fn eventful_problem() -> Problem {
    Problem::new(&[0.0, 1.0, -2.0, 3.0, 0.5, 2.0], |x, g| {
        g[0] = 1.0 - 0.5 / x[0].sqrt();
        (1..6).fold(x[0] - x[0].sqrt(), |f, i| {
            let (offset, slope) = (x[i] - i as f64, if i > 1 { 5f64.copysign(x[i] - x[i - 1]) } else { 0.0 });
            (g[i], g[i - 1]) = (offset + slope, g[i - 1] - slope);
            f + 0.5 * offset * offset + slope * (x[i] - x[i - 1])
        })
    })
    .within(&[0.0, -INF, -INF, -INF, -INF, -INF], &[INF])
}

/// The file holds one checkpoint after another, with `memory=3 gtol=0`.
#[test]
fn format_1_checkpoints_open_in_every_phase() {
    let (problem, bytes) = (eventful_problem(), fixture("checkpoint-1-phases.bin"));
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
    let (problem, bytes) = (eventful_problem(), fixture("setulb-1-phases.bin"));
    let (mut rest, mut phases) = (&bytes[..], Vec::new());
    while !rest.is_empty() {
        let mut legacy = Legacy { pgtol: 0.0, ..read_arrays(&problem, 2, &mut rest) };
        legacy.task.copy_from_slice(rest.split_off(..60).unwrap());
        phases.push(legacy.isave(44) & 0xff);
        problem.answer(Task::Evaluate, &mut legacy.run);
        let iterations = legacy.isave(30);
        let run = legacy.finish(&problem);
        assert!(run.converged() && run.f - 4.75 < 1e-4, "{phases:?}: {}", run.brief());
        assert_eq!((legacy.isave(4) & 0xffff, legacy.isave(30)), (2, iterations + run.accepted.len()));
    }
    assert_eq!(phases, [1, 2, 7, 3, 6, 10]);
}

#[test]
fn legacy_arrays_of_every_format_open() {
    for format in 1..=FORMAT {
        let (problem, bytes) = (stored_problem(), fixture(&format!("setulb-{format}.bin")));
        let mut rest = &bytes[..];
        let mut legacy = read_arrays(&problem, PAIRS, &mut rest);
        assert!(rest.is_empty());
        problem.answer(Task::Evaluate, &mut legacy.run);
        legacy.set_task("FG_LNSRCH").advance_to(&problem, "NEW_X", 5);
        assert_eq!((legacy.isave(30), legacy.isave(26) + legacy.isave(31)), (30, 30));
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
    let task = solver.load(&fixture("checkpoint-2-annealing.bin"), &mut run.x, &mut run.f, &mut run.g);
    assert_eq!(solver.report().method, "annealing");
    let evaluations = solver.report().evaluations;
    assert!(is_solved(&problem.resume(&mut solver, task, run, usize::MAX)));

    let mut legacy = read_arrays(&problem, 2, &mut &fixture("setulb-2-annealing.bin")[..]);
    assert_eq!((legacy.isave(31), legacy.isave(34)), (0, evaluations));
    problem.answer(Task::Evaluate, &mut legacy.run);
    assert!(is_solved(&legacy.set_task("FG_LNSRCH").finish(&problem)));
}

#[test]
#[ignore = "writes the fixtures that a new format lacks"]
fn write_fixtures() {
    let problem = stored_problem();
    let write = |name: String, bytes: Vec<u8>| {
        if !path(&name).exists() {
            std::fs::write(path(&name), bytes).unwrap();
        }
    };
    for (kind, settings) in KINDS {
        let mut solver = problem.solver(&format!("{settings} xtol=2e-6"));
        let mut run = Outcome { x: problem.start.clone(), ..blank(N) };
        let mut task = solver.start(&mut run.x).unwrap();
        while run.accepted.len() < 25 {
            problem.answer(task, &mut run);
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        }
        write(format!("checkpoint-{FORMAT}-{kind}.bin"), solver.save().unwrap());
    }
    let mut legacy = Legacy::new(&problem, PAIRS);
    legacy.advance_to(&problem, "FG_LNSRCH", 25);
    write(format!("setulb-{FORMAT}.bin"), arrays_as_bytes(&legacy));

    let problem = annealed_problem();
    let mut solver = Solver::split(200, 0, |_, _| true).unwrap();
    solver.set_bounds(Some(&problem.lower), None).and_then(|()| solver.set("memory", 2)).unwrap();
    let mut annealed = Vec::new();
    problem.watch(&mut solver, |solver, task, _| {
        annealed.extend(
            (task == Task::Evaluate && solver.report().method == "annealing")
                .then(|| solver.report().evaluations),
        );
        if annealed.len() == 40 {
            write(format!("checkpoint-{FORMAT}-annealing.bin"), solver.save().unwrap());
        }
    });
    let mut legacy = Legacy::new(&problem, 2);
    while !(legacy.task() == "FG_LNSRCH" && legacy.isave(34) == annealed[39]) {
        legacy.advance(&problem);
    }
    write(format!("setulb-{FORMAT}-annealing.bin"), arrays_as_bytes(&legacy));
}

fn arrays_as_bytes(legacy: &Legacy) -> Vec<u8> {
    let reals = legacy.run.x.iter().chain(legacy.workspace()).chain(&legacy.dsave[..29]);
    let integers = legacy.iwa[..3 * legacy.run.x.len()].iter().chain(&legacy.isave[..44]);
    reals
        .flat_map(|real| real.to_le_bytes())
        .chain(integers.flat_map(|integer| integer.to_le_bytes()))
        .collect()
}
