//! Schedulers for an interval model.
//!
//! Each query has an optimal scheduler that does not randomise, and for an unbounded one it needs
//! no memory. Only those are tried. So one may be missed if several queries need a compromise.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, ChoiceId, Graph, Rational, StateId, Stop, Tape};
use parasyn_problem::reduction::Unfolding;
use parasyn_problem::reduction::scheduler::StateDecision;
use parasyn_problem::{Problem, Query, Scheduler, SchedulerClass};
use parasyn_solver::IntervalEvaluator;

use crate::context::{Acceptor, Candidate, SearchContext, SearchOutcome};
use crate::nlp::{Gradients, Iterate, Nlp, Oracle};
use crate::valuation::{self, SchedulerAxes};

/// Searches as if each query had a scheduler of its own, and offers each result with those.
pub fn search(
    problem: &Problem,
    context: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> Result<SearchOutcome, Stop> {
    let relaxed = Problem {
        schedulers: SchedulerClass::All,
        ..problem.clone()
    };
    let with_scheduler = |valuation: Vec<Rational>| {
        let point: Vec<f64> = valuation.iter().map(to_f64).collect();
        let best: Option<(Scheduler, Iterate)> =
            best_scheduler(problem, &point, context.rounding_budget);
        Candidate {
            valuation,
            scheduler: Some(best.map(|(scheduler, _)| scheduler).unwrap_or_default()),
        }
    };

    let no_axes = SchedulerAxes::default();
    let mut outcome: SearchOutcome =
        valuation::search(&relaxed, context, &no_axes, &mut |valuation| {
            judge(&with_scheduler(valuation.to_vec()))
        })?;
    outcome.closest = outcome
        .closest
        .map(|closest| with_scheduler(closest.valuation));
    Ok(outcome)
}

/// Of the queries' optimal schedulers at a point, the one that serves the whole problem best.
pub fn best_scheduler(
    problem: &Problem,
    point: &[f64],
    budget: &Budget,
) -> Option<(Scheduler, Iterate)> {
    let mut weights = Vec::<f64>::new();
    Tape::new(&problem.model.functions).evaluate(point, &mut weights);

    let scheduled = problem
        .queries()
        .filter(|query| problem.is_scheduled(query));
    let mut schedulers: Vec<Scheduler> = scheduled
        .filter_map(|query| optimal_scheduler(problem, query, &weights, budget))
        .collect();
    if schedulers.is_empty() {
        schedulers.push(Scheduler::default());
    }

    let evaluated = schedulers.into_iter().filter_map(|scheduler| {
        let (induced, _) = problem.on_chain(|graph, table| scheduler.induce(graph, table));
        let nlp = Nlp::new(&induced, budget).ok()?;
        let iterate: Iterate = nlp
            .evaluator(budget)
            .evaluate(point, Gradients::Skip)
            .ok()?;
        Some((scheduler, iterate))
    });
    evaluated.min_by(|first, second| first.1.compare(&second.1))
}

/// Under a step bound, each state gets the choice that is best when it is first reached.
fn optimal_scheduler(
    problem: &Problem,
    query: &Query,
    weights: &[f64],
    budget: &Budget,
) -> Option<Scheduler> {
    let Unfolding { query, origins } = query.unfolding_for_solving(budget).ok()?;
    let evaluator = IntervalEvaluator::new(query, &problem.model.functions, budget);
    let choices: Vec<ChoiceId> = evaluator.optimal_play(weights).ok()?.choices;

    let solved: &Graph = &evaluator.query.graph;
    let mut positions: Vec<Option<u32>> = vec![None; problem.model.graph.state_count()];
    for (copy, choice) in StateId::enumerate(&choices) {
        if solved.choices(copy).len() > 1 {
            let state: StateId = origins.as_ref().map_or(copy, |origins| origins[copy]);
            positions[state].get_or_insert(choice.0 - solved.choices(copy).start.0);
        }
    }

    let decisions = StateId::enumerate(&positions).filter_map(|(state, position)| {
        Some(StateDecision {
            state,
            choices: vec![((*position)?, Rational::ONE)],
        })
    });
    Some(Scheduler {
        decisions: decisions.collect(),
    })
}
