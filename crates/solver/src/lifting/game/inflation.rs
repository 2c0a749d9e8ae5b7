//! From the value of a game to values that the checker accepts despite its rounding.

use crate::lifting::game::strategy_iteration::{Game, Pick};
use crate::policy::options::LEAST_SLACK;

/// The slack of a step is at least this share of its value, and this many times the error of a row or a solve.
const SLACK: f64 = 1e-12;
const SAFETY: f64 = 16.0;
/// After a try without plateaus: within what share values count as level.
const LEVELS: [f64; 3] = [1e-13, 1e-10, 1e-7];

impl<'a> Game<'a> {
    /// The solved game with slack, if its values then pass the checker's tests and are still `good_enough`.
    /// Each node gets `extra` slack too.
    pub fn with_slack(
        &self,
        extra: impl Fn(usize) -> f64,
        good_enough: impl Fn(&Game<'a>) -> bool,
    ) -> Option<Game<'a>> {
        let (system, rows) = (self.rules.system, self.rules.moves.rows);
        let error: f64 = rows
            .kinds
            .iter()
            .map(|kind| kind.error)
            .fold(self.rules.noise, f64::max);
        let share: f64 = SLACK.max(SAFETY * error);
        let slack = |node: usize| share * self.values[node].abs() + extra(node) + LEAST_SLACK;
        let slacks: Vec<f64> = (0..system.cyclic_prefix()).map(slack).collect();
        let attempt = |level: Option<f64>| {
            let mut game: Game<'a> = Game {
                slacks: slacks.clone(),
                ..self.clone()
            };
            level.map_or(Some(()), |level| game.find_plateaus(level))?;
            game.solve(system.equations.node_count())?;
            (game.passes() && good_enough(&game)).then_some(game)
        };
        std::iter::once(None)
            .chain(LEVELS.map(Some))
            .find_map(attempt)
    }

    fn passes(&self) -> bool {
        let passes = |node: usize| {
            let (moves, own) = (&self.rules.moves, self.values[node]);
            // With polynomials, the values are remainders and say nothing about staying.
            let may_stay: bool = self
                .rules
                .staying
                .is_none_or(|staying| moves.residual_bounds.is_none() && own >= staying);
            let holds = |row: usize| {
                let excess: f64 = moves.excess(row, own, &self.values);
                excess < -LEAST_SLACK * 1e-8 || (excess <= 0.0 && may_stay)
            };
            self.picks[node] == Pick::Trapped || self.open_rows(node).all(holds)
        };
        self.rules
            .system
            .blocks
            .iter()
            .flat_map(|block| block.nodes.clone())
            .all(passes)
    }
}
