//! The summary of a scheduler that `synth` or `repair` has found.
//!
//! A *decision* is the scheduler's distribution over the choices of one reachable state that has
//! several.

use parasyn::{Choice, Decision};

use super::layout::printable;
use super::words::assignments;

/// A scheduler with up to this many decisions is shown whole.
const MAX_SHOWN_WHOLE: usize = 8;
/// Of a larger scheduler, only decisions that randomise are shown, and at most this many.
const MAX_SHOWN_RANDOMISING: usize = 5;

/// The number of decisions, then a few of them.
pub fn scheduler(decisions: &[Decision]) -> String {
    let randomising: Vec<&Decision> = decisions
        .iter()
        .filter(|decision| decision.choices.len() > 1)
        .collect();
    let mut text = format!(
        "Scheduler: decides in {} reachable state(s), and randomises in {}\n",
        decisions.len(),
        randomising.len()
    );

    let shown: Vec<&Decision> = if decisions.len() <= MAX_SHOWN_WHOLE {
        decisions.iter().collect()
    } else {
        randomising
            .into_iter()
            .take(MAX_SHOWN_RANDOMISING)
            .collect()
    };
    for decision in &shown {
        text += &format!(
            "  ({}): {}\n",
            assignments(&decision.state),
            distribution(&decision.choices)
        );
    }
    if shown.len() < decisions.len() {
        text += "  --json and --certificate list every decision\n";
    }
    text
}

/// The choices with their probabilities. A single choice is shown by its name alone.
fn distribution(choices: &[Choice]) -> String {
    if let [only] = choices {
        return choice_name(only);
    }
    let weighted: Vec<String> = choices
        .iter()
        .map(|choice| format!("{} with {}", choice_name(choice), choice.probability))
        .collect();
    weighted.join(", ")
}

/// A choice by its action and commands. A model in Storm's explicit format DRN has no commands, so
/// its choices are named by their numbers.
fn choice_name(choice: &Choice) -> String {
    if choice.commands.is_empty() {
        format!("choice {} [{}]", choice.index, printable(&choice.action))
    } else {
        action_and_commands(&choice.action, &choice.commands)
    }
}

/// An action with the module and line of each command that takes part, as in
/// `[send] sender:12 channel:40`.
pub fn action_and_commands(action: &str, commands: &[String]) -> String {
    printable(format!("[{action}] {}", commands.join(" ")).trim_end())
}
