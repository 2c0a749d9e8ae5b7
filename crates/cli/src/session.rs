//! The process around a command: threads, signals, the two output streams and the exit code.

use std::io::{ErrorKind as IoErrorKind, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use miette::{GraphicalReportHandler, GraphicalTheme};
use parasyn::Error;
use parasyn::unstable::{ErrorKind, Run};
use serde_json::json;

use crate::arguments::{Arguments, General};
use crate::progress::Line;
use crate::{commands, files, memory};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    #[default]
    Decided = 0,
    Rejected = 1,
    BadInput = 2,
    Undecided = 3,
}

/// What a command has to show and to write.
#[derive(Debug, Default)]
pub struct Outcome {
    /// `None` if the text is all there is.
    pub json: Option<serde_json::Value>,
    pub text: String,
    pub files: Vec<(PathBuf, Vec<u8>)>,
    pub warnings: Vec<String>,
    /// Faults that leave the rest of the answer standing.
    pub failures: Vec<Error>,
    pub is_undecided: bool,
}

pub fn run(arguments: &Arguments) -> Exit {
    let (general, start): (&General, Instant) = (&arguments.general, Instant::now());
    let mut run: Run = Run::new(general.time_limit.map(Duration::from_secs_f64));
    let line: Option<Line> = (std::io::stderr().is_terminal() && !general.quiet).then(Line::start);
    if let Some(line) = line.clone() {
        run.on_progress = Box::new(move |progress| line.show(progress));
    }
    let run: Arc<Run> = Arc::new(run);
    memory::watch(general.memory_limit);
    catch_signals(&run);
    enforce_stops(Arc::clone(&run), general.time_limit, general.json);
    let outcome: Result<Outcome, Error> =
        with_threads(general.threads, || commands::execute(&arguments.command, general, &run));
    line.iter().for_each(Line::clear);
    let mut outcome: Outcome = outcome.unwrap_or_else(|error| without_answer(error, general));
    for warning in run.warnings().iter().chain(&outcome.warnings).filter(|_| !general.quiet) {
        say(&format!("warning: {warning}\n"));
    }
    for (path, content) in &outcome.files {
        outcome.failures.extend(files::write(path, content).err());
    }
    if general.stats {
        add_stats(&mut outcome, &run, start);
    }
    let text: String = outcome.json.map_or(outcome.text, |json| format!("{json}\n"));
    let mut stdout = std::io::stdout().lock();
    if let Err(error) = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush())
        && error.kind() != IoErrorKind::BrokenPipe
    {
        outcome.failures.push(Error::input(format!("cannot write the answer: {error}")));
    }
    outcome.failures.iter().map(fail).collect::<Vec<Exit>>().into_iter().min().unwrap_or(if outcome.is_undecided {
        Exit::Undecided
    } else {
        Exit::Decided
    })
}

/// Shows an error, and gives the exit code that it calls for.
pub fn fail(error: &Error) -> Exit {
    let is_fancy: bool = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let mut theme: GraphicalTheme = if is_fancy { GraphicalTheme::unicode() } else { GraphicalTheme::none() };
    let (word, exit) = match error.kind() {
        ErrorKind::Input => ("error:", Exit::BadInput),
        ErrorKind::Stopped => ("unknown:", Exit::Undecided),
        ErrorKind::Rejected => ("rejected:", Exit::Rejected),
    };
    theme.characters.error = word.into();
    let mut text: String = String::new();
    if GraphicalReportHandler::new_themed(theme).with_wrap_lines(false).render_report(&mut text, error).is_err() {
        text = format!("{word} {error}\n");
    }
    say(text.trim_start());
    exit
}

/// Lets a file that is being written be finished first.
pub fn exit_now(exit: Exit) -> ! {
    let _writing = files::WRITING.lock().unwrap_or_else(PoisonError::into_inner);
    std::process::exit(exit as i32)
}

/// Nobody can be told that standard error is closed.
fn say(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}

fn without_answer(error: Error, general: &General) -> Outcome {
    let json: Option<serde_json::Value> = match error.kind() {
        ErrorKind::Rejected => Some(json!({"accepted": false, "reason": error.to_string()})),
        ErrorKind::Stopped => Some(json!({"status": "unknown", "reason": error.to_string()})),
        ErrorKind::Input => None,
    };
    Outcome { json: json.filter(|_| general.json), failures: vec![error], ..Outcome::default() }
}

/// A single operation, on huge numbers or on one huge state, cannot look at the clock. So the process ends soon after
/// a stop if it has nothing to show yet, and well after the stop in any case.
fn enforce_stops(run: Arc<Run>, time_limit: Option<f64>, as_json: bool) {
    const POLL: Duration = Duration::from_millis(50);
    const PATIENCE_IF_IN_VAIN: Duration = Duration::from_millis(700);
    /// Longer than the library takes to check what it has found.
    const PATIENCE: Duration = Duration::from_secs(10);
    let (start, time_limit) = (Instant::now(), time_limit.map(Duration::from_secs_f64));
    let watcher = move || {
        let is_interrupted = || run.interrupt_flag().load(Ordering::Relaxed);
        while !is_interrupted() && time_limit.is_none_or(|limit| start.elapsed() < limit) {
            std::thread::sleep(POLL);
        }
        let (reason, patience): (&str, Duration) = match time_limit.filter(|_| !is_interrupted()) {
            Some(limit) => ("the time limit was reached", limit + PATIENCE),
            None => ("interrupted", PATIENCE),
        };
        std::thread::sleep(PATIENCE_IF_IN_VAIN);
        if !run.is_stopped_in_vain() {
            std::thread::sleep(patience - PATIENCE_IF_IN_VAIN);
        }
        // Waits for an answer that is being printed.
        let mut stdout = std::io::stdout().lock();
        if as_json {
            let _ = writeln!(stdout, "{}", json!({"status": "unknown", "reason": reason}));
        }
        say(&format!("unknown: {reason}\n"));
        exit_now(Exit::Undecided);
    };
    let _ = std::thread::Builder::new().stack_size(128 << 10).spawn(watcher);
}

/// The first Ctrl-C ends the search, the second the process.
fn catch_signals(run: &Run) {
    let interrupted = run.interrupt_flag();
    // SAFETY: reading a signal's disposition into a zeroed record changes nothing.
    #[cfg(unix)]
    #[allow(unsafe_code)]
    let is_under_nohup: bool = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    };
    // Without a handler, Ctrl-C still ends the process.
    let _ = ctrlc::set_handler(move || {
        if interrupted.swap(true, Ordering::Relaxed) {
            say("unknown: interrupted\n");
            exit_now(Exit::Undecided);
        }
    });
    // A file size limit should fail the write, as a full disk does, and not end the process in the middle of it.
    // SAFETY: ignoring a signal installs no code.
    #[cfg(unix)]
    #[allow(unsafe_code)]
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        if is_under_nohup {
            libc::signal(libc::SIGHUP, libc::SIG_IGN);
        }
    }
}

/// Falls back to this thread alone where no other can be started.
fn with_threads<T: Send>(threads: Option<u16>, work: impl FnOnce() -> T + Send) -> T {
    let wanted =
        rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from)).stack_size(16 << 20).build();
    match wanted.or_else(|_| rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build()) {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}

fn add_stats(outcome: &mut Outcome, run: &Run, start: Instant) {
    let times: Vec<(&str, f64)> = run
        .stages()
        .into_iter()
        .chain([("total", start.elapsed())])
        .map(|(stage, time)| (stage, time.as_secs_f64()))
        .collect();
    if let Some(json) = &mut outcome.json {
        json["stats"] =
            json!({"seconds": times.iter().copied().collect::<serde_json::Value>(), "peak_bytes": memory::peak()});
        return;
    }
    let stages: Vec<String> = times.iter().map(|(stage, seconds)| format!("{stage} {seconds:.3} s")).collect();
    say(&format!(
        "{}{}\n",
        stages.join(", "),
        memory::peak().map_or(String::new(), |bytes| format!(", peak memory {:.0} MB", bytes as f64 / 1e6))
    ));
}
