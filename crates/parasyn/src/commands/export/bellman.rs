//! The Bellman constraints of one specification, in SMT-LIB.
//!
//! Graph analysis fixes the value of some states. It takes every probability and reward that
//! depends on a parameter to be positive. Each other state s, a *maybe state*, has a variable x(s),
//! and each of its choices a has the one-step value
//!
//! ```text
//! Q(s, a) = r(s, a) + Σ_t P(s, a, t) · x(t).
//! ```
//!
//! To bound the query's value from above, x(s) ≥ Q(s, a) is demanded, and x(s) ≤ Q(s, a) to bound
//! it from below. In a Markov chain these become equations. A *negated* probability is one minus
//! that of reaching the target, and x(s) is then that difference.
//!
//! If the query picks its own scheduler, the inequality must hold for every choice to bound a
//! maximum from above or a minimum from below, and otherwise for some choice. If a scheduler σ is
//! sought, it must hold for the mixture Σ σ(a) · Q(s, a).
//!
//! Choices that stay in an end component for ever can satisfy the inequalities with values that are
//! not true. Where the solver picks the choices and could exploit this, each state has a real
//! *rank*, and a picked choice must have a successor of lower rank or outside the maybe states.
//! That makes the scheduler *proper*: it leaves the maybe states almost surely.
//!
//! An upper bound on a reward demands that a sought scheduler reaches the target, but only from the
//! states that it visits on the way there. Each maybe state then has a Boolean variable *visited*,
//! and its formulas apply only if that is true. It is true in the initial states, and in the
//! successors of the choices that a visited state takes.

use parasyn_model::{ChoiceId, Direction, FunctionTable, Side, StateId};
use parasyn_numerics::{Qualitative, StateClass};
use parasyn_problem::{Measure, Query};

use super::smt_terms::{any_of, apply, choice_variable, function_name, sum};

/// Who resolves the choices of an MDP.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Resolution {
    /// The query takes the minimum or the maximum over all schedulers.
    OwnScheduler,
    /// One randomised scheduler, which all specifications share, is part of the solution.
    SoughtScheduler,
}

/// Makes the variables and formulas for one specification.
pub struct BellmanConstraints<'a> {
    /// The position of the specification, which keeps its variables apart from those of the others.
    index: usize,
    /// Its query, with step bounds and conditions unfolded into the graph.
    query: &'a Query,
    /// The side from which the variables bound the query's values.
    side: Side,
    /// Who resolves the choices.
    resolution: Resolution,
    /// The result of graph analysis.
    qualitative: Qualitative,
    /// Whether the states have ranks.
    pub needs_ranks: bool,
    /// Whether the formulas of a state apply only if the scheduler visits it.
    pub needs_visited: bool,
}

impl<'a> BellmanConstraints<'a> {
    /// Does the graph analysis for the query of the specification at `index`, which bounds it from
    /// `side`.
    pub fn new(
        index: usize,
        query: &'a Query,
        side: Side,
        resolution: Resolution,
        table: &FunctionTable,
    ) -> BellmanConstraints<'a> {
        let qualitative: Qualitative = match resolution {
            Resolution::OwnScheduler => Qualitative::new(query, table.generically_positive()),
            Resolution::SoughtScheduler => analysis_for_any_scheduler(query, table),
        };
        let needs_ranks: bool = match resolution {
            // The solver picks a choice only for a lower bound on a maximum, or an upper bound on a
            // minimum. (`direction.side()` is `Upper` for a maximum.) Otherwise the inequality
            // holds for every choice, so it holds for those of a proper optimal scheduler too.
            Resolution::OwnScheduler => {
                qualitative.may_have_end_components && query.direction.side() != side
            }
            // These bounds claim that the target is reached, so staying in an end component must
            // not count. The other bounds need no ranks: a run that stays misses the target, and
            // its true value (the probability 0, its negation 1, or an infinite reward) meets each
            // of them.
            Resolution::SoughtScheduler => matches!(
                (&query.measure, side),
                (Measure::Probability { negated: false, .. }, Side::Lower)
                    | (
                        Measure::Probability { negated: true, .. } | Measure::RewardUntil { .. },
                        Side::Upper
                    )
            ),
        };
        // The formulas for an upper bound on a reward have no solution in a state from which the
        // scheduler may miss the target, which is harmless if it never gets there. The formulas of
        // the other bounds have a solution in every state, under every scheduler.
        let needs_visited: bool = resolution == Resolution::SoughtScheduler
            && matches!(query.measure, Measure::RewardUntil { .. })
            && side == Side::Upper;
        BellmanConstraints {
            index,
            query,
            side,
            resolution,
            qualitative,
            needs_ranks,
            needs_visited,
        }
    }

    /// The states that have variables.
    pub fn maybe_states(&self) -> impl Iterator<Item = StateId> {
        self.query
            .graph
            .states()
            .filter(|&state| self.qualitative.is_maybe(state))
    }

    /// Whether graph analysis shows that the value of a state is infinite.
    pub fn is_infinite(&self, state: StateId) -> bool {
        self.qualitative.classes[state] == StateClass::Infinite
    }

    /// The variable x(s), or the number that graph analysis gives for a state whose value is
    /// finite.
    pub fn value(&self, state: StateId) -> String {
        match self.qualitative.classes[state] {
            StateClass::Maybe => format!("x.{}.{state}", self.index),
            StateClass::One => "1.0".into(),
            // No usable choice leads to an infinite state, so its value is never written.
            StateClass::Zero | StateClass::Infinite => "0.0".into(),
        }
    }

    /// The variable for the rank of a maybe state.
    pub fn rank(&self, state: StateId) -> String {
        format!("rank.{}.{state}", self.index)
    }

    /// The Boolean variable that says that the scheduler visits a maybe state before the target.
    pub fn visited(&self, state: StateId) -> String {
        format!("visited.{}.{state}", self.index)
    }

    /// The formulas that must hold for a maybe state.
    pub fn formulas(&self, state: StateId) -> Vec<String> {
        match self.resolution {
            Resolution::OwnScheduler => vec![self.under_own_scheduler(state)],
            Resolution::SoughtScheduler if self.needs_visited => self.where_visited(state),
            Resolution::SoughtScheduler => self.under_sought_scheduler(state),
        }
    }

    /// The formulas for a sought scheduler, on the condition that it visits the state, and those
    /// that say which states it visits.
    fn where_visited(&self, state: StateId) -> Vec<String> {
        let mut consequences: Vec<String> = self.under_sought_scheduler(state);
        for choice in self.query.graph.choices(state) {
            let probability: String = self.choice_probability(state, choice);
            for (successor, _) in self.query.graph.row(choice) {
                if self.qualitative.is_maybe(successor) {
                    let is_visited: String = self.visited(successor);
                    consequences.push(format!("(=> (> {probability} 0.0) {is_visited})"));
                }
            }
        }

        let mut formulas: Vec<String> = vec![format!(
            "(=> {} {})",
            self.visited(state),
            apply("and", consequences, "true")
        )];
        if self.query.graph.initial().contains(&state) {
            formulas.push(self.visited(state));
        }
        formulas
    }

    /// Whether no successor of the choice has an infinite value, so that Q(s, a) is a real term.
    /// Each maybe state has such a choice.
    fn is_usable(&self, choice: ChoiceId) -> bool {
        self.qualitative.is_usable(self.query, choice)
    }

    /// The inequality for every usable choice or for some. A maybe state has unusable choices only
    /// if a reward is minimised, and they are then never optimal.
    fn under_own_scheduler(&self, state: StateId) -> String {
        let mut per_choice = Vec::<String>::new();
        for choice in self
            .query
            .graph
            .choices(state)
            .filter(|&choice| self.is_usable(choice))
        {
            let mut formula: String = self.inequality(state, &self.one_step_value(choice));
            if self.needs_ranks {
                formula = format!("(and {formula} {})", self.lowers_rank(state, choice));
            }
            per_choice.push(formula);
        }

        // A maximum is below a bound if all choices are, and above it if one is.
        let connective: &str = if self.query.direction.side() == self.side {
            "and"
        } else {
            "or"
        };
        apply(connective, per_choice, "true")
    }

    /// The inequality for the scheduler's mixture of the choices, and the restrictions on the
    /// scheduler: its use of unusable choices, and of ranks.
    fn under_sought_scheduler(&self, state: StateId) -> Vec<String> {
        let (usable, unusable): (Vec<ChoiceId>, Vec<ChoiceId>) = self
            .query
            .graph
            .choices(state)
            .partition(|&choice| self.is_usable(choice));

        let weighted: Vec<String> = usable
            .iter()
            .map(|&choice| {
                format!(
                    "(* {} {})",
                    self.choice_probability(state, choice),
                    self.one_step_value(choice)
                )
            })
            .collect();
        let inequality: String = self.inequality(state, &sum(weighted));

        // An unusable choice makes the reward infinite, which meets every lower bound and no upper
        // one. The choices of a probability are all usable. So this case is a lower bound on a
        // reward, which needs no ranks.
        if self.side == Side::Lower && !unusable.is_empty() {
            let mut ways: Vec<String> = unusable
                .iter()
                .map(|&choice| format!("(> {} 0.0)", self.choice_probability(state, choice)))
                .collect();
            ways.push(inequality);
            return vec![any_of(ways)];
        }

        let mut formulas: Vec<String> = vec![inequality];
        for choice in unusable {
            formulas.push(format!(
                "(= {} 0.0)",
                self.choice_probability(state, choice)
            ));
        }
        if self.needs_ranks {
            formulas.push(self.makes_progress(state, &usable));
        }
        formulas
    }

    /// The formula that the scheduler takes some choice that lowers the rank, unless the state's
    /// bound is trivial.
    fn makes_progress(&self, state: StateId, usable: &[ChoiceId]) -> String {
        let mut ways = Vec::<String>::new();
        for &choice in usable {
            ways.push(format!(
                "(and (> {} 0.0) {})",
                self.choice_probability(state, choice),
                self.lowers_rank(state, choice)
            ));
        }

        // A probability is at least 0 and at most 1 even if the scheduler stays for ever.
        if self.query.is_probability() {
            let trivial_bound: &str = match self.side {
                Side::Lower => "0.0",
                Side::Upper => "1.0",
            };
            ways.push(format!("(= {} {trivial_bound})", self.value(state)));
        }
        any_of(ways)
    }

    /// The term σ(a). The only choice of a state has no variable.
    fn choice_probability(&self, state: StateId, choice: ChoiceId) -> String {
        if self.query.graph.choices(state).len() > 1 {
            choice_variable(choice)
        } else {
            "1.0".into()
        }
    }

    /// The formula that x(s) bounds the term `one_step_value`.
    fn inequality(&self, state: StateId, one_step_value: &str) -> String {
        let relation: &str = match self.side {
            _ if self.query.graph.is_deterministic() => "=",
            Side::Upper => ">=",
            Side::Lower => "<=",
        };
        format!("({relation} {} {one_step_value})", self.value(state))
    }

    /// The term Q(s, a): the expected value of the successor, and the choice's reward.
    fn one_step_value(&self, choice: ChoiceId) -> String {
        let mut terms = Vec::<String>::new();
        for (successor, probability) in self.query.graph.row(choice) {
            if self.qualitative.classes[successor] != StateClass::Zero {
                terms.push(format!(
                    "(* {} {})",
                    function_name(probability),
                    self.value(successor)
                ));
            }
        }
        if let Some(rewards) = self.query.rewards() {
            terms.push(function_name(rewards[choice]));
        }
        sum(terms)
    }

    /// The formula that some successor of the choice has a lower rank than the state, or is no
    /// maybe state.
    fn lowers_rank(&self, state: StateId, choice: ChoiceId) -> String {
        let mut per_successor = Vec::<String>::new();
        for (successor, _) in self.query.graph.row(choice) {
            if self.qualitative.is_maybe(successor) {
                per_successor.push(format!("(< {} {})", self.rank(successor), self.rank(state)));
            } else {
                per_successor.push("true".into());
            }
        }
        any_of(per_successor)
    }
}

/// A graph analysis that fixes only the values that no scheduler can change, and rules out the
/// choices that make a reward infinite. It takes the direction that favours reaching the target:
/// the maximum of a probability, and the minimum of a negated probability or of a reward.
///
/// The result serves for both sides of a bound. Apart from the states that the formula itself
/// decides, it fixes only states in which even the best scheduler fails: the target is unreachable
/// or, for a reward, cannot be reached almost surely.
fn analysis_for_any_scheduler(query: &Query, table: &FunctionTable) -> Qualitative {
    let (direction, side): (Direction, Side) = match query.measure {
        Measure::Probability { negated: false, .. } => (Direction::Maximize, Side::Lower),
        // The caller rejects total rewards when a scheduler is sought.
        Measure::Probability { negated: true, .. }
        | Measure::RewardUntil { .. }
        | Measure::TotalReward { .. } => (Direction::Minimize, Side::Upper),
    };
    // A scheduler may give a choice the probability 0, which is like a transition that vanishes. So
    // a state from which only some schedulers reach the target almost surely must stay a maybe
    // state. `for_vanishing` ensures that if `side` is the side that losing the way to the target
    // can violate; it is not the specification's side. The `None` says that no transition is
    // certain to stay.
    Qualitative::for_vanishing(
        &Query {
            direction,
            ..query.clone()
        },
        table.generically_positive(),
        None,
        side,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Model;
    use crate::question::Question;
    use crate::testing::compiled;

    /// The formula for a state that may wait for ever, or toss a coin.
    fn formula(property: &str) -> String {
        let source = "mdp const double p; module m s : [0..2];
            [] s=0 -> true; [] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s>0 -> true; endmodule";
        let problem = compiled(
            &Model::parse("m.nm", source).unwrap(),
            &Question::new().property(property),
        )
        .problem;
        let specification = &problem.specifications[0];
        let query = specification.quantity.query().unwrap();
        BellmanConstraints::new(
            0,
            query,
            specification.relation.side(),
            Resolution::OwnScheduler,
            &problem.model.functions,
        )
        .formulas(StateId(0))
        .concat()
    }

    #[test]
    fn a_sought_scheduler_may_miss_the_target_to_meet_a_lower_bound_on_a_reward() {
        let source = "mdp const double p; module m s : [0..2];
            [] s=0 -> (s'=1); [] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s>0 -> true; endmodule
            rewards s=0 : 1; endrewards";
        let problem = compiled(
            &Model::parse("m.nm", source).unwrap(),
            &Question::new().property("R>=5 [F s=1]"),
        )
        .problem;
        let formulas = BellmanConstraints::new(
            0,
            problem.specifications[0].quantity.query().unwrap(),
            Side::Lower,
            Resolution::SoughtScheduler,
            &problem.model.functions,
        )
        .formulas(StateId(0));
        let takes_the_toss = format!("(or (> {} 0.0) (<= ", choice_variable(ChoiceId(1)));
        assert_eq!(formulas.len(), 1, "{formulas:?}");
        assert!(formulas[0].starts_with(&takes_the_toss), "{formulas:?}");
    }

    #[test]
    fn ranks_are_needed_only_where_the_solver_picks_the_choice() {
        let from_below = formula("Pmax>=0.5 [F s=1]");
        assert!(
            from_below.starts_with("(or ") && from_below.contains("rank"),
            "{from_below}"
        );

        let from_above = formula("Pmax<=0.5 [F s=1]");
        assert!(
            from_above.starts_with("(and ") && !from_above.contains("rank"),
            "{from_above}"
        );
    }
}
