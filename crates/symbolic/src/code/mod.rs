//! Writes closed forms as source code in C, Python or Rust.
//!
//! A closed form is an arithmetic circuit `f(x₁, …, xₙ)` over the parameters, and its gradient is
//! more gates of the same circuit. Generated code evaluates it in up to two ways:
//!
//! 1. In plain doubles, as straight-line code. This is fast, but an intermediate value may overflow
//!    or underflow even where the result is ordinary.
//! 2. If that happens, again with *scaled numbers* `m · 2^e`, whose exponent `e` is a separate
//!    integer. A small interpreter, which each file includes, runs a table of
//!    [`Steps`](crate::Steps) on them.
//!
//! Both ways perform the same operations in the same order. Text from the user's model reaches the
//! code only in comments and in the names of arguments, and is sanitised in both places.

mod arrays;
mod c;
mod python;
mod rust;
mod text;

pub use c::c;
pub use python::python;
pub use rust::rust;
pub use text::{Returns, Routine};
