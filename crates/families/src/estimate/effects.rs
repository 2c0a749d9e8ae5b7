//! From the gain of each variant to the effect of each option.

use parasyn_kernel::family::{Colouring, Decision};
use rustc_hash::FxHashMap;

use crate::by_option::ByOption;

/// For each option, the sum of the `gains` of the variants that the member would have with it,
/// minus that of its own.
pub fn effects_of_gains(gains: &[f64], colouring: &Colouring, member: &[usize]) -> ByOption {
    // States with the same diagram change their variants together. Each root gets one such state,
    // and the sums of the gains by the positions of the variants.
    let mut by_root = FxHashMap::<usize, (usize, Vec<f64>)>::default();
    for (state, colours) in colouring.states().iter().enumerate() {
        if colours.variant_count > 1 {
            let (_, sums) = by_root
                .entry(colours.decision)
                .or_insert_with(|| (state, vec![0.0; colours.variant_count]));
            for (sum, gain) in sums.iter_mut().zip(&gains[colouring.variants(state)]) {
                *sum += gain;
            }
        }
    }

    let mut effects = ByOption::zero(colouring.whole());
    let mut changed: Vec<usize> = member.to_vec();
    for (root, (state, sums)) in by_root {
        let first: usize = colouring.variants(state).start;
        let own_sum: f64 = sums[colouring.variant_for(state, member) - first];
        for hole in holes_on_path(colouring, root, member) {
            for (option, effect) in effects[hole].iter_mut().enumerate() {
                changed[hole] = option;
                *effect += sums[colouring.variant_for(state, &changed) - first] - own_sum;
            }
            changed[hole] = member[hole];
        }
    }
    effects
}

/// The holes that a diagram reads for a member. Changing any other alone leads to the same variant.
pub(crate) fn holes_on_path(colouring: &Colouring, root: usize, member: &[usize]) -> Vec<usize> {
    let mut holes = Vec::<usize>::new();
    let mut decision: usize = root;
    while let Decision::Hole { hole, next } = &colouring.decisions()[decision] {
        holes.push(*hole);
        decision = next[member[*hole]];
    }
    holes
}
