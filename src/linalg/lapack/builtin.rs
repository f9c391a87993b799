//! What stands in for `dpptrf` and `dlartg` where no LAPACK is linked.

use super::Rotation;
use crate::linalg::{add_multiple, packed};

pub fn cholesky(matrix: &mut [f64], order: usize) -> bool {
    let mut rest = matrix;
    for width in (1..=order).rev() {
        let (row, below) = rest.split_at_mut(width);
        if row[0] <= 0.0 || row[0].is_nan() {
            return false;
        }
        let pivot = row[0].sqrt();
        row[0] = pivot;
        let tail = &mut row[1..];
        tail.iter_mut().for_each(|entry| *entry /= pivot);
        for i in 0..tail.len() {
            add_multiple(-tail[i], &tail[i..], &mut below[packed::row(tail.len(), i)]);
        }
        rest = below;
    }
    true
}

/// The cosine is never negative.
#[inline]
pub fn rotation(a: f64, b: f64) -> Rotation {
    if b == 0.0 {
        return Rotation { cos: 1.0, sin: 0.0, length: a };
    }
    // Outside this range a square could overflow, or lose digits that matter.
    let largest = a.abs().max(b.abs());
    let (scale, a, b) =
        if (1e-140..1e140).contains(&largest) { (1.0, a, b) } else { (largest, a / largest, b / largest) };
    let norm = (a * a + b * b).sqrt();
    let length = if a < 0.0 { -norm } else { norm };
    Rotation { cos: a / length, sin: b / length, length: scale * length }
}
