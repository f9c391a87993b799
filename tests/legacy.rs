//! What programs written for L-BFGS-B rely on.

mod common;

use common::legacy::Legacy;
use common::{Door, INF, Problem, bits, myopic, rosenbrock};

const SMALL_GRADIENT: &str = "CONVERGENCE: NORM_OF_PROJECTED_GRADIENT_<=_PGTOL";
const SMALL_DECREASE: &str = "CONVERGENCE: REL_REDUCTION_OF_F_<=_FACTR*EPSMCH";

fn smooth(n: usize) -> Problem {
    Problem::new(&vec![-0.5; n], rosenbrock).within(&[-2.0, -INF, -INF], &[0.6, INF, 2.0])
}

fn ending(problem: &Problem, factr: f64, pgtol: f64) -> String {
    let mut legacy = Legacy { factr, pgtol, ..Legacy::new(problem, 5) };
    legacy.finish(problem);
    legacy.task().to_owned()
}

#[test]
fn runs_end_with_the_exact_texts() {
    assert_eq!(ending(&smooth(6), 0.0, 1e-5), SMALL_GRADIENT);
    assert_eq!(ending(&smooth(6), 1e7, 0.0), SMALL_DECREASE);
    assert_eq!(ending(&smooth(6), f64::NAN, -1.0), SMALL_DECREASE);
    assert_eq!(ending(&myopic(6, 1, 1), 1e7, 1e-5), SMALL_DECREASE);
    let uphill = Problem::new(&[1.0], |x, g| {
        g[0] = -1.0;
        x[0]
    });
    assert_eq!(ending(&uphill, 1e7, 1e-5), "ABNORMAL_TERMINATION_IN_LNSRCH");
}

#[test]
fn bad_input_gets_the_exact_errors_and_the_last_failing_check_wins() {
    type Spoil = fn(&mut Legacy);
    let cases: [(Spoil, &str); 11] = [
        (|a| a.n = 0, "N .LE. 0"),
        (|a| a.m = -1, "M .LE. 0"),
        (|a| (a.n, a.m) = (-3, 0), "M .LE. 0"),
        (|a| (a.m, a.factr) = (0, -1.0), "FACTR .LT. 0"),
        (|a| (a.factr, a.nbd[1]) = (-1.0, 4), "INVALID NBD"),
        (|a| (a.nbd[1], a.l[3]) = (-1, 1.0), "NO FEASIBLE SOLUTION"),
        (|a| (a.l[0], a.nbd[1]) = (1.0, 9), "INVALID NBD"),
        (|a| a.l[3] = f64::NAN, "L(4) IS NAN"),
        (|a| a.u[2] = f64::NAN, "U(3) IS NAN"),
        (|a| a.run.x[1] = f64::NAN, "X(2) IS NOT FINITE"),
        (|a| a.m = i32::MAX, "N AND M EXCEED THE ADDRESS SPACE"),
    ];
    for (spoil, text) in cases {
        let mut legacy = Legacy::new(&smooth(4), 3);
        legacy.run.x[0] = 9.0;
        spoil(&mut legacy);
        let before = legacy.clone();
        for _ in 0..2 {
            assert_eq!(legacy.call(), format!("ERROR: {text}"));
        }
        assert_eq!(
            (bits(&legacy.run.x), bits(&legacy.wa), &legacy.isave),
            (bits(&before.run.x), bits(&before.wa), &before.isave)
        );
    }
}

#[test]
fn start_may_end_in_a_nul_and_garbage_and_may_reuse_arrays() {
    let problem = smooth(5);
    let mut legacy = Legacy::new(&problem, 4);
    let first = legacy.finish(&problem);
    legacy.run = Legacy::new(&problem, 4).run;
    legacy.task = [0xa5; 60];
    legacy.task[..6].copy_from_slice(b"START\0");
    assert_eq!(legacy.finish(&problem), first);
}

#[test]
fn calls_out_of_order_are_refused() {
    let problem = smooth(4);
    for task in ["FG_LNSRCH", "NEW_X", "BEGIN", SMALL_GRADIENT] {
        assert_eq!(
            Legacy::new(&problem, 3).set_task(task).call(),
            "ERROR: NO RUN IN THESE ARRAYS; BEGIN WITH START"
        );
    }
    assert_eq!(Legacy::new(&problem, 3).set_task("STOP").call(), "STOP");
    let running = Legacy::new(&problem, 3).advance_to(&problem, "FG_LNSRCH", 2).clone();
    assert_eq!(running.clone().set_task("NEW_X").call(), "ERROR: TASK IS NOT THE ONE LAST RETURNED");
    assert_eq!(Legacy { m: 2, ..running.clone() }.call(), "ERROR: N OR M HAS CHANGED SINCE START");
    for (slot, change, text) in [(4, 1, "HAS FORMAT 5, NOT 4"), (28, 50, "IS DAMAGED")] {
        let mut legacy = running.clone();
        legacy.isave[slot - 1] += change;
        assert_eq!(legacy.call(), format!("ERROR: SAVED STATE {text}"));
    }
}

#[test]
fn stop_leaves_the_point_and_stop_cpu_returns_to_the_iterate() {
    let problem = smooth(6);
    let mut legacy = Legacy::new(&problem, 3);
    let iterate = legacy.advance_to(&problem, "NEW_X", 4).run.clone();
    let point = |legacy: &Legacy| (legacy.run.x.clone(), legacy.run.f, legacy.run.g.clone());
    for at in ["NEW_X", "FG_LNSRCH"] {
        legacy.advance_to(&problem, at, 4);
        for stop in ["STOP", "STOPX", "STOP: CPU EXCEEDING THE TIME LIMIT."] {
            let mut stopped = legacy.clone();
            assert_eq!(stopped.set_task(stop).call(), stop);
            let expected = if stop.contains("CPU") {
                (iterate.x.clone(), iterate.f, iterate.g.clone())
            } else {
                point(&legacy)
            };
            assert_eq!(point(&stopped), expected);
        }
    }
    let mut legacy = Legacy::new(&problem, 3);
    let before = point(legacy.advance_to(&problem, "FG_START", 0));
    legacy.set_task("STOP: CPU").call();
    assert_eq!(point(&legacy), before);
}

#[test]
fn a_call_after_the_end_resumes_with_the_memory() {
    let problem = smooth(8);
    let mut legacy = Legacy { pgtol: 1.0, ..Legacy::new(&problem, 5) };
    let rough = legacy.finish(&problem);
    let (iterations, pairs) = (legacy.isave(30), legacy.isave(31));
    legacy.pgtol = 1e-5;
    assert!(legacy.advance(&problem));
    assert_eq!(
        (legacy.task(), legacy.isave(30), legacy.isave(31), legacy.isave(34)),
        ("FG_START", iterations, pairs, 0)
    );
    let fine = legacy.finish(&problem);
    assert!(fine.f < rough.f && (fine.f - problem.solve(Door::Legacy).f).abs() < 1e-7 && pairs > 0);
}

#[test]
fn the_documented_slots_are_true() {
    let (n, m, problem) = (9, 3, smooth(9));
    let mut legacy = Legacy::new(&problem, m);
    legacy.run.x[0] = -7.0;
    legacy.advance(&problem);
    assert_eq!((legacy.isave(34), &legacy.lsave[..3], legacy.run.x[0]), (0, &[1, 1, 0][..], -2.0));

    let (mut iterate, mut pairs, mut free) = (legacy.run.clone(), Vec::new(), n);
    while legacy.advance(&problem) {
        legacy.isave[..3].fill(-1);
        let (run, wa) = (&legacy.run, legacy.workspace());
        assert_eq!((legacy.isave(30), legacy.isave(34)), (run.accepted.len(), run.values.len()));
        assert_eq!(legacy.isave(36), run.values.len() - iterate.values.len());
        assert_eq!([22, 33, 37].map(|slot| legacy.isave(slot)), [0; 3]);
        assert_eq!([2, 3, 5].map(|slot| legacy.dsave(slot)), [iterate.f, 1e7 * f64::EPSILON, f64::EPSILON]);
        if legacy.task() == "FG_LNSRCH" {
            assert_eq!(wa[2 * m * n + 11 * m * m + 3 * n..][..n], iterate.x);
            continue;
        }

        let difference = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
        let (s, y) = (difference(&run.x, &iterate.x), difference(&run.g, &iterate.g));
        let projected =
            (0..n).map(|i| (run.x[i] - run.g[i]).clamp(problem.lower[i], problem.upper[i]) - run.x[i]);
        assert!((legacy.dsave(13) - projected.fold(0.0, |a, b| b.abs().max(a))).abs() < 1e-12);
        let length = s.iter().map(|s| s * s).sum::<f64>().sqrt();
        if (0..n).all(|i| s[i] == 0.0 || (problem.lower[i] < run.x[i] && run.x[i] < problem.upper[i])) {
            let slope = |g: &[f64]| g.iter().zip(&s).map(|(g, s)| g * s).sum::<f64>() / legacy.dsave(14);
            assert!((legacy.dsave(4) * legacy.dsave(14) / length - 1.0).abs() < 1e-6);
            assert!((legacy.dsave(15) - slope(&iterate.g)).abs() < -1e-6 * legacy.dsave(15));
            assert!((legacy.dsave(11) - slope(&run.g)).abs() < -1e-6 * legacy.dsave(15));
        }
        assert_eq!(legacy.isave(38) + legacy.isave(39), n);
        assert!(legacy.isave(39) <= s.iter().filter(|&&s| s == 0.0).count());
        assert_eq!(legacy.isave(38) + (n + 1 - legacy.isave(40)), free + legacy.isave(41));
        free = legacy.isave(38);

        if legacy.isave(31) > pairs.len() {
            pairs.push((s, y));
        }
        assert_eq!(
            (legacy.isave(26) + pairs.len(), legacy.isave(28)),
            (run.accepted.len(), pairs.len().min(m))
        );
        assert_eq!(legacy.isave(29), (pairs.len() - 1) % m + 1);
        for (age, (s, y)) in pairs[pairs.len() - legacy.isave(28)..].iter().enumerate() {
            let slot = (legacy.isave(27) - 1 + age) % m;
            assert_eq!((&wa[slot * n..][..n], &wa[(m + slot) * n..][..n]), (&s[..], &y[..]));
        }
        iterate = run.clone();
    }
    assert!(pairs.len() > 3 * m && legacy.isave(39) > 0);
}

/// Also where the dense factor has taken over the end of Y.
#[test]
fn every_pair_that_scipy_reads_has_positive_curvature() {
    let (n, m, problem) = (46, 10, myopic(46, 1, 1));
    let (mut legacy, mut shortened) = (Legacy::new(&problem, m), false);
    while legacy.advance(&problem) {
        let (wa, count) = (legacy.workspace(), legacy.isave(31).min(m));
        assert!((0..count).all(|j| (0..n).map(|i| wa[j * n + i] * wa[(m + j) * n + i]).sum::<f64>() > 0.0));
        shortened |= count < m && legacy.isave(27) > 1;
    }
    assert!(shortened);
}

#[test]
fn the_least_workspace_suffices_for_every_shape() {
    for n in (1..=20).chain([33, 64]) {
        for m in [1, 2, 3, 7, 25] {
            let problem = Problem::new(&vec![3.0; n], |x, g| {
                (0..x.len()).for_each(|i| g[i] = 2.0 * x[i] + (x[i] - 1.0).signum() * (i % 4) as f64);
                (0..x.len()).map(|i| x[i] * x[i] + (x[i] - 1.0).abs() * (i % 4) as f64).sum()
            });
            let problem = problem.within(&[0.25], &[INF, 5.0]);
            let minimum: f64 = [0.0625, 0.75, 1.0, 1.0].iter().cycle().take(n).sum();
            let run = Legacy::new(&problem, m).finish(&problem);
            assert!(
                run.converged() && (run.f - minimum).abs() < 1e-4 * minimum,
                "n = {n}, m = {m}: {}",
                run.brief()
            );
        }
    }
}

#[test]
fn arrays_may_move_to_any_alignment_between_calls() {
    for problem in [smooth(37), myopic(22, 1, 1), myopic(203, 1, 1)] {
        let (expected, mut legacy) = (problem.solve(Door::Legacy), Legacy::new(&problem, 10));
        while legacy.advance(&problem) {
            legacy = legacy.clone();
            let (junk, shift) = (legacy.wa[0], legacy.run.values.len() % 8);
            legacy.wa.splice(..legacy.offset, vec![junk; 8 + shift]);
            legacy.offset = 8 + shift;
        }
        assert_eq!(
            (bits(&legacy.run.x), bits(&legacy.run.values)),
            (bits(&expected.x), bits(&expected.values))
        );
    }
}

#[test]
fn runs_may_interleave_nest_and_share_threads() {
    let (a, b) = (smooth(10), myopic(12, 1, 2));
    let (alone_a, alone_b) = (a.solve(Door::Legacy), b.solve(Door::Legacy));
    let (mut first, mut second) = (Legacy::new(&a, 10), Legacy::new(&b, 10));
    for _ in 0..20 {
        assert!(first.advance(&a) && second.advance(&b));
    }
    assert_eq!((first.finish(&a), second.finish(&b)), (alone_a.clone(), alone_b.clone()));

    let inner = alone_b.clone();
    let nested = Problem::new(&a.start, move |x, g| {
        assert_eq!(myopic(12, 1, 2).solve(Door::Legacy), inner);
        rosenbrock(x, g)
    });
    assert_eq!(nested.within(&a.lower, &a.upper).solve(Door::Legacy), alone_a);

    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..20).for_each(|_| assert_eq!(b.solve(Door::Legacy), alone_b)));
        }
    });
}
