//! Records what the library reports while it works: the time of each stage, the warnings, and the
//! number of *boxes* (products of parameter intervals) that it has tried while splitting a region.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use parasyn::{Progress, Stage};

/// Every stage of the library, with the name under which `--stats` lists it.
const STAGES: [(Stage, &str); 5] = [
    (Stage::Parse, "parse"),
    (Stage::Build, "build"),
    (Stage::Reduce, "reduce"),
    (Stage::Search, "search"),
    (Stage::Verify, "verify"),
];

/// The shared record of progress. The library's threads write to it, and the threads that enforce
/// the limits on time and memory read it.
#[derive(Default)]
pub struct Monitor(Mutex<Record>);

/// How long one stage has taken in all.
pub struct StageTime {
    /// The name under which `--stats` lists the stage.
    pub name: &'static str,
    /// Wall-clock time.
    pub seconds: f64,
}

#[derive(Default)]
struct Record {
    /// The time spent in each stage, in the order of [`STAGES`].
    totals: [Duration; STAGES.len()],
    running: Option<RunningStage>,
    has_begun_solving: bool,
    boxes: usize,
    warnings: Vec<String>,
}

struct RunningStage {
    stage: Stage,
    since: Instant,
}

impl Monitor {
    /// Records one report of the library.
    pub fn note(&self, progress: &Progress) {
        match progress {
            Progress::Stage(stage) => self.enter(*stage),
            Progress::Warning(warning) => self.record().warnings.push(warning.clone()),
            Progress::Splitting { boxes, .. } => self.record().boxes = *boxes,
            // The steps of a local search matter only to the progress line.
            _ => {}
        }
    }

    /// Ends the running stage, and starts the given one if there is one.
    pub fn enter(&self, stage: Option<Stage>) {
        let mut record = self.record();
        if let Some(ended) = record.running.take()
            && let Some(position) = STAGES.iter().position(|&(known, _)| known == ended.stage)
        {
            record.totals[position] += ended.since.elapsed();
        }
        record.running = stage.map(|stage| RunningStage {
            stage,
            since: Instant::now(),
        });
        record.has_begun_solving |= matches!(stage, Some(Stage::Search | Stage::Verify));
    }

    /// Whether a model is being read or built. That may follow a search, since a question about
    /// several values of constants builds one model after another.
    pub fn is_building(&self) -> bool {
        matches!(
            self.record().running,
            Some(RunningStage {
                stage: Stage::Parse | Stage::Build,
                ..
            })
        )
    }

    /// Whether a search or a verification has ever begun. Before that there is no partial answer to
    /// save, so exceeding the memory limit ends the process at once.
    pub fn has_begun_solving(&self) -> bool {
        self.record().has_begun_solving
    }

    /// How many boxes the latest splitting of a region has tried. The memory limit reserves room
    /// for reporting them.
    pub fn boxes(&self) -> usize {
        self.record().boxes
    }

    /// The time of every stage, without that of a stage which is still running.
    pub fn stage_times(&self) -> Vec<StageTime> {
        let totals: [Duration; STAGES.len()] = self.record().totals;
        STAGES
            .iter()
            .zip(totals)
            .map(|(&(_, name), total)| StageTime {
                name,
                seconds: total.as_secs_f64(),
            })
            .collect()
    }

    /// The library's warnings so far, in order.
    pub fn warnings(&self) -> Vec<String> {
        self.record().warnings.clone()
    }

    fn record(&self) -> MutexGuard<'_, Record> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_is_remembered_when_the_next_model_is_built() {
        let monitor = Monitor::default();
        monitor.enter(Some(Stage::Build));
        assert!(monitor.is_building() && !monitor.has_begun_solving());
        monitor.enter(Some(Stage::Search));
        assert!(!monitor.is_building() && monitor.has_begun_solving());
        monitor.enter(Some(Stage::Build));
        assert!(monitor.is_building() && monitor.has_begun_solving());
    }
}
