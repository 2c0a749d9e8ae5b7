//! `synth`, `repair` and `pareto`: the searches for valuations that meet the bounds.
//!
//! The *bounds* are the properties with a threshold, such as `P<=0.1 [F "error"]`. The option
//! `--at` gives the first starting point of `synth` and `pareto`, and for `repair` the values
//! before the change. An answer's `reason` says why its status is unknown or its search ended
//! early. With a reason, the answer counts as undecided.
//!
//! `--output` asks the library for the *solved model*: the model's source with the found values
//! filled in, or DRN after a repair of single transitions.

use std::path::Path;

use parasyn::{
    Front, Model, ParetoOptions, Question, RepairOptions, Synthesis, SynthesisOptions, Transitions,
};
use parasyn_report::csv_output;
use parasyn_report::failure::Failure;
use parasyn_report::plot::Picture;
use parasyn_report::text::{self, Sought, SynthesisQuestion};

use super::context::{Context, picture_at};
use crate::arguments::{Method, Pareto, ProofOptions, Repair, Synth};
use crate::outcome::Outcome;

/// One valuation that meets the bounds, and is best for the objective if there is one.
pub fn synth(context: &mut Context<'_>, arguments: &Synth) -> Result<Outcome, Failure> {
    let model: Model = context.open_model(&arguments.proof.subject.model.model)?;
    let mut question: Question = context.inputs.question_to_prove(&arguments.proof)?;
    question = context.inputs.add_valuation(question, &arguments.at)?;
    context.check_destinations(&[&arguments.proof.certificate, &arguments.output])?;

    // `sought` only chooses the wording of the report.
    let mut sought = Sought::Feasibility;
    if let Some(objective) = &arguments.minimize {
        question = question.minimize(objective);
        sought = Sought::Minimize(objective.clone());
    } else if let Some(objective) = &arguments.maximize {
        question = question.maximize(objective);
        sought = Sought::Maximize(objective.clone());
    }
    let mut options = SynthesisOptions::default();
    options.guarantee = arguments.guarantee;
    options.solved_model = arguments.output.is_some();
    options.method = match arguments.method {
        Method::Auto => parasyn::Method::Auto,
        Method::Gp => parasyn::Method::Gp,
        Method::Scp => parasyn::Method::Scp,
    };

    let answer: Synthesis = model.synthesize_with(&context.with_limits(question), &options)?;
    Ok(synthesis_outcome(
        context,
        answer,
        sought,
        &arguments.proof,
        arguments.output.as_deref(),
    ))
}

/// The cheapest change of parameters or transitions after which the bounds hold.
pub fn repair(context: &mut Context<'_>, arguments: &Repair) -> Result<Outcome, Failure> {
    let model: Model = context.open_model(&arguments.proof.subject.model.model)?;
    let mut question: Question = context.inputs.question_to_prove(&arguments.proof)?;
    question = context.inputs.add_valuation(question, &arguments.at)?;
    context.check_destinations(&[&arguments.proof.certificate, &arguments.output])?;

    let answer: Synthesis =
        model.repair(&context.with_limits(question), &repair_options(arguments))?;

    // `sought` only chooses the wording of the report.
    let has_limits: bool = arguments.budget.is_some() || arguments.max_change.is_some();
    let sought = Sought::Repair {
        cost: arguments.cost.clone(),
        has_limits,
    };
    Ok(synthesis_outcome(
        context,
        answer,
        sought,
        &arguments.proof,
        arguments.output.as_deref(),
    ))
}

fn repair_options(arguments: &Repair) -> RepairOptions {
    let mut options = RepairOptions::default();
    options.cost = arguments.cost.clone();
    options.budget = arguments.budget.clone();
    options.max_change = arguments.max_change.clone();
    options.solved_model = arguments.output.is_some();
    // `--transitions` changes the probabilities of single transitions in place of parameters.
    if arguments.transitions {
        let mut transitions = Transitions::default();
        transitions.actions = arguments.only_actions.clone();
        transitions.modules = arguments.only_modules.clone();
        transitions.states = arguments.only_states.clone();
        options.transitions = Some(transitions);
    }
    options
}

/// The report, the certificate and the files for an answer of `synth` or `repair`. `model_path` is
/// where the solved model should go.
fn synthesis_outcome(
    context: &Context<'_>,
    answer: Synthesis,
    sought: Sought,
    proof: &ProofOptions,
    model_path: Option<&Path>,
) -> Outcome {
    let question = SynthesisQuestion {
        sought,
        find_scheduler: proof.find_scheduler,
    };
    let mut outcome: Outcome =
        context.outcome(&answer, |answer| text::synthesis(answer, &question));
    outcome.is_undecided = answer.reason.is_some();
    outcome.add_certificate(proof.certificate.as_deref(), answer.certificate.as_ref());

    if let Some(path) = model_path {
        match answer.solved_model {
            Some(Ok(content)) => outcome.add_file(path, content),
            Some(Err(error)) => outcome.failures.push(error.into()),
            None => outcome.warnings.push(format!(
                "there is no valuation, so {} was not written",
                path.display()
            )),
        }
    }
    outcome
}

/// Valuations with the best trade-offs between several objectives.
pub fn pareto(context: &mut Context<'_>, arguments: &Pareto) -> Result<Outcome, Failure> {
    let model: Model = context.open_model(&arguments.proof.subject.model.model)?;
    let mut question: Question = context.inputs.question_to_prove(&arguments.proof)?;
    question = context.inputs.add_valuation(question, &arguments.at)?;
    context.check_destinations(&[
        &arguments.proof.certificate,
        &arguments.plot,
        &arguments.csv,
    ])?;
    let picture: Option<Picture> = picture_at(arguments.plot.as_deref())?;

    let mut options: ParetoOptions = arguments.objectives.options.clone();
    options.points = arguments.points;
    let front: Front = model.pareto(&context.with_limits(question), &options)?;

    let mut outcome: Outcome = context.outcome(&front, text::front);
    outcome.is_undecided = front.reason.is_some();
    outcome.add_certificate(
        arguments.proof.certificate.as_deref(),
        front.certificate.as_ref(),
    );
    if let Some(path) = &arguments.csv {
        outcome.add_file(path, csv_output::front_csv(&front));
    }
    if let Some(picture) = picture {
        if front.points.is_empty() {
            outcome
                .warnings
                .push("the front has no point, so nothing was drawn".into());
        } else {
            outcome.add_picture(picture.of_front(&front));
        }
    }
    Ok(outcome)
}
