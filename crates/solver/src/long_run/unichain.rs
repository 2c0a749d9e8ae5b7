//! Keeps a policy for an end component *unichain*: all of its states, or *members*, lead to one
//! bottom SCC. Only then do they share one gain.
//!
//! Policy iteration maximises the gain. Its last policy led all members to one of them, the
//! *anchor*. An improvement may close a bottom SCC without the anchor. That SCC was not closed
//! before, so it has a member that has strictly improved its choice, and its gain is therefore
//! greater than the old one. So all other members are led there, which is possible in an end
//! component, and a new anchor has to be chosen. If there is no anchor yet, any bottom SCC will do.
//!
//! A policy gives each member a *row*, which is one of its choices, and each edge a rate. Edges
//! with the rate 0 count as absent. In the equations, member `i` has the node `FIRST + i`.

use std::collections::VecDeque;

use parasyn_model::graph::components_of;

use super::end_component::{EdgeSource, EndComponent, FIRST};
use super::game::{GainGame, GainRules};
use crate::failure::Failure;

/// The rows that a backward search may follow.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Via {
    /// Only the present row of each member.
    PresentRows,
    /// Any row. A member that is found switches to the row by which it was found.
    AnyRows,
}

impl GainGame {
    /// Makes the policy unichain. Forgets the anchor unless all members still lead to it; the
    /// caller then chooses a new one. Fails if some member cannot be led to the bottom SCC, because
    /// `rules` forbids changing rows or because rates are 0.
    pub(super) fn make_unichain(&mut self, rules: GainRules<'_>) -> Result<(), Failure> {
        let component: &EndComponent = rules.component;
        let mut is_marked: Vec<bool> = vec![false; component.size()];
        if let Some(anchor) = self.anchor {
            is_marked[anchor] = true;
            self.mark_predecessors(component, &mut is_marked, Via::PresentRows);
        }
        let Some(stray) = is_marked.iter().position(|&is_marked| !is_marked) else {
            return Ok(());
        };

        // `stray` leads to a bottom SCC without the anchor. The first search marks the members that
        // already lead there, so that the second one changes only the rows of the others.
        self.anchor = None;
        is_marked.fill(false);
        is_marked[self.recurrent_member_from(component, stray)] = true;
        self.mark_predecessors(component, &mut is_marked, Via::PresentRows);
        if rules.may_change_rows {
            self.mark_predecessors(component, &mut is_marked, Via::AnyRows);
        }

        if is_marked.contains(&false) {
            Err(Failure::NotUnichain)
        } else {
            Ok(())
        }
    }

    /// A member of a bottom SCC that `start` reaches under the present policy.
    fn recurrent_member_from(&self, component: &EndComponent, start: usize) -> usize {
        // SCCs are found successors first, so the first one is a bottom one.
        let mut found: Option<usize> = None;
        components_of(
            component.size(),
            std::iter::once(start as u32),
            |member| component.equations.edges(self.row(member as usize)),
            |edge| {
                let successor: Option<usize> = component.equations.targets[edge].offset_from(FIRST);
                successor
                    .filter(|_| self.rates[edge] > 0.0)
                    .map(|member| member as u32)
            },
            |members| {
                found.get_or_insert(members[0] as usize);
            },
        );
        // `start` lies in some SCC, so one has been found.
        found.unwrap_or(start)
    }

    /// Marks all members that lead to a marked one, by a breadth-first search backwards. With
    /// [`Via::AnyRows`], this changes the policy so that they do lead there.
    fn mark_predecessors(&mut self, component: &EndComponent, is_marked: &mut [bool], via: Via) {
        let mut queue: VecDeque<usize> = (0..is_marked.len())
            .filter(|&member| is_marked[member])
            .collect();
        while let Some(successor) = queue.pop_front() {
            for &edge in component.entering.columns(successor) {
                let EdgeSource { member, row } = component.sources[edge as usize];
                let member = member as usize;
                let may_follow: bool = via == Via::AnyRows || self.row(member) == row;
                if !is_marked[member] && may_follow && self.rates[edge as usize] > 0.0 {
                    is_marked[member] = true;
                    self.policy[FIRST.plus(member)] = row;
                    queue.push_back(member);
                }
            }
        }
    }
}
