//! `repair`: the cheapest change of parameters or of single transitions that meets the bounds.

use parasyn_checker::CheckedPoint;
use parasyn_model::Rational;
use parasyn_problem::Problem;
use parasyn_synthesis::Candidate;
use parasyn_verifier::repair::RepairPlan;
use parasyn_verifier::{
    CompiledQuestion, Error as Fault, ModelFile, RepairTerms, Result, Run, Statement, TransitionFilter,
};

use super::synthesize::{Job, SynthesisOptions};
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::boxes::compile_bounds;
use crate::search::driver::{Start, SynthesisDriver};
use crate::search::point::Attempt;
use crate::synthesis::{Synthesis, results};

/// The options of [`Model::repair`]. Numbers are texts, so that they are exact.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RepairOptions {
    /// `squared` (the default), `absolute`, `relative`, or an expression: over the parameters or, for transitions,
    /// over `old` and `new`.
    pub cost: Option<String>,
    /// The most that the repair may cost.
    pub budget: Option<String>,
    /// The most by which any one value may change.
    pub max_change: Option<String>,
    /// Changes the probabilities of these transitions, and no parameter.
    pub transitions: Option<Transitions>,
    /// Asks for [`Synthesis::solved_model`].
    pub solved_model: bool,
}

/// The transitions that a repair may change; by default, all.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Transitions {
    /// Only those of these actions, unless it is empty.
    pub actions: Vec<String>,
    /// Only those at which these modules branch, unless it is empty.
    pub modules: Vec<String>,
    /// Only those from states that satisfy this condition.
    pub states: Option<String>,
}

impl Model {
    /// A cheap change that meets every bound. The old values come from [`Question::at`] or, for an opened constant,
    /// from the file.
    pub fn repair(&self, question: &Question, options: &RepairOptions) -> std::result::Result<Synthesis, Error> {
        question.control.call(|run| repair(self.file(), question, options, run))
    }
}

fn repair(file: &ModelFile, question: &Question, options: &RepairOptions, run: &Run) -> Result<Synthesis> {
    let RepairOptions { cost, budget, max_change, transitions, solved_model } = options.clone();
    let transitions =
        transitions.map(|Transitions { actions, modules, states }| TransitionFilter { actions, modules, states });
    let terms: RepairTerms = RepairTerms { cost, budget, max_change, transitions };
    let statement: Statement = Statement { objective: None, repair: Some(terms), ..question.statement.clone() };
    let compiled: CompiledQuestion = compile_bounds(file, &statement, run)?;
    let plan: &RepairPlan =
        compiled.repair.as_ref().ok_or_else(|| Fault::input("the terms of the repair are missing"))?;
    let (problem, origin): (&Problem, &[Rational]) = (&compiled.problem, &plan.opened.origin);
    let driver: SynthesisDriver<'_> = SynthesisDriver { anchors: origin, ..SynthesisDriver::new(question, run) };

    let unrepaired: Problem = plan.unrepaired()?;
    let old: Candidate = Candidate { valuation: origin.to_vec(), scheduler: None };
    let before: Option<CheckedPoint> =
        unrepaired.keeps_its_conditions().then(|| driver.checked(&unrepaired, &old)).flatten();
    let mut unchanged: Option<Attempt> = None;
    if before.as_ref().is_some_and(CheckedPoint::meets_all)
        && problem.domain.objection(&problem.model, origin).is_none()
    {
        unchanged = driver
            .solve(&Problem { find_scheduler: problem.find_scheduler, ..unrepaired }, problem, Start::default())?
            .0;
    }

    let options: SynthesisOptions = SynthesisOptions { solved_model, ..SynthesisOptions::default() };
    let answer: Synthesis = Job { file, compiled: &compiled, driver: &driver, options: &options }.answer(unchanged)?;
    Ok(Synthesis { before: before.map(|point| results(&compiled, &point)), ..answer })
}
