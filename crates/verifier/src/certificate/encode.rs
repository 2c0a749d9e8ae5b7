//! Turns *evidence*, the proofs that a search has found, into the form that a certificate stores.
//! `decode.rs` does the reverse.
//!
//! The file format has its own words. A *cut* is a feedback vertex set (states that meet every
//! cycle), or such a set with values on it. A *cell* is a node of the tree that splits the region
//! into boxes, and a *requirement* is a specification.
//!
//! Feedback vertex sets, schedulers and Taylor-model proofs are often shared by many boxes. Each is
//! therefore listed once, in the order of its first use, and referred to by its position.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use parasyn_builder::StateSpace;
use parasyn_model::number::format;
use parasyn_model::{ChoiceId, IdRange, Interval, Rational, StateId};
use parasyn_problem::Scheduler;
use parasyn_problem::proof::{
    BoxProof, Cell, Counterexample, Evidence, FeedbackValues, PointProof, Refutation, Rewrite,
    TaylorProof, Tolerance, Truncation, ValueProof,
};
use parasyn_problem::reduction::nature::Strategy;
use parasyn_problem::reduction::scheduler::StateDecision;

use super::proof_format::{
    NamedValues, StoredCell, StoredChoice, StoredCounterexample, StoredCut, StoredDecision,
    StoredPoint, StoredProof, StoredRange, StoredRewrite, StoredRule, StoredStrategy,
    StoredTaylorProof, StoredTolerance, StoredValue,
};
use crate::question::compile::CompiledQuestion;
use crate::question::state_names::state_text;

impl StoredProof {
    /// The stored form of `evidence` for the question `compiled`.
    pub fn encode(evidence: &Evidence, compiled: &CompiledQuestion) -> StoredProof {
        let mut encoder = Encoder {
            compiled,
            feedback_sets: IndexSet::new(),
            schedulers: IndexSet::new(),
            taylor_proofs: IndexMap::new(),
            strategies: IndexSet::new(),
        };
        let mut stored = StoredProof::default();

        if let Some(solution) = &evidence.solution {
            stored.solution = Some(encoder.point(solution));
        }
        if let Some(counterexample) = &evidence.counterexample {
            stored.counterexample = Some(encoder.counterexample(counterexample));
        }
        stored.objective_bound = evidence.objective_bound.as_ref().map(format);
        for cell in &evidence.cells {
            stored.cells.push(encoder.cell(cell));
        }

        // `classes` (a bisimulation) and `rewrites` (steps that transform each query) define a
        // reduced model. Only the proofs of boxes are about that model, so without cells neither is
        // stored.
        if !evidence.cells.is_empty() {
            stored.classes = evidence.classes.as_deref().map(encode_states);
            for steps in evidence.rewrites.iter() {
                stored
                    .rewrites
                    .push(steps.iter().map(encode_rewrite).collect());
            }
        }

        stored.schedulers = encoder.schedulers.into_iter().collect();
        stored.cuts = encoder
            .feedback_sets
            .iter()
            .map(|states| encode_states(states))
            .collect();
        stored.polynomials = encoder.taylor_proofs.into_values().collect();
        for Strategy { orders, choices } in encoder.strategies {
            stored.strategies.push(StoredStrategy { orders, choices });
        }
        stored
    }
}

/// Encodes the parts of one proof, and collects the lists that they share.
struct Encoder<'a> {
    compiled: &'a CompiledQuestion,
    feedback_sets: IndexSet<Arc<Vec<StateId>>>,
    schedulers: IndexSet<Vec<StoredDecision>>,
    /// Keyed by address, since boxes that share a proof share its `Arc`.
    taylor_proofs: IndexMap<*const TaylorProof, StoredTaylorProof>,
    strategies: IndexSet<Strategy>,
}

impl Encoder<'_> {
    /// The value of each parameter, by its name.
    fn valuation(&self, valuation: &[Rational]) -> NamedValues {
        let names = self.compiled.problem.model.parameters.iter().cloned();
        names.zip(valuation.iter().map(format)).collect()
    }

    /// Lists the states of a feedback vertex set if they are new, and returns their position.
    fn list_feedback_set<T>(&mut self, feedback: &FeedbackValues<T>) -> usize {
        let (position, _) = self.feedback_sets.insert_full(Arc::clone(&feedback.states));
        position
    }

    /// Lists a scheduler if it is new, and returns its position. `None` without a scheduler.
    fn list_scheduler(&mut self, scheduler: Option<&Scheduler>) -> Option<usize> {
        let decisions: Vec<StoredDecision> = encode_scheduler(scheduler?, self.compiled);
        let (position, _) = self.schedulers.insert_full(decisions);
        Some(position)
    }

    /// Lists a strategy if it is new, and returns its position.
    fn list_strategy(&mut self, strategy: &Strategy) -> usize {
        let (position, _) = self.strategies.insert_full(strategy.clone());
        position
    }

    /// Lists a Taylor-model proof if it is new, and returns its position.
    fn list_taylor_proof(&mut self, proof: &Arc<TaylorProof>) -> usize {
        let address: *const TaylorProof = Arc::as_ptr(proof);
        if let Some(position) = self.taylor_proofs.get_index_of(&address) {
            return position;
        }

        let stored = StoredTaylorProof {
            ranges: self.narrowed_ranges(&proof.ranges),
            axes: proof.axes.clone(),
            degree: proof.degree,
            cut: self.cut(&proof.feedback),
            biases: proof.biases.clone(),
            economised: proof.truncation == Truncation::Economised,
            tolerance: proof
                .tolerance
                .map(|Tolerance { relative, scale }| StoredTolerance { relative, scale }),
            polynomial_cut: proof.has_polynomial_feedback,
        };
        let (position, _) = self.taylor_proofs.insert_full(address, stored);
        position
    }

    /// The ranges of a box that differ from the same parameter's range in the whole region.
    /// Decoding takes all other ranges from the region.
    fn narrowed_ranges(&self, ranges: &[Interval]) -> Vec<StoredRange> {
        let mut narrowed = Vec::<StoredRange>::new();
        for (parameter, range) in ranges.iter().enumerate() {
            if *range != self.compiled.problem.domain.ranges[parameter] {
                narrowed.push(StoredRange(
                    parameter,
                    format(&range.lower),
                    format(&range.upper),
                ));
            }
        }
        narrowed
    }

    /// The position of the feedback vertex set, which is listed if it is new, and the values on it.
    fn cut(&mut self, feedback: &FeedbackValues<f64>) -> StoredCut {
        StoredCut(self.list_feedback_set(feedback), feedback.values.clone())
    }

    fn point(&mut self, point: &PointProof) -> StoredPoint {
        StoredPoint {
            values: point.values.iter().map(|proof| self.value(proof)).collect(),
            valuation: self.valuation(&point.valuation),
            scheduler: self.list_scheduler(point.scheduler.as_ref()),
        }
    }

    fn value(&mut self, proof: &ValueProof) -> StoredValue {
        match proof {
            // The file has one set of states for both sides, so `upper` must have the same states
            // as `lower`.
            ValueProof::Bounds { lower, upper } => StoredValue::Bounds {
                cut: self.list_feedback_set(lower),
                lower: lower.values.clone(),
                upper: upper.values.clone(),
            },
            ValueProof::Exact(feedback) => StoredValue::Exact {
                cut: self.list_feedback_set(feedback),
                values: feedback.values.iter().map(Rational::to_string).collect(),
            },
            ValueProof::Resolved(sides) => StoredValue::Resolved(Box::new(
                sides
                    .each_ref()
                    .map(|side| (self.list_strategy(&side.strategy), self.value(&side.proof))),
            )),
            // A lower and an upper bound on a long-run average.
            ValueProof::Gains([lower, upper]) => {
                StoredValue::Gains([self.list_taylor_proof(lower), self.list_taylor_proof(upper)])
            }
        }
    }

    fn counterexample(&mut self, counterexample: &Counterexample) -> StoredCounterexample {
        match counterexample {
            Counterexample::Point(point) => StoredCounterexample::Point(self.point(point)),
            Counterexample::Refuted {
                valuation,
                refutation,
            } => StoredCounterexample::Refuted {
                valuation: self.valuation(valuation),
                by: self.refutation(refutation),
            },
        }
    }

    fn cell(&mut self, cell: &Cell) -> StoredCell {
        match cell {
            Cell::Split(split) => match &split.at {
                None => StoredCell::Split(split.parameter),
                Some(at) => StoredCell::SplitAt(split.parameter, format(at)),
            },
            Cell::Undecided => StoredCell::Undecided,
            Cell::Outside => StoredCell::Outside,
            Cell::Safe { scheduler, proofs } => self.safe_cell(scheduler.as_deref(), proofs),
            Cell::Unsafe(refutation) => self.refutation(refutation),
        }
    }

    /// A box in which all specifications hold, under `scheduler` if there is one.
    fn safe_cell(&mut self, scheduler: Option<&Scheduler>, proofs: &[BoxProof]) -> StoredCell {
        let scheduler: Option<usize> = self.list_scheduler(scheduler);
        let (cuts, mut rules): (Vec<StoredCut>, Vec<StoredRule>) =
            proofs.iter().map(|proof| self.box_proof(proof)).unzip();

        // An empty `rules` is omitted from the file, and is read as the default rule for each cut.
        if rules.iter().all(StoredRule::is_default) {
            rules.clear();
        }
        StoredCell::Safe {
            scheduler,
            cuts,
            rules,
        }
    }

    /// A proof that a box or a valuation has no solution: one specification fails, or a weighted
    /// sum shows that no scheduler meets several specifications jointly.
    fn refutation(&mut self, refutation: &Refutation) -> StoredCell {
        match refutation {
            Refutation::Single {
                specification,
                proof,
            } => {
                let (cut, rule) = self.box_proof(proof);
                StoredCell::Unsafe {
                    requirement: *specification,
                    cut,
                    rule,
                }
            }
            Refutation::Joint { weights, feedback } => StoredCell::Joint {
                weights: weights.iter().map(format).collect(),
                cut: self.cut(feedback),
            },
        }
    }

    /// The data of a proof about a box, and the rule by which the checker tests that data. The
    /// rules differ in the form of the bound over the box: constant (`Lifting`), multilinear
    /// (`Sloped`) or polynomial.
    fn box_proof(&mut self, proof: &BoxProof) -> (StoredCut, StoredRule) {
        match proof {
            BoxProof::Lifting(feedback) => (self.cut(feedback), StoredRule::Lifting),
            BoxProof::Sloped(feedback) => (self.cut(feedback), StoredRule::Sloped),
            BoxProof::Resolved(resolved) => {
                let (cut, rule) = self.box_proof(&resolved.proof);
                let strategy: usize = self.list_strategy(&resolved.strategy);
                (cut, StoredRule::Resolved(strategy, Box::new(rule)))
            }
            BoxProof::Polynomial(taylor_proof) => {
                // The format requires a cut for every box, although this rule reads none.
                let empty: StoredCut = self.cut(&FeedbackValues::default());
                (
                    empty,
                    StoredRule::Polynomial(self.list_taylor_proof(taylor_proof)),
                )
            }
        }
    }
}

/// The numbers of these states.
fn encode_states(states: &[StateId]) -> Vec<u32> {
    states.iter().map(|state| state.0).collect()
}

fn encode_rewrite(rewrite: &Rewrite) -> StoredRewrite {
    match rewrite.clone() {
        Rewrite::Bypass(state) => StoredRewrite::Bypass(state.0),
        Rewrite::Mix {
            state,
            choice,
            members,
        } => StoredRewrite::Mix {
            state: state.0,
            choice,
            members: encode_states(&members),
        },
    }
}

/// The decisions of a scheduler, with the variables of each state and the actions of each choice.
/// The scheduler must name only states and choices that the model has.
pub(super) fn encode_scheduler(
    scheduler: &Scheduler,
    compiled: &CompiledQuestion,
) -> Vec<StoredDecision> {
    scheduler
        .decisions
        .iter()
        .map(|decision| encode_decision(decision, &compiled.loaded.space))
        .collect()
}

fn encode_decision(decision: &StateDecision, space: &StateSpace) -> StoredDecision {
    let state: StateId = decision.state;
    let available: IdRange<ChoiceId> = space.model.graph.choices(state);

    let mut choices = Vec::<StoredChoice>::new();
    for (index, probability) in &decision.choices {
        choices.push(StoredChoice {
            index: *index,
            action: space.actions_of(available.at(*index as usize)).collect(),
            probability: format(probability),
        });
    }
    StoredDecision {
        number: state.0,
        state: state_text(space, state),
        choices,
    }
}
