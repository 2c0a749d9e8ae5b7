//! The proof rules on which parasyn's verdicts rest, in exact arithmetic.
//!
//! The kernel takes a plain parametric MDP and explicit *witnesses*. It searches for nothing, not
//! even in the graph: each test looks at one state and its successors. It has no floating-point
//! numbers, and depends only on the big integers of `dashu`.
//!
//! A successful test gives a value that no other code can make, such as a [`Bound`]. So whatever
//! makes the witnesses need not be trusted.
//!
//! | Read in this order | What it says |
//! |---|---|
//! | `query`, `system`, `support` | What a value is, and at which valuations a theorem holds |
//! | `inequality` | The rule **Inequality**: the Bellman inequality of one row, all over a box |
//! | `rank` | The rule **Rank**: where runs end up |
//! | `bounds` | Both together bound an unbounded value, a step-bounded one, or a long-run average |
//! | [`time`] | The rule **Residual**, and three more for a time bound on a CTMC |
//! | `cover` | The rule **Cover**: boxes cover a region, and a bound implies a claim on each |
//! | `map` | The rule **Map**: another system has the same values |
//! | [`family`] | The rule **Family**: one bound holds for many models |
//! | [`numbers`], [`functions`], `offsets` | Rationals, functions of the parameters, polynomials over a box |
//!
//! Each rule opens with its theorem and its proof. The first two are the fixed-point certificates
//! of Chatterjee et al. (*Fixed Point Certificates for Reachability and Expected Rewards in MDPs*,
//! TACAS 2025), with polynomials for numbers.
//!
//! The kernel does not limit the work that a witness causes. Witnesses come from the same process,
//! and never from a file.
//!
//! Internal to parasyn: no stable API.

#![forbid(unsafe_code)]
// `clippy.toml` lists the floating-point types.
#![deny(clippy::disallowed_types, clippy::float_arithmetic)]

mod bounds;
mod cover;
mod error;
pub mod family;
pub mod functions;
mod inequality;
mod map;
pub mod numbers;
mod offsets;
mod query;
mod rank;
mod support;
mod system;
#[cfg(test)]
mod testing;
pub mod time;

pub use bounds::{Bound, Gain, Layer, Limit, Steps, Stopping};
pub use cover::{
    Citation, Claim, ClaimWitness, End, InitialStates, MAX_DEPTH, Region, Split, check_claim,
    check_function, end_at, leaves,
};
pub use error::{Error, Interrupt, Result};
pub use inequality::{
    Basis, Branches, Frame, Hull, NODE_BITS, Numbers, ONE_NODE, Rows, Shape, Values, ZERO_NODE,
};
pub use map::{Edit, EditedRow, QuotientWitness, quotient, rewritten};
pub use offsets::{Monomial, Monomials, RangeStep};
pub use query::{Earning, Edge, Graph, Horizon, Label, Measure, Query};
pub use rank::{ClassWitness, Classes, Extreme, ExtremeWitness, Goal, Plan, PlanWitness};
pub use support::Support;
pub use system::System;
