//! The options that messages can point to.
//!
//! The command line and the libraries spell the same option differently. A message therefore holds
//! a [`Setting`], and each front end supplies its own name for it.

/// A part of a question, or an option, that a message may mention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Setting {
    /// The values of constants.
    Constants,
    /// The constants whose definitions in the model are ignored, so that they become parameters.
    OpenConstant,
    /// A property.
    Property,
    /// The choice among a file's properties.
    Select,
    /// The region: the set of valuations that the question ranges over.
    Region,
    /// The distance that the parameters' default ranges keep from 0 and 1.
    RegionBound,
    /// A valuation of the parameters.
    At,
    /// An objective that should be small.
    Minimize,
    /// An objective that should be large.
    Maximize,
    /// The search for one scheduler that meets all specifications.
    FindScheduler,
    /// The repair of single transitions.
    Transitions,
    /// The cost of a repair.
    Cost,
    /// The most that a repair may cost.
    Budget,
    /// The most that a repair may change one value.
    MaxChange,
    /// The states whose transitions a repair may change.
    OnlyStates,
    /// The most boxes, or products of intervals, that a proof may try as it splits the region.
    MaxBoxes,
    /// The limit on the size of a closed form.
    MaxTerms,
    /// The number of points that are sampled along each parameter's range.
    Grid,
    /// The values at which further parameters are fixed, so that a partition can be drawn in two
    /// dimensions.
    Slice,
    /// Whether a closed form is one fraction or a list of definitions.
    Form,
    /// A table of measured counts.
    Observed,
}

impl Setting {
    /// The name of the Rust library's method or field for this setting.
    pub fn name(self) -> &'static str {
        match self {
            Setting::Constants => "constants",
            Setting::OpenConstant => "open_constant",
            Setting::Property => "property",
            Setting::Select => "select",
            Setting::Region => "region",
            Setting::RegionBound => "region_bound",
            Setting::At => "at",
            Setting::Minimize => "minimize",
            Setting::Maximize => "maximize",
            Setting::FindScheduler => "find_scheduler",
            Setting::Transitions => "transitions",
            Setting::Cost => "cost",
            Setting::Budget => "budget",
            Setting::MaxChange => "max_change",
            Setting::OnlyStates => "only_states",
            Setting::MaxBoxes => "max_boxes",
            Setting::MaxTerms => "max_terms",
            Setting::Grid => "grid",
            Setting::Slice => "slice",
            Setting::Form => "form",
            Setting::Observed => "observed",
        }
    }
}
