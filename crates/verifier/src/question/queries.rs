//! From resolved properties to the specifications and the objective of a problem.

use parasyn_builder::function_of;
use parasyn_model::{Direction, FunctionId, Model, ModelKind, Rational, Relation, StateSet};
use parasyn_problem::{FormatVersion, Objective, Quantity, Query, Specification};
use parasyn_syntax::term::{Body, Operator, Structure};
use parasyn_syntax::{
    Error as SyntaxError, Op, Scope, Setting, Span, Term, TermKind, Type, Uses, parse,
};

use crate::error::{Error, Result};
use crate::input::text::Text;
use crate::input::{Aim, Input};
use crate::question::load::Loaded;
use crate::question::operators::{Operands, StepRewards, translate};
use crate::run::Run;

/// What to call a specification.
#[derive(Clone, Debug)]
pub struct Title {
    pub text: String,
    pub name: Option<String>,
}

/// Translates properties over open parameters.
pub struct Translator<'a> {
    pub loaded: &'a Loaded,
    /// A copy of the loaded model, perhaps with other probabilities. It gains the rewards' functions and conditions.
    pub model: &'a mut Model,
}

impl Operands for Translator<'_> {
    fn states(&mut self, formula: &Term) -> Result<StateSet> {
        if formula.uses(Uses::OPERATORS) {
            return Err(refusal(formula.span(), "nested operators"));
        }
        Ok(self.loaded.space.satisfying(formula)?)
    }

    fn rewards(&mut self, structure: Structure) -> Result<StepRewards> {
        StepRewards::new(&self.loaded.space, structure, self.model)
    }
}

impl Translator<'_> {
    pub fn query(
        &mut self,
        operator: &Operator,
        direction: Direction,
        span: &Span,
    ) -> Result<Query> {
        translate(&operator.body, self)?
            .query(self.model, direction)
            .map_err(|construct| refusal(span, construct))
    }

    /// Each part of a conjunction is a specification of its own.
    pub(crate) fn specifications(
        &mut self,
        input: &Input,
    ) -> Result<(Vec<Specification>, Vec<Title>)> {
        let (mut specifications, mut titles) = (Vec::new(), Vec::new());
        for property in &self.loaded.properties {
            let term: &Term = property.term.as_ref().map_err(Error::clone)?;
            let parts: &[Term] = match term.kind() {
                TermKind::Apply(Op::And, parts) => parts,
                TermKind::Multi(parts) if input.find_scheduler => parts,
                _ => std::slice::from_ref(term),
            };
            let has_objectives: bool =
                input.front.is_some() && matches!(term.kind(), TermKind::Multi(_));
            for part in parts
                .iter()
                .filter(|part| !has_objectives || part.type_of() == Type::Bool)
            {
                let (specification, remark) = self.specification(part, input)?;
                let text: String = if parts.len() == 1 {
                    property.text.clone()
                } else {
                    part.span().compact()
                };
                specifications.push(specification);
                titles.push(Title {
                    text: text + remark,
                    name: property.name.clone(),
                });
            }
        }
        Ok((specifications, titles))
    }

    fn specification(
        &mut self,
        term: &Term,
        input: &Input,
    ) -> Result<(Specification, &'static str)> {
        if let TermKind::Multi(_) = term.kind() {
            let error: SyntaxError =
                SyntaxError::unsupported(term.span(), "multi(...) over open parameters");
            return Err(error
                .with_hint(
                    "ask for a memoryless scheduler that meets its bounds",
                    Setting::FindScheduler,
                    "",
                )
                .into());
        }
        let TermKind::Operator(operator) = term.kind() else {
            let construct: &str =
                "filters, arithmetic, negations and disjunctions as requirements on parameters";
            let advice: &str = "a requirement is a bound such as P<=0.1 [F \"error\"]; state conditions on parameters";
            return Err(SyntaxError::unsupported(term.span(), construct)
                .with_hint(advice, Setting::Region, "")
                .into());
        };
        let Some((op, threshold)) = &operator.bound else {
            if term.type_of() == Type::Bool {
                return Err(refusal(term.span(), "CTL's E and A"));
            }
            if input.ignores_bounds {
                let query: Query = self.query(
                    operator,
                    direction(operator, self.model.kind, term.span())?,
                    term.span(),
                )?;
                return Ok((
                    Specification {
                        quantity: Quantity::Query(query),
                        relation: Relation::AtMost,
                        threshold: Rational::ZERO,
                    },
                    "",
                ));
            }
            let message: &str =
                "this is a query, and a requirement needs a bound, as in P<=0.1 [...]";
            let advice: &str = "leave it out by selecting other properties, or optimise it";
            return Err(SyntaxError::at(term.span(), message)
                .with_hint(advice, Setting::Minimize, "")
                .into());
        };
        let relation: Relation = relation(*op);
        let (query, remark) = self.scheduled_query(
            operator,
            term.span(),
            relation.side().direction().opposite(),
            input,
        )?;
        Ok((
            Specification {
                quantity: Quantity::Query(query),
                relation,
                threshold: threshold.clone(),
            },
            remark,
        ))
    }

    /// The objectives of a front, each with its text: the queries within `multi(...)`, then those of the statement.
    pub(crate) fn front(&mut self, input: &Input, run: &Run) -> Result<Vec<(String, Objective)>> {
        let Some(aims) = &input.front else {
            return Ok(Vec::new());
        };
        let mut objectives: Vec<(String, Objective)> = Vec::new();
        for term in self
            .loaded
            .properties
            .iter()
            .flat_map(|property| &property.term)
        {
            let TermKind::Multi(parts) = term.kind() else {
                continue;
            };
            for part in parts.iter().filter(|part| part.type_of() == Type::Double) {
                let TermKind::Operator(operator) = part.kind() else {
                    continue;
                };
                let direction: Direction = direction(operator, self.model.kind, part.span())?;
                let quantity: Quantity =
                    Quantity::Query(self.query(operator, direction, part.span())?);
                objectives.push((
                    part.span().compact(),
                    Objective {
                        quantity,
                        direction,
                    },
                ));
            }
        }
        for aim @ (Aim::Minimize(text) | Aim::Maximize(text)) in aims {
            objectives.push((text.trim().into(), self.objective(aim, input, run)?));
        }
        if objectives.len() < 2 {
            let (minimize, maximize) = (run.name(Setting::Minimize), run.name(Setting::Maximize));
            let help: String =
                format!("give each with {minimize} or {maximize}; for a single one, use synthesis");
            return Err(Error::input("a front needs two or more objectives").with_help(help));
        }
        Ok(objectives)
    }

    pub(crate) fn objective(&mut self, aim: &Aim, input: &Input, run: &Run) -> Result<Objective> {
        let (text, wanted): (Text, Direction) = match aim {
            Aim::Minimize(text) => (Text::of(Setting::Minimize, text), Direction::Minimize),
            Aim::Maximize(text) => (Text::of(Setting::Maximize, text), Direction::Maximize),
        };
        let file = parse::properties(&text.source(run))?;
        let [property] = file.properties.as_slice() else {
            let count: usize = file.properties.len();
            return Err(Error::input(format!(
                "{} takes one query or one expression, not {count}",
                text.name(run)
            )));
        };
        let (span, scope): (&Span, &Scope) = (&property.formula.span, &self.loaded.scope);
        let term: Term = scope.resolve_as(&property.formula, Type::Double)?;
        let quantity: Quantity = match term.kind() {
            TermKind::Operator(operator) => {
                let (query, remark) = self.scheduled_query(operator, term.span(), wanted, input)?;
                if !remark.is_empty() {
                    run.warn(format!("the objective is {}{remark}", span.compact()));
                }
                Quantity::Query(query)
            }
            _ if term.uses(Uses::OPERATORS) => {
                return Err(SyntaxError::unsupported(
                    span,
                    "an objective that combines or filters queries",
                )
                .into());
            }
            _ => Quantity::Function(parameter_function(&term, span, scope, self.model)?),
        };
        Ok(Objective {
            quantity,
            direction: wanted,
        })
    }

    /// The query behind a bound or an objective, to which a sought scheduler would give the `favourable` direction. An
    /// operator that names the other direction speaks of the worst scheduler, whichever is sought. Also returns what
    /// must be said wherever the operator is shown.
    fn scheduled_query(
        &mut self,
        operator: &Operator,
        span: &Span,
        favourable: Direction,
        input: &Input,
    ) -> Result<(Query, &'static str)> {
        if !input.find_scheduler {
            return Ok((
                self.query(operator, direction(operator, self.model.kind, span)?, span)?,
                "",
            ));
        }
        let is_adverse: bool = operator.extremum.is_some()
            && direction(operator, self.model.kind, span)? != favourable;
        Ok(match (is_adverse, input.format_version) {
            (false, _) => (self.query(operator, favourable, span)?, ""),
            (true, FormatVersion::First) => (
                self.query(operator, favourable, span)?,
                " (read without its min or max in version 1)",
            ),
            (true, FormatVersion::Second | FormatVersion::Current) => (
                Query {
                    has_own_scheduler: true,
                    ..self.query(operator, favourable.opposite(), span)?
                },
                "",
            ),
        })
    }
}

fn refusal(span: &Span, construct: &str) -> Error {
    let error: SyntaxError =
        SyntaxError::unsupported(span, format!("{construct} over open parameters"));
    error
        .with_help("`check` and `sample` evaluate it at given values")
        .into()
}

pub fn relation(op: Op) -> Relation {
    match op {
        Op::Less => Relation::Less,
        Op::AtMost => Relation::AtMost,
        Op::AtLeast => Relation::AtLeast,
        _ => Relation::Greater,
    }
}

/// A bound without min or max must hold for every scheduler.
pub fn direction(operator: &Operator, kind: ModelKind, span: &Span) -> Result<Direction> {
    match (operator.extremum, &operator.bound) {
        (Some(Op::Min), _) => Ok(Direction::Minimize),
        (Some(_), _) => Ok(Direction::Maximize),
        (None, Some((op, _))) => Ok(relation(*op).side().direction()),
        (None, None)
            if kind != ModelKind::Mdp || matches!(operator.body, Body::Quantified { .. }) =>
        {
            Ok(Direction::Maximize)
        }
        (None, None) => {
            let message: &str =
                "on an mdp, the value depends on the scheduler, so a query needs min or max";
            let advice: &str =
                "write Pmin=?, Pmax=?, Rmin=? or Rmax=?; an objective may instead come";
            Err(SyntaxError::at(span, message)
                .with_hint(advice, Setting::FindScheduler, "")
                .into())
        }
    }
}

pub(crate) fn parameter_function(
    term: &Term,
    span: &Span,
    scope: &Scope,
    model: &mut Model,
) -> Result<FunctionId> {
    if term.uses(Uses::STATE) {
        return Err(SyntaxError::at(
            span,
            "this depends on the state, but may use only parameters and constants",
        )
        .into());
    }
    Ok(function_of(
        term,
        &mut model.functions,
        &mut |need| model.conditions.push(need),
        &|part| part.value(scope.rounding()),
    )?)
}
