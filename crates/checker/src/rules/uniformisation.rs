//! A stretch of time in a ctmc, as a Poisson number of steps of the uniformised chain (Jensen, 1953).
//!
//! No term is negative, so each step multiplies the relative error by a known factor, and one pass gives both bounds.
//! The pass ends once the later steps are pinned down: they only average, so no value leaves the present range, and no
//! step changes one by more than the last did.

use parasyn_model::sharing::{Sharing, share};
use parasyn_model::sliced::{BLOCK, SlicedMatrix, TINY};
use parasyn_model::{Budget, FunctionId, Graph, Side, StateSet};
use parasyn_problem::transient::{Poisson, too_many_steps};

use crate::instance::Instance;
use crate::rejection::Rejection;

/// The relative error of one operation.
const UNIT: f64 = f64::EPSILON / 2.0;
/// More than all steps together can lose by counting tiny values and weights as 0.
const FLOOR: f64 = 1e-270;
/// The pace exceeds the greatest exit rate, or the chance to stay would lose its relative accuracy. Many steps need more.
const MARGINS: [f64; 2] = [1.02, 1.25];
const MANY_STEPS: f64 = 2e5;
/// Steps times entries: about three minutes. A pass that needs more gets two seconds to settle early.
const MAX_WORK: f64 = 3e11;
const TRIAL_WORK: f64 = 2e9;
/// A step of this cost pays for waking another thread.
const LEAST_SHARED: usize = 150_000;
/// The values of up to this many roots are kept for each step, while they are not more than this many.
const MAX_TRACED_ROOTS: usize = 8;
const MAX_TRACE: usize = 1 << 22;

/// The part of a ctmc that moves.
#[derive(Clone, Copy)]
pub struct Motion<'a> {
    pub graph: &'a Graph,
    pub exit_rates: &'a [FunctionId],
    pub moving: &'a StateSet,
    /// What each jump earns, if anything.
    pub rewards: Option<&'a [FunctionId]>,
    pub instance: &'a Instance,
}

#[derive(Debug, Default, PartialEq)]
pub struct Uniformised {
    pub pace: f64,
    matrix: SlicedMatrix,
    /// The most that a step earns.
    reward: f64,
    /// A computed step differs from the true one by at most this share.
    error: f64,
}

/// A pass that can go on to a later time.
#[derive(Debug)]
pub struct Pass {
    chain: Uniformised,
    first: Vec<f64>,
    roots: Vec<u32>,
    steps: u64,
    /// Padded to a power of two.
    current: Vec<f64>,
    /// The roots' values before each step so far; `None` once they are too many.
    trace: Option<Vec<f64>>,
}

/// The least and the greatest of the values, and of their changes by one true step.
struct Ranges {
    values: [f64; 2],
    changes: [f64; 2],
}

impl Uniformised {
    pub fn new(
        Motion { graph, exit_rates, moving, rewards, instance }: Motion<'_>,
        time: f64,
    ) -> Result<Uniformised, Rejection> {
        let (lower, upper): (Vec<f64>, Vec<f64>) = (instance.weights(Side::Lower), instance.weights(Side::Upper));
        let gaps: Vec<f64> = lower
            .iter()
            .zip(&upper)
            .map(|(lower, upper)| (upper - lower) / lower.max(f64::MIN_POSITIVE * UNIT))
            .collect();
        let used = graph.functions().iter().chain(exit_rates).chain(rewards.unwrap_or(&[]));
        let gap: f64 = used.map(|function| gaps[function.index()]).fold(0.0, f64::max);
        let exit_rate = |state: usize| lower[exit_rates[state].index()];
        let jumps = |state: usize| {
            let others = graph.row(state).filter(move |entry| entry.0 != state);
            others.map(|(next, function)| (next as u32, lower[function.index()])).filter(|entry| entry.1 > 0.0)
        };
        let leaving = |state: usize| exit_rate(state) * jumps(state).map(|entry| entry.1).sum::<f64>();
        let fastest: f64 = moving.ones().map(leaving).fold(0.0, f64::max);
        let margin: f64 = MARGINS[usize::from(fastest * time > MANY_STEPS)];
        let pace: f64 = if fastest > 0.0 { margin * fastest } else { 1.0 / time.max(1e-100) };

        let speed = |state: usize| exit_rate(state) / pace;
        if !(moving.ones().all(|state| speed(state).is_normal()) && pace.is_normal() && gap < 1e-9) {
            return Err(Rejection::Undefined);
        }

        let (entry_error, mut error, mut reward): (f64, f64, f64) = (2.0 * gap * (1.0 + gap) + 3.0 * UNIT, 0.0, 0.0);
        let matrix: SlicedMatrix = SlicedMatrix::new(graph.state_count(), |state, entries| {
            let first: usize = entries.len();
            entries.extend(
                jumps(state).filter(|_| moving[state]).map(|(next, probability)| (next, speed(state) * probability)),
            );
            let (leaves, count): (f64, f64) =
                (entries[first..].iter().map(|entry| entry.1).sum(), (entries.len() - first) as f64);
            entries.push((state as u32, 1.0 - leaves));
            let staying_error: f64 = 1.001 * (entry_error + count * UNIT) * leaves / (1.0 - leaves) + UNIT;
            error = error.max(entry_error.max(staying_error) + (count + 4.0) * UNIT);
            let earned: f64 =
                rewards.filter(|_| moving[state]).map_or(0.0, |rewards| speed(state) * lower[rewards[state].index()]);
            reward = reward.max(earned);
            earned
        });
        Ok(Uniformised { pace, matrix, reward: reward * (1.0 + error), error })
    }

    /// Of one step, in multiplications.
    pub fn cost(&self) -> f64 {
        self.matrix.cost() as f64
    }

    fn step(&self, values: &[f64], next: &mut [f64], sharing: &mut Sharing) {
        if self.matrix.cost() < LEAST_SHARED || !sharing.is_worthwhile() {
            return self.matrix.multiply(0, values, next);
        }
        share(next, BLOCK, |first, next| self.matrix.multiply(first, values, next));
    }
}

impl Pass {
    pub fn new(chain: Uniformised, first: Vec<f64>, roots: &[u32], is_traced: bool) -> Pass {
        let trace: Option<Vec<f64>> = (is_traced && roots.len() <= MAX_TRACED_ROOTS).then(Vec::new);
        let mut current: Vec<f64> = first.clone();
        current.resize(first.len().next_power_of_two(), 0.0);
        Pass { chain, current, first, roots: roots.to_vec(), steps: 0, trace }
    }

    pub fn can_go_on(&self) -> bool {
        self.trace.is_some()
    }

    pub fn is_same_as(&self, other: &Pass) -> bool {
        (&self.roots, &self.first, &self.chain) == (&other.roots, &other.first, &other.chain)
    }

    /// For each root, bounds on its value after `time`. They are about `precision` apart, if rounding allows that.
    /// A pass that is not new must be able to go on.
    pub fn bounds(&mut self, time: f64, precision: f64, budget: &Budget) -> Result<Vec<[f64; 2]>, Rejection> {
        let counts: Poisson = Poisson::new(self.chain.pace * time, TINY);
        let refusal: Rejection = too_many_steps(self.chain.pace, time).into();
        let needed: f64 = counts.last().map_or(f64::INFINITY, |_| counts.mean * self.chain.cost());
        let patience: u64 = if needed <= MAX_WORK { u64::MAX } else { (TRIAL_WORK / self.chain.cost()) as u64 };
        let precision: f64 =
            precision.max(8.0 * counts.mean.min(patience as f64) * self.chain.error + 8.0 * counts.error);

        let mut sums: Vec<f64> = vec![0.0; self.roots.len()];
        for (step, values) in (0..).zip(self.trace.iter().flat_map(|trace| trace.chunks(self.roots.len().max(1)))) {
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += counts.weight(step) * value);
        }
        let (mut next, mut next_look): (Vec<f64>, u64) = (self.current.clone(), self.steps);
        let mut sharing: Sharing = Sharing::default();
        loop {
            budget.check_now_and_then(if self.chain.cost() < 1e3 { self.steps as usize } else { 0 })?;
            self.record(counts.weight(self.steps), &mut sums);
            self.chain.step(&self.current, &mut next[..self.first.len()], &mut sharing);
            let is_over: bool = counts.last().is_some_and(|last| self.steps >= last);
            let bounds: Option<Vec<[f64; 2]>> =
                (is_over || self.steps >= next_look).then(|| self.look(&counts, &sums, &next));
            std::mem::swap(&mut self.current, &mut next);
            self.steps += 1;
            let Some(bounds) = bounds else { continue };
            if !bounds.iter().all(|ends| ends[1].is_finite()) && (is_over || !counts.mean.is_finite()) {
                return Err(refusal);
            } else if is_over || bounds.iter().all(|[lower, upper]| upper - lower <= precision * lower) {
                return Ok(bounds);
            } else if self.steps > patience {
                return Err(refusal);
            }
            next_look = self.steps + 8 + self.steps / 64;
        }
    }

    fn record(&mut self, weight: f64, sums: &mut [f64]) {
        let values = self.roots.iter().map(|&root| self.current[root as usize]);
        if weight > 0.0 {
            sums.iter_mut().zip(values.clone()).for_each(|(sum, value)| *sum += weight * value);
        }
        self.trace = self.trace.take().filter(|trace| trace.len() < MAX_TRACE);
        self.trace.iter_mut().for_each(|trace| trace.extend(values.clone()));
    }

    /// The bounds that follow from the steps so far, whose weighted values are in `sums`.
    fn look(&self, counts: &Poisson, sums: &[f64], next: &[f64]) -> Vec<[f64; 2]> {
        let Ranges { values, changes } = self.ranges(next);
        let greatest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
        let ((mass, distance), reward) = (counts.beyond(self.steps), self.chain.reward);
        let (blur, drift): (f64, f64) = (2.0 * counts.error, self.steps as f64 * self.chain.error);
        let floor: f64 = (FLOOR + 2.0 * counts.dropped) * (1.0 + greatest(&self.first) + values[1] + reward);
        let kept: f64 = (1.0 - drift - blur).max(0.0);
        let bounds = |(&root, sum): (&u32, &f64)| {
            let own: f64 = mass * self.current[root as usize];
            let least: f64 = own + distance * changes[0] - blur * (own + distance * changes[0].abs());
            let most: f64 = (own + distance * changes[1].max(0.0)).min(mass * values[1] + distance * reward);
            [((sum + least.max(mass * values[0])) * kept - floor).max(0.0), (sum + most + floor) / kept]
        };
        self.roots.iter().zip(sums).map(bounds).collect()
    }

    fn ranges(&self, next: &[f64]) -> Ranges {
        let mut ranges: Ranges = Ranges { values: [f64::INFINITY, 0.0], changes: [f64::INFINITY, f64::NEG_INFINITY] };
        let widen = |range: &mut [f64; 2], [lower, upper]: [f64; 2]| {
            *range = [if lower < range[0] { lower } else { range[0] }, if upper > range[1] { upper } else { range[1] }]
        };
        for (&own, &later) in self.current.iter().zip(&next[..self.first.len()]) {
            let doubt: f64 =
                if later.is_finite() { 2.0 * self.chain.error * (own + later) + 2.0 * TINY } else { f64::NAN };
            widen(&mut ranges.values, [own, own]);
            widen(
                &mut ranges.changes,
                if doubt.is_nan() {
                    [f64::NEG_INFINITY, f64::INFINITY]
                } else {
                    [later - own - doubt, later - own + doubt]
                },
            );
        }
        ranges
    }
}
