//! Decides one block, or says how to split it.

use std::sync::Arc;

use parasyn_kernel::family::{Block, Reached, Subfamily};
use parasyn_model::doubles::SideSign;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Interval, Rational};
use parasyn_problem::{Objective, Problem, Specification};
use parasyn_solver::{MaskedSolver, MaskedStart};
use parasyn_verifier::subfamilies::{Leaf, Quotient, Subfamilies, admitted_share, first_member};

use super::attempt::{Attempt, Proven, Tester};
use super::block::{Aim, Bounds, OpenBlock};
use super::losses::Losses;
use super::split::Branching;
use crate::Member;
use crate::by_option::ByOption;
use crate::estimate::{Estimator, Score};
use crate::quotients::{Prepared, Quotients, centre};
use crate::settings::tree::{HALVINGS_PER_PARAMETER, WORK_OF_A_BLOCK};

/// What all blocks of a wave are examined for.
#[derive(Clone, Copy)]
pub struct BlockSolver<'a> {
    pub quotients: &'a Quotients<'a>,
    pub aim: Aim,
    /// A solution must be better than this to count.
    pub objective_bound: Option<&'a Rational>,
    pub budget: &'a Budget,
}

/// What to do with a block.
pub enum Action {
    Close(Leaf),
    Branch(Branching),
}

/// The result for one block.
pub struct Examination {
    pub action: Action,
    /// A member that seems to contradict the aim, with its score.
    pub candidate: Option<(Member, Score)>,
    /// The bounds that hold for the block, and count towards its leaf or those of its parts.
    pub bounds: Bounds,
    /// The solutions from which its parts start.
    pub solutions: Vec<Option<MaskedStart>>,
    pub work: usize,
}

impl BlockSolver<'_> {
    fn subfamilies(&self) -> &Subfamilies<'_> {
        &self.quotients.subfamilies
    }

    pub fn examine(&self, open: &OpenBlock, solver: &mut MaskedSolver) -> Examination {
        let subfamily: &Subfamily = &open.block.subfamily;
        let mut examination = Examination {
            action: Action::Close(Leaf::Undecided),
            candidate: None,
            bounds: open.bounds.clone(),
            solutions: Vec::new(),
            work: WORK_OF_A_BLOCK,
        };

        let expressions = &self.subfamilies().expressions;
        let prepared: Option<&Arc<Prepared>> = self.quotients.of(&first_member(subfamily));
        examination.action = if expressions.excludes(subfamily) {
            Action::Close(Leaf::Outside)
        } else if self
            .objective_bound
            .is_some_and(|bound| expressions.is_no_better(bound, subfamily))
        {
            Action::Close(Leaf::NoBetter)
        } else if let Some(hole) = self.subfamilies().undecided_fixed_hole(subfamily) {
            Action::Branch(Branching::halving(subfamily, hole))
        } else if let Some(branching) = self.towards_a_known_share(subfamily) {
            Action::Branch(branching)
        } else if let Some(prepared) =
            prepared.filter(|_| open.uses_quotient && self.quotients.has_open_holes())
        {
            self.examine_in(prepared, open, solver, &mut examination)
        } else if let Some(branching) = Branching::of_first(subfamily, subfamily.holes()) {
            Action::Branch(branching)
        } else {
            self.like_one_member(subfamily)
        };
        examination
    }

    /// For a partition: halves the widest hole of the region's comparisons, if those admit too few
    /// members to estimate the share of the subfamily.
    fn towards_a_known_share(&self, subfamily: &Subfamily) -> Option<Branching> {
        if self.aim != Aim::Partition || admitted_share(self.subfamilies(), subfamily).is_reliable {
            return None;
        }
        let holes = self
            .subfamilies()
            .expressions
            .holes_of_open_conditions(subfamily)
            .into_iter();
        let widest: usize = holes.max_by_key(|&hole| subfamily.options(hole).count())?;
        Some(Branching::halving(subfamily, widest))
    }

    /// Examines a block whose members are all in one quotient.
    fn examine_in(
        &self,
        prepared: &Prepared,
        open: &OpenBlock,
        solver: &mut MaskedSolver,
        examination: &mut Examination,
    ) -> Action {
        let problem: &Problem = prepared.quotient.problem();
        let subfamily: &Subfamily = &open.block.subfamily;
        let Ok(ranges) = open.block.ranges(&problem.domain.ranges) else {
            return Action::Close(Leaf::Undecided);
        };
        if !open.block.halvings.is_empty()
            && problem.domain.excludes(&problem.model.functions, &ranges)
        {
            return Action::Close(Leaf::Outside);
        }
        if prepared.has_ill_defined_variants
            && prepared.quotient.reached(subfamily) == Reached::IllDefined
        {
            return Action::Close(Leaf::IllDefined);
        }

        if let Some(action) = self.without_bounds(&prepared.quotient, subfamily) {
            return action;
        }

        let improvement: Option<Specification> = self.improvement(problem);
        let mut attempts: Vec<Attempt<'_>> =
            self.attempts(prepared, improvement.as_ref(), &ranges, solver);
        attempts.retain(|attempt| {
            attempt.leaf != Leaf::Safe
                || open
                    .bounds
                    .iter()
                    .all(|(quantity, _)| *quantity != attempt.quantity)
        });
        let colouring = prepared.quotient.colouring();
        let mut tester = Tester {
            prepared,
            subfamily,
            variants: colouring.allowed_variants(subfamily),
            starts: &open.starts,
            solutions: Vec::new(),
            losses: Losses::new(subfamily, colouring),
            solver,
            budget: self.budget,
            work: 0,
        };

        let leaf: Option<Leaf> = self.decide(&mut tester, &mut attempts, &mut examination.bounds);
        let action: Action = match leaf {
            Some(leaf) => Action::Close(leaf),
            None => {
                for attempt in &mut attempts {
                    tester.test_centre(attempt);
                }
                self.add_losses_of_objective(subfamily, problem, &mut tester.losses.by_option);
                examination.candidate = self.candidate(&mut tester, &attempts, &ranges);
                self.branch(&open.block, &mut tester, &attempts)
            }
        };
        examination.work += tester.work;
        examination.solutions = tester.solutions;
        action
    }

    /// What to do if the verifier would accept no bound for the subfamily.
    fn without_bounds(&self, quotient: &Quotient, subfamily: &Subfamily) -> Option<Action> {
        let spoiling_state: Option<usize> = quotient.state_that_spoils_shares(subfamily);
        if quotient.admits_bounds() && spoiling_state.is_none() {
            return None;
        }

        let branching: Option<Branching> = spoiling_state
            .and_then(|state| Branching::of_state(subfamily, quotient.colouring(), state))
            .or_else(|| Branching::of_difference(subfamily, quotient));
        Some(branching.map_or_else(|| self.like_one_member(subfamily), Action::Branch))
    }

    /// That the objective is better than the bound, unless it is an expression over the holes.
    fn improvement(&self, problem: &Problem) -> Option<Specification> {
        let objective: &Objective = problem.objective.as_ref()?;
        let is_placeholder: bool = self.subfamilies().expressions.has_objective(0);
        (!is_placeholder).then_some(objective.better_than(self.objective_bound?.clone()))
    }

    /// The claims to try, the likeliest to close the block first.
    fn attempts<'p>(
        &self,
        prepared: &'p Prepared,
        improvement: Option<&'p Specification>,
        ranges: &'p [Interval],
        solver: &mut MaskedSolver,
    ) -> Vec<Attempt<'p>> {
        let problem: &Problem = prepared.quotient.problem();
        let last: usize = problem.quantities().count().saturating_sub(1);
        let mut attempts = Vec::<Attempt<'p>>::new();
        attempts
            .extend(improvement.map(|better| Attempt::new(last, better, Leaf::NoBetter, ranges)));

        for (position, specification) in problem.specifications.iter().enumerate() {
            if self.aim != Aim::Confirm && !prepared.always_meets(position, solver, self.budget) {
                attempts.push(Attempt::new(
                    position,
                    specification,
                    Leaf::Unsafe(position),
                    ranges,
                ));
            }
        }
        for (position, specification) in problem.specifications.iter().enumerate() {
            if self.may_be_safe(problem) {
                attempts.push(Attempt::new(position, specification, Leaf::Safe, ranges));
            }
        }
        attempts
    }

    /// Whether the aim has a use for safe blocks, and the verifier accepts them.
    fn may_be_safe(&self, problem: &Problem) -> bool {
        self.aim != Aim::Refute && !problem.seeks_scheduler()
    }

    /// The leaf that the attempts prove, if any. Otherwise the failed attempts remain.
    fn decide(
        &self,
        tester: &mut Tester<'_>,
        attempts: &mut Vec<Attempt<'_>>,
        bounds: &mut Bounds,
    ) -> Option<Leaf> {
        for mut attempt in std::mem::take(attempts) {
            let Some(Proven(bound)) = tester.test(&mut attempt) else {
                attempts.push(attempt);
                continue;
            };

            let proven = bound.map(|bound| (attempt.quantity, bound));
            if attempt.leaf != Leaf::Safe {
                *bounds = Vec::from_iter(proven);
                return Some(attempt.leaf);
            }
            bounds.extend(proven);
        }

        let may_be_safe: bool = self.may_be_safe(tester.prepared.quotient.problem());
        (may_be_safe && attempts.iter().all(|attempt| attempt.leaf != Leaf::Safe))
            .then_some(Leaf::Safe)
    }

    /// Adds what each option loses in an objective that is an expression over the holes.
    fn add_losses_of_objective(
        &self,
        subfamily: &Subfamily,
        problem: &Problem,
        losses: &mut ByOption,
    ) -> Option<()> {
        let effects: &ByOption = self.quotients.objective_effects.first()?.as_ref()?;
        let sign: f64 = -problem.objective.as_ref()?.direction.side().sign();
        let mut best = Member::new();
        for hole in subfamily.holes() {
            let signed_effect = |option: &usize| sign * effects[hole][*option];
            best.extend(
                subfamily
                    .options(hole)
                    .min_by(|one, other| signed_effect(one).total_cmp(&signed_effect(other))),
            );
        }

        let best_value: Rational = self.subfamilies().expressions.objective_at(0, &best)?;
        let margin: f64 = to_f64(&(self.objective_bound? - best_value))
            .abs()
            .max(f64::MIN_POSITIVE);
        for hole in subfamily.holes() {
            for option in subfamily.options(hole) {
                losses[hole][option] +=
                    sign * (effects[hole][option] - effects[hole][best[hole]]) / margin;
            }
        }
        Some(())
    }

    /// The member with the least losses, if it seems to contradict the aim.
    fn candidate(
        &self,
        tester: &mut Tester<'_>,
        attempts: &[Attempt<'_>],
        ranges: &[Interval],
    ) -> Option<(Member, Score)> {
        let subfamily: &Subfamily = tester.subfamily;
        let losses: &ByOption = &tester.losses.by_option;
        let member: Member = subfamily
            .holes()
            .map(|hole| losses.least(subfamily, hole))
            .collect();

        // A loss of 1 uses up a whole margin.
        let total_loss: f64 = subfamily
            .holes()
            .map(|hole| losses[hole][member[hole]])
            .sum();
        if self.aim == Aim::Partition || total_loss > 1.0 || self.seems_decided_at_centre(attempts)
        {
            return None;
        }

        let mut estimator = Estimator::new(self.quotients, tester.solver, self.budget);
        let score: Option<Score> = estimator
            .estimate(&member, &centre(ranges))
            .map(|estimate| estimate.score);
        tester.work += estimator.work;
        let score: Score = score?;

        let contradicts: bool = match (self.aim, self.objective_bound) {
            (Aim::Refute, Some(bound)) => {
                let objective: &Objective =
                    tester.prepared.quotient.problem().objective.as_ref()?;
                let bound_as_cost: f64 = -objective.direction.side().sign() * to_f64(bound);
                score.is_feasible() && score.costs[0] < bound_as_cost
            }
            (Aim::Refute, None) => score.is_feasible(),
            (Aim::Confirm | Aim::Partition, _) => !score.is_feasible(),
        };
        contradicts.then_some((member, score))
    }

    /// Whether the block would be closed if its box were only its centre.
    fn seems_decided_at_centre(&self, attempts: &[Attempt<'_>]) -> bool {
        let holds =
            |attempt: &Attempt<'_>| attempt.central_excess.is_some_and(|excess| excess < 0.0);
        let mut safe = attempts
            .iter()
            .filter(|attempt| attempt.leaf == Leaf::Safe)
            .peekable();
        let mut others = attempts.iter().filter(|attempt| attempt.leaf != Leaf::Safe);
        others.any(holds) || (safe.peek().is_some() && safe.all(holds))
    }

    /// How to go on with a block that no attempt has closed.
    fn branch(&self, block: &Block, tester: &mut Tester<'_>, attempts: &[Attempt<'_>]) -> Action {
        let subfamily: &Subfamily = &block.subfamily;
        let problem: &Problem = tester.prepared.quotient.problem();
        let free: &[usize] = &problem.domain.free;
        let by_parameter: Option<Branching> = Branching::of_parameter(block, free);

        let by_hole: Option<Branching> = self
            .by_losses(subfamily, &tester.losses.by_option)
            .or_else(|| Branching::of_difference(subfamily, &tester.prepared.quotient));

        match (by_hole, by_parameter) {
            (Some(_), Some(branching)) if self.box_matters_more(block, free.len(), attempts) => {
                Action::Branch(branching)
            }
            (Some(branching), _) => Action::Branch(branching),
            // The boxes of a member's own partition would overlap those of other blocks.
            (None, Some(branching)) if self.aim == Aim::Partition && !block.halvings.is_empty() => {
                Action::Branch(branching)
            }
            (None, _) => self.like_one_member(subfamily),
        }
    }

    /// Splits a hole of which even the best option loses something. `None` if there is none.
    ///
    /// It takes the hole whose second best option loses most, since the part without the best
    /// option is then the likeliest to be closed at once.
    fn by_losses(&self, subfamily: &Subfamily, losses: &ByOption) -> Option<Branching> {
        let mut worst: Option<(usize, usize)> = None;
        let mut greatest_loss: f64 = 0.0;
        for hole in subfamily
            .holes()
            .filter(|&hole| subfamily.only_option(hole).is_none())
        {
            let best: usize = losses.least(subfamily, hole);
            let others = subfamily.options(hole).filter(|&option| option != best);
            let second_loss: f64 = others.fold(f64::INFINITY, |least, option| {
                least.min(losses[hole][option])
            });
            if losses[hole][best] > 0.0 && second_loss > greatest_loss {
                greatest_loss = second_loss;
                worst = Some((hole, best));
            }
        }

        let (hole, best) = worst?;
        Some(match self.aim {
            // A partition lists ranges.
            Aim::Partition => Branching::halving(subfamily, hole),
            Aim::Refute | Aim::Confirm => Branching::towards(subfamily, hole, best),
        })
    }

    /// Whether halving the box promises more than splitting a hole.
    fn box_matters_more(&self, block: &Block, dimension: usize, attempts: &[Attempt<'_>]) -> bool {
        if self.aim == Aim::Partition {
            // At the centre, the two excesses for a specification add up to the spread of its value
            // over the members. The rest of the excesses over the box is due to the box.
            let measured = attempts
                .iter()
                .filter_map(|attempt| attempt.excess.zip(attempt.central_excess));
            let of_box: f64 = measured
                .clone()
                .map(|(excess, central)| excess - central)
                .sum();
            return of_box > measured.map(|(_, central)| central).sum::<f64>().max(0.0);
        }

        // Each round of halvings about halves what the box adds to an excess.
        let rounds_left: usize =
            HALVINGS_PER_PARAMETER.saturating_sub(block.halvings.len() / dimension);
        let within_reach = |attempt: &Attempt<'_>| match (attempt.excess, attempt.central_excess) {
            (Some(excess), Some(central)) => {
                excess - central < -central * f64::from(1u32 << rounds_left)
            }
            (None, Some(central)) => central < 0.0,
            (_, None) => false,
        };
        rounds_left > 0
            && self.seems_decided_at_centre(attempts)
            && attempts.iter().any(within_reach)
    }

    /// For a block whose members are the same model: the leaf that names one of them, or a split
    /// that makes this possible.
    fn like_one_member(&self, subfamily: &Subfamily) -> Action {
        let subfamilies: &Subfamilies<'_> = self.subfamilies();
        let member: Option<Member> = subfamilies.family.admitted_member(subfamily);
        let mut holes: Vec<usize> = subfamilies.expressions.holes_of_objectives();
        if member.is_none() {
            holes.extend(subfamilies.expressions.holes_of_open_conditions(subfamily));
        }
        match Branching::of_first(subfamily, holes) {
            Some(branching) => Action::Branch(branching),
            None => Action::Close(member.map_or(Leaf::Undecided, Leaf::Like)),
        }
    }
}
