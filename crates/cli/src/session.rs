//! One run of a command: it sets up the limits, executes the command, and delivers the outcome.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::Arc;
use std::time::Instant;

use parasyn::{Cancellation, Control};
use parasyn_report::failure::{Failure, FailureKind};
use parasyn_report::files;
use parasyn_report::options::flag;
use serde_json::{Value, json};

use crate::arguments::{Arguments, General};
use crate::commands::{self, Context};
use crate::outcome::{Outcome, Printed};
use crate::process::exit::{Exit, show_failure, write_to_stderr};
use crate::process::monitor::{Monitor, StageTime};
use crate::process::progress::ProgressLine;
use crate::process::{logging, memory, memory_limit, signals, time_limit};

/// Executes the command, writes its files, and prints its warnings, its answer and its errors.
pub fn run(arguments: &Arguments) -> Exit {
    let start = Instant::now();
    let general: &General = &arguments.general;
    let monitor = Arc::new(Monitor::default());
    let cancellation = Cancellation::new();

    // A log and a line of progress would overwrite one another.
    let is_logging: bool = logging::start(general.verbose);
    let shows_progress: bool = io::stderr().is_terminal() && !general.quiet && !is_logging;
    let progress_line: Option<ProgressLine> = shows_progress.then(ProgressLine::start);

    // These three return at once, and watch in the background. They ask the library to stop through
    // `cancellation`, or end the process if that is not enough.
    memory_limit::enforce(
        Arc::clone(&monitor),
        cancellation.clone(),
        general.memory_limit,
    );
    signals::catch(cancellation.clone());
    time_limit::enforce(
        Arc::clone(&monitor),
        cancellation.clone(),
        general.time_limit,
        general.json,
    );

    let control: Control = control(
        general,
        &cancellation,
        Arc::clone(&monitor),
        progress_line.clone(),
    );
    let mut context = Context::new(general, start, control, &monitor);
    let mut outcome: Outcome = match commands::execute(&mut context, &arguments.command) {
        Ok(outcome) => outcome,
        Err(failure) => outcome_of_failure(failure, general),
    };
    if let Some(line) = &progress_line {
        line.clear();
    }

    if !general.quiet {
        for warning in monitor.warnings().iter().chain(&outcome.warnings) {
            write_to_stderr(&format!("warning: {warning}\n"));
        }
    }
    if let Err(failure) = files::write_all(&outcome.files) {
        outcome.failures.push(failure);
    }
    if general.stats {
        report_statistics(&mut outcome.printed, &monitor, start);
    }
    print(outcome)
}

/// How the library should run. The time limit is missing here: [`Context`] adds the time that
/// remains at the start of each call of the library.
fn control(
    general: &General,
    cancellation: &Cancellation,
    monitor: Arc<Monitor>,
    line: Option<ProgressLine>,
) -> Control {
    // The library takes 0 threads to mean all cores.
    let threads: usize = general.threads.map_or(0, usize::from);
    // The function `flag` maps a setting to its option, so that a message can say `--const`.
    Control::new()
        .threads(threads)
        .cancelled_by(cancellation)
        .setting_names(flag)
        .on_progress(move |progress| {
            monitor.note(progress);
            if let Some(line) = &line {
                line.show(progress);
            }
        })
}

/// The outcome of a command that failed as a whole. With `--json`, a rejected certificate and an
/// undecided question still print a JSON answer. Otherwise standard output stays empty.
fn outcome_of_failure(failure: Failure, general: &General) -> Outcome {
    let reason: String = failure.to_string();
    let printed: Printed = match failure.kind() {
        FailureKind::Rejected if general.json => {
            Printed::Json(json!({"accepted": false, "reason": reason}))
        }
        FailureKind::Undecided if general.json => {
            Printed::Json(json!({"status": "unknown", "reason": reason}))
        }
        _ => Printed::Text(String::new()),
    };
    let mut outcome = Outcome::new(printed);
    outcome.failures.push(failure);
    outcome
}

/// Adds the times and the peak memory to a JSON answer, or else writes them to standard error.
fn report_statistics(printed: &mut Printed, monitor: &Monitor, start: Instant) {
    let mut times: Vec<StageTime> = monitor.stage_times();
    times.push(StageTime {
        name: "total",
        seconds: start.elapsed().as_secs_f64(),
    });

    if let Printed::Json(answer) = printed {
        let seconds: Value = times.iter().map(|time| (time.name, time.seconds)).collect();
        // Every JSON answer is an object, so it can take another key.
        answer["stats"] = json!({"seconds": seconds, "peak_bytes": memory::peak()});
        return;
    }
    let mut parts: Vec<String> = times
        .iter()
        .map(|time| format!("{} {:.3} s", time.name, time.seconds))
        .collect();
    if let Some(bytes) = memory::peak() {
        parts.push(format!("peak memory {:.0} MB", bytes as f64 / 1e6));
    }
    write_to_stderr(&format!("{}\n", parts.join(", ")));
}

/// Prints the answer and then the failures, and returns the exit code.
fn print(mut outcome: Outcome) -> Exit {
    let text: String = match outcome.printed {
        Printed::Text(text) => text,
        Printed::Json(answer) => format!("{answer}\n"),
    };
    let mut stdout = io::stdout().lock();
    let written: io::Result<()> = stdout
        .write_all(text.as_bytes())
        .and_then(|()| stdout.flush());
    // A reader such as `head` may close the pipe once it has enough.
    if let Err(error) = written
        && error.kind() != ErrorKind::BrokenPipe
    {
        outcome
            .failures
            .push(Failure::input(format!("cannot write the answer: {error}")));
    }

    // With several failures the least code wins: a rejected certificate (1), then bad input (2),
    // then an undecided question (3).
    let exits: Vec<Exit> = outcome.failures.iter().map(show_failure).collect();
    match exits.into_iter().min() {
        Some(exit) => exit,
        None if outcome.is_undecided => Exit::Undecided,
        None => Exit::Decided,
    }
}
