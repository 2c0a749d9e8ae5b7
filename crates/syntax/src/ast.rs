//! The input as written: names are not yet resolved.

use crate::{Op, Span, Type, Value};

/// What a refusal calls them.
pub(crate) const LTL: &str = "LTL formulas (temporal operators nested or combined within one P)";

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Value),
    Name(String),
    /// A label or a named property.
    Quoted(String),
    Apply(Op, Vec<Expr>),
    /// A function by its name, which a renamed module may replace.
    Call(Name, Vec<Expr>),
    /// `a^b^c`, which is read as `(a^b)^c` with a warning.
    ChainedPower(Box<Expr>),
    /// CTL's `E [path]` or `A [path]`.
    Quantified {
        is_universal: bool,
        path: Box<Expr>,
    },
    Operator(Box<Operator>),
    /// `multi(...)`: what one scheduler can do for several operators at once.
    Multi(Vec<Expr>),
    Filter {
        kind: Name,
        operand: Box<Expr>,
        states: Option<Box<Expr>>,
    },
    /// `X`, `F`, `G` with one operand; `U`, `W`, `R` with two; a reward's `C`, `I`, `S` with none.
    Temporal {
        letter: char,
        bound: Option<Box<TimeBound>>,
        operands: Vec<Expr>,
    },
    /// Parsed only so that it can be refused by name.
    Unsupported(&'static str),
}

impl Expr {
    /// The constants, formulas and variables that a plain expression mentions.
    pub fn names(&self) -> Vec<&str> {
        let (mut waiting, mut names): (Vec<&Expr>, Vec<&str>) = (vec![self], Vec::new());
        while let Some(expr) = waiting.pop() {
            match &expr.kind {
                ExprKind::Name(name) => names.push(name),
                ExprKind::Apply(_, operands) | ExprKind::Call(_, operands) => {
                    waiting.extend(operands)
                }
                ExprKind::ChainedPower(inner) => waiting.push(inner),
                _ => {}
            }
        }
        names
    }
}

#[derive(Clone, Debug)]
pub struct Operator {
    pub letter: char,
    pub reward: Option<Expr>,
    /// `Op::Min` or `Op::Max`.
    pub extremum: Option<Op>,
    /// `None` for `=?`.
    pub bound: Option<(Op, Expr)>,
    pub body: Expr,
    /// What follows `||` in a conditional probability.
    pub condition: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct TimeBound {
    pub limits: TimeLimits,
    /// Whether Storm's `steps` stands before it, which matters on a ctmc.
    pub counts_steps: bool,
}

#[derive(Clone, Debug)]
pub enum TimeLimits {
    Compared(Op, Expr),
    Between(Expr, Expr),
}

#[derive(Clone, Debug, Default)]
pub struct Definitions {
    pub constants: Vec<Constant>,
    pub formulas: Vec<(Name, Expr)>,
    pub labels: Vec<(Name, Expr)>,
}

#[derive(Clone, Debug)]
pub struct Constant {
    pub name: Name,
    /// `None` if the declaration names none.
    pub type_: Option<Type>,
    pub value: Option<Expr>,
    /// All that follows the name, up to the semicolon.
    pub tail: Span,
}

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub kind: crate::program::Kind,
    pub definitions: Definitions,
    pub globals: Vec<Variable>,
    pub modules: Vec<Module>,
    pub rewards: Vec<Rewards>,
    pub initial: Option<Expr>,
    pub systems: Vec<(Option<Name>, System)>,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: Name,
    pub type_: Type,
    /// `None` for a bool or an unbounded int.
    pub range: Option<(Expr, Expr)>,
    pub initial: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Module {
    pub name: Name,
    pub body: ModuleBody,
}

#[derive(Clone, Debug)]
pub enum ModuleBody {
    Written {
        variables: Vec<Variable>,
        commands: Vec<Command>,
    },
    Renamed {
        base: Name,
        renamings: Vec<(Name, Name)>,
    },
}

#[derive(Clone, Debug)]
pub struct Command {
    pub action: Option<Name>,
    pub guard: Expr,
    pub branches: Vec<Branch>,
    /// Written with Storm's `<>` in place of `[]`.
    pub is_markovian: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Branch {
    pub probability: Expr,
    pub assignments: Vec<(Name, Expr)>,
}

#[derive(Clone, Debug)]
pub struct Rewards {
    pub name: Option<Name>,
    pub items: Vec<RewardItem>,
}

#[derive(Clone, Debug)]
pub struct RewardItem {
    /// `None` for a state reward, `Some(None)` for `[]`.
    pub action: Option<Option<Name>>,
    pub guard: Expr,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub enum System {
    Module(Name),
    Reference(Name),
    /// The first part, then each further one with the actions on which it joins.
    Parallel(Box<System>, Vec<(Shared, System)>),
    /// Each step maps some actions to others, or to none to hide them.
    Relabelled(Box<System>, Vec<Vec<(Name, Option<Name>)>>),
}

#[derive(Clone, Debug)]
pub enum Shared {
    Common,
    Listed(Vec<Name>),
}

#[derive(Clone, Debug, Default)]
pub struct Properties {
    pub definitions: Definitions,
    pub properties: Vec<Property>,
}

#[derive(Clone, Debug)]
pub struct Property {
    pub name: Option<Name>,
    pub formula: Expr,
}

/// `name=value`, or with two or three values, a range `name=from:to` or `name=from:step:to`.
#[derive(Clone, Debug)]
pub struct Definition {
    pub name: Name,
    pub values: Vec<Expr>,
}
