//! The members of a question's family, and what is proven about each.
//!
//! The *holes* of a question are its discrete (int or bool) parameters. The *family* has one
//! *member*, with a model of its own, for each assignment of values to the holes. A member is *left
//! out* if its region is empty or its model ill defined. It is *given up* if the work on it was
//! aborted, as at the time limit.
//!
//! `synth`, `repair`, `region`, `partition` and `merge` all take the same steps through
//! [`Members`]: they visit members, record what the checker accepts for each, and
//! [conclude](Members::conclude) with one verdict and one certificate.
//!
//! A question without discrete parameters has a family of one member, whose hole assignment is
//! empty. This module hides three differences of that case:
//!
//! - The member is compiled once and kept.
//! - It is searched on the call's own [`Run`], so its progress and its errors reach the user
//!   directly. Members of a larger family each get a [helper](Run::helper) run, which reports no
//!   progress.
//! - Its proof is stored at the top of the certificate. The certificate of a larger family has a
//!   *part* with the proof of each member.

use std::collections::BTreeMap;
use std::sync::Arc;

use parasyn_model::Rational;
use parasyn_verifier::certificate::format::{CertificateFile, StoredPart};
use parasyn_verifier::member_results::{MemberResult, MemberResults};
use parasyn_verifier::verdict::{Conclusion, Kind, Verdict};
use parasyn_verifier::{CompiledQuestion, HoleValues, Result, Run};

use crate::certificate::Certificate;
use crate::search::evidence::CheckedEvidence;
use crate::search::stop::StopReason;

/// What the proofs about the members are for.
#[derive(Clone, Copy)]
pub struct Purpose {
    /// The kind of verdict that is made from them.
    pub kind: Kind,
    /// Whether they are kept for a certificate.
    pub wants_certificate: bool,
}

/// The members of a family, with what is proven about each.
pub struct Members<'a> {
    /// The verifier's account of the family: its hole assignments, their verdicts, and those that
    /// were left out.
    pub results: MemberResults<'a>,
    /// What the proofs are for.
    purpose: Purpose,
    /// The proofs so far.
    store: Store,
}

/// Where proofs are kept until the end.
enum Store {
    /// The question has no discrete parameters.
    OneModel {
        /// The only member.
        compiled: Arc<CompiledQuestion>,
        /// What is proven about it.
        checked: Option<Box<CheckedEvidence>>,
    },
    /// The question has discrete parameters. Each member's model is dropped after its visit. The
    /// map has the members' proofs if a certificate is wanted, and is empty otherwise.
    Parts(BTreeMap<HoleValues, StoredPart>),
}

/// What a search says about one member, once its proofs are recorded.
pub struct MemberOutcome<T> {
    /// Why the search left the member undecided, if it did. With discrete parameters, the reason
    /// names the member.
    pub stop: Option<StopReason>,
    /// Whatever else the search returned.
    pub value: T,
}

/// What is kept of one member of a larger family once its model is dropped.
struct Part {
    /// Its verdict.
    result: MemberResult,
    /// Its proof, if a certificate is wanted.
    proof: Option<StoredPart>,
}

/// The verdict on the whole question.
pub struct Concluded {
    /// The member that the answer shows. If the answer has a solution, this is the member of that
    /// solution.
    pub compiled: Arc<CompiledQuestion>,
    /// The verdict, of the [`Purpose`]'s kind.
    pub conclusion: Conclusion,
    /// Present if a certificate is wanted and something is proven.
    pub certificate: Option<Certificate>,
}

impl<'a> Members<'a> {
    /// Begins with nothing proven. A family of one is compiled here.
    pub fn new(results: MemberResults<'a>, purpose: Purpose, run: &Run) -> Result<Members<'a>> {
        Members::compiling_with(results, purpose, |results| results.member(&[], run))
    }

    /// Like [`Members::new`], but a family of one is compiled by `compile`.
    pub fn compiling_with(
        results: MemberResults<'a>,
        purpose: Purpose,
        compile: impl FnOnce(&MemberResults<'a>) -> Result<CompiledQuestion>,
    ) -> Result<Members<'a>> {
        let store: Store = if results.family.has_parameters() {
            // No count is logged if the members are too many to list.
            tracing::info!(
                holes = results.family.ranges.len(),
                members = results.assignments.as_ref().map(Vec::len),
                "the question is about a family"
            );
            Store::Parts(BTreeMap::new())
        } else {
            let compiled: CompiledQuestion = compile(&results)?;
            tracing::info!(
                states = compiled.problem.model.graph.state_count(),
                transitions = compiled.problem.model.graph.transition_count(),
                parameters = compiled.problem.model.parameters.len(),
                specifications = compiled.problem.specifications.len(),
                "the question is about one model"
            );
            Store::OneModel {
                compiled: Arc::new(compiled),
                checked: None,
            }
        };
        Ok(Members {
            results,
            purpose,
            store,
        })
    }

    /// Whether the question has no discrete parameters.
    pub fn is_one_model(&self) -> bool {
        matches!(self.store, Store::OneModel { .. })
    }

    /// Why a member was first given up, in any visit so far, as when time ran out while it was
    /// built.
    pub fn stop(&self) -> Option<StopReason> {
        self.results.stop.clone().map(StopReason::GivenUp)
    }

    /// Has `search` prove something about each of these members, in parallel, and records it in
    /// place of what was known.
    ///
    /// Returns the outcomes in the order of `assignments`, without the members that are left out or
    /// given up. `results` notes those, and keeps what was known about them. For a family of one,
    /// `assignments` must be just the empty assignment.
    pub fn prove<T: Send>(
        &mut self,
        assignments: &[HoleValues],
        run: &Run,
        search: impl Fn(&CompiledQuestion, &Run) -> Result<(CheckedEvidence, T)> + Sync,
    ) -> Result<Vec<MemberOutcome<T>>> {
        if let Store::OneModel { compiled, checked } = &mut self.store {
            debug_assert!(
                assignments == [HoleValues::new()],
                "a family of one has only the empty assignment"
            );
            let (mut proven, value): (CheckedEvidence, T) = search(compiled, run)?;
            let stop: Option<StopReason> = proven.stop.take();
            *checked = Some(Box::new(proven));
            return Ok(vec![MemberOutcome { stop, value }]);
        }

        let purpose: Purpose = self.purpose;
        let visits: Vec<Option<(Part, MemberOutcome<T>)>> =
            self.results.visit(assignments, run, |compiled, run| {
                let (checked, value): (CheckedEvidence, T) = search(&compiled, run)?;
                let part = Part::new(&compiled, &checked, purpose, run)?;
                let stop: Option<StopReason> = checked.stop.map(|reason| StopReason::InMember {
                    assignment: compiled.input.assignment.to_string(),
                    reason: Box::new(reason),
                });
                Ok((part, MemberOutcome { stop, value }))
            })?;

        let mut outcomes = Vec::<MemberOutcome<T>>::new();
        for (part, outcome) in visits.into_iter().flatten() {
            self.record_part(part);
            outcomes.push(outcome);
        }
        tracing::debug!(
            members = assignments.len(),
            done = outcomes.len(),
            "a wave of members ended"
        );
        Ok(outcomes)
    }

    /// Records what is proven about a member that the caller has compiled, in place of what was
    /// known.
    pub fn record(
        &mut self,
        member: &CompiledQuestion,
        proven: CheckedEvidence,
        run: &Run,
    ) -> Result<()> {
        match &mut self.store {
            Store::OneModel { checked, .. } => *checked = Some(Box::new(proven)),
            Store::Parts(_) => self.record_part(Part::new(member, &proven, self.purpose, run)?),
        }
        Ok(())
    }

    /// Records the verdict and any proof of one member of a larger family.
    fn record_part(&mut self, part: Part) {
        if let Store::Parts(proofs) = &mut self.store
            && let Some(proof) = part.proof
        {
            proofs.insert(part.result.hole_values.clone(), proof);
        }
        self.results.record(part.result);
    }

    /// The model of one member. Unless it is the only one, it is compiled again on `run`.
    pub fn compile(&self, hole_values: &HoleValues, run: &Run) -> Result<Arc<CompiledQuestion>> {
        match &self.store {
            Store::OneModel { compiled, .. } => Ok(Arc::clone(compiled)),
            Store::Parts(_) => Ok(Arc::new(self.results.member(hole_values, run)?)),
        }
    }

    /// Does `work` with one member and records nothing. As in [`Members::prove`], only a family of
    /// one uses `run` itself.
    pub fn inspect<T>(
        &self,
        hole_values: &HoleValues,
        run: &Run,
        work: impl FnOnce(&CompiledQuestion, &Run) -> T,
    ) -> Result<T> {
        let helper: Run = run.helper();
        let run: &Run = if self.is_one_model() { run } else { &helper };
        let compiled: Arc<CompiledQuestion> = self.compile(hole_values, run)?;
        Ok(work(&compiled, run))
    }

    /// The members whose partition has undecided boxes. The member of a family of one is returned
    /// in any case, since its partition is made only by [`Members::conclude`].
    pub fn with_undecided_boxes(&self) -> Vec<HoleValues> {
        if self.is_one_model() {
            return vec![HoleValues::new()];
        }

        let mut assignments = Vec::<HoleValues>::new();
        for member in self.results.iter() {
            if let Some(Conclusion::Partition(partition)) = &member.conclusion
                && partition
                    .boxes
                    .iter()
                    .any(|(_, verdict)| *verdict == Verdict::Unknown)
            {
                assignments.push(member.hole_values.clone());
            }
        }
        assignments
    }

    /// Has the verifier make one verdict from all that was recorded. Fails if no member has a
    /// result. If the user asked for a guarantee on the optimum, `gap` is the relative distance
    /// from the optimum that it allows.
    pub fn conclude(&self, gap: Option<Rational>, run: &Run) -> Result<Concluded> {
        let mut certificate: Option<CertificateFile> = None;
        let (compiled, conclusion): (Arc<CompiledQuestion>, Conclusion) = match &self.store {
            Store::OneModel { checked: None, .. } => return Err(self.results.failure()),
            Store::OneModel {
                compiled,
                checked: Some(checked),
            } => {
                let conclusion =
                    Conclusion::new(self.purpose.kind, &compiled.problem, &checked.findings, gap)?;
                if self.purpose.wants_certificate {
                    certificate = CertificateFile::new(
                        self.results.file,
                        compiled,
                        &checked.evidence,
                        &conclusion,
                        run,
                    );
                }
                (Arc::clone(compiled), conclusion)
            }
            Store::Parts(proofs) => {
                let (compiled, conclusion): (CompiledQuestion, Conclusion) =
                    self.results.join(gap, run)?;
                // Proofs are kept only if a certificate is wanted.
                if !proofs.is_empty() {
                    certificate = CertificateFile::of_member_results(
                        &self.results,
                        proofs,
                        &compiled,
                        &conclusion,
                        run,
                    );
                }
                (Arc::new(compiled), conclusion)
            }
        };
        Ok(Concluded {
            compiled,
            conclusion,
            certificate: certificate.map(Certificate::from_file),
        })
    }
}

impl Part {
    fn new(
        compiled: &CompiledQuestion,
        checked: &CheckedEvidence,
        purpose: Purpose,
        run: &Run,
    ) -> Result<Part> {
        Ok(Part {
            proof: purpose
                .wants_certificate
                .then(|| StoredPart::new(compiled, &checked.evidence)),
            result: MemberResult::new(purpose.kind, compiled, &checked.findings, run)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use parasyn_verifier::family::Family;

    use super::*;
    use crate::model::Model;
    use crate::question::Question;
    use crate::search::boxes::decision::decide;
    use crate::testing::{coin, discrete_coin};

    /// The verdict and the certificate after the first `visited` members are decided.
    fn region(model: &Model, region: &str, visited: usize) -> (Verdict, Option<String>) {
        let question = Question::new().region(region).property("P<=0.5 [F s=1]");
        let run = Run::default();
        let family = Family::of(model.file(), &question.input, &run).unwrap();
        let results = MemberResults::new(model.file(), &question.input, &family);
        let assignments = results.assignments.clone().unwrap();
        let purpose = Purpose {
            kind: Kind::Region,
            wants_certificate: true,
        };

        let mut members = Members::new(results, purpose, &run).unwrap();
        members
            .prove(&assignments[..visited], &run, |compiled, run| {
                Ok((decide(&compiled.problem, &question, run)?, ()))
            })
            .unwrap();
        let concluded = members.conclude(None, &run).unwrap();
        let Conclusion::Region(verdict) = concluded.conclusion else {
            panic!("another kind of verdict")
        };
        (
            verdict.verdict,
            concluded
                .certificate
                .map(|certificate| certificate.to_json()),
        )
    }

    #[test]
    fn a_family_of_one_is_stored_without_parts() {
        let (verdict, certificate) = region(&coin(), "0.1<=p<=0.4", 1);
        assert_eq!(verdict, Verdict::Safe);
        assert!(!certificate.unwrap().contains("\"parts\""));
    }

    #[test]
    fn a_family_is_safe_only_once_every_member_is() {
        assert_eq!(
            region(&discrete_coin(), "1<=n<=3", 2),
            (Verdict::Unknown, None)
        );

        let (verdict, certificate) = region(&discrete_coin(), "1<=n<=3", 3);
        assert_eq!(verdict, Verdict::Safe);
        assert!(certificate.unwrap().contains("\"parts\""));
    }
}
