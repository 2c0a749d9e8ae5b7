//! The greatest gain of a class, over its rows and over a range for each rate, by policy iteration (Howard, 1960).
//!
//! Every policy is made to lead to one state, the anchor, whose bias is 0. If an improvement closes a class without the
//! anchor, that class has a greater gain, and the anchor moves there.

use parasyn_model::Budget;
use parasyn_model::graph::components_of;

use crate::long_run::end_component::{ClassSystem, FIRST, Factored};

/// A smaller relative gain is rounding noise, in an elimination and in the Krylov method.
const LEAST_GAINS: [f64; 2] = [1e-13, 1e-10];
/// A front may need a round for every few members, beyond these.
const ROUNDS: usize = 100;
/// A rate that may vanish keeps this share of its upper end, so that the graph stays as it is.
const LEAST_SHARE: f64 = 1e-14;
/// An anchor that is visited this many times less often than another state costs too many digits.
const MAX_VISITS: f64 = 16.0;
/// The chance to end at each step, by which a first anchor is found; in an elimination and in the Krylov method.
const LEAKS: [f64; 2] = [1e-9, 1e-3];
/// One solve, and one for what rounding has left.
const SOLVES: usize = 2;

#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub system: &'a ClassSystem,
    /// For each edge.
    pub ranges: &'a [[f64; 2]],
    /// What each row earns in a unit of time.
    pub residual_bounds: &'a [f64],
    /// Whether rows may change, or only rates.
    pub is_free: bool,
    pub budget: &'a Budget,
}

#[derive(Clone, Debug, Default)]
pub struct Game {
    pub gain: f64,
    /// For each member: its bias, and its share of the time.
    pub bias: Vec<f64>,
    pub shares: Vec<f64>,
    /// A row for each node, and a rate for each edge of those.
    policy: Vec<u32>,
    rates: Vec<f64>,
    anchor: Option<usize>,
    totals: Vec<f64>,
    factored: Factored,
}

impl Game {
    pub fn row(&self, member: usize) -> usize {
        self.policy[FIRST + member] as usize
    }

    /// Starts from the last policy. `None` if a solve fails, or no policy leads all members to one state.
    pub fn solve(&mut self, rules: Rules<'_>) -> Option<()> {
        let system: &ClassSystem = rules.system;
        if self.policy.len() != FIRST + system.size() {
            self.policy = [0; FIRST]
                .into_iter()
                .chain((0..system.size()).map(|member| system.rows(member).start as u32))
                .collect();
        }
        self.rates = rules
            .ranges
            .iter()
            .map(|[lower, upper]| lower + (upper - lower) / 2.0)
            .collect();
        for _ in 0..ROUNDS + system.size() / 4 {
            rules.budget.check().ok()?;
            self.connect(rules)?;
            self.settle(system, rules.budget)?;
            let mut bias: Vec<f64> = (0..system.size())
                .map(|member| rules.residual_bounds[self.row(member)])
                .collect();
            (self.gain, self.bias) = (self.respond(system, &mut bias, rules.budget)?, bias);
            if !self.improve(rules) {
                return Some(());
            }
        }
        None
    }

    /// Replaces a charge for each member by the bias under the present policy, and returns the gain.
    pub fn respond(
        &mut self,
        system: &ClassSystem,
        residual_bounds: &mut [f64],
        budget: &Budget,
    ) -> Option<f64> {
        let (mut gain, mut bias): (f64, Vec<f64>) = (0.0, vec![0.0; residual_bounds.len()]);
        for _ in 0..SOLVES + usize::from(system.is_iterated()) {
            let residual = |member: usize| {
                let changes = system
                    .edges(self.row(member))
                    .map(|(edge, next)| self.rates[edge] * (bias[next] - bias[member]));
                residual_bounds[member] - gain + changes.sum::<f64>()
            };
            let mut change: Vec<f64> = (0..bias.len()).map(residual).collect();
            let average: f64 = change
                .iter()
                .zip(&self.shares)
                .map(|(residual, share)| residual * share)
                .sum();
            change
                .iter_mut()
                .zip(&self.totals)
                .for_each(|(own, total)| *own = (*own - average) / total);
            change[self.anchor?] = 0.0;
            gain += average;
            if change.iter().all(|&own| own == 0.0) {
                break;
            }
            self.factored.solve(system, &mut change, budget)?;
            bias.iter_mut()
                .zip(change)
                .for_each(|(bias, change)| *bias += change);
        }
        residual_bounds.copy_from_slice(&bias);
        bias.iter()
            .chain([&gain])
            .all(|number| number.is_finite())
            .then_some(gain)
    }

    fn improve(
        &mut self,
        Rules {
            system,
            ranges,
            residual_bounds,
            is_free,
            ..
        }: Rules<'_>,
    ) -> bool {
        let (least_gain, mut has_changed): (f64, bool) =
            (LEAST_GAINS[usize::from(system.is_iterated())], false);
        for member in 0..system.size() {
            let (current, bias): (usize, &[f64]) = (self.row(member), &self.bias);
            let best_rate = |edge: usize, next: usize| {
                let [lower, upper] = ranges[edge];
                if bias[next] > bias[member] {
                    upper
                } else {
                    lower.max(LEAST_SHARE * upper)
                }
            };
            // With the size of what is summed.
            let worth = |row: usize, rate: &dyn Fn(usize, usize) -> f64| {
                system.edges(row).fold(
                    (residual_bounds[row], residual_bounds[row].abs()),
                    |(sum, size), (edge, next)| {
                        let rate: f64 = rate(edge, next);
                        (
                            sum + rate * (bias[next] - bias[member]),
                            size + rate * (bias[next].abs() + bias[member].abs()),
                        )
                    },
                )
            };
            let (mut bar, size): (f64, f64) = worth(current, &|edge, _| self.rates[edge]);
            let mut better: Option<usize> = None;
            for row in if is_free {
                system.rows(member)
            } else {
                current..current + 1
            } {
                let (value, own_size): (f64, f64) = worth(row, &best_rate);
                if value > bar + least_gain * (size + own_size) {
                    (bar, better) = (value, Some(row));
                }
            }
            if let Some(row) = better {
                system
                    .edges(row)
                    .for_each(|(edge, next)| self.rates[edge] = best_rate(edge, next));
                (self.policy[FIRST + member], has_changed) = (row as u32, true);
            }
        }
        has_changed
    }

    /// Makes the policy lead every member to one closed class, and forgets an anchor that is not in it.
    fn connect(&mut self, rules: Rules<'_>) -> Option<()> {
        let system: &ClassSystem = rules.system;
        let mut leads: Vec<bool> = vec![false; system.size()];
        self.anchor
            .into_iter()
            .for_each(|anchor| self.gather(system, vec![anchor], &mut leads, false));
        let Some(stray) = leads.iter().position(|leads| !leads) else {
            return Some(());
        };
        let (edges, mut bottom) = (
            |member: usize| system.equations.edges(self.row(member)),
            None,
        );
        let target = |edge: usize| {
            (system.equations.targets[edge] as usize)
                .checked_sub(FIRST)
                .filter(|_| self.rates[edge] > 0.0)
        };
        components_of(
            system.size(),
            [stray].into_iter(),
            edges,
            target,
            |members| bottom = bottom.or(Some(members[0] as usize)),
        );
        leads.fill(false);
        self.gather(system, vec![bottom?], &mut leads, false);
        self.gather(
            system,
            (0..leads.len()).filter(|&member| leads[member]).collect(),
            &mut leads,
            rules.is_free,
        );
        self.anchor = None;
        leads.iter().all(|&leads| leads).then_some(())
    }

    /// Marks the members that lead to those `reached`: by their own row or, if they `may_change`, by any.
    fn gather(
        &mut self,
        system: &ClassSystem,
        mut reached: Vec<usize>,
        leads: &mut [bool],
        may_change: bool,
    ) {
        reached.iter().for_each(|&member| leads[member] = true);
        let mut next: usize = 0;
        while let Some(&target) = reached.get(next) {
            next += 1;
            for &edge in &system.entering.columns[system.entering.of(target)] {
                let (member, row) = (
                    system.sources[edge as usize].0 as usize,
                    system.sources[edge as usize].1,
                );
                if !leads[member]
                    && self.rates[edge as usize] > 0.0
                    && (may_change || self.policy[FIRST + member] == row)
                {
                    (leads[member], self.policy[FIRST + member]) = (true, row);
                    reached.push(member);
                }
            }
        }
    }

    /// Factors the policy with an anchor that is often visited, and finds the shares of the time.
    fn settle(&mut self, system: &ClassSystem, budget: &Budget) -> Option<()> {
        let total = |member: usize| {
            system
                .edges(self.row(member))
                .map(|entry| self.rates[entry.0])
                .sum::<f64>()
        };
        self.totals = (0..system.size()).map(total).collect();
        let mut visits: Option<Vec<f64>> = self.anchor.and_then(|_| self.visits(system, budget));
        if visits.is_none() {
            self.anchor = self.totals.iter().position(|&total| total == 0.0);
            if self.anchor.is_none() {
                self.anchor = Some(busiest(&self.visits(system, budget)?));
            }
            visits = self.visits(system, budget);
        }
        let mut visits: Vec<f64> = visits?;
        if visits[busiest(&visits)] > MAX_VISITS * self.totals[self.anchor?] {
            self.anchor = Some(busiest(&visits));
            visits = self.visits(system, budget)?;
        }
        self.shares = visits
            .iter()
            .zip(&self.totals)
            .map(|(visits, total)| visits.max(0.0) / total)
            .collect();
        self.shares[self.anchor?] = 1.0;
        let time: f64 = self.shares.iter().sum();
        self.shares.iter_mut().for_each(|share| *share /= time);
        Some(())
    }

    /// The visits to each member for a unit of time at the anchor. Without one: those of long runs from everywhere.
    fn visits(&mut self, system: &ClassSystem, budget: &Budget) -> Option<Vec<f64>> {
        let leak: f64 = if self.anchor.is_some() {
            0.0
        } else {
            LEAKS[usize::from(system.is_iterated())]
        };
        let mut probabilities: Vec<f64> = vec![0.0; self.rates.len()];
        let mut visits: Vec<f64> =
            vec![if self.anchor.is_some() { 0.0 } else { 1.0 }; system.size()];
        for member in 0..system.size() {
            let (row, is_anchor): (usize, bool) = (self.row(member), self.anchor == Some(member));
            for (edge, next) in system.edges(row) {
                if is_anchor {
                    visits[next] += self.rates[edge];
                } else {
                    probabilities[edge] = (1.0 - leak) * self.rates[edge] / self.totals[member];
                }
            }
            probabilities[system.equations.edges(row).end - 1] = if is_anchor { 1.0 } else { leak };
        }
        self.factored
            .compute(system, &self.policy, &probabilities, budget)?;
        self.factored
            .solve_transposed(system, &mut visits, budget)?;
        Some(visits)
    }
}

fn busiest(visits: &[f64]) -> usize {
    (0..visits.len())
        .max_by(|&first, &second| visits[first].total_cmp(&visits[second]))
        .unwrap_or(0)
}
