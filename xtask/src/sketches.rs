//! Measures the proven optimum of each sketch in `benchmarks`, beside PAYNT on the same files.

use std::borrow::Cow;
use std::path::Path;
use std::process::Command;

use crate::Result;
use crate::answer::{Answer, format_seconds};
use crate::runner::{Runner, TimedOutput, can_import, median_of_three, run_timed};
use crate::table::Table;

/// Each has the files `NAME.templ` and `NAME.props`.
const SKETCHES: [&str; 2] = ["warehouse", "server"];

/// The relative gap to which the optimum is proven. It is PAYNT's default precision.
const GAP: f64 = 1e-4;

/// Writes the table `sketches`. PAYNT's columns are empty if `python` lacks it.
pub fn run(runner: &Runner, python: &Path) -> Result<()> {
    let has_paynt: bool = can_import(python, "paynt");
    let mut table = Table::new(
        "sketches",
        "Sketch, Status, Optimum, Total s, PAYNT's optimum, PAYNT s, PAYNT ÷ parasyn",
    );
    for name in SKETCHES {
        let ours: Answer = runner.measure(&format!(
            "synth {name}.templ {name}.props --guarantee {GAP}"
        ))?;
        let mut row: Vec<String> = vec![
            name.into(),
            ours.text("/status"),
            format!("{:.3}", ours.number("/objective/value")),
            format_seconds(ours.seconds),
        ];
        if has_paynt {
            let theirs: Answer = median_of_three(|| run_paynt(python, name))?;
            row.push(format!("{:.3}", theirs.number("")));
            row.push(format_seconds(theirs.seconds));
            row.push(format!("{:.1}", theirs.seconds / ours.seconds));
        }
        table.push(row);
    }
    table.save(&runner.folder)
}

/// PAYNT's optimum, and its time less that of starting it.
fn run_paynt(python: &Path, name: &str) -> Result<Answer> {
    let start: TimedOutput = run_timed(&mut Command::new(python), "-m paynt --help")?;
    let words: String = format!("-m paynt . --sketch {name}.templ --props {name}.props");
    let TimedOutput { output, seconds } = run_timed(&mut Command::new(python), &words)?;

    let printed: Cow<str> = String::from_utf8_lossy(&output.stdout);
    let optimum: f64 = optimum_in(&printed)
        .ok_or_else(|| format!("PAYNT gave no optimum for {name}\n{printed}"))?;
    Ok(Answer {
        json: optimum.into(),
        seconds: seconds - start.seconds,
    })
}

/// The number in the last line of the form `optimum: 1.5`.
fn optimum_in(printed: &str) -> Option<f64> {
    let mut lines = printed.lines().rev();
    lines
        .find_map(|line| line.strip_prefix("optimum: "))?
        .trim()
        .parse()
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_summary_gives_the_optimum() {
        assert_eq!(optimum_in("new optimum: 3\noptimum: 2.5\n----"), Some(2.5));
        assert_eq!(optimum_in("feasible: no"), None);
    }
}
