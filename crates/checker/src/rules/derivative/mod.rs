//! Monotonicity, from a bound on the derivative over boxes.
//!
//! **Claim.** The value `v` of an unbounded query never falls, or never rises, as one parameter
//! grows, in each initial state. No transition or reward may vanish in the domain.
//!
//! A prime marks the derivative by that parameter, negated if the value should never fall. So the
//! aim is `v' <= 0`. A *row* is one choice of a maybe state `s`, with a reward `r` and the
//! probabilities `P(t)`. Its *source* is `c = r' + Σ P'(t) v(t)`.
//!
//! **Data.** Boxes that cover the domain. For each, polynomial bounds on `v` from both sides, and
//! feedback values for the *remainder query* below.
//!
//! **Test.** The constraints of the domain must be affine in the parameter. Over each box, every
//! probability and reward must be a rational function of it: without a root, and without an `abs`
//! that switches. Then:
//!
//! 1. The rule `polynomial` encloses each `v(s)`, and so Taylor models enclose each source. A row
//!    is dropped if it is strictly worse than its state's value all over the box, as it is if it
//!    leads to an infinite value.
//! 2. Let `D(s)` be the derivative of the polynomial for `v(s)`. In the remainder query, each row
//!    earns a number `δ >= 0` with `δ >= c + Σ P(t) (D(t) - D(s))`. The rule `lifting` bounds its
//!    greatest total reward by `ρ(s)`.
//! 3. Let `B(s)` be `D(s) + ρ(s)` outside some set `Z`, and 0 in it. Each row of a state in `Z`
//!    must have `c + Σ P(t) B(t) <= 0`. Each initial state must have `B <= 0`.
//!
//! **Soundness.** Fix the other parameters. The constraints are affine, so the domain is then an
//! interval, which the boxes cut into finitely many closed pieces. On each, `v` is the optimum of
//! finitely many rational functions, one for each proper scheduler without memory: graph analysis
//! has fixed or merged the states in which an optimal one would stay for ever. So `v` is
//! continuous, and at all but finitely many points one such scheduler is optimal in a
//! neighbourhood. It is enough that `v' <= 0` at those points. That scheduler takes no dropped row,
//! and differentiating its equations gives `v'(s) = c + Σ P(t) v'(t)`, with `v' = 0` in the states
//! that graph analysis fixes. It is proper, so `v' - D` is the expected total of the terms that `δ`
//! bounds, whatever `D` is. Hence `v' <= D + ρ`. Its runs also leave `Z`, and so for the same
//! reason `v' <= 0` in `Z`.
//!
//! The probabilities sum to 1, so `Σ P'(t) = 0`, and the value of any one successor may be
//! subtracted from each `v(t)` in a source. The states of an end component without rewards have one
//! value, and are given one `D`. So the rows within it have `δ = 0` despite rounding.

mod over_box;
#[cfg(test)]
mod tests;

use parasyn_findings::Rejection;
use parasyn_kernel::Branches;
use parasyn_model::function::Selection;
use parasyn_model::graph::{PositiveGraph, maximal_end_components};
use parasyn_model::{Budget, FunctionId, FunctionTable, Interval, StateId};
use parasyn_numerics::monotonicity::{Conjecture, DerivativeCover, DerivativeProof};
use parasyn_numerics::{Qualitative, StateClass};
use parasyn_problem::proof::{Cell, Leaf, leaves};
use parasyn_problem::qualitative::Support;
use parasyn_problem::{Domain, Problem, Query};

pub use self::over_box::DerivativeBound;
use super::polynomial::PolynomialRule;
use crate::box_query::BoxQuery;

/// Checks bounds on the derivatives of one query.
pub struct DerivativeChecker<'a> {
    domain: &'a Domain,
    query: BoxQuery<'a>,
    polynomials: PolynomialRule,
    qualitative: Qualitative,
    /// For each state, one that has the same value at every valuation: the first of its end
    /// component without rewards, or else itself.
    representatives: Vec<StateId>,
}

impl<'a> DerivativeChecker<'a> {
    /// Fails if a transition or reward may vanish in the domain.
    pub fn new(
        problem: &'a Problem,
        query: &Query,
        budget: &'a Budget,
    ) -> Result<DerivativeChecker<'a>, Rejection> {
        let query = BoxQuery::new(query, &problem.model.functions, &problem.domain, budget)?;
        let support: Support = query.support(query.region)?;
        if !support.is_constant {
            return Err(Rejection::Malformed(
                "a derivative needs transitions that do not vanish",
            ));
        }

        let qualitative = Qualitative::new(&query.query, support.possible);
        Ok(DerivativeChecker {
            domain: &problem.domain,
            representatives: representatives(&query.query, &qualitative),
            query,
            polynomials: PolynomialRule::default(),
            qualitative,
        })
    }

    /// Whether each constraint of the domain is affine in a parameter, as the rule needs.
    pub fn applies_to(&self, parameter: usize) -> bool {
        let mut table: FunctionTable = self.query.table.clone();
        self.domain.constraints.iter().all(|constraint| {
            let first: Option<FunctionId> = derivative(&mut table, constraint.function, parameter);
            first.and_then(|first| derivative(&mut table, first, parameter))
                == Some(FunctionId::ZERO)
        })
    }

    /// Fails unless the cover proves its conjecture.
    pub fn check(&self, cover: &DerivativeCover) -> Result<(), Rejection> {
        if !self.applies_to(cover.conjecture.parameter) {
            return Err(Rejection::Malformed(
                "a constraint is not affine in the parameter of a derivative",
            ));
        }

        let mut proofs = cover.proofs.iter();
        for Leaf { ranges, cell } in leaves(&cover.cells, self.domain)? {
            if *cell == Cell::Outside && self.domain.excludes(self.query.table, &ranges) {
                continue;
            }
            let proof: &DerivativeProof = proofs
                .next()
                .ok_or(Rejection::Malformed("a box lacks its derivative"))?;
            self.check_box(cover.conjecture, &ranges, proof)?;
        }
        Ok(())
    }

    fn check_box(
        &self,
        conjecture: Conjecture,
        ranges: &[Interval],
        proof: &DerivativeProof,
    ) -> Result<(), Rejection> {
        let bound = DerivativeBound::new(self, conjecture, ranges, &proof.values)?;
        if !bound.has_sign(proof.remainders.as_ref())? {
            return Err(Rejection::Malformed("a derivative may have the wrong sign"));
        }
        Ok(())
    }

    fn is_maybe(&self, state: StateId) -> bool {
        self.qualitative.classes[state] == StateClass::Maybe
    }
}

/// The derivative of a function, wherever that is defined.
fn derivative(
    table: &mut FunctionTable,
    function: FunctionId,
    parameter: usize,
) -> Option<FunctionId> {
    let selection: Selection = table.select([function]);
    table
        .derivatives(&selection, parameter, &Branches::default())
        .pop()?
}

/// See [`DerivativeChecker::representatives`]. Within such an end component, a scheduler can get
/// from each state to each other at no cost.
fn representatives(query: &Query, qualitative: &Qualitative) -> Vec<StateId> {
    let mut representatives: Vec<StateId> = query.graph.states().collect();
    if !qualitative.may_have_end_components {
        return representatives;
    }

    let positive_graph = PositiveGraph {
        graph: &query.graph,
        positive: &qualitative.positive,
    };
    let mut maybe_states: Vec<StateId> = representatives.clone();
    maybe_states.retain(|&state| qualitative.classes[state] == StateClass::Maybe);
    let components: Vec<Vec<StateId>> =
        maximal_end_components(positive_graph, &maybe_states, |choice| {
            query.reward(choice) == FunctionId::ZERO
        });
    for members in components {
        for &member in &members {
            representatives[member] = members[0];
        }
    }
    representatives
}
