//! The gradient checker. `Problem::evaluate` fails any point outside the box.

mod common;

use common::{INF, Problem, myopic, rosenbrock};
use nqn::{GradientCheck, Verdict};

fn check(problem: &Problem) -> GradientCheck {
    problem.solver("").check_gradient(&problem.start, |x, g| problem.evaluate(x, g)).unwrap()
}

fn in_one_variable(x: f64, function: fn(f64) -> (f64, f64)) -> Problem {
    Problem::new(&[x], move |x, g| {
        let f;
        (f, g[0]) = function(x[0]);
        f
    })
}

#[test]
fn right_gradients_agree() {
    for problem in [
        Problem::new(&[-1.2, 1.0, 30.0], rosenbrock),
        Problem::new(&[1.0; 3], rosenbrock),
        Problem::new(&[9.0, 0.0, 2.0], rosenbrock).within(&[0.0, 0.0, 2.0], &[1.0, 1e-9, 2.0]),
        Problem::new(&[0.3, 0.7], |x, g| 1e8 + rosenbrock(x, g)),
        myopic(10, 1, 1),
        in_one_variable(0.0, |x| (x.powi(3), 3.0 * x * x)),
        in_one_variable(1e-5, |x| (x.abs(), x.signum())),
        in_one_variable(3e-8, |x| ((1e8 * x).sin(), 1e8 * (1e8 * x).cos())),
        in_one_variable(1e-7, |x| (x.ln(), 1.0 / x)),
        in_one_variable(1e-17, |x| (x + 1.0, 1.0)).within(&[0.0], &[INF]),
    ] {
        let found = check(&problem);
        assert_eq!(found.verdict, Verdict::Agrees, "at {:?}: {found}", problem.start);
    }
}

#[test]
fn the_worst_mistake_is_named() {
    for factor in [-1.0, 0.0, 1.001, f64::NAN] {
        let problem = Problem::new(&[0.5, -0.4, 0.3, 0.9], move |x, g| {
            let f = rosenbrock(x, g);
            (g[0], g[2]) = (g[0] + 0.01, g[2] * factor);
            f
        });
        // On a bound there is only one side to look at.
        let found = check(&problem.within(&[-1.0], &[1.0, 1.0, 0.3, 1.0]));
        assert_eq!((found.verdict, found.index), (Verdict::Wrong, 2), "{found}");
        assert!((found.estimate + 70.6).abs() < 0.1, "{found}");
    }
}

#[test]
fn a_kink_is_told_from_a_mistake() {
    for (at_kink, verdict) in
        [(0.0, Verdict::Kink), (1.0, Verdict::Kink), (-1.0, Verdict::Kink), (3.0, Verdict::Wrong)]
    {
        let problem = Problem::new(&[2.0, 0.0], move |x, g| {
            g.copy_from_slice(&[2.0 * x[0], if x[1] == 0.0 { at_kink } else { x[1].signum() }]);
            x[0] * x[0] + x[1].abs()
        });
        let found = check(&problem);
        assert_eq!((found.verdict, found.index, found.given), (verdict, 1, at_kink));
    }
    assert_eq!(check(&in_one_variable(0.0, |x| (x.abs(), 0.5 * x.signum()))).verdict, Verdict::Wrong);
}
