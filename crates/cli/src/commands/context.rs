//! What every command has to work with.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use parasyn::{Control, Model, Question, Stage};
use parasyn_report::failure::Failure;
use parasyn_report::files::check_destinations;
use parasyn_report::plot::Picture;
use serde::Serialize;

use crate::arguments::General;
use crate::inputs::Inputs;
use crate::outcome::{Outcome, Printed};
use crate::process::monitor::Monitor;

/// The general options, the limits and the input files of one run.
pub struct Context<'a> {
    /// The options that every command takes.
    pub general: &'a General,
    /// Reads and lists the input files. Each must be read through this, so that
    /// [`Context::check_destinations`] can refuse to overwrite it.
    pub inputs: Inputs,
    /// The time limit counts from here.
    start: Instant,
    /// The means to cancel the library's calls and to follow their progress. It has no time limit:
    /// [`Context::control`] adds the time that is left.
    control: Control,
    /// Records how long each stage of the run takes.
    monitor: &'a Monitor,
}

impl<'a> Context<'a> {
    /// `start` is when the run began, and `control` has no time limit yet.
    pub fn new(
        general: &'a General,
        start: Instant,
        control: Control,
        monitor: &'a Monitor,
    ) -> Context<'a> {
        Context {
            general,
            inputs: Inputs::default(),
            start,
            control,
            monitor,
        }
    }

    /// Reads a model, and times that as the stage `Parse`. The library reports the other stages
    /// through a [`Control`], but its call for reading a model takes none.
    pub fn open_model(&mut self, path: &Path) -> Result<Model, Failure> {
        self.monitor.enter(Some(Stage::Parse));
        let model: Result<Model, Failure> = self.inputs.model(path);
        // End the stage without starting another.
        self.monitor.enter(None);
        model
    }

    /// The control for a call that starts now, with the time that is left.
    pub fn control(&self) -> Control {
        let Some(seconds) = self.general.time_limit else {
            return self.control.clone();
        };
        // The option's parser admits only positive numbers that fit a `Duration`.
        let time_left: Duration =
            Duration::from_secs_f64(seconds).saturating_sub(self.start.elapsed());
        self.control.clone().time_limit(time_left)
    }

    /// Completes a question with the seed, and with the control for a call that starts now.
    pub fn with_limits(&self, question: Question) -> Question {
        question.seed(self.general.seed).control(self.control())
    }

    /// Fails if one of the given output paths is unusable, occurs twice or names an input file.
    /// Call this after reading all inputs, and before spending time on the answer.
    pub fn check_destinations(&self, outputs: &[&Option<PathBuf>]) -> Result<(), Failure> {
        check_destinations(outputs.iter().copied().flatten(), self.inputs.paths())
    }

    /// The answer as JSON if that was asked for, and else as the text that `report` makes of it.
    pub fn outcome<T: Serialize>(&self, answer: &T, report: impl FnOnce(&T) -> String) -> Outcome {
        Outcome::new(if self.general.json {
            // The library's answers have only strings as keys, so this cannot fail.
            Printed::Json(serde_json::to_value(answer).unwrap_or_default())
        } else {
            Printed::Text(report(answer))
        })
    }
}

/// The picture that `--plot` asks for, if any.
pub fn picture_at(path: Option<&Path>) -> Result<Option<Picture>, Failure> {
    path.map(Picture::at).transpose()
}
