//! Reads DRN, the explicit format of the model checker Storm, in its older and newer layouts.
//!
//! A file has a header of sections, whose titles start with `@`. It then lists its states in order:
//!
//! ```text
//! @type: MDP
//! @parameters
//! p
//! @reward_models
//! time
//! @nr_states
//! 2
//! @model
//! state 0 [1] init
//!     action a [0]
//!         0 : p
//!         1 : 1-p
//! state 1 [0] goal
//!     action b [0]
//!         1 : 1
//! ```
//!
//! Rewards stand in brackets, and the other words after a state's number are its labels. In a CTMC
//! the transitions have rates, and a state may give its exit rate, as in `state 0 !2.5`. The states
//! keep the numbers that the file gives them.

mod body;
mod exit_rate;
mod expression;
mod header;
mod rewards;
mod rows;
#[cfg(test)]
mod tests;
mod text;
mod values;

use std::sync::Arc;

use parasyn_model::Budget;
use parasyn_syntax::{Bindings, Scope, Source};
use tracing::info;

use crate::BuildError;
use crate::settings::LINES_PER_BUDGET_CHECK;
use crate::space::StateSpace;
use body::BodyReader;
use header::Header;
use text::{content_lines, split_section_title};
use values::Values;

pub use text::{NO_ACTION, SPARE_STATE};

/// Whether `source` looks like a DRN file: apart from comments and blank lines, it begins with
/// the title of a section.
pub fn is_drn(source: &Source) -> bool {
    let first_line: Option<&str> = content_lines(source.text()).next();
    first_line.is_some_and(|line| line.starts_with('@'))
}

/// The names under `@parameters`, found without reading the model.
pub fn declared_parameters(source: &Source) -> Vec<&str> {
    let mut names = Vec::<&str>::new();
    let mut section: &str = "";
    for line in content_lines(source.text()) {
        let mut content: &str = line;
        if let Some((title, rest)) = split_section_title(line) {
            section = title;
            content = rest;
        }

        match section {
            "@model" => break,
            "@parameters" => names.extend(content.split_whitespace()),
            _ => {}
        }
    }
    names
}

/// Reads a DRN file. Returns its model, and the names that a property of that model can use.
///
/// `source` must satisfy [`is_drn`]. A parameter to which `bindings` gives a value becomes a
/// constant.
pub fn read(
    source: &Arc<Source>,
    bindings: &Bindings,
    budget: &Budget,
) -> Result<(StateSpace, Scope), BuildError> {
    let mut lines = content_lines(source.text());
    let mut values = Values::new(source);
    let header = Header::read(source, &mut lines, bindings, &mut values)?;

    let mut body = BodyReader::new(source, header, values);
    for (line_index, line) in lines.enumerate() {
        if line_index % LINES_PER_BUDGET_CHECK == 0 {
            budget.check()?;
        }
        // DRN declares a label only by using it. So parasyn's export puts the labels that hold in
        // no state on an unreachable last state, whose final label is `SPARE_STATE`, as in
        // `state 7 error parasyn_unused_labels`. That state is no part of the model, so the
        // remaining lines, which hold its choice, are not read.
        if line.starts_with("state") && line.ends_with(SPARE_STATE) {
            body.read_spare_state(line)?;
            break;
        }
        body.read_line(line)?;
    }

    let (space, scope) = body.finish()?;
    info!(
        kind = space.model.kind.name(),
        states = space.model.graph.state_count(),
        choices = space.model.graph.choice_count(),
        transitions = space.model.graph.transition_count(),
        parameters = space.model.parameters.len(),
        "read the DRN file"
    );
    Ok((space, scope))
}
