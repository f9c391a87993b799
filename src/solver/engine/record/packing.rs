//! Several small fields in one integer, since `setulb_`'s save arrays are nearly full.

pub trait Field {
    fn bits(&self) -> u64;
    fn set(&mut self, bits: u64);
}

impl Field for bool {
    #[inline(always)]
    fn bits(&self) -> u64 {
        (*self).into()
    }

    #[inline(always)]
    fn set(&mut self, bits: u64) {
        *self = bits != 0;
    }
}

macro_rules! integer_fields {
    ($($type:ty),+) => {$(
        impl Field for $type {
            #[inline(always)]
            fn bits(&self) -> u64 {
                *self as u64
            }

            #[inline(always)]
            fn set(&mut self, bits: u64) {
                *self = bits as Self;
            }
        }
    )+};
}
integer_fields!(usize, i64);

/// Exchanges integer `$index` of `$record` with the fields, lowest bits first. Each must fit its width, or a
/// stored run would go on differently. The widths add up to at most 31, to suit a Fortran integer.
macro_rules! pack {
    ($record:ident, $index:expr, [$($field:expr => $width:literal),+ $(,)?]) => {{
        const { assert!(0 $(+ $width)+ < 32) };
        let (mut word, mut _shift) = (0, 0);
        if !R::LOADS {
            $(debug_assert!(Field::bits($field) < 1 << $width, stringify!($field));)+
            $(word |= (Field::bits($field).min((1 << $width) - 1) as i64) << _shift; _shift += $width;)+
        }
        $record.integer($index, &mut word);
        if R::LOADS {
            $(Field::set($field, word as u64 >> _shift & ((1 << $width) - 1)); _shift += $width;)+
        }
    }};
}
pub(super) use pack;
