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
use super::subject::{Subject, Valued};
use crate::settings::estimates::{MAX_STORED_VALUES, STATES_PER_WORK};

/// A query with a last step, on a chain with one initial state.
pub(super) struct SteppedChain<'a> {
    query: &'a Query,
    subject: &'a Subject<'a>,
    colouring: &'a Colouring,
    /// For each variant.
    labels: Vec<Label>,
    /// The value of a run that has not ended after the last step.
    staying: f64,
    /// The work so far.
    pub work: usize,
}

/// The expected visits to each state within the steps of a reward. All rewards over the same steps
/// share them.
pub(super) struct Visits {
    /// The delay and the horizon.
    steps: (u32, Option<u32>),
    by_state: Vec<f64>,
}

/// What each state does in the steps of one phase: the delay, the window, or the end.
struct Phase {
    /// What a run earns in each state, or the value with which it ends there.
    earnings: Vec<f64>,
    /// For each state, where its edges start, and then their number. A run ends where there is
    /// none.
    edge_starts: Vec<u32>,
    /// Each edge's state and probability.
    edges: Vec<(u32, f64)>,
}

impl<'a> SteppedChain<'a> {
    /// `None` for any other query.
    pub fn new(query: &'a Query, subject: &'a Subject<'a>) -> Option<SteppedChain<'a>> {
        let colouring: &Colouring = subject.prepared.quotient.colouring();
        let mut initial = query.graph.initial().iter();
        let has_one_initial: bool = initial.all(|variant| colouring.state_of(variant.index()) == 0);
        if query.horizon().is_none() || !query.graph.is_deterministic() || !has_one_initial {
            return None;
        }

        Some(SteppedChain {
            query,
            subject,
            colouring,
            labels: Posed::labels(query),
            staying: f64::from(matches!(
                query.measure,
                Measure::Probability { negated: true, .. }
            )),
            work: 0,
        })
    }

    /// The value alone. `shared` has the visits for an earlier reward of the same member, if there
    /// was one. `None` if the budget runs out.
    pub fn value(&mut self, shared: &mut Option<Visits>, budget: &Budget) -> Option<f64> {
        if self.query.is_probability() {
            return self.forwards(budget, |_, _, _| ());
        }

        let delay: u32 = self.query.delay();
        let steps: (u32, Option<u32>) = (delay, self.query.horizon());
        if shared.as_ref().is_none_or(|visits| visits.steps != steps) {
            let window = delay..self.query.steps();
            let mut by_state: Vec<f64> = vec![0.0; self.subject.variants.len()];
            self.forwards(budget, |step, state, mass| {
                if window.contains(&step) {
                    by_state[state] += mass;
                }
            })?;
            *shared = Some(Visits { steps, by_state });
        }

        let visits = shared.as_ref()?.by_state.iter().zip(&self.subject.variants);
        Some(
            visits
                .map(|(count, &variant)| count * self.reward(variant, delay))
                .sum(),
        )
    }

    /// The value with the effects on it, unless those take too much memory.
    pub fn with_effects(&mut self, budget: &Budget) -> Option<Valued> {
        let state_count: usize = self.subject.variants.len();
        if state_count * (self.query.steps() as usize + 2) > MAX_STORED_VALUES {
            return Some((self.value(&mut None, budget)?, None));
        }

        let mut branching = Vec::<(u32, usize, f64)>::new();
        let colouring: &Colouring = self.colouring;
        let value: f64 = self.forwards(budget, |step, state, mass| {
            if colouring.states()[state].variant_count > 1 {
                branching.push((step, state, mass));
            }
        })?;

        // Only two layers of values are held, so the masses are taken up again from the last.
        let mut gains: Vec<f64> = vec![0.0; self.labels.len()];
        let mut later: Vec<f64> = vec![0.0; state_count];
        let mut values: Vec<f64> = later.clone();
        let mut phase: Phase = self.phase(self.query.steps());
        for step in (0..=self.query.steps()).rev() {
            if self.begins_phase(step + 1) {
                phase = self.phase(step);
            }
            for (state, value) in values.iter_mut().enumerate() {
                let edges = phase.edges_of(state).iter();
                *value = edges.fold(phase.earnings[state], |sum, &(next, probability)| {
                    sum + probability * later[next as usize]
                });
            }
            self.work += phase.edges.len();

            while let Some((_, state, mass)) = branching.pop_if(|(own_step, ..)| *own_step == step)
            {
                for variant in colouring.variants(state) {
                    gains[variant] +=
                        mass * (self.value_of_variant(variant, step, &later) - values[state]);
                }
            }
            std::mem::swap(&mut later, &mut values);
        }
        Some((
            value,
            Some(effects_of_gains(&gains, colouring, self.subject.member)),
        ))
    }

    /// Moves the distribution through all steps, and returns the value. `observe` gets each step,
    /// each state and its mass, if that is not 0.
    #[inline]
    fn forwards(
        &mut self,
        budget: &Budget,
        mut observe: impl FnMut(u32, usize, f64),
    ) -> Option<f64> {
        let mut value: f64 = 0.0;
        let mut masses: Vec<f64> = vec![0.0; self.subject.variants.len()];
        let mut next_masses: Vec<f64> = masses.clone();
        masses[0] = 1.0;

        let mut phase: Phase = self.phase(0);
        for step in 0..=self.query.steps() {
            budget.check_now_and_then(step as usize).ok()?;
            if step > 0 && self.begins_phase(step) {
                phase = self.phase(step);
            }

            let mut edge_count: usize = 0;
            for (state, mass) in masses
                .iter_mut()
                .enumerate()
                .filter(|(_, mass)| **mass != 0.0)
            {
                let mass: f64 = std::mem::take(mass);
                observe(step, state, mass);
                value += mass * phase.earnings[state];
                for &(next, probability) in phase.edges_of(state) {
                    next_masses[next as usize] += mass * probability;
                }
                edge_count += phase.edges_of(state).len();
            }
            self.work += edge_count + masses.len() / STATES_PER_WORK;
            std::mem::swap(&mut masses, &mut next_masses);
        }
        Some(value)
    }

    fn begins_phase(&self, step: u32) -> bool {
        step == self.query.delay() || step == self.query.steps()
    }

    /// The phase to which a step belongs.
    fn phase(&self, step: u32) -> Phase {
        let mut phase = Phase {
            earnings: Vec::new(),
            edge_starts: vec![0],
            edges: Vec::new(),
        };
        for &variant in &self.subject.variants {
            let end: Option<f64> = self.end(variant, step);
            phase
                .earnings
                .push(end.unwrap_or_else(|| self.reward(variant, step)));
            if end.is_none() {
                phase.edges.extend(
                    self.edges(variant)
                        .map(|(next, probability)| (next as u32, probability)),
                );
            }
            phase.edge_starts.push(phase.edges.len() as u32);
        }
        phase
    }

    /// The value with which a run ends if it is in this variant after so many steps.
    fn end(&self, variant: usize, step: u32) -> Option<f64> {
        match self.labels[variant] {
            Label::Stop(_) if step < self.query.delay() => Some(self.staying),
            Label::Stop(value) | Label::StopAfterDelay(value) if step >= self.query.delay() => {
                Some(value.into())
            }
            _ => (step == self.query.steps()).then_some(self.staying),
        }
    }

    fn reward(&self, variant: usize, step: u32) -> f64 {
        if step < self.query.delay() {
            return 0.0;
        }
        self.subject.weights[self
            .query
            .reward(StateId::new(variant).only_choice())
            .index()]
    }

    /// The state and the probability of each edge of a variant.
    fn edges(&self, variant: usize) -> impl Iterator<Item = (usize, f64)> {
        let row = self.query.graph.row(StateId::new(variant).only_choice());
        row.map(|(next, weight)| {
            (
                self.colouring.state_of(next.index()),
                self.subject.weights[weight.index()],
            )
        })
    }

    /// The value of a variant after so many steps, given those of the states one step later.
    fn value_of_variant(&self, variant: usize, step: u32, later: &[f64]) -> f64 {
        self.end(variant, step).unwrap_or_else(|| {
            let edges = self.edges(variant);
            edges.fold(self.reward(variant, step), |sum, (next, probability)| {
                sum + probability * later[next]
            })
        })
    }
}

impl Phase {
    #[inline]
    fn edges_of(&self, state: usize) -> &[(u32, f64)] {
        &self.edges[self.edge_starts[state] as usize..self.edge_starts[state + 1] as usize]
    }
}
