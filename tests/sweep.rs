//! Random convex problems with known minima, through each door and with several memories and options. The benchmark's
//! section `sweep` runs more of them.

mod common;

use common::convex::Convex;
use common::legacy::Legacy;
use common::problems::convex;
use common::{Outcome, Problem};

const SEEDS: u64 = 300;
const BUDGET: usize = 20_000;

/// Fails on any false claim of convergence, and if more than `unsolved` runs end in any other way.
fn sweep(unsolved: usize, solve: impl Fn(&Problem) -> Outcome) {
    let mut others = Vec::new();
    for seed in 0..SEEDS {
        let run = solve(&convex(seed, 20));
        let gap = Convex::new(seed, 20).gap(run.values.iter().copied().fold(f64::INFINITY, f64::min));
        assert!(gap > -1e-9, "seed {seed} has a point below its minimum");
        assert!(!run.converged() || gap < 1e-4, "seed {seed} is {gap:e} short: {}", run.brief());
        if !run.converged() {
            others.push(format!("seed {seed}, {gap:e} short: {}", run.brief()));
        }
    }
    assert!(others.len() <= unsolved, "{others:#?}");
}

fn natively(unsolved: usize, settings: &str) {
    sweep(unsolved, |problem| problem.solve_with(&format!("{settings} max_evaluations={BUDGET}")));
}

fn through_setulb(unsolved: usize, m: usize) {
    sweep(unsolved, |problem| {
        let mut legacy = Legacy::new(problem, m);
        while legacy.advance(problem) {
            if legacy.run.values.len() == BUDGET {
                return legacy.run;
            }
        }
        legacy.ending(problem)
    });
}

#[test]
fn the_defaults() {
    natively(0, "");
}

#[test]
fn other_options() {
    for settings in ["memory=5", "lazy_gradient=1", "annealing=0", "gtol=0 ftol=1e-11", "variant=4"] {
        natively(1, settings);
    }
}

#[test]
fn few_cuts_or_none() {
    natively(6, "cuts=12");
    natively(6, "cuts=0");
}

#[test]
fn the_legacy_door() {
    through_setulb(0, 20);
    through_setulb(3, 10);
    through_setulb(6, 5);
}
