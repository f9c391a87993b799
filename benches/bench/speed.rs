//! Time inside the solver, beside L-BFGS-B and beside the cost of reading the memory.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use nqn::Task;

use crate::output::{Axis, Output, Panel, Scale, duration, geometric_mean};
use crate::problems::{Instance, Random, crowded, named};
use crate::run::{Method, Rules, Run, run, solver, timed};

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
    two_reads(n, 20)
}

/// Seconds to read so many columns of n doubles twice.
fn two_reads(n: usize, columns: usize) -> f64 {
    two_reads_on(1, n, columns)
}

fn two_reads_on(threads: usize, n: usize, columns: usize) -> f64 {
    let (memory, repeats) = (vec![1.0; columns * n], (10_000 / n).max(1));
    let read = |memory: &[f64]| {
        dispatch!(Level::new(), simd => {
            let mut sums = [f64x8::splat(simd, 0.0); 4];
            for block in black_box(memory).as_chunks::<32>().0 {
                for (sum, lanes) in sums.iter_mut().zip(block.as_chunks().0) {
                    *sum += f64x8::load_array_ref(simd, lanes);
                }
            }
            black_box((sums[0] + sums[1] + sums[2] + sums[3]).reduce_sum());
        });
    };
    least(n.min(60_000), || {
        let mut seconds = 0.0;
        let read_twice = |share| (0..2 * repeats).for_each(|_| read(share));
        let (own, others) = memory.split_at(memory.len() / threads);
        timed(&mut seconds, || match threads {
            1 => read_twice(own),
            _ => std::thread::scope(|scope| {
                others.chunks(own.len()).for_each(|share| drop(scope.spawn(move || read_twice(share))));
                read_twice(own);
            }),
        });
        [seconds / repeats as f64]
    })[0]
}

pub fn per_iteration(output: &Output, quick: bool) {
    let sizes: &[usize] =
        if quick { &[16, 100, 1003, 10_000] } else { &[16, 100, 1003, 10_000, 100_003, 1_000_000] };
    let sweep = |sizes: &[usize], m, offset| {
        sizes.iter().map(|&n| CASES.map(|name| compare(&named(name, n), m, offset))).collect::<Vec<_>>()
    };
    let (usual, floors) = (sweep(sizes, 10, 0), sizes.iter().map(|&n| floor(n)).collect::<Vec<_>>());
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

    let by_evaluation = |&n: &usize| {
        let instance = named(CASES[3], n);
        let time = |method| {
            let run = run(method, &instance, Rules::budget(80));
            run.solver_seconds / run.lowest.len() as f64
        };
        let [ours, theirs] = least(n, || [Method::DropIn(10), Method::Original(10)].map(time));
        format!("{n} | {} | {} | {:.1}×", duration(theirs), duration(ours), theirs / ours)
    };
    let header = format!("{}, n | L-BFGS-B | NQN | Faster", CASES[3]);
    output.table("kinked evaluation", &header, &sizes.iter().map(by_evaluation).collect::<Vec<_>>());

    let summary = |label: &str, times: &[[[f64; 2]; 4]]| {
        let ratios = || times.iter().flatten().map(|[ours, theirs]| theirs / ours);
        format!("{label} | {:.1}× | {:.1}×", geometric_mean(ratios()), ratios().fold(f64::INFINITY, f64::min))
    };
    let mut rows = vec![summary("m = 10", &usual)];
    for (label, m, offset) in
        [("m = 10, arrays 8 bytes off a cache line", 10, 1), ("m = 5", 5, 0), ("m = 20", 20, 0)]
    {
        rows.extend(
            (!quick).then(|| summary(&format!("{label}, up to n = 10000"), &sweep(&sizes[..4], m, offset))),
        );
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

/// The same iterations with the option `threads`, beside what a second thread gives the floor.
pub fn two_threads(output: &Output, quick: bool) {
    let sizes: &[usize] = if quick { &[1000, 100_000] } else { &[1000, 100_000, 1_000_000, 10_000_000] };
    let row = |&n: &usize| {
        let instance = named("Rosenbrock", n);
        let time =
            |options| median_iteration(&run(Method::DropInWith(options), &instance, Rules::budget(30)), 14);
        let [one, two] = least(n / 3, || ["threads=1", "threads=2"].map(time));
        let floor_gain = floor(n) / two_reads_on(2, n, 20);
        format!("{n} | {} | {} | {:.2}× | {floor_gain:.2}×", duration(one), duration(two), one / two)
    };
    let header = "n | One thread | Two | Gain | The floor's gain";
    output.table("two threads", header, &sizes.iter().map(row).collect::<Vec<_>>());
}

/// The median time in the solver from one request to the next, once so many `cuts` have filled the room.
fn bundle_step(instance: &Instance, cuts: usize) -> f64 {
    const STEPS: usize = 21;
    let mut solver = solver(instance, &format!("cuts={cuts} ftol=0 gtol=0"));
    // This gives the bundle method the whole run.
    solver.declare_primal(1).unwrap();
    let (mut x, mut f, mut g) = (instance.start.clone(), 0.0, vec![0.0; solver.n()]);
    let (mut task, mut times, mut seconds) = (solver.start(&mut x).unwrap(), Vec::new(), 0.0);
    while times.len() < cuts + 1 + STEPS {
        assert!(!matches!(task, Task::Done(_)), "the run ended before {STEPS} steps with {cuts} cuts");
        if task == Task::Evaluate {
            times.push(seconds);
            (f, seconds) = (instance.evaluate(&x, &mut g), 0.0);
        }
        task = timed(&mut seconds, || solver.step(&mut x, &mut f, &mut g)).unwrap();
    }
    assert_eq!(solver.report().method, "bundle");
    median(times.split_off(cuts + 1))
}

/// A step of the bundle method without bounds, beside two reads of its cuts.
pub fn bundle_steps(output: &Output, quick: bool) {
    let n = if quick { 10_000 } else { 1_000_000 };
    let (_, make) = crowded::PROBLEMS.iter().find(|problem| problem.0 == "Fused_lasso").unwrap();
    let instance = make(n, &mut Random::new(1)).instance;
    let row = |cuts: usize| {
        let (step, floor) = (bundle_step(&instance, cuts), two_reads(n, cuts));
        format!("{cuts} | {} | {} | {:.2}×", duration(step), duration(floor), step / floor)
    };
    let header = format!("Cuts, at n = {n} | Step | Two reads of the cuts | Ratio");
    output.table("bundle step", &header, &[8, 16, 32].map(row));

    let sizes: &[usize] = if quick { &[50, 200] } else { &[50, 200, 700] };
    let header = "n | Cuts in use | Evaluations | Step | Slowest call | Next slowest";
    output.table("bundle program", header, &sizes.iter().map(|&n| minimax_steps(n)).collect::<Vec<_>>());
}

/// A minimax fit with about n cuts in use: the median of its last n/4 steps, and the slowest call of the whole run.
fn minimax_steps(n: usize) -> String {
    let (instance, in_use) = (named("Minimax_fit", n), Arc::new(AtomicUsize::new(0)));
    let (mut solver, logged) = (solver(&instance, "log_level=2"), in_use.clone());
    solver.set_logger(move |line| {
        let count = line.strip_suffix(" cuts, bundle").and_then(|line| line.rsplit(' ').next()?.parse().ok());
        logged.fetch_max(count.unwrap_or(0), Ordering::Relaxed);
    });
    let (mut x, mut f, mut g) = (instance.start.clone(), 0.0, vec![0.0; n]);
    let (mut task, mut steps, mut slowest) = (solver.start(&mut x).unwrap(), Vec::new(), [0.0f64; 2]);
    while !matches!(task, Task::Done(_)) {
        if task == Task::Evaluate {
            f = instance.evaluate(&x, &mut g);
            steps.push(0.0);
        }
        let mut seconds = 0.0;
        task = timed(&mut seconds, || solver.step(&mut x, &mut f, &mut g)).unwrap();
        *steps.last_mut().unwrap() += seconds;
        slowest = [slowest[0].max(seconds), slowest[1].max(seconds.min(slowest[0]))];
    }
    let (evaluations, in_use) = (steps.len(), in_use.load(Ordering::Relaxed));
    let step = median(steps.split_off(evaluations - n / 4));
    format!("{n} | {in_use} | {evaluations} | {}", [step, slowest[0], slowest[1]].map(duration).join(" | "))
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
