//! Examples for each map, and random witnesses that are compared with the oracle.

mod carried;
mod quotient;
mod random_quotient;
mod random_rewriting;
mod rewriting;

use crate::map::{EditedRow, QuotientWitness};
use crate::testing::model::{Choice, Model};

/// The witness whose new system is this model.
fn witness(new: &Model, images: &[Option<usize>]) -> QuotientWitness {
    let query = new.query();
    QuotientWitness {
        table: query.table,
        graph: query.graph,
        labels: query.labels,
        initial: query.initial,
        images: images.to_vec(),
    }
}

fn edited(choice: Choice) -> EditedRow {
    EditedRow {
        reward: choice.earning.reward,
        edges: choice.edges,
    }
}
