//! A call's keyword arguments, which Python has written as on the command line and sends as JSON.

use std::path::PathBuf;
use std::time::Duration;

use parasyn::{Control, Question, Text};
use parasyn_cli::failure::Failure;
use serde::{Deserialize, Deserializer};

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Request {
    r#const: Vec<String>,
    param: Vec<String>,
    props: Vec<Source>,
    select: Vec<String>,
    region: Vec<Source>,
    region_bound: Option<String>,
    at: Vec<Source>,
    pub find_scheduler: bool,
    max_boxes: Option<usize>,
    seed: u64,
    threads: usize,
    #[serde(deserialize_with = "double_in_text")]
    time_limit: Option<f64>,
    /// Each with whether it should be large.
    pub objectives: Vec<(bool, String)>,
    pub exact: bool,
    #[serde(deserialize_with = "double_in_text")]
    pub precision: Option<f64>,
    pub sensitivity: bool,
    pub grid: usize,
    #[serde(deserialize_with = "double_in_text")]
    pub guarantee: Option<f64>,
    pub method: String,
    pub points: usize,
    #[serde(deserialize_with = "double_in_text")]
    pub coverage: Option<f64>,
    pub shard: Option<(usize, usize)>,
    pub slice: Vec<Source>,
    pub cost: Option<String>,
    pub budget: Option<String>,
    pub max_change: Option<String>,
    pub transitions: bool,
    pub only_actions: Vec<String>,
    pub only_modules: Vec<String>,
    pub only_states: Option<String>,
    pub wants_model: bool,
    pub form: String,
    pub max_terms: usize,
    pub language: Option<String>,
    pub gradient: bool,
    pub format: String,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    Text(String),
    File(PathBuf),
}

impl Source {
    pub fn read(&self, option: &str) -> Result<Text, Failure> {
        Ok(match self {
            Source::Text(text) => Text::new(option, text),
            Source::File(path) => parasyn_cli::valuation_in_json(Text::read(path)?),
        })
    }
}

impl Request {
    pub fn parse(json: &str) -> Result<Request, Failure> {
        let fault = |error: serde_json::Error| {
            let text: String = error.to_string();
            Failure::input(format!(
                "a keyword argument has an {}",
                text.split(" at line ").next().unwrap_or(&text)
            ))
        };
        serde_json::from_str(json).map_err(fault)
    }

    pub fn control(&self) -> Result<Control, Failure> {
        let control: Control = Control::new().threads(self.threads);
        let Some(seconds) = self.time_limit else {
            return Ok(control);
        };
        if seconds.is_nan() || seconds <= 0.0 {
            return Err(Failure::input(format!(
                "a time limit must be a positive number, not {seconds}"
            )));
        }
        // A time that no duration can hold, such as infinity, is no limit.
        Ok(match Duration::try_from_secs_f64(seconds) {
            Ok(limit) => control.time_limit(limit),
            Err(_) => control,
        })
    }

    pub fn question(&self, control: Control) -> Result<Question, Failure> {
        let mut question: Question = Question::new()
            .seed(self.seed)
            .control(control)
            .with_certificate();
        question = self
            .r#const
            .iter()
            .map(String::as_str)
            .fold(question, Question::constants);
        question = self
            .param
            .iter()
            .map(String::as_str)
            .fold(question, Question::open_constant);
        question = self
            .select
            .iter()
            .map(String::as_str)
            .fold(question, Question::select);
        question = self
            .region_bound
            .as_deref()
            .into_iter()
            .fold(question, Question::region_bound);
        question = self
            .max_boxes
            .into_iter()
            .fold(question, Question::max_boxes);
        for source in &self.props {
            question = question.properties_from(source.read("--prop")?);
        }
        for source in &self.region {
            question = question.region_from(source.read("--region")?);
        }
        for source in &self.at {
            question = question.at_from(source.read("--at")?);
        }
        Ok(if self.find_scheduler {
            question.find_scheduler()
        } else {
            question
        })
    }
}

/// Doubles are sent as text, since JSON has neither infinity nor NaN.
fn double_in_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    let text = String::deserialize(deserializer)?;
    text.parse().map(Some).map_err(serde::de::Error::custom)
}

/// The value that a keyword argument names.
pub fn named<T: Copy>(keyword: &str, name: &str, choices: &[(&str, T)]) -> Result<T, Failure> {
    let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
    let unknown = || {
        Failure::input(format!(
            "there is no {keyword} `{name}`; the choices are: {}",
            names.join(", ")
        ))
    };
    choices
        .iter()
        .find(|choice| choice.0 == name)
        .map(|choice| choice.1)
        .ok_or_else(unknown)
}
