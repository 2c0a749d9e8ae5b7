//! Synthesis over a family whose members are too many to build each.
//!
//! A local search on estimates finds a first solution. Branch and bound over subfamilies then
//! improves it, and proves that none is much better, or that there is none. Only the members that
//! either of them proposes are built.

use std::sync::Arc;

use parasyn_families::Quotients;
use parasyn_families::local::neighbourhood::{given_start, scattered};
use parasyn_families::local::{Design, Explorer, Point};
use parasyn_families::tree::{Aim, TreeSearch};
use parasyn_model::number::{from_f64_shortest, to_f64};
use parasyn_model::{Extended, Rational, Side};
use parasyn_verifier::family::Family;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::{HoleValues, Result, Stage};

use super::family::FamilySearch;
use super::ranking::MemberBest;
use crate::search::boxes::branch_and_bound::bound_within_gap;
use crate::search::family::subfamilies::{Growth, Host, allowed_work};
use crate::search::settings::boxes::Effort;
use crate::search::settings::family::{
    ALTERNATIONS, CLIMBING_WORK, LARGE_FINITE_OBJECTIVE, QUICK_STARTS, SAMPLED_FOR_WITNESSES,
    SCATTERED_STARTS, UNASKED_GAP, WORK_BEFORE_CLIMBING, WORK_FOR_ALL_MEMBERS, WORK_FOR_NEIGHBOURS,
    WORK_OF_A_TIMED_SEARCH,
};
use crate::search::stop::StopReason;

/// How a synthesis on quotients has ended.
pub(super) enum Ending {
    /// It has the answer, or this reason why it has less.
    Final(Option<StopReason>),
    /// The members are listed, and are to be searched one by one.
    OneByOne,
}

impl<'a> FamilySearch<'_, 'a> {
    /// Runs both stages on the quotients, unless the single members are the better way.
    pub(super) fn on_quotients(&mut self, quotients: &mut Quotients<'a>) -> Result<Ending> {
        let is_listed: bool = self.members.results.assignments.is_some();
        let is_asked: bool = self.request.guarantee.is_some();
        // Bounds over boxes take too long to be tried unasked.
        let has_quick_bounds: bool =
            quotients.relaxes_all_queries() && !quotients.has_free_parameters();
        let listed_count: Option<usize> = self.members.results.assignments.as_ref().map(Vec::len);
        let can_visit_all: bool = listed_count
            .is_some_and(|count| count <= affordable_visits(quotients, WORK_FOR_ALL_MEMBERS));
        if can_visit_all && !has_quick_bounds && !(is_asked && quotients.relaxes_all_queries()) {
            return Ok(Ending::OneByOne);
        }

        if has_quick_bounds || (is_asked && quotients.has_open_holes()) {
            self.climb(quotients, false)?;
        } else {
            self.search_locally(quotients)?;
        }
        let may_prove: bool =
            is_asked || has_quick_bounds || (!self.is_solved() && quotients.has_open_holes());
        if self.is_answered() || !may_prove {
            return Ok(Ending::Final(
                self.reason_without_proof(StopReason::TooManyMembers),
            ));
        }

        match self.branch_and_bound(quotients)? {
            None => Ok(Ending::Final(None)),
            Some(_) if is_listed && self.run.budget.check().is_ok() => Ok(Ending::OneByOne),
            Some(stop) => Ok(Ending::Final(self.reason_without_proof(stop))),
        }
    }

    /// What the answer says if no proof was found for this reason.
    fn reason_without_proof(&self, stop: StopReason) -> Option<StopReason> {
        if self.is_answered() {
            return None;
        }
        if let Some(limit) = StopReason::of_budget(self.run) {
            return Some(limit);
        }
        let is_needed: bool = !self.is_solved() || self.request.guarantee.is_some();
        is_needed.then(|| match stop {
            StopReason::InfiniteObjective => stop,
            _ => stop.prevents_proof(self.is_solved()),
        })
    }

    /// The whole search for a solution, where no bounds help it.
    pub(super) fn search_locally(&mut self, quotients: &mut Quotients<'a>) -> Result<()> {
        if !quotients.has_open_holes() {
            return self.search();
        }
        self.climb(quotients, true)?;

        // The climbs keep the valuation, and a change of a hole may help only together with
        // another.
        if quotients.has_free_parameters()
            && let Some(mut member) = self.best.as_ref().map(|best| best.hole_values.clone())
        {
            let mut visits_left: usize =
                SAMPLED_FOR_WITNESSES.min(affordable_visits(quotients, WORK_FOR_NEIGHBOURS));
            while let Some(better) = self.better_neighbour(&member, &mut visits_left)? {
                member = better;
            }
        }
        Ok(())
    }

    /// Climbs on estimates, and visits the best member. With real parameters, that visit finds a
    /// new valuation, from which the climbs go on.
    fn climb(&mut self, quotients: &mut Quotients<'a>, is_thorough: bool) -> Result<()> {
        let family: &Family = self.members.results.family;
        let given: Option<HoleValues> = given_start(&self.members.results, self.run)?
            .and_then(|start| family.near(&start, None));
        let count: usize = if is_thorough {
            SCATTERED_STARTS
        } else {
            QUICK_STARTS
        };
        let mut starts: Vec<HoleValues> = given
            .into_iter()
            .chain(scattered(family, count, self.request.question.seed))
            .collect();

        let has_free_parameters: bool = quotients.has_free_parameters();
        if has_free_parameters {
            self.visit_until_one_is_built(&starts)?;
        }
        let centre: Vec<f64> = quotients.central_valuation();
        let mut explorer = Explorer::new(quotients, CLIMBING_WORK, self.run);
        for _ in 0..if has_free_parameters { ALTERNATIONS } else { 1 } {
            let old_best: Option<HoleValues> =
                self.best.as_ref().map(|best| best.hole_values.clone());
            let valuation: Arc<[f64]> = self
                .best
                .as_ref()
                .and_then(valuation_of)
                .unwrap_or(centre.clone())
                .into();
            let designs = old_best.iter().chain(&starts).map(|member| Design {
                member: family.options(member),
                valuation: Arc::clone(&valuation),
            });
            let found: Option<Point> = self.run.timed(Stage::Search, || {
                explorer.best_point(designs.collect(), is_thorough)
            });
            if let Some(point) = found {
                self.visit_even_if_stopped(family.hole_values(&point.design.member))?;
            }

            if self.is_answered()
                || self.best.as_ref().map(|best| &best.hole_values) == old_best.as_ref()
            {
                break;
            }
            starts.truncate(QUICK_STARTS);
        }
        self.steps += explorer.estimated_count();

        // An answer shows some member.
        if self.best.is_none() {
            self.visit_until_one_is_built(&scattered(
                family,
                SAMPLED_FOR_WITNESSES,
                self.request.question.seed,
            ))?;
        }
        Ok(())
    }

    fn visit_until_one_is_built(&mut self, members: &[HoleValues]) -> Result<()> {
        for member in members {
            if self.best.is_none() {
                self.visit(std::slice::from_ref(member))?;
            }
        }
        Ok(())
    }

    /// Grows a tree of subfamilies. Returns why it proves nothing, if it does not.
    fn branch_and_bound(&mut self, quotients: &mut Quotients<'a>) -> Result<Option<StopReason>> {
        let effort: Effort = match (self.request.guarantee, self.is_solved()) {
            (Some(_), _) => Effort::Thorough,
            (None, false) => Effort::Moderate,
            (None, true) => Effort::Brief,
        };
        let max_blocks: Option<usize> = self.request.question.max_boxes;
        let Some(max_work) = allowed_work(quotients, effort, max_blocks) else {
            return Ok(Some(StopReason::TooManyMembers));
        };
        let has_open_holes: bool = quotients.has_open_holes();

        // Most trees are finished long before a thorough local search would be.
        let mut growth = Growth::new(
            TreeSearch::new(quotients, Aim::Refute),
            max_blocks,
            self.run,
        );
        let mut stop: Option<StopReason> = growth.grow(self, max_work.min(WORK_BEFORE_CLIMBING))?;
        if stop.is_some() && self.run.budget.check().is_ok() {
            if has_open_holes {
                self.climb(growth.tree.quotients(), true)?;
            }
            stop = growth.grow(self, max_work)?;
        }
        self.steps += growth.tree.examined;

        if self.best.as_ref().and_then(MemberBest::objective) == Some(&Extended::Infinite) {
            return Ok(Some(StopReason::InfiniteObjective));
        }
        if let Some(stop) = stop.or(growth.undecided_member.take()) {
            return Ok(Some(stop));
        }
        if !self.is_answered() {
            growth.finish(Host::objective_bound(self), &mut self.members.results);
        }
        Ok(self
            .members
            .stop()
            .filter(|_| !self.members.results.has_tree()))
    }

    /// The gap to which the optimum is proven.
    fn gap(&self) -> f64 {
        self.request.guarantee.unwrap_or(UNASKED_GAP)
    }
}

impl Host for FamilySearch<'_, '_> {
    fn results(&self) -> &MemberResults<'_> {
        &self.members.results
    }

    fn objective_bound(&self) -> Option<Rational> {
        let best: &MemberBest = self.best.as_ref()?;
        match best.objective()? {
            Extended::Finite(value) => Some(bound_within_gap(value, best.good_side?, self.gap())),
            // No gap to infinity can be proven, but a tree still finds a finite value if there is
            // one.
            Extended::Infinite => from_f64_shortest(LARGE_FINITE_OBJECTIVE),
        }
    }

    fn is_answered(&self, _: &TreeSearch<'_, '_>) -> bool {
        let is_unbeatable: bool = self.best.as_ref().is_some_and(|best| {
            best.good_side == Some(Side::Upper) && best.objective() == Some(&Extended::Infinite)
        });
        is_unbeatable || FamilySearch::is_answered(self)
    }

    fn try_candidate(&mut self, member: HoleValues) -> Result<()> {
        self.visit(&[member])
    }

    fn prove(&mut self, members: &[HoleValues]) -> Result<Option<StopReason>> {
        self.visit(members)?;
        let has_objective: bool = self
            .best
            .as_ref()
            .is_some_and(|best| best.good_side.is_some());
        self.refute_wave(members, has_objective.then(|| self.gap()))
    }
}

/// How many members can be searched with this much work. Only a search over real parameters under a
/// time bound is so slow that it sets a limit.
fn affordable_visits(quotients: &Quotients<'_>, work: usize) -> usize {
    match quotients.some_problem() {
        Some(problem)
            if quotients.has_open_holes()
                && quotients.has_free_parameters()
                && problem.has_time_bound() =>
        {
            work / (WORK_OF_A_TIMED_SEARCH * problem.model.graph.transition_count())
        }
        Some(_) | None => usize::MAX,
    }
}

/// The valuation of a member's solution or, without one, that which came closest.
fn valuation_of(best: &MemberBest) -> Option<Vec<f64>> {
    let of_solution: Option<&Vec<Rational>> = best
        .solution
        .as_ref()
        .map(|solution| &solution.proof.valuation);
    let closest: Option<&Vec<Rational>> = best
        .report
        .outcome
        .closest
        .as_ref()
        .map(|candidate| &candidate.valuation);
    Some(of_solution.or(closest)?.iter().map(to_f64).collect())
}
