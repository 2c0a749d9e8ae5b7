//! The log that `-v` and `RUST_LOG` ask for, on standard error.

use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt::time::uptime;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

use super::exit::write_to_stderr;

/// Starts the log if `-v` or `RUST_LOG` asks for one, and returns true if it was started.
/// `verbosity` counts the `-v` options.
pub fn start(verbosity: u8) -> bool {
    let variable: String = std::env::var("RUST_LOG").unwrap_or_default();
    let filter: Targets = match filter(verbosity, &variable) {
        Ok(Some(filter)) => filter,
        Ok(None) => return false,
        Err(reason) => {
            write_to_stderr(&format!("warning: RUST_LOG is ignored: {reason}\n"));
            return false;
        }
    };
    let lines = tracing_subscriber::fmt::layer()
        .with_timer(uptime())
        .with_writer(std::io::stderr);
    tracing_subscriber::registry()
        .with(lines)
        .with(filter)
        .try_init()
        .is_ok()
}

/// Which lines to show, where `variable` is the value of `RUST_LOG`. `-v` takes precedence over it.
/// Returns `None` if neither is given, and fails if `variable` is needed but malformed.
fn filter(verbosity: u8, variable: &str) -> Result<Option<Targets>, String> {
    let level: LevelFilter = match verbosity {
        0 if variable.is_empty() => return Ok(None),
        0 => {
            return variable
                .parse::<Targets>()
                .map(Some)
                .map_err(|error| error.to_string());
        }
        1 => LevelFilter::INFO,
        2 => LevelFilter::DEBUG,
        _ => LevelFilter::TRACE,
    };
    Ok(Some(Targets::new().with_default(level)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_option_takes_precedence_over_the_variable() {
        let level =
            |verbosity, variable| filter(verbosity, variable).map(|filter| filter?.default_level());
        assert_eq!(level(0, ""), Ok(None));
        assert_eq!(level(0, "debug"), Ok(Some(LevelFilter::DEBUG)));
        assert_eq!(level(1, "debug"), Ok(Some(LevelFilter::INFO)));
        assert_eq!(level(9, ""), Ok(Some(LevelFilter::TRACE)));
        assert!(level(0, "parasyn=loud").is_err());
    }
}
