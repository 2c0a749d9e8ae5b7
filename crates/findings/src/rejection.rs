//! Why a proof is not accepted.
//!
//! A *maybe state* is one whose value graph analysis does not settle. A proof gives values for its
//! *feedback states*, which must be maybe states through which every cycle passes.

use parasyn_model::{StateId, Stop};

/// The step at which a proof fails.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    /// The data has the wrong shape for the query or the rule. This includes a polynomial beyond
    /// the fixed limits on its size, which no budget could raise.
    #[error("the proof does not fit the question: {0}")]
    Malformed(&'static str),
    /// The valuation violates the constraint that is given here in words.
    #[error("the valuation is not in the region or the model is ill defined there: {0}")]
    OutsideDomain(String),
    /// A function has no value, or one whose sign is negative or unknown. A rule also reports this
    /// if a number that it derives is unusable, such as an infinite terminal value or a quotient
    /// with the divisor 0.
    #[error("a probability, reward or objective is undefined, or too close to 0 to tell its sign")]
    Undefined,
    /// Doubles cannot hold an input of a time bound accurately.
    #[error(
        "a rate or a reward is beyond the range of doubles, in which time bounds are computed; rescale it"
    )]
    OutOfRange,
    /// An exact value was asked for, and a function has an irrational value.
    #[error("an exact value needs rational probabilities and rewards")]
    Irrational,
    /// An exact value was asked for under a time bound.
    #[error("a value with a time bound has exponentials in it, so it is no fraction")]
    Transcendental,
    /// The feedback states miss a cycle through this state.
    #[error("the proof gives no value on a cycle through state {0}")]
    UnbrokenCycle(StateId),
    /// This feedback state is not a maybe state.
    #[error("the proof gives a value for state {0}, whose value the graph already fixes")]
    FixedState(StateId),
    /// The Bellman inequality fails at this feedback state.
    #[error("the value given for state {0} fails its Bellman inequality")]
    Inequality(StateId),
    /// The choices that satisfy their inequalities do not form a proper scheduler.
    #[error("the values rest on a scheduler that stays in an end component for ever")]
    NoProgress,
    /// The proven bounds do not imply the specification with this index.
    #[error("requirement {} is not proven to hold", .0 + 1)]
    Unproven(usize),
    /// The proven bounds do not contradict any specification.
    #[error("no requirement is proven to fail")]
    Unrefuted,
    /// The given partition of the states is not a bisimulation.
    #[error("states that the proof treats as one differ")]
    NotBisimilar,
    /// A step that rewrites the graph before parameter lifting, such as bypassing a state, does not
    /// meet its precondition.
    #[error("a rewriting of the model does not apply where the proof says")]
    NotRewritable,
    /// A box is claimed to lie outside the domain, but this is not proven: interval arithmetic
    /// finds no constraint that fails all over the box.
    #[error("a box is said to lie outside the region, and may not")]
    NotOutside,
    /// A proof splits the region into a tree of boxes, and fails in one leaf. `index` counts the
    /// leaves from 0, in pre-order.
    #[error("in box {}: {reason}", .index + 1)]
    InBox {
        index: usize,
        reason: Box<Rejection>,
    },
    /// The kernel does not accept a witness.
    #[error("the exact check fails: {0}")]
    Kernel(#[from] parasyn_kernel::Error),
    /// The check ran into a limit, which says nothing about the proof.
    #[error(transparent)]
    Stopped(#[from] Stop),
}

impl Rejection {
    /// A proof about an interval model has no strategy, or one for another model.
    pub const UNFIT_STRATEGY: Rejection =
        Rejection::Malformed("an interval model needs a strategy that fits it");

    /// The input is fine, but a number computed from it is too large for a double. This counts as a
    /// limit, since it does not show that the proof is wrong.
    pub fn overflow() -> Rejection {
        let reason: &str =
            "a value overflows the range of doubles, which ends near 1e308; scale the rewards down";
        Rejection::Stopped(Stop::TooLarge(reason.into()))
    }

    /// Whether the kernel has found an inequality false.
    pub fn is_failed_inequality(&self) -> bool {
        matches!(
            self,
            Rejection::Kernel(parasyn_kernel::Error::Inequality(_))
        )
    }

    /// The cells of a proof are not one tree over the domain.
    pub fn not_a_partition(error: parasyn_kernel::Error) -> Rejection {
        tracing::debug!(%error, "the boxes do not partition the region");
        Rejection::Malformed("the boxes do not cover the region exactly")
    }
}
