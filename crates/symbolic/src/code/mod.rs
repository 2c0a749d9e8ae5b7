//! Closed forms as source code. Users' names and properties appear only in comments, or once they are made harmless.
//!
//! Each function computes in plain doubles first. If a step leaves their range, it computes again with scaled numbers,
//! from a table of [`Steps`](crate::Steps).

mod arrays;
mod c;
mod python;
mod rust;
mod text;

pub use c::c;
pub use python::python;
pub use rust::rust;
pub use text::Routine;
