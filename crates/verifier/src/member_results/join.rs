//! Joins the verdicts on a family's members into one.
//!
//! A question with discrete parameters, the *holes*, stands for a *family* of questions, with one
//! *member* for each assignment of values to the holes. A member without a result is *left out* if
//! it has no valuation, because its region is empty or its model ill defined. Otherwise it is
//! *missing*: it was not tried, or the work on it was stopped. The results are *complete* if no
//! member is missing.
//!
//! The valuations of a family are the union of those of its members. So a witness in any member is
//! a witness for the family, and the best solution of any member is the family's. "Safe", "unsafe",
//! "infeasible" and a bound on the objective must hold for every member, and need complete results.
//! If a tree of subfamilies is recorded, its blocks take the place of the members in those claims.

use parasyn_findings::Findings;
use parasyn_model::doubles::KeepNan;
use parasyn_model::{Interval, Rational, Side};

use super::by_tree::Standing;
use super::{MemberResult, MemberResults};
use crate::error::Result;
use crate::family::Family;
use crate::input::assignment::HoleValues;
use crate::question::compile::{CompiledQuestion, FamilyRegion};
use crate::question::outline::Outline;
use crate::run::Run;
use crate::verdict::{
    Conclusion, Kind, PartitionVerdict, RegionVerdict, Status, SynthesisVerdict, Verdict,
    VolumeShares,
};

/// The conclusion for a whole family.
struct Joined<'a> {
    conclusion: Conclusion,
    /// The member that has the solution or the satisfying valuation, if there is one.
    witness: Option<&'a HoleValues>,
}

/// The verdict on one member, with its hole assignment.
struct MemberVerdict<'a, V> {
    hole_values: &'a HoleValues,
    verdict: &'a V,
}

impl MemberResults<'_> {
    /// Compiles the members at `assignments`, gets the checker's findings on each from `check`, and
    /// draws the conclusion for the family as [`MemberResults::join`] does. Fails if any work is
    /// stopped.
    ///
    /// A member of the family that is not in `assignments` is missing. Without discrete parameters
    /// there is just one member, and `assignments` is ignored.
    pub(crate) fn conclude(
        mut self,
        assignments: &[HoleValues],
        kind: Kind,
        gap: Option<Rational>,
        run: &Run,
        check: impl Fn(&CompiledQuestion, &Run) -> Result<Findings> + Sync,
    ) -> Result<(CompiledQuestion, Conclusion)> {
        // There is nothing to join, and joining would build the model a second time.
        if !self.family.has_parameters() {
            let only: CompiledQuestion = self.member(&[], run)?;
            let conclusion = Conclusion::new(kind, &only.problem, &check(&only, run)?, gap)?;
            return Ok((only, conclusion));
        }

        let results: Vec<Option<MemberResult>> = self.visit(assignments, run, |member, run| {
            MemberResult::new(kind, &member, &check(&member, run)?, run)
        })?;
        if let Some(stop) = self.stop {
            return Err(stop);
        }
        for result in results.into_iter().flatten() {
            self.record(result);
        }
        self.join(gap, run)
    }

    /// The conclusion for the whole family, and the compiled member to show with it: the one that
    /// has the solution or the satisfying valuation, or else the first. A solution counts as
    /// optimal if it is within the relative `gap` of the bound on the objective. Fails if no member
    /// has a conclusion.
    pub fn join(&self, gap: Option<Rational>, run: &Run) -> Result<(CompiledQuestion, Conclusion)> {
        // A result has no conclusion if the checker has proven the member's region empty.
        let members: Vec<&MemberResult> = self
            .iter()
            .filter(|member| member.conclusion.is_some())
            .collect();
        let Some(first) = members.first() else {
            return Err(self.failure());
        };
        tracing::info!(
            members = members.len(),
            left_out = self.left_out.len(),
            complete = self.is_complete(),
            "joining the verdicts on a family"
        );

        // All members answer the same kind of question, so the first tells which. The members of a
        // partition always have outlines, so the last arm is reached only for a synthesis.
        let outline: Option<Outline> = self.joined_outline(&members);
        let Joined {
            conclusion,
            witness,
        } = match (&first.conclusion, &outline) {
            (Some(Conclusion::Region(_)), _) => self.join_regions(&members),
            (Some(Conclusion::Partition(_)), Some(outline)) if self.has_tree() => Joined {
                conclusion: Conclusion::Partition(self.partition_of_tree(outline)?),
                witness: None,
            },
            (Some(Conclusion::Partition(_)), Some(outline)) => {
                self.join_partitions(&members, outline)
            }
            _ => self.join_syntheses(&members, gap),
        };

        // The shown member is compiled again, under `closing_helper`. That run works even after a
        // stop, and its warnings are dropped, since they need not apply to the whole family.
        let mut shown: CompiledQuestion =
            self.member(witness.unwrap_or(&first.hole_values), &run.closing_helper())?;
        shown.whole_family = Some(FamilyRegion {
            text: self.covered_region(&members),
            outline,
        });
        self.report_warnings(&members, &conclusion, run);
        Ok((shown, conclusion))
    }

    /// The bounding box of the family's region, with the discrete parameters last. `None` for a
    /// synthesis, whose members have no outlines.
    fn joined_outline(&self, members: &[&MemberResult]) -> Option<Outline> {
        let outlines: Vec<(&HoleValues, &Outline)> = members
            .iter()
            .filter_map(|member| Some((&member.hole_values, member.outline.as_ref()?)))
            .collect();
        let mut outline = Outline::joined(self.family, &outlines, self.ill_defined().count())?;
        if let Some(tree) = &self.tree {
            let boxes = tree
                .blocks
                .iter()
                .filter_map(|block| block.ranges.as_deref());
            outline.extend_to_all_members(boxes, self.ill_defined_share_of_tree());
        }
        Some(outline)
    }

    /// The best solution of any member and, if the results are complete, a bound on the objective
    /// or the verdict "infeasible". `members` must not be empty.
    fn join_syntheses<'m>(
        &self,
        members: &[&'m MemberResult],
        gap: Option<Rational>,
    ) -> Joined<'m> {
        let mut verdicts = Vec::<MemberVerdict<'m, SynthesisVerdict>>::new();
        for member in members {
            if let Some(Conclusion::Synthesis(verdict)) = &member.conclusion {
                verdicts.push(MemberVerdict {
                    hole_values: &member.hole_values,
                    verdict,
                });
            }
        }

        // `good_side` and `best_possible` (such as 1 for a maximised probability) depend only on
        // the kind of objective, so the first member's hold for all. Without an objective all
        // solutions are equally good, so either side will do.
        let first: &SynthesisVerdict = verdicts[0].verdict;
        let good_side: Side = first.good_side.unwrap_or(Side::Lower);
        let best = best_solution(&verdicts, good_side);

        let mut joined = SynthesisVerdict {
            status: Status::Unknown,
            solution: best.and_then(|best| best.verdict.solution.clone()),
            objective_bound: None,
            gap,
            good_side: first.good_side,
            best_possible: first.best_possible.clone(),
        };
        let mut is_refuted = false;
        if let Some(covering) = self.covering_syntheses(&verdicts) {
            let of_tree: Option<&Rational> = self.objective_bound_of_tree();
            joined.objective_bound = common_objective_bound(&covering, of_tree, good_side).cloned();
            joined.clamp_objective_bound();
            is_refuted = of_tree.is_none()
                && covering
                    .iter()
                    .all(|verdict| verdict.status == Status::Infeasible);
        }
        joined.settle_status(is_refuted);

        Joined {
            conclusion: Conclusion::Synthesis(joined),
            witness: best.map(|best| best.hole_values),
        }
    }

    /// The verdicts that together speak of every member, apart from those that a tree refutes by
    /// itself. `None` if some member is missing.
    fn covering_syntheses<'s>(
        &'s self,
        verdicts: &[MemberVerdict<'s, SynthesisVerdict>],
    ) -> Option<Vec<&'s SynthesisVerdict>> {
        if !self.has_tree() {
            let all = verdicts.iter().map(|member| member.verdict);
            return self.is_complete().then(|| all.collect());
        }

        let mut covering = Vec::<&SynthesisVerdict>::new();
        for (_, standing) in self.standings() {
            match standing {
                Standing::Empty | Standing::Own(Verdict::Unsafe) => {}
                Standing::Like(Conclusion::Synthesis(verdict)) => covering.push(verdict),
                Standing::Own(_) | Standing::Like(_) => return None,
            }
        }
        Some(covering)
    }

    /// Whether all valuations of the family satisfy the specifications (safe), none does (unsafe),
    /// or there is a witness of each (mixed).
    fn join_regions<'m>(&self, members: &[&'m MemberResult]) -> Joined<'m> {
        let mut regions = Vec::<MemberVerdict<'m, RegionVerdict>>::new();
        for member in members {
            if let Some(Conclusion::Region(verdict)) = &member.conclusion {
                regions.push(MemberVerdict {
                    hole_values: &member.hole_values,
                    verdict,
                });
            }
        }

        let satisfied = regions
            .iter()
            .find(|member| member.verdict.satisfying.is_some());
        let violated = regions
            .iter()
            .find(|member| member.verdict.violating.is_some());
        let verdict: Verdict = if satisfied.is_some() && violated.is_some() {
            Verdict::Mixed
        } else if self.holds_for_all(&regions, Verdict::Safe) {
            Verdict::Safe
        } else if self.holds_for_all(&regions, Verdict::Unsafe) {
            Verdict::Unsafe
        } else {
            Verdict::Unknown
        };

        let mut undecided: Option<f64> = None;
        if verdict == Verdict::Unknown && self.has_tree() {
            undecided = Some(self.shares_of_tree().undecided);
        } else if verdict == Verdict::Unknown {
            // A member with a verdict other than "unknown" has no undecided share, and counts as
            // wholly decided. The volume of missing members counts as undecided.
            let mut decided: f64 = 0.0;
            for (member, weight) in regions.iter().zip(self.volume_weights(members)) {
                decided += weight * (1.0 - member.verdict.undecided.unwrap_or(0.0));
            }
            undecided = Some((1.0 - decided).max_or_nan(0.0));
        }

        let boxes_of_members = regions.iter().map(|member| member.verdict.box_count);
        let joined = RegionVerdict {
            verdict,
            satisfying: satisfied.and_then(|member| member.verdict.satisfying.clone()),
            violating: violated.and_then(|member| member.verdict.violating.clone()),
            violating_member: violated.map(|member| self.family.assignment(member.hole_values)),
            undecided,
            box_count: boxes_of_members.sum::<usize>() + self.standings().count(),
        };
        Joined {
            conclusion: Conclusion::Region(joined),
            witness: satisfied.map(|member| member.hole_values),
        }
    }

    /// Whether no member is missing, and each of `regions` has this verdict.
    fn holds_for_all(
        &self,
        regions: &[MemberVerdict<'_, RegionVerdict>],
        verdict: Verdict,
    ) -> bool {
        if self.has_tree() {
            return self.all_blocks(verdict, |conclusion| {
                matches!(conclusion, Conclusion::Region(region) if region.verdict == verdict)
            });
        }
        self.is_complete()
            && regions
                .iter()
                .all(|member| member.verdict.verdict == verdict)
    }

    /// Collects the boxes of all members. The family's safe, unsafe and undecided shares are the
    /// averages of those of the members, weighted by volume.
    fn join_partitions<'m>(&self, members: &[&'m MemberResult], outline: &Outline) -> Joined<'m> {
        let mut whole = PartitionVerdict {
            shares: VolumeShares::default(),
            boxes: Vec::new(),
        };
        let weights: Vec<f64> = self.volume_weights(members);
        for (member, weight) in members.iter().zip(&weights) {
            let Some(Conclusion::Partition(partition)) = &member.conclusion else {
                continue;
            };
            whole.shares.safe += weight * partition.shares.safe;
            whole.shares.unsafe_ += weight * partition.shares.unsafe_;
            whole.shares.undecided += weight * partition.shares.undecided;
            for (ranges, verdict) in &partition.boxes {
                whole.boxes.push((
                    box_of_family(self.family, ranges, &member.hole_values),
                    *verdict,
                ));
            }
        }

        // The weights sum to less than 1 by the volume of the missing members, which is undecided.
        // Each of them also becomes one undecided box, unless they are too many to list.
        if !self.is_complete() {
            whole.shares.undecided += 1.0 - weights.iter().sum::<f64>();
        }
        let real_ranges: &[Interval] = &outline.ranges[..outline.first_discrete];
        for hole_values in self.missing() {
            whole.boxes.push((
                box_of_family(self.family, real_ranges, hole_values),
                Verdict::Unknown,
            ));
        }

        Joined {
            conclusion: Conclusion::Partition(whole),
            witness: None,
        }
    }

    /// The volume of each of `members`, as a fraction of the family's. The volume of a missing
    /// member is unknown, and is taken to be that of the largest of `members`.
    fn volume_weights(&self, members: &[&MemberResult]) -> Vec<f64> {
        // A region of a lower dimension than the others has no volume beside them.
        let dimension: Option<usize> = members.iter().map(|member| member.volume.dimension).max();
        let volumes: Vec<f64> = members
            .iter()
            .map(|member| member.volume.size_in(dimension.unwrap_or(0)))
            .collect();

        // `assignments` is `None` if the family is too large to list. Every weight is then 0.
        let missing_count: f64 = match self.assignments {
            Some(_) => self.missing().count() as f64,
            None => f64::INFINITY,
        };
        let largest: f64 = volumes.iter().copied().fold(0.0, f64::max_or_nan);
        let total: f64 = volumes.iter().sum::<f64>() + missing_count * largest;
        volumes.iter().map(|volume| volume / total).collect()
    }
}

/// The first of the members whose solution has the best proven objective. A solution's objective is
/// known as an interval, and `worst_objective` is its worse end. `good_side` is `Lower` when
/// minimising. Without an objective, `worst_objective` is `None` for all, so the first solution is
/// taken.
fn best_solution<'a, 'm>(
    verdicts: &'a [MemberVerdict<'m, SynthesisVerdict>],
    good_side: Side,
) -> Option<&'a MemberVerdict<'m, SynthesisVerdict>> {
    let mut solved = verdicts
        .iter()
        .filter(|member| member.verdict.solution.is_some());
    let mut best = solved.next()?;
    for member in solved {
        if good_side.exceeds(
            &member.verdict.worst_objective(),
            &best.verdict.worst_objective(),
        ) {
            best = member;
        }
    }
    Some(best)
}

/// A value that no solution of any of these members can beat. When minimising, that is the least of
/// their lower bounds, and when maximising the greatest of their upper bounds.
///
/// Infeasible members need no bound. `None` if any other lacks one, or if all are infeasible.
/// `of_tree` is the bound for all further members, if there are any.
fn common_objective_bound<'m>(
    verdicts: &[&'m SynthesisVerdict],
    of_tree: Option<&'m Rational>,
    good_side: Side,
) -> Option<&'m Rational> {
    let mut weakest: Option<&Rational> = of_tree;
    for verdict in verdicts {
        if verdict.status == Status::Infeasible {
            continue;
        }
        let bound: &Rational = verdict.objective_bound.as_ref()?;
        weakest = Some(good_side.extreme(weakest.unwrap_or(bound), bound));
    }
    weakest
}

/// A member's box, extended by a range of one value for each discrete parameter.
fn box_of_family(
    family: &Family,
    real_ranges: &[Interval],
    hole_values: &HoleValues,
) -> Vec<Interval> {
    let discrete_ranges = hole_values
        .iter()
        .enumerate()
        .map(|(position, &value)| Interval::point(family.number(position, value)));
    real_ranges.iter().cloned().chain(discrete_ranges).collect()
}
