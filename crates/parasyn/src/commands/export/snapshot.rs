//! A model as it is to be written: values put in, a scheduler applied, numbers as text.

use std::sync::Arc;

use parasyn_builder::{RewardValues, StateSpace};
use parasyn_model::function::Node;
use parasyn_model::number::{format, round_significant};
use parasyn_model::{Condition, FunctionId, Graph, Interval, Model, ModelKind, Rational, StateSet};
use parasyn_problem::Scheduler;
use parasyn_problem::defaults::stated_ends;
use parasyn_problem::scheduler::InducedChain;
use parasyn_syntax::Uses;
use parasyn_syntax::term::Structure;

use parasyn_verifier::{Error, Loaded, Result, Run};

use super::text::with_point_beyond;
use crate::answers::parts::ModelSize;

pub struct Snapshot<'a> {
    pub space: &'a StateSpace,
    pub kind: ModelKind,
    /// Those without a value.
    pub parameters: Vec<String>,
    /// For a ctmc, with rates.
    pub graph: Arc<Graph>,
    pub exit_rates: Vec<FunctionId>,
    /// The built model's state behind each of these; empty if they are the same.
    origins: Vec<u32>,
    pub labels: Vec<(String, StateSet)>,
    pub rewards: Vec<(String, RewardValues)>,
    /// Whether no root and no absolute value of a parameter is left.
    pub is_rational: bool,
    /// Indexed by function: exact, and as a decimal for tools that read no fractions.
    texts: Vec<[String; 2]>,
}

impl<'a> Snapshot<'a> {
    pub fn new(
        loaded: &'a Loaded,
        model: &Model,
        valuation: &[Option<Rational>],
        scheduler: Option<&Scheduler>,
        region: &[Condition],
        run: &Run,
    ) -> Result<Snapshot<'a>> {
        let (space, mut model): (&StateSpace, Model) = (&loaded.space, model.clone());
        let mut rewards: Vec<(String, RewardValues)> = Vec::new();
        for (index, name) in space.reward_names().into_iter().enumerate() {
            rewards.push((
                name.into(),
                space.rewards(Structure::Declared(index), &mut model)?,
            ));
        }
        let mut labels: Vec<(String, StateSet)> = vec![
            ("init".into(), space.initial().clone()),
            ("deadlock".into(), space.deadlocks().clone()),
        ];
        for (name, term) in loaded.scope.labels() {
            if term.uses(Uses::PARAMETERS | Uses::UNDEFINED) {
                run.warn(format!(
                    "the label \"{name}\" depends on a constant without a value, and was left out"
                ));
            } else {
                labels.push((name.into(), space.satisfying(term)?));
            }
        }
        let mut origins: Vec<u32> = Vec::new();
        if let Some(scheduler) = scheduler {
            let chain: InducedChain = scheduler.induce(&model.graph, &mut model.functions);
            for (_, values) in &mut rewards {
                values.of_state = chain
                    .origins
                    .iter()
                    .map(|&state| values.of_state[state as usize])
                    .collect();
                values.of_choice = chain.average(&values.of_choice, &mut model.functions);
            }
            (model.kind, model.graph, origins) = (ModelKind::Dtmc, chain.graph, chain.origins);
        }
        if model.kind == ModelKind::Ctmc {
            let graph: &Graph = &model.graph;
            let owners: Vec<usize> = (0..graph.state_count())
                .flat_map(|state| graph.row(state).map(move |_| state))
                .collect();
            model.graph = Arc::new(graph.with_functions(|transition, share| {
                model
                    .functions
                    .multiply(share, model.exit_rates[owners[transition]])
            }));
        }
        let parameters: Vec<String> = model
            .parameters
            .iter()
            .zip(valuation)
            .filter(|entry| entry.1.is_none())
            .map(|entry| entry.0.clone())
            .collect();
        let written = rewards
            .iter()
            .flat_map(|(_, values)| values.of_state.iter().chain(&values.of_choice))
            .chain(model.graph.functions())
            .chain(&model.exit_rates)
            .chain([&FunctionId::ZERO]);
        let written: Vec<FunctionId> = model.functions.distinct(written);
        let images: Vec<FunctionId> = images(&mut model, valuation, region, run);
        let (texts, is_rational) = texts(&model, &written, &images, run)?;
        Ok(Snapshot {
            is_rational,
            space,
            kind: model.kind,
            parameters,
            graph: model.graph,
            exit_rates: model.exit_rates,
            origins,
            labels,
            rewards,
            texts,
        })
    }

    pub fn size(&self) -> ModelSize {
        let (states, choices) = (self.graph.state_count(), self.graph.choice_count());
        let transitions: usize = (0..choices).map(|choice| self.row(choice).count()).sum();
        ModelSize {
            kind: self.kind.name(),
            states,
            transitions,
            choices,
            parameters: self.parameters.clone(),
            discrete: Vec::new(),
        }
    }

    pub fn origin(&self, state: usize) -> usize {
        self.origins
            .get(state)
            .map_or(state, |&origin| origin as usize)
    }

    pub fn exact(&self, function: FunctionId) -> &str {
        &self.texts[function.index()][0]
    }

    pub fn decimal(&self, function: FunctionId) -> &str {
        &self.texts[function.index()][1]
    }

    /// Without the transitions that the valuation makes 0.
    pub fn row(&self, choice: usize) -> impl Iterator<Item = (usize, FunctionId)> {
        self.graph
            .row(choice)
            .filter(|entry| self.exact(entry.1) != "0")
    }

    /// Empty unless the choice is one labelled move of the built model.
    pub fn action(&self, choice: usize) -> &str {
        let mut actions = self
            .origins
            .is_empty()
            .then(|| self.space.actions_of(choice))
            .into_iter()
            .flatten();
        actions
            .next()
            .filter(|&first| actions.all(|other| other == first))
            .unwrap_or("")
    }

    pub fn labels_of(&self, state: usize) -> impl Iterator<Item = (usize, &str)> {
        self.labels
            .iter()
            .enumerate()
            .filter(move |(_, label)| label.1[self.origin(state)])
            .map(|(index, label)| (index, label.0.as_str()))
    }
}

/// What each function becomes once the values are put in, and `|a|` is replaced where `a` keeps its sign.
fn images(
    model: &mut Model,
    valuation: &[Option<Rational>],
    region: &[Condition],
    run: &Run,
) -> Vec<FunctionId> {
    let values: Vec<Option<FunctionId>> = valuation
        .iter()
        .map(|value| value.clone().map(|value| model.functions.constant(value)))
        .collect();
    let images: Vec<FunctionId> = model
        .functions
        .substitute_all(|parameter| values.get(parameter).copied().flatten());
    let used = model.functions.select(
        model
            .graph
            .functions()
            .iter()
            .map(|function| images[function.index()]),
    );
    if valuation.iter().all(Option::is_some)
        || !model
            .functions
            .ids()
            .any(|id| matches!(model.functions.node(id), Node::Abs(_)))
    {
        return images;
    }

    // An open end is taken to lie where doubles, and so all readers of the file, end.
    let far: Rational = Rational::from(10u8).pow(309);
    let ends = stated_ends(
        &model.functions,
        &[region, &model.conditions].concat(),
        valuation.len(),
    );
    let close = |[lower, upper]: [Option<Rational>; 2]| {
        Interval::new(lower.unwrap_or(-&far), upper.unwrap_or(far.clone()))
    };
    let ranges: Vec<Interval> = ends.into_iter().map(close).collect();
    let resolved: Vec<FunctionId> = model.functions.resolve_signs(&ranges);
    if !region.is_empty() && used.ids().iter().any(|&id| resolved[id.index()] != id) {
        run.warn("min, max and abs were resolved for the region, so the written model is right only there");
    }
    images.iter().map(|image| resolved[image.index()]).collect()
}

/// Also says whether all are rational functions.
fn texts(
    model: &Model,
    written: &[FunctionId],
    images: &[FunctionId],
    run: &Run,
) -> Result<(Vec<[String; 2]>, bool)> {
    // Without ranges for the parameters, only what no longer depends on one has a value.
    let numbers: Vec<Option<Interval>> = model.functions.enclose_all(&[]);
    let is_closed = |function: FunctionId| {
        model
            .functions
            .select([function])
            .parameters(&model.functions)
            .next()
            .is_none()
    };
    for condition in &model.conditions {
        let image: FunctionId = images[condition.function.index()];
        if numbers[image.index()].as_ref().map_or_else(
            || is_closed(image),
            |number| condition.sign.fails_throughout(number),
        ) {
            return Err(Error::input(format!(
                "the model is ill defined at these values: it needs {}",
                condition.display(model)
            )));
        }
    }
    let mut texts: Vec<[String; 2]> = vec![Default::default(); images.len()];
    for &function in written {
        let decimal = |number: &Interval| format(&round_significant(&number.lower, 17, None));
        texts[function.index()] = match &numbers[images[function.index()].index()] {
            Some(number) if number.is_point() => {
                [for_storm(format(&number.lower)), decimal(number)]
            }
            Some(number) => {
                run.warn("irrational values were rounded to 17 digits");
                [for_storm(decimal(number)), decimal(number)]
            }
            None => [(); 2].map(|()| {
                for_storm(
                    model
                        .functions
                        .display(images[function.index()], &model.parameters),
                )
            }),
        };
    }
    let open = written
        .iter()
        .map(|function| images[function.index()])
        .filter(|image| numbers[image.index()].is_none());
    let is_rational =
        |&id: &FunctionId| !matches!(model.functions.node(id), Node::Abs(_) | Node::Root(..));
    Ok((
        texts,
        model.functions.select(open).ids().iter().all(is_rational),
    ))
}

/// Storm reads digits alone as a 64-bit integer.
fn for_storm(text: String) -> String {
    with_point_beyond(&text, i64::MAX as u64)
}
