//! Gathers evidence on the parameters in which a query's value is monotone.
//!
//! For a Markov chain with values `v`, rewards `r` and expected numbers of visits `ξ`,
//!
//! ```text
//! ∂v(init)/∂p = Σₛ ξ(s) · (∂r(s)/∂p + Σₜ ∂P(s,t)/∂p · v(t)).
//! ```
//!
//! So the value rises with `p` if, in every state, `p` lowers no reward and moves probability only
//! to successors of higher value. Which states have higher values is recorded in a *reachability
//! order* (Spel, Junges and Katoen, ATVA 2019). The search has four steps:
//!
//! 1. Derivatives at sample valuations leave some directions possible. These are the *conjectures*.
//! 2. Where the value both rises and falls, two close valuations for each direction show that.
//! 3. The region is split until the order on each box proves all conjectures that remain.
//! 4. Each conjecture that no order has proven is tried by a bound on the derivative.
//!
//! An order is a list of *pairs* `(a, b)`, each of which claims `v(a) >= v(b)` all over a box. Here
//! `a` and `b` are *nodes*, the unknowns of the query's equations. A *cell* is an entry in the tree
//! of boxes: a split or a leaf. *Feedback* values are bounds at enough states to break every cycle.
//!
//! A *row slope* gives the signs with which one choice's probabilities and reward change with one
//! parameter. A [`Side`] is either the side of a bound or, if it is named `towards`, a direction in
//! which the value moves: up for [`Side::Upper`].

use parasyn_checker::{CheckedMonotonicity, NodeBounds, OrderChecker, Rejection};
use parasyn_model::number::ratio;
use parasyn_model::{Budget, Interval, Rational, Side, Stop};
use parasyn_numerics::monotonicity::{
    BoundAtValuation, Change, Conjecture, MonotonicityEvidence, OrderProof, Pair,
};
use parasyn_problem::proof::{BoxProof, Cell, FeedbackValues, Split};
use parasyn_problem::region::domain::point_box;
use parasyn_problem::{Problem, Query};
use parasyn_solver::LiftedSolver;
use tracing::{debug, info};

use super::derivative::{DerivativeSearch, Outcome};
use super::reachability_order::OrderSearch;
use super::sampling::{ObservedSlopes, scattered_valuations};
use crate::settings::monotonicity::{
    MAX_CELLS, MAX_PAIRS, MAX_WORK, STEPS_PER_RANGE, VALUE_SAMPLES,
};
use crate::splitting::{relevant_axes, split_of_longest_side};

/// How a conjecture has fared on one box, over the row slopes examined so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    /// The order proves it.
    Proven,
    /// The order does not prove it, but that of a smaller box might.
    Unproven,
    /// It is not pursued, on this box or any other. Either it was never made or was dropped
    /// earlier, or [`Status::after_slope`] has given it up.
    Dropped,
}

/// The reachability order on one box.
#[derive(Default)]
struct BoxOrder {
    /// The order, as the checker takes it.
    proof: OrderProof,
    /// The conjectures that it does not prove, though the order of a smaller box might.
    unproven: Vec<Conjecture>,
}

/// The state of the search for one query.
struct MonotonicitySearch<'a> {
    /// The model and its domain.
    problem: &'a Problem,
    /// Says which pairs a proof needs, and checks the evidence in the end.
    checker: OrderChecker<'a>,
    /// Bounds the values over a box, by parameter lifting.
    solver: LiftedSolver<'a>,
    /// The values of all nodes at a few valuations.
    samples: Vec<NodeBounds>,
    /// The conjectures that have not been dropped.
    conjectures: Vec<Conjecture>,
    /// What has been found so far.
    evidence: MonotonicityEvidence,
    /// The parameters that are examined, and along which boxes may be split.
    axes: Vec<usize>,
    /// The number of transitions, which is what one solve adds to `work`.
    transition_count: usize,
    /// The work so far, in transitions and pairs. It is reset before step 3, which has a limit of
    /// its own.
    work: usize,
}

/// Finds in which parameters the value of `query` is monotone, and in which it is not. Returns what
/// the checker accepts of that. A step bound of the query must have been unfolded into its graph.
pub fn analyse_monotonicity(
    problem: &Problem,
    query: &Query,
    seed: u64,
    budget: &Budget,
) -> Result<CheckedMonotonicity, Rejection> {
    let solver = LiftedSolver::new(query, &problem.model.functions, &problem.domain, budget);
    let mut search = MonotonicitySearch {
        problem,
        checker: OrderChecker::new(problem, query, &solver.feedback_states(), budget)?,
        solver,
        samples: Vec::new(),
        conjectures: Vec::new(),
        evidence: MonotonicityEvidence::default(),
        axes: relevant_axes(problem),
        transition_count: query.graph.transition_count(),
        work: 0,
    };

    let valuations: Vec<Vec<Rational>> = scattered_valuations(problem, seed);
    let derivatives = ObservedSlopes::new(problem, query, &valuations, budget)?;
    search.sample_values(&valuations);
    search.form_conjectures(&derivatives);
    search.find_counterexamples(&derivatives, &valuations, budget)?;

    let mut unproven: Vec<Conjecture> = plausible_conjectures(&search.axes, &derivatives);
    let conjectured: usize = unproven.len();
    search.cover_region(budget)?;
    info!(
        parameters = search.axes.len(),
        conjectured,
        proven = search.conjectures.len(),
        boxes = search.evidence.orders.len(),
        "searched for monotonicity by reachability orders"
    );

    unproven.retain(|conjecture| !search.conjectures.contains(conjecture));
    let by_orders: CheckedMonotonicity = search.checker.check(&search.evidence)?;
    if unproven.is_empty() {
        return Ok(by_orders);
    }

    let mut by_derivatives = DerivativeSearch::new(problem, query, &search.axes, budget)?;
    for conjecture in unproven {
        match by_derivatives.cover(conjecture) {
            Ok(Outcome::Proven(cover)) => search.evidence.derivatives.push(cover),
            Ok(Outcome::Contradicted(ranges)) => {
                search.add_counterexample(conjecture, &ranges, &derivatives, &valuations);
            }
            Ok(Outcome::Undecided) => {}
            Err(stop) => {
                info!(
                    ?stop,
                    "the search for monotonicity by derivatives was stopped"
                );
                return Ok(by_orders);
            }
        }
    }
    info!(
        proven = search.evidence.derivatives.len(),
        "searched for monotonicity by derivatives"
    );
    match search.checker.check(&search.evidence) {
        // What the orders have shown is kept if a limit ends the second check.
        Err(_) if budget.check().is_err() => Ok(by_orders),
        outcome => outcome,
    }
}

/// Each direction that no sampled derivative contradicts.
fn plausible_conjectures(axes: &[usize], derivatives: &ObservedSlopes) -> Vec<Conjecture> {
    let mut conjectures = Vec::<Conjecture>::new();
    for &parameter in axes {
        for towards in Side::BOTH {
            if derivatives
                .steepest(parameter, towards.opposite())
                .is_none()
            {
                conjectures.push(Conjecture { parameter, towards });
            }
        }
    }
    conjectures
}

impl MonotonicitySearch<'_> {
    /// Computes the values of all nodes at the first few valuations, and gives the checker those at
    /// the first as its ranks.
    fn sample_values(&mut self, valuations: &[Vec<Rational>]) {
        for valuation in valuations.iter().take(VALUE_SAMPLES) {
            let ranges: Vec<Interval> = point_box(valuation);
            let feedback = Side::BOTH.map(|side| self.lifting_proof(&ranges, side));
            self.samples.push(self.checker.bounds(&ranges, &feedback));
        }

        // One way to show `v(a) >= v(b)` is to match each successor of `a` with a successor of `b`
        // that has the same probability and no greater value. If several successors of a node have
        // the same probability, the checker sorts them by a rank, and matches first with first. Any
        // ranks are sound, and the values at one sample are a good guess at the right ones.
        if let Some(bounds) = self.samples.first() {
            self.checker.rank_by(bounds);
        }
    }

    /// Takes the plausible conjectures that an order may prove.
    fn form_conjectures(&mut self, derivatives: &ObservedSlopes) {
        self.conjectures = plausible_conjectures(&self.axes, derivatives);
        // The rule for orders cannot handle a parameter under a root or the like.
        self.conjectures
            .retain(|conjecture| !self.checker.is_opaque(conjecture.parameter));
    }

    /// Adds evidence of a fall and of a rise, for each parameter whose derivative has both signs.
    fn find_counterexamples(
        &mut self,
        derivatives: &ObservedSlopes,
        valuations: &[Vec<Rational>],
        budget: &Budget,
    ) -> Result<(), Stop> {
        for parameter in self.axes.clone() {
            if let Some(falling) = derivatives.steepest(parameter, Side::Lower)
                && let Some(rising) = derivatives.steepest(parameter, Side::Upper)
            {
                budget.check()?;
                let region: &[Interval] = &self.problem.domain.ranges;
                let fall = self.change_from(&valuations[falling], region, parameter, Side::Lower);
                let rise = self.change_from(&valuations[rising], region, parameter, Side::Upper);
                self.evidence.changes.extend(fall);
                self.evidence.changes.extend(rise);
            }
        }
        Ok(())
    }

    /// Adds evidence that the value moves against a conjecture at the centre of a box, and with it
    /// at some sample.
    fn add_counterexample(
        &mut self,
        conjecture: Conjecture,
        ranges: &[Interval],
        derivatives: &ObservedSlopes,
        valuations: &[Vec<Rational>],
    ) {
        let Problem { domain, model, .. } = self.problem;
        let Conjecture { parameter, towards } = conjecture;
        self.work = 0;

        let mut centre: Vec<Rational> = ranges.iter().map(Interval::middle).collect();
        if domain.complete(&model.functions, &mut centre) {
            let against = self.change_from(&centre, ranges, parameter, towards.opposite());
            self.evidence.changes.extend(against);
        }
        if let Some(sample) = derivatives.steepest(parameter, towards) {
            let along = self.change_from(&valuations[sample], &domain.ranges, parameter, towards);
            self.evidence.changes.extend(along);
        }
    }

    /// A candidate proof that the value moves in the direction `towards` when `parameter` grows
    /// from `start` by a small share of its range in `ranges`. Returns `None` if the work is used
    /// up, or if the solver finds no bounds. The same holds if an equality constraint of the region
    /// defines a parameter that has no rational value after the step.
    ///
    /// The step may leave the domain. The checker tests both valuations, and then ignores the
    /// proof.
    fn change_from(
        &mut self,
        start: &[Rational],
        ranges: &[Interval],
        parameter: usize,
        towards: Side,
    ) -> Option<Change> {
        let Problem { domain, model, .. } = self.problem;
        let range: &Interval = &ranges[parameter];
        let mut end: Vec<Rational> = start.to_vec();
        end[parameter] += (&range.upper - &range.lower) * ratio(1, STEPS_PER_RANGE);
        if self.work >= MAX_WORK || !domain.complete(&model.functions, &mut end) {
            return None;
        }

        // The checker will compare an upper bound on the low value with a lower bound on the high.
        let [low, high] = match towards {
            Side::Upper => [start.to_vec(), end],
            Side::Lower => [end, start.to_vec()],
        };
        let above_low: FeedbackValues<f64> = self.lifting_proof(&point_box(&low), Side::Upper)?;
        let below_high: FeedbackValues<f64> = self.lifting_proof(&point_box(&high), Side::Lower)?;
        Some(Change {
            low: BoundAtValuation {
                valuation: low,
                feedback: above_low,
            },
            high: BoundAtValuation {
                valuation: high,
                feedback: below_high,
            },
        })
    }

    /// Splits the region until the order on each box proves all conjectures. Those that are
    /// unproven on a box that cannot be split are dropped.
    fn cover_region(&mut self, budget: &Budget) -> Result<(), Stop> {
        let Problem { domain, model, .. } = self.problem;
        self.work = 0;

        // Going depth first, lower part first, lists the cells in the order that the checker
        // expects.
        let mut stack: Vec<Vec<Interval>> = vec![domain.ranges.clone()];
        while let Some(ranges) = stack.pop() {
            budget.check()?;
            if domain.excludes(&model.functions, &ranges) {
                self.evidence.cells.push(Cell::Outside);
                continue;
            }

            let BoxOrder { proof, unproven } = self.order_on(&ranges);
            debug!(
                pairs = proof.pairs.len(),
                ?unproven,
                "ordered the states on a box"
            );
            if !unproven.is_empty()
                && let Some(split) = self.split_within_limits(&ranges)
            {
                stack.extend(split.parts(ranges).into_iter().rev());
                self.evidence.cells.push(Cell::Split(split));
                continue;
            }

            // The box becomes a leaf. `Cell` is shared with partitions into safe and unsafe boxes,
            // and here `Undecided` marks any leaf that has an order, even if that proves every
            // conjecture. The evidence lists no conjectures: the checker finds out which ones the
            // orders of all leaves prove.
            self.conjectures
                .retain(|conjecture| !unproven.contains(conjecture));
            self.evidence.cells.push(Cell::Undecided);
            self.evidence.orders.push(proof);
        }
        Ok(())
    }

    /// A split of the longest side of a box, unless a limit has been reached.
    fn split_within_limits(&self, ranges: &[Interval]) -> Option<Split> {
        let cells: usize = self.evidence.cells.len();
        if self.work >= MAX_WORK || cells >= MAX_CELLS {
            debug!(
                work = self.work,
                cells, "splitting stopped at the limit on work or cells"
            );
            return None;
        }
        split_of_longest_side(&self.axes, ranges, &self.problem.domain.ranges)
    }

    /// Builds as much of the order on a box as the conjectures need, and drops for good those whose
    /// status becomes [`Status::Dropped`].
    fn order_on(&mut self, ranges: &[Interval]) -> BoxOrder {
        if self.conjectures.is_empty() {
            return BoxOrder::default();
        }
        let feedback = Side::BOTH.map(|side| self.lifting_proof(ranges, side));
        let bounds: NodeBounds = self.checker.bounds(ranges, &feedback);
        let mut order = OrderSearch::new(&self.checker, bounds, &self.samples, MAX_PAIRS);

        // The statuses are indexed by parameter, and then by direction.
        let mut statuses: Vec<[Status; 2]> = vec![[Status::Dropped; 2]; ranges.len()];
        for conjecture in &self.conjectures {
            statuses[conjecture.parameter][conjecture.towards as usize] = Status::Proven;
        }

        // A conjecture is proven if every row slope of its parameter moves the value the right way.
        // So it starts as `Proven` above, and each row slope can only make its status worse.
        for row_slope in self.checker.slopes() {
            for towards in Side::BOTH {
                let status: &mut Status =
                    &mut statuses[row_slope.slope.parameter][towards as usize];
                if *status != Status::Dropped {
                    let alternatives = self.checker.sufficient_pairs(row_slope, towards);
                    *status = status.after_slope(&alternatives, &mut order);
                }
            }
        }
        self.work += order.pair_count();

        let mut unproven = Vec::<Conjecture>::new();
        self.conjectures.retain(|&conjecture| {
            let status: Status = statuses[conjecture.parameter][conjecture.towards as usize];
            if status == Status::Unproven {
                unproven.push(conjecture);
            }
            status != Status::Dropped
        });
        let proof = OrderProof {
            bounds: feedback,
            pairs: order.proven_pairs(),
        };
        BoxOrder { proof, unproven }
    }

    /// Bounds the values over a box from one side, by parameter lifting. Returns the bounds at
    /// enough states to break every cycle, from which the checker computes the others.
    fn lifting_proof(&mut self, ranges: &[Interval], side: Side) -> Option<FeedbackValues<f64>> {
        self.work += self.transition_count;
        match self.solver.bound(ranges, side)?.proof {
            BoxProof::Lifting(feedback) => Some(feedback),
            // The checker's rule for orders takes no other kind of proof.
            _ => None,
        }
    }
}

impl Status {
    /// The status after one more row slope, which needs all pairs of any one of the `alternatives`.
    /// There are none if it moves the reward the wrong way.
    ///
    /// The conjecture is dropped if each alternative has a pair that is false at some sample. This
    /// is a heuristic: with different samples for different alternatives, small boxes might still
    /// each have one that holds.
    fn after_slope(self, alternatives: &[Vec<Pair>], order: &mut OrderSearch<'_>) -> Status {
        let is_plausible: bool = alternatives
            .iter()
            .any(|pairs| pairs.iter().all(|&pair| order.is_plausible(pair)));
        // Once one row slope has failed, proving the others would be wasted work.
        let is_proven: bool =
            self == Status::Proven && alternatives.iter().any(|pairs| order.proves(pairs));

        if !is_plausible {
            Status::Dropped
        } else if is_proven {
            Status::Proven
        } else {
            Status::Unproven
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{problem, query};

    use super::*;

    /// State 2 is reached with probability `p * (1-p) * q`.
    const TWO_COINS: &str = "dtmc const double p; const double q; module m s:[0..4];
        [] s=0 -> p:(s'=1) + 1-p:(s'=3); [] s=1 -> 1-p:(s'=4) + p:(s'=3);
        [] s=4 -> q:(s'=2) + 1-q:(s'=3); [] s=2|s=3 -> true; endmodule";

    #[test]
    fn a_rise_is_proven_and_a_peak_is_shown() {
        let problem = problem(TWO_COINS, "P<=0.5 [F s=2]", "0.1<=p<=0.9, 0.1<=q<=0.9");
        let found = analyse_monotonicity(&problem, query(&problem), 0, &Budget::default()).unwrap();
        assert!(found.is_monotone(1, Side::Upper) && !found.is_monotone(1, Side::Lower));
        for side in Side::BOTH {
            assert!(found.moves(0, side) && !found.is_monotone(0, side));
        }
    }
}
