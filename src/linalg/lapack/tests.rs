//! Our own routines against their definitions, and against LAPACK where it is linked.

use super::{Rotation, builtin, cholesky};
use crate::linalg::packed;

#[test]
fn the_builtin_factor_is_the_known_one_and_lapacks() {
    for n in [0, 1, 2, 7, 40] {
        let factor =
            |i: usize, j: usize| if i == j { 3.0 + i as f64 } else { ((3 * i + 7 * j) as f64).sin() };
        let (mut expected, mut ours) = (vec![0.0; packed::len(n)], vec![0.0; packed::len(n)]);
        packed::fill(&mut expected, n, factor);
        packed::fill(&mut ours, n, |i, j| (0..=i).map(|k| factor(k, i) * factor(k, j)).sum());
        let mut default = ours.clone();
        assert!(builtin::cholesky(&mut ours, n) && cholesky(&mut default, n));
        for other in [expected, default] {
            assert!(ours.iter().zip(other).all(|(a, b)| (a - b).abs() < 1e-12), "order {n}");
        }
    }
}

#[test]
fn both_refuse_what_is_not_positive_definite() {
    for matrix in [[1.0, 2.0, 1.0], [1.0, 1.0, 1.0], [-1.0, 0.0, 1.0], [1.0, f64::NAN, 1.0]] {
        assert!(!builtin::cholesky(&mut { matrix }, 2) && !cholesky(&mut { matrix }, 2), "{matrix:?}");
    }
}

#[test]
fn the_builtin_rotation_zeroes_at_every_scale_as_lapacks_does() {
    let sizes = [0.0, 1e-300, 3e-160, 1e-139, 0.3, 4.0, 1e139, 2e160, 1e300];
    let values = || sizes.into_iter().flat_map(|size| [size, -size]);
    for (a, b) in values().flat_map(|a| values().map(move |b| (a, b))) {
        let (Rotation { cos, sin, length }, default) = (builtin::rotation(a, b), Rotation::zeroing(a, b));
        let rounding = 1e-15 * f64::hypot(a, b);
        assert!((cos.hypot(sin) - 1.0).abs() < 1e-15, "{a}, {b}");
        assert!((cos * a + sin * b - length).abs() <= rounding && (cos * b - sin * a).abs() <= rounding);
        // Versions of LAPACK differ in the sign that they choose.
        let sign = (cos * default.cos + sin * default.sin).signum();
        assert!((cos - sign * default.cos).abs() + (sin - sign * default.sin).abs() < 1e-15, "{a}, {b}");
        assert!((length - sign * default.length).abs() <= rounding, "{a}, {b}");
    }
}
