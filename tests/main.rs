//! End-to-end tests of the `parasyn` binary.

mod architecture;
mod certificates;
mod coverage;
mod dialects;
mod edges;
mod exploration;
mod export;
mod inputs;
mod limits;
mod manual;
mod oracle;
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
