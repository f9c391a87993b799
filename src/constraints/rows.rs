//! The limits of the rows, and the pattern of their Jacobian.

use crate::bounds::{Flaw, Interval};
use crate::error::{Result, ensure, error};
use crate::linalg::{add_multiple, long_dot};
use crate::memory::{copied, filled, reserved};

/// Where the entries of a sparse Jacobian, or of the parts' gradients, lie: row i has those from `starts[i]` up to `starts[i + 1]`.
#[derive(Clone, Copy, Debug)]
pub struct Pattern<'a> {
    /// m + 1 offsets that begin with 0 and never fall.
    pub starts: &'a [usize],
    /// The column of each entry. Within a row they may come in any order, and repeated ones add up.
    pub columns: &'a [usize],
}

pub struct Rows {
    pub n: usize,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// Empty for a dense Jacobian.
    pub starts: Vec<usize>,
    pub columns: Vec<u32>,
}

/// The number of entries that the offsets `starts` describe. Errors call a row by this `name`.
pub fn check_starts(name: &str, starts: &[usize]) -> Result<usize> {
    ensure!(starts[0] == 0, Argument, "{name} 0 does not start at the first entry");
    for (i, pair) in starts.windows(2).enumerate() {
        ensure!(pair[0] <= pair[1], Argument, "{name} {i} ends before it starts");
    }
    Ok(starts[starts.len() - 1])
}

impl Rows {
    /// Checks and copies the declaration of m ≥ 1 rows in n variables.
    pub fn new(
        (m, n): (usize, usize),
        limits: [Option<&[f64]>; 2],
        pattern: Option<Pattern>,
    ) -> Result<Self> {
        let side = |name: &str, given: Option<&[f64]>, absent: f64| {
            let len = given.map_or(m, <[f64]>::len);
            ensure!(len == m, Argument, "{name} has {len} entries, but m = {m}");
            given.map_or_else(|| filled(m, absent), copied)
        };
        let (lower, upper) =
            (side("lower", limits[0], f64::NEG_INFINITY)?, side("upper", limits[1], f64::INFINITY)?);
        let mut rows = Self { n, lower, upper, starts: Vec::new(), columns: Vec::new() };
        (0..m).try_for_each(|i| rows.check_limits(i))?;
        match pattern {
            Some(pattern) => rows.take_pattern(pattern)?,
            None => ensure_dense_fits(m, n)?,
        }
        Ok(rows)
    }

    fn check_limits(&self, i: usize) -> Result<()> {
        let Interval { lower, upper } = self.limits(i);
        Err(match self.limits(i).flaw(0.0) {
            None => return Ok(()),
            Some(Flaw::NanLower) => error!(Argument, "row {i}: the lower limit is NaN"),
            Some(Flaw::NanUpper) => error!(Argument, "row {i}: the upper limit is NaN"),
            Some(_) => error!(Argument, "row {i}: nothing lies between {lower:?} and {upper:?}"),
        })
    }

    fn take_pattern(&mut self, Pattern { starts, columns }: Pattern) -> Result<()> {
        let (m, n, given) = (self.m(), self.n, columns.len());
        ensure!(
            starts.len() == m + 1,
            Argument,
            "there are {} row starts, but m + 1 = {}",
            starts.len(),
            m + 1
        );
        let entries = check_starts("row", starts)?;
        ensure!(given == entries, Argument, "there are {given} columns, but row {} ends at {entries}", m - 1);
        (self.starts, self.columns) = (copied(starts)?, reserved(entries)?);
        for i in 0..m {
            for &column in &columns[starts[i]..starts[i + 1]] {
                ensure!(
                    column < n,
                    Argument,
                    "row {i}: column {} is out of range, as n = {n}",
                    column as isize
                );
                self.columns.push(column as u32);
            }
        }
        Ok(())
    }

    pub fn m(&self) -> usize {
        self.lower.len()
    }

    /// The length of a Jacobian.
    pub fn entries(&self) -> usize {
        self.starts.last().copied().unwrap_or_else(|| self.m() * self.n)
    }

    #[inline]
    pub fn limits(&self, i: usize) -> Interval {
        Interval { lower: self.lower[i], upper: self.upper[i] }
    }

    /// By how much the value `c` of row `i` is above its upper limit, or minus how much it is below the lower.
    #[inline]
    pub fn excess(&self, i: usize, c: f64) -> f64 {
        c - self.limits(i).clip(c)
    }

    /// The largest excess over max(|limit|, 1), and its row.
    pub fn violation(&self, c: &[f64]) -> (f64, usize) {
        c.iter().enumerate().fold((0.0, 0), |worst, (i, &c)| {
            let nearest = self.limits(i).clip(c);
            let violation = (c - nearest).abs() / nearest.abs().max(1.0);
            if violation > worst.0 { (violation, i) } else { worst }
        })
    }

    #[inline]
    pub fn row<'r>(&'r self, i: usize, jacobian: &'r [f64]) -> Row<'r> {
        match self.starts.get(i..i + 2) {
            Some(&[start, end]) => {
                Row { entries: &jacobian[start..end], columns: Some(&self.columns[start..end]) }
            }
            _ => Row { entries: &jacobian[i * self.n..][..self.n], columns: None },
        }
    }

    /// `sum` ← `sum` + Jᵀy.
    pub fn add_transposed(&self, jacobian: &[f64], y: &[f64], sum: &mut [f64]) {
        for (i, &y) in y.iter().enumerate().filter(|&(_, &y)| y != 0.0) {
            self.row(i, jacobian).add_to(y, sum);
        }
    }

    /// The first row whose value or gradient is not finite.
    pub fn first_not_finite(&self, c: &[f64], jacobian: &[f64]) -> Option<usize> {
        let is_finite = |values: &[f64]| values.iter().fold(true, |all, value| all & value.is_finite());
        if is_finite(c) && is_finite(jacobian) {
            return None;
        }
        (0..self.m()).find(|&i| !(c[i].is_finite() && is_finite(self.row(i, jacobian).entries)))
    }
}

fn ensure_dense_fits(m: usize, n: usize) -> Result<()> {
    let fits = m.checked_mul(n).is_some_and(|entries| entries < isize::MAX as usize / 8);
    ensure!(fits, Memory, "a dense Jacobian of {m} rows and {n} columns exceeds the address space");
    Ok(())
}

/// The gradient of one row.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub entries: &'a [f64],
    /// `None` if it is dense.
    columns: Option<&'a [u32]>,
}

impl Row<'_> {
    #[inline]
    pub fn dot(self, v: &[f64]) -> f64 {
        match self.columns {
            Some(columns) => self.entries.iter().zip(columns).map(|(entry, &j)| entry * v[j as usize]).sum(),
            None => long_dot(self.entries, v),
        }
    }

    #[inline]
    pub fn add_to(self, weight: f64, sum: &mut [f64]) {
        match self.columns {
            Some(columns) => {
                self.entries.iter().zip(columns).for_each(|(entry, &j)| sum[j as usize] += weight * entry)
            }
            None => add_multiple(weight, self.entries, sum),
        }
    }

    /// Calls `take` with each column and entry.
    pub fn visit(self, mut take: impl FnMut(usize, f64)) {
        for (k, &entry) in self.entries.iter().enumerate() {
            take(self.columns.map_or(k, |columns| columns[k] as usize), entry);
        }
    }

    /// The derivative in variable `j`.
    pub fn at(self, j: usize) -> f64 {
        let Some(columns) = self.columns else { return self.entries[j] };
        self.entries
            .iter()
            .zip(columns)
            .filter(|&(_, &column)| column as usize == j)
            .fold(0.0, |sum, (entry, _)| sum + entry)
    }

    /// The squared length, as if repeated columns were different ones.
    pub fn square(self) -> f64 {
        long_dot(self.entries, self.entries)
    }
}
