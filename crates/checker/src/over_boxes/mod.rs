//! Checks that hold at every valuation of a box.
//!
//! A *box* gives each parameter a closed range. Its *verdict* says, for example, that all its
//! valuations satisfy the specifications, each of which compares a query with a threshold.
//!
//! | Module | What it checks |
//! |---|---|
//! | `cover` | A tree that splits the region into boxes |
//! | `leaf` | The verdict of one box of that tree |
//! | `plain` | One comparison, for an unbounded query, or one that is unfolded into such a query |
//! | `timed` | One comparison, for a transient or long-run query |

pub mod cover;
pub mod leaf;
pub mod plain;
pub mod timed;
