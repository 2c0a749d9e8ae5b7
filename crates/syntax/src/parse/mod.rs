//! Text to syntax trees.

mod expression;
mod foreign;
mod list;
mod message;
mod model;
mod property;
#[cfg(test)]
mod tests;

use std::iter::Peekable;

use parasyn_grammar::{Grammar, Rule};
use pest::Parser;

use crate::ast::{Expr, Name};
use crate::source::without_comment;
use crate::{Error, Result, Span};

pub use list::{definitions, region, require_single_region};
pub use model::model;
pub use property::properties;

/// Brackets, and operators that nest, may go this deep.
const MAX_NESTING: usize = 200;

type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// An expression without property operators.
pub fn expression(span: &Span) -> Result<Expr> {
    let reader: Reader<'_> = Reader { span };
    reader.expression(reader.parse(Rule::lone_expression)?.take())
}

/// Turns pest's pairs over the text of `span` into trees.
#[derive(Clone, Copy)]
struct Reader<'a> {
    span: &'a Span,
}

/// The parts of a rule, without its punctuation.
struct Parts<'a>(Peekable<std::iter::Filter<pest::iterators::Pairs<'a, Rule>, Keep<'a>>>);
type Keep<'a> = fn(&Pair<'a>) -> bool;

impl<'a> Reader<'a> {
    fn parse(self, rule: Rule) -> Result<Parts<'a>> {
        self.check_brackets()?;
        Grammar::parse(rule, self.span.text())
            .map(Parts::new)
            .map_err(|error| message::explain(self.span, &error))
    }

    fn check_brackets(self) -> Result<()> {
        let mut depth: usize = 0;
        for line in self.span.text().lines().map(without_comment) {
            for (offset, byte) in line.bytes().enumerate() {
                match byte {
                    b'(' | b'[' | b'{' => depth += 1,
                    b')' | b']' | b'}' => depth = depth.saturating_sub(1),
                    _ => {}
                }
                if depth > MAX_NESTING {
                    return Err(too_deep(
                        &self.span.source().span_of(&line[offset..=offset]),
                    ));
                }
            }
        }
        Ok(())
    }

    fn span_of(self, pair: &Pair<'_>) -> Span {
        self.span.source().span_of(pair.as_str())
    }

    /// A name, or a quoted one without its quotes.
    fn name(self, pair: Pair<'_>) -> Name {
        Name {
            text: pair.as_str().trim_matches('"').into(),
            span: self.span_of(&pair),
        }
    }
}

fn too_deep(span: &Span) -> Error {
    Error::at(span, format!("this is nested more than {MAX_NESTING} deep"))
}

impl<'a> Parts<'a> {
    fn new(pairs: pest::iterators::Pairs<'a, Rule>) -> Parts<'a> {
        let is_meaningful: fn(&Pair<'a>) -> bool = |pair| !message::is_punctuation(pair.as_rule());
        Parts(pairs.filter(is_meaningful).peekable())
    }

    fn of(pair: Pair<'a>) -> Parts<'a> {
        Parts::new(pair.into_inner())
    }

    /// The next part, which the grammar guarantees.
    fn take(&mut self) -> Pair<'a> {
        self.0.next().expect("the grammar requires this part")
    }

    fn optional(&mut self, rule: Rule) -> Option<Pair<'a>> {
        self.0.next_if(|pair| pair.as_rule() == rule)
    }

    fn rest(self) -> impl Iterator<Item = Pair<'a>> {
        self.0
    }
}
