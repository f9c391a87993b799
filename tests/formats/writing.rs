//! Writes the fixtures of the newest format.

use std::collections::HashSet;

use super::{
    BUNDLE, CRAMPED, FORMAT, KINDS, N, PAIRS, ROOMY, constrained_states, cramped_problem, describe,
    go_on_with_primals, phase_of_checkpoint, states_with_parts, stored_problem,
};
use crate::common::Outcome;
use crate::common::constrained::Constrained;
use crate::common::legacy::Legacy;
use crate::common::problems::{Cover, stored_problems};
use crate::common::stored::{blank, path};
use crate::common::sums::Sum;
use nqn::Solver;

/// Each is 40 evaluations into its phase.
fn cramped_legacy_arrays() -> Vec<u8> {
    let problem = cramped_problem();
    let mut legacy = Legacy::new(&problem, PAIRS);
    let mut save = |flag: usize| {
        let mut evaluations = 0;
        while evaluations < 40 {
            assert!(legacy.advance(&problem));
            evaluations += usize::from(legacy.task() == "FG_LNSRCH" && legacy.isave(21) & flag != 0);
        }
        legacy.to_bytes()
    };
    CRAMPED.map(&mut save).concat()
}

fn checkpoints_with_constraints() -> Vec<u8> {
    let save = |(problem, _, evaluations, method): (Constrained, f64, usize, &str)| {
        let mut solver = problem.solver("memory=2 cuts=14");
        let (mut task, mut run) = problem.begin(&mut solver);
        while solver.report().evaluations < evaluations || solver.report().method != method {
            problem.answer(&mut solver, task, &mut run);
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        }
        solver.save().unwrap()
    };
    constrained_states().into_iter().flat_map(save).collect()
}

fn checkpoints_with_parts() -> Vec<u8> {
    let save = |(sum, _, evaluations): (Sum, f64, usize)| {
        let mut solver = sum.solver("memory=2 cuts=6");
        let (mut task, mut run) = sum.whole.begin(&mut solver);
        while run.seen.len() < evaluations {
            sum.answer(&mut solver, task, &mut run);
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        }
        solver.save().unwrap()
    };
    states_with_parts().into_iter().flat_map(save).collect()
}

pub fn write_fixtures() {
    let problem = stored_problem();
    let write = |name: String, bytes: Vec<u8>| std::fs::write(path(&name), bytes).unwrap();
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
    write(format!("setulb-{FORMAT}.bin"), legacy.to_bytes());

    let (mut solver, mut run) = (Cover::new(N, 1).dual().solver(BUNDLE.0), blank(N));
    let task = solver.declare_primal(4 * N).and_then(|()| solver.start(&mut run.x)).unwrap();
    go_on_with_primals(&mut solver, task, &mut run, BUNDLE.1);
    write(format!("checkpoint-{FORMAT}-bundle.bin"), solver.save().unwrap());

    let (problem, mut without_pairs) = (Cover::new(N, 1).dual(), 0);
    let mut legacy = Legacy::new(&problem, ROOMY);
    while without_pairs < BUNDLE.1 {
        assert!(legacy.advance(&problem));
        without_pairs += usize::from(legacy.task() == "FG_LNSRCH" && legacy.isave(31) == 0);
    }
    write(format!("setulb-{FORMAT}-bundle.bin"), legacy.to_bytes());
    write(format!("setulb-{FORMAT}-cramped.bin"), cramped_legacy_arrays());
    write(format!("checkpoint-{FORMAT}-phases.bin"), checkpoints_in_every_phase());
    write(format!("setulb-{FORMAT}-phases.bin"), legacy_arrays_in_every_phase());
    write(format!("checkpoint-{FORMAT}-constraints.bin"), checkpoints_with_constraints());
    write(format!("checkpoint-{FORMAT}-parts.bin"), checkpoints_with_parts());
}

/// The first checkpoint of each phase that the runs pass through.
fn checkpoints_in_every_phase() -> Vec<u8> {
    let (mut bytes, mut seen) = (Vec::new(), HashSet::new());
    for settings in
        ["memory=3", "memory=3 lazy_gradient=1 gtol=0", "cuts=0 lazy_gradient=1", "memory=2 cuts=0"]
    {
        for (index, (problem, _)) in stored_problems().iter().enumerate().filter(|&(index, _)| index != 3) {
            let mut solver = problem.solver(settings);
            let mut keep = |solver: &Solver| {
                let saved = solver.save().unwrap();
                if seen.insert(phase_of_checkpoint(&saved)) {
                    bytes.extend([index as u8].into_iter().chain(saved));
                }
            };
            problem.watch(&mut solver, |solver, _, _| keep(solver));
            keep(&solver);
        }
    }
    bytes
}

fn legacy_arrays_in_every_phase() -> Vec<u8> {
    let (mut bytes, mut seen) = (Vec::new(), HashSet::new());
    for m in [3, 1, 5] {
        for (index, (problem, _)) in stored_problems().iter().enumerate().filter(|&(index, _)| index != 3) {
            let (mut legacy, mut goes_on) = (Legacy { pgtol: 0.0, ..Legacy::new(problem, m) }, true);
            while goes_on {
                goes_on = legacy.advance(problem);
                if seen.insert(describe(legacy.isave(21), legacy.isave(32))) {
                    bytes.extend(
                        [index as u8, m as u8].into_iter().chain(legacy.to_bytes()).chain(legacy.task),
                    );
                }
            }
        }
    }
    bytes
}
