//! What the evaluation of a property has to work with.

use parasyn_builder::StateSpace;
use parasyn_checker::Instance;
use parasyn_model::{Budget, Model, Rational};
use parasyn_syntax::term::Structure;
use rustc_hash::FxHashMap;

use super::summary::Accuracy;
use crate::error::Result;
use crate::oracle::ProofSearch;
use crate::question::operators::StepRewards;
use crate::run::Run;

/// A model at one valuation, with the accuracy that is asked and the limits on the work.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    /// The states, with their variables and labels.
    pub space: &'a StateSpace,
    /// The model of `space`, extended by the functions of the rewards.
    pub model: &'a Model,
    /// Each reward structure that a property uses, or why it could not be evaluated.
    pub rewards: &'a FxHashMap<Structure, Result<StepRewards>>,
    /// The value of each parameter.
    pub valuation: &'a [Rational],
    /// The values of the model's functions there.
    pub instance: &'a Instance,
    /// How close the bounds on a property should be.
    pub accuracy: Accuracy,
    /// The source of proofs.
    pub search: &'a dyn ProofSearch,
    /// The limits on the work.
    pub budget: &'a Budget,
    /// The run to which stages are reported; `None` if other threads work for it too.
    pub run: Option<&'a Run>,
}

impl<'a> Setup<'a> {
    /// The same in exact arithmetic, under `budget`.
    pub fn exact(self, budget: &'a Budget) -> Setup<'a> {
        Setup {
            accuracy: Accuracy {
                exact: true,
                ..self.accuracy
            },
            budget,
            ..self
        }
    }
}
