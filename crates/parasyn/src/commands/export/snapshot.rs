//! A model as it is to be written: with values put in, a scheduler applied, and every number as
//! text.
//!
//! Probabilities, rates and rewards are functions of the parameters, named by a [`FunctionId`]. A
//! function's *image* is what it becomes once the given values are put in. A snapshot keeps the
//! original ids, and the text of each one's image.

use std::sync::Arc;

use parasyn_builder::{RewardValues, StateSpace};
use parasyn_model::function::Node;
use parasyn_model::number::{format, round_significant};
use parasyn_model::{
    ChoiceId, Condition, FunctionId, FunctionTable, Graph, Interval, Model, ModelKind, Rational,
    StateId, StateSet,
};
use parasyn_problem::Scheduler;
use parasyn_problem::reduction::scheduler::InducedChain;
use parasyn_problem::region::defaults::stated_ends;
use parasyn_syntax::Uses;
use parasyn_syntax::term::Structure;
use parasyn_verifier::{Error, Loaded, Result, Run};

use super::text::with_point_beyond;
use crate::answers::parts::ModelSize;

/// A decimal of this many digits tells any two doubles apart.
const DECIMAL_DIGITS: u32 = 17;
/// 10 to this power is beyond the largest double.
const EXPONENT_BEYOND_DOUBLES: isize = 309;

/// What is put into a model before it is written.
#[derive(Clone, Copy)]
pub struct Instantiation<'a> {
    /// A value for each parameter, or `None` for one that stays open.
    pub valuation: &'a [Option<Rational>],
    /// If there is one, the Markov chain that it induces is written.
    pub scheduler: Option<&'a Scheduler>,
    /// Where the open parameters lie. That may settle which operand a `min`, `max` or `abs` takes.
    pub region: &'a [Condition],
}

/// A model that is ready to be written in any format.
pub struct Snapshot<'a> {
    /// The built model, which has the variables and the actions.
    pub space: &'a StateSpace,
    /// Under a scheduler it is a DTMC.
    pub kind: ModelKind,
    /// The parameters that have no value.
    pub parameters: Vec<String>,
    /// The transitions, with probabilities or, for a CTMC, rates.
    pub graph: Arc<Graph>,
    /// For a CTMC, the exit rate of each state. Otherwise it is empty.
    pub exit_rates: Vec<FunctionId>,
    /// Each label with the states of the built model in which it holds.
    pub labels: Vec<(String, StateSet)>,
    /// Each reward structure with its name, by the states and choices of `graph`.
    pub rewards: Vec<(String, RewardValues)>,
    /// Whether no root and no absolute value of a parameter is left.
    pub is_rational: bool,
    /// Whether some probabilities are intervals.
    pub has_intervals: bool,
    /// Under a scheduler, the state of the built model behind each state of `graph`. Otherwise it
    /// is empty.
    origins: Vec<StateId>,
    /// Indexed by function. Only the functions that are written have a text.
    texts: Vec<NumberText>,
}

/// The two ways to write a function's image. If it still has parameters, both are its expression.
#[derive(Clone, Default)]
struct NumberText {
    /// As a decimal or a fraction, which is rounded only if the number is irrational.
    exact: String,
    /// As a rounded decimal, for tools that read no fractions.
    decimal: String,
}

impl<'a> Snapshot<'a> {
    /// `model` is that of `loaded`, perhaps with more functions and parameters, such as those of a
    /// repair. Fails if the given values alone make it ill defined.
    pub fn new(
        loaded: &'a Loaded,
        model: &Model,
        instantiation: Instantiation<'_>,
        run: &Run,
    ) -> Result<Snapshot<'a>> {
        let space: &StateSpace = &loaded.space;
        let mut model: Model = model.clone();
        let mut rewards = Vec::<(String, RewardValues)>::new();
        for (index, name) in space.reward_names().into_iter().enumerate() {
            rewards.push((
                name.into(),
                space.rewards(Structure::Declared(index), &mut model)?,
            ));
        }
        let labels: Vec<(String, StateSet)> = labels(loaded, run)?;

        let mut origins = Vec::<StateId>::new();
        if let Some(scheduler) = instantiation.scheduler {
            origins = apply_scheduler(scheduler, &mut model, &mut rewards);
        }
        if model.kind == ModelKind::Ctmc {
            restore_rates(&mut model);
        }

        let written: Vec<FunctionId> = written_functions(&model, &rewards);
        let images = Images::new(&mut model, &written, instantiation, run);
        images.require_well_defined(&model)?;
        let mut texts: Vec<NumberText> = vec![NumberText::default(); images.of_function.len()];
        for &function in &written {
            texts[function.index()] = images.text(function, &model, run);
        }

        let mut parameters = Vec::<String>::new();
        for (name, value) in model.parameters.iter().zip(instantiation.valuation) {
            if value.is_none() {
                parameters.push(name.clone());
            }
        }
        Ok(Snapshot {
            is_rational: images.are_rational(&written, &model.functions),
            has_intervals: model.functions.has_intervals(),
            space,
            kind: model.kind,
            parameters,
            graph: model.graph,
            exit_rates: model.exit_rates,
            labels,
            rewards,
            origins,
            texts,
        })
    }

    /// The size of the model as it is written.
    pub fn size(&self) -> ModelSize {
        ModelSize {
            kind: self.kind.name(),
            intervals: self.has_intervals,
            states: self.graph.state_count(),
            transitions: self
                .graph
                .all_choices()
                .map(|choice| self.row(choice).count())
                .sum(),
            choices: self.graph.choice_count(),
            parameters: self.parameters.clone(),
            discrete: Vec::new(),
        }
    }

    /// The state of the built model that a state of the snapshot stands for.
    pub fn origin(&self, state: StateId) -> StateId {
        self.origins.get(state.index()).copied().unwrap_or(state)
    }

    /// A function's image as a decimal, a fraction or an expression. The function must be 0, or a
    /// transition, an exit rate or a reward of this snapshot; any other has no text.
    pub fn exact(&self, function: FunctionId) -> &str {
        &self.texts[function.index()].exact
    }

    /// A function's image as a rounded decimal, or as an expression if it has parameters.
    pub fn decimal(&self, function: FunctionId) -> &str {
        &self.texts[function.index()].decimal
    }

    /// Whether a function's image is the constant 0.
    pub fn is_zero(&self, function: FunctionId) -> bool {
        self.exact(function) == "0"
    }

    /// The successors of a choice with their probabilities or, in a CTMC, their rates, without
    /// those that the valuation makes 0.
    pub fn row(&self, choice: ChoiceId) -> impl Iterator<Item = (StateId, FunctionId)> {
        self.graph
            .row(choice)
            .filter(|&(_, weight)| !self.is_zero(weight))
    }

    /// The action of a choice. It is empty if the choice has none, if it merges commands with
    /// different actions, or if a scheduler was applied.
    pub fn action(&self, choice: ChoiceId) -> &str {
        // `origins` is filled only under a scheduler, where the choices are no longer those of the
        // built model.
        if !self.origins.is_empty() {
            return "";
        }
        let mut actions = self.space.actions_of(choice);
        let first: &str = actions.next().unwrap_or("");
        if actions.all(|other| other == first) {
            first
        } else {
            ""
        }
    }

    /// The number and the name of each label that holds in a state.
    pub fn labels_of(&self, state: StateId) -> impl Iterator<Item = (usize, &str)> {
        let origin: StateId = self.origin(state);
        self.labels
            .iter()
            .enumerate()
            .filter(move |(_, (_, states))| states[origin])
            .map(|(number, (name, _))| (number, name.as_str()))
    }
}

/// The two built-in labels, and those of the model's own that can be evaluated.
fn labels(loaded: &Loaded, run: &Run) -> Result<Vec<(String, StateSet)>> {
    let space: &StateSpace = &loaded.space;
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
    Ok(labels)
}

/// Replaces the model and its rewards by the Markov chain that the scheduler induces. Returns each
/// new state's old one.
fn apply_scheduler(
    scheduler: &Scheduler,
    model: &mut Model,
    rewards: &mut [(String, RewardValues)],
) -> Vec<StateId> {
    let chain: InducedChain = scheduler.induce(&model.graph, &mut model.functions);
    for (_, values) in rewards {
        values.of_state = chain
            .origins
            .iter()
            .map(|&state| values.of_state[state])
            .collect();
        values.of_choice = chain.average(&values.of_choice, &mut model.functions);
    }
    model.kind = ModelKind::Dtmc;
    model.graph = chain.graph;
    chain.origins
}

/// Replaces the probabilities of a CTMC by its rates R(s, t) = P(s, t) · E(s), which the files
/// have. The model holds a CTMC as its embedded DTMC P and its exit rates E.
fn restore_rates(model: &mut Model) {
    let graph: &Graph = &model.graph;
    // Each state of a CTMC has one choice, which has the state's number.
    let mut source_states = Vec::<StateId>::with_capacity(graph.transition_count());
    for state in graph.states() {
        source_states.extend(graph.row(state.only_choice()).map(|_| state));
    }

    let with_rates: Graph = graph.with_functions(|transition, probability| {
        let exit_rate: FunctionId = model.exit_rates[source_states[transition]];
        model.functions.multiply(probability, exit_rate)
    });
    model.graph = Arc::new(with_rates);
}

/// Every function that some format writes, once. 0 is among them, since it is the reward of the
/// extra state that the DRN writer adds to carry labels that hold nowhere.
fn written_functions(model: &Model, rewards: &[(String, RewardValues)]) -> Vec<FunctionId> {
    let of_rewards = rewards
        .iter()
        .flat_map(|(_, values)| values.of_state.iter().chain(&values.of_choice));
    let all = of_rewards
        .chain(model.graph.functions())
        .chain(&model.exit_rates)
        .chain([&FunctionId::ZERO]);
    model.functions.distinct(all)
}

/// What the functions of a model become once the values are put in.
struct Images {
    /// Indexed by function: its image, which is a function of the same table.
    of_function: Vec<FunctionId>,
    /// Indexed by image: bounds on its value, if it has no parameter left and is defined.
    values: Vec<Option<Interval>>,
}

impl Images {
    /// Puts the values in, and replaces |a| by a or −a where a keeps its sign all over the region.
    /// The images are added to the model's table of functions.
    ///
    /// All functions get an image. Only a change to the `written` ones causes a warning.
    fn new(
        model: &mut Model,
        written: &[FunctionId],
        instantiation: Instantiation<'_>,
        run: &Run,
    ) -> Images {
        let mut constants = Vec::<Option<FunctionId>>::new();
        for value in instantiation.valuation {
            constants.push(value.clone().map(|value| model.functions.constant(value)));
        }
        let mut of_function: Vec<FunctionId> = model
            .functions
            .substitute_all(|parameter| constants.get(parameter).copied().flatten());

        // The table expresses `min` and `max` by `abs`, so the test for `Node::Abs` finds them too.
        let has_open_parameter: bool = constants.contains(&None);
        if has_open_parameter
            && model
                .functions
                .ids()
                .any(|id| matches!(model.functions.node(id), Node::Abs(_)))
        {
            resolve_signs(&mut of_function, written, model, instantiation, run);
        }

        // Without ranges for the parameters, only what no longer depends on one has a value.
        Images {
            of_function,
            values: model.functions.enclose_all(&[]),
        }
    }

    fn image(&self, function: FunctionId) -> FunctionId {
        self.of_function[function.index()]
    }

    /// Fails if the values break one of the model's conditions, whatever the open parameters are.
    fn require_well_defined(&self, model: &Model) -> Result<()> {
        let table: &FunctionTable = &model.functions;
        for condition in &model.conditions {
            let image: FunctionId = self.image(condition.function);
            let is_broken: bool = match &self.values[image.index()] {
                Some(value) => condition.sign.fails_throughout(value),
                // An image with neither a value nor a parameter is undefined, as after a division
                // by 0.
                None => table.select([image]).parameters(table).next().is_none(),
            };
            if is_broken {
                return Err(Error::input(format!(
                    "the model is ill defined at these values: it needs {}",
                    model.display_condition(condition)
                )));
            }
        }
        Ok(())
    }

    /// The texts of a function's image.
    fn text(&self, function: FunctionId, model: &Model, run: &Run) -> NumberText {
        let image: FunctionId = self.image(function);
        let Node::Interval(ends) = model.functions.node(image) else {
            return self.text_of_number(image, model, run);
        };
        // PRISM's explicit files separate their columns by spaces, so they have none here.
        let [lower, upper] = ends.map(|end| self.text_of_number(end, model, run));
        NumberText {
            exact: format!("[{}, {}]", lower.exact, upper.exact),
            decimal: format!("[{},{}]", lower.decimal, upper.decimal),
        }
    }

    /// The texts of an image that is no interval.
    fn text_of_number(&self, image: FunctionId, model: &Model, run: &Run) -> NumberText {
        let Some(value) = &self.values[image.index()] else {
            let expression: String = for_storm(&model.functions.display(image, &model.parameters));
            return NumberText {
                exact: expression.clone(),
                decimal: expression,
            };
        };

        // The value is enclosed exactly unless it is irrational. `None` rounds to the nearest.
        let decimal: String = format(&round_significant(&value.lower, DECIMAL_DIGITS, None));
        if value.is_point() {
            return NumberText {
                exact: for_storm(&format(&value.lower)),
                decimal,
            };
        }
        run.warn(format!(
            "irrational values were rounded to {DECIMAL_DIGITS} digits"
        ));
        NumberText {
            exact: for_storm(&decimal),
            decimal,
        }
    }

    /// Whether the images of these functions are numbers, or rational functions of the open
    /// parameters.
    fn are_rational(&self, functions: &[FunctionId], table: &FunctionTable) -> bool {
        let expressions = functions
            .iter()
            .map(|&function| self.image(function))
            .filter(|image| self.values[image.index()].is_none());
        !table
            .select(expressions)
            .ids()
            .iter()
            .any(|&part| matches!(table.node(part), Node::Abs(_) | Node::Root(..)))
    }
}

/// Replaces each of `images` by one in which every absolute value is resolved whose operand keeps
/// its sign all over the region. Warns if the user gave a region and one of the `written` functions
/// changes, since that function may then be wrong outside the region.
fn resolve_signs(
    images: &mut [FunctionId],
    written: &[FunctionId],
    model: &mut Model,
    instantiation: Instantiation<'_>,
    run: &Run,
) {
    // The ranges come only from linear conditions on a single parameter. So they may be wider than
    // the region, which can only leave more absolute values unresolved.
    let conditions: Vec<Condition> = [instantiation.region, &model.conditions].concat();

    // An unbounded range is cut off just beyond the largest double. That loses nothing for a tool
    // that reads the file and computes in doubles.
    let far = Rational::from(10u8).pow(EXPONENT_BEYOND_DOUBLES);
    let mut ranges = Vec::<Interval>::new();
    for [lower, upper] in stated_ends(&model.functions, &conditions, instantiation.valuation.len())
    {
        ranges.push(Interval::new(
            lower.unwrap_or(-&far),
            upper.unwrap_or(far.clone()),
        ));
    }
    let resolved: Vec<FunctionId> = model.functions.resolve_signs(&ranges);

    let written_images = written.iter().map(|function| images[function.index()]);
    let changes_the_file: bool = model
        .functions
        .select(written_images)
        .ids()
        .iter()
        .any(|&part| resolved[part.index()] != part);
    if changes_the_file && !instantiation.region.is_empty() {
        run.warn(
            "min, max and abs were resolved for the region, so the written model is right only \
             there",
        );
    }

    for image in images {
        *image = resolved[image.index()];
    }
}

/// Storm reads digits alone as a 64-bit integer, so larger whole numbers get a decimal point.
fn for_storm(text: &str) -> String {
    with_point_beyond(text, i64::MAX as u64)
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;
    use parasyn_verifier::{Extent, Input, load};

    use super::*;
    use crate::commands::export::Format;
    use crate::question::Question;
    use crate::testing::coin;

    /// The exact weights of the coin's first choice.
    fn weights(value: Option<Rational>) -> Result<Vec<String>> {
        let run = Run::default();
        let loaded = load(coin().file(), &Input::default(), Extent::Whole, &run)?;
        let instantiation = Instantiation {
            valuation: &[value],
            scheduler: None,
            region: &[],
        };
        let snapshot = Snapshot::new(&loaded, &loaded.space.model, instantiation, &run)?;
        Ok(snapshot
            .row(ChoiceId(0))
            .map(|(_, weight)| snapshot.exact(weight).into())
            .collect())
    }

    #[test]
    fn values_are_put_in_and_vanished_transitions_left_out() {
        assert_eq!(weights(Some(ratio(1, 3))).unwrap(), ["1/3", "2/3"]);
        assert_eq!(weights(Some(Rational::ONE)).unwrap(), ["1"]);
        assert_eq!(weights(None).unwrap()[0], "p");
    }

    #[test]
    fn a_reward_that_is_resolved_for_the_region_gives_a_warning() {
        let source = "dtmc const double r; module m s : [0..1]; [] true -> (s'=1); endmodule
            rewards s=0 : max(r, 1); endrewards";
        let exported = crate::model::Model::parse("m.pm", source)
            .unwrap()
            .export(&Question::new().region("2<=r<=3"), Format::Drn)
            .unwrap();
        assert!(exported.files[0].text.contains("state 0 [r]"));
        assert!(exported.warnings.concat().contains("right only there"));
    }

    #[test]
    fn an_ill_defined_model_is_not_written() {
        assert!(weights(Some(ratio(3, 2))).is_err());
    }
}
