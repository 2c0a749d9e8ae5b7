//! Typed expressions over variables and parameters, and the operators of properties, which nest in one another.

use std::ops::BitOr;
use std::sync::Arc;

use dashu_ratio::RBig;

use crate::{Error, Op, Result, Span, Type, Value};

/// Limits on an expression once its formulas are expanded.
const MAX_DEPTH: u32 = 400;
const MAX_SIZE: u64 = 5_000_000;

/// Cheap to clone: the uses of a formula share one term.
#[derive(Clone, Debug)]
pub struct Term(Arc<TermNode>);

#[derive(Clone, Debug)]
struct TermNode {
    kind: TermKind,
    type_: Type,
    is_int_quotient: bool,
    span: Span,
    uses: Uses,
    depth: u32,
    size: u64,
}

#[derive(Clone, Debug)]
pub enum TermKind {
    Constant(Value),
    /// A constant that was given no value, which is an error only where it is needed.
    Undefined(String),
    Variable(usize),
    Parameter(usize),
    /// A set of states that the builder knows: `init`, `deadlock`, or a label of an explicit model.
    Marked(String),
    Apply(Op, Vec<Term>),
    Operator(Box<Operator>),
    Filter(Box<Filter>),
    /// Operators that one scheduler must serve together. Each has a bound, or is a query with a direction.
    Multi(Vec<Term>),
}

/// The kinds of leaves in a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uses(u8);

impl Uses {
    pub const NOTHING: Uses = Uses(0);
    pub const VARIABLES: Uses = Uses(1);
    pub const PARAMETERS: Uses = Uses(2);
    pub const UNDEFINED: Uses = Uses(4);
    pub const MARKS: Uses = Uses(8);
    pub const OPERATORS: Uses = Uses(16);
    pub const ANYTHING: Uses = Uses(u8::MAX);
    pub const STATE: Uses = Uses(1 | 8 | 16);
}

impl BitOr for Uses {
    type Output = Uses;

    fn bitor(self, other: Uses) -> Uses {
        Uses(self.0 | other.0)
    }
}

impl Term {
    pub fn new(kind: TermKind, type_: Type, span: &Span) -> Result<Term> {
        let own: Uses = match kind {
            TermKind::Constant(_) | TermKind::Apply(..) => Uses::NOTHING,
            TermKind::Undefined(_) => Uses::UNDEFINED,
            TermKind::Variable(_) => Uses::VARIABLES,
            TermKind::Parameter(_) => Uses::PARAMETERS,
            TermKind::Marked(_) => Uses::MARKS,
            TermKind::Operator(_) | TermKind::Filter(_) | TermKind::Multi(_) => Uses::OPERATORS,
        };
        let (uses, depth, size) =
            kind.parts()
                .iter()
                .fold((own, 1, 1), |(uses, depth, size), part| {
                    (
                        uses | part.0.uses,
                        (part.0.depth + 1).max(depth),
                        part.0.size + size,
                    )
                });
        if depth > MAX_DEPTH {
            return Err(Error::at(
                span,
                format!(
                    "this expression is nested more than {MAX_DEPTH} deep once formulas are expanded"
                ),
            ));
        }
        if size > MAX_SIZE {
            return Err(Error::at(
                span,
                format!(
                    "this expression has more than {MAX_SIZE} parts once formulas are expanded"
                ),
            ));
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

    pub fn constant(value: Value, span: &Span) -> Term {
        let type_: Type = value.type_of();
        Term(Arc::new(TermNode {
            kind: TermKind::Constant(value),
            type_,
            is_int_quotient: false,
            span: span.clone(),
            uses: Uses::NOTHING,
            depth: 1,
            size: 1,
        }))
    }

    pub fn kind(&self) -> &TermKind {
        &self.0.kind
    }

    pub fn type_of(&self) -> Type {
        self.0.type_
    }

    /// Whether this is a double only because it divides ints, like `N/2+1`. Storm gives it the type int.
    pub(crate) fn is_int_quotient(&self) -> bool {
        self.0.is_int_quotient
    }

    pub(crate) fn with_int_quotient(mut self, is_int_quotient: bool) -> Term {
        if self.0.is_int_quotient != is_int_quotient {
            Arc::make_mut(&mut self.0).is_int_quotient = is_int_quotient;
        }
        self
    }

    pub fn span(&self) -> &Span {
        &self.0.span
    }

    pub fn uses(&self, any_of: Uses) -> bool {
        self.0.uses.0 & any_of.0 != 0
    }

    /// The same for all clones of a term.
    pub fn identity(&self) -> usize {
        Arc::as_ptr(&self.0) as usize
    }

    /// Whether two terms without operators are written alike, once their constants have values.
    pub fn is_same_as(&self, other: &Term) -> bool {
        match (self.kind(), other.kind()) {
            (TermKind::Constant(own), TermKind::Constant(other)) => own == other,
            (TermKind::Variable(own), TermKind::Variable(other)) => own == other,
            (TermKind::Apply(op, own), TermKind::Apply(other_op, others)) => {
                op == other_op
                    && own.len() == others.len()
                    && own
                        .iter()
                        .zip(others)
                        .all(|(own, other)| own.is_same_as(other))
            }
            _ => false,
        }
    }

    pub fn as_constant(&self) -> Option<&Value> {
        match self.kind() {
            TermKind::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// Calls `visit` with each leaf of the given kinds.
    pub fn for_each_leaf(&self, kinds: Uses, visit: &mut impl FnMut(&Term)) {
        match self.kind() {
            _ if !self.uses(kinds) => {}
            TermKind::Apply(_, operands) => operands
                .iter()
                .for_each(|operand| operand.for_each_leaf(kinds, visit)),
            TermKind::Operator(_) | TermKind::Filter(_) | TermKind::Multi(_) => self
                .kind()
                .parts()
                .iter()
                .for_each(|part| part.for_each_leaf(kinds, visit)),
            _ => visit(self),
        }
    }

    pub fn first_leaf(&self, kinds: Uses) -> Option<Term> {
        let mut first: Option<Term> = None;
        self.for_each_leaf(kinds, &mut |leaf| {
            first = first.take().or_else(|| Some(leaf.clone()))
        });
        first
    }
}

impl TermKind {
    pub fn parts(&self) -> Vec<&Term> {
        match self {
            TermKind::Apply(_, operands) | TermKind::Multi(operands) => operands.iter().collect(),
            TermKind::Operator(operator) => operator.body.operands(),
            TermKind::Filter(filter) => vec![&filter.operand, &filter.states],
            _ => Vec::new(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Operator {
    pub body: Body,
    /// `Op::Min` or `Op::Max`.
    pub extremum: Option<Op>,
    /// A comparison and its threshold; `None` for `=?`.
    pub bound: Option<(Op, RBig)>,
}

#[derive(Clone, Debug)]
pub enum Body {
    Next {
        operand: Term,
    },
    /// `F`, `G`, `W` and `R` are written as this too. The target must hold at a step from `from` to `to`.
    Until {
        allowed: Term,
        target: Term,
        from: u32,
        to: Option<u32>,
        /// In a ctmc, the target must instead hold at one of these times.
        times: Option<Times>,
        negated: bool,
    },
    Steady {
        operand: Term,
    },
    Reward {
        structure: Structure,
        kind: RewardKind,
    },
    /// `F target || F condition` on a Markov chain: the probability of the one, given the other.
    Conditional {
        target: Term,
        condition: Term,
    },
    /// CTL's `A` or `E` before a path, which is [`Body::Next`] or [`Body::Until`].
    Quantified {
        is_universal: bool,
        path: Box<Body>,
    },
}

/// What a reward operator adds up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Structure {
    /// One of the model's, by position.
    Declared(usize),
    /// Storm's `T`: one for each step or, in a ctmc, each unit of time.
    Time,
}

#[derive(Clone, Debug)]
pub enum RewardKind {
    Until(Term),
    /// Over this many steps, or for ever.
    Cumulative(Option<u32>),
    Instant(u32),
    /// The same two in a ctmc, up to a time and at a time.
    UpTo(RBig),
    At(RBig),
    LongRun,
}

/// A stretch of time. At least one end is given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Times {
    /// `None` if the very first moment counts. That differs from a start just after it.
    pub from: Option<RBig>,
    pub to: Option<RBig>,
}

#[derive(Clone, Debug)]
pub struct Filter {
    pub kind: FilterKind,
    pub operand: Term,
    pub states: Term,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FilterKind {
    Min,
    Max,
    Sum,
    Average,
    Count,
    First,
    State,
    Range,
    ForAll,
    Exists,
    ArgMin,
    ArgMax,
    /// These two have their operand's value, and list it for each state; the first leaves out 0 and false.
    Print,
    PrintAll,
}

impl Body {
    pub fn operands(&self) -> Vec<&Term> {
        match self {
            Body::Next { operand }
            | Body::Steady { operand }
            | Body::Reward {
                kind: RewardKind::Until(operand),
                ..
            } => vec![operand],
            Body::Until {
                allowed, target, ..
            } => vec![allowed, target],
            Body::Conditional { target, condition } => vec![target, condition],
            Body::Quantified { path, .. } => path.operands(),
            Body::Reward { .. } => Vec::new(),
        }
    }
}
