//! The solver leaves the caller's floating-point flags as it found them.
#![cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]

use std::ffi::c_int;

use nqn::{Solver, Task};

/// FE_INVALID and FE_DIVBYZERO.
const ALARMS: c_int = if cfg!(target_arch = "x86_64") { 1 | 4 } else { 1 | 2 };

unsafe extern "C" {
    safe fn feclearexcept(flags: c_int) -> c_int;
    safe fn feraiseexcept(flags: c_int) -> c_int;
    safe fn fetestexcept(flags: c_int) -> c_int;
}

#[test]
fn no_flag_is_raised_or_cleared() {
    const N: usize = 11;
    for raised in [0, ALARMS] {
        let mut solver = Solver::new(N).unwrap();
        solver.set_bounds(Some(&[0.25; N]), Some(&[f64::INFINITY; N])).unwrap();
        let (mut x, mut f, mut g) = ([3.0; N], 0.0, [0.0; N]);
        let mut task = solver.start(&mut x).unwrap();
        while !matches!(task, Task::Done(_)) {
            if task == Task::Evaluate {
                let residuals: [f64; N] = std::array::from_fn(|i| x[i] - i as f64 + 4.0);
                f = residuals.iter().map(|r| r.abs() + r * r).sum();
                g = residuals.map(|r| r.signum() + 2.0 * r);
            }
            feclearexcept(ALARMS);
            feraiseexcept(raised);
            task = solver.step(&mut x, &mut f, &mut g).unwrap();
            assert_eq!(fetestexcept(ALARMS), raised);
        }
        assert!(solver.report().converged());
    }
}
