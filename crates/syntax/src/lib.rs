//! PRISM models, properties and regions: parsing, names, types and renaming.
//!
//! Internal to parasyn: no stable API. Text becomes an [`ast`], then typed [`Term`]s in which
//! constants are folded and formulas are expanded. Everything keeps its [`Span`].

#![deny(clippy::disallowed_methods)]

pub mod ast;
mod error;
mod fold;
mod irrational;
pub mod parse;
pub mod program;
mod resolve;
mod setting;
pub mod source;
pub mod term;
mod value;

pub use error::{Error, Nature, did_you_mean};
pub use program::Program;
pub use resolve::{Bindings, Scope, resolve_model, untyped_parameters};
pub use setting::Setting;
pub use source::{Source, Span};
pub use term::{Term, TermKind, Uses};
pub use value::{Op, Rounding, Type, Value};

pub type Result<T> = std::result::Result<T, Error>;
