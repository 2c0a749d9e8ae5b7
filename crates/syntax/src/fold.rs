//! Evaluates terms, and folds their constant parts as they are built.
//!
//! `&`, `|`, `=>` and `? :` evaluate only the operands that they need, from left to right. So a
//! fault such as `mod(x, 0)` is an error only if its value is actually required. Folding goes
//! further: a constant `false` decides a conjunction wherever it stands, as does `true` a
//! disjunction. The other operands are dropped, with any faults or undefined constants in them.
//!
//! The operands of a conditional, [`Op::Cases`], are `[c₁, v₁, c₂, v₂, …, otherwise]` for
//! `c₁ ? v₁ : c₂ ? v₂ : … : otherwise`. The argument `rounding` is an output: it records whether an
//! irrational value, such as a logarithm, had to be approximated.

use crate::{Error, Fault, Op, Result, Rounding, Setting, Span, Term, TermKind, Type, Uses, Value};

impl Term {
    /// Applies `op` to operands of the right types, and simplifies what is constant. `type_` is the
    /// type of the result. Fails only if the term gets too deep or too large.
    pub fn apply(
        op: Op,
        mut operands: Vec<Term>,
        type_: Type,
        span: &Span,
        rounding: &Rounding,
    ) -> Result<Term> {
        if matches!(op, Op::And | Op::Or) {
            // `true` is neutral in a conjunction and `false` decides it. In a disjunction they
            // swap.
            let neutral: bool = op == Op::And;
            operands.retain(|operand| operand.known_truth() != Some(neutral));
            if operands.is_empty() {
                return Ok(Term::constant(Value::Bool(neutral), span));
            }
            // Any constant that remains is the deciding one.
            if operands
                .iter()
                .any(|operand| operand.known_truth().is_some())
            {
                return Ok(Term::constant(Value::Bool(!neutral), span));
            }
        } else if op == Op::Cases {
            operands = possible_cases(&operands);
        }

        // An operation with one operand left is replaced by that operand, unless this would change
        // the type: in `true ? x : 0.5` the operand `x` may be an int, but the conditional is a
        // double.
        if matches!(op, Op::And | Op::Or | Op::Cases)
            && let [only] = operands.as_slice()
            && only.type_of() == type_
        {
            return Ok(only.clone());
        }

        // A term that is made of known values alone is replaced by its value. If evaluating it
        // fails, it is kept, since an enclosing term may never need that value.
        let term = Term::new(TermKind::Apply(op, operands), type_, span)?;
        if !term.uses(Uses::ANYTHING)
            && let Ok(value) = term.value(rounding)
        {
            return Ok(Term::constant(value, span));
        }
        Ok(term)
    }

    /// Returns the term, or fails if it names a `const` that has no value and is no parameter.
    pub fn require_defined(self) -> Result<Term> {
        match self.first_leaf(Uses::UNDEFINED) {
            Some(leaf) => Err(leaf.not_constant()),
            None => Ok(self),
        }
    }

    /// The value of the term. Fails if that needs a state, a parameter or an undefined `const`.
    pub fn value(&self, rounding: &Rounding) -> Result<Value> {
        self.evaluate(rounding, &mut |leaf| Err(leaf.not_constant()))
    }

    /// The value of the term, where `leaf` supplies that of every part other than a known value or
    /// an operation.
    pub fn evaluate(
        &self,
        rounding: &Rounding,
        leaf: &mut dyn FnMut(&Term) -> Result<Value>,
    ) -> Result<Value> {
        let value: Value = match self.kind() {
            TermKind::Constant(value) => return Ok(value.clone()),
            TermKind::Apply(op @ (Op::And | Op::Or), operands) => {
                let decisive: bool = *op == Op::Or;
                for operand in operands {
                    if operand.evaluate(rounding, leaf)?.is_true() == decisive {
                        return Ok(Value::Bool(decisive));
                    }
                }
                Value::Bool(!decisive)
            }
            TermKind::Apply(Op::Implies, operands) => {
                let premise: bool = operands[0].evaluate(rounding, leaf)?.is_true();
                Value::Bool(!premise || operands[1].evaluate(rounding, leaf)?.is_true())
            }
            TermKind::Apply(Op::Cases, operands) => {
                let chosen: &Term = Term::choose(operands, |condition| {
                    Ok(condition.evaluate(rounding, leaf)?.is_true())
                })?;
                chosen.evaluate(rounding, leaf)?
            }
            TermKind::Apply(op, operands) => {
                let mut values = Vec::<Value>::with_capacity(operands.len());
                for operand in operands {
                    values.push(operand.evaluate(rounding, leaf)?);
                }
                Value::compute(*op, &values, rounding).map_err(|fault| self.fault_error(fault))?
            }
            // A variable, a parameter, a label, a constant without a value, or a property operator.
            _ => leaf(self)?,
        };

        // A term such as `min(1, 2.5)` has the type double, but may have picked an int.
        Ok(match value {
            Value::Int(whole) if self.type_of() == Type::Double => Value::Real(whole.into()),
            _ => value,
        })
    }

    /// Of the operands of [`Op::Cases`], the value after the first condition that `holds`, or else
    /// the last operand.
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

    /// The value of a condition, if it is a constant.
    fn known_truth(&self) -> Option<bool> {
        self.as_constant().map(Value::is_true)
    }

    /// The error for a fault in this term's outermost operation.
    fn fault_error(&self, fault: Fault) -> Error {
        match fault {
            // These are limits of the implementation, and not of the expression's meaning.
            Fault::TooLarge | Fault::Overflow => Error::at(self.span(), fault.message()),
            Fault::ModByZero | Fault::NotFinite | Fault::NegativePower => {
                Error::ill_defined(self.span(), fault.message())
            }
        }
    }

    /// The error for this leaf where a known value is needed.
    fn not_constant(&self) -> Error {
        let TermKind::Undefined(name) = self.kind() else {
            return Error::at(self.span(), "this is not a constant");
        };
        let is_bool: bool = self.type_of() == Type::Bool;

        let value: &str = if is_bool { "true" } else { "VALUE" };
        let error = Error::at(self.span(), format!("constant `{name}` has no value")).with_hint(
            "give it a value",
            Setting::Constants,
            format!("{name}={value}"),
        );
        if self.type_of() == Type::Double {
            return error;
        }

        // An int or a bool may instead get a range in the region, from which a search then chooses.
        let range: String = if is_bool {
            format!("'0<={name}<=1'")
        } else {
            format!("'LOW<={name}<=HIGH'")
        };
        error.or_hint(
            "let synth, pareto, region, partition or repair choose from a range",
            Setting::Region,
            range,
        )
    }
}

/// The operands of [`Op::Cases`] without the cases that constant conditions rule out.
fn possible_cases(operands: &[Term]) -> Vec<Term> {
    let mut kept = Vec::<Term>::new();
    let mut otherwise: &Term = &operands[operands.len() - 1];
    for case in operands.chunks_exact(2) {
        match case[0].known_truth() {
            None => kept.extend_from_slice(case),
            Some(false) => {}
            Some(true) => {
                otherwise = &case[1];
                break;
            }
        }
    }
    kept.push(otherwise.clone());
    kept
}

#[cfg(test)]
mod tests {
    use crate::{ErrorKind, Result, Rounding, Scope, Source, Value, parse};

    fn value(text: &str) -> Result<Value> {
        let expr = parse::expression(&Source::new("test", text).whole())?;
        Scope::default().resolve(&expr)?.value(&Rounding::default())
    }

    #[test]
    fn a_fault_counts_only_if_its_value_is_needed() {
        assert_eq!(value("false => mod(1,0)=0").unwrap(), Value::Bool(true));
        assert_eq!(value("mod(1,0)=0 & false").unwrap(), Value::Bool(false));
        assert_eq!(
            value("false ? mod(1,0) : true ? 2 : mod(1,0)").unwrap(),
            Value::Int(2)
        );
        assert_eq!(
            value("true => mod(1,0)=0").unwrap_err().kind(),
            ErrorKind::IllDefined
        );
        assert_eq!(value("2^31").unwrap_err().kind(), ErrorKind::Invalid);
    }

    #[test]
    fn a_value_has_the_type_of_its_term() {
        assert_eq!(value("true ? 1 : 0.5").unwrap(), Value::Real(1.into()));
        assert_eq!(value("min(1, 2.5)").unwrap(), Value::Real(1.into()));
    }
}
