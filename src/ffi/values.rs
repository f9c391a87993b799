//! Options and figures by name.

use std::ffi::{c_char, c_int};

use super::codes::NQN_OK;
use super::guard::{array_mut, scalar, string};
use super::handle::{Handle, with};
use super::run::or_empty;
use crate::error::{ensure, error};
use crate::linalg::environment::quietly;
use crate::text::Text;
use crate::{Result, Side, Solver, Value};

/// A buffer of this many bytes holds any text of `nqn_get_text`.
pub const NQN_TEXT_SIZE: usize = 1024;

/// # Safety
/// `solver` is null or live, and `name` null or a C string.
unsafe fn set(solver: *mut Handle, name: *const c_char, value: Result<Value>) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { with(solver, |handle| handle.solver.set(string("name", name)?, value?).map(|()| NQN_OK)) }
}

/// An option or a figure of the report, converted by `convert`.
///
/// # Safety
/// As [`set`], and `value` is null or writable.
unsafe fn get<T>(
    solver: *mut Handle,
    name: *const c_char,
    value: *mut T,
    convert: fn(Value) -> Option<T>,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |handle| {
            let (name, value) = (string("name", name)?, scalar("value", value)?);
            let found = look_up(&handle.solver, name)?;
            *value = quietly(|| {
                convert(found).ok_or_else(|| error!(Option, "{name} is {found}: use another getter"))
            })?;
            Ok(NQN_OK)
        })
    }
}

fn look_up(solver: &Solver, name: &str) -> Result<Value<'static>> {
    match name {
        "n" => Ok(Value::Integer(solver.n() as i64)),
        "primal_length" => Ok(Value::Integer(solver.primal_length() as i64)),
        "parts" => Ok(Value::Integer(solver.parts() as i64)),
        "rows" => Ok(Value::Integer(solver.rows() as i64)),
        "jacobian_length" => Ok(Value::Integer(solver.jacobian_length() as i64)),
        _ => solver.report().get(name).map_or_else(|| solver.get(name), Ok),
    }
}

/// Sets an option, such as "ftol" or "gtol"; docs/options.md lists them. Tolerances, limits, target,
/// threads and log_level apply at once, the others from the next "START". Returns NQN_OK or an error.
///
/// # Safety
/// `name` is a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_set_real(solver: *mut Handle, name: *const c_char, value: f64) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { set(solver, name, Ok(Value::Real(value))) }
}

/// As `nqn_set_real`, for an option such as "memory" or "max_iterations".
///
/// # Safety
/// `name` is a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_set_integer(solver: *mut Handle, name: *const c_char, value: i64) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { set(solver, name, Ok(Value::Integer(value))) }
}

/// As `nqn_set_real`, with a keyword such as "paper" for "strategy", or any number written out.
///
/// # Safety
/// `name` and `value` are C strings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_set_text(
    solver: *mut Handle,
    name: *const c_char,
    value: *const c_char,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { set(solver, name, string("value", value).map(Value::Text)) }
}

/// Reads an option, or a figure of the run: "f", "projected_gradient", "stationarity", "radius",
/// "decrease", "estimated_error" or "violation". Returns NQN_OK or an error.
///
/// # Safety
/// `name` is a C string, and `value` is writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_get_real(solver: *mut Handle, name: *const c_char, value: *mut f64) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { get(solver, name, value, |value| value.real()) }
}

/// Reads an option, "n", "primal_length", "rows", "jacobian_length", "parts", or a figure of the run: "iterations",
/// "evaluations", "gradients", "active", "skipped_pairs", "corrections", "restarts", "kinked", "full_memory",
/// "worst_row" or "nonconvex_part". The last two are -1 if there is none. Returns NQN_OK or an error.
///
/// # Safety
/// `name` is a C string, and `value` is writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_get_integer(solver: *mut Handle, name: *const c_char, value: *mut i64) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        get(solver, name, value, |value| if let Value::Integer(value) = value { Some(value) } else { None })
    }
}

/// Writes any option or figure as a C string. It also knows "method", the one that has the run;
/// "status", the task that ended it; "summary", a report in one line; and "report", a full one.
/// NQN_TEXT_SIZE bytes always suffice. Returns NQN_OK or an error.
///
/// # Safety
/// `name` is a C string, and `buffer` has `size` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_get_text(
    solver: *mut Handle,
    name: *const c_char,
    buffer: *mut c_char,
    size: usize,
) -> c_int {
    let text = |solver: &Solver, name: &str| -> Result<Text<NQN_TEXT_SIZE>> {
        Ok(match name {
            "status" => Text::new(solver.report().status.map_or("", |status| status.text())),
            "summary" => Text::new(solver.report()),
            "report" => Text::new(format_args!("{:#}", solver.report())),
            _ => Text::new(look_up(solver, name)?),
        })
    };
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |handle| {
            let name = string("name", name)?;
            let text = quietly(|| text(&handle.solver, name))?;
            let bytes = text.as_c_str().to_bytes_with_nul();
            ensure!(bytes.len() <= size, Argument, "size = {size}, but {name} takes {} bytes", bytes.len());
            array_mut("buffer", buffer.cast(), bytes.len())?.copy_from_slice(bytes);
            Ok(NQN_OK)
        })
    }
}

/// Writes the active set: -1 for a variable held on its lower bound or fixed, 1 for one held on its
/// upper bound, and 0 for the others. During a run it is the last direction's set. At the end it also
/// has the bounds that the final gradient presses on. Returns NQN_OK or an error.
///
/// # Safety
/// `sides` has n entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_get_active_set(solver: *mut Handle, sides: *mut c_int) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            for (entry, side) in array_mut("sides", or_empty(sides, solver.n()), solver.n())?
                .iter_mut()
                .zip(solver.active_set())
            {
                *entry = match side {
                    Side::Lower => -1,
                    Side::Free => 0,
                    Side::Upper => 1,
                };
            }
            Ok(NQN_OK)
        })
    }
}
