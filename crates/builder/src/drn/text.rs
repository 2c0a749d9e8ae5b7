//! The lines, words and special names of a file in DRN, Storm's explicit format for models.
//!
//! The reader passes around slices of the file's text, and never copies of them. So the address of
//! a slice tells where in the file an error is.

use std::num::IntErrorKind;
use std::sync::Arc;

use parasyn_syntax::{Error, Result, Source};

/// Storm's name for the action of a choice that has none.
pub const NO_ACTION: &str = "__NOLABEL__";

/// The label of the *spare state*, which parasyn's export adds if some labels hold in no state.
///
/// DRN declares a label only by using it. So those labels are put on a last, unreachable state,
/// which the reader drops again.
pub const SPARE_STATE: &str = "parasyn_unused_labels";

/// The trimmed lines of `text`, without blank lines and comments.
pub fn content_lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with("//"))
}

/// If `line` begins a section of the header, its title and any content after a colon. For example,
/// `@type: MDP` gives `("@type", "MDP")`, and `@model` gives `("@model", "")`.
pub fn split_section_title(line: &str) -> Option<(&str, &str)> {
    if !line.starts_with('@') {
        return None;
    }
    let (title, content) = line.split_once(':').unwrap_or((line, ""));
    Some((title.trim(), content.trim()))
}

/// Splits `text` at its first white space, which is dropped.
pub fn split_first_word(text: &str) -> (&str, &str) {
    let end: usize = text.find(char::is_whitespace).unwrap_or(text.len());
    let (word, rest) = text.split_at(end);
    (word, rest.trim_start())
}

/// The words of `text`. A phrase in double quotes counts as one word, and loses its quotes. A quote
/// that is not closed extends to the end of `text`.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split('"')
        .enumerate()
        .flat_map(|(position, part)| {
            // Every second part lies between quotes.
            let is_quoted: bool = position % 2 == 1;
            part.split(move |character: char| !is_quoted && character.is_whitespace())
        })
        .filter(|word| !word.is_empty())
}

/// An error that points to `place`, which is a slice of the text of `source`.
pub fn error_at(source: &Arc<Source>, place: &str, message: impl Into<String>) -> Error {
    Error::at(&source.span_of(place), message)
}

/// Reads a count or the number of a state, which must fit in 32 bits. `text` must be a slice of the
/// text of `source`.
pub fn parse_natural(source: &Arc<Source>, text: &str) -> Result<usize> {
    match text.trim().parse::<u32>() {
        Ok(number) => Ok(number as usize),
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => {
            Err(error_at(source, text, "this number does not fit 32 bits"))
        }
        Err(_) => Err(error_at(source, text, "expected a whole number")),
    }
}
