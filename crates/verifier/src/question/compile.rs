//! From a model file and an input to the problem that the searches and the checker share.
//!
//! The *input* is all that the user gives besides the model: properties, options, and the *region*
//! of admitted parameter values. It may ask for a Pareto *front* of several objectives, or for a
//! *repair*, which *opens* constants or transition probabilities by making them parameters.
//!
//! A question with discrete parameters is a *family*, with one *member* for each assignment to
//! them. Each member is compiled by itself.

use std::sync::Arc;

use parasyn_model::{Condition, Interval, Model, Rational, Side, StateId};
use parasyn_problem::problem::Draft;
use parasyn_problem::repair::RepairVariables;
use parasyn_problem::{Domain, Objective, Problem, Query, SchedulerClass};

use super::load::{Extent, Loaded, load};
use super::outline::Outline;
use super::queries::{Title, Translator};
use super::region::{conditions, defaults};
use super::repair::{self, RepairPlan};
use crate::error::Result;
use crate::input::Input;
use crate::input::model_file::ModelFile;
use crate::run::{Run, Stage};

/// A problem, with all that is needed to present its answer in the user's terms.
#[non_exhaustive]
pub struct CompiledQuestion {
    /// The input that it was compiled from.
    pub input: Input,
    /// The model as built, with its variables and properties.
    pub loaded: Loaded,
    /// What the searches and the checker work on. Its first specifications are those that the user
    /// stated. A repair's limit on its cost may follow.
    pub problem: Problem,
    /// How an answer names each specification that the user stated.
    pub titles: Vec<Title>,
    /// For each parameter, the value at which a search should start, if there is one.
    pub start: Vec<Option<Rational>>,
    /// Present for a model repair.
    pub repair: Option<RepairPlan>,
    /// The text of each objective in [`Problem::front`].
    pub objective_texts: Vec<String>,
    /// Present if this member stands for its whole family in an answer. The answer then describes
    /// the family's region, in place of the region of `problem`.
    pub(crate) whole_family: Option<FamilyRegion>,
    /// For the quotient of a partition: whether some member may be ill defined at some valuations
    /// of the region.
    pub(crate) may_narrow_region: bool,
}

/// The region of a whole family, which an answer shows in place of that of one member.
pub(crate) struct FamilyRegion {
    /// The region as text, for [`CompiledQuestion::covered_region`].
    pub text: String,
    /// The shape of the region. `None` for a synthesis, which measures no volumes.
    pub outline: Option<Outline>,
}

/// Compiles a question. `verify` compiles the question of a certificate with this very function.
pub fn compile(file: &ModelFile, input: &Input, run: &Run) -> Result<CompiledQuestion> {
    let built: BuiltModel = build_model(file, input, run)?;

    // `multi(...)` speaks of one scheduler for all its parts. So for the front of a `multi(...)`, a
    // scheduler is sought even if the input does not ask for one. Without a front, the user must
    // ask, or else the `multi(...)` is refused later.
    let is_multi_objective: bool = input.front.is_some() && built.loaded.has_multi();
    let input = Input {
        find_scheduler: input.find_scheduler || is_multi_objective,
        ..input.clone()
    };

    let compiled: CompiledQuestion =
        run.timed(Stage::Reduce, || pose_problem(built, input, run))?;
    tracing::debug!(
        states = compiled.problem.model.graph.state_count(),
        parameters = compiled.problem.model.parameters.len(),
        specifications = compiled.problem.specifications.len(),
        assignment = %compiled.input.assignment,
        "compiled the question"
    );
    Ok(compiled)
}

/// The model of a question, before its properties and its region are translated.
struct BuiltModel {
    loaded: Loaded,
    /// A copy of the loaded model. In a repair of transitions, their probabilities are parameters.
    model: Model,
    /// What a repair may change.
    opened: Option<RepairVariables>,
    /// See [`CompiledQuestion::start`].
    start: Vec<Option<Rational>>,
}

/// Builds the state space, and opens what a repair may change.
fn build_model(file: &ModelFile, input: &Input, run: &Run) -> Result<BuiltModel> {
    if let Some(terms) = &input.repair {
        let repair::OpenedModel {
            loaded,
            model,
            opened,
        } = repair::open(file, input, terms, run)?;
        // A repair starts at `origin`, the valuation that gives the unrepaired model.
        let start: Vec<Option<Rational>> = opened.origin.iter().cloned().map(Some).collect();
        return Ok(BuiltModel {
            loaded,
            model,
            opened: Some(opened),
            start,
        });
    }

    let loaded: Loaded = load(file, input, Extent::Whole, run)?;
    let mut model: Model = loaded.space.model.clone();
    if let Some(position) = input.initial_state {
        let only: StateId = model.graph.initial()[position];
        model.graph = Arc::new(model.graph.with_initial(vec![only]));
    }
    Ok(BuiltModel {
        model,
        opened: None,
        start: loaded.point(input, run)?,
        loaded,
    })
}

/// Translates the properties, the objectives, the region and the terms of a repair, in that order.
/// Each step may add functions to the model's table.
fn pose_problem(built: BuiltModel, input: Input, run: &Run) -> Result<CompiledQuestion> {
    let BuiltModel {
        loaded,
        mut model,
        opened,
        start,
    } = built;

    let mut translator = Translator {
        loaded: &loaded,
        model: &mut model,
    };
    let (specifications, titles) = translator.specifications(&input)?;
    let objective: Option<Objective> = match &input.objective {
        Some(objective_text) => Some(translator.objective(objective_text, &input, run)?),
        None => None,
    };
    let mut front = Vec::<Objective>::new();
    let mut objective_texts = Vec::<String>::new();
    for front_objective in translator.front(&input, run)? {
        front.push(front_objective.objective);
        objective_texts.push(front_objective.text);
    }

    let region: Vec<Condition> = conditions(&loaded, &mut model, &input, run)?;
    // In a quotient, each of these conditions applies to only some members.
    let mut may_narrow_region: bool = false;
    if input.quotient.is_some() {
        may_narrow_region = input.measures_volume && may_narrow(&model, &region);
        model.conditions.clear();
    }

    // `Draft::finish` derives the parameters' ranges from `region`, and takes the ends that the
    // region does not give from `defaults`.
    let mut draft = Draft {
        model,
        region,
        defaults: defaults(&input, &start, run)?,
        format_version: input.conventions.format_version,
        specifications,
        front,
        objective,
        schedulers: SchedulerClass::from_option(input.find_scheduler),
    };

    let repair: Option<RepairPlan> = match (opened, &input.repair) {
        (Some(opened), Some(terms)) => {
            Some(repair::add_terms(&mut draft, opened, terms, &loaded, run)?)
        }
        // `opened` is present exactly if `input.repair` is, so this is no repair.
        _ => None,
    };

    let mut problem: Problem = draft.finish()?;
    let scheduled = problem
        .queries()
        .filter(|query| problem.is_scheduled(query));
    if scheduled.count() > 1 && problem.has_intervals() {
        run.warn("on an interval model, only schedulers that are optimal for one property are tried, and none that randomises");
    }
    let is_fixed_member: bool = !input.assignment.is_empty() && problem.domain.free.is_empty();
    if is_fixed_member && input.conventions.format_version.iterates_step_bounds() {
        problem.queries_mut().for_each(Query::prefer_steps);
    }

    Ok(CompiledQuestion {
        problem,
        input,
        loaded,
        titles,
        start,
        repair,
        objective_texts,
        whole_family: None,
        may_narrow_region,
    })
}

/// Whether a model may be ill defined somewhere in a region.
fn may_narrow(model: &Model, region: &[Condition]) -> bool {
    let no_defaults: Vec<Option<Interval>> = vec![None; model.parameters.len()];
    let mut model: Model = model.clone();
    let narrowed = Domain::new(&mut model, region, &no_defaults);
    model.conditions.clear();
    match (narrowed, Domain::new(&mut model, region, &no_defaults)) {
        (Ok(narrowed), Ok(stated)) => {
            narrowed.ranges != stated.ranges
                || narrowed.constraints != stated.constraints
                || narrowed.definitions != stated.definitions
        }
        (Err(_), _) | (_, Err(_)) => true,
    }
}

impl CompiledQuestion {
    /// The shape of the region; that of the whole family, if this member stands for it.
    pub fn outline(&self) -> Outline {
        if let Some(family) = &self.whole_family
            && let Some(outline) = &family.outline
        {
            return outline.clone();
        }
        Outline::of(&self.problem)
    }

    /// For each objective of a front, the side on which its values are good.
    pub fn good_sides(&self) -> Vec<Side> {
        self.problem
            .front
            .iter()
            .map(|objective| objective.direction.side())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Relation;

    use super::*;
    use crate::input::ObjectiveText;
    use crate::testing::{
        AT_MOST_HALF, COIN, TWO_COINS, assert_fails, compiled, input, number, try_compile,
    };

    fn front(objective_texts: Vec<ObjectiveText>) -> Input {
        Input {
            front: Some(objective_texts),
            ..input(AT_MOST_HALF, "")
        }
    }

    #[test]
    fn a_bound_becomes_a_specification() {
        let compiled = compiled(COIN, AT_MOST_HALF, "");
        let [specification] = compiled.problem.specifications.as_slice() else {
            panic!("expected one specification");
        };
        assert_eq!(specification.relation, Relation::AtMost);
        assert_eq!(specification.threshold, number("1/2"));
        assert_eq!(compiled.titles[0].text, AT_MOST_HALF);
    }

    #[test]
    fn the_objectives_of_a_front_follow_the_stated_specifications() {
        let objective_texts = vec![
            ObjectiveText::Minimize(" p ".into()),
            ObjectiveText::Maximize(r#"P=? [F "heads"]"#.into()),
        ];
        let compiled = try_compile(COIN, &front(objective_texts)).unwrap();
        assert_eq!(compiled.problem.specifications.len(), 1);
        assert_eq!(compiled.problem.quantities().count(), 3);
        assert_eq!(compiled.objective_texts[0], "p");
        assert_eq!(compiled.good_sides(), [Side::Lower, Side::Upper]);
    }

    #[test]
    fn a_front_needs_two_objectives() {
        let input = front(vec![ObjectiveText::Minimize("p".into())]);
        assert_fails(try_compile(COIN, &input), "two or more objectives");
    }

    #[test]
    fn the_front_of_a_multi_seeks_one_scheduler() {
        let input = Input {
            front: Some(Vec::new()),
            ..input("multi(Pmax=? [F s=1], Pmax=? [F s=2])", "")
        };
        let compiled = try_compile(TWO_COINS, &input).unwrap();
        assert!(compiled.problem.seeks_scheduler());
        assert_eq!(compiled.objective_texts.len(), 2);
    }
}
