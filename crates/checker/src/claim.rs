//! What a proof over a box is to show.

use parasyn_model::number::to_f64_towards;
use parasyn_model::{Rational, Relation, Side};

/// The claim `value relation threshold`.
#[derive(Clone, Copy, Debug)]
pub struct ThresholdClaim<'a> {
    pub relation: Relation,
    pub threshold: &'a Rational,
}

impl ThresholdClaim<'_> {
    /// The side on which the value must be bounded: an upper bound proves `<` and `<=`.
    pub fn side(self) -> Side {
        self.relation.side()
    }

    /// A double with `limit <= sign · threshold`, for the sign of the claim's side. So the claim holds wherever
    /// `sign · value < limit`.
    pub fn signed_limit(self) -> f64 {
        let side: Side = self.side();
        side.sign() * to_f64_towards(self.threshold, side.opposite())
    }
}
