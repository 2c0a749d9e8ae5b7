//! Keeps what the library reports while it works: the time of each stage, the boxes and the warnings.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use parasyn::{Progress, Stage};

const STAGES: [(Stage, &str); 5] = [
    (Stage::Parse, "parse"),
    (Stage::Build, "build"),
    (Stage::Reduce, "reduce"),
    (Stage::Search, "search"),
    (Stage::Verify, "verify"),
];

#[derive(Default)]
pub struct Monitor(Mutex<Record>);

#[derive(Default)]
struct Record {
    /// In the order of [`STAGES`].
    totals: [Duration; 5],
    current: Option<(Stage, Instant)>,
    has_searched: bool,
    boxes: usize,
    warnings: Vec<String>,
}

impl Monitor {
    pub fn note(&self, progress: &Progress) {
        match progress {
            Progress::Stage(stage) => self.enter(*stage),
            Progress::Warning(warning) => self.record().warnings.push(warning.clone()),
            Progress::Splitting { boxes, .. } => self.record().boxes = *boxes,
            _ => {}
        }
    }

    pub fn enter(&self, stage: Option<Stage>) {
        let mut record = self.record();
        record.has_searched |= matches!(stage, Some(Stage::Search | Stage::Verify));
        let ended: Option<(Stage, Instant)> = std::mem::replace(
            &mut record.current,
            stage.map(|stage| (stage, Instant::now())),
        );
        if let Some((ended, since)) = ended
            && let Some(position) = STAGES.iter().position(|known| known.0 == ended)
        {
            record.totals[position] += since.elapsed();
        }
    }

    /// Whether the model is still being read or built.
    pub fn has_nothing_to_show(&self) -> bool {
        matches!(
            self.record().current,
            Some((Stage::Parse | Stage::Build, _))
        )
    }

    /// Whether anything may have been found or proven yet.
    pub fn has_searched(&self) -> bool {
        self.record().has_searched
    }

    /// How many boxes the latest search over boxes has tried.
    pub fn boxes(&self) -> usize {
        self.record().boxes
    }

    pub fn stages(&self) -> impl Iterator<Item = (&'static str, Duration)> {
        STAGES
            .into_iter()
            .map(|stage| stage.1)
            .zip(self.record().totals)
    }

    pub fn warnings(&self) -> Vec<String> {
        self.record().warnings.clone()
    }

    fn record(&self) -> MutexGuard<'_, Record> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
