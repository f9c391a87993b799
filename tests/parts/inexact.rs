//! Parts that are noisy, or not convex.

use super::changed;
use crate::common::constrained::dot;
use crate::common::luck_at;
use crate::common::random::Random;
use crate::common::sums::{Sum, deviations, fit};

#[test]
fn noisy_values_converge_to_the_noise_and_report_it() {
    for noise in [1e-9, 1e-6, 1e-3] {
        for settings in ["", "convex=1"] {
            let (parts, minimum) = deviations(10);
            let parts = changed(parts, move |k, x, _, value| {
                value + noise * luck_at(&[dot(x, x), k as f64]).uniform(-1.0, 1.0)
            });
            let sum = Sum::new(&[0.0; 10], parts, &[0.0; 10]);
            let mut solver = sum.solver(settings);
            let (run, report) = (sum.run(&mut solver), solver.report());
            let error = fit(10).0.whole.problem.evaluate(&run.x, &mut [0.0; 10]) - minimum;
            assert!(report.converged() && report.method == "parts" && report.evaluations < 40, "{report:#}");
            assert!(
                error <= 60.0 * noise + 1e-6 && error <= 10.0 * report.estimated_error.unwrap() + 1e-12,
                "{error:e} {report:#}"
            );
            assert!(format!("{report:#}").contains("noise in f"), "{report:#}");
        }
    }
}

#[test]
fn the_noise_of_a_far_start_does_not_pass_for_that_at_the_minimum() {
    for (far, noise) in [(1e4, 1e-7), (1e8, 1e-10)] {
        let (parts, minimum) = deviations(10);
        let parts = changed(parts, move |k, x, _, value| {
            value * (1.0 + noise * luck_at(&[dot(x, x), k as f64]).uniform(-1.0, 1.0))
        });
        let start: Vec<f64> = Random::new(1).vector(10).iter().map(|x| far * x).collect();
        let sum = Sum::new(&start, parts, &[0.0; 10]);
        let run = sum.solve("convex=1");
        assert!(run.is_right(&sum.whole, minimum, 1e-5), "{far:e}: {}", run.brief());
    }
}

#[test]
fn a_part_that_is_not_convex_is_named_and_the_totals_go_on() {
    // The dent begins near the minimum, which it deepens. So the parts have the run by the time that it shows.
    let dent = |x: &[f64], g: &mut [f64]| {
        let distance: f64 = x.iter().enumerate().map(|(j, x)| (x - j as f64).abs()).sum();
        (0..10).filter(|_| distance < 5.0).for_each(|j| g[j] += 4.0 * (x[j] - j as f64).signum());
        4.0 * (distance - 5.0).min(0.0)
    };
    for (count, words) in [(61, "part 60 is not convex"), (60, "the remainder is not convex")] {
        let (mut parts, minimum) = deviations(10);
        parts.push(Box::new(dent));
        let sum = Sum::new(&[0.0; 10], parts, &[0.0; 10]);
        let mut solver = sum.solver("");
        solver.declare_parts(count, None).unwrap();
        let (run, report) = (sum.run(&mut solver), solver.report());
        assert!(run.is_right(&sum.whole, minimum - 20.0, 1e-6) && report.method != "parts", "{report:#}");
        assert_eq!((report.nonconvex_part, report.evaluations), (Some(60), run.seen.len()));
        assert!(report.to_string().contains(words) && format!("{report:#}").contains(words), "{report:#}");
    }
}

#[test]
fn slight_concavity_does_not_pass_for_noise_in_the_end() {
    let (parts, minimum) = deviations(10);
    let parts = changed(parts, |k, x, g, value| {
        let (j, ripple) = (k % 10, 0.01);
        g[j] += ripple * (x[j] - j as f64).sin();
        value + ripple * (1.0 - (x[j] - j as f64).cos())
    });
    let sum = Sum::new(&[0.0; 10], parts, &[0.0; 10]);
    let run = sum.solve("");
    assert!(run.is_right(&sum.whole, minimum, 1e-7), "{}", run.brief());
}
