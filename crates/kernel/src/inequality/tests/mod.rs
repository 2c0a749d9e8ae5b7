//! Tests of the rule Inequality.

pub(crate) mod brute_force;
