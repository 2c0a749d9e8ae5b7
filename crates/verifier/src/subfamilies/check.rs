//! Tests each leaf of a tree over a family.
//!
//! | Leaf | What must be shown |
//! |---|---|
//! | Outside | A comparison fails for all its members, or a constraint all over its box |
//! | Ill defined | All its members reach an ill-defined variant |
//! | Safe | The kernel's rule Family shows each specification, and no scheduler is sought |
//! | Unsafe | It shows that the specification fails in some initial state |
//! | No better | It shows the same of "the objective is better than the bound" |
//! | Like | All its members reach the same variants, and agree on the holes of the objective |
//!
//! Members with the same variants have the same conditions on the parameters, and so the same
//! region. Each claim about a box is about the quotient's, which must contain the members' regions.
//! It holds only where a member is well defined: see [`Quotient::admits_bounds`].

use std::collections::BTreeMap;
use std::sync::Arc;

use parasyn_findings::Posed;
use parasyn_kernel::family::{Block, Reached, Relaxation, Subfamily, SubfamilyBound, blocks};
use parasyn_kernel::{Claim, InitialStates, check_function};
use parasyn_model::{Budget, Interval, Rational};
use parasyn_problem::{Problem, Quantity, Specification, Volumes};

use super::tree::{CheckedBlock, FamilyTree, Leaf, QuotientRegion, TreeFindings, TreeNode};
use super::volume::{AdmittedShare, admitted_share, member_count};
use super::{Quotient, Subfamilies, first_member};
use crate::error::{Error, Result};
use crate::question::outline::Volume;
use crate::run::Run;

/// One claim about one query, for the members of a subfamily.
#[derive(Clone, Copy)]
pub struct SubfamilyTask<'a> {
    /// The position of the leaf among the leaves of the tree.
    pub leaf: usize,
    /// The position of the query among the problem's quantities.
    pub quantity: usize,
    /// The relaxation on which to prove a bound.
    pub relaxation: &'a Arc<Relaxation>,
    /// The members.
    pub subfamily: &'a Subfamily,
    /// What is to be shown.
    pub claim: Claim<'a>,
}

/// Has the kernel prove bounds on subfamilies. It is not trusted.
pub trait SubfamilyElaborator: Sync {
    /// For each task, a bound that shows its claim, or `None`.
    fn bounds(
        &self,
        quotient: &Quotient,
        tasks: &[SubfamilyTask<'_>],
        budget: &Budget,
    ) -> Vec<Option<Arc<SubfamilyBound>>>;
}

/// A leaf whose test needs a quotient.
struct Pending {
    /// Its position among the leaves.
    position: usize,
    block: Block,
}

/// Tests the leaves whose members are in one quotient.
struct QuotientChecker<'a> {
    quotient: &'a Quotient,
    posed: Posed<'a>,
    /// That the objective is better than the tree's bound, if that is a claim about the quotient.
    improvement: Option<Specification>,
}

/// Accepts a tree as a whole, or rejects it.
pub fn check_tree(
    subfamilies: &Subfamilies<'_>,
    tree: FamilyTree,
    elaborator: &dyn SubfamilyElaborator,
    run: &Run,
) -> Result<TreeFindings> {
    if tree.is_open != subfamilies.is_open() {
        return Err(Error::rejected(
            "its tree opens a hole that selects a module",
        ));
    }
    let splits = tree.nodes.iter().map(|node| match node {
        TreeNode::Split(split) => Some(split),
        TreeNode::Leaf(_) => None,
    });
    let leaves: Vec<Block> = blocks(subfamilies.whole(), splits).map_err(Error::rejected)?;

    let mut checked = Vec::<CheckedBlock>::new();
    let mut by_quotient = BTreeMap::<Vec<usize>, Vec<Pending>>::new();
    for (position, (block, leaf)) in leaves.into_iter().zip(tree.leaves()).enumerate() {
        run.budget.check_now_and_then(position)?;
        let AdmittedShare { share, is_reliable } = admitted_share(subfamilies, &block.subfamily);
        if !is_reliable && !matches!(leaf, Leaf::Undecided | Leaf::Outside) {
            return Err(failure(position, "its share of the region is not known"));
        }
        checked.push(CheckedBlock {
            subfamily: block.subfamily.clone(),
            ranges: None,
            volume: None,
            is_halved: !block.halvings.is_empty(),
            share,
            leaf: leaf.clone(),
        });
        if holds_without_a_model(subfamilies, &block.subfamily, leaf, &tree)?
            && block.halvings.is_empty()
        {
            continue;
        }

        if subfamilies.undecided_fixed_hole(&block.subfamily).is_some() {
            return Err(failure(position, "its members are in several quotients"));
        }
        let key: Vec<usize> = subfamilies.fixed_options(&first_member(&block.subfamily));
        by_quotient
            .entry(key)
            .or_default()
            .push(Pending { position, block });
    }

    let mut findings = TreeFindings {
        tree,
        blocks: checked,
        regions: Vec::new(),
        fault: None,
    };
    for pending in by_quotient.values() {
        check_in_quotient(subfamilies, pending, &mut findings, elaborator, run)?;
    }
    Ok(findings)
}

/// Whether the claim of a leaf is proven without a quotient. Fails if it cannot hold.
fn holds_without_a_model(
    subfamilies: &Subfamilies<'_>,
    subfamily: &Subfamily,
    leaf: &Leaf,
    tree: &FamilyTree,
) -> Result<bool> {
    let expressions = &subfamilies.expressions;
    Ok(match leaf {
        Leaf::Undecided => true,
        Leaf::Outside => expressions.excludes(subfamily),
        Leaf::NoBetter => {
            let bound: Option<&Rational> = tree.objective_bound.as_ref();
            bound.is_some_and(|bound| expressions.is_no_better(bound, subfamily))
        }
        Leaf::Like(member) => {
            let mut holes = expressions.holes_of_objectives().into_iter();
            if !subfamily.contains(member)
                || holes.any(|hole| subfamily.only_option(hole).is_none())
            {
                return Err(Error::rejected("a member does not stand for its block"));
            }
            member_count(subfamily) == 1.0
        }
        Leaf::IllDefined | Leaf::Safe | Leaf::Unsafe(_) => false,
    })
}

/// Tests some leaves, which are in one quotient, and completes their entries in `findings`.
fn check_in_quotient(
    subfamilies: &Subfamilies<'_>,
    leaves: &[Pending],
    findings: &mut TreeFindings,
    elaborator: &dyn SubfamilyElaborator,
    run: &Run,
) -> Result<()> {
    let member: Vec<usize> = first_member(&leaves[0].block.subfamily);
    let quotient: Arc<Quotient> = subfamilies.quotient(&member, run)?;
    let problem: &Problem = quotient.problem();
    let volumes = Volumes::new(problem);
    let whole_volume: f64 = volumes.inside(&problem.domain.ranges);

    let volume = Volume::of_region(problem);

    let mut boxes = Vec::<Vec<Interval>>::new();
    for Pending { position, block } in leaves {
        let ranges: Vec<Interval> = block
            .ranges(&problem.domain.ranges)
            .map_err(Error::rejected)?;
        let checked: &mut CheckedBlock = &mut findings.blocks[*position];
        if checked.is_halved && !quotient.admits_bounds() {
            return Err(failure(*position, "its members need not have the same box"));
        }
        if checked.is_halved {
            checked.share *= volumes.inside(&ranges) / whole_volume;
        }
        if quotient.admits_bounds() {
            checked.ranges = Some(ranges.clone());
            checked.volume = Some(volume);
        }
        boxes.push(ranges);
    }

    // The quotient has a placeholder for an objective that is an expression over the holes.
    let objective = problem
        .objective
        .as_ref()
        .filter(|_| !subfamilies.expressions.has_objective(0));
    let bound: Option<Rational> = findings.tree.objective_bound.clone();
    let checker = QuotientChecker {
        quotient: &quotient,
        posed: Posed::new(problem)?,
        improvement: objective
            .zip(bound)
            .map(|(objective, bound)| objective.better_than(bound)),
    };

    let mut tasks = Vec::<SubfamilyTask<'_>>::new();
    for (pending, ranges) in leaves.iter().zip(&boxes) {
        run.budget.check()?;
        let leaf: &Leaf = &findings.blocks[pending.position].leaf;
        if !holds_without_a_model(subfamilies, &pending.block.subfamily, leaf, &findings.tree)? {
            checker.check(pending, ranges, leaf, &mut tasks)?;
        }
    }
    check_tasks(&quotient, &tasks, elaborator, &run.budget)?;

    if !problem.model.parameters.is_empty() && quotient.admits_bounds() {
        findings.regions.push(QuotientRegion {
            member: subfamilies.family.hole_values(&member),
            text: quotient.compiled.covered_region(),
            warnings: quotient.warnings.clone(),
        });
    }
    let fault: Option<String> = quotient.compiled.loaded.first_fault.clone();
    findings.fault = findings.fault.take().or(fault);
    Ok(())
}

/// Fails unless the elaborator supplies a bound for each task that shows its claim.
fn check_tasks(
    quotient: &Quotient,
    tasks: &[SubfamilyTask<'_>],
    elaborator: &dyn SubfamilyElaborator,
    budget: &Budget,
) -> Result<()> {
    let mut bounds = elaborator.bounds(quotient, tasks, budget).into_iter();
    budget.check()?;
    for task in tasks {
        let Some(Some(bound)) = bounds.next() else {
            return Err(failure(task.leaf, "no bound shows its claim"));
        };
        let outcome = task
            .relaxation
            .check_claim(task.subfamily, task.claim, &bound);
        outcome.map_err(|error| failure(task.leaf, error))?;
    }
    Ok(())
}

impl QuotientChecker<'_> {
    /// Fails unless the leaf's claim follows from the tasks that this adds.
    fn check<'t>(
        &'t self,
        pending: &'t Pending,
        ranges: &'t [Interval],
        leaf: &Leaf,
        tasks: &mut Vec<SubfamilyTask<'t>>,
    ) -> Result<()> {
        let problem: &Problem = self.quotient.problem();
        let specifications: &[Specification] = &problem.specifications;
        let subfamily: &Subfamily = &pending.block.subfamily;

        let holds: bool = match leaf {
            Leaf::Undecided => true,
            Leaf::IllDefined => self.quotient.reached(subfamily) == Reached::IllDefined,
            Leaf::Like(_) => self.quotient.reached(subfamily) == Reached::SameVariants,
            _ if !self.quotient.admits_bounds() => false,
            Leaf::Outside => self.posed.region().excludes(ranges),
            _ if self.quotient.state_that_spoils_shares(subfamily).is_some() => false,
            // Each specification would get a scheduler of its own.
            Leaf::Safe if problem.seeks_scheduler() => false,
            Leaf::Safe => specifications
                .iter()
                .enumerate()
                .all(|(quantity, specification)| {
                    self.add_task(
                        pending,
                        quantity,
                        satisfaction(specification, ranges),
                        tasks,
                    )
                }),
            Leaf::Unsafe(quantity) => specifications.get(*quantity).is_some_and(|specification| {
                self.add_task(pending, *quantity, violation(specification, ranges), tasks)
            }),
            Leaf::NoBetter => self.improvement.as_ref().is_some_and(|improvement| {
                let last: usize = problem.quantities().count() - 1;
                self.add_task(pending, last, violation(improvement, ranges), tasks)
            }),
        };
        if holds {
            Ok(())
        } else {
            Err(failure(pending.position, "its claim is not shown"))
        }
    }

    /// Adds the task for a claim about a query, or tests one about a function. Returns false if
    /// the claim cannot be shown.
    fn add_task<'t>(
        &'t self,
        pending: &'t Pending,
        quantity: usize,
        claim: Claim<'t>,
        tasks: &mut Vec<SubfamilyTask<'t>>,
    ) -> bool {
        if let Some(&Quantity::Function(function)) =
            self.quotient.problem().quantities().nth(quantity)
        {
            return check_function(self.posed.table(), function, claim).is_ok();
        }

        let Some(relaxation) = self.quotient.relaxation(quantity, claim.relation.side()) else {
            return false;
        };
        tasks.push(SubfamilyTask {
            leaf: pending.position,
            quantity,
            relaxation,
            subfamily: &pending.block.subfamily,
            claim,
        });
        true
    }
}

/// The claim that a specification holds all over a box.
pub fn satisfaction<'a>(specification: &'a Specification, ranges: &'a [Interval]) -> Claim<'a> {
    Claim {
        ranges,
        relation: specification.relation,
        threshold: &specification.threshold,
        states: InitialStates::Every,
    }
}

/// The claim that a specification fails all over a box.
pub fn violation<'a>(specification: &'a Specification, ranges: &'a [Interval]) -> Claim<'a> {
    Claim {
        ranges,
        relation: specification.relation.negated(),
        threshold: &specification.threshold,
        states: InitialStates::Any,
    }
}

fn failure(leaf: usize, reason: impl std::fmt::Display) -> Error {
    Error::rejected(format!("subfamily {}: {reason}", leaf + 1))
}
