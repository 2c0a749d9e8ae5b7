//! Evaluating terms, and folding their constant parts as they are made.

use crate::value::{OVERFLOW, TOO_LARGE};
use crate::{Error, Op, Result, Rounding, Setting, Span, Term, TermKind, Type, Uses, Value};

impl Term {
    /// Applies `op` to operands of the right types, and folds what is constant.
    pub fn apply(
        op: Op,
        mut operands: Vec<Term>,
        type_: Type,
        span: &Span,
        rounding: &Rounding,
    ) -> Result<Term> {
        let truth = |term: &Term| term.as_constant().map(Value::is_true);
        match op {
            Op::And | Op::Or => {
                operands.retain(|operand| truth(operand) != Some(op == Op::And));
                if operands.is_empty() || operands.iter().any(|operand| truth(operand).is_some()) {
                    return Ok(Term::constant(
                        Value::Bool(operands.is_empty() == (op == Op::And)),
                        span,
                    ));
                }
            }
            Op::Cases => {
                let cases = operands
                    .chunks(2)
                    .filter(|case| case.len() == 1 || truth(&case[0]) != Some(false));
                let mut kept: Vec<Term> = Vec::new();
                for case in cases {
                    let decided: bool = case.len() == 1 || truth(&case[0]) == Some(true);
                    kept.extend_from_slice(if decided {
                        &case[case.len() - 1..]
                    } else {
                        case
                    });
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
        let folded: Option<Value> = (!term.uses(Uses::ANYTHING))
            .then(|| term.value(rounding).ok())
            .flatten();
        Ok(folded.map_or(term, |value| Term::constant(value, span)))
    }

    /// Fails if a constant in the term has no value.
    pub fn require_defined(self) -> Result<Term> {
        self.first_leaf(Uses::UNDEFINED)
            .map_or(Ok(self), |leaf| Err(leaf.not_constant()))
    }

    /// The value of a term that depends on no state and no parameter.
    pub fn value(&self, rounding: &Rounding) -> Result<Value> {
        self.evaluate(rounding, &mut |leaf| Err(leaf.not_constant()))
    }

    /// `leaf` supplies the value of everything but constants and operations.
    pub fn evaluate(
        &self,
        rounding: &Rounding,
        leaf: &mut dyn FnMut(&Term) -> Result<Value>,
    ) -> Result<Value> {
        let value: Value = match self.kind() {
            TermKind::Constant(value) => return Ok(value.clone()),
            TermKind::Apply(op @ (Op::And | Op::Or | Op::Implies), operands) => {
                let decisive: bool = *op != Op::And;
                for (index, operand) in operands.iter().enumerate() {
                    if operand.evaluate(rounding, leaf)?.is_true()
                        == (decisive && !(*op == Op::Implies && index == 0))
                    {
                        return Ok(Value::Bool(decisive));
                    }
                }
                Value::Bool(!decisive)
            }
            TermKind::Apply(Op::Cases, operands) => Term::choose(operands, |condition| {
                Ok(condition.evaluate(rounding, leaf)?.is_true())
            })?
            .evaluate(rounding, leaf)?,
            TermKind::Apply(op, operands) => {
                let values: Vec<Value> = operands
                    .iter()
                    .map(|operand| operand.evaluate(rounding, leaf))
                    .collect::<Result<_>>()?;
                Value::apply(*op, &values, rounding).map_err(|fault| match fault {
                    TOO_LARGE | OVERFLOW => Error::at(self.span(), fault),
                    _ => Error::ill_defined(self.span(), fault),
                })?
            }
            _ => leaf(self)?,
        };
        Ok(match value {
            Value::Int(whole) if self.type_of() == Type::Double => Value::Real(whole.into()),
            _ => value,
        })
    }

    /// The operand of [`Op::Cases`] that applies.
    pub fn choose(
        operands: &[Term],
        mut holds: impl FnMut(&Term) -> Result<bool>,
    ) -> Result<&Term> {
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
                let error: Error =
                    Error::at(self.span(), format!("constant `{name}` has no value"));
                let (value, range): (&str, String) = match self.type_of() {
                    Type::Bool => ("true", format!("'0<={name}<=1'")),
                    _ => ("VALUE", format!("'LOW<={name}<=HIGH'")),
                };
                let error: Error = error.with_hint(
                    "give it a value",
                    Setting::Constants,
                    format!("{name}={value}"),
                );
                if self.type_of() == Type::Double {
                    return error;
                }
                error.or_hint(
                    "let synth, pareto, region, partition or repair choose from a range",
                    Setting::Region,
                    range,
                )
            }
            _ => Error::at(self.span(), "this is not a constant"),
        }
    }
}
