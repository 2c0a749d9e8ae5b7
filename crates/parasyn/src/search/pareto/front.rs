//! The search for the Pareto front of a family: first the extremes of each member, and then, in
//! `gaps`, points between them.
//!
//! A *family* has one model, a *member*, for each *hole assignment*: a value for every discrete
//! parameter, stored as [`HoleValues`]. A single model is a family of one. A *point* is a
//! [`FeasiblePoint`]: a valuation of one member that meets the specifications.
//!
//! A *cost* is an objective, negated if it is maximised. One point *covers* (weakly dominates)
//! another if none of its costs is greater. A member's *extremes* are its best points for each
//! cost, and its *ideal point* has all those least costs together.
//!
//! All searches are local. So a true extreme may be better than the one found, and the front may
//! lack points or have some that an unseen point dominates.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parasyn_families::Quotients;
use parasyn_families::local::neighbourhood::{Neighbourhood, given_start, scattered};
use parasyn_synthesis::front::{SpreadPoint, by_spread, covers};
use parasyn_verifier::family::{Family, MAX_COVERED};
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::{CompiledQuestion, Error, HoleValues, Result, Run};

use crate::answers::parts::Combinations;
use crate::search::family::order::{coarse_to_fine, waves};
use crate::search::pareto::member::{Coverage, FeasiblePoint, MemberFront};
use crate::search::settings::family::SCATTERED_STARTS;
use crate::search::settings::pareto::{SAME_POINT, WORK_OF_A_SEARCH};

/// The work after which the local search over members ends: twice that of visiting the largest
/// family that is listed in full. More work may find more of the front, but takes longer.
const MAX_LOCAL_SEARCH_WORK: usize = 2 * MAX_COVERED;

/// The state of the search for a front.
pub struct FrontSearch<'a> {
    /// The family. It also records the members that are left out, because their region is empty or
    /// their model ill defined, and the first stop.
    pub results: MemberResults<'a>,
    /// The best points so far. None covers another.
    pub(super) front: Vec<FeasiblePoint>,
    /// The members that are searched for targets: those with a point and more than one valuation,
    /// unless the front has covered their ideal point. The models of the others are dropped.
    pub(super) active: BTreeMap<HoleValues, MemberFront>,
    /// The members whose extremes were sought.
    pub(super) visited: BTreeSet<HoleValues>,
    /// Those of them that have a point.
    pub(super) with_points: BTreeSet<HoleValues>,
    /// The first visited member that could be compiled. An answer without points reports the size
    /// of its model.
    first_compiled: Option<HoleValues>,
    /// The number of members whose search for extremes ended without being stopped.
    pub(super) finished: usize,
    /// How many of the finished members have only one valuation, whose values are proven.
    evaluated: usize,
    /// The work of the searches for extremes: 1 for each visited member, and [`WORK_OF_A_SEARCH`]
    /// more if it has more than one valuation.
    work: usize,
    /// Chooses the random starts.
    pub(super) seed: u64,
    /// The limits of the call.
    pub(super) run: &'a Run,
}

/// What is kept of the search for one member's extremes.
struct Extremes {
    /// The extremes that were found.
    points: Vec<FeasiblePoint>,
    /// How far the search has come.
    coverage: Coverage,
    /// The member's model, for later targets. `None` if it has only one valuation.
    member: Option<MemberFront>,
}

impl<'a> FrontSearch<'a> {
    /// Begins with an empty front.
    pub fn new(results: MemberResults<'a>, seed: u64, run: &'a Run) -> FrontSearch<'a> {
        FrontSearch {
            results,
            front: Vec::new(),
            active: BTreeMap::new(),
            visited: BTreeSet::new(),
            with_points: BTreeSet::new(),
            first_compiled: None,
            finished: 0,
            evaluated: 0,
            work: 0,
            seed,
            run,
        }
    }

    /// Runs the search, and returns at most `wanted` points: first the best for each cost, and then
    /// always the point that is farthest from those before it. If a limit or the user stops the
    /// search, the points found so far are returned, and the stop is noted in `results`. A large
    /// family comes with its `quotients`.
    pub fn search(
        &mut self,
        quotients: Option<&mut Quotients<'a>>,
        wanted: usize,
    ) -> Result<Vec<FeasiblePoint>> {
        // An estimate gives each objective a scheduler of its own, so it is no guide to a common
        // one.
        let quotients: Option<&mut Quotients<'a>> = quotients.filter(|quotients| {
            quotients
                .some_problem()
                .is_some_and(|problem| !problem.seeks_scheduler())
        });
        match (self.results.assignments.clone(), quotients) {
            (Some(all), Some(quotients)) if !quotients.has_free_parameters() => {
                self.add_best_of_all(quotients, &all, wanted)?;
            }
            // The order spreads the members over the family, in case the search is stopped early.
            (Some(all), _) => self.add_members(&coarse_to_fine(&all))?,
            (None, Some(quotients)) => self.add_best_by_exploring(quotients, wanted)?,
            (None, None) => self.add_members_by_local_search()?,
        }
        tracing::info!(
            members = self.visited.len(),
            active = self.active.len(),
            points = self.front.len(),
            "found the extremes"
        );

        match self.fill_gaps(wanted) {
            Ok(()) => {}
            Err(error @ Error::Stopped(..)) => {
                self.results.stop.get_or_insert(error);
            }
            Err(error) => return Err(error),
        }
        if self.front.is_empty() {
            return Ok(Vec::new());
        }

        let mut chosen = Vec::<FeasiblePoint>::new();
        for SpreadPoint { index, distance } in by_spread(&self.costs(), wanted) {
            // `distance` is that to the nearest earlier point, as a share of the front's extent,
            // and is infinite for the first. A point that nearly coincides with an earlier one is
            // dropped.
            if distance > SAME_POINT {
                chosen.push(self.front[index].clone());
            }
        }
        Ok(chosen)
    }

    /// How many members were reached. `None` without discrete parameters.
    pub fn combinations(&self) -> Option<Combinations> {
        Combinations::new(&self.results, self.finished, self.evaluated)
    }

    /// The member whose model size and warnings the answer reports. `closing` is the run for the
    /// work after the search: it limits any compilation, and receives the warnings.
    ///
    /// The members of the chosen points are tried in order, and then `first_compiled`. The first
    /// whose model is still in memory or can be compiled again is returned.
    pub fn shown_member(
        &self,
        chosen: &[FeasiblePoint],
        closing: &Run,
    ) -> Result<Arc<CompiledQuestion>> {
        let mut first_error: Option<Error> = None;
        for assignment in chosen
            .iter()
            .map(|point| &point.member)
            .chain(&self.first_compiled)
        {
            if let Some(member) = self.active.get(assignment) {
                for warning in &member.warnings {
                    closing.warn(warning);
                }
                return Ok(Arc::clone(&member.compiled));
            }
            match self.results.member(assignment, closing) {
                Ok(compiled) => return Ok(Arc::new(compiled)),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.unwrap_or_else(|| self.results.failure()))
    }

    /// Frees all models but those of the chosen points, and returns the remaining ones. A chosen
    /// member that is no longer active has no entry.
    pub fn keep_models_of(
        &mut self,
        chosen: &[FeasiblePoint],
    ) -> BTreeMap<HoleValues, Arc<CompiledQuestion>> {
        let needed: BTreeSet<&HoleValues> = chosen.iter().map(|point| &point.member).collect();
        self.active
            .retain(|assignment, _| needed.contains(assignment));
        self.active
            .iter()
            .map(|(assignment, member)| (assignment.clone(), Arc::clone(&member.compiled)))
            .collect()
    }

    /// The costs of each point of the front.
    pub(super) fn costs(&self) -> Vec<Vec<f64>> {
        self.front.iter().map(|point| point.costs.clone()).collect()
    }

    /// At most `count` points of the front, which must not be empty, each far from those before it.
    pub(super) fn spread_points(&self, count: usize) -> Vec<&FeasiblePoint> {
        by_spread(&self.costs(), count)
            .into_iter()
            .map(|point| &self.front[point.index])
            .collect()
    }

    /// Puts a point on the front unless it is covered, and drops those that it covers.
    pub(super) fn add_point(&mut self, new: &FeasiblePoint) {
        // Of two points with equal costs, that of the lower hole assignment stays, whichever was
        // found first.
        let wins_tie: bool = self
            .front
            .iter()
            .any(|old| new.member < old.member && old.costs == new.costs);
        let is_covered: bool = self.front.iter().any(|old| covers(&old.costs, &new.costs));
        if wins_tie || !is_covered {
            self.front.retain(|old| !covers(&new.costs, &old.costs));
            self.front.push(new.clone());
        }
    }

    /// Adds the extremes of those of these members that were not visited before.
    pub(super) fn add_members(&mut self, assignments: &[HoleValues]) -> Result<()> {
        self.add_members_on(assignments, false, self.run)
    }

    /// The same, within the limits of any run. If the members `are_chosen`, estimates have put them
    /// on the front.
    pub(super) fn add_members_on(
        &mut self,
        assignments: &[HoleValues],
        are_chosen: bool,
        run: &Run,
    ) -> Result<()> {
        let mut unvisited = Vec::<HoleValues>::new();
        for assignment in assignments {
            if self.visited.insert(assignment.clone()) {
                unvisited.push(assignment.clone());
            }
        }

        let seed: u64 = self.seed;
        // The members of a wave are visited in parallel. Between waves, models are freed. A visit
        // gives `None` if the member is left out or was stopped.
        for wave in waves(&unvisited) {
            let visits: Vec<Option<Extremes>> =
                self.results.visit(wave, run, |compiled, run| {
                    let member = MemberFront::with_extremes(compiled, are_chosen, seed, run)?;
                    Ok(Extremes {
                        points: member.known.clone(),
                        coverage: member.coverage.clone(),
                        member: (!member.is_fixed()).then_some(member),
                    })
                })?;

            self.work += wave.len();
            for (assignment, visit) in wave.iter().zip(visits) {
                if let Some(extremes) = visit {
                    self.add_extremes(assignment, extremes);
                }
            }
            // A single model is kept in any case, since the answer needs it again.
            if self.results.family.has_parameters() {
                self.drop_covered_members();
            }
        }
        Ok(())
    }

    /// Adds a visited member's extremes to the front, counts the visit, and keeps the member active
    /// if it has a solution and more than one valuation.
    fn add_extremes(&mut self, assignment: &HoleValues, extremes: Extremes) {
        self.first_compiled
            .get_or_insert_with(|| assignment.clone());
        match extremes.coverage {
            Coverage::Stopped(error) => self.results.note_stop(error, assignment),
            Coverage::Searched => self.finished += 1,
            Coverage::Evaluated => {
                self.finished += 1;
                self.evaluated += 1;
            }
        }

        for point in &extremes.points {
            self.with_points.insert(assignment.clone());
            self.add_point(point);
        }
        if let Some(member) = extremes.member {
            self.work += WORK_OF_A_SEARCH;
            if !extremes.points.is_empty() {
                self.active.insert(assignment.clone(), member);
            }
        }
    }

    /// Drops each member whose ideal point the front covers, since it is not expected to add
    /// anything. Its points on the front stay.
    fn drop_covered_members(&mut self) {
        self.active.retain(|_, member| {
            let ideal: Vec<f64> = member.ideal();
            !self.front.iter().any(|point| covers(&point.costs, &ideal))
        });
    }

    /// Pareto local search, for a family with too many members to list. It starts from the user's
    /// assignment, if any, and a few scattered ones. It then adds the neighbours of each member on
    /// the front, until none is new or [`MAX_LOCAL_SEARCH_WORK`] is reached.
    fn add_members_by_local_search(&mut self) -> Result<()> {
        let family: &Family = self.results.family;
        // `near` finds a member close to the given values; `None` lets it move every parameter.
        let given: Option<HoleValues> =
            given_start(&self.results, self.run)?.and_then(|start| family.near(&start, None));
        let mut starts: Vec<HoleValues> = given.into_iter().collect();
        starts.extend(scattered(family, SCATTERED_STARTS, self.seed));
        self.add_members(&starts)?;

        let mut expanded = BTreeSet::<(Neighbourhood, HoleValues)>::new();
        while self.work < MAX_LOCAL_SEARCH_WORK
            && !self.front.is_empty()
            && self.run.budget.check().is_ok()
            && let Some((neighbourhood, assignment)) = self.next_to_expand(&expanded)
        {
            self.add_members(&neighbourhood.of(&assignment, family))?;
            expanded.insert((neighbourhood, assignment));
        }
        Ok(())
    }

    /// A member on the front, and a neighbourhood of it that is not yet `expanded`. Moves of one
    /// parameter are tried for all members before any exchange between two parameters.
    fn next_to_expand(
        &self,
        expanded: &BTreeSet<(Neighbourhood, HoleValues)>,
    ) -> Option<(Neighbourhood, HoleValues)> {
        let points: Vec<&FeasiblePoint> = self.spread_points(self.front.len());
        for neighbourhood in Neighbourhood::ALL {
            for point in &points {
                let step: (Neighbourhood, HoleValues) = (neighbourhood, point.member.clone());
                if !expanded.contains(&step) {
                    return Some(step);
                }
            }
        }
        None
    }
}
