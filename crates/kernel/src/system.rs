//! A query that the kernel has validated, and the premise of every theorem about it.
//!
//! A valuation is *admissible* for a system if
//!
//! - it lies in the query's region, and the query's `positive` functions are above 0 there;
//! - every function of the graph is defined there, with all its operands;
//! - no probability or reward is negative, each time is positive, and the probabilities of each
//!   choice sum to 1.
//!
//! Every theorem of the kernel speaks of the admissible valuations of some box, and of no others.
//! The builder of a model supplies conditions that imply the last two points.

use std::sync::{Arc, OnceLock};

use crate::error::{Result, require};
use crate::functions::{FunctionId, Functions, Node, Selection};
use crate::query::{Graph, Horizon, Query};

/// A validated query. It cannot be changed.
#[derive(Debug)]
pub struct System {
    query: Query,
    /// The constant 0, and the functions of the graph with their operands.
    selection: Selection,
    /// Its address identifies the system that was posed. The rule Map hands it on to a system with
    /// the same values.
    origin: Arc<()>,
    /// False if the rule Map has made the system.
    is_posed: bool,
    /// The result of [`System::after_delay`].
    after_delay: OnceLock<Arc<System>>,
}

impl System {
    /// Poses a query. Fails if its data is malformed.
    pub fn new(query: Query) -> Result<Arc<System>> {
        System::with_origin(query, None)
    }

    /// The system for a query that the caller has proven to stand for this one. See
    /// [`System::stands_for`].
    pub(crate) fn equivalent(&self, query: Query) -> Result<Arc<System>> {
        System::with_origin(query, Some(Arc::clone(&self.origin)))
    }

    fn with_origin(query: Query, origin: Option<Arc<()>>) -> Result<Arc<System>> {
        query.validate()?;

        // A graph has many edges but few functions, so repetitions are removed first.
        let mut is_used: Vec<bool> = vec![false; query.table.nodes().len()];
        // The constant 0 takes the place of a reward that a support rules out.
        is_used[FunctionId::ZERO.index()] = true;
        for function in query.graph.functions() {
            is_used[function.index()] = true;
        }
        let used = (0..)
            .map(FunctionId)
            .zip(is_used)
            .filter(|&(_, is_used)| is_used);
        let selection = Selection::new(&*query.table, used.map(|(function, _)| function));
        // No valuation would be admissible, so every theorem would be empty.
        let mut nodes = selection.ids().iter().map(|&id| query.table.node(id));
        require(
            !nodes.any(|node| matches!(node, Node::Interval(_))),
            "an interval is not resolved",
        )?;

        Ok(Arc::new(System {
            query,
            selection,
            is_posed: origin.is_none(),
            origin: origin.unwrap_or_default(),
            after_delay: OnceLock::new(),
        }))
    }

    /// The data of the system.
    #[inline]
    pub fn query(&self) -> &Query {
        &self.query
    }

    /// The constant 0, and the functions of the graph with their operands.
    pub fn selection(&self) -> &Selection {
        &self.selection
    }

    /// Whether `posed` was made by [`System::new`], and this system is that one or comes from it by
    /// the rule Map. At a valuation that is admissible for `posed`, this system is then admissible
    /// too, and the initial states of both have the same set of values.
    pub fn stands_for(&self, posed: &System) -> bool {
        posed.is_posed && Arc::ptr_eq(&self.origin, &posed.origin)
    }

    /// For a step bound or a time bound: the same system without the bound and the times, and with
    /// every state initial. Its values are those after the delay, if the bound has no window.
    pub fn after_delay(&self) -> Result<&Arc<System>> {
        require(
            matches!(
                self.query.horizon,
                Horizon::Steps { .. } | Horizon::Time { .. }
            ),
            "there is no bound with a delay",
        )?;
        if let Some(known) = self.after_delay.get() {
            return Ok(known);
        }
        // The value does not depend on the times, but a row's common denominator would.
        let graph: Arc<Graph> = match self.query.horizon {
            Horizon::Time { .. } => Arc::new(self.query.graph.without_times()),
            _ => Arc::clone(&self.query.graph),
        };
        let unbounded: Arc<System> = System::new(Query {
            graph,
            horizon: Horizon::Unbounded,
            initial: self.query.graph.states().collect(),
            ..self.query.clone()
        })?;
        Ok(self.after_delay.get_or_init(|| unbounded))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numbers::Direction::Maximize;
    use crate::query::Measure::Reach;
    use crate::testing::model::*;
    use crate::testing::outcome::assert_malformed;
    use crate::testing::{ONE, ZERO};

    fn model() -> Model {
        Model {
            initial: vec![0],
            ..Model::new(Reach, Maximize, [moving([row(&[(1, NOT_P)])]), stop(true)])
        }
    }

    #[test]
    fn the_selection_has_the_functions_of_the_graph_and_their_operands() {
        assert_eq!(model().system().selection().ids(), [ZERO, ONE, P, NOT_P]);
    }

    #[test]
    fn an_interval_is_refused() {
        let mut model = model();
        let interval = model.functions.push(Node::Interval([HALF, ONE]));
        model.states[0] = moving([row(&[(1, interval)])]);
        assert_malformed(System::new(model.query()), "an interval is not resolved");
    }

    #[test]
    fn a_system_stands_only_for_those_with_its_origin() {
        let system = model().system();
        assert!(
            system
                .equivalent(model().query())
                .unwrap()
                .stands_for(&system)
        );
        assert!(!model().system().stands_for(&system));
    }

    /// A derived system may be admissible at more valuations than the posed one.
    #[test]
    fn no_system_stands_for_a_derived_one() {
        let system = model().system();
        assert!(!system.stands_for(&system.equivalent(model().query()).unwrap()));
    }

    #[test]
    fn the_system_after_the_delay_is_unbounded_and_has_every_state_initial() {
        let system = model().with_steps(1, None).system();
        let later = system.after_delay().unwrap();
        assert_eq!(later.query().horizon, Horizon::Unbounded);
        assert_eq!(later.query().initial, [0, 1]);
        assert!(!later.stands_for(&system));
        assert!(Arc::ptr_eq(later, system.after_delay().unwrap()));
        assert_malformed(later.after_delay(), "there is no bound with a delay");
    }
}
