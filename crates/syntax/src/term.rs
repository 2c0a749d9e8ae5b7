//! Typed expressions over variables and parameters.

use std::ops::BitOr;
use std::sync::Arc;

use crate::property::{Filter, Operator};
use crate::{Error, Op, Result, Rounding, Span, Type, Value};

/// Limits on an expression once its formulas are expanded.
const MAX_DEPTH: u32 = 400;
const MAX_SIZE: u64 = 5_000_000;

/// Cheap to clone: the uses of a formula share one term.
#[derive(Clone, Debug)]
pub struct Term(Arc<TermNode>);

#[derive(Debug)]
struct TermNode {
    kind: TermKind,
    type_: Type,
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
            TermKind::Operator(_) | TermKind::Filter(_) => Uses::OPERATORS,
        };
        let (uses, depth, size) = kind.parts().iter().fold((own, 1, 1), |(uses, depth, size), part| {
            (uses | part.0.uses, (part.0.depth + 1).max(depth), part.0.size + size)
        });
        if depth > MAX_DEPTH {
            return Err(Error::at(
                span,
                format!("this expression is nested more than {MAX_DEPTH} deep once formulas are expanded"),
            ));
        }
        if size > MAX_SIZE {
            return Err(Error::at(
                span,
                format!("this expression has more than {MAX_SIZE} parts once formulas are expanded"),
            ));
        }
        Ok(Term(Arc::new(TermNode { kind, type_, span: span.clone(), uses, depth, size })))
    }

    pub fn constant(value: Value, span: &Span) -> Term {
        let type_: Type = value.type_of();
        Term(Arc::new(TermNode {
            kind: TermKind::Constant(value),
            type_,
            span: span.clone(),
            uses: Uses::NOTHING,
            depth: 1,
            size: 1,
        }))
    }

    /// Applies `op` to operands of the right types, and folds what is constant.
    pub fn apply(op: Op, mut operands: Vec<Term>, type_: Type, span: &Span, rounding: &Rounding) -> Result<Term> {
        let truth = |term: &Term| term.as_constant().map(Value::is_true);
        match op {
            Op::And | Op::Or => {
                operands.retain(|operand| truth(operand) != Some(op == Op::And));
                if operands.is_empty() || operands.iter().any(|operand| truth(operand).is_some()) {
                    return Ok(Term::constant(Value::Bool(operands.is_empty() == (op == Op::And)), span));
                }
            }
            Op::Cases => {
                let cases = operands.chunks(2).filter(|case| case.len() == 1 || truth(&case[0]) != Some(false));
                let mut kept: Vec<Term> = Vec::new();
                for case in cases {
                    let decided: bool = case.len() == 1 || truth(&case[0]) == Some(true);
                    kept.extend_from_slice(if decided { &case[case.len() - 1..] } else { case });
                    if decided {
                        break;
                    }
                }
                operands = kept;
            }
            _ => {}
        }
        if let ([only], Op::And | Op::Or | Op::Cases) = (operands.as_slice(), op)
            && only.type_of() == type_
        {
            return Ok(only.clone());
        }
        let term: Term = Term::new(TermKind::Apply(op, operands), type_, span)?;
        // A fault stays in the term: a short circuit around it may keep it from being evaluated.
        let folded: Option<Value> = (term.0.uses == Uses::NOTHING).then(|| term.value(rounding).ok()).flatten();
        Ok(folded.map_or(term, |value| Term::constant(value, span)))
    }

    pub fn kind(&self) -> &TermKind {
        &self.0.kind
    }

    pub fn type_of(&self) -> Type {
        self.0.type_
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
            TermKind::Apply(_, operands) => operands.iter().for_each(|operand| operand.for_each_leaf(kinds, visit)),
            TermKind::Operator(_) | TermKind::Filter(_) => {
                self.kind().parts().iter().for_each(|part| part.for_each_leaf(kinds, visit))
            }
            _ => visit(self),
        }
    }

    pub fn first_leaf(&self, kinds: Uses) -> Option<Term> {
        let mut first: Option<Term> = None;
        self.for_each_leaf(kinds, &mut |leaf| first = first.take().or_else(|| Some(leaf.clone())));
        first
    }

    /// Fails if a constant in the term has no value.
    pub fn require_defined(self) -> Result<Term> {
        self.first_leaf(Uses::UNDEFINED).map_or(Ok(self), |leaf| Err(leaf.not_constant()))
    }

    /// The value of a term that depends on no state and no parameter.
    pub fn value(&self, rounding: &Rounding) -> Result<Value> {
        self.evaluate(rounding, &mut |leaf| Err(leaf.not_constant()))
    }

    /// `leaf` supplies the value of everything but constants and operations.
    pub fn evaluate(&self, rounding: &Rounding, leaf: &mut dyn FnMut(&Term) -> Result<Value>) -> Result<Value> {
        let value: Value = match self.kind() {
            TermKind::Constant(value) => return Ok(value.clone()),
            TermKind::Apply(op @ (Op::And | Op::Or | Op::Implies), operands) => {
                let decisive: bool = *op != Op::And;
                for (index, operand) in operands.iter().enumerate() {
                    if operand.evaluate(rounding, leaf)?.is_true() == (decisive && !(*op == Op::Implies && index == 0))
                    {
                        return Ok(Value::Bool(decisive));
                    }
                }
                Value::Bool(!decisive)
            }
            TermKind::Apply(Op::Cases, operands) => {
                Term::choose(operands, |condition| Ok(condition.evaluate(rounding, leaf)?.is_true()))?
                    .evaluate(rounding, leaf)?
            }
            TermKind::Apply(op, operands) => {
                let values: Vec<Value> =
                    operands.iter().map(|operand| operand.evaluate(rounding, leaf)).collect::<Result<_>>()?;
                Value::apply(*op, &values, rounding).map_err(|fault| Error::at(self.span(), fault))?
            }
            _ => leaf(self)?,
        };
        Ok(match value {
            Value::Int(whole) if self.type_of() == Type::Double => Value::Real(whole.into()),
            _ => value,
        })
    }

    /// The operand of [`Op::Cases`] that applies.
    pub fn choose(operands: &[Term], mut holds: impl FnMut(&Term) -> Result<bool>) -> Result<&Term> {
        for case in operands.chunks_exact(2) {
            if holds(&case[0])? {
                return Ok(&case[1]);
            }
        }
        Ok(&operands[operands.len() - 1])
    }

    fn not_constant(&self) -> Error {
        match self.kind() {
            TermKind::Undefined(name) => {
                let example: &str = if self.type_of() == Type::Bool { "true" } else { "VALUE" };
                Error::at(self.span(), format!("constant `{name}` has no value")).with_hint(
                    "only a `const double` can stay open as a parameter; give it a value",
                    crate::Setting::Constants,
                    format!("{name}={example}"),
                )
            }
            _ => Error::at(self.span(), "this is not a constant"),
        }
    }
}

impl TermKind {
    pub fn parts(&self) -> Vec<&Term> {
        match self {
            TermKind::Apply(_, operands) => operands.iter().collect(),
            TermKind::Operator(operator) => operator.body.operands(),
            TermKind::Filter(filter) => vec![&filter.operand, &filter.states],
            _ => Vec::new(),
        }
    }
}
