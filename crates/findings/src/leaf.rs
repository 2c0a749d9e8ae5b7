//! The verdict of one box, checked against a problem's specifications.
//!
//! A proof splits the parameter space into a tree of boxes, and each *leaf* claims one of the
//! verdicts below for its box. The *domain* is the set of admitted valuations.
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
//! A *joint* refutation is the table's last case (Etessami, Kwiatkowska, Vardi and Yannakakis,
//! TACAS 2007). [`WeightedSum`] states specifications as `cost_i <= bound_i`. A scheduler that
//! meets them has `Σ w_i · cost_i <= Σ w_i · bound_i` for all weights `w_i >= 0`. So there is none
//! if the least such sum over all schedulers is greater.

use parasyn_kernel::{Claim, InitialStates, check_claim, check_function};
use parasyn_model::{Budget, Interval, Rational, Relation};
use parasyn_problem::proof::{BoxProof, Cell, FeedbackValues, Refutation};
use parasyn_problem::reduction::product::WeightedSum;
use parasyn_problem::{Problem, Quantity, Query, Specification};

use crate::elaborator::{BoxElaborator, BoxTask, Elaborator, Reductions};
use crate::posed::Posed;
use crate::rejection::Rejection;

/// Checks leaves against the specifications of one problem.
pub(crate) struct LeafChecker<'a> {
    /// For a safe leaf with a scheduler, this is the problem on the induced chain. For a joint
    /// refutation, it is the [`problem_of_sum`].
    pub posed: &'a Posed<'a>,
    /// Given exactly if the leaves are joint refutations.
    pub sum: Option<&'a WeightedSum>,
    pub elaborator: &'a dyn BoxElaborator,
    /// Makes the elaborator for the MDP into which a leaf resolves an interval model.
    pub for_resolved: &'a dyn Elaborator,
    /// Whether the elaborator checks time bounds in doubles.
    pub has_time_in_doubles: bool,
    pub budget: &'a Budget,
}

/// The problem whose only quantity is the least weighted sum.
pub(crate) fn problem_of_sum(problem: &Problem, sum: &WeightedSum) -> Problem {
    let mut of_sum: Problem = problem.clone();
    of_sum.model.functions = sum.table.clone();
    of_sum.front.clear();
    of_sum.objective = None;
    // Each leaf has its own threshold, so this one is not read.
    of_sum.specifications = vec![Specification {
        quantity: Quantity::Query(sum.query.clone()),
        relation: Relation::AtMost,
        threshold: Rational::ZERO,
    }];
    of_sum
}

impl LeafChecker<'_> {
    /// Fails unless what the cell claims of the box is proven.
    pub fn check(&self, ranges: &[Interval], cell: &Cell) -> Result<(), Rejection> {
        let is_refuted: bool = match (cell, self.sum) {
            // These cells claim nothing.
            (Cell::Split(_) | Cell::Undecided, _) => return Ok(()),
            (Cell::Outside, None) if self.posed.region().excludes(ranges) => return Ok(()),
            (Cell::Outside, None) => return Err(Rejection::NotOutside),
            (Cell::Safe { proofs, .. }, None) => return self.check_safe(ranges, proofs),
            (
                Cell::Unsafe(Refutation::Single {
                    specification,
                    proof,
                }),
                None,
            ) => self.refutes(ranges, *specification, proof)?,
            (Cell::Unsafe(Refutation::Joint { weights, feedback }), Some(sum)) => {
                self.refutes_jointly(ranges, sum, weights, feedback)?
            }
            (Cell::Unsafe(Refutation::Joint { .. }), None) | (_, Some(_)) => {
                return Err(Rejection::Malformed(
                    "exactly the joint refutations need the weighted sum",
                ));
            }
        };
        if is_refuted {
            Ok(())
        } else {
            Err(Rejection::Unrefuted)
        }
    }

    fn check_safe(&self, ranges: &[Interval], proofs: &[BoxProof]) -> Result<(), Rejection> {
        // The problem on an induced chain seeks no scheduler. So if this one does, the leaf has
        // named none.
        let problem: &Problem = self.posed.problem();
        if proofs.len() != problem.specifications.len() || problem.seeks_scheduler() {
            return Err(Rejection::Malformed(
                "a safe box lacks its scheduler or a proof for each property",
            ));
        }

        for (quantity, (specification, proof)) in
            problem.specifications.iter().zip(proofs).enumerate()
        {
            let claim = Claim {
                ranges,
                relation: specification.relation,
                threshold: &specification.threshold,
                states: InitialStates::Every,
            };
            if !self.proves(BoxTask {
                quantity,
                claim,
                proof,
            })? {
                return Err(Rejection::Unproven(quantity));
            }
        }
        Ok(())
    }

    fn refutes(
        &self,
        ranges: &[Interval],
        quantity: usize,
        proof: &BoxProof,
    ) -> Result<bool, Rejection> {
        let specification: Option<&Specification> =
            self.posed.problem().specifications.get(quantity);
        let specification: &Specification =
            specification.ok_or(Rejection::Malformed("a refutation names no requirement"))?;
        let claim = Claim {
            ranges,
            relation: specification.relation.negated(),
            threshold: &specification.threshold,
            states: InitialStates::Any,
        };
        self.proves(BoxTask {
            quantity,
            claim,
            proof,
        })
    }

    fn refutes_jointly(
        &self,
        ranges: &[Interval],
        sum: &WeightedSum,
        weights: &[Rational],
        feedback: &FeedbackValues<f64>,
    ) -> Result<bool, Rejection> {
        if weights.len() != sum.bounds.len()
            || weights.iter().any(|weight| *weight < Rational::ZERO)
        {
            return Err(Rejection::Malformed(
                "a weighted sum needs one weight for each bound, and none negative",
            ));
        }

        // The sum's functions take the weights as further parameters, after those of the model.
        let mut with_weights: Vec<Interval> = ranges.to_vec();
        with_weights.extend(weights.iter().cloned().map(Interval::point));
        let claim = Claim {
            ranges: &with_weights,
            relation: Relation::Greater,
            threshold: &sum.allowance(weights),
            states: InitialStates::Every,
        };
        self.proves(BoxTask {
            quantity: 0,
            claim,
            proof: &BoxProof::Lifting(feedback.clone()),
        })
    }

    /// Whether the claim is proven of the quantity of a specification.
    fn proves(&self, task: BoxTask<'_>) -> Result<bool, Rejection> {
        let outcome: parasyn_kernel::Result<()> = match &self.posed.problem().specifications
            [task.quantity]
            .quantity
        {
            Quantity::Function(function) => {
                check_function(self.posed.table(), *function, task.claim)
            }
            Quantity::Query(query) if query.time_bound().is_some() && self.has_time_in_doubles => {
                return self.elaborator.shows_time_bound(task);
            }
            Quantity::Query(query) if query.nature.is_some() => {
                return self.proves_by_resolving(query, task);
            }
            Quantity::Query(_) => {
                let system = &self.posed.query(task.quantity, self.budget)?.system;
                let Some(witness) = self.elaborator.witness(task)? else {
                    return Ok(false);
                };
                check_claim(system, task.claim, &witness)
            }
        };
        match outcome {
            Ok(()) => Ok(true),
            Err(parasyn_kernel::Error::Unproven) => Ok(false),
            Err(error) => Err(error.into()),
        }
    }

    /// The same for a query on an interval model. The claim is a bound on one side, so it follows
    /// from the same claim about the resolved MDP.
    fn proves_by_resolving(&self, query: &Query, task: BoxTask<'_>) -> Result<bool, Rejection> {
        let BoxProof::Resolved(resolved) = task.proof else {
            return Err(Rejection::UNFIT_STRATEGY);
        };
        let direct: Query = query.unfolded(self.budget)?;
        let Claim {
            ranges, relation, ..
        } = task.claim;
        let problem: Problem = self
            .posed
            .problem()
            .resolved(&direct, &resolved.strategy, relation.side(), ranges)
            .ok_or(Rejection::UNFIT_STRATEGY)?;

        let posed = Posed::new(&problem)?;
        let mut outcome: Result<bool, Rejection> = Ok(false);
        self.for_resolved.with_boxes(
            &posed,
            Reductions::default(),
            self.budget,
            &mut |elaborator| {
                let checker = LeafChecker {
                    posed: &posed,
                    sum: None,
                    elaborator,
                    ..*self
                };
                outcome = checker.proves(BoxTask {
                    quantity: 0,
                    claim: task.claim,
                    proof: &resolved.proof,
                });
            },
        )?;
        outcome
    }
}
