//! Reads the comments by which EvoChecker's property files mark objectives and constraints.

use super::expression::expression;
use crate::ast::{Comparison, Role};
use crate::{Op, Span};

/// The role that the comment lines directly above a property give it. The nearest such comment
/// counts, unless a query that is commented out stands in between.
pub(super) fn role_before(property: &Span) -> Option<Role> {
    let before: &str = &property.source().text()[..property.range().start];
    for line in before
        .lines()
        .rev()
        .map(str::trim)
        .filter(|line| !line.is_empty())
    {
        let comment: &str = line.strip_prefix("//")?;
        if let Some(role) = role_of(comment, property) {
            return Some(role);
        }
        if comment.contains("=?") {
            return None;
        }
    }
    None
}

/// The role in the text of one comment, which lies in the source of `property`.
fn role_of(comment: &str, property: &Span) -> Option<Role> {
    let fields: Vec<&str> = comment.split(',').map(str::trim).collect();
    let is_least: bool = match fields.get(1)?.to_lowercase().as_str() {
        "min" => true,
        "max" => false,
        _ => return None,
    };
    match (fields[0].to_lowercase().as_str(), &fields[2..]) {
        ("objective", []) => Some(Role::Objective(if is_least { Op::Min } else { Op::Max })),
        ("constraint", [threshold]) => Some(Role::Constraint(Comparison {
            op: if is_least { Op::AtLeast } else { Op::AtMost },
            threshold: expression(&property.source().span_of(threshold)).ok()?,
        })),
        _ => None,
    }
}
