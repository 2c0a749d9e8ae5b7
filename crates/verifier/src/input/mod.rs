//! Reading input: everything that fixes the meaning of an answer, as the user wrote it.
//!
//! A question is a [`ModelFile`](crate::ModelFile) and an [`Input`]. A certificate stores the
//! input, so that `verify` can compile the same question again.

pub(crate) mod assignment;
mod compression;
pub(crate) mod conventions;
pub mod literals;
pub(crate) mod model_file;
pub(crate) mod observations;
pub(crate) mod properties;
pub(crate) mod roles;
pub(crate) mod sets;
pub(crate) mod text;

use parasyn_kernel::family::Subfamily;
use parasyn_syntax::OpenHole;

use crate::input::assignment::HoleAssignment;
use crate::input::conventions::Conventions;
use crate::input::observations::Observations;
use crate::input::text::Text;

/// A question, apart from its model file. Its texts are not yet parsed.
#[derive(Clone, Debug, Default)]
pub struct Input {
    /// Definitions of constants, such as `N=16,MAX=2`.
    pub constants: Vec<Text>,
    /// The *opened* constants: those that the file defines, but that are to be treated as
    /// parameters.
    pub opened: Vec<String>,
    /// Single properties, or whole files of them.
    pub properties: Vec<Text>,
    /// Names, or numbers counted from 1, that pick properties from the file `properties[0]`. Later
    /// entries of `properties` are taken whole. Empty to pick all.
    pub select: Vec<String>,
    /// Inequalities over the parameters, all of which must hold.
    pub region: Vec<Text>,
    /// The margin `B`, if the user chose one. A probability that `region` does not bound has the
    /// default range `[B, 1-B]`.
    pub region_bound: Option<String>,
    /// Measured counts, whose confidence intervals are part of the region.
    pub observations: Option<Observations>,
    /// The objective of a synthesis.
    pub objective: Option<ObjectiveText>,
    /// The objectives of a Pareto front, apart from those within a `multi(...)`. The list is empty
    /// if all come from there. `None` if the question asks for no front.
    pub front: Option<Vec<ObjectiveText>>,
    /// The values of the discrete parameters. A model with such parameters is a *family*, and each
    /// assignment gives one *member*. Empty unless the question is about one member.
    pub assignment: HoleAssignment,
    /// Present if `assignment` leaves some holes open, and the question is about all their values.
    pub quotient: Option<QuotientInput>,
    /// Whether one scheduler is sought that meets all bounds. Otherwise a bound on an mdp must hold
    /// under every scheduler, unless it says `min` or `max`.
    pub find_scheduler: bool,
    /// Present for a model repair, which seeks the cheapest change that makes the model meet all
    /// bounds.
    pub repair: Option<RepairTerms>,
    /// The valuation at which to evaluate, from which to search, or from which to repair. Default
    /// ranges widen to contain it.
    pub at: Vec<Text>,
    /// The rules for reading a question that depend on the version of the certificate format. The
    /// default is the current version. An old certificate is read as its own version was.
    pub conventions: Conventions,
    /// Whether the answer is in shares of the region's volume, as for a partition. An open end of a
    /// range is then not replaced by an arbitrary huge number, which would distort the shares.
    pub measures_volume: bool,
    /// Whether only the values of the properties matter. A query such as `P=? [...]` is then
    /// accepted in place of a specification. A compiled specification needs a bound, so it gets the
    /// placeholder `<= 0`, which means nothing.
    pub ignores_bounds: bool,
    /// Whether a property file is read as a synthesis reads it: a query is an objective, a
    /// constraint by its comment, or else left out.
    pub reads_roles: bool,
    /// Whether the objective is one of the queries in `properties`, which then only define its
    /// constants, formulas and labels.
    pub is_end_of_range: bool,
    /// The position of the one initial state that counts; `None` for all.
    pub initial_state: Option<usize>,
}

/// Asks for a quotient in place of one member.
#[derive(Clone, Debug)]
pub struct QuotientInput {
    /// The open holes.
    pub(crate) holes: Vec<OpenHole>,
    /// The position of each among all holes.
    pub(crate) positions: Vec<usize>,
    /// All members.
    pub(crate) whole: Subfamily,
    /// A larger quotient is refused.
    pub(crate) max_variants: usize,
}

/// An objective as text: a query, or an expression over the parameters.
#[derive(Clone, Debug)]
pub enum ObjectiveText {
    /// Its value should be small.
    Minimize(String),
    /// Its value should be large.
    Maximize(String),
}

impl ObjectiveText {
    /// The query or expression, whichever the direction.
    pub fn text(&self) -> &str {
        match self {
            ObjectiveText::Minimize(text) | ObjectiveText::Maximize(text) => text,
        }
    }
}

/// What a model repair may change, and what a change costs.
#[derive(Clone, Debug, Default)]
pub struct RepairTerms {
    /// `squared`, `absolute`, `relative` or an expression; `squared` if absent.
    pub cost: Option<String>,
    /// An upper bound on the cost.
    pub budget: Option<String>,
    /// An upper bound on the change of any one value.
    pub max_change: Option<String>,
    /// Present if the probabilities of single transitions change, instead of parameters.
    pub transitions: Option<TransitionFilter>,
}

/// The transitions that a repair may change. Each must pass all three tests.
#[derive(Clone, Debug, Default)]
pub struct TransitionFilter {
    /// The transition has one of these actions. Empty for any.
    pub actions: Vec<String>,
    /// One of these modules takes part in the transition with a command that has several
    /// probabilistic branches. Empty for any.
    pub modules: Vec<String>,
    /// The state that the transition leaves meets this condition.
    pub states: Option<String>,
}

impl Input {
    /// Whether the user has restricted the parameters.
    pub fn has_region(&self) -> bool {
        !self.region.is_empty() || self.observations.is_some()
    }

    /// The filter of a repair of transitions; `None` for any other question.
    pub(crate) fn repaired_transitions(&self) -> Option<&TransitionFilter> {
        self.repair.as_ref()?.transitions.as_ref()
    }
}
