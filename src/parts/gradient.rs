//! Gradients that are mostly zeros, and their sums.

use crate::error::Result;
use crate::linalg::{add_multiple, long_dot};
use crate::memory::{filled, out_of_memory, reserved};

/// A gradient is stored in full if one entry in this many is not 0. Its products are then no slower.
const DENSE: usize = 3;

/// Equal vectors are stored alike.
#[derive(Default, PartialEq)]
pub struct Gradient {
    /// They rise. There are none if all n entries are stored.
    pub indices: Vec<u32>,
    pub entries: Vec<f64>,
}

impl Gradient {
    #[inline]
    pub fn dot(&self, v: &[f64]) -> f64 {
        if self.indices.is_empty() {
            return long_dot(&self.entries, v);
        }
        self.indices.iter().zip(&self.entries).fold(0.0, |sum, (&j, entry)| sum + entry * v[j as usize])
    }

    #[inline]
    pub fn add_to(&self, weight: f64, sum: &mut [f64]) {
        if self.indices.is_empty() {
            return add_multiple(weight, &self.entries, sum);
        }
        self.indices.iter().zip(&self.entries).for_each(|(&j, entry)| sum[j as usize] += weight * entry);
    }

    /// Calls `take` with each index and entry.
    #[inline]
    pub fn visit(&self, mut take: impl FnMut(usize, f64)) {
        if self.indices.is_empty() {
            return self.entries.iter().enumerate().for_each(|(j, &entry)| take(j, entry));
        }
        self.indices.iter().zip(&self.entries).for_each(|(&j, &entry)| take(j as usize, entry));
    }

    /// Σ hⱼgⱼ².
    pub fn square(&self, h: &[f64]) -> f64 {
        let mut sum = 0.0;
        self.visit(|j, entry| sum += h[j] * entry * entry);
        sum
    }

    pub fn is_finite(&self) -> bool {
        self.entries.iter().all(|entry| entry.is_finite())
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.indices[..]) + size_of_val(&self.entries[..])
    }
}

/// Adds up entries, in a time that grows with their number and not with n.
pub struct Accumulator {
    values: Vec<f64>,
    /// The indices at which `values` may not be 0, some of them repeated. Once there are n, any may be.
    touched: Vec<u32>,
    is_full: bool,
}

impl Accumulator {
    pub fn new(n: usize) -> Result<Self> {
        Ok(Self { values: filled(n, 0.0)?, touched: reserved(n)?, is_full: false })
    }

    #[inline]
    pub fn add(&mut self, j: usize, entry: f64) {
        self.is_full |= self.touched.len() == self.values.len();
        if self.values[j] == 0.0 && !self.is_full {
            self.touched.push(j as u32);
        }
        self.values[j] += entry;
    }

    pub fn add_all(&mut self, weight: f64, entries: &[f64]) {
        self.is_full |= !entries.is_empty();
        add_multiple(weight, entries, &mut self.values);
    }

    pub fn add_gradient(&mut self, weight: f64, gradient: &Gradient) {
        if gradient.indices.is_empty() {
            return self.add_all(weight, &gradient.entries);
        }
        gradient.visit(|j, entry| self.add(j, weight * entry));
    }

    /// The sum so far, which begins again at 0.
    pub fn take(&mut self) -> Result<Gradient> {
        let mut sum = Gradient::default();
        self.move_to(&mut sum).map(|()| sum)
    }

    /// The same, in the room that `sum` has already.
    pub fn move_to(&mut self, sum: &mut Gradient) -> Result<()> {
        let Self { values, touched, is_full } = self;
        if std::mem::take(is_full) {
            touched.clear();
            touched.extend((0..values.len() as u32).filter(|&j| values[j as usize] != 0.0));
        } else {
            touched.retain(|&j| values[j as usize] != 0.0);
            touched.sort_unstable();
            touched.dedup();
        }
        let is_dense = DENSE * touched.len() >= values.len();
        let (indices, entries) = if is_dense { (0, values.len()) } else { (touched.len(), touched.len()) };
        sum.indices.clear();
        sum.entries.clear();
        let room = sum.indices.try_reserve_exact(indices).and(sum.entries.try_reserve_exact(entries));
        if room.is_ok() && is_dense {
            sum.entries.extend_from_slice(values);
        } else if room.is_ok() {
            sum.indices.extend_from_slice(touched);
            sum.entries.extend(touched.iter().map(|&j| values[j as usize]));
        }
        touched.drain(..).for_each(|j| values[j as usize] = 0.0);
        room.map_err(|_| out_of_memory(8.0 * entries as f64))
    }
}
