//! One line of progress on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use parasyn::Progress;

/// The bar takes whole numbers, so the share of the region's volume that has a verdict is counted
/// in this many parts.
const BAR_LENGTH: u64 = 1_000;
/// Often enough to look alive, and too seldom to cost time.
const REDRAWS_PER_SECOND: u8 = 10;
const SPINNER_INTERVAL: Duration = Duration::from_millis(200);

/// A spinner with the state of the search, or a bar with the decided share of the region.
#[derive(Clone)]
pub struct ProgressLine {
    bar: ProgressBar,
}

impl ProgressLine {
    /// Shows a spinner on standard error.
    pub fn start() -> ProgressLine {
        let bar = ProgressBar::with_draw_target(
            Some(BAR_LENGTH),
            ProgressDrawTarget::stderr_with_hz(REDRAWS_PER_SECOND),
        );
        bar.set_style(style("{spinner} {elapsed} working"));
        bar.enable_steady_tick(SPINNER_INTERVAL);
        ProgressLine { bar }
    }

    /// Updates the line from one report of the library.
    pub fn show(&self, progress: &Progress) {
        match *progress {
            Progress::Searching {
                step,
                objective,
                violation,
                ..
            } => {
                let mut message = format!("step {step}");
                if let Some(value) = objective {
                    message += &format!(", objective {value:.6}");
                }
                // For a local search, the violation is the largest `±(f(value) - f(threshold))`
                // over the properties, where `f` is the log-odds of a probability and the logarithm
                // of a reward. It is at most 0 once all thresholds are met, which is shown as 0. A
                // search over discrete parameters reports 1 until it has a solution. None reports
                // a NaN, which `max` would show as 0 too.
                message += &format!(", worst violation {:.2e}", violation.max(0.0));
                self.bar.set_style(style("{spinner} {elapsed} {msg}"));
                self.bar.set_message(message);
            }
            Progress::Splitting {
                boxes, coverage, ..
            } => {
                self.bar.set_style(style("{bar:30} {elapsed} {msg}"));
                self.bar.set_position((coverage * BAR_LENGTH as f64) as u64);
                self.bar.set_message(format!(
                    "{:.2}% decided, {boxes} boxes tried",
                    100.0 * coverage
                ));
            }
            // Changes of stage and warnings are not shown in this line.
            _ => {}
        }
    }

    /// Removes the line, to make room for the answer.
    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}

/// The style for a template of indicatif. A malformed template gives a plain spinner.
fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}
