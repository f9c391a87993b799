//! Warm starts after a run of the bundle method.

mod common;

use common::convex::Convex;
use common::problems::{Cover, convex, in_raw_units};
use common::random::Random;
use common::stored::load;
use common::team::{Rank, common, on_ranks};
use common::{Outcome, Problem, bits};
use nqn::Solver;

const N: usize = 30;

/// The dual of a cover whose costs are in this `unit`, and whose prices have units of their own over so many `decades`.
/// Each `node` prices one more set out.
fn node(node: usize, unit: f64, decades: f64) -> Problem {
    let mut cover = Cover::new(N, 1);
    cover.0.sort_by(|a, b| a.1.total_cmp(&b.1));
    for (k, (_, cost)) in cover.0.iter_mut().enumerate() {
        *cost = unit * if k < node { 30.0 } else { *cost };
    }
    in_raw_units(cover.dual(), decades, 1)
}

fn go_on_from(parent: &Outcome, mut problem: Problem, solver: &mut Solver) -> Outcome {
    problem.start.clone_from(&parent.x);
    problem.run(solver, usize::MAX)
}

/// Solves so many `nodes` in turn, each from the solution before, both cold and warm. Warm must cost under this `percent`.
fn assert_saves(
    nodes: usize,
    node: impl Fn(usize) -> Problem,
    (settings, primal): (&str, usize),
    percent: usize,
    case: &str,
) {
    let [cold, warm] = [0, 1].map(|warm| {
        let mut solver = node(0).solver(&format!("{settings} warm_start={warm}"));
        solver.declare_primal(primal).unwrap();
        let mut runs = vec![node(0).run(&mut solver, usize::MAX)];
        for k in 1..nodes {
            runs.push(go_on_from(&runs[k - 1], node(k), &mut solver));
        }
        runs
    });
    for (cold, warm) in cold.iter().zip(&warm) {
        assert!(warm.converged() && warm.f - cold.f < 1e-7 * cold.f.abs(), "{case}: {}", warm.brief());
    }
    let [cold, warm] = [cold, warm].map(|runs| runs.iter().map(|run| run.values.len()).sum::<usize>());
    assert!(100 * warm < percent * cold, "{case}: {warm} against {cold}");
}

#[test]
fn a_tree_in_odd_units_costs_fewer_evaluations() {
    for case @ (unit, decades, primal) in
        [(1e-4, 0.0, 1), (1e8, 0.0, 1), (1.0, 4.0, 1), (1.0, 4.0, 0), (1e-4, 0.0, 0)]
    {
        assert_saves(16, |k| node(k, unit, decades), ("gtol=0", primal), 85, &format!("{case:?}"));
    }
}

/// The runs are long. With neighbors alike among the features, the metric changes much in each, and outdates the stride.
#[test]
fn a_lasso_path_in_raw_units_costs_fewer_evaluations() {
    for (n, m, likeness, first_weight, nodes, percent) in
        [(N, 2 * N, 0.0, 20.0, 12, 85), (50, 200, 0.7, 100.0, 20, 95)]
    {
        let mut random = Random::new(1);
        let mut rows: Vec<_> = (0..m).map(|_| (random.vector(n), random.uniform(-3.0, 3.0))).collect();
        for (row, target) in &mut rows {
            (1..n).for_each(|i| row[i] += likeness * row[i - 1]);
            *target += 4.0 * likeness * row.iter().step_by(4).sum::<f64>();
        }
        let units: Vec<f64> = random.vector(n).iter().map(|power| 10f64.powf(*power)).collect();
        let lasso = |k: usize| {
            let (rows, units, weight) = (rows.clone(), units.clone(), first_weight * 0.85f64.powi(k as i32));
            Problem::new(&vec![0.0; n], move |x, g| {
                (0..n).for_each(|i| g[i] = weight.copysign(x[i]));
                rows.iter().fold(weight * x.iter().map(|x| x.abs()).sum::<f64>(), |f, (row, target)| {
                    let residual = (0..n).map(|i| row[i] * units[i] * x[i]).sum::<f64>() - target;
                    (0..n).for_each(|i| g[i] += residual * row[i] * units[i]);
                    f + 0.5 * residual * residual
                })
            })
        };
        assert_saves(nodes, lasso, ("", 0), percent, &format!("n = {n}"));
    }
}

/// With 19 cuts the ten pairs leave a spare column for the metric, and with 20 they do not.
#[test]
fn a_checkpoint_holds_what_a_warm_start_keeps() {
    for settings in ["", "memory=10 cuts=19", "memory=10 cuts=20"] {
        let mut solver = node(0, 1.0, 4.0).solver(&format!("warm_start=1 max_evaluations=500 {settings}"));
        solver.declare_primal(1).unwrap();
        let parent = node(0, 1.0, 4.0).run(&mut solver, usize::MAX);
        let (mut loaded, ..) = load(&solver.save().unwrap(), N).unwrap();
        let [plain, resumed] =
            [&mut solver, &mut loaded].map(|solver| go_on_from(&parent, node(3, 1.0, 4.0), solver));
        assert_eq!(bits(&plain.values), bits(&resumed.values), "{settings}");
    }

    // Without a primal vector, one that awaits its first value must also know the method.
    let (mut solver, child) = (node(0, 1.0, 0.0).solver("warm_start=1"), node(3, 1.0, 0.0));
    let mut run = Outcome { x: node(0, 1.0, 0.0).run(&mut solver, usize::MAX).x, ..common::stored::blank(N) };
    solver.start(&mut run.x).unwrap();
    let (mut loaded, task, run) = load(&solver.save().unwrap(), N).unwrap();
    child.resume(&mut loaded, Ok(task), run, 1);
    assert_eq!(loaded.report().method, "bundle");
}

#[test]
fn the_metric_of_another_problem_does_not_mislead() {
    for seed in 0..60 {
        let (known, scale) = (Convex::new(seed, 12), 10f64.powf(Random::new(seed).uniform(-8.0, 8.0)));
        let other = in_raw_units(convex(seed, 12), 12.0, seed).times(scale);
        let mut solver = other.solver("warm_start=1");
        solver.declare_primal(seed as usize % 2).unwrap();
        other.run(&mut solver, usize::MAX);
        solver.set_bounds(Some(&known.lower), Some(&known.upper)).unwrap();
        let run = convex(seed, 12).run(&mut solver, usize::MAX);
        assert!(known.gap(run.f) < 1e-5, "{seed}: {}", run.brief());
        if !run.converged() {
            solver.set("warm_start", 0).unwrap();
            assert!(!convex(seed, 12).run(&mut solver, usize::MAX).converged(), "{seed}: {}", run.brief());
        }
    }
}

#[test]
fn a_smooth_run_that_a_stall_gave_to_the_cuts_begins_without_them() {
    // The gradient is inexact, so the line search stalls near the minimum.
    let problem = Problem::new(&[1.0; 8], |x, g| {
        let mut luck = common::luck_at(x);
        (0..8).for_each(|i| g[i] = (i as f64 + 1.0) * x[i] + 0.1 * luck.uniform(-1.0, 1.0));
        (0..8).map(|i| 0.5 * (i as f64 + 1.0) * x[i] * x[i]).sum()
    });
    let (mut solver, mut methods) = (problem.solver("warm_start=1"), Vec::new());
    problem.watch(&mut problem.solver(""), |solver, _, _| methods.push(solver.report().method));
    problem.run(&mut solver, methods.iter().position(|&method| method == "bundle").unwrap());
    assert_eq!(solver.report().method, "bundle");
    problem.run(&mut solver, 2);
    assert_eq!(solver.report().method, methods[0]);
}

#[test]
fn shares_agree_on_the_metric_though_only_some_have_kept_it() {
    for settings in ["", "memory=10 cuts=19"] {
        let solve_twice = |rank: &mut Rank| {
            // A rank without a primal vector may need no annex, and then has no spare column.
            rank.solver.declare_primal(usize::from(rank.rank == 0)).unwrap();
            let first = rank.solve().last().copied();
            rank.x.fill(0.0);
            [first, rank.solve().last().copied()].map(|last| last.unwrap().1)
        };
        let problem = in_raw_units(Cover::new(12, 1).dual(), 3.0, 1);
        let ends = common(on_ranks(&problem, &[5, 0, 7], &format!("warm_start=1 {settings}"), solve_twice));
        let [first, second] = ends.map(f64::from_bits);
        assert!((first - second).abs() < 1e-7, "{settings}: {first} and {second}");
    }
}
