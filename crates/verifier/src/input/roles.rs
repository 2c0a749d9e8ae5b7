//! What the queries of a property file mean to a synthesis.
//!
//! PAYNT's files have bounds, and a query with `min` or `max` as the objective. EvoChecker's have
//! only queries, and a comment before each gives its *role*: an objective or a constraint.

use parasyn_syntax::ast::{
    Comparison, Expr, ExprKind, Operator, OperatorKind, Property, Role, TemporalOp,
};
use parasyn_syntax::{Op, Value};

use super::properties::{property_files, selected};
use super::text::Origin;
use super::{Input, ObjectiveText};
use crate::error::Result;
use crate::run::Run;

/// A formula that must hold, with its text for an answer.
pub struct Requirement {
    pub text: String,
    pub formula: Expr,
}

/// The objectives that the selected properties state.
pub fn file_objectives(input: &Input, run: &Run) -> Result<Vec<ObjectiveText>> {
    let files = property_files(input, run)?;
    let properties: Vec<&Property> = selected(&files, &input.select)?;
    let mut objectives = Vec::<ObjectiveText>::new();
    for property in &properties {
        let text: String = property.formula.span.compact();
        match objective_direction(property, &properties) {
            Some(Op::Min) => objectives.push(ObjectiveText::Minimize(text)),
            Some(_) => objectives.push(ObjectiveText::Maximize(text)),
            None => {}
        }
    }
    Ok(objectives)
}

/// What one of the selected `properties` requires of a valuation. A query of a file that is neither
/// a constraint nor an objective is left out, with a warning.
///
/// For a model with holes, PAYNT's rule applies: an infinite reward meets nothing. So a reward that
/// is bounded from below, or is maximised, also requires that its target is reached almost surely.
pub fn requirements(
    property: &Property,
    properties: &[&Property],
    has_holes: bool,
    input: &Input,
    run: &Run,
) -> Vec<Requirement> {
    let written = Requirement {
        text: property.formula.span.compact(),
        formula: property.formula.clone(),
    };
    let ExprKind::Operator(operator) = &property.formula.kind else {
        return vec![written];
    };

    let mut requirements = Vec::<Requirement>::new();
    let favours_infinity: bool;
    if let Some(bound) = &operator.bound {
        favours_infinity = matches!(bound.op, Op::AtLeast | Op::Greater);
        requirements.push(written);
    } else if let Some(Role::Constraint(bound)) = &property.role {
        favours_infinity = bound.op == Op::AtLeast;
        requirements.push(with_bound(&written, operator, bound));
    } else {
        let mut objectives = input.objective.iter().chain(input.front.iter().flatten());
        favours_infinity = objectives
            .any(|each| matches!(each, ObjectiveText::Maximize(text) if *text == written.text));
        if objective_direction(property, properties).is_none() {
            if !is_from_a_file(property, input) {
                return vec![written];
            }
            run.warn(format!(
                "`{}` is neither a bound nor an objective, and is left out",
                written.text
            ));
        }
    }
    if has_holes && favours_infinity {
        requirements.extend(finiteness(operator));
    }
    requirements
}

/// [`Op::Min`] or [`Op::Max`], if the property is an objective. Where any of the `properties` has a
/// role, only roles count.
fn objective_direction(property: &Property, properties: &[&Property]) -> Option<Op> {
    let ExprKind::Operator(operator) = &property.formula.kind else {
        return None;
    };
    match &property.role {
        _ if operator.bound.is_some() => None,
        Some(Role::Objective(direction)) => Some(*direction),
        Some(Role::Constraint(_)) => None,
        None if properties.iter().any(|other| other.role.is_some()) => None,
        None => operator.extremum,
    }
}

fn is_from_a_file(property: &Property, input: &Input) -> bool {
    let source: &str = property.formula.span.source().name();
    input
        .properties
        .iter()
        .any(|text| matches!(&text.origin, Origin::Named(name) if name == source))
}

fn with_bound(query: &Requirement, operator: &Operator, bound: &Comparison) -> Requirement {
    let symbol: &str = if bound.op == Op::AtLeast { ">=" } else { "<=" };
    let comparison = format!("{symbol}{}", bound.threshold.span.compact());
    let text: String = match query.text.split_once('?') {
        Some((head, body)) => format!("{}{comparison}{body}", head.trim_end_matches([' ', '='])),
        None => format!("{} {comparison}", query.text),
    };
    let operator = Operator {
        bound: Some(bound.clone()),
        ..operator.clone()
    };
    Requirement {
        text,
        formula: Expr {
            kind: ExprKind::Operator(Box::new(operator)),
            span: query.formula.span.clone(),
        },
    }
}

/// For a reward until a target, the requirement that makes it finite.
fn finiteness(operator: &Operator) -> Option<Requirement> {
    let body: &Expr = &operator.body;
    let is_until_target: bool = matches!(
        body.kind,
        ExprKind::Temporal {
            op: TemporalOp::Eventually,
            bound: None,
            ..
        }
    );
    if !is_until_target || !matches!(operator.kind, OperatorKind::Reward | OperatorKind::Time) {
        return None;
    }

    let one = Expr {
        kind: ExprKind::Literal(Value::Int(1)),
        span: body.span.clone(),
    };
    // The least reward is finite if some scheduler reaches the target, and the greatest if all do.
    let is_minimum: bool = operator.extremum == Some(Op::Min);
    let almost_surely = Operator {
        kind: OperatorKind::Probability,
        reward: None,
        nature: None,
        extremum: is_minimum.then_some(Op::Max),
        bound: Some(Comparison {
            op: Op::AtLeast,
            threshold: one,
        }),
        ..operator.clone()
    };
    Some(Requirement {
        text: format!(
            "P{}>=1 [{}]",
            if is_minimum { "max" } else { "" },
            body.span.compact()
        ),
        formula: Expr {
            kind: ExprKind::Operator(Box::new(almost_surely)),
            span: body.span.clone(),
        },
    })
}
