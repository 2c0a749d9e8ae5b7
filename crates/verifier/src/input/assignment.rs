//! Hole assignments. A *hole*, or discrete parameter, is a constant of type `int` or `bool` that
//! has no value, and to which the region gives a range. The *region* is the list of comparisons by
//! which the user restricts the parameters.

use std::fmt;

use parasyn_model::number::format;
use parasyn_syntax::ast::{Expr, ExprKind};
use parasyn_syntax::{Binding, Op, Value};

/// The values of a hole assignment as whole numbers, with 0 and 1 for a bool. A parameter with a
/// set of values that is no range of whole numbers has the position of its value in the set.
pub type HoleValues = Vec<i32>;

/// A value for each discrete parameter, in the order of their declarations.
#[derive(Clone, Debug, Default)]
pub struct HoleAssignment {
    /// Each name with its value.
    pub bindings: Vec<Binding>,
    /// The same as whole numbers, if the assignment comes from a family.
    pub(crate) hole_values: HoleValues,
}

impl HoleAssignment {
    /// True for a question without discrete parameters.
    pub fn is_empty(&self) -> bool {
        self.bindings.is_empty()
    }

    /// The value of the discrete parameter `name`, if there is one.
    pub fn get(&self, name: &str) -> Option<&Value> {
        let binding: &Binding = self
            .bindings
            .iter()
            .find(|binding| binding.name.text == name)?;
        Some(&binding.value)
    }

    /// The values as whole numbers. The list is empty unless a family has made the assignment.
    pub fn hole_values(&self) -> HoleValues {
        self.hole_values.clone()
    }

    /// Each name with its value as text.
    pub fn texts(&self) -> impl Iterator<Item = (String, String)> {
        self.bindings
            .iter()
            .map(|binding| (binding.name.text.clone(), value_text(&binding.value)))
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

/// The value of a discrete parameter, as answers and certificates write it. A double is a decimal
/// if it can be, and else a fraction.
pub(crate) fn value_text(value: &Value) -> String {
    match value {
        Value::Real(number) => format(number),
        Value::Bool(_) | Value::Int(_) | Value::Special(_) => value.to_string(),
    }
}

/// Rewrites a comparison of a region so that a bool counts as 0 or 1. A bool can then have a range
/// and stand in a sum, as in `a + b <= 1`. `is_bool` says which names are bools.
///
/// Only the operands of sums, negations, products and comparisons are rewritten. Elsewhere, as in
/// `a ? 2 : 3`, a bool must stay a bool.
pub(crate) fn bools_as_numbers(expr: &Expr, is_bool: &dyn Fn(&str) -> bool) -> Expr {
    let kind: ExprKind = match &expr.kind {
        ExprKind::Literal(Value::Bool(truth)) => return int_in_place_of(expr, i32::from(*truth)),
        // `name ? 1 : 0`
        ExprKind::Name(name) if is_bool(name) => ExprKind::Apply(
            Op::Cases,
            vec![
                expr.clone(),
                int_in_place_of(expr, 1),
                int_in_place_of(expr, 0),
            ],
        ),
        ExprKind::Apply(op, operands) if takes_numbers(*op) => {
            let operands = operands
                .iter()
                .map(|operand| bools_as_numbers(operand, is_bool));
            ExprKind::Apply(*op, operands.collect())
        }
        _ => return expr.clone(),
    };
    Expr {
        kind,
        span: expr.span.clone(),
    }
}

/// Whether bools among the operands of `op` are read as numbers. `!=` is missing because it is not
/// among the comparisons of a region. `a-b` is stored as `a+(-b)`.
fn takes_numbers(op: Op) -> bool {
    matches!(
        op,
        Op::Add
            | Op::Negate
            | Op::Multiply
            | Op::Equal
            | Op::Less
            | Op::AtMost
            | Op::AtLeast
            | Op::Greater
    )
}

/// An integer literal whose errors point to `expr`.
fn int_in_place_of(expr: &Expr, value: i32) -> Expr {
    Expr {
        kind: ExprKind::Literal(Value::Int(value)),
        span: expr.span.clone(),
    }
}
