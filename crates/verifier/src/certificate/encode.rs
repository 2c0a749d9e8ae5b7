//! Evidence as a stored proof. Lists of states and schedulers are stored once, and referred to by position.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use parasyn_model::Rational;
use parasyn_model::number::format;
use parasyn_problem::Scheduler;
use parasyn_problem::proof::{
    BoxProof, Cell, Counterexample, Evidence, FeedbackValues, PointProof, Refutation, Split,
    TaylorProof, Truncation, ValueProof,
};
use parasyn_problem::rewriting::Rewrite;
use parasyn_problem::scheduler::StateDecision;

use super::format::{
    Against, Named, Proof, StoredCell, StoredChoice, StoredCut, StoredDecision, StoredExpansion,
    StoredPoint, StoredRewrite, StoredRule, StoredValue,
};
use crate::question::compile::CompiledQuestion;
use crate::question::state_names::state_text;

struct Encoder<'a> {
    compiled: &'a CompiledQuestion,
    cuts: IndexSet<Arc<Vec<u32>>>,
    schedulers: IndexSet<Vec<StoredDecision>>,
    polynomials: IndexMap<*const TaylorProof, StoredExpansion>,
}

impl Proof {
    pub fn encode(evidence: &Evidence, compiled: &CompiledQuestion) -> Proof {
        let mut encoder: Encoder<'_> = Encoder {
            compiled,
            cuts: IndexSet::new(),
            schedulers: IndexSet::new(),
            polynomials: IndexMap::new(),
        };
        let rewrites = evidence
            .rewrites
            .iter()
            .filter(|_| !evidence.cells.is_empty());
        Proof {
            solution: evidence.solution.as_ref().map(|point| encoder.point(point)),
            counterexample: evidence.counterexample.as_ref().map(|counterexample| {
                match counterexample {
                    Counterexample::Point(point) => Against::Point(encoder.point(point)),
                    Counterexample::Refuted {
                        valuation,
                        refutation,
                    } => Against::Refuted {
                        valuation: encoder.named(valuation),
                        by: encoder.refutation(refutation),
                    },
                }
            }),
            objective_bound: evidence.objective_bound.as_ref().map(format),
            cells: evidence
                .cells
                .iter()
                .map(|cell| encoder.cell(cell))
                .collect(),
            schedulers: encoder.schedulers.into_iter().collect(),
            cuts: encoder.cuts.iter().map(|states| states.to_vec()).collect(),
            classes: evidence
                .classes
                .clone()
                .filter(|_| !evidence.cells.is_empty()),
            rewrites: rewrites
                .map(|steps| steps.iter().map(stored_rewrite).collect())
                .collect(),
            polynomials: encoder.polynomials.into_values().collect(),
        }
    }
}

impl Encoder<'_> {
    fn named(&self, valuation: &[Rational]) -> Named {
        self.compiled
            .problem
            .model
            .parameters
            .iter()
            .cloned()
            .zip(valuation.iter().map(format))
            .collect()
    }

    fn states<T>(&mut self, feedback: &FeedbackValues<T>) -> usize {
        self.cuts.insert_full(Arc::clone(&feedback.states)).0
    }

    fn feedback(&mut self, feedback: &FeedbackValues<f64>) -> StoredCut {
        (self.states(feedback), feedback.values.clone())
    }

    fn scheduler(&mut self, scheduler: &Scheduler) -> usize {
        self.schedulers
            .insert_full(encode_scheduler(scheduler, self.compiled))
            .0
    }

    fn point(&mut self, point: &PointProof) -> StoredPoint {
        let value = |proof: &ValueProof| match proof {
            ValueProof::Bounds { lower, upper } => StoredValue::Bounds {
                cut: self.states(lower),
                lower: lower.values.clone(),
                upper: upper.values.clone(),
            },
            ValueProof::Exact(feedback) => StoredValue::Exact {
                cut: self.states(feedback),
                values: feedback.values.iter().map(Rational::to_string).collect(),
            },
            ValueProof::Gains(sides) => {
                StoredValue::Gains(sides.each_ref().map(|side| self.expansion(side)))
            }
        };
        StoredPoint {
            values: point.values.iter().map(value).collect(),
            valuation: self.named(&point.valuation),
            scheduler: point
                .scheduler
                .as_ref()
                .map(|scheduler| self.scheduler(scheduler)),
        }
    }

    fn box_proof(&mut self, proof: &BoxProof) -> (StoredCut, StoredRule) {
        match proof {
            BoxProof::Lifting(feedback) => (self.feedback(feedback), StoredRule::Lifting),
            BoxProof::Sloped(feedback) => (self.feedback(feedback), StoredRule::Sloped),
            BoxProof::Polynomial(expansion) => (
                self.feedback(&FeedbackValues::default()),
                StoredRule::Polynomial(self.expansion(expansion)),
            ),
        }
    }

    fn expansion(&mut self, expansion: &Arc<TaylorProof>) -> usize {
        if let Some(position) = self.polynomials.get_index_of(&Arc::as_ptr(expansion)) {
            return position;
        }
        let TaylorProof {
            ranges,
            axes,
            degree,
            feedback,
            biases,
            excess,
        } = &**expansion;
        let narrowed = ranges
            .iter()
            .enumerate()
            .filter(|entry| *entry.1 != self.compiled.problem.domain.ranges[entry.0]);
        let stored: StoredExpansion = StoredExpansion {
            ranges: narrowed
                .map(|(parameter, range)| (parameter, format(&range.lower), format(&range.upper)))
                .collect(),
            axes: axes.clone(),
            degree: *degree,
            cut: self.feedback(feedback),
            biases: biases.clone(),
            economised: *excess == Truncation::Economised,
        };
        self.polynomials
            .insert_full(Arc::as_ptr(expansion), stored)
            .0
    }

    fn refutation(&mut self, refutation: &Refutation) -> StoredCell {
        match refutation {
            Refutation::Single {
                specification,
                proof,
            } => {
                let (feedback, rule) = self.box_proof(proof);
                StoredCell::Unsafe {
                    requirement: *specification,
                    cut: feedback,
                    rule,
                }
            }
            Refutation::Joint { weights, feedback } => StoredCell::Joint {
                weights: weights.iter().map(format).collect(),
                cut: self.feedback(feedback),
            },
        }
    }

    fn cell(&mut self, cell: &Cell) -> StoredCell {
        match cell {
            Cell::Split(Split {
                parameter,
                at: None,
            }) => StoredCell::Split(*parameter),
            Cell::Split(Split {
                parameter,
                at: Some(at),
            }) => StoredCell::SplitAt(*parameter, format(at)),
            Cell::Undecided => StoredCell::Undecided,
            Cell::Outside => StoredCell::Outside,
            Cell::Safe { scheduler, proofs } => {
                let scheduler: Option<usize> = scheduler
                    .as_ref()
                    .map(|scheduler| self.scheduler(scheduler));
                let (cuts, mut rules): (Vec<StoredCut>, Vec<StoredRule>) =
                    proofs.iter().map(|proof| self.box_proof(proof)).unzip();
                if rules.iter().all(StoredRule::is_default) {
                    rules.clear();
                }
                StoredCell::Safe {
                    scheduler,
                    cuts,
                    rules,
                }
            }
            Cell::Unsafe(refutation) => self.refutation(refutation),
        }
    }
}

fn stored_rewrite(rewrite: &Rewrite) -> StoredRewrite {
    match rewrite.clone() {
        Rewrite::Bypass(state) => StoredRewrite::Bypass(state),
        Rewrite::Mix {
            state,
            choice,
            members,
        } => StoredRewrite::Mix {
            state,
            choice,
            members,
        },
    }
}

pub(super) fn encode_scheduler(
    scheduler: &Scheduler,
    compiled: &CompiledQuestion,
) -> Vec<StoredDecision> {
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
