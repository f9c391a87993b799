//! The paper's subspace step, B_FF p = −g_F, from the compact form of the L-BFGS matrix with B₀ = θI.
//!
//! F are the free variables and A the active ones. By the Woodbury identity (Byrd, Lu, Nocedal and Zhu,
//! 1995), p = (Y_F a − g_F)/θ + S_F b, where
//!
//! ```text
//! ┌ D + Y_FᵀY_F/θ        Cᵀ     ┐ ┌ a ┐   ┌ Y_Fᵀg/θ ┐
//! └      C          −θ S_AᵀS_A  ┘ └ b ┘ = └  S_Fᵀg  ┘,
//! ```
//!
//! D = diag(sᵢᵀyᵢ), and Cᵢⱼ is sᵢᵀyⱼ over F for i ≤ j, and −sᵢᵀyⱼ over A for i > j.
//!
//! The three Gram matrices follow the active set row by row. An entry is computed afresh when its pair
//! arrives and leaves with it, so rounding has m iterations to gather, not the whole run.

use super::{Pairs, Request, carve};
use crate::linalg::kernels::direction::{Combination, seed_half};
use crate::linalg::kernels::products::{Part, move_rows, with_change_and_gradient};
use crate::linalg::plain::bounded::Census;
use crate::linalg::{add_multiple, lapack, packed, short_dot};

pub const GRAM_MATRICES: usize = 3;

pub const fn len(m: usize) -> usize {
    m + GRAM_MATRICES * m * m + 2 * m + m * m + 2 * packed::len(m)
}

/// Leaves (Y_F a − g_F)/θ in `p` and returns b by slot.
pub fn solve<'s>(
    pairs: Pairs,
    (small, m): (&'s mut [f64], usize),
    (request, census): (&Request, &mut Census),
    p: &mut [f64],
) -> &'s [f64] {
    let &Request { seed, g, groups, unseen, reducer, .. } = request;
    let k = pairs.s.count;
    let [d, c, yy, ss, a, b, scratch] =
        carve(small, [m, m * m, m * m, m * m, k, k, k * k + 2 * packed::len(k)]);

    let [with_y, with_s] = carve(scratch, [k, k]);
    if k > 0 {
        with_change_and_gradient(pairs.y, groups, (pairs.y.age(k - 1), g), (with_y, a));
        with_change_and_gradient(pairs.s, groups, (pairs.y.age(k - 1), g), (with_s, b));
    }
    reducer.sum_each([with_y, with_s, a, b, &mut census.0]);
    if unseen {
        let newest = k - 1;
        for i in 0..k {
            // The newest s is 0 on the active set that it was computed for.
            (c[newest * m + i], ss[i * m + newest]) = (0.0, 0.0);
            (c[i * m + newest], yy[i * m + newest]) = (with_s[i], with_y[i]);
        }
    }
    if census.has_changed() {
        [&mut *c, yy, ss].into_iter().for_each(|gram| reducer.reopen(gram));
        move_rows((pairs.s, pairs.y), groups, 1.0, Part::Whole, (c, m));
        move_rows((pairs.y, pairs.y), groups, 1.0, Part::UpperTriangle, (yy, m));
        move_rows((pairs.s, pairs.s), groups, -1.0, Part::UpperTriangle, (ss, m));
        reducer.sum_each([c, yy, ss]);
    }

    // Where rounding makes the system indefinite, the older half of the pairs sits out.
    let mut first = 0;
    while first < k {
        let corner = first * (m + 1);
        let system = System {
            d: &d[first..k],
            c: &c[corner..],
            yy: &yy[corner..],
            ss: &ss[corner..],
            m,
            theta: seed.theta,
        };
        if system.solve(&mut a[first..], &mut b[first..], scratch) {
            break;
        }
        first += (k - first).div_ceil(2);
    }
    a[..first].fill(0.0);
    b[..first].fill(0.0);
    seed_half(Combination { columns: pairs.y, coefficients: pairs.y.by_slot(a) }, seed, g, groups, p, None);
    pairs.s.by_slot(b)
}

/// The blocks of the system, row-major with rows `m` apart.
struct System<'a> {
    d: &'a [f64],
    c: &'a [f64],
    yy: &'a [f64],
    ss: &'a [f64],
    m: usize,
    theta: f64,
}

impl System<'_> {
    /// Turns Y_Fᵀg and S_Fᵀg into a and b, or returns false and leaves them alone.
    ///
    /// With UᵀU = D + Y_FᵀY_F/θ and E = CU⁻¹, the Schur complement is −(θ S_AᵀS_A + EEᵀ) = −VᵀV.
    fn solve(&self, a: &mut [f64], b: &mut [f64], scratch: &mut [f64]) -> bool {
        let (&Self { m, theta, .. }, k) = (self, self.d.len());
        let [u, v, e] = carve(scratch, [packed::len(k), packed::len(k), k * k]);
        packed::fill(u, k, |i, j| self.yy[i * m + j] / theta + if i == j { self.d[i] } else { 0.0 });
        if !lapack::cholesky(u, k) {
            return false;
        }
        for (i, row) in e.chunks_exact_mut(k).enumerate() {
            row.copy_from_slice(&self.c[i * m..][..k]);
            packed::solve_transposed(u, row);
        }
        let row = |i: usize| &e[i * k..][..k];
        packed::fill(v, k, |i, j| theta * self.ss[i * m + j] + short_dot(row(i), row(j)));
        if !lapack::cholesky(v, k) {
            return false;
        }

        a.iter_mut().for_each(|a| *a /= theta);
        packed::solve_transposed(u, a);
        (0..k).for_each(|i| b[i] = short_dot(row(i), a) - b[i]);
        packed::solve_transposed(v, b);
        packed::solve(v, b);
        (0..k).for_each(|i| add_multiple(-b[i], row(i), a));
        packed::solve(u, a);
        true
    }
}
