//! `synth`, in three stages: search for a solution, prove what the search cannot tell, and report what the checker
//! accepts.

use std::sync::atomic::Ordering;

use parasyn_checker::{Arithmetic, Findings, sift};

use parasyn_model::number::{from_f64_shortest, to_f64};
use parasyn_problem::Problem;
use parasyn_problem::proof::Evidence;
use parasyn_syntax::Setting;
use parasyn_synthesis::SearchOutcome;
use parasyn_verifier::verdict::{Conclusion, Status, SynthesisVerdict};
use parasyn_verifier::{CompiledQuestion, Error as Fault, ModelFile, Result, Stage, compile};

use super::export::solved_model;
use crate::certificate::Certificate;
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::boxes::{Effort, Reduced};
use crate::search::driver::{Start, SynthesisDriver};
use crate::search::exhaustion::exhaust;
use crate::search::methods::{self, Method, Searched};
use crate::search::point::Attempt;
use crate::synthesis::{Closest, Optimum, Synthesis};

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
            let compiled: CompiledQuestion = compile(self.file(), &question.statement, run)?;
            let driver: SynthesisDriver<'_> = SynthesisDriver::new(question, run);
            Job { file: self.file(), compiled: &compiled, driver: &driver, options }.answer(None)
        })
    }
}

pub(super) struct Job<'a> {
    pub file: &'a ModelFile,
    pub compiled: &'a CompiledQuestion,
    pub driver: &'a SynthesisDriver<'a>,
    pub options: &'a SynthesisOptions,
}

struct Proved {
    verdict: SynthesisVerdict,
    evidence: Evidence,
    /// Why less is proven than was asked.
    reason: Option<String>,
}

impl Job<'_> {
    /// With `known`, that solution is taken and nothing is searched.
    pub fn answer(&self, known: Option<Attempt>) -> Result<Synthesis> {
        self.validate()?;
        let effort: Effort = if self.options.guarantee.is_some() { Effort::Thorough } else { Effort::Brief };
        let reduced: Reduced<'_> = Reduced::new(&self.compiled.problem, effort, self.driver.run);
        let (solution, searched) = match known {
            Some(_) => (known, Searched { outcome: SearchOutcome::accepted(true), ..Searched::default() }),
            None => self.search(&reduced.problem)?,
        };
        let proved: Proved = self.prove(reduced, solution)?;
        Ok(self.report(searched, proved))
    }

    fn validate(&self) -> Result<()> {
        let problem: &Problem = &self.compiled.problem;
        let [property, minimize, maximize] =
            [Setting::Property, Setting::Minimize, Setting::Maximize].map(|setting| self.driver.run.name(setting));
        if problem.quantities().next().is_none() {
            let help: String = format!("add a bound with {property}, or an objective with {minimize} or {maximize}");
            return Err(Fault::input("there is nothing to find").with_help(help));
        }
        match self.options.guarantee {
            Some(_) if problem.objective.is_none() => {
                Err(Fault::input("a guarantee needs an objective").with_help(format!("add {minimize} or {maximize}")))
            }
            Some(gap) if !(gap > 0.0 && gap.is_finite()) => {
                Err(Fault::input(format!("a guarantee must be a positive number, not {gap}")))
            }
            _ => Ok(()),
        }
    }

    fn search(&self, reduced: &Problem) -> Result<(Option<Attempt>, Searched)> {
        let values: Vec<Option<f64>> = self.compiled.start.iter().map(|value| value.as_ref().map(to_f64)).collect();
        methods::search(
            self.options.method,
            &self.compiled.problem,
            reduced,
            Start { values, is_a_hint: false },
            self.driver,
        )
    }

    /// Tries to show that there is no solution, or no much better one, and has the checker judge it all.
    fn prove(&self, reduced: Reduced<'_>, mut solution: Option<Attempt>) -> Result<Proved> {
        let (problem, run, guarantee) = (&self.compiled.problem, self.driver.run, self.options.guarantee);
        let mut evidence: Evidence = Evidence::default();
        let is_complete: bool = solution.is_some() && problem.objective.is_none();
        let mut reason: Option<String> = run.budget.check().err().filter(|_| !is_complete).map(|stop| stop.to_string());
        if reason.is_none() && (solution.is_none() || guarantee.is_some()) {
            reason =
                exhaust(problem, &reduced.with_shortcuts(run), self.driver, guarantee, &mut solution, &mut evidence)?;
        }
        let arithmetic: Arithmetic = solution.as_ref().map_or(Arithmetic::Doubles, |solution| solution.arithmetic);
        evidence.solution = solution.map(|solution| solution.proof);
        let findings: Findings =
            run.timed(Stage::Verify, || sift(problem, &mut evidence, arithmetic, &run.closing_budget()))?;
        let verdict: SynthesisVerdict = SynthesisVerdict::new(problem, &findings, guarantee.map(from_f64_shortest))?;
        if verdict.status == Status::Unknown || (verdict.status == Status::Feasible && guarantee.is_some()) {
            reason.get_or_insert_with(|| "the search found no better valuation, but the bounds over some boxes are too loose to prove that there is none".into());
        }
        Ok(Proved { verdict, evidence, reason })
    }

    fn report(
        &self,
        Searched { outcome, gp, scp }: Searched,
        Proved { verdict, evidence, reason }: Proved,
    ) -> Synthesis {
        let (compiled, driver, run) = (self.compiled, self.driver, self.driver.run);
        let unproven: Optimum =
            if outcome.has_converged && run.budget.check().is_ok() { Optimum::Local } else { Optimum::Unfinished };
        let mut answer: Synthesis = Synthesis {
            reason,
            gp,
            scp,
            steps: driver.steps.load(Ordering::Relaxed),
            ..Synthesis::new(compiled, &verdict, unproven, run)
        };
        if let Some(candidate) = outcome.closest.filter(|_| verdict.status == Status::Unknown) {
            answer.closest = driver.checked(&compiled.problem, &candidate).map(|point| Closest::new(compiled, &point));
        }
        if let Some(solution) = verdict.solution.as_ref().filter(|_| self.options.solved_model) {
            let written = solved_model(self.file, compiled, solution.valuation(), run);
            (answer.solved_model, answer.warnings) =
                (Some(written.map_err(|fault| Error::new(fault, run))), run.warnings());
        }
        if driver.question.wants_certificate {
            answer.certificate = Certificate::new(self.file, compiled, &evidence, &Conclusion::Synthesis(verdict), run);
        }
        answer
    }
}
