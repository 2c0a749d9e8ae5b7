//! The commands. Each reads its inputs, checks where its outputs go, asks the library, and says
//! what is to be shown and written.

mod context;
mod outputs;
mod regions;
mod synthesis;
mod values;

use clap::CommandFactory;
use clap_complete::Shell;
use parasyn::{Certificate, Info, Model, Question, Verification};
use parasyn_report::failure::Failure;
use parasyn_report::text;

use crate::arguments::{Arguments, Command, ModelOptions, Verify};
use crate::inputs::question_with_constants;
use crate::outcome::{Outcome, Printed};

pub use context::Context;

/// Runs a command, and returns what is to be printed and written.
///
/// An `Err` means that there is no answer at all. A failure that leaves the answer intact, such as
/// a picture that cannot be drawn, is listed in the [`Outcome`] instead.
pub fn execute(context: &mut Context<'_>, command: &Command) -> Result<Outcome, Failure> {
    match command {
        Command::Info(arguments) => info(context, arguments),
        Command::Check(arguments) => values::check(context, arguments),
        Command::Sample(arguments) => values::sample(context, arguments),
        Command::Synth(arguments) => synthesis::synth(context, arguments),
        Command::Pareto(arguments) => synthesis::pareto(context, arguments),
        Command::Repair(arguments) => synthesis::repair(context, arguments),
        Command::Region(arguments) => regions::region(context, arguments),
        Command::Partition(arguments) => regions::partition(context, arguments),
        Command::Monotonicity(arguments) => regions::monotonicity(context, arguments),
        Command::Function(arguments) => outputs::function(context, arguments),
        Command::Export(arguments) => outputs::export(context, arguments),
        Command::Verify(arguments) => verify(context, arguments),
        Command::Completions { shell } => Ok(completions(*shell)),
    }
}

/// Builds the model and describes it.
fn info(context: &mut Context<'_>, arguments: &ModelOptions) -> Result<Outcome, Failure> {
    let model: Model = context.open_model(&arguments.model)?;
    let question: Question = question_with_constants(arguments)?;
    let info: Info = model.info(&context.with_limits(question))?;
    Ok(context.outcome(&info, text::info))
}

/// Checks a certificate against a model. The certificate holds the question.
fn verify(context: &mut Context<'_>, arguments: &Verify) -> Result<Outcome, Failure> {
    let model: Model = context.open_model(&arguments.model)?;
    let certificate: Certificate = context.inputs.certificate(&arguments.certificate)?;
    context.check_destinations(&[&arguments.witnesses])?;
    let verification: Verification = match arguments.witnesses {
        Some(_) => model.verify_with_witnesses(&certificate, &context.control())?,
        None => model.verify(&certificate, &context.control())?,
    };

    let mut outcome: Outcome = context.outcome(&verification, text::verification);
    if let (Some(path), Some(text)) = (&arguments.witnesses, verification.witnesses) {
        outcome.add_file(path, text);
    }
    Ok(outcome)
}

/// The script with which `shell` completes parasyn's commands and options.
fn completions(shell: Shell) -> Outcome {
    let mut script = Vec::<u8>::new();
    clap_complete::generate(shell, &mut Arguments::command(), "parasyn", &mut script);
    Outcome::new(Printed::Text(String::from_utf8_lossy(&script).into()))
}
