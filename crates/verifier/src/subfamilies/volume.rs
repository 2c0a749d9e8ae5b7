//! How many members a subfamily has. Only the shares of a partition depend on this.

use parasyn_kernel::family::Subfamily;

use super::{Subfamilies, first_member};
use crate::family::Family;

/// Where the region's comparisons exclude some members of a block, its volume is estimated from
/// this many. A smaller block is counted.
const SAMPLE_COUNT: usize = 256;
/// With fewer admitted samples, the standard error of the estimate exceeds 6%.
const MIN_ADMITTED_SAMPLES: usize = 128;

/// How much of a family a subfamily has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AdmittedShare {
    /// Of all combinations of options.
    pub share: f64,
    /// False if too few samples were admitted. `share` is then too large.
    pub is_reliable: bool,
}

/// The number of members, as a double.
pub fn member_count(subfamily: &Subfamily) -> f64 {
    subfamily
        .holes()
        .map(|hole| subfamily.options(hole).count() as f64)
        .product()
}

/// The share of all combinations of options that a subfamily has.
fn share_of_members(subfamily: &Subfamily) -> f64 {
    let shares = subfamily
        .holes()
        .map(|hole| subfamily.options(hole).count() as f64 / subfamily.option_count(hole) as f64);
    shares.product()
}

/// The share of all combinations of options that are members of the subfamily and of the region.
/// Unless the answer is in shares of the volume, the region's comparisons are ignored.
pub fn admitted_share(subfamilies: &Subfamilies<'_>, subfamily: &Subfamily) -> AdmittedShare {
    let mut holes: Vec<usize> = subfamilies.expressions.holes_of_open_conditions(subfamily);
    let whole_share: f64 = share_of_members(subfamily);
    if holes.is_empty() || !subfamilies.input.measures_volume {
        return AdmittedShare {
            share: whole_share,
            is_reliable: true,
        };
    }
    holes.sort_unstable();
    holes.dedup();

    let count: f64 = holes
        .iter()
        .map(|&hole| subfamily.options(hole).count() as f64)
        .product();
    if count <= SAMPLE_COUNT as f64 {
        let admitted: usize = admitted_count(
            subfamilies.family,
            subfamily,
            &holes,
            &mut first_member(subfamily),
        );
        return AdmittedShare {
            share: whole_share * admitted as f64 / count,
            is_reliable: true,
        };
    }

    let mut random = Generator(0);
    let mut weights = Vec::<f64>::new();
    for sample in 0..SAMPLE_COUNT {
        // The first hole takes its values evenly, which lowers the variance.
        let mut position: Option<f64> = Some((sample as f64 + 0.5) / SAMPLE_COUNT as f64);
        let mut below = |bound: u32| match position.take() {
            Some(position) => (position * f64::from(bound)) as u32,
            None => random.below(bound),
        };
        weights.extend(
            subfamilies
                .family
                .sample_weight(subfamily, &holes, &mut below),
        );
    }
    let is_reliable: bool = weights.len() >= MIN_ADMITTED_SAMPLES;
    let fraction: f64 = if is_reliable {
        weights.iter().sum::<f64>() / (SAMPLE_COUNT as f64 * count)
    } else {
        MIN_ADMITTED_SAMPLES as f64 / SAMPLE_COUNT as f64
    };
    AdmittedShare {
        share: whole_share * fraction,
        is_reliable,
    }
}

/// How many combinations of options for `holes` the region admits, with the other options of
/// `member`.
fn admitted_count(
    family: &Family,
    subfamily: &Subfamily,
    holes: &[usize],
    member: &mut [usize],
) -> usize {
    let Some((&hole, others)) = holes.split_first() else {
        return usize::from(family.admits(&family.hole_values(member)));
    };
    let mut count: usize = 0;
    for option in subfamily.options(hole) {
        member[hole] = option;
        count += admitted_count(family, subfamily, others, member);
    }
    count
}

/// A linear congruential generator with the constants of Knuth's MMIX. A stored partition states
/// sums of shares, so the samples must never change, as those of a library might.
struct Generator(u64);

impl Generator {
    fn below(&mut self, bound: u32) -> u32 {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> u32::BITS) as u32 % bound
    }
}
