//! Primal solutions, recovered from the dual of a covering problem.

mod common;

use common::problems::Cover;
use common::team::{Rank, on_ranks};
use common::{Outcome, bits};
use nqn::{ErrorKind, Solver, Status, Task};

const N: usize = 30;
const SETS: usize = 4 * N;

/// A caller that attaches the sets that it chose.
struct Caller {
    cover: Cover,
    solver: Solver,
    run: Outcome,
    task: Task,
}

impl Caller {
    fn new(seed: u64, settings: &str) -> Self {
        let cover = Cover::new(N, seed);
        let mut solver = cover.dual().solver(settings);
        solver.declare_primal(SETS).unwrap();
        let mut run = Outcome { x: vec![0.0; N], g: vec![0.0; N], ..Outcome::default() };
        let task = solver.start(&mut run.x).unwrap();
        Self { cover, solver, run, task }
    }

    /// Answers one task. False when the run is over.
    fn advance(&mut self, attaches: bool) -> bool {
        let Self { cover, solver, run, task } = self;
        if let Task::Done(_) = task {
            return false;
        }
        cover.dual().answer(*task, run);
        if attaches && matches!(task, Task::Evaluate | Task::Value) {
            solver.attach_primal(&cover.choice(&run.x)).unwrap();
        }
        *task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        true
    }

    fn primal(&mut self) -> Vec<f64> {
        let mut primal = vec![f64::NAN; SETS];
        self.solver.primal(&mut primal).unwrap();
        primal
    }

    fn finish(&mut self) -> Vec<f64> {
        while self.advance(true) {}
        self.primal()
    }
}

/// The most that `primal` leaves uncovered, or by which its cost differs from the bound −`f`, relatively.
fn flaw(cover: &Cover, primal: &[f64], f: f64) -> f64 {
    assert!(primal.iter().all(|share| (-1e-12..1.0 + 1e-12).contains(share)), "{primal:?}");
    let mut surplus = [0.0; N];
    let cost = cover.judge(primal, &mut surplus);
    surplus.iter().fold((cost / f + 1.0).abs(), |flaw, surplus| flaw.max(-surplus))
}

#[track_caller]
fn expect_none(solver: &mut Solver, length: usize, kind: ErrorKind, words: &str) {
    let mut values = vec![7.0; length];
    let error = solver.primal(&mut values).unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
    assert!(values.iter().all(|&value| value == 7.0));
}

#[test]
fn the_cover_is_feasible_and_optimal() {
    for seed in 1..=5 {
        for settings in ["", "lazy_gradient=1", "memory=30", "memory=full", "annealing=0"] {
            let mut caller = Caller::new(seed, settings);
            let (primal, report) = (caller.finish(), caller.solver.report());
            let flaw = flaw(&caller.cover, &primal, report.f);
            assert!(report.converged() && flaw < 1e-5, "seed {seed}, {settings}: {flaw:e}, {report:#}");
        }
    }
}

/// A combination of choices gives a cut too. If the merges have kept each with its gradient, that cut
/// nearly touches f at the end.
#[test]
fn it_survives_merges() {
    for cuts in [2, 3, 6, 10] {
        let mut caller = Caller::new(1, &format!("cuts={cuts} max_evaluations=3000"));
        let primal = caller.finish();
        let mut surplus = [0.0; N];
        let cost = caller.cover.judge(&primal, &mut surplus);
        let cut = caller.run.x.iter().zip(surplus).map(|(x, g)| x * g).sum::<f64>() - cost;
        let (f, flaw) = (caller.run.f, flaw(&caller.cover, &primal, caller.run.f));
        assert!(
            cut <= f + 1e-12 && flaw < 0.2 / f64::from(cuts),
            "cuts={cuts}: {flaw:e}, {}",
            caller.run.brief()
        );
        // No combination of so few choices has this many different shares.
        let mut shares = bits(&primal);
        shares.sort();
        shares.dedup();
        assert!(cuts > 3 || shares.len() > 1 << cuts);
        let estimate = caller.solver.report().estimated_error.unwrap();
        assert!(f - cut <= 10.0 * estimate + 1e-12, "cuts={cuts}: {:e} below, not {estimate:e}", f - cut);
    }
}

#[test]
fn reading_it_and_reloading_at_every_return_change_nothing() {
    for settings in ["", "cuts=5 max_evaluations=150"] {
        let (mut plain, mut caller) = (Caller::new(2, settings), Caller::new(2, settings));
        let expected = plain.finish();
        while caller.advance(true) {
            let (before, bytes) = (caller.primal(), caller.solver.save().unwrap());
            let Caller { solver, run, task, .. } = &mut caller;
            *solver = Solver::new(N).unwrap();
            assert_eq!(solver.load(&bytes, &mut run.x, &mut run.f, &mut run.g), Ok(*task));
            assert_eq!((solver.primal_length(), bits(&caller.primal())), (SETS, bits(&before)));
        }
        assert_eq!((bits(&caller.primal()), &caller.run.values), (bits(&expected), &plain.run.values));
    }
}

#[test]
fn a_stop_and_a_warm_start_leave_a_solution() {
    let mut caller = Caller::new(3, "warm_start=1");
    while caller.run.values.len() < 40 && caller.advance(true) {}
    let Caller { solver, run, .. } = &mut caller;
    assert_eq!(solver.stop(&mut run.x, &mut run.f, &mut run.g), Ok(Task::Done(Status::Stopped)));
    let primal = caller.primal();
    assert!(flaw(&caller.cover, &primal, caller.run.f) < 0.5);

    (caller.cover, caller.task) = (Cover::new(N, 4), caller.solver.start(&mut caller.run.x).unwrap());
    expect_none(&mut caller.solver, SETS, ErrorKind::Order, "no evaluation is in yet");
    let primal = caller.finish();
    assert!(flaw(&caller.cover, &primal, caller.run.f) < 1e-5);
}

/// With tiny costs, prices that are within `gtol` of 0 pass for being on that bound. So one gradient ends the run early.
#[test]
fn an_ending_by_gtol_gives_a_solution_that_meets_it() {
    let mut endings = 0;
    for seed in 0..20 {
        let mut caller = Caller::new(seed, "gtol=1e-2");
        caller.cover.0.iter_mut().for_each(|set| set.1 *= 1e-3);
        let (primal, mut surplus) = (caller.finish(), [0.0; N]);
        caller.cover.judge(&primal, &mut surplus);
        assert!(surplus.iter().all(|&surplus| surplus >= -1e-2), "{seed}: {surplus:?}");
        endings += usize::from(caller.task == Task::Done(Status::SmallGradient));
    }
    assert!(endings >= 10, "{endings}");
}

#[test]
fn a_start_at_the_minimum_gives_its_own_vector() {
    let mut solver = Solver::new(1).unwrap();
    solver.declare_primal(2).unwrap();
    solver.start(&mut [0.0]).and_then(|_| solver.attach_primal(&[3.0, 4.0])).unwrap();
    assert_eq!(solver.step(&mut [0.0], &mut 1.0, &mut [0.0]), Ok(Task::Done(Status::SmallGradient)));
    let mut primal = [0.0; 2];
    assert_eq!((solver.primal(&mut primal), primal), (Ok(()), [3.0, 4.0]));
}

#[test]
fn each_rank_gets_its_part() {
    let cover = Cover::new(N, 5);
    // One rank has no variables, and another no part of the vector.
    let parts = [0..50, 50..SETS, SETS..SETS];
    for (settings, tolerance) in [("", 1e-5), ("cuts=10 max_evaluations=500", 0.05)] {
        let body = |rank: &mut Rank| {
            let part = parts[rank.rank].clone();
            rank.solver.declare_primal(part.len()).unwrap();
            let mut task = rank.start().unwrap();
            while !matches!(task, Task::Done(_)) {
                if rank.solver.report().evaluations == 30 {
                    let bytes = rank.solver.save().unwrap();
                    assert_eq!(rank.load(&bytes), Ok(task));
                }
                rank.answer(task);
                if task == Task::Evaluate {
                    let choice = cover.choice(&rank.whole_point());
                    rank.solver.attach_primal(&choice[part.clone()]).unwrap();
                }
                task = rank.step().unwrap();
            }
            let mut primal = vec![f64::NAN; part.len()];
            rank.solver.primal(&mut primal).unwrap();
            (primal, rank.f)
        };
        let (primals, values): (Vec<_>, Vec<_>) =
            on_ranks(&cover.dual(), &[12, 0, 18], settings, body).into_iter().unzip();
        let flaw = flaw(&cover, &primals.concat(), values[0]);
        assert!(flaw < tolerance, "{settings}: {flaw:e}");
    }
}

#[test]
fn where_there_is_none_the_error_says_why_and_the_array_is_left() {
    use ErrorKind::{Argument, Order};
    let problem = Cover::new(N, 1).dual();
    let mut solver = problem.solver("");
    problem.run(&mut solver, usize::MAX);
    expect_none(&mut solver, SETS, Order, "no length was declared");
    solver.declare_primal(SETS).unwrap();
    expect_none(&mut solver, SETS, Order, "no evaluation is in yet");
    problem.run(&mut solver, usize::MAX);
    expect_none(&mut solver, SETS, Order, "had no vector attached");

    let mut caller = Caller::new(1, "");
    caller.finish();
    expect_none(&mut caller.solver, SETS + 1, Argument, "has 121 entries, but 120 were declared");
    caller.solver.declare_primal(0).unwrap();
    expect_none(&mut caller.solver, 0, Order, "no length was declared");

    for settings in ["cuts=0", "strategy=paper"] {
        let mut caller = Caller::new(1, &format!("{settings} max_evaluations=100"));
        while caller.advance(true) {}
        expect_none(&mut caller.solver, SETS, Order, "the bundle method has not had this run");
    }
}

#[test]
fn a_missing_vector_counts_only_while_its_cut_does() {
    let expected = Caller::new(1, "").finish();
    let mut outlived = 0;
    for missing in 0..10 {
        let mut caller = Caller::new(1, "");
        while caller.advance(caller.run.values.len() != missing) {}
        if caller.solver.primal(&mut [0.0; SETS]).is_ok() {
            assert_eq!(caller.primal(), expected);
            outlived += 1;
        }
    }
    assert!(outlived >= 5);

    // A merge passes the gap on.
    let mut caller = Caller::new(1, "cuts=2 max_evaluations=60");
    while caller.advance(caller.run.values.len().is_multiple_of(2)) {}
    expect_none(&mut caller.solver, SETS, ErrorKind::Order, "had no vector attached");
}

#[test]
fn a_vector_is_refused_unless_it_fits_a_pending_evaluation() {
    let kind = |caller: &mut Caller, length: usize| {
        caller.solver.attach_primal(&vec![0.0; length]).unwrap_err().kind()
    };
    let mut caller = Caller::new(1, "");
    assert_eq!(kind(&mut caller, SETS - 1), ErrorKind::Argument);
    while caller.advance(true) {
        if caller.task != Task::Evaluate {
            assert_eq!(kind(&mut caller, SETS), ErrorKind::Order);
        }
    }
    assert_eq!(caller.solver.declare_primal(usize::MAX).unwrap_err().kind(), ErrorKind::Memory);
    assert_eq!(caller.primal(), Caller::new(1, "").finish());
}
