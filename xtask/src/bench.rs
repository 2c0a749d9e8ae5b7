//! Time by stage and peak memory, each beside Storm's in the same run.

use std::path::Path;
use std::process::Command;

use crate::Result;
use crate::runner::{Answer, Runner, median_of_three, seconds, timed};
use crate::table::Table;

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

/// Neighbours of one model differ about tenfold in size, which shows the growth.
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
    Case::over(
        "region",
        "brp.pm",
        "N=2048,MAX=3",
        r#"P<=0.1 [F "error"]"#,
        "0.96<=pK<=0.999,0.96<=pL<=0.999",
    ),
    Case::over(
        "region",
        "consensus.nm",
        "K=32",
        r#"P>=0.25 [F "heads"]"#,
        "0.2<=p1<=0.49,0.2<=p2<=0.49",
    ),
    Case::over(
        "synth",
        "brp.pm",
        "N=2048,MAX=3",
        r#"P<=0.1 [F "error"]"#,
        "0.1<=pK<=0.999,0.1<=pL<=0.999",
    ),
    Case::over("function", "die.pm", "", r#"P=? [F "two"]"#, ""),
    Case::over("function", "brp.pm", "N=16,MAX=2", ERROR, ""),
    Case::over("function", "nand.pm", "N=5,K=2", TARGET, ""),
];
const HUGE: Case = Case::check("nand.pm", "N=60,K=4,perr=0.02,prob1=0.9", TARGET);

impl Case {
    const fn check(model: &'static str, constants: &'static str, property: &'static str) -> Case {
        Case::over("check", model, constants, property, "")
    }

    const fn over(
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

    fn words(&self) -> String {
        let options = [
            ("--const", self.constants),
            ("--prop", self.property),
            ("--region", self.region),
        ];
        let given = options.iter().filter(|option| !option.1.is_empty());
        given.fold(
            format!("{} {}", self.command, self.model),
            |words, (name, value)| format!("{words} {name} '{value}'"),
        )
    }

    /// The time is infinite if the script's alarm ends it.
    fn by_storm(&self, python: &Path) -> Result<Answer> {
        let (output, _) = timed(
            Command::new(python).args(["-c", include_str!("storm.py")]),
            &self.words(),
        )?;
        if output.status.code().is_none() {
            return Ok(Answer {
                json: serde_json::Value::Null,
                seconds: f64::INFINITY,
            });
        }
        let last_line: &[u8] = output
            .stdout
            .trim_ascii_end()
            .rsplit(|&byte| byte == b'\n')
            .next()
            .unwrap_or_default();
        let json: serde_json::Value = serde_json::from_slice(last_line).map_err(|_| {
            format!(
                "Storm failed on {}\n{}",
                self.words(),
                String::from_utf8_lossy(&output.stderr)
            )
        })?;
        Ok(Answer {
            seconds: json["seconds"].as_f64().unwrap_or(f64::NAN),
            json,
        })
    }
}

pub fn run(runner: &Runner, python: &Path, with_huge: bool) -> Result<()> {
    // Commands run in another folder, where a relative path would not be found.
    let python: &Path = &if python.components().count() > 1 {
        std::path::absolute(python)?
    } else {
        python.into()
    };
    let has_storm: bool = Command::new(python)
        .args(["-c", "import stormpy"])
        .output()
        .is_ok_and(|output| output.status.success());
    let mut table: Table = Table::new(
        "speed",
        "Command, Model, States, Parse s, Build s, Reduce s, Search s, Verify s, Total s, MB, Bytes a transition, \
         Storm s, Storm MB, Storm ÷ parasyn",
    );
    for (case, is_huge) in CASES
        .iter()
        .map(|case| (case, false))
        .chain(with_huge.then_some((&HUGE, true)))
    {
        let ours: Answer = if is_huge {
            runner.run(&case.words())?
        } else {
            runner.measure(&case.words())?
        };
        let mut row: Vec<String> = vec![
            case.command.into(),
            case.model.into(),
            ours.text("/model/states"),
        ];
        row.extend(
            ["parse", "build", "reduce", "search", "verify"].map(|stage| ours.stage(&[stage])),
        );
        let share: f64 = ours.number("/stats/peak_bytes") / ours.number("/model/transitions");
        // In a small model the program itself outweighs the transitions.
        let share: String = if ours.number("/model/states") > 1e5 {
            format!("{share:.0}")
        } else {
            String::new()
        };
        row.extend([seconds(ours.seconds), ours.megabytes(), share]);
        if has_storm && !is_huge {
            let storm: Answer = median_of_three(|| case.by_storm(python))?;
            row.extend(if storm.seconds.is_finite() {
                [
                    seconds(storm.seconds),
                    storm.megabytes(),
                    format!("{:.1}", storm.seconds / ours.seconds),
                ]
            } else {
                ["over 20".into(), String::new(), String::new()]
            });
        } else {
            row.extend([const { String::new() }; 3]);
        }
        table.push(row);
    }
    table.save(&runner.folder)
}
