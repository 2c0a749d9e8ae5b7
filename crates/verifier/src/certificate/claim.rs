//! The claim of a certificate: how a conclusion is stated, and whether a stated claim follows from
//! the conclusion that `verify` reaches itself.
//!
//! A *conclusion* is the verdict that follows from a checked proof. A *claim* is its summary in the
//! certificate's file, which `verify` does not trust.

use parasyn_model::number::format;
use parasyn_model::{Extended, Side};
use parasyn_problem::Enclosure;

use super::decode::number;
use super::format::{Claim, StoredBounds};
use crate::error::{Error, Result};
use crate::question::compile::CompiledQuestion;
use crate::range::Range;
use crate::verdict::front::FrontPoint;
use crate::verdict::{
    Conclusion, DIGITS, PartitionVerdict, Status, SynthesisVerdict, Verdict, VolumeShares,
    stated_bound,
};

/// How far a claimed share of the volume may be from the verifier's own. Volumes are added up in
/// floating point, and under constraints they are estimated.
const SHARE_TOLERANCE: f64 = 1e-6;

impl Claim {
    /// The claim that states `conclusion`; `None` if that is "unknown". A partition always has a
    /// claim, even if none of its boxes is decided.
    pub fn of(compiled: &CompiledQuestion, conclusion: &Conclusion) -> Option<Claim> {
        match conclusion {
            Conclusion::Synthesis(verdict) if verdict.status == Status::Unknown => None,
            Conclusion::Synthesis(verdict) => Some(Claim::Synthesis {
                status: verdict.status.to_string(),
                values: stated_values(compiled, verdict)
                    .iter()
                    .map(state_bounds)
                    .collect(),
                guarantee: verdict.gap.as_ref().map(format),
            }),
            Conclusion::Region(region) if region.verdict == Verdict::Unknown => None,
            Conclusion::Region(region) => Some(Claim::Region {
                verdict: region.verdict.to_string(),
            }),
            Conclusion::Partition(partition) => {
                let VolumeShares { safe, unsafe_, .. } = partition.shares;
                Some(Claim::Partition { safe, unsafe_ })
            }
        }
    }

    /// The claim that states the values of the objectives at each point of a Pareto front.
    pub fn of_front(points: &[FrontPoint]) -> Claim {
        let values = points
            .iter()
            .map(|point| point.objectives().iter().map(state_bounds).collect());
        Claim::Front {
            values: values.collect(),
        }
    }

    /// The claim that states the ranges of some queries.
    pub fn of_ranges(ranges: &[Range]) -> Claim {
        let values = ranges.iter().map(|range| state_bounds(&range.enclosure()));
        Claim::Range {
            values: values.collect(),
        }
    }

    /// Rejects the claim unless it follows from `conclusion`. "Unknown" is never a valid claim. A
    /// Pareto front has no single conclusion, so its claim is rejected here; it is confirmed point
    /// by point with `confirm_values`.
    pub fn confirm(&self, compiled: &CompiledQuestion, conclusion: &Conclusion) -> Result<()> {
        match (self, conclusion) {
            // `guarantee`, the relative gap of the status "optimal", needs no comparison. The
            // caller has drawn `conclusion` with that very gap, so the status confirms it.
            (Claim::Synthesis { status, values, .. }, Conclusion::Synthesis(verdict)) => {
                let proven: String = verdict.status.to_string();
                if verdict.status == Status::Unknown || proven != *status {
                    return Err(mismatch(status, &proven));
                }
                confirm_values(values, &stated_values(compiled, verdict))
            }
            (Claim::Region { verdict }, Conclusion::Region(region)) => {
                let proven: String = region.verdict.to_string();
                if region.verdict == Verdict::Unknown || proven != *verdict {
                    return Err(mismatch(verdict, &proven));
                }
                Ok(())
            }
            (Claim::Partition { safe, unsafe_ }, Conclusion::Partition(partition)) => {
                confirm_shares(*safe, *unsafe_, partition)
            }
            _ => Err(Error::rejected("its proof does not fit its claim")),
        }
    }
}

/// The values of the solution that a claim states: one for each of the user's specifications, then
/// the objective's. A specification that parasyn added, such as the budget of a repair, has none.
fn stated_values(compiled: &CompiledQuestion, verdict: &SynthesisVerdict) -> Vec<Enclosure> {
    let Some(solution) = &verdict.solution else {
        return Vec::new();
    };
    let values: &[Enclosure] = solution.values();

    // `values` has the user's specifications, each of which has a title, then the specifications
    // that parasyn added, and last the objective if there is one.
    let mut stated: Vec<Enclosure> = values.iter().take(compiled.titles.len()).cloned().collect();
    if compiled.problem.objective.is_some() {
        stated.extend(values.last().cloned());
    }
    stated
}

/// An enclosure as text, rounded outwards to `DIGITS` significant digits. An exact value is not
/// rounded unless it is very long.
fn state_bounds(value: &Enclosure) -> StoredBounds {
    let [lower, upper] = Side::BOTH.map(|side| match value.end(side).finite() {
        Some(end) => format(&stated_bound(end, value.is_exact(), DIGITS, side)),
        None => StoredBounds::INFINITY.into(),
    });
    StoredBounds { lower, upper }
}

/// Rejects unless each claimed interval contains the proven one at its position.
pub(super) fn confirm_values(claimed: &[StoredBounds], proven: &[Enclosure]) -> Result<()> {
    if claimed.len() != proven.len() {
        return Err(Error::rejected(
            "the certificate does not state one value for each property",
        ));
    }

    for (position, (claimed, proven)) in (1..).zip(claimed.iter().zip(proven)) {
        for (side, text) in [(Side::Lower, &claimed.lower), (Side::Upper, &claimed.upper)] {
            // The proven end lies outside the claimed one: below it for `Lower`, above for `Upper`.
            if side.exceeds(proven.end(side), &parse_end(text)?) {
                return Err(Error::rejected(format!(
                    "the bounds stated for value {position} are tighter than its proof shows"
                )));
            }
        }
    }
    Ok(())
}

fn parse_end(text: &str) -> Result<Extended> {
    if text == StoredBounds::INFINITY {
        return Ok(Extended::Infinite);
    }
    Ok(Extended::Finite(number(text)?))
}

/// Rejects unless the claimed shares of the volume agree with the proven shares up to
/// [`SHARE_TOLERANCE`]. A partition without boxes proves nothing, and is rejected whatever the
/// shares.
fn confirm_shares(safe: f64, unsafe_: f64, partition: &PartitionVerdict) -> Result<()> {
    let proven: VolumeShares = partition.shares;

    // Written so that a share that is not a number does not agree.
    let agrees: bool = (proven.safe - safe).abs() <= SHARE_TOLERANCE
        && (proven.unsafe_ - unsafe_).abs() <= SHARE_TOLERANCE;
    if partition.boxes.is_empty() || !agrees {
        return Err(mismatch(
            &format!("{safe} safe, {unsafe_} unsafe"),
            &format!("{} safe, {} unsafe", proven.safe, proven.unsafe_),
        ));
    }
    Ok(())
}

fn mismatch(claimed: &str, proven: &str) -> Error {
    Error::rejected(format!(
        "the certificate claims \"{claimed}\", but its proof shows \"{proven}\""
    ))
}
