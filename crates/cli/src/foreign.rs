//! The spellings of PRISM and Storm: taken where they mean the same, else answered with ours.

use std::ffi::OsString;
use std::path::Path;

use crate::failure::Failure;
use clap::CommandFactory;

use crate::arguments::Arguments;

const SAME: [(&str, &str); 8] = [
    ("-const", "--const"),
    ("-constants", "--const"),
    ("-pf", "--prop"),
    ("-pctl", "--prop"),
    ("-csl", "--prop"),
    ("-prop", "--select"),
    ("-exact", "--exact"),
    ("-timeout", "--time-limit"),
];

const DIFFERENT: [(&[&str], &str); 8] = [
    (
        &["-param"],
        "an undefined double is a parameter already: use `parasyn function` or `parasyn partition`, with --region p=0.1:0.9 for its range",
    ),
    (
        &["--prism", "--explicit-drn", "-drn"],
        "name the model right after the command, as in `parasyn check model.pm`",
    ),
    (
        &["--mode"],
        "the mode is the command: synth (feasibility), region (verification), partition, monotonicity, sample or function",
    ),
    (
        &["--direction"],
        "use --minimize or --maximize with the query",
    ),
    (
        &["--terminationCondition"],
        "use --coverage, which is the share to decide",
    ),
    (
        &["--samples"],
        "use `parasyn sample` with ranges such as --const p=0.1:0.1:0.9",
    ),
    (
        &[
            "-exportmodel",
            "-exporttrans",
            "--exportbuild",
            "--exportexplicit",
        ],
        "use `parasyn export` with --output",
    ),
    (
        &["-exportresults", "--exportresult", "--resultfile"],
        "use --csv or --json",
    ),
];

pub fn translate(mut words: Vec<OsString>) -> Result<Vec<OsString>, Failure> {
    for index in 1..words.len() {
        let is_value: bool = ["--prop", "--minimize", "--maximize", "--region", "--cost"]
            .iter()
            .any(|option| words[index - 1] == *option);
        let Some(word) = words[index]
            .to_str()
            .filter(|word| !is_value && word.starts_with('-'))
        else {
            continue;
        };
        if let Some((_, advice)) = DIFFERENT.iter().find(|entry| entry.0.contains(&word)) {
            return Err(
                Failure::input(format!("parasyn has no option `{word}`")).with_help(*advice)
            );
        }
        if let Some((_, ours)) = SAME.iter().find(|entry| entry.0 == word) {
            words[index] = ours.into();
        }
    }
    match words.get(1).filter(|first| {
        Path::new(first).is_file() && Arguments::command().find_subcommand(first).is_none()
    }) {
        Some(first) => Err(
            Failure::input("a command must come before the model").with_help(format!(
                "try `parasyn check {}`; `parasyn --help` lists the commands",
                first.display()
            )),
        ),
        None => Ok(words),
    }
}
