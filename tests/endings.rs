//! Fits in raw units, and other places where a stopping test is met away from the minimum.

mod common;

use common::legacy::Legacy;
use common::problems::vertex;
use common::random::Random;
use common::{DOORS, INF, Problem, crowded, rosenbrock};

/// Every door must converge to within `tolerance` of `minimum`. Returns the most evaluations that one took.
fn expect(problem: &Problem, minimum: f64, tolerance: f64) -> usize {
    let cost = |door| {
        let run = problem.solve(door);
        assert!(run.converged() && run.f - minimum < tolerance, "{door:?}, not {minimum}: {}", run.brief());
        run.values.len()
    };
    DOORS.map(cost).into_iter().max().unwrap()
}

/// Least absolute deviations of a polynomial with `terms` coefficients, from 0.
fn median_fit(terms: usize, data: Vec<(f64, f64)>) -> Problem {
    Problem::new(&vec![0.0; terms], move |x, g| {
        let deviation = |&(t, y): &(f64, f64)| {
            let residual = x.iter().rfold(0.0, |sum, c| sum * t + c) - y;
            g.iter_mut().zip(0..).for_each(|(g, k)| *g += residual.signum() * t.powi(k));
            residual.abs()
        };
        data.iter().map(deviation).sum()
    })
}

/// The gradient by central differences of relative size 1e-6, for a smooth f.
fn by_differences(
    start: &[f64],
    sizes: &'static [f64],
    f: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
) -> Problem {
    Problem::new(start, move |x, g| {
        for (i, size) in sizes.iter().enumerate() {
            let at = |step: f64| f(&[&x[..i], &[x[i] + step], &x[i + 1..]].concat());
            g[i] = (at(1e-6 * size) - at(-1e-6 * size)) / (2e-6 * size);
        }
        f(x)
    })
}

/// Every door must end at a local minimum. A run from there with each variable in units of its size, where no
/// solver has trouble, then gains less than `tolerance`.
fn expect_local_minimum(model: impl Fn() -> Problem, sizes: &'static [f64], tolerance: f64) {
    for door in DOORS {
        let run = model().solve(door);
        let mut onward = model();
        onward.start.clone_from(&run.x);
        let minimum = minimum_in_units(onward, sizes);
        assert!(run.converged() && run.f - minimum < tolerance, "{door:?}, not {minimum}: {}", run.brief());
    }
}

fn minimum_in_units(problem: Problem, sizes: &'static [f64]) -> f64 {
    let divided = |v: &[f64]| v.iter().zip(sizes).map(|(v, size)| v / size).collect::<Vec<_>>();
    let (start, lower, upper) = (divided(&problem.start), divided(&problem.lower), divided(&problem.upper));
    let scaled = Problem::new(&start, move |z, g| {
        let x = (0..z.len()).map(|i| (z[i] * sizes[i]).clamp(problem.lower[i], problem.upper[i]));
        let f = problem.evaluate(&x.collect::<Vec<_>>(), g);
        g.iter_mut().zip(sizes).for_each(|(g, size)| *g *= size);
        f
    });
    scaled.within(&lower, &upper).solve_with("ftol=1e-14 gtol=0").f
}

#[test]
fn a_line_through_points_far_from_the_origin() {
    expect(&median_fit(2, vec![(2460000.0, 10.0), (2460100.0, 20.0), (2460200.0, 30.0)]), 0.0, 1e-3);
    expect(&median_fit(2, vec![(1e6, 1.0), (1e6 + 1.0, 2.0)]), 0.0, 1e-3);
}

#[test]
fn a_polynomial_in_raw_powers() {
    // Two outliers among points on a cubic, which stays the best fit.
    let cubic = |t: f64| 5.0 - 0.2 * t + 3e-3 * t * t - 1e-5 * t * t * t;
    let point = |k: i32| (f64::from(10 * k), cubic(f64::from(10 * k)) + f64::from(k % 10 == 7));
    expect(&median_fit(4, (1..=25).map(point).collect()), 2.0, 1e-3);
}

#[test]
fn a_volatility_model_whose_constant_is_tiny() {
    const SIZES: &[f64] = &[1e-5, 0.1, 1.0];
    let model = |seed| {
        let (mut random, mut variance) = (Random::new(seed), 2e-4);
        let mut next = |_| {
            let square = variance * random.vector(3).iter().sum::<f64>().powi(2);
            variance = 1.5e-5 + 0.15 * square + 0.75 * variance;
            square
        };
        let squares: Vec<f64> = (0..300).map(&mut next).collect();
        let deviance = move |p: &[f64]| {
            let add = |(sum, h): (f64, f64), s: &f64| (sum + h.ln() + s / h, p[0] + p[1] * s + p[2] * h);
            squares.iter().fold((0.0, 2e-4), add).0
        };
        by_differences(&[1e-5, 0.05, 0.9], SIZES, deviance).within(&[1e-8, 0.0, 0.0], &[INF, 1.0, 1.0])
    };
    for seed in 1..=4 {
        expect_local_minimum(|| model(seed), SIZES, 1e-2);
    }
}

#[test]
fn smoothing_weights_beside_a_large_level() {
    const SIZES: &[f64] = &[1.0, 1.0, 1e4, 1e3];
    let model = |seed| {
        let (mut random, mut level) = (Random::new(seed), 5e5);
        let mut next = |_| {
            level += random.uniform(-4e3, 8e3);
            level + random.uniform(-1e4, 1e4)
        };
        let series: Vec<f64> = (0..50).map(&mut next).collect();
        let squares = move |p: &[f64]| {
            let add = |(sum, level, trend): (f64, f64, f64), y: &f64| {
                let error = y - level - trend;
                (sum + error * error, level + trend + p[0] * error, trend + p[0] * p[1] * error)
            };
            series.iter().fold((0.0, p[2], p[3]), add).0
        };
        by_differences(&[0.5, 0.1, 4.9e5, 0.0], SIZES, squares)
            .within(&[0.0, 0.0, -INF, -INF], &[1.0, 1.0, INF, INF])
    };
    for seed in 1..=4 {
        // The sum of squares is about 3e9.
        expect_local_minimum(|| model(seed), SIZES, 3e4);
    }
}

#[test]
fn a_budget_kept_by_a_stiff_penalty() {
    let weights = [1.0, 0.4, 0.2, 0.05, 0.01];
    let problem = Problem::new(&[10.0; 5], move |x, g| {
        let excess = x.iter().sum::<f64>() - 5e3;
        g.iter_mut().zip(x).zip(weights).for_each(|((g, x), w)| *g = 2e6 * excess - w / x);
        1e6 * excess * excess - x.iter().zip(weights).map(|(x, w)| w * x.ln()).sum::<f64>()
    });
    let minimum = -weights.map(|w| w * (5e3 * w / 1.66).ln()).iter().sum::<f64>();
    expect(&problem.within(&[0.0], &[5e3]), minimum, 1e-3);
}

#[test]
fn a_maximum_on_a_bound_where_the_slope_is_0() {
    // With q = 1 + θ², ln q + 1.2/q is least at q = 1.2.
    let deviance = |x: &[f64], g: &mut [f64]| {
        let q = 1.0 + x[0] * x[0];
        g[0] = 2.0 * x[0] * (1.0 - 1.2 / q) / q;
        q.ln() + 1.2 / q
    };
    for start in [0.0, 1.0, 2.0, 5.0, 30.0] {
        expect(&Problem::new(&[start], deviance).within(&[0.0], &[INF]), 1.2f64.ln() + 1.0, 1e-6);
    }
}

/// Wood's function, in blocks of four. It has a saddle near 7.88 for each.
#[test]
fn a_saddle_on_the_way() {
    let woods = |x: &[f64], g: &mut [f64]| {
        let block = |(x, g): (&[f64], &mut [f64])| {
            let (a, b, sum, gap) = (x[1] - x[0] * x[0], x[3] - x[2] * x[2], x[1] + x[3] - 2.0, x[1] - x[3]);
            g.copy_from_slice(&[
                -400.0 * a * x[0] + 2.0 * (x[0] - 1.0),
                200.0 * a + 20.0 * sum + 0.2 * gap,
                -360.0 * b * x[2] + 2.0 * (x[2] - 1.0),
                180.0 * b + 20.0 * sum - 0.2 * gap,
            ]);
            100.0 * a * a
                + 90.0 * b * b
                + (x[0] - 1.0).powi(2)
                + (x[2] - 1.0).powi(2)
                + 10.0 * sum * sum
                + 0.1 * gap * gap
        };
        x.chunks(4).zip(g.chunks_mut(4)).map(block).sum()
    };
    for blocks in [1, 25, 250] {
        expect(&Problem::new(&[-3.0, -1.0].repeat(2 * blocks), woods), 0.0, 1e-4);
    }
}

/// GROWTHLS of the CUTEst collection (Gould, Orban and Toint, 2015), with its data.
#[test]
fn one_large_variable_does_not_throw_the_others_onto_a_plateau() {
    let orders = [8.0, 9.0, 10.0, 11.0, 12.0, 13.0, 14.0, 15.0, 16.0, 18.0, 20.0, 25.0f64];
    let growth =
        [8.0, 8.4305, 9.5294, 10.4627, 12.0, 13.0205, 14.5949, 16.1078, 18.0596, 20.4569, 24.25, 32.9863];
    let problem = Problem::new(&[100.0, 0.0, 0.0], move |x, g| {
        let square = |(n, y): (&f64, f64)| {
            let power = n.powf(x[1] + n.ln() * x[2]);
            let residual = x[0] * power - y;
            let slopes = [power, x[0] * power * n.ln(), x[0] * power * n.ln() * n.ln()];
            g.iter_mut().zip(slopes).for_each(|(g, slope)| *g += 2.0 * residual * slope);
            residual * residual
        };
        orders.iter().zip(growth).map(square).sum()
    });
    expect(&problem, 1.00404, 1e-4);
}

/// DENSCHNE of the same collection.
#[test]
fn the_search_does_not_creep_against_a_steep_wall() {
    let problem = Problem::new(&[2.0, 3.0, -8.0], |x, g| {
        let (middle, last) = (x[1] + x[1] * x[1], x[2].exp() - 1.0);
        g.copy_from_slice(&[2.0 * x[0], 2.0 * middle * (1.0 + 2.0 * x[1]), 2.0 * last * x[2].exp()]);
        x[0] * x[0] + middle * middle + last * last
    });
    assert!(expect(&problem, 0.0, 1e-8) <= 50);
}

/// Least squares in which every third column is the sum of the two before it. The least-norm solution obeys the
/// same relation.
fn redundant_fit(sizes: [f64; 4]) -> Problem {
    let mut random = Random::new(3);
    let rows: Vec<_> = (0..30).map(|_| random.vector(5)).collect();
    Problem::new(&[0.0; 6], move |x, g| {
        let square = |row: &Vec<f64>| {
            let [a, b, c, d] = [0, 1, 2, 3].map(|k| row[k] * sizes[k]);
            let entries = [a, b, a + b, c, d, c + d];
            let residual = (0..6).map(|i| entries[i] * x[i]).sum::<f64>() - row[4];
            (0..6).for_each(|i| g[i] += 2.0 * residual * entries[i]);
            residual * residual
        };
        rows.iter().map(square).sum()
    })
}

#[test]
fn flat_directions_stay_put_unless_the_scales_differ_widely() {
    let drift = |x: &[f64]| x.chunks(3).map(|x| (x[2] - x[1] - x[0]).abs()).sum::<f64>();
    for door in DOORS {
        assert!(drift(&redundant_fit([1.0, 2.0, 0.5, 1.0]).solve(door).x) < 1e-12);
    }
    // Rounding alone makes any L-BFGS drift, by about ε times the condition number.
    let uneven = redundant_fit([30.0, 10.0, 0.3, 0.1]);
    let [scaled, plain] = ["memory=3", "memory=3 diagonal=0"].map(|settings| uneven.solve_with(settings));
    assert!(scaled.converged() && drift(&scaled.x) > 1e-6, "{}", scaled.brief());
    assert!(drift(&plain.x) < 1e-11, "{}", plain.brief());
}

/// The largest of 3n residuals, with coefficients up to `bound` in size, and its minimum.
fn minimax_fit(n: usize, bound: f64, seed: u64) -> (Problem, f64) {
    let mut random = Random::new(seed);
    let rows: Vec<_> = (0..3 * n).map(|_| (random.vector(n), random.uniform(-3.0, 3.0))).collect();
    let minimum = common::simplex::least_maximum(&rows, bound.min(100.0));
    let problem = Problem::new(&vec![0.0; n], move |x, g| {
        let residual = |(a, b): &(Vec<f64>, f64)| a.iter().zip(x).map(|(a, x)| a * x).sum::<f64>() - b;
        let worst = rows.iter().max_by(|p, q| residual(p).abs().total_cmp(&residual(q).abs())).unwrap();
        g.iter_mut().zip(&worst.0).for_each(|(g, a)| *g = residual(worst).signum() * a);
        residual(worst).abs()
    });
    (problem.within(&[-bound], &[bound]), minimum)
}

/// Such runs jam with variables a hair off their bounds.
#[test]
fn a_bound_close_to_a_kink_hides_no_way_down() {
    let ends_short = |&seed: &u64| {
        let (problem, minimum) = minimax_fit(10, 0.3, seed);
        (problem.solve_with("memory=10").f - minimum).abs() > 1e-4
    };
    assert_eq!((1..=100).filter(ends_short).count(), 0);
}

#[test]
fn a_run_is_given_time_to_leave_a_vertex() {
    let ends_short = |&seed: &u64| {
        let (problem, minimum) = minimax_fit(25, INF, seed);
        (problem.solve_with("").f - minimum).abs() > 1e-5
    };
    assert!((1..=40).filter(ends_short).count() <= 3);
}

#[test]
fn noise_ends_a_run_as_converged_and_soon() {
    for seed in 1..=10 {
        let noisy = move |x: &[f64]| {
            let key = x.iter().fold(seed, |key: u64, x| key.rotate_left(17) ^ x.to_bits());
            1.0 + rosenbrock(x, &mut [0.0; 3]) + Random::new(key).uniform(-1e-9, 1e-9)
        };
        assert!(expect(&by_differences(&[0.5; 3], &[1.0; 3], noisy), 1.0, 1e-4) < 120);
    }
}

#[test]
fn a_loose_ftol_is_respected() {
    let problem = Problem::new(&[-0.5; 10], |x, g| 1.0 + rosenbrock(x, g));
    let [loose, usual] = ["ftol=1e-3", ""].map(|settings| problem.solve_with(settings));
    assert!(loose.converged() && loose.values.len() < usual.values.len(), "{}", loose.brief());
}

#[test]
fn single_precision_does_not_hide_a_gentle_valley() {
    let problem = Problem::new(&[0.0; 2], |x, g| {
        let (stiff, gentle) = (x[0] + x[1] - 3.0, x[0] - x[1] - 1.0);
        g.copy_from_slice(&[2e6 * stiff + gentle, 2e6 * stiff - gentle]);
        f64::from((100.0 + 1e6 * stiff * stiff + 0.5 * gentle * gentle) as f32)
    });
    // The next value above 100 is 8e-6 away.
    assert!(expect(&problem, 100.0, 1e-6) <= 30);
    let strict = Legacy { factr: 0.0, pgtol: 0.0, ..Legacy::new(&problem, 10) }.finish(&problem);
    for run in [problem.solve_with("ftol=0 gtol=0 xtol=0"), strict] {
        assert!(run.converged() && run.f == 100.0 && run.values.len() <= 100, "{}", run.brief());
    }
}

/// A Poisson deviance, in which terms of 1e8 cancel. It is 0 where each rate is its count.
#[test]
fn good_slopes_lead_through_the_noise_of_cancellation() {
    for seed in 1..=10 {
        let mut random = Random::new(seed);
        let rows: Vec<_> = (0..20).map(|_| random.vector(4)).collect();
        let problem = Problem::new(&[0.0; 4], move |x, g| {
            let term = |row: &Vec<f64>| {
                let level =
                    |x: &[f64]| 16.0 + (0..4).map(|i| row[i] * x[i] * 0.1f64.powi(i as i32 + 1)).sum::<f64>();
                let (own, truth) = (level(x), level(&[1.0; 4]));
                (0..4).for_each(|i| g[i] += (own.exp() - truth.exp()) * row[i] * 0.1f64.powi(i as i32 + 1));
                own.exp() - truth.exp() * own + truth.exp() * truth - truth.exp()
            };
            rows.iter().map(term).sum()
        })
        .with_noise(1e-6);
        for door in DOORS {
            let run = problem.solve(door);
            let is_there = run.f.abs() < 1e-6 && run.x.iter().all(|x| (x - 1.0).abs() < 1e-3);
            assert!(run.converged() && is_there, "{door:?}, seed {seed}: {}", run.brief());
        }
    }
}

#[test]
fn a_small_f_on_one_kink_is_followed_to_its_end() {
    for n in [50, 95] {
        let problem = Problem::new(&vec![1.0 / n as f64; n], move |w, g| {
            let (cost, excess) = (|i| 0.01 + 0.02 * i as f64 / (n - 1) as f64, w.iter().sum::<f64>() - 1.0);
            (0..n).for_each(|i| g[i] = cost(i) + excess.signum());
            (0..n).map(|i| cost(i) * w[i]).sum::<f64>() + excess.abs()
        });
        expect(&problem.within(&[0.0], &[1.0]), 0.01, 1e-7);
    }
}

/// The first trial saturates a unit, which no later step could undo. f is lower there, but the slope is uphill, and
/// twice as steep as at the start.
#[test]
fn the_first_search_does_not_settle_on_a_plateau() {
    let problem = Problem::new(&[0.0; 2], |x, g| {
        let (unit, offset) = (1.0 / (1.0 + (3.0 - x[0] - 40.0 * x[0].powi(3)).exp()), x[1] - 0.04);
        g[0] = 2.0 * (unit - 0.7) * unit * (1.0 - unit) * (1.0 + 120.0 * x[0] * x[0]);
        g[1] = 0.7 * offset;
        (unit - 0.7).powi(2) + 0.35 * offset * offset
    });
    for door in DOORS {
        let values = problem.solve(door).values;
        assert!(0.09 < values[1] && values[1] < values[0], "the first trial is not on the plateau");
    }
    expect(&problem, 0.0, 1e-9);
}

#[test]
fn forward_differences_of_the_usual_steps_end_soon_after_their_floor() {
    for (n, step) in [2, 3, 5, 10].into_iter().flat_map(|n| [(n, 1e-8), (n, 1e-7)]) {
        let problem = Problem::new(&vec![0.5; n], move |x, g| {
            let f = |x: &[f64]| 1.0 + rosenbrock(x, &mut vec![0.0; n]);
            for i in 0..n {
                g[i] = (f(&[&x[..i], &[x[i] + step], &x[i + 1..]].concat()) - f(x)) / step;
            }
            f(x)
        });
        for door in DOORS {
            let run = problem.solve(door);
            // With the longer step, the differences vanish about 2e-9 above the minimum.
            let tail = run.values.iter().skip_while(|&&f| f > run.f + 2e-9).count();
            assert!(run.converged() && run.f < 1.0 + 5e-9 && tail <= 10, "{door:?}, {tail}: {}", run.brief());
        }
    }
}

#[test]
fn the_report_shows_the_test_that_was_met() {
    let valley = || Problem::new(&[-0.5; 10], |x, g| 1.0 + rosenbrock(x, g));
    for (problem, settings, method, test) in [
        (valley(), "ftol=0", "limited", "projected gradient"),
        (valley(), "gtol=0", "limited", "last decrease"),
        (vertex(20, 10, 1), "", "bundle", "stationarity"),
        (vertex(20, 10, 1), "gtol=0", "bundle", "predicted decrease"),
        (crowded(200, 1), "memory=5 cuts=0 ftol=1e-6", "annealing", "last cycle's gain"),
    ] {
        let mut solver = problem.solver(settings);
        problem.run(&mut solver, usize::MAX);
        let report = solver.report();
        assert!(report.converged() && report.method == method, "{report:#}");
        let full = format!("{report:#}");
        let in_full = full.lines().find_map(|line| line.strip_prefix("  test met"));
        for line in [&report.to_string(), in_full.expect(&full)] {
            let (figure, threshold) = line.rsplit_once(test).expect(&full).1.split_once("<=").expect(&full);
            let [figure, threshold] = [figure, threshold].map(|text| text.trim().parse::<f64>().unwrap());
            assert!(0.0 <= figure && figure <= threshold && threshold <= 1e-3 * report.f, "{full}");
        }
    }
}
