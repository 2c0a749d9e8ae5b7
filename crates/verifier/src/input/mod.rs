//! All that fixes the meaning of an answer, as the user wrote it.

pub(crate) mod assignment;
mod compression;
pub mod literals;
pub(crate) mod model_file;
pub(crate) mod properties;
pub(crate) mod text;

use parasyn_problem::FormatVersion;

use crate::input::assignment::HoleAssignment;
use crate::input::text::Text;

#[derive(Clone, Debug, Default)]
pub struct Input {
    pub constants: Vec<Text>,
    /// Constants that the file defines, turned back into parameters.
    pub opened: Vec<String>,
    pub properties: Vec<Text>,
    /// Picks from the first of `properties`.
    pub select: Vec<String>,
    pub region: Vec<Text>,
    pub region_bound: Option<String>,
    pub objective: Option<Aim>,
    /// The objectives of a Pareto front.
    pub front: Option<Vec<Aim>>,
    /// The values of the discrete parameters, in one variant of the question.
    pub assignment: HoleAssignment,
    pub find_scheduler: bool,
    pub repair: Option<RepairTerms>,
    /// Where to evaluate, to start a search or to repair from. Default ranges widen to contain it.
    pub at: Vec<Text>,
    pub format_version: FormatVersion,
    /// Whether the answer is in shares of the region's volume.
    pub measures_volume: bool,
    /// Whether only the properties' values matter. A query then passes as a bound of 0.
    pub ignores_bounds: bool,
}

#[derive(Clone, Debug)]
pub enum Aim {
    Minimize(String),
    Maximize(String),
}

#[derive(Clone, Debug, Default)]
pub struct RepairTerms {
    /// `squared` if absent.
    pub cost: Option<String>,
    pub budget: Option<String>,
    pub max_change: Option<String>,
    pub transitions: Option<TransitionFilter>,
}

/// An empty list admits everything.
#[derive(Clone, Debug, Default)]
pub struct TransitionFilter {
    pub actions: Vec<String>,
    pub modules: Vec<String>,
    pub states: Option<String>,
}
