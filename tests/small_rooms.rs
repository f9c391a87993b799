//! Runs through `setulb_` in which more kinks meet than its arrays hold cuts.

mod common;

use common::legacy::Legacy;
use common::problems::{VERTEX_MINIMUM, in_raw_units, vertex};
use common::random::Random;
use common::{Outcome, Problem, bits};

/// The bits of `isave(21)` that stand for the dense matrix and for the probes.
const DENSE: usize = 1 << 14;
const PROBES: usize = 1 << 26;
/// The bit of `isave(32)` that stands for the bundle method.
const BUNDLE: usize = 1 << 14;

/// Also returns the flags that the run has shown. With `moves`, each call gets a fresh copy of the arrays.
fn solve(problem: &Problem, m: usize, moves: bool) -> (Outcome, usize) {
    let (mut legacy, mut flags) = (Legacy::new(problem, m), 0);
    while legacy.advance(problem) {
        assert!(legacy.run.values.len() < 20_000, "no end: {}", legacy.run.brief());
        flags |= legacy.isave(21);
        if moves {
            let copy = Legacy::from_bytes(problem, m, &mut &legacy.to_bytes()[..]);
            let run = Outcome { f: legacy.run.f, g: legacy.run.g.clone(), ..legacy.run };
            legacy = Legacy { task: legacy.task, csave: legacy.csave, run, ..copy };
        }
    }
    (legacy.ending(problem), flags)
}

#[test]
fn single_precision_holds_a_matrix_for_about_ten_times_m_variables() {
    // With a hundred kinks the matrix converges slowly, and `factr` ends it at four or five digits.
    for (n, m, error) in [(22, 5, 1e-7), (38, 5, 1e-7), (50, 10, 1e-7), (100, 10, 1e-4)] {
        let (run, flags) = solve(&vertex(n, n - 3, 1), m, false);
        assert!(run.converged() && run.f / VERTEX_MINIMUM - 1.0 < error, "n = {n}, m = {m}: {}", run.brief());
        assert!(flags & DENSE != 0, "n = {n}, m = {m}");
    }
}

#[test]
fn the_size_of_f_does_not_strain_single_precision() {
    for scale in [1e-100, 1e100] {
        let problem = vertex(30, 30, 2).times(scale);
        let mut legacy = Legacy { factr: 0.0, pgtol: 0.0, ..Legacy::new(&problem, 5) };
        while legacy.run.values.len() < 3000 && legacy.advance(&problem) {}
        let least = legacy.run.values.iter().copied().fold(f64::INFINITY, f64::min);
        assert!(least / scale - VERTEX_MINIMUM < 1e-8, "{scale:e}: {least:e}");
    }
}

#[test]
fn probes_find_the_evidence_that_the_cuts_have_no_room_for() {
    for seed in 1..=5 {
        let problem = in_raw_units(vertex(30, 28, seed).times(1e3), 4.0, seed);
        let (run, flags) = solve(&problem, 5, false);
        assert!(run.converged() && run.f / (1e3 * VERTEX_MINIMUM) < 1.0001, "seed {seed}: {}", run.brief());
        assert!(flags & PROBES != 0, "seed {seed}");
        assert_eq!(bits(&solve(&problem, 5, true).0.values), bits(&run.values));
    }
}

/// ½‖x − c‖² at its worst over the centres c = ±eᵢ·rᵢ, of which `count` lie on the unit sphere and the others inside.
fn enclosing_ball(n: usize, count: usize) -> Problem {
    Problem::new(&Random::new(1).vector(n), move |x, g| {
        let radius = |i: usize| if 2 * i < count { 1.0 } else { 0.5 };
        let excess = |i: usize| radius(i) * (0.5 * radius(i) + x[i].abs());
        let worst = (0..count).max_by(|&i, &j| excess(i).total_cmp(&excess(j))).unwrap();
        g.copy_from_slice(x);
        g[worst] += radius(worst).copysign(x[worst]);
        0.5 * x.iter().map(|x| x * x).sum::<f64>() + excess(worst)
    })
}

#[test]
fn merged_cuts_solve_a_curved_maximum_and_then_stop() {
    let (run, _) = solve(&enclosing_ball(1000, 60), 10, false);
    assert!(run.converged() && run.f - 0.5 < 1e-5 && run.values.len() < 4000, "{}", run.brief());
}

/// Ten equations under an exact penalty, beside curvatures that span two decades. The minimum is 0, at x = 0.
#[test]
fn a_few_steep_kinks_stay_with_the_cuts_when_curvature_fills_their_room() {
    let (n, mut random) = (2000, Random::new(2));
    let rows: Vec<_> = (0..10).map(|_| random.vector(n)).collect();
    let problem = Problem::new(&random.vector(n), move |x, g| {
        let mut f = 0.0;
        for i in 0..n {
            g[i] = 100f64.powf(i as f64 / n as f64) * x[i];
            f += 0.5 * g[i] * x[i];
        }
        for row in &rows {
            let miss: f64 = row.iter().zip(x).map(|(a, x)| a * x).sum();
            g.iter_mut().zip(row).for_each(|(g, a)| *g += (5f64.copysign(miss) - 1.0) * a);
            f += 5.0 * miss.abs() - miss;
        }
        f + 1000.0
    });
    let (run, _) = solve(&problem, 10, false);
    assert!(run.converged() && run.f - 1000.0 < 1e-3 && run.values.len() < 2000, "{}", run.brief());
}

/// The matrix would need about as long to meet the kinks again, so a problem that merged cuts can finish is spared that.
#[test]
fn a_full_room_gets_more_than_a_step_for_each_variable_before_the_matrix_takes_over() {
    for n in [50, 100] {
        let problem = vertex(n, n - 3, 1);
        let (mut legacy, mut with_cuts) = (Legacy::new(&problem, 10), 0);
        while with_cuts == 0 || legacy.isave(21) & DENSE == 0 {
            assert!(legacy.advance(&problem));
            with_cuts += usize::from(legacy.task() == "FG_LNSRCH" && legacy.isave(32) & BUNDLE != 0);
        }
        assert!((3 * n / 2..5 * n / 2).contains(&with_cuts), "n = {n}: {with_cuts}");
    }
}
