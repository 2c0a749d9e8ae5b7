//! The verdict of one box, checked against a problem's specifications.
//!
//! A proof splits the parameter space into a tree of boxes. Each node is a [`Cell`], and a *leaf*
//! claims one of the verdicts below for its box. The box is given as `ranges`, with an interval for
//! each parameter. The *domain* is the set of admitted valuations. `N` is the number type in which
//! parameter lifting computes, with directed rounding. The rules with polynomials, and all rules
//! for transient and long-run queries, compute in doubles whatever `N` is.
//!
//! | Verdict | What must be shown all over the box |
//! |---|---|
//! | Outside | One constraint of the domain fails |
//! | Safe | Each specification holds, in every initial state |
//! | Unsafe | One specification fails in some initial state, or no scheduler meets a weighted sum of them |
//!
//! If the problem seeks a scheduler, a safe leaf names one, and its specifications must hold in the
//! Markov chain that this scheduler induces.
//!
//! A *joint* refutation is the table's last case: each specification may be met by some scheduler,
//! but a bound on their weighted sum shows that no single scheduler meets them all.

use std::sync::OnceLock;

use parasyn_model::{Budget, FunctionTable, Interval};
use parasyn_problem::proof::{BoxProof, Cell, InitialStates, Refutation};
use parasyn_problem::reduction::product::WeightedSum;
use parasyn_problem::{Domain, Problem, PropertyClass, Quantity, Query, SchedulerClass};

use super::plain::BoxChecker;
use super::timed::TimedChecker;
use crate::arithmetic::Rounded;
use crate::claim::ThresholdClaim;
use crate::rejection::Rejection;
use crate::rules::weighted_sum::SumChecker;

/// Checks leaves against a problem's specifications, preparing each query when it is first needed.
pub struct LeafChecker<'a> {
    problem: &'a Problem,
    /// One for each specification.
    checkers: Vec<LazyCheckers<'a>>,
    /// Present if some leaf is refuted by a weighted sum.
    joint: Option<SumChecker<'a>>,
    budget: &'a Budget,
}

/// The checker of one specification's query. Only the one for its property class is ever made.
#[derive(Default)]
struct LazyCheckers<'a> {
    /// For a `Plain` query, whose value solves Bellman equations.
    bellman: OnceLock<Result<BoxChecker<'a>, Rejection>>,
    /// For any other query.
    transient_or_long_run: OnceLock<Result<TimedChecker<'a>, Rejection>>,
}

/// Fails unless the refutation shows that no valuation of one box meets all specifications.
pub fn check_refutation<N: Rounded>(
    problem: &Problem,
    ranges: &[Interval],
    refutation: &Refutation,
    budget: &Budget,
) -> Result<(), Rejection> {
    let sum: Option<WeightedSum> = match refutation {
        Refutation::Joint { .. } => Some(weighted_sum(problem)?),
        Refutation::Single { .. } => None,
    };
    LeafChecker::new(problem, sum.as_ref(), budget)?.check_unsafe::<N>(ranges, refutation)
}

/// The weighted sum of the specifications, as one query on a product of the model. Joint
/// refutations are checked on that query. Fails if the specifications cannot be summed.
pub fn weighted_sum(problem: &Problem) -> Result<WeightedSum, Rejection> {
    WeightedSum::new(problem).ok_or(Rejection::Malformed(
        "a weighted sum needs bounds that share one scheduler",
    ))
}

impl<'a> LeafChecker<'a> {
    /// A checker that accepts joint refutations only if it is given the problem's [`weighted_sum`].
    pub fn new(
        problem: &'a Problem,
        sum: Option<&'a WeightedSum>,
        budget: &'a Budget,
    ) -> Result<LeafChecker<'a>, Rejection> {
        let joint: Option<SumChecker<'a>> = match sum {
            Some(sum) => Some(SumChecker::new(sum, &problem.domain, budget)?),
            None => None,
        };
        let checkers = problem
            .specifications
            .iter()
            .map(|_| LazyCheckers::default());
        Ok(LeafChecker {
            problem,
            checkers: checkers.collect(),
            joint,
            budget,
        })
    }

    /// Fails unless what the cell claims of the box is proven.
    ///
    /// The scheduler of a safe leaf is not read here. For such a leaf, this checker must have been
    /// made for the problem on the Markov chain that the scheduler induces.
    pub fn check<N: Rounded>(&self, ranges: &[Interval], cell: &Cell) -> Result<(), Rejection> {
        match cell {
            // These cells claim nothing.
            Cell::Split(_) | Cell::Undecided => Ok(()),
            Cell::Outside => self.check_outside(ranges),
            Cell::Safe { proofs, .. } => self.check_safe::<N>(ranges, proofs),
            Cell::Unsafe(refutation) => self.check_unsafe::<N>(ranges, refutation),
        }
    }

    fn check_outside(&self, ranges: &[Interval]) -> Result<(), Rejection> {
        let table: &FunctionTable = &self.problem.model.functions;
        if self.problem.domain.excludes(table, ranges) {
            Ok(())
        } else {
            Err(Rejection::NotOutside)
        }
    }

    fn check_safe<N: Rounded>(
        &self,
        ranges: &[Interval],
        proofs: &[BoxProof],
    ) -> Result<(), Rejection> {
        // The problem on an induced chain has the class `All`. So if the problem still seeks a
        // scheduler, the leaf has named none.
        let lacks_scheduler: bool = match self.problem.schedulers {
            SchedulerClass::All => false,
            SchedulerClass::MemorylessRandomised => true,
        };
        if proofs.len() != self.problem.specifications.len() || lacks_scheduler {
            return Err(Rejection::Malformed(
                "a safe box lacks its scheduler or a proof for each property",
            ));
        }

        for (index, specification) in self.problem.specifications.iter().enumerate() {
            let claim = ThresholdClaim {
                relation: specification.relation,
                threshold: &specification.threshold,
            };
            if !self.proves::<N>(index, ranges, claim, &proofs[index], InitialStates::Every)? {
                return Err(Rejection::Unproven(index));
            }
        }
        Ok(())
    }

    fn check_unsafe<N: Rounded>(
        &self,
        ranges: &[Interval],
        refutation: &Refutation,
    ) -> Result<(), Rejection> {
        let is_refuted: bool = match refutation {
            Refutation::Single {
                specification: index,
                proof,
            } => {
                let specification = self
                    .problem
                    .specifications
                    .get(*index)
                    .ok_or(Rejection::Malformed("a refutation names no requirement"))?;
                let violation = ThresholdClaim {
                    relation: specification.relation.negated(),
                    threshold: &specification.threshold,
                };
                self.proves::<N>(*index, ranges, violation, proof, InitialStates::Any)?
            }
            Refutation::Joint { weights, feedback } => {
                // `joint` is missing only if `new` was given no sum, which no caller does when
                // there is a joint refutation.
                let joint: &SumChecker<'_> = self.joint.as_ref().ok_or(Rejection::Malformed(
                    "a joint refutation needs the weighted sum",
                ))?;
                // `feedback` has lower bounds on the sum in enough states to break every cycle.
                // Parameter lifting derives those of the other states.
                joint.refutes::<N>(ranges, weights, feedback)?
            }
        };
        if is_refuted {
            Ok(())
        } else {
            Err(Rejection::Unrefuted)
        }
    }

    /// Whether `proof` shows the claim all over the box for the quantity of the specification with
    /// this index. `starts` says whether every initial state must satisfy the claim, or only one.
    fn proves<N: Rounded>(
        &self,
        index: usize,
        ranges: &[Interval],
        claim: ThresholdClaim<'_>,
        proof: &BoxProof,
        starts: InitialStates,
    ) -> Result<bool, Rejection> {
        let table: &'a FunctionTable = &self.problem.model.functions;
        let domain: &'a Domain = &self.problem.domain;
        let query: &Query = match &self.problem.specifications[index].quantity {
            Quantity::Query(query) => query,
            // A function of the parameters needs no proof but interval arithmetic. `claim.side()`
            // selects the end that is worst for the claim: the upper one for `<` and `<=`.
            Quantity::Function(function) => {
                let range: Interval = table
                    .enclose(*function, ranges)
                    .ok_or(Rejection::Undefined)?;
                return Ok(claim
                    .relation
                    .holds(range.end(claim.side()), claim.threshold));
            }
        };

        let checkers: &LazyCheckers<'a> = &self.checkers[index];
        if query.property_class() == PropertyClass::Plain {
            let prepared = checkers
                .bellman
                .get_or_init(|| BoxChecker::new(query, table, domain, self.budget));
            let checker: &BoxChecker<'_> = prepared.as_ref().map_err(Rejection::clone)?;
            checker.proves::<N>(ranges, claim, proof, starts)
        } else {
            let prepared = checkers
                .transient_or_long_run
                .get_or_init(|| TimedChecker::new(query, table, domain, self.budget));
            let checker: &TimedChecker<'_> = prepared.as_ref().map_err(Rejection::clone)?;
            // There is one flag for each initial state. The list would be empty if the rule had
            // computed no bounds on this side. That must not pass for a proof, although
            // `InitialStates::Every` holds vacuously for it.
            let shown: Vec<bool> = checker.shows(ranges, claim, proof)?;
            Ok(!shown.is_empty() && starts.suffice(shown.into_iter()))
        }
    }
}
