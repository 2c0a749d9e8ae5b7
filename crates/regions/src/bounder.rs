//! Looks for a proof that one specification holds, or fails, on a whole box.
//!
//! A box has an interval for each parameter. A specification compares a value with a *threshold*,
//! and a *bound* is a computed limit on that value over the box. The proofs found here are only
//! candidates, which the checker tests later.
//!
//! The cheapest arguments come first: interval arithmetic for a function of the parameters, and
//! graph analysis for a query. Then the solver's *box methods*, such as parameter lifting and
//! Taylor models, are tried in order until one gives a bound on the right side of the threshold. A
//! proof by lifting consists of *feedback values*: the values at enough states to break every
//! cycle, from which the checker derives all others.
//!
//! A bound that equals its threshold up to rounding is a *tie*. Doubles cannot settle a tie, but
//! the checker's exact arithmetic often can, so such a proof is proposed too.

use std::sync::OnceLock;

use parasyn_checker::{BoxChecker, graph_shows_time_bound, is_for_the_graph};
use parasyn_model::number::{is_beyond_doubles, to_f64};
use parasyn_model::{Budget, Extended, Interval, Rational, Stop};
use parasyn_numerics::qualitative::SupportTest;
use parasyn_problem::proof::{BoxProof, FeedbackValues, InitialStates, Refutation, Resolved};
use parasyn_problem::{Problem, PropertyClass, Quantity, Query, Specification};
use parasyn_solver::{BoxBound, BoxMethod, BoxNotes, BoxTask, Wanted, box_methods};
use tracing::debug;

use crate::claim::Claim;
use crate::intervals::{IntervalQuery, WORK_OF_RESOLVING};
use crate::settings::ties;

/// A box, and what has been learnt about each specification on it.
pub struct BoxFacts<'a> {
    /// The interval of each parameter.
    pub ranges: &'a [Interval],
    /// The factor by which the undecided volume of the partition has yet to shrink. The box methods
    /// use it to judge whether an expensive bound is worth computing.
    pub refinement: f64,
    /// True if the box has a point, such as its centre, where the values of all specifications were
    /// found finite. Each value is that of only one initial state: the one that is worst for its
    /// specification. False means only that this is not known.
    pub is_finite: bool,
    /// What the box methods have noted, for each specification.
    pub notes: Vec<BoxNotes>,
}

impl<'a> BoxFacts<'a> {
    /// A box about which nothing is known yet.
    pub fn new(problem: &Problem, ranges: &'a [Interval]) -> BoxFacts<'a> {
        BoxFacts {
            ranges,
            refinement: 1.0,
            is_finite: false,
            notes: vec![BoxNotes::default(); problem.specifications.len()],
        }
    }
}

/// Why a box could not be shown to satisfy all specifications.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unproven {
    /// The first specification for which no proof was found.
    pub specification: usize,
}

/// Finds candidate proofs for the specifications of one problem, each taken by itself.
pub struct Bounder<'a> {
    /// The model, its domain and the specifications.
    problem: &'a Problem,
    /// The limits on time and memory.
    budget: &'a Budget,
    /// For each specification, its query; `None` if it bounds a function of the parameters.
    queries: Vec<Option<PreparedQuery<'a>>>,
    /// For each specification, its query if that is on an interval model. `queries` then lacks it.
    interval_queries: Vec<Option<IntervalQuery>>,
    /// What the boxes are for.
    wanted: Wanted,
}

/// A query with everything that is computed once and then used for all boxes.
struct PreparedQuery<'a> {
    /// The query in the form that the solvers take.
    query: Query,
    /// Decides claims from the transitions that are positive in a box.
    supports: SupportTest,
    /// The box methods, in the order in which they are tried.
    methods: Vec<Box<dyn BoxMethod + 'a>>,
    /// True if doubles cannot represent the threshold, so that only the checker's wider numbers can
    /// be compared with it.
    is_beyond_doubles: bool,
    /// Built when first needed, for a threshold beyond doubles or for a tie. It is `None` if that
    /// failed.
    checker: OnceLock<Option<BoxChecker<'a>>>,
}

impl<'a> PreparedQuery<'a> {
    /// Prepares `query` for comparisons with `threshold` over boxes of the problem's domain.
    fn new(
        problem: &'a Problem,
        query: &Query,
        threshold: &Rational,
        wanted: Wanted,
        budget: &'a Budget,
    ) -> Result<PreparedQuery<'a>, Stop> {
        let table = &problem.model.functions;
        let query: Query = query.for_solving(budget)?;
        Ok(PreparedQuery {
            supports: SupportTest::new(&query, table, &problem.domain),
            methods: box_methods(&query, table, &problem.domain, wanted, budget),
            is_beyond_doubles: is_beyond_doubles(threshold),
            checker: OnceLock::new(),
            query,
        })
    }

    /// True if `bound` and `threshold` may differ by rounding alone.
    fn is_tie(&self, bound: f64, threshold: &Rational) -> bool {
        // The tolerance is relative to the bound or, for a probability above 1/2, to its distance
        // from 1. Otherwise every probability very close to 1 would count as a tie with the
        // threshold 1.
        let scale: f64 = if self.query.is_probability() {
            bound.min(1.0 - bound).abs()
        } else {
            bound
        };
        bound.is_finite() && (bound - to_f64(threshold)).abs() <= ties::TOLERANCE * scale
    }
}

impl<'a> Bounder<'a> {
    /// Prepares the box methods of every query. `wanted` tells them which result the caller is
    /// after, such as one verdict for the region or only refutations.
    pub fn new(
        problem: &'a Problem,
        wanted: Wanted,
        budget: &'a Budget,
    ) -> Result<Bounder<'a>, Stop> {
        let mut queries = Vec::<Option<PreparedQuery<'a>>>::new();
        let mut interval_queries = Vec::<Option<IntervalQuery>>::new();
        for specification in &problem.specifications {
            let threshold: &Rational = &specification.threshold;
            let query: Option<&Query> = specification.quantity.query();
            queries.push(match query.filter(|query| query.nature.is_none()) {
                Some(query) => Some(PreparedQuery::new(
                    problem, query, threshold, wanted, budget,
                )?),
                None => None,
            });
            interval_queries.push(match query.filter(|query| query.nature.is_some()) {
                Some(query) => Some(IntervalQuery::new(problem, query, budget)?),
                None => None,
            });
        }
        Ok(Bounder {
            problem,
            budget,
            queries,
            interval_queries,
            wanted,
        })
    }

    /// True if values in doubles may say nothing about some specification. Its threshold is then
    /// outside their range, or is the 0 or 1 to which a value with a time bound is easily rounded.
    pub fn is_beyond_doubles(&self) -> bool {
        let mut pairs = self.queries.iter().zip(&self.problem.specifications);
        pairs.any(|(prepared, specification)| {
            prepared.as_ref().is_some_and(|prepared| {
                prepared.is_beyond_doubles
                    || is_for_the_graph(&prepared.query, &specification.threshold)
            })
        })
    }

    /// Looks for a proof that one specification fails everywhere in the box.
    pub fn refute(&self, specification: usize, facts: &mut BoxFacts<'_>) -> Option<Refutation> {
        let required: Claim<'_> = self.claim_of(specification);
        let opposite = Claim {
            relation: required.relation.negated(),
            ..required
        };
        // A specification must hold in every initial state, so it fails if any one violates it.
        let proof: BoxProof = self.prove(specification, opposite, InitialStates::Any, facts)?;
        Some(Refutation::Single {
            specification,
            proof,
        })
    }

    /// Looks for a proof of each specification on the whole box, and stops at the first one for
    /// which it finds none.
    pub fn confirm(&self, facts: &mut BoxFacts<'_>) -> Result<Vec<BoxProof>, Unproven> {
        let mut proofs = Vec::<BoxProof>::new();
        for specification in 0..self.queries.len() {
            let proof: Option<BoxProof> = self.confirm_one(specification, facts);
            proofs.push(proof.ok_or(Unproven { specification })?);
        }
        Ok(proofs)
    }

    /// Before an undecided box is split, computes time-bounded and long-run bounds, which are
    /// expensive, so that its sub-boxes can inherit them through the notes.
    ///
    /// A box's *parent bounds* are polynomial bounds that it has inherited from a larger box, and
    /// are cheap to compare with a threshold. They are *kept* if their lower and upper bound are so
    /// close that no new ones are needed: the box is only split, very finely, along the border
    /// where the polynomials cross the threshold.
    ///
    /// Something is done here only if the parent bounds of some specification are kept. Many small
    /// sub-boxes will then follow, so a bound for another specification is better computed once
    /// here than anew on each of them.
    pub fn bound_ahead_of_splitting(&self, facts: &mut BoxFacts<'_>) {
        if !facts
            .notes
            .iter()
            .any(|notes| notes.parent_bounds.is_kept())
        {
            return;
        }

        for (specification, prepared) in self.queries.iter().enumerate() {
            let Some(prepared) = prepared else { continue };
            let notes: &BoxNotes = &facts.notes[specification];
            // A specification lacks no bounds if its own parent bounds are kept, which sets
            // `variations`, or if new ones were computed on this box, which adds to `extra_work`. A
            // `Plain` query needs only Bellman equations, which are cheap enough to solve on each
            // sub-box.
            let lacks_bounds: bool = notes.variations.is_none() && notes.extra_work == 0;
            if lacks_bounds && prepared.query.property_class() != PropertyClass::Plain {
                // Only the bounds that this leaves in the notes are wanted.
                self.confirm_one(specification, facts);
            }
        }
    }

    /// What a specification requires of its value.
    fn claim_of(&self, specification: usize) -> Claim<'a> {
        let specification: &Specification = &self.problem.specifications[specification];
        Claim {
            relation: specification.relation,
            threshold: &specification.threshold,
        }
    }

    /// Looks for a proof that one specification holds everywhere in the box.
    fn confirm_one(&self, specification: usize, facts: &mut BoxFacts<'_>) -> Option<BoxProof> {
        self.prove(
            specification,
            self.claim_of(specification),
            InitialStates::Every,
            facts,
        )
    }

    /// Looks for a proof of `claim` about a specification's value, on the whole box and in the
    /// initial states that `starts` asks for. The default proof carries no data, and stands for an
    /// argument that the checker can repeat unaided.
    fn prove(
        &self,
        specification: usize,
        claim: Claim<'_>,
        starts: InitialStates,
        facts: &mut BoxFacts<'_>,
    ) -> Option<BoxProof> {
        let ranges: &[Interval] = facts.ranges;
        if let Quantity::Function(function) = self.problem.specifications[specification].quantity {
            let enclosure: Interval = self.problem.model.functions.enclose(function, ranges)?;
            if !claim
                .relation
                .holds(enclosure.end(claim.side()), claim.threshold)
            {
                return None;
            }
            log_proof(specification, claim, "interval arithmetic");
            return Some(BoxProof::default());
        }

        if let Some(query) = &self.interval_queries[specification] {
            return self.prove_by_resolving(
                query,
                claim,
                starts,
                ranges,
                &mut facts.notes[specification],
            );
        }

        let prepared: &PreparedQuery<'_> = self.queries[specification].as_ref()?;
        let by_graph: Vec<bool> = self.shown_by_graph(prepared, claim, facts);
        if starts.suffice(by_graph.iter().copied())
            || self.graph_shows_time_bound(prepared, claim, starts, ranges)
        {
            log_proof(specification, claim, "graph analysis");
            return Some(BoxProof::default());
        }

        let task = BoxTask {
            ranges,
            side: claim.side(),
            threshold: to_f64(claim.threshold),
            starts,
            refinement: facts.refinement,
        };
        let notes: &mut BoxNotes = &mut facts.notes[specification];
        // One method sets this flag to tell later ones that lifting will miss the threshold. It
        // holds for one claim only, and an attempt at the opposite claim may have left it set.
        notes.is_lifting_in_vain = false;

        for method in &prepared.methods {
            let Some(bound) = method.attempt(&task, notes) else {
                continue;
            };
            let by_bound: Vec<bool> = self.shown_by_bound(prepared, claim, &bound, ranges);
            if suffice_together(starts, &by_graph, &by_bound) {
                log_proof(specification, claim, method.name());
                return Some(bound.proof);
            }

            // On a cyclic model, a bound that narrowly fails may be a tie. The rounded values are a
            // guess, so they are proposed only if they pass the exact check.
            if let Some(rounded) = round_for_tie(claim, &bound)
                && let Some(exact) = self.exact_bounds(prepared, claim, &rounded, ranges)
                && suffice_together(starts, &by_graph, &claim.follows_from_each(&exact))
            {
                log_proof(specification, claim, "lifting with an exact tie");
                return Some(BoxProof::Lifting(rounded));
            }
        }
        None
    }

    /// [`Bounder::prove`] for an interval model. Each box has an MDP of its own, so it passes no
    /// bounds on to its parts.
    fn prove_by_resolving(
        &self,
        query: &IntervalQuery,
        claim: Claim<'_>,
        starts: InitialStates,
        ranges: &[Interval],
        notes: &mut BoxNotes,
    ) -> Option<BoxProof> {
        let Resolved {
            strategy,
            proof: mut resolved,
        } = query.resolve(self.problem, claim.side(), ranges)?;
        resolved.specifications[0].threshold = claim.threshold.clone();

        let mut facts = BoxFacts::new(&resolved, ranges);
        let bounder = Bounder::new(&resolved, self.wanted, self.budget).ok()?;
        let proof: Option<BoxProof> = bounder.prove(0, claim, starts, &mut facts);

        let learnt: BoxNotes = facts.notes.swap_remove(0);
        notes.counterexample = learnt.counterexample;
        notes.extra_work += learnt.extra_work + WORK_OF_RESOLVING;
        Some(BoxProof::Resolved(Box::new(Resolved {
            strategy,
            proof: proof?,
        })))
    }

    /// For each initial state, whether graph analysis alone shows the claim on the box.
    fn shown_by_graph(
        &self,
        prepared: &PreparedQuery<'a>,
        claim: Claim<'_>,
        facts: &BoxFacts<'_>,
    ) -> Vec<bool> {
        let query: &Query = &prepared.query;
        let initial_count: usize = query.graph.initial().len();

        // This test only saves time. With a threshold other than 0, all that graph analysis can
        // show of a reward is that it is infinite on the whole box. That is impossible if it is
        // finite at some point. With several initial states the analysis still runs, since the
        // reward may be infinite in another one than that which `is_finite` speaks of.
        let is_pointless: bool = facts.is_finite
            && initial_count == 1
            && !claim.threshold.is_zero()
            && !query.is_probability();
        // The analysis applies only to a *direct* query: one without a step or time bound, a
        // condition or a long-run average.
        if is_pointless || !query.is_direct() {
            return vec![false; initial_count];
        }

        let table = &self.problem.model.functions;
        prepared
            .supports
            .proves(query, table, facts.ranges, claim.relation, claim.threshold)
    }

    /// Whether the query has a time bound, and its graph alone shows the claim on the box.
    fn graph_shows_time_bound(
        &self,
        prepared: &PreparedQuery<'a>,
        claim: Claim<'_>,
        states: InitialStates,
        ranges: &[Interval],
    ) -> bool {
        let Problem { model, domain, .. } = self.problem;
        let over_box = parasyn_kernel::Claim {
            ranges,
            relation: claim.relation,
            threshold: claim.threshold,
            states,
        };
        is_for_the_graph(&prepared.query, claim.threshold)
            && graph_shows_time_bound(
                &prepared.query,
                &model.functions,
                domain,
                over_box,
                self.budget,
            ) == Ok(true)
    }

    /// For each initial state, whether the checker should find that `bound` shows the claim.
    fn shown_by_bound(
        &self,
        prepared: &PreparedQuery<'a>,
        claim: Claim<'_>,
        bound: &BoxBound,
        ranges: &[Interval],
    ) -> Vec<bool> {
        // The doubles in `bound.values` cannot be compared with a threshold beyond their range. For
        // a proof by lifting, the checker recomputes them with a wider range of exponents.
        if prepared.is_beyond_doubles
            && let BoxProof::Lifting(feedback) = &bound.proof
        {
            if let Some(checker) = self.checker(prepared)
                && let Ok(bounds) = checker.wide_bounds(ranges, claim.side(), feedback)
            {
                return claim.follows_from_each(&bounds);
            }
            return vec![false; bound.values.len()];
        }

        // Without cycles there are no feedback values, and the checker settles a tie exactly,
        // however large the model is. A bound that equals the threshold cannot show a strict claim.
        let is_acyclic_lifting: bool =
            matches!(&bound.proof, BoxProof::Lifting(feedback) if feedback.states.is_empty());
        let accepts_ties: bool = is_acyclic_lifting && claim.allows_equality();

        bound
            .values
            .iter()
            .map(|&value| {
                claim.follows_from(value)
                    || (accepts_ties && prepared.is_tie(value, claim.threshold))
            })
            .collect()
    }

    /// The bound in each initial state that the checker derives from `feedback` in exact
    /// arithmetic. Returns `None` if it rejects those values, or if the model is too large for an
    /// exact check of feedback values.
    fn exact_bounds(
        &self,
        prepared: &PreparedQuery<'a>,
        claim: Claim<'_>,
        feedback: &FeedbackValues<f64>,
        ranges: &[Interval],
    ) -> Option<Vec<Extended>> {
        let checker: &BoxChecker<'_> = self.checker(prepared)?;
        if !checker.settles_ties() {
            return None;
        }
        checker.exact_bounds(ranges, claim.side(), feedback).ok()
    }

    /// The checker of a query, which is built on the first call.
    fn checker<'b>(&self, prepared: &'b PreparedQuery<'a>) -> Option<&'b BoxChecker<'a>> {
        let Problem { model, domain, .. } = self.problem;
        prepared
            .checker
            .get_or_init(|| {
                BoxChecker::new(&prepared.query, &model.functions, domain, self.budget).ok()
            })
            .as_ref()
    }
}

/// True if the claim is shown in every initial state, or in any one, as `starts` demands. In each
/// state, either graph analysis or the bound may show it.
fn suffice_together(starts: InitialStates, by_graph: &[bool], by_bound: &[bool]) -> bool {
    debug_assert_eq!(by_graph.len(), by_bound.len());
    let by_either = by_graph
        .iter()
        .zip(by_bound)
        .map(|(&one, &other)| one || other);
    starts.suffice(by_either)
}

/// Guesses the exact feedback values behind a lifting bound that may be a tie on a cyclic model.
///
/// The solver moves feedback values slightly outwards, so that they pass the check despite rounding
/// errors. Its bound therefore misses a threshold that the exact value meets with equality.
/// Rounding restores the exact values if they are short binary fractions. Returns `None` if the
/// bound is no such tie.
fn round_for_tie(claim: Claim<'_>, bound: &BoxBound) -> Option<FeedbackValues<f64>> {
    let BoxProof::Lifting(feedback) = &bound.proof else {
        return None;
    };
    if feedback.states.is_empty() || !claim.allows_equality() {
        return None;
    }

    let threshold: f64 = to_f64(claim.threshold);
    let tolerance: f64 = ties::TOLERANCE_WITH_CYCLES * threshold;
    if !bound
        .values
        .iter()
        .any(|value| (value - threshold).abs() <= tolerance)
    {
        return None;
    }

    let rounded = feedback
        .values
        .iter()
        .map(|value| (value / ties::ROUNDING_GRID).round() * ties::ROUNDING_GRID);
    Some(FeedbackValues {
        states: feedback.states.clone(),
        values: rounded.collect(),
    })
}

/// Logs which method showed a claim about a specification's value.
fn log_proof(specification: usize, claim: Claim<'_>, method: &str) {
    debug!(specification, relation = ?claim.relation, method, "bounded a value over a box");
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, exact, problem};

    use super::*;

    /// Whether the bounds are confirmed on a range of `p`, and whether the first is refuted there.
    fn attempt(bounds: &str, lower: &str, upper: &str) -> (Result<(), Unproven>, bool) {
        let problem = problem(RETRY, bounds, "0.1<=p<=0.9");
        let budget = Budget::default();
        let bounder = Bounder::new(&problem, Wanted::Verdict, &budget).unwrap();
        let ranges = [Interval::new(exact(lower), exact(upper))];
        let confirmed = bounder.confirm(&mut BoxFacts::new(&problem, &ranges));
        let refuted = bounder.refute(0, &mut BoxFacts::new(&problem, &ranges));
        (confirmed.map(drop), refuted.is_some())
    }

    #[test]
    fn a_box_is_decided_unless_the_threshold_crosses_it() {
        // The expected reward is 1/p.
        let bound = "R<=2 [F s>0]";
        let unproven = Err(Unproven { specification: 0 });
        assert_eq!(attempt(bound, "0.6", "0.9"), (Ok(()), false));
        assert_eq!(attempt(bound, "0.1", "0.4"), (unproven, true));
        assert_eq!(attempt(bound, "0.4", "0.6"), (unproven, false));
    }

    #[test]
    fn a_tie_proves_only_a_bound_that_allows_equality() {
        assert!(attempt("R<=2 [F s>0]", "0.5", "0.9").0.is_ok());
        assert!(attempt("R<2 [F s>0]", "0.5", "0.9").0.is_err());
    }
}
