//! Monotonicity, from an order on the states (after Spel, Junges and Katoen, ATVA 2019).
//!
//! **Claim.** The value of an unbounded query never falls, or never rises, as one parameter grows.
//!
//! The rule works on the query's Bellman equations. A *node* is an unknown, or one of the constants
//! 0 and 1, and `v` is its value. A *row* is one choice of a node, with a reward `r` and a *weight*
//! `w(t)` for each successor `t`: the probability times the row's common denominator. No reward is
//! negative. A *slope* of a row gives the signs with which `r` and each `w(t)` change between two
//! Bernstein control points that are neighbours along one parameter. The derivatives `r'` and
//! `w'(t)` are a sum of these changes with factors that are not negative.
//!
//! **Data.** Boxes that cover the domain. For each box, *feedback values* (bounds for some states
//! that together break all cycles), from which `lifting` bounds the values of all states, and a
//! list of *pairs* `(a, b)` of nodes. Each pair states that `v(a) >= v(b)` all over the box.
//!
//! **Test.** A pair is *evident* if `a`'s lower bound is at least `b`'s upper one. Each listed pair
//! must follow from evident or listed pairs, its *premises*, by one step from `a`, from `b` or from
//! both (see [`Comparison`]). For every slope, such pairs must then show that the parameter only
//! moves weight to successors that are worth more (or, for a falling value, less).
//!
//! **Soundness.** Premises may form cycles. Suppose that some listed pair is false at a valuation,
//! and take the pairs for which `v(b) - v(a)` is greatest. For each, this difference is at most an
//! average of the differences of premises, so those premises have the greatest difference too. A
//! run could then take steps among these pairs for ever, although under an optimal proper scheduler
//! almost every run leaves the unknowns. So all pairs hold.
//!
//! Now fix the values `v` of one valuation, and lower the parameter. For a rising value, the pairs
//! show that `r' + Σ w'(t) (v(t) - v(s)) >= 0` in each row of each node `s`, so no
//! `r + Σ w(t) (v(t) - v(s))` grows. Hence `v` satisfies the Bellman inequalities of an upper bound
//! at the lower valuation. A falling value is symmetric.
//!
//! That the value does move is shown by two valuations that differ in one parameter, and whose
//! bounds do not overlap.

use std::cmp::Ordering;

use parasyn_model::{
    Budget, Extended, FunctionId, IdRange, Interval, NodeId, Rational, RowId, Side, StateId,
};
use parasyn_numerics::monotonicity::{Change, Conjecture, MonotonicityEvidence, OrderProof, Pair};
use parasyn_numerics::taylor::{RowSlopes, Slope};
use parasyn_numerics::{Equations, Qualitative};
use parasyn_problem::proof::{Cell, FeedbackValues, Leaf, leaves};
use parasyn_problem::qualitative::Support;
use parasyn_problem::region::domain::point_box;
use parasyn_problem::{Domain, Problem, Query};
use rustc_hash::FxHashSet;

use super::derivative::DerivativeChecker;
use super::lifting::{self, LiftedBounds};
use crate::arithmetic::Dyadic;
use crate::box_query::BoxQuery;
use crate::evaluation_order::{EvaluationOrder, UNSEEN};
use parasyn_findings::Rejection;

/// For each node, a lower and an upper bound on its value over a box.
pub type NodeBounds = Vec<[f64; 2]>;

/// One way in which one row changes with a parameter.
#[derive(Clone, Copy, Debug)]
pub struct RowSlope<'a> {
    /// The node whose value the row gives.
    pub node: NodeId,
    /// The row.
    pub row: RowId,
    /// The parameter, and the signs with which the row's numbers change.
    pub slope: &'a Slope,
}

/// The ways to reduce a pair `v(a) >= v(b)` to others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// Every successor of `a` is worth at least `b`.
    StepGreater,
    /// `b` earns nothing, and `a` is worth at least every successor of `b`.
    StepLesser,
    /// Both have the same probabilities, `a` earns no less, and each of its successors is worth at
    /// least its counterpart.
    StepBoth,
}

const COMPARISONS: [Comparison; 3] = [
    Comparison::StepGreater,
    Comparison::StepLesser,
    Comparison::StepBoth,
];

/// What is proven for each parameter. Both lists are indexed by the parameter, and then by the side
/// towards which the value moves as the parameter grows: [`Side::Upper`] for a rising value.
#[derive(Clone, Debug)]
pub struct CheckedMonotonicity {
    /// See [`CheckedMonotonicity::is_monotone`].
    always: Vec<[bool; 2]>,
    /// See [`CheckedMonotonicity::moves`].
    somewhere: Vec<[bool; 2]>,
}

impl CheckedMonotonicity {
    /// Whether it is proven that the value never falls (for [`Side::Upper`]) or never rises (for
    /// [`Side::Lower`]) as the parameter grows, in any initial state.
    pub fn is_monotone(&self, parameter: usize, side: Side) -> bool {
        self.always[parameter][side as usize]
    }

    /// Whether two valuations prove that the value rises (for [`Side::Upper`]) or falls (for
    /// [`Side::Lower`]) as the parameter grows, in some initial state.
    pub fn moves(&self, parameter: usize, side: Side) -> bool {
        self.somewhere[parameter][side as usize]
    }
}

/// Checks proofs of monotonicity for one query. A search may also ask it which pairs a proof would
/// need.
pub struct OrderChecker<'a> {
    problem: &'a Problem,
    query: BoxQuery<'a>,
    /// The equations whose nodes the pairs name.
    order: EvaluationOrder,
    slopes: RowSlopes,
    /// Whether a scheduler may be able to stay for ever among the states whose values are unknowns.
    may_have_end_components: bool,
    /// A number for each node, at first 0. [`Comparison::StepBoth`] pairs each successor of one row
    /// with a successor of the other that has the same probability. If several in a row have the
    /// same probability, they are paired in the order of their ranks: lowest with lowest, and so
    /// on. Any pairing is sound, but a proof may pass only with the ranks that it was found with.
    ranks: Vec<f64>,
}

impl<'a> OrderChecker<'a> {
    /// Fails unless the states `feedback` break the query's cycles, and no transition vanishes in
    /// the domain.
    pub fn new(
        problem: &'a Problem,
        query: &Query,
        feedback: &[StateId],
        budget: &'a Budget,
    ) -> Result<OrderChecker<'a>, Rejection> {
        let query = BoxQuery::new(query, &problem.model.functions, &problem.domain, budget)?;
        let support: Support = query.support(query.region)?;
        if !support.is_constant {
            return Err(Rejection::Malformed(
                "an order on the states needs transitions that do not vanish",
            ));
        }

        let qualitative = Qualitative::new(&query.query, support.possible);
        let order: EvaluationOrder = query.evaluation_order(&qualitative, feedback)?;
        let slopes = RowSlopes::new(&order.equations, query.table, query.region);
        let ranks: Vec<f64> = vec![0.0; order.value_count()];
        Ok(OrderChecker {
            problem,
            query,
            order,
            slopes,
            may_have_end_components: qualitative.may_have_end_components,
            ranks,
        })
    }

    /// Makes each node's lower bound its rank. From now on, [`Comparison::StepBoth`] pairs the
    /// successors that have the same probability in that order, in [`OrderChecker::premises`] and
    /// [`OrderChecker::check`] alike.
    pub fn rank_by(&mut self, bounds: &NodeBounds) {
        for (rank, ends) in self.ranks.iter_mut().zip(bounds) {
            *rank = ends[Side::Lower as usize];
        }
    }

    /// Proven bounds over a box, from feedback values for each side. If a side's values are missing
    /// or rejected, or their check reaches a limit, that side gets the trivial bound: 0 below, and
    /// 1 or infinity above.
    pub fn bounds(
        &self,
        ranges: &[Interval],
        feedback: &[Option<FeedbackValues<f64>>; 2],
    ) -> NodeBounds {
        let trivial: [f64; 2] = Side::BOTH.map(|side| self.query.query.extreme(side));
        let mut bounds: NodeBounds = vec![trivial; self.order.value_count()];
        // The first two nodes are the constants 0 and 1.
        bounds[IdRange::before(Equations::FIRST_NODE)].copy_from_slice(&[[0.0; 2], [1.0; 2]]);

        for side in Side::BOTH {
            if let Some(feedback) = &feedback[side as usize]
                && let Ok(lifted) = lifting::node_bounds::<f64>(&self.query, ranges, side, feedback)
            {
                self.tighten(&mut bounds, &lifted, side);
            }
        }
        bounds
    }

    /// Replaces each bound on `side` by the one from lifting, where that is tighter. Lifting has
    /// its own numbering of the nodes, so the two are matched through the states.
    fn tighten(&self, bounds: &mut NodeBounds, lifted: &LiftedBounds<f64>, side: Side) {
        for (&node, &lifted_node) in self.order.nodes.iter().zip(&lifted.plan.order.nodes) {
            // The numbers from `UNSEEN` upwards mark a state without a node: it is unreachable, or
            // has an infinite value.
            if node < UNSEEN && lifted_node < UNSEEN {
                let bound: &mut f64 = &mut bounds[node][side as usize];
                *bound = side.opposite().extreme(*bound, lifted.values[lifted_node]);
            }
        }
    }

    /// Whether a pair holds by the bounds alone.
    pub fn is_evident(&self, pair: Pair, bounds: &NodeBounds) -> bool {
        let (greater, lesser) = pair;
        greater == lesser
            || bounds[greater][Side::Lower as usize] >= bounds[lesser][Side::Upper as usize]
    }

    /// The pairs from which `pair` follows in this way; `None` if the way does not apply.
    pub fn premises(&self, pair: Pair, comparison: Comparison) -> Option<Vec<Pair>> {
        let (greater, lesser) = pair;
        let equations: &Equations = &self.order.equations;
        match comparison {
            Comparison::StepGreater => {
                let successors = equations.successors(self.node_with_rows(greater)?);
                Some(
                    successors
                        .iter()
                        .map(|&successor| (successor, lesser))
                        .collect(),
                )
            }
            Comparison::StepLesser => {
                let node: NodeId = self.node_with_rows(lesser)?;
                if equations.rewards[equations.rows(node)]
                    .iter()
                    .any(|&reward| reward != FunctionId::ZERO)
                {
                    return None;
                }
                Some(
                    equations
                        .successors(node)
                        .iter()
                        .map(|&successor| (greater, successor))
                        .collect(),
                )
            }
            Comparison::StepBoth => {
                self.coupled_nodes(self.node_with_rows(greater)?, self.node_with_rows(lesser)?)
            }
        }
    }

    /// The node that holds the rows of `node`; `None` for a constant. The two differ for a feedback
    /// state, which has one node for its value and a second one for its rows.
    fn node_with_rows(&self, node: NodeId) -> Option<NodeId> {
        if node < Equations::FIRST_NODE {
            return None;
        }
        Some(self.order.defining(node))
    }

    /// The premises of [`Comparison::StepBoth`], which compares the rows of two nodes in turn.
    fn coupled_nodes(&self, greater: NodeId, lesser: NodeId) -> Option<Vec<Pair>> {
        let greater_rows: IdRange<RowId> = self.order.equations.rows(greater);
        let lesser_rows: IdRange<RowId> = self.order.equations.rows(lesser);

        // Rows are compared by position, so that the optimal row of either node has a counterpart
        // in the other. Where a scheduler may stay in an end component, following the counterparts
        // could keep a run there for ever, which the soundness argument must exclude. Then only
        // nodes without a choice are compared.
        if greater_rows.len() != lesser_rows.len()
            || (self.may_have_end_components && greater_rows.len() > 1)
        {
            return None;
        }

        let mut premises = Vec::<Pair>::new();
        for (greater_row, lesser_row) in greater_rows.zip(lesser_rows) {
            premises.extend(self.coupled_rows(greater_row, lesser_row)?);
        }
        Some(premises)
    }

    /// The successors of two rows side by side; `None` unless they have the same probabilities and
    /// the first earns no less.
    fn coupled_rows(&self, greater_row: RowId, lesser_row: RowId) -> Option<Vec<Pair>> {
        let equations: &Equations = &self.order.equations;
        let lesser_reward: FunctionId = equations.rewards[lesser_row];
        // No reward is negative, so any reward is at least 0.
        let has_no_less_reward: bool =
            lesser_reward == FunctionId::ZERO || lesser_reward == equations.rewards[greater_row];
        if !has_no_less_reward
            || equations.edges(greater_row).len() != equations.edges(lesser_row).len()
        {
            return None;
        }

        let mut pairs = Vec::<Pair>::new();
        for (greater_edge, lesser_edge) in self
            .sorted_edges(greater_row)
            .into_iter()
            .zip(self.sorted_edges(lesser_row))
        {
            if equations.functions[greater_edge] != equations.functions[lesser_edge] {
                return None;
            }
            pairs.push((
                equations.targets[greater_edge],
                equations.targets[lesser_edge],
            ));
        }
        Some(pairs)
    }

    /// The edges of a row, by their functions and then by the ranks of their targets.
    fn sorted_edges(&self, row: RowId) -> Vec<usize> {
        let Equations {
            functions, targets, ..
        } = &self.order.equations;
        let mut edges: Vec<usize> = self.order.equations.edges(row).collect();
        edges.sort_by(|&first, &second| {
            let by_rank: Ordering =
                self.ranks[targets[first]].total_cmp(&self.ranks[targets[second]]);
            functions[first].cmp(&functions[second]).then(by_rank)
        });
        edges
    }

    /// Each slope of each row, with its node and row.
    pub fn slopes(&self) -> impl Iterator<Item = RowSlope<'_>> {
        self.order
            .unknowns()
            .flat_map(|node| self.slopes_of_node(node))
    }

    fn slopes_of_node(&self, node: NodeId) -> impl Iterator<Item = RowSlope<'_>> {
        let rows: IdRange<RowId> = self.order.equations.rows(self.order.defining(node));
        rows.flat_map(move |row| {
            self.slopes
                .of(row)
                .iter()
                .map(move |slope| RowSlope { node, row, slope })
        })
    }

    /// Alternative lists of pairs. If all pairs of any one list hold, the slope's term
    /// `r' + Σ w'(t) (v(t) - v(s))` is at least 0 for [`Side::Upper`], or at most 0 for
    /// [`Side::Lower`]. The result is empty if `r'` has the opposite sign.
    pub fn sufficient_pairs(&self, row_slope: RowSlope<'_>, side: Side) -> Vec<Vec<Pair>> {
        let RowSlope { node, row, slope } = row_slope;
        let towards_side = match side {
            Side::Lower => Ordering::Less,
            Side::Upper => Ordering::Greater,
        };
        if slope.reward == towards_side.reverse() {
            return Vec::new();
        }

        // For a rising value, the successors that gain weight must be the greater ones.
        let greater = self.successors_with_sign(row, slope, towards_side);
        let lesser = self.successors_with_sign(row, slope, towards_side.reverse());
        let mut alternatives = Vec::<Vec<Pair>>::new();

        // If Σ w'(t) = 0, then v(s) drops out of Σ w'(t) (v(t) - v(s)), and the successors are
        // compared with one another.
        if slope.is_balanced {
            let mut among_successors = Vec::<Pair>::new();
            for above in greater.clone() {
                among_successors.extend(lesser.clone().map(|below| (above, below)));
            }
            alternatives.push(among_successors);
        }

        // In any case, it is enough that each single term has the right sign.
        let mut against_node: Vec<Pair> = greater.map(|above| (above, node)).collect();
        against_node.extend(lesser.map(|below| (node, below)));
        alternatives.push(against_node);
        alternatives
    }

    /// The successors of a row whose weight changes with this sign.
    fn successors_with_sign(
        &self,
        row: RowId,
        slope: &Slope,
        sign: Ordering,
    ) -> impl Iterator<Item = NodeId> + Clone {
        let targets: &[NodeId] = &self.order.equations.targets[self.order.equations.edges(row)];
        targets
            .iter()
            .zip(&slope.edges)
            .filter(move |&(_, &own)| own == sign)
            .map(|(&target, _)| target)
    }

    /// Whether the rule can prove no monotonicity in a parameter, because it occurs in a row whose
    /// slopes are unknown: one that is no quotient of small polynomials, such as a row with a
    /// square root.
    pub fn is_opaque(&self, parameter: usize) -> bool {
        self.slopes.opaque.contains(&parameter)
    }

    /// All that the evidence proves, by orders and by derivatives. Fails if its boxes do not cover
    /// the domain, if it lists a pair that does not follow, or if a bound on a derivative fails.
    pub fn check(&self, evidence: &MonotonicityEvidence) -> Result<CheckedMonotonicity, Rejection> {
        let domain: &Domain = &self.problem.domain;
        let parameter_count: usize = domain.ranges.len();

        // Every monotonicity is assumed at first. `check_box` withdraws those that a box does not
        // show.
        let mut proven = CheckedMonotonicity {
            always: vec![[true; 2]; parameter_count],
            somewhere: vec![[false; 2]; parameter_count],
        };
        for &parameter in &self.slopes.opaque {
            proven.always[parameter] = [false; 2];
        }

        let boxes: Vec<Leaf<'_>> = leaves(&evidence.cells, domain)?;
        let mut orders = evidence.orders.iter();
        for Leaf { ranges, cell } in boxes {
            // A box that is marked as outside the domain, and proven to be so, has no entry in
            // `orders`. Each other box needs one, whatever its cell says.
            if *cell == Cell::Outside && domain.excludes(self.query.table, &ranges) {
                continue;
            }
            let proof: &OrderProof = orders
                .next()
                .ok_or(Rejection::Malformed("a box lacks its order"))?;
            self.check_box(&ranges, proof, &mut proven)?;
        }

        if !evidence.derivatives.is_empty() {
            let checker =
                DerivativeChecker::new(self.problem, &self.query.query, self.query.budget)?;
            for cover in &evidence.derivatives {
                checker.check(cover)?;
                let Conjecture { parameter, towards } = cover.conjecture;
                proven.always[parameter][towards as usize] = true;
            }
        }

        for change in &evidence.changes {
            if let Some((parameter, side)) = self.proven_change(change) {
                proven.somewhere[parameter][side as usize] = true;
            }
        }
        Ok(proven)
    }

    /// Clears each entry of `proven.always` that the pairs do not show in this box. Fails if a pair
    /// does not follow.
    fn check_box(
        &self,
        ranges: &[Interval],
        proof: &OrderProof,
        proven: &mut CheckedMonotonicity,
    ) -> Result<(), Rejection> {
        let known = KnownPairs {
            bounds: self.bounds(ranges, &proof.bounds),
            listed: proof.pairs.iter().copied().collect(),
        };
        for (index, &pair) in proof.pairs.iter().enumerate() {
            self.query.budget.check_now_and_then(index)?;
            if !self.follows(pair, &known) {
                return Err(Rejection::Malformed(
                    "a pair of states does not follow from the others",
                ));
            }
        }

        for row_slope in self.slopes() {
            for side in Side::BOTH {
                let is_monotone: &mut bool =
                    &mut proven.always[row_slope.slope.parameter][side as usize];
                if *is_monotone {
                    let alternatives: Vec<Vec<Pair>> = self.sufficient_pairs(row_slope, side);
                    *is_monotone = alternatives
                        .iter()
                        .any(|pairs| self.are_known(pairs, &known));
                }
            }
        }
        Ok(())
    }

    /// Whether a pair names two nodes, and follows from known pairs in one of the three ways.
    fn follows(&self, pair: Pair, known: &KnownPairs) -> bool {
        let (greater, lesser) = pair;
        if greater.max(lesser).index() >= known.bounds.len() {
            return false;
        }
        let mut alternatives = COMPARISONS
            .into_iter()
            .filter_map(|comparison| self.premises(pair, comparison));
        alternatives.any(|premises| self.are_known(&premises, known))
    }

    fn are_known(&self, pairs: &[Pair], known: &KnownPairs) -> bool {
        pairs
            .iter()
            .all(|&pair| self.is_evident(pair, &known.bounds) || known.listed.contains(&pair))
    }

    /// The parameter that a change is about, and the side towards which the value moves as that
    /// grows. `None` if the change is not proven.
    fn proven_change(&self, change: &Change) -> Option<(usize, Side)> {
        // `low` is the valuation with the lower value. Its parameter may be the greater one.
        let Change { low, high } = change;
        let at_most: Vec<Extended> = self.bounds_at(&low.valuation, Side::Upper, &low.feedback)?;
        let at_least: Vec<Extended> =
            self.bounds_at(&high.valuation, Side::Lower, &high.feedback)?;
        if !at_most.iter().zip(&at_least).any(|(low, high)| low < high) {
            return None;
        }

        // Only the free parameters are compared, since equations of the domain define the others in
        // terms of them.
        let free = self.problem.domain.free.iter().copied();
        let differing: Vec<usize> = free
            .filter(|&parameter| low.valuation[parameter] != high.valuation[parameter])
            .collect();
        let &[parameter] = differing.as_slice() else {
            return None;
        };
        let is_rising: bool = low.valuation[parameter] < high.valuation[parameter];
        Some((parameter, if is_rising { Side::Upper } else { Side::Lower }))
    }

    /// A bound for each initial state; `None` if the valuation is outside the domain, or lifting
    /// rejects the values.
    fn bounds_at(
        &self,
        valuation: &[Rational],
        side: Side,
        feedback: &FeedbackValues<f64>,
    ) -> Option<Vec<Extended>> {
        if self
            .problem
            .domain
            .objection(&self.problem.model, valuation)
            .is_some()
        {
            return None;
        }
        lifting::bounds::<Dyadic>(&self.query, &point_box(valuation), side, feedback).ok()
    }
}

/// The pairs that may serve as premises in one box: the evident and the listed ones.
struct KnownPairs {
    bounds: NodeBounds,
    listed: FxHashSet<Pair>,
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{exact, feedback, problem, query};
    use parasyn_numerics::monotonicity::BoundAtValuation;

    use super::*;

    /// From 0, `p` leads to a fair coin and `1-p` to two of them, all of which must come up heads
    /// to reach 4.
    const COINS: &str = "dtmc const double p; module m s:[0..5]; [] s=0 -> p:(s'=1) + 1-p:(s'=2);
        [] s=1 -> 0.5:(s'=4) + 0.5:(s'=5); [] s=2 -> 0.5:(s'=1) + 0.5:(s'=5); endmodule";

    fn check(
        pairs: impl Fn(&[NodeId]) -> Vec<Pair>,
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
            derivatives: Vec::new(),
            changes,
        })
    }

    #[test]
    fn monotonicity_needs_its_pair_and_a_pair_its_premises() {
        let sides =
            |proven: CheckedMonotonicity| Side::BOTH.map(|side| proven.is_monotone(0, side));
        assert_eq!(
            check(|nodes| vec![(nodes[1], nodes[2])], Vec::new()).map(sides),
            Ok([false, true])
        );
        assert_eq!(
            check(|_| Vec::new(), Vec::new()).map(sides),
            Ok([false, false])
        );
        assert!(check(|nodes| vec![(nodes[2], nodes[1])], Vec::new()).is_err());
        assert!(
            check(
                |nodes| vec![(nodes[2], nodes[1]), (NodeId(0), nodes[1])],
                Vec::new()
            )
            .is_err()
        );
        assert!(check(|_| vec![(NodeId(99), NodeId(0))], Vec::new()).is_err());
    }

    #[test]
    fn a_change_must_be_true_and_within_the_region() {
        let moves = |low: &str, high: &str| {
            let change = Change {
                low: BoundAtValuation {
                    valuation: vec![exact(low)],
                    feedback: feedback(&[], Vec::new()),
                },
                high: BoundAtValuation {
                    valuation: vec![exact(high)],
                    feedback: feedback(&[], Vec::new()),
                },
            };
            let proven = check(|_| Vec::new(), vec![change]).unwrap();
            Side::BOTH.map(|side| proven.moves(0, side))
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
