//! The engine's state in `isave`, `dsave` and the last doubles of `wa`.
//!
//! A field that L-BFGS-B documents lives in its documented slot, and the others in slots that no caller
//! reads. Slots count from 1, as in Fortran. Users store these arrays, so the tables are format 4 for good.

use std::ffi::c_int;

use super::setup::{Overrides, Sizes};
use crate::error::{Result, ensure, error};
use crate::solver::engine::State;
use crate::solver::engine::record::format_3::FORMAT_2;
use crate::solver::engine::record::{INTEGERS, REALS, Record, format_1, format_3};
use crate::solver::shared::phase::Phase;

/// "NQ" in the upper half of `isave(4)` marks arrays that were started; the lower half is the format.
const MARK: c_int = 0x4e51_0000;
const FORMAT: c_int = 4;
const FORMAT_SLOT: usize = 4;
const N_SLOT: usize = 5;
const M_SLOT: usize = 6;
/// Bit 0 is for `gtol`, bit 1 for silence and bit 2 for the heap, whose limit begins at bit 13. Older formats leave
/// the bits that they did not know at 0, so the count of threads, from bit 3, has its lowest bit inverted.
const OVERRIDES_SLOT: usize = 7;
const EVALUATIONS_SLOT: usize = 34;

/// Where each integer of the record goes in `isave`.
const INTEGER_SLOTS: [usize; INTEGERS] =
    [26, 28, 30, 34, 36, 39, 41, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 23, 32, 35, 42];

/// The last reals of the record take two slots of `isave` each, low half first.
const SPLIT_SLOTS: [[usize; 2]; REALS - WHOLE_REALS] = [[43, 44], [24, 25]];

/// Format 1 had its reals where the first are now, and more integers.
const FORMAT_1_INTEGER_SLOTS: [usize; format_1::INTEGERS] = [
    26, 28, 30, 34, 36, 39, 41, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 23, 24, 25, 32, 35, 42,
    43, 44,
];

/// Where the first reals of the record go in `dsave`. The rest follow the iterate in `wa`.
const REAL_SLOTS: [usize; 24] =
    [1, 2, 3, 11, 12, 13, 14, 15, 16, 6, 10, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29];

const SPARE_REALS: usize = 8;
const WHOLE_REALS: usize = REAL_SLOTS.len() + SPARE_REALS;

pub struct Slots<'a> {
    pub isave: &'a mut [c_int; 44],
    pub dsave: &'a mut [f64; 29],
    pub spare: &'a mut [f64; SPARE_REALS],
}

/// Reads the slots into a state.
struct Load<'s, 'a>(&'s mut Slots<'a>);
/// Writes a state into the slots.
struct Store<'s, 'a, const OPTIONS: bool>(&'s mut Slots<'a>);

impl Record for Load<'_, '_> {
    const LOADS: bool = true;

    #[inline(always)]
    fn real(&mut self, index: usize, value: &mut f64) {
        *value = match index.checked_sub(WHOLE_REALS) {
            None => *self.0.real(index),
            Some(k) => {
                let [low, high] = SPLIT_SLOTS[k].map(|slot| u64::from(self.0.isave[slot - 1] as u32));
                f64::from_bits(high << 32 | low)
            }
        };
    }

    #[inline(always)]
    fn integer(&mut self, index: usize, value: &mut i64) {
        *value = self.0.isave[INTEGER_SLOTS[index] - 1].into();
    }
}

impl<const OPTIONS: bool> Record for Store<'_, '_, OPTIONS> {
    const LOADS: bool = false;
    const OPTIONS: bool = OPTIONS;

    #[inline(always)]
    fn real(&mut self, index: usize, value: &mut f64) {
        match index.checked_sub(WHOLE_REALS) {
            None => *self.0.real(index) = *value,
            Some(k) => {
                let ([low, high], bits) = (SPLIT_SLOTS[k], value.to_bits());
                (self.0.isave[low - 1], self.0.isave[high - 1]) = (bits as c_int, (bits >> 32) as c_int);
            }
        }
    }

    #[inline(always)]
    fn integer(&mut self, index: usize, value: &mut i64) {
        self.0.put(INTEGER_SLOTS[index], *value);
    }
}

impl Slots<'_> {
    #[inline(always)]
    fn real(&mut self, index: usize) -> &mut f64 {
        match REAL_SLOTS.get(index) {
            Some(slot) => &mut self.dsave[slot - 1],
            None => &mut self.spare[index - REAL_SLOTS.len()],
        }
    }

    /// Counts stop at the largest Fortran integer.
    #[inline(always)]
    fn put(&mut self, slot: usize, value: i64) {
        self.isave[slot - 1] = value.min(c_int::MAX.into()) as c_int;
    }

    pub fn is_started(&self) -> bool {
        self.isave[FORMAT_SLOT - 1] & !0xffff == MARK
    }

    pub fn overrides(&self) -> Overrides {
        let bits = self.isave[OVERRIDES_SLOT - 1];
        Overrides {
            gtol: bits & 1 != 0,
            silent: bits & 2 != 0,
            heap: bits & 4 != 0,
            threads: (bits >> 3 & 0x3ff ^ 1) as usize,
            heap_limit: (bits as u32 >> 13) as usize,
        }
    }

    pub fn set_overrides(&mut self, Overrides { gtol, silent, heap, heap_limit, threads }: Overrides) {
        self.isave[OVERRIDES_SLOT - 1] = c_int::from(gtol)
            | c_int::from(silent) << 1
            | c_int::from(heap) << 2
            | (threads as c_int ^ 1) << 3
            | (heap_limit as c_int) << 13;
    }

    /// All that they hold of a run.
    pub fn words(&self) -> impl Iterator<Item = u64> {
        let reals = self.dsave.iter().chain(&*self.spare).map(|real| real.to_bits());
        self.isave[FORMAT_SLOT - 1..].iter().map(|&integer| integer as u64).chain(reals)
    }

    /// Sets the slots that stay as they are during a run.
    pub fn begin(&mut self, sizes: Sizes, overrides: Overrides) {
        self.isave.fill(0);
        self.dsave.fill(0.0);
        self.dsave[5 - 1] = f64::EPSILON;
        self.isave[N_SLOT - 1] = sizes.n as c_int;
        self.isave[M_SLOT - 1] = sizes.m as c_int;
        self.set_overrides(overrides);
    }

    /// Checks that they hold a run of these `sizes`, and brings an older format up to date.
    #[inline]
    pub fn open(&mut self, sizes: Sizes) -> Result<()> {
        if !self.is_started() {
            return Err(no_run());
        }
        let format = self.isave[FORMAT_SLOT - 1] & 0xffff;
        ensure!((1..=FORMAT).contains(&format), Checkpoint, "SAVED STATE HAS FORMAT {format}, NOT {FORMAT}");
        let started = Sizes { n: self.isave[N_SLOT - 1] as usize, m: self.isave[M_SLOT - 1] as usize };
        ensure!(sizes == started, Order, "N OR M HAS CHANGED SINCE START");
        if format == FORMAT || self.migrate(format, sizes) { Ok(()) } else { Err(damaged()) }
    }

    /// False if they are damaged.
    #[inline(always)]
    #[must_use]
    pub fn load(&mut self, state: &mut State) -> bool {
        let known = state.exchange(&mut Load(self));
        state.shared.counts.evaluations += usize::from(state.phase == Phase::Start);
        known
    }

    /// Leaves them as they are unless it succeeds.
    #[cold]
    fn migrate(&mut self, format: c_int, sizes: Sizes) -> bool {
        fn read<T: Default, const N: usize>(mut load: impl FnMut(usize, &mut T)) -> [T; N] {
            std::array::from_fn(|index| {
                let mut value = T::default();
                load(index, &mut value);
                value
            })
        }
        let numbers = if format == 1 {
            let integers = FORMAT_1_INTEGER_SLOTS.map(|slot| self.isave[slot - 1].into());
            format_1::migrate(read(|index, real| Load(self).real(index, real)), integers)
        } else {
            let reals: [f64; REALS] = read(|index, real| Load(self).real(index, real));
            let integers: [i64; INTEGERS] = read(|index, integer| Load(self).integer(index, integer));
            let (own_reals, own_integers) = if format == 2 { FORMAT_2 } else { (REALS, INTEGERS) };
            Some(format_3::migrate(&reals[..own_reals], &integers[..own_integers]))
        };
        let mut state = State::default();
        let is_sound = numbers.is_some_and(|mut numbers| state.exchange(&mut numbers))
            && sizes.layout(&state.options).is_ok_and(|layout| state.fits(layout.shape));
        if is_sound {
            self.store::<true>(&mut state, sizes);
        }
        is_sound
    }

    /// The options stay as they are during a run, so they are written only if it `BEGINS`.
    #[inline]
    pub fn store<const BEGINS: bool>(&mut self, state: &mut State, sizes: Sizes) {
        self.isave[FORMAT_SLOT - 1] = MARK | FORMAT;
        let _ = state.exchange(&mut Store::<BEGINS>(self));

        // What follows is for the caller to read, and derives from the above.
        let (ring, counts) = (&state.shared.ring, &state.shared.counts);
        let newest = if ring.head == 0 { ring.count } else { ring.head };
        // SciPy reads min(isave(31), m) columns, so a shortened ring reports only what it holds.
        let stored = if ring.capacity < sizes.m { ring.count } else { ring.total };
        let (free, first_leaving) =
            (sizes.n.saturating_sub(counts.active), (sizes.n + 1).saturating_sub(counts.newly_active));
        for (slot, value) in
            [(27, ring.head + 1), (29, newest), (31, stored), (38, free), (40, first_leaving)]
        {
            self.put(slot, value as i64);
        }
        if state.phase == Phase::Start {
            self.put(EVALUATIONS_SLOT, 0);
        }
        self.dsave[4 - 1] = state.shared.bracket.length_squared.sqrt();
    }
}

pub fn no_run() -> crate::Error {
    error!(Order, "NO RUN IN THESE ARRAYS; BEGIN WITH START")
}

pub fn damaged() -> crate::Error {
    error!(Checkpoint, "SAVED STATE IS DAMAGED")
}
