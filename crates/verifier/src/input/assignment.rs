//! A value for each discrete parameter: an `int` or a `bool` that the region gives a range.

use std::fmt;

use parasyn_syntax::ast::{Expr, ExprKind, Name};
use parasyn_syntax::{Op, Value};

/// A combination as whole numbers, with 0 and 1 for a bool.
pub type Point = Vec<i32>;

#[derive(Clone, Debug, Default)]
pub struct HoleAssignment(pub Vec<(Name, Value)>);

impl HoleAssignment {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0
            .iter()
            .find(|entry| entry.0.text == name)
            .map(|entry| &entry.1)
    }

    pub fn point(&self) -> Point {
        self.0.iter().filter_map(|entry| entry.1.to_int()).collect()
    }

    /// Each name with its value as text.
    pub fn texts(&self) -> impl Iterator<Item = (String, String)> {
        self.0
            .iter()
            .map(|(name, value)| (name.text.clone(), value.to_string()))
    }
}

impl fmt::Display for HoleAssignment {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let items: Vec<String> = self
            .texts()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        formatter.write_str(&items.join(", "))
    }
}

/// In a region, a bool counts as 0 or 1, so that it can have a range and stand in a sum.
pub(crate) fn bools_as_numbers(expr: &Expr, is_bool: &dyn Fn(&str) -> bool) -> Expr {
    let with = |kind: ExprKind| Expr {
        kind,
        span: expr.span.clone(),
    };
    let whole = |value: i32| with(ExprKind::Literal(Value::Int(value)));
    match &expr.kind {
        ExprKind::Literal(Value::Bool(truth)) => whole((*truth).into()),
        ExprKind::Name(name) if is_bool(name) => with(ExprKind::Apply(
            Op::Cases,
            vec![expr.clone(), whole(1), whole(0)],
        )),
        ExprKind::Apply(
            op @ (Op::Add
            | Op::Negate
            | Op::Multiply
            | Op::Equal
            | Op::Less
            | Op::AtMost
            | Op::AtLeast
            | Op::Greater),
            operands,
        ) => with(ExprKind::Apply(
            *op,
            operands
                .iter()
                .map(|operand| bools_as_numbers(operand, is_bool))
                .collect(),
        )),
        _ => expr.clone(),
    }
}
