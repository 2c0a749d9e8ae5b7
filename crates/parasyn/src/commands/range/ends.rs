//! The synthesis behind one end of a range.

use parasyn_verifier::range::End;
use parasyn_verifier::verdict::Conclusion;
use parasyn_verifier::{Error as Fault, Input, ModelFile, Result, Run};

use crate::certificate::Certificate;
use crate::commands::synthesize::{SynthesisDriver, SynthesisOptions};
use crate::question::Question;
use crate::search::settings::ranges::{COARSE_GAP, SHARE_OF_FIRST_ATTEMPT};
use crate::search::stop::StopReason;

/// Runs the synthesis for one end after another.
pub(super) struct EndSearch<'a> {
    pub file: &'a ModelFile,
    pub question: &'a Question,
    pub run: &'a Run,
}

/// The result of one synthesis.
pub(super) struct Attempt {
    pub end: End,
    pub certificate: Option<Certificate>,
    /// Why it has proven less than was asked.
    pub stop: Option<StopReason>,
}

impl EndSearch<'_> {
    /// Proves an end to the `precision` or, failing that, roughly. It may take this `share` of the
    /// time that is left.
    pub fn prove(&self, input: &Input, precision: f64, share: f64) -> Result<Attempt> {
        let for_end: Run = self.run.with_share_of_time(share);
        let first_run: Run = for_end.with_share_of_time(SHARE_OF_FIRST_ATTEMPT);
        let mut first: Attempt = self.attempt(input, Some(precision), &first_run)?;
        if first.end.verdict.is_global_optimum() {
            first.stop = None;
            return Ok(first);
        }

        first.stop.get_or_insert(StopReason::BoundsTooLoose);
        if precision < COARSE_GAP
            && for_end.budget.check().is_ok()
            && let Ok(second) = self.attempt(input, Some(COARSE_GAP), &for_end)
            && second.end.verdict.objective_bound.is_some()
        {
            return Ok(Attempt {
                stop: first.stop,
                ..second
            });
        }
        Ok(first)
    }

    /// One synthesis. Without a `guarantee`, its optimum is local.
    pub fn attempt(&self, input: &Input, guarantee: Option<f64>, run: &Run) -> Result<Attempt> {
        let driver = SynthesisDriver {
            file: self.file,
            question: self.question,
            options: &SynthesisOptions {
                guarantee,
                ..SynthesisOptions::default()
            },
            run,
        };
        let (concluded, stop) = driver.conclude(input)?;
        let Conclusion::Synthesis(verdict) = concluded.conclusion else {
            return Err(Fault::undecided("a synthesis gave no verdict"));
        };
        Ok(Attempt {
            end: End {
                compiled: concluded.compiled,
                verdict,
            },
            certificate: concluded.certificate,
            stop,
        })
    }
}
