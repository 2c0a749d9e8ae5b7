//! Rewritings of a query's graph that keep its value and make parameter lifting tighter.
//!
//! Lifting lets each state choose its own values for the parameters. If several transitions that
//! depend on a parameter are joined into one row, they must agree on its value. This is the
//! big-step transformation of Heck, Quatmann, Spel, Katoen and Junges (*Generalized Parameter
//! Lifting*).
//!
//! An untrusted search proposes a list of *steps*, each a [`Rewrite`], and this module applies
//! them. A *row* is the distribution and the reward of one choice. With
//! `x(s) = r(s) + Σ P(s, t) · x(t)` the equation of a state with one row, there are two kinds of
//! step:
//!
//! - [`Rewrite::Bypass`] substitutes the right-hand side for `x(s)` in all other rows.
//! - [`Rewrite::Mix`] replaces `Σ c_i · f · x(t_i)` in one row by `c · f · x(m)`, where the `c_i`
//!   are positive constants with the sum `c`. The new state `m` has the row `Σ c_i / c · row(t_i)`.
//!
//! Each state thus stands for a distribution over the original states, and each of its rows for one
//! or more consecutive transitions from there, so the runs and their rewards stay the same.

mod arithmetic;
mod log;
mod rewriter;

use parasyn_model::{Budget, FunctionId, FunctionTable, Stop};
use parasyn_problem::proof::Rewrite;
use parasyn_problem::{Problem, PropertyClass, Quantity};

pub use arithmetic::{Edge, Row, shape_of};
pub use log::RewriteLog;
pub use rewriter::{RewriteError, Rewriter};

/// Why [`rewritten`] has no result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum RewritingFailure {
    /// The steps would remove the choices that the scheduler is to make.
    #[error("the problem seeks a scheduler")]
    SeeksScheduler,
    /// There is not one list of steps for each quantity.
    #[error("there is not one list of steps for each quantity")]
    WrongLength,
    /// A step does not meet its precondition.
    #[error("step {position} does not apply: {reason}")]
    Step {
        /// The position of the step in its list.
        position: usize,
        /// The precondition that fails.
        reason: RewriteError,
    },
    /// A limit was reached.
    #[error(transparent)]
    Stopped(#[from] Stop),
}

/// The rewritten problem, which has the same values, with a log for each quantity that was
/// rewritten. `steps` has a list for each *quantity* (a query, or an expression over the
/// parameters) of [`Problem::quantities`]. The list is ignored for a quantity that [`rewrite_with`]
/// leaves unchanged.
pub fn rewritten(
    problem: &Problem,
    steps: &[Vec<Rewrite>],
    budget: &Budget,
) -> Result<(Problem, Vec<Option<RewriteLog>>), RewritingFailure> {
    if problem.seeks_scheduler() {
        return Err(RewritingFailure::SeeksScheduler);
    }
    if steps.len() != problem.quantities().count() {
        return Err(RewritingFailure::WrongLength);
    }
    rewrite_and_log(
        problem,
        |index| !steps[index].is_empty(),
        |index, rewriter| {
            rewriter.start_log();
            apply_all(rewriter, &steps[index], budget)?;
            // Always keep the result.
            Ok(true)
        },
        budget,
    )
}

/// The problem with some queries rewritten. `is_wanted` selects the queries, and `rewrite`
/// applies the steps to one of them. If `rewrite` returns false, its steps are discarded and
/// the query stays as it was. Both closures get the index of the query among the quantities.
///
/// Only queries of the class [`PropertyClass::Plain`] are rewritten: unbounded and conditional
/// ones, and those with a step bound that is to be *unfolded*, that is, built into the graph.
/// `rewrite` sees the graph with the step bound or condition built in. All other quantities
/// stay unchanged, such as time bounds, long-run averages and step bounds that are evaluated
/// step by step.
pub fn rewrite_with<E: From<Stop>>(
    problem: &Problem,
    is_wanted: impl Fn(usize) -> bool,
    rewrite: impl FnMut(usize, &mut Rewriter<'_>) -> Result<bool, E>,
    budget: &Budget,
) -> Result<Problem, E> {
    let (rewritten, _logs) = rewrite_and_log(problem, is_wanted, rewrite, budget)?;
    Ok(rewritten)
}

/// [`rewrite_with`], and for each quantity the log, if `rewrite` has started one.
fn rewrite_and_log<E: From<Stop>>(
    problem: &Problem,
    is_wanted: impl Fn(usize) -> bool,
    mut rewrite: impl FnMut(usize, &mut Rewriter<'_>) -> Result<bool, E>,
    budget: &Budget,
) -> Result<(Problem, Vec<Option<RewriteLog>>), E> {
    let mut logs: Vec<Option<RewriteLog>> = problem.quantities().map(|_| None).collect();
    let mut result: Problem = problem.clone();
    let mut table: FunctionTable = std::mem::take(&mut result.model.functions);
    // The functions, old and new, that strict inequalities of the domain keep above 0. The form
    // of a new function may no longer show that, so the domain records them.
    let mut positive = Vec::<FunctionId>::new();
    for (index, quantity) in result.quantities_mut().enumerate() {
        if is_wanted(index)
            && let Quantity::Query(query) = quantity
            && query.property_class() == PropertyClass::Plain
        {
            let mut rewriter = Rewriter::new(query.unfolded(budget)?, &mut table, &problem.domain);
            if rewrite(index, &mut rewriter)? {
                *query = rewriter.finish();
                logs[index] = rewriter.take_log();
                positive.extend(rewriter.into_known_positive());
            }
        }
    }
    result.domain.positive.extend(positive);
    result.model.functions = table;
    Ok((result, logs))
}

/// Applies the steps in order, up to the first that fails.
fn apply_all(
    rewriter: &mut Rewriter<'_>,
    steps: &[Rewrite],
    budget: &Budget,
) -> Result<(), RewritingFailure> {
    for (position, step) in steps.iter().enumerate() {
        budget.check_now_and_then(position)?;
        rewriter
            .apply(step)
            .map_err(|reason| RewritingFailure::Step { position, reason })?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;
    use parasyn_model::StateId;
    use parasyn_problem::testing::{
        assert_functions, assert_graph, domain, first_query, members, model, problem, reach,
        reward_until,
    };

    use super::*;

    fn rewrite(graph: &str, target: usize, steps: &[Rewrite]) -> Option<Problem> {
        let model = model(graph);
        let query = reach(&model, &[target], Maximize);
        let problem = problem(model, vec![query], "");
        rewritten(&problem, &[steps.to_vec()], &Budget::default())
            .ok()
            .map(|(problem, _)| problem)
    }

    fn refusal(graph: &str, target: usize, step: Rewrite) -> RewriteError {
        assert!(rewrite(graph, target, std::slice::from_ref(&step)).is_none());
        let mut model = model(graph);
        let domain = domain(&mut model, "");
        let query = reach(&model, &[target], Maximize);
        let mut rewriter = Rewriter::new(query, &mut model.functions, &domain);
        rewriter.apply(&step).unwrap_err()
    }

    fn mix(choice: u32, members: &[u32]) -> Rewrite {
        Rewrite::Mix {
            state: StateId(0),
            choice,
            members: members.iter().copied().map(StateId).collect(),
        }
    }

    #[test]
    fn a_bypass_multiplies_probabilities_and_puts_the_target_before_the_failure() {
        let rewritten = rewrite(
            "1:p 2:1-p; 2:1-q 3:q; 2:1; 3:1",
            3,
            &[Rewrite::Bypass(StateId(1))],
        )
        .unwrap();
        let query = first_query(&rewritten);
        assert_graph(
            &query.graph,
            &rewritten.model.functions,
            "1:p*q 2:1-p*q; 1:1; 2:1",
        );
        assert_eq!(members(query.target().unwrap()), [1]);
    }

    #[test]
    fn a_bypass_moves_the_reward_to_the_predecessor() {
        let mut model = model("1:p 2:1-p; 2:1; 2:1");
        let query = reward_until(&mut model, "1 q 0", &[2], Maximize);
        let steps = [vec![Rewrite::Bypass(StateId(1))]];
        let problem = problem(model, vec![query], "");
        let (rewritten, _) = rewritten(&problem, &steps, &Budget::default()).unwrap();
        let rewards = first_query(&rewritten).rewards().unwrap();
        assert_functions(rewards, &rewritten.model.functions, "1+p*q 0");
    }

    #[test]
    fn a_state_with_a_loop_or_a_choice_cannot_be_bypassed() {
        for (graph, state, expected) in [
            ("1:1; 1:p 2:1-p; 2:1", 1, RewriteError::Loop(StateId(1))),
            (
                "1:1; 0:1 | 2:1; 2:1",
                1,
                RewriteError::NotOneRow(StateId(1)),
            ),
            ("1:1; 2:1; 2:1", 99, RewriteError::NotOneRow(StateId(99))),
        ] {
            assert_eq!(refusal(graph, 2, Rewrite::Bypass(StateId(state))), expected);
        }
    }

    #[test]
    fn the_greatest_number_is_no_state() {
        let bypass = Rewrite::Bypass(StateId::NONE);
        assert_eq!(
            refusal(FORK, 4, bypass),
            RewriteError::NotOneRow(StateId::NONE)
        );
        assert_eq!(
            refusal(FORK, 4, mix(u32::MAX, &[1])),
            RewriteError::NoSuchRow
        );
        assert_eq!(
            refusal(FORK, 4, mix(0, &[1, u32::MAX])),
            RewriteError::NotSuccessors
        );
    }

    const FORK: &str = "1:1/4*p 2:3/4*p 3:1-p; 4:1; 0:1; 4:1; 4:1";

    #[test]
    fn a_mixture_averages_the_rows_of_its_members() {
        let rewritten = rewrite(FORK, 4, &[mix(0, &[1, 2])]).unwrap();
        let graph = &first_query(&rewritten).graph;
        assert_graph(
            graph,
            &rewritten.model.functions,
            "1:1-p 2:p; 3:1; 0:3/4 3:1/4; 3:1",
        );
    }

    #[test]
    fn the_members_of_a_mixture_must_be_successors_in_constant_proportions() {
        for (step, expected) in [
            (mix(0, &[1, 3]), RewriteError::NotProportional),
            (mix(0, &[0, 1]), RewriteError::NotSuccessors),
            (mix(0, &[2, 1]), RewriteError::NotSuccessors),
            (mix(0, &[]), RewriteError::NotSuccessors),
            (mix(1, &[1, 2]), RewriteError::NoSuchRow),
        ] {
            assert_eq!(refusal(FORK, 4, step), expected);
        }
    }
}
