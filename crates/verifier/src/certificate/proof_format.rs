//! The part of the certificate format that holds a proof. Its serialised form is frozen.
//!
//! Each type mirrors one of [`parasyn_problem::proof`], which says what the data prove. Rationals
//! are stored as text. Whatever many boxes share is listed once in the [`StoredProof`], and
//! referred to by its position in that list.
//!
//! The file calls a feedback vertex set a *cut*. Such a set of states meets every cycle, so the
//! values on it determine those of all other states.
//!
//! A *valuation* gives each real parameter a value, and a *box* gives each a range. The *region* is
//! the set of valuations that the question is about. A *solution* is a valuation that meets all
//! specifications. In names of fields, a *requirement* is a specification.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

/// A value as text for each parameter, by its name.
pub(super) type NamedValues = IndexMap<String, String>;

/// The stored form of `Evidence`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredProof {
    /// A valuation that meets all specifications.
    pub solution: Option<StoredPoint>,
    /// A valuation that violates one.
    pub counterexample: Option<StoredCounterexample>,
    /// If given, the cells are about one more specification, after the question's own: that the
    /// objective is better than this value. So an unsafe box holds no better solution.
    pub objective_bound: Option<String>,
    /// The tree of boxes in pre-order, the lower part of each split first.
    pub cells: Vec<StoredCell>,
    /// The shared list of schedulers.
    pub schedulers: Vec<Vec<StoredDecision>>,
    /// The shared list of feedback vertex sets.
    pub cuts: Vec<Vec<u32>>,
    /// Each state's class of bisimilar states, if the boxes are proven on the quotient.
    pub classes: Option<Vec<u32>>,
    /// For each specification and then the objective, the steps that rewrite the model after any
    /// quotient is taken. The proofs in `cells` are about the result. Empty if nothing is
    /// rewritten.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rewrites: Vec<Vec<StoredRewrite>>,
    /// The shared list of Taylor-model proofs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub polynomials: Vec<StoredTaylorProof>,
    /// The shared list of strategies for an interval model.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub strategies: Vec<StoredStrategy>,
}

/// The stored form of `Strategy`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredStrategy {
    /// For each row with intervals in turn, their positions in the order in which nature fills
    /// them.
    pub orders: Vec<u32>,
    /// For each state with several choices, the position of the scheduler's; or empty.
    pub choices: Vec<u32>,
}

/// Values on a feedback vertex set.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StoredCut(
    /// The position of the set in [`StoredProof::cuts`].
    pub usize,
    /// The values of its states.
    pub Vec<f64>,
);

/// The proof rule by which a [`StoredCut`] bounds a value over a box.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum StoredRule {
    /// Parameter lifting: each state has one bound for the whole box.
    #[default]
    Lifting,
    /// Each state has a bound at each corner of the box, which is interpolated multilinearly. The
    /// cut has the values of all its states at the first corner, then at the second, and so on.
    /// Only old certificates use this.
    Sloped,
    /// The proof at this position of [`StoredProof::polynomials`]. The box's own cut is then empty.
    Polynomial(usize),
    /// For an interval model: a position in [`StoredProof::strategies`], and the rule for the MDP
    /// that this strategy gives.
    Resolved(usize, Box<StoredRule>),
}

impl StoredRule {
    /// Whether the file may leave the rule out.
    pub fn is_default(&self) -> bool {
        *self == StoredRule::default()
    }
}

/// The stored form of `Rewrite`: one step of a transformation that keeps the model's values.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(super) enum StoredRewrite {
    /// Transitions into this state go straight to its successors.
    Bypass(u32),
    /// Some successors of one choice are replaced by a new state that branches to them.
    Mix {
        /// The state that has the choice.
        state: u32,
        /// The position of the choice among those of the state.
        choice: u32,
        /// The successors that the new state stands for.
        members: Vec<u32>,
    },
}

/// The stored form of `TaylorProof`: a polynomial bound on the values over a box.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredTaylorProof {
    /// The box, by those ranges that differ from the region's.
    #[serde(rename = "box")]
    pub ranges: Vec<StoredRange>,
    /// The sorted positions of the parameters that are variables of the polynomials.
    pub axes: Vec<usize>,
    /// The total degree of the polynomials.
    pub degree: usize,
    /// For each state of the cut in turn: the coefficients of its polynomial, and then its
    /// remainder, a constant that is added to the polynomial.
    ///
    /// Two kinds of query have one constant for each state instead. For a transient query such as
    /// `P(A U>=t T)`, the constants bound `P(A U T)`, the value from time `t` on. For a long-run
    /// average, they bound the expected average of the BSCC or MEC in which a run ends up.
    pub cut: StoredCut,
    /// Only for a long-run value. For each BSCC or MEC in turn: the coefficients of its gain (its
    /// long-run average), and then for each of its states the coefficients and the remainder of the
    /// bias (the relative value).
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub biases: Vec<f64>,
    /// Whether the terms of a product that exceed the degree are *economised*, that is approximated
    /// by terms of lower degree. If not, they go into the remainder.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub economised: bool,
    /// For a time bound that is proven by a residual.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tolerance: Option<StoredTolerance>,
    /// Whether the cut of a time bound or a long-run average has a polynomial for each state, and
    /// not one constant.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub polynomial_cut: bool,
}

/// The stored form of `Tolerance`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredTolerance {
    /// The error that is sought, as a share of a value.
    pub relative: f64,
    /// Values below this one need no more digits than it does.
    pub scale: f64,
}

/// The range of one parameter in a box.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StoredRange(
    /// The position of the parameter.
    pub usize,
    /// The lower end.
    pub String,
    /// The upper end.
    pub String,
);

/// The stored form of `PointProof`: a valuation, with proofs of the values there.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredPoint {
    /// The value of each real parameter.
    pub valuation: NamedValues,
    /// A position in [`StoredProof::schedulers`], if one scheduler was sought.
    pub scheduler: Option<usize>,
    /// One for each specification, then one for the objective.
    pub values: Vec<StoredValue>,
}

/// The stored form of `ValueProof`: the proof of one value at one valuation.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(super) enum StoredValue {
    /// Bounds from both sides on a feedback vertex set.
    Bounds {
        /// A position in [`StoredProof::cuts`].
        cut: usize,
        /// A lower bound for each of its states.
        lower: Vec<f64>,
        /// An upper bound for each.
        upper: Vec<f64>,
    },
    /// The exact values on a feedback vertex set.
    Exact {
        /// A position in [`StoredProof::cuts`].
        cut: usize,
        /// A fraction for each of its states.
        values: Vec<String>,
    },
    /// For a long-run value, the positions in [`StoredProof::polynomials`] of the proofs of its
    /// lower and its upper bound.
    Gains([usize; 2]),
    /// For an interval model, the lower and the upper side. Each has a position in
    /// [`StoredProof::strategies`], and the proof for the MDP that this strategy gives.
    Resolved(Box<[(usize, StoredValue); 2]>),
}

/// The stored form of `Counterexample`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(super) enum StoredCounterexample {
    /// The proven values at this valuation violate a specification.
    Point(StoredPoint),
    /// The box that holds only this valuation is unsafe.
    Refuted {
        /// The value of each real parameter.
        valuation: NamedValues,
        /// A cell that claims its box to be unsafe.
        by: StoredCell,
    },
}

/// The stored form of `Cell`: one node in the tree of boxes.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(super) enum StoredCell {
    /// The box is halved along the parameter at this position.
    Split(usize),
    /// The box is split along the parameter at this position, at this value.
    #[serde(rename = "split_at")]
    SplitAt(usize, String),
    /// Nothing is claimed of the box.
    Undecided,
    /// No valuation of the box belongs to the region.
    Outside,
    /// All specifications hold throughout the box.
    Safe {
        /// A position in [`StoredProof::schedulers`], if one scheduler was sought.
        scheduler: Option<usize>,
        /// For each specification, the bounds that prove it, such as upper bounds for `P<=b`.
        cuts: Vec<StoredCut>,
        /// One for each cut; empty if all are the default.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        rules: Vec<StoredRule>,
    },
    /// One specification fails throughout the box.
    Unsafe {
        /// The position of that specification.
        requirement: usize,
        /// The bounds that prove the failure, such as lower bounds for `P<=b`.
        cut: StoredCut,
        /// The rule by which `cut` is read.
        #[serde(default, skip_serializing_if = "StoredRule::is_default")]
        rule: StoredRule,
    },
    /// How version 1 wrote [`StoredCell::Unsafe`] with [`StoredRule::Sloped`].
    Sloped {
        /// The position of the specification that fails.
        requirement: usize,
        /// The bounds that prove it.
        cut: StoredCut,
    },
    /// No scheduler meets all specifications, as a weighted sum of their values shows.
    Joint {
        /// A weight, not negative, for each specification in the sum. The file does not list those
        /// specifications, since they follow from the question: they are the ones that can be
        /// written as an upper bound on an expected cost, in their order, up to a fixed number.
        weights: Vec<String>,
        /// Lower bounds, for parameter lifting, on the least value of the sum over all schedulers.
        cut: StoredCut,
    },
}

/// What a scheduler does in one state.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredDecision {
    /// The number of the state.
    pub number: u32,
    /// The values of its variables, for a human reader.
    pub state: String,
    /// The choices that the scheduler may take there.
    pub choices: Vec<StoredChoice>,
}

/// One choice that a scheduler may take.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredChoice {
    /// Its position among the choices of its state.
    pub index: u32,
    /// Its action, for a human reader.
    pub action: String,
    /// The probability with which it is taken.
    pub probability: String,
}
