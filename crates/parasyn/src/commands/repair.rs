//! `repair`: the cheapest change of parameters or of single transitions that meets the bounds.

use parasyn_problem::Problem;
use parasyn_synthesis::Candidate;
use parasyn_verifier::literals::single_values;
use parasyn_verifier::{
    CompiledQuestion, Input, ModelFile, RepairTerms, Result, Run, TransitionFilter, compile,
};

use super::synthesize::{Job, SynthesisOptions};
use crate::answers::parts::PropertyResult;
use crate::answers::synthesis::{Synthesis, results};
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::valuation::local::SynthesisDriver;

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
    pub fn repair(
        &self,
        question: &Question,
        options: &RepairOptions,
    ) -> std::result::Result<Synthesis, Error> {
        question
            .control
            .call(|run| repair(self.file(), question, options, run))
    }
}

fn repair(
    file: &ModelFile,
    question: &Question,
    options: &RepairOptions,
    run: &Run,
) -> Result<Synthesis> {
    let RepairOptions {
        cost,
        budget,
        max_change,
        transitions,
        solved_model,
    } = options.clone();
    let transitions = transitions.map(
        |Transitions {
             actions,
             modules,
             states,
         }| TransitionFilter {
            actions,
            modules,
            states,
        },
    );
    let terms: RepairTerms = RepairTerms {
        cost,
        budget,
        max_change,
        transitions,
    };
    let input: Input = Input {
        objective: None,
        repair: Some(terms),
        ..question.input.clone()
    };
    let options: SynthesisOptions = SynthesisOptions {
        solved_model,
        ..SynthesisOptions::default()
    };
    let mut answer: Synthesis = Job {
        file,
        question,
        options: &options,
        run,
    }
    .answer(&input)?;
    if !answer.model.discrete.is_empty() {
        answer.before = at_old_values(file, question, &run.helper());
    }
    Ok(answer)
}

/// The bounds in the unrepaired model, which with discrete parameters need be no variant of the question.
fn at_old_values(file: &ModelFile, question: &Question, run: &Run) -> Option<Vec<PropertyResult>> {
    let mut input: Input = Input {
        region: Vec::new(),
        ..question.bounds_alone()
    };
    input.constants.extend_from_slice(&question.input.at);
    let given = single_values(&input.constants, run).ok()?;
    input
        .opened
        .retain(|name| given.iter().any(|given| given.0.text == *name));
    let compiled: CompiledQuestion = compile(file, &input, run).ok()?;
    let (problem, old) = (
        Problem {
            find_scheduler: false,
            ..compiled.problem.clone()
        },
        Candidate {
            valuation: Vec::new(),
            scheduler: None,
        },
    );
    Some(results(
        &compiled,
        &SynthesisDriver::new(question, run).checked(&problem, &old)?,
    ))
}
