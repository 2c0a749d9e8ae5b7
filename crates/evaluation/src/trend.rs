//! The verdict on whether a value is monotone in a parameter.

use std::fmt;

use parasyn_checker::CheckedMonotonicity;
use parasyn_model::Side;
use serde::Serialize;

/// What is proven about a value as one parameter grows and the others stay fixed, anywhere in a
/// region.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Trend {
    /// It never falls. It need not rise strictly, and may even be constant.
    Increasing,
    /// It never rises. It need not fall strictly, and may even be constant.
    Decreasing,
    /// It does not change.
    Constant,
    /// It rises somewhere and falls somewhere.
    Neither,
    /// None of the above is proven.
    Unknown,
}

impl fmt::Display for Trend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Trend::Increasing => "increasing",
            Trend::Decreasing => "decreasing",
            Trend::Constant => "constant",
            Trend::Neither => "neither",
            Trend::Unknown => "unknown",
        })
    }
}

/// The verdict for the parameter at position `parameter`, from what the checker has accepted.
pub fn trend(checked: &CheckedMonotonicity, parameter: usize) -> Trend {
    // The side is the direction in which the value goes as the parameter grows. `is_monotone` says
    // that the value never goes the other way, and `moves` that it does go this way somewhere.
    let never_rises: bool = checked.is_monotone(parameter, Side::Lower);
    let never_falls: bool = checked.is_monotone(parameter, Side::Upper);

    // Failing to prove monotonicity does not show `Neither`. That needs a pair of valuations
    // between which the value rises, and a pair between which it falls.
    let moves_both_ways: bool =
        checked.moves(parameter, Side::Lower) && checked.moves(parameter, Side::Upper);
    match (never_rises, never_falls) {
        (true, true) => Trend::Constant,
        (true, false) => Trend::Decreasing,
        (false, true) => Trend::Increasing,
        (false, false) if moves_both_ways => Trend::Neither,
        (false, false) => Trend::Unknown,
    }
}
