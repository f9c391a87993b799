//! Problems, and a way to run them through either door.
#![allow(dead_code, reason = "each test file uses its own part")]

pub mod constrained;
pub mod convex;
pub mod legacy;
pub mod problems;
#[path = "../../src/testing.rs"]
pub mod random;
pub mod simplex;
pub mod stored;
pub mod sums;
pub mod team;

use legacy::Legacy;
use nqn::{Solver, Status, Task, Value};

pub const INF: f64 = f64::INFINITY;

type Objective = Box<dyn Fn(&[f64], &mut [f64]) -> f64 + Send + Sync>;

pub struct Problem {
    pub start: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// By how much an accepted value may exceed an earlier one.
    noise: f64,
    objective: Objective,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Door {
    Native,
    /// With ten pairs and never the dense matrix.
    NativeLimited,
    Legacy,
}

pub const DOORS: [Door; 3] = [Door::Native, Door::NativeLimited, Door::Legacy];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    pub x: Vec<f64>,
    pub f: f64,
    pub g: Vec<f64>,
    /// The native task string, which `setulb_` leaves in `csave`; or the error.
    pub text: String,
    /// Every value computed.
    pub values: Vec<f64>,
    /// The value at each new iterate.
    pub accepted: Vec<f64>,
}

impl Outcome {
    pub fn converged(&self) -> bool {
        self.text.starts_with("CONVERGENCE")
    }

    pub fn ended(&self, status: Status) -> bool {
        self.text == status.to_string()
    }

    pub fn brief(&self) -> String {
        format!(
            "{}; f = {:e} after {} evaluations at {:?}",
            self.text,
            self.f,
            self.values.len(),
            &self.x[..self.x.len().min(6)]
        )
    }
}

impl Problem {
    /// The objective gets a zeroed gradient.
    pub fn new(start: &[f64], objective: impl Fn(&[f64], &mut [f64]) -> f64 + Send + Sync + 'static) -> Self {
        let n = start.len();
        Self {
            start: start.to_vec(),
            lower: vec![-INF; n],
            upper: vec![INF; n],
            noise: 0.0,
            objective: Box::new(objective),
        }
    }

    /// The bounds repeat until every variable has one.
    pub fn within(self, lower: &[f64], upper: &[f64]) -> Self {
        let repeated = |bounds: &[f64]| bounds.iter().copied().cycle().take(self.start.len()).collect();
        Self { lower: repeated(lower), upper: repeated(upper), ..self }
    }

    /// Where f is noisy and g is sound, a run goes by the slopes, and f may rise by the noise.
    pub fn with_noise(self, noise: f64) -> Self {
        Self { noise, ..self }
    }

    /// The same problem with f multiplied by `scale`.
    pub fn times(self, scale: f64) -> Self {
        let objective = move |x: &[f64], g: &mut [f64]| {
            let f = (self.objective)(x, g);
            g.iter_mut().for_each(|g| *g *= scale);
            f * scale
        };
        Self { objective: Box::new(objective), noise: self.noise * scale, ..self }
    }

    pub fn n(&self) -> usize {
        self.start.len()
    }

    /// Fails the test if `x` is outside the box.
    pub fn evaluate(&self, x: &[f64], g: &mut [f64]) -> f64 {
        for (i, &x) in x.iter().enumerate() {
            assert!(
                x.is_finite() && self.lower[i] <= x && x <= self.upper[i],
                "x[{i}] = {x} is outside the box"
            );
        }
        g.fill(0.0);
        (self.objective)(x, g)
    }

    pub fn solver(&self, settings: &str) -> Solver {
        let mut solver = Solver::new(self.n()).unwrap();
        solver.set_bounds(Some(&self.lower), Some(&self.upper)).unwrap();
        for (name, value) in settings.split_whitespace().map(|setting| setting.split_once('=').unwrap()) {
            solver.set(name, Value::Text(value)).unwrap();
        }
        solver
    }

    /// Solves with factr = 1e7 and pgtol = 1e-5, which are also the native defaults.
    pub fn solve(&self, door: Door) -> Outcome {
        match door {
            Door::Native => self.solve_with(""),
            Door::NativeLimited => self.solve_with("memory=10"),
            Door::Legacy => Legacy::new(self, 10).finish(self),
        }
    }

    pub fn solve_with(&self, settings: &str) -> Outcome {
        self.run(&mut self.solver(settings), usize::MAX)
    }

    /// Runs the step loop, and stops it in place of step number `stop_at`.
    pub fn run(&self, solver: &mut Solver, stop_at: usize) -> Outcome {
        let mut run = Outcome { x: self.start.clone(), g: vec![0.0; self.n()], ..Outcome::default() };
        let task = solver.start(&mut run.x);
        self.resume(solver, task, run, stop_at)
    }

    /// Runs to the end, and shows `watcher` each task once it has been answered.
    pub fn watch(&self, solver: &mut Solver, mut watcher: impl FnMut(&Solver, Task, &Outcome)) -> Outcome {
        let mut run = Outcome { x: self.start.clone(), g: vec![0.0; self.n()], ..Outcome::default() };
        let mut task = solver.start(&mut run.x).unwrap();
        while !matches!(task, Task::Done(_)) {
            self.answer(task, &mut run);
            watcher(solver, task, &run);
            task = solver.step(&mut run.x, &mut run.f, &mut run.g).unwrap();
        }
        self.resume(solver, Ok(task), run, usize::MAX)
    }

    pub fn resume(
        &self,
        solver: &mut Solver,
        mut task: nqn::Result<Task>,
        mut run: Outcome,
        stop_at: usize,
    ) -> Outcome {
        for steps in 0.. {
            match task {
                Err(error) => return self.checked(Outcome { text: format!("ERROR: {error}"), ..run }),
                Ok(Task::Done(status)) => return self.checked(Outcome { text: status.to_string(), ..run }),
                Ok(_) if steps == stop_at => task = solver.stop(&mut run.x, &mut run.f, &mut run.g),
                Ok(pending) => {
                    self.answer(pending, &mut run);
                    task = solver.step(&mut run.x, &mut run.f, &mut run.g);
                }
            }
        }
        unreachable!()
    }

    /// Fills in what `task` asks for and nothing else.
    pub fn answer(&self, task: Task, run: &mut Outcome) {
        assert!(run.values.len() < 200_000, "the run does not end");
        match task {
            Task::Evaluate => run.f = self.evaluate(&run.x, &mut run.g),
            Task::Value => run.f = self.evaluate(&run.x, &mut run.g.clone()),
            Task::Gradient => drop(self.evaluate(&run.x, &mut run.g)),
            _ => run.accepted.push(run.f),
        }
        if matches!(task, Task::Evaluate | Task::Value) {
            run.values.push(run.f);
        }
    }

    /// What holds of every run: accepted values never rise but by noise, and the returned x, f and g belong together.
    pub fn checked(&self, run: Outcome) -> Outcome {
        let lowest = run.accepted.iter().fold(INF, |lowest, &f| {
            assert!(f <= lowest + self.noise, "an accepted value rose from {lowest} to {f}");
            lowest.min(f)
        });
        if !run.values.is_empty() && !run.text.starts_with("ERROR") {
            let mut g = vec![0.0; self.n()];
            assert_eq!(self.evaluate(&run.x, &mut g), run.f, "{}", run.brief());
            assert_eq!(bits(&g), bits(&run.g), "{}", run.brief());
            assert!(run.f.is_finite() && run.f <= lowest + self.noise, "{}", run.brief());
        }
        run
    }
}

pub fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

pub fn rosenbrock(x: &[f64], g: &mut [f64]) -> f64 {
    let mut f = 0.0;
    for i in 0..x.len() - 1 {
        let (valley, offset) = (x[i + 1] - x[i] * x[i], 1.0 - x[i]);
        f += 100.0 * valley * valley + offset * offset;
        g[i] -= 400.0 * x[i] * valley + 2.0 * offset;
        g[i + 1] += 200.0 * valley;
    }
    f
}

/// Σ |xᵢ − xᵢ₊₁| + (xᵢ + 0.1xᵢ₊₁)² over every `stride`-th i, with the paper's bounds and a start of its kind.
/// With stride 2 the minimum is 0.3 per pair, at (−0.45, −0.5).
pub fn myopic(n: usize, stride: usize, seed: u64) -> Problem {
    let mut random = random::Random::new(seed);
    let start: Vec<f64> = (0..n).map(|i| random.uniform(-2.0, 2.0) - 3.0 * (i % 2) as f64).collect();
    Problem::new(&start, move |x, g| {
        let mut f = 0.0;
        for i in (0..x.len() - 1).step_by(stride) {
            let (gap, sum) = (x[i] - x[i + 1], x[i] + 0.1 * x[i + 1]);
            f += gap.abs() + sum * sum;
            g[i] += 2.0 * sum + gap.signum();
            g[i + 1] += 0.2 * sum - gap.signum();
        }
        f
    })
    .within(&[-100.0, -5.5], &[100.0, -0.5])
}

pub const CROWDED_MINIMUM: f64 = 100.0;

/// A convex function with 0.8n coupled kinks at its minimizer z, where every fifth variable is on a bound:
/// ½‖x − z‖² + Σ (|rⱼ| − λⱼrⱼ) + a constant, with sparse rⱼ = aⱼᵀ(x − z) and |λⱼ| < 1.
pub fn crowded(n: usize, seed: u64) -> Problem {
    let mut random = random::Random::new(seed);
    let center: Vec<f64> =
        (0..n).map(|i| if i % 5 == 0 { -2.0 } else { random.uniform(-1.0, 1.0) }).collect();
    let mut row =
        |_| ([(); 4].map(|()| (random.below(n), random.uniform(-1.0, 1.0))), random.uniform(-0.8, 0.8));
    let rows: Vec<_> = (0..4 * n / 5).map(&mut row).collect();
    Problem::new(&vec![0.0; n], move |x, g| {
        let mut f = CROWDED_MINIMUM;
        for i in 0..n {
            let (offset, pressure) = (x[i] - center[i], f64::from(i % 5 == 0));
            (f, g[i]) = (f + (0.5 * offset + pressure) * offset, offset + pressure);
        }
        for (entries, multiplier) in &rows {
            let residual: f64 = entries.iter().map(|&(i, a)| a * (x[i] - center[i])).sum();
            let slope = residual.signum() - multiplier;
            f += slope * residual;
            entries.iter().for_each(|&(i, a)| g[i] += slope * a);
        }
        f
    })
    .within(&[-2.0], &[INF])
}

/// A generator that depends on the point alone, so that an oracle repeats itself there.
pub fn luck_at(x: &[f64]) -> random::Random {
    random::Random::new(x.iter().fold(0u64, |hash, x| hash.rotate_left(7) ^ (x + 0.0).to_bits()))
}
