//! The rules and the state of the search for the greatest *gain* (long-run average reward) of one
//! end component. It is a *game* in that two things are chosen, both to raise the gain: the
//! scheduler's choices, and the rates, which may vary over a box of parameter values.
//!
//! Each state of the component, or *member*, takes a *row* (one of its choices), and each *edge*
//! (transition) takes a rate within its range. With the rewards `r` and the rates `w` so chosen,
//! the gain `g` and the bias `h` solve
//!
//! ```text
//! g = r(s) + Σ w(s,t) (h(t) - h(s))    for each member s.
//! ```
//!
//! This fixes `h` up to a constant if all members lead to one member, the *anchor*, whose bias
//! is 0. A least gain is found as the greatest gain for the negated rewards.

use parasyn_linear::LinearSolver;
use parasyn_model::{Budget, RowId};

use super::end_component::{EndComponent, FIRST};

/// What stays fixed while a game is solved.
#[derive(Clone, Copy)]
pub struct GainRules<'a> {
    /// The members, rows and edges.
    pub component: &'a EndComponent,
    /// The least and the greatest rate of each edge.
    pub rate_ranges: &'a [[f64; 2]],
    /// What each row earns in a unit of time.
    pub rewards: &'a [f64],
    /// Whether the members may change their rows. If not, the scheduler's policy stays as the last
    /// solve left it, and only the rates are optimised. The rates may always change.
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
    /// The row that each member takes. It is indexed by the nodes of the component's equations, in
    /// which member `i` is node `FIRST + i`.
    pub(super) policy: Vec<RowId>,
    /// The rate that each edge takes, within its range.
    pub(super) rates: Vec<f64>,
    /// The member to which all others lead. `None` while it has yet to be chosen.
    pub(super) anchor: Option<usize>,
    /// For each member, the sum of the rates in its row.
    pub(super) exit_rates: Vec<f64>,
    /// Holds the factors of `I - P`, where `P(s,t) = w(s,t) / exit rate(s)` is the policy's
    /// embedded chain. A run ends at the anchor, which makes the matrix invertible.
    pub(super) solver: LinearSolver,
}

impl GainGame {
    /// The row that a member takes.
    #[inline]
    pub fn row(&self, member: usize) -> RowId {
        self.policy[FIRST.plus(member)]
    }
}
