//! Fortran strings.

/// A `character*60`.
pub type Message = [u8; 60];

#[inline]
pub fn set(message: &mut Message, text: &str) {
    *message = [b' '; 60];
    message[..text.len()].copy_from_slice(text.as_bytes());
}
