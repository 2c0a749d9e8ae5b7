//! `region`, `partition` and `monotonicity`: the claims about every valuation of a region.
//!
//! An answer has a `reason` only if something is left undecided. The exit code then says so.

use std::io::IsTerminal;

use parasyn::{
    Certificate, Model, Monotonicity, Partition, PartitionOptions, Question, RangeOptions, Ranges,
    RegionAnswer, Setting, Text,
};
use parasyn_report::failure::Failure;
use parasyn_report::plot::Picture;
use parasyn_report::{csv_output, text};

use super::context::{Context, picture_at};
use crate::arguments::{self, ProofOptions};
use crate::outcome::Outcome;

/// One verdict for the whole region or, for queries, their ranges over it.
pub fn region(
    context: &mut Context<'_>,
    arguments: &arguments::Region,
) -> Result<Outcome, Failure> {
    let proof: &ProofOptions = &arguments.proof;
    let model: Model = context.open_model(&proof.subject.model.model)?;
    let question: Question = context.inputs.question_to_prove(proof)?;
    context.check_destinations(&[&proof.certificate])?;

    let question: Question = context.with_limits(question);
    let mut outcome: Outcome;
    let certificate: Option<Certificate>;
    if question.has_only_queries() {
        let mut options = RangeOptions::default();
        options.precision = arguments.precision;
        let answer: Ranges = model.range(&question, &options)?;
        outcome = context.outcome(&answer, text::ranges);
        outcome.is_undecided = answer.reason.is_some();
        certificate = answer.certificate;
    } else {
        let answer: RegionAnswer = model.region(&question)?;
        outcome = context.outcome(&answer, text::region);
        outcome.is_undecided = answer.reason.is_some();
        certificate = answer.certificate;
    }
    outcome.add_certificate(proof.certificate.as_deref(), certificate.as_ref());
    Ok(outcome)
}

/// Splits the region into boxes with verdicts.
///
/// A *shard* is a part of the region that an earlier run has partitioned with `--shard`. With
/// `--merge`, the boxes come from the certificates of the shards, and there is no search.
pub fn partition(
    context: &mut Context<'_>,
    arguments: &arguments::Partition,
) -> Result<Outcome, Failure> {
    let model: Model = context.open_model(&arguments.proof.subject.model.model)?;
    let question: Question = context.inputs.question_to_prove(&arguments.proof)?;
    let mut shards = Vec::<Certificate>::new();
    for path in &arguments.merge {
        shards.push(context.inputs.certificate(path)?);
    }
    // A picture shows a slice: the boxes along one or two parameters, with the others at these
    // values.
    let slice_values: Vec<Text> = context
        .inputs
        .texts_or_files(Setting::Slice, &arguments.slice)?;
    context.check_destinations(&[
        &arguments.proof.certificate,
        &arguments.plot,
        &arguments.csv,
    ])?;
    let picture: Option<Picture> = picture_at(arguments.plot.as_deref())?;

    let shows_map: bool = std::io::stdout().is_terminal() && !context.general.json;
    let mut options = PartitionOptions::default();
    options.coverage = arguments.coverage;
    options.shard = arguments.shard.map(|shard| (shard.index, shard.count));
    // `Some` asks the library for a slice, even with an empty list: a parameter without a value is
    // taken at the middle of its range.
    if shows_map || picture.is_some() {
        options.slice = Some(slice_values);
    }
    let answer: Partition = if shards.is_empty() {
        model.partition(&context.with_limits(question), &options)?
    } else {
        // The certificates hold the question, so `question` is not used. `--merge` excludes the
        // options for properties, constants and the region.
        model.merge(&shards, &options, &context.control())?
    };

    // The map in characters only accompanies the report, so it is omitted if no slice can be made.
    let map: String = match &answer.slice {
        Some(Ok(slice)) if shows_map => text::map(slice),
        _ => String::new(),
    };
    let mut outcome: Outcome = context.outcome(&answer, |answer| text::partition(answer) + &map);
    outcome.is_undecided = answer.reason.is_some();
    outcome.add_certificate(
        arguments.proof.certificate.as_deref(),
        answer.certificate.as_ref(),
    );
    if let Some(path) = &arguments.csv {
        outcome.add_file(path, csv_output::partition_csv(&answer));
    }
    if let Some(picture) = picture {
        match answer.slice {
            Some(Ok(slice)) => outcome.add_picture(picture.of_slice(&slice)),
            Some(Err(error)) => outcome.failures.push(error.into()),
            // Does not occur, since a slice was asked for above.
            None => {}
        }
    }
    Ok(outcome)
}

/// Finds the parameters in which the value of each property only rises, or only falls.
pub fn monotonicity(
    context: &mut Context<'_>,
    arguments: &arguments::Monotonicity,
) -> Result<Outcome, Failure> {
    let model: Model = context.open_model(&arguments.subject.model.model)?;
    let mut question: Question = context
        .inputs
        .question_with_properties(&arguments.subject)?;
    question = context.inputs.add_region(question, &arguments.region)?;

    let answer: Monotonicity = model.monotonicity(&context.with_limits(question))?;
    let mut outcome: Outcome = context.outcome(&answer, text::monotonicity);
    outcome.is_undecided = answer.results.iter().any(|result| result.reason.is_some());
    Ok(outcome)
}
