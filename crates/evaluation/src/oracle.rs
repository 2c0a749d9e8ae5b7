//! Obtains proven values of a query at one valuation from a search that is not trusted.
//!
//! This crate cannot compute values itself. [`prove`] hands a [`ProofOracle`] to a [`ProofSearch`],
//! which submits candidate proofs to it. The oracle has the checker test each, and keeps the best
//! that passes. So a faulty search can cost time or precision, but cannot cause a wrong value.
//!
//! A *query* is a probability or an expected reward, which has a value in each state. The *roots*
//! of a request are the states whose values are wanted.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parasyn_checker::{Arithmetic, Enclosures, Exactness, Gain, Instance, Rejection, ValueChecker};
use parasyn_model::doubles::KeepNan;
use parasyn_model::{Budget, FunctionTable, Rational, StateId};
use parasyn_numerics::Qualitative;
use parasyn_problem::proof::{TaylorProof, ValueProof};
use parasyn_problem::reduction::nature::Strategy;
use parasyn_problem::{Enclosure, Query};
use parasyn_verifier::{Run, Stage};

/// The time limit for exact arithmetic that the user did not ask for. Without a limit, such a
/// computation might not end in any reasonable time.
const EXACT_RETRY_LIMIT: Duration = Duration::from_secs(30);

/// The numerical methods that this crate needs. Whatever they return is checked before it is used.
pub trait ProofSearch: Sync {
    /// Submits proofs to `oracle` until one suffices. An error says why none was accepted.
    ///
    /// If `oracle.request.exact` is set, only exact proofs should be submitted. The oracle does not
    /// enforce that: another proof would give valid bounds, but not the exact value.
    fn search(&self, oracle: &mut ProofOracle<'_>) -> Result<(), Rejection>;

    /// A bias vector for the BSCC that `gain` describes, with a value for each of its states. From
    /// it the checker derives bounds on the BSCC's long-run average (its *gain*), which should have
    /// the relative width `precision`. `None` if the solver fails, or judges another method to be
    /// better.
    fn bias(
        &self,
        gain: &Gain<'_>,
        instance: &Instance,
        precision: f64,
        budget: &Budget,
    ) -> Option<Vec<f64>>;

    /// Proofs of a lower and an upper bound on a long-run query's values in the states `roots`.
    /// `table` has the query's functions. The checker's rule for these queries works on boxes of
    /// parameters, so these are proofs for the box that contains only `valuation`.
    fn long_run_proofs(
        &self,
        query: &Query,
        table: &FunctionTable,
        valuation: &[Rational],
        roots: &[StateId],
        budget: &Budget,
    ) -> Result<[Arc<TaylorProof>; 2], Rejection>;

    /// A policy that should be optimal for an unbounded query at `valuation`: for each state, the
    /// position of its choice among the choices of that state. `None` if the search finds none.
    fn policy(
        &self,
        query: &Query,
        table: &FunctionTable,
        valuation: &[Rational],
        budget: &Budget,
    ) -> Option<Vec<usize>>;

    /// For a direct query on an interval model, the strategies that should make its lower and its
    /// upper bound tight at `valuation`.
    fn strategies(
        &self,
        query: &Query,
        table: &FunctionTable,
        valuation: &[Rational],
        budget: &Budget,
    ) -> Result<[Strategy; 2], Rejection>;

    /// Solves a linear program: among the convex combinations `x` of the `columns`, find one with
    /// the least `t >= 0` such that `x[i] <= bounds[i] + t · scales[i]` for all `i`.
    ///
    /// For `multi(...)`, a column has the cost of one policy in each objective, and `t` is the
    /// excess over the bounds in units of `scales`. A bound with the scale 0 may not be exceeded at
    /// all. `None` if no solution is found.
    fn best_mixture(
        &self,
        columns: &[Vec<Rational>],
        bounds: &[Rational],
        scales: &[Rational],
    ) -> Option<BestMixture>;
}

/// A solution of the linear program of [`ProofSearch::best_mixture`], and one of its dual.
pub struct BestMixture {
    /// The coefficient of each column in the convex combination.
    pub shares: Vec<Rational>,
    /// The dual value of each bound. It serves as that objective's weight in a weighted sum.
    pub weights: Vec<Rational>,
}

/// Which values of a query are wanted, and how precisely.
#[derive(Clone, Copy)]
pub struct PrecisionRequest<'a> {
    /// The states whose values are wanted.
    pub roots: &'a [StateId],
    /// Whether they are wanted as exact rationals. This tells the search which proofs to submit,
    /// and is not part of the test whether a proof suffices.
    pub exact: bool,
    /// Tests whether the bounds on one root are good enough. This only decides when to stop.
    pub suffices: &'a (dyn Fn(&Enclosure) -> bool + Sync),
    /// The limits on the work.
    pub budget: &'a Budget,
    /// The run to which stages are reported. A run has only one current stage, so this is `None`
    /// for requests that are answered in parallel.
    pub run: Option<&'a Run>,
}

impl PrecisionRequest<'_> {
    /// The field `exact`, as the type that the checker takes.
    pub fn exactness(&self) -> Exactness {
        if self.exact {
            Exactness::Exact
        } else {
            Exactness::Enclosed
        }
    }

    /// Does `work`, and reports it as `stage` if there is a run to report to.
    pub fn timed<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        match self.run {
            Some(run) => run.timed(stage, work),
            None => work(),
        }
    }

    /// Whether the bounds on every root are good enough.
    pub(crate) fn is_met_by(&self, values: &Enclosures) -> bool {
        self.roots
            .iter()
            .all(|&root| (self.suffices)(&values.at(root)))
    }

    /// The greatest relative width of the bounds on a root.
    fn widest(&self, values: &Enclosures) -> f64 {
        self.roots
            .iter()
            .map(|&root| values.at(root).relative_width())
            .fold(0.0, f64::max_or_nan)
    }
}

/// A proof that the checker has accepted.
pub struct Proven {
    /// The proof itself.
    pub proof: ValueProof,
    /// The arithmetic in which it was checked.
    pub arithmetic: Arithmetic,
    /// The bounds that it shows, which are valid for the roots of the request.
    pub values: Enclosures,
}

/// What a [`ProofSearch`] sees: one question, and a way to submit proofs for it.
pub struct ProofOracle<'a> {
    /// What to compute.
    pub query: &'a Query,
    /// The values of the model's functions at the valuation.
    pub instance: &'a Instance,
    /// For which states, and how precisely.
    pub request: PrecisionRequest<'a>,
    checker: ValueChecker<'a>,
    /// The best proof so far.
    accepted: Option<Proven>,
}

impl ProofOracle<'_> {
    /// The states whose values the checker has found to be 0, 1 or infinite from the graph alone.
    /// A proof must use this same analysis.
    pub fn qualitative(&self) -> &Qualitative {
        self.checker.qualitative()
    }

    /// Has the checker test `proof`, and returns whether it suffices for the request. The proof is
    /// kept if it suffices, or if it is at least as tight as the best so far.
    ///
    /// `budget` limits this one check, in place of the budget of the request.
    pub fn submit(
        &mut self,
        proof: ValueProof,
        arithmetic: Arithmetic,
        budget: &Budget,
    ) -> Result<bool, Rejection> {
        let request: PrecisionRequest<'_> = self.request;
        let values: Enclosures = request.timed(Stage::Verify, || {
            self.checker.check(&proof, arithmetic, budget)
        })?;

        // No proof could improve on an exact one.
        let suffices: bool = matches!(proof, ValueProof::Exact(_)) || request.is_met_by(&values);
        let is_best: bool = match &self.accepted {
            Some(best) => suffices || request.widest(&values) <= request.widest(&best.values),
            None => true,
        };
        if is_best {
            self.accepted = Some(Proven {
                proof,
                arithmetic,
                values,
            });
        }
        Ok(suffices)
    }
}

/// Runs `search`, and returns the proof that suffices or else the tightest that the checker
/// accepted.
pub fn prove(
    query: &Query,
    instance: &Instance,
    request: PrecisionRequest<'_>,
    search: &dyn ProofSearch,
) -> Result<Proven, Rejection> {
    let checker: ValueChecker<'_> = request.timed(Stage::Reduce, || {
        ValueChecker::new(query, instance, request.roots)
    })?;
    let mut oracle = ProofOracle {
        query,
        instance,
        request,
        checker,
        accepted: None,
    };

    // An accepted proof is valid even if the search later fails or is stopped. Its bounds may then
    // be wider than requested, which the caller can see from the bounds themselves.
    let outcome: Result<(), Rejection> = search.search(&mut oracle);
    if let Some(proven) = oracle.accepted {
        return Ok(proven);
    }

    // No proof was accepted. The search's own error, if it has one, says why.
    outcome?;
    Err(Rejection::Malformed("no proof was offered"))
}

/// `budget` with a deadline at most `EXACT_RETRY_LIMIT` from now, for a retry in exact arithmetic
/// that the user did not ask for.
pub fn budget_for_exact_retry(budget: &Budget) -> Budget {
    let limit = Instant::now() + EXACT_RETRY_LIMIT;
    Budget {
        deadline: Some(
            budget
                .deadline
                .map_or(limit, |deadline| deadline.min(limit)),
        ),
        ..budget.clone()
    }
}
