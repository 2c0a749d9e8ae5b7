//! Handles options of PRISM and Storm on our command line, before clap parses it.
//!
//! An option that means the same as one of ours is replaced by ours. For some others, the error
//! says what to use instead.

use std::ffi::OsString;

use parasyn_report::failure::Failure;

/// Our options whose value is an expression. Such a value is never translated, since it may look
/// like a foreign option: `--minimize -pf` negates a parameter `pf`.
const TAKE_EXPRESSIONS: [&str; 5] = ["--prop", "--minimize", "--maximize", "--region", "--cost"];

/// An option of PRISM or Storm, and ours that means the same.
const SAME: [(&str, &str); 8] = [
    ("-const", "--const"),
    ("-constants", "--const"),
    ("-pf", "--prop"),
    ("-pctl", "--prop"),
    ("-csl", "--prop"),
    // PRISM's `-prop` picks a property of the file, whereas our `--prop` gives a property's text.
    ("-prop", "--select"),
    ("-exact", "--exact"),
    ("-timeout", "--time-limit"),
];

/// Options of PRISM and Storm that have no counterpart here, and the advice for them.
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

/// Replaces the options in [`SAME`] by ours, and fails at the first option in [`DIFFERENT`].
/// `words[0]` is the program's name.
pub fn translate(mut words: Vec<OsString>) -> Result<Vec<OsString>, Failure> {
    for index in 1..words.len() {
        // The previous word is translated already, so the value of `-pf` counts as an expression.
        let is_expression: bool = TAKE_EXPRESSIONS
            .iter()
            .any(|option| words[index - 1] == *option);
        if is_expression {
            continue;
        }
        let Some(word) = words[index].to_str() else {
            continue;
        };
        if let Some((_, advice)) = DIFFERENT.iter().find(|(theirs, _)| theirs.contains(&word)) {
            return Err(
                Failure::input(format!("parasyn has no option `{word}`")).with_help(*advice)
            );
        }
        if let Some((_, ours)) = SAME.iter().find(|(theirs, _)| *theirs == word) {
            words[index] = ours.into();
        }
    }
    Ok(words)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn translated(line: &str) -> Result<String, Failure> {
        let words = translate(line.split(' ').map(OsString::from).collect())?;
        Ok(words.join(" ".as_ref()).into_string().unwrap())
    }

    #[test]
    fn an_option_is_translated_and_an_expression_is_not() {
        assert_eq!(
            translated("p -const N=1 --minimize -const").unwrap(),
            "p --const N=1 --minimize -const"
        );
    }

    #[test]
    fn an_option_without_a_counterpart_is_refused() {
        assert!(
            translated("p --mode pla")
                .unwrap_err()
                .to_string()
                .contains("no option `--mode`")
        );
    }
}
