//! Reads PRISM models, properties and regions, and resolves their names and types.
//!
//! | Step | Module | Result |
//! |---|---|---|
//! | Decode a file | [`source`] | A [`Source`] of plain text |
//! | Parse | [`parse`] | An [`ast`], in which names are still strings |
//! | Resolve | `resolve` | A [`Program`], and a [`Scope`] in which properties are resolved |
//!
//! A resolved expression is a [`Term`]. It has a type, each name of a PRISM `formula` in it is
//! replaced by the definition, and its constant parts are evaluated in exact arithmetic. Everything
//! keeps the [`Span`] of its text, so that an [`Error`] can show the line at fault.
//!
//! Trees are processed recursively. Every step limits their depth, so that no input can overflow a
//! stack of 16 MB.
//!
//! Internal to parasyn: no stable API.

#![deny(clippy::disallowed_methods)]

pub mod ast;
mod error;
mod fold;
mod limits;
pub mod parse;
pub mod program;
mod resolve;
mod setting;
pub mod source;
pub mod term;
mod value;

pub use error::{Error, ErrorKind, did_you_mean};
pub use program::Program;
pub use resolve::{Binding, Bindings, OpenHole, Scope, resolve_model, untyped_doubles};
pub use setting::Setting;
pub use source::{Source, Span};
pub use term::{Term, TermKind, Uses};
pub use value::{Fault, Op, Rounding, Type, Value};

/// A result whose error is a fault in the user's input.
pub type Result<T> = std::result::Result<T, Error>;
