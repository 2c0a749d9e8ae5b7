//! `repair`: the cheapest change of parameters or of single transitions that meets the bounds.

mod changes;
mod cost;
mod transitions;

use parasyn_checker::check_point;
use parasyn_model::number::{ratio, to_f64};
use parasyn_model::{Direction, Interval, Model, Rational, Relation};
use parasyn_problem::problem::Draft;
use parasyn_problem::repair::{Opened, RepairVariable};
use parasyn_problem::{Domain, Objective, Problem, Quantity, Requirement};
use parasyn_syntax::{Bindings, resolve_model};
use parasyn_synthesis::Candidate;

use crate::answer::Synthesis;
use crate::error::{Error, Result};
use crate::load::{self, Extent, Loaded, load_with, number};
use crate::pose::{self, CompiledQuestion};
use crate::prove::Attempt;
use crate::question::{RepairTerms, Settings, Statement};
use crate::run::Run;
use crate::synthesis::{Found, SynthesisDriver, conclude, results};
use cost::cost;
use transitions::chosen_transitions;

pub use changes::{Change, Subject};

pub struct Plan {
    /// What may change; without places, the variables are the parameters in their order.
    opened: Opened,
    /// The model and its bounds before the region's equations are put in, which the old values need not meet.
    unrepaired: (Model, Vec<Requirement>),
}

pub fn repair(model: &crate::Model, statement: &Statement, settings: &Settings, run: &Run) -> Result<Found<Synthesis>> {
    let compiled: CompiledQuestion = crate::regions::pose_bounds(model, statement, run)?;
    let plan: &Plan = compiled.repair.as_ref().ok_or_else(|| Error::input("the terms of the repair are missing"))?;
    let origin: Vec<Rational> = plan.opened.origin.clone();
    let driver: SynthesisDriver<'_> = SynthesisDriver { anchors: &origin, ..SynthesisDriver::new(settings, run) };
    let (problem, start): (&Problem, Vec<Option<f64>>) =
        (&compiled.problem, origin.iter().map(|value| Some(to_f64(value))).collect());
    // Each bound is shown at its best scheduler.
    let (mut model, requirements) = plan.unrepaired.clone();
    let domain: Domain = Domain::at_point(&mut model, &origin)?;
    let unrepaired: Problem = Problem { model, domain, requirements, objective: None, find_scheduler: false };
    let before = driver.prove(&unrepaired, &Candidate { valuation: origin.clone(), scheduler: None });
    let before =
        before.and_then(|attempt| check_point(&unrepaired, &attempt.proof, attempt.arithmetic, &run.last_resort).ok());
    let mut unchanged: Option<Attempt> = None;
    if before.as_ref().is_some_and(|before| before.meets_all())
        && problem.domain.objection(&problem.model, &origin).is_none()
    {
        unchanged =
            driver.solve(&Problem { find_scheduler: problem.find_scheduler, ..unrepaired }, problem, Vec::new())?.0;
    }
    let before = before.map(|point| results(&compiled, &point));
    let mut found: Found<Synthesis> = conclude(compiled, statement, &driver, start, unchanged)?;
    found.answer.details.before = before;
    Ok(found)
}

pub fn pose(model: &crate::Model, statement: &Statement, terms: &RepairTerms, run: &Run) -> Result<CompiledQuestion> {
    let mut bindings: Bindings =
        Bindings { values: load::single_values(&load::constants(statement)?)?, opened: statement.opened.clone() };
    let mut at = load::single_values(&load::definitions(&terms.at)?)?;
    at.extend(values_in_file(model, &bindings, &at)?);
    if terms.transitions.is_some() {
        bindings.values.append(&mut at);
    }
    let loaded: Loaded = load_with(model, statement, bindings, Extent::Whole, run)?;
    let mut changeable: Model = loaded.space.model.clone();
    let given = loaded.point_of(&at)?.into_iter().zip(&changeable.parameters);
    let missing = |name: &String| {
        Error::input(format!("the value of `{name}` before the repair is not known"))
            .with_help(format!("add --at {name}=VALUE"))
    };
    let origin: Vec<Rational> = given.map(|(value, name)| value.ok_or_else(|| missing(name))).collect::<Result<_>>()?;
    let opened: Opened = match &terms.transitions {
        Some(_) if !statement.region.is_empty() => {
            return Err(Error::input("--region bounds parameters, and --transitions leaves none")
                .with_help("--max-change caps each change"));
        }
        Some(filter) => chosen_transitions(&loaded, &mut changeable, filter, statement.edition)?,
        None if origin.is_empty() => {
            return Err(Error::input("the model has no parameter to repair")
                .with_help("open a constant with --param NAME, or change single probabilities with --transitions"));
        }
        None => {
            let variables: Vec<RepairVariable> = origin
                .iter()
                .enumerate()
                .map(|(index, old)| RepairVariable { old: old.clone(), new: changeable.functions.parameter(index) })
                .collect();
            Opened { variables, origin, ..Opened::default() }
        }
    };
    let (mut draft, titles): (Draft, _) = run.timed("reduce", || pose::draft(&loaded, changeable, statement, run))?;
    let unrepaired: (Model, Vec<Requirement>) = (draft.model.clone(), draft.requirements.clone());
    draft.region.extend(&opened.region);
    // The default range must leave room on both sides of a value that is close to 0 or 1.
    let room: Rational = if statement.region_bound.is_some() { Rational::ONE } else { ratio(1, 1_000) };
    for value in opened.origin.iter().filter(|value| (Rational::ZERO..=Rational::ONE).contains(value)) {
        let Interval { lower, upper } = draft.defaults.probability_range;
        draft.defaults.probability_range =
            Interval::new(lower.min(value * &room), upper.max(Rational::ONE - (Rational::ONE - value) * &room));
    }
    draft.defaults.starts = opened.origin.iter().cloned().map(Some).collect();
    if let Some(limit) = terms.max_change.as_ref().map(|text| number("--max-change", text)).transpose()? {
        draft
            .region
            .extend(opened.variables.iter().flat_map(|variable| variable.capped(&limit, &mut draft.model.functions)));
    }
    let cost: Quantity = Quantity::Function(cost(terms, &opened.variables, &loaded, &mut draft.model)?);
    if let Some(threshold) = terms.budget.as_ref().map(|text| number("--budget", text)).transpose()? {
        draft.requirements.push(Requirement { quantity: cost.clone(), relation: Relation::AtMost, threshold });
    }
    draft.objective = Some(Objective { quantity: cost, direction: Direction::Minimize });
    Ok(CompiledQuestion {
        problem: run.timed("reduce", || draft.finish())?,
        loaded,
        titles,
        repair: Some(Plan { opened, unrepaired }),
    })
}

/// What the file says of the constants that `--param` opens and `--at` leaves out.
fn values_in_file(
    model: &crate::Model,
    bindings: &Bindings,
    at: &[(parasyn_syntax::ast::Name, parasyn_syntax::Value)],
) -> Result<Vec<(parasyn_syntax::ast::Name, parasyn_syntax::Value)>> {
    let Some((tree, _)) = &model.prism else { return Ok(Vec::new()) };
    let values = [bindings.values.as_slice(), at].concat();
    let (given, wanted): (Vec<String>, Vec<String>) =
        bindings.opened.iter().cloned().partition(|name| values.iter().any(|value| value.0.text == *name));
    if wanted.is_empty() {
        return Ok(Vec::new());
    }
    let (_, scope) = resolve_model(tree, &Bindings { values, opened: given })?;
    let defined = tree.definitions.constants.iter().filter(|constant| wanted.contains(&constant.name.text));
    defined
        .filter_map(|constant| Some((&constant.name, constant.value.as_ref()?)))
        .map(|(name, value)| Ok((name.clone(), scope.resolve(value)?.value(scope.rounding())?)))
        .collect()
}
