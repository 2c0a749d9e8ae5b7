//! Turns the value of a lifting game into values that the checker accepts despite its rounding.
//!
//! At each control point of each row that matters, the checker tests
//! `r + Σ w(t) (v(t) - v(s)) ≤ 0`. The game's own values meet this with equality, so any rounding
//! would break it. The game is therefore solved again, with a small extra reward in each step, its
//! *inflation*.

use parasyn_model::NodeId;

use super::moves::Moves;
use super::state::{Action, Game};
use crate::failure::Failure;
use crate::settings::ABSOLUTE_INFLATION;
use crate::settings::game_inflation::{ERROR_SAFETY_FACTOR, LEAST_INFLATION, STRICT_MARGIN};

/// The shares within which values count as equal, when zero-reward components are looked for. A
/// larger one joins more nodes, and so makes the bound looser.
const COMPONENT_TOLERANCES: [f64; 3] = [1e-13, 1e-10, 1e-7];

impl<'a> Game<'a> {
    /// From this solved game, one whose values pass the checker's tests and are still
    /// `good_enough`. Each node's inflation is raised by its `extra`.
    pub fn inflated(
        &self,
        extra: impl Fn(NodeId) -> f64,
        good_enough: impl Fn(&Game<'a>) -> bool,
    ) -> Result<Game<'a>, Failure> {
        let row_errors = self.rules.moves.rows.kinds.iter().map(|kind| kind.error);
        let error: f64 = row_errors.fold(self.rules.noise, f64::max);
        let share: f64 = LEAST_INFLATION.max(ERROR_SAFETY_FACTOR * error);
        let inflations: Vec<f64> = self
            .rules
            .system
            .cyclic_prefix()
            .map(|node| share * self.values[node].abs() + extra(node) + ABSOLUTE_INFLATION)
            .collect();

        // If nature collects the inflation by waiting, ever larger sets of nodes get one value.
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

    /// True if the checker's inequalities hold in all SCCs. It computes the other values by itself.
    fn passes_checks(&self) -> bool {
        let mut nodes = self.rules.system.cyclic_nodes();
        nodes.all(|node| self.actions[node] == Action::Trapped || self.passes_at(node))
    }

    fn passes_at(&self, node: NodeId) -> bool {
        let moves: &Moves<'_> = &self.rules.moves;
        let own: f64 = self.values[node];

        // Without a strict inequality, a run might stay for ever, so the bound must cover that too.
        // The remainders of a Taylor model cannot be compared with the value of staying.
        let covers_staying: bool = match self.rules.staying {
            Some(staying) => moves.residual_bounds.is_none() && own >= staying,
            None => true,
        };
        self.required_rows(node).all(|row| {
            let violation: f64 = moves.violation(row, own, &self.values);
            violation < -STRICT_MARGIN || (violation <= 0.0 && covers_staying)
        })
    }
}
