//! Which methods bound a query over a box of valuations, for each property class.

use parasyn_model::{Budget, FunctionTable, Graph};
use parasyn_problem::{Domain, PropertyClass, Query};

use crate::boxes::{BoxMethod, Wanted};
use crate::lifting::LiftedSolver;
use crate::long_run::GainBounds;
use crate::settings::methods::COST_OF_A_FUNCTION;
use crate::taylor::{ModelMethod, UnboundedMethod};
use crate::transient::{TimedBounds, TransientBounds};

/// The methods that apply to a query, in the order in which to try them on a box of `domain`.
/// `wanted` says whether the boxes serve a verdict, a partition or only proofs of violation. From
/// that, a method decides whether a tighter bound is worth its time.
///
/// A *plain* query is one whose value solves Bellman equations. If it had a step bound, the caller
/// must have unfolded that into the graph. A *transient* query has a time bound, or a step bound
/// that is evaluated step by step.
pub fn box_methods<'a>(
    query: &Query,
    table: &'a FunctionTable,
    domain: &'a Domain,
    wanted: Wanted,
    budget: &'a Budget,
) -> Vec<Box<dyn BoxMethod + 'a>> {
    let lifting_cost: usize = lifting_cost(&query.graph, table);
    tracing::debug!(
        class = ?query.property_class(),
        states = query.graph.state_count(),
        transitions = query.graph.transition_count(),
        ?wanted,
        "preparing bounds over boxes"
    );

    match query.property_class() {
        // The first method tries parameter lifting and polynomial bounds, and needs probabilities
        // and rewards that are quotients of polynomials. The second is parameter lifting that also
        // handles roots and absolute values that switch, and that can prove a bound that equals the
        // threshold exactly.
        PropertyClass::Plain => vec![
            Box::new(UnboundedMethod::new(query, table, domain, wanted, budget)),
            Box::new(LiftedSolver::new(query, table, domain, budget)),
        ],
        // `ModelMethod` bounds the value by Taylor models, and reports its work in units of
        // `lifting_cost`.
        PropertyClass::Transient if query.time_bound().is_some() => {
            let bounds = TimedBounds::new(query, table, domain, budget);
            vec![Box::new(ModelMethod {
                bounds,
                wanted,
                lifting_cost,
            })]
        }
        PropertyClass::Transient => {
            let bounds = TransientBounds::new(query, table, domain, budget);
            vec![Box::new(ModelMethod {
                bounds,
                wanted,
                lifting_cost,
            })]
        }
        PropertyClass::LongRun => {
            let bounds = GainBounds::new(query, table, domain, budget);
            vec![Box::new(ModelMethod {
                bounds,
                wanted,
                lifting_cost,
            })]
        }
    }
}

/// What parameter lifting costs on one box, in units of the work for one transition.
pub fn lifting_cost(graph: &Graph, table: &FunctionTable) -> usize {
    graph.transition_count() + COST_OF_A_FUNCTION * table.count()
}
