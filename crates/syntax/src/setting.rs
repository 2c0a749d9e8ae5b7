//! The things that a user can set, so that a message can point to one without knowing how the front end spells it.

/// A part of a question, or an option, that a message may mention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Setting {
    /// The values of constants.
    Constants,
    /// The constants that are made parameters again.
    OpenConstant,
    /// A property.
    Property,
    /// The choice among a file's properties.
    Select,
    /// The region.
    Region,
    /// The margin of the default ranges.
    RegionBound,
    /// A valuation of the parameters.
    At,
    /// An objective that should be small.
    Minimize,
    /// An objective that should be large.
    Maximize,
    /// The search for one scheduler.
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
    /// The limit on the boxes of a proof.
    MaxBoxes,
    /// The limit on the size of a closed form.
    MaxTerms,
    /// The number of points across a range.
    Grid,
    /// The values at which a partition is cut for a picture.
    Slice,
    /// The shape of a closed form.
    Form,
}

impl Setting {
    /// The name of the library's method or field.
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
        }
    }
}
