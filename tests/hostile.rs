//! Objectives as people really write them, through every door.

mod common;

use common::random::Random;
use common::{DOORS, INF, Outcome, Problem, rosenbrock};
use nqn::Status;

#[track_caller]
fn expect(problem: &Problem, holds: impl Fn(&Outcome) -> bool) {
    for door in DOORS {
        let outcome = problem.solve(door);
        assert!(holds(&outcome), "{door:?}: {}", outcome.brief());
    }
}

#[track_caller]
fn expect_point(problem: &Problem, x: &[f64], tolerance: f64) {
    expect(problem, |run| {
        run.converged() && run.x.iter().zip(x.iter().cycle()).all(|(a, b)| (a - b).abs() <= tolerance)
    });
}

#[track_caller]
fn expect_value(problem: &Problem, f: f64, tolerance: f64) {
    expect(problem, |run| run.converged() && (run.f - f).abs() <= tolerance);
}

/// The run must name the cause, and return the lowest point that it saw.
#[track_caller]
fn expect_failure(problem: &Problem, status: Status) {
    expect(problem, |run| run.ended(status) && run.values.iter().all(|&f| !f.is_finite() || run.f <= f));
}

/// Σ term(i, xᵢ), where a term gives its value and its derivative.
fn separable(start: &[f64], term: impl Fn(usize, f64) -> (f64, f64) + Send + Sync + 'static) -> Problem {
    Problem::new(start, move |x, g| {
        (0..x.len()).fold(0.0, |f, i| {
            let value;
            (value, g[i]) = term(i, x[i]);
            f + value
        })
    })
}

fn classic_start(n: usize) -> Vec<f64> {
    [-1.2, 1.0].into_iter().cycle().take(n).collect()
}

#[test]
fn a_likelihood_that_is_infinite_on_a_bound() {
    let problem = Problem::new(&[0.0], |a, g| {
        let mut f = 0.0;
        for (e, c) in [(48.0, 50.0), (55.0, 57.0), (61.0f64, 62.0)] {
            let t = (1.0 + a[0]) * c;
            f += t - e + e * (e / t).ln();
            g[0] += c - e * c / t;
        }
        f
    });
    expect_point(&problem.within(&[-1.0], &[1.0]), &[164.0 / 169.0 - 1.0], 1e-5);
}

#[test]
fn the_largest_double_as_a_wall() {
    for start in [10.0, 2.0, 1e3, 1e-3] {
        let wall =
            separable(&[start], |_, x| (if x < 0.0 { f64::MAX } else { x + 1.0 / x }, 1.0 - 1.0 / (x * x)));
        expect_point(&wall, &[1.0], 1e-4);
    }
}

#[test]
fn the_largest_double_as_a_bound() {
    let problem = separable(&[1500.0], |_, x| (x + 1.0 / x, 1.0 - 1.0 / (x * x)));
    expect_point(&problem.within(&[1e-12], &[f64::MAX]), &[1.0], 1e-4);
}

#[test]
fn a_fixed_variable_may_have_any_derivative() {
    for derivative in [f64::NAN, INF, -INF, 1e300] {
        let problem = Problem::new(&[2.0; 3], move |x, g| {
            let f = rosenbrock(x, g);
            g[2] = derivative;
            f
        });
        expect_value(&problem.within(&[0.0, 0.0, 2.0], &[10.0, 10.0, 2.0]), 0.2070047, 1e-7);
    }
}

#[test]
fn a_start_that_is_not_finite_is_an_error() {
    for (f, g, words) in [
        (f64::NAN, 0.0, "f is NaN at the starting point"),
        (INF, 0.0, "f is inf at the starting point"),
        (-INF, 1.0, "f is -inf at the starting point"),
        (0.5 * f64::MAX, 0.0, "e308 at the starting point"),
        (1.0, f64::NAN, " is NaN at the starting point"),
    ] {
        let problem = separable(&[1.0, 2.0], move |_, _| (f, g));
        expect(&problem, |run| {
            run.text.starts_with("ERROR") && run.text.ends_with(words) && run.values.len() == 1
        });
    }
}

#[test]
fn minimizers_on_a_bound_are_exact() {
    let linear = |start| separable(start, |i, x| if i == 0 { (-x, -1.0) } else { (0.0, 0.0) });
    expect_point(&linear(&[0.5, 0.5]).within(&[0.0], &[1.0]), &[1.0, 0.5], 0.0);
    expect_point(&linear(&[1.0, 0.0]).within(&[-1.0], &[1.0]), &[1.0, 0.0], 0.0);
    expect_point(&separable(&[1.5, 1.5], |_, x| (x * x, 2.0 * x)).within(&[1.0], &[2.0]), &[1.0], 0.0);
}

#[test]
fn a_step_that_a_bound_cuts_short_is_not_convergence() {
    for second in [6.0, 5.1, 1e-15] {
        let distance = separable(&[5.0, second, 7.0], |i, x| {
            let offset = x - [1.0, -2.0, 3.0][i];
            (offset.abs(), offset.signum())
        });
        expect_point(&distance.within(&[0.0], &[INF, 9.0, 2.0]), &[1.0, 0.0, 2.0], 1e-6);
    }
}

#[test]
fn regions_where_f_or_g_is_not_finite_are_stepped_around() {
    for (bad_f, bad_g) in
        [(Some(f64::NAN), None), (Some(INF), Some(0.0)), (None, Some(f64::NAN)), (Some(-INF), Some(INF))]
    {
        let problem = Problem::new(&classic_start(4), move |x, g| {
            let f = rosenbrock(x, g);
            if x.iter().all(|x| x.abs() < 1.25) {
                return f;
            }
            g[1] = bad_g.unwrap_or(g[1]);
            bad_f.unwrap_or(f)
        });
        expect_point(&problem, &[1.0], 1e-3);
    }
    let barrier = separable(&[5.0; 30], |i, x| ((i + 1) as f64 * x - x.ln(), (i + 1) as f64 - 1.0 / x));
    expect_value(&barrier, (1..=30).map(|k| 1.0 + f64::from(k).ln()).sum(), 1e-5);
}

#[test]
fn a_wall_of_nan_before_the_minimum_is_named() {
    let problem =
        separable(
            &[0.0],
            |_, x| if x > 1.0 { (f64::NAN, 0.0) } else { ((x - 3.0).powi(2), 2.0 * (x - 3.0)) },
        );
    expect_failure(&problem, Status::NotFinite);
    expect(&problem, |run| run.x[0] > 0.999);
}

#[test]
fn infinite_slopes_on_a_bound() {
    // The slope points away from the bound, and the start is on it or not.
    for start in [0.0, 1.0] {
        let entropy = separable(&[start; 12], |i, x| {
            (if x == 0.0 { 0.0 } else { x * x.ln() } + i as f64 * x, x.ln() + 1.0 + i as f64)
        });
        expect_value(&entropy.within(&[0.0], &[1.0]), (0..12).map(|i| -f64::from(-1 - i).exp()).sum(), 1e-5);
    }
    // Many variables overshoot onto a bound where f is infinite, and must not hold back the rest.
    let count = |i: usize| 1.05f64.powi(i as i32 - 150);
    let poisson = separable(&[1.0; 200], move |i, x| (x - count(i) * x.ln(), 1.0 - count(i) / x));
    let minimum: f64 = (0..200).map(|i| count(i) * (1.0 - count(i).ln())).sum();
    expect(&poisson.within(&[0.0], &[INF]), |run| {
        run.converged() && run.f - minimum < 1e-4 && run.values.len() < 2000
    });
    // The slope presses on the bound, where the minimum is.
    let root = separable(&[0.7, 0.0, 0.2], |i, x| {
        if i < 2 { (x.sqrt(), 0.5 / x.sqrt()) } else { ((x - 0.5).powi(2), 2.0 * x - 1.0) }
    });
    expect_point(&root.within(&[0.0], &[1.0]), &[0.0, 0.0, 0.5], 1e-5);
}

#[test]
fn a_start_on_a_kink() {
    for at_kink in [0.0, 1.0, -1.0] {
        let sign = move |x: f64| if x == 0.0 { at_kink } else { x.signum() };
        expect_point(&separable(&[0.0], move |_, x| (x.abs(), sign(x))), &[0.0], 0.0);

        // A lasso from 0, in which most variables should stay there.
        let target = |i: usize| [0.3, -0.6, 0.1, 1.2, 0.8, -0.2, -1.1, 0.5][i % 8];
        let lasso = separable(&[0.0; 24], move |i, x| {
            (x.abs() + 0.5 * (x - target(i)).powi(2), sign(x) + x - target(i))
        });
        expect_point(&lasso, &[0.0, 0.0, 0.0, 0.2, 0.0, 0.0, -0.1, 0.0], 1e-3);

        let valley = Problem::new(&[1.0, 1.0], move |x, g| {
            let sum = x[0] + x[1];
            g.copy_from_slice(&[10.0 * sign(x[0] - x[1]) + sum, sum - 10.0 * sign(x[0] - x[1])]);
            10.0 * (x[0] - x[1]).abs() + 0.5 * sum * sum
        });
        expect_value(&valley, 0.0, 1e-7);
    }
}

#[test]
fn a_start_a_hair_from_a_kink() {
    let pieces = [[3.0, -3.0], [1.0, 2.0], [2.0, 0.0]];
    for hair in [1e-9, 1e-13, 1e-16] {
        let problem = Problem::new(&[-hair; 2], move |x, g| {
            let value = |piece: &[f64; 2]| piece[0] * x[0] + piece[1] * x[1];
            let top = pieces.iter().max_by(|a, b| value(a).total_cmp(&value(b))).unwrap();
            g.copy_from_slice(top);
            10.0 + value(top)
        });
        expect_value(&problem.within(&[-1.0], &[1.0]), 8.2, 1e-6);
    }
}

#[test]
fn a_start_where_all_pieces_of_a_maximum_tie() {
    let problem = Problem::new(&[1.0; 20], |x, g| {
        let top = (0..x.len()).max_by(|&i, &j| x[i].abs().total_cmp(&x[j].abs())).unwrap();
        g[top] = x[top].signum();
        x[top].abs()
    });
    expect_value(&problem, 0.0, 1e-5);
}

#[test]
fn values_in_single_precision() {
    for (n, offset) in [(2, 0.0), (10, 0.0), (10, 1.0), (50, 100.0)] {
        let problem = Problem::new(&vec![-0.5; n], move |x, g| {
            let f = rosenbrock(x, g) + offset;
            g.iter_mut().for_each(|g| *g = f64::from(*g as f32));
            f64::from(f as f32)
        });
        expect_value(&problem, offset, 1e-6 * offset.max(1.0));
    }
}

#[test]
fn gradients_by_forward_differences() {
    for (n, offset) in [(2, 0.0), (10, 0.0), (10, 100.0)] {
        let problem = Problem::new(&vec![-0.5; n], move |x, g| {
            let value = |x: &[f64]| rosenbrock(x, &mut vec![0.0; n]) + offset;
            for i in 0..n {
                let mut moved = x.to_vec();
                moved[i] += 1e-8;
                g[i] = (value(&moved) - value(x)) / 1e-8;
            }
            value(x)
        });
        expect_value(&problem, offset, 1e-7 * offset.max(1.0));
    }
}

#[test]
fn stiff_penalties() {
    // The point nearest to (1, 2, …, n) with Σx ≤ 0, by a quadratic penalty and by an exact one.
    for (n, weight, power) in [(5, 1e6, 2), (5, 1e10, 2), (40, 1e8, 2), (5, 1e6, 1), (40, 1e4, 1)] {
        let problem = Problem::new(&vec![3.0; n], move |x, g| {
            let excess = x.iter().sum::<f64>().max(0.0);
            let slope = if excess > 0.0 { weight * f64::from(power) * excess.powi(power - 1) } else { 0.0 };
            (0..n).for_each(|i| g[i] = 2.0 * (x[i] - (i + 1) as f64) + slope);
            (0..n).map(|i| (x[i] - (i + 1) as f64).powi(2)).sum::<f64>() + weight * excess.powi(power)
        });
        let minimum = (n * (n + 1) * (n + 1)) as f64 / 4.0;
        expect_value(&problem, minimum, 1e-6 * minimum);
    }
}

#[test]
fn variables_whose_scales_differ_by_1e8() {
    for scales in [[1e-4, 1e4], [1e4, 1e-4], [1.0, 1e8], [1e-8, 1.0]] {
        for n in [2, 10] {
            let start: Vec<f64> = (0..n).map(|i| -0.5 * scales[i % 2]).collect();
            let problem = Problem::new(&start, move |x, g| {
                let f = rosenbrock(&(0..n).map(|i| x[i] / scales[i % 2]).collect::<Vec<_>>(), g);
                (0..n).for_each(|i| g[i] /= scales[i % 2]);
                f
            });
            // A variable of size 1e8 has a derivative below the usual gtol from the start.
            for settings in ["gtol=0", "gtol=0 memory=10"] {
                let run = problem.solve_with(settings);
                assert!(run.converged() && run.f < 1e-6, "{scales:?} {n} {settings}: {}", run.brief());
            }
            if scales[1] < 1e8 {
                expect(&problem, |run| run.converged() && run.f < 1e-2);
            }
        }
    }
}

#[test]
fn tiny_or_huge_variables_do_not_pass_for_a_kink() {
    for (unit, shift) in [(1e-6, 0.0), (1e-8, 0.0), (1.0, 1e6)] {
        let problem = Problem::new(&[shift - 1.2 * unit, shift + unit, 1e8], move |x, g| {
            let f = rosenbrock(&[(x[0] - shift) / unit, (x[1] - shift) / unit], g);
            g.iter_mut().for_each(|g| *g /= unit);
            f
        });
        let run = problem.solve_with("ftol=0");
        assert!(run.converged() && run.f < 1e-9, "{}", run.brief());
    }
}

#[test]
fn huge_numbers_meant_as_no_bound_change_nothing() {
    for door in DOORS {
        let free = Problem::new(&classic_start(6), rosenbrock).solve(door);
        for huge in [1e20, 1e300, f64::MAX] {
            assert_eq!(
                Problem::new(&classic_start(6), rosenbrock).within(&[-huge], &[huge]).solve(door),
                free
            );
        }
    }
}

#[test]
fn all_variables_fixed() {
    let problem = Problem::new(&[0.0; 3], rosenbrock).within(&[2.0], &[2.0]);
    expect(&problem, |run| run.ended(Status::SmallGradient) && run.x == [2.0; 3] && run.values.len() == 1);
}

#[test]
fn a_wrong_gradient_is_named() {
    let mistakes: [fn(&mut [f64]); 4] =
        [|g| g.iter_mut().for_each(|g| *g = -*g), |g| g[1] = -g[1], |g| g[0] += 5.0, |g| g.swap(0, 1)];
    for mistake in mistakes {
        for (n, shift) in [(2, 0.0), (10, 0.0), (10, 0.1), (10, -0.1), (10, 0.2), (10, -0.2)] {
            let start: Vec<f64> = classic_start(n).iter().map(|x| x + shift).collect();
            let problem = Problem::new(&start, move |x, g| {
                let f = rosenbrock(x, g);
                mistake(g);
                f
            });
            expect_failure(&problem, Status::WrongGradient);
            let lazy = problem.solve_with("lazy_gradient=1");
            assert!(lazy.ended(Status::WrongGradient), "{}", lazy.brief());
        }
    }
    expect_failure(&separable(&[1.0, 2.0], |_, x| (1.0, x)), Status::WrongGradient);
    expect_failure(&separable(&[1.0, 1.0], |_, x| (1e6 + x * x, -2.0 * x)), Status::WrongGradient);
}

#[test]
fn a_function_without_a_floor_ends() {
    let problems = [
        separable(&[0.0], |_, x| (-x, -1.0)),
        separable(&[0.0], |_, x| (-x, -1.0)).within(&[-1e300], &[1e300]),
        separable(&[1.0, 2.0], |_, x| (-x * x, -2.0 * x)),
        separable(
            &[1.0; 20],
            |i, x| if i == 0 { (-x, -1.0) } else { (i as f64 * x * x, 2.0 * i as f64 * x) },
        ),
        separable(&[1.0], |_, x| (-x.exp(), -x.exp())),
        separable(&[1.0, 2.0], |i, x| if i == 0 { (-x, -1.0) } else { (x * x, 2.0 * x) }),
        separable(&[1.0, 2.0], |i, x| if i == 0 { (-x, -1.0) } else { (3.0 * x.abs(), 3.0 * x.signum()) }),
        separable(&[0.5], |_, x| if x > 1.0 { (-INF, 0.0) } else { (-x, -1.0) }),
    ];
    for problem in &problems {
        expect(problem, |run| run.ended(Status::Unbounded) && run.values.len() < 5000);
    }
}

#[test]
fn values_of_extreme_size() {
    let start = Random::new(3).vector(8);
    for scale in [1e-100, 1e100, 1e200] {
        let problem = separable(&start, move |i, x| {
            (scale * (i + 1) as f64 * (x - 2.0).powi(2), scale * (i + 1) as f64 * 2.0 * (x - 2.0))
        });
        let run = problem.solve_with("ftol=0 gtol=0");
        assert!(
            run.converged() && run.x.iter().all(|x| (x - 2.0).abs() < 1e-7),
            "{scale:e}: {}",
            run.brief()
        );
    }
    expect_point(&separable(&[400.0, -300.0], |_, x| (x.cosh(), x.sinh())), &[0.0], 1e-4);
}
