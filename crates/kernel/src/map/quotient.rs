//! Merges states that behave alike: a probabilistic bisimulation (Baier and Katoen, *Principles of
//! Model Checking*, section 10.4.2).
//!
//! A witness gives the new system, and maps states of the old one to their *images*. The initial
//! states and all successors of mapped states must be mapped. A state and its image must have the
//! same label, and the same set of choices. Two choices are the same if they have the same reward
//! and time, and the same probability of entering each image.
//!
//! There is one exception, for a probability. A state may be mapped to a stop with the value of
//! staying if it has no other value itself, and all its successors are mapped to such stops too.
//!
//! **Theorem.** A mapped state has the value of its image, under every horizon.
//!
//! **Proof.** A run from a state of the exception meets only such states. Whether it stops or not,
//! it has the value of staying, as its image has. For the other states, the images of a run form a
//! run of the new system, with the same probability, rewards and times, and a scheduler of either
//! system can copy the choices of the other. ∎

use std::sync::Arc;

use super::carried::Entries;
use crate::error::{Error, Result, require};
use crate::functions::{FunctionId, Product, Table};
use crate::query::{Earning, Edge, Graph, Label, Query};
use crate::system::System;

/// The data of the rule. The measure, the horizon and the direction stay as they are.
#[derive(Clone, Debug)]
pub struct QuotientWitness {
    /// The old table, perhaps with further functions.
    pub table: Arc<Table>,
    /// The new graph. The successors of each choice are in increasing order.
    pub graph: Arc<Graph>,
    /// The labels of the new states.
    pub labels: Vec<Label>,
    /// The images of the initial states, in any order.
    pub initial: Vec<usize>,
    /// For each old state, its image if it has one. Each new state with a choice is an image.
    pub images: Vec<Option<usize>>,
}

/// The new system, if it is a quotient of the old one.
pub fn quotient(old: &Arc<System>, witness: &QuotientWitness) -> Result<Arc<System>> {
    let mut new = Query {
        table: Arc::clone(&witness.table),
        graph: Arc::clone(&witness.graph),
        labels: witness.labels.clone(),
        initial: witness.initial.clone(),
        positive: Vec::new(),
        ..old.query().clone()
    };
    new.validate()?;
    validate_images(old.query(), witness)?;

    let mut comparison = Comparison {
        old: old.query(),
        witness,
        entries: Entries::new(old, &witness.table)?,
        edges: Vec::new(),
        products: Vec::new(),
    };
    for (state, &image) in witness.images.iter().enumerate() {
        if image.is_some_and(|image| !comparison.is_image(state, image)) {
            return Err(Error::Map(state));
        }
    }
    new.positive = comparison.entries.positive();
    old.equivalent(new)
}

fn validate_images(old: &Query, witness: &QuotientWitness) -> Result<()> {
    let QuotientWitness { graph, images, .. } = witness;
    require(
        images.len() == old.labels.len(),
        "each state needs an entry in the map",
    )?;

    let mut is_image: Vec<bool> = vec![false; graph.states().len()];
    for &image in images.iter().flatten() {
        *is_image
            .get_mut(image)
            .ok_or(Error::Malformed("an image does not exist"))? = true;
    }
    // Nothing would show that the choices of any other state are distributions.
    let is_onto: bool = graph
        .states()
        .all(|state| is_image[state] || graph.choices(state).is_empty());
    require(is_onto, "a new state is no image")?;

    let old_initial = old.initial.iter().map(|&state| images[state]);
    let new_initial = witness.initial.iter().copied().map(Some);
    require(
        as_set(old_initial) == as_set(new_initial),
        "the initial states differ",
    )
}

fn as_set(states: impl Iterator<Item = Option<usize>>) -> Vec<Option<usize>> {
    let mut set: Vec<Option<usize>> = states.collect();
    set.sort_unstable();
    set.dedup();
    set
}

/// Compares old states with their images.
struct Comparison<'a> {
    old: &'a Query,
    witness: &'a QuotientWitness,
    entries: Entries<'a>,
    // The rest is working space.
    edges: Vec<Edge>,
    products: Vec<Product>,
}

impl Comparison<'_> {
    fn is_image(&mut self, state: usize, image: usize) -> bool {
        let label: Label = self.witness.labels[image];
        if self.old.labels[state] != label {
            return self.is_bound_to_stay(state, label);
        }

        // The choices usually come in the same order.
        let old_choices = self.old.graph.choices(state);
        let new_choices = self.witness.graph.choices(image);
        if old_choices.len() == new_choices.len()
            && old_choices
                .clone()
                .zip(new_choices.clone())
                .all(|(old, new)| self.are_same(old, new))
        {
            return true;
        }
        old_choices
            .clone()
            .all(|old| new_choices.clone().any(|new| self.are_same(old, new)))
            && new_choices
                .clone()
                .all(|new| old_choices.clone().any(|old| self.are_same(old, new)))
    }

    /// The exception of the module's header, for a state whose image has this label.
    fn is_bound_to_stay(&self, state: usize, label: Label) -> bool {
        let Query {
            graph,
            labels,
            measure,
            ..
        } = self.old;
        let mut edges = graph.choices(state).flat_map(|choice| graph.edges(choice));
        measure.is_probability()
            && Some(label) == measure.staying().map(Label::Stop)
            && labels[state] == Label::Moving
            && edges.all(|edge| {
                let image: Option<usize> = self.witness.images[edge.successor];
                edge.weight == FunctionId::ZERO
                    || image.is_some_and(|image| self.witness.labels[image] == label)
            })
    }

    /// Whether an old choice is the same as a new one.
    fn are_same(&mut self, old: usize, new: usize) -> bool {
        let earning: Earning = self.old.graph.earning(old);
        if earning != self.witness.graph.earning(new) {
            return false;
        }

        self.edges.clear();
        for &Edge { successor, weight } in self.old.graph.edges(old) {
            let Some(successor) = self.witness.images[successor] else {
                return false;
            };
            self.edges.push(Edge { successor, weight });
        }
        self.edges.sort_unstable();

        let new_edges: &[Edge] = self.witness.graph.edges(new);
        let by_image = self
            .edges
            .chunk_by(|first, second| first.successor == second.successor);
        let images = by_image.clone().map(|edges| edges[0].successor);
        images.eq(new_edges.iter().map(|edge| edge.successor))
            && by_image.zip(new_edges).all(|(edges, new_edge)| {
                self.products.clear();
                self.products
                    .extend(edges.iter().map(|edge| [edge.weight, FunctionId::ONE]));
                self.entries.is_sum(new_edge.weight, &self.products)
            })
    }
}
