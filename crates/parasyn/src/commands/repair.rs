//! `repair`: a change of parameters or of single transitions that meets the bounds at little cost.
//!
//! A repair is a synthesis whose objective is the cost of the change. The verifier adds that
//! objective when it compiles an input that has [`RepairTerms`], so the question's own objective is
//! dropped. The search is local, and does not prove that no repair is cheaper.

use parasyn_findings::CheckedPoint;
use parasyn_problem::{Problem, SchedulerClass};
use parasyn_syntax::Binding;
use parasyn_synthesis::Candidate;
use parasyn_verifier::input::literals::single_values;
use parasyn_verifier::{
    CompiledQuestion, Input, ModelFile, RepairTerms, Result, Run, TransitionFilter, compile,
};

use super::synthesize::{SynthesisDriver, SynthesisOptions};
use crate::answers::describe;
use crate::answers::parts::PropertyResult;
use crate::answers::synthesis::Synthesis;
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::valuation::local::LocalSearch;

/// The options of [`Model::repair`]. Numbers are texts, so that they are exact.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RepairOptions {
    /// `squared` (the default), `absolute`, `relative`, or an expression: over the parameters or,
    /// for transitions, over `old` and `new`.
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
    /// A cheap change that meets every bound. The old values come from [`Question::at`] or, for a
    /// constant that the file defines and the question has *opened* as a parameter, from the file.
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
    let input = Input {
        objective: None,
        repair: Some(options.terms()),
        reads_roles: true,
        ..question.input.clone()
    };
    let driver = SynthesisDriver {
        file,
        question,
        options: &SynthesisOptions {
            solved_model: options.solved_model,
            ..SynthesisOptions::default()
        },
        run,
    };
    let mut answer: Synthesis = driver.answer(&input)?;

    // `before` has the results at the old values. The old value of a discrete (`int` or `bool`)
    // parameter may lie outside the region, so the search need not have built that model. It is
    // built here, on a helper run, whose warnings and progress are kept apart from the call's.
    if !answer.model.discrete.is_empty() {
        answer.before = results_at_old_values(file, question, &run.helper());
    }
    Ok(answer)
}

impl RepairOptions {
    /// The options that fix what a repair means, as the verifier takes them.
    fn terms(&self) -> RepairTerms {
        let transitions: Option<TransitionFilter> =
            self.transitions.clone().map(|chosen| TransitionFilter {
                actions: chosen.actions,
                modules: chosen.modules,
                states: chosen.states,
            });
        RepairTerms {
            cost: self.cost.clone(),
            budget: self.budget.clone(),
            max_change: self.max_change.clone(),
            transitions,
        }
    }
}

/// The result of each bound in the model that has the old values as constants. `None` if they
/// cannot be evaluated there.
fn results_at_old_values(
    file: &ModelFile,
    question: &Question,
    run: &Run,
) -> Option<Vec<PropertyResult>> {
    let mut input = Input {
        region: Vec::new(),
        reads_roles: true,
        ..question.bounds_alone()
    };
    input.constants.extend_from_slice(&question.input.at);

    // To *open* a constant is to discard the value that the file gives it. A constant whose old
    // value the user has given must stay opened, so that this value applies. For any other, the old
    // value is the file's, so it is no longer opened.
    let given: Vec<Binding> = single_values(&input.constants, run).ok()?;
    input
        .opened
        .retain(|opened| given.iter().any(|binding| binding.name.text == *opened));
    let compiled: CompiledQuestion = compile(file, &input, run).ok()?;

    // No parameter is left, so the empty valuation is the only candidate. With
    // `SchedulerClass::All`, no common scheduler is sought, and each query is minimised or
    // maximised by itself.
    let problem = Problem {
        schedulers: SchedulerClass::All,
        ..compiled.problem.clone()
    };
    let only = Candidate {
        valuation: Vec::new(),
        scheduler: None,
    };
    let point: CheckedPoint =
        LocalSearch::new(question.seed, run).checked_values(&problem, &only)?;
    Some(describe::specification_results(&compiled, &point))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{coin, discrete_coin};

    #[test]
    fn values_that_meet_the_bounds_are_not_changed() {
        let question = Question::new().at("p=0.3").property("P<=0.5 [F s=1]");
        assert!(
            coin()
                .repair(&question, &RepairOptions::default())
                .unwrap()
                .changes
                .unwrap()
                .is_empty()
        );
    }

    #[test]
    fn the_old_values_are_evaluated_even_outside_the_family() {
        let question = Question::new()
            .region("1<=n<=6")
            .at("n=8")
            .property("P<=0.5 [F s=1]");
        let answer = discrete_coin()
            .repair(&question, &RepairOptions::default())
            .unwrap();
        assert_eq!(answer.before.unwrap()[0].holds, Some(false));

        let change = &answer.changes.unwrap()[0];
        assert_eq!((change.old.as_str(), change.new.as_str()), ("8", "5"));
    }
}
