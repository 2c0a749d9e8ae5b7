//! `verify`: decides whether a certificate proves its claim, without any search.
//!
//! A question with discrete parameters stands for a *family* of questions, with one *member* for
//! each *hole assignment*, which gives these parameters values. A *part* of a certificate is the
//! proof for one member, or for one point of a Pareto *front*.
//!
//! 1. The certificate must name this model, and its question must fit the kind of its claim.
//! 2. The question is compiled again, once for each member of its family that has a proof. A
//!    question without discrete parameters is a family of one.
//! 3. An elaborator turns each proof into witnesses, and the kernel tests those. One failure
//!    rejects the file. If there is a tree of subfamilies, the same is done for its leaves.
//! 4. The findings give a conclusion, by the same code as in a search.
//! 5. The claim must follow from that conclusion.
//!
//! A front differs in the last two steps, since it claims only the values at its points. A range
//! takes these steps for the synthesis behind each of its ends.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parasyn_findings::{Elaborator, Findings, Rejection, check};
use parasyn_model::Rational;
use parasyn_problem::Enclosure;
use parasyn_problem::proof::Evidence;

use super::claim::confirm_values;
use super::decode::number;
use super::format::{CertificateFile, Claim, ModelIdentity, StoredBounds, StoredEnd, StoredPart};
use crate::error::{Error, Result};
use crate::family::Family;
use crate::input::Input;
use crate::input::assignment::HoleValues;
use crate::input::model_file::ModelFile;
use crate::member_results::MemberResults;
use crate::question::compile::{CompiledQuestion, compile};
use crate::range::{End, Range, RangeQuestion};
use crate::run::{Run, Stage};
use crate::subfamilies::{Subfamilies, SubfamilyElaborator, check_tree};
use crate::verdict::front::{FrontPoint, any_is_dominated};
use crate::verdict::{Conclusion, Kind};

/// The answer as the checker's findings give it, not as the file states it.
pub enum Verified {
    /// The conclusion of a synthesis, a region or a partition, with the member of the family that
    /// is presented in the answer.
    Answer(Box<CompiledQuestion>, Box<Conclusion>),
    /// The points of a front. There is at least one.
    Front(Vec<FrontPoint>),
    /// The range of each query. There is at least one.
    Ranges(Vec<Range>),
}

/// What an accepted certificate proves.
pub struct Accepted {
    /// The answer.
    pub verified: Verified,
    /// Whether the kernel alone has checked it all. Otherwise a time bound was checked in doubles.
    pub is_exact: bool,
}

/// The untrusted code that makes the witnesses for the kernel.
#[derive(Clone, Copy)]
pub struct Elaborators<'a> {
    /// For the proofs about single members.
    pub for_members: &'a dyn Elaborator,
    /// For the leaves of a tree over a family.
    pub for_subfamilies: &'a dyn SubfamilyElaborator,
}

/// Checks `certificate` against the model in `file`. An error is a rejection, unless a limit of
/// `run` was reached.
pub fn verify(
    file: &ModelFile,
    certificate: &CertificateFile,
    elaborators: Elaborators<'_>,
    run: &Run,
) -> Result<Accepted> {
    tracing::info!(
        version = certificate.version,
        parts = certificate.parts.len(),
        "verifying a certificate"
    );
    let input: Input = input_of(file, certificate).map_err(as_rejection)?;
    let outcome: Result<Accepted> = match &certificate.claim {
        Claim::Range { values } => {
            verify_ranges(file, certificate, &input, values, elaborators, run)
        }
        _ => verify_claim(file, certificate, &input, elaborators, run),
    };
    outcome.map_err(as_rejection)
}

/// Verifies the synthesis behind each end, and that the `claimed` ranges follow from them.
fn verify_ranges(
    file: &ModelFile,
    certificate: &CertificateFile,
    input: &Input,
    claimed: &[StoredBounds],
    elaborators: Elaborators<'_>,
    run: &Run,
) -> Result<Accepted> {
    let question = RangeQuestion::new(file, input, run)?;
    if certificate.ends.len() != question.end_count() {
        return Err(Error::rejected(
            "the certificate does not hold one proof for each end",
        ));
    }

    let mut stored_ends = certificate.ends.iter();
    let ranges: Vec<Range> = question.ranges(|of_end| {
        let stored: &StoredEnd = stored_ends.next().ok_or_else(not_a_synthesis)?;
        let synthesis: CertificateFile = certificate.of_end(stored);
        if question_fits_claim(of_end, &synthesis)
            && let accepted = verify_claim(file, &synthesis, of_end, elaborators, run)?
            && let Verified::Answer(compiled, conclusion) = accepted.verified
            && let Conclusion::Synthesis(verdict) = *conclusion
            && accepted.is_exact
        {
            return Ok(End {
                compiled: compiled.into(),
                verdict,
            });
        }
        Err(not_a_synthesis())
    })?;

    let proven: Vec<Enclosure> = ranges.iter().map(Range::enclosure).collect();
    confirm_values(claimed, &proven)?;
    Ok(Accepted {
        verified: Verified::Ranges(ranges),
        is_exact: true,
    })
}

/// Verifies any claim but ranges, as an answer to `input`.
fn verify_claim(
    file: &ModelFile,
    certificate: &CertificateFile,
    input: &Input,
    elaborators: Elaborators<'_>,
    run: &Run,
) -> Result<Accepted> {
    // A certificate without parts is about a single model, which is the default family.
    let family: Family = if certificate.parts.is_empty() {
        Family::default()
    } else {
        Family::of(file, input, run)?
    };
    let mut members = MemberResults::new(file, input, &family);
    if let Some(tree) = certificate.tree(&family)? {
        let mut subfamilies = Subfamilies::new(file, input, &family, run)?;
        subfamilies.fix_as_in(&tree);
        members.set_tree(run.timed(Stage::Verify, || {
            check_tree(&subfamilies, tree, elaborators.for_subfamilies, run)
        })?);
    }

    let verifier = Verifier {
        certificate,
        members,
        elaborator: elaborators.for_members,
        run,
    };

    match &certificate.claim {
        Claim::Synthesis { guarantee, .. } => {
            let gap: Option<Rational> = guarantee.as_deref().map(number).transpose()?;
            verifier.verify_answer(Kind::Synthesis, gap)
        }
        Claim::Region { .. } => verifier.verify_answer(Kind::Region, None),
        Claim::Partition { .. } => verifier.verify_answer(Kind::Partition, None),
        Claim::Front { values } => verifier.verify_front(values),
        Claim::Range { .. } => Err(not_a_synthesis()),
    }
}

/// A certificate with the family of its question.
struct Verifier<'a> {
    certificate: &'a CertificateFile,
    members: MemberResults<'a>,
    elaborator: &'a dyn Elaborator,
    run: &'a Run,
}

impl Verifier<'_> {
    /// Verifies any claim but a front. `gap` is how far, relatively, a solution may be from the
    /// optimum and still be called optimal; `None` if the claim has no such guarantee.
    fn verify_answer(self, kind: Kind, gap: Option<Rational>) -> Result<Accepted> {
        let Verifier {
            certificate,
            members,
            elaborator,
            run,
        } = self;
        let file: &ModelFile = members.file;
        let assignments: Vec<HoleValues> = certificate.assignments(members.family)?;

        // `conclude` compiles each member that has a part, and calls the closure on it. It lists
        // the family itself, so a claim about every valuation fails if a member has no part.
        //
        // A part needs no proof if the member's region is empty or its model ill defined.
        // `conclude` finds that out by compiling, and does not take the certificate's word for it.
        let is_exact = AtomicBool::new(true);
        let (compiled, conclusion) =
            members.conclude(&assignments, kind, gap, run, |member, run| {
                let evidence: Evidence = stored_evidence(file, certificate, member)?;
                let findings: Findings = checked(member, &evidence, elaborator, run)?;
                is_exact.fetch_and(findings.is_exact(), Ordering::Relaxed);
                Ok(findings)
            })?;

        certificate.claim.confirm(&compiled, &conclusion)?;
        Ok(Accepted {
            verified: Verified::Answer(Box::new(compiled), Box::new(conclusion)),
            is_exact: is_exact.into_inner(),
        })
    }

    /// Verifies that each point meets all bounds and has the `claimed` values, and that none is
    /// proven to dominate another.
    fn verify_front(self, claimed: &[Vec<StoredBounds>]) -> Result<Accepted> {
        let parts: &[StoredPart] = &self.certificate.parts;
        if claimed.is_empty() || claimed.len() != parts.len() {
            return Err(Error::rejected(
                "the certificate does not hold one proof for each point",
            ));
        }
        let assignments: Vec<HoleValues> = self.certificate.assignments(self.members.family)?;

        // Many points may belong to one member, which is compiled only once.
        let mut compiled = BTreeMap::<&HoleValues, Arc<CompiledQuestion>>::new();
        let mut front = Vec::<FrontPoint>::new();
        for (index, assignment) in assignments.iter().enumerate() {
            if !compiled.contains_key(assignment) {
                let member: CompiledQuestion = self.members.member(assignment, self.run)?;
                compiled.insert(assignment, Arc::new(member));
            }
            let point: FrontPoint = self.check_front_point(&parts[index], &compiled[assignment])?;
            confirm_values(&claimed[index], point.objectives())?;
            front.push(point);
        }

        // `front` is not empty, and all its points have the same objectives with the same
        // directions.
        let values: Vec<Vec<Enclosure>> = front
            .iter()
            .map(|point| point.objectives().to_vec())
            .collect();
        if any_is_dominated(&values, &front[0].compiled.good_sides()) {
            return Err(Error::rejected("one point of the front dominates another"));
        }
        Ok(Accepted {
            is_exact: !self.elaborator.checks_time_in_doubles()
                || !compiled
                    .values()
                    .any(|member| member.problem.has_time_bound()),
            verified: Verified::Front(front),
        })
    }

    /// Checks the proof in `part`, which is for one valuation of `member`, and gives the proven
    /// values there. The recorded size of the model is not compared: for a front, only the digest
    /// identifies the model.
    fn check_front_point(
        &self,
        part: &StoredPart,
        member: &Arc<CompiledQuestion>,
    ) -> Result<FrontPoint> {
        let Some(proof) = part.evidence(member)?.solution else {
            return Err(Error::rejected("a point has no proof"));
        };
        self.run.timed(Stage::Verify, || {
            FrontPoint::new(member, &proof, self.elaborator, &self.run.budget)
        })
    }
}

/// The certificate's question. Fails unless it is about this model and fits the claim.
pub fn input_of(file: &ModelFile, certificate: &CertificateFile) -> Result<Input> {
    if certificate.model.sha256 != file.digest() {
        return Err(another_model(file));
    }

    let input: Input = certificate.input();
    if !question_fits_claim(&input, certificate) {
        return Err(Error::rejected("its question does not fit its claim"));
    }
    if let Some(observations) = &input.observations {
        observations.confirm()?;
    }
    Ok(input)
}

/// Whether some command could have given this kind of claim for `input`.
fn question_fits_claim(input: &Input, certificate: &CertificateFile) -> bool {
    let is_synthesis: bool = matches!(certificate.claim, Claim::Synthesis { .. });
    let is_front: bool = matches!(certificate.claim, Claim::Front { .. });

    // Only a synthesis optimises, and then either an objective or the cost of a repair.
    let objective_fits: bool = match (&input.objective, &input.repair) {
        (None, None) => true,
        (Some(_), None) | (None, Some(_)) => is_synthesis,
        (Some(_), Some(_)) => false,
    };
    // Old versions of the format have no parts.
    let parts_fit: bool =
        input.conventions.format_version.has_member_results() || certificate.parts.is_empty();
    let may_have_tree: bool = input.conventions.format_version.has_subfamilies()
        && !certificate.parts.is_empty()
        && !is_front;
    let tree_fits: bool = may_have_tree || certificate.tree.is_none();

    let ends_fit: bool = match certificate.claim {
        Claim::Range { .. } => input.at.is_empty(),
        _ => certificate.ends.is_empty(),
    };

    objective_fits && ends_fit && tree_fits && parts_fit && input.front.is_some() == is_front
}

/// Compiles the question of a certificate without discrete parameters, and decodes its evidence,
/// which is not yet checked.
pub fn reopen(
    file: &ModelFile,
    certificate: &CertificateFile,
    run: &Run,
) -> Result<(CompiledQuestion, Evidence)> {
    let input: Input = input_of(file, certificate)?;
    let compiled: CompiledQuestion = compile(file, &input, run).map_err(as_rejection)?;
    let evidence: Evidence = stored_evidence(file, certificate, &compiled)?;
    Ok((compiled, evidence))
}

/// The certificate's evidence for `member`, which is not yet checked.
fn stored_evidence(
    file: &ModelFile,
    certificate: &CertificateFile,
    member: &CompiledQuestion,
) -> Result<Evidence> {
    // A `ModelIdentity` includes the size of the built model. The members of a family differ in
    // size, and the certificate records only one, so for them the digest in `input_of` must do.
    let is_only_member: bool = member.input.assignment.is_empty();
    if is_only_member && certificate.model != ModelIdentity::of(file, member) {
        return Err(another_model(file));
    }
    certificate.evidence(member)
}

/// Runs the checker on `evidence` from a file, and returns what it has proven. If any proof in the
/// evidence fails, the whole is rejected.
pub fn checked(
    compiled: &CompiledQuestion,
    evidence: &Evidence,
    elaborator: &dyn Elaborator,
    run: &Run,
) -> Result<Findings> {
    let outcome = run.timed(Stage::Verify, || {
        check(&compiled.problem, evidence, elaborator, &run.budget)
    });
    match outcome {
        Ok(findings) => Ok(findings),
        Err(Rejection::Stopped(stop)) => Err(stop.into()),
        Err(rejection) => Err(Error::rejected(rejection)),
    }
}

fn not_a_synthesis() -> Error {
    Error::rejected("an end of a range is not proven by a synthesis")
}

fn another_model(file: &ModelFile) -> Error {
    Error::rejected(format!(
        "the certificate is for another model than {}",
        file.source.name()
    ))
}

/// Blames the certificate for every error but a limit that was reached, since the question and the
/// proof both come from it.
fn as_rejection(error: Error) -> Error {
    match error {
        Error::Input(_) => Error::rejected(format!(
            "its question cannot be asked of the model: {error}"
        )),
        // `None`: the work ended by itself without a proof. `Some` names a limit, such as the time.
        Error::Stopped(None, _) => Error::rejected(error),
        Error::Stopped(Some(_), _) | Error::Rejected(_) => error,
    }
}
