//! A step bound on one member of a family of Markov chains, taken step by step.
//!
//! The value comes from the distribution after each step, and visits only the states that have some
//! of it. The effects also need the value of every state with each number of steps left.

use parasyn_findings::Posed;
use parasyn_kernel::Label;
use parasyn_kernel::family::Colouring;
use parasyn_model::{Budget, StateId};
use parasyn_problem::{Measure, Query};

use super::effects::effects_of_gains;
use super::{Subject, Valued};
use crate::settings::estimates::MAX_STORED_VALUES;

/// A query with a last step, on a chain with one initial state.
pub(super) struct SteppedChain<'a> {
    query: &'a Query,
    subject: &'a Subject<'a>,
    colouring: &'a Colouring,
    /// For each variant.
    labels: Vec<Label>,
    /// The value of a run that has not ended after the last step.
    staying: f64,
    /// For each state, where the edges of the member's variant start, and then their number.
    edge_starts: Vec<usize>,
    /// Each edge's state and probability.
    edges: Vec<(usize, f64)>,
}

impl<'a> SteppedChain<'a> {
    /// `None` for any other query.
    pub fn new(query: &'a Query, subject: &'a Subject<'a>) -> Option<SteppedChain<'a>> {
        let colouring: &Colouring = subject.prepared.quotient.colouring();
        let has_one_initial: bool = query
            .graph
            .initial()
            .iter()
            .all(|variant| colouring.state_of(variant.index()) == 0);
        if query.horizon().is_none() || !query.graph.is_deterministic() || !has_one_initial {
            return None;
        }

        let mut chain = SteppedChain {
            query,
            subject,
            colouring,
            labels: Posed::labels(query),
            staying: f64::from(matches!(
                query.measure,
                Measure::Probability { negated: true, .. }
            )),
            edge_starts: vec![0],
            edges: Vec::new(),
        };
        for &variant in &subject.variants {
            for (next, weight) in query.graph.row(StateId::new(variant).only_choice()) {
                chain.edges.push((
                    colouring.state_of(next.index()),
                    subject.weights[weight.index()],
                ));
            }
            chain.edge_starts.push(chain.edges.len());
        }
        Some(chain)
    }

    /// The work of [`SteppedChain::evaluate`]. The distribution is seldom on more than a tenth of the
    /// edges at once, and such a pass is simpler than most work.
    pub fn work(&self, wants_effects: bool) -> usize {
        let whole_pass: usize = self.edges.len() * self.query.steps() as usize;
        whole_pass / if wants_effects { 2 } else { 10 }
    }

    /// `None` if the budget runs out.
    pub fn evaluate(&self, wants_effects: bool, budget: &Budget) -> Option<Valued> {
        let state_count: usize = self.subject.variants.len();
        let steps: u32 = self.query.steps();
        let has_effects: bool =
            wants_effects && state_count * (steps as usize + 1) <= MAX_STORED_VALUES;
        let layers: Vec<Vec<f64>> = if has_effects {
            self.layers()
        } else {
            Vec::new()
        };
        let mut gains: Vec<f64> = vec![0.0; if has_effects { self.labels.len() } else { 0 }];

        let mut value: f64 = 0.0;
        let mut masses: Vec<f64> = vec![0.0; state_count];
        let mut next_masses: Vec<f64> = masses.clone();
        masses[0] = 1.0;
        for step in 0..=steps {
            budget.check_now_and_then(step as usize).ok()?;
            for (state, mass) in masses
                .iter_mut()
                .enumerate()
                .filter(|(_, mass)| **mass != 0.0)
            {
                let mass: f64 = std::mem::take(mass);
                if has_effects && self.colouring.variants(state).len() > 1 {
                    self.add_gains(state, step, mass, &layers, &mut gains);
                }

                let variant: usize = self.subject.variants[state];
                if let Some(end) = self.end(variant, step) {
                    value += mass * end;
                    continue;
                }
                value += mass * self.reward(variant, step);
                for &(next, probability) in
                    &self.edges[self.edge_starts[state]..self.edge_starts[state + 1]]
                {
                    next_masses[next] += mass * probability;
                }
            }
            std::mem::swap(&mut masses, &mut next_masses);
        }
        Some((
            value,
            has_effects.then(|| effects_of_gains(&gains, self.colouring, self.subject.member)),
        ))
    }

    /// The value with which a run ends if it is in this variant after so many steps.
    #[inline]
    fn end(&self, variant: usize, step: u32) -> Option<f64> {
        match self.labels[variant] {
            Label::Stop(_) if step < self.query.delay() => Some(self.staying),
            Label::Stop(value) | Label::StopAfterDelay(value) if step >= self.query.delay() => {
                Some(value.into())
            }
            _ => (step == self.query.steps()).then_some(self.staying),
        }
    }

    #[inline]
    fn reward(&self, variant: usize, step: u32) -> f64 {
        if step < self.query.delay() {
            return 0.0;
        }
        self.subject.weights[self
            .query
            .reward(StateId::new(variant).only_choice())
            .index()]
    }

    /// For each number of steps that were taken, the value of each state.
    fn layers(&self) -> Vec<Vec<f64>> {
        let mut layers: Vec<Vec<f64>> = vec![Vec::new(); self.query.steps() as usize + 2];
        for step in (0..=self.query.steps()).rev() {
            let later: &[f64] = &layers[step as usize + 1];
            let values = self
                .subject
                .variants
                .iter()
                .enumerate()
                .map(|(state, &variant)| {
                    self.end(variant, step).unwrap_or_else(|| {
                        let edges =
                            self.edges[self.edge_starts[state]..self.edge_starts[state + 1]].iter();
                        edges.fold(self.reward(variant, step), |sum, &(next, probability)| {
                            sum + probability * later[next]
                        })
                    })
                });
            layers[step as usize] = values.collect();
        }
        layers
    }

    /// Adds what each variant of a state would gain on the mass that is there after so many steps.
    fn add_gains(
        &self,
        state: usize,
        step: u32,
        mass: f64,
        layers: &[Vec<f64>],
        gains: &mut [f64],
    ) {
        let later: &[f64] = &layers[step as usize + 1];
        for variant in self.colouring.variants(state) {
            let value: f64 = self.end(variant, step).unwrap_or_else(|| {
                let row = self.query.graph.row(StateId::new(variant).only_choice());
                row.fold(self.reward(variant, step), |sum, (next, weight)| {
                    sum + self.subject.weights[weight.index()]
                        * later[self.colouring.state_of(next.index())]
                })
            });
            gains[variant] += mass * (value - layers[step as usize][state]);
        }
    }
}
