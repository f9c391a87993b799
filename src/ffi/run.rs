//! The step loop, and the callback that drives it.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::{fmt, ptr};

use super::codes::{self, NQN_F, NQN_FG, NQN_G, NQN_NEW_X, NQN_TASK_SIZE};
use super::guard::point;
use super::handle::{Handle, nqn_last_error, with};
use crate::api::WithRank;
use crate::error::{ensure, error};
use crate::solver::Point;
use crate::text::Text;
use crate::{Result, Solver, Task};

/// Stores the value at x in *f and the gradient in g, and returns 0. Any other result stops the run,
/// and that evaluation does not count. With the option lazy_gradient, g is NULL when only f is wanted.
pub type Objective = Option<
    unsafe extern "C" fn(n: usize, x: *const f64, f: *mut f64, g: *mut f64, data: *mut c_void) -> c_int,
>;

pub(super) fn task_text(solver: &Solver, task: Task) -> WithRank {
    let text = match task {
        Task::Evaluate if solver.is_at_start() => "FG_START",
        Task::Evaluate => "FG_LNSRCH",
        Task::Value => "F_ONLY",
        Task::Gradient => "G_ONLY",
        Task::NewIterate => "NEW_X",
        Task::Done(status) => status.text(),
    };
    WithRank(text, solver.cause())
}

/// # Safety
/// `task` has `NQN_TASK_SIZE` bytes.
pub(super) unsafe fn write_task(task: *mut c_char, text: impl fmt::Display) {
    let text = Text::<NQN_TASK_SIZE>::new(text);
    let bytes = text.as_c_str().to_bytes_with_nul();
    // SAFETY: the caller's promise.
    unsafe { ptr::copy_nonoverlapping(bytes.as_ptr().cast(), task, bytes.len()) };
}

/// Checks the pointers of a call that all processes make together.
///
/// # Safety
/// As [`point`].
pub(super) unsafe fn arguments<'a>(
    solver: &Solver,
    (x, f, g): (*mut f64, *mut f64, *mut f64),
    task: *const c_char,
) -> Result<Point<'a>> {
    let checked = || {
        ensure!(!task.is_null(), Argument, "task is NULL");
        // SAFETY: the caller's promise.
        unsafe { point(solver.n(), or_empty(x, solver.n()), f, or_empty(g, solver.n())) }
    };
    checked().map_err(|error| solver.refuse(error))
}

/// An empty share may be NULL, as malloc(0) is.
pub(super) fn or_empty<T>(array: *mut T, n: usize) -> *mut T {
    if n == 0 { ptr::dangling_mut() } else { array }
}

/// Does what the first bytes of a task ask for.
fn obey(handle: &mut Handle, task: &[u8], Point { x, f, g }: Point) -> Result<Task> {
    let solver = &mut handle.solver;
    let next = if task.starts_with(b"START") {
        solver.start(x)?
    } else {
        match solver.pending(x, g).map_err(|error| solver.refuse(error))? {
            Task::Done(_) if task.starts_with(b"STOP") => return solver.stop(x, f, g),
            _ if task.starts_with(b"STOP") => solver.stop(x, f, g)?,
            pending => {
                let expected = task_text(solver, pending).0;
                let fits = matches!(pending, Task::Done(_)) || task.starts_with(&expected.as_bytes()[..2]);
                if !fits {
                    return Err(
                        solver.refuse(error!(Order, "task must be START, STOP or the pending {expected}"))
                    );
                }
                solver.step(x, f, g)?
            }
        }
    };
    handle.log(next);
    Ok(next)
}

/// Advances a run by reverse communication.
///
/// Begin with the starting point in x and "START" in task. Each call writes the next task there,
/// NUL-terminated, and returns the same fact as a code:
///
///   "FG..."             NQN_FG            store f and g at x, and call again
///   "NEW_X"             NQN_NEW_X         x, f and g hold a new iterate; call again
///   "CONVERGENCE: ..."  NQN_CONVERGED_*   the run is over; x, f and g hold the best point
///   "STOP: ..."         NQN_STOPPED*      likewise
///   "ABNORMAL: ..."     NQN_ABNORMAL_*    likewise
///   "ERROR: ..."        NQN_ERROR_*       the call was refused; x, f and g are untouched
///
/// x is clipped to the box at "START", and never leaves it. Where the function is not defined, store NaN
/// or infinity in f, and the step is shortened. Pass "STOP" at any time to end the run at the best point;
/// an evaluation that is still pending does not count.
///
/// # Safety
/// x and g have n entries, and task has NQN_TASK_SIZE bytes. Between calls, leave x as it is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_step(
    solver: *mut Handle,
    x: *mut f64,
    f: *mut f64,
    g: *mut f64,
    task: *mut c_char,
) -> c_int {
    // SAFETY: the caller's promise. Only an ERROR is read beyond its first five characters.
    unsafe {
        let code = with(solver, |handle| {
            let asked = if task.is_null() {
                &[]
            } else {
                std::slice::from_raw_parts(task.cast(), libc::strnlen(task, 5))
            };
            if asked == b"ERROR" && handle.solver.is_split() {
                let text = std::slice::from_raw_parts(task.cast(), libc::strnlen(task, NQN_TASK_SIZE - 1));
                let cause = str::from_utf8(&text[5..]).unwrap_or_default().trim_start_matches([':', ' ']);
                return Err(handle.solver.refuse(error!(Argument, "{}", cause.trim_end())));
            }
            let point = arguments(&handle.solver, (x, f, g), task)?;
            let next = obey(handle, asked, point)?;
            write_task(task, task_text(&handle.solver, next));
            Ok(codes::of_task(next))
        });
        if code < 0 && !task.is_null() {
            let cause = CStr::from_ptr(nqn_last_error(solver)).to_str().unwrap_or_default();
            write_task(task, format_args!("ERROR: {cause}"));
        }
        code
    }
}

/// Runs from x to the end, calling `objective` with `data`. Returns what the last `nqn_step` would, with
/// the best point in x, f and g. The objective may read figures from the solver, and save it.
///
/// # Safety
/// x and g have n entries. The objective returns normally: no exception, no longjmp.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_minimize(
    solver: *mut Handle,
    x: *mut f64,
    f: *mut f64,
    g: *mut f64,
    objective: Objective,
    data: *mut c_void,
) -> c_int {
    // SAFETY: the caller's promise. The handle is not borrowed while the objective runs.
    unsafe {
        let Some(objective) = objective else {
            return with(solver, |handle| Err(handle.solver.refuse(error!(Argument, "objective is NULL"))));
        };
        let n = solver.as_ref().map_or(0, |handle| handle.solver.n());
        let mut task = [0; NQN_TASK_SIZE];
        write_task(task.as_mut_ptr(), "START");
        loop {
            let refused = match nqn_step(solver, x, f, g, task.as_mut_ptr()) {
                NQN_FG | NQN_G => objective(n, x, f, g, data) != 0,
                NQN_F => objective(n, x, f, ptr::null_mut(), data) != 0,
                NQN_NEW_X => false,
                end => return end,
            };
            if refused {
                write_task(task.as_mut_ptr(), "STOP");
            }
        }
    }
}
