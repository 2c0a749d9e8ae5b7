//! Finds a proof of a value: doubles first, exact arithmetic where they cannot settle it.

use std::sync::Arc;

use parasyn_checker::{Arithmetic, Gain, Instance, Rejection};
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionTable, Rational, Side, Tape};
use parasyn_problem::domain::points;
use parasyn_problem::proof::{Cut, Expansion, ValueProof};
use parasyn_problem::{Domain, Goal};
use parasyn_solver::{ClosedClass, Evaluator, GainBounds, ProofSolver, Unsolved, Workspace, best_mixture};
use parasyn_verifier::{Balance, Demand, Examiner, ProofSearch, Stage, impatient};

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
    fn search(&self, examiner: &mut Examiner<'_>) -> Result<(), Rejection> {
        let demand: Demand<'_> = examiner.demand;
        let patient = || if demand.exact { demand.budget.clone() } else { impatient(demand.budget) };
        // Without cycles, the checker computes every value by itself, and the proof is empty.
        let empty = |exact: bool| if exact { ValueProof::Exact(Cut::default()) } else { ValueProof::default() };
        match examiner.submit(empty(demand.exact), Arithmetic::Doubles, demand.budget) {
            Ok(true) => Ok(()),
            Ok(false) if examiner.submit(empty(false), Arithmetic::Rationals, demand.budget)? => Ok(()),
            Ok(false) => examiner.submit(empty(true), Arithmetic::Doubles, &patient()).map(drop),
            Err(Rejection::UnbrokenCycle(_)) => solve_cycles(examiner, patient),
            Err(rejection) => Err(rejection),
        }
    }

    fn bias(
        &self,
        &Gain { graph, members, earnings, times }: &Gain<'_>,
        instance: &Instance,
        precision: f64,
        budget: &Budget,
    ) -> Option<Vec<f64>> {
        let weights: Vec<f64> = instance.rationals().iter().map(to_f64).collect();
        ClosedClass { graph, members, earnings, times, weights: &weights }.bias(precision, budget).ok()?
    }

    fn gains(
        &self,
        goal: &Goal,
        (table, valuation): (&FunctionTable, &[Rational]),
        roots: &[u32],
        budget: &Budget,
    ) -> Result<[Arc<Expansion>; 2], Rejection> {
        let domain: Domain = Domain::of_box(points(valuation));
        let bounds: GainBounds<'_> = GainBounds::new(goal, table, &domain, budget);
        let (lower, upper) =
            rayon::join(|| bounds.at_point(Side::Lower, roots), || bounds.at_point(Side::Upper, roots));
        budget.check()?;
        lower.zip(upper).map(Into::into).ok_or(rejection(Unsolved::NotConverged))
    }

    fn policy(
        &self,
        goal: &Goal,
        (table, valuation): (&FunctionTable, &[Rational]),
        budget: &Budget,
    ) -> Option<Vec<usize>> {
        let (mut weights, mut workspace): (Vec<f64>, Workspace) = (Vec::new(), Workspace::under(budget));
        Tape::new(table).evaluate(&valuation.iter().map(to_f64).collect::<Vec<f64>>(), &mut weights);
        let evaluator: Evaluator = Evaluator::for_policies(goal.clone(), table, budget);
        evaluator.evaluate(&mut workspace, &weights, goal.direction.side().opposite(), POLICY_TOLERANCE).ok()?;
        let position = |state: usize| workspace.choice(state)?.checked_sub(goal.graph.choices(state).start);
        Some((0..goal.graph.state_count()).map(|state| position(state).unwrap_or(0)).collect())
    }

    fn balance(&self, columns: &[Vec<Rational>], bounds: &[Rational], scales: &[Rational]) -> Option<Balance> {
        best_mixture(columns, bounds, scales).map(|[shares, weights]| Balance { shares, weights })
    }
}

fn solve_cycles(examiner: &mut Examiner<'_>, exact_budget: impl Fn() -> Budget) -> Result<(), Rejection> {
    let (demand, weights): (Demand<'_>, Vec<Rational>) = (examiner.demand, examiner.instance.rationals());
    let mut solver: ProofSolver<'_> = demand.timed(Stage::Reduce, || {
        ProofSolver::new(examiner.goal, examiner.qualitative(), demand.roots, &weights, demand.budget)
    });
    if !demand.exact {
        let mut suffices = |slack: f64, with_plateaus: bool| -> Option<bool> {
            let (goal, qualitative) = (examiner.goal, examiner.qualitative());
            let solve = || {
                if with_plateaus {
                    solver.bounds_with_plateaus(goal, qualitative, demand.roots, slack)
                } else {
                    solver.bounds(slack)
                }
            };
            let proof: ValueProof = demand.timed(Stage::Search, solve).ok()?;
            examiner.submit(proof, Arithmetic::Doubles, demand.budget).ok()
        };
        let first: Option<bool> = suffices(SLACK, false);
        let is_done: bool = match first {
            Some(true) => true,
            Some(false) => {
                TIGHTER_SLACKS.into_iter().any(|slack| suffices(slack, false) == Some(true))
                    || suffices(TIGHTER_SLACKS[0], true) == Some(true)
            }
            None => {
                suffices(TIGHTER_SLACKS[0], true) == Some(true)
                    || WIDER_SLACKS.into_iter().find_map(|slack| suffices(slack, false)) == Some(true)
                    || TIGHTER_SLACKS.into_iter().any(|slack| suffices(slack, false) == Some(true))
            }
        };
        if is_done {
            return Ok(());
        } else if !solver.may_solve_exactly() {
            demand.budget.check()?;
            return Err(rejection(Unsolved::NotConverged));
        }
    }
    demand.budget.check()?;
    let budget: Budget = exact_budget();
    let proof: ValueProof = demand.timed(Stage::Search, || solver.exact(&budget)).map_err(rejection)?;
    examiner.submit(proof, Arithmetic::Doubles, &budget).map(drop)
}

fn rejection(unsolved: Unsolved) -> Rejection {
    match unsolved {
        Unsolved::Stopped(stop) => Rejection::Stopped(stop),
        Unsolved::NotConverged => Rejection::Malformed("the equations could not be solved"),
    }
}
