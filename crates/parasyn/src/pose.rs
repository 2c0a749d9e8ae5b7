//! From resolved properties and a region to the problem that the searches and the checker share.

use parasyn_builder::function_of;
use parasyn_model::{Condition, Direction, FunctionId, Model, ModelKind, Relation, Sign, StateSet, all_states};
use parasyn_problem::conditioning::Conditional;
use parasyn_problem::problem::Draft;
use parasyn_problem::{Edition, Goal, Measure, Objective, Problem, Quantity, Requirement};
use parasyn_syntax::property::{Body, Operator, RewardKind, Structure};
use parasyn_syntax::{Error as SyntaxError, Op, Scope, Source, Span, Term, TermKind, Type, Uses, parse};

use crate::error::{Error, Result};
use crate::load::{Extent, Loaded, load};
use crate::question::{Aim, Statement};
use crate::region_text::{conditions, defaults};
use crate::repair::Plan;
use crate::run::Run;

pub struct CompiledQuestion {
    pub loaded: Loaded,
    pub problem: Problem,
    /// What to call each requirement: its text, and its name if it has one.
    pub titles: Vec<Title>,
    pub repair: Option<Plan>,
}

/// A certificate's question is compiled again by this very function.
pub fn pose(model: &crate::Model, statement: &Statement, run: &Run) -> Result<CompiledQuestion> {
    if let Some(terms) = &statement.repair {
        return crate::repair::pose(model, statement, terms, run);
    }
    let loaded: Loaded = load(model, statement, Extent::Whole, run)?;
    run.timed("reduce", || {
        let (draft, titles) = draft(&loaded, loaded.space.model.clone(), statement, run)?;
        Ok(CompiledQuestion { problem: draft.finish()?, loaded, titles, repair: None })
    })
}

/// A property's text and its name.
pub type Title = (String, Option<String>);

/// `model` is a copy of the loaded one, perhaps with other probabilities.
pub fn draft(loaded: &Loaded, mut model: Model, statement: &Statement, run: &Run) -> Result<(Draft, Vec<Title>)> {
    let (mut requirements, mut titles) = (Vec::new(), Vec::new());
    for property in &loaded.properties {
        let term: &Term = property.term.as_ref().map_err(Error::clone)?;
        let parts: &[Term] = match term.kind() {
            TermKind::Apply(Op::And, parts) => parts,
            _ => std::slice::from_ref(term),
        };
        for part in parts {
            requirements.push(requirement(loaded, &mut model, part, statement, run)?);
            titles.push((
                if parts.len() == 1 { property.text.clone() } else { part.span().compact() },
                property.name.clone(),
            ));
        }
    }
    let objective: Option<Objective> =
        statement.objective.as_ref().map(|aim| objective(loaded, &mut model, aim, statement, run)).transpose()?;
    let region: Vec<Condition> = conditions(loaded, &mut model, statement, run)?;
    Ok((
        Draft {
            model,
            region,
            defaults: defaults(loaded, statement)?,
            edition: statement.edition,
            requirements,
            objective,
            find_scheduler: statement.find_scheduler,
        },
        titles,
    ))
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
        (None, None) if kind != ModelKind::Mdp => Ok(Direction::Maximize),
        (None, None) => {
            let error: SyntaxError =
                SyntaxError::at(span, "on an mdp, the value depends on the scheduler, so a query needs min or max");
            Err(error
                .with_help(
                    "write Pmin=?, Pmax=?, Rmin=? or Rmax=?; an objective may instead come with --find-scheduler",
                )
                .into())
        }
    }
}

/// The goal behind a bound or an objective, to which a sought scheduler would give the `favourable` direction.
/// An operator that names the other direction speaks of the worst scheduler, whichever is sought.
fn scheduled_goal(
    loaded: &Loaded,
    model: &mut Model,
    (operator, span): (&Operator, &Span),
    favourable: Direction,
    statement: &Statement,
    run: &Run,
) -> Result<Goal> {
    if !statement.find_scheduler {
        return goal(loaded, model, operator, direction(operator, model.kind, span)?, span);
    }
    let is_adverse: bool = operator.extremum.is_some() && direction(operator, model.kind, span)? != favourable;
    if is_adverse && statement.edition != Edition::First {
        return Ok(Goal { has_own_scheduler: true, ..goal(loaded, model, operator, favourable.opposite(), span)? });
    } else if is_adverse {
        run.warn(format!("a certificate of version 1 reads `{}` without its min or max", span.compact()));
    }
    goal(loaded, model, operator, favourable, span)
}

fn requirement(
    loaded: &Loaded,
    model: &mut Model,
    term: &Term,
    statement: &Statement,
    run: &Run,
) -> Result<Requirement> {
    let TermKind::Operator(operator) = term.kind() else {
        let error: SyntaxError = SyntaxError::unsupported(
            term.span(),
            "filters, arithmetic, negations and disjunctions as requirements on parameters",
        );
        return Err(error
            .with_help("a requirement is a bound such as P<=0.1 [F \"error\"]; conditions on parameters go in --region")
            .into());
    };
    if matches!(operator.body, Body::Quantified { .. }) {
        return Err(refusal(term.span(), "CTL's E and A"));
    }
    let Some((op, threshold)) = &operator.bound else {
        let error: SyntaxError =
            SyntaxError::at(term.span(), "this is a query, and a requirement needs a bound, as in P<=0.1 [...]");
        return Err(error
            .with_help("to optimise it, pass it to --minimize or --maximize; --select picks properties from a file")
            .into());
    };
    let relation: Relation = relation(*op);
    let favourable: Direction = relation.side().direction().opposite();
    Ok(Requirement {
        quantity: Quantity::Goal(scheduled_goal(loaded, model, (operator, term.span()), favourable, statement, run)?),
        relation,
        threshold: threshold.clone(),
    })
}

fn objective(loaded: &Loaded, model: &mut Model, aim: &Aim, statement: &Statement, run: &Run) -> Result<Objective> {
    let (option, text, wanted) = match aim {
        Aim::Minimize(text) => ("--minimize", text, Direction::Minimize),
        Aim::Maximize(text) => ("--maximize", text, Direction::Maximize),
    };
    let file = parse::properties(&Source::new(option, text))?;
    let [property] = file.properties.as_slice() else {
        return Err(Error::input(format!("{option} takes one query or one expression, not {}", file.properties.len())));
    };
    let term: Term = loaded.scope.resolve_as(&property.formula, Type::Double)?;
    let quantity: Quantity = match term.kind() {
        TermKind::Operator(operator) => {
            Quantity::Goal(scheduled_goal(loaded, model, (operator, term.span()), wanted, statement, run)?)
        }
        _ if term.uses(Uses::OPERATORS) => {
            return Err(SyntaxError::unsupported(
                &property.formula.span,
                "an objective that combines or filters queries",
            )
            .into());
        }
        _ => Quantity::Function(parameter_function(&term, &property.formula.span, &loaded.scope, model)?),
    };
    Ok(Objective { quantity, direction: wanted })
}

pub fn parameter_function(term: &Term, span: &Span, scope: &Scope, model: &mut Model) -> Result<FunctionId> {
    if term.uses(Uses::STATE) {
        return Err(
            SyntaxError::at(span, "this depends on the state, but may use only parameters and constants").into()
        );
    }
    Ok(function_of(term, &mut model.functions, &mut |need| model.conditions.push(need), &|part| {
        part.value(scope.rounding())
    })?)
}

fn refusal(span: &Span, construct: &str) -> Error {
    SyntaxError::unsupported(span, format!("{construct} over open parameters"))
        .with_help("`check` and `sample` evaluate it at given values")
        .into()
}

/// Restarts give the conditional probability only while the graph stays as it is, so the model must keep it.
fn conditional(model: &mut Model, target: StateSet, condition: StateSet, span: &Span) -> Result<Goal> {
    let hopeful: StateSet = Conditional { graph: &model.graph, target: &target, condition: &condition }.hopeful();
    if !model.graph.initial().iter().all(|&state| hopeful[state as usize]) {
        return Err(SyntaxError::at(span, "the condition has probability 0, so this is undefined").into());
    }
    let functions: Vec<FunctionId> = model.functions.distinct(model.graph.functions());
    let varying = functions.into_iter().filter(|&function| model.functions.as_constant(function).is_none());
    model.conditions.extend(varying.map(|function| Condition { function, sign: Sign::Positive }));
    let measure: Measure = Measure::Probability { allowed: all_states(target.len()), target, negated: false };
    Ok(Goal { condition: Some(condition), ..Goal::new(&model.graph, measure, Direction::Maximize) })
}

/// The operators that can be asked of a whole region.
pub fn goal(
    loaded: &Loaded,
    model: &mut Model,
    operator: &Operator,
    direction: Direction,
    span: &Span,
) -> Result<Goal> {
    let refuse = |construct: &str| refusal(span, construct);
    let states = |term: &Term| {
        if term.uses(Uses::OPERATORS) { Err(refuse("nested operators")) } else { Ok(loaded.space.satisfying(term)?) }
    };
    let mut rewards = |structure: Structure| Ok::<_, Error>(loaded.space.rewards(structure, model)?.per_step(model));
    let (measure, horizon): (Measure, Option<u32>) = match &operator.body {
        Body::Until { allowed, target, from: 0, to, negated } => {
            (Measure::Probability { allowed: states(allowed)?, target: states(target)?, negated: *negated }, *to)
        }
        Body::Reward { structure, kind: RewardKind::Until(target) } => {
            (Measure::RewardUntil { target: states(target)?, rewards: rewards(*structure)? }, None)
        }
        Body::Reward { structure, kind: RewardKind::Cumulative(steps) } => {
            (Measure::TotalReward { rewards: rewards(*structure)? }, *steps)
        }
        Body::Conditional { target, condition } => {
            return conditional(model, states(target)?, states(condition)?, span);
        }
        Body::Quantified { .. } => return Err(refuse("CTL's E and A")),
        Body::Until { .. } => return Err(refuse("lower step bounds")),
        Body::Next { .. } => return Err(refuse("the X operator")),
        Body::Reward { kind: RewardKind::Instant(_), .. } => return Err(refuse("instantaneous rewards (I=k)")),
        Body::Steady { .. } | Body::Reward { kind: RewardKind::LongRun, .. } => {
            return Err(refuse("long-run properties (S)"));
        }
    };
    Ok(Goal { horizon, ..Goal::new(&model.graph, measure, direction) })
}
