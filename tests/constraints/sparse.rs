//! Thousands of sparse linear rows.

use nqn::{Pattern, Solver, Task};

use crate::common::bits;
use crate::common::random::Random;

/// The least of Σ weightᵢ·(xᵢ − wishᵢ)², where each row adds up the variables in its `columns`.
struct Projection {
    weights: Vec<f64>,
    wish: Vec<f64>,
    /// Each row has the same `entries`, and so many columns.
    entries: Vec<f64>,
    columns: Vec<usize>,
    lower: Option<Vec<f64>>,
    upper: Vec<f64>,
}

impl Projection {
    fn new(wish: Vec<f64>, entries: &[f64], columns: Vec<usize>, upper: Vec<f64>) -> Self {
        Self { weights: vec![1.0; wish.len()], wish, entries: entries.to_vec(), columns, lower: None, upper }
    }

    fn value(&self, x: &[f64]) -> f64 {
        (0..x.len()).map(|i| self.weights[i] * (x[i] - self.wish[i]).powi(2)).sum()
    }

    fn row(&self, columns: &[usize], x: &[f64]) -> f64 {
        columns.iter().zip(&self.entries).map(|(&j, entry)| entry * x[j]).sum()
    }

    /// The Jacobian is attached once.
    fn solve(&self, mut x: Vec<f64>, options: &[(&str, i64)]) -> (Solver, Vec<f64>) {
        let (n, m, width) = (x.len(), self.upper.len(), self.entries.len());
        let mut solver = Solver::new(n).unwrap();
        options.iter().for_each(|&(name, value)| solver.set(name, value).unwrap());
        let starts: Vec<usize> = (0..=m).map(|i| width * i).collect();
        let pattern = Pattern { starts: &starts, columns: &self.columns };
        solver.declare_constraints(m, self.lower.as_deref(), Some(&self.upper), Some(pattern)).unwrap();
        let (mut f, mut g, mut jacobian) = (0.0, vec![0.0; n], Some(self.entries.repeat(m)));
        let mut task = solver.start(&mut x).unwrap();
        while !matches!(task, Task::Done(_)) {
            if task == Task::Evaluate {
                let c: Vec<f64> = self.columns.chunks(width).map(|columns| self.row(columns, &x)).collect();
                solver.attach_constraints(&c, jacobian.take().as_deref()).unwrap();
                (0..n).for_each(|i| g[i] = 2.0 * self.weights[i] * (x[i] - self.wish[i]));
                f = self.value(&x);
            }
            task = solver.step(&mut x, &mut f, &mut g).unwrap();
        }
        (solver, x)
    }

    /// Under the upper limits alone, for entries of 1, by coordinate ascent on the dual (Hildreth, 1957).
    fn minimum(&self) -> f64 {
        let (mut x, mut y) = (self.wish.clone(), vec![0.0; self.upper.len()]);
        for _ in 0..500 {
            for (i, columns) in self.columns.chunks(self.entries.len()).enumerate() {
                let compliance: f64 = columns.iter().map(|&j| self.weights[j].recip()).sum();
                let change = ((self.row(columns, &x) - self.upper[i]) / compliance).max(-y[i]);
                y[i] += change;
                columns.iter().for_each(|&j| x[j] -= change / self.weights[j]);
            }
        }
        self.value(&x)
    }

    fn assert_is_solved_from_zero(&self, minimum: f64, options: &[(&str, i64)]) {
        let (solver, x) = self.solve(vec![0.0; self.wish.len()], options);
        let error = self.value(&x) / minimum - 1.0;
        assert!(solver.report().converged() && error.abs() < 1e-5, "{error:e} {}", solver.report());
    }
}

/// From x = 0 nothing shows the scale of x, so the first weights are thousands of times too large.
#[test]
fn many_smooth_rows_are_not_taken_for_kinks() {
    let n = 2000;
    for unit in [1.0, 1e3] {
        // Two rows in three hold the minimizer back, each with a multiplier of 2·unit.
        let best: Vec<f64> = Random::new(1).vector(n).iter().map(|x| unit * x.abs()).collect();
        let (mut wish, mut limits) = (best.clone(), vec![0.0; n - 1]);
        for (i, limit) in limits.iter_mut().enumerate() {
            *limit = best[i] + best[i + 1] + if i % 3 == 0 { unit } else { 0.0 };
            wish[i..i + 2].iter_mut().filter(|_| i % 3 != 0).for_each(|wish| *wish += unit);
        }
        let problem = Projection::new(wish, &[1.0; 2], (1..n).flat_map(|i| [i - 1, i]).collect(), limits);
        problem.assert_is_solved_from_zero(problem.value(&best), &[("max_evaluations", 600)]);
    }
}

#[test]
fn weights_that_are_too_stiff_are_eased_before_the_bundle_method_is_called() {
    for n in [2000, 5000] {
        let wave = |i: usize| (i as f64).powi(2);
        let wish = (0..n).map(|i| (i as f64).sin() + wave(i).sin()).collect();
        let columns = (0..3 * n).map(|k| (k / 3 + k % 3) % n).collect();
        let weights = (0..n).map(|i| 1.0 + 9.0 * wave(i).cos().powi(2)).collect();
        let problem = Projection { weights, ..Projection::new(wish, &[1.0; 3], columns, vec![1.0; n]) };
        problem.assert_is_solved_from_zero(problem.minimum(), &[("memory", 10), ("max_evaluations", 400)]);
    }
}

/// Minimizes ‖x‖² under xᵢ + xᵢ₊₁ = 2, whose second entry is given in two halves.
fn chain(n: usize, threads: i64) -> Vec<f64> {
    let (columns, limits) = ((1..n).flat_map(|i| [i, i - 1, i]).collect(), vec![2.0; n - 1]);
    let lower = Some(limits.clone());
    let problem = Projection { lower, ..Projection::new(vec![0.0; n], &[0.5, 1.0, 0.5], columns, limits) };
    let options = [("threads", threads), ("max_evaluations", if n > 1000 { 30 } else { 0 })];
    problem.solve(Random::new(1).vector(n), &options).1
}

#[test]
fn repeated_columns_add_up_and_threads_change_no_bit() {
    for n in [10, 400] {
        assert!(chain(n, 1).iter().all(|x| (x - 1.0).abs() < 1e-3), "n = {n}");
    }
    assert_eq!(bits(&chain(70_000, 1)), bits(&chain(70_000, 2)));
}
