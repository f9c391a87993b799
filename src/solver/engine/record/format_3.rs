//! The migration of a record of format 3, or of format 2, which only lacks its last numbers.
//!
//! Those kept the plan of annealing beside every method's numbers, and the bundle method counted its own idle steps.
//! What they remembered of the earlier turns is dropped, so each method may get one more.

use super::Numbers;

/// The reals and the integers of format 2.
pub const FORMAT_2: (usize, usize) = (33, 22);

/// The same state in today's format.
pub fn migrate(reals: &[f64], integers: &[i64]) -> Numbers<true> {
    let mut new = Numbers {
        reals: std::array::from_fn(|k| reals.get(k).copied().unwrap_or(0.0)),
        integers: std::array::from_fn(|k| integers.get(k).copied().unwrap_or(0)),
    };
    let [f, level, temperature, last_gain, progress_f] = [14, 17, 21, 22, 27].map(|k| new.reals[k]);
    (new.reals[21], new.reals[22], new.reals[33]) = (level, f64::NEG_INFINITY, f);
    let [.., progress, flags, _, choice, cycle, bundle] = &mut new.integers;
    let bits = |word: i64, first: u32, width: u32| word >> first & ((1 << width) - 1);
    let (mut idle, failures) = (bits(*progress, 0, 8), bits(*progress, 8, 8).min(2));
    if bits(*flags, 21, 1) == 1 {
        // The first cycle had half the length.
        *cycle = (bits(*progress, 18, 6) - 1).max(0);
        (new.reals[30], new.reals[31]) = (temperature, last_gain);
    } else if bits(*choice, 14, 1) == 1 {
        (idle, *flags) = (bits(*bundle, 0, 12), *flags & !(3 << 8) | bits(*bundle, 28, 2) << 8);
        *choice |= bits(*bundle, 30, 1) << 19;
        *bundle = bits(*bundle, 12, 16) | bits(*bundle, 30, 1) << 16;
        (new.reals[19], new.reals[27]) = (progress_f, 0.0);
    }
    *flags &= !(1 << 24);
    *progress = *progress & (3 << 16 | 63 << 24) | failures << 14 | idle;
    new
}
