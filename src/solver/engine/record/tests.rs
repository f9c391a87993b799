use super::*;
use crate::options::{MAX_CUTS, MAX_PAIRS, MAX_SAMPLES};
use crate::solver::shared::progress::LONGEST_WAIT;

#[test]
fn every_packed_count_survives_at_its_largest() {
    let (mut control, room) = (Control::default(), MAX_CUTS as usize);
    while control.next_check().is_some() {}
    let bequest = Bequest { stride: 0.3, is_set_aside: true };
    let bundle =
        Bundle { room, newest: room - 1, until_rescale: 4095, control, bequest, ..Bundle::default() };
    let annealing = Annealing { cycle: Cycle { number: 22, ..Cycle::default() }, ..Annealing::default() };
    for method in [Method::default(), Method::Bundle(bundle), Method::Annealing(annealing)] {
        let mut state = State { method, ..State::default() };
        let Options { memory, cuts, samples, variant, log_level, .. } = &mut state.options;
        (*memory, *cuts, *samples, *variant, *log_level) = (MAX_PAIRS, MAX_CUTS, MAX_SAMPLES as i64, 4, 3);
        state.shared.progress = Progress {
            idle: LONGEST_WAIT,
            has_restarted: true,
            smooth_steps_needed: 3,
            ..Progress::default()
        };
        state.selection.resumes_bundle = true;
        state.shared.noise = Noise { f: 2f64.powi(1023), g: 1.0 };
        let Numbers { reals, integers } = state.numbers();
        let mut loaded = State::default();
        assert!(loaded.exchange(&mut Numbers::<true> { reals, integers }));
        assert_eq!(loaded, state);
    }
}
