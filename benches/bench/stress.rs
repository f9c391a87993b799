//! The cases where time or memory could jump: cliffs, the dense matrix, threads.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::process::{Command, Stdio};

use crate::output::{Output, duration};
use crate::problems::{INF, Instance, Random, add, dot, named};
use crate::run::{Method, Rules, run, solver};
use crate::speed::{least, median, median_iteration};

/// Deblurs a signal that is mostly 0 under x ≥ 0, so that many variables hover at the bound.
fn deblurring(n: usize) -> Instance {
    let kernel: Vec<f64> = (-6..=6).map(|k| (-f64::from(k * k) / 8.0).exp()).collect();
    let mut random = Random::new(1);
    let seen: Vec<f64> =
        (0..n).map(|i| (0.3 * i as f64).sin().max(0.0) + random.uniform(-0.2, 0.2)).collect();
    let objective = move |x: &[f64], g: &mut [f64]| {
        (0..=n - kernel.len()).fold(0.0, |f, i| {
            let residual = dot(&kernel, &x[i..]) - seen[i];
            add(residual, &kernel, &mut g[i..]);
            f + 0.5 * residual * residual
        })
    };
    Instance::new(n, |_| [0.0, 1.0, INF], objective)
}

/// Rosenbrock's function, with every second variable replaced by one of size `tiny` under a quadratic.
fn with_tiny_variables(n: usize, tiny: f64) -> Instance {
    let objective = move |x: &[f64], g: &mut [f64]| {
        (0..n - 2).step_by(2).fold(0.0, |f, i| {
            let valley = x[i + 2] - x[i] * x[i];
            g[i] += 2.0 * (x[i] - 1.0) - 400.0 * x[i] * valley;
            g[i + 2] += 200.0 * valley;
            g[i + 1] = x[i + 1];
            f + 100.0 * valley * valley + (x[i] - 1.0).powi(2) + 0.5 * x[i + 1] * x[i + 1]
        })
    };
    let mut random = Random::new(1);
    Instance::new(
        n,
        |i| [-9.0, random.uniform(-1.0, 0.0) * if i % 2 == 1 { tiny } else { 1.0 }, 9.0],
        objective,
    )
}

pub fn cliffs(output: &Output) {
    const N: usize = 100_000;
    let cases = [
        ("Nothing changes", with_tiny_variables(N, 1e-3)),
        ("Half of x and g near 1e-160: products underflow", with_tiny_variables(N, 1e-160)),
        ("Half of x and g subnormal", with_tiny_variables(N, 1e-310)),
        ("Quadratic: bounds are being found", named("Quadratic", N)),
        ("Myopic_Coupled: bounds flip", named("Myopic_Coupled", N)),
        ("Deblurring: many corrections", deblurring(N)),
    ];
    let row = |(label, instance): (&str, Instance)| {
        let rules = Rules::budget(80);
        let [mean, slowest, original] = least(N, || {
            let ours = run(Method::DropIn(10), &instance, rules);
            let slowest =
                ours.iterates.windows(2).map(|pair| pair[1].seconds - pair[0].seconds).fold(0.0, f64::max);
            [
                ours.seconds_per_iteration(),
                slowest,
                run(Method::Original(10), &instance, rules).seconds_per_iteration(),
            ]
        });
        let changes =
            run(Method::DropIn(10), &instance, rules).iterates.iter().map(|iterate| iterate.changes).max();
        let [rounds, published_rounds] = ["memory=10", "strategy=paper"].map(|settings| {
            let report = run(Method::Native(settings), &instance, Rules::budget(200)).report.unwrap();
            1.0 + report.corrections as f64 / report.iterations as f64
        });
        let times = [mean, slowest, original].map(duration).join(" | ");
        format!("{label} | {} | {rounds:.1} ({published_rounds:.1}) | {times}", changes.unwrap_or(0))
    };
    let header = "n = 100,000 | Most changes at once | Rounds (as published) | Mean iteration | Slowest | L-BFGS-B's mean";
    output.table("cliffs", header, &cases.map(row));
}

pub fn full_memory(output: &Output, quick: bool) {
    let row = |&n: &usize| {
        let time = |name, settings| {
            let instance = named(name, n);
            least(n * n / 10, || {
                [median_iteration(&run(Method::Native(settings), &instance, Rules::budget(80)), 10)]
            })[0]
        };
        let (settled, per_entry) = (time("Rosenbrock", "memory=full"), 1e9 / (n * n) as f64);
        let others = [time("Myopic_Coupled", "memory=full"), time("Rosenbrock", "memory=10")].map(duration);
        format!("{n} | {} | {:.2} ns | {}", duration(settled), settled * per_entry, others.join(" | "))
    };
    let sizes = &[100, 300, 1000, 2000, 4000][..if quick { 3 } else { 5 }];
    output.table(
        "dense",
        "n | Iteration | Over n² | While bounds flip | With 10 pairs",
        &sizes.iter().map(row).collect::<Vec<_>>(),
    );
}

/// The median seconds of a small solve with each use of LAPACK, while `threads` of them run at once.
pub fn small_solves(threads: usize) -> [f64; 2] {
    ["", "strategy=paper"].map(|settings| {
        let instance = named("Myopic_Coupled", 30);
        let time = || {
            let solve = |_| run(Method::Native(settings), &instance, Rules::budget(500)).solver_seconds;
            median((0..1000).map(solve).collect())
        };
        std::thread::scope(|scope| {
            let running: Vec<_> = (0..threads).map(|_| scope.spawn(time)).collect();
            running.into_iter().map(|thread| thread.join().unwrap()).fold(0.0, f64::max)
        })
    })
}

/// OpenBLAS reads its thread count on loading, so each setting takes a process of its own.
pub fn threads(output: &Output) {
    let row = |(label, blas_threads, processes, threads): (&str, Option<&str>, usize, &str)| {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--small-solves", threads]).stdout(Stdio::piped()).env_remove("OPENBLAS_NUM_THREADS");
        command.envs(blas_threads.map(|count| ("OPENBLAS_NUM_THREADS", count)));
        let children: Vec<_> = (0..processes).map(|_| command.spawn().unwrap()).collect();
        let printed: Vec<_> =
            children.into_iter().map(|child| child.wait_with_output().unwrap().stdout).collect();
        format!("{label} | {}", String::from_utf8_lossy(&printed[0]).trim())
    };
    let settings = [
        ("`OPENBLAS_NUM_THREADS=1`", Some("1"), 1, "1"),
        ("OpenBLAS's default threads", None, 1, "1"),
        ("Two solves at once, in two threads", None, 1, "2"),
        ("In two processes, which share no lock", None, 2, "1"),
    ];
    output.table("threads", "500 evaluations at n = 30 | Default | `strategy=paper`", &settings.map(row));
}

thread_local!(static HELD: Cell<isize> = const { Cell::new(0) });

struct Counting;

// SAFETY: it passes every call on.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.set(HELD.get() + layout.size() as isize);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.set(HELD.get() - layout.size() as isize);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

pub fn memory(output: &Output) {
    const N: usize = 1_000_000;
    let mut instance = named("Quadratic", N);
    let rows = ["memory=5", "memory=10", "memory=20 strategy=paper variant=4"].map(|settings| {
        let before = HELD.get();
        let mut solver = solver(&instance, settings);
        solver.start(&mut instance.start).unwrap();
        format!("`{settings}` | {:.2}", (HELD.get() - before) as f64 / (8 * N) as f64)
    });
    output.table("memory", "A solver with both bounds | Doubles per variable", &rows);
}
