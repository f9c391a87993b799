//! The choice of the next method, from the records of the turns so far. `docs/algorithm.md` has the same table.

use crate::solver::shared::next::Reason;

#[cfg(test)]
mod tests;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    QuasiNewton,
    Bundle,
    Annealing,
}

/// The record of one method's turn.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub kind: Kind,
    pub reason: Reason,
    /// Whether f has fallen by a significant amount since a turn last did so.
    pub has_gained: bool,
    /// Whether the kinks came one at a time, as on a maximum of pieces, rather than many in each step.
    pub is_maximum: bool,
}

/// What the options, the memory and the kinks leave open.
#[derive(Clone, Copy, Debug)]
pub struct Means {
    /// By [`Kind`].
    pub allowed: [bool; 3],
    /// Whether the bundle method is called to kinks, and not only to a stall.
    pub prefers_bundle: bool,
    /// Whether the quasi-Newton steps can turn to the dense matrix.
    pub has_dense: bool,
}

/// All that is remembered of the earlier turns.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Standing {
    /// By [`Kind`]: the methods whose turn has ended since the last gain.
    pub is_spent: [bool; 3],
    /// Whether a method that was called to the kinks has given way. From then on, only a stall calls one.
    pub has_given_way: bool,
}

impl Standing {
    /// The method that follows `turn`, if any is open. The one that gives way is spent, and only a gain brings it back.
    /// So there are at most three hand-overs without one.
    pub fn choose(mut self, turn: Turn, means: Means) -> (Option<Kind>, Self) {
        use Kind::{Annealing, Bundle, QuasiNewton};
        if turn.has_gained {
            self.is_spent = [false; 3];
        }
        self.has_given_way |= matches!(turn.reason, Reason::Crowded | Reason::Full) || turn.kind == Annealing;
        let wishes = match turn.reason {
            Reason::Kinked if self.has_given_way => &[][..],
            Reason::Kinked if means.prefers_bundle => &[Bundle],
            Reason::Kinked if turn.is_maximum || means.has_dense => &[],
            Reason::Kinked => &[Annealing],
            Reason::Full if turn.is_maximum || means.has_dense => &[QuasiNewton],
            Reason::Crowded | Reason::Full => &[Annealing, QuasiNewton],
            Reason::Smooth => &[QuasiNewton],
            Reason::Stalled => &[QuasiNewton, Bundle, Annealing],
        };
        let is_open = |&kind: &Kind| means.allowed[kind as usize] && !self.is_spent[kind as usize];
        let next = wishes.iter().copied().filter(|&kind| kind != turn.kind).find(is_open);
        // A method that leaves the descent to the quasi-Newton steps has not been tried where they end.
        let leaves = turn.reason == Reason::Smooth || turn.reason == Reason::Full && means.has_dense;
        let is_untried = turn.reason == Reason::Kinked || leaves && turn.has_gained;
        self.is_spent[turn.kind as usize] |= next.is_some() && !is_untried;
        (next, self)
    }
}
