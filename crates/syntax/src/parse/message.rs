//! Syntax errors in the user's words.

use parasyn_grammar::Rule;
use pest::error::{ErrorVariant, InputLocation};

use crate::source::without_comment;
use crate::{Error, Span};

/// Parts that carry no information once the text has parsed.
pub(super) fn is_punctuation(rule: Rule) -> bool {
    token(rule).is_some() && rule != Rule::query
}

fn token(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::EOI => "the end",
        Rule::semicolon => "`;`",
        Rule::colon => "`:`",
        Rule::comma => "`,`",
        Rule::equals => "`=`",
        Rule::arrow => "`->`",
        Rule::dots => "`..`",
        Rule::prime => "`'`",
        Rule::plus => "`+`",
        Rule::query => "`=?`",
        Rule::close_paren => "`)`",
        Rule::open_bracket => "`[`",
        Rule::close_bracket => "`]`",
        Rule::close_brace => "`}`",
        Rule::init_word => "`init`",
        Rule::endinit_word => "`endinit`",
        Rule::endmodule_word => "`endmodule`",
        Rule::endrewards_word => "`endrewards`",
        Rule::endsystem_word => "`endsystem`",
        Rule::const_word
        | Rule::formula_word
        | Rule::label_word
        | Rule::global_word
        | Rule::module_word
        | Rule::rewards_word
        | Rule::system_word
        | Rule::filter_word => "a declaration",
        _ => return None,
    })
}

fn describe(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::filter_word
        | Rule::invariant
        | Rule::probability_interval
        | Rule::binary_word
        | Rule::time_bound => {
            return None;
        }
        Rule::old_filter
        | Rule::reward_name
        | Rule::extremum
        | Rule::reward_bound
        | Rule::foreign_word => return None,
        Rule::condition
        | Rule::further_bounds
        | Rule::unit_word
        | Rule::unit_before_bound
        | Rule::markovian => {
            return None;
        }
        Rule::name => "a name",
        Rule::quoted => "a quoted name",
        Rule::infix | Rule::arithmetic_infix => "an operator",
        Rule::comparison => "a comparison",
        Rule::type_word => "a type",
        Rule::model_type | Rule::old_const_word => "a declaration",
        Rule::action | Rule::command => "a command",
        Rule::update | Rule::assignment | Rule::branch | Rule::no_change => {
            "an update such as (x'=1)"
        }
        Rule::property => "a property",
        Rule::chain | Rule::span_of_values | Rule::assigned_value => "a name or a number",
        Rule::filter_kind => "a filter such as min or forall",
        Rule::hiding
        | Rule::relabelling
        | Rule::shared_actions
        | Rule::relabelled
        | Rule::composition => "a module or a way of composing modules",
        _ => token(rule).unwrap_or("an expression"),
    })
}

pub(super) fn explain(span: &Span, error: &pest::error::Error<Rule>) -> Error {
    let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
    let (before, after) = span.text().split_at(offset.min(span.text().len()));
    let word: usize = after
        .find(|character: char| !character.is_alphanumeric() && character != '_')
        .unwrap_or(after.len());
    let found: &str = &after[..after.ceil_char_boundary(word.clamp(1, 40))];
    let ErrorVariant::ParsingError { positives, .. } = &error.variant else {
        return Error::at(
            &span.source().span_of(found),
            "this is nested too deeply to parse",
        );
    };
    let mut expected: Vec<&str> = positives
        .iter()
        .filter_map(|&rule| describe(rule))
        .collect();
    if expected.contains(&"an expression") {
        expected.retain(|&other| other != "a name" && other != "a quoted name");
    }
    expected.sort_unstable();
    expected.dedup();
    let choices: String = match expected.split_last() {
        None => "something else".into(),
        Some((last, [])) => (*last).into(),
        Some((last, others)) => format!("{} or {last}", others.join(", ")),
    };
    // What is missing at the end of a line belongs to that line, not to the next one's first word.
    let previous: &str = before
        .lines()
        .map(|line| without_comment(line).trim_end())
        .rfind(|line| !line.is_empty())
        .unwrap_or(before);
    let on_earlier_line: bool = before
        .rsplit('\n')
        .next()
        .is_some_and(|line| line.trim().is_empty());
    let place: &str = if found.is_empty() || (on_earlier_line && expected.contains(&"`;`")) {
        &previous[previous.len()..]
    } else {
        found
    };
    let shown: String = if found.is_empty() {
        "the end of the text".into()
    } else {
        format!(
            "`{}`",
            found
                .escape_debug()
                .to_string()
                .replace("\\\"", "\"")
                .replace("\\'", "'")
        )
    };
    let is_decimal_comma: bool = before.ends_with(|last: char| last.is_ascii_digit())
        && after
            .strip_prefix(',')
            .is_some_and(|rest| rest.starts_with(|next: char| next.is_ascii_digit()));
    let help: Option<&str> = match found {
        _ if is_decimal_comma => Some(DECIMAL_COMMA),
        _ if is_plus_for_and(before, after) => {
            Some("the assignments of one update are joined by `&`; `+` starts a new probability")
        }
        "|" if after.starts_with("||") => Some("\"or\" is a single `|`"),
        "'" if before.ends_with([' ', '[', '{']) => {
            Some("labels and reward names go in double quotes")
        }
        "%" => Some("write a percentage as a fraction of 1, and a remainder as mod(a,b)"),
        _ => None,
    };
    Error::at(
        &span.source().span_of(place),
        format!("syntax error: expected {choices}, found {shown}"),
    )
    .with_optional_help(help.map(String::from))
}

/// Whether the fault is at the `+`, or at the prime, of `) + (x'`.
fn is_plus_for_and(before: &str, after: &str) -> bool {
    let is_name = |character: char| {
        character.is_alphanumeric() || character == '_' || character.is_whitespace()
    };
    let at_plus = || {
        let assignment: &str = after.strip_prefix('+')?.trim_start().strip_prefix('(')?;
        Some(assignment.trim_start_matches(is_name).starts_with('\''))
    };
    let at_prime = || {
        let sum: &str = before
            .trim_end_matches(is_name)
            .strip_suffix('(')?
            .trim_end()
            .strip_suffix('+')?;
        Some(after.starts_with('\'') && sum.trim_end().ends_with(')'))
    };
    at_plus().or_else(at_prime) == Some(true)
}

pub(super) const DECIMAL_COMMA: &str =
    "this looks like a decimal comma; write a decimal point, as in 0.5";
