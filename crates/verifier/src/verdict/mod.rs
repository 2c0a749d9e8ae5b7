//! The one place where the checker's findings become verdicts.

pub mod front;

use std::fmt;

use parasyn_checker::{BoxVerdict, CheckedBox, CheckedMonotonicity, CheckedPoint, Findings};
use parasyn_model::doubles::KeepNan;
use parasyn_model::number::{round_significant, size};
use parasyn_model::{Extended, Interval, Rational, Side};
use parasyn_problem::{Objective, Problem, Volumes};
use serde::Serialize;

use crate::error::{Error, Result};
use crate::input::assignment::HoleAssignment;

/// Bounds are stated with this many digits, unless the precision asks for more.
pub const DIGITS: u32 = 12;
/// An exact value is stated as it is if numerator and denominator have this many bits together, about 24 digits.
const MAX_EXACT_BITS: usize = 80;

/// What is proven about the specifications.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The valuation meets them all.
    Feasible,
    /// It does, and no other is better by more than the guaranteed gap.
    Optimal,
    /// No valuation in the region does.
    Infeasible,
    /// Nothing is proven.
    Unknown,
}

/// What is proven about a region or a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// Every valuation meets all bounds.
    Safe,
    /// None does.
    Unsafe,
    /// One does and another does not.
    Mixed,
    /// Nothing is proven.
    Unknown,
}

/// What is proven about a value as one parameter grows and the others stay, all over a region.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Trend {
    /// It never falls.
    Increasing,
    /// It never rises.
    Decreasing,
    /// It does not change.
    Constant,
    /// It rises somewhere and falls somewhere.
    Neither,
    /// Nothing is proven.
    Unknown,
}

#[non_exhaustive]
pub struct SynthesisVerdict {
    pub status: Status,
    pub solution: Option<CheckedPoint>,
    /// No valuation that meets the specifications has a better objective.
    pub objective_bound: Option<Rational>,
    /// The relative gap that "optimal" stands for, if there is such a bound.
    pub gap: Option<Rational>,
    /// Where the objective's good values lie.
    pub good_side: Option<Side>,
    /// See [`Objective::best_possible`].
    pub(crate) best_possible: Option<Extended>,
}

#[non_exhaustive]
pub struct RegionVerdict {
    pub verdict: Verdict,
    pub satisfying: Option<CheckedPoint>,
    pub violating: Option<Vec<Rational>>,
    /// Its discrete part, if there are such parameters.
    pub violating_member: Option<HoleAssignment>,
    /// The share of the volume, if the verdict is unknown.
    pub undecided: Option<f64>,
    pub box_count: usize,
}

#[non_exhaustive]
pub struct PartitionVerdict {
    /// Shares of the volume: safe, unsafe and undecided.
    pub shares: [f64; 3],
    /// Those that may meet the region.
    pub boxes: Vec<(Vec<Interval>, Verdict)>,
}

pub enum Conclusion {
    Synthesis(SynthesisVerdict),
    Region(RegionVerdict),
    Partition(PartitionVerdict),
}

/// What a [`Conclusion`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Synthesis,
    Region,
    Partition,
}

impl Conclusion {
    pub fn new(
        kind: Kind,
        problem: &Problem,
        findings: &Findings,
        gap: Option<Rational>,
    ) -> Result<Conclusion> {
        Ok(match kind {
            Kind::Synthesis => {
                Conclusion::Synthesis(SynthesisVerdict::new(problem, findings, gap)?)
            }
            Kind::Region => Conclusion::Region(RegionVerdict::new(problem, findings)?),
            Kind::Partition => Conclusion::Partition(PartitionVerdict::new(problem, findings)?),
        })
    }

    /// Whether it rests on boxes, and not only on valuations.
    pub fn is_about_every_valuation(&self) -> bool {
        match self {
            Conclusion::Synthesis(verdict) => {
                verdict.status == Status::Infeasible || verdict.objective_bound.is_some()
            }
            Conclusion::Region(region) => region.verdict != Verdict::Mixed,
            Conclusion::Partition(_) => true,
        }
    }
}

impl SynthesisVerdict {
    pub fn new(
        problem: &Problem,
        findings: &Findings,
        gap: Option<Rational>,
    ) -> Result<SynthesisVerdict> {
        require_nonempty(findings)?;
        let good_side: Option<Side> = problem
            .objective
            .as_ref()
            .map(|objective| objective.direction.side());
        let best_possible: Option<Extended> = problem
            .objective
            .as_ref()
            .and_then(Objective::best_possible);

        // A search aims a whole gap beyond its solution, which may be beyond what the objective can be.
        let mut bound: Option<Rational> = findings.objective_bound().cloned();
        if let (Some(bound), Some(side), Some(Extended::Finite(limit))) =
            (&mut bound, good_side, &best_possible)
            && side.exceeds(&*bound, limit)
        {
            bound.clone_from(limit);
        }

        let is_refuted: bool = findings.is_everywhere(BoxVerdict::Unsafe);
        let verdict = SynthesisVerdict::of(
            findings.solution().cloned(),
            is_refuted,
            good_side,
            bound,
            gap,
        );
        Ok(SynthesisVerdict {
            best_possible,
            ..verdict
        })
    }

    pub(crate) fn of(
        solution: Option<CheckedPoint>,
        is_refuted: bool,
        good_side: Option<Side>,
        objective_bound: Option<Rational>,
        gap: Option<Rational>,
    ) -> SynthesisVerdict {
        let gap: Option<Rational> = gap.filter(|_| objective_bound.is_some());
        let verdict = SynthesisVerdict {
            status: Status::Unknown,
            solution,
            objective_bound,
            gap,
            good_side,
            best_possible: None,
        };
        let status: Status = match verdict.solution {
            Some(_) if verdict.is_within_gap() == Some(true) => Status::Optimal,
            Some(_) => Status::Feasible,
            None if is_refuted => Status::Infeasible,
            None => Status::Unknown,
        };
        SynthesisVerdict { status, ..verdict }
    }

    /// The solution's objective is proven to be at least as good as this.
    pub fn worst_objective(&self) -> Option<&Extended> {
        Some(
            self.solution
                .as_ref()?
                .values()
                .last()?
                .end(self.good_side?.opposite()),
        )
    }

    /// Whether it is proven that no valuation is better than the solution, or none by more than the guaranteed gap.
    pub fn is_global_optimum(&self) -> bool {
        let Some(value) = self.worst_objective() else {
            return false;
        };
        let reaches_bound: bool =
            self.objective_bound.is_some() && value.finite() == self.objective_bound.as_ref();
        self.status == Status::Optimal
            || reaches_bound
            || Some(value) == self.best_possible.as_ref()
    }

    fn is_within_gap(&self) -> Option<bool> {
        let (value, bound) = (
            self.worst_objective()?.finite()?,
            self.objective_bound.as_ref()?,
        );
        let distance: Rational = if self.good_side? == Side::Upper {
            bound - value
        } else {
            value - bound
        };
        Some(distance <= self.gap.as_ref()? * value.clone().max(-value))
    }
}

impl RegionVerdict {
    pub fn new(problem: &Problem, findings: &Findings) -> Result<RegionVerdict> {
        require_nonempty(findings)?;
        let verdict: Verdict = match (findings.solution(), findings.counterexample()) {
            (Some(_), Some(_)) => Verdict::Mixed,
            _ if findings.is_everywhere(BoxVerdict::Safe) => Verdict::Safe,
            _ if findings.is_everywhere(BoxVerdict::Unsafe) => Verdict::Unsafe,
            _ => Verdict::Unknown,
        };
        Ok(RegionVerdict {
            verdict,
            satisfying: findings.solution().cloned(),
            violating: findings.counterexample().map(<[Rational]>::to_vec),
            violating_member: None,
            undecided: (verdict == Verdict::Unknown).then(|| shares(problem, findings.boxes())[2]),
            box_count: findings.boxes().len(),
        })
    }
}

impl PartitionVerdict {
    pub fn new(problem: &Problem, findings: &Findings) -> Result<PartitionVerdict> {
        require_nonempty(findings)?;
        let judged = |checked: &CheckedBox| {
            let verdict: Verdict = match checked.verdict() {
                BoxVerdict::Safe => Verdict::Safe,
                BoxVerdict::Unsafe => Verdict::Unsafe,
                BoxVerdict::Undecided => Verdict::Unknown,
                BoxVerdict::Outside => return None,
            };
            Some((checked.ranges().to_vec(), verdict))
        };
        Ok(PartitionVerdict {
            shares: shares(problem, findings.boxes()),
            boxes: findings.boxes().iter().filter_map(judged).collect(),
        })
    }
}

pub fn trend(trends: &CheckedMonotonicity, parameter: usize) -> Trend {
    match Side::BOTH.map(|side| trends.is_monotone(parameter, side)) {
        [true, true] => Trend::Constant,
        [true, false] => Trend::Decreasing,
        [false, true] => Trend::Increasing,
        _ if Side::BOTH
            .into_iter()
            .all(|side| trends.moves(parameter, side)) =>
        {
            Trend::Neither
        }
        _ => Trend::Unknown,
    }
}

/// One of two bounds as it is stated: exact if they agree and are short, and else rounded outwards.
pub fn stated_bound(bound: &Rational, is_exact: bool, digits: u32, side: Side) -> Rational {
    if is_exact && size(bound) <= MAX_EXACT_BITS {
        bound.clone()
    } else {
        round_significant(bound, digits, Some(side))
    }
}

/// Of an empty region, everything would be true.
fn require_nonempty(findings: &Findings) -> Result<()> {
    if findings.is_everywhere(BoxVerdict::Outside) {
        return Err(Error::input(
            "the region is empty: no valuation meets all its inequalities while the model is well defined",
        ));
    }
    Ok(())
}

fn shares(problem: &Problem, boxes: &[CheckedBox]) -> [f64; 3] {
    let volumes: Volumes<'_> = Volumes::new(problem);
    let volume = |verdict: BoxVerdict| {
        boxes
            .iter()
            .filter(|each| each.verdict() == verdict)
            .fold(0.0, |sum, each| sum + volumes.inside(each.ranges()))
    };
    let parts: [f64; 3] = [BoxVerdict::Safe, BoxVerdict::Unsafe, BoxVerdict::Undecided].map(volume);
    parts.map(|part| part / parts.iter().sum::<f64>().max_or_nan(f64::MIN_POSITIVE))
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Trend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}
