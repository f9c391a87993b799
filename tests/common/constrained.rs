//! Problems with constraints, and a way to run them.

use nqn::{Pattern, Solver, Status, Task};

use super::random::Random;
use super::{INF, Problem, bits};

type Function = Box<dyn Fn(&[f64], &mut [f64]) -> f64 + Send + Sync>;

/// A problem whose rows have dense gradients.
pub struct Constrained {
    pub problem: Problem,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    rows: Vec<Function>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ending {
    pub status: Option<Status>,
    pub x: Vec<f64>,
    pub f: f64,
    pub g: Vec<f64>,
    pub y: Vec<f64>,
    /// f and the violation at each evaluation.
    pub seen: Vec<(f64, f64)>,
}

impl Ending {
    /// Whether it has converged at a feasible point, with f within this share of max(|minimum|, 1).
    pub fn is_right(&self, problem: &Constrained, minimum: f64, share: f64) -> bool {
        let is_there = (self.f - minimum).abs() <= share * minimum.abs().max(1.0);
        self.status.is_some_and(Status::converged) && is_there && problem.violation(&self.x) <= 1e-6
    }

    pub fn brief(&self) -> String {
        let first = |values: &[f64]| values[..values.len().min(4)].to_vec();
        let (status, f, evaluations) = (self.status, self.f, self.seen.len());
        format!("{status:?}; f = {f:e} after {evaluations} at {:?}, y = {:?}", first(&self.x), first(&self.y))
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn linear(a: &[f64]) -> impl Fn(&[f64], &mut [f64]) -> f64 + Send + Sync + use<> {
    let a = a.to_vec();
    move |x, g| {
        g.copy_from_slice(&a);
        dot(&a, x)
    }
}

/// ‖x − centre‖².
pub fn squared_distance(centre: &[f64]) -> impl Fn(&[f64], &mut [f64]) -> f64 + Send + Sync + use<> {
    let centre = centre.to_vec();
    move |x, g| {
        (0..x.len()).for_each(|j| g[j] = 2.0 * (x[j] - centre[j]));
        0.25 * dot(g, g)
    }
}

/// Σ |xⱼ|.
pub fn one_norm(x: &[f64], g: &mut [f64]) -> f64 {
    g.iter_mut().zip(x).for_each(|(g, x)| *g = x.signum());
    dot(g, x)
}

impl Constrained {
    pub fn new(problem: Problem) -> Self {
        Self { problem, lower: Vec::new(), upper: Vec::new(), rows: Vec::new() }
    }

    /// The row gets a zeroed gradient.
    pub fn with(
        mut self,
        lower: f64,
        row: impl Fn(&[f64], &mut [f64]) -> f64 + Send + Sync + 'static,
        upper: f64,
    ) -> Self {
        self.lower.push(lower);
        self.upper.push(upper);
        self.rows.push(Box::new(row));
        self
    }

    /// c and the Jacobian.
    pub fn rows(&self, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut jacobian = vec![0.0; self.rows.len() * x.len()];
        (self.rows.iter().zip(jacobian.chunks_mut(x.len())).map(|(row, g)| row(x, g)).collect(), jacobian)
    }

    pub fn violation(&self, x: &[f64]) -> f64 {
        let miss = |(i, c): (usize, f64)| {
            let nearest = c.max(self.lower[i]).min(self.upper[i]);
            if c.is_finite() { (c - nearest).abs() / nearest.abs().max(1.0) } else { INF }
        };
        self.rows(x).0.into_iter().enumerate().map(miss).fold(0.0, f64::max)
    }

    pub fn declare(&self, solver: &mut Solver, pattern: Option<Pattern>) {
        solver.declare_constraints(self.rows.len(), Some(&self.lower), Some(&self.upper), pattern).unwrap();
    }

    pub fn solver(&self, settings: &str) -> Solver {
        let mut solver = self.problem.solver(settings);
        self.declare(&mut solver, None);
        solver
    }

    /// A solver for the only share of the variables. Like that of a large problem, it takes no steps on the linearized rows.
    pub fn solver_of_a_share(&self) -> Solver {
        let mut solver = Solver::split(self.problem.n(), 0, |_, _| true).unwrap();
        solver.set_bounds(Some(&self.problem.lower), Some(&self.problem.upper)).unwrap();
        self.declare(&mut solver, None);
        solver
    }

    /// The endings of both kinds of solver.
    pub fn solve_both_ways(&self) -> [Ending; 2] {
        [self.solver(""), self.solver_of_a_share()].map(|mut solver| self.run(&mut solver))
    }

    pub fn begin(&self, solver: &mut Solver) -> (Task, Ending) {
        let mut run =
            Ending { x: self.problem.start.clone(), g: vec![0.0; self.problem.n()], ..Ending::default() };
        (solver.start(&mut run.x).unwrap(), run)
    }

    pub fn run(&self, solver: &mut Solver) -> Ending {
        let (task, run) = self.begin(solver);
        self.finish(solver, task, run)
    }

    /// Answers `task`. At an iterate it checks that x, f and g are the caller's own.
    pub fn answer(&self, solver: &mut Solver, task: Task, run: &mut Ending) {
        if task == Task::Evaluate {
            run.f = self.problem.evaluate(&run.x, &mut run.g);
            let (c, jacobian) = self.rows(&run.x);
            assert_eq!(solver.attach_constraints(&c, Some(&jacobian)).is_ok(), !c.is_empty());
            run.seen.push((run.f, self.violation(&run.x)));
        } else {
            let mut g = run.g.clone();
            assert_eq!((self.problem.evaluate(&run.x, &mut g), bits(&g)), (run.f, bits(&run.g)), "{task:?}");
            assert_eq!((solver.report().f, solver.report().violation), (run.f, self.violation(&run.x)));
        }
    }

    /// Goes on to the end, or for 20,000 evaluations.
    pub fn finish(&self, solver: &mut Solver, mut task: Task, mut run: Ending) -> Ending {
        while run.seen.len() < 20_000 {
            self.answer(solver, task, &mut run);
            if let Task::Done(status) = task {
                (run.status, run.y) = (Some(status), vec![f64::NAN; self.rows.len()]);
                solver.multipliers(&mut run.y).unwrap();
                break;
            }
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        }
        run
    }
}

/// The point of the unit ball with the least Σxⱼ, which is −√n.
pub fn ball(n: usize) -> Constrained {
    let problem = Problem::new(&vec![3.0; n], linear(&vec![1.0; n]));
    Constrained::new(problem).with(-INF, squared_distance(&vec![0.0; n]), 1.0)
}

/// The least 1-norm with Σ (j + 1)xⱼ = 2n, which is 2. The multiplier is −1/n.
pub fn sparsest(n: usize) -> Constrained {
    let weights: Vec<f64> = (1..=n).map(|j| j as f64).collect();
    let limit = 2.0 * n as f64;
    Constrained::new(Problem::new(&vec![-1.0; n], one_norm)).with(limit, linear(&weights), limit)
}

/// ½‖Bz‖² + Σ |aᵀz| + tiltᵀz, in z = (x − solution)/unit.
#[derive(Clone, Default)]
struct Shape {
    squares: Vec<Vec<f64>>,
    hinges: Vec<Vec<f64>>,
    tilt: Vec<f64>,
}

impl Shape {
    /// Also returns a subgradient at z = 0.
    fn random(n: usize, (squares, hinges): (usize, usize), random: &mut Random) -> (Self, Vec<f64>) {
        let mut rows = |count: usize, decades: f64| -> Vec<Vec<f64>> {
            let row = |_| (10f64.powf(-random.uniform(0.0, decades)), random.vector(n));
            (0..count).map(row).map(|(size, row)| row.iter().map(|entry| size * entry).collect()).collect()
        };
        let shape = Self { squares: rows(squares, 2.0), hinges: rows(hinges, 1.0), tilt: random.vector(n) };
        let mut subgradient = shape.tilt.clone();
        shape.hinges.iter().for_each(|a| add(random.uniform(-0.9, 0.9), a, &mut subgradient));
        (shape, subgradient)
    }

    fn function(
        self,
        (offset, scale): (f64, f64),
        solution: &[f64],
        units: &[f64],
    ) -> impl Fn(&[f64], &mut [f64]) -> f64 + Send + Sync + use<> {
        let (solution, units) = (solution.to_vec(), units.to_vec());
        move |x, g| {
            let z: Vec<f64> = (0..x.len()).map(|j| (x[j] - solution[j]) / units[j]).collect();
            g.copy_from_slice(&self.tilt);
            let mut value = dot(&self.tilt, &z);
            for (a, is_square) in
                self.squares.iter().map(|a| (a, true)).chain(self.hinges.iter().map(|a| (a, false)))
            {
                let residual = dot(a, &z);
                add(if is_square { residual } else { residual.signum() }, a, g);
                value += if is_square { 0.5 * residual * residual } else { residual.abs() };
            }
            g.iter_mut().zip(&units).for_each(|(g, unit)| *g *= scale / unit);
            offset + scale * value
        }
    }
}

fn add(weight: f64, v: &[f64], sum: &mut [f64]) {
    sum.iter_mut().zip(v).for_each(|(sum, v)| *sum += weight * v);
}

/// A convex problem in up to 30 variables of any units, with linear, quadratic and kinked rows, and its minimum. The tilt of
/// f cancels the rows' subgradients at the solution, times their multipliers.
pub fn random_problem(seed: u64) -> (Constrained, f64) {
    let random = &mut Random::new(seed);
    let n = 2 + random.below(29);
    let (is_kinked, spread) = (random.below(2) == 0, if random.below(3) == 0 { 2.0 } else { 0.0 });
    let units: Vec<f64> = (0..n).map(|_| 10f64.powf(random.uniform(-spread, spread))).collect();
    let solution: Vec<f64> = units.iter().map(|unit| unit * random.uniform(-2.0, 2.0)).collect();
    let terms = (n * random.below(3).min(1), if is_kinked { random.below(n) } else { 0 });
    let (mut objective, mut residual) = Shape::random(n, terms, random);

    let mut rows = Vec::new();
    for _ in 0..1 + random.below(n) {
        let kind = random.below(if is_kinked { 6 } else { 5 });
        let terms = (if kind == 4 { n } else { 0 }, if kind == 5 { 1 + random.below(3) } else { 0 });
        let (shape, subgradient) = Shape::random(n, terms, random);
        let scale = 10f64.powf(random.uniform(0.0, 3.0));
        let (value, room) = (scale * random.uniform(-1.0, 1.0), scale * random.uniform(0.1, 2.0));
        let (lower, upper, y) = match kind {
            0 => (value, value, random.uniform(-1.0, 1.0)),
            1 => (value, value + room, -random.uniform(0.1, 1.0)),
            2 => (value - room, value + room, 0.0),
            _ => (-INF, value, random.uniform(0.1, 1.0)),
        };
        add(y, &subgradient, &mut residual);
        rows.push((lower, shape.function((value, scale), &solution, &units), upper));
    }
    let mut lower = vec![-INF; n];
    for j in 0..n {
        if random.below(5) == 0 {
            (lower[j], residual[j]) = (solution[j], residual[j] - random.uniform(0.1, 1.0));
        }
    }
    add(-1.0, &residual, &mut objective.tilt);

    let (distance, scale) = (10f64.powf(random.uniform(-1.0, 1.5)), 10f64.powf(random.uniform(-2.0, 4.0)));
    let start: Vec<f64> =
        (0..n).map(|j| solution[j] + distance * units[j] * random.uniform(-1.0, 1.0)).collect();
    let minimum = scale * random.uniform(1.0, 5.0) * [1.0, -1.0][random.below(2)];
    let problem =
        Problem::new(&start, objective.function((minimum, scale), &solution, &units)).within(&lower, &[INF]);
    (
        rows.into_iter()
            .fold(Constrained::new(problem), |problem, (lower, row, upper)| problem.with(lower, row, upper)),
        minimum,
    )
}
