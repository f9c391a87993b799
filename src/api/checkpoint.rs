//! A whole solver as bytes. `docs/checkpoints.md` describes the format.

use super::agreement::{Call, fingerprint};
use super::storage::{Storage, layout};
use super::{Solver, check_variables};
use crate::bounds::{Bounds, Group, LANES, mark_bounds};
use crate::constraints::Constraints;
use crate::error::{Error, Result, ensure, error};
use crate::layer::record;
use crate::linalg::environment::quietly;
use crate::linalg::reduction::Reducer;
use crate::memory::filled;
use crate::options::{MAX_PAIRS, Options};
use crate::parts::Parts;
use crate::solver::Point;
use crate::solver::engine::State;
use crate::solver::engine::record::format_3::FORMAT_2;
use crate::solver::engine::record::{INTEGERS, Numbers, REALS, format_1, format_3};
use crate::solver::shared::annex::Annex;
use crate::solver::shared::phase::Phase;
use crate::status::Task;
use crate::text::Text;

const MAGIC: [u8; 8] = *b"NQNSTATE";
const VERSION: u64 = 4;
/// The magic number, the version and the length.
const HEADER: usize = 24;
const CHECKSUM: usize = 4;

/// Most of the annex is seldom used, so it is saved in blocks of this many doubles, and only those that are not all 0.
const BLOCK: usize = 64;

const HAS_LOWER: u64 = 1;
const HAS_UPPER: u64 = 2;
const HAS_FACTOR: u64 = 4;
const IS_SHARE: u64 = 8;
const HAS_CONSTRAINTS: u64 = 16;
const HAS_PARTS: u64 = 32;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    Whole,
    /// For a caller who asked for the length once, as earlier releases allowed. It does not grow during a run.
    WithoutAnnex,
}

impl Solver {
    /// The whole solver but its logger, at any point of a run. See [`load`](Self::load).
    pub fn save(&self) -> Result<Vec<u8>> {
        let mut bytes = filled(self.saved_len(Extent::Whole)?, 0)?;
        self.save_into(Extent::Whole, &mut bytes);
        Ok(bytes)
    }

    pub(crate) fn saved_len(&self, extent: Extent) -> Result<usize> {
        ensure!(self.task().is_some(), Order, "there is no run to save: begin with START");
        let mut len = HEADER + CHECKSUM;
        self.write_body(extent, &mut |bytes| len += bytes.len());
        Ok(len)
    }

    /// Fills `bytes`, which must be [`saved_len`](Self::saved_len) long.
    pub(crate) fn save_into(&self, extent: Extent, bytes: &mut [u8]) {
        let len = bytes.len();
        let (content, checksum) = bytes.split_at_mut(len - CHECKSUM);
        let mut end = 0;
        let mut put = |more: &[u8]| {
            content[end..][..more.len()].copy_from_slice(more);
            end += more.len();
        };
        [MAGIC, VERSION.to_le_bytes(), (len as u64).to_le_bytes()].iter().for_each(|word| put(word));
        self.write_body(extent, &mut put);
        checksum.copy_from_slice(&crc32fast::hash(content).to_le_bytes());
    }

    fn write_body(&self, extent: Extent, put: &mut impl FnMut(&[u8])) {
        let (shape, record) = (self.storage.layout.shape, { self.state }.numbers());
        let settings = quietly(|| Text::<1024>::new(self.options));
        let flags = (u64::from(!self.lower.is_empty()) * HAS_LOWER)
            | (u64::from(!self.upper.is_empty()) * HAS_UPPER)
            | (u64::from(shape.pool > shape.pairs * shape.n) * HAS_FACTOR)
            | (u64::from(self.is_split()) * IS_SHARE)
            | (u64::from(self.constraints.is_some()) * HAS_CONSTRAINTS)
            | (u64::from(self.parts.is_some()) * HAS_PARTS);
        for word in [self.n as u64, shape.pairs as u64, flags, settings.as_str().len() as u64] {
            put(&word.to_le_bytes());
        }
        if flags & IS_SHARE != 0 {
            self.place().iter().for_each(|word| put(&word.to_le_bytes()));
        }
        put(settings.as_str().as_bytes());
        record.integers.iter().for_each(|integer| put(&integer.to_le_bytes()));
        for reals in [&record.reals[..], &[self.last_f], &self.lower, &self.upper, &self.storage.reals] {
            reals.iter().for_each(|real| put(&real.to_le_bytes()));
        }
        put(self.storage.lower_g.as_flattened());
        self.storage.groups.iter().for_each(|group| put(&[group.active, group.wanted]));
        let annex: &[f64] = if extent == Extent::Whole { &self.storage.annex } else { &[] };
        [self.primal.len(), annex.len()].iter().for_each(|&len| put(&(len as u64).to_le_bytes()));
        for block in annex.chunks(BLOCK) {
            let is_used = block.iter().any(|real| real.to_bits() != 0);
            put(&[is_used.into()]);
            block.iter().filter(|_| is_used).for_each(|real| put(&real.to_le_bytes()));
        }
        self.constraints.as_ref().and_then(|layer| layer.write(&mut record::Writer(&mut *put)));
        self.parts.as_ref().and_then(|layer| layer.write(&mut record::Writer(put)));
    }

    /// Becomes the solver that was saved, bounds and options included. Returns the task that was pending
    /// and fills `x`, `f` and `g` for it, so that the run goes on bit for bit. A checkpoint that is refused
    /// changes nothing.
    ///
    /// ```
    /// let (mut x, mut f, mut g) = ([3.0, 4.0], 0.0, [0.0; 2]);
    /// let mut solver = nqn::Solver::new(2)?;
    /// let task = solver.start(&mut x)?;
    /// let bytes = solver.save()?;
    ///
    /// let mut resumed_x = [0.0; 2];
    /// assert_eq!(nqn::Solver::new(2)?.load(&bytes, &mut resumed_x, &mut f, &mut g)?, task);
    /// assert_eq!(resumed_x, x);
    /// # Ok::<(), nqn::Error>(())
    /// ```
    pub fn load(&mut self, bytes: &[u8], x: &mut [f64], f: &mut f64, g: &mut [f64]) -> Result<Task> {
        quietly(|| {
            let read = || {
                self.check_length("x", x)?;
                self.check_length("g", g)?;
                self.read_body(open(bytes)?)
            };
            let mut loaded = self.agree(Call::Load, read())?;
            self.check_same_step(&loaded)?;
            let (mut task, point) = (loaded.task().ok_or_else(malformed)?, &mut Point { x, f, g });
            match loaded.ledger() {
                Some(ledger) => ledger.repeat_request(point),
                None => loaded.engine().repeat_request(point),
            }
            if task == Task::Gradient {
                *point.f = loaded.last_f;
            }
            std::mem::swap(&mut loaded.reducer, &mut self.reducer);
            if loaded.state.method.is_bundle() {
                let has_lost_cuts = loaded.engine().has_lost_cuts();
                if loaded.reducer.any(has_lost_cuts) {
                    task = loaded.engine().go_on_without_cuts(point);
                }
            }
            (loaded.team.fingerprint, loaded.team.limits) =
                (fingerprint(&loaded.options), loaded.limits_checksum());
            *self = Self { logger: self.logger.take(), ..loaded };
            Ok(task)
        })
    }

    /// The rank, the number of ranks and the whole n.
    fn place(&self) -> [u64; 3] {
        let (rank, ranks) = self.reducer.link().map_or((0, 1), |link| (link.rank, link.ranks));
        [rank, ranks, self.reducer.n()].map(|number| number as u64)
    }

    /// All processes hold the same state at each step, so it tells one step of one run from any other.
    fn check_same_step(&self, loaded: &Self) -> Result<()> {
        let Some(link) = self.reducer.link() else { return Ok(()) };
        let (mut state, mut hasher) = (loaded.state, crc32fast::Hasher::new());
        state.options.log_level = 0;
        let Numbers { reals, integers } = state.numbers();
        reals
            .iter()
            .filter(|real| !real.is_nan())
            .for_each(|real| hasher.update(&(real + 0.0).to_le_bytes()));
        integers.iter().for_each(|integer| hasher.update(&integer.to_le_bytes()));
        loaded
            .constraints
            .iter()
            .for_each(|layer| hasher.update(&(layer.ledger.evaluations as u64).to_le_bytes()));
        let key = [f64::from(hasher.finalize())];
        let other_step = || error!(Checkpoint, "the checkpoint is from another step or run than rank 0's");
        link.share(if link.broadcast(0, key) == key { Ok(()) } else { Err(other_step()) })
    }

    /// The solver that it returns has no link to other processes yet.
    fn read_body(&self, (version, mut reader): (u64, Reader)) -> Result<Self> {
        let n = self.n;
        let [saved_n, pairs, flags, settings_len] = reader.words(u64::from_le_bytes)?;
        ensure!(
            saved_n == n as u64,
            Checkpoint,
            "the checkpoint has n = {saved_n}, but this solver has n = {n}"
        );
        let place = if flags & IS_SHARE != 0 { reader.words(u64::from_le_bytes)? } else { [0, 1, saved_n] };
        let [rank, ranks, whole] = place;
        ensure!(
            place == self.place(),
            Checkpoint,
            "the checkpoint is for other shares: rank {rank} of {ranks}, with {whole} variables in all"
        );
        let mut options = Options::default();
        let settings = reader.take(usize::try_from(settings_len).map_err(|_| malformed())?)?;
        str::from_utf8(settings).ok().and_then(|text| options.parse(text).ok()).ok_or_else(malformed)?;
        let mut numbers = if version == 1 {
            let integers = reader.words(i64::from_le_bytes)?;
            format_1::migrate(reader.words(f64::from_le_bytes)?, integers).ok_or_else(malformed)?
        } else if version == 2 {
            let integers: [i64; FORMAT_2.1] = reader.words(i64::from_le_bytes)?;
            format_3::migrate(&reader.reals(FORMAT_2.0)?, &integers)
        } else if version == 3 {
            let integers: [i64; INTEGERS] = reader.words(i64::from_le_bytes)?;
            format_3::migrate(&reader.reals(REALS)?, &integers)
        } else {
            Numbers { integers: reader.words(i64::from_le_bytes)?, reals: reader.words(f64::from_le_bytes)? }
        };
        let [last_f] = reader.words(f64::from_le_bytes)?;
        let mut state = State::default();
        let known = state.exchange(&mut numbers);
        state.options.threads = options.threads;
        if !(known && state.options.in_range() && (1..=MAX_PAIRS as u64).contains(&pairs)) {
            return Err(malformed());
        }

        let limited = flags & HAS_FACTOR == 0 && !state.shared.ring.dense;
        ensure!(
            limited || !self.is_split(),
            Checkpoint,
            "the checkpoint's run may use the dense matrix, which needs a single process"
        );

        let layout = layout(n, pairs as usize, state.method.form(), flags & HAS_FACTOR != 0)?;
        let lower = reader.reals(if flags & HAS_LOWER != 0 { n } else { 0 })?;
        let upper = reader.reals(if flags & HAS_UPPER != 0 { n } else { 0 })?;
        let reals = reader.reals(layout.reals())?;
        let (mut lower_g, mut groups) = (filled(n, [0; 8])?, filled(n.div_ceil(LANES), Group::default())?);
        lower_g.as_flattened_mut().copy_from_slice(reader.take(8 * n)?);
        for (k, group) in groups.iter_mut().enumerate() {
            // Bits past n would be taken for variables.
            let (sets, present) = (reader.take(2)?, u8::MAX >> ((k + 1) * LANES).saturating_sub(n));
            (group.active, group.wanted) = (sets[0] & present, sets[1] & present);
        }

        let [primal_len, annex_len] = if version >= 3 { reader.words(u64::from_le_bytes)? } else { [0; 2] };
        let annex = reader.annex(usize::try_from(annex_len).map_err(|_| malformed())?)?;
        let primal =
            Annex::new(usize::try_from(primal_len).map_err(|_| malformed())?).ok_or_else(out_of_memory)?;
        let constraints = match flags & HAS_CONSTRAINTS {
            0 => None,
            _ => Some(
                Constraints::read(&mut record::Reader(&mut reader.0), n, primal.len())
                    .ok_or_else(malformed)??,
            ),
        };
        let rows = constraints.as_ref().map(|layer| &layer.rows);
        let parts = match flags & HAS_PARTS {
            0 => None,
            _ if self.is_split() => return Err(malformed()),
            _ => Some(
                Parts::read(&mut record::Reader(&mut reader.0), n, rows, primal.len())
                    .ok_or_else(malformed)??,
            ),
        };

        let bounds = Bounds { lower: &lower, upper: &upper };
        check_variables(n, bounds, None).map_err(|_| malformed())?;
        mark_bounds(&mut groups, n, |i| bounds.whole(i));
        let storage = Storage { layout, reals, lower_g, groups, annex };
        let unlinked = Self::with_reducer(n, Reducer::alone(self.reducer.n()));
        let mut solver =
            Self { lower, upper, options, state, storage, primal, constraints, parts, last_f, ..unlinked };
        solver.detach_primal();
        let is_sound = solver.state.phase != Phase::Idle && solver.engine().is_sound();
        // Only a run without layers may have been saved without its cuts.
        let has_layers = solver.constraints.is_some() || solver.parts.is_some();
        let is_sound = is_sound && !(has_layers && solver.engine().has_lost_cuts());
        if reader.0.is_empty() && is_sound { Ok(solver) } else { Err(malformed()) }
    }
}

fn out_of_memory() -> Error {
    error!(Memory, "out of memory: cannot get the room that the checkpoint needs")
}

fn malformed() -> Error {
    error!(Checkpoint, "the checkpoint's contents contradict each other")
}

/// Checks the envelope and returns the format number and the body.
fn open(bytes: &[u8]) -> Result<(u64, Reader<'_>)> {
    let got = bytes.len();
    ensure!(
        bytes.iter().zip(&MAGIC).all(|(a, b)| a == b),
        Checkpoint,
        "not a checkpoint: the magic number is wrong"
    );
    ensure!(got >= HEADER + CHECKSUM, Checkpoint, "the checkpoint is cut short: {got} bytes");
    let [_, version, len] = Reader(bytes).words(u64::from_le_bytes)?;
    ensure!(
        version <= VERSION,
        Checkpoint,
        "the checkpoint's format {version} is newer than this library's {VERSION}"
    );
    ensure!(got as u64 >= len, Checkpoint, "the checkpoint is cut short: {got} of {len} bytes");
    ensure!(got as u64 == len, Checkpoint, "the checkpoint is damaged: {got} bytes where it says {len}");
    let (content, checksum) = bytes.split_at(got - CHECKSUM);
    let intact = checksum == crc32fast::hash(content).to_le_bytes() && version > 0;
    ensure!(intact, Checkpoint, "the checkpoint is damaged: its checksum is wrong");
    Ok((version, Reader(&content[HEADER..])))
}

/// The bytes not yet read. Nothing is allocated for data that is not there.
struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or_else(malformed)
    }

    fn words<T, const N: usize>(&mut self, decode: fn([u8; 8]) -> T) -> Result<[T; N]> {
        let words = self.take(8 * N)?.as_chunks().0;
        Ok(std::array::from_fn(|k| decode(words[k])))
    }

    fn annex(&mut self, len: usize) -> Result<Annex> {
        // Each block takes a byte at least.
        (len.div_ceil(BLOCK) <= self.0.len()).then_some(()).ok_or_else(malformed)?;
        let mut annex = Annex::new(len).ok_or_else(out_of_memory)?;
        for block in annex.chunks_mut(BLOCK) {
            if self.take(1)? != [0] {
                let words = self.take(8 * block.len())?.as_chunks().0;
                block.iter_mut().zip(words).for_each(|(real, word)| *real = f64::from_le_bytes(*word));
            }
        }
        Ok(annex)
    }

    fn reals(&mut self, count: usize) -> Result<Vec<f64>> {
        let words = self.take(8 * count)?.as_chunks().0;
        let mut reals = filled(count, 0.0)?;
        reals.iter_mut().zip(words).for_each(|(real, word)| *real = f64::from_le_bytes(*word));
        Ok(reals)
    }
}
