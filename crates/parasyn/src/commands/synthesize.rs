//! `synth`, in three stages: search for a solution, prove what the search cannot tell, and report what the checker
//! accepts.

use std::sync::atomic::Ordering;

use parasyn_model::Rational;
use parasyn_model::number::from_f64_shortest;
use parasyn_synthesis::Candidate;
use parasyn_verifier::family::Family;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::verdict::{Conclusion, Status, SynthesisVerdict};
use parasyn_verifier::{CompiledQuestion, Error as Fault, Input, ModelFile, Result, Run, compile};

use super::export::solved_model;
use crate::answers::parts::Combinations;
use crate::answers::synthesis::{Closest, Optimum, Synthesis, results};
use crate::certificate::Certificate;
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::boxes::splitting::Reduced;
use crate::search::family::members::Ledger;
use crate::search::synthesis::family::{MemberSearch, too_many};
use crate::search::synthesis::member::{Proved, Solving};
use crate::search::valuation::local::SynthesisDriver;
use crate::search::valuation::methods::{Method, Searched};

const TOO_LOOSE: &str = "the search found no better valuation, but the bounds over some boxes are too loose to prove that there is none";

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
    /// A valuation of the parameters that meets every property and is locally best for the objective.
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
            Job {
                file: self.file(),
                question,
                options,
                run,
            }
            .answer(&question.input)
        })
    }
}

pub(super) struct Job<'a> {
    pub file: &'a ModelFile,
    pub question: &'a Question,
    pub options: &'a SynthesisOptions,
    pub run: &'a Run,
}

impl Job<'_> {
    pub fn answer(&self, input: &Input) -> Result<Synthesis> {
        if let Some(gap) = self
            .options
            .guarantee
            .filter(|gap| !(*gap > 0.0 && gap.is_finite()))
        {
            return Err(Fault::input(format!(
                "a guarantee must be a positive number and finite, not {gap}"
            )));
        }
        let family: Family = Family::of(self.file, input, self.run)?;
        if family.has_parameters() {
            self.over_members(MemberResults::new(self.file, input, &family))
        } else {
            self.over_one_model(&compile(self.file, input, self.run)?)
        }
    }

    fn over_one_model(&self, compiled: &CompiledQuestion) -> Result<Synthesis> {
        let solving: Solving<'_> =
            Solving::new(compiled, self.question, self.options.guarantee, self.run)?;
        let before = compiled
            .repair
            .as_ref()
            .map(|plan| solving.before(plan))
            .transpose()?
            .flatten();
        let reduced: Reduced<'_> = solving.reduced();
        let (solution, searched) = solving.search(&reduced, self.options.method)?;
        let Proved {
            evidence,
            findings,
            reason,
            ..
        } = solving.prove(reduced, solution, None)?;
        let verdict: SynthesisVerdict =
            SynthesisVerdict::new(&compiled.problem, &findings, self.gap())?;
        let mut answer: Synthesis = Synthesis {
            steps: solving.driver.steps.load(Ordering::Relaxed),
            before: before.map(|point| results(compiled, &point)),
            closest: self.closest(compiled, &verdict, searched.outcome.closest.as_ref()),
            ..self.report(compiled, &verdict, searched, reason)
        };
        if self.question.wants_certificate {
            answer.certificate = Certificate::new(
                self.file,
                compiled,
                &evidence,
                &Conclusion::Synthesis(verdict),
                self.run,
            );
        }
        Ok(answer)
    }

    fn over_members(&self, member_results: MemberResults<'_>) -> Result<Synthesis> {
        let (run, is_covered): (&Run, bool) = (self.run, member_results.points.is_some());
        let mut search: MemberSearch<'_> = MemberSearch::new(
            Ledger::new(member_results),
            self.question,
            self.options.method,
            self.options.guarantee,
            run,
        );
        search.search()?;
        let reason: Option<String> = search.prove()?;
        let combinations: Option<Combinations> = search.combinations();
        let MemberSearch {
            ledger,
            best,
            steps,
            bounds,
            ..
        } = search;
        let (compiled, conclusion) = ledger.member_results.join(self.gap(), run)?;
        let (Conclusion::Synthesis(verdict), Some(best)) = (&conclusion, best) else {
            return Err(ledger.member_results.failure());
        };
        if !is_covered
            && reason.is_none()
            && verdict.good_side.is_some()
            && !verdict.is_global_optimum()
        {
            run.warn(format!("the search was local, since {}", too_many()));
        }
        let mut closest: Option<Closest> = None;
        if verdict.status == Status::Unknown {
            let member: CompiledQuestion = ledger
                .member_results
                .member(&best.point, &run.closing_helper())?;
            closest = self.closest(&member, verdict, best.searched.outcome.closest.as_ref());
        }
        let certificate: Option<Certificate> = ledger.certificate(&compiled, &conclusion, run);
        let mut answer: Synthesis = self.report(&compiled, verdict, best.searched, reason);
        if let (Some(objective), Some(good_side)) = (&mut answer.objective, verdict.good_side)
            && self.options.guarantee.is_none()
            && objective.optimum != Optimum::Global
            && let Some(optimum) = ledger.member_results.enumerated_optimum(&bounds, verdict)
        {
            objective.add_enumeration(&optimum, good_side);
        }
        Ok(Synthesis {
            steps,
            combinations,
            closest,
            certificate,
            ..answer
        })
    }

    fn gap(&self) -> Option<Rational> {
        self.options.guarantee.and_then(from_f64_shortest)
    }

    fn closest(
        &self,
        compiled: &CompiledQuestion,
        verdict: &SynthesisVerdict,
        candidate: Option<&Candidate>,
    ) -> Option<Closest> {
        let candidate: &Candidate = candidate.filter(|_| verdict.status == Status::Unknown)?;
        let point =
            SynthesisDriver::new(self.question, self.run).checked(&compiled.problem, candidate)?;
        Some(Closest::new(compiled, &point))
    }

    fn report(
        &self,
        compiled: &CompiledQuestion,
        verdict: &SynthesisVerdict,
        Searched { outcome, gp, scp }: Searched,
        mut reason: Option<String>,
    ) -> Synthesis {
        let run: &Run = self.run;
        if verdict.status == Status::Unknown
            || (verdict.status == Status::Feasible && self.options.guarantee.is_some())
        {
            reason.get_or_insert_with(|| TOO_LOOSE.into());
        }
        let unproven: Optimum = if outcome.has_converged && run.budget.check().is_ok() {
            Optimum::Local
        } else {
            Optimum::Unfinished
        };
        let mut answer: Synthesis = Synthesis {
            reason,
            gp,
            scp,
            ..Synthesis::new(compiled, verdict, unproven, run)
        };
        if let Some(solution) = verdict
            .solution
            .as_ref()
            .filter(|_| self.options.solved_model)
        {
            let written = solved_model(self.file, compiled, solution.valuation(), run);
            (answer.solved_model, answer.warnings) = (
                Some(written.map_err(|fault| Error::new(fault, run))),
                run.warnings(),
            );
        }
        answer
    }
}
