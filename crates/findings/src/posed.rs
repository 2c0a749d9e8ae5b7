//! The queries of a problem as the kernel's plain data.
//!
//! A conditional probability, and a step bound that is to be unfolded, are first turned into an
//! unbounded query on a product of the model. That product defines their value.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use parasyn_kernel as kernel;
use parasyn_kernel::functions::Table;
use parasyn_kernel::{Label, Region, System};
use parasyn_model::{Budget, FunctionId};
use parasyn_problem::reduction::Unfolding;
use parasyn_problem::{Domain, Problem, Quantity, Query};

use crate::rejection::Rejection;
use crate::translation::{Times, Translator, labels, times};

/// A problem whose queries are posed to the kernel when they are first needed.
pub struct Posed<'a> {
    /// The problem. Its table also has the times of a CTMC's states.
    problem: Cow<'a, Problem>,
    translator: Translator,
    /// One for each quantity.
    queries: Vec<OnceLock<Result<PosedQuery, Rejection>>>,
}

/// One query, in both forms.
pub struct PosedQuery {
    /// The query that the kernel is asked about.
    pub unfolding: Unfolding,
    /// The same for the kernel, with the same numbers for the states.
    pub system: Arc<System>,
}

impl<'a> Posed<'a> {
    /// Prepares the problem's table and domain.
    pub fn new(original: &'a Problem) -> Result<Posed<'a>, Rejection> {
        let mut problem: Cow<'a, Problem> = Cow::Borrowed(original);
        let times: Times = times(original.queries(), |rate| {
            problem
                .to_mut()
                .model
                .functions
                .divide(FunctionId::ONE, rate)
        });
        Ok(Posed {
            translator: Translator::new(&problem.model.functions, &problem.domain, times)?,
            queries: problem.quantities().map(|_| OnceLock::new()).collect(),
            problem,
        })
    }

    /// The problem.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The kernel's copy of the problem's table.
    pub fn table(&self) -> &Arc<Table> {
        &self.translator.table
    }

    /// The problem's domain.
    pub fn region(&self) -> Region<'_> {
        let domain: &Domain = &self.problem.domain;
        Region {
            table: &self.translator.table,
            ranges: &domain.ranges,
            constraints: &domain.constraints,
            definitions: &domain.definitions,
        }
    }

    /// The quantity at this position, which must be a query.
    pub fn query(&self, quantity: usize, budget: &Budget) -> Result<&PosedQuery, Rejection> {
        let query: Option<&Query> = self
            .problem
            .quantities()
            .nth(quantity)
            .and_then(Quantity::query);
        let query: &Query = query.ok_or(Rejection::Malformed("a quantity is no query"))?;
        let posed = self.queries[quantity].get_or_init(|| {
            let unfolding: Unfolding = query.unfolding_for_solving(budget)?;
            let system: Arc<System> = System::new(self.translate(&unfolding.query)?)?;
            Ok(PosedQuery { unfolding, system })
        });
        posed.as_ref().map_err(Rejection::clone)
    }

    /// A query on the problem's model as the kernel's data. Fails for a condition.
    pub fn translate(&self, query: &Query) -> Result<kernel::Query, Rejection> {
        self.translator.translate(query)
    }

    /// For each state, whether a run of the query ends there.
    pub fn labels(query: &Query) -> Vec<Label> {
        labels(query)
    }

    /// The graph of a query on the problem's model, without the choices of the stops in `labels`.
    pub fn graph(&self, query: &Query, labels: &[Label]) -> kernel::Graph {
        self.translator.graph(query, labels)
    }
}
