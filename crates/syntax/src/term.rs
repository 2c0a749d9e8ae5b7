//! Terms: expressions and properties whose names are resolved and whose types are checked.
//!
//! Formulas and constants have been replaced by their definitions, so the leaves are values,
//! variables, parameters and built-in labels. Property operators contain terms and occur in terms,
//! which is why both are defined here.

use std::ops::BitOr;
use std::sync::Arc;

use dashu_ratio::RBig;

use crate::limits::{MAX_TERM_DEPTH, MAX_TERM_SIZE};
use crate::{Error, Op, Result, Span, Type, Value};

/// A typed expression. It is cheap to clone, and all uses of a formula share one term.
#[derive(Clone, Debug)]
pub struct Term(Arc<TermNode>);

/// The root of a term, with facts about the whole term that would otherwise take a traversal.
#[derive(Clone, Debug)]
struct TermNode {
    /// The outermost construct.
    kind: TermKind,
    /// The type of the term's value.
    type_: Type,
    /// See [`Term::is_int_quotient`].
    is_int_quotient: bool,
    /// See [`Term::span`].
    span: Span,
    /// What occurs in it.
    uses: Uses,
    /// The number of nodes on its longest path.
    depth: u32,
    /// The number of its nodes, counting shared ones anew at each use.
    size: u64,
}

/// The constructs of terms.
#[derive(Clone, Debug)]
pub enum TermKind {
    /// A known value.
    Constant(Value),
    /// A constant with this name that was given no value. That is an error only where it is needed.
    Undefined(String),
    /// The state variable at this position of the program's list.
    Variable(usize),
    /// The parameter at this position of the program's list.
    Parameter(usize),
    /// A label without a defining expression, whose states are marked when the state space is
    /// built: `init`, `deadlock`, or a label of a model that is given as a list of states.
    BuiltInLabel(String),
    /// An operation on its operands.
    Apply(Op, Vec<Term>),
    /// A `P`, `R`, `S`, `T`, `E` or `A` operator.
    Operator(Box<Operator>),
    /// A filter, which combines the values of many states.
    Filter(Box<Filter>),
    /// `multi(…)`, a multi-objective query: all operators refer to the same scheduler. Each has a
    /// threshold, or is to be minimised or maximised.
    Multi(Vec<Term>),
}

impl TermKind {
    /// The terms directly below this one.
    pub fn parts(&self) -> Vec<&Term> {
        match self {
            TermKind::Apply(_, operands) | TermKind::Multi(operands) => operands.iter().collect(),
            TermKind::Operator(operator) => operator.body.operands(),
            TermKind::Filter(filter) => vec![&filter.operand, &filter.states],
            _ => Vec::new(),
        }
    }

    /// What this construct itself adds to the [`Uses`] of a term, apart from its parts.
    fn own_uses(&self) -> Uses {
        match self {
            TermKind::Constant(_) | TermKind::Apply(..) => Uses::NOTHING,
            TermKind::Undefined(_) => Uses::UNDEFINED,
            TermKind::Variable(_) => Uses::VARIABLES,
            TermKind::Parameter(_) => Uses::PARAMETERS,
            TermKind::BuiltInLabel(_) => Uses::BUILT_IN_LABELS,
            TermKind::Operator(_) | TermKind::Filter(_) | TermKind::Multi(_) => Uses::OPERATORS,
        }
    }
}

/// A set of the kinds of things, other than known values, that can occur in a term. Sets are joined
/// by `|`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uses(u8);

impl Uses {
    /// The empty set.
    pub const NOTHING: Uses = Uses(0);
    /// State variables.
    pub const VARIABLES: Uses = Uses(1);
    /// Parameters.
    pub const PARAMETERS: Uses = Uses(2);
    /// Constants without a value.
    pub const UNDEFINED: Uses = Uses(4);
    /// Built-in labels: see [`TermKind::BuiltInLabel`].
    pub const BUILT_IN_LABELS: Uses = Uses(8);
    /// Property operators, filters and `multi`.
    pub const OPERATORS: Uses = Uses(16);
    /// All kinds. A term that uses none of them can be evaluated at once.
    pub const ANYTHING: Uses = Uses(u8::MAX);
    /// The kinds whose values depend on the state.
    pub const STATE: Uses = Uses(Uses::VARIABLES.0 | Uses::BUILT_IN_LABELS.0 | Uses::OPERATORS.0);
}

impl BitOr for Uses {
    type Output = Uses;

    fn bitor(self, other: Uses) -> Uses {
        Uses(self.0 | other.0)
    }
}

impl Term {
    /// Makes a term as it is given, without folding. Fails if it is too deep or too large.
    pub fn new(kind: TermKind, type_: Type, span: &Span) -> Result<Term> {
        let mut uses: Uses = kind.own_uses();
        let mut depth: u32 = 1;
        let mut size: u64 = 1;
        for Term(part) in kind.parts() {
            uses = uses | part.uses;
            depth = depth.max(part.depth + 1);
            size += part.size;
        }

        if depth > MAX_TERM_DEPTH {
            let message = format!(
                "this expression is nested more than {MAX_TERM_DEPTH} deep once formulas are expanded"
            );
            return Err(Error::at(span, message));
        }
        if size > MAX_TERM_SIZE {
            let message = format!(
                "this expression has more than {MAX_TERM_SIZE} parts once formulas are expanded"
            );
            return Err(Error::at(span, message));
        }

        Ok(Term(Arc::new(TermNode {
            kind,
            type_,
            is_int_quotient: false,
            span: span.clone(),
            uses,
            depth,
            size,
        })))
    }

    /// The term for a known value.
    pub fn constant(value: Value, span: &Span) -> Term {
        Term(Arc::new(TermNode {
            type_: value.type_of(),
            kind: TermKind::Constant(value),
            is_int_quotient: false,
            span: span.clone(),
            uses: Uses::NOTHING,
            depth: 1,
            size: 1,
        }))
    }

    /// The outermost construct.
    pub fn kind(&self) -> &TermKind {
        &self.0.kind
    }

    /// The type of the term's value.
    pub fn type_of(&self) -> Type {
        self.0.type_
    }

    /// True if this is a double only because it divides ints, like `N/2+1`. Storm gives such a term
    /// the type int, so it is accepted with a warning where an int is needed.
    pub(crate) fn is_int_quotient(&self) -> bool {
        self.0.is_int_quotient
    }

    /// Sets [`Term::is_int_quotient`]. Other holders of the term are not affected.
    pub(crate) fn with_int_quotient(mut self, is_int_quotient: bool) -> Term {
        // Changing a shared node copies it, so that is done only if necessary.
        if self.0.is_int_quotient != is_int_quotient {
            Arc::make_mut(&mut self.0).is_int_quotient = is_int_quotient;
        }
        self
    }

    /// Where the term was written. A term that replaced the name of a formula or constant has the
    /// span of the definition.
    pub fn span(&self) -> &Span {
        &self.0.span
    }

    /// True if anything of the given kinds occurs in the term.
    pub fn uses(&self, any_of: Uses) -> bool {
        self.0.uses.0 & any_of.0 != 0
    }

    /// A key for caches that is the same for all clones of a term. It is an address, so it is
    /// unique only while the term is alive.
    pub fn identity(&self) -> usize {
        Arc::as_ptr(&self.0) as usize
    }

    /// True if both terms apply the same operations to the same values and variables. So true
    /// proves that the terms are equal, and false proves nothing.
    ///
    /// A term with any other construct, such as a parameter, gives false even against itself. Those
    /// cases are merely not needed: the callers compare expressions over state variables.
    pub fn is_same_as(&self, other: &Term) -> bool {
        match (self.kind(), other.kind()) {
            (TermKind::Constant(own), TermKind::Constant(other)) => own == other,
            (TermKind::Variable(own), TermKind::Variable(other)) => own == other,
            (TermKind::Apply(op, operands), TermKind::Apply(other_op, others)) => {
                op == other_op
                    && operands.len() == others.len()
                    && operands
                        .iter()
                        .zip(others)
                        .all(|(own, other)| own.is_same_as(other))
            }
            _ => false,
        }
    }

    /// The value, if the term is a known one.
    pub fn as_constant(&self) -> Option<&Value> {
        match self.kind() {
            TermKind::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// Calls `visit` with each leaf of the given kinds, from left to right. Property operators,
    /// filters and `multi` are not visited themselves, but the leaves within them are.
    pub fn for_each_leaf(&self, kinds: Uses, visit: &mut impl FnMut(&Term)) {
        if !self.uses(kinds) {
            return;
        }
        match self.kind() {
            // This is by far the most common case, so it avoids the list that `parts` allocates.
            TermKind::Apply(_, operands) => {
                for operand in operands {
                    operand.for_each_leaf(kinds, visit);
                }
            }
            TermKind::Operator(_) | TermKind::Filter(_) | TermKind::Multi(_) => {
                for part in self.kind().parts() {
                    part.for_each_leaf(kinds, visit);
                }
            }
            // A leaf. It is of one of the `kinds`, by the test above.
            _ => visit(self),
        }
    }

    /// The leftmost leaf of the given kinds, if there is one.
    pub fn first_leaf(&self, kinds: Uses) -> Option<Term> {
        let mut first: Option<Term> = None;
        self.for_each_leaf(kinds, &mut |leaf| {
            first.get_or_insert_with(|| leaf.clone());
        });
        first
    }
}

/// A property operator, such as `Pmax<=0.1 [F "failed"]`.
#[derive(Clone, Debug)]
pub struct Operator {
    /// What it measures.
    pub body: Body,
    /// [`Op::Min`] or [`Op::Max`], if a direction was given.
    pub extremum: Option<Op>,
    /// A second direction, as in `Pmaxmin`: that of nature in an interval model.
    pub nature: Option<Op>,
    /// The bound on the value; `None` for `=?` and for CTL's quantifiers.
    pub bound: Option<Bound>,
}

/// The `<=0.5` of `P<=0.5 [...]`.
#[derive(Clone, Debug)]
pub struct Bound {
    /// One of `<`, `<=`, `>=` and `>`.
    pub comparison: Op,
    /// What the value is compared with.
    pub threshold: RBig,
}

/// What an [`Operator`] measures.
#[derive(Clone, Debug)]
pub enum Body {
    /// The probability of `X operand`.
    Next {
        /// The condition on the next state.
        operand: Term,
    },
    /// The probability of `allowed U target`. `F`, `G`, `W` and `R` are translated to this.
    Until {
        /// The condition on all states before the target.
        allowed: Term,
        /// The condition to reach.
        target: Term,
        /// The first step at which reaching the target counts.
        from: u32,
        /// The last such step; `None` if there is no limit.
        to: Option<u32>,
        /// The times at which reaching the target counts, for a time bound on a CTMC. If this is
        /// present, `from` is 0 and `to` is `None`.
        times: Option<Times>,
        /// True if the probability of the formula's negation is meant.
        negated: bool,
    },
    /// The long-run probability of being in certain states.
    Steady {
        /// The condition on those states.
        operand: Term,
    },
    /// An expected reward.
    Reward {
        /// Which rewards are earned.
        structure: Structure,
        /// How they are gathered along a run.
        kind: RewardKind,
    },
    /// The conditional probability `F target || F condition` on a Markov chain.
    Conditional {
        /// The states whose reaching is measured.
        target: Term,
        /// The states whose reaching is assumed.
        condition: Term,
    },
    /// CTL's `A [path]` or `E [path]`.
    Quantified {
        /// True for `A`, and false for `E`.
        is_universal: bool,
        /// A [`Body::Next`], or a [`Body::Until`] without times.
        path: Box<Body>,
    },
}

impl Body {
    /// The conditions on states that occur in this.
    pub fn operands(&self) -> Vec<&Term> {
        match self {
            Body::Next { operand } | Body::Steady { operand } => vec![operand],
            Body::Until {
                allowed, target, ..
            } => vec![allowed, target],
            Body::Reward {
                kind: RewardKind::Until(target),
                ..
            } => vec![target],
            Body::Reward { .. } => Vec::new(),
            Body::Conditional { target, condition } => vec![target, condition],
            Body::Quantified { path, .. } => path.operands(),
        }
    }
}

/// The rewards that a reward operator measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Structure {
    /// The model's reward structure at this position.
    Declared(usize),
    /// Storm's `T`: 1 for each step or, in a CTMC, for each unit of time.
    Time,
}

/// How rewards are gathered along a run.
#[derive(Clone, Debug)]
pub enum RewardKind {
    /// `F target`: their sum until the target is reached.
    Until(Term),
    /// `C<=k` or `C`: their sum over this many steps, or for ever.
    Cumulative(Option<u32>),
    /// `I=k`: the state reward after this many steps.
    Instant(u32),
    /// `C<=t` on a CTMC: their sum up to this time.
    CumulativeByTime(RBig),
    /// `I=t` on a CTMC: the state reward at this time.
    InstantByTime(RBig),
    /// `S`: their long-run average.
    LongRun,
}

/// An interval of continuous time. At least one end is given. Whether an end is included is
/// recorded only for time 0, since a jump at one given positive time has probability 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Times {
    /// Its start; `None` if time 0 itself counts. `Some(0)` stands for the bound `>0`.
    pub from: Option<RBig>,
    /// Its end; `None` if there is none.
    pub to: Option<RBig>,
}

/// `filter(kind, operand, states)`.
#[derive(Clone, Debug)]
pub struct Filter {
    /// How the values are combined.
    pub kind: FilterKind,
    /// The term whose values are combined.
    pub operand: Term,
    /// The condition on the states that count.
    pub states: Term,
}

/// How a [`Filter`] combines the values of its states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FilterKind {
    /// The least value.
    Min,
    /// The greatest value.
    Max,
    /// The sum of the values.
    Sum,
    /// The mean of the values.
    Average,
    /// The number of states in which the operand holds.
    Count,
    /// The value in the first state.
    First,
    /// The value in the only state. It is an error if there are more.
    State,
    /// The least and the greatest value.
    Range,
    /// Whether the operand holds in all states.
    ForAll,
    /// Whether the operand holds in some state.
    Exists,
    /// Holds in the states that have the least value.
    ArgMin,
    /// Holds in the states that have the greatest value.
    ArgMax,
    /// The operand's own value, which is also listed for each state where it is not 0 or false.
    Print,
    /// The operand's own value, which is also listed for each state.
    PrintAll,
}
