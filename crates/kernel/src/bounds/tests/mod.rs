//! Examples for each kind of bound, and random witnesses that are compared with the oracle.

mod long_run;
mod steps;
mod unbounded;
