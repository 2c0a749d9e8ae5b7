//! `region`: one verdict on all valuations, with a witness of each kind if the region is mixed.
//!
//! A question with discrete (int or bool) parameters stands for a *family* of questions, with one
//! *member* for each *hole assignment*: a value for each discrete parameter. Without such
//! parameters there is just one member.
//!
//! The region is *safe* if every valuation of every member meets the bounds, and *unsafe* if none
//! does. It is *mixed* as soon as there are two *witnesses*, perhaps in different members: a
//! valuation that meets the bounds, and one that does not.

use parasyn_families::local::neighbourhood::scattered;
use parasyn_families::tree::{Aim, TreeSearch};
use parasyn_problem::Problem;
use parasyn_verifier::family::Family;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::verdict::{Conclusion, Kind, RegionVerdict, Verdict};
use parasyn_verifier::{
    CompiledQuestion, HoleAssignment, HoleValues, Input, ModelFile, Result, Run,
};
use serde::Serialize;

use crate::answers::describe;
use crate::answers::parts::{ModelSize, Valuation};
use crate::certificate::Certificate;
use crate::error::Error;
use crate::model::Model;
use crate::observed::Confidence;
use crate::question::{Question, require_bounds};
use crate::search::boxes::decision::{decide, find_witnesses};
use crate::search::boxes::witnesses::WitnessKind;
use crate::search::evidence::CheckedEvidence;
use crate::search::family::members::{Concluded, MemberOutcome, Members, Purpose};
use crate::search::family::order::waves;
use crate::search::family::subfamilies::{Growth, Host, allowed_work, quotients_if_large};
use crate::search::settings::boxes::Effort;
use crate::search::settings::family::{QUICK_STARTS, SAMPLED_FOR_WITNESSES};
use crate::search::stop::StopReason;
use crate::search::synthesis::driver::most_promising_member;
use crate::search::synthesis::member::SynthesisRequest;
use crate::search::valuation::methods::Method;

/// The answer of [`Model::region`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RegionAnswer {
    /// The model that was built.
    pub model: ModelSize,
    /// What the checker has accepted.
    pub verdict: Verdict,
    /// Why the verdict is unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// A valuation that is proven to meet all bounds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub satisfying: Option<Valuation>,
    /// A valuation that is proven to violate some bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub violating: Option<Valuation>,
    /// The undecided share of the volume, if the verdict is unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub undecided: Option<f64>,
    /// The share of the stated region that was left out because the model is ill defined there.
    pub ill_defined: f64,
    /// The boxes of the proof.
    pub box_count: usize,
    /// The valuations that the verdict is about, as text. `None` if the verdict is mixed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    /// With measured counts: how sure it is that the region holds the true values.
    #[serde(flatten)]
    pub confidence: Option<Confidence>,
    /// Things that the user should know, such as a default that narrows the region.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// Present if it was asked for and the verdict is not unknown.
    #[serde(skip)]
    pub certificate: Option<Certificate>,
}

impl Model {
    /// Whether every valuation in the region meets all bounds, or none does, or some do. For
    /// queries, see [`Model::range`].
    pub fn region(&self, question: &Question) -> std::result::Result<RegionAnswer, Error> {
        question
            .control
            .call(|run| region(self.file(), question, run))
    }
}

/// Searches for proofs and witnesses, and has the verifier make the verdict from them.
fn region(file: &ModelFile, question: &Question, run: &Run) -> Result<RegionAnswer> {
    // An objective and a start play no part in a verdict on the whole region.
    let input: Input = question.bounds_alone();
    let family = Family::of(file, &input, run)?;
    let purpose = Purpose {
        kind: Kind::Region,
        wants_certificate: question.wants_certificate,
    };
    let members = Members::new(MemberResults::new(file, &input, &family), purpose, run)?;

    tracing::info!("deciding the region by splitting it, and by local searches for witnesses");
    let mut search = RegionSearch {
        members,
        question,
        run,
    };
    let stop: Option<StopReason> = search.decide()?;
    search.complete_witnesses()?;

    // There is no objective, and so no gap to an optimum.
    let Concluded {
        compiled,
        conclusion,
        certificate,
    } = search.members.conclude(None, run)?;
    // The conclusion is always of the kind that the `Purpose` names.
    let Conclusion::Region(verdict) = &conclusion else {
        return Err(search.members.results.failure());
    };
    tracing::info!(
        verdict = %verdict.verdict,
        boxes = verdict.box_count,
        "the verifier has made its verdict"
    );

    let mut answer = RegionAnswer {
        certificate,
        ..RegionAnswer::new(&compiled, verdict, run)
    };
    if answer.verdict == Verdict::Unknown {
        // If no search gave a reason and the run has not reached a limit, the undecided boxes must
        // have been too small to split.
        let stop: Option<StopReason> = stop.or_else(|| StopReason::of_budget(run));
        answer.reason = Some(stop.unwrap_or(StopReason::SmallestBoxes).report());
    }
    Ok(answer)
}

/// A search of one member: [`decide`], which seeks a verdict, or [`find_witnesses`], which seeks
/// only witnesses.
type MemberSearch = fn(&Problem, &Question, &Run) -> Result<CheckedEvidence>;

/// The search for a verdict over the members of a family.
struct RegionSearch<'a> {
    /// The family, with what is proven about each member.
    members: Members<'a>,
    /// Gives the seed and the limit on boxes.
    question: &'a Question,
    /// The limits of the call.
    run: &'a Run,
}

/// A member that is proven to have valuations of some kind.
struct Example {
    /// Its hole assignment.
    member: HoleValues,
    /// Whether a witness of that kind is known. If not, the boxes prove that all valuations of the
    /// member are of that kind.
    has_witness: bool,
}

impl RegionSearch<'_> {
    /// Decides the region by subfamilies if the family is large, and else or failing that by its
    /// members. Returns the first reason why something stays undecided.
    fn decide(&mut self) -> Result<Option<StopReason>> {
        let Some(stop_of_tree) = self.decide_subfamilies()? else {
            return Ok(None);
        };
        let stop: Option<StopReason> = self.decide_members()?;
        self.synthesize_missing_solution()?;
        Ok(match self.members.results.assignments {
            Some(_) => stop,
            None => Some(stop_of_tree),
        })
    }

    /// Tries to show that all members are like the first few. Returns why the region is still
    /// undecided, if it is.
    fn decide_subfamilies(&mut self) -> Result<Option<StopReason>> {
        let is_listed: bool = self.members.results.assignments.is_some();
        let quotients = quotients_if_large(&self.members.results, self.run);
        let Some(mut quotients) = quotients.filter(|each| !is_listed || each.relaxes_all_queries())
        else {
            return Ok(Some(StopReason::TooManyMembers));
        };

        let samples: Vec<HoleValues> = scattered(
            self.members.results.family,
            SAMPLED_FOR_WITNESSES,
            self.question.seed,
        );
        let mut samples = samples.chunks(QUICK_STARTS);
        while self.members.results.iter().next().is_none()
            && let Some(wave) = samples.next()
        {
            self.visit(wave, decide)?;
        }
        let aim: Aim = match self.example(WitnessKind::Satisfying) {
            Some(_) => Aim::Confirm,
            None => Aim::Refute,
        };
        let max_blocks: Option<usize> = self.question.max_boxes;
        let Some(max_work) = allowed_work(&quotients, Effort::Moderate, max_blocks) else {
            return Ok(Some(StopReason::TooManyMembers));
        };

        let mut growth = Growth::new(TreeSearch::new(&mut quotients, aim), max_blocks, self.run);
        let stop: Option<StopReason> = growth
            .grow(self, max_work)?
            .or(growth.undecided_member.take());
        if self.is_mixed() {
            return Ok(None);
        }
        // Where the members are listed, they take the place of an unfinished tree.
        if stop.is_none() || !is_listed {
            growth.finish(None, &mut self.members.results);
        }
        Ok(stop.or(self.members.stop()))
    }

    /// Whether valuations of both kinds are proven to exist.
    fn is_mixed(&self) -> bool {
        self.example(WitnessKind::Satisfying).is_some()
            && self.example(WitnessKind::Violating).is_some()
    }

    /// Decides member after member, until the region is known to be mixed or the run reaches a
    /// limit. Returns the first reason why a member stays undecided, if a search gave one.
    fn decide_members(&mut self) -> Result<Option<StopReason>> {
        let mut stop: Option<StopReason> = None;
        let mut assignments: Vec<HoleValues> = match &self.members.results.assignments {
            Some(all) => all.clone(),
            // The members are too many to list. A sample of them can prove the region mixed, but
            // never safe or unsafe.
            None => {
                stop = Some(StopReason::TooManyMembers);
                scattered(
                    self.members.results.family,
                    SAMPLED_FOR_WITNESSES,
                    self.question.seed,
                )
            }
        };
        // The members are searched in *waves*: parallel groups, one after another. The first and
        // the last member are the likeliest to disagree, so the last moves into the first wave.
        if !assignments.is_empty() {
            assignments.rotate_right(1);
        }

        for wave in waves(&assignments) {
            // Once one member stays undecided, the region can only turn out mixed, and for that
            // witnesses are enough.
            let search: MemberSearch = if stop.is_none() {
                decide
            } else {
                find_witnesses
            };
            let wave_stop: Option<StopReason> = self.visit(wave, search)?;
            stop = stop.or(wave_stop);

            if self.is_mixed() || self.run.budget.check().is_err() {
                break;
            }
        }
        Ok(stop)
    }

    /// If only a sample of the members was visited and none has a satisfying valuation, seeks one
    /// in the member that a synthesis finds most promising. Unlike the sample, a synthesis moves
    /// towards members that come closer to meeting the bounds.
    fn synthesize_missing_solution(&mut self) -> Result<()> {
        let results: &MemberResults<'_> = &self.members.results;
        if results.assignments.is_some() || self.example(WitnessKind::Satisfying).is_some() {
            return Ok(());
        }

        // The synthesis records into separate `Members`, so that its results and its reasons for
        // giving up do not enter the verdict on the region.
        let purpose = Purpose {
            kind: Kind::Synthesis,
            wants_certificate: false,
        };
        let mut searched = Members::new(
            MemberResults::new(results.file, results.input, results.family),
            purpose,
            self.run,
        )?;
        let request = SynthesisRequest {
            question: self.question,
            method: Method::Auto,
            guarantee: None,
        };
        let best: Option<HoleValues> = most_promising_member(&mut searched, request, self.run)?;

        // The stop reason is dropped: the caller already has `TooManyMembers`, which comes first.
        self.visit(best.as_slice(), find_witnesses)?;
        Ok(())
    }

    /// Seeks the witnesses that a mixed verdict still lacks. A safe member and an unsafe one make
    /// the region mixed, but the answer must name a valuation of each.
    fn complete_witnesses(&mut self) -> Result<()> {
        let Some(satisfying) = self.example(WitnessKind::Satisfying) else {
            return Ok(());
        };
        let Some(violating) = self.example(WitnessKind::Violating) else {
            return Ok(());
        };

        let mut without_witness = Vec::<HoleValues>::new();
        for example in [satisfying, violating] {
            if !example.has_witness {
                without_witness.push(example.member);
            }
        }
        // This replaces those members' proofs over boxes, which a mixed verdict does not need.
        self.visit(&without_witness, find_witnesses)?;
        Ok(())
    }

    /// Searches these members and records their proofs. Returns why the work on some member was
    /// aborted, now or earlier, or else why the first undecided one of `assignments` is undecided.
    fn visit(
        &mut self,
        assignments: &[HoleValues],
        search: MemberSearch,
    ) -> Result<Option<StopReason>> {
        let question: &Question = self.question;
        let outcomes: Vec<MemberOutcome<()>> =
            self.members.prove(assignments, self.run, |compiled, run| {
                require_bounds(compiled)?;
                Ok((search(&compiled.problem, question, run)?, ()))
            })?;

        let first_undecided: Option<StopReason> =
            outcomes.into_iter().find_map(|outcome| outcome.stop);
        Ok(self.members.stop().or(first_undecided))
    }

    /// The first member with a witness of this kind or, if there is none, the first that is wholly
    /// of this kind.
    ///
    /// Always `None` for a question without discrete parameters, whose proofs `Members` keeps
    /// outside `results`. There, the one call of [`decide`] does all the work.
    fn example(&self, kind: WitnessKind) -> Option<Example> {
        let mut without_witness: Option<Example> = None;
        for member in self.members.results.iter() {
            let Some(Conclusion::Region(proven)) = &member.conclusion else {
                continue;
            };
            let (has_witness, uniform_verdict): (bool, Verdict) = match kind {
                WitnessKind::Satisfying => (proven.satisfying.is_some(), Verdict::Safe),
                WitnessKind::Violating => (proven.violating.is_some(), Verdict::Unsafe),
            };
            if has_witness {
                return Some(Example {
                    member: member.hole_values.clone(),
                    has_witness,
                });
            }
            if proven.verdict == uniform_verdict && without_witness.is_none() {
                without_witness = Some(Example {
                    member: member.hole_values.clone(),
                    has_witness,
                });
            }
        }
        without_witness
    }
}

impl Host for RegionSearch<'_> {
    fn results(&self) -> &MemberResults<'_> {
        &self.members.results
    }

    fn is_answered(&self, _: &TreeSearch<'_, '_>) -> bool {
        self.is_mixed()
    }

    fn try_candidate(&mut self, member: HoleValues) -> Result<()> {
        if !self.members.results.has_result(&member) {
            self.visit(&[member], find_witnesses)?;
        }
        Ok(())
    }

    fn prove(&mut self, members: &[HoleValues]) -> Result<Option<StopReason>> {
        self.visit(members, decide)
    }
}

impl RegionAnswer {
    /// The parts of an answer that follow from the verdict alone.
    pub(crate) fn new(
        compiled: &CompiledQuestion,
        verdict: &RegionVerdict,
        run: &Run,
    ) -> RegionAnswer {
        // `regional_warnings` adds warnings about which valuations the region includes. A mixed
        // verdict rests on its two witnesses alone, so it needs none of these.
        let is_mixed: bool = verdict.verdict == Verdict::Mixed;
        let warnings: Vec<String> = if is_mixed {
            compiled.loaded.warnings(run)
        } else {
            compiled.regional_warnings(run)
        };

        // `compiled` is the member of the satisfying witness, and the violating one may lie in
        // another. Without discrete parameters, `violating_member` is `None`.
        let violating_member: &HoleAssignment = verdict
            .violating_member
            .as_ref()
            .unwrap_or(&compiled.input.assignment);
        RegionAnswer {
            model: describe::size_of_member(compiled),
            confidence: Confidence::of(&compiled.input),
            verdict: verdict.verdict,
            reason: None,
            satisfying: verdict
                .satisfying
                .as_ref()
                .map(|point| describe::valuation(compiled, point.valuation())),
            violating: verdict
                .violating
                .as_ref()
                .map(|values| describe::valuation_in(violating_member, compiled, values)),
            undecided: verdict.undecided,
            ill_defined: compiled.outline().ill_defined,
            box_count: verdict.box_count,
            region: (!is_mixed).then(|| compiled.covered_region()),
            warnings,
            certificate: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::discrete_coin;

    #[test]
    fn a_safe_and_an_unsafe_member_give_a_witness_each() {
        let question = Question::new().region("1<=n<=9").property("P<=0.5 [F s=1]");
        let answer = discrete_coin().region(&question).unwrap();
        assert_eq!(answer.verdict, Verdict::Mixed);
        assert_eq!(answer.satisfying.unwrap().get("n"), Some("1"));
        assert_eq!(answer.violating.unwrap().get("n"), Some("9"));
    }

    #[test]
    fn a_region_needs_a_bound() {
        assert!(matches!(
            discrete_coin().region(&Question::new().region("1<=n<=9")),
            Err(Error::Input(_))
        ));
    }
}
