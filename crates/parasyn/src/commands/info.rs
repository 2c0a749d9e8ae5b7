//! `info`: what a model holds.

use parasyn_builder::StateSpace;
use parasyn_verifier::{Extent, Loaded, Run, load};
use serde::Serialize;

use crate::answers::describe;
use crate::answers::parts::ModelSize;
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;

/// The answer of [`Model::info`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The whole reachable model.
    pub model: ModelSize,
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
    pub fn info(&self, question: &Question) -> Result<Info, Error> {
        question.control.call(|run| {
            let loaded: Loaded = load(self.file(), &question.input, Extent::Whole, run)?;
            Ok(Info::new(&loaded, run))
        })
    }
}

impl Info {
    /// Describes a model that was built with all its reachable states.
    fn new(loaded: &Loaded, run: &Run) -> Info {
        let space: &StateSpace = &loaded.space;
        Info {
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
        }
    }
}
