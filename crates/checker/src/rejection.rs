//! Why a proof is not accepted.

use parasyn_model::Stop;

/// The step at which a proof fails.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    #[error("the proof does not fit the question: {0}")]
    Malformed(&'static str),
    #[error("the valuation is not in the region or the model is ill defined there: {0}")]
    OutsideDomain(String),
    #[error("a probability, reward or objective is undefined, or too close to 0 to tell its sign")]
    Undefined,
    #[error(
        "a rate or a reward is beyond the range of doubles, in which time bounds are computed; rescale it"
    )]
    OutOfRange,
    #[error("an exact value needs rational probabilities and rewards")]
    Irrational,
    #[error("a value with a time bound has exponentials in it, so it is no fraction")]
    Transcendental,
    #[error("the proof gives no value on a cycle through state {0}")]
    UnbrokenCycle(usize),
    #[error("the proof gives a value for state {0}, whose value the graph already fixes")]
    FixedState(usize),
    #[error("the value given for state {0} fails its Bellman inequality")]
    Inequality(usize),
    #[error("the values rest on a scheduler that stays in an end component for ever")]
    NoProgress,
    #[error("requirement {} is not proven to hold", .0 + 1)]
    Unproven(usize),
    #[error("no requirement is proven to fail")]
    Unrefuted,
    #[error("states that the proof treats as one differ")]
    NotAlike,
    #[error("a rewriting of the model does not apply where the proof says")]
    NotRewritable,
    #[error("a box is said to lie outside the region, and may not")]
    NotOutside,
    #[error("in box {}: {reason}", .index + 1)]
    InBox {
        index: usize,
        reason: Box<Rejection>,
    },
    #[error(transparent)]
    Stopped(#[from] Stop),
}

impl Rejection {
    /// The input is fine, but a number computed from it is too large for a double.
    pub(crate) fn overflow() -> Rejection {
        let reason: &str =
            "a value overflows the range of doubles, which ends near 1e308; scale the rewards down";
        Rejection::Stopped(Stop::TooLarge(reason.into()))
    }
}
