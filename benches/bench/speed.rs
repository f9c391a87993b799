//! Time inside the solver, beside L-BFGS-B and beside the cost of reading the memory.

use std::hint::black_box;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use crate::output::{Axis, Output, Panel, Scale, duration, geometric_mean};
use crate::problems::{Instance, named};
use crate::run::{Method, Rules, Run, run, timed};

const CASES: [&str; 4] = ["Rosenbrock", "Quadratic", "Torsion", "Myopic_Coupled"];

/// The least of several measurements: about 0.2 s worth for small n, and one for the largest.
pub fn least<const K: usize>(n: usize, mut measure: impl FnMut() -> [f64; K]) -> [f64; K] {
    (0..(300_000 / n).clamp(1, 300)).fold([f64::INFINITY; K], |least, _| {
        let times = measure();
        std::array::from_fn(|k| least[k].min(times[k]))
    })
}

/// Seconds per iteration over the first 80 evaluations: NQN's, then L-BFGS-B's.
fn compare(instance: &Instance, m: usize, offset: usize) -> [f64; 2] {
    let time = |method| run(method, instance, Rules { offset, ..Rules::budget(80) }).seconds_per_iteration();
    least(instance.start.len(), || [Method::DropIn(m), Method::Original(m)].map(time))
}

/// Seconds to read S and Y twice, for m = 10.
fn floor(n: usize) -> f64 {
    let (pairs, repeats) = (vec![1.0; 20 * n], (10_000 / n).max(1));
    let read = || {
        dispatch!(Level::new(), simd => {
            let mut sums = [f64x8::splat(simd, 0.0); 4];
            for block in black_box(&pairs).as_chunks::<32>().0 {
                for (sum, lanes) in sums.iter_mut().zip(block.as_chunks().0) {
                    *sum += f64x8::load_array_ref(simd, lanes);
                }
            }
            black_box((sums[0] + sums[1] + sums[2] + sums[3]).reduce_sum());
        });
    };
    least(n.min(60_000), || {
        let mut seconds = 0.0;
        timed(&mut seconds, || (0..2 * repeats).for_each(|_| read()));
        [seconds / repeats as f64]
    })[0]
}

pub fn per_iteration(output: &Output, quick: bool) {
    let sizes: &[usize] =
        if quick { &[16, 100, 1003, 10_000] } else { &[16, 100, 1003, 10_000, 100_003, 1_000_000] };
    let sweep = |m, offset| {
        sizes.iter().map(|&n| CASES.map(|name| compare(&named(name, n), m, offset))).collect::<Vec<_>>()
    };
    let (usual, floors) = (sweep(10, 0), sizes.iter().map(|&n| floor(n)).collect::<Vec<_>>());
    let row = |k: usize| {
        let cells = usual[k].map(|[ours, theirs]| {
            format!("{} / {} = **{:.1}×**", duration(theirs), duration(ours), theirs / ours)
        });
        format!("{} | {} | {}", sizes[k], cells.join(" | "), duration(floors[k]))
    };
    output.table(
        "iteration",
        &format!("n | {} | Floor", CASES.join(" | ")),
        &(0..sizes.len()).map(row).collect::<Vec<_>>(),
    );

    let summary = |label: &str, times: &[[[f64; 2]; 4]]| {
        let ratios = || times.iter().flatten().map(|[ours, theirs]| theirs / ours);
        format!("{label} | {:.1}× | {:.1}×", geometric_mean(ratios()), ratios().fold(f64::INFINITY, f64::min))
    };
    let mut rows = vec![summary("m = 10", &usual)];
    for (label, m, offset) in
        [("m = 10, arrays 8 bytes off a cache line", 10, 1), ("m = 5", 5, 0), ("m = 20", 20, 0)]
    {
        rows.extend((!quick).then(|| summary(label, &sweep(m, offset))));
    }
    output.table("speedup", "Over all sizes and problems | Geometric mean | Least", &rows);

    let panel = |case: usize| {
        let curve = |label: &str, time: &dyn Fn(usize) -> f64| {
            (
                label.to_owned(),
                (0..sizes.len()).map(|k| ((sizes[k] as f64).log10(), time(k).log10())).collect(),
            )
        };
        Panel {
            title: CASES[case].to_owned(),
            x: Axis("n", 1.0..6.0, Scale::PowersOfTen),
            y: Axis("seconds per iteration", -8.0..0.0, Scale::PowersOfTen),
            curves: vec![
                curve("NQN", &|k| usual[k][case][0]),
                curve("two reads of S and Y", &|k| floors[k]),
                curve("L-BFGS-B", &|k| usual[k][case][1]),
            ],
        }
    };
    output.figure("time", &[0, 1, 2, 3].map(panel));
}

pub fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

/// The median time of the iterations after the first `skip`.
pub fn median_iteration(run: &Run, skip: usize) -> f64 {
    median(run.iterates[skip..].windows(2).map(|pair| pair[1].seconds - pair[0].seconds).collect())
}

/// Iterations with a full memory and a settled active set, against the floor.
pub fn large_sizes(output: &Output) {
    let mut rows = Vec::new();
    for name in ["Rosenbrock", "Rosenbrock_boxed"] {
        for n in [1_000_000, 3_000_000, 10_000_000] {
            let (seconds, floor) = (
                median_iteration(&run(Method::DropIn(10), &named(name, n), Rules::budget(30)), 14),
                floor(n),
            );
            let per_variable = 1e9 * seconds / n as f64;
            rows.push(format!(
                "{name} | {n} | {} | {per_variable:.1} ns | {:.2}×",
                duration(seconds),
                seconds / floor
            ));
        }
    }
    output.table("large", "Problem | n | Iteration | Per variable | Over the floor", &rows);
}

/// Wall time, objective included, until f is as low as both solvers can get it within 1e-6.
pub fn whole_solves(output: &Output, quick: bool) {
    let large = if quick { 10_000 } else { 100_000 };
    let cases = [
        ("Rosenbrock", 100),
        ("Torsion", 10_000),
        ("Quadratic", large),
        ("NNLS", 10_000),
        ("Myopic_Coupled", 10_000),
    ];
    let row = |(name, n): (&str, usize)| {
        let (instance, field) = (named(name, n), [Method::DropIn(10), Method::Original(10)]);
        let scouts = field.map(|method| run(method, &instance, Rules::budget(1000)));
        let reached = scouts[0].best().max(scouts[1].best());
        let rules = Rules { target: reached + 1e-6 * (scouts[0].lowest[0] - reached), ..Rules::budget(1000) };
        let wall = |run: Run| run.solver_seconds + run.objective_seconds;
        let [ours, theirs] = least(10 * n, || field.map(|method| wall(run(method, &instance, rules))));
        let [our_count, their_count] = field.map(|method| run(method, &instance, rules).lowest.len());
        format!(
            "{name} | {n} | {} ({our_count}) | {} ({their_count}) | {:.1}×",
            duration(ours),
            duration(theirs),
            theirs / ours
        )
    };
    output.table(
        "solves",
        "Problem | n | NQN (evaluations) | L-BFGS-B (evaluations) | Faster",
        &cases.map(row),
    );
}
