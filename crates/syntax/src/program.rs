//! A PRISM model with its names resolved, its types checked and its renamed modules written out.
//!
//! The crate `parasyn_builder` explores this to find the states. Expressions are typed [`Term`]s.
//! Variables, parameters and modules are referred to by their positions in the lists of the
//! [`Program`].

use crate::{Rounding, Span, Term};

/// The type of a model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ModelType {
    /// A discrete-time Markov chain.
    Dtmc,
    /// A Markov decision process. As in PRISM, a file that names no type is one.
    #[default]
    Mdp,
    /// A continuous-time Markov chain.
    Ctmc,
}

/// A resolved model.
#[derive(Clone, Debug)]
pub struct Program {
    /// The model type.
    pub kind: ModelType,
    /// The names of the constants of type double that have no value.
    pub parameters: Vec<String>,
    /// The global variables, then those of each module in turn, and last the open holes.
    pub variables: Vec<Variable>,
    /// How many of the variables are [open holes](crate::OpenHole).
    pub hole_count: usize,
    /// The names of the modules.
    pub modules: Vec<String>,
    /// The commands of each module in turn.
    pub commands: Vec<Command>,
    /// The ways in which commands fire, alone or together. Those without an action come first.
    pub synchronisations: Vec<Synchronisation>,
    /// The condition that the initial states satisfy. Without one, the variables' initial values
    /// give the only initial state.
    pub initial: Option<Term>,
    /// The reward structures.
    pub rewards: Vec<Rewards>,
    /// Records whether an irrational value of the model, such as `pow(2, 0.5)`, has been rounded to
    /// a rational one.
    pub rounding: Rounding,
}

/// A state variable. A bool is treated as an int from 0 to 1, and an int without a range has the
/// whole range of `i32`.
#[derive(Clone, Debug)]
pub struct Variable {
    /// Its name, after renaming.
    pub name: String,
    /// True if it was declared as a bool.
    pub is_bool: bool,
    /// Its least value.
    pub lower: i32,
    /// Its greatest value.
    pub upper: i32,
    /// Its initial value, which is ignored if [`Program::initial`] is given.
    pub initial: i32,
}

/// A guarded command.
#[derive(Clone, Debug)]
pub struct Command {
    /// The position of its module.
    pub module: usize,
    /// Its action; empty if it is unlabelled.
    pub action: String,
    /// The condition under which it is enabled. It has no parameters.
    pub guard: Term,
    /// Its probabilistic outcomes.
    pub branches: Vec<Branch>,
    /// Where it was written. For a renamed module, that is in the base module.
    pub span: Span,
}

/// One outcome of a command.
#[derive(Clone, Debug)]
pub struct Branch {
    /// Its probability, or in a CTMC its rate. It may have parameters.
    pub probability: Term,
    /// For an interval `[probability, upper]`, its upper end.
    pub upper: Option<Term>,
    /// What changes. Each variable is assigned at most once.
    pub assignments: Vec<Assignment>,
}

impl Branch {
    /// Its probability or rate, or both ends of its interval.
    pub fn weight_terms(&self) -> impl Iterator<Item = &Term> + Clone {
        std::iter::once(&self.probability).chain(&self.upper)
    }
}

/// The change of one variable.
#[derive(Clone, Debug)]
pub struct Assignment {
    /// The position of the variable.
    pub variable: usize,
    /// Its new value, as a term over the old state. It has no parameters.
    pub value: Term,
    /// Where it was written.
    pub span: Span,
}

/// One way in which modules move together. Picking one enabled command of each participant, with
/// that participant's action, gives a transition of the whole system.
#[derive(Clone, Debug)]
pub struct Synchronisation {
    /// The action after all renaming and hiding; empty if there is none.
    pub action: String,
    /// The modules that take part.
    pub participants: Vec<Participant>,
}

/// A module that takes part in a [`Synchronisation`].
#[derive(Clone, Debug)]
pub struct Participant {
    /// The position of the module.
    pub module: usize,
    /// The action that its commands have. That differs from the synchronisation's if a `system`
    /// block renames or hides it.
    pub action: String,
}

/// A reward structure.
#[derive(Clone, Debug)]
pub struct Rewards {
    /// Its name; empty if it has none.
    pub name: String,
    /// Its items. The rewards of all that apply are added.
    pub items: Vec<RewardItem>,
}

/// One line of a reward structure.
#[derive(Clone, Debug)]
pub struct RewardItem {
    /// `None` for a state reward. For a transition reward, the action, which is empty for `[]`.
    pub action: Option<String>,
    /// The states in which the reward is earned. It must have no parameters, which is checked only
    /// when the reward structure is used.
    pub guard: Term,
    /// The amount, which may have parameters.
    pub value: Term,
    /// Where the guard and the amount were written.
    pub span: Span,
}
