//! What a quotient is built for.

use parasyn_kernel::family::Subfamily;
use parasyn_model::Stop;
use parasyn_syntax::Term;

/// What the properties read of a state, besides its transitions.
#[derive(Clone, Debug, Default)]
pub struct ObservedTerms {
    /// Their conditions on states.
    pub conditions: Vec<Term>,
    /// The positions of their reward structures.
    pub reward_structures: Vec<usize>,
}

/// What a quotient is built for.
#[derive(Clone, Copy, Debug)]
pub struct QuotientRequest<'a> {
    /// All members of the family. It may have holes that are not open.
    pub whole: &'a Subfamily,
    /// For each open hole, its position among the family's holes.
    pub positions: &'a [usize],
    /// Members that differ in these terms get different variants.
    pub observed: &'a ObservedTerms,
    /// A quotient with more variants is refused as too large.
    pub max_variants: usize,
}

/// The refusal of a quotient with too many variants.
pub fn too_large() -> Stop {
    Stop::TooLarge("the members are too different to be built as one model".into())
}
