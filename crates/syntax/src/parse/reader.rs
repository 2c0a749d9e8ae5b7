//! Runs pest on a text, and walks the tree of matches that it returns.
//!
//! pest calls the match of one rule a *pair*, after its pair of start and end positions. The pairs
//! directly within a pair, apart from punctuation and keywords, are its *parts*. The other modules
//! of the parser add methods to [`Reader`] that turn the pairs of their rules into syntax trees.

use std::iter::Peekable;

use parasyn_grammar::{Grammar, Rule};
use pest::Parser;
use pest::iterators::Pairs;

use super::message;
use crate::ast::Name;
use crate::limits::MAX_NESTING;
use crate::source::without_comment;
use crate::{Error, Result, Span};

/// The match of one rule, with the matches of the rules within it.
pub(super) type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// Parses the text of one span, and knows where in its source each pair lies.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    /// The text to parse.
    span: &'a Span,
}

impl<'a> Reader<'a> {
    /// A reader for the text of `span`.
    pub fn new(span: &'a Span) -> Reader<'a> {
        Reader { span }
    }

    /// Matches the text against `rule`, and returns the outermost pairs.
    pub fn parse(self, rule: Rule) -> Result<Parts<'a>> {
        self.check_bracket_depth()?;
        match Grammar::parse(rule, self.span.text()) {
            Ok(pairs) => Ok(Parts::new(pairs)),
            Err(error) => Err(message::explain(self.span, &error)),
        }
    }

    /// Where a pair lies in the source.
    pub fn span_of(self, pair: &Pair<'_>) -> Span {
        self.span.source().span_of(pair.as_str())
    }

    /// The name that a pair of the rule `name` or `quoted` has matched.
    pub fn name(self, pair: Pair<'_>) -> Name {
        Name {
            text: pair.as_str().trim_matches('"').into(),
            span: self.span_of(&pair),
        }
    }

    /// Takes the next part as a name if it is of the given rule.
    pub fn optional_name(self, parts: &mut Parts<'_>, rule: Rule) -> Option<Name> {
        Some(self.name(parts.optional(rule)?))
    }

    /// Fails if brackets nest so deeply that pest's recursion could overflow the stack.
    fn check_bracket_depth(self) -> Result<()> {
        // The grammar's rule `bracketed` skips a stray `}`, and `braced` a stray `)` or `]`. So
        // neither kind may end a level of the other.
        let mut open_brackets: usize = 0;
        let mut open_braces: usize = 0;
        for line in self.span.text().lines() {
            let mut bytes = line.bytes().enumerate();
            while let Some((offset, byte)) = bytes.next() {
                match byte {
                    b'(' | b'[' => open_brackets += 1,
                    b')' | b']' => open_brackets = open_brackets.saturating_sub(1),
                    b'{' => open_braces += 1,
                    b'}' => open_braces = open_braces.saturating_sub(1),
                    // Brackets in a comment or in a quoted name do not count.
                    b'/' if line[offset..].starts_with("//") => break,
                    b'"' => {
                        if let Some(name_length) = line[offset + 1..].find('"') {
                            // Skips the name and its closing quote.
                            bytes.nth(name_length);
                        }
                    }
                    _ => {}
                }
                if open_brackets + open_braces > MAX_NESTING {
                    let bracket: Span = self.span.source().span_of(&line[offset..=offset]);
                    return Err(too_deep(&bracket));
                }
            }
        }
        Ok(())
    }
}

/// The span of a match without the spaces and comments that pest may include at its end.
pub(super) fn without_trailing_comments(matched: &Span) -> Span {
    let mut lines = matched
        .text()
        .lines()
        .map(|line| without_comment(line).trim_end());
    let last_line: &str = lines
        .rfind(|line| !line.is_empty())
        .unwrap_or(matched.text());
    matched.to(&matched.source().span_of(last_line))
}

/// The error for input that is nested beyond the limits. It names the limit on brackets even for a
/// syntax tree that is too deep, whose limit is higher.
pub(super) fn too_deep(span: &Span) -> Error {
    Error::at(span, format!("this is nested more than {MAX_NESTING} deep"))
}

/// A cursor over the pairs directly within a rule's match. It skips punctuation and keywords, which
/// have rules only so that error messages can name them.
#[derive(Clone)]
pub(super) struct Parts<'a> {
    /// The pairs that have not been taken, including punctuation.
    pairs: Peekable<Pairs<'a, Rule>>,
}

impl<'a> Parts<'a> {
    /// A cursor at the first of `pairs`.
    fn new(pairs: Pairs<'a, Rule>) -> Parts<'a> {
        Parts {
            pairs: pairs.peekable(),
        }
    }

    /// A cursor at the first part of `pair`.
    pub fn of(pair: Pair<'a>) -> Parts<'a> {
        Parts::new(pair.into_inner())
    }

    /// Takes a part that the grammar guarantees to come next, whatever the input.
    pub fn required(&mut self) -> Pair<'a> {
        self.next().expect("the grammar requires this part")
    }

    /// Takes the next part if it is of the given rule.
    pub fn optional(&mut self, rule: Rule) -> Option<Pair<'a>> {
        self.next_if(|pair| pair.as_rule() == rule)
    }

    /// Takes the next part if it passes a test.
    pub fn next_if(&mut self, is_wanted: impl FnOnce(&Pair<'a>) -> bool) -> Option<Pair<'a>> {
        self.skip_punctuation();
        self.pairs.next_if(is_wanted)
    }

    /// True if some part has not been taken yet.
    pub fn has_more(&mut self) -> bool {
        self.skip_punctuation();
        self.pairs.peek().is_some()
    }

    /// Moves on to the next pair that carries information.
    fn skip_punctuation(&mut self) {
        while self
            .pairs
            .next_if(|pair| message::is_punctuation(pair.as_rule()))
            .is_some()
        {}
    }
}

impl<'a> Iterator for Parts<'a> {
    type Item = Pair<'a>;

    fn next(&mut self) -> Option<Pair<'a>> {
        self.pairs
            .find(|pair| !message::is_punctuation(pair.as_rule()))
    }
}
