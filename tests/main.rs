//! End-to-end tests of the `parasyn` binary.

mod architecture;
mod certificates;
mod coverage;
mod dialects;
mod discrete;
mod edges;
mod exploration;
mod export;
mod inputs;
mod limits;
mod manual;
mod multi;
mod oracle;
mod pareto;
mod proofs;
mod random;
mod random_forms;
mod random_proofs;
mod random_timed;
mod regions;
mod repair;
mod scale;
mod soundness;
mod support;
mod synthesis;
mod timed;
