//! The choice of the next method, from the records of the turns so far. `docs/algorithm.md` has the same table.

use crate::solver::shared::next::Reason;

#[cfg(test)]
mod tests;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    QuasiNewton,
    Bundle,
    Annealing,
    Probes,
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
    pub allowed: [bool; 4],
    /// Whether the bundle method is called to kinks, and not only to a stall.
    pub prefers_bundle: bool,
    /// Whether the quasi-Newton steps can turn to the dense matrix.
    pub has_dense: bool,
}

/// All that is remembered of the earlier turns.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Standing {
    /// By [`Kind`]: the methods whose turn has ended since the last gain.
    pub is_spent: [bool; 4],
    /// Whether a method that was called to the kinks has given way. From then on, only a stall calls one.
    pub has_given_way: bool,
}

impl Standing {
    /// The method that follows `turn`, if any is open. The one that gives way is spent, and only a gain brings it back.
    /// So there are at most four hand-overs without one.
    pub fn choose(mut self, turn: Turn, means: Means) -> (Option<Kind>, Self) {
        use Kind::{Annealing, Bundle, Probes, QuasiNewton};
        if turn.has_gained {
            self.is_spent = [false; 4];
        }
        self.has_given_way |= matches!(turn.reason, Reason::Crowded | Reason::Full) || turn.kind == Annealing;
        let wishes = match turn.reason {
            Reason::Kinked if self.has_given_way => &[][..],
            Reason::Kinked if means.prefers_bundle => &[Bundle],
            Reason::Kinked if turn.is_maximum || means.has_dense => &[],
            Reason::Kinked => &[Annealing],
            Reason::Crowded => &[Annealing, QuasiNewton],
            Reason::Smooth | Reason::Full => &[QuasiNewton],
            Reason::Stalled => &[QuasiNewton, Bundle, Probes, Annealing],
        };
        let is_open = |&kind: &Kind| means.allowed[kind as usize] && !self.is_spent[kind as usize];
        let next = wishes.iter().copied().filter(|&kind| kind != turn.kind).find(is_open);
        // A method that leaves the descent to another has not been tried where that one ends.
        let is_untried = turn.reason == Reason::Kinked || turn.reason != Reason::Stalled && turn.has_gained;
        self.is_spent[turn.kind as usize] |= next.is_some() && !is_untried;
        (next, self)
    }
}
