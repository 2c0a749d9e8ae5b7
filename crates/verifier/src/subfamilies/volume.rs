//! How many members a subfamily has. Only the shares of a partition depend on this.

use parasyn_kernel::family::Subfamily;

use super::{Subfamilies, first_member};

/// Where the region's comparisons exclude some members of a block, its volume is estimated from
/// this many.
const SAMPLED_MEMBERS: u64 = 64;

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
/// A stored partition states sums of these, so the sample must not change.
pub fn admitted_share(subfamilies: &Subfamilies<'_>, subfamily: &Subfamily) -> f64 {
    let mut holes: Vec<usize> = subfamilies.expressions.holes_of_open_conditions(subfamily);
    if holes.is_empty() {
        return share_of_members(subfamily);
    }
    holes.sort_unstable();
    holes.dedup();

    // Sample `i` is the combination whose digits spell `i`, if there are few combinations. Else it
    // comes from a linear congruential generator with the constants of Knuth's MMIX.
    let options: Vec<Vec<usize>> = holes
        .iter()
        .map(|&hole| subfamily.options(hole).collect())
        .collect();
    let count: u64 = options
        .iter()
        .fold(1, |count, own| count.saturating_mul(own.len() as u64));
    let mut random: u64 = 0;
    let mut member: Vec<usize> = first_member(subfamily);
    let mut admitted_count: u32 = 0;
    for sample in 0..count.min(SAMPLED_MEMBERS) {
        let mut digits: u64 = sample;
        for (&hole, own) in holes.iter().zip(&options) {
            if count > SAMPLED_MEMBERS {
                random = random
                    .wrapping_mul(6_364_136_223_846_793_005)
                    .wrapping_add(1_442_695_040_888_963_407);
                digits = random >> 32;
            }
            member[hole] = own[digits as usize % own.len()];
            digits /= own.len() as u64;
        }
        admitted_count += u32::from(
            subfamilies
                .family
                .admits(&subfamilies.family.hole_values(&member)),
        );
    }
    share_of_members(subfamily) * f64::from(admitted_count) / count.min(SAMPLED_MEMBERS) as f64
}
