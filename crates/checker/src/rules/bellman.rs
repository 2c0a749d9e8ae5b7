//! Bounds by the Bellman inequalities, in one pass.
//!
//! The values are a fixed point of the monotone step `v = opt (r + P v)`. So `u >= step(u)` gives an upper bound and
//! `l <= step(l)` a lower one, provided that runs leave the open states (Puterman, *Markov Decision Processes*, ch. 7).
//! A proof gives values on a cut through all cycles. The others are computed by the step, and so satisfy it.

use parasyn_model::{Budget, Direction, FunctionId, Side};
use parasyn_problem::qualitative::Termination;
use parasyn_problem::{Equations, Measure, Query};

use crate::Rejection;
use crate::arithmetic::Rounded;
use crate::evaluation_order::EvaluationOrder;

/// Bounds one Bellman step by one row, on a side that the implementation knows.
pub trait RowBound<N> {
    fn bound(&self, row: usize, values: &[N]) -> N;
}

/// A row is a distribution, so its step lies between its least and its greatest successor, plus
/// the reward. Unlike the rounded sum, this is exact when the successors agree.
#[inline(always)]
pub fn clamp<'a, N: Rounded>(
    sum: N,
    successors: impl Iterator<Item = &'a N>,
    is_free: bool,
    side: Side,
) -> N {
    match successors.reduce(|first, second| side.outer(first, second)) {
        Some(outermost) if (is_free || side == Side::Lower) && side.exceeds(&sum, outermost) => {
            outermost.clone()
        }
        _ => sum,
    }
}

/// The rows at one valuation.
pub struct FixedRows<'a, N> {
    pub equations: &'a Equations,
    /// Indexed by function, and rounded to `side`.
    pub weights: &'a [N],
    pub side: Side,
}

impl<N: Rounded> RowBound<N> for FixedRows<'_, N> {
    #[inline(always)]
    fn bound(&self, row: usize, values: &[N]) -> N {
        let (edges, reward) = (self.equations.edges(row), self.equations.rewards[row]);
        let successors = self.equations.targets[edges.clone()]
            .iter()
            .map(|&target| &values[target as usize]);
        let weights = self.equations.functions[edges]
            .iter()
            .map(|function| &self.weights[function.index()]);
        let sum: N = N::dot(
            &self.weights[reward.index()],
            weights.zip(successors.clone()),
            self.side,
        );
        clamp(sum, successors, reward == FunctionId::ZERO, self.side)
    }
}

pub struct Sweep<'a, R> {
    pub query: &'a Query,
    pub order: &'a EvaluationOrder,
    pub rows: R,
    pub budget: &'a Budget,
}

impl<R> Sweep<'_, R> {
    /// The values of all nodes, given those of the cut. They are bounds only once [`Sweep::justify`] agrees.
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
        let mut values: Vec<N> = Vec::with_capacity(self.order.computed().end);
        values.extend([N::ZERO, N::ONE].into_iter().chain(feedback));
        for node in self.order.computed() {
            if node % N::STEPS_PER_CHECK == 0 {
                self.budget.check()?;
            }
            values.push(self.step(node, &values));
        }
        Ok(values)
    }

    pub fn justify<N: Rounded>(
        &self,
        values: &[N],
        side: Side,
        termination: Termination,
    ) -> Result<(), Rejection>
    where
        R: RowBound<N>,
    {
        for (node, &state) in (Equations::FIRST_NODE..).zip(&self.order.feedback) {
            let (claimed, step): (&N, N) =
                (&values[node], self.step(self.order.defining(node), values));
            let is_probability: bool = matches!(self.query.measure, Measure::Probability { .. });
            // Where staying for ever counts as success, any constant passes the inequality.
            if is_probability && side == Side::Lower && *claimed > N::ONE {
                return Err(Rejection::Malformed("a probability is said to exceed 1"));
            }
            let trivial: bool = match side {
                Side::Lower => *claimed == N::ZERO,
                Side::Upper => is_probability && *claimed >= N::ONE,
            };
            let holds: bool = match termination {
                Termination::Strictness => trivial || side.exceeds(claimed, &step),
                Termination::NotNeeded | Termination::ProperScheduler => {
                    !side.exceeds(&step, claimed)
                }
            };
            if !holds {
                return Err(Rejection::Inequality(state as usize));
            }
        }
        let holds =
            |node: usize, row: usize| !side.exceeds(&self.rows.bound(row, values), &values[node]);
        if termination == Termination::ProperScheduler
            && !self.order.feedback.is_empty()
            && !escapes(self.order, holds)
        {
            return Err(Rejection::NoProgress);
        }
        Ok(())
    }

    #[inline(always)]
    fn step<N: Rounded>(&self, node: usize, values: &[N]) -> N
    where
        R: RowBound<N>,
    {
        let direction: Direction = self.query.direction;
        let rows = self.order.equations.rows(node);
        let first: N = self.rows.bound(rows.start, values);
        rows.skip(1).fold(first, |best, row| {
            direction.side().outer(best, self.rows.bound(row, values))
        })
    }
}

/// Whether every node reaches 0 or 1 by rows that satisfy its inequality, which `holds` tells for a node and a row.
pub fn escapes(order: &EvaluationOrder, holds: impl Fn(usize, usize) -> bool) -> bool {
    const END: u32 = u32::MAX;
    let (equations, count): (&Equations, usize) = (&order.equations, order.computed().end);
    // For each node, a linked list of the nodes that may step to it.
    let mut heads: Vec<u32> = vec![END; count];
    let mut links: Vec<(u32, u32)> = Vec::new();
    for node in Equations::FIRST_NODE..count {
        for row in equations
            .rows(order.defining(node))
            .filter(|&row| holds(node, row))
        {
            for &target in &equations.targets[equations.edges(row)] {
                links.push((
                    node as u32,
                    std::mem::replace(&mut heads[target as usize], links.len() as u32),
                ));
            }
        }
    }
    let mut escaped: Vec<bool> = (0..count)
        .map(|node| node < Equations::FIRST_NODE)
        .collect();
    let mut stack: Vec<u32> = vec![0, 1];
    while let Some(node) = stack.pop() {
        let mut link: u32 = heads[node as usize];
        while let Some(&(source, next)) = links.get(link as usize) {
            if !std::mem::replace(&mut escaped[source as usize], true) {
                stack.push(source);
            }
            link = next;
        }
    }
    escaped.iter().all(|&escaped| escaped)
}

/// Doubles from a proof, as numbers of the checker.
pub fn admit<N: Rounded>(values: &[f64]) -> Result<Vec<N>, Rejection> {
    let numbers: Option<Vec<N>> = values.iter().map(|&value| N::from_double(value)).collect();
    numbers.ok_or(Rejection::Malformed("a value is negative or not a number"))
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, WAIT_OR_TOSS, exact, feedback, problem, query};
    use parasyn_model::{Budget, Side};
    use parasyn_problem::proof::ValueProof;

    use crate::{Arithmetic, Instance, Rejection, ValueChecker};

    /// At p=1/4, in both arithmetics.
    fn check(model: &str, bound: &str, proof: ValueProof) -> Result<[f64; 2], Rejection> {
        let problem = problem(model, bound, "");
        let instance = Instance::new(&problem.model.functions, &[exact("1/4")]);
        let checker = ValueChecker::new(query(&problem), &instance, &[0]).unwrap();
        let [first, second] = [Arithmetic::Doubles, Arithmetic::Rationals].map(|arithmetic| {
            checker
                .check(&proof, arithmetic, &Budget::default())
                .map(|values| Side::BOTH.map(|side| values.at(0).end(side).to_f64()))
        });
        assert_eq!(first, second);
        first
    }

    fn between(lower: f64, upper: f64) -> ValueProof {
        ValueProof::Bounds {
            lower: feedback(&[0], vec![lower]),
            upper: feedback(&[0], vec![upper]),
        }
    }

    #[test]
    fn true_bounds_are_accepted_and_false_ones_are_not() {
        let steps = |proof| check(RETRY, "R<=9 [F s>0]", proof);
        assert_eq!(steps(between(3.99, 4.01)), Ok([3.99, 4.01]));
        assert_eq!(steps(between(4.001, 4.01)), Err(Rejection::Inequality(0)));
        assert_eq!(steps(between(3.99, 3.999)), Err(Rejection::Inequality(0)));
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
                ValueProof::Exact(feedback(&[0], vec![exact(text)])),
            )
        };
        assert_eq!(value("1/2"), Ok([0.5, 0.5]));
        assert_eq!(
            value("0.500000000000000000000001"),
            Err(Rejection::Inequality(0))
        );
    }

    #[test]
    fn a_cycle_needs_a_cut() {
        assert_eq!(
            check(RETRY, "P<=1 [F s=1]", ValueProof::default()),
            Err(Rejection::UnbrokenCycle(0))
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
