//! Synthesis over the members of a family.
//!
//! A *member* is the question with a value for each discrete parameter; these values are its *hole
//! assignment*. A *solution* is a valuation that is proven to meet all specifications.
//!
//! The first stage seeks solutions. If there are at most [`MAX_COVERED`] members, it goes through
//! them all or, without an objective, until one has a solution. Otherwise it makes a steepest
//! descent over hole assignments from several starts, guided by each member's [`Rank`], where less
//! is better.
//!
//! The second stage proves that there is no solution, or none much better than the best one. It
//! runs branch and bound on member after member, with the best objective of the whole family as the
//! *incumbent*: the value to beat. Members are not visited again when the incumbent improves, since
//! a bound that holds for a member stays true. The bound for the family is the weakest of the
//! members' bounds.
//!
//! Both stages take the members in *waves*: parallel groups, one after another, so that each wave
//! can use what the earlier ones have found.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use parasyn_families::local::neighbourhood::{
    Neighbourhood, given_start, scattered, steps_between,
};
use parasyn_findings::CheckedPoint;
use parasyn_model::Extended;
use parasyn_problem::proof::Evidence;
use parasyn_verifier::family::{Family, MAX_COVERED};
use parasyn_verifier::member_results::MemberBound;
use parasyn_verifier::{CompiledQuestion, HoleValues, Result, Run};

use crate::answers::parts::Combinations;
use crate::search::evidence::CheckedEvidence;
use crate::search::family::members::{MemberOutcome, Members};
use crate::search::family::order::waves;
use crate::search::settings::family::{DESCENTS, SCATTERED_STARTS};
use crate::search::stop::StopReason;
use crate::search::synthesis::member::{
    MemberSynthesis, ProofResult, SynthesisRequest, check_solution,
};
use crate::search::synthesis::ranking::{MemberBest, Rank};
use crate::search::valuation::methods::SearchReport;
use crate::search::valuation::point::EvaluatedPoint;

/// What an answer tells of a synthesis besides its verdict. The proofs are recorded in the
/// [`Members`].
#[derive(Default)]
pub struct SynthesisOutcome {
    /// The member with the best solution or, without one, the member that came closest.
    pub best_member: HoleValues,
    /// How the search of that member went.
    pub report: SearchReport,
    /// The steps of all local searches together.
    pub steps: usize,
    /// Why less is proven than was asked.
    pub stop: Option<StopReason>,
    /// For a repair without discrete parameters: the values of the properties before it.
    pub before_repair: Option<CheckedPoint>,
    /// How many members were reached, if there are discrete parameters and an objective.
    pub combinations: Option<Combinations>,
    /// The checked objective of each member that has only one valuation, since it has no real
    /// parameter to choose. If all members have one, they prove the optimum by enumeration. `None`
    /// without discrete parameters.
    pub member_bounds: Option<BTreeMap<HoleValues, MemberBound>>,
}

/// The first stage's result for one member.
struct Visit {
    /// The best that was found.
    best: MemberBest,
    /// The steps of its local searches.
    steps: usize,
    /// Whether the search was complete: the only valuation of the member is checked, or the search
    /// ended before any limit of the run.
    is_complete: bool,
}

/// The state of a synthesis over several members.
pub(super) struct FamilySearch<'s, 'a> {
    /// The family, and where the proofs go.
    pub members: &'s mut Members<'a>,
    /// What is asked.
    pub request: SynthesisRequest<'s>,
    /// The limits of the call.
    pub run: &'s Run,
    /// The best member so far.
    pub best: Option<MemberBest>,
    /// The rank of every member that was visited.
    ranks: BTreeMap<HoleValues, Rank>,
    /// The checked objective of each visited member that has only one valuation.
    member_bounds: BTreeMap<HoleValues, MemberBound>,
    /// The steps of the first stage's local searches.
    pub steps: usize,
    /// How many members were searched to the end.
    completed: usize,
}

impl<'s, 'a> FamilySearch<'s, 'a> {
    pub fn new(
        members: &'s mut Members<'a>,
        request: SynthesisRequest<'s>,
        run: &'s Run,
    ) -> FamilySearch<'s, 'a> {
        FamilySearch {
            members,
            request,
            run,
            best: None,
            ranks: BTreeMap::new(),
            member_bounds: BTreeMap::new(),
            steps: 0,
            completed: 0,
        }
    }

    /// The first stage: searches all members, those near the user's start first, or descends if
    /// they are too many.
    pub fn search(&mut self) -> Result<()> {
        let start: Option<HoleValues> = given_start(&self.members.results, self.run)?;
        if let Some(mut assignments) = self.members.results.assignments.clone() {
            if let Some(start) = &start {
                assignments.sort_by_key(|hole_values| steps_between(hole_values, start));
            }
            self.visit(&assignments)?;
        } else {
            tracing::info!("the members are too many to cover, so the search over them is local");
            self.descend_from_several(start)?;
        }

        tracing::info!(
            members = self.ranks.len(),
            is_solved = self.is_solved(),
            "the search over the family ended"
        );
        Ok(())
    }

    pub fn is_solved(&self) -> bool {
        self.best
            .as_ref()
            .is_some_and(|best| best.solution.is_some())
    }

    /// Whether there is a solution and no objective, so that any further search is pointless.
    pub fn is_answered(&self) -> bool {
        // `good_side` is the direction of the objective, and `None` without an objective.
        self.best
            .as_ref()
            .is_some_and(|best| best.solution.is_some() && best.good_side.is_none())
    }

    /// The rank of a member, which is the worst until it is visited.
    fn rank(&self, hole_values: &HoleValues) -> Rank {
        self.ranks.get(hole_values).copied().unwrap_or(Rank::WORST)
    }

    /// Stores a member's rank in place of any earlier one, and keeps the member itself if it is the
    /// best so far. Only the first stage reads the ranks.
    fn note(&mut self, found: MemberBest) {
        self.ranks.insert(found.hole_values.clone(), found.rank);
        if self.best.as_ref().is_none_or(|best| found.beats(best)) {
            self.best = Some(found);
        }
    }

    /// Searches each of these members that was not visited before.
    pub fn visit(&mut self, assignments: &[HoleValues]) -> Result<()> {
        let unvisited: Vec<HoleValues> = assignments
            .iter()
            .filter(|hole_values| !self.ranks.contains_key(*hole_values))
            .cloned()
            .collect();
        for wave in waves(&unvisited) {
            // Both tests are needed. A member may be aborted for its own size, which is no reason
            // to skip the others. And if the budget runs out between two waves, no stop is noted
            // yet: the members of the next wave are then aborted at once, and supply the reason
            // that the answer gives.
            let is_stopped: bool =
                self.members.stop().is_some() && self.run.budget.check().is_err();
            if self.is_answered() || is_stopped {
                break;
            }
            self.visit_wave(wave, self.run)?;
            self.report_progress();
        }
        Ok(())
    }

    /// Searches a member that a stopped search has found, in the time that is kept for proofs.
    pub fn visit_even_if_stopped(&mut self, member: HoleValues) -> Result<()> {
        if self.run.budget.check().is_ok() {
            return self.visit(&[member]);
        }
        self.visit_wave(&[member], &self.run.closing_helper())
    }

    /// Searches these members in parallel.
    fn visit_wave(&mut self, wave: &[HoleValues], run: &Run) -> Result<()> {
        // `MemberBest::search` skips a member whose objective is an expression that cannot beat the
        // incumbent. A descent, which runs if the members are not listed, needs the ranks of such
        // members too, and so passes no incumbent.
        let best_objective: Option<&Extended> = self.best.as_ref().and_then(MemberBest::objective);
        let is_listed: bool = self.members.results.assignments.is_some();
        let incumbent: Option<&Extended> = best_objective.filter(|_| is_listed);

        let request: SynthesisRequest<'_> = self.request;
        let visits: Vec<Option<Visit>> =
            self.members.results.visit(wave, run, |compiled, run| {
                let synthesis =
                    MemberSynthesis::new(&compiled, request, run)?.against(best_objective);
                let best = MemberBest::search(&synthesis, incumbent)?;
                let is_complete: bool = best.bound.is_some() || run.budget.check().is_ok();
                Ok(Visit {
                    best,
                    steps: synthesis.local.steps(),
                    is_complete,
                })
            })?;

        // A member that is ill defined or was aborted has no `Visit`. It keeps the worst rank, so
        // that it is not visited again. `note` overwrites the ranks of the others.
        self.ranks.extend(
            wave.iter()
                .map(|hole_values| (hole_values.clone(), Rank::WORST)),
        );
        for mut visit in visits.into_iter().flatten() {
            self.steps += visit.steps;
            self.completed += usize::from(visit.is_complete);
            if let Some(bound) = visit.best.bound.take() {
                self.member_bounds
                    .insert(visit.best.hole_values.clone(), bound);
            }
            self.note(visit.best);
        }
        Ok(())
    }

    /// Reports the best objective as progress. Each visited member counts as one more step. The
    /// size of a violation is not tracked across members, so it is reported as 0 with a solution
    /// and 1 without.
    fn report_progress(&self) {
        let objective: Option<f64> = self
            .best
            .as_ref()
            .and_then(MemberBest::objective)
            .map(Extended::to_f64);
        let violation: f64 = if self.is_solved() { 0.0 } else { 1.0 };
        tracing::debug!(
            members = self.ranks.len(),
            objective,
            "a wave of members ended"
        );
        self.run
            .tell_step(self.steps + self.ranks.len(), objective, violation);
    }

    /// Makes up to [`DESCENTS`] descents: from the user's start, if any, and then from scattered
    /// members, the best first. No further step is taken once [`MAX_COVERED`] members have been
    /// visited.
    fn descend_from_several(&mut self, start: Option<HoleValues>) -> Result<()> {
        let family: &Family = self.members.results.family;
        // The region need not admit the start, so a member near it is taken. No hole is held fixed.
        let given: Option<HoleValues> = start.and_then(|start| family.near(&start, None));
        self.visit(given.as_slice())?;

        let mut starts: Vec<HoleValues> =
            scattered(family, SCATTERED_STARTS, self.request.question.seed);
        self.visit(&starts)?;
        starts.sort_by(|one, other| {
            self.rank(one)
                .partial_cmp(&self.rank(other))
                .unwrap_or(Ordering::Equal)
        });

        let mut local_optima = Vec::<HoleValues>::new();
        for mut hole_values in given.into_iter().chain(starts).take(DESCENTS) {
            let mut visits_left: usize = MAX_COVERED.saturating_sub(self.ranks.len());
            while let Some(better) = self.better_neighbour(&hole_values, &mut visits_left)? {
                hole_values = better;
            }

            // Two descents that meet at the best member suggest that there is no better one.
            let is_best: bool = self
                .best
                .as_ref()
                .is_some_and(|best| best.hole_values == hole_values);
            if is_best && local_optima.contains(&hole_values) {
                break;
            }
            local_optima.push(hole_values);
        }
        Ok(())
    }

    /// Visits the neighbourhoods of `hole_values` in order, until one has a member of better rank.
    /// Returns the best member of that neighbourhood, or `None` at a local optimum. At most
    /// `visits_left` further members are visited, and that number is lowered.
    pub fn better_neighbour(
        &mut self,
        hole_values: &HoleValues,
        visits_left: &mut usize,
    ) -> Result<Option<HoleValues>> {
        for neighbourhood in Neighbourhood::ALL {
            let mut neighbours: Vec<HoleValues> =
                neighbourhood.of(hole_values, self.members.results.family);
            neighbours.retain(|neighbour| {
                let is_known: bool = self.ranks.contains_key(neighbour);
                let may_visit: bool = !is_known && *visits_left > 0;
                *visits_left -= usize::from(may_visit);
                is_known || may_visit
            });
            self.visit(&neighbours)?;

            let mut best: &HoleValues = hole_values;
            for neighbour in &neighbours {
                if self.rank(neighbour) < self.rank(best) {
                    best = neighbour;
                }
            }
            if best != hole_values {
                return Ok(Some(best.clone()));
            }
        }
        Ok(None)
    }

    /// The second stage. Returns why less is proven than was asked, if it is.
    pub fn prove(&mut self) -> Result<Option<StopReason>> {
        if self.is_answered() {
            return Ok(None);
        }
        // A member that was aborted may hold a solution, or a better one. So this is reported even
        // if no proof is wanted.
        if let Some(stop) = self.members.stop() {
            return Ok(Some(stop));
        }
        // A solution is enough unless the user asked for a guarantee on its distance from the
        // optimum.
        if self.is_solved() && self.request.guarantee.is_none() {
            return Ok(None);
        }
        let Some(assignments) = self.members.results.assignments.clone() else {
            return Ok(Some(
                StopReason::TooManyMembers.prevents_proof(self.is_solved()),
            ));
        };

        tracing::info!(
            members = assignments.len(),
            "running branch and bound on every member"
        );
        for wave in waves(&assignments) {
            let stop: Option<StopReason> = self.refute_wave(wave, self.request.guarantee)?;
            // The attempt to prove infeasibility may have turned up a solution instead.
            if self.is_solved() && self.request.guarantee.is_none() {
                break;
            }
            if stop.is_some() {
                return Ok(stop);
            }
        }
        Ok(None)
    }

    /// Runs branch and bound on these members in parallel. A better solution in one tightens the
    /// bound for later waves.
    pub fn refute_wave(
        &mut self,
        wave: &[HoleValues],
        guarantee: Option<f64>,
    ) -> Result<Option<StopReason>> {
        let request = SynthesisRequest {
            guarantee,
            ..self.request
        };
        let best: Option<&MemberBest> = self.best.as_ref();
        let outcomes: Vec<MemberOutcome<MemberBest>> =
            self.members.prove(wave, self.run, |compiled, run| {
                // Only the best member starts from a solution. The others get just its objective.
                let own_solution: Option<EvaluatedPoint> = best
                    .filter(|best| best.hole_values == compiled.input.assignment.hole_values())
                    .and_then(|best| best.solution.clone());
                let incumbent: Option<&Extended> = best.and_then(MemberBest::objective);

                let synthesis = MemberSynthesis::new(compiled, request, run)?;
                let ProofResult { solution, checked } =
                    synthesis.prove(synthesis.reduce(), own_solution, incumbent)?;
                Ok((
                    checked,
                    // Branch and bound has no report of a local search to pass on.
                    MemberBest::new(compiled, solution, SearchReport::converged()),
                ))
            })?;

        let mut first_stop: Option<StopReason> = self.members.stop();
        for outcome in outcomes {
            first_stop = first_stop.or(outcome.stop);
            self.note(outcome.value);
        }
        Ok(first_stop)
    }

    /// Makes sure that the best member is recorded, and sums up. Fails if no member could be
    /// searched at all.
    pub fn finish(self, stop: Option<StopReason>) -> Result<SynthesisOutcome> {
        let Some(best) = self.best else {
            return Err(self.members.results.failure());
        };

        // The first stage records nothing, and the second may not have come to this member.
        let is_recorded: bool = self
            .members
            .results
            .iter()
            .any(|member| member.hole_values == best.hole_values);
        if !is_recorded {
            // The answer needs this check even after a stop, so it runs on a budget of its own.
            let closing: Run = self.run.closing_helper();
            let compiled: Arc<CompiledQuestion> =
                self.members.compile(&best.hole_values, &closing)?;
            let checked: CheckedEvidence = check_solution(
                &compiled.problem,
                best.solution.as_ref(),
                // Nothing is proven about this member besides its solution.
                Evidence::default(),
                &closing,
            )?;
            self.members.record(&compiled, checked, &closing)?;
        }

        // Without an objective the search ends at the first solution, so a count would mean
        // nothing.
        let mut combinations: Option<Combinations> = None;
        if best.good_side.is_some() {
            let results = &self.members.results;
            let covered: usize = match &results.assignments {
                Some(all) if results.has_tree() => all.len() - results.left_out_count(),
                _ => self.completed,
            };
            combinations = Combinations::new(results, covered, self.member_bounds.len());
        }
        Ok(SynthesisOutcome {
            best_member: best.hole_values,
            report: best.report,
            steps: self.steps,
            stop,
            before_repair: None,
            combinations,
            member_bounds: Some(self.member_bounds),
        })
    }
}

#[cfg(test)]
mod tests {
    use parasyn_verifier::verdict::Status;

    use crate::question::Question;
    use crate::testing::discrete_coin;

    #[test]
    fn the_best_member_that_meets_the_bound_is_chosen() {
        let question = Question::new()
            .region("1<=n<=9")
            .property("P>=0.55 [F s=1]")
            .minimize("n");
        let answer = discrete_coin().synthesize(&question).unwrap();
        assert_eq!(answer.valuation.get("n"), Some("6"));
        assert_eq!(answer.combinations.unwrap().covered, 9);
    }

    #[test]
    fn a_family_without_a_solution_is_refuted_member_by_member() {
        let question = Question::new()
            .region("1<=n<=5")
            .property("P>=0.55 [F s=1]");
        assert_eq!(
            discrete_coin().synthesize(&question).unwrap().status,
            Status::Infeasible
        );
    }
}
