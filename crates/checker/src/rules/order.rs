//! Monotonicity, from an order on the states (after Spel, Junges and Katoen, ATVA 2019).
//!
//! The derivative of the value is the sum, over the states, of their expected visits times `r' + Σ w'(t) (v(t) - v(s))`.
//! So it is not negative if, in every row, the parameter only moves weight to successors that are worth more.
//!
//! A set of pairs `v(a) >= v(b)` holds if each is evident, or is an average of pairs in the set after one step from `a`,
//! from `b` or from both. Otherwise the most false pairs would lead only to one another, and a run would never end.

use std::cmp::Ordering;

use parasyn_model::{Budget, FunctionId, Interval, Rational, Side};
use parasyn_problem::domain::points;
use parasyn_problem::proof::{
    Cell, Change, FeedbackValues, MonotonicityEvidence, OrderProof, Pair, leaves,
};
use parasyn_problem::support::Support;
use parasyn_problem::taylor::{RowSlopes, Slope};
use parasyn_problem::{Equations, Problem, Qualitative, Query};
use rustc_hash::FxHashSet;

use super::lifting;
use crate::arithmetic::Dyadic;
use crate::box_query::BoxQuery;
use crate::evaluation_order::{EvaluationOrder, UNSEEN};
use crate::rejection::Rejection;

/// For each node, a lower and an upper bound on its value over a box.
pub type NodeBounds = Vec<[f64; 2]>;

/// The ways to reduce a pair to others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    StepGreater,
    StepLesser,
    StepBoth,
}

/// What is proven for each parameter. Both lists are indexed by it, and then by the side towards which the value moves.
#[derive(Clone, Debug)]
pub struct CheckedMonotonicity {
    always: Vec<[bool; 2]>,
    somewhere: Vec<[bool; 2]>,
}

impl CheckedMonotonicity {
    /// Whether the value never moves the other way as the parameter grows, in any initial state.
    pub fn is_monotone(&self, parameter: usize, side: Side) -> bool {
        self.always[parameter][side as usize]
    }

    /// Whether it does move this way between two valuations, in some initial state.
    pub fn moves(&self, parameter: usize, side: Side) -> bool {
        self.somewhere[parameter][side as usize]
    }
}

pub struct OrderChecker<'a> {
    problem: &'a Problem,
    query: BoxQuery<'a>,
    order: EvaluationOrder,
    slopes: RowSlopes,
    may_linger: bool,
    /// For each node. They only decide which successors of two rows are compared, so any numbers are sound.
    ranks: Vec<f64>,
}

impl<'a> OrderChecker<'a> {
    /// `feedback` breaks the query's cycles. No transition may vanish in the domain.
    pub fn new(
        problem: &'a Problem,
        query: &Query,
        feedback: &[u32],
        budget: &'a Budget,
    ) -> Result<OrderChecker<'a>, Rejection> {
        let query: BoxQuery<'a> =
            BoxQuery::new(query, &problem.model.functions, &problem.domain, budget)?;
        let support: Support = query.support(query.region)?;
        if !support.is_constant {
            return Err(Rejection::Malformed(
                "an order on the states needs transitions that do not vanish",
            ));
        }
        let qualitative: Qualitative = Qualitative::new(&query.query, support.possible);
        let order: EvaluationOrder = EvaluationOrder::new(
            &query.query,
            &qualitative,
            query.query.graph.initial(),
            feedback,
            true,
        )?;
        let (slopes, ranks) = (
            RowSlopes::new(&order.equations, query.table, query.region),
            vec![0.0; order.computed().end],
        );
        Ok(OrderChecker {
            problem,
            query,
            order,
            slopes,
            may_linger: qualitative.may_linger,
            ranks,
        })
    }

    pub fn rank_by(&mut self, bounds: &NodeBounds) {
        self.ranks
            .iter_mut()
            .zip(bounds)
            .for_each(|(rank, bounds)| *rank = bounds[0]);
    }

    /// A side without a cut, or whose cut is not accepted, gets the bound that every value has.
    pub fn bounds(
        &self,
        ranges: &[Interval],
        cuts: &[Option<FeedbackValues<f64>>; 2],
    ) -> NodeBounds {
        let mut bounds: NodeBounds =
            vec![Side::BOTH.map(|side| self.query.query.extreme(side)); self.ranks.len()];
        bounds[..Equations::FIRST_NODE].copy_from_slice(&[[0.0; 2], [1.0; 2]]);
        for (side, feedback) in Side::BOTH.into_iter().zip(cuts) {
            let lifted = feedback.as_ref().and_then(|feedback| {
                lifting::node_bounds::<f64>(&self.query, ranges, side, feedback).ok()
            });
            let Some((plan, values)) = lifted else {
                continue;
            };
            for (&own, &other) in self
                .order
                .nodes
                .iter()
                .zip(&plan.order.nodes)
                .filter(|nodes| *nodes.0.max(nodes.1) < UNSEEN)
            {
                let bound: &mut f64 = &mut bounds[own as usize][side as usize];
                *bound = side.opposite().outer(*bound, values[other as usize]);
            }
        }
        bounds
    }

    pub fn is_evident(&self, (greater, lesser): Pair, bounds: &NodeBounds) -> bool {
        greater == lesser || bounds[greater as usize][0] >= bounds[lesser as usize][1]
    }

    /// The pairs from which one follows in this way; `None` if the way does not apply.
    pub fn premises(&self, (greater, lesser): Pair, comparison: Comparison) -> Option<Vec<Pair>> {
        let equations: &Equations = &self.order.equations;
        let defining = |node: u32| {
            (node as usize >= Equations::FIRST_NODE).then(|| self.order.defining(node as usize))
        };
        match comparison {
            Comparison::StepGreater => Some(
                equations
                    .successors(defining(greater)?)
                    .iter()
                    .map(|&next| (next, lesser))
                    .collect(),
            ),
            Comparison::StepLesser => {
                let node: usize = defining(lesser)?;
                let is_free: bool = equations.rewards[equations.rows(node)]
                    .iter()
                    .all(|&reward| reward == FunctionId::ZERO);
                is_free.then(|| {
                    equations
                        .successors(node)
                        .iter()
                        .map(|&next| (greater, next))
                        .collect()
                })
            }
            Comparison::StepBoth => {
                let (first, second) = (
                    equations.rows(defining(greater)?),
                    equations.rows(defining(lesser)?),
                );
                // One node's best row must do for the other too, and must not keep a run there for ever.
                if first.len() != second.len() || (self.may_linger && first.len() > 1) {
                    return None;
                }
                let coupled = first
                    .zip(second)
                    .map(|(first, second)| self.coupled(first, second));
                Some(coupled.collect::<Option<Vec<Vec<Pair>>>>()?.concat())
            }
        }
    }

    /// The successors of two rows with the same probabilities, side by side, if the first earns no less.
    fn coupled(&self, first: usize, second: usize) -> Option<Vec<Pair>> {
        let equations: &Equations = &self.order.equations;
        let [ours, theirs] = [first, second].map(|row| {
            let mut edges: Vec<(FunctionId, u32)> = equations
                .edges(row)
                .map(|edge| (equations.functions[edge], equations.targets[edge]))
                .collect();
            edges.sort_by(|one, other| {
                one.0
                    .cmp(&other.0)
                    .then(self.ranks[one.1 as usize].total_cmp(&self.ranks[other.1 as usize]))
            });
            edges
        });
        let earns_no_less: bool =
            [equations.rewards[first], FunctionId::ZERO].contains(&equations.rewards[second]);
        let is_alike: bool = ours
            .iter()
            .map(|edge| edge.0)
            .eq(theirs.iter().map(|edge| edge.0));
        (earns_no_less && is_alike).then(|| {
            ours.iter()
                .zip(theirs)
                .map(|(ours, theirs)| (ours.1, theirs.1))
                .collect()
        })
    }

    /// Each slope of each row, with its node and row.
    pub fn slopes(&self) -> impl Iterator<Item = (u32, usize, &Slope)> {
        let rows = |node: usize| {
            self.order
                .equations
                .rows(self.order.defining(node))
                .map(move |row| (node as u32, row))
        };
        let slopes = |(node, row): (u32, usize)| {
            self.slopes
                .of(row)
                .iter()
                .map(move |slope| (node, row, slope))
        };
        (Equations::FIRST_NODE..self.ranks.len())
            .flat_map(rows)
            .flat_map(slopes)
    }

    /// Lists of pairs, any one of which shows that a slope moves its row's value towards `side`.
    pub fn demands(&self, (node, row, slope): (u32, usize, &Slope), side: Side) -> Vec<Vec<Pair>> {
        let along: Ordering = if side == Side::Upper {
            Ordering::Greater
        } else {
            Ordering::Less
        };
        if slope.reward == along.reverse() {
            return Vec::new();
        }
        let targets: &[u32] = &self.order.equations.targets[self.order.equations.edges(row)];
        let with = |sign: Ordering| {
            targets
                .iter()
                .zip(&slope.edges)
                .filter(move |edge| *edge.1 == sign)
                .map(|edge| *edge.0)
        };
        let against_itself = with(along)
            .map(|greater| (greater, node))
            .chain(with(along.reverse()).map(|lesser| (node, lesser)));
        let among_themselves = with(along)
            .flat_map(|greater| with(along.reverse()).map(move |lesser| (greater, lesser)));
        slope
            .is_balanced
            .then(|| among_themselves.collect())
            .into_iter()
            .chain([against_itself.collect()])
            .collect()
    }

    /// Whether the rule cannot speak of a parameter, because a row has it under a root or the like.
    pub fn is_opaque(&self, parameter: usize) -> bool {
        self.slopes.opaque.contains(&parameter)
    }

    pub fn check(&self, evidence: &MonotonicityEvidence) -> Result<CheckedMonotonicity, Rejection> {
        let Problem { domain, model, .. } = self.problem;
        let mut trends: CheckedMonotonicity = CheckedMonotonicity {
            always: vec![[true; 2]; domain.ranges.len()],
            somewhere: vec![[false; 2]; domain.ranges.len()],
        };
        self.slopes
            .opaque
            .iter()
            .for_each(|&parameter| trends.always[parameter] = [false; 2]);
        let mut orders = evidence.orders.iter();
        for (ranges, cell) in leaves(&evidence.cells, domain).ok_or(Rejection::Malformed(
            "the boxes do not cover the region exactly",
        ))? {
            if *cell != Cell::Outside || !domain.excludes(&model.functions, &ranges) {
                self.check_box(
                    &ranges,
                    orders
                        .next()
                        .ok_or(Rejection::Malformed("a box lacks its order"))?,
                    &mut trends,
                )?;
            }
        }
        for (parameter, side) in evidence
            .changes
            .iter()
            .filter_map(|change| self.proven_change(change))
        {
            trends.somewhere[parameter][side as usize] = true;
        }
        Ok(trends)
    }

    /// Strikes out the trends that the order does not show in this box.
    fn check_box(
        &self,
        ranges: &[Interval],
        proof: &OrderProof,
        trends: &mut CheckedMonotonicity,
    ) -> Result<(), Rejection> {
        let (bounds, listed): (NodeBounds, FxHashSet<Pair>) = (
            self.bounds(ranges, &proof.bounds),
            proof.pairs.iter().copied().collect(),
        );
        let are_known = |pairs: &Vec<Pair>| {
            pairs
                .iter()
                .all(|&pair| self.is_evident(pair, &bounds) || listed.contains(&pair))
        };
        for (count, &pair) in proof.pairs.iter().enumerate() {
            self.query.budget.check_now_and_then(count)?;
            let ways = [
                Comparison::StepGreater,
                Comparison::StepLesser,
                Comparison::StepBoth,
            ];
            let is_in_range: bool = (pair.0.max(pair.1) as usize) < bounds.len();
            if !is_in_range
                || !ways
                    .into_iter()
                    .any(|way| self.premises(pair, way).as_ref().is_some_and(are_known))
            {
                return Err(Rejection::Malformed(
                    "a pair of states does not follow from the others",
                ));
            }
        }
        for slope in self.slopes() {
            for (side, holds) in Side::BOTH
                .into_iter()
                .zip(&mut trends.always[slope.2.parameter])
            {
                *holds = *holds && self.demands(slope, side).iter().any(are_known);
            }
        }
        Ok(())
    }

    /// The parameter, and the side towards which the value moves as it grows.
    fn proven_change(&self, Change { low, high }: &Change) -> Option<(usize, Side)> {
        let Problem { domain, model, .. } = self.problem;
        let bounds = |(valuation, feedback): &(Vec<Rational>, FeedbackValues<f64>), side: Side| {
            domain.objection(model, valuation).is_none().then(|| {
                lifting::bounds::<Dyadic>(&self.query, &points(valuation), side, feedback).ok()
            })?
        };
        let (at_most, at_least) = (bounds(low, Side::Upper)?, bounds(high, Side::Lower)?);
        let differing: Vec<usize> = domain
            .free
            .iter()
            .copied()
            .filter(|&parameter| low.0[parameter] != high.0[parameter])
            .collect();
        let &[parameter] = differing.as_slice() else {
            return None;
        };
        let side: Side = if low.0[parameter] < high.0[parameter] {
            Side::Upper
        } else {
            Side::Lower
        };
        at_most
            .iter()
            .zip(&at_least)
            .any(|(low, high)| low < high)
            .then_some((parameter, side))
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{exact, feedback, problem, query};

    use super::*;

    /// From 0, `p` leads to a fair coin and `1-p` to two of them, all of which must come up heads to reach 4.
    const COINS: &str = "dtmc const double p; module m s:[0..5]; [] s=0 -> p:(s'=1) + 1-p:(s'=2);
        [] s=1 -> 0.5:(s'=4) + 0.5:(s'=5); [] s=2 -> 0.5:(s'=1) + 0.5:(s'=5); endmodule";

    fn trend(
        pairs: impl Fn(&[u32]) -> Vec<Pair>,
        changes: Vec<Change>,
    ) -> Result<CheckedMonotonicity, Rejection> {
        let (problem, budget) = (
            problem(COINS, "P<=1 [F s=4]", "0.1<=p<=0.9"),
            Budget::default(),
        );
        let checker = OrderChecker::new(&problem, query(&problem), &[], &budget).unwrap();
        let orders = vec![OrderProof {
            pairs: pairs(&checker.order.nodes),
            ..OrderProof::default()
        }];
        checker.check(&MonotonicityEvidence {
            cells: vec![Cell::Undecided],
            orders,
            changes,
        })
    }

    #[test]
    fn a_trend_needs_its_pair_and_a_pair_its_premises() {
        let sides =
            |trends: CheckedMonotonicity| Side::BOTH.map(|side| trends.is_monotone(0, side));
        assert_eq!(
            trend(|nodes| vec![(nodes[1], nodes[2])], Vec::new()).map(sides),
            Ok([false, true])
        );
        assert_eq!(
            trend(|_| Vec::new(), Vec::new()).map(sides),
            Ok([false, false])
        );
        assert!(trend(|nodes| vec![(nodes[2], nodes[1])], Vec::new()).is_err());
        assert!(
            trend(
                |nodes| vec![(nodes[2], nodes[1]), (0, nodes[1])],
                Vec::new()
            )
            .is_err()
        );
        assert!(trend(|_| vec![(99, 0)], Vec::new()).is_err());
    }

    #[test]
    fn a_change_must_be_true_and_within_the_region() {
        let moves = |low: &str, high: &str| {
            let change = Change {
                low: (vec![exact(low)], feedback(&[], Vec::new())),
                high: (vec![exact(high)], feedback(&[], Vec::new())),
            };
            let trends = trend(|_| Vec::new(), vec![change]).unwrap();
            Side::BOTH.map(|side| trends.moves(0, side))
        };
        assert_eq!(
            [
                moves("0.2", "0.3"),
                moves("0.3", "0.2"),
                moves("0.2", "0.95")
            ],
            [[false, true], [false; 2], [false; 2]]
        );
    }
}
