//! Tests of the rule Inequality. `brute_force` and `case` have the helpers.

pub(crate) mod brute_force;
mod case;
mod forms;
mod kinds;
mod machine;
mod models;
mod nodes;
mod random_rows;
mod residuals;
mod tester;
