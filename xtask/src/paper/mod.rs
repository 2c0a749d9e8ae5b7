//! The experiments of Cubuktepe et al. (TACAS 2017). The paper's times are from another machine.
//!
//! The paper's method solves one geometric program (*GP*), in which a distribution may sum to less
//! than 1. The *leak* is the largest such shortfall. Sequential convex programming (*SCP*) then
//! solves a local GP around each iterate. Its *restoring* iterations seek a feasible valuation, and
//! not a better objective.
//!
//! [`Runner::run`] runs parasyn once, and [`Runner::measure`] takes the median of three runs unless
//! the first is slow. The fields of an [`Answer`] are named by JSON pointers, such as
//! `/model/states`.

mod questions;

use std::process::Command;

use self::questions::experiments;
use crate::Result;
use crate::answer::{Answer, format_seconds};
use crate::runner::{OutputFile, Runner, TimedOutput, run_timed};
use crate::table::Table;

/// The memory that Z3 may use.
const Z3_MEGABYTES: u32 = 4000;

/// Writes the table `paper`: each experiment by the paper's method, and by our default search.
pub fn synthesis(runner: &Runner) -> Result<()> {
    // The columns "GP" and "Local GPs" say how the single GP and SCP ended.
    let mut table = Table::new(
        "paper",
        "Model, States, Parameters, Paper s (another machine), \
         GP, Leak, \
         Local GPs, Iterations, Restoring, Objective, Total s, \
         Default: status, Default: objective, Default: s",
    );
    for experiment in experiments() {
        let command: String = format!("synth {} {}", experiment.question, experiment.objective);
        let scp: Answer = runner.measure(&format!("{command} --method scp"))?;
        let default: Answer = runner.measure(&command)?;

        // If the paper's method does not converge, another search takes over. The objective in the
        // answer is then not the method's own, so the cell stays empty.
        let scp_objective: String = if scp.text("/scp/status") == "converged" {
            scp.text("/objective/value")
        } else {
            String::new()
        };
        table.push(vec![
            experiment.name.into(),
            default.text("/model/states"),
            default.text("/model/parameters"),
            experiment.paper_seconds.into(),
            // From "GP" on.
            scp.text("/gp/status"),
            format!("{:.3}", scp.number("/gp/leak")),
            // From "Local GPs" on.
            scp.text("/scp/status"),
            scp.text("/scp/iterations"),
            scp.text("/scp/restoring"),
            scp_objective,
            format_seconds(scp.seconds),
            // From "Default: status" on.
            default.text("/status"),
            default.text("/objective/value"),
            format_seconds(default.seconds),
        ]);
    }
    table.save(&runner.folder)
}

/// Writes the table `repair`: two models, each repaired over its parameters and over its
/// transitions.
pub fn repairs(runner: &Runner) -> Result<()> {
    let die: &str = r#"repair die.pm --at p=0.5,q=0.5 --prop 'P<=0.125 [F "two"]'"#;
    let brp: &str =
        r#"repair brp.pm --const N=256,MAX=4 --at pK=0.75,pL=0.75 --prop 'P<=0.9 [F "error"]'"#;
    let mut table = Table::new(
        "repair",
        "Model, States, Over, Changes, Status, Steps, Objective, Build s, Search s, Verify s, Total s, \
         Paper s (another machine)",
    );
    for (name, command, paper_seconds) in [("Die", die, ""), ("BRP", brp, "21.93")] {
        let over_parameters: Answer = runner.measure(command)?;
        let mut row: Vec<String> = repair_cells(name, "parameters", &over_parameters);
        row.push(paper_seconds.into());
        table.push(row);

        // The paper has no time for this row, so its last cell stays empty.
        let over_transitions: Answer = runner.measure(&format!("{command} --transitions"))?;
        table.push(repair_cells(name, "transitions", &over_transitions));
    }
    table.save(&runner.folder)
}

/// The cells from "Model" to "Total s".
fn repair_cells(name: &str, over: &str, answer: &Answer) -> Vec<String> {
    vec![
        name.into(),
        answer.text("/model/states"),
        over.into(),
        answer.text("/changes"),
        answer.text("/status"),
        answer.text("/steps"),
        answer.text("/objective/value"),
        answer.time_of_stages(&["parse", "build"]),
        answer.time_of_stages(&["reduce", "search"]),
        answer.time_of_stages(&["verify"]),
        format_seconds(answer.seconds),
    ]
}

/// Writes the table `alternatives`: the questions of feasibility by the single geometric program
/// (GP), and by Z3. Each has `time_limit` seconds. The GP is solved by cutting planes, and each of
/// its *rounds* solves a relaxation and adds cuts to it.
pub fn alternatives(runner: &Runner, time_limit: u32) -> Result<()> {
    let mut table = Table::new(
        "alternatives",
        "Model, States, GP status, GP rounds, GP s, Z3, Z3 s, Paper's Z3 s (another machine)",
    );
    for experiment in experiments() {
        if !experiment.objective.is_empty() {
            continue;
        }
        // `synth` gives the GP half of its time limit, so the limit is doubled.
        let gp: Answer = runner.run(&format!(
            "synth {} --method gp --time-limit {}",
            experiment.question,
            2 * time_limit
        ))?;

        let mut row: Vec<String> = vec![
            experiment.name.into(),
            gp.text("/model/states"),
            gp.text("/gp/status"),
            gp.text("/gp/rounds"),
            format_seconds(gp.number("/gp/seconds")),
        ];
        row.extend(z3_cells(runner, &experiment.question, time_limit)?);
        row.push(experiment.paper_z3_seconds.into());
        table.push(row);
    }
    table.save(&runner.folder)
}

/// Exports a question as SMT-LIB, and returns the first line that Z3 prints for it, and Z3's time.
fn z3_cells(runner: &Runner, question: &str, time_limit: u32) -> Result<[String; 2]> {
    if Command::new("z3").arg("--version").output().is_err() {
        return Ok(["not installed".into(), String::new()]);
    }
    let OutputFile { path, quoted } = runner.file("program.smt2")?;
    runner.run(&format!(
        "export {question} --format smt2 --output {quoted}"
    ))?;

    let arguments: String = format!("-T:{time_limit} -memory:{Z3_MEGABYTES} {quoted}");
    let TimedOutput { output, seconds } = run_timed(&mut Command::new("z3"), &arguments)?;
    std::fs::remove_file(path)?;

    let printed: Vec<u8> = [output.stdout, output.stderr].concat();
    let printed: String = String::from_utf8_lossy(&printed).into_owned();
    let first_line: &str = printed.lines().next().unwrap_or("no answer");
    Ok([first_line.into(), format_seconds(seconds)])
}
