//! The stationary distribution of a policy on an end component: the share of the time that is spent
//! in each of its states, or *members*.
//!
//! All members lead to one of them, the *anchor*. Let `P` be the matrix of jumps in which a run
//! ends at the anchor, and let `w` be the rates out of the anchor. Then `y = w + y P` gives the
//! visits to each member for one unit of time at the anchor. Each visit to `s` lasts
//! `1 / exit rate(s)`.
//!
//! `I - P` is nearly singular if the anchor is rarely visited. So the anchor is moved to the member
//! that is visited most.

use parasyn_model::{Budget, RowId};

use super::end_component::EndComponent;
use super::game::GainGame;
use crate::failure::{Failure, require_finite};
use crate::linear::PolicyGraph;
use crate::settings::stationary::{ELIMINATION_LEAK, ITERATION_LEAK, MAX_VISITS_PER_ANCHOR_VISIT};

impl GainGame {
    /// Chooses an anchor that is often visited, factors `I - P` for it, and computes the shares of
    /// the time. The policy must have only one bottom SCC.
    pub(super) fn find_shares(
        &mut self,
        component: &EndComponent,
        budget: &Budget,
    ) -> Result<(), Failure> {
        self.exit_rates = (0..component.size())
            .map(|member| {
                component
                    .edges(self.row(member))
                    .map(|(edge, _)| self.rates[edge])
                    .sum()
            })
            .collect();

        // The last anchor is kept unless the solve fails with it.
        let (mut anchor, mut visits) = if let Some(anchor) = self.anchor
            && let Ok(visits) = self.visits_from_anchor(component, anchor, budget)
        {
            (anchor, visits)
        } else {
            let anchor: usize = self.new_anchor(component, budget)?;
            (anchor, self.visits_from_anchor(component, anchor, budget)?)
        };

        // In one unit of time there, the anchor is visited as often as its exit rate says.
        let busiest: usize = most_visited(&visits);
        if visits[busiest] > MAX_VISITS_PER_ANCHOR_VISIT * self.exit_rates[anchor] {
            anchor = busiest;
            visits = self.visits_from_anchor(component, anchor, budget)?;
        }
        self.anchor = Some(anchor);

        self.shares = visits
            .iter()
            .zip(&self.exit_rates)
            .map(|(count, exit_rate)| count.max(0.0) / exit_rate)
            .collect();
        self.shares[anchor] = 1.0;
        let total_time: f64 = self.shares.iter().sum();
        for share in &mut self.shares {
            *share /= total_time;
        }
        Ok(())
    }

    /// An absorbing member if there is one. Otherwise, the one that long runs from everywhere visit
    /// most.
    fn new_anchor(&mut self, component: &EndComponent, budget: &Budget) -> Result<usize, Failure> {
        if let Some(absorbing) = self
            .exit_rates
            .iter()
            .position(|&exit_rate| exit_rate == 0.0)
        {
            return Ok(absorbing);
        }

        let leak: f64 = if component.is_iterated() {
            ITERATION_LEAK
        } else {
            ELIMINATION_LEAK
        };
        let mut probabilities: Vec<f64> = vec![0.0; self.rates.len()];
        for member in 0..component.size() {
            self.write_jumps(component, member, leak, &mut probabilities);
        }
        let starts: Vec<f64> = vec![1.0; component.size()];
        Ok(most_visited(&self.count_visits(
            component,
            &probabilities,
            starts,
            budget,
        )?))
    }

    /// The visits to each member, for one unit of time at `anchor`.
    fn visits_from_anchor(
        &mut self,
        component: &EndComponent,
        anchor: usize,
        budget: &Budget,
    ) -> Result<Vec<f64>, Failure> {
        let mut probabilities: Vec<f64> = vec![0.0; self.rates.len()];
        for member in (0..component.size()).filter(|&member| member != anchor) {
            self.write_jumps(component, member, 0.0, &mut probabilities);
        }
        probabilities[component.ending_edge(self.row(anchor))] = 1.0;

        let mut starts: Vec<f64> = vec![0.0; component.size()];
        for (edge, successor) in component.edges(self.row(anchor)) {
            starts[successor] += self.rates[edge];
        }
        self.count_visits(component, &probabilities, starts, budget)
    }

    /// Writes the probabilities of a member's edges, where a run ends with probability `leak`.
    #[inline]
    fn write_jumps(
        &self,
        component: &EndComponent,
        member: usize,
        leak: f64,
        probabilities: &mut [f64],
    ) {
        let row: RowId = self.row(member);
        for (edge, _) in component.edges(row) {
            probabilities[edge] = (1.0 - leak) * self.rates[edge] / self.exit_rates[member];
        }
        probabilities[component.ending_edge(row)] = leak;
    }

    /// Factors `I - P` for these probabilities of the edges, and solves `y = starts + y P`.
    fn count_visits(
        &mut self,
        component: &EndComponent,
        probabilities: &[f64],
        starts: Vec<f64>,
        budget: &Budget,
    ) -> Result<Vec<f64>, Failure> {
        let method = component.linear_method();
        let graph = PolicyGraph {
            equations: &component.equations,
            nodes: component.nodes(),
            policy: &self.policy,
        };
        self.solver.factor(
            method,
            &graph,
            |edge| probabilities[edge],
            |_| false,
            budget,
        )?;

        let mut visits: Vec<f64> = starts;
        self.solver.solve_transposed(method, &mut visits, budget)?;
        require_finite(&visits)?;
        Ok(visits)
    }
}

fn most_visited(visits: &[f64]) -> usize {
    (0..visits.len())
        .max_by(|&first, &second| visits[first].total_cmp(&visits[second]))
        .unwrap_or(0)
}
