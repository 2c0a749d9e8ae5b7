//! Families of models.
//!
//! A question's *discrete parameters*, or holes, are the `int` and `bool` constants to which its
//! region gives a range. Each *hole assignment* that the region admits gives a model with its own
//! states, a *member* of the family. In code, a hole assignment is given by `HoleValues`: one whole
//! number for each hole. Answers call it a combination.

pub mod effects;
pub mod members;
pub mod order;
pub mod partition;
pub mod subfamilies;
