//! The memory that a [`Solver`](super::Solver) owns.

use crate::bounds::{Group, LANES};
use crate::curvature::{Form, Shape};
use crate::error::{Result, ensure};
use crate::linalg::plain::vectors::LooseReal;
use crate::memory::{filled, out_of_memory, zeroed};
use crate::options::{Cuts, Memory, Options, Strategy};
use crate::solver::engine::Method;
use crate::solver::shared::annex::Annex;
use crate::solver::shared::workspace::{Layout, Workspace};

/// The paper's m. At kinks it solves markedly more than L-BFGS-B's usual 10.
const USUAL_PAIRS: usize = 20;
/// Up to this n, `memory=auto` may turn to the dense matrix: an iteration then takes about a millisecond.
const AUTO_DENSE_LIMIT: usize = 1000;
/// The largest n for `memory=full`. The factor then takes 1.6 GB.
const DENSE_LIMIT: usize = 20_000;

/// The layout that the options ask for. A run on a share of the variables has no dense matrix.
pub fn plan(n: usize, options: &Options, is_share: bool) -> Result<Layout> {
    let is_frugal = matches!(options.cuts(), Cuts::Room(_)) && options.prefers_bundle();
    let may_turn = options.strategy() == Strategy::Adaptive && !is_frugal && !is_share;
    let (pairs, dense) = match options.memory() {
        Memory::Auto => (USUAL_PAIRS, may_turn && n <= AUTO_DENSE_LIMIT),
        Memory::Pairs(pairs) => (pairs, false),
        Memory::Full => (USUAL_PAIRS, true),
    };
    ensure!(!(dense && is_share), Option, "memory = full needs all the variables in one process");
    ensure!(!dense || n <= DENSE_LIMIT, Option, "memory = full: n = {n} exceeds {DENSE_LIMIT}");
    layout(n, pairs, Method::first(options).form(), dense)
}

pub fn layout(n: usize, pairs: usize, form: Form, dense: bool) -> Result<Layout> {
    let reals = (2.0 * pairs as f64 + 7.0) * (n as f64 + 3.0 * pairs as f64)
        + if dense { (n as f64).powi(2) } else { 0.0 };
    ensure!(8.0 * reals < isize::MAX as f64, Memory, "n = {n} and memory = {pairs} exceed the address space");
    let pool = pairs * n + if dense { Shape::factor(n) } else { 0 };
    Ok(Layout { columns: pairs, shape: Shape { n, pairs, form, pool } })
}

#[derive(Default)]
pub struct Storage {
    pub layout: Layout,
    pub reals: Vec<f64>,
    pub lower_g: Vec<LooseReal>,
    pub groups: Vec<Group>,
    pub annex: Annex,
}

impl Storage {
    pub fn new(layout: Layout) -> Result<Self> {
        let n = layout.shape.n;
        Ok(Self {
            layout,
            // Most runs never touch the dense factor, so the system need not provide its pages.
            reals: if layout.shape.pool > layout.shape.pairs * n {
                zeroed(layout.reals()).ok_or_else(|| out_of_memory(layout.reals() as f64 * 8.0))?
            } else {
                filled(layout.reals(), 0.0)?
            },
            lower_g: filled(n, LooseReal::default())?,
            groups: filled(n.div_ceil(LANES), Group::default())?,
            annex: Annex::default(),
        })
    }

    pub fn workspace<'a>(&'a mut self, primal: &'a [f64]) -> Workspace<'a> {
        Workspace {
            annex: Some(&mut self.annex),
            primal,
            ..self.layout.split(&mut self.reals, &mut self.lower_g, &mut self.groups)
        }
    }

    pub fn iterate(&self) -> &[f64] {
        &self.reals[self.reals.len() - self.layout.shape.n..]
    }
}
