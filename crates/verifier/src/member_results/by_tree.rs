//! Joins the blocks of a tree over a family with the results of single members.
//!
//! A block has a verdict of its own, or is *like* one member, whose result then holds for all its
//! members. Only the results of such members count towards a claim about every valuation.

use parasyn_model::doubles::KeepNan;
use parasyn_model::{Interval, Rational, Side};

use super::{MemberResult, MemberResults};
use crate::error::{Error, Result};
use crate::input::assignment::HoleValues;
use crate::question::outline::{Outline, Volume};
use crate::subfamilies::{CheckedBlock, Leaf, TreeFindings, member_count};
use crate::verdict::{Conclusion, PartitionVerdict, Verdict, VolumeShares};

/// What is known of a block once the members' results are looked up.
pub(super) enum Standing<'a> {
    /// It has no valuation.
    Empty,
    /// The tree itself gives it this verdict, which may be "unknown".
    Own(Verdict),
    /// It is like a member with this conclusion.
    Like(&'a Conclusion),
}

impl MemberResults<'_> {
    /// Makes the blocks of a tree stand for all members, in place of their list.
    pub fn set_tree(&mut self, findings: TreeFindings) {
        self.tree = Some(findings);
    }

    /// Whether a tree stands for the members.
    pub fn has_tree(&self) -> bool {
        self.tree.is_some()
    }

    /// Each block of the tree with its standing. It yields none without a tree.
    pub(super) fn standings(&self) -> impl Iterator<Item = (&CheckedBlock, Standing<'_>)> {
        let blocks = self.tree.iter().flat_map(|tree| &tree.blocks);
        blocks.map(|block| (block, self.standing(block)))
    }

    fn standing(&self, block: &CheckedBlock) -> Standing<'_> {
        let member: HoleValues = match &block.leaf {
            Leaf::Outside | Leaf::IllDefined => return Standing::Empty,
            Leaf::Undecided => return Standing::Own(Verdict::Unknown),
            Leaf::Safe => return Standing::Own(Verdict::Safe),
            // "Better than the bound" is one more specification. So a tree with such a leaf refutes
            // nothing but better solutions: see `objective_bound_of_tree`.
            Leaf::Unsafe(_) | Leaf::NoBetter => return Standing::Own(Verdict::Unsafe),
            Leaf::Like(options) => self.family.hole_values(options),
        };

        match self.results.get(&member) {
            Some(MemberResult { conclusion, .. }) => {
                conclusion.as_ref().map_or(Standing::Empty, Standing::Like)
            }
            // A member may be left out for a reason that the quotient does not show. So that says
            // nothing about other members.
            None if self.left_out.contains_key(&member)
                && member_count(&block.subfamily) == 1.0 =>
            {
                Standing::Empty
            }
            None => Standing::Own(Verdict::Unknown),
        }
    }

    /// Whether every block is empty or has this verdict. A block that is like a member passes if
    /// the member's conclusion does.
    pub(super) fn all_blocks(
        &self,
        verdict: Verdict,
        mut passes: impl FnMut(&Conclusion) -> bool,
    ) -> bool {
        self.standings().all(|(_, standing)| match standing {
            Standing::Empty => true,
            Standing::Own(own) => own == verdict,
            Standing::Like(conclusion) => passes(conclusion),
        })
    }

    /// The bound on the objective to which the tree's own blocks refer, if any does.
    pub(super) fn objective_bound_of_tree(&self) -> Option<&Rational> {
        let findings: &TreeFindings = self.tree.as_ref()?;
        let is_used: bool = findings
            .blocks
            .iter()
            .any(|block| block.leaf == Leaf::NoBetter);
        findings.tree.objective_bound.as_ref().filter(|_| is_used)
    }

    /// The share of the volume that is ill defined, of all that the region admits.
    pub(super) fn ill_defined_share_of_tree(&self) -> f64 {
        let mut total = f64::MIN_POSITIVE;
        let mut ill_defined: f64 = 0.0;
        for (block, standing) in self
            .standings()
            .filter(|(block, _)| block.leaf != Leaf::Outside)
        {
            total += block.share;
            if matches!(standing, Standing::Empty) {
                ill_defined += block.share;
            } else if let Some(outline) = self
                .representative(block)
                .and_then(|member| member.outline.as_ref())
            {
                ill_defined += block.share * outline.ill_defined;
            }
        }
        ill_defined / total
    }

    /// The result of the member that a block is like, if there is one.
    fn representative(&self, block: &CheckedBlock) -> Option<&MemberResult> {
        let Leaf::Like(options) = &block.leaf else {
            return None;
        };
        self.results.get(&self.family.hole_values(options))
    }

    /// The volume of the region of each member in a block, if that is known.
    fn volume_of(&self, block: &CheckedBlock) -> Option<Volume> {
        self.representative(block)
            .map(|member| member.volume)
            .or(block.volume)
    }

    /// The shares of the volume by verdict. A member whose volume is not known counts as the
    /// largest.
    pub(super) fn shares_of_tree(&self) -> VolumeShares {
        let volumes: Vec<Volume> = self
            .standings()
            .filter_map(|(block, _)| self.volume_of(block))
            .collect();
        let dimension: usize = volumes
            .iter()
            .map(|volume| volume.dimension)
            .max()
            .unwrap_or(0);
        let sizes = volumes.iter().map(|volume| volume.size_in(dimension));
        let largest: f64 = sizes.fold(f64::MIN_POSITIVE, f64::max_or_nan);

        let mut sums = VolumeShares::default();
        let mut total = f64::MIN_POSITIVE;
        for (block, standing) in self.standings() {
            let own: VolumeShares = match standing {
                Standing::Empty => continue,
                Standing::Like(Conclusion::Partition(partition)) => partition.shares,
                Standing::Like(Conclusion::Region(region)) => shares_of(region.verdict),
                Standing::Like(Conclusion::Synthesis(_)) => shares_of(Verdict::Unknown),
                Standing::Own(verdict) => shares_of(verdict),
            };
            let size: f64 = self
                .volume_of(block)
                .map_or(largest, |volume| volume.size_in(dimension));
            let weight: f64 = block.share * (size / largest);
            total += weight;
            sums.safe += weight * own.safe;
            sums.unsafe_ += weight * own.unsafe_;
            sums.undecided += weight * own.undecided;
        }

        VolumeShares {
            safe: sums.safe / total,
            unsafe_: sums.unsafe_ / total,
            undecided: sums.undecided / total,
        }
    }

    /// The boxes of all blocks. Fails unless each block is a box, and is in the tree only once.
    pub(super) fn partition_of_tree(&self, outline: &Outline) -> Result<PartitionVerdict> {
        let whole: &[Interval] = &outline.ranges[..outline.first_discrete];
        let mut boxes = Vec::<(Vec<Interval>, Verdict)>::new();
        for (block, standing) in self.standings().filter(|(block, _)| !block.is_empty()) {
            let discrete: Vec<Interval> = self.discrete_ranges(block)?;
            match standing {
                Standing::Own(verdict) => {
                    let real: &[Interval] = block.ranges.as_deref().unwrap_or(whole);
                    boxes.push(([real, &discrete].concat(), verdict));
                }
                Standing::Like(Conclusion::Partition(partition)) if !block.is_halved => {
                    let own = partition.boxes.iter();
                    boxes.extend(
                        own.map(|(real, verdict)| ([&real[..], &discrete].concat(), *verdict)),
                    );
                }
                Standing::Like(_) => {
                    return Err(Error::rejected(
                        "a member's boxes stand for a part of its region",
                    ));
                }
                Standing::Empty => {}
            }
        }

        Ok(PartitionVerdict {
            shares: self.shares_of_tree(),
            boxes,
        })
    }

    /// The range of each hole in a block. Fails if the block lacks an option within one.
    fn discrete_ranges(&self, block: &CheckedBlock) -> Result<Vec<Interval>> {
        let mut ranges = Vec::<Interval>::new();
        for hole in block.subfamily.holes() {
            let options: Vec<usize> = block.subfamily.options(hole).collect();
            let ends: [usize; 2] = [options[0], options[options.len() - 1]];
            if ends[Side::Upper as usize] - ends[Side::Lower as usize] >= options.len() {
                return Err(Error::rejected("a subfamily of its partition is no box"));
            }

            let first: i32 = self.family.ranges[hole][0];
            let [lower, upper] = ends.map(|option| self.family.number(hole, first + option as i32));
            ranges.push(Interval::new(lower, upper));
        }
        Ok(ranges)
    }
}

/// The shares of a block that has this verdict all over.
fn shares_of(verdict: Verdict) -> VolumeShares {
    VolumeShares {
        safe: f64::from(verdict == Verdict::Safe),
        unsafe_: f64::from(verdict == Verdict::Unsafe),
        undecided: f64::from(!matches!(verdict, Verdict::Safe | Verdict::Unsafe)),
    }
}
