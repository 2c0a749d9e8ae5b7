//! Repair as synthesis: what may change, from which values, and at what cost.

mod cost;
mod transitions;

use parasyn_model::number::ratio;
use parasyn_model::{Direction, Interval, Model, Rational, Relation};
use parasyn_problem::problem::Draft;
use parasyn_problem::repair::{Opened, RepairVariable};
use parasyn_problem::{Domain, Objective, Problem, Quantity, Specification};
use parasyn_syntax::ast::Name;
use parasyn_syntax::{Bindings, Error as SyntaxError, Setting, Value, resolve_model};

use crate::error::{Error, Result};
use crate::input::literals::{number, single_values};
use crate::input::model_file::ModelFile;
use crate::input::{Input, RepairTerms};
use crate::question::load::{Extent, Loaded, load_with};
use crate::run::Run;
pub use transitions::moves_at;

/// A default range reaches this many times nearer to 0 and 1 than any old value, so that each can move both ways.
const ROOM: u64 = 1_000;

pub struct RepairPlan {
    /// What may change; without places, the variables are the real parameters and then the discrete ones.
    pub opened: Opened,
    /// The model and its bounds before the region's equations are put in, which the old values need not meet.
    unrepaired: (Model, Vec<Specification>),
}

impl RepairPlan {
    pub fn changes_transitions(&self) -> bool {
        !self.opened.places.is_empty()
    }

    /// The bounds at the old values alone, each under its best scheduler.
    pub fn unrepaired(&self) -> Result<Problem> {
        let (mut model, specifications) = self.unrepaired.clone();
        let domain: Domain = Domain::at_point(&mut model, &self.opened.origin)?;
        Ok(Problem {
            model,
            domain,
            specifications,
            objective: None,
            find_scheduler: false,
        })
    }
}

/// Loads the model, and returns it with a copy in which what may change is open.
pub(crate) fn open(
    file: &ModelFile,
    input: &Input,
    terms: &RepairTerms,
    run: &Run,
) -> Result<(Loaded, Model, Opened)> {
    let mut bindings: Bindings = Bindings {
        values: single_values(&input.constants, run)?,
        opened: input.opened.clone(),
    };
    let mut at: Vec<(Name, Value)> = single_values(&input.at, run)?;
    at.extend(values_in_file(file, &bindings, &at)?);
    if terms.transitions.is_some() {
        bindings.values.append(&mut at);
    }
    bindings.values.extend_from_slice(&input.assignment.0);
    let (discrete, at): (Vec<_>, Vec<_>) = at
        .into_iter()
        .partition(|(name, _)| input.assignment.get(&name.text).is_some());
    let loaded: Loaded = load_with(file, input, bindings, Extent::Whole, None, run)?;
    let mut changeable: Model = loaded.space.model.clone();
    let missing = |name: &String| {
        let error: Error = Error::input(format!(
            "the value of `{name}` before the repair is not known"
        ));
        error.with_hint("give it", Setting::At, format!("{name}=VALUE"))
    };
    let given = loaded
        .point_of(&at)?
        .into_iter()
        .zip(&changeable.parameters);
    let origin: Vec<Rational> = given
        .map(|(value, name)| value.ok_or_else(|| missing(name)))
        .collect::<Result<_>>()?;
    let opened: Opened = match &terms.transitions {
        Some(_) if !input.region.is_empty() => {
            let error: Error =
                Error::input("a region bounds parameters, and a repair of transitions leaves none");
            return Err(error.with_hint("cap each change", Setting::MaxChange, ""));
        }
        Some(filter) => transitions::chosen_transitions(
            &loaded,
            &mut changeable,
            filter,
            input.format_version,
            run,
        )?,
        None if origin.is_empty() && input.assignment.is_empty() => {
            let (open, transitions) = (
                run.name(Setting::OpenConstant),
                run.name(Setting::Transitions),
            );
            let help: String = format!(
                "open a constant with {open} NAME, or change single probabilities with {transitions}"
            );
            return Err(Error::input("the model has no parameter to repair").with_help(help));
        }
        None => {
            let variable = |(index, old): (usize, &Rational)| RepairVariable {
                old: old.clone(),
                new: changeable.functions.parameter(index),
            };
            let mut variables: Vec<RepairVariable> =
                origin.iter().enumerate().map(variable).collect();
            for (name, new) in &input.assignment.0 {
                let (place, old) = discrete
                    .iter()
                    .find(|old| old.0.text == name.text)
                    .ok_or_else(|| missing(&name.text))?;
                let Some((old, new)) = old
                    .to_int()
                    .zip(new.to_int())
                    .filter(|_| old.type_of() == new.type_of())
                else {
                    return Err(SyntaxError::at(
                        &place.span,
                        format!("`{}` is of type {}", name.text, new.type_of()),
                    )
                    .into());
                };
                variables.push(RepairVariable {
                    old: old.into(),
                    new: changeable.functions.constant(new.into()),
                });
            }
            Opened {
                variables,
                origin,
                ..Opened::default()
            }
        }
    };
    Ok((loaded, changeable, opened))
}

/// Adds the repair's limits to the region and the specifications, and makes its cost the objective.
pub(crate) fn add_terms(
    draft: &mut Draft,
    opened: Opened,
    terms: &RepairTerms,
    loaded: &Loaded,
    run: &Run,
) -> Result<RepairPlan> {
    let unrepaired: (Model, Vec<Specification>) =
        (draft.model.clone(), draft.specifications.clone());
    draft.region.extend(&opened.region);
    let room: Rational = ratio(1, if draft.defaults.is_chosen { 1 } else { ROOM });
    for value in opened
        .origin
        .iter()
        .filter(|value| (Rational::ZERO..=Rational::ONE).contains(value))
    {
        let Interval { lower, upper } = &mut draft.defaults.probability_range;
        *lower = lower.clone().min(value * &room);
        *upper = upper
            .clone()
            .max(Rational::ONE - (Rational::ONE - value) * &room);
    }
    if let Some(text) = &terms.max_change {
        let limit: Rational = number(Setting::MaxChange, text, run)?;
        draft.region.extend(
            opened
                .variables
                .iter()
                .flat_map(|variable| variable.capped(&limit, &mut draft.model.functions)),
        );
    }
    let cost: Quantity = Quantity::Function(cost::cost(
        terms,
        &opened.variables,
        loaded,
        &mut draft.model,
        run,
    )?);
    if let Some(text) = &terms.budget {
        let threshold: Rational = number(Setting::Budget, text, run)?;
        draft.specifications.push(Specification {
            quantity: cost.clone(),
            relation: Relation::AtMost,
            threshold,
        });
    }
    draft.objective = Some(Objective {
        quantity: cost,
        direction: Direction::Minimize,
    });
    Ok(RepairPlan { opened, unrepaired })
}

/// What the file says of the constants that are opened, and have no value in `at`.
fn values_in_file(
    file: &ModelFile,
    bindings: &Bindings,
    at: &[(Name, Value)],
) -> Result<Vec<(Name, Value)>> {
    let Some((tree, _)) = &file.prism else {
        return Ok(Vec::new());
    };
    let values = [bindings.values.as_slice(), at].concat();
    let (given, wanted): (Vec<String>, Vec<String>) = bindings
        .opened
        .iter()
        .cloned()
        .partition(|name| values.iter().any(|value| value.0.text == *name));
    if wanted.is_empty() {
        return Ok(Vec::new());
    }
    let (_, scope) = resolve_model(
        tree,
        &Bindings {
            values,
            opened: given,
        },
    )?;
    let defined = tree
        .definitions
        .constants
        .iter()
        .filter(|constant| wanted.contains(&constant.name.text));
    defined
        .filter_map(|constant| Some((&constant.name, constant.value.as_ref()?)))
        .map(|(name, value)| Ok((name.clone(), scope.resolve(value)?.value(scope.rounding())?)))
        .collect()
}
