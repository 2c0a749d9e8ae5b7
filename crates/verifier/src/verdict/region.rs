//! Verdicts on a whole region, and on the boxes of a partition.
//!
//! They are drawn from [`Findings`]: what the checker has confirmed about single valuations and
//! about the boxes into which the region is split. A *specification* is a bound such as
//! `P<=0.1 [...]`.

use std::fmt;

use parasyn_findings::{BoxVerdict, CheckedBox, CheckedPoint, Findings};
use parasyn_model::doubles::KeepNan;
use parasyn_model::{Interval, Rational};
use parasyn_problem::{Problem, Volumes};
use serde::Serialize;

use crate::error::{Error, Result};
use crate::input::assignment::HoleAssignment;

/// What is proven about a region or a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// Every valuation meets all specifications.
    Safe,
    /// Every valuation violates some specification.
    Unsafe,
    /// Some valuation meets all specifications, and another violates one. A box of a partition
    /// never gets this verdict.
    Mixed,
    /// None of the above is proven. A valuation of one of the two kinds may still be known.
    Unknown,
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Verdict::Safe => "safe",
            Verdict::Unsafe => "unsafe",
            Verdict::Mixed => "mixed",
            Verdict::Unknown => "unknown",
        })
    }
}

/// The verdict on a whole region, with its witnesses.
#[non_exhaustive]
pub struct RegionVerdict {
    /// What is proven.
    pub verdict: Verdict,
    /// A valuation that meets all specifications, if one is known.
    pub satisfying: Option<CheckedPoint>,
    /// A valuation of the real parameters that violates a specification, if one is known.
    pub violating: Option<Vec<Rational>>,
    /// The values of the discrete parameters that go with `violating`, if there are any.
    /// [`RegionVerdict::new`] sees a model in which they are fixed, and leaves this `None`. It is
    /// set when the verdicts for their several values are combined.
    pub violating_member: Option<HoleAssignment>,
    /// The undecided share of the volume, if the verdict is unknown.
    pub undecided: Option<f64>,
    /// The number of boxes in the proof.
    pub box_count: usize,
}

impl RegionVerdict {
    /// Draws the verdict from `findings`. Fails if the region is proven empty.
    pub fn new(problem: &Problem, findings: &Findings) -> Result<RegionVerdict> {
        require_nonempty(findings)?;

        // `is_everywhere` disregards the boxes that are proven to lie outside the region.
        let verdict: Verdict =
            if findings.solution().is_some() && findings.counterexample().is_some() {
                Verdict::Mixed
            } else if findings.is_everywhere(BoxVerdict::Safe) {
                Verdict::Safe
            } else if findings.is_everywhere(BoxVerdict::Unsafe) {
                Verdict::Unsafe
            } else {
                Verdict::Unknown
            };

        let mut undecided: Option<f64> = None;
        if verdict == Verdict::Unknown {
            undecided = Some(volume_shares(problem, findings.boxes()).undecided);
        }

        Ok(RegionVerdict {
            verdict,
            satisfying: findings.solution().cloned(),
            violating: findings.counterexample().map(<[Rational]>::to_vec),
            violating_member: None,
            undecided,
            box_count: findings.boxes().len(),
        })
    }
}

/// How the volume of a region is divided among the verdicts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct VolumeShares {
    /// The share in boxes where all specifications hold.
    pub safe: f64,
    /// The share in boxes where some specification fails.
    pub unsafe_: f64,
    /// The share in the other boxes.
    pub undecided: f64,
}

/// A region divided into boxes, each with its own verdict.
#[non_exhaustive]
pub struct PartitionVerdict {
    /// The safe, the unsafe and the undecided share of the volume.
    pub shares: VolumeShares,
    /// The ranges and the verdict of each box that is not proven to lie outside the region.
    pub boxes: Vec<(Vec<Interval>, Verdict)>,
}

impl PartitionVerdict {
    /// Draws the verdicts from `findings`. Fails if the region is proven empty.
    pub fn new(problem: &Problem, findings: &Findings) -> Result<PartitionVerdict> {
        require_nonempty(findings)?;

        let mut boxes = Vec::<(Vec<Interval>, Verdict)>::new();
        for checked in findings.boxes() {
            let verdict: Verdict = match checked.verdict() {
                BoxVerdict::Safe => Verdict::Safe,
                BoxVerdict::Unsafe => Verdict::Unsafe,
                BoxVerdict::Undecided => Verdict::Unknown,
                BoxVerdict::Outside => continue,
            };
            boxes.push((checked.ranges().to_vec(), verdict));
        }
        Ok(PartitionVerdict {
            shares: volume_shares(problem, findings.boxes()),
            boxes,
        })
    }
}

/// Fails if the region is proven empty, since it would then be safe and unsafe at once.
pub(super) fn require_nonempty(findings: &Findings) -> Result<()> {
    if findings.is_everywhere(BoxVerdict::Outside) {
        return Err(Error::input(
            "the region is empty: no valuation meets all its inequalities while the model is well defined",
        ));
    }
    Ok(())
}

/// The shares of the region's volume in safe, unsafe and undecided boxes. Where a constraint of the
/// region cuts a box, the volume is estimated from sample points, so the shares are not proven.
fn volume_shares(problem: &Problem, boxes: &[CheckedBox]) -> VolumeShares {
    let volumes = Volumes::new(problem);
    let by_verdict: [f64; 3] =
        [BoxVerdict::Safe, BoxVerdict::Unsafe, BoxVerdict::Undecided].map(|verdict| {
            boxes
                .iter()
                .filter(|checked| checked.verdict() == verdict)
                // An empty `sum()` would give -0.0.
                .fold(0.0, |sum, checked| sum + volumes.inside(checked.ranges()))
        });

    // Without any volume, all shares are 0 and not 0/0.
    let total: f64 = by_verdict.iter().sum::<f64>().max_or_nan(f64::MIN_POSITIVE);
    let [safe, unsafe_, undecided] = by_verdict.map(|volume| volume / total);
    VolumeShares {
        safe,
        unsafe_,
        undecided,
    }
}

#[cfg(test)]
mod tests {
    use parasyn_problem::proof::{Cell, Counterexample, Evidence, Split};

    use super::*;
    use crate::testing::{
        AT_MOST_HALF, COIN, boxes, compiled, findings, point_proof, safe_cell, solution,
        unsafe_cell,
    };

    fn judge(region: &str, evidence: &Evidence) -> RegionVerdict {
        let compiled = compiled(COIN, AT_MOST_HALF, region);
        RegionVerdict::new(&compiled.problem, &findings(&compiled, evidence)).unwrap()
    }

    #[test]
    fn a_region_is_decided_only_if_all_its_boxes_are() {
        assert_eq!(
            judge("0.1<=p<=0.4", &boxes(vec![safe_cell()])).verdict,
            Verdict::Safe
        );
        assert_eq!(
            judge("0.6<=p<=0.9", &boxes(vec![unsafe_cell()])).verdict,
            Verdict::Unsafe
        );
        assert_eq!(
            judge("0.1<=p<=0.4", &Evidence::default()).verdict,
            Verdict::Unknown
        );

        let half = boxes(vec![
            Cell::Split(Split::halving(0)),
            safe_cell(),
            Cell::Undecided,
        ]);
        let region = judge("0.1<=p<=0.4", &half);
        assert_eq!(region.verdict, Verdict::Unknown);
        assert!((region.undecided.unwrap() - 0.5).abs() < 1e-12);
    }

    #[test]
    fn mixed_needs_a_witness_of_each_kind() {
        let mut evidence = solution(point_proof("1/4", 1));
        assert_eq!(judge("", &evidence).verdict, Verdict::Unknown);

        evidence.counterexample = Some(Counterexample::Point(point_proof("3/4", 1)));
        assert_eq!(judge("", &evidence).verdict, Verdict::Mixed);
    }
}
