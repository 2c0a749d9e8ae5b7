//! The rule **Cover**: boxes that cover a region, and a claim that holds on each of them.
//!
//! **Theorem.** The leaves of a tree of [`Split`]s cover the box at its root. If [`check_claim`]
//! accepts a claim for a box, the claim holds at every admissible valuation of the box.
//!
//! **Proof.** The two parts of a split contain every point of their box, so by induction the leaves
//! contain every point of the root. A claim's own box is split in the same way, into pieces. On
//! each piece, the witness cites a [`Bound`](crate::Bound) whose box contains the piece, and whose
//! system has the same initial values as the one that was posed. A constant bound is compared with
//! the threshold exactly. A polynomial is shown to stay strictly below the signed threshold, by the
//! theorem in `offsets/range.rs`. ∎

mod claim;
mod region;
#[cfg(test)]
mod tests;
mod tree;

pub use claim::{
    Citation, Claim, ClaimWitness, End, InitialStates, check_claim, check_function, end_at,
};
pub use region::Region;
pub(crate) use tree::walk_tree;
pub use tree::{MAX_DEPTH, Split, leaves};
