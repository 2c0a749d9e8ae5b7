//! Claims about a whole region, proven by splitting it into boxes.
//!
//! A box is *safe* if all its valuations meet the specifications, and *unsafe* if none does. The
//! crate `parasyn_regions` decides and splits boxes; the modules here say what to prove and when to
//! give up.

pub mod branch_and_bound;
pub mod decision;
pub mod partition;
pub mod splitting;
pub mod witnesses;
