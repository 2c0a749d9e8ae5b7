//! The process around a command: its limits, the two output streams and the exit code.

use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::Arc;
use std::time::Instant;

use parasyn::{Cancellation, Control, Progress};
use serde_json::json;

use crate::arguments::{Arguments, General, flag};
use crate::commands::Context;
use crate::exit::{Exit, say};
use crate::failure::Failure;
use crate::inputs::Inputs;
use crate::monitor::Monitor;
use crate::outcome::Outcome;
use crate::progress::Line;
use crate::{files, memory, memory_limit, stops};

pub fn run(arguments: &Arguments) -> Exit {
    let (general, start): (&General, Instant) = (&arguments.general, Instant::now());
    let (monitor, cancellation): (Arc<Monitor>, Cancellation) = Default::default();
    let line: Option<Line> = (std::io::stderr().is_terminal() && !general.quiet).then(Line::start);
    let control: Control = Control::new()
        .threads(general.threads.map_or(0, usize::from))
        .cancelled_by(&cancellation)
        .setting_names(flag)
        .on_progress(observer(Arc::clone(&monitor), line.clone()));
    memory_limit::enforce(
        Arc::clone(&monitor),
        cancellation.clone(),
        general.memory_limit,
    );
    stops::catch_signals(cancellation.clone());
    stops::enforce_stops(
        Arc::clone(&monitor),
        cancellation,
        general.time_limit,
        general.json,
    );

    let outcome = Context {
        general,
        start,
        control,
        monitor: &monitor,
        inputs: Inputs::default(),
    }
    .execute(&arguments.command);
    line.iter().for_each(Line::clear);
    let mut outcome: Outcome = outcome.unwrap_or_else(|failure| without_answer(failure, general));
    for warning in monitor
        .warnings()
        .iter()
        .chain(&outcome.warnings)
        .filter(|_| !general.quiet)
    {
        say(&format!("warning: {warning}\n"));
    }
    outcome
        .failures
        .extend(files::write_all(&outcome.files).err());
    if general.stats {
        add_stats(&mut outcome, &monitor, start);
    }
    print(outcome)
}

fn observer(monitor: Arc<Monitor>, line: Option<Line>) -> impl Fn(&Progress) {
    move |progress| {
        monitor.note(progress);
        line.iter().for_each(|line| line.show(progress));
    }
}

fn print(mut outcome: Outcome) -> Exit {
    let text: String = outcome
        .json
        .map_or(outcome.text, |json| format!("{json}\n"));
    let mut stdout = std::io::stdout().lock();
    if let Err(error) = stdout
        .write_all(text.as_bytes())
        .and_then(|()| stdout.flush())
        && error.kind() != ErrorKind::BrokenPipe
    {
        outcome
            .failures
            .push(Failure::input(format!("cannot write the answer: {error}")));
    }
    let gravest: Option<Exit> = outcome.failures.iter().map(Failure::show).min();
    gravest.unwrap_or(if outcome.is_undecided {
        Exit::Undecided
    } else {
        Exit::Decided
    })
}

fn without_answer(failure: Failure, general: &General) -> Outcome {
    let json: Option<serde_json::Value> = match failure.exit() {
        Exit::Rejected => Some(json!({"accepted": false, "reason": failure.to_string()})),
        Exit::Undecided => Some(json!({"status": "unknown", "reason": failure.to_string()})),
        Exit::BadInput | Exit::Decided => None,
    };
    Outcome {
        json: json.filter(|_| general.json),
        failures: vec![failure],
        ..Outcome::default()
    }
}

fn add_stats(outcome: &mut Outcome, monitor: &Monitor, start: Instant) {
    let times = monitor
        .stages()
        .chain([("total", start.elapsed())])
        .map(|(stage, time)| (stage, time.as_secs_f64()));
    if let Some(json) = &mut outcome.json {
        json["stats"] =
            json!({"seconds": times.collect::<serde_json::Value>(), "peak_bytes": memory::peak()});
        return;
    }
    let stages: Vec<String> = times
        .map(|(stage, seconds)| format!("{stage} {seconds:.3} s"))
        .collect();
    let peak: String = memory::peak().map_or(String::new(), |bytes| {
        format!(", peak memory {:.0} MB", bytes as f64 / 1e6)
    });
    say(&format!("{}{peak}\n", stages.join(", ")));
}
