//! Finds the proof of a query's value at one valuation: in doubles first, and in exact arithmetic
//! if they do not suffice.
//!
//! The values are a fixed point x = B(x) of the Bellman operator B. The checker accepts u as an
//! upper bound if B(u) ≤ u, and l as a lower bound if l ≤ B(l), given the graph analysis. A
//! solution in doubles meets these inequalities only up to rounding, so the solver moves it
//! outwards by a small share, the *inflation*. With too little inflation the checker rejects the
//! bounds, and with too much they are too far apart.
//!
//! Proofs go to the checker through [`ProofOracle::submit`], which keeps the best. It returns
//! `Ok(true)` if the proof is accepted and precise enough, `Ok(false)` if it is accepted but too
//! wide, and an error if it is rejected. Its [`Arithmetic`] says how the checker rounds. An exact
//! proof involves no rounding, so the `Doubles` that is passed with it means nothing.

use std::sync::Arc;

use parasyn_checker::{Arithmetic, Gain, Instance, Rejection};
use parasyn_evaluation::{
    BestMixture, PrecisionRequest, ProofOracle, ProofSearch, budget_for_exact_retry,
};
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, ChoiceId, FunctionTable, Rational, Side, StateId, Tape};
use parasyn_problem::proof::{FeedbackValues, TaylorProof, ValueProof};
use parasyn_problem::reduction::nature::Strategy;
use parasyn_problem::region::domain::point_box;
use parasyn_problem::{Domain, Query};
use parasyn_solver::{
    BottomScc, Evaluator, GainBounds, IntervalEvaluator, Mixture, ProofSolver, Unsolved, Workspace,
    best_mixture,
};
use parasyn_verifier::Stage;

use crate::search::settings::values::{
    INFLATION, POLICY_TOLERANCE, TIGHTER_INFLATIONS, WIDER_INFLATIONS,
};

/// The solvers, as the verifier sees them: it asks for proofs and hints, and keeps what the checker
/// accepts.
pub struct DoublesThenExact;

impl ProofSearch for DoublesThenExact {
    /// Submits ever more expensive proofs until one is precise enough. The result matters only if
    /// none was accepted: otherwise the oracle's best proof is used, even after an error here.
    fn search(&self, oracle: &mut ProofOracle<'_>) -> Result<(), Rejection> {
        // Without cycles, the checker computes every value by itself, and the proof is empty. So
        // the empty proof also serves as the test for cycles.
        let request: PrecisionRequest<'_> = oracle.request;
        let empty: ValueProof = if request.exact {
            empty_exact_proof()
        } else {
            ValueProof::default()
        };
        match oracle.submit(empty, Arithmetic::Doubles, request.budget) {
            Ok(true) => Ok(()),
            Ok(false) => refine_acyclic(oracle),
            Err(Rejection::UnbrokenCycle(_)) => solve_cyclic(oracle),
            Err(rejection) => Err(rejection),
        }
    }

    /// A bias vector, from which the checker bounds the long-run average of one BSCC. `None` if the
    /// solver fails, or if the BSCC is so small or so sparse that Gaussian elimination is better.
    fn bias(
        &self,
        gain: &Gain<'_>,
        instance: &Instance,
        precision: f64,
        budget: &Budget,
    ) -> Option<Vec<f64>> {
        let weights: Vec<f64> = instance.rationals().iter().map(to_f64).collect();
        let component = BottomScc {
            graph: gain.graph,
            members: gain.members,
            rewards: gain.rewards,
            times: gain.times,
            weights: &weights,
        };
        component.bias(precision, budget).ok()?
    }

    /// Proofs of a lower and an upper bound on a long-run query's values in the states `roots`.
    fn long_run_proofs(
        &self,
        query: &Query,
        table: &FunctionTable,
        valuation: &[Rational],
        roots: &[StateId],
        budget: &Budget,
    ) -> Result<[Arc<TaylorProof>; 2], Rejection> {
        // The solver for boxes serves for a box of one point too.
        let domain = Domain::of_box(point_box(valuation));
        let bounds = GainBounds::new(query, table, &domain, budget);
        let (lower, upper) = rayon::join(
            || bounds.at_point(Side::Lower, roots),
            || bounds.at_point(Side::Upper, roots),
        );

        // A stop must not be reported as a failure to converge.
        budget.check()?;
        match (lower, upper) {
            (Some(lower), Some(upper)) => Ok([lower, upper]),
            _ => Err(as_rejection(Unsolved::NotConverged)),
        }
    }

    /// A policy that is optimal in floating point: for each state, the position of its choice among
    /// that state's choices.
    fn policy(
        &self,
        query: &Query,
        table: &FunctionTable,
        valuation: &[Rational],
        budget: &Budget,
    ) -> Option<Vec<usize>> {
        let doubles: Vec<f64> = valuation.iter().map(to_f64).collect();
        let mut weights = Vec::<f64>::new();
        Tape::new(table).evaluate(&doubles, &mut weights);

        let mut workspace = Workspace::under(budget);
        // The side only selects the initial state whose value is returned. That value is not used:
        // the choices are read from the workspace.
        let worst_side: Side = query.direction.side().opposite();
        Evaluator::for_policies(query.clone(), table, budget)
            .evaluate(&mut workspace, &weights, worst_side, POLICY_TOLERANCE)
            .ok()?;

        // The solver has no choice for a state whose value follows from graph analysis alone. Such
        // a state takes its first choice, whether or not that choice attains the value.
        let mut positions = Vec::<usize>::with_capacity(query.graph.state_count());
        for state in query.graph.states() {
            let first_choice: ChoiceId = query.graph.choices(state).start;
            let choice: ChoiceId = workspace.choice(state).unwrap_or(first_choice);
            positions.push(choice.offset_from(first_choice).unwrap_or(0));
        }
        Some(positions)
    }

    fn strategies(
        &self,
        query: &Query,
        table: &FunctionTable,
        valuation: &[Rational],
        budget: &Budget,
    ) -> Result<[Strategy; 2], Rejection> {
        // Exact values first, since an end of 0 must not become 1e-17.
        let exact: Vec<Rational> = Instance::new(table, valuation).rationals();
        let weights: Vec<f64> = exact.iter().map(to_f64).collect();
        let evaluator = IntervalEvaluator::new(query.clone(), table, budget);
        Ok(evaluator
            .optimal_play(&weights)
            .map_err(as_rejection)?
            .strategies)
    }

    /// Passes the linear program of [`ProofSearch::best_mixture`] to the solver.
    fn best_mixture(
        &self,
        columns: &[Vec<Rational>],
        bounds: &[Rational],
        scales: &[Rational],
    ) -> Option<BestMixture> {
        let Mixture { shares, weights } = best_mixture(columns, bounds, scales)?;
        Some(BestMixture { shares, weights })
    }
}

/// The proof that has the checker compute the exact values of an acyclic model.
fn empty_exact_proof() -> ValueProof {
    ValueProof::Exact(FeedbackValues::default())
}

/// The limits for exact arithmetic. It can take very long, so it gets only a short time unless the
/// user asked for it.
fn exact_budget(request: &PrecisionRequest<'_>) -> Budget {
    if request.exact {
        request.budget.clone()
    } else {
        budget_for_exact_retry(request.budget)
    }
}

/// For an acyclic model on which doubles do not suffice: has the checker use rounded rationals, and
/// then exact ones.
fn refine_acyclic(oracle: &mut ProofOracle<'_>) -> Result<(), Rejection> {
    let request: PrecisionRequest<'_> = oracle.request;
    if !oracle.submit(ValueProof::default(), Arithmetic::Rationals, request.budget)? {
        oracle.submit(
            empty_exact_proof(),
            Arithmetic::Doubles,
            &exact_budget(&request),
        )?;
    }
    Ok(())
}

/// Solves the equations of a model with cycles, and submits the solution as a proof.
fn solve_cyclic(oracle: &mut ProofOracle<'_>) -> Result<(), Rejection> {
    let request: PrecisionRequest<'_> = oracle.request;
    let weights: Vec<Rational> = oracle.instance.rationals();
    let mut solver: ProofSolver<'_> = request.timed(Stage::Reduce, || {
        ProofSolver::new(
            oracle.query,
            oracle.qualitative(),
            request.roots,
            &weights,
            request.budget,
        )
    });

    if !request.exact && doubles_suffice(&mut solver, oracle) {
        return Ok(());
    }
    request.budget.check()?;
    // Exact elimination that the user did not ask for is skipped if it would take too long.
    if !request.exact && !solver.may_solve_exactly() {
        return Err(as_rejection(Unsolved::NotConverged));
    }

    tracing::trace!(
        states = oracle.query.graph.state_count(),
        "solving in exact arithmetic"
    );
    let budget: Budget = exact_budget(&request);
    let proof: ValueProof = request
        .timed(Stage::Search, || solver.exact(&budget))
        .map_err(as_rejection)?;
    oracle.submit(proof, Arithmetic::Doubles, &budget)?;
    Ok(())
}

/// How to make bounds from a solution in doubles.
#[derive(Clone, Copy)]
enum Inflation {
    /// Moves the values outwards by this share.
    By(f64),
    /// Uses the first of the tighter inflations, and gives one value to all states of a zero-reward
    /// component: a set of states in which runs can stay very long without earning a reward. The
    /// steps within such a component then need no inflation.
    WithZeroRewardComponents,
}

/// What the checker made of a pair of bounds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reception {
    /// It accepted them, and they are as close as was asked.
    Sufficient,
    /// It accepted them, but they are too far apart.
    TooWide,
    /// It rejected them, or the solver found none.
    Failed,
}

/// Tries inflations in turn, in an order that depends on what was wrong with the first. True once
/// one suffices.
///
/// A failure does not show that the first inflation was too small, since the solver may have found
/// no bounds with it. So the tighter inflations are then tried too, as the last resort.
fn doubles_suffice(solver: &mut ProofSolver<'_>, oracle: &mut ProofOracle<'_>) -> bool {
    match submit_bounds(Inflation::By(INFLATION), solver, oracle) {
        Reception::Sufficient => true,
        Reception::TooWide => {
            tighter_bounds_suffice(solver, oracle) || component_bounds_suffice(solver, oracle)
        }
        Reception::Failed => {
            component_bounds_suffice(solver, oracle)
                || wider_bounds_suffice(solver, oracle)
                || tighter_bounds_suffice(solver, oracle)
        }
    }
}

/// Whether one of the inflations below the first gives sufficient bounds.
fn tighter_bounds_suffice(solver: &mut ProofSolver<'_>, oracle: &mut ProofOracle<'_>) -> bool {
    TIGHTER_INFLATIONS
        .into_iter()
        .any(|share| submit_bounds(Inflation::By(share), solver, oracle) == Reception::Sufficient)
}

/// Whether one of the inflations above the first gives sufficient bounds.
fn wider_bounds_suffice(solver: &mut ProofSolver<'_>, oracle: &mut ProofOracle<'_>) -> bool {
    for share in WIDER_INFLATIONS {
        // Once bounds are accepted, still wider ones cannot do better.
        let reception: Reception = submit_bounds(Inflation::By(share), solver, oracle);
        if reception != Reception::Failed {
            return reception == Reception::Sufficient;
        }
    }
    false
}

/// Whether [`Inflation::WithZeroRewardComponents`] gives sufficient bounds.
fn component_bounds_suffice(solver: &mut ProofSolver<'_>, oracle: &mut ProofOracle<'_>) -> bool {
    submit_bounds(Inflation::WithZeroRewardComponents, solver, oracle) == Reception::Sufficient
}

/// Has the solver make bounds in doubles, and the checker judge them.
fn submit_bounds(
    inflation: Inflation,
    solver: &mut ProofSolver<'_>,
    oracle: &mut ProofOracle<'_>,
) -> Reception {
    let request: PrecisionRequest<'_> = oracle.request;
    let bounds: Result<ValueProof, Unsolved> = request.timed(Stage::Search, || match inflation {
        Inflation::By(share) => solver.bounds(share),
        Inflation::WithZeroRewardComponents => solver.bounds_with_zero_reward_components(
            oracle.query,
            oracle.qualitative(),
            request.roots,
            TIGHTER_INFLATIONS[0],
        ),
    });
    let Ok(proof) = bounds else {
        return Reception::Failed;
    };

    match oracle.submit(proof, Arithmetic::Doubles, request.budget) {
        Ok(true) => Reception::Sufficient,
        Ok(false) => Reception::TooWide,
        Err(_) => Reception::Failed,
    }
}

/// A solver's failure in the form that the verifier expects.
fn as_rejection(unsolved: Unsolved) -> Rejection {
    match unsolved {
        Unsolved::Stopped(stop) => Rejection::Stopped(stop),
        Unsolved::NotConverged => Rejection::Malformed("the equations could not be solved"),
    }
}
