//! Rewrites the syntax errors of the parser generator pest for people who do not know the grammar.
//!
//! pest reports the furthest position that it reached, and the rules that it tried there. This
//! module describes those rules in plain words, and adds advice for common slips.

use parasyn_grammar::Rule;
use pest::error::{ErrorVariant, InputLocation};

use crate::source::without_comment;
use crate::{Error, Span};

/// The advice for a number written like `0,5`.
pub(super) const DECIMAL_COMMA: &str =
    "this looks like a decimal comma; write a decimal point, as in 0.5";

/// A message quotes about this many bytes of an unexpected word at most, so that it fits a line.
const MAX_QUOTED_LENGTH: usize = 40;

/// True for the rules of punctuation and keywords, whose matches are skipped when the syntax tree
/// is built. `=?` has a description like them but is not skipped, since it takes the place of an
/// operator's comparison with a threshold.
pub(super) fn is_punctuation(rule: Rule) -> bool {
    describe_token(rule).is_some() && rule != Rule::query
}

/// The error for a failure to parse the text of `span`.
pub(super) fn explain(span: &Span, error: &pest::error::Error<Rule>) -> Error {
    let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
    let site = ErrorSite::new(span.text(), offset);

    // `positives` are the rules that pest expected at the position. Its only other kind of error
    // means that it ran into one of its own limits.
    let ErrorVariant::ParsingError { positives, .. } = &error.variant else {
        return Error::at(
            &span.source().span_of(site.found),
            "this is nested too deeply to parse",
        );
    };
    let expected: Vec<&str> = expectations(positives);

    let message = format!(
        "syntax error: expected {}, found {}",
        alternatives(&expected),
        site.describe_found()
    );
    let place: Span = span.source().span_of(site.place(&expected));
    Error::at(&place, message).with_optional_help(site.advice().map(String::from))
}

/// The text around the position at which parsing failed.
struct ErrorSite<'a> {
    /// All text before the position.
    before: &'a str,
    /// All text from the position on.
    after: &'a str,
    /// The word or the single character at the position; empty at the end of the text.
    found: &'a str,
}

impl<'a> ErrorSite<'a> {
    /// The site at a byte offset of `text`.
    fn new(text: &'a str, offset: usize) -> ErrorSite<'a> {
        let (before, after) = text.split_at(offset.min(text.len()));
        let word_length: usize = after
            .find(|character| !is_word_character(character))
            .unwrap_or(after.len());
        // Where no word starts, the lower limit of 1 takes a single character.
        let length: usize = after.ceil_char_boundary(word_length.clamp(1, MAX_QUOTED_LENGTH));
        ErrorSite {
            before,
            after,
            found: &after[..length],
        }
    }

    /// What was found, as the message shows it.
    fn describe_found(&self) -> String {
        if self.found.is_empty() {
            return "the end of the text".into();
        }
        // Invisible characters are shown as escapes, but quotes need none.
        let escaped: String = self.found.escape_debug().to_string();
        format!("`{}`", escaped.replace("\\\"", "\"").replace("\\'", "'"))
    }

    /// The slice of the text to underline, which is normally `found`. If the text ends too early,
    /// or a `;` is expected at the first word of a line, it is the empty slice just after the last
    /// code before the position, since that is where something is missing.
    fn place(&self, expected: &[&str]) -> &'a str {
        let line_so_far: &str = self.before.rsplit('\n').next().unwrap_or_default();
        let lacks_semicolon: bool = line_so_far.trim().is_empty() && expected.contains(&"`;`");
        if !self.found.is_empty() && !lacks_semicolon {
            return self.found;
        }

        let mut lines = self
            .before
            .lines()
            .map(|line| without_comment(line).trim_end());
        let last_code: &str = lines.rfind(|line| !line.is_empty()).unwrap_or(self.before);
        &last_code[last_code.len()..]
    }

    /// Advice, if the error looks like a common slip.
    fn advice(&self) -> Option<&'static str> {
        if self.is_decimal_comma() {
            return Some(DECIMAL_COMMA);
        }
        if self.is_plus_before_assignment() || self.is_prime_after_plus() {
            return Some(
                "the assignments of one update are joined by `&`; `+` starts a new probability",
            );
        }
        match self.found {
            "|" if self.after.starts_with("||") => Some("\"or\" is a single `|`"),
            // A single quote that opens a word, as in `F 'goal'`, and is not the prime of `x'`.
            "'" if self.before.ends_with([' ', '[', '{']) => {
                Some("labels and reward names go in double quotes")
            }
            "%" => Some("write a percentage as a fraction of 1, and a remainder as mod(a,b)"),
            _ => None,
        }
    }

    /// True at a comma between two digits.
    fn is_decimal_comma(&self) -> bool {
        let Some(rest) = self.after.strip_prefix(',') else {
            return false;
        };
        self.before.ends_with(|last: char| last.is_ascii_digit())
            && rest.starts_with(|next: char| next.is_ascii_digit())
    }

    /// True at the `+` of `+ (x'`.
    fn is_plus_before_assignment(&self) -> bool {
        let Some(rest) = self.after.strip_prefix('+') else {
            return false;
        };
        let Some(assignment) = rest.trim_start().strip_prefix('(') else {
            return false;
        };
        assignment
            .trim_start_matches(is_word_character_or_space)
            .starts_with('\'')
    }

    /// True at the prime of `) + (x'`. Parsing gets this far if it takes `(x` for a probability.
    fn is_prime_after_plus(&self) -> bool {
        let before_name: &str = self.before.trim_end_matches(is_word_character_or_space);
        let Some(before_bracket) = before_name.strip_suffix('(') else {
            return false;
        };
        let Some(before_plus) = before_bracket.trim_end().strip_suffix('+') else {
            return false;
        };
        self.after.starts_with('\'') && before_plus.trim_end().ends_with(')')
    }
}

/// True for a character that could be part of a name, in any script.
fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// True for a character of a name or of the spaces around it.
fn is_word_character_or_space(character: char) -> bool {
    is_word_character(character) || character.is_whitespace()
}

/// The descriptions of the rules that pest tried, sorted and without repetitions.
fn expectations(rules: &[Rule]) -> Vec<&'static str> {
    let mut expected: Vec<&str> = rules.iter().filter_map(|&rule| describe(rule)).collect();
    // Names are expressions, so "an expression" already includes them.
    if expected.contains(&"an expression") {
        expected.retain(|&other| other != "a name" && other != "a quoted name");
    }
    expected.sort_unstable();
    expected.dedup();
    expected
}

/// Joins descriptions as in "a, b or c".
fn alternatives(expected: &[&str]) -> String {
    match expected {
        [] => "something else".into(),
        [only] => (*only).into(),
        [others @ .., last] => format!("{} or {last}", others.join(", ")),
    }
}

/// How a message describes a rule that was expected; `None` if it is better left out.
fn describe(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        // These are optional, rare or unsupported, so suggesting them would only distract.
        Rule::filter_word
        | Rule::invariant
        | Rule::probability_interval
        | Rule::binary_word
        | Rule::time_bound
        | Rule::old_filter
        | Rule::reward_name
        | Rule::extremum
        | Rule::reward_bound
        | Rule::foreign_word
        | Rule::condition
        | Rule::further_bounds
        | Rule::unit_word
        | Rule::unit_before_bound
        | Rule::markovian => return None,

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

        Rule::value_set => "a set such as `{1,2,5}`",
        Rule::stepped_values => "`..`",
        Rule::member_count => "`[`",

        // Every other rule that is not a token is some kind of expression.
        _ => describe_token(rule).unwrap_or("an expression"),
    })
}

/// How a message describes a rule for punctuation or a keyword; `None` for any other rule.
///
/// This list also defines [`is_punctuation`]. That is why it has `filter_word`, which [`describe`]
/// never shows.
fn describe_token(rule: Rule) -> Option<&'static str> {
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
        Rule::in_word => "`in`",
        Rule::distribution_word => "`distribution`",
        Rule::init_word => "`init`",
        Rule::endinit_word => "`endinit`",
        Rule::endmodule_word => "`endmodule`",
        Rule::endrewards_word => "`endrewards`",
        Rule::endsystem_word => "`endsystem`",
        Rule::const_word
        | Rule::hole_word
        | Rule::evolve_word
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
