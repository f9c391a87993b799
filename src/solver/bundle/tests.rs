//! The budget of a call. Its fixed part is taken away, so that it binds on small problems.

use super::Parts;
use super::cuts::live;
use crate::bounds::{Bounds, Group, Interval, LANES, bit, mark_bounds};
use crate::curvature::Shape;
use crate::linalg::reduction::Reducer;
use crate::linalg::short_dot;
use crate::options::Options;
use crate::solver::Engine;
use crate::solver::engine::{Method, State};
use crate::solver::shared::annex::Annex;
use crate::solver::shared::budget::READS;
use crate::solver::shared::budget::testing::{CHARGED, FIXED_PART};
use crate::solver::shared::iterate::Point;
use crate::solver::shared::run::Run;
use crate::solver::shared::workspace::{Layout, Workspace};
use crate::status::Task;
use crate::testing::Random;

/// The highest of so many `pieces` aᵀu + b + ½·`curvature`·‖u‖², where u is x in uneven units and |xᵢ| ≤ `reach`.
#[derive(Clone, Copy)]
struct Maximum {
    n: usize,
    pieces: usize,
    curvature: f64,
    reach: f64,
}

struct Outcome {
    f: f64,
    /// The work of each call, the largest first, in the budgets that the most cuts had.
    calls: Vec<f64>,
    evaluations: usize,
}

impl Maximum {
    /// Must converge. `watch` is shown the bundle after every call that asks for a trial point.
    fn solve(self, fixed_part: f64, mut watch: impl FnMut(&Parts)) -> Outcome {
        let (Self { n, pieces, curvature, reach }, mut random) = (self, Random::new(1));
        let planes: Vec<_> = (0..pieces).map(|_| (random.vector(n), random.uniform(0.0, 1.0))).collect();
        let units: Vec<f64> = (0..n).map(|_| random.uniform(0.5, 2.0)).collect();

        let (options, pairs) = (Options::default(), 10);
        let shape = Shape { n, pairs, form: Method::first(&options).form(), pool: pairs * n };
        let layout = Layout { columns: pairs, shape };
        let (mut reals, mut lower_g) = (vec![f64::NAN; layout.reals()], vec![[0; 8]; n]);
        let (mut groups, mut annex) = (vec![Group::default(); n.div_ceil(LANES)], Annex::default());
        mark_bounds(&mut groups, n, |_| Interval { lower: -reach, upper: reach });
        let (lower, upper, reducer) = (vec![-reach; n], vec![reach; n], &Reducer::alone(n));
        let bounds = Bounds { lower: &lower, upper: &upper };
        // A primal vector gives the bundle method the whole run.
        let space = layout.split(&mut reals, &mut lower_g, &mut groups);
        let space = Workspace { annex: Some(&mut annex), primal: &[0.0], ..space };
        let mut engine = Engine { state: &mut State::default(), space, bounds, reducer };

        FIXED_PART.set(fixed_part);
        let (mut x, mut f, mut g, mut calls) = (vec![0.0; n], 0.0, vec![0.0; n], Vec::new());
        let (mut task, mut budget) = (engine.start(options, false, &mut x), 0.0);
        while !matches!(task, Task::Done(_)) {
            if task == Task::Evaluate {
                let u: Vec<f64> = x.iter().zip(&units).map(|(x, unit)| x * unit).collect();
                let heights = planes.iter().map(|(a, b)| (short_dot(a, &u) + b, a));
                let (height, a) = heights.max_by(|p, q| p.0.total_cmp(&q.0)).unwrap();
                f = height + 0.5 * curvature * short_dot(&u, &u);
                (0..n).for_each(|i| g[i] = units[i] * (a[i] + curvature * u[i]));
            }
            task = engine.step(&mut Point { x: &mut x, f: &mut f, g: &mut g }).unwrap();
            calls.push(CHARGED.take());
            let State { options, shared, method, .. } = &mut *engine.state;
            if let (Method::Bundle(bundle), Task::Evaluate) = (method, task) {
                let mut run = Run::new(options, shared, &mut engine.space, bounds, reducer);
                let parts = bundle.open(&mut run);
                budget = READS * (parts.cuts.program.count * n) as f64;
                watch(&parts);
            }
        }
        assert!(matches!(task, Task::Done(status) if status.converged()), "{task:?}");
        calls.iter_mut().for_each(|work| *work /= budget);
        calls.sort_by(|a, b| b.total_cmp(a));
        Outcome { f, calls, evaluations: engine.state.shared.counts.evaluations }
    }
}

/// A call may finish the job that it has begun, and the one that checks the minimum has the reserve too.
#[test]
fn no_call_goes_far_beyond_its_budget_and_the_minimum_is_the_same() {
    for (n, reach) in [(150, f64::INFINITY), (200, 0.005)] {
        let problem = Maximum { n, pieces: 600, curvature: 0.0, reach };
        let [free, bound] = [f64::INFINITY, 0.0].map(|fixed_part| problem.solve(fixed_part, |_| ()));
        assert!(free.calls[0] > 7.0 && free.calls[1] > 3.0, "n = {n}: {:?}", &free.calls[..2]);
        assert!(bound.calls[0] < 4.5 && bound.calls[1] < 1.5, "n = {n}: {:?}", &bound.calls[..2]);
        assert!((bound.f - free.f).abs() < 1e-9, "n = {n}: {} against {}", bound.f, free.f);
    }
}

/// The first row of the Gram matrix must be that of the diagonal and the active set.
fn check_products(Parts { cuts, iterate, h, .. }: &Parts) {
    let (program, is_free) = (&cuts.program, |&i: &usize| iterate.groups[i / LANES].active & bit(i) == 0);
    let a = live(program).next().unwrap();
    for b in live(program) {
        let term = |i: usize| h[i] * cuts.gradients.get(a)[i] * cuts.gradients.get(b)[i];
        let error = program.gram[a * program.room + b] - (0..h.len()).filter(is_free).map(term).sum::<f64>();
        assert!(
            error.abs() < 1e-11 * (program.square(a) * program.square(b)).sqrt(),
            "({a}, {b}): {error:e}"
        );
    }
}

#[test]
fn a_diagonal_that_costs_too_much_is_adapted_in_slices() {
    for (n, reach) in [(400, f64::INFINITY), (501, 0.06)] {
        let problem = Maximum { n, pieces: 60, curvature: 1.0, reach };
        let (mut before, mut turns) = (Vec::new(), vec![0; n.div_ceil(LANES)]);
        let sliced = problem.solve(0.0, |parts| {
            let pairs = || parts.h.chunks(LANES).zip(before.chunks(LANES));
            let changed = pairs().filter(|(new, old)| new != old).count();
            if changed > 0 {
                check_products(parts);
            }
            if changed <= turns.len().div_ceil(2) {
                turns
                    .iter_mut()
                    .zip(pairs())
                    .for_each(|(turns, (new, old))| *turns += usize::from(new != old));
            }
            before = parts.h.to_vec();
        });
        let whole = problem.solve(f64::INFINITY, |_| ());
        assert!(turns.iter().all(|&turns| turns >= 3), "n = {n}: {turns:?}");
        assert!(sliced.calls[1] < 1.0 && whole.calls[1] > 1.0, "n = {n}");
        // Rounding alone moves such a count by a tenth.
        assert!(
            (sliced.f - whole.f).abs() < 1e-8 && 4 * sliced.evaluations < 5 * whole.evaluations,
            "n = {n}"
        );
    }
}
