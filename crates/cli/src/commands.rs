//! Each command: read the inputs, ask the library, and say what is to be shown and written.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::{CommandFactory, ValueEnum};
use parasyn::unstable::{
    self as library, Aim, Certificate, Found, RepairTerms, Run, Settings, Statement, Text, TransitionFilter,
};
use parasyn::{Error, Model, Synthesis, Values};
use serde::Serialize;

use crate::arguments::{self, Arguments, Command, Evaluation, Format, General, Method, Requirements};
use crate::files::check_destinations;
use crate::inputs::Inputs;
use crate::session::Outcome;
use crate::{plot, report, table};

struct Context<'a> {
    general: &'a General,
    run: &'a Run,
    inputs: Inputs,
}

pub fn execute(command: &Command, general: &General, run: &Run) -> Result<Outcome, Error> {
    let mut context: Context<'_> = Context { general, run, inputs: Inputs::default() };
    match command {
        Command::Info(options) => {
            let answer = library::info(
                &context.inputs.model(&options.model, run)?,
                &context.inputs.model_statement(options)?,
                run,
            )?;
            Ok(context.outcome(&answer, report::info))
        }
        Command::Check(options) => context.evaluate(&options.evaluation, options.sensitivity, None),
        Command::Sample(options) => context.evaluate(&options.evaluation, false, Some(options)),
        Command::Synth(options) => context.synth(options),
        Command::Region(options) => context.region(&options.requirements),
        Command::Partition(options) => context.partition(options),
        Command::Repair(options) => context.repair(options),
        Command::Function(options) => {
            let (model, statement) =
                (context.inputs.model(&options.subject.model.model, run)?, context.inputs.statement(&options.subject)?);
            Ok(context.outcome(
                &library::function(&model, &statement, &context.settings(), options.max_terms, run)?,
                report::closed_form,
            ))
        }
        Command::Export(options) => context.export(options),
        Command::Verify(options) => {
            let (model, certificate) =
                (context.inputs.model(&options.model, run)?, context.inputs.certificate(&options.certificate)?);
            Ok(context.outcome(&library::verify(&model, &certificate, run)?, report::verification))
        }
        Command::Completions { shell } => {
            let mut script: Vec<u8> = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "parasyn", &mut script);
            Ok(Outcome { text: String::from_utf8_lossy(&script).into(), ..Outcome::default() })
        }
    }
}

impl Context<'_> {
    fn settings(&self) -> Settings {
        Settings { seed: self.general.seed, ..Settings::default() }
    }

    fn outcome<T: Serialize>(&self, answer: &T, describe: impl FnOnce(&T) -> String) -> Outcome {
        if self.general.json {
            Outcome { json: serde_json::to_value(answer).ok(), ..Outcome::default() }
        } else {
            Outcome { text: describe(answer), ..Outcome::default() }
        }
    }

    fn check_destinations(&self, outputs: &[&Option<PathBuf>]) -> Result<(), Error> {
        check_destinations(outputs.iter().copied().flatten(), &self.inputs.paths)
    }

    /// The model, the statement and the settings of a command that proves bounds.
    fn prepare(&mut self, options: &Requirements) -> Result<(Model, Statement, Settings), Error> {
        let model: Model = self.inputs.model(&options.subject.model.model, self.run)?;
        Ok((model, self.inputs.requirements(options)?, Settings { max_boxes: options.max_boxes, ..self.settings() }))
    }

    fn evaluate(
        &mut self,
        options: &Evaluation,
        sensitivity: bool,
        sample: Option<&arguments::Sample>,
    ) -> Result<Outcome, Error> {
        let model: Model = self.inputs.model(&options.subject.model.model, self.run)?;
        let statement: Statement = match sample {
            Some(sample) => self.inputs.regional_statement(&options.subject, &sample.region)?,
            None => self.inputs.statement(&options.subject)?,
        };
        let settings: Settings = Settings {
            at: self.inputs.texts("--at", &options.at)?,
            exact: options.exact,
            precision: options.precision,
            sensitivity,
            ..self.settings()
        };
        self.check_destinations(&[&options.csv, &options.plot])?;
        let picture: Option<plot::Picture> = options.plot.as_deref().map(plot::Picture::at).transpose()?;
        let values: Values = match sample {
            Some(sample) => library::sample(&model, &statement, &settings, sample.grid as usize, self.run)?,
            None => library::check(&model, &statement, &settings, self.run)?,
        };
        let mut outcome: Outcome = self.outcome(&values, report::values);
        outcome.is_undecided = values.results.iter().any(|result| result.details.unknown.is_some());
        outcome.failures.clone_from(&values.failures);
        outcome.files.extend(options.csv.clone().map(|path| (path, table::values_csv(&values))));
        outcome.add_file(picture.map(|picture| picture.of_values(&values)));
        Ok(outcome)
    }

    fn synth(&mut self, options: &arguments::Synth) -> Result<Outcome, Error> {
        let (model, mut statement, settings) = self.prepare(&options.requirements)?;
        statement.objective =
            options.minimize.clone().map(Aim::Minimize).or(options.maximize.clone().map(Aim::Maximize));
        statement.start = self.inputs.texts("--at", &options.at)?;
        let settings: Settings =
            Settings { guarantee: options.guarantee, start_with_gp: options.method == Method::Gp, ..settings };
        self.check_destinations(&[&options.requirements.certificate, &options.output])?;
        let found: Found<Synthesis> = library::synthesize(&model, &statement, &settings, self.run)?;
        Ok(self.solved(&found, &model, &statement, &options.requirements, &options.output))
    }

    fn repair(&mut self, options: &arguments::Repair) -> Result<Outcome, Error> {
        let (model, mut statement, settings) = self.prepare(&options.requirements)?;
        let filter: TransitionFilter = TransitionFilter {
            actions: options.only_actions.clone(),
            modules: options.only_modules.clone(),
            states: options.only_states.clone(),
        };
        statement.repair = Some(RepairTerms {
            at: self.inputs.texts("--at", &options.at)?,
            cost: options.cost.clone(),
            budget: options.budget.clone(),
            max_change: options.max_change.clone(),
            transitions: options.transitions.then_some(filter),
        });
        self.check_destinations(&[&options.requirements.certificate, &options.output])?;
        let found: Found<Synthesis> = library::repair(&model, &statement, &settings, self.run)?;
        Ok(self.solved(&found, &model, &statement, &options.requirements, &options.output))
    }

    fn solved(
        &self,
        found: &Found<Synthesis>,
        model: &Model,
        statement: &Statement,
        options: &Requirements,
        output: &Option<PathBuf>,
    ) -> Outcome {
        let mut outcome: Outcome = self.outcome(&found.answer, |answer| report::synthesis(answer, statement));
        outcome.is_undecided = found.answer.reason.is_some();
        outcome.add_certificate(&options.certificate, || found.certificate(model, statement));
        if let Some(path) = output {
            let written: Option<Result<Vec<u8>, Error>> = found.output(model, self.run).transpose();
            outcome.warnings.extend(
                written.is_none().then(|| format!("there is no valuation, so {} was not written", path.display())),
            );
            outcome.add_file(written.map(|content| Ok((path.clone(), content?))));
        }
        outcome
    }

    fn region(&mut self, options: &Requirements) -> Result<Outcome, Error> {
        let (model, statement, settings) = self.prepare(options)?;
        self.check_destinations(&[&options.certificate])?;
        let found = library::region(&model, &statement, &settings, self.run)?;
        let mut outcome: Outcome =
            Outcome { is_undecided: found.answer.reason.is_some(), ..self.outcome(&found.answer, report::region) };
        outcome.add_certificate(&options.certificate, || found.certificate(&model, &statement));
        Ok(outcome)
    }

    fn partition(&mut self, options: &arguments::Partition) -> Result<Outcome, Error> {
        let (model, statement, settings) = self.prepare(&options.requirements)?;
        let pieces: Vec<Certificate> =
            options.merge.iter().map(|path| self.inputs.certificate(path)).collect::<Result<_, _>>()?;
        let (statement, fixed): (&Statement, Vec<Text>) =
            (pieces.first().map_or(&statement, Certificate::question), self.inputs.texts("--slice", &options.slice)?);
        self.check_destinations(&[&options.requirements.certificate, &options.plot, &options.csv])?;
        let picture: Option<plot::Picture> = options.plot.as_deref().map(plot::Picture::at).transpose()?;
        let found = if pieces.is_empty() {
            library::partition(
                &model,
                statement,
                &Settings { coverage: options.coverage, shard: options.shard, ..settings },
                self.run,
            )?
        } else {
            library::merge(&model, &pieces, options.coverage, self.run)?
        };
        let map = || {
            std::io::stdout()
                .is_terminal()
                .then(|| found.slice(&fixed).ok())
                .flatten()
                .map_or(String::new(), |slice| report::map(&slice))
        };
        let mut outcome: Outcome = Outcome {
            is_undecided: found.answer.reason.is_some(),
            ..self.outcome(&found.answer, |answer| report::partition(answer) + &map())
        };
        outcome.add_certificate(&options.requirements.certificate, || found.certificate(&model, statement));
        outcome.files.extend(options.csv.clone().map(|path| (path, table::partition_csv(&found.answer))));
        outcome.add_file(picture.map(|picture| picture.of_slice(&found.slice(&fixed)?)));
        Ok(outcome)
    }

    fn export(&mut self, options: &arguments::Export) -> Result<Outcome, Error> {
        let model: Model = self.inputs.model(&options.subject.model.model, self.run)?;
        let statement: Statement = Statement {
            find_scheduler: options.find_scheduler,
            ..self.inputs.regional_statement(&options.subject, &options.region)?
        };
        let settings: Settings = Settings { at: self.inputs.texts("--at", &options.at)?, ..self.settings() };
        let certificate: Option<Certificate> =
            options.certificate.as_ref().map(|path| self.inputs.certificate(path)).transpose()?;
        let by_extension = || match options.output.as_ref().and_then(|path| path.extension()?.to_str()) {
            Some(extension @ ("pm" | "nm" | "sm" | "prism" | "jani")) => Err(Error::input(format!(
                "`export` does not write .{extension} files"
            ))
            .with_help(
                "the formats are .drn, .tra, .dot and .smt2; `synth --output` and `repair --output` write PRISM source",
            )),
            extension => {
                Ok(extension.and_then(|extension| Format::from_str(extension, true).ok()).unwrap_or(Format::Drn))
            }
        };
        let format: library::Format = match options.format.map_or_else(by_extension, Ok)? {
            Format::Prism if options.output.is_none() => {
                return Err(Error::input("PRISM's explicit format is several files").with_help("add --output NAME.tra"));
            }
            Format::Prism => library::Format::Explicit,
            Format::Drn => library::Format::Drn,
            Format::Dot => library::Format::Dot,
            Format::Smt2 => library::Format::Smt2,
        };
        self.check_destinations(&[&options.output])?;
        let library::Exported { model: size, mut files } =
            library::export(&model, &statement, &settings, certificate.as_ref(), format, self.run)?;
        let Some(output) = &options.output else {
            let text: String = files.swap_remove(0).1;
            return Ok(
                self.outcome(&serde_json::json!({"model": size, "text": self.general.json.then_some(&text)}), |_| text)
            );
        };
        let beside = |suffix: String| {
            output.with_file_name(format!("{}{suffix}", output.file_stem().unwrap_or_default().display()))
        };
        let files: Vec<(PathBuf, Vec<u8>)> =
            files.into_iter().map(|(suffix, text)| (suffix.map_or(output.clone(), beside), text.into())).collect();
        check_destinations(files.iter().map(|file| &file.0), &self.inputs.paths)?;
        let names: Vec<String> = files.iter().map(|file| file.0.display().to_string()).collect();
        Ok(Outcome { files, ..self.outcome(&serde_json::json!({"model": size, "files": names}), |_| String::new()) })
    }
}

impl Outcome {
    fn add_file(&mut self, file: Option<Result<(PathBuf, Vec<u8>), Error>>) {
        match file {
            Some(Ok(file)) => self.files.push(file),
            Some(Err(error)) => self.failures.push(error),
            None => {}
        }
    }

    fn add_certificate(&mut self, path: &Option<PathBuf>, make: impl FnOnce() -> Option<Certificate>) {
        match path.as_ref().map(|path| (path, make())) {
            Some((path, Some(certificate))) => self.files.push((path.clone(), certificate.to_json().into())),
            Some((path, None)) => {
                self.warnings.push(format!("nothing is proven, so {} was not written", path.display()))
            }
            None => {}
        }
    }
}
