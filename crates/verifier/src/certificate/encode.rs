//! Evidence as a stored proof. Lists of states and schedulers are stored once, and referred to by position.

use std::sync::Arc;

use indexmap::IndexSet;
use parasyn_model::Rational;
use parasyn_model::number::format;
use parasyn_problem::Scheduler;
use parasyn_problem::proof::{
    BoxProof, BoxRule, Cell, Counterexample, Cut, Evidence, PointProof, Refutation, ValueProof,
};
use parasyn_problem::scheduler::StateDecision;

use super::format::{
    Against, Named, Proof, StoredCell, StoredChoice, StoredCut, StoredDecision, StoredPoint, StoredRule, StoredValue,
};
use crate::compile::CompiledQuestion;
use crate::state_names::state_text;

struct Encoder<'a> {
    compiled: &'a CompiledQuestion,
    cuts: IndexSet<Arc<Vec<u32>>>,
    schedulers: IndexSet<Vec<StoredDecision>>,
}

impl Proof {
    pub fn encode(evidence: &Evidence, compiled: &CompiledQuestion) -> Proof {
        let mut encoder: Encoder<'_> = Encoder { compiled, cuts: IndexSet::new(), schedulers: IndexSet::new() };
        Proof {
            solution: evidence.solution.as_ref().map(|point| encoder.point(point)),
            counterexample: evidence.counterexample.as_ref().map(|counterexample| match counterexample {
                Counterexample::Point(point) => Against::Point(encoder.point(point)),
                Counterexample::Refuted { valuation, refutation } => {
                    Against::Refuted { valuation: encoder.named(valuation), by: encoder.refutation(refutation) }
                }
            }),
            objective_bound: evidence.objective_bound.as_ref().map(format),
            cells: evidence.cells.iter().map(|cell| encoder.cell(cell)).collect(),
            schedulers: encoder.schedulers.into_iter().collect(),
            cuts: encoder.cuts.iter().map(|states| states.to_vec()).collect(),
            classes: evidence.classes.clone().filter(|_| !evidence.cells.is_empty()),
        }
    }
}

impl Encoder<'_> {
    fn named(&self, valuation: &[Rational]) -> Named {
        self.compiled.problem.model.parameters.iter().cloned().zip(valuation.iter().map(format)).collect()
    }

    fn states<T>(&mut self, cut: &Cut<T>) -> usize {
        self.cuts.insert_full(Arc::clone(&cut.states)).0
    }

    fn cut(&mut self, cut: &Cut<f64>) -> StoredCut {
        (self.states(cut), cut.values.clone())
    }

    fn scheduler(&mut self, scheduler: &Scheduler) -> usize {
        self.schedulers.insert_full(encode_scheduler(scheduler, self.compiled)).0
    }

    fn point(&mut self, point: &PointProof) -> StoredPoint {
        let value = |proof: &ValueProof| match proof {
            ValueProof::Bounds { lower, upper } => StoredValue::Bounds {
                cut: self.states(lower),
                lower: lower.values.clone(),
                upper: upper.values.clone(),
            },
            ValueProof::Exact(cut) => StoredValue::Exact {
                cut: self.states(cut),
                values: cut.values.iter().map(Rational::to_string).collect(),
            },
        };
        StoredPoint {
            values: point.values.iter().map(value).collect(),
            valuation: self.named(&point.valuation),
            scheduler: point.scheduler.as_ref().map(|scheduler| self.scheduler(scheduler)),
        }
    }

    fn refutation(&mut self, refutation: &Refutation) -> StoredCell {
        match refutation {
            Refutation::Single { requirement, proof } => {
                StoredCell::Unsafe { requirement: *requirement, cut: self.cut(&proof.cut), rule: stored_rule(proof) }
            }
            Refutation::Joint { weights, cut } => {
                StoredCell::Joint { weights: weights.iter().map(format).collect(), cut: self.cut(cut) }
            }
        }
    }

    fn cell(&mut self, cell: &Cell) -> StoredCell {
        match cell {
            Cell::Split(parameter) => StoredCell::Split(*parameter),
            Cell::Undecided => StoredCell::Undecided,
            Cell::Outside => StoredCell::Outside,
            Cell::Safe { scheduler, proofs } => StoredCell::Safe {
                scheduler: scheduler.as_ref().map(|scheduler| self.scheduler(scheduler)),
                cuts: proofs.iter().map(|proof| self.cut(&proof.cut)).collect(),
                rules: if proofs.iter().all(|proof| proof.rule == BoxRule::Lifting) {
                    Vec::new()
                } else {
                    proofs.iter().map(stored_rule).collect()
                },
            },
            Cell::Unsafe(refutation) => self.refutation(refutation),
        }
    }
}

fn stored_rule(proof: &BoxProof) -> StoredRule {
    match proof.rule {
        BoxRule::Lifting => StoredRule::Lifting,
        BoxRule::Sloped => StoredRule::Sloped,
    }
}

pub(super) fn encode_scheduler(scheduler: &Scheduler, compiled: &CompiledQuestion) -> Vec<StoredDecision> {
    let space = &compiled.loaded.space;
    let decision = |StateDecision { state, choices }: &StateDecision| {
        let first: usize = space.model.graph.choices(*state as usize).start;
        let choice = |(index, probability): &(u32, Rational)| StoredChoice {
            index: *index,
            action: space.actions_of(first + *index as usize).collect(),
            probability: format(probability),
        };
        StoredDecision {
            number: *state,
            state: state_text(space, *state as usize),
            choices: choices.iter().map(choice).collect(),
        }
    };
    scheduler.decisions.iter().map(decision).collect()
}
