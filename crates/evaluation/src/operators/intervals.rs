//! The values of a query on an interval model.
//!
//! For each side, a strategy from the search resolves the model into an ordinary MDP. By the
//! theorem in `problem/src/reduction/nature.rs`, a bound on that is one on the interval model.

use parasyn_checker::{Arithmetic, Enclosures, Instance, Rejection};
use parasyn_model::{FunctionTable, Rational, Side, StateId};
use parasyn_problem::proof::{Resolved, ValueProof};
use parasyn_problem::reduction::nature::Strategy;
use parasyn_problem::region::domain::point_box;
use parasyn_problem::{Enclosure, Query};
use parasyn_verifier::Stage;

use crate::oracle::{PrecisionRequest, ProofSearch, Proven, prove};

/// Proven bounds on the values of an interval model.
pub struct IntervalValues {
    /// Indexed by side: the strategy, and what is proven of the MDP that it gives.
    sides: [Resolved<Proven>; 2],
}

impl IntervalValues {
    /// Proves bounds on a direct query, in the roots of the request.
    pub fn prove(
        query: &Query,
        table: &FunctionTable,
        valuation: &[Rational],
        request: PrecisionRequest<'_>,
        search: &dyn ProofSearch,
    ) -> Result<IntervalValues, Rejection> {
        let [for_lower, for_upper] = request.timed(Stage::Search, || {
            search.strategies(query, table, valuation, request.budget)
        })?;

        let prove_side = |strategy: Strategy, side: Side| -> Result<Resolved<Proven>, Rejection> {
            let mut table: FunctionTable = table.clone();
            let resolved: Query = query
                .resolved(&strategy, side, &point_box(valuation), &mut table)
                .ok_or(Rejection::UNFIT_STRATEGY)?;
            // The two sides run in parallel, so they report no stages.
            let request = PrecisionRequest {
                run: None,
                ..request
            };
            let proof: Proven = prove(
                &resolved,
                &Instance::new(&table, valuation),
                request,
                search,
            )?;
            Ok(Resolved { strategy, proof })
        };
        let (lower, upper) = request.timed(Stage::Verify, || {
            rayon::join(
                || prove_side(for_lower, Side::Lower),
                || prove_side(for_upper, Side::Upper),
            )
        });
        Ok(IntervalValues {
            sides: [lower?, upper?],
        })
    }

    /// The bounds of a root.
    pub fn at(&self, state: StateId) -> Enclosure {
        let [lower, upper]: [&Enclosures; 2] = self.sides.each_ref().map(|side| &side.proof.values);
        Enclosure::of_sides(&lower.at(state), &upper.at(state))
    }

    /// The proof, with the arithmetic that the checker needs to accept it.
    pub fn into_proof(self) -> (ValueProof, Arithmetic) {
        let [lower, upper] = &self.sides;
        let arithmetic: Arithmetic = lower.proof.arithmetic.max(upper.proof.arithmetic);
        let sides: [Resolved<ValueProof>; 2] = self.sides.map(|side| Resolved {
            strategy: side.strategy,
            proof: side.proof.proof,
        });
        (ValueProof::Resolved(Box::new(sides)), arithmetic)
    }
}
