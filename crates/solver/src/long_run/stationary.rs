//! The stationary distribution of a policy on an end component: the share of the time that is spent
//! in each of its states, or *members*.
//!
//! Under the policy, every member can reach one chosen member, the *anchor*. Let `P` be the matrix
//! of jump probabilities, changed so that a run ends at the anchor, and let `w` be the rates out of
//! the anchor. Then `y = w + y P` gives the visits to each member for one unit of time at the
//! anchor. Each visit to `s` lasts `1 / exit rate(s)`.
//!
//! Self-loops are left out, so an absorbing member has the exit rate 0. Each row has an extra
//! *ending edge*, whose probability is that of ending the run.
//!
//! `I - P` is nearly singular if the anchor is rarely visited. So the anchor is moved to the member
//! that is visited most.

use parasyn_linear::PolicyGraph;
use parasyn_model::{Budget, RowId};

use super::end_component::EndComponent;
use super::game::GainGame;
use crate::failure::{Failure, require_finite};
use crate::settings::stationary::{ELIMINATION_LEAK, ITERATION_LEAK, MAX_VISITS_PER_ANCHOR_VISIT};

impl GainGame {
    /// Sets `exit_rates`, `anchor` and `shares`, the stationary distribution, and leaves `I - P`
    /// factored in `solver`. The policy must have only one bottom SCC, and `anchor` must be `None`
    /// or lie in it.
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

        // All members reach the previous anchor, if there is one. It is kept unless the solve fails
        // with it, as when it is now visited so rarely that the other visits overflow. A solve that
        // was stopped is treated alike, and the next test of the budget reports the stop.
        let (mut anchor, mut visits) = if let Some(anchor) = self.anchor
            && let Ok(visits) = self.visits_from_anchor(component, anchor, budget)
        {
            (anchor, visits)
        } else {
            let anchor: usize = self.new_anchor(component, budget)?;
            (anchor, self.visits_from_anchor(component, anchor, budget)?)
        };

        // Move the anchor if some member is visited far more often. In one unit of time at the
        // anchor, the anchor itself is visited `exit_rates[anchor]` times.
        let busiest: usize = most_visited(&visits);
        if visits[busiest] > MAX_VISITS_PER_ANCHOR_VISIT * self.exit_rates[anchor] {
            anchor = busiest;
            visits = self.visits_from_anchor(component, anchor, budget)?;
        }
        self.anchor = Some(anchor);

        // An iterative solver may give a slightly negative count to a member that is seldom or
        // never visited.
        self.shares = visits
            .iter()
            .zip(&self.exit_rates)
            .map(|(count, exit_rate)| count.max(0.0) / exit_rate)
            .collect();
        // The time at the anchor is 1 by definition. For an absorbing anchor, the quotient above is
        // 0/0.
        self.shares[anchor] = 1.0;
        let total_time: f64 = self.shares.iter().sum();
        for share in &mut self.shares {
            *share /= total_time;
        }
        Ok(())
    }

    /// An absorbing member if there is one. Otherwise, the member that is visited most by long
    /// runs, one of which starts in each member.
    fn new_anchor(&mut self, component: &EndComponent, budget: &Budget) -> Result<usize, Failure> {
        if let Some(absorbing) = self
            .exit_rates
            .iter()
            .position(|&exit_rate| exit_rate == 0.0)
        {
            return Ok(absorbing);
        }

        // These runs end with the small probability `leak` in each step, which makes `I - P`
        // invertible. An iterative solver needs shorter runs than elimination to converge.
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
        // Runs end at the anchor and nowhere else, so the other members have a leak of 0.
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
        // No node is marked as terminal (`|_| false`), since runs end by the ending edges.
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

/// The member with the most visits. `visits` must not be empty.
fn most_visited(visits: &[f64]) -> usize {
    (0..visits.len())
        .max_by(|&first, &second| visits[first].total_cmp(&visits[second]))
        .unwrap_or(0)
}
