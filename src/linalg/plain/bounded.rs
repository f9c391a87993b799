//! Passes that concern the box and the active sets.

use crate::bounds::{Bounds, Group, LANES, bit, is_wanted};
use crate::linalg::Origin;
use crate::linalg::reduction::Reducer;

/// The size of the set that `set` picks from each group.
pub fn count(groups: &[Group], set: impl Fn(Group) -> u8, reducer: &Reducer) -> usize {
    reducer.count(groups.iter().map(|&group| set(group).count_ones() as usize).sum())
}

/// How the wanted set differs from the active one. It rides on the next reduction, so its sums begin partial.
#[derive(Clone, Copy)]
pub struct Census(pub [f64; 3]);

impl Census {
    /// It counts eight groups at a time.
    #[inline]
    pub fn take(groups: &[Group]) -> Self {
        let mut counts = [0; 3];
        for eight in groups.chunks(8) {
            let gather =
                |set: fn(&Group) -> u8| eight.iter().fold(0, |word, group| word << 8 | u64::from(set(group)));
            let (active, wanted) = (gather(|group| group.active), gather(|group| group.wanted));
            for (count, set) in counts.iter_mut().zip([wanted, active & !wanted, active ^ wanted]) {
                *count += set.count_ones() as usize;
            }
        }
        Self(counts.map(|count| count as f64))
    }

    pub fn wanted(self) -> usize {
        self.0[0] as usize
    }

    pub fn released(self) -> usize {
        self.0[1] as usize
    }

    pub fn has_changed(self) -> bool {
        self.0[2] > 0.0
    }
}

pub fn set_active(groups: &mut [Group], set: impl Fn(Group) -> u8) {
    groups.iter_mut().for_each(|group| group.active = set(*group));
}

pub fn set_wanted(groups: &mut [Group], set: impl Fn(Group) -> u8) {
    groups.iter_mut().for_each(|group| group.wanted = set(*group));
}

/// x ← P(x).
pub fn project(x: &mut [f64], bounds: Bounds, groups: &[Group]) {
    x.iter_mut().enumerate().for_each(|(i, x)| *x = bounds.of(groups, i).clip(*x));
}

/// Whether some variable has moved from x onto a bound at `trial`.
pub fn lands_on_bound(origin: Origin, groups: &[Group], trial: &[f64]) -> bool {
    let landed = |i: usize| trial[i] != origin.x[i] && origin.bounds.of(groups, i).is_tight(trial[i]);
    origin.reducer.any((0..trial.len()).any(landed))
}

/// Makes the wanted set the binding set of `origin.g`, together with what `keep` picks. Returns
/// ‖T(x, −g)‖∞ and whether the set changed.
pub fn bind(origin: Origin, groups: &mut [Group], keep: fn(Group) -> u8) -> (f64, bool) {
    let Origin { x, g, bounds, reducer } = origin;
    let (mut norm, mut changed) = (0.0, false);
    for k in 0..groups.len() {
        let mut wanted = keep(groups[k]);
        for i in k * LANES..x.len().min((k + 1) * LANES) {
            let interval = bounds.of(groups, i);
            let descent = interval.feasible_part(x[i], -g[i]).abs();
            wanted |= u8::from(interval.is_tight(x[i]) && descent == 0.0) * bit(i);
            norm = descent.max(norm);
        }
        changed |= wanted != groups[k].wanted;
        groups[k].wanted = wanted;
    }
    let ([], [norm, changed]) = reducer.combine([], [norm, changed.into()]);
    (norm, changed > 0.0)
}

/// `moved` ← x, but a relative distance `inset` inside each bound on which a derivative outside the wanted
/// set is not finite. The error is the first such variable that is not on a bound, or with no `inset` the
/// first of all.
pub fn leave_infinite_slopes(
    origin: Origin,
    groups: &[Group],
    inset: Option<f64>,
    moved: &mut [f64],
) -> Result<(), usize> {
    moved.copy_from_slice(origin.x);
    for i in (0..moved.len()).filter(|&i| !origin.g[i].is_finite() && !is_wanted(groups, i)) {
        let (x, interval) = (origin.x[i], origin.bounds.of(groups, i));
        let inset = inset.filter(|_| interval.is_tight(x)).ok_or(i)?;
        moved[i] = interval.clip(x + interval.inward(x, inset));
    }
    Ok(())
}

/// p ← a move of `inset`·max(|xᵢ|, 1) into the box, for each variable that rests on a bound where its slope is
/// at most `flat` in size; 0 for the others. Returns ‖p‖².
pub fn step_off_flat_bounds(
    origin: Origin,
    groups: &[Group],
    (flat, inset): (f64, f64),
    p: &mut [f64],
) -> f64 {
    let mut squares = 0.0;
    for (i, p) in p.iter_mut().enumerate() {
        let (x, interval) = (origin.x[i], origin.bounds.of(groups, i));
        *p = if interval.is_tight(x) && origin.g[i].abs() <= flat { interval.inward(x, inset) } else { 0.0 };
        squares += *p * *p;
    }
    origin.reducer.sum(squares)
}

/// Keeps the components of p along which f falls by `g`. Says whether some are kept and some dropped.
pub fn keep_descending(p: &mut [f64], g: &[f64], reducer: &Reducer) -> bool {
    let (mut kept, mut dropped) = (false, false);
    for (p, g) in p.iter_mut().zip(g).filter(|(p, _)| **p != 0.0) {
        if *p * g < 0.0 { kept = true } else { (*p, dropped) = (0.0, true) }
    }
    reducer.combine([], [kept.into(), dropped.into()]).1 == [1.0; 2]
}

/// Adds to the wanted set the variables that x + `step`·p would take out of the box. Says whether there are any.
pub fn hold_at_bounds(origin: Origin, groups: &mut [Group], step: f64, p: &[f64]) -> bool {
    let mut any = false;
    for (i, &p) in p.iter().enumerate() {
        if p != 0.0 && origin.bounds.of(groups, i).room(origin.x[i], p) < step * p.abs() {
            (groups[i / LANES].wanted, any) = (groups[i / LANES].wanted | bit(i), true);
        }
    }
    any
}
