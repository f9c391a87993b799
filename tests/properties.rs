//! What holds for every problem, option and stopping point. `Problem` checks each run: every request is
//! in the box, accepted values never rise, the run ends, and the returned x, f and g belong together.

mod common;

use common::convex::Convex;
use common::legacy::Legacy;
use common::problems::convex;
use common::random::Random;
use common::{INF, Problem};

/// Squares, absolute values and a maximum of affine terms, in a random box. At a `spoiled` share of the
/// points f or g is not finite.
fn random_problem(random: &mut Random, spoiled: f64) -> Problem {
    let n = 1 + random.below(25);
    let terms: Vec<_> = (0..2 * n).map(|_| (random.vector(n), random.uniform(-1.0, 1.0))).collect();
    let (kinds, scale) = (1 + random.below(4), 10f64.powf(random.uniform(-4.0, 4.0)));
    let (mut lower, mut upper) = (Vec::new(), Vec::new());
    for _ in 0..n {
        let (low, width) = (random.uniform(-1.0, 0.5), [0.0, 1e-9, 0.1, 1.0, 1.0, INF][random.below(6)]);
        lower.push(if random.below(4) == 0 { -INF } else { low });
        upper.push(low + width);
    }
    let start: Vec<f64> = random.vector(n).iter().map(|x| (4.0 * x).round() / 2.0).collect();
    let problem = Problem::new(&start, move |x, g| {
        let (mut f, mut top) = (0.0, (-INF, 0));
        for (k, (a, b)) in terms.iter().enumerate() {
            let z = a.iter().zip(x).map(|(a, x)| a * x).sum::<f64>() - b;
            let (value, slope) =
                [(z * z, 2.0 * z), (z.abs(), z.signum()), (z.cos(), -z.sin()), (0.0, 0.0)][k % kinds];
            top = if z > top.0 && kinds == 4 { (z, k) } else { top };
            f += scale * value;
            (0..n).for_each(|i| g[i] += scale * slope * a[i]);
        }
        if kinds == 4 {
            f += scale * top.0;
            (0..n).for_each(|i| g[i] += scale * terms[top.1].0[i]);
        }
        // The damage depends on x alone, so that a point can be evaluated again.
        let mut luck = common::luck_at(x);
        if luck.uniform(0.0, 1.0) < spoiled {
            let damage = [f64::NAN, INF, -INF][luck.below(3)];
            *(if luck.below(2) == 0 { &mut f } else { &mut g[luck.below(n)] }) = damage;
        }
        f
    });
    problem.within(&lower, &upper)
}

fn random_settings(random: &mut Random) -> String {
    let mut pick = |name: &str, values: &[&str]| format!("{name}={} ", values[random.below(values.len())]);
    pick("strategy", &["adaptive", "adaptive", "paper"])
        + &pick("variant", &["1", "2", "3", "4"])
        + &pick("memory", &["auto", "full", "1", "3", "40"])
        + &pick("cuts", &["auto", "auto", "0", "2", "7"])
        + &pick("annealing", &["1", "1", "0"])
        + &pick("samples", &["1", "20", "31"])
        + &pick("ftol", &["2e-9", "1e-3", "1e-13"])
        + &pick("gtol", &["1e-5", "0"])
        + &pick("c1", &["1e-8", "0.3"])
        + &pick("lazy_gradient", &["0", "0", "1"])
        + &pick("warm_start", &["0", "1"])
        + "max_evaluations=3000"
}

#[test]
fn native_runs_with_any_options_damage_and_stop() {
    let mut converged = 0;
    for seed in 0..600 {
        let mut random = Random::new(seed);
        let problem = random_problem(&mut random, [0.0, 0.1, 0.5][seed as usize % 3]);
        let mut solver = problem.solver(&random_settings(&mut random));
        solver.declare_primal(usize::from(seed % 5 == 0)).unwrap();
        for stop_at in [random.below(8), random.below(100), usize::MAX] {
            let run = problem.run(&mut solver, stop_at);
            assert!(run.values.len() <= 3000);
            converged += usize::from(run.converged() && stop_at == usize::MAX);
        }
    }
    assert!(converged > 300, "only {converged} runs converged");
}

#[test]
fn with_any_options_convergence_means_the_minimum() {
    let mut converged = 0;
    for seed in 0..400 {
        let (problem, settings) = (convex(seed, 12), random_settings(&mut Random::new(seed)));
        // The published method takes its tests at their word.
        let run = problem.solve_with(&format!("{settings} strategy=adaptive"));
        let gap = Convex::new(seed, 12).gap(run.f);
        let allowed = if settings.contains("ftol=1e-3") { 0.1 } else { 1e-3 };
        assert!(!run.converged() || gap < allowed, "seed {seed}, {settings}: {gap:e}, {}", run.brief());
        converged += usize::from(run.converged());
    }
    assert!(converged > 320, "only {converged} runs converged");
}

#[test]
fn a_stop_hands_back_the_lowest_point_seen() {
    for seed in 0..300 {
        let mut random = Random::new(seed);
        let problem = random_problem(&mut random, 0.0);
        let run = problem.run(&mut problem.solver(""), 1 + random.below(60));
        assert!(run.values.iter().all(|&f| run.f <= f), "seed {seed}: {}", run.brief());
    }
}

#[test]
fn legacy_runs_end_by_themselves_within_the_least_workspace() {
    for seed in 0..400 {
        let mut random = Random::new(seed);
        let problem = random_problem(&mut random, [0.0, 0.2][seed as usize % 2]);
        let run = Legacy::new(&problem, [1, 2, 5, 10, 30][random.below(5)]).finish(&problem);
        assert!(run.converged() || seed % 2 == 1, "seed {seed}: {}", run.brief());
    }
}
