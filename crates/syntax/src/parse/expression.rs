//! Builds the trees of expressions: literals, calls, and operators by their precedence.
//!
//! A [`Pair`] is pest's match of one rule of the grammar, and its [`Parts`] are the matches
//! directly within it, without punctuation.
//!
//! The grammar gives an operation as a flat list of operands and operators. *Precedence climbing*
//! turns that into a tree: read one operand, and then, while the next operator binds tightly
//! enough, read its right side recursively with a higher minimum precedence.
//!
//! Two limits protect the stack. Throughout, `depth` counts the brackets and operators passed on
//! the way to the expression being built. [`MAX_TREE_DEPTH`] limits that count, and with it the
//! recursion here. It is not the depth in the finished tree: brackets make no node, and in
//! `(a=b)=c` the left operand is built before the operator above it is known. So the height of the
//! tree has a limit too, [`MAX_EXPANSION_DEPTH`], which is how deep name resolution will recurse.

use dashu_ratio::RBig;
use parasyn_grammar::Rule;

use super::reader::{Pair, Parts, Reader, too_deep, without_trailing_comments};
use crate::ast::{Expr, ExprKind, Name, TimeLimits};
use crate::limits::{
    MAX_EXPANSION_DEPTH, MAX_LITERAL_DIGITS, MAX_LITERAL_EXPONENT, MAX_TREE_DEPTH,
};
use crate::source::without_comment;
use crate::{Error, Op, Result, Span, Value};

/// How tightly operators bind in PRISM. A higher number binds more tightly.
mod precedence {
    /// `X`, `F` and `G`, which take all that follows them.
    pub const LOWEST: u8 = 0;
    /// `=>`
    pub const IMPLIES: u8 = 1;
    /// `<=>`
    pub const IFF: u8 = 2;
    /// `|`
    pub const OR: u8 = 3;
    /// `&`
    pub const AND: u8 = 4;
    /// `!`, so that `!x=1` means `!(x=1)`.
    pub const NOT: u8 = 5;
    /// `=` and `!=`
    pub const EQUALITY: u8 = 6;
    /// `<`, `<=`, `>` and `>=`
    pub const ORDER: u8 = 7;
    /// `+` and the binary `-`
    pub const SUM: u8 = 8;
    /// `*` and `/`
    pub const PRODUCT: u8 = 9;
    /// `^`
    pub const POWER: u8 = 10;
    /// The unary `-`, so that `-2^2` is 4.
    pub const NEGATE: u8 = 11;
}

/// Parses an expression without property operators.
pub fn expression(span: &Span) -> Result<Expr> {
    let reader = Reader::new(span);
    reader.expression(reader.parse(Rule::lone_expression)?.required())
}

/// The meaning of an infix symbol.
#[derive(Clone, Copy)]
struct Infix {
    /// How tightly it binds.
    precedence: u8,
    /// The operation that joins its two sides.
    op: Op,
    /// What is applied to the right side first, since `a-b` is `a+(-b)` and `a/b` is `a*(1/b)`.
    inverse: Option<Op>,
}

impl Infix {
    /// The meaning of a symbol that the rule `infix`, `arithmetic_infix` or `comparison` has
    /// matched.
    fn of(symbol: &Pair<'_>) -> Infix {
        let (precedence, op, inverse) = match symbol.as_str() {
            "=>" => (precedence::IMPLIES, Op::Implies, None),
            "<=>" => (precedence::IFF, Op::Iff, None),
            "|" => (precedence::OR, Op::Or, None),
            "&" => (precedence::AND, Op::And, None),
            "=" => (precedence::EQUALITY, Op::Equal, None),
            "!=" => (precedence::EQUALITY, Op::NotEqual, None),
            "<" => (precedence::ORDER, Op::Less, None),
            "<=" => (precedence::ORDER, Op::AtMost, None),
            ">" => (precedence::ORDER, Op::Greater, None),
            ">=" => (precedence::ORDER, Op::AtLeast, None),
            "+" => (precedence::SUM, Op::Add, None),
            "-" => (precedence::SUM, Op::Add, Some(Op::Negate)),
            "*" => (precedence::PRODUCT, Op::Multiply, None),
            "/" => (precedence::PRODUCT, Op::Multiply, Some(Op::Reciprocal)),
            other => {
                debug_assert_eq!(other, "^");
                (precedence::POWER, Op::Power, None)
            }
        };
        Infix {
            precedence,
            op,
            inverse,
        }
    }

    /// The least precedence of an operator within the right side. Only `=>` groups from the right.
    fn right_precedence(self) -> u8 {
        if self.op == Op::Implies {
            self.precedence
        } else {
            self.precedence + 1
        }
    }
}

/// Takes the next part if it is one of `<`, `<=`, `>` and `>=`, and returns its operation.
pub(super) fn optional_comparison(parts: &mut Parts<'_>) -> Option<Op> {
    Some(Infix::of(&parts.optional(Rule::comparison)?).op)
}

/// The expression that applies `op` to `operands`.
pub(super) fn apply(op: Op, operands: Vec<Expr>, span: Span) -> Expr {
    Expr {
        kind: ExprKind::Apply(op, operands),
        span,
    }
}

/// The number of nodes on the longest path from `expr` down to a leaf.
fn height(expr: &Expr) -> usize {
    let below: usize = match &expr.kind {
        ExprKind::Literal(_)
        | ExprKind::Name(_)
        | ExprKind::Quoted(_)
        | ExprKind::Unsupported(_) => 0,
        ExprKind::Apply(_, operands) | ExprKind::Call(_, operands) | ExprKind::Multi(operands) => {
            max_height(operands)
        }
        ExprKind::ChainedPower(inner) | ExprKind::Quantified { path: inner, .. } => height(inner),
        ExprKind::Filter {
            operand, states, ..
        } => height(operand).max(max_height(states.as_deref())),
        ExprKind::Operator(operator) => {
            let threshold: Option<&Expr> = operator.bound.as_ref().map(|bound| &bound.threshold);
            let others = operator
                .reward
                .iter()
                .chain(threshold)
                .chain(&operator.condition);
            height(&operator.body).max(max_height(others))
        }
        ExprKind::Temporal {
            bound, operands, ..
        } => {
            let of_bound: usize = match bound.as_ref().map(|bound| &bound.limits) {
                None => 0,
                Some(TimeLimits::Compared(_, limit)) => height(limit),
                Some(TimeLimits::Between(lower, upper)) => max_height([lower, upper]),
            };
            of_bound.max(max_height(operands))
        }
    };
    1 + below
}

/// The greatest [`height`] among `exprs`, or 0 if there are none.
fn max_height<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> usize {
    exprs.into_iter().map(height).max().unwrap_or(0)
}

/// An expression that may become an operand.
struct Operand {
    /// The expression, whose own span leaves out any brackets around it.
    expr: Expr,
    /// Its span with those brackets, from which the spans of larger expressions are made.
    extent: Span,
}

impl Reader<'_> {
    /// Builds an expression or a formula that is not part of another.
    pub(super) fn expression(self, pair: Pair<'_>) -> Result<Expr> {
        self.subexpression(pair, 0)
    }

    /// Builds an expression or a formula within `depth` brackets and operators.
    pub(super) fn subexpression(self, pair: Pair<'_>, depth: usize) -> Result<Expr> {
        let span: Span = self.span_of(&pair);
        if depth > MAX_TREE_DEPTH {
            return Err(too_deep(&span));
        }

        let kind: ExprKind = match pair.as_rule() {
            Rule::expression | Rule::state_formula | Rule::path_cases => {
                return self.conditional(Parts::of(pair), &span, depth);
            }
            Rule::operation | Rule::state_operation | Rule::path_operation | Rule::arithmetic => {
                return Ok(self
                    .climb(&mut Parts::of(pair), precedence::LOWEST, depth)?
                    .expr);
            }
            Rule::number => ExprKind::Literal(number(&span)?),
            Rule::boolean => ExprKind::Literal(Value::Bool(pair.as_str() == "true")),
            Rule::name => ExprKind::Name(pair.as_str().into()),
            Rule::quoted => ExprKind::Quoted(self.name(pair).text),
            Rule::call | Rule::state_call => self.call(Parts::of(pair), depth + 1)?,
            // The rules that only properties have, such as `P`, `R`, filters and path formulas.
            _ => return self.property_part(pair, depth),
        };
        Ok(Expr { kind, span })
    }

    /// Builds each remaining part as an expression at this depth.
    pub(super) fn subexpressions<'p>(
        self,
        parts: impl Iterator<Item = Pair<'p>>,
        depth: usize,
    ) -> Result<Vec<Expr>> {
        let mut exprs = Vec::<Expr>::new();
        for part in parts {
            exprs.push(self.subexpression(part, depth)?);
        }
        Ok(exprs)
    }

    /// Builds `c₁ ? v₁ : c₂ ? v₂ : otherwise`. Every expression matches a rule of this form, mostly
    /// with `otherwise` as its only part, which is then returned as it is.
    fn conditional(self, mut parts: Parts<'_>, span: &Span, depth: usize) -> Result<Expr> {
        let first: Pair<'_> = parts.required();
        if !parts.has_more() {
            return self.subexpression(first, depth);
        }
        let cases: Vec<Expr> =
            self.subexpressions(std::iter::once(first).chain(parts), depth + 1)?;
        Ok(apply(Op::Cases, cases, without_trailing_comments(span)))
    }

    /// Reads an operand, and then all infix operators of at least `min_precedence` with their right
    /// sides.
    fn climb(self, parts: &mut Parts<'_>, min_precedence: u8, mut depth: usize) -> Result<Operand> {
        let Operand {
            expr: mut left,
            mut extent,
        } = self.prefixed_operand(parts, depth)?;

        let mut previous_op: Option<Op> = None;
        while let Some(symbol) = parts.next_if(|next| Infix::of(next).precedence >= min_precedence)
        {
            let infix = Infix::of(&symbol);
            let mut right: Operand = self.climb(parts, infix.right_precedence(), depth + 1)?;
            extent = extent.to(&right.extent);
            if let Some(inverse) = infix.inverse {
                right.expr = apply(inverse, vec![right.expr], right.extent);
            }

            // An associative operation takes one more operand, so that long sums stay shallow.
            // Any other operator puts a node on top of `left`. Counting that in `depth` ends a long
            // chain such as `a=b=c=…` before `left` is too deep for the recursive `height`.
            if let ExprKind::Apply(op @ (Op::Add | Op::Multiply | Op::And | Op::Or), operands) =
                &mut left.kind
                && *op == infix.op
            {
                operands.push(right.expr);
                left.span = extent.clone();
            } else {
                left = apply(infix.op, vec![left, right.expr], extent.clone());
                depth += 1;
            }

            // `a^b^c` is read as `(a^b)^c`. PRISM's parser and its manual disagree on that, so it
            // is marked for a warning.
            if infix.op == Op::Power && previous_op == Some(Op::Power) {
                left = Expr {
                    kind: ExprKind::ChainedPower(Box::new(left)),
                    span: extent.clone(),
                };
                depth += 1;
            }
            previous_op = Some(infix.op);
        }

        // Each operator may have pushed the first operand one level down. A tree above this limit
        // could not be resolved, and could overflow the stack when it is cloned.
        if previous_op.is_some() && height(&left) > MAX_EXPANSION_DEPTH {
            return Err(too_deep(&extent));
        }
        Ok(Operand { expr: left, extent })
    }

    /// Reads a plain operand, or a prefix operator with all that it applies to.
    fn prefixed_operand(self, parts: &mut Parts<'_>, depth: usize) -> Result<Operand> {
        let first: Pair<'_> = parts.required();
        let start: Span = self.span_with_brackets(&first);
        if depth > MAX_TREE_DEPTH {
            return Err(too_deep(&start));
        }

        // A temporal prefix (`X`, `F` or `G`) has no `Op`, and gets a node of another kind below.
        let (op, min_precedence) = match first.as_rule() {
            Rule::prefix if first.as_str() == "!" => (Some(Op::Not), precedence::NOT),
            Rule::prefix => (Some(Op::Negate), precedence::NEGATE),
            Rule::temporal_prefix => (None, precedence::LOWEST),
            _ => {
                // The operand may be in brackets, which make no node but do recurse.
                let expr: Expr = self.subexpression(first, depth + 1)?;
                return Ok(Operand {
                    expr,
                    extent: start,
                });
            }
        };

        let operand: Operand = self.climb(parts, min_precedence, depth + 1)?;
        let extent: Span = start.to(&operand.extent);
        let kind: ExprKind = match op {
            Some(op) => ExprKind::Apply(op, vec![operand.expr]),
            None => self.temporal_from_parts(Parts::of(first), vec![operand.expr], depth)?,
        };
        let expr = Expr {
            kind,
            span: extent.clone(),
        };
        Ok(Operand { expr, extent })
    }

    /// The span of an operand, widened to the brackets around it, which the grammar leaves out.
    fn span_with_brackets(self, operand: &Pair<'_>) -> Span {
        let span: Span = self.span_of(operand);
        // These rules occur as operands only within brackets.
        if !matches!(
            operand.as_rule(),
            Rule::expression | Rule::state_formula | Rule::path_formula
        ) {
            return span;
        }

        let text: &str = span.source().text();
        let inner = span.range();
        let start: usize = opening_bracket(&text[..inner.start]).unwrap_or(inner.start);
        // pest's match includes any comments that follow the operand, so the next `)` is the right
        // one.
        let end: usize = text[inner.end..]
            .find(')')
            .map_or(inner.end, |offset| inner.end + offset + 1);
        span.source().span(start..end)
    }

    /// Builds the call `name(operand, …)`.
    fn call(self, mut parts: Parts<'_>, depth: usize) -> Result<ExprKind> {
        let mut name: Span = self.span_of(&parts.required());
        let mut operands: Vec<Expr> = self.subexpressions(parts, depth)?;

        // `func(min, a, b)` is PRISM's older way to write `min(a, b)`. The grammar gives every call
        // at least one operand.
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

/// The offset of the `(` before an operand. `before` is the text up to the operand, in which only
/// spaces and comments follow that bracket.
fn opening_bracket(before: &str) -> Option<usize> {
    // A bracket on the operand's own line cannot be in a comment, or the operand would be too. This
    // shortcut spares the search for a comment, a pass over a long line for each of its operands.
    if let Some(rest) = before.trim_end_matches([' ', '\t']).strip_suffix('(') {
        return Some(rest.len());
    }

    let mut line_start: usize = before.len();
    for line in before.split_inclusive('\n').rev() {
        line_start -= line.len();
        if let Some(offset) = without_comment(line).rfind('(') {
            return Some(line_start + offset);
        }
    }
    None
}

/// The exact value of a numeric literal. A whole number too large for an int is read as a double.
fn number(span: &Span) -> Result<Value> {
    let text: &str = span.text();
    if let Ok(whole) = text.parse() {
        return Ok(Value::Int(whole));
    }
    if is_within_limits(text)
        && let Ok(value) = RBig::from_str_decimal(text)
    {
        return Ok(Value::Real(value));
    }
    let message = format!(
        "a number may have at most {MAX_LITERAL_DIGITS} digits and an exponent of ±{MAX_LITERAL_EXPONENT}"
    );
    Err(Error::at(span, message))
}

/// True if a literal is short enough, and its exponent small enough, to be converted exactly.
fn is_within_limits(literal: &str) -> bool {
    let exponent: &str = literal
        .split_once(['e', 'E'])
        .map_or("0", |(_, exponent)| exponent);
    literal.len() <= MAX_LITERAL_DIGITS
        && exponent
            .parse()
            .is_ok_and(|exponent: i32| exponent.unsigned_abs() <= MAX_LITERAL_EXPONENT)
}
