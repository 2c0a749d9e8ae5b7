//! One line of progress on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use parasyn::Progress;

const STEPS: u64 = 1_000;

#[derive(Clone)]
pub struct Line {
    bar: ProgressBar,
}

impl Line {
    pub fn start() -> Line {
        let bar: ProgressBar =
            ProgressBar::with_draw_target(Some(STEPS), ProgressDrawTarget::stderr_with_hz(10));
        bar.set_style(style("{spinner} {elapsed} working"));
        bar.enable_steady_tick(Duration::from_millis(200));
        Line { bar }
    }

    pub fn show(&self, progress: &Progress) {
        match *progress {
            Progress::Searching {
                step,
                objective,
                violation,
                ..
            } => {
                let objective: String =
                    objective.map_or(String::new(), |value| format!(", objective {value:.6}"));
                self.bar.set_style(style("{spinner} {elapsed} {msg}"));
                self.bar.set_message(format!(
                    "step {step}{objective}, worst violation {:.2e}",
                    violation.max(0.0)
                ));
            }
            Progress::Splitting {
                boxes, coverage, ..
            } => {
                self.bar.set_style(style("{bar:30} {elapsed} {msg}"));
                self.bar.set_position((coverage * STEPS as f64) as u64);
                self.bar.set_message(format!(
                    "{:.2}% decided, {boxes} boxes tried",
                    100.0 * coverage
                ));
            }
            _ => {}
        }
    }

    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}
