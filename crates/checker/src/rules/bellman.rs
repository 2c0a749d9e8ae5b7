//! Bounds by the Bellman inequalities, in one pass.
//!
//! **Claim.** A vector bounds the values of an unbounded query on one side.
//!
//! **Data.** Its entries at the *feedback states*, a set of maybe states through which every cycle
//! passes. The *maybe states* are those whose value does not follow from graph analysis (Prob0,
//! Prob1 and the like).
//!
//! **Test.** [`Sweep::compute`] fills in the other states, and [`Sweep::justify`] tests the Bellman
//! inequality at the feedback states, together with the condition on termination that graph
//! analysis asks for.
//!
//! **Soundness.** The values are a fixed point of the monotone step `v = opt (r + P v)`. So
//! `u >= step(u)` gives an upper bound and `l <= step(l)` a lower one, provided that runs leave the
//! maybe states (Puterman, *Markov Decision Processes*, ch. 7). A proof gives values only for the
//! feedback states. The value of any other state is computed as its step, and so satisfies the
//! inequality.
//!
//! Runs are known to leave in one of three ways, which [`Termination`] names. Graph analysis has
//! shown it; or the rows that satisfy their inequalities form a *proper* scheduler, one that leaves
//! the maybe states almost surely; or the inequality is strict at every feedback state, and so on
//! every cycle, which is impossible in a set of states that runs never leave. (The exception is a
//! lower bound on a reward that such a set earns. The value is then infinite, so the bound holds.)
//!
//! A *node* is a variable of the equations, and stands for one or more states. It has a *row* for
//! each of their choices. Two nodes are the *constants* 0 and 1, for the states whose value is
//! known. `side.exceeds(a, b)` means `a > b` for the upper side and `a < b` for the lower.

use std::ops::Range;

use parasyn_model::{Budget, FunctionId, IdRange, NodeId, RowId, Side};
use parasyn_numerics::Equations;
use parasyn_numerics::qualitative::Termination;
use parasyn_problem::{Measure, Query};

use crate::arithmetic::Rounded;
use crate::evaluation_order::EvaluationOrder;
use parasyn_findings::Rejection;

/// For each row, whether it satisfies its node's inequality. It is `None` unless those rows had to
/// form a proper scheduler.
pub type PassingRows = Option<Vec<bool>>;

/// The rows of some equations, at one valuation or over a box.
pub trait RowBound<N> {
    /// A bound on `r + Σ P(t) · values[t]` for one row, on a side that the implementation knows.
    fn bound(&self, row: RowId, values: &[N]) -> N;
}

/// Tightens `sum`, a bound on `side` for the step of a row whose successors have these values.
///
/// A row is a distribution and no reward is negative, so
/// `least successor <= step <= reward + greatest successor`. The upper bound is used only if the
/// reward is 0. Unlike the rounded sum, these bounds are exact when all successors have the same
/// value. So values that are constant on an end component satisfy the inequality there despite
/// rounding.
#[inline(always)]
pub fn clamp<'a, N: Rounded>(
    sum: N,
    successors: impl Iterator<Item = &'a N>,
    is_reward_zero: bool,
    side: Side,
) -> N {
    let applies: bool = is_reward_zero || side == Side::Lower;
    match successors.reduce(|first, second| side.extreme(first, second)) {
        Some(outermost) if applies && side.exceeds(&sum, outermost) => outermost.clone(),
        _ => sum,
    }
}

/// The rows at one valuation.
pub struct FixedRows<'a, N> {
    pub equations: &'a Equations,
    /// The value of each probability and reward function at the valuation, rounded to `side`.
    pub weights: &'a [N],
    /// The side on which the steps are bounded.
    pub side: Side,
}

impl<N: Rounded> RowBound<N> for FixedRows<'_, N> {
    #[inline(always)]
    fn bound(&self, row: RowId, values: &[N]) -> N {
        let edges: Range<usize> = self.equations.edges(row);
        let reward: FunctionId = self.equations.rewards[row];
        let successors = self.equations.targets[edges.clone()]
            .iter()
            .map(|&target| &values[target]);
        let weights = self.equations.functions[edges]
            .iter()
            .map(|function| &self.weights[function.index()]);

        let sum = N::dot(
            &self.weights[reward.index()],
            weights.zip(successors.clone()),
            self.side,
        );
        clamp(sum, successors, reward == FunctionId::ZERO, self.side)
    }
}

/// One pass through the equations of a query, whose rows are bounded by `R`.
pub struct Sweep<'a, R> {
    pub query: &'a Query,
    pub order: &'a EvaluationOrder,
    /// Bounds the rows of `order`.
    pub rows: R,
    pub budget: &'a Budget,
}

impl<R> Sweep<'_, R> {
    /// The values of all nodes, given those of the feedback states. They are proven bounds only
    /// once [`Sweep::justify`] has accepted them.
    pub fn compute<N: Rounded>(
        &self,
        feedback: impl ExactSizeIterator<Item = N>,
    ) -> Result<Vec<N>, Rejection>
    where
        R: RowBound<N>,
    {
        if feedback.len() != self.order.feedback.len() {
            return Err(Rejection::Malformed("states and values differ in number"));
        }

        // The first two nodes are the constants.
        let mut values = Vec::<N>::with_capacity(self.order.value_count());
        values.extend([N::ZERO, N::ONE]);
        values.extend(feedback);
        debug_assert_eq!(values.len(), self.order.computed().start.index());

        // The rows of these nodes lead only to earlier nodes, whose values are known by then.
        for node in self.order.computed() {
            if node.index().is_multiple_of(N::STEPS_PER_CHECK) {
                self.budget.check()?;
            }
            values.push(self.step(node, &values));
        }
        Ok(values)
    }

    /// Fails unless the result of [`Sweep::compute`] is proven to bound the true values on `side`.
    /// `rows` must bound the steps on that same side, unless it computes them exactly.
    pub fn justify<N: Rounded>(
        &self,
        values: &[N],
        side: Side,
        termination: Termination,
    ) -> Result<PassingRows, Rejection>
    where
        R: RowBound<N>,
    {
        let is_probability: bool = matches!(self.query.measure, Measure::Probability { .. });
        for (node, state) in self.order.feedback_nodes() {
            let claimed: &N = &values[node];
            // `node` only holds the claimed value. The rows of its state belong to a second node,
            // the defining one.
            let step: N = self.step(self.order.defining(node), values);

            // If staying in an end component satisfies the path formula, as for `G`, a lower bound
            // needs no proof of termination. Any constant satisfies the inequality in such a
            // component, even 2, so the inequality alone would not rule that out.
            if is_probability && side == Side::Lower && *claimed > N::ONE {
                return Err(Rejection::Malformed("a probability is said to exceed 1"));
            }

            // The lower bound 0, and the upper bound 1 for a probability, are true of every state.
            // Under `Strictness` they need no inequality at all. Without this exemption, no lower
            // bound would pass at a state whose step is exactly 0, and likewise for 1.
            let is_trivial: bool = match side {
                Side::Lower => *claimed == N::ZERO,
                Side::Upper => is_probability && *claimed >= N::ONE,
            };
            let holds: bool = match termination {
                Termination::Strictness => is_trivial || side.exceeds(claimed, &step),
                Termination::NotNeeded | Termination::ProperScheduler => {
                    !side.exceeds(&step, claimed)
                }
            };
            if !holds {
                return Err(Rejection::Inequality(state));
            }
        }

        // A row satisfies its node's inequality unless its step lies beyond the node's value.
        require_proper_scheduler(self.order, termination, |node, row| {
            !side.exceeds(&self.rows.bound(row, values), &values[node])
        })
    }

    /// A bound on the Bellman step of a node: the best of its rows, in the query's direction.
    #[inline(always)]
    fn step<N: Rounded>(&self, node: NodeId, values: &[N]) -> N
    where
        R: RowBound<N>,
    {
        let best_side: Side = self.query.direction.side();
        let rows: IdRange<RowId> = self.order.equations.rows(node);

        let mut best: N = self.rows.bound(rows.start, values);
        for row in IdRange::new(rows.start.next(), rows.end) {
            best = best_side.extreme(best, self.rows.bound(row, values));
        }
        best
    }
}

/// If `termination` asks for a proper scheduler, fails unless every node has a path to a constant
/// that uses only rows for which `holds(node, row)`, which tells whether the row satisfies the
/// node's inequality. A scheduler that follows shortest such paths is then proper.
pub fn require_proper_scheduler(
    order: &EvaluationOrder,
    termination: Termination,
    holds: impl Fn(NodeId, RowId) -> bool,
) -> Result<PassingRows, Rejection> {
    // Without feedback states there is no cycle, so every scheduler is proper.
    if termination != Termination::ProperScheduler || order.feedback.is_empty() {
        return Ok(None);
    }

    let equations: &Equations = &order.equations;
    let mut reversed = ReversedEdges::new(order.value_count());
    let mut passing_rows: Vec<bool> = vec![false; equations.row_count()];
    for node in order.unknowns() {
        for row in equations.rows(order.defining(node)) {
            if !holds(node, row) {
                continue;
            }
            passing_rows[row] = true;
            for &target in &equations.targets[equations.edges(row)] {
                reversed.add(node, target);
            }
        }
    }
    if reversed.all_reach_a_constant() {
        Ok(Some(passing_rows))
    } else {
        Err(Rejection::NoProgress)
    }
}

/// For each node, a linked list of the nodes that may step to it.
struct ReversedEdges {
    /// For each node, the index of its first link. `u32::MAX`, which is no index of a link, ends a
    /// list.
    heads: Vec<u32>,
    links: Vec<Link>,
}

struct Link {
    source: NodeId,
    next: u32,
}

impl ReversedEdges {
    fn new(node_count: usize) -> ReversedEdges {
        ReversedEdges {
            heads: vec![u32::MAX; node_count],
            links: Vec::new(),
        }
    }

    fn add(&mut self, source: NodeId, target: NodeId) {
        let head: &mut u32 = &mut self.heads[target];
        self.links.push(Link {
            source,
            next: *head,
        });
        *head = self.links.len() as u32 - 1;
    }

    /// Whether every node has a path to the constant 0 or 1, by a search backwards from those two.
    fn all_reach_a_constant(&self) -> bool {
        let mut reaches: Vec<bool> = vec![false; self.heads.len()];
        reaches[IdRange::before(Equations::FIRST_NODE)].fill(true);

        let mut stack: Vec<NodeId> = vec![Equations::ZERO_NODE, Equations::ONE_NODE];
        while let Some(node) = stack.pop() {
            let mut index: u32 = self.heads[node];
            while let Some(link) = self.links.get(index as usize) {
                if !reaches[link.source] {
                    reaches[link.source] = true;
                    stack.push(link.source);
                }
                index = link.next;
            }
        }
        !reaches.contains(&false)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, WAIT_OR_TOSS, exact, feedback, problem, query};
    use parasyn_model::{Budget, Side, StateId};
    use parasyn_problem::proof::ValueProof;

    use crate::{Arithmetic, Instance, Rejection, ValueChecker};

    /// At p=1/4, in both arithmetics.
    fn check(model: &str, bound: &str, proof: ValueProof) -> Result<[f64; 2], Rejection> {
        let problem = problem(model, bound, "");
        let instance = Instance::new(&problem.model.functions, &[exact("1/4")]);
        let checker = ValueChecker::new(query(&problem), &instance, &[StateId(0)]).unwrap();
        let [first, second] = [Arithmetic::Doubles, Arithmetic::Rationals].map(|arithmetic| {
            checker
                .check(&proof, arithmetic, &Budget::default())
                .map(|values| Side::BOTH.map(|side| values.at(StateId(0)).end(side).to_f64()))
        });
        assert_eq!(first, second);
        first
    }

    fn between(lower: f64, upper: f64) -> ValueProof {
        ValueProof::Bounds {
            lower: feedback(&[StateId(0)], vec![lower]),
            upper: feedback(&[StateId(0)], vec![upper]),
        }
    }

    #[test]
    fn true_bounds_are_accepted_and_false_ones_are_not() {
        let steps = |proof| check(RETRY, "R<=9 [F s>0]", proof);
        assert_eq!(steps(between(3.99, 4.01)), Ok([3.99, 4.01]));
        assert_eq!(
            steps(between(4.001, 4.01)),
            Err(Rejection::Inequality(StateId(0)))
        );
        assert_eq!(
            steps(between(3.99, 3.999)),
            Err(Rejection::Inequality(StateId(0)))
        );
        assert!(matches!(
            steps(between(3.99, f64::NAN)),
            Err(Rejection::Malformed(_))
        ));
    }

    #[test]
    fn an_exact_value_must_be_the_fixed_point() {
        let value = |text| {
            check(
                RETRY,
                "P<=1 [F s=1]",
                ValueProof::Exact(feedback(&[StateId(0)], vec![exact(text)])),
            )
        };
        assert_eq!(value("1/2"), Ok([0.5, 0.5]));
        assert_eq!(
            value("0.500000000000000000000001"),
            Err(Rejection::Inequality(StateId(0)))
        );
    }

    #[test]
    fn a_cycle_needs_a_feedback_state() {
        assert_eq!(
            check(RETRY, "P<=1 [F s=1]", ValueProof::default()),
            Err(Rejection::UnbrokenCycle(StateId(0)))
        );
    }

    #[test]
    fn waiting_for_ever_proves_no_lower_bound() {
        assert!(check(WAIT_OR_TOSS, "Pmax>=0 [F s=1]", between(0.74, 0.76)).is_ok());
        assert_eq!(
            check(WAIT_OR_TOSS, "Pmax>=0 [F s=1]", between(0.9, 0.9)),
            Err(Rejection::NoProgress)
        );
    }
}
