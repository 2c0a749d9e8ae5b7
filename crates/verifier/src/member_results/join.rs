//! One verdict from those of the variants. A claim about every valuation needs every combination accounted for.

use parasyn_model::doubles::KeepNan;
use parasyn_model::{Interval, Rational, Side};

use super::{MemberResult, MemberResults};
use crate::error::Result;
use crate::input::assignment::Point;
use crate::question::compile::{CompiledQuestion, FamilyRegion};
use crate::question::outline::Outline;
use crate::run::Run;
use crate::verdict::{
    Conclusion, PartitionVerdict, RegionVerdict, Status, SynthesisVerdict, Verdict,
};

/// Warnings that begin with the same few words differ only in their example.
const WORDS_OF_A_KIND: usize = 4;

impl MemberResults<'_> {
    /// The verdict on the whole question, and the variant that it shows: that of its solution, if it has one.
    pub fn join(&self, gap: Option<Rational>, run: &Run) -> Result<(CompiledQuestion, Conclusion)> {
        let parts: Vec<&MemberResult> = self
            .parts()
            .filter(|part| part.conclusion.is_some())
            .collect();
        let first: &MemberResult = parts.first().ok_or_else(|| self.failure())?;
        let outlines: Vec<(&Point, &Outline)> = parts
            .iter()
            .filter_map(|part| Some((&part.point, part.outline.as_ref()?)))
            .collect();
        let outline: Option<Outline> =
            Outline::joined(self.family, &outlines, self.ill_defined().count());
        let (shown, conclusion): (Option<&Point>, Conclusion) = match (&first.conclusion, &outline)
        {
            (Some(Conclusion::Region(_)), _) => self.region(&parts),
            (Some(Conclusion::Partition(_)), Some(outline)) => {
                (None, self.partition(&parts, outline))
            }
            _ => self.synthesis(&parts, gap),
        };
        // Its warnings go to a run of their own, since they need not hold of the other variants.
        let mut compiled: CompiledQuestion =
            self.member(shown.unwrap_or(&first.point), &run.closing_helper())?;
        compiled.whole_family = Some(FamilyRegion {
            text: self.covered_region(&parts),
            outline,
        });
        self.warn(&parts, conclusion.is_about_every_valuation(), run);
        Ok((compiled, conclusion))
    }

    fn synthesis<'p>(
        &self,
        parts: &[&'p MemberResult],
        gap: Option<Rational>,
    ) -> (Option<&'p Point>, Conclusion) {
        let own = |part: &&'p MemberResult| match &part.conclusion {
            Some(Conclusion::Synthesis(verdict)) => Some((&part.point, verdict)),
            _ => None,
        };
        let verdicts: Vec<(&Point, &SynthesisVerdict)> = parts.iter().filter_map(own).collect();
        let good_side: Option<Side> = verdicts[0].1.good_side;
        let side: Side = good_side.unwrap_or(Side::Lower);
        let best = verdicts
            .iter()
            .filter(|entry| entry.1.solution.is_some())
            .reduce(|best, other| {
                if side.exceeds(&other.1.worst_objective(), &best.1.worst_objective()) {
                    other
                } else {
                    best
                }
            });
        let open = || {
            verdicts
                .iter()
                .filter(|entry| entry.1.status != Status::Infeasible)
        };
        let bounds: Option<Vec<&Rational>> = open()
            .map(|entry| entry.1.objective_bound.as_ref())
            .collect();
        let bound: Option<&Rational> = bounds
            .filter(|_| self.is_complete())
            .and_then(|all| all.into_iter().reduce(|one, other| side.outer(one, other)));
        let is_refuted: bool = self.is_complete() && open().next().is_none();
        let solution = best.and_then(|entry| entry.1.solution.clone());
        let mut verdict =
            SynthesisVerdict::of(solution, is_refuted, good_side, bound.cloned(), gap);
        verdict
            .best_possible
            .clone_from(&verdicts[0].1.best_possible);
        (best.map(|entry| entry.0), Conclusion::Synthesis(verdict))
    }

    fn region<'p>(&self, parts: &[&'p MemberResult]) -> (Option<&'p Point>, Conclusion) {
        let own = |part: &&'p MemberResult| match &part.conclusion {
            Some(Conclusion::Region(verdict)) => Some((&part.point, verdict)),
            _ => None,
        };
        let verdicts: Vec<(&Point, &RegionVerdict)> = parts.iter().filter_map(own).collect();
        let satisfied = verdicts.iter().find(|entry| entry.1.satisfying.is_some());
        let violated = verdicts.iter().find(|entry| entry.1.violating.is_some());
        let all_are = |verdict: Verdict| {
            self.is_complete() && verdicts.iter().all(|entry| entry.1.verdict == verdict)
        };
        let verdict: Verdict = match satisfied.zip(violated) {
            Some(_) => Verdict::Mixed,
            None => [Verdict::Safe, Verdict::Unsafe]
                .into_iter()
                .find(|&each| all_are(each))
                .unwrap_or(Verdict::Unknown),
        };
        let decided = verdicts
            .iter()
            .zip(self.weights(parts))
            .map(|(entry, weight)| weight * (1.0 - entry.1.undecided.unwrap_or(0.0)));
        let joined: RegionVerdict = RegionVerdict {
            verdict,
            satisfying: satisfied.and_then(|entry| entry.1.satisfying.clone()),
            violating: violated.and_then(|entry| entry.1.violating.clone()),
            violating_member: violated.map(|entry| self.family.assignment(entry.0)),
            undecided: (verdict == Verdict::Unknown)
                .then(|| (1.0 - decided.sum::<f64>()).max_or_nan(0.0)),
            box_count: verdicts.iter().map(|entry| entry.1.box_count).sum(),
        };
        (satisfied.map(|entry| entry.0), Conclusion::Region(joined))
    }

    /// Each box gains a range of one value for each discrete parameter.
    fn partition(&self, parts: &[&MemberResult], outline: &Outline) -> Conclusion {
        let placed = |ranges: &[Interval], point: &Point| -> Vec<Interval> {
            ranges
                .iter()
                .cloned()
                .chain(point.iter().map(|&value| Interval::point(value.into())))
                .collect()
        };
        let mut whole: PartitionVerdict = PartitionVerdict {
            shares: [0.0; 3],
            boxes: Vec::new(),
        };
        let weights: Vec<f64> = self.weights(parts);
        for (part, weight) in parts.iter().zip(&weights) {
            let Some(Conclusion::Partition(own)) = &part.conclusion else {
                continue;
            };
            whole
                .shares
                .iter_mut()
                .zip(own.shares)
                .for_each(|(sum, share)| *sum += weight * share);
            whole.boxes.extend(
                own.boxes
                    .iter()
                    .map(|(ranges, verdict)| (placed(ranges, &part.point), *verdict)),
            );
        }
        if !self.is_complete() {
            whole.shares[2] += 1.0 - weights.iter().sum::<f64>();
        }
        let real: &[Interval] = &outline.ranges[..outline.first_discrete];
        whole.boxes.extend(
            self.missing()
                .map(|point| (placed(real, point), Verdict::Unknown)),
        );
        Conclusion::Partition(whole)
    }

    /// Each part's share of the whole volume. A combination that was not done counts as much as the largest.
    fn weights(&self, parts: &[&MemberResult]) -> Vec<f64> {
        let dimension: Option<usize> = parts.iter().map(|part| part.volume.0).max();
        let volume = |part: &&MemberResult| {
            if Some(part.volume.0) == dimension {
                part.volume.1.clamp(1e-300, 1e300)
            } else {
                0.0
            }
        };
        let missing: f64 = if self.points.is_some() {
            self.missing().count() as f64
        } else {
            f64::INFINITY
        };
        let total: f64 = parts.iter().map(volume).sum::<f64>()
            + missing * parts.iter().map(volume).fold(0.0, f64::max_or_nan);
        parts.iter().map(|part| volume(part) / total).collect()
    }

    /// The discrete ranges, what all variants agree on, and the constraints that make them differ.
    fn covered_region(&self, parts: &[&MemberResult]) -> String {
        let is_shared = |item: &&str| {
            !item.is_empty()
                && parts
                    .iter()
                    .all(|part| part.region.split(", ").any(|own| own == *item))
        };
        let shared: Vec<String> = parts[0]
            .region
            .split(", ")
            .filter(is_shared)
            .map(String::from)
            .collect();
        let [ranges, constraints] = self.family.items();
        let mut text: String = [ranges, shared, constraints].concat().join(", ");
        if let Some(other) = parts.iter().find(|part| part.region != parts[0].region) {
            let example = |part: &MemberResult| {
                format!(
                    "with {} it is {}",
                    self.family.assignment(&part.point),
                    part.region
                )
            };
            text += &format!(
                "; the rest varies: {}, and {}",
                example(parts[0]),
                example(other)
            );
        }
        text
    }

    /// One warning of each kind, with its combination unless all share it.
    fn warn(&self, parts: &[&MemberResult], is_regional: bool, run: &Run) {
        let mut kinds: Vec<Vec<&str>> = Vec::new();
        for part in parts {
            for warning in part.warnings.iter().take(if is_regional {
                usize::MAX
            } else {
                part.local_warnings
            }) {
                let kind: Vec<&str> = warning.split(' ').take(WORDS_OF_A_KIND).collect();
                if kinds.contains(&kind) {
                    continue;
                }
                kinds.push(kind);
                let is_shared: bool = parts.iter().all(|other| other.warnings.contains(warning));
                let assignment = self.family.assignment(&part.point);
                run.warn(if is_shared {
                    warning.clone()
                } else {
                    format!("with {assignment}, for one: {warning}")
                });
            }
        }
        self.warn_of_gaps(run);
    }
}
