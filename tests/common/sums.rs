//! Sums of parts, and a way to run them.

use std::sync::Arc;

use nqn::{Solver, Task};

use super::constrained::{Constrained, Ending, dot};
use super::random::Random;
use super::{INF, Problem};

/// Gives a part's value and its gradient, which comes zeroed.
pub type Part = Box<dyn Fn(&[f64], &mut [f64]) -> f64 + Send + Sync>;

pub struct Sum {
    pub parts: Arc<Vec<Part>>,
    /// The parts and a linear term, under any rows.
    pub whole: Constrained,
}

impl Sum {
    pub fn new(start: &[f64], parts: Vec<Part>, tilt: &[f64]) -> Self {
        let (parts, tilt) = (Arc::new(parts), tilt.to_vec());
        let terms = Arc::clone(&parts);
        let total = move |x: &[f64], g: &mut [f64]| {
            g.copy_from_slice(&tilt);
            terms.iter().fold(dot(&tilt, x), |f, part| {
                let mut own = vec![0.0; x.len()];
                let value = part(x, &mut own);
                g.iter_mut().zip(own).for_each(|(g, own)| *g += own);
                f + value
            })
        };
        Self { parts, whole: Constrained::new(Problem::new(start, total)) }
    }

    pub fn map(self, change: impl FnOnce(Constrained) -> Constrained) -> Self {
        Self { whole: change(self.whole), ..self }
    }

    pub fn within(mut self, lower: &[f64], upper: &[f64]) -> Self {
        self.whole.problem = self.whole.problem.within(lower, upper);
        self
    }

    pub fn solver(&self, settings: &str) -> Solver {
        let mut solver = self.whole.solver(settings);
        solver.declare_parts(self.parts.len(), None).unwrap();
        solver
    }

    /// Even parts come by their nonzeros, backwards, and odd ones in full.
    pub fn attach(&self, solver: &mut Solver, k: usize, x: &[f64]) {
        let mut g = vec![0.0; x.len()];
        let value = self.parts[k](x, &mut g);
        let (indices, entries): (Vec<usize>, Vec<f64>) =
            g.iter().copied().enumerate().filter(|&(_, entry)| entry != 0.0).rev().unzip();
        match k % 2 {
            0 => solver.attach_part(k, value, Some(&indices), &entries).unwrap(),
            _ => solver.attach_part(k, value, None, &g).unwrap(),
        }
    }

    pub fn answer(&self, solver: &mut Solver, task: Task, run: &mut Ending) {
        self.whole.answer(solver, task, run);
        if task == Task::Evaluate {
            (0..solver.parts()).for_each(|k| self.attach(solver, k, &run.x));
        }
    }

    pub fn solve(&self, settings: &str) -> Ending {
        self.run(&mut self.solver(settings))
    }

    pub fn run(&self, solver: &mut Solver) -> Ending {
        let (task, run) = self.whole.begin(solver);
        self.finish(solver, task, run)
    }

    /// Goes on to the end, or for 5,000 evaluations. Without rows, f must not rise between iterates.
    pub fn finish(&self, solver: &mut Solver, mut task: Task, mut run: Ending) -> Ending {
        let mut lowest = INF;
        while run.seen.len() < 5000 {
            self.answer(solver, task, &mut run);
            if task != Task::Evaluate && solver.rows() == 0 {
                assert!(run.f <= std::mem::replace(&mut lowest, run.f), "{}", run.brief());
            }
            if let Task::Done(status) = task {
                (run.status, run.y) = (Some(status), vec![f64::NAN; solver.rows()]);
                assert_eq!(solver.multipliers(&mut run.y).is_ok(), solver.rows() > 0);
                break;
            }
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        }
        run
    }
}

/// |aᵀx − b|.
pub fn residual(a: Vec<f64>, b: f64) -> Part {
    Box::new(move |x, g| {
        let residual = dot(&a, x) - b;
        g.iter_mut().zip(&a).for_each(|(g, a)| *g = a * residual.signum());
        residual.abs()
    })
}

/// The parts of a fit in n variables by least deviations, and its minimum. Of 6n residuals, the odd ones vanish at xⱼ = j.
/// The others come in pairs of opposite sign.
pub fn deviations(n: usize) -> (Vec<Part>, f64) {
    let (random, solution) = (&mut Random::new(1), (0..n).map(|j| j as f64).collect::<Vec<_>>());
    let three = |_| {
        let (exact, paired) = (random.vector(n), random.vector(n));
        let (first, second) = (dot(&exact, &solution), dot(&paired, &solution));
        [residual(paired.clone(), second + 1.0), residual(exact, first), residual(paired, second - 1.0)]
    };
    ((0..2 * n).flat_map(three).collect(), 4.0 * n as f64)
}

pub fn fit(n: usize) -> (Sum, f64) {
    let (parts, minimum) = deviations(n);
    (Sum::new(&vec![0.0; n], parts, &vec![0.0; n]), minimum)
}

/// A convex sum in up to 30 variables of any units, and its minimum. Each part mixes kinks, squares and a norm, and the linear
/// term cancels one subgradient of each at the solution. With `rows` it also has linear and quadratic ones.
pub fn random_sum(seed: u64, rows: bool) -> (Sum, f64) {
    let random = &mut Random::new(seed);
    let (n, spread) = (2 + random.below(29), [0.0, 0.0, 2.0][random.below(3)]);
    let units: Vec<f64> = (0..n).map(|_| 10f64.powf(random.uniform(-spread, spread))).collect();
    let solution: Vec<f64> = units.iter().map(|unit| unit * random.uniform(-2.0, 2.0)).collect();
    let (density, scale) = (random.uniform(0.1, 1.2), 10f64.powf(random.uniform(-2.0, 4.0)));
    let direction = |random: &mut Random, size: f64| -> Vec<f64> {
        let entry =
            |unit: &f64| f64::from(random.uniform(0.0, 1.0) < density) * random.uniform(-size, size) / unit;
        units.iter().map(entry).collect()
    };
    let (mut tilt, mut parts, kinds) = (vec![0.0; n], Vec::<Part>::new(), 1 + random.below(4));
    let mut cancel =
        |weight: f64, a: &[f64]| tilt.iter_mut().zip(a).for_each(|(tilt, a)| *tilt -= weight * a);
    for _ in 0..1 + random.below(3 * n) {
        let mut terms = Vec::new();
        for _ in 0..1 + random.below(3) {
            let (kind, size) = (random.below(kinds), 10f64.powf(random.uniform(-1.0, 0.0)));
            let (a, b) = (direction(random, size), direction(random, size));
            // A kink at the solution, one away from it, a square, and the norm of two residuals.
            let shift = if kind == 1 { random.uniform(0.0, 1.0) } else { 0.0 };
            cancel(scale * [random.uniform(-0.9, 0.9), 1.0, 0.0, random.uniform(-0.9, 0.9)][kind], &a);
            terms.push((kind, [dot(&a, &solution) - shift, dot(&b, &solution)], a, b));
        }
        parts.push(Box::new(move |x, g| {
            let term = |(kind, levels, a, b): &(usize, [f64; 2], Vec<f64>, Vec<f64>)| {
                let (u, v) = (dot(a, x) - levels[0], if *kind == 3 { dot(b, x) - levels[1] } else { 0.0 });
                let length = if *kind == 2 { 1.0 } else { u.hypot(v).max(1e-300) };
                (0..x.len()).for_each(|j| g[j] += scale * (u * a[j] + v * b[j]) / length);
                scale * if *kind == 2 { 0.5 * u * u } else { length }
            };
            terms.iter().map(term).sum::<f64>() + 10.0 * scale
        }));
    }
    let mut limits = Vec::new();
    for _ in 0..if rows { 1 + random.below(n / 2) } else { 0 } {
        let size = 10f64.powf(random.uniform(0.0, 3.0));
        let (kind, a, b) = (random.below(4), direction(random, size), direction(random, size.sqrt()));
        let (at, y) = (dot(&a, &solution), scale / size * random.uniform(0.1, 1.0));
        let (lower, upper, y) =
            [(at, at, -y), (at, at + size, -y), (at - size, at + size, 0.0), (-INF, at, y)][kind];
        cancel(y, &a);
        let (bend, level) = (f64::from(kind == 3), dot(&b, &solution));
        let row = move |x: &[f64], g: &mut [f64]| {
            let u = bend * (dot(&b, x) - level);
            (0..x.len()).for_each(|j| g[j] = a[j] + u * b[j]);
            dot(&a, x) + 0.5 * u * u
        };
        limits.push((lower, row, upper));
    }
    let mut lower = vec![-INF; n];
    for j in (0..n).filter(|j| (seed as usize + j).is_multiple_of(5)) {
        (lower[j], tilt[j]) = (solution[j], tilt[j] + scale * random.uniform(0.0, 1.0) / units[j]);
    }
    let distance = 10f64.powf(random.uniform(-1.0, 1.5));
    let start: Vec<f64> =
        (0..n).map(|j| solution[j] + distance * units[j] * random.uniform(-1.0, 1.0)).collect();
    let sum = Sum::new(&start, parts, &tilt).within(&lower, &[INF]);
    let minimum = sum.whole.problem.evaluate(&solution, &mut vec![0.0; n]);
    (
        limits
            .into_iter()
            .fold(sum, |sum, (lower, row, upper)| sum.map(|whole| whole.with(lower, row, upper))),
        minimum,
    )
}

/// Jobs that each take the cheapest of some machines, whose capacities have prices. Minus that dual is a sum over the jobs.
pub struct Jobs {
    /// For each job and machine, the cost and the load.
    pub offers: Vec<Vec<(f64, f64)>>,
    pub capacity: Vec<f64>,
}

impl Jobs {
    pub fn new(jobs: usize, machines: usize) -> Self {
        let random = &mut Random::new(2);
        let mut offer = |_| {
            let load = random.uniform(1.0, 10.0);
            (12.0 - load + random.uniform(-2.0, 2.0), load)
        };
        let offers = (0..jobs).map(|_| (0..machines).map(&mut offer).collect()).collect();
        Self { offers, capacity: vec![4.0 * jobs as f64 / machines as f64; machines] }
    }

    /// The machine that a job takes, if it is content with one that is up to `gap` dearer than the best.
    pub fn choice(offers: &[(f64, f64)], prices: &[f64], gap: f64) -> usize {
        let costs = offers.iter().zip(prices).map(|((cost, load), price)| cost + load * price);
        let least = costs.clone().fold(INF, f64::min);
        costs.clone().position(|cost| cost <= least * (1.0 + gap)).unwrap()
    }

    pub fn dual(&self, gap: f64) -> Sum {
        let part = |offers: Vec<(f64, f64)>| -> Part {
            Box::new(move |prices, g| {
                let i = Self::choice(&offers, prices, gap);
                g[i] = -offers[i].1;
                g[i] * prices[i] - offers[i].0
            })
        };
        let parts = self.offers.iter().cloned().map(part).collect();
        Sum::new(&vec![0.0; self.capacity.len()], parts, &self.capacity).within(&[0.0], &[INF])
    }
}
