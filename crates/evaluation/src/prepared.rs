//! Evaluates the properties of a built model, at as many valuations as the caller wants.
//!
//! A *condition* of the model is a sign that a function must have for the model to be well defined,
//! such as `1-p >= 0` for a probability `1-p`.

use parasyn_checker::{Instance, Passes};
use parasyn_model::{Budget, Condition, Model, Rational, Relation, Sign};
use parasyn_syntax::term::{Body, Structure};
use parasyn_syntax::{Setting, Term, TermKind, Uses};
use parasyn_verifier::question::operators::StepRewards;
use parasyn_verifier::{Error, Loaded, Property, Result, Run, Stage};
use rustc_hash::FxHashMap;

use super::formula::Evaluation;
use super::setup::Setup;
use super::summary::{Accuracy, PropertyValue};
use crate::oracle::{ProofSearch, budget_for_exact_retry};

/// The error for missing values names at most this many parameters, and counts the rest.
const MAX_NAMED: usize = 6;

/// Whether other threads work for the same run as an evaluation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Concurrency {
    /// No other thread does, so the evaluation reports its stages (search, verify...) to the run.
    Alone,
    /// Other valuations are evaluated at the same time, so the evaluation reports no stages.
    AmongOthers,
}

/// A built model with the rewards that its properties use. Nothing in it depends on a valuation.
pub struct Prepared<'a> {
    /// The model as built, with its properties.
    pub loaded: &'a Loaded,
    /// A copy of that model, extended by the functions and conditions of the rewards.
    model: Model,
    /// The rewards of each reward structure in use. An error fails only the properties that use
    /// the structure.
    rewards: FxHashMap<Structure, Result<StepRewards>>,
    /// The saved state of recent uniformisations. If a query is evaluated for a series of time
    /// bounds, each evaluation resumes from here instead of starting at time 0.
    passes: &'a Passes,
}

impl<'a> Prepared<'a> {
    /// Evaluates each reward structure that a property of `loaded` uses. The models of one sweep
    /// should share their `passes`.
    pub fn new(loaded: &'a Loaded, passes: &'a Passes, run: &Run) -> Prepared<'a> {
        let mut prepared = Prepared {
            loaded,
            model: loaded.space.model.clone(),
            rewards: FxHashMap::default(),
            passes,
        };
        run.timed(Stage::Build, || {
            for term in loaded.terms() {
                prepared.add_rewards_of(term);
            }
        });
        prepared
    }

    /// The model, with the functions and conditions of the rewards.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Evaluates the reward structures in `term` and its subterms, unless they are in
    /// `self.rewards`.
    fn add_rewards_of(&mut self, term: &Term) {
        if let TermKind::Operator(operator) = term.kind()
            && let Body::Reward { structure, .. } = operator.body
        {
            self.rewards.entry(structure).or_insert_with(|| {
                StepRewards::new(&self.loaded.space, structure, &mut self.model)
            });
        }

        for part in term.kind().parts() {
            if part.uses(Uses::OPERATORS) {
                self.add_rewards_of(part);
            }
        }
    }

    /// For each parameter, whether the model, a reward in use or a property depends on it.
    pub fn needed_parameters(&self) -> Vec<bool> {
        // Every probability, rate or reward that depends on a parameter has a condition, since it
        // must not be negative. So the conditions mention all parameters that the model uses.
        let conditions = self
            .model
            .conditions
            .iter()
            .map(|condition| &condition.function);
        let mut needed: Vec<bool> = self.model.parameters_in(conditions);

        for term in self.loaded.terms() {
            term.for_each_leaf(Uses::PARAMETERS, &mut |leaf| {
                if let TermKind::Parameter(parameter) = *leaf.kind() {
                    needed[parameter] = true;
                }
            });
        }
        needed
    }

    /// Extends the partial valuation `point`, which has an entry for each parameter, to a full one.
    /// Fails if the entry of a needed parameter is `None`.
    pub fn complete(&self, point: &[Option<Rational>]) -> Result<Vec<Rational>> {
        let needed: Vec<bool> = self.needed_parameters();
        let mut missing = Vec::<&str>::new();
        for ((name, value), is_needed) in self.model.parameters.iter().zip(point).zip(needed) {
            if is_needed && value.is_none() {
                missing.push(name);
            }
        }
        if !missing.is_empty() {
            return Err(values_missing(&missing));
        }

        // Any value will do for a parameter on which nothing depends.
        Ok(point
            .iter()
            .map(|value| value.clone().unwrap_or(Rational::ONE))
            .collect())
    }

    /// For each property, its value at `valuation` or why it has none. Fails as a whole if the
    /// model is ill defined there.
    pub fn evaluate(
        &self,
        valuation: &[Rational],
        accuracy: Accuracy,
        search: &dyn ProofSearch,
        run: &Run,
        concurrency: Concurrency,
    ) -> Result<Vec<Result<PropertyValue>>> {
        let instance = Instance::new(&self.model.functions, valuation);
        self.require_well_defined(&instance)?;

        let is_alone: bool = concurrency == Concurrency::Alone;
        let setup = Setup {
            space: &self.loaded.space,
            model: &self.model,
            rewards: &self.rewards,
            valuation,
            instance: &instance,
            accuracy,
            search,
            budget: &run.budget,
            run: is_alone.then_some(run),
            passes: is_alone.then_some(self.passes),
        };
        Ok(self
            .loaded
            .properties
            .iter()
            .map(|property| evaluate_property(property, setup))
            .collect())
    }

    fn require_well_defined(&self, instance: &Instance) -> Result<()> {
        for condition in &self.model.conditions {
            if !holds(condition, instance) {
                let message = format!(
                    "the model is ill defined at these values: it needs {}",
                    self.model.display_condition(condition)
                );
                return Err(Error::input(message).with_help(
                    "no probability, rate or reward may be negative or undefined, and probabilities must sum to 1",
                ));
            }
        }
        Ok(())
    }
}

/// Evaluates one property. If the result has a *doubt* (its bounds are too far apart, or do not
/// decide a threshold), this tries again in exact arithmetic.
fn evaluate_property(property: &Property, setup: Setup<'_>) -> Result<PropertyValue> {
    let term: &Term = property.term.as_ref().map_err(Error::clone)?;
    let value: PropertyValue = Evaluation::new(setup).answer(term)?;

    // The evaluation of each operator already retries it in exact arithmetic where that is worth
    // the time. Only a compound property needs a retry as a whole: `P=? [F a] - P=? [F b]` can be
    // imprecise although both operators are precise enough.
    let is_single_operator: bool =
        matches!(term.kind(), TermKind::Operator(_) | TermKind::Multi(_));
    if value.doubt.is_none() || setup.accuracy.exact || is_single_operator {
        return Ok(value);
    }

    tracing::debug!(property = property.text, "retrying in exact arithmetic");
    let budget: Budget = budget_for_exact_retry(setup.budget);
    match Evaluation::new(setup.exact(&budget)).answer(term) {
        Ok(exact) if exact.doubt.is_none() => Ok(exact),
        _ => Ok(value),
    }
}

/// The error for the parameters `names`, which need a value and have none.
fn values_missing(names: &[&str]) -> Error {
    let shown: &[&str] = &names[..names.len().min(MAX_NAMED)];
    let plural: &str = if names.len() == 1 { "" } else { "s" };
    let mut message = format!(
        "no value is given for the parameter{plural} {}",
        shown.join(", ")
    );
    if names.len() > shown.len() {
        message += &format!(" and {} more", names.len() - shown.len());
    }

    let example: Vec<String> = shown.iter().map(|name| format!("{name}=VALUE")).collect();
    Error::input(message).with_hint(
        "let synthesis find values, or give them",
        Setting::Constants,
        example.join(","),
    )
}

/// Whether `condition` is proven to hold at the valuation of `instance`. The result is false if the
/// condition's function is undefined there.
pub fn holds(condition: &Condition, instance: &Instance) -> bool {
    let Ok(value) = instance.value(condition.function) else {
        return false;
    };
    let relations: &[Relation] = match condition.sign {
        Sign::NonNegative => &[Relation::AtLeast],
        Sign::Positive => &[Relation::Greater],
        Sign::Zero => &[Relation::AtLeast, Relation::AtMost],
    };
    relations
        .iter()
        .all(|&relation| value.decide(relation, &Rational::ZERO) == Some(true))
}
