//! From resolved properties to the specifications and the objectives of a problem.
//!
//! A [`Query`] is the value of an operator, a probability or an expected reward. A *specification*
//! compares it with a threshold, and messages call that a "requirement". The parameters are *open*
//! here: they have no values. A *front* is a Pareto front of two or more objectives.
//!
//! On an mdp, each query gets a direction: whether the scheduler minimises or maximises its value.
//!
//! - Normally that is the operator's `min` or `max`. A bound without either must hold under every
//!   scheduler, so `P<=b` speaks of the maximum.
//! - With [`Input::find_scheduler`], one scheduler is sought that serves all bounds and objectives,
//!   so `P<=b` speaks of the minimum. An operator is *adverse* if its `min` or `max` names the
//!   opposite direction, as in `Pmax<=b`, or in `Pmax=?` as an objective to minimise. Its value
//!   remains the worst case over all schedulers, and does not depend on the one that is sought.

use parasyn_builder::function_of;
use parasyn_model::{Direction, FunctionId, Model, ModelKind, Rational, Relation, StateSet};
use parasyn_problem::{Objective, Quantity, Query, SchedulerScope, Specification};
use parasyn_syntax::term::{Body, Bound, Operator, Structure};
use parasyn_syntax::{
    Error as SyntaxError, Op, Scope, Setting, Span, Term, TermKind, Type, Uses, ast,
};

use super::load::Loaded;
use super::nature::nature;
use super::operators::{Operands, StepRewards, translate};
use crate::error::{Error, Result};
use crate::input::properties::objective_formula;
use crate::input::{Input, ObjectiveText};
use crate::run::Run;

/// Follows the text of an operator whose `min` or `max` a certificate of version 1 ignores.
const EXTREMUM_IGNORED: &str = " (read without its min or max in version 1)";

/// What to call a specification in an answer.
#[derive(Clone, Debug)]
pub struct Title {
    /// Its formula on one line.
    pub text: String,
    /// The name of the property that it comes from.
    pub name: Option<String>,
}

/// Translates properties of a model whose parameters have no values.
pub struct Translator<'a> {
    /// The state space and the properties.
    pub loaded: &'a Loaded,
    /// A copy of the loaded model, perhaps with other probabilities. The functions and conditions
    /// of rewards and objectives are added to it.
    pub model: &'a mut Model,
}

/// An objective of a Pareto front.
pub(crate) struct FrontObjective {
    /// As the user wrote it.
    pub text: String,
    /// Its quantity and direction.
    pub objective: Objective,
}

/// A translated operator, with a remark to append to its text in answers and warnings. The only
/// remark is [`EXTREMUM_IGNORED`].
struct Remarked<T> {
    translated: T,
    remark: Option<&'static str>,
}

impl<T> Remarked<T> {
    fn plain(translated: T) -> Remarked<T> {
        Remarked {
            translated,
            remark: None,
        }
    }
}

impl Operands for Translator<'_> {
    fn states(&mut self, formula: &Term) -> Result<StateSet> {
        // Which states satisfy an operator would depend on the parameters.
        if formula.uses(Uses::OPERATORS) {
            return Err(needs_a_valuation(formula.span(), "nested operators"));
        }
        Ok(self.loaded.space.satisfying(formula)?)
    }

    fn rewards(&mut self, structure: Structure) -> Result<StepRewards> {
        StepRewards::new(&self.loaded.space, structure, self.model)
    }
}

impl Translator<'_> {
    /// The query for an operator's value, under a scheduler with this direction. Errors point to
    /// `span`.
    pub fn query(
        &mut self,
        operator: &Operator,
        direction: Direction,
        span: &Span,
    ) -> Result<Query> {
        let nature: Option<Direction> = nature(operator, self.model, span)?;
        let query: Query = translate(&operator.body, self)?
            .query(self.model, direction)
            .map_err(|construct| needs_a_valuation(span, construct))?;
        Ok(Query { nature, ..query })
    }

    /// The specifications that the properties state, and a title for each.
    ///
    /// Each part of a conjunction is a separate specification. So is each bound within
    /// `multi(...)`, if a scheduler is sought.
    pub(crate) fn specifications(
        &mut self,
        input: &Input,
    ) -> Result<(Vec<Specification>, Vec<Title>)> {
        let mut specifications = Vec::<Specification>::new();
        let mut titles = Vec::<Title>::new();
        for property in &self.loaded.properties {
            let term: &Term = property.term.as_ref().map_err(Error::clone)?;
            let parts: &[Term] = match term.kind() {
                TermKind::Apply(Op::And, parts) => parts,
                TermKind::Multi(parts) if input.find_scheduler => parts,
                _ => std::slice::from_ref(term),
            };
            // In a front, the queries within `multi(...)` are objectives, and only its bounds are
            // specifications. The caller sets `find_scheduler` for such a front, so the
            // `multi(...)` has been split into `parts` above.
            let has_objectives: bool =
                input.front.is_some() && matches!(term.kind(), TermKind::Multi(_));

            for part in parts {
                // A part that is not Boolean is a query such as `Pmax=? [...]`. `Translator::front`
                // makes it an objective.
                if has_objectives && part.type_of() != Type::Bool {
                    continue;
                }
                let Remarked { translated, remark } = self.specification(part, input)?;
                specifications.push(translated);

                let text: String = if parts.len() == 1 {
                    property.text.clone()
                } else {
                    part.span().compact()
                };
                titles.push(Title {
                    text: text + remark.unwrap_or_default(),
                    name: property.name.clone(),
                });
            }
        }
        Ok((specifications, titles))
    }

    /// Translates a bounded operator, such as `P<=0.1 [F "error"]`, and refuses anything else.
    fn specification(&mut self, term: &Term, input: &Input) -> Result<Remarked<Specification>> {
        let TermKind::Operator(operator) = term.kind() else {
            return Err(not_an_operator(term));
        };
        let Some(Bound {
            comparison,
            threshold,
        }) = &operator.bound
        else {
            return self
                .specification_without_bound(operator, term, input)
                .map(Remarked::plain);
        };

        let relation: Relation = relation(*comparison);
        // For `<=`, `side` is the upper one, since an upper bound on the value proves the relation.
        // Its `direction` is to maximise, which is the worst case. So the opposite direction helps
        // to satisfy the relation. Likewise for the other relations.
        let favourable: Direction = relation.side().direction().opposite();
        let query: Remarked<Query> =
            self.scheduled_query(operator, term.span(), favourable, input)?;
        let specification = Specification {
            quantity: Quantity::Query(query.translated),
            relation,
            threshold: threshold.clone(),
        };
        Ok(Remarked {
            translated: specification,
            remark: query.remark,
        })
    }

    /// An operator without a bound is an error, unless the input [ignores
    /// bounds](Input::ignores_bounds). Then only its query matters, and it gets the placeholder
    /// bound `<= 0`.
    fn specification_without_bound(
        &mut self,
        operator: &Operator,
        term: &Term,
        input: &Input,
    ) -> Result<Specification> {
        // The only operators that are Boolean without a bound are `E` and `A`.
        if term.type_of() == Type::Bool {
            return Err(needs_a_valuation(term.span(), "CTL's E and A"));
        }
        if !input.ignores_bounds {
            let message: &str =
                "this is a query, and a requirement needs a bound, as in P<=0.1 [...]";
            let advice: &str = "leave it out by selecting other properties, or optimise it";
            return Err(SyntaxError::at(term.span(), message)
                .with_hint(advice, Setting::Minimize, "")
                .into());
        }

        let direction: Direction = direction(operator, self.model.kind, term.span())?;
        Ok(Specification {
            quantity: Quantity::Query(self.query(operator, direction, term.span())?),
            relation: Relation::AtMost,
            threshold: Rational::ZERO,
        })
    }

    /// The objectives of a front: the queries within `multi(...)`, then those of [`Input::front`].
    /// Empty if no front is asked for.
    pub(crate) fn front(&mut self, input: &Input, run: &Run) -> Result<Vec<FrontObjective>> {
        let Some(objective_texts) = &input.front else {
            return Ok(Vec::new());
        };

        let mut objectives = Vec::<FrontObjective>::new();
        for term in self.loaded.terms() {
            if let TermKind::Multi(parts) = term.kind() {
                objectives.extend(self.objectives_of_multi(parts)?);
            }
        }
        for objective_text in objective_texts {
            objectives.push(FrontObjective {
                text: objective_text.text().trim().into(),
                objective: self.objective(objective_text, input, run)?,
            });
        }

        if objectives.len() < 2 {
            let minimize: &str = run.name(Setting::Minimize);
            let maximize: &str = run.name(Setting::Maximize);
            let help =
                format!("give each with {minimize} or {maximize}; for a single one, use synthesis");
            return Err(Error::input("a front needs two or more objectives").with_help(help));
        }
        Ok(objectives)
    }

    /// The parts of `multi(...)` that are queries, each in the direction of its `min` or `max`.
    fn objectives_of_multi(&mut self, parts: &[Term]) -> Result<Vec<FrontObjective>> {
        let mut objectives = Vec::<FrontObjective>::new();
        for part in parts {
            if let TermKind::Operator(operator) = part.kind()
                && part.type_of() == Type::Double
            {
                let direction: Direction = direction(operator, self.model.kind, part.span())?;
                let quantity = Quantity::Query(self.query(operator, direction, part.span())?);
                objectives.push(FrontObjective {
                    text: part.span().compact(),
                    objective: Objective {
                        quantity,
                        direction,
                    },
                });
            }
        }
        Ok(objectives)
    }

    /// Translates an objective, which is one query or one expression over the parameters.
    pub(crate) fn objective(
        &mut self,
        objective_text: &ObjectiveText,
        input: &Input,
        run: &Run,
    ) -> Result<Objective> {
        let direction: Direction = match objective_text {
            ObjectiveText::Minimize(_) => Direction::Minimize,
            ObjectiveText::Maximize(_) => Direction::Maximize,
        };
        let formula: ast::Expr = objective_formula(objective_text, input, run)?;
        let span: &Span = &formula.span;
        let scope: &Scope = &self.loaded.scope;
        let term: Term = scope.resolve_as(&formula, Type::Double)?;
        let quantity: Quantity = match term.kind() {
            TermKind::Operator(operator) => {
                let query: Remarked<Query> =
                    self.scheduled_query(operator, term.span(), direction, input)?;
                if let Some(remark) = query.remark {
                    run.warn(format!("the objective is {}{remark}", span.compact()));
                }
                Quantity::Query(query.translated)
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
            direction,
        })
    }

    /// The query behind a bound or an objective, with its direction as the module's introduction
    /// describes. `favourable` is the direction that helps the bound or the objective.
    fn scheduled_query(
        &mut self,
        operator: &Operator,
        span: &Span,
        favourable: Direction,
        input: &Input,
    ) -> Result<Remarked<Query>> {
        if !input.find_scheduler {
            let direction: Direction = direction(operator, self.model.kind, span)?;
            return Ok(Remarked::plain(self.query(operator, direction, span)?));
        }

        let is_adverse: bool = operator.extremum.is_some()
            && direction(operator, self.model.kind, span)? != favourable;
        if !is_adverse {
            return Ok(Remarked::plain(self.query(operator, favourable, span)?));
        }

        // A certificate of version 1 must be read as it was written, with the `min` or `max`
        // ignored.
        if !input.conventions.format_version.honours_adverse_extremum() {
            return Ok(Remarked {
                translated: self.query(operator, favourable, span)?,
                remark: Some(EXTREMUM_IGNORED),
            });
        }

        // `Own`: the query ranges over all schedulers, and does not use the one that is sought.
        let mut query: Query = self.query(operator, favourable.opposite(), span)?;
        query.scheduler = SchedulerScope::Own;
        Ok(Remarked::plain(query))
    }
}

/// The error for a `construct` that only works when all parameters have values.
fn needs_a_valuation(span: &Span, construct: &str) -> Error {
    SyntaxError::unsupported(span, format!("{construct} over open parameters"))
        .with_help("`check` and `sample` evaluate it at given values")
        .into()
}

/// The error for a specification that is not a single operator.
fn not_an_operator(term: &Term) -> Error {
    if let TermKind::Multi(_) = term.kind() {
        return SyntaxError::unsupported(term.span(), "multi(...) over open parameters")
            .with_hint(
                "ask for a memoryless scheduler that meets its bounds",
                Setting::FindScheduler,
                "",
            )
            .into();
    }

    let construct: &str =
        "filters, arithmetic, negations and disjunctions as requirements on parameters";
    let advice: &str =
        "a requirement is a bound such as P<=0.1 [F \"error\"]; state conditions on parameters";
    SyntaxError::unsupported(term.span(), construct)
        .with_hint(advice, Setting::Region, "")
        .into()
}

/// The relation of an operator's bound. The parser admits only `<`, `<=`, `>=` and `>` there.
pub fn relation(op: Op) -> Relation {
    match op {
        Op::Less => Relation::Less,
        Op::AtMost => Relation::AtMost,
        Op::AtLeast => Relation::AtLeast,
        _ => Relation::Greater,
    }
}

/// The direction of the scheduler that an operator speaks of, in a model of this kind.
pub fn direction(operator: &Operator, kind: ModelKind, span: &Span) -> Result<Direction> {
    match operator.extremum {
        Some(Op::Min) => return Ok(Direction::Minimize),
        // The only other extremum is `Op::Max`.
        Some(_) => return Ok(Direction::Maximize),
        None => {}
    }

    // A bound without min or max must hold for every scheduler, and so for the worst: the
    // maximising one for `<` and `<=`, and the minimising one for `>` and `>=`.
    if let Some(bound) = &operator.bound {
        return Ok(relation(bound.comparison).side().direction());
    }

    // A Markov chain has no choices, and `E` and `A` range over all paths, so any direction will
    // do.
    if kind != ModelKind::Mdp || matches!(operator.body, Body::Quantified { .. }) {
        return Ok(Direction::Maximize);
    }

    let message: &str =
        "on an mdp, the value depends on the scheduler, so a query needs min or max";
    // `with_hint` ends this sentence with "with" and the name of the setting.
    let advice: &str = "write Pmin=?, Pmax=?, Rmin=? or Rmax=?; an objective may instead come";
    Err(SyntaxError::at(span, message)
        .with_hint(advice, Setting::FindScheduler, "")
        .into())
}

/// Adds an expression over parameters and constants to the model's functions. The conditions under
/// which the expression is defined become conditions of the model.
pub(crate) fn parameter_function(
    term: &Term,
    span: &Span,
    scope: &Scope,
    model: &mut Model,
) -> Result<FunctionId> {
    scope.require_no_hole(term)?;
    if term.uses(Uses::STATE) {
        let message: &str = "this depends on the state, but may use only parameters and constants";
        return Err(SyntaxError::at(span, message).into());
    }
    // The first closure receives the conditions. The second evaluates subterms without parameters.
    Ok(function_of(
        term,
        &mut model.functions,
        &mut |condition| model.conditions.push(condition),
        &|part| part.value(scope.rounding()),
    )?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{COIN, TWO_COINS, assert_fails, compiled, input, try_compile};

    fn first_query(input: &Input) -> Query {
        let compiled = try_compile(TWO_COINS, input).unwrap();
        compiled.problem.specifications[0]
            .quantity
            .query()
            .unwrap()
            .clone()
    }

    fn seeking_a_scheduler(property: &str) -> Input {
        Input {
            find_scheduler: true,
            ..input(property, "")
        }
    }

    #[test]
    fn a_bound_holds_under_every_scheduler_unless_it_names_one() {
        for (property, expected) in [
            ("P<=0.5 [F s=1]", Direction::Maximize),
            ("P>0.5 [F s=1]", Direction::Minimize),
            ("Pmin<=0.5 [F s=1]", Direction::Minimize),
        ] {
            assert_eq!(
                first_query(&input(property, "")).direction,
                expected,
                "{property}"
            );
        }
    }

    #[test]
    fn a_sought_scheduler_helps_unless_the_bound_names_the_worst() {
        let helped = first_query(&seeking_a_scheduler("P<=0.5 [F s=1]"));
        assert!(
            helped.direction == Direction::Minimize && helped.scheduler == SchedulerScope::Shared
        );

        let worst = first_query(&seeking_a_scheduler("Pmax<=0.5 [F s=1]"));
        assert!(worst.direction == Direction::Maximize && worst.scheduler == SchedulerScope::Own);
    }

    #[test]
    fn version_1_ignores_the_extremum_and_says_so() {
        let input = Input {
            conventions: crate::Conventions::of_version(1),
            ..seeking_a_scheduler("Pmax<=0.5 [F s=1]")
        };
        assert_eq!(first_query(&input).direction, Direction::Minimize);
        assert!(
            try_compile(TWO_COINS, &input).unwrap().titles[0]
                .text
                .ends_with(EXTREMUM_IGNORED)
        );
    }

    #[test]
    fn each_part_of_a_conjunction_is_a_specification() {
        let compiled = compiled(COIN, "P<=0.5 [F s=1] & R<2 [F s>0]", "");
        let texts: Vec<&str> = compiled
            .titles
            .iter()
            .map(|title| title.text.as_str())
            .collect();
        assert_eq!(texts, ["P<=0.5 [F s=1]", "R<2 [F s>0]"]);
    }

    #[test]
    fn what_is_no_bound_is_refused() {
        for (property, words) in [
            ("Pmax=? [F s=1]", "needs a bound"),
            ("P<0.5 [F s=1] | P<0.5 [F s=2]", "disjunctions"),
            ("P<0.5 [F P>0.5 [X s=1]]", "nested operators"),
            ("E [F s=1]", "CTL's E and A"),
            (
                "multi(P<0.5 [F s=1], P<0.5 [F s=2])",
                "multi(...) over open parameters",
            ),
        ] {
            assert_fails(try_compile(TWO_COINS, &input(property, "")), words);
        }
    }

    #[test]
    fn an_objective_is_one_query_or_an_expression_over_parameters() {
        for (objective, words) in [
            ("p; 2*p", "not 2"),
            ("p+s", "depends on the state"),
            ("1-Pmax=? [F s=1]", "combines or filters"),
            ("P=? [F s=1]", "needs min or max"),
        ] {
            let input = Input {
                objective: Some(ObjectiveText::Minimize(objective.into())),
                ..Input::default()
            };
            assert_fails(try_compile(TWO_COINS, &input), words);
        }
    }
}
