//! `synth`: a valuation that meets the bounds and is good for the objective, or a proof that there
//! is none.
//!
//! The driver here also serves `repair` and `pareto`. Each combination of values of the discrete
//! (`int` and `bool`) parameters gives one model, a *member* of the question's *family*. Without
//! such parameters there is one member. The driver searches the members, has the verifier make a
//! verdict from their proofs, and adds to the answer how the search went.

use std::sync::Arc;

use parasyn_families::Quotients;
use parasyn_findings::CheckedPoint;
use parasyn_model::Rational;
use parasyn_model::number::from_f64_shortest;
use parasyn_syntax::Setting;
use parasyn_verifier::family::Family;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::verdict::{Conclusion, Kind, Status, SynthesisVerdict};
use parasyn_verifier::{CompiledQuestion, Error as Fault, Input, ModelFile, Result, Run};
use parasyn_verifier::{ObjectiveText, file_objectives};

use super::export::solved_model;
use crate::answers::describe;
use crate::answers::synthesis::{Closest, Optimum, Synthesis};
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::family::effects::EffectFinder;
use crate::search::family::members::{Concluded, Members, Purpose};
use crate::search::family::subfamilies::quotients_if_large;
use crate::search::stop::StopReason;
use crate::search::synthesis::driver::synthesize;
use crate::search::synthesis::family::SynthesisOutcome;
use crate::search::synthesis::member::SynthesisRequest;
use crate::search::valuation::local::LocalSearch;
use crate::search::valuation::methods::Method;

/// The options of [`Model::synthesize_with`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SynthesisOptions {
    /// Proves that the optimum is global to this relative gap.
    pub guarantee: Option<f64>,
    /// How to search.
    pub method: Method,
    /// Asks for [`Synthesis::solved_model`].
    pub solved_model: bool,
}

impl Model {
    /// A valuation of the parameters that meets every property and is locally best for the
    /// objective. If the question has none, a query among its properties may state it, as in the
    /// property files of PAYNT and EvoChecker.
    pub fn synthesize(&self, question: &Question) -> std::result::Result<Synthesis, Error> {
        self.synthesize_with(question, &SynthesisOptions::default())
    }

    /// [`Model::synthesize`] with options.
    pub fn synthesize_with(
        &self,
        question: &Question,
        options: &SynthesisOptions,
    ) -> std::result::Result<Synthesis, Error> {
        question.control.call(|run| {
            let driver = SynthesisDriver {
                file: self.file(),
                question,
                options,
                run,
            };
            let mut input = Input {
                reads_roles: true,
                ..question.input.clone()
            };
            if input.objective.is_none() {
                input.objective = only_file_objective(&input, run)?;
            }
            driver.answer(&input)
        })
    }
}

/// The objective that the properties state, if they state one. Fails if they state several.
fn only_file_objective(input: &Input, run: &Run) -> Result<Option<ObjectiveText>> {
    let mut objectives: Vec<ObjectiveText> = file_objectives(input, run)?;
    if objectives.len() > 1 {
        let message = format!(
            "the properties have {} objectives, and a synthesis takes one",
            objectives.len()
        );
        let help = format!(
            "ask for their Pareto front, or pick one with {} or {}",
            run.name(Setting::Select),
            run.name(Setting::Minimize)
        );
        return Err(Fault::input(message).with_help(help));
    }
    Ok(objectives.pop())
}

/// One synthesis, with or without discrete parameters.
pub(super) struct SynthesisDriver<'a> {
    /// The model.
    pub file: &'a ModelFile,
    /// Gives the settings of the search, such as the seed. The properties and the region come from
    /// the input that [`SynthesisDriver::answer`] is given.
    pub question: &'a Question,
    /// The method, the guarantee, and whether the solved model is wanted.
    pub options: &'a SynthesisOptions,
    /// The limits of the call.
    pub run: &'a Run,
}

/// A family after both stages of a synthesis.
struct Searched<'f> {
    members: Members<'f>,
    quotients: Option<Quotients<'f>>,
    outcome: SynthesisOutcome,
}

impl SynthesisDriver<'_> {
    /// Answers `input`, which is the question's own or one that a repair or a Pareto front has
    /// derived from it.
    pub fn answer(&self, input: &Input) -> Result<Synthesis> {
        let run: &Run = self.run;
        let gap: Option<Rational> = self.exact_gap()?;
        let family = Family::of(self.file, input, run)?;
        let Searched {
            members,
            quotients,
            outcome,
        } = self.search(input, &family)?;
        // This is read now, since a limit that is reached while the answer is written says nothing
        // about the search.
        let has_converged: bool =
            outcome.report.outcome.has_converged() && run.budget.check().is_ok();

        let Concluded {
            compiled,
            conclusion,
            certificate,
        } = members.conclude(gap, run)?;
        let Conclusion::Synthesis(verdict) = &conclusion else {
            // The conclusion is always of the kind that the `Purpose` names.
            return Err(members.results.failure());
        };
        tracing::info!(status = %verdict.status, "the verifier has made its verdict");

        // `assignments` is `None` if there are too many members to list, and `good_side` is `None`
        // without an objective. If the search was stopped, the answer has a reason in place of this
        // warning.
        let may_miss_better_member: bool = members.results.assignments.is_none()
            && verdict.good_side.is_some()
            && !verdict.is_global_optimum();
        if may_miss_better_member && outcome.stop.is_none() {
            run.warn(format!(
                "the search was local, since {}",
                StopReason::TooManyMembers
            ));
        }

        let optimum_unless_global: Optimum = if has_converged {
            Optimum::Local
        } else {
            Optimum::Unfinished
        };
        let mut answer = Synthesis::new(&compiled, verdict, optimum_unless_global, run);
        if verdict.status == Status::Unknown {
            answer.closest = self.closest(&members, &outcome)?;
        }
        // A repair lists what it changes.
        if verdict.solution.is_some() && input.repair.is_none() {
            let helper: Run = run.helper();
            answer.without_effect =
                EffectFinder::new(quotients, &members.results, &helper).names(&compiled, &helper);
        }
        self.add_enumerated_optimum(&mut answer, &members, &outcome, verdict);
        self.add_solved_model(&mut answer, &compiled, verdict);

        Ok(Synthesis {
            reason: self
                .reason(outcome.stop, verdict.status)
                .map(StopReason::report),
            steps: outcome.steps,
            combinations: outcome.combinations,
            gp: outcome.report.gp,
            scp: outcome.report.scp,
            before: outcome
                .before_repair
                .map(|point| describe::specification_results(&compiled, &point)),
            certificate,
            ..answer
        })
    }

    /// Only the verdict on `input`, and why it is less than was asked.
    pub fn conclude(&self, input: &Input) -> Result<(Concluded, Option<StopReason>)> {
        let gap: Option<Rational> = self.exact_gap()?;
        let family = Family::of(self.file, input, self.run)?;
        let searched: Searched<'_> = self.search(input, &family)?;
        Ok((
            searched.members.conclude(gap, self.run)?,
            searched.outcome.stop,
        ))
    }

    fn search<'f>(&'f self, input: &'f Input, family: &'f Family) -> Result<Searched<'f>> {
        let run: &Run = self.run;
        let purpose = Purpose {
            kind: Kind::Synthesis,
            wants_certificate: self.question.wants_certificate,
        };
        let mut members = Members::new(MemberResults::new(self.file, input, family), purpose, run)?;

        let request = SynthesisRequest {
            question: self.question,
            method: self.options.method,
            guarantee: self.options.guarantee,
        };
        let mut quotients: Option<Quotients<'f>> = quotients_if_large(&members.results, run);
        let outcome: SynthesisOutcome = synthesize(&mut members, quotients.as_mut(), request, run)?;
        Ok(Searched {
            members,
            quotients,
            outcome,
        })
    }

    /// The guarantee's gap as the decimal that the user wrote. Fails unless it is positive and
    /// finite.
    fn exact_gap(&self) -> Result<Option<Rational>> {
        let Some(gap) = self.options.guarantee else {
            return Ok(None);
        };
        if !(gap > 0.0 && gap.is_finite()) {
            return Err(Fault::input(format!(
                "a guarantee must be a positive number and finite, not {gap}"
            )));
        }
        Ok(from_f64_shortest(gap))
    }

    /// Why the status is less than was asked, or the search ended early.
    fn reason(&self, stop: Option<StopReason>, status: Status) -> Option<StopReason> {
        let lacks_guarantee: bool = status == Status::Feasible && self.options.guarantee.is_some();
        if stop.is_none() && (status == Status::Unknown || lacks_guarantee) {
            // In both cases branch and bound has run, and it gave no stop reason. So it came to an
            // end, but not every box has a proof that the checker accepts.
            return Some(StopReason::BoundsTooLoose);
        }
        stop
    }

    /// The valuation that came closest to meeting the bounds, with its checked values. `None` if
    /// the search has no such valuation, or its values cannot be proven.
    fn closest(
        &self,
        members: &Members<'_>,
        outcome: &SynthesisOutcome,
    ) -> Result<Option<Closest>> {
        let Some(candidate) = &outcome.report.outcome.closest else {
            return Ok(None);
        };
        // The search may have used up its time. The closing helper has a later deadline, and so has
        // the budget on which `checked_values` works.
        let member: Arc<CompiledQuestion> =
            members.compile(&outcome.best_member, &self.run.closing_helper())?;
        let values: Option<CheckedPoint> = LocalSearch::new(self.question.seed, self.run)
            .checked_values(&member.problem, candidate);
        Ok(values.map(|point| Closest::new(&member, &point)))
    }

    /// Adds to `answer` the bound on the optimum that enumeration proves. If each member has just
    /// one valuation, and its value there is proven, the best of those values is such a bound, and
    /// no branch and bound over boxes of parameter values is needed.
    ///
    /// Nothing is added if the user asked for a guarantee, where the answer shows what branch and
    /// bound has proven, or if the optimum is already proven global.
    fn add_enumerated_optimum(
        &self,
        answer: &mut Synthesis,
        members: &Members<'_>,
        outcome: &SynthesisOutcome,
        verdict: &SynthesisVerdict,
    ) {
        if self.options.guarantee.is_none()
            && let Some(objective) = &mut answer.objective
            && objective.optimum != Optimum::Global
            && let Some(good_side) = verdict.good_side
            && let Some(bounds) = &outcome.member_bounds
            && let Some(optimum) = members.results.enumerated_optimum(bounds, verdict)
        {
            objective.set_enumerated_bound(&optimum, good_side);
        }
    }

    /// Writes the solution into the model, if that is wanted. A failure to do so does not fail the
    /// call.
    fn add_solved_model(
        &self,
        answer: &mut Synthesis,
        compiled: &CompiledQuestion,
        verdict: &SynthesisVerdict,
    ) {
        if self.options.solved_model
            && let Some(solution) = &verdict.solution
        {
            let written: Result<Vec<u8>> =
                solved_model(self.file, compiled, solution.valuation(), self.run);
            answer.solved_model = Some(written.map_err(|fault| Error::new(fault, self.run)));
            // Writing may have added warnings.
            answer.warnings = self.run.warnings();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::coin;

    fn with_guarantee(gap: f64) -> std::result::Result<Synthesis, Error> {
        let question = Question::new()
            .region("0.1<=p<=0.9")
            .property("P>=0.5 [F s=1]")
            .minimize("p");
        coin().synthesize_with(
            &question,
            &SynthesisOptions {
                guarantee: Some(gap),
                ..SynthesisOptions::default()
            },
        )
    }

    #[test]
    fn a_guarantee_is_proven_with_a_bound_within_its_gap() {
        let answer = with_guarantee(0.01).unwrap();
        assert_eq!((answer.status, answer.reason), (Status::Optimal, None));
        assert!((0.49..=0.5).contains(&answer.objective.unwrap().bound.unwrap()));
    }

    #[test]
    fn a_gap_must_be_positive_and_finite() {
        for gap in [0.0, -1.0, f64::INFINITY, f64::NAN] {
            assert!(matches!(with_guarantee(gap), Err(Error::Input(_))));
        }
    }
}
