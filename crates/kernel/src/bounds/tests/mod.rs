//! Examples for each kind of bound, and random witnesses that are compared with the oracle.

mod iteration;
mod long_run;
mod random_extreme;
mod random_long_run;
mod random_steps;
mod random_unbounded;
mod steps;
mod unbounded;
