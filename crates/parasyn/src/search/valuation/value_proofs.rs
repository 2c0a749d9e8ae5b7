//! Finds a proof of a value: doubles first, exact arithmetic where they cannot settle it.

use std::sync::Arc;

use parasyn_checker::{Arithmetic, Gain, Instance, Rejection};
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionTable, Rational, Side, Tape};
use parasyn_problem::domain::points;
use parasyn_problem::proof::{FeedbackValues, TaylorProof, ValueProof};
use parasyn_problem::{Domain, Query};
use parasyn_solver::{
    ClosedClass, Evaluator, GainBounds, ProofSolver, Unsolved, Workspace, best_mixture,
};
use parasyn_verifier::{Balance, PrecisionRequest, ProofOracle, ProofSearch, Stage, impatient};

/// The share by which values are pushed outwards, to pay for the checker's rounding.
const SLACK: f64 = 1e-12;

/// Tried in turn while it rejects the bounds.
const WIDER_SLACKS: [f64; 2] = [1e-10, 1e-8];
/// Tried while the bounds are too far apart. The solver raises them to the least that can work.
const TIGHTER_SLACKS: [f64; 2] = [3e-14, 0.0];

/// Policies whose values differ by less are not told apart.
const POLICY_TOLERANCE: f64 = 1e-12;

pub struct DoublesThenExact;

impl ProofSearch for DoublesThenExact {
    fn search(&self, oracle: &mut ProofOracle<'_>) -> Result<(), Rejection> {
        let request: PrecisionRequest<'_> = oracle.request;
        let patient = || {
            if request.exact {
                request.budget.clone()
            } else {
                impatient(request.budget)
            }
        };
        // Without cycles, the checker computes every value by itself, and the proof is empty.
        let empty = |exact: bool| {
            if exact {
                ValueProof::Exact(FeedbackValues::default())
            } else {
                ValueProof::default()
            }
        };
        match oracle.submit(empty(request.exact), Arithmetic::Doubles, request.budget) {
            Ok(true) => Ok(()),
            Ok(false) if oracle.submit(empty(false), Arithmetic::Rationals, request.budget)? => {
                Ok(())
            }
            Ok(false) => oracle
                .submit(empty(true), Arithmetic::Doubles, &patient())
                .map(drop),
            Err(Rejection::UnbrokenCycle(_)) => solve_cycles(oracle, patient),
            Err(rejection) => Err(rejection),
        }
    }

    fn bias(
        &self,
        &Gain {
            graph,
            members,
            earnings,
            times,
        }: &Gain<'_>,
        instance: &Instance,
        precision: f64,
        budget: &Budget,
    ) -> Option<Vec<f64>> {
        let weights: Vec<f64> = instance.rationals().iter().map(to_f64).collect();
        ClosedClass {
            graph,
            members,
            earnings,
            times,
            weights: &weights,
        }
        .bias(precision, budget)
        .ok()?
    }

    fn gains(
        &self,
        query: &Query,
        (table, valuation): (&FunctionTable, &[Rational]),
        roots: &[u32],
        budget: &Budget,
    ) -> Result<[Arc<TaylorProof>; 2], Rejection> {
        let domain: Domain = Domain::of_box(points(valuation));
        let bounds: GainBounds<'_> = GainBounds::new(query, table, &domain, budget);
        let (lower, upper) = rayon::join(
            || bounds.at_point(Side::Lower, roots),
            || bounds.at_point(Side::Upper, roots),
        );
        budget.check()?;
        lower
            .zip(upper)
            .map(Into::into)
            .ok_or(rejection(Unsolved::NotConverged))
    }

    fn policy(
        &self,
        query: &Query,
        (table, valuation): (&FunctionTable, &[Rational]),
        budget: &Budget,
    ) -> Option<Vec<usize>> {
        let (mut weights, mut workspace): (Vec<f64>, Workspace) =
            (Vec::new(), Workspace::under(budget));
        Tape::new(table).evaluate(
            &valuation.iter().map(to_f64).collect::<Vec<f64>>(),
            &mut weights,
        );
        let evaluator: Evaluator = Evaluator::for_policies(query.clone(), table, budget);
        evaluator
            .evaluate(
                &mut workspace,
                &weights,
                query.direction.side().opposite(),
                POLICY_TOLERANCE,
            )
            .ok()?;
        let position = |state: usize| {
            workspace
                .choice(state)?
                .checked_sub(query.graph.choices(state).start)
        };
        Some(
            (0..query.graph.state_count())
                .map(|state| position(state).unwrap_or(0))
                .collect(),
        )
    }

    fn balance(
        &self,
        columns: &[Vec<Rational>],
        bounds: &[Rational],
        scales: &[Rational],
    ) -> Option<Balance> {
        best_mixture(columns, bounds, scales).map(|[shares, weights]| Balance { shares, weights })
    }
}

fn solve_cycles(
    oracle: &mut ProofOracle<'_>,
    exact_budget: impl Fn() -> Budget,
) -> Result<(), Rejection> {
    let (request, weights): (PrecisionRequest<'_>, Vec<Rational>) =
        (oracle.request, oracle.instance.rationals());
    let mut solver: ProofSolver<'_> = request.timed(Stage::Reduce, || {
        ProofSolver::new(
            oracle.query,
            oracle.qualitative(),
            request.roots,
            &weights,
            request.budget,
        )
    });
    if !request.exact {
        let mut suffices = |slack: f64, with_plateaus: bool| -> Option<bool> {
            let (query, qualitative) = (oracle.query, oracle.qualitative());
            let solve = || {
                if with_plateaus {
                    solver.bounds_with_zero_reward_components(
                        query,
                        qualitative,
                        request.roots,
                        slack,
                    )
                } else {
                    solver.bounds(slack)
                }
            };
            let proof: ValueProof = request.timed(Stage::Search, solve).ok()?;
            oracle
                .submit(proof, Arithmetic::Doubles, request.budget)
                .ok()
        };
        let first: Option<bool> = suffices(SLACK, false);
        let is_done: bool = match first {
            Some(true) => true,
            Some(false) => {
                TIGHTER_SLACKS
                    .into_iter()
                    .any(|slack| suffices(slack, false) == Some(true))
                    || suffices(TIGHTER_SLACKS[0], true) == Some(true)
            }
            None => {
                suffices(TIGHTER_SLACKS[0], true) == Some(true)
                    || WIDER_SLACKS
                        .into_iter()
                        .find_map(|slack| suffices(slack, false))
                        == Some(true)
                    || TIGHTER_SLACKS
                        .into_iter()
                        .any(|slack| suffices(slack, false) == Some(true))
            }
        };
        if is_done {
            return Ok(());
        } else if !solver.may_solve_exactly() {
            request.budget.check()?;
            return Err(rejection(Unsolved::NotConverged));
        }
    }
    request.budget.check()?;
    let budget: Budget = exact_budget();
    let proof: ValueProof = request
        .timed(Stage::Search, || solver.exact(&budget))
        .map_err(rejection)?;
    oracle.submit(proof, Arithmetic::Doubles, &budget).map(drop)
}

fn rejection(unsolved: Unsolved) -> Rejection {
    match unsolved {
        Unsolved::Stopped(stop) => Rejection::Stopped(stop),
        Unsolved::NotConverged => Rejection::Malformed("the equations could not be solved"),
    }
}
