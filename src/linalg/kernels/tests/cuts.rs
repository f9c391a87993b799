//! The bundle method's passes. The columns of S stand in for the cuts.

use super::{Case, assert_close, for_all};
use crate::bounds::{Group, LANES, bit, is_wanted};
use crate::linalg::kernels::cuts::{
    Prox, combine, dual_slopes, hold, with_gradient_and_step, with_held_step,
};
use crate::linalg::kernels::gram::add_to_gram;
use crate::linalg::simd::testing::on_every_level;

const T: f64 = 0.3;

impl Case {
    /// All but column 1, as where a slot is empty.
    fn cuts(&self) -> impl Iterator<Item = (usize, &[f64])> + Clone {
        self.s.chunks(self.n).enumerate().filter(|&(j, _)| j != 1)
    }

    /// 7 plus the product of each cut with `vector`.
    fn added_products(&self, vector: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut products = vec![7.0; self.m];
        self.cuts().for_each(|(j, cut)| products[j] += self.sum(|i| cut[i] * vector(i)));
        products
    }

    fn prox(&self) -> Prox<'_> {
        Prox { origin: self.origin(), h: &self.h, t: T }
    }

    /// Entry `i` of the step for the direction `u`, and whether the box holds it.
    fn step(&self, i: usize, u: f64) -> (f64, bool) {
        let (interval, free) = (self.interval(i), self.x[i] + T * u);
        (interval.clip(free) - self.x[i], interval.is_tight(free))
    }
}

#[test]
fn combination() {
    for_all(|c| {
        let mut sum = vec![f64::NAN; c.n];
        combine(c.coefficients.iter().copied().zip(c.s.chunks(c.n)), &mut sum);
        assert_close(&sum, &c.each(|i| c.combined(&c.s, i)));
    });
}

#[test]
fn products_with_a_new_cut() {
    for_all(|c| {
        // A slope on a bound may be infinite, and counts as 0.
        let g = c.each(|i| if i % 11 == 3 { f64::INFINITY } else { c.g[i] });
        let (mut with_g, mut with_step) = (vec![7.0; c.m], vec![7.0; c.m]);
        with_gradient_and_step(c.cuts(), (&c.h, &c.groups), (&g, &c.x, &c.p), [&mut with_g, &mut with_step]);
        let finite = |i: usize| if g[i].is_finite() { g[i] } else { 0.0 };
        assert_close(&with_g, &c.added_products(|i| c.unless_active(i, c.h[i] * finite(i))));
        assert_close(&with_step, &c.added_products(|i| c.p[i] - c.x[i]));
    });
}

fn check_gram(c: &Case) {
    let rows: [fn(Group) -> u8; 2] = [|group| !group.wanted, |group| group.active ^ group.wanted];
    for (rows, before) in rows.into_iter().zip([0.0, 1.0]) {
        let stride = c.m + 2;
        let mut gram = vec![7.0; c.m * stride];
        add_to_gram(c.cuts(), (&c.h, &c.groups), rows, (&mut gram, stride));
        for (a, cut) in c.cuts() {
            let change = |i: usize| c.unless_wanted(i, 1.0) - c.unless_active(i, before);
            let expected = c.added_products(|i| change(i) * c.h[i] * cut[i]);
            assert_close(&gram[a * stride..][a..c.m], &expected[a..]);
        }
    }
}

#[test]
fn gram_matrix_afresh_and_by_its_changes() {
    for_all(check_gram);
}

/// At most two variables of a group are free, and at most two change.
#[test]
fn gram_matrix_over_scattered_variables() {
    for (n, m) in [(3, 1), (9, 7), (100, 8), (509, 33), (1029, 70)] {
        let mut case = Case::new(n, m);
        for (k, group) in case.groups.iter_mut().enumerate() {
            group.wanted |= !(bit(k) | bit(3 * k + 1));
            group.active = group.wanted ^ (group.active | bit(k)) & (bit(k) | bit(5 * k + 2));
        }
        on_every_level(|| check_gram(&case));
    }
}

#[test]
fn variables_that_the_box_holds() {
    for_all(|c| {
        // The second direction moves no variable that it holds.
        let stays = |i: usize| !c.step(i, c.p[i]).1 || c.step(i, c.p[i]).0 == 0.0;
        for u in [c.p.clone(), c.each(|i| if stays(i) { c.p[i] } else { 0.0 })] {
            let (mut groups, step) = (c.groups.clone(), |i: usize| c.step(i, u[i]));
            let holding = hold(c.prox(), &mut groups, &u);
            assert!((0..c.n).all(|i| is_wanted(&groups, i) == step(i).1));
            let count = |holds: &dyn Fn(usize) -> bool| (0..c.n).filter(|&i| holds(i)).count();
            assert_eq!(holding.held, count(&|i| step(i).1));
            assert_eq!(holding.changes, count(&|i| step(i).1 != (groups[i / LANES].active & bit(i) != 0)));
            assert_eq!(holding.displaces, count(&|i| step(i).1 && step(i).0 != 0.0) > 0);
            assert_close(&[holding.descent], &[c.sum(|i| u[i] * step(i).0 / c.h[i])]);

            let mut products = vec![7.0; c.m];
            with_held_step(c.cuts(), (c.prox(), &groups, &u), &mut products);
            assert_close(&products, &c.added_products(|i| f64::from(step(i).1) * step(i).0));
        }
    });
}

#[test]
fn slopes_of_the_dual_function() {
    for_all(|c| {
        for share in [0.0, 0.4, 1.0] {
            let change = |i: usize| c.g[i] - c.p[i];
            let step = |i: usize, share: f64| c.step(i, c.p[i] + share * change(i));
            let slope = |share: f64| c.sum(|i| -change(i) / c.h[i] * step(i, share).0);
            let curvature = c.sum(|i| f64::from(!step(i, share).1) * T * change(i).powi(2) / c.h[i]);
            let slopes = dual_slopes(c.prox(), &c.groups, (&c.p, &c.g), share);
            assert_close(&slopes, &[slope(0.0), slope(share), curvature]);
        }
    });
}
