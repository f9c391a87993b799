//! The life of a handle.

use std::ffi::{c_char, c_int, c_void};
use std::ptr;

use super::codes::{self, NQN_ERROR_ARGUMENT, NQN_OK};
use super::guard::{array, contain, print_line};
use crate::error::error;
use crate::text::Text;
use crate::{Result, Solver, Task};

/// Receives one line of the log, without a newline. It must not call this library on the same solver.
pub type Logger = Option<unsafe extern "C" fn(line: *const c_char, data: *mut c_void)>;

/// A problem's size, bounds and options, and the state of a run on it. Different solvers may be used in
/// different threads at once.
pub struct Handle {
    pub(super) solver: Solver,
    last_error: Text<120>,
    logger: Logger,
    logger_data: *mut c_void,
}

impl Handle {
    pub(super) fn log(&self, task: Task) {
        self.solver.write_log(task, &mut |line| match self.logger {
            // SAFETY: the promise of `nqn_set_logger`'s caller.
            Some(logger) => unsafe { logger(Text::<256>::new(line).as_c_str().as_ptr(), self.logger_data) },
            None => print_line(line),
        });
    }
}

/// Runs the body of an export. An error becomes its code, and its message stays in the handle.
///
/// # Safety
/// `handle` is null or live, and not otherwise in use.
pub(super) unsafe fn with(handle: *mut Handle, body: impl FnOnce(&mut Handle) -> Result<c_int>) -> c_int {
    // SAFETY: the caller's promise.
    let Some(handle) = (unsafe { handle.as_mut() }) else { return NQN_ERROR_ARGUMENT };
    contain(|| body(handle)).unwrap_or_else(|error| {
        handle.last_error = Text::new(&error);
        codes::of_error(error.kind())
    })
}

/// The library's version, such as "1.2.3".
#[unsafe(no_mangle)]
pub extern "C" fn nqn_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Makes a solver for n variables, with no bounds and the default options. Returns NULL if n is not in
/// [1, 2147483647] or memory runs out. The workspace is allocated at "START".
#[unsafe(no_mangle)]
pub extern "C" fn nqn_create(n: usize) -> *mut Handle {
    create(|ready| ready.and_then(|()| Solver::new(n)))
}

/// The most values that a `nqn_combine` is given.
pub const NQN_MAX_COMBINED: usize = 2048;
const _: () = assert!(NQN_MAX_COMBINED == crate::linalg::link::MAX_VALUES);

/// Replaces the first `sums` of the `count` values by their sums over all processes, and the others by their
/// maxima. Every process must get the same bits. Returns 0, or anything else if it failed.
pub type Combine =
    Option<unsafe extern "C" fn(values: *mut f64, count: usize, sums: usize, data: *mut c_void) -> c_int>;

/// Frees what a `data` pointer holds.
pub type Release = Option<unsafe extern "C" fn(data: *mut c_void)>;

struct Transport(Combine, Release, *mut c_void);

// SAFETY: the promise of `nqn_create_split`'s caller, for the threads that it uses the solver on.
unsafe impl Send for Transport {}

impl Transport {
    fn combine(&self, values: &mut [f64], sums: usize) -> bool {
        // SAFETY: the same promise.
        self.0.is_some_and(|combine| unsafe { combine(values.as_mut_ptr(), values.len(), sums, self.2) == 0 })
    }
}

impl Drop for Transport {
    fn drop(&mut self) {
        if let Some(release) = self.1 {
            // SAFETY: the same promise, and this is the last use.
            unsafe { release(self.2) }
        }
    }
}

/// Makes a solver for this process's n_local variables of a larger problem; n_local may be 0. With MPI, use
/// `nqn_create_mpi` from nqn_mpi.h instead. docs/mpi.md has the rules.
///
/// The processes have the ranks 0, 1, 2 and so on, and make this call together. It returns NULL on all of them if
/// the ranks are wrong, the shares are all empty, one exceeds 2147483647, or memory runs out on any. `release`,
/// unless it is NULL, is called with `data` once: by `nqn_free`, or at once if the result is NULL.
///
/// # Safety
/// `combine` can be called with `data` for as long as the solver lives, and does not use the solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_create_split(
    n_local: usize,
    rank: usize,
    combine: Combine,
    release: Release,
    data: *mut c_void,
) -> *mut Handle {
    let transport = Transport(combine, release, data);
    create(|ready| {
        Solver::split_if(ready, n_local, rank, move |values, sums| transport.combine(values, sums))
    })
}

/// Gets the memory for a handle, and tells `make` whether it has.
fn create(make: impl FnOnce(Result<()>) -> Result<Solver>) -> *mut Handle {
    // SAFETY: malloc's block, unlike a Box, may fail without an abort. It is aligned for any plain type.
    unsafe {
        let handle = libc::malloc(size_of::<Handle>()).cast::<Handle>();
        let ready = if handle.is_null() { Err(error!(Memory, "out of memory")) } else { Ok(()) };
        let Ok(mut solver) = contain(|| make(ready)) else {
            libc::free(handle.cast());
            return ptr::null_mut();
        };
        solver.logger = None;
        handle.write(Handle { solver, last_error: Text::EMPTY, logger: None, logger_data: ptr::null_mut() });
        handle
    }
}

/// Frees a solver. NULL is allowed.
///
/// # Safety
/// The solver is not used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_free(solver: *mut Handle) {
    if !solver.is_null() {
        // SAFETY: it came from `nqn_create`, and this is its last use.
        unsafe {
            solver.drop_in_place();
            libc::free(solver.cast());
        }
    }
}

/// The cause of the solver's last error, or "". Indices in it count from 0. Never NULL.
///
/// # Safety
/// The text lasts until the next call on this solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_last_error(solver: *const Handle) -> *const c_char {
    // SAFETY: null or live.
    unsafe { solver.as_ref() }.map_or(c"solver is NULL", |handle| handle.last_error.as_c_str()).as_ptr()
}

/// Copies the bounds. NULL, or an entry of -INFINITY or INFINITY, is no bound. This abandons a run under
/// way. Returns NQN_OK or an error.
///
/// # Safety
/// Each array is NULL or has n entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_set_bounds(solver: *mut Handle, lower: *const f64, upper: *const f64) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |Handle { solver, .. }| {
            let side = |bounds| array("bounds", bounds, solver.n()).ok();
            solver.set_bounds(side(lower), side(upper)).map(|()| NQN_OK)
        })
    }
}

/// Sends the lines that the option log_level asks for to `logger`, or to standard output if it is NULL.
/// Returns NQN_OK or an error.
///
/// # Safety
/// `logger` can be called with `data` for as long as it is set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_set_logger(solver: *mut Handle, logger: Logger, data: *mut c_void) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        with(solver, |handle| {
            (handle.logger, handle.logger_data) = (logger, data);
            Ok(NQN_OK)
        })
    }
}
