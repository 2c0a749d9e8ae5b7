//! Asks an untrusted search for proofs of a query's values, and keeps what the checker accepts.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parasyn_checker::{Arithmetic, Enclosure, Enclosures, Gain, Instance, Rejection, ValueChecker};
use parasyn_model::doubles::KeepNan;
use parasyn_model::{Budget, FunctionTable, Rational};
use parasyn_problem::proof::{TaylorProof, ValueProof};
use parasyn_problem::{Qualitative, Query};

use crate::run::{Run, Stage};

/// Exact arithmetic can take for ever, so it gets this long where the user did not ask for it.
const PATIENCE: Duration = Duration::from_secs(30);

pub trait ProofSearch: Sync {
    /// Submits proofs until one suffices. An error says why none was accepted.
    fn search(&self, oracle: &mut ProofOracle<'_>) -> Result<(), Rejection>;

    /// A bias that should bound the gain to this relative width, if that is the best way to it.
    fn bias(
        &self,
        gain: &Gain<'_>,
        instance: &Instance,
        precision: f64,
        budget: &Budget,
    ) -> Option<Vec<f64>>;

    /// A proof for each side of a long-run query's values at a valuation.
    fn gains(
        &self,
        query: &Query,
        point: (&FunctionTable, &[Rational]),
        roots: &[u32],
        budget: &Budget,
    ) -> Result<[Arc<TaylorProof>; 2], Rejection>;

    /// A policy that should be best for a direct query at a valuation: for each state, the position of its choice.
    fn policy(
        &self,
        query: &Query,
        point: (&FunctionTable, &[Rational]),
        budget: &Budget,
    ) -> Option<Vec<usize>>;

    /// The mixture of the `columns` with the least `t >= 0` such that each entry is at most `bound + t · scale`.
    fn balance(
        &self,
        columns: &[Vec<Rational>],
        bounds: &[Rational],
        scales: &[Rational],
    ) -> Option<Balance>;
}

/// A solution of the linear program of [`ProofSearch::balance`], and one of its dual.
pub struct Balance {
    /// For each column.
    pub shares: Vec<Rational>,
    /// For each bound.
    pub weights: Vec<Rational>,
}

/// What is asked of a query's values.
#[derive(Clone, Copy)]
pub struct PrecisionRequest<'a> {
    /// The states whose values are wanted.
    pub roots: &'a [u32],
    pub exact: bool,
    /// Whether the bounds on a root are good enough. It only says when to stop.
    pub suffices: &'a (dyn Fn(&Enclosure) -> bool + Sync),
    pub budget: &'a Budget,
    /// Is told of each stage, if no other thread works for it.
    pub run: Option<&'a Run>,
}

pub struct Proven {
    pub proof: ValueProof,
    pub arithmetic: Arithmetic,
    pub values: Enclosures,
}

pub struct ProofOracle<'a> {
    pub query: &'a Query,
    pub instance: &'a Instance,
    pub request: PrecisionRequest<'a>,
    checker: ValueChecker<'a>,
    accepted: Option<Proven>,
}

/// The first proof that suffices or, failing that, the tightest one that the checker accepted.
pub fn prove(
    query: &Query,
    instance: &Instance,
    request: PrecisionRequest<'_>,
    search: &dyn ProofSearch,
) -> Result<Proven, Rejection> {
    let checker: ValueChecker<'_> = request.timed(Stage::Reduce, || {
        ValueChecker::new(query, instance, request.roots)
    })?;
    let mut oracle: ProofOracle<'_> = ProofOracle {
        query,
        instance,
        request,
        checker,
        accepted: None,
    };
    let outcome: Result<(), Rejection> = search.search(&mut oracle);
    oracle.accepted.ok_or_else(|| {
        outcome
            .err()
            .unwrap_or(Rejection::Malformed("no proof was offered"))
    })
}

impl ProofOracle<'_> {
    pub fn qualitative(&self) -> &Qualitative {
        self.checker.qualitative()
    }

    /// Whether the proof, which the checker accepts, suffices.
    pub fn submit(
        &mut self,
        proof: ValueProof,
        arithmetic: Arithmetic,
        budget: &Budget,
    ) -> Result<bool, Rejection> {
        let values: Enclosures = self.request.timed(Stage::Verify, || {
            self.checker.check(&proof, arithmetic, budget)
        })?;
        let suffices: bool = matches!(proof, ValueProof::Exact(_))
            || self
                .request
                .roots
                .iter()
                .all(|&root| (self.request.suffices)(&values.at(root as usize)));
        let width = |values: &Enclosures| {
            self.request
                .roots
                .iter()
                .map(|&root| values.at(root as usize).relative_width())
                .fold(0.0, f64::max_or_nan)
        };
        if suffices
            || self
                .accepted
                .as_ref()
                .is_none_or(|known| width(&values) <= width(&known.values))
        {
            self.accepted = Some(Proven {
                proof,
                arithmetic,
                values,
            });
        }
        Ok(suffices)
    }
}

impl PrecisionRequest<'_> {
    pub fn timed<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        match self.run {
            Some(run) => run.timed(stage, work),
            None => work(),
        }
    }
}

/// The budget for exact arithmetic that the user did not ask for.
pub fn impatient(budget: &Budget) -> Budget {
    Budget {
        deadline: budget
            .deadline
            .into_iter()
            .chain([Instant::now() + PATIENCE])
            .min(),
        ..budget.clone()
    }
}
