//! Measures parasyn's time by stage and its peak memory on the benchmarks, and Storm's on the same
//! cases.

use std::borrow::Cow;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::Result;
use crate::answer::{Answer, format_seconds};
use crate::runner::{Runner, TimedOutput, can_import, median_of_three, run_timed};
use crate::table::Table;

/// The column "Bytes a transition" is filled only for models with more states than this. In a
/// smaller model, most of the memory is the program's own.
const LARGE_MODEL_STATES: f64 = 1e5;

/// `storm.py` ends itself by an alarm after this many seconds. The script has the same number.
const STORM_TIME_LIMIT: f64 = 20.0;

/// One row of the table. The texts are those of the command line, and empty for an option that is
/// not given.
struct Case {
    /// A command of parasyn that `storm.py` knows too.
    command: &'static str,
    model: &'static str,
    constants: &'static str,
    property: &'static str,
    region: &'static str,
}

const ERROR: &str = r#"P=? [F "error"]"#;
const TARGET: &str = r#"P=? [F "target"]"#;
const HEADS: &str = r#"Pmin=? [F "heads"]"#;

const JOBS: &str = r#"R{"jobs"}=? [S]"#;
const ENERGY: &str = r#"Rmin=? [F "arrived"]"#;

/// The rows of the table, in order. The table shows neither constants nor properties, so look them
/// up here. Where consecutive cases differ only in their constants, the sizes differ about tenfold,
/// to show the growth.
const CASES: [Case; 17] = [
    Case::check("brp.pm", "N=2048,MAX=3,pK=0.98,pL=0.97", ERROR),
    Case::check("brp.pm", "N=20480,MAX=3,pK=0.98,pL=0.97", ERROR),
    Case::check("nand.pm", "N=22,K=2,perr=0.02,prob1=0.9", TARGET),
    Case::check("nand.pm", "N=40,K=2,perr=0.02,prob1=0.9", TARGET),
    Case::check("consensus.nm", "K=512,p1=0.4,p2=0.45", HEADS),
    Case::check("consensus.nm", "K=5120,p1=0.4,p2=0.45", HEADS),
    Case::check("workshop.sm", "C=13,arrival=1,rework=0.1", JOBS),
    Case::check("workshop.sm", "C=24,arrival=1,rework=0.1", JOBS),
    Case::check(
        "workshop.sm",
        "C=13,arrival=1,rework=0.1",
        r#"R{"time"}=? [F "turning_away"]"#,
    ),
    Case::check("diver.nm", "N=30,current=0.4", ENERGY),
    Case::check("diver.nm", "N=65,current=0.4", ENERGY),
    Case::parametric(
        "region",
        "brp.pm",
        "N=2048,MAX=3",
        r#"P<=0.1 [F "error"]"#,
        "0.96<=pK<=0.999,0.96<=pL<=0.999",
    ),
    Case::parametric(
        "region",
        "consensus.nm",
        "K=32",
        r#"P>=0.25 [F "heads"]"#,
        "0.2<=p1<=0.49,0.2<=p2<=0.49",
    ),
    Case::parametric(
        "synth",
        "brp.pm",
        "N=2048,MAX=3",
        r#"P<=0.1 [F "error"]"#,
        "0.1<=pK<=0.999,0.1<=pL<=0.999",
    ),
    Case::parametric("function", "die.pm", "", r#"P=? [F "two"]"#, ""),
    Case::parametric("function", "brp.pm", "N=16,MAX=2", ERROR, ""),
    Case::parametric("function", "nand.pm", "N=5,K=2", TARGET, ""),
];

/// A model of 19 million states. It is run only on request, only once, and not by Storm.
const HUGE: Case = Case::check("nand.pm", "N=60,K=4,perr=0.02,prob1=0.9", TARGET);

impl Case {
    /// `check` with all constants given.
    const fn check(model: &'static str, constants: &'static str, property: &'static str) -> Case {
        Case {
            command: "check",
            model,
            constants,
            property,
            region: "",
        }
    }

    /// A command on a model whose probabilities are left as parameters.
    const fn parametric(
        command: &'static str,
        model: &'static str,
        constants: &'static str,
        property: &'static str,
        region: &'static str,
    ) -> Case {
        Case {
            command,
            model,
            constants,
            property,
            region,
        }
    }

    /// The command line, without the program's name.
    fn words(&self) -> String {
        let mut words: String = format!("{} {}", self.command, self.model);
        for (option, value) in [
            ("--const", self.constants),
            ("--prop", self.property),
            ("--region", self.region),
        ] {
            if !value.is_empty() {
                words += &format!(" {option} '{value}'");
            }
        }
        words
    }

    /// Runs the case through `storm.py`. The time is infinite if the script's alarm ends it.
    fn run_storm(&self, python: &Path) -> Result<Answer> {
        let mut command = Command::new(python);
        command.args(["-c", include_str!("storm.py")]);
        let TimedOutput { output, seconds } = run_timed(&mut command, &self.words())?;

        if has_timed_out(output.status.code(), seconds) {
            return Ok(Answer {
                json: Value::Null,
                seconds: f64::INFINITY,
            });
        }

        // Storm may print warnings before the script's line of JSON, which always has `seconds`.
        let printed: Cow<str> = String::from_utf8_lossy(&output.stdout);
        let last_line: &str = printed.trim_end().lines().last().unwrap_or_default();
        let Ok(json) = serde_json::from_str::<Value>(last_line) else {
            let errors: Cow<str> = String::from_utf8_lossy(&output.stderr);
            return Err(format!("Storm failed on {}\n{errors}", self.words()).into());
        };
        Ok(Answer {
            seconds: json["seconds"].as_f64().unwrap_or(f64::NAN),
            json,
        })
    }
}

/// Writes the table `speed`. Storm's columns are empty if `python` has no stormpy.
pub fn run(runner: &Runner, python: &Path, with_huge: bool) -> Result<()> {
    let has_storm: bool = can_import(python, "stormpy");

    let mut table = Table::new(
        "speed",
        "Command, Model, States, Parse s, Build s, Reduce s, Search s, Verify s, Total s, MB, Bytes a transition, \
         Storm s, Storm MB, Storm ÷ parasyn",
    );
    for case in &CASES {
        let ours: Answer = runner.measure(&case.words())?;
        let mut row: Vec<String> = our_cells(case, &ours);
        if has_storm {
            let storm: Answer = median_of_three(|| case.run_storm(python))?;
            row.extend(storm_cells(&storm, ours.seconds));
        }
        table.push(row);
    }
    if with_huge {
        let ours: Answer = runner.run(&HUGE.words())?;
        table.push(our_cells(&HUGE, &ours));
    }
    table.save(&runner.folder)
}

/// Whether the alarm ended a run of `storm.py` that took `seconds`. A process that a signal ends
/// has no exit code. If that happens before the limit, it has crashed or was killed.
fn has_timed_out(exit_code: Option<i32>, seconds: f64) -> bool {
    exit_code.is_none() && seconds >= STORM_TIME_LIMIT
}

/// The cells from "Command" to "Bytes a transition".
fn our_cells(case: &Case, ours: &Answer) -> Vec<String> {
    let mut cells: Vec<String> = vec![
        case.command.into(),
        case.model.into(),
        ours.text("/model/states"),
    ];
    for stage in ["parse", "build", "reduce", "search", "verify"] {
        cells.push(ours.time_of_stages(&[stage]));
    }
    cells.push(format_seconds(ours.seconds));
    cells.push(ours.megabytes());

    if ours.number("/model/states") > LARGE_MODEL_STATES {
        let bytes: f64 = ours.number("/stats/peak_bytes") / ours.number("/model/transitions");
        cells.push(format!("{bytes:.0}"));
    } else {
        cells.push(String::new());
    }
    cells
}

/// Storm's time and memory, and its time divided by ours. Storm's time is what `storm.py` measures,
/// without Python's start-up, whereas ours is that of the whole process.
fn storm_cells(storm: &Answer, our_seconds: f64) -> Vec<String> {
    if !storm.seconds.is_finite() {
        return vec![format!("over {STORM_TIME_LIMIT}")];
    }
    vec![
        format_seconds(storm.seconds),
        storm.megabytes(),
        format!("{:.1}", storm.seconds / our_seconds),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crash_of_storm_is_no_time_out() {
        assert!(has_timed_out(None, 20.3));
        assert!(!has_timed_out(None, 0.5));
        assert!(!has_timed_out(Some(0), 20.3));
    }
}
