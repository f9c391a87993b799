//! Vectors for which running out of memory is an error, never an abort.

#[cfg(unix)]
pub mod mapping;

use std::alloc::{Layout, alloc_zeroed};
use std::ptr::NonNull;

use crate::error::{Error, Result, error};

pub fn reserved<T>(len: usize) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    let bytes = len as f64 * size_of::<T>() as f64;
    vector.try_reserve_exact(len).map_err(|_| out_of_memory(bytes))?;
    Ok(vector)
}

pub fn filled<T: Clone>(len: usize, value: T) -> Result<Vec<T>> {
    let mut vector = reserved(len)?;
    vector.resize(len, value);
    Ok(vector)
}

/// `len` zeros, in pages that are untouched if they are new. `None` if `len` is 0 or memory runs out.
pub fn zeroed(len: usize) -> Option<Vec<f64>> {
    let layout = Layout::array::<f64>(len).ok().filter(|_| len > 0)?;
    // SAFETY: the layout is not empty and is that of the vector, and all zero bits are a double.
    unsafe { Some(Vec::from_raw_parts(NonNull::new(alloc_zeroed(layout))?.cast().as_ptr(), len, len)) }
}

pub fn copied<T: Clone>(values: &[T]) -> Result<Vec<T>> {
    let mut vector = reserved(values.len())?;
    vector.extend_from_slice(values);
    Ok(vector)
}

pub fn out_of_memory(bytes: f64) -> Error {
    error!(Memory, "out of memory: cannot get {bytes} bytes")
}

/// Makes room for `more` entries.
pub fn extend<T>(vector: &mut Vec<T>, more: usize) -> Result<()> {
    vector.try_reserve(more).map_err(|_| out_of_memory(more as f64 * size_of::<T>() as f64))
}
