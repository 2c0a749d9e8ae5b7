//! The rules and the state of the search for the greatest gain of one end component.
//!
//! Each state of the component, or *member*, takes a row, and each edge takes a rate within its
//! range. With the rewards `r` and the rates `w` so chosen, the gain `g` and the bias `h` solve
//!
//! ```text
//! g = r(s) + Σ w(s,t) (h(t) - h(s))    for each member s.
//! ```
//!
//! This fixes `h` up to a constant if all members lead to one member, the *anchor*, whose bias is
//! 0. A least gain is found as the greatest gain for the negated rewards.

use parasyn_model::{Budget, RowId};

use super::end_component::{EndComponent, FIRST};
use crate::linear::LinearSolver;

/// What stays fixed while a game is solved.
#[derive(Clone, Copy)]
pub struct GainRules<'a> {
    /// The members, rows and edges.
    pub component: &'a EndComponent,
    /// The least and the greatest rate of each edge.
    pub rate_ranges: &'a [[f64; 2]],
    /// What each row earns in a unit of time.
    pub rewards: &'a [f64],
    /// Whether the members may change their rows. The rates may always change.
    pub may_change_rows: bool,
    /// The limits on time and memory.
    pub budget: &'a Budget,
}

/// A policy for one end component, with its gain and bias. The next solve starts from it.
#[derive(Clone, Debug, Default)]
pub struct GainGame {
    /// The long-run average reward.
    pub gain: f64,
    /// The bias of each member.
    pub bias: Vec<f64>,
    /// The long-run share of the time that is spent in each member.
    pub shares: Vec<f64>,
    /// A row for each node.
    pub(super) policy: Vec<RowId>,
    /// A rate for each edge.
    pub(super) rates: Vec<f64>,
    /// The member to which all others lead. `None` while it has yet to be chosen.
    pub(super) anchor: Option<usize>,
    /// For each member, the sum of the rates in its row.
    pub(super) exit_rates: Vec<f64>,
    /// Holds the matrix of the policy's jumps, in which a run ends at the anchor.
    pub(super) solver: LinearSolver,
}

impl GainGame {
    /// The row that a member takes.
    #[inline]
    pub fn row(&self, member: usize) -> RowId {
        self.policy[FIRST.plus(member)]
    }
}
