use super::Kind::{Annealing, Bundle, Probes, QuasiNewton};
use super::*;

const ALL: Means = Means { allowed: [true, true, true, false], prefers_bundle: true, has_dense: false };

fn turn(kind: Kind, reason: Reason) -> Turn {
    Turn { kind, reason, has_gained: true, is_maximum: false }
}

#[test]
fn the_table_of_the_manual() {
    use Reason::*;
    let (dense, without_cuts) = (
        Means { allowed: [true; 4], has_dense: true, ..ALL },
        Means { allowed: [true, false, true, false], prefers_bundle: false, ..ALL },
    );
    let on_a_maximum = |turn| Turn { is_maximum: true, ..turn };
    for (turn, means, next) in [
        (turn(QuasiNewton, Kinked), ALL, Some(Bundle)),
        (turn(QuasiNewton, Kinked), without_cuts, Some(Annealing)),
        (turn(QuasiNewton, Kinked), Means { has_dense: true, ..without_cuts }, None),
        (on_a_maximum(turn(QuasiNewton, Kinked)), without_cuts, None),
        (turn(Bundle, Smooth), ALL, Some(QuasiNewton)),
        (turn(Bundle, Crowded), dense, Some(Annealing)),
        (turn(Bundle, Crowded), Means { allowed: [true, true, false, false], ..ALL }, Some(QuasiNewton)),
        (turn(Bundle, Full), dense, Some(QuasiNewton)),
        (turn(Bundle, Full), Means { allowed: [false, true, false, false], ..ALL }, None),
        (turn(QuasiNewton, Stalled), ALL, Some(Bundle)),
        (turn(QuasiNewton, Stalled), without_cuts, Some(Annealing)),
        (turn(QuasiNewton, Stalled), Means { allowed: [true, false, true, true], ..dense }, Some(Probes)),
        (turn(Bundle, Stalled), ALL, Some(QuasiNewton)),
        (turn(Probes, Stalled), dense, Some(QuasiNewton)),
        (turn(Annealing, Stalled), ALL, Some(QuasiNewton)),
    ] {
        assert_eq!(Standing::default().choose(turn, means).0, next, "{turn:?}, {means:?}");
    }
}

#[test]
fn after_a_method_has_given_way_only_a_stall_calls_one() {
    for first in [turn(Bundle, Reason::Full), turn(Bundle, Reason::Crowded), turn(Annealing, Reason::Stalled)]
    {
        let standing = Standing::default().choose(first, ALL).1;
        assert_eq!(standing.choose(turn(QuasiNewton, Reason::Kinked), ALL).0, None);
        assert_eq!(standing.choose(turn(QuasiNewton, Reason::Stalled), ALL).0, Some(Bundle));
    }
}

/// The longest chain of hand-overs without a gain, whatever each method reports.
fn longest_chain(standing: Standing, kind: Kind, means: Means) -> usize {
    let reasons = match kind {
        QuasiNewton => &[Reason::Kinked, Reason::Stalled][..],
        Bundle => &[Reason::Smooth, Reason::Crowded, Reason::Full, Reason::Stalled],
        Annealing | Probes => &[Reason::Stalled],
    };
    let turns = reasons.iter().flat_map(|&reason| {
        [false, true].map(|is_maximum| Turn { kind, reason, has_gained: false, is_maximum })
    });
    let chain = |turn| match standing.choose(turn, means) {
        (Some(next), standing) => 1 + longest_chain(standing, next, means),
        (None, _) => 0,
    };
    turns.map(chain).max().unwrap()
}

#[test]
fn hand_overs_without_a_gain_are_bounded() {
    let chains = (0..64).flat_map(|bits| {
        let [allowed @ .., prefers_bundle, has_dense] = [0, 1, 2, 3, 4, 5].map(|k| bits >> k & 1 == 1);
        let means = Means { allowed, prefers_bundle, has_dense };
        [QuasiNewton, Bundle, Annealing, Probes].map(|kind| longest_chain(Standing::default(), kind, means))
    });
    assert_eq!(chains.max(), Some(4));
}

#[test]
fn the_bundle_gets_a_word_where_the_dense_matrix_ends() {
    let dense = Means { has_dense: true, ..ALL };
    let stall = Turn { has_gained: false, ..turn(QuasiNewton, Reason::Stalled) };
    for (has_gained, next) in [(true, Bundle), (false, Annealing)] {
        let standing = Standing::default().choose(Turn { has_gained, ..turn(Bundle, Reason::Full) }, dense).1;
        assert_eq!(standing.choose(stall, dense).0, Some(next));
    }
}
