mod examples;
mod random;

use std::sync::Arc;

use super::*;
use crate::error::Result;
use crate::inequality::Rows;
use crate::numbers::{Interval, Rational};
use crate::support::Support;
use crate::testing::witness::{Form, Line};

/// The colouring in which the variants of state `i` are chosen by hole `i`, option by option.
fn one_hole_each(variant_counts: &[usize], ill_defined: &[Option<usize>]) -> Arc<Colouring> {
    let greatest = *variant_counts.iter().max().unwrap();
    let mut decisions: Vec<_> = (0..greatest).map(Decision::Variant).collect();
    let mut states = Vec::new();
    for (hole, &variant_count) in variant_counts.iter().enumerate() {
        states.push(StateColours {
            decision: decisions.len(),
            variant_count,
            ill_defined: ill_defined.get(hole).copied().flatten(),
        });
        let next = (0..variant_count).collect();
        decisions.push(Decision::Hole { hole, next });
    }
    let whole = Subfamily::whole(variant_counts).unwrap();
    Arc::new(Colouring::new(whole, decisions, states).unwrap())
}

/// Tests constant bounds on the states of the relaxation.
fn prove(
    relaxation: &Relaxation,
    subfamily: &Subfamily,
    ranges: &[Interval],
    bounds: &[Option<Rational>],
    ranks: Vec<usize>,
    picks: Vec<bool>,
) -> Result<SubfamilyBound> {
    let rows = Rows::new(&Support::new(relaxation.system(), ranges)?);
    let form = Form::constant(relaxation.system().query().direction.side(), ranges);
    let lines: Vec<_> = bounds
        .iter()
        .map(|bound| bound.clone().map(Line::constant))
        .collect();
    let layer = form.layer(&lines);
    let witness = SubfamilyWitness {
        nodes: layer.nodes,
        ranks,
        values: layer.values,
        picks,
    };
    relaxation.bound(subfamily, witness, &mut form.hull(&rows))
}
