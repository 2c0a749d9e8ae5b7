//! A parametric Markov model: a graph, its functions, and where it is well defined.

use std::sync::Arc;

use crate::{FunctionId, FunctionTable, Graph, Interval, Rational};

/// The reward of each choice.
pub type Rewards = Arc<Vec<FunctionId>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModelKind {
    Dtmc,
    Mdp,
    Ctmc,
}

impl ModelKind {
    pub fn name(self) -> &'static str {
        match self {
            ModelKind::Dtmc => "dtmc",
            ModelKind::Mdp => "mdp",
            ModelKind::Ctmc => "ctmc",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Model {
    pub kind: ModelKind,
    pub parameters: Vec<String>,
    pub functions: FunctionTable,
    /// For a ctmc, the embedded jump chain. Wherever `conditions` hold, every row is a distribution.
    pub graph: Arc<Graph>,
    /// For a ctmc, each state's total rate; otherwise empty.
    pub exit_rates: Vec<FunctionId>,
    pub conditions: Vec<Condition>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sign {
    NonNegative,
    Positive,
    Zero,
}

/// A function must be defined and have this sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Condition {
    pub function: FunctionId,
    pub sign: Sign,
}

impl Model {
    /// For each parameter, whether one of `functions` depends on it.
    pub fn parameters_in<'a>(
        &self,
        functions: impl IntoIterator<Item = &'a FunctionId>,
    ) -> Vec<bool> {
        let mut occurs: Vec<bool> = vec![false; self.parameters.len()];
        self.functions
            .select(self.functions.distinct(functions))
            .parameters(&self.functions)
            .for_each(|index| occurs[index] = true);
        occurs
    }
}

impl Condition {
    pub fn non_negative(function: FunctionId) -> Condition {
        Condition {
            function,
            sign: Sign::NonNegative,
        }
    }

    pub fn display(&self, model: &Model) -> String {
        let relation: &str = match self.sign {
            Sign::NonNegative => ">=",
            Sign::Positive => ">",
            Sign::Zero => "=",
        };
        format!(
            "{} {relation} 0",
            model.functions.display(self.function, &model.parameters)
        )
    }
}

impl Sign {
    pub fn holds_throughout(self, range: &Interval) -> bool {
        match self {
            Sign::NonNegative => range.lower >= Rational::ZERO,
            Sign::Positive => range.lower > Rational::ZERO,
            Sign::Zero => range.lower.is_zero() && range.upper.is_zero(),
        }
    }

    pub fn fails_throughout(self, range: &Interval) -> bool {
        match self {
            Sign::NonNegative => range.upper < Rational::ZERO,
            Sign::Positive => range.upper <= Rational::ZERO,
            Sign::Zero => !range.contains(&Rational::ZERO),
        }
    }
}
