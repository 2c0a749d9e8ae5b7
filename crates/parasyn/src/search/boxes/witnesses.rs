//! A valuation that meets the bounds and one that does not, which together prove a region mixed.

use parasyn_checker::Arithmetic;
use parasyn_model::Rational;
use parasyn_problem::proof::{Counterexample, Evidence};
use parasyn_problem::{Problem, Specification};
use parasyn_regions::{Decider, Witness};
use parasyn_synthesis::Candidate;
use parasyn_verifier::Result;

use crate::search::valuation::local::SynthesisDriver;

/// How many valuations of each kind are kept for the checker.
const MAX_WITNESSES: usize = 4;

/// Valuations of both kinds: first as seen in floating point, then with proofs.
pub struct Witnesses<'a> {
    problem: &'a Problem,
    driver: &'a SynthesisDriver<'a>,
    /// Violating, then satisfying.
    seen: [Vec<Witness>; 2],
    tried: [usize; 2],
    is_searched: [bool; 2],
    pub evidence: Evidence,
    pub arithmetic: Arithmetic,
}

impl<'a> Witnesses<'a> {
    pub fn new(problem: &'a Problem, driver: &'a SynthesisDriver<'a>) -> Witnesses<'a> {
        Witnesses {
            problem,
            driver,
            seen: Default::default(),
            tried: [0; 2],
            is_searched: [false; 2],
            evidence: Evidence::default(),
            arithmetic: Arithmetic::Doubles,
        }
    }

    pub fn are_both_proven(&self) -> bool {
        self.is_proven(true) && self.is_proven(false)
    }

    pub fn are_both_known(&self) -> bool {
        self.is_known(true) && self.is_known(false)
    }

    fn is_proven(&self, satisfying: bool) -> bool {
        if satisfying {
            self.evidence.solution.is_some()
        } else {
            self.evidence.counterexample.is_some()
        }
    }

    fn is_known(&self, satisfying: bool) -> bool {
        self.is_proven(satisfying) || !self.seen[usize::from(satisfying)].is_empty()
    }

    pub fn note(&mut self, witness: Witness) {
        let kind: usize = witness.satisfies.into();
        if self.tried[kind] + self.seen[kind].len() < MAX_WITNESSES {
            self.seen[kind].insert(0, witness);
        }
    }

    pub fn prove_seen(&mut self, decider: &Decider<'_>) {
        for satisfying in [false, true] {
            let kind: usize = satisfying.into();
            while let Some(Witness {
                valuation,
                scheduler,
                ..
            }) = self.seen[kind]
                .pop()
                .filter(|_| !self.is_proven(satisfying))
            {
                self.tried[kind] += 1;
                self.prove(
                    &Candidate {
                        valuation,
                        scheduler,
                    },
                    satisfying,
                    decider,
                );
            }
        }
    }

    /// Whether the candidate is proven to be of the kind that is sought. It then replaces an earlier witness of that kind.
    /// One of the other kind is kept only if there is none yet.
    fn prove(&mut self, candidate: &Candidate, satisfying: bool, decider: &Decider<'_>) -> bool {
        if self.problem.find_scheduler && !satisfying {
            let Some(refutation) = decider.refute_point(&candidate.valuation) else {
                return false;
            };
            let valuation: Vec<Rational> = candidate.valuation.clone();
            self.evidence.counterexample = Some(Counterexample::Refuted {
                valuation,
                refutation,
            });
            return true;
        }

        let Some(attempt) = self.driver.prove(self.problem, candidate) else {
            return false;
        };
        let satisfies: bool = attempt.meets_all();
        let violates: bool = attempt.holds.contains(&Some(false)) && !self.problem.find_scheduler;
        let is_sought: bool = satisfies == satisfying;
        if !(satisfies || violates) || (!is_sought && self.is_proven(satisfies)) {
            return false;
        }

        self.arithmetic = self.arithmetic.max(attempt.arithmetic);
        if satisfies {
            self.evidence.solution = Some(attempt.proof);
        } else {
            self.evidence.counterexample = Some(Counterexample::Point(attempt.proof));
        }
        is_sought
    }

    /// Keeps [`Witnesses::search_for_missing`] from looking for one kind.
    pub fn skip(&mut self, satisfying: bool) {
        self.is_searched[usize::from(satisfying)] = true;
    }

    /// Local searches for each kind that no box has shown, unless it was searched for before.
    pub fn search_for_missing(&mut self, decider: &Decider<'_>) -> Result<()> {
        let (problem, driver) = (self.problem, self.driver);
        let [is_violating_due, is_satisfying_due] = [false, true].map(|kind| {
            !self.is_known(kind)
                && !std::mem::replace(&mut self.is_searched[usize::from(kind)], true)
        });
        if is_satisfying_due {
            driver.offer_with_faces(problem, &mut |candidate| {
                self.prove(candidate, true, decider)
            })?;
        }
        for specification in &problem.specifications {
            if is_violating_due && !self.is_known(false) {
                let negated: Specification = Specification {
                    relation: specification.relation.negated(),
                    ..specification.clone()
                };
                let opposite: Problem = Problem {
                    specifications: vec![negated],
                    find_scheduler: false,
                    ..problem.clone()
                };
                driver.offer_with_faces(&opposite, &mut |candidate| {
                    self.prove(candidate, false, decider)
                })?;
            }
        }
        Ok(())
    }
}
