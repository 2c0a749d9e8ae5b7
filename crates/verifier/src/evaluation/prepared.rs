//! A built model with the rewards that its properties use, ready for any valuation.

use parasyn_checker::Instance;
use parasyn_model::{Condition, Model, Rational, Relation, Sign};
use parasyn_syntax::term::{Body, Structure};
use parasyn_syntax::{Setting, Term, TermKind, Uses};
use rustc_hash::FxHashMap;

use super::formula::Evaluation;
use super::setup::Setup;
use super::summary::{Accuracy, PropertyValue};
use crate::error::{Error, Result};
use crate::evaluation::oracle::{ProofSearch, impatient};
use crate::question::load::{Loaded, Property};
use crate::question::operators::StepRewards;
use crate::run::{Run, Stage};

/// An error names this many parameters, and counts the rest.
const MAX_NAMED: usize = 6;

pub struct Prepared<'a> {
    pub loaded: &'a Loaded,
    model: Model,
    rewards: FxHashMap<Structure, Result<StepRewards>>,
}

impl<'a> Prepared<'a> {
    pub fn new(loaded: &'a Loaded, run: &Run) -> Prepared<'a> {
        let mut prepared: Prepared<'a> = Prepared {
            loaded,
            model: loaded.space.model.clone(),
            rewards: FxHashMap::default(),
        };
        let terms = loaded
            .properties
            .iter()
            .filter_map(|property| property.term.as_ref().ok());
        run.timed(Stage::Build, || {
            terms.for_each(|term| prepared.evaluate_rewards(term))
        });
        prepared
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    fn evaluate_rewards(&mut self, term: &Term) {
        if let TermKind::Operator(operator) = term.kind()
            && let Body::Reward { structure, .. } = operator.body
        {
            self.rewards.entry(structure).or_insert_with(|| {
                StepRewards::new(&self.loaded.space, structure, &mut self.model)
            });
        }
        term.kind()
            .parts()
            .into_iter()
            .filter(|part| part.uses(Uses::OPERATORS))
            .for_each(|part| self.evaluate_rewards(part));
    }

    /// For each parameter, whether anything that will be evaluated depends on it.
    pub fn needed_parameters(&self) -> Vec<bool> {
        let mut needed: Vec<bool> = self.model.parameters_in(
            self.model
                .conditions
                .iter()
                .map(|condition| &condition.function),
        );
        for term in self
            .loaded
            .properties
            .iter()
            .filter_map(|property| property.term.as_ref().ok())
        {
            term.for_each_leaf(Uses::PARAMETERS, &mut |leaf| {
                if let TermKind::Parameter(index) = *leaf.kind() {
                    needed[index] = true;
                }
            });
        }
        needed
    }

    /// Fails if a needed parameter has no value.
    pub fn complete(&self, point: &[Option<Rational>]) -> Result<Vec<Rational>> {
        let names = self
            .model
            .parameters
            .iter()
            .zip(self.needed_parameters())
            .zip(point);
        let missing: Vec<&str> = names
            .filter(|((_, needed), value)| *needed && value.is_none())
            .map(|((name, _), _)| name.as_str())
            .collect();
        if missing.is_empty() {
            return Ok(point
                .iter()
                .map(|value| value.clone().unwrap_or(Rational::ONE))
                .collect());
        }
        let shown: &[&str] = &missing[..missing.len().min(MAX_NAMED)];
        let more: String = if missing.len() > shown.len() {
            format!(" and {} more", missing.len() - shown.len())
        } else {
            String::new()
        };
        let error: Error = Error::input(format!(
            "no value is given for the parameter{} {}{more}",
            if missing.len() == 1 { "" } else { "s" },
            shown.join(", ")
        ));
        let example: Vec<String> = shown.iter().map(|name| format!("{name}=VALUE")).collect();
        Err(error.with_hint(
            "let synthesis find values, or give them",
            Setting::Constants,
            example.join(","),
        ))
    }

    /// One result for each property, or why it has none. With `is_alone`, no other thread works for the run.
    pub fn evaluate(
        &self,
        valuation: &[Rational],
        accuracy: Accuracy,
        search: &dyn ProofSearch,
        run: &Run,
        is_alone: bool,
    ) -> Result<Vec<Result<PropertyValue>>> {
        let instance: Instance = Instance::new(&self.model.functions, valuation);
        if let Some(broken) = self
            .model
            .conditions
            .iter()
            .find(|condition| !holds(condition, &instance))
        {
            let message: String = format!(
                "the model is ill defined at these values: it needs {}",
                broken.display(&self.model)
            );
            return Err(Error::input(message).with_help(
                "no probability, rate or reward may be negative or undefined, and probabilities must sum to 1",
            ));
        }
        let setup: Setup<'_> = Setup {
            space: &self.loaded.space,
            model: &self.model,
            rewards: &self.rewards,
            valuation,
            instance: &instance,
            accuracy,
            search,
            budget: &run.budget,
            run: is_alone.then_some(run),
        };
        let answer = |property: &Property| -> Result<PropertyValue> {
            let term: &Term = property.term.as_ref().map_err(Error::clone)?;
            let value: PropertyValue = Evaluation::new(setup).answer(term)?;
            if value.doubt.is_none()
                || accuracy.exact
                || matches!(term.kind(), TermKind::Operator(_) | TermKind::Multi(_))
            {
                return Ok(value);
            }
            // Arithmetic over properties can magnify the gaps between their bounds.
            let budget = impatient(&run.budget);
            let exactly = Evaluation::new(setup.exact(&budget)).answer(term).ok();
            Ok(exactly
                .filter(|exact| exact.doubt.is_none())
                .unwrap_or(value))
        };
        Ok(self.loaded.properties.iter().map(answer).collect())
    }
}

pub fn holds(condition: &Condition, instance: &Instance) -> bool {
    let relations: &[Relation] = match condition.sign {
        Sign::NonNegative => &[Relation::AtLeast],
        Sign::Positive => &[Relation::Greater],
        Sign::Zero => &[Relation::AtLeast, Relation::AtMost],
    };
    instance.value(condition.function).is_ok_and(|value| {
        relations
            .iter()
            .all(|&relation| value.decide(relation, &Rational::ZERO) == Some(true))
    })
}
