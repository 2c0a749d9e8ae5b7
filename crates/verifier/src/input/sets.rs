//! Evaluates a set of values, such as the `{0..10:2}` of a region or a sketch.

use std::cmp::Ordering;

use parasyn_model::Rational;
use parasyn_model::number::format;
use parasyn_syntax::ast::{Expr, ExprKind, SetValues, ValueSet};
use parasyn_syntax::{Error as SyntaxError, Scope, Term, Type, Value};

use super::literals::finite;
use crate::error::Result;

/// The most values of one set. They are listed in memory.
const MAX_VALUES: usize = 100_000;

/// What the name of a set stands for: a constant, a real parameter, or a constant without a value.
pub fn subject(set: &ValueSet, scope: &Scope) -> Result<Term> {
    let name = Expr {
        kind: ExprKind::Name(set.name.text.clone()),
        span: set.name.span.clone(),
    };
    Ok(scope.resolve_allowing_undefined(&name)?)
}

/// The values of a set, in the type of its parameter, in increasing order and each once.
pub fn values(set: &ValueSet, scope: &Scope) -> Result<Vec<Value>> {
    let type_: Type = subject(set, scope)?.type_of();
    let mut numbers: Vec<Rational> = match &set.values {
        SetValues::Listed(listed) => listed
            .iter()
            .map(|each| number(each, scope))
            .collect::<Result<_>>()?,
        SetValues::Stepped { from, to, step } => stepped(
            set,
            [number(from, scope)?, number(to, scope)?],
            &number(step, scope)?,
        )?,
    };
    numbers.sort_unstable();
    numbers.dedup();
    numbers
        .into_iter()
        .map(|number| typed(number, type_, set))
        .collect()
}

/// Whether a value is among some that are in increasing order.
pub fn contains(values: &[Value], value: &Value) -> bool {
    values
        .binary_search_by(|other| other.compare(value).unwrap_or(Ordering::Less))
        .is_ok()
}

/// A constant expression as a number. A bool counts as 0 or 1.
fn number(expression: &Expr, scope: &Scope) -> Result<Rational> {
    match scope.resolve(expression)?.as_constant() {
        Some(Value::Bool(truth)) => Ok(u8::from(*truth).into()),
        Some(value) => finite(value, &expression.span),
        None => {
            Err(SyntaxError::at(&expression.span, "a value of a set must be a constant").into())
        }
    }
}

fn stepped(set: &ValueSet, ends: [Rational; 2], step: &Rational) -> Result<Vec<Rational>> {
    let [mut next, last] = ends;
    if *step <= Rational::ZERO || next > last {
        return Err(SyntaxError::at(
            &set.span,
            "a set needs a step above 0, and its lower end first",
        )
        .into());
    }
    if (&last - &next) / step >= Rational::from(MAX_VALUES) {
        return Err(SyntaxError::at(
            &set.span,
            format!("a set may have at most {MAX_VALUES} values"),
        )
        .into());
    }

    let mut numbers = Vec::<Rational>::new();
    while next <= last {
        numbers.push(next.clone());
        next += step;
    }
    Ok(numbers)
}

fn typed(number: Rational, type_: Type, set: &ValueSet) -> Result<Value> {
    let whole: Option<i32> = number
        .is_int()
        .then(|| number.numerator().try_into().ok())
        .flatten();
    match (type_, whole) {
        (Type::Double, _) => Ok(Value::Real(number)),
        (Type::Int, Some(whole)) => Ok(Value::Int(whole)),
        (Type::Bool, Some(whole @ (0 | 1))) => Ok(Value::Bool(whole == 1)),
        _ => {
            let message = format!(
                "`{}` is of type {type_}, and cannot be {}",
                set.name.text,
                format(&number)
            );
            Err(SyntaxError::at(&set.span, message).into())
        }
    }
}
