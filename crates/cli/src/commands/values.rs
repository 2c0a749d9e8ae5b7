//! `check` and `sample`: the values of properties at given valuations.

use parasyn::{CheckOptions, Model, Question, Values};
use parasyn_report::failure::Failure;
use parasyn_report::plot::Picture;
use parasyn_report::{csv_output, text};

use super::context::{Context, picture_at};
use crate::arguments::{Check, Evaluation, Sample};
use crate::outcome::Outcome;

/// The values at one valuation or, if constants are given as ranges, at each combination of their
/// values.
pub fn check(context: &mut Context<'_>, arguments: &Check) -> Result<Outcome, Failure> {
    let evaluation: &Evaluation = &arguments.evaluation;
    let model: Model = context.open_model(&evaluation.subject.model.model)?;
    let mut question: Question = context
        .inputs
        .question_with_properties(&evaluation.subject)?;
    question = context.inputs.add_valuation(question, &evaluation.at)?;
    let picture: Option<Picture> = validate_outputs(context, evaluation)?;

    let mut options: CheckOptions = check_options(evaluation);
    options.sensitivity = arguments.sensitivity;
    let values: Values = model.check_with(&context.with_limits(question), &options)?;
    Ok(outcome(context, &values, evaluation, picture))
}

/// The values on a grid across the region.
pub fn sample(context: &mut Context<'_>, arguments: &Sample) -> Result<Outcome, Failure> {
    let evaluation: &Evaluation = &arguments.evaluation;
    let model: Model = context.open_model(&evaluation.subject.model.model)?;
    let mut question: Question = context
        .inputs
        .question_with_properties(&evaluation.subject)?;
    question = context.inputs.add_region(question, &arguments.region)?;
    question = context.inputs.add_valuation(question, &evaluation.at)?;
    let picture: Option<Picture> = validate_outputs(context, evaluation)?;

    let values: Values = model.sample(
        &context.with_limits(question),
        &check_options(evaluation),
        arguments.grid as usize,
    )?;
    Ok(outcome(context, &values, evaluation, picture))
}

/// The library's options for `--exact` and `--precision`.
fn check_options(arguments: &Evaluation) -> CheckOptions {
    let mut options = CheckOptions::default();
    options.exact = arguments.exact;
    options.precision = arguments.precision;
    options
}

/// Fails early if `--csv` or `--plot` names a file that cannot be written. Returns the picture that
/// `--plot` asks for, which is drawn once the values are known.
fn validate_outputs(
    context: &Context<'_>,
    arguments: &Evaluation,
) -> Result<Option<Picture>, Failure> {
    context.check_destinations(&[&arguments.csv, &arguments.plot])?;
    picture_at(arguments.plot.as_deref())
}

/// The report and the files for `values`. A property that could not be evaluated adds a failure,
/// and the results of the others are still shown.
fn outcome(
    context: &Context<'_>,
    values: &Values,
    arguments: &Evaluation,
    picture: Option<Picture>,
) -> Outcome {
    let mut outcome: Outcome = context.outcome(values, text::values);
    // `unknown` holds the reason why a result is less exact than was asked, as when a value is too
    // close to a threshold to tell on which side it lies.
    outcome.is_undecided = values.results.iter().any(|result| result.unknown.is_some());
    outcome
        .failures
        .extend(values.failures.iter().cloned().map(Failure::from));
    if let Some(path) = &arguments.csv {
        outcome.add_file(path, csv_output::values_csv(values));
    }
    if let Some(picture) = picture {
        outcome.add_picture(picture.of_values(values));
    }
    outcome
}
