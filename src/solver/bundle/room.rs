//! How many cuts a run keeps, and where.
//!
//! The cuts are columns of n doubles, and the *ledger* holds all the small numbers about them. Both lie where the
//! pairs were, if they fit. What does not fit goes in the *annex*, which is allocated when the bundle first runs:
//!
//! ```text
//! │ S: cuts │ the pool: cuts … ledger │        │ the annex: ledger │ primal vectors │ cuts │
//! ```
//!
//! With an annex, the first column of the pool that the cuts leave free is the *spare*, in which a diagonal awaits a warm start.

use crate::curvature::Model;
use crate::options::{Cuts, Memory};
use crate::solver::shared::annex::Annex;
use crate::solver::shared::qp::Program;
use crate::solver::shared::run::Run;

/// What the cuts and their primal vectors may take by default, in one process.
const MOST_BYTES: f64 = (256 << 20) as f64;
/// What they may take even where the caller has set the memory. A small problem then has room for all its kinks.
const TRIFLING_BYTES: usize = 64 << 10;
/// Beyond this many by default, a step would take longer than most objectives do. So many pay only where they can
/// hold every kink; with more variables than that, the second number is the most.
const MOST_CUTS: (usize, usize) = (1400, 512);
/// More springs gain little, and each is a row of the factor.
pub const MOST_SPRINGS: usize = 64;
/// The numbers that the ledger has for each cut, besides the program's.
pub const NUMBERS: usize = 5;

/// Springs tie the most recent cuts, and leave room for the older ones that are in use.
pub fn springs(room: usize) -> usize {
    (room / if room < 48 { 4 } else { 2 }).min(MOST_SPRINGS)
}

pub fn ledger_len(room: usize) -> usize {
    (Program::len(room, springs(room)) + NUMBERS * room).next_multiple_of(8)
}

/// Columns in two runs of memory.
pub struct Columns<'a> {
    n: usize,
    /// How many are in the first.
    border: usize,
    banks: [&'a mut [f64]; 2],
}

impl<'a> Columns<'a> {
    fn whole(n: usize, columns: &'a mut [f64]) -> Self {
        Self { n, border: 0, banks: [&mut [], columns] }
    }

    #[inline(always)]
    fn place(&self, j: usize) -> (usize, usize) {
        if j < self.border { (0, j * self.n) } else { (1, (j - self.border) * self.n) }
    }

    #[inline(always)]
    pub fn get(&self, j: usize) -> &[f64] {
        let (bank, start) = self.place(j);
        &self.banks[bank][start..][..self.n]
    }

    pub fn get_mut(&mut self, j: usize) -> &mut [f64] {
        let (bank, start) = self.place(j);
        &mut self.banks[bank][start..][..self.n]
    }

    /// Moves column `j` the `share` of the way to column `other`.
    pub fn blend(&mut self, j: usize, other: usize, share: f64) {
        let ((bank, start), (other_bank, other_start)) = (self.place(j), self.place(other));
        for i in 0..self.n {
            let target = self.banks[other_bank][other_start + i];
            let entry = &mut self.banks[bank][start + i];
            *entry += share * (target - *entry);
        }
    }
}

pub struct Room<'a> {
    pub ledger: &'a mut [f64],
    pub gradients: Columns<'a>,
    /// The caller's vector for each cut. They are empty if there is no annex.
    pub primals: Columns<'a>,
    /// A column of the pool that the cuts leave free. It is empty if there is none, or no annex.
    pub spare: &'a mut [f64],
}

impl<'a> Room<'a> {
    pub fn open(room: usize, model: &'a mut Model, annex: &'a mut [f64], primal_len: usize) -> Self {
        let (n, border, len) = (model.shape.n, columns_of_s(model), ledger_len(room));
        if annex.is_empty() {
            let (pool, ledger) = model.pool.split_at_mut(model.pool.len() - len);
            let gradients = Columns { n, border, banks: [model.s, pool] };
            return Self { ledger, gradients, primals: Columns::whole(0, &mut []), spare: &mut [] };
        }
        let (ledger, rest) = annex.split_at_mut(len);
        let (primals, rest) = rest.split_at_mut(room * primal_len);
        let (gradients, free) = if rest.is_empty() {
            let (pool, free) = model.pool.split_at_mut(room.saturating_sub(border) * n);
            (Columns { n, border, banks: [model.s, pool] }, free)
        } else {
            (Columns::whole(n, rest), &mut *model.pool)
        };
        let spare = free.get_mut(..n).unwrap_or_default();
        Self { ledger, gradients, primals: Columns::whole(primal_len, primals), spare }
    }
}

fn columns_of_s(model: &Model) -> usize {
    model.s.len().checked_div(model.shape.n).unwrap_or(0)
}

fn fits_pairs(room: usize, model: &Model, ledger: usize) -> bool {
    room.saturating_sub(columns_of_s(model)) * model.shape.n + ledger <= model.pool.len()
}

/// The doubles that the annex must have for `room` cuts.
pub fn annex_len(room: usize, model: &Model, primal_len: usize) -> usize {
    let ledger = ledger_len(room);
    if primal_len == 0 && fits_pairs(room, model, ledger) {
        return 0;
    }
    let columns = if fits_pairs(room, model, 0) { 0 } else { model.shape.n };
    room.saturating_mul(columns.saturating_add(primal_len)).saturating_add(ledger)
}

/// The most cuts, up to `wanted`, that need no annex.
fn own_room(run: &Run, wanted: usize) -> usize {
    let fitting = (1..=wanted).take_while(|&room| fits_pairs(room, &run.model, ledger_len(room))).count();
    -run.iterate.reducer.max(-(fitting as f64)) as usize
}

pub fn wanted(run: &Run) -> usize {
    let reducer = run.iterate.reducer;
    // n + 1 cuts fix a vertex. The others carry springs, or may be needed again.
    let useful = reducer.n().saturating_mul(4).saturating_add(32) / 16 * 16;
    // One column is left for the ledger.
    let own = (2 * run.model.shape.pairs - 1).max(2);
    useful.min(match (run.options.cuts(), run.options.memory()) {
        (Cuts::Room(cuts), _) => cuts,
        (Cuts::Auto, Memory::Pairs(_)) if run.annex.is_some() => {
            let is_trifling = |&room: &usize| 8 * (ledger_len(room) + room * reducer.n()) <= TRIFLING_BYTES;
            (1..useful).take_while(is_trifling).count().max(own)
        }
        (Cuts::Auto, _) => {
            let bytes = 8.0 * reducer.max((run.model.shape.n + run.primal.len()) as f64);
            ((MOST_BYTES / bytes) as usize)
                .min(if reducer.n() < MOST_CUTS.0 { MOST_CUTS.0 } else { MOST_CUTS.1 })
                .max(own)
        }
    })
}

/// Finds the room for a bundle, and returns the number of cuts. A bundle needs at least two.
pub fn take(run: &mut Run) -> Option<usize> {
    Some(find(run)).filter(|&room| room >= 2)
}

fn find(run: &mut Run) -> usize {
    let wanted = wanted(run);
    let len = annex_len(wanted, &run.model, run.primal.len());
    let Some(annex) = &mut run.annex else { return own_room(run, wanted) };
    **annex = Annex::new(len).unwrap_or_default();
    if !run.iterate.reducer.any(annex.len() != len) {
        return wanted;
    }
    release(run);
    own_room(run, wanted)
}

pub fn release(run: &mut Run) {
    run.annex.iter_mut().for_each(|annex| **annex = Annex::default());
}

/// Whether the run has the memory that [`take`] gives a bundle of `room` cuts.
pub fn is_present(run: &Run, room: usize) -> bool {
    let len = run.annex.as_ref().map_or(0, |annex| annex.len());
    len == annex_len(room, &run.model, if len == 0 { 0 } else { run.primal.len() })
}
