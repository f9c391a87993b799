//! Sums of parts.

use std::ffi::c_int;

use super::codes::NQN_OK;
use super::constraints::pattern;
use super::guard::array;
use super::handle::{Handle, with};
use super::run::or_empty;
use crate::error::ensure;

/// Says that f is a sum of `count` convex parts, such as subproblems, and of whatever they leave of it. f and g stay the
/// totals. 0 takes the parts away. This abandons a run under way.
///
/// `primal_starts` is NULL, or has the offsets at which each part's share of the primal vector begins and ends. If no such
/// vector has been declared, this declares one that ends with the last share. Returns NQN_OK or an error.
///
/// # Safety
/// `primal_starts` is NULL or has count + 1 entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_declare_parts(
    solver: *mut Handle,
    count: usize,
    primal_starts: *const usize,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            let is_given = (1..=i32::MAX as usize).contains(&count) && !primal_starts.is_null();
            let starts = is_given.then(|| array("primal_starts", primal_starts, count + 1)).transpose()?;
            solver.declare_parts(count, starts).map(|()| NQN_OK)
        })
    }
}

/// Copies the `value` of part k at the point to evaluate, and the `nonzeros` entries of its gradient. k and the `indices`
/// count from 0, and repeated indices add up. NULL indices mean all n entries, unless `nonzeros` is 0. Call it once for each
/// part before each `nqn_step` that passes f, or from the objective of `nqn_minimize`. Returns NQN_OK or an error.
///
/// # Safety
/// `entries` has `nonzeros` entries, and so has `indices` unless it is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_attach_part(
    solver: *mut Handle,
    k: usize,
    value: f64,
    nonzeros: usize,
    indices: *const usize,
    entries: *const f64,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            ensure!(
                nonzeros <= i32::MAX as usize,
                Argument,
                "part {k}: nonzeros = {} is out of range",
                nonzeros as isize
            );
            ensure!(nonzeros == 0 || !entries.is_null(), Argument, "part {k}: entries is NULL");
            let indices = array("indices", or_empty(indices.cast_mut(), nonzeros), nonzeros).ok();
            let entries = array("entries", or_empty(entries.cast_mut(), nonzeros), nonzeros)?;
            solver.attach_part(k, value, indices, entries).map(|()| NQN_OK)
        })
    }
}

/// The same for all parts at once. Part k has values[k], and the `indices` and `entries` from starts[k] up to starts[k + 1].
/// If `starts` and `indices` are both NULL, it has n entries, from k * n on. After an error this call has attached none.
///
/// # Safety
/// `values` has an entry for each part, which the figure "parts" counts. `starts` is NULL or has one more. The other two
/// have what those describe.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_attach_parts(
    solver: *mut Handle,
    values: *const f64,
    starts: *const usize,
    indices: *const usize,
    entries: *const f64,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            let count = solver.awaiting_parts()?.count();
            let pattern = pattern("part", count, ("starts", starts), ("indices", indices))?;
            let total = pattern.map_or(count.saturating_mul(solver.n()), |pattern| pattern.columns.len());
            let entries = array("entries", or_empty(entries.cast_mut(), total), total)?;
            solver.attach_parts(array("values", values, count)?, pattern, entries).map(|()| NQN_OK)
        })
    }
}
