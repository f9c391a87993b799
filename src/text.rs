//! Short strings on the stack, so that messages and logs cost no allocation.

use std::ffi::CStr;
use std::fmt::{self, Write};

/// At most `N - 1` bytes of UTF-8 and a NUL. What does not fit is cut off.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Text<const N: usize>([u8; N]);

impl<const N: usize> Text<N> {
    pub const EMPTY: Self = Self([0; N]);

    pub fn new(content: impl fmt::Display) -> Self {
        let mut text = Self::EMPTY;
        // An error only says that the text was cut.
        let _ = write!(text, "{content}");
        text
    }

    pub fn as_c_str(&self) -> &CStr {
        CStr::from_bytes_until_nul(&self.0).unwrap_or_default()
    }

    pub fn as_str(&self) -> &str {
        self.as_c_str().to_str().unwrap_or_default()
    }
}

impl<const N: usize> Write for Text<N> {
    fn write_str(&mut self, more: &str) -> fmt::Result {
        let used = self.as_c_str().count_bytes();
        let fits = (0..=more.len().min(N - 1 - used)).rfind(|&end| more.is_char_boundary(end)).unwrap_or(0);
        self.0[used..used + fits].copy_from_slice(&more.as_bytes()[..fits]);
        if fits == more.len() { Ok(()) } else { Err(fmt::Error) }
    }
}

impl<const N: usize> fmt::Debug for Text<N> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.as_str().fmt(out)
    }
}

#[cfg(test)]
mod tests {
    use super::Text;

    #[test]
    fn long_text_is_cut_between_characters() {
        assert_eq!(Text::<5>::new("abcdef").as_str(), "abcd");
        assert_eq!(Text::<5>::new("abcθ").as_str(), "abc");
    }
}
