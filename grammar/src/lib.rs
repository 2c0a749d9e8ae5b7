//! The grammars of PRISM models, properties and regions. Internal to parasyn: no stable API.
//!
//! The four `.pest` files form one parsing expression grammar, so each may use the others' rules.
//! The module `parse` of `parasyn-syntax` turns their matches into syntax trees.
//!
//! | Notation | Meaning |
//! |---|---|
//! | `a ~ b` | `a` and then `b`, with any spaces and comments between them |
//! | `a \| b` | `a`, or `b` if `a` does not match; the order matters |
//! | `&a`, `!a` | `a` must or must not come next; nothing is consumed |
//! | `rule = { … }` | A rule whose match the parser sees |
//! | `rule = _{ … }` | A silent rule: the parser sees only the matches within it |
//! | `rule = @{ … }` | An atomic rule: one token, with no spaces within it |
//! | `SOI`, `EOI` | The start and the end of the input |
//!
//! A syntax error lists the visible rules that could have matched. So whether a token has a rule of
//! its own or is a plain string decides whether errors mention it. A new visible rule needs a
//! description in `parse/message.rs`, or errors will call it "an expression".

/// The parser that pest generates from the `.pest` files beside this one, along with the enum
/// `Rule`.
#[derive(pest_derive::Parser)]
#[grammar = "expression.pest"]
#[grammar = "model.pest"]
#[grammar = "property.pest"]
#[grammar = "region.pest"]
pub struct Grammar;
