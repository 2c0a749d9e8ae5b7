//! A parametric Markov model: a graph whose transition probabilities are functions of parameters.
//!
//! A *valuation* gives each parameter a value. The model is *well defined* at a valuation if all
//! its [`Condition`]s hold there. Then every choice is a probability distribution.

use std::sync::Arc;

use crate::function::Selection;
use crate::{Condition, FunctionId, FunctionTable, Graph, Sign};

/// The reward of each choice, as a function of the parameters. A [`ChoiceId`](crate::ChoiceId)
/// indexes it.
pub type Rewards = Arc<Vec<FunctionId>>;

/// The type of a model, as in the PRISM language.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModelKind {
    /// A discrete-time Markov chain.
    Dtmc,
    /// A Markov decision process.
    Mdp,
    /// A continuous-time Markov chain.
    Ctmc,
}

impl ModelKind {
    /// The keyword of the PRISM language.
    pub fn name(self) -> &'static str {
        match self {
            ModelKind::Dtmc => "dtmc",
            ModelKind::Mdp => "mdp",
            ModelKind::Ctmc => "ctmc",
        }
    }
}

/// A parametric DTMC, MDP or CTMC with explicit states.
#[derive(Clone, Debug)]
pub struct Model {
    /// The type of the model.
    pub kind: ModelKind,
    /// The names of the parameters. Functions refer to a parameter by its position here.
    pub parameters: Vec<String>,
    /// The table to which every [`FunctionId`] of the model refers.
    pub functions: FunctionTable,
    /// The states, choices and transition probabilities. For a CTMC, this is the embedded DTMC: the
    /// rate of a transition is its probability times the exit rate of its state.
    pub graph: Arc<Graph>,
    /// For a CTMC, the exit rate of each state: the sum of the rates of its transitions. It is
    /// empty for the other kinds.
    pub exit_rates: Vec<FunctionId>,
    /// What a valuation must satisfy for the model to be well defined.
    pub conditions: Vec<Condition>,
}

impl Model {
    /// For each parameter, whether it occurs in one of `functions`.
    pub fn parameters_in<'a>(
        &self,
        functions: impl IntoIterator<Item = &'a FunctionId>,
    ) -> Vec<bool> {
        // A selection has the given functions and all their subexpressions, down to the parameters.
        let distinct: Vec<FunctionId> = self.functions.distinct(functions);
        let selection: Selection = self.functions.select(distinct);

        let mut occurs = vec![false; self.parameters.len()];
        for parameter in selection.parameters(&self.functions) {
            occurs[parameter] = true;
        }
        occurs
    }

    /// A condition as text, such as `1-p >= 0`.
    pub fn display_condition(&self, condition: &Condition) -> String {
        let function: String = self.functions.display(condition.function, &self.parameters);
        let relation: &str = match condition.sign {
            Sign::NonNegative => ">=",
            Sign::Positive => ">",
            Sign::Zero => "=",
        };
        format!("{function} {relation} 0")
    }
}
