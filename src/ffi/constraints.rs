//! Constraints.

use std::ffi::{c_int, c_void};

use super::codes::{NQN_OK, NQN_STOPPED};
use super::guard::{array, array_mut};
use super::handle::{Handle, with};
use super::run::or_empty;
use super::tools::report_check;
use crate::Pattern;
use crate::constraints::rows::check_starts;
use crate::error::{Result, ensure, error};

/// Stores the values of the rows at x in c and their Jacobian in `jacobian`, and returns 0. Any other result stops the check.
pub type RowFunction = Option<
    unsafe extern "C" fn(
        n: usize,
        x: *const f64,
        c: *mut f64,
        jacobian: *mut f64,
        data: *mut c_void,
    ) -> c_int,
>;

/// The pattern of `count` compressed rows, or `None` if both named arrays are null. Errors call a row by this `noun`.
///
/// # Safety
/// `starts` is null or has `count` + 1 entries, the last of which counts those of `columns`.
pub(super) unsafe fn pattern<'a>(
    noun: &str,
    count: usize,
    (starts_name, starts): (&str, *const usize),
    (columns_name, columns): (&str, *const usize),
) -> Result<Option<Pattern<'a>>> {
    if starts.is_null() && columns.is_null() {
        return Ok(None);
    }
    // SAFETY: the caller's promise.
    unsafe {
        let starts = array(starts_name, starts, count + 1)?;
        let entries = check_starts(noun, starts)?;
        Ok(Some(Pattern {
            starts,
            columns: array(columns_name, or_empty(columns.cast_mut(), entries), entries)?,
        }))
    }
}

/// Says that m functions, the rows, must keep within limits: lower <= c(x) <= upper. NULL, or an infinite entry, is no
/// limit, and equal limits make an equality. m = 0 takes the constraints away. This abandons a run under way.
///
/// If `row_starts` and `columns` are both NULL, the Jacobian is dense, by rows. Otherwise row i has the entries from
/// row_starts[i] up to row_starts[i + 1], in those `columns`. Indices count from 0, and repeated columns add up.
/// All is copied. Returns NQN_OK or an error.
///
/// # Safety
/// `lower` and `upper` are NULL or have m entries. `row_starts` is NULL or has m + 1, and `columns` then has row_starts[m].
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_declare_constraints(
    solver: *mut Handle,
    m: usize,
    lower: *const f64,
    upper: *const f64,
    row_starts: *const usize,
    columns: *const usize,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            ensure!(m <= i32::MAX as usize, Argument, "m = {m}: must be in [0, {}]", i32::MAX);
            let pattern =
                (m > 0).then(|| pattern("row", m, ("row_starts", row_starts), ("columns", columns)));
            let pattern = pattern.transpose()?.flatten();
            let side = |limits| array("limits", limits, m).ok();
            solver.declare_constraints(m, side(lower), side(upper), pattern).map(|()| NQN_OK)
        })
    }
}

/// Copies the values of the rows at the point to evaluate, and their Jacobian. Call it before each `nqn_step` that passes
/// f, or from the objective of `nqn_minimize`. A NULL `jacobian` repeats the last one, as for linear rows. Where a row is not
/// defined, store NaN, and the step is shortened. Returns NQN_OK or an error.
///
/// # Safety
/// `c` has m entries. `jacobian` is NULL or has those of the pattern, which the figure "jacobian_length" counts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_attach_constraints(
    solver: *mut Handle,
    c: *const f64,
    jacobian: *const f64,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            let jacobian = array("jacobian", jacobian, solver.jacobian_length()).ok();
            solver.attach_constraints(array("c", c, solver.rows())?, jacobian).map(|()| NQN_OK)
        })
    }
}

/// Writes the multipliers y, for which g + J'y = 0 at a smooth solution, but for the bounds. So y >= 0 at an upper limit
/// and y <= 0 at a lower one. They are at their best once the run has converged. Returns NQN_OK or an error.
///
/// # Safety
/// `y` has m entries, which the figure "rows" gives.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_get_multipliers(solver: *mut Handle, y: *mut f64) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            solver.multipliers(array_mut("y", y, solver.rows())?).map(|()| NQN_OK)
        })
    }
}

/// As `nqn_check_gradient`, for the declared constraints. It also stores the `row` of the worst entry. An entry that the
/// pattern lacks is checked too, as a 0.
///
/// # Safety
/// x has n entries. `rows` returns normally, and does not use this solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_check_constraints(
    solver: *mut Handle,
    x: *const f64,
    rows: RowFunction,
    data: *mut c_void,
    row: *mut usize,
    index: *mut usize,
    given: *mut f64,
    estimate: *mut f64,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            let (rows, mut stopped) = (rows.ok_or_else(|| error!(Argument, "rows is NULL"))?, false);
            let check = solver.try_check_constraints(array("x", x, solver.n())?, &mut |x, c, jacobian| {
                stopped = rows(x.len(), x.as_ptr(), c.as_mut_ptr(), jacobian.as_mut_ptr(), data) != 0;
                if stopped { Err(error!(Objective, "stopped")) } else { Ok(()) }
            });
            if stopped {
                return Ok(NQN_STOPPED);
            }
            let check = check?;
            row.as_mut().into_iter().for_each(|row| *row = check.row.unwrap_or(0));
            Ok(report_check(check, index, given, estimate))
        })
    }
}
