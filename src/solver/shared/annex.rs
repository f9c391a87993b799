//! Memory that a run takes only if it meets kinks.

use std::ops::{Deref, DerefMut};

#[cfg(unix)]
use crate::memory::mapping::Mapping;
use crate::memory::zeroed;

/// The doubles in a cache line.
const LINE: usize = 8;
/// An allocator clears the whole of a block that it hands out again. From so many doubles on, that takes longer than
/// a short run does, and fresh pages are cheaper.
#[cfg(unix)]
const LEAST_MAPPED: usize = 1 << 19;

/// Doubles that begin on a cache line. The system need not provide a page until it is written, so a large room
/// costs only what is used of it.
pub enum Annex {
    Allocated {
        block: Vec<f64>,
        start: usize,
    },
    #[cfg(unix)]
    Mapped(Mapping),
}

impl Default for Annex {
    fn default() -> Self {
        Self::Allocated { block: Vec::new(), start: 0 }
    }
}

impl Annex {
    /// `len` zeros, or `None` if memory runs out.
    pub fn new(len: usize) -> Option<Self> {
        match len {
            0 => Some(Self::default()),
            #[cfg(unix)]
            LEAST_MAPPED.. => Mapping::new(len).map(Self::Mapped),
            _ => {
                // An allocator that is asked for the alignment itself writes the zeros, and so touches every page.
                let mut block = zeroed(len.checked_add(LINE)?)?;
                let start = (block.as_ptr().addr() / size_of::<f64>()).wrapping_neg() % LINE;
                block.truncate(start + len);
                Some(Self::Allocated { block, start })
            }
        }
    }
}

impl Deref for Annex {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        match self {
            Self::Allocated { block, start } => &block[*start..],
            #[cfg(unix)]
            Self::Mapped(mapping) => mapping.as_ref(),
        }
    }
}

impl DerefMut for Annex {
    fn deref_mut(&mut self) -> &mut [f64] {
        match self {
            Self::Allocated { block, start } => &mut block[*start..],
            #[cfg(unix)]
            Self::Mapped(mapping) => mapping.as_mut(),
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    fn resident_share(annex: &Annex) -> f64 {
        // SAFETY: it only reads a setting.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let first = annex.as_ptr().map_addr(|address| address.next_multiple_of(page));
        let mut flags = vec![0u8; size_of_val(&**annex) / page - 1];
        // SAFETY: the pages lie in the annex, and there is a flag for each.
        let status =
            unsafe { libc::mincore(first.cast_mut().cast(), flags.len() * page, flags.as_mut_ptr()) };
        assert_eq!(status, 0);
        flags.iter().filter(|&flag| flag & 1 != 0).count() as f64 / flags.len() as f64
    }

    #[test]
    fn a_large_annex_is_untouched_and_zero_however_often_it_is_taken() {
        for _ in 0..4 {
            let mut annex = Annex::new(2_000_001).unwrap();
            assert!(resident_share(&annex) < 0.5 && annex.iter().all(|&entry| entry == 0.0));
            annex.fill(1.0);
            assert!(resident_share(&annex) > 0.5 && annex.len() == 2_000_001);
        }
        assert!(Annex::new(usize::MAX / 16).is_none() && Annex::new(usize::MAX).is_none());
    }
}
