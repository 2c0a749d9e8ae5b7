//! The experiments of Cubuktepe et al. (TACAS 2017). The paper's times are from another machine.

use std::process::Command;

use crate::Result;
use crate::runner::{Answer, Runner, seconds, timed};
use crate::table::Table;

struct Experiment {
    name: &'static str,
    /// The model, the bounds and the region.
    question: String,
    /// Empty for a question of feasibility.
    objective: &'static str,
    paper_seconds: &'static str,
    paper_z3_seconds: &'static str,
}

fn experiments() -> Vec<Experiment> {
    let brp = |constants: &str, frames: u32| {
        format!(
            r#"brp.pm --const {constants} --prop 'P<=0.1 [F "error"]; R{{"frames"}}<={frames} [F "done"]'
            --region 0.5<=pK<=0.999,0.5<=pL<=0.999,2*pK+pL<=2.89"#
        )
    };
    let timeouts: &str = r#"brp.pm --const N=2048,MAX=3 --param TOMsg,TOAck
        --prop 'P<=0.1 [F "error"]; R{"waiting"}<=200 [F "done"]'
        --region 0.5<=pK<=0.999,0.5<=pL<=0.999,0.5<=TOMsg<=5,0.5<=TOAck<=5"#;
    let nand = |constants: &str| {
        format!(
            r#"nand.pm --const {constants} --prop 'P>=0.6 [F "target"]; R<=0.15 [F "done"]'
            --region 0.001<=perr<=0.5,0.5<=prob1<=0.99,prob1-5*perr<=0.9"#
        )
    };
    let brp_mdp = |constants: &str, frames: u32, most: f64| {
        format!(
            r#"brp_mdp.nm --const {constants} --prop 'P<=0.1 [F "fatal"]; R{{"frames"}}<={frames} [F "last_done"]'
            --region 0.5<=pK<=0.999,0.5<=pL<=0.999,2*pK+pL<={most} --find-scheduler"#
        )
    };
    let consensus = |k: u32, bound: &str| {
        format!(
            r#"consensus.nm --const K={k} --prop '{bound}; R{{"steps"}}<={} [F "finished"]'
            --region 0.2<=p1<=0.45,0.55<=p2<=0.9 --find-scheduler"#,
            9 * k + 8
        )
    };
    let (heads, agreement): (&str, &str) = (r#"P>=0.4 [F "heads"]"#, r#"P<=0.05 [F "disagree"]"#);
    let delivery: &str = r#"--maximize 'P=? [F "delivered"]'"#;
    let last_delivery: &str = r#"--maximize 'P=? [F "last_delivered"]'"#;
    let reliability: &str = r#"--maximize 'P=? [F "target"]'"#;
    let most_heads: &str = r#"--maximize 'P=? [F "heads"]'"#;
    let rows: [(&str, String, &str, &str, &str); 17] = [
        ("BRP", brp("N=128,MAX=2", 136), "", "3.61", "904.11"),
        ("BRP", brp("N=128,MAX=2", 136), delivery, "23.17", ""),
        ("BRP", brp("N=2048,MAX=3", 2200), "", "479.08", "time-out"),
        ("BRP", brp("N=2048,MAX=3", 2200), delivery, "3541.59", ""),
        (
            "BRP",
            timeouts.into(),
            "--minimize 1/(1-pK)+2/(1-pL)+20/TOMsg+20/TOAck",
            "4173.33",
            "",
        ),
        ("NAND", nand("N=5,K=5"), "", "1.25", "1.14"),
        ("NAND", nand("N=5,K=5"), reliability, "14.67", ""),
        ("NAND", nand("N=10,K=5"), "", "106.40", "11.49"),
        ("NAND", nand("N=10,K=5"), reliability, "1182.41", ""),
        (
            "BRP (mdp)",
            brp_mdp("N=32,MAX=5", 44, 2.5),
            "",
            "4.93",
            "1174.20",
        ),
        (
            "BRP (mdp)",
            brp_mdp("N=32,MAX=5", 44, 2.5),
            last_delivery,
            "31.04",
            "",
        ),
        (
            "BRP (mdp)",
            brp_mdp("N=1024,MAX=3", 1100, 2.87),
            "",
            "711.50",
            "time-out",
        ),
        (
            "BRP (mdp)",
            brp_mdp("N=1024,MAX=3", 1100, 2.87),
            last_delivery,
            "4319.16",
            "",
        ),
        ("CONS", consensus(32, heads), "", "6.13", "time-out"),
        ("CONS", consensus(32, agreement), most_heads, "102.93", ""),
        ("CONS", consensus(512, heads), "", "1361.96", "time-out"),
        (
            "CONS",
            consensus(512, agreement),
            most_heads,
            "time-out",
            "",
        ),
    ];
    rows.into_iter()
        .map(
            |(name, question, objective, paper_seconds, paper_z3_seconds)| Experiment {
                name,
                question,
                objective,
                paper_seconds,
                paper_z3_seconds,
            },
        )
        .collect()
}

const SEARCH_TITLES: &str = "Status, Steps, Objective, Build s, Search s, Verify s, Total s";

/// The cells under [`SEARCH_TITLES`].
fn search_cells(answer: &Answer) -> Vec<String> {
    let mut cells: Vec<String> = ["/status", "/steps", "/objective/value"]
        .map(|field| answer.text(field))
        .into();
    cells.extend(
        [&["parse", "build"][..], &["reduce", "search"], &["verify"]]
            .map(|stages| answer.stage(stages)),
    );
    cells.push(seconds(answer.seconds));
    cells
}

/// Each row by the paper's method, and by our default.
pub fn synthesis(runner: &Runner) -> Result<()> {
    let titles: &str = "Model, States, Parameters, Paper s (another machine), GP, Leak, Local GPs, Iterations, Restoring, Objective, Total s, \
        Default: status, Default: objective, Default: s";
    let mut table: Table = Table::new("paper", titles);
    for Experiment {
        name,
        question,
        objective,
        paper_seconds,
        ..
    } in experiments()
    {
        let theirs: Answer =
            runner.measure(&format!("synth {question} {objective} --method scp"))?;
        let ours: Answer = runner.measure(&format!("synth {question} {objective}"))?;
        let mut row: Vec<String> = vec![
            name.into(),
            ours.text("/model/states"),
            ours.text("/model/parameters"),
            paper_seconds.into(),
        ];
        row.extend([
            theirs.text("/gp/status"),
            format!("{:.3}", theirs.number("/gp/leak")),
        ]);
        row.extend(
            ["/scp/status", "/scp/iterations", "/scp/restoring"].map(|field| theirs.text(field)),
        );
        // Otherwise the answer is the default search's.
        row.push(if theirs.text("/scp/status") == "converged" {
            theirs.text("/objective/value")
        } else {
            String::new()
        });
        row.extend([
            seconds(theirs.seconds),
            ours.text("/status"),
            ours.text("/objective/value"),
            seconds(ours.seconds),
        ]);
        table.push(row);
    }
    table.save(&runner.folder)
}

pub fn repairs(runner: &Runner) -> Result<()> {
    let die: &str = r#"die.pm --at p=0.5,q=0.5 --prop 'P<=0.125 [F "two"]'"#;
    let brp: &str =
        r#"brp.pm --const N=256,MAX=4 --at pK=0.75,pL=0.75 --prop 'P<=0.9 [F "error"]'"#;
    let mut table: Table = Table::new(
        "repair",
        &format!("Model, States, Over, Changes, {SEARCH_TITLES}, Paper s (another machine)"),
    );
    for (name, question, paper_seconds) in [("Die", die, ""), ("BRP", brp, "21.93")] {
        for (subject, option, paper_seconds) in [
            ("parameters", "", paper_seconds),
            ("transitions", "--transitions", ""),
        ] {
            let answer: Answer = runner.measure(&format!("repair {question} {option}"))?;
            let size: Vec<String> = vec![
                name.into(),
                answer.text("/model/states"),
                subject.into(),
                answer.text("/changes"),
            ];
            table.push([size, search_cells(&answer), vec![paper_seconds.into()]].concat());
        }
    }
    table.save(&runner.folder)
}

/// What the single GP alone and Z3 make of the questions of feasibility.
pub fn alternatives(runner: &Runner, time_limit: u32) -> Result<()> {
    let mut table: Table = Table::new(
        "alternatives",
        "Model, States, GP status, GP rounds, GP s, Z3, Z3 s, Paper's Z3 s (another machine)",
    );
    for Experiment {
        name,
        question,
        paper_z3_seconds,
        ..
    } in experiments()
        .into_iter()
        .filter(|experiment| experiment.objective.is_empty())
    {
        // The GP gets half of a run's time.
        let gp: Answer = runner.run(&format!(
            "synth {question} --method gp --time-limit {}",
            2 * time_limit
        ))?;
        let mut row: Vec<String> = vec![name.into(), gp.text("/model/states")];
        row.extend([
            gp.text("/gp/status"),
            gp.text("/gp/rounds"),
            seconds(gp.number("/gp/seconds")),
        ]);
        row.extend(z3(runner, &question, time_limit)?);
        row.push(paper_z3_seconds.into());
        table.push(row);
    }
    table.save(&runner.folder)
}

fn z3(runner: &Runner, question: &str, time_limit: u32) -> Result<[String; 2]> {
    if Command::new("z3").arg("--version").output().is_err() {
        return Ok(["not installed".into(), String::new()]);
    }
    let (path, word) = runner.file("program.smt2")?;
    runner.run(&format!("export {question} --format smt2 --output {word}"))?;
    let (output, time) = timed(
        &mut Command::new("z3"),
        &format!("-T:{time_limit} -memory:4000 {word}"),
    )?;
    std::fs::remove_file(path)?;
    let text: String =
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    Ok([
        text.lines().next().unwrap_or("no answer").into(),
        seconds(time),
    ])
}
