//! Examples for each test of ranks. The random witnesses are in the tests of `bounds`.

mod classes;
mod extreme;
mod termination;
