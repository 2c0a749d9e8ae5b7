//! Witnesses: a valuation that meets the specifications and one that does not. Together they prove
//! a region *mixed*, that is, neither safe nor unsafe.
//!
//! Candidates come from two sources. The [`Decider`] evaluates valuations in floating point while
//! it works on boxes, and we call those *seen*. For a kind that has not been seen, a local search
//! is made.

use std::collections::VecDeque;

use parasyn_checker::Arithmetic;
use parasyn_problem::proof::{Counterexample, Evidence};
use parasyn_problem::{Problem, SchedulerClass, Specification};
use parasyn_regions::{Decider, Witness};
use parasyn_synthesis::Candidate;
use parasyn_verifier::Result;

use crate::search::evidence::CheckedEvidence;
use crate::search::settings::boxes::MAX_WITNESSES;
use crate::search::valuation::local::LocalSearch;

/// The two kinds of witness.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WitnessKind {
    /// It violates some specification. If a scheduler is sought, it does so under every scheduler.
    Violating,
    /// It meets all specifications.
    Satisfying,
}

impl WitnessKind {
    /// The kind of a valuation that does or does not satisfy the specifications.
    fn of(satisfies: bool) -> WitnessKind {
        if satisfies {
            WitnessKind::Satisfying
        } else {
            WitnessKind::Violating
        }
    }

    /// The other kind.
    pub fn opposite(self) -> WitnessKind {
        WitnessKind::of(self == WitnessKind::Violating)
    }
}

/// How far the search for one kind of witness has come.
#[derive(Default)]
struct KindState {
    /// Valuations that seem to be of this kind in floating point, and are not yet proven. The
    /// oldest is first.
    seen: VecDeque<Witness>,
    /// For how many such valuations a proof was tried.
    tried: usize,
    /// Whether no further local search is to be made for this kind, because one was made or none is
    /// wanted.
    is_search_closed: bool,
}

/// Collects witnesses of both kinds: first as they are seen in floating point, and then with
/// proofs.
pub struct Witnesses<'a> {
    /// The problem that the proofs are for.
    problem: &'a Problem,
    /// Searches for witnesses, and proves their values.
    local: &'a LocalSearch<'a>,
    /// Indexed by [`WitnessKind`].
    kinds: [KindState; 2],
    /// Holds the proven witnesses. The caller may add boxes.
    pub evidence: Evidence,
    /// The most precise arithmetic that the checker needs for any of the witnesses.
    arithmetic: Arithmetic,
}

impl<'a> Witnesses<'a> {
    /// Begins with no witness.
    pub fn new(problem: &'a Problem, local: &'a LocalSearch<'a>) -> Witnesses<'a> {
        Witnesses {
            problem,
            local,
            kinds: Default::default(),
            evidence: Evidence::default(),
            arithmetic: Arithmetic::Doubles,
        }
    }

    /// Whether the region is proven mixed.
    pub fn are_both_proven(&self) -> bool {
        self.is_proven(WitnessKind::Satisfying) && self.is_proven(WitnessKind::Violating)
    }

    /// Whether each kind is *known*: a witness of that kind is proven, or at least seen.
    pub fn are_both_known(&self) -> bool {
        self.is_known(WitnessKind::Satisfying) && self.is_known(WitnessKind::Violating)
    }

    fn is_proven(&self, kind: WitnessKind) -> bool {
        match kind {
            WitnessKind::Satisfying => self.evidence.solution.is_some(),
            WitnessKind::Violating => self.evidence.counterexample.is_some(),
        }
    }

    fn is_known(&self, kind: WitnessKind) -> bool {
        self.is_proven(kind) || !self.kinds[kind as usize].seen.is_empty()
    }

    /// Queues a valuation that was seen in a box, unless [`MAX_WITNESSES`] of its kind have been
    /// queued before. That limits the time spent on proofs that fail.
    pub fn note(&mut self, witness: Witness) {
        let state: &mut KindState = &mut self.kinds[WitnessKind::of(witness.satisfies) as usize];
        if state.tried + state.seen.len() < MAX_WITNESSES {
            state.seen.push_back(witness);
        }
    }

    /// For each kind, tries to prove the valuations that were seen, until one succeeds. Those that
    /// fail are discarded, so the kind may cease to be known.
    pub fn prove_seen(&mut self, decider: &Decider<'_>) {
        for kind in [WitnessKind::Violating, WitnessKind::Satisfying] {
            while !self.is_proven(kind)
                && let Some(witness) = self.kinds[kind as usize].seen.pop_front()
            {
                self.kinds[kind as usize].tried += 1;
                let candidate = Candidate {
                    valuation: witness.valuation,
                    scheduler: witness.scheduler,
                };
                self.prove(&candidate, kind, decider);
            }
        }
    }

    /// Tries to prove that the candidate is of the kind `sought`, and returns whether that
    /// succeeded. If so, the candidate is stored in the evidence, in place of any earlier witness
    /// of that kind.
    ///
    /// If it turns out to be of the other kind, it is kept only if there is no such witness yet.
    fn prove(&mut self, candidate: &Candidate, sought: WitnessKind, decider: &Decider<'_>) -> bool {
        if self.problem.seeks_scheduler() && sought == WitnessKind::Violating {
            return self.refute_all_schedulers(candidate, decider);
        }
        let Some(point) = self.local.evaluate(self.problem, candidate) else {
            return false;
        };

        // That one scheduler violates a specification says nothing about the others.
        let violates: bool = point.holds.contains(&Some(false)) && !self.problem.seeks_scheduler();
        if !point.meets_all() && !violates {
            return false;
        }
        let kind = WitnessKind::of(point.meets_all());
        if kind != sought && self.is_proven(kind) {
            return false;
        }

        self.arithmetic = self.arithmetic.max(point.arithmetic);
        match kind {
            WitnessKind::Satisfying => self.evidence.solution = Some(point.proof),
            WitnessKind::Violating => {
                self.evidence.counterexample = Some(Counterexample::Point(point.proof))
            }
        }
        kind == sought
    }

    /// Tries to prove that no scheduler meets the specifications at the candidate's valuation, and
    /// returns whether that succeeded. If so, the valuation is stored as the counterexample.
    fn refute_all_schedulers(&mut self, candidate: &Candidate, decider: &Decider<'_>) -> bool {
        let Some(refutation) = decider.refute_point(&candidate.valuation) else {
            return false;
        };
        self.evidence.counterexample = Some(Counterexample::Refuted {
            valuation: candidate.valuation.clone(),
            refutation,
        });
        true
    }

    /// Keeps [`Witnesses::search_for_missing`] from looking for one kind.
    pub fn skip(&mut self, kind: WitnessKind) {
        self.kinds[kind as usize].is_search_closed = true;
    }

    /// Returns whether a local search for this kind is due, and if so marks it as made. So the
    /// result is true at most once for each kind.
    fn mark_search_if_due(&mut self, kind: WitnessKind) -> bool {
        if self.is_known(kind) || self.kinds[kind as usize].is_search_closed {
            return false;
        }
        self.kinds[kind as usize].is_search_closed = true;
        true
    }

    /// Makes a local search for each kind that is neither proven nor seen, unless that search was
    /// made before.
    ///
    /// A search offers candidates until [`Witnesses::prove`] accepts one. After the inside of the
    /// region it tries the *faces*, where some probability or reward is 0 and a value may jump.
    pub fn search_for_missing(&mut self, decider: &Decider<'_>) -> Result<()> {
        let problem: &Problem = self.problem;
        let local: &LocalSearch<'_> = self.local;
        let seeks_violating: bool = self.mark_search_if_due(WitnessKind::Violating);
        let seeks_satisfying: bool = self.mark_search_if_due(WitnessKind::Satisfying);

        if seeks_satisfying {
            tracing::debug!("searching for a satisfying valuation");
            local.offer_with_faces(problem, &mut |candidate| {
                self.prove(candidate, WitnessKind::Satisfying, decider)
            })?;
        }

        // A valuation is violating as soon as it fails one specification, so each is negated in
        // turn. The search above may already have proven a violating valuation by chance.
        for specification in &problem.specifications {
            if !seeks_violating || self.is_known(WitnessKind::Violating) {
                break;
            }
            tracing::debug!("searching for a violating valuation");
            let negation: Problem = negation_of(specification, problem);
            local.offer_with_faces(&negation, &mut |candidate| {
                self.prove(candidate, WitnessKind::Violating, decider)
            })?;
        }
        Ok(())
    }

    /// Has the checker judge the witnesses, and any boxes that were added to the evidence.
    pub fn check(self) -> Result<CheckedEvidence> {
        CheckedEvidence::check(self.problem, self.evidence, self.arithmetic, self.local.run)
    }
}

/// The problem whose solutions violate one specification of `problem`.
///
/// It seeks no scheduler. If `problem` does, its queries already optimise in favour of their
/// specifications, so the negation says that even the best scheduler fails. The converse does not
/// hold: a valuation at which each specification can be met, but not all by one scheduler, is
/// violating and solves none of these problems.
fn negation_of(specification: &Specification, problem: &Problem) -> Problem {
    let negated = Specification {
        relation: specification.relation.negated(),
        ..specification.clone()
    };
    Problem {
        specifications: vec![negated],
        schedulers: SchedulerClass::All,
        ..problem.clone()
    }
}
