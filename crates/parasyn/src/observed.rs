//! Measured counts as a region, and what an answer says about them.

use parasyn_verifier::{Input, Observation, Observations, Run};
use serde::Serialize;

use crate::error::Error;
use crate::question::{Question, Text};

/// Counts from experiments, with a confidence interval for each parameter.
///
/// A table has the columns `parameter`, `count`, and `trials` for a probability or `time` for a
/// rate. [`Question::observed`](crate::Question::observed) makes the intervals part of the region.
#[derive(Clone, Debug)]
pub struct Observed {
    pub(crate) observations: Observations,
}

impl Observed {
    /// The confidence that the command line takes by default.
    pub const DEFAULT_CONFIDENCE: f64 = 0.95;

    /// Reads tables in CSV. Rows for one parameter add up. All intervals together hold the true
    /// values with the probability `confidence`, which is at least 0.5 and below 1.
    pub fn parse(tables: &[Text], confidence: f64) -> Result<Observed, Error> {
        let texts: Vec<parasyn_verifier::Text> =
            tables.iter().cloned().map(Text::into_inner).collect();
        let observations = Observations::read(&texts, confidence, &Run::default())
            .map_err(Error::outside_a_run)?;
        Ok(Observed { observations })
    }
}

/// How sure it is that the region of an answer holds the true values of the parameters.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Confidence {
    /// The experiment gives such a region with at least this probability.
    #[serde(rename = "confidence")]
    pub level: f64,
    /// What that takes for granted.
    pub assumes: String,
    /// The count and the interval of each parameter.
    pub observed: Vec<Observation>,
}

impl Question {
    /// Restricts each measured parameter to its confidence interval. It replaces earlier counts.
    pub fn observed(mut self, counts: &Observed) -> Question {
        self.input.observations = Some(counts.observations.clone());
        self
    }
}

impl Confidence {
    /// `None` if the input has no counts.
    pub(crate) fn of(input: &Input) -> Option<Confidence> {
        let Observations {
            confidence,
            observed,
            ..
        } = input.observations.as_ref()?;

        let mut assumptions = Vec::<&str>::new();
        if observed.iter().any(|each| each.trials.is_some()) {
            assumptions.push("trials are independent, and their number was fixed beforehand");
        }
        if observed.iter().any(|each| each.time.is_some()) {
            assumptions
                .push("events come at a constant rate, for a time that was fixed beforehand");
        }
        assumptions.push("the model and the rest of the region are right");
        Some(Confidence {
            level: *confidence,
            assumes: assumptions.join("; "),
            observed: observed.clone(),
        })
    }
}
