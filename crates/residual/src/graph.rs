//! The witnesses that need no numbers: further fixed states, and the levels of interior ones.

use parasyn_kernel::time::{Ctmc, Jump, Phase};
use parasyn_linear::Pattern;
use parasyn_model::Side;

/// For each state, the value 1 (`true`) or 0 that the graph gives it during a phase.
pub fn fixed_states(ctmc: &Ctmc, position: usize) -> Vec<Option<bool>> {
    let phase: &Phase = &ctmc.phases()[position];
    let mut fixed: Vec<Option<bool>> = phase.fixed.clone();
    for state in phase.moving() {
        fixed[state] = ctmc.indicator_after(position, state);
    }
    if phase.length.is_zero() {
        return fixed;
    }

    // A state loses its value if it earns, or may jump to a state without that value.
    let mut waiting = Vec::<usize>::new();
    for state in phase.moving() {
        let mut jumps = ctmc.jumps(state).iter();
        let differs: bool = jumps.any(|jump| fixed[jump.successor as usize] != fixed[state]);
        if fixed[state].is_none() || differs || ctmc.reward(state).is_possible() {
            waiting.push(state);
        }
    }
    for &state in &waiting {
        fixed[state] = None;
    }
    let predecessors: Pattern = predecessors(ctmc, phase, |_| true);
    while let Some(state) = waiting.pop() {
        for &earlier in predecessors.columns(state) {
            if fixed[earlier as usize].take().is_some() {
                waiting.push(earlier as usize);
            }
        }
    }
    fixed
}

/// For each phase and state, a level if the graph shows that the value differs from the trivial
/// bound on this side.
pub fn interior_levels(ctmc: &Ctmc, side: Side) -> Vec<Vec<Option<usize>>> {
    let trivial: Option<bool> = ctmc.support().query().measure.trivial(side);
    let mut by_phase = Vec::<Vec<Option<usize>>>::new();
    for phase in ctmc.phases() {
        let takes_time: bool = !phase.length.is_zero();
        let mut levels: Vec<Option<usize>> = vec![None; ctmc.state_count()];
        let mut reached = Vec::<usize>::new();
        for state in 0..ctmc.state_count() {
            let ends_interior: bool = match by_phase.last() {
                Some(later) => later[state].is_some(),
                None => ctmc.ends_interior(state, side),
            };
            let earns: bool = side == Side::Lower && ctmc.reward(state).is_certain();
            let is_interior: bool = match phase.fixed[state] {
                Some(value) => trivial == Some(!value),
                None => ends_interior || (takes_time && earns),
            };
            if is_interior {
                levels[state] = Some(0);
                reached.push(state);
            }
        }

        let predecessors: Pattern = predecessors(ctmc, phase, |jump| {
            takes_time && ctmc.rate(jump).is_certain()
        });
        while let Some(state) = reached.pop() {
            for &earlier in predecessors.columns(state) {
                if levels[earlier as usize].is_none() {
                    levels[earlier as usize] = levels[state].map(|level| level + 1);
                    reached.push(earlier as usize);
                }
            }
        }
        by_phase.push(levels);
    }
    by_phase
}

/// For each state, the states that are not fixed and have a jump to it that counts.
fn predecessors(ctmc: &Ctmc, phase: &Phase, counts: impl Fn(Jump) -> bool) -> Pattern {
    let mut entries = Vec::<(u32, u32)>::new();
    for state in phase.moving() {
        let jumps = ctmc.jumps(state).iter().filter(|&&jump| counts(jump));
        entries.extend(jumps.map(|jump| (jump.successor, state as u32)));
    }
    Pattern::from_entries(ctmc.state_count(), entries.iter().copied())
}
