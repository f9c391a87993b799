//! The adapter for programs whose own copy of L-BFGS-B has other arguments or other words.

use std::ffi::{c_char, c_int};

use super::arguments::serve;
use super::message::{Message, set};

/// How such a copy differs, besides its type of integer.
#[derive(Clone, Copy)]
pub struct Dialect {
    /// Whether the task for a small decrease has blanks around its `<=`, as in L-BFGS-B 2.1.
    pub has_blanks: bool,
    /// Whether the task is a C string.
    pub ends_with_nul: bool,
}

impl Dialect {
    fn reword(self, task: &mut Message) {
        if self.has_blanks && task.starts_with(b"CONVERGENCE: REL") {
            set(task, "CONVERGENCE: REL_REDUCTION_OF_F <= FACTR*EPSMCH");
        }
        if self.ends_with_nul {
            task[task.trim_ascii_end().len().min(task.len() - 1)] = 0;
        }
    }
}

/// The arguments of integer type, `lsave` among them. `iprint` may be null, for silence.
pub struct Integers<I> {
    pub n: *const I,
    pub m: *const I,
    pub nbd: *const I,
    pub iwa: *mut I,
    pub iprint: *const I,
    pub lsave: *mut I,
    pub isave: *mut I,
}

/// The others.
pub struct Others {
    pub x: *mut f64,
    pub l: *const f64,
    pub u: *const f64,
    pub f: *mut f64,
    pub g: *mut f64,
    pub factr: *const f64,
    pub pgtol: *const f64,
    pub wa: *mut f64,
    pub dsave: *mut f64,
    pub task: *mut c_char,
    pub csave: *mut c_char,
}

/// For integers of 32 bits.
///
/// # Safety
/// As [`setulb_`](super::setulb_).
#[inline(never)]
pub unsafe fn serve_narrow(dialect: Dialect, integers: Integers<c_int>, others: Others) {
    let Integers { n, m, nbd, iwa, iprint, lsave, isave } = integers;
    let Others { x, l, u, f, g, factr, pgtol, wa, dsave, task, csave } = others;
    // SAFETY: the caller's promise.
    unsafe {
        serve(n, m, x, l, u, nbd, f, g, factr, pgtol, wa, iwa, task, iprint, csave, lsave, isave, dsave);
        task.cast::<Message>().as_mut().into_iter().for_each(|task| dialect.reword(task));
    }
}

/// For integers of 64 bits. `iwa` then has twice the room that is needed, and its second half holds `nbd` in 32.
///
/// # Safety
/// As [`setulb_`](super::setulb_).
#[cfg(all(target_pointer_width = "64", not(windows)))]
#[inline(never)]
pub unsafe fn serve_long(dialect: Dialect, wide: Integers<i64>, others: Others) {
    let narrow = |integer: i64| integer.clamp(c_int::MIN.into(), c_int::MAX.into()) as c_int;
    // SAFETY: the caller's promise. Null pointers are refused before any is read.
    unsafe {
        let Some(task) = others.task.cast::<Message>().as_mut() else { return };
        if [wide.n, wide.m, wide.nbd, wide.iwa, wide.isave].iter().any(|pointer| pointer.is_null()) {
            return set(task, "ERROR: N, M, NBD, IWA OR ISAVE IS NULL");
        } else if (*wide.n).max(*wide.m) > c_int::MAX.into() {
            return set(task, "ERROR: N OR M EXCEEDS 2147483647");
        }
        let (n, m, iwa) = (narrow(*wide.n), narrow(*wide.m), wide.iwa.cast::<c_int>());
        let (len, iprint) = (n.max(0) as usize, wide.iprint.as_ref().map_or(-1, |&level| narrow(level)));
        let nbd = iwa.add(3 * len);
        // Only a call that begins a run reads it.
        if !(task.starts_with(b"FG") || task.starts_with(b"NEW_X")) {
            (0..len).for_each(|i| nbd.add(i).write(narrow(wide.nbd.add(i).read())));
        }
        let mut isave: [c_int; 44] = std::array::from_fn(|k| wide.isave.add(k).read() as c_int);
        let mut lsave = [-1; 4];
        let integers = Integers {
            n: &n,
            m: &m,
            nbd,
            iwa,
            iprint: &iprint,
            lsave: lsave.as_mut_ptr(),
            isave: isave.as_mut_ptr(),
        };
        serve_narrow(dialect, integers, others);
        wide.isave.cast::<[i64; 44]>().write(isave.map(i64::from));
        if lsave[0] >= 0 && !wide.lsave.is_null() {
            wide.lsave.cast::<[i64; 4]>().write(lsave.map(i64::from));
        }
    }
}

#[cfg(not(all(target_pointer_width = "64", not(windows))))]
pub use serve_narrow as serve_long;
