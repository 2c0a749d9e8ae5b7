//! What a proof over a box is to show.

use parasyn_kernel::Claim;
use parasyn_model::doubles::SideSign;
use parasyn_model::number::to_f64_towards;
use parasyn_model::{Rational, Relation, Side};

/// The claim `value relation threshold`.
#[derive(Clone, Copy, Debug)]
pub struct ThresholdClaim<'a> {
    pub relation: Relation,
    pub threshold: &'a Rational,
}

impl<'a> ThresholdClaim<'a> {
    /// The comparison in a claim of the kernel.
    pub fn of(claim: Claim<'a>) -> ThresholdClaim<'a> {
        ThresholdClaim {
            relation: claim.relation,
            threshold: claim.threshold,
        }
    }

    /// The side on which the value must be bounded: an upper bound proves `<` and `<=`.
    pub fn side(self) -> Side {
        self.relation.side()
    }

    /// A double with `limit <= sign · threshold`, where `sign` is 1 if the claim's side is the
    /// upper one, and else -1. So the claim holds wherever `sign · value < limit`.
    pub fn signed_limit(self) -> f64 {
        let side: Side = self.side();
        // Rounding must make the claim harder to meet: down for `<` and `<=`, and up for `>` and
        // `>=`.
        side.sign() * to_f64_towards(self.threshold, side.opposite())
    }
}
