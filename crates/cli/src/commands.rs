//! Each command: read the inputs, ask the library, and say what is to be shown and written.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::{CommandFactory, ValueEnum};
use parasyn::{
    Certificate, CheckOptions, Control, Exported, FunctionOptions, Model, Monotonicity, Partition,
    PartitionOptions, Question, RegionAnswer, RepairOptions, Stage, Synthesis, SynthesisOptions,
    Transitions, Values,
};
use serde::Serialize;
use serde_json::json;

use crate::arguments::{
    self, Arguments, Command, Evaluation, Format, General, Method, Requirements,
};
use crate::failure::Failure;
use crate::files::check_destinations;
use crate::inputs::Inputs;
use crate::monitor::Monitor;
use crate::outcome::Outcome;
use crate::plot::Picture;
use crate::report::Asked;
use crate::{csv_output, report};

pub struct Context<'a> {
    pub general: &'a General,
    pub start: Instant,
    /// Without the time limit.
    pub control: Control,
    pub monitor: &'a Monitor,
    pub inputs: Inputs,
}

impl Context<'_> {
    pub fn execute(&mut self, command: &Command) -> Result<Outcome, Failure> {
        match command {
            Command::Info(options) => {
                let (model, question) = (self.model(&options.model)?, Inputs::constants(options)?);
                Ok(self.outcome(&model.info(&self.ready(question))?, report::info))
            }
            Command::Check(options) => {
                self.evaluate(&options.evaluation, options.sensitivity, None)
            }
            Command::Sample(options) => self.evaluate(&options.evaluation, false, Some(options)),
            Command::Synth(options) => self.synth(options),
            Command::Pareto(options) => self.pareto(options),
            Command::Region(options) => self.region(&options.requirements),
            Command::Partition(options) => self.partition(options),
            Command::Monotonicity(options) => self.monotonicity(options),
            Command::Repair(options) => self.repair(options),
            Command::Function(options) => self.function(options),
            Command::Export(options) => self.export(options),
            Command::Verify(options) => {
                let (model, certificate) = (
                    self.model(&options.model)?,
                    self.inputs.certificate(&options.certificate)?,
                );
                Ok(self.outcome(
                    &model.verify(&certificate, &self.control())?,
                    report::verification,
                ))
            }
            Command::Completions { shell } => {
                let mut script: Vec<u8> = Vec::new();
                clap_complete::generate(*shell, &mut Arguments::command(), "parasyn", &mut script);
                Ok(Outcome {
                    text: String::from_utf8_lossy(&script).into(),
                    ..Outcome::default()
                })
            }
        }
    }

    fn model(&mut self, path: &Path) -> Result<Model, Failure> {
        self.inputs.paths.push(path.into());
        self.monitor.enter(Some(Stage::Parse));
        let model = Model::open(path);
        self.monitor.enter(None);
        Ok(model.map_err(|error| error.with_setting_names(arguments::flag))?)
    }

    /// With the time that is left.
    fn control(&self) -> Control {
        match self.general.time_limit {
            Some(limit) => self
                .control
                .clone()
                .time_limit(Duration::from_secs_f64(limit).saturating_sub(self.start.elapsed())),
            None => self.control.clone(),
        }
    }

    fn ready(&self, question: Question) -> Question {
        question.seed(self.general.seed).control(self.control())
    }

    fn outcome<T: Serialize>(&self, answer: &T, describe: impl FnOnce(&T) -> String) -> Outcome {
        if self.general.json {
            Outcome {
                json: serde_json::to_value(answer).ok(),
                ..Outcome::default()
            }
        } else {
            Outcome {
                text: describe(answer),
                ..Outcome::default()
            }
        }
    }

    fn check_destinations(&self, outputs: &[&Option<PathBuf>]) -> Result<(), Failure> {
        check_destinations(outputs.iter().copied().flatten(), &self.inputs.paths)
    }

    /// The model and the question of a command that proves bounds.
    fn prepare(
        &mut self,
        options: &Requirements,
        at: &[String],
    ) -> Result<(Model, Question), Failure> {
        let (model, question) = (
            self.model(&options.subject.model.model)?,
            self.inputs.requirements(options)?,
        );
        Ok((model, self.inputs.add_valuation(question, at)?))
    }

    fn evaluate(
        &mut self,
        arguments: &Evaluation,
        sensitivity: bool,
        sample: Option<&arguments::Sample>,
    ) -> Result<Outcome, Failure> {
        let (model, mut question) = (
            self.model(&arguments.subject.model.model)?,
            self.inputs.subject(&arguments.subject)?,
        );
        if let Some(sample) = sample {
            question = self.inputs.add_region(question, &sample.region)?;
        }
        question = self.inputs.add_valuation(question, &arguments.at)?;
        let mut options: CheckOptions = CheckOptions::default();
        (options.exact, options.precision, options.sensitivity) =
            (arguments.exact, arguments.precision, sensitivity);
        self.check_destinations(&[&arguments.csv, &arguments.plot])?;
        let picture: Option<Picture> = arguments.plot.as_deref().map(Picture::at).transpose()?;
        let values: Values = match sample {
            Some(sample) => model.sample(&self.ready(question), &options, sample.grid as usize)?,
            None => model.check_with(&self.ready(question), &options)?,
        };
        let mut outcome: Outcome = self.outcome(&values, report::values);
        outcome.is_undecided = values.results.iter().any(|result| result.unknown.is_some());
        outcome
            .failures
            .extend(values.failures.iter().cloned().map(Failure::from));
        outcome.files.extend(
            arguments
                .csv
                .clone()
                .map(|path| (path, csv_output::values_csv(&values))),
        );
        outcome.add_file(picture.map(|picture| picture.of_values(&values)));
        Ok(outcome)
    }

    fn synth(&mut self, arguments: &arguments::Synth) -> Result<Outcome, Failure> {
        let (model, question) = self.prepare(&arguments.requirements, &arguments.at)?;
        let (minimized, maximized) = (arguments.minimize.as_ref(), arguments.maximize.as_ref());
        let question: Question = match (minimized, maximized) {
            (Some(objective), _) => question.minimize(objective),
            (None, Some(objective)) => question.maximize(objective),
            (None, None) => question,
        };
        let mut options: SynthesisOptions = SynthesisOptions::default();
        (options.guarantee, options.solved_model) =
            (arguments.guarantee, arguments.output.is_some());
        options.method = match arguments.method {
            Method::Auto => parasyn::Method::Auto,
            Method::Gp => parasyn::Method::Gp,
            Method::Scp => parasyn::Method::Scp,
        };
        self.check_destinations(&[&arguments.requirements.certificate, &arguments.output])?;
        let answer: Synthesis = model.synthesize_with(&self.ready(question), &options)?;
        let asked: Asked<'_> = Asked {
            minimized,
            maximized,
            find_scheduler: arguments.requirements.find_scheduler,
            ..Asked::default()
        };
        Ok(self.solved(answer, asked, &arguments.requirements, &arguments.output))
    }

    fn pareto(&mut self, arguments: &arguments::Pareto) -> Result<Outcome, Failure> {
        let (model, question) = self.prepare(&arguments.requirements, &arguments.at)?;
        let mut options: parasyn::ParetoOptions = arguments.objectives.0.clone();
        options.points = arguments.points;
        self.check_destinations(&[
            &arguments.requirements.certificate,
            &arguments.plot,
            &arguments.csv,
        ])?;
        let picture: Option<Picture> = arguments.plot.as_deref().map(Picture::at).transpose()?;
        let front: parasyn::Front = model.pareto(&self.ready(question), &options)?;
        let mut outcome: Outcome = Outcome {
            is_undecided: front.reason.is_some(),
            ..self.outcome(&front, report::front)
        };
        outcome.add_certificate(&arguments.requirements.certificate, &front.certificate);
        outcome.files.extend(
            arguments
                .csv
                .clone()
                .map(|path| (path, csv_output::front_csv(&front))),
        );
        match picture {
            Some(_) if front.points.is_empty() => outcome
                .warnings
                .push("the front has no point, so nothing was drawn".into()),
            picture => outcome.add_file(picture.map(|picture| picture.of_front(&front))),
        }
        Ok(outcome)
    }

    fn repair(&mut self, arguments: &arguments::Repair) -> Result<Outcome, Failure> {
        let (model, question) = self.prepare(&arguments.requirements, &arguments.at)?;
        let mut transitions: Transitions = Transitions::default();
        transitions.actions.clone_from(&arguments.only_actions);
        transitions.modules.clone_from(&arguments.only_modules);
        transitions.states.clone_from(&arguments.only_states);
        let mut options: RepairOptions = RepairOptions::default();
        options.cost.clone_from(&arguments.cost);
        options.budget.clone_from(&arguments.budget);
        options.max_change.clone_from(&arguments.max_change);
        (options.transitions, options.solved_model) = (
            arguments.transitions.then_some(transitions),
            arguments.output.is_some(),
        );
        self.check_destinations(&[&arguments.requirements.certificate, &arguments.output])?;
        let answer: Synthesis = model.repair(&self.ready(question), &options)?;
        let asked: Asked<'_> = Asked {
            find_scheduler: arguments.requirements.find_scheduler,
            is_repair: true,
            cost: arguments.cost.as_ref(),
            has_limits: arguments.budget.is_some() || arguments.max_change.is_some(),
            ..Asked::default()
        };
        Ok(self.solved(answer, asked, &arguments.requirements, &arguments.output))
    }

    fn solved(
        &self,
        answer: Synthesis,
        asked: Asked<'_>,
        arguments: &Requirements,
        output: &Option<PathBuf>,
    ) -> Outcome {
        let mut outcome: Outcome = self.outcome(&answer, |answer| report::synthesis(answer, asked));
        outcome.is_undecided = answer.reason.is_some();
        outcome.add_certificate(&arguments.certificate, &answer.certificate);
        match (output, answer.solved_model) {
            (Some(path), Some(written)) => outcome.add_file(Some(
                written
                    .map(|content| (path.clone(), content))
                    .map_err(Failure::from),
            )),
            (Some(path), None) => outcome.warnings.push(format!(
                "there is no valuation, so {} was not written",
                path.display()
            )),
            (None, _) => {}
        }
        outcome
    }

    fn region(&mut self, arguments: &Requirements) -> Result<Outcome, Failure> {
        let (model, question) = self.prepare(arguments, &[])?;
        self.check_destinations(&[&arguments.certificate])?;
        let answer: RegionAnswer = model.region(&self.ready(question))?;
        let mut outcome: Outcome = Outcome {
            is_undecided: answer.reason.is_some(),
            ..self.outcome(&answer, report::region)
        };
        outcome.add_certificate(&arguments.certificate, &answer.certificate);
        Ok(outcome)
    }

    fn monotonicity(&mut self, arguments: &arguments::Monotonicity) -> Result<Outcome, Failure> {
        let (model, question) = (
            self.model(&arguments.subject.model.model)?,
            self.inputs.subject(&arguments.subject)?,
        );
        let question: Question = self.inputs.add_region(question, &arguments.region)?;
        let answer: Monotonicity = model.monotonicity(&self.ready(question))?;
        let is_undecided: bool = answer.results.iter().any(|result| result.reason.is_some());
        Ok(Outcome {
            is_undecided,
            ..self.outcome(&answer, report::monotonicity)
        })
    }

    fn partition(&mut self, arguments: &arguments::Partition) -> Result<Outcome, Failure> {
        let (model, question) = self.prepare(&arguments.requirements, &[])?;
        let pieces: Vec<Certificate> = arguments
            .merge
            .iter()
            .map(|path| self.inputs.certificate(path))
            .collect::<Result<_, _>>()?;
        let shows_map: bool = std::io::stdout().is_terminal() && !self.general.json;
        let mut options: PartitionOptions = PartitionOptions::default();
        (options.coverage, options.shard) = (arguments.coverage, arguments.shard);
        options.slice = Some(self.inputs.texts("--slice", &arguments.slice)?)
            .filter(|_| shows_map || arguments.plot.is_some());
        self.check_destinations(&[
            &arguments.requirements.certificate,
            &arguments.plot,
            &arguments.csv,
        ])?;
        let picture: Option<Picture> = arguments.plot.as_deref().map(Picture::at).transpose()?;
        let answer: Partition = if pieces.is_empty() {
            model.partition(&self.ready(question), &options)?
        } else {
            model.merge(&pieces, &options, &self.control())?
        };

        let map: String = answer
            .slice
            .iter()
            .flatten()
            .filter(|_| shows_map)
            .map(report::map)
            .collect();
        let mut outcome: Outcome = self.outcome(&answer, |answer| report::partition(answer) + &map);
        outcome.is_undecided = answer.reason.is_some();
        outcome.add_certificate(&arguments.requirements.certificate, &answer.certificate);
        outcome.files.extend(
            arguments
                .csv
                .clone()
                .map(|path| (path, csv_output::partition_csv(&answer))),
        );
        outcome.add_file(
            picture
                .zip(answer.slice)
                .map(|(picture, slice)| picture.of_slice(&slice?)),
        );
        Ok(outcome)
    }

    fn function(&mut self, arguments: &arguments::Function) -> Result<Outcome, Failure> {
        let (model, question) = (
            self.model(&arguments.subject.model.model)?,
            self.inputs.subject(&arguments.subject)?,
        );
        let question: Question = self.inputs.add_valuation(question, &arguments.at)?;
        let mut options: FunctionOptions = FunctionOptions::default();
        (options.max_terms, options.gradient) = (arguments.max_terms, arguments.gradient);
        options.code = arguments.output.as_deref().map(language).transpose()?;
        options.form = match arguments.form {
            arguments::Form::Auto => parasyn::Form::Auto,
            arguments::Form::Expanded => parasyn::Form::Expanded,
            arguments::Form::Definitions => parasyn::Form::Definitions,
        };
        self.check_destinations(&[&arguments.output])?;
        let form: parasyn::ClosedForm = model.function(&self.ready(question), &options)?;
        let mut outcome: Outcome = self.outcome(&form, |form| {
            report::closed_form(form, arguments.output.is_some())
        });
        outcome.files.extend(
            arguments
                .output
                .clone()
                .zip(form.code.map(String::into_bytes)),
        );
        Ok(outcome)
    }

    fn export(&mut self, arguments: &arguments::Export) -> Result<Outcome, Failure> {
        let (model, mut question) = (
            self.model(&arguments.subject.model.model)?,
            self.inputs.subject(&arguments.subject)?,
        );
        question = self.inputs.add_region(question, &arguments.region)?;
        question = self.inputs.add_valuation(question, &arguments.at)?;
        if arguments.find_scheduler {
            question = question.find_scheduler();
        }
        let certificate: Option<Certificate> = arguments
            .certificate
            .as_ref()
            .map(|path| self.inputs.certificate(path))
            .transpose()?;
        let format: parasyn::Format = export_format(arguments)?;
        self.check_destinations(&[&arguments.output])?;
        let Exported {
            model: size,
            mut files,
            ..
        } = match &certificate {
            Some(certificate) => model.export_solution(certificate, format, &self.control())?,
            None => model.export(&self.ready(question), format)?,
        };
        let Some(output) = &arguments.output else {
            let text: String = files.swap_remove(0).text;
            return Ok(self.outcome(
                &json!({"model": size, "text": self.general.json.then_some(&text)}),
                |_| text,
            ));
        };
        let beside = |suffix: String| {
            output.with_file_name(format!(
                "{}{suffix}",
                output.file_stem().unwrap_or_default().display()
            ))
        };
        let files: Vec<(PathBuf, Vec<u8>)> = files
            .into_iter()
            .map(|file| (file.suffix.map_or(output.clone(), beside), file.text.into()))
            .collect();
        check_destinations(files.iter().map(|file| &file.0), &self.inputs.paths)?;
        let names: Vec<String> = files
            .iter()
            .map(|file| file.0.display().to_string())
            .collect();
        Ok(Outcome {
            files,
            ..self.outcome(&json!({"model": size, "files": names}), |_| String::new())
        })
    }
}

fn language(path: &Path) -> Result<parasyn::Language, Failure> {
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("py") => Ok(parasyn::Language::Python),
        Some("c") => Ok(parasyn::Language::C),
        Some("rs") => Ok(parasyn::Language::Rust),
        _ => Err(
            Failure::input(format!("cannot tell the language of {}", path.display()))
                .with_help("--output takes a name that ends in .py, .c or .rs"),
        ),
    }
}

fn export_format(arguments: &arguments::Export) -> Result<parasyn::Format, Failure> {
    let format: Format = match (
        arguments.format,
        arguments
            .output
            .as_ref()
            .and_then(|path| path.extension()?.to_str()),
    ) {
        (Some(format), _) => format,
        (None, Some(extension @ ("pm" | "nm" | "sm" | "prism" | "jani"))) => {
            let help: &str = "the formats are .drn, .tra, .dot and .smt2; `synth --output` and `repair --output` write PRISM source";
            return Err(
                Failure::input(format!("`export` does not write .{extension} files"))
                    .with_help(help),
            );
        }
        (None, extension) => extension
            .and_then(|extension| Format::from_str(extension, true).ok())
            .unwrap_or(Format::Drn),
    };
    match format {
        Format::Prism if arguments.output.is_none() => {
            Err(Failure::input("PRISM's explicit format is several files")
                .with_help("add --output NAME.tra"))
        }
        Format::Prism => Ok(parasyn::Format::Explicit),
        Format::Drn => Ok(parasyn::Format::Drn),
        Format::Dot => Ok(parasyn::Format::Dot),
        Format::Smt2 => Ok(parasyn::Format::Smt2),
    }
}
