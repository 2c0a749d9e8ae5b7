//! Expressions: operator precedence, literals and functions.

use dashu_ratio::RBig;
use parasyn_grammar::Rule;

use super::{MAX_NESTING, Pair, Parts, Reader, too_deep};
use crate::ast::{Expr, ExprKind, Name};
use crate::{Error, Op, Result, Span, Value};

const MAX_DIGITS: usize = 10_000;
const MAX_EXPONENT: u32 = 10_000;

/// `X`, `F` and `G` take all that follows them.
const TEMPORAL_LEVEL: u8 = 0;
const NOT_LEVEL: u8 = 5;
const NEGATE_LEVEL: u8 = 11;

/// An infix operator's level (higher binds tighter), its operation, and what it first does to its right side.
pub(super) fn infix(symbol: &str) -> (u8, Op, Option<Op>) {
    match symbol {
        "=>" => (1, Op::Implies, None),
        "<=>" => (2, Op::Iff, None),
        "|" => (3, Op::Or, None),
        "&" => (4, Op::And, None),
        "=" => (6, Op::Equal, None),
        "!=" => (6, Op::NotEqual, None),
        "<" => (7, Op::Less, None),
        "<=" => (7, Op::AtMost, None),
        ">" => (7, Op::Greater, None),
        ">=" => (7, Op::AtLeast, None),
        "+" => (8, Op::Add, None),
        "-" => (8, Op::Add, Some(Op::Negate)),
        "*" => (9, Op::Multiply, None),
        "/" => (9, Op::Multiply, Some(Op::Reciprocal)),
        _ => (10, Op::Power, None),
    }
}

pub(super) fn apply(op: Op, operands: Vec<Expr>, span: Span) -> Expr {
    Expr {
        kind: ExprKind::Apply(op, operands),
        span,
    }
}

impl Reader<'_> {
    pub(super) fn expression(self, pair: Pair<'_>) -> Result<Expr> {
        self.nested(pair, 0)
    }

    /// `depth` counts the operations that will stand above this expression.
    pub(super) fn nested(self, pair: Pair<'_>, depth: usize) -> Result<Expr> {
        let span: Span = self.span_of(&pair);
        if depth > 2 * MAX_NESTING {
            return Err(too_deep(&span));
        }
        let kind: ExprKind = match pair.as_rule() {
            Rule::expression | Rule::state_formula | Rule::path_cases => {
                let mut parts: Vec<Pair<'_>> = Parts::of(pair).rest().collect();
                if parts.len() == 1 {
                    return self.nested(parts.remove(0), depth);
                }
                let cases: Vec<Expr> = parts
                    .into_iter()
                    .map(|part| self.nested(part, depth + 1))
                    .collect::<Result<_>>()?;
                let span: Span = span.to(&cases[cases.len() - 1].span);
                return Ok(apply(Op::Cases, cases, span));
            }
            Rule::operation | Rule::state_operation | Rule::path_operation | Rule::arithmetic => {
                return Ok(self.climb(&mut Parts::of(pair), 0, depth)?.0);
            }
            Rule::number => ExprKind::Literal(number(&span)?),
            Rule::boolean => ExprKind::Literal(Value::Bool(pair.as_str() == "true")),
            Rule::name => ExprKind::Name(pair.as_str().into()),
            Rule::quoted => ExprKind::Quoted(self.name(pair).text),
            Rule::call | Rule::state_call => self.call(Parts::of(pair), depth + 1)?,
            _ => return self.property_part(pair, depth),
        };
        Ok(Expr { kind, span })
    }

    /// Reads operators of at least `level`. The span that comes with the result includes its brackets.
    fn climb(self, parts: &mut Parts<'_>, level: u8, mut depth: usize) -> Result<(Expr, Span)> {
        let first: Pair<'_> = parts.take();
        let mut whole: Span = self.with_brackets(self.span_of(&first), first.as_rule());
        if depth > 2 * MAX_NESTING {
            return Err(too_deep(&whole));
        }
        let mut left: Expr = if first.as_rule() == Rule::prefix {
            let (op, level) = if first.as_str() == "!" {
                (Op::Not, NOT_LEVEL)
            } else {
                (Op::Negate, NEGATE_LEVEL)
            };
            let (operand, end) = self.climb(parts, level, depth + 1)?;
            whole = whole.to(&end);
            apply(op, vec![operand], whole.clone())
        } else if first.as_rule() == Rule::temporal_prefix {
            let (operand, end) = self.climb(parts, TEMPORAL_LEVEL, depth + 1)?;
            whole = whole.to(&end);
            let mut prefix = Parts::of(first);
            let kind: ExprKind = self.temporal(
                &prefix.take(),
                prefix.optional(Rule::time_bound),
                vec![operand],
                depth,
            )?;
            Expr {
                kind,
                span: whole.clone(),
            }
        } else {
            self.nested(first, depth + 1)?
        };
        let mut previous: Option<Op> = None;
        while let Some(symbol) = parts.0.next_if(|next| infix(next.as_str()).0 >= level) {
            let (own_level, op, inverse) = infix(symbol.as_str());
            let (mut right, end) =
                self.climb(parts, own_level + u8::from(op != Op::Implies), depth + 1)?;
            if let Some(inverse) = inverse {
                right = apply(inverse, vec![right], end.clone());
            }
            whole = whole.to(&end);
            match &mut left.kind {
                ExprKind::Apply(same, operands)
                    if *same == op && matches!(op, Op::Add | Op::Multiply | Op::And | Op::Or) =>
                {
                    operands.push(right);
                    left.span = whole.clone();
                }
                _ => {
                    left = apply(op, vec![left, right], whole.clone());
                    depth += 1;
                }
            }
            if previous.replace(op) == Some(Op::Power) && op == Op::Power {
                left = Expr {
                    kind: ExprKind::ChainedPower(Box::new(left)),
                    span: whole.clone(),
                };
                depth += 1;
            }
        }
        Ok((left, whole))
    }

    /// The grammar leaves an operand's own brackets out of its pair.
    fn with_brackets(self, span: Span, rule: Rule) -> Span {
        if !matches!(
            rule,
            Rule::expression | Rule::state_formula | Rule::path_formula
        ) {
            return span;
        }
        let (text, range) = (span.source().text(), span.range());
        let start: usize = text[..range.start].rfind('(').unwrap_or(range.start);
        span.source().span(
            start
                ..text[range.end..]
                    .find(')')
                    .map_or(range.end, |close| range.end + close + 1),
        )
    }

    fn call(self, mut parts: Parts<'_>, depth: usize) -> Result<ExprKind> {
        let mut name: Span = self.span_of(&parts.take());
        let mut operands: Vec<Expr> = parts
            .rest()
            .map(|part| self.nested(part, depth))
            .collect::<Result<_>>()?;
        if name.text() == "func" {
            name = operands.remove(0).span;
        }
        Ok(ExprKind::Call(
            Name {
                text: name.compact(),
                span: name,
            },
            operands,
        ))
    }
}

/// A whole number too large for an int is read as a double.
fn number(span: &Span) -> Result<Value> {
    let text: &str = span.text();
    if let Ok(whole) = text.parse() {
        return Ok(Value::Int(whole));
    }
    let exponent: Option<i32> = text
        .split_once(['e', 'E'])
        .map_or(Some(0), |(_, exponent)| exponent.parse().ok());
    let is_modest: bool = text.len() <= MAX_DIGITS
        && exponent.is_some_and(|exponent| exponent.unsigned_abs() <= MAX_EXPONENT);
    let value: Option<RBig> = is_modest
        .then(|| RBig::from_str_decimal(text).ok())
        .flatten();
    value.map(Value::Real).ok_or_else(|| {
        Error::at(
            span,
            format!(
                "a number may have at most {MAX_DIGITS} digits and an exponent of ±{MAX_EXPONENT}"
            ),
        )
    })
}
