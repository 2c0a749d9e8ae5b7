//! `info`: what a model holds.

use parasyn_builder::StateSpace;
use parasyn_verifier::{Extent, HoleValues, Input, Loaded, ModelFile, Result, Run, load};
use serde::Serialize;

use super::open_family::OpenFamily;
use crate::answers::describe;
use crate::answers::parts::{ModelSize, Valuation};
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;

/// The answer of [`Model::info`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The whole reachable model.
    pub model: ModelSize,
    /// If there are discrete parameters: the values for which the model was built.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<Valuation>,
    /// How many states are initial.
    pub initial_states: usize,
    /// How many states had no choice, and were given a self-loop.
    pub deadlocks: usize,
    /// The names of the variables.
    pub variables: Vec<String>,
    /// The names of the actions.
    pub actions: Vec<String>,
    /// The names of the labels.
    pub labels: Vec<String>,
    /// The names of the reward structures. An unnamed one has an empty name.
    pub rewards: Vec<String>,
    /// Things that the user should know, such as rounded constants.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

impl Model {
    /// Sizes, parameters, labels and reward structures, with the question's constants.
    pub fn info(&self, question: &Question) -> std::result::Result<Info, Error> {
        question.control.call(|run| {
            let (file, input): (&ModelFile, &Input) = (self.file(), &question.input);
            let of_model = || Info::new(file, input, run);
            OpenFamily::if_needed(
                file,
                input,
                of_model,
                |open| Info::of_family(file, input, &open, run),
                run,
            )
        })
    }
}

impl Info {
    /// Describes the first member of a family.
    fn of_family(file: &ModelFile, input: &Input, open: &OpenFamily, run: &Run) -> Result<Info> {
        let (member, info): (HoleValues, Info) =
            open.first_well_defined(input, |input| Info::new(file, input, run), run)?;
        Ok(Info {
            model: describe::with_discrete(info.model, open.family.names()),
            at: Some(Valuation(open.family.assignment(&member).texts().collect())),
            ..info
        })
    }

    /// Builds a model with all its reachable states, and describes it.
    fn new(file: &ModelFile, input: &Input, run: &Run) -> Result<Info> {
        let loaded: Loaded = load(file, input, Extent::Whole, run)?;
        let space: &StateSpace = &loaded.space;
        Ok(Info {
            at: None,
            model: describe::size_of(&space.model),
            initial_states: space.model.graph.initial().len(),
            deadlocks: space.deadlocks().count(),
            variables: space
                .variables()
                .iter()
                .map(|variable| variable.name.clone())
                .collect(),
            // Commands without an action share the empty name.
            actions: space
                .action_names()
                .iter()
                .filter(|name| !name.is_empty())
                .cloned()
                .collect(),
            labels: loaded.scope.labels().map(|(name, _)| name.into()).collect(),
            rewards: space.reward_names().into_iter().map(String::from).collect(),
            warnings: loaded.warnings(run),
        })
    }
}
