//! Turns the value of a lifting game into values that the checker accepts despite its rounding.
//!
//! In the game, the scheduler picks a *row* (a choice) at each *node* (a state of the equations).
//! *Nature* stands for the parameters: it picks a Bernstein control point of the row, with a reward
//! `r` and weights `w`, to maximise the value. For a lower bound, all values are negated.
//!
//! The checker tests `r + Σ w(t) (v(t) - v(s)) ≤ 0` at each control point of each *required* row:
//! all rows if the scheduler maximises too, and else the one that it picks. The game's own values
//! meet this with equality, so any rounding would break it. The game is therefore solved again,
//! with a small extra reward in each step, its *inflation*.

use parasyn_model::NodeId;

use super::moves::Moves;
use super::state::{Action, Game};
use crate::failure::Failure;
use crate::settings::ABSOLUTE_INFLATION;
use crate::settings::game_inflation::{ERROR_SAFETY_FACTOR, LEAST_INFLATION, STRICT_MARGIN};

/// The relative differences up to which values count as equal in a *zero-reward component*: a set
/// of nodes among which nature can circle without reward, and which are given one value. A larger
/// tolerance joins more nodes, and so makes the bound looser.
const COMPONENT_TOLERANCES: [f64; 3] = [1e-13, 1e-10, 1e-7];

impl<'a> Game<'a> {
    /// From this solved game, one whose values pass the checker's tests and are still
    /// `good_enough`. `extra` gives an absolute amount that is added to a node's inflation.
    pub fn inflated(
        &self,
        extra: impl Fn(NodeId) -> f64,
        good_enough: impl Fn(&Game<'a>) -> bool,
    ) -> Result<Game<'a>, Failure> {
        // The inflation must exceed the relative error of evaluating any row, and that of the
        // linear solves (`noise`).
        let row_errors = self.rules.moves.rows.kinds.iter().map(|kind| kind.error);
        let error: f64 = row_errors.fold(self.rules.noise, f64::max);
        let relative_inflation: f64 = LEAST_INFLATION.max(ERROR_SAFETY_FACTOR * error);
        // The nodes after the last SCC need none, since the checker computes their values itself.
        let inflations: Vec<f64> = self
            .rules
            .system
            .cyclic_prefix()
            .map(|node| {
                relative_inflation * self.values[node].abs() + extra(node) + ABSOLUTE_INFLATION
            })
            .collect();

        // By circling without reward, nature may collect the inflation so often that the bound is
        // spoilt. So after an attempt without components (`None`), ever larger sets of nodes are
        // given one value.
        let mut last_failure = Failure::NoProof;
        for tolerance in std::iter::once(None).chain(COMPONENT_TOLERANCES.map(Some)) {
            match self.solved_with(&inflations, tolerance) {
                Ok(game) if game.passes_checks() && good_enough(&game) => return Ok(game),
                Ok(_) => last_failure = Failure::NoProof,
                Err(Failure::Stopped(stop)) => return Err(stop.into()),
                Err(failure) => last_failure = failure,
            }
        }
        Err(last_failure)
    }

    /// A copy that is solved with these inflations. With a tolerance, it has zero-reward
    /// components.
    fn solved_with(&self, inflations: &[f64], tolerance: Option<f64>) -> Result<Game<'a>, Failure> {
        let mut game: Game<'a> = self.clone();
        game.inflations = inflations.to_vec();
        if let Some(tolerance) = tolerance {
            game.find_components(tolerance)?;
        }
        game.solve()?;
        Ok(game)
    }

    /// True if the checker's inequalities should hold in all SCCs. The checker computes the values
    /// outside them by itself. A `Trapped` node, at which nature keeps the run in the SCC for ever,
    /// needs no test: it has the greatest value that the query allows, which is a trivial bound.
    fn passes_checks(&self) -> bool {
        let mut nodes = self.rules.system.cyclic_nodes();
        nodes.all(|node| self.actions[node] == Action::Trapped || self.passes_at(node))
    }

    /// True if the required rows of the node satisfy their inequalities, strictly where that is
    /// needed.
    fn passes_at(&self, node: NodeId) -> bool {
        let moves: &Moves<'_> = &self.rules.moves;
        let own: f64 = self.values[node];

        // If transitions may vanish, a run may stay in the SCC for ever, and is then worth
        // `staying`. Inequalities that hold with equality do not rule such a run out, so they are
        // enough only if the bound covers it: `own >= staying`. With `residual_bounds`, the game's
        // values are only the remainders of polynomial bounds, and cannot be compared with
        // `staying`. If no transition vanishes (`None`), nature cannot make a run stay.
        let allows_equality: bool = match self.rules.staying {
            Some(staying) => moves.residual_bounds.is_none() && own >= staying,
            None => true,
        };
        self.required_rows(node).all(|row| {
            let violation: f64 = moves.violation(row, own, &self.values);
            violation < -STRICT_MARGIN || (violation <= 0.0 && allows_equality)
        })
    }
}
