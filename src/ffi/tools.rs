//! The gradient checker and checkpoints.

use std::ffi::{c_char, c_int, c_void};

use super::codes::{self, NQN_OK, NQN_STOPPED};
use super::guard::{array, array_mut, scalar};
use super::handle::{Handle, with};
use super::run::{Objective, arguments, task_text, write_task};
use crate::api::{Extent, GradientCheck};
use crate::error::{ensure, error};
use crate::solver::Point;

/// Compares the objective's gradient at x, clipped to the box, with differences of its values. It takes
/// about 2n evaluations, all in the box, and does not disturb a run.
///
/// Returns NQN_OK, NQN_GRADIENT_KINK or NQN_GRADIENT_WRONG for the worst component, and stores its index
/// (from 0), the derivative given and the estimate wherever those pointers are not NULL. Returns
/// NQN_STOPPED if the objective asks to stop, or an error.
///
/// # Safety
/// x has n entries. The objective returns normally, and does not use this solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_check_gradient(
    solver: *mut Handle,
    x: *const f64,
    objective: Objective,
    data: *mut c_void,
    index: *mut usize,
    given: *mut f64,
    estimate: *mut f64,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            let objective = objective.ok_or_else(|| error!(Argument, "objective is NULL"))?;
            let mut stopped = false;
            let check = solver.try_check_gradient(array("x", x, solver.n())?, &mut |x, g| {
                let mut f = f64::NAN;
                stopped = objective(x.len(), x.as_ptr(), &mut f, g.as_mut_ptr(), data) != 0;
                if stopped { Err(error!(Objective, "stopped")) } else { Ok(f) }
            });
            if stopped {
                return Ok(NQN_STOPPED);
            }
            Ok(report_check(check?, index, given, estimate))
        })
    }
}

/// # Safety
/// Each pointer is null or writable.
pub(super) unsafe fn report_check(
    check: GradientCheck,
    index: *mut usize,
    given: *mut f64,
    estimate: *mut f64,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        index.as_mut().into_iter().for_each(|index| *index = check.index);
        given.as_mut().into_iter().for_each(|given| *given = check.given);
        estimate.as_mut().into_iter().for_each(|estimate| *estimate = check.estimate);
    }
    codes::of_verdict(check.verdict)
}

/// Saves the whole solver but its logger, after any return of `nqn_step` in a run. *size is the room in
/// `buffer` going in, and the checkpoint's length coming out. Pass NULL for `buffer` to learn that length
/// alone. It grows with the cuts. A buffer that holds all but those gets a checkpoint without them, which goes on from
/// the same point, though not bit for bit. Returns NQN_OK or an error.
///
/// # Safety
/// `buffer` is NULL or has *size bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_save(solver: *mut Handle, buffer: *mut c_void, size: *mut usize) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            let (size, whole) = (scalar("size", size)?, solver.saved_len(Extent::Whole)?);
            if buffer.is_null() {
                *size = whole;
                return Ok(NQN_OK);
            }
            // The caller of an earlier release has no primal solution or multipliers to lose.
            let may_shorten =
                *size < whole && [solver.primal_length(), solver.rows(), solver.parts()] == [0; 3];
            let (extent, needed) = match may_shorten {
                true => (Extent::WithoutAnnex, solver.saved_len(Extent::WithoutAnnex)?),
                false => (Extent::Whole, whole),
            };
            ensure!(*size >= needed, Argument, "size = {size}, but the checkpoint takes {whole} bytes");
            solver.save_into(extent, array_mut("buffer", buffer.cast(), needed)?);
            *size = needed;
            Ok(NQN_OK)
        })
    }
}

/// Makes a solver of the same n into the one that was saved, bounds and options included. It repeats the
/// return of `nqn_step` that came before the save: it fills x, f, g and task, and returns that code. The
/// run then goes on bit for bit, unless the cuts were left out: then it asks for a new point. On an error nothing
/// changes.
///
/// # Safety
/// `buffer` has `size` bytes, x and g have n entries, and task has NQN_TASK_SIZE bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_load(
    solver: *mut Handle,
    buffer: *const c_void,
    size: usize,
    x: *mut f64,
    f: *mut f64,
    g: *mut f64,
    task: *mut c_char,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            let Point { x, f, g } = arguments(solver, (x, f, g), task)?;
            let bytes = array("buffer", buffer.cast(), size).map_err(|error| solver.refuse(error))?;
            let pending = solver.load(bytes, x, f, g)?;
            write_task(task, task_text(solver, pending));
            Ok(codes::of_task(pending))
        })
    }
}
