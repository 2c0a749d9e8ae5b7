//! The operators of resolved properties.

use dashu_ratio::RBig;

use crate::{Op, Term};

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
    LongRun,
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
            | Body::Reward { kind: RewardKind::Until(operand), .. } => vec![operand],
            Body::Until { allowed, target, .. } => vec![allowed, target],
            Body::Conditional { target, condition } => vec![target, condition],
            Body::Quantified { path, .. } => path.operands(),
            Body::Reward { .. } => Vec::new(),
        }
    }
}
