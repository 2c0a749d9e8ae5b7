//! `check`: the values of properties with every parameter fixed.

mod estimate;
mod formula;
mod long_run;
mod operator;
mod paths;

use parasyn_builder::RewardValues;
use parasyn_checker::Instance;
use parasyn_model::number::to_f64;
use parasyn_model::{Condition, Model, Rational, Relation, Rewards, Side, Tape};
use parasyn_solver::{Evaluator, Workspace};
use parasyn_syntax::property::{Body, Structure};
use parasyn_syntax::{Term, TermKind, Uses};
use rustc_hash::FxHashMap;

use crate::answer::{Derivative, PropertyResult, Values};
use crate::error::{Error, ErrorKind, Result};
use crate::load::{Loaded, Property};
use crate::question::{Settings, Statement};
use crate::run::Run;
use crate::{describe, pose};
use formula::Evaluation;

/// With ranges among the constants, the model is built for each combination.
pub fn check(model: &crate::Model, statement: &Statement, settings: &Settings, run: &Run) -> Result<Values> {
    crate::grid::sweep(model, statement, settings, None, run)
}

/// A built model with the rewards that its properties use, ready for any valuation.
pub struct Prepared<'a> {
    pub loaded: &'a Loaded,
    model: Model,
    /// As given, and as earned by each choice.
    rewards: FxHashMap<Structure, Result<(RewardValues, Rewards)>>,
}

impl<'a> Prepared<'a> {
    pub fn new(loaded: &'a Loaded, run: &Run) -> Prepared<'a> {
        let mut prepared: Prepared<'a> =
            Prepared { loaded, model: loaded.space.model.clone(), rewards: FxHashMap::default() };
        run.timed("build", || {
            loaded
                .properties
                .iter()
                .filter_map(|property| property.term.as_ref().ok())
                .for_each(|term| prepared.evaluate_rewards(term))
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
            let model: &mut Model = &mut self.model;
            let evaluate = || {
                self.loaded
                    .space
                    .rewards(structure, model)
                    .map(|values| (values.clone(), values.per_step(model)))
                    .map_err(Error::from)
            };
            self.rewards.entry(structure).or_insert_with(evaluate);
        }
        term.kind()
            .parts()
            .into_iter()
            .filter(|part| part.uses(Uses::OPERATORS))
            .for_each(|part| self.evaluate_rewards(part));
    }

    /// For each parameter, whether anything that will be evaluated depends on it.
    pub fn needed_parameters(&self) -> Vec<bool> {
        let mut needed: Vec<bool> =
            self.model.parameters_in(self.model.conditions.iter().map(|condition| &condition.function));
        for term in self.loaded.properties.iter().filter_map(|property| property.term.as_ref().ok()) {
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
        let names = self.model.parameters.iter().zip(self.needed_parameters()).zip(point);
        let missing: Vec<&str> = names
            .filter(|((_, needed), value)| *needed && value.is_none())
            .map(|((name, _), _)| name.as_str())
            .collect();
        if missing.is_empty() {
            return Ok(point.iter().map(|value| value.clone().unwrap_or(Rational::ONE)).collect());
        }
        let shown: &[&str] = &missing[..missing.len().min(6)];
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
        Err(error.with_help(format!(
            "add --const {}, or let `parasyn synth` find values",
            shown.iter().map(|name| format!("{name}=VALUE")).collect::<Vec<_>>().join(",")
        )))
    }

    /// One result for each property, or why it has none. With `alone`, no other thread works for the run.
    pub fn evaluate(
        &self,
        valuation: &[Rational],
        settings: &Settings,
        run: &Run,
        alone: bool,
    ) -> Result<Vec<Result<PropertyResult>>> {
        let instance: Instance = Instance::new(&self.model.functions, valuation);
        if let Some(broken) = self.model.conditions.iter().find(|condition| !holds(condition, &instance)) {
            let error: Error = Error::input(format!(
                "the model is ill defined at these values: it needs {}",
                broken.display(&self.model)
            ));
            return Err(error.with_help(
                "no probability, rate or reward may be negative or undefined, and probabilities must sum to 1",
            ));
        }
        let answer = |property: &Property| -> Result<PropertyResult> {
            let term: &Term = property.term.as_ref().map_err(Error::clone)?;
            let attempt = |exact: bool| {
                Evaluation::new(self, valuation, &instance, (settings.precision, exact), run, alone)
                    .answer(term, &property.text)
            };
            let mut result: PropertyResult = attempt(settings.exact)?;
            // Arithmetic over properties can magnify the gaps between their bounds.
            if result.details.unknown.is_some() && !settings.exact && !matches!(term.kind(), TermKind::Operator(_)) {
                result = attempt(true).unwrap_or(result);
            }
            result.details.exact = result.details.exact.filter(|_| settings.exact);
            result.details.name.clone_from(&property.name);
            result.details.sensitivity =
                settings.sensitivity.then(|| self.derivatives(term, valuation, run)).transpose()?;
            Ok(result)
        };
        Ok(self.loaded.properties.iter().map(answer).collect())
    }

    /// The largest first.
    fn derivatives(&self, term: &Term, valuation: &[Rational], run: &Run) -> Result<Vec<Derivative>> {
        let TermKind::Operator(operator) = term.kind() else {
            return Err(parasyn_syntax::Error::unsupported(
                term.span(),
                "--sensitivity of filters and of arithmetic over properties",
            )
            .into());
        };
        let mut model: Model = self.loaded.space.model.clone();
        let direction = pose::direction(operator, model.kind, term.span())?;
        let goal = pose::goal(self.loaded, &mut model, operator, direction, term.span()).map_err(|error| {
            error.with_help("--sensitivity keeps the parameters open; without it, the value is computed")
        })?;
        let (evaluator, tape) = (Evaluator::new(&goal, &model.functions, &run.budget)?, Tape::new(&model.functions));
        let (mut weights, mut workspace) = (Vec::new(), Workspace::default());
        tape.evaluate(&valuation.iter().map(to_f64).collect::<Vec<f64>>(), &mut weights);
        if model.graph.functions().iter().any(|function| weights[function.index()] == 0.0) {
            return Err(Error::input("--sensitivity needs a valuation at which no transition has probability 0"));
        }
        let worst: Side = operator.bound.as_ref().map_or(direction.side(), |bound| pose::relation(bound.0).side());
        let finite =
            evaluator.evaluate(&mut workspace, &weights, worst, 1e-12).ok().filter(|reading| reading.value.is_finite());
        finite
            .ok_or_else(|| Error::stopped("the value is infinite or could not be computed, so it has no derivative"))?;
        let mut adjoints: Vec<f64> = vec![0.0; weights.len()];
        evaluator.add_derivatives(&mut workspace, &weights, 1.0, &mut adjoints)?;
        let gradient = model.parameters.iter().cloned().zip(tape.gradient(&weights, &mut adjoints, valuation.len()));
        let mut derivatives: Vec<Derivative> =
            gradient.map(|(parameter, derivative)| Derivative { parameter, derivative }).collect();
        derivatives.sort_by(|first, second| second.derivative.abs().total_cmp(&first.derivative.abs()));
        Ok(derivatives)
    }

    /// Turns a failure into an entry that names it, and notes it in `values`.
    pub fn record(&self, values: &mut Values, outcomes: Vec<Result<PropertyResult>>, at: Option<&crate::Valuation>) {
        for (outcome, property) in outcomes.into_iter().zip(&self.loaded.properties) {
            let mut result: PropertyResult = outcome.unwrap_or_else(|error| {
                let mut failed: PropertyResult =
                    PropertyResult { property: property.text.clone(), ..PropertyResult::default() };
                failed.details.name.clone_from(&property.name);
                *if error.kind() == ErrorKind::Stopped {
                    &mut failed.details.unknown
                } else {
                    &mut failed.details.error
                } = Some(error.to_string());
                if !values.failures.iter().any(|known| known.to_string() == error.to_string()) {
                    values.failures.push(error);
                }
                failed
            });
            result.details.at = at.cloned();
            values.results.push(result);
        }
        values.model = describe::size_of(&self.loaded.space.model);
    }
}

fn holds(condition: &Condition, instance: &Instance) -> bool {
    let relations: &[Relation] = match condition.sign {
        parasyn_model::Sign::NonNegative => &[Relation::AtLeast],
        parasyn_model::Sign::Positive => &[Relation::Greater],
        parasyn_model::Sign::Zero => &[Relation::AtLeast, Relation::AtMost],
    };
    instance
        .value(condition.function)
        .is_ok_and(|value| relations.iter().all(|&relation| value.decide(relation, &Rational::ZERO) == Some(true)))
}
