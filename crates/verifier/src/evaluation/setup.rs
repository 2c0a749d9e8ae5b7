//! What an evaluation has to work with.

use parasyn_builder::StateSpace;
use parasyn_checker::Instance;
use parasyn_model::{Budget, Model, Rational};
use parasyn_syntax::term::Structure;
use rustc_hash::FxHashMap;

use super::summary::Accuracy;
use crate::error::Result;
use crate::evaluation::oracle::ProofSearch;
use crate::question::operators::StepRewards;
use crate::run::Run;

/// A model at one valuation, and how hard to try.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub space: &'a StateSpace,
    pub model: &'a Model,
    pub rewards: &'a FxHashMap<Structure, Result<StepRewards>>,
    pub valuation: &'a [Rational],
    pub instance: &'a Instance,
    pub accuracy: Accuracy,
    pub search: &'a dyn ProofSearch,
    pub budget: &'a Budget,
    pub run: Option<&'a Run>,
}

impl<'a> Setup<'a> {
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
