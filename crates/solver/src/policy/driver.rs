//! The loop of policy iteration (Howard, 1960).
//!
//! ```text
//! repeat
//!     evaluate:  solve v = r + P v, for the rewards r and the matrix P of the present policy
//!     improve:   at each node, switch to a row that does better under v
//! until no node switches
//! ```
//!
//! A *node* is an unknown of the Bellman equations, a *row* is one of its choices, and a policy
//! picks a row at each node.
//!
//! The callers differ in their type of number, their linear solver and their players, so each
//! supplies the two steps. The loop owns the limits on rounds and time, and the recovery from an
//! *improper* policy: one under which a run may never end, so that the linear system is singular.

use parasyn_model::Budget;

use crate::failure::Failure;
use crate::settings::driver::UNTIMED_ROUNDS;

/// The result of an improvement step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// The policy has to be evaluated again.
    Changed,
    /// The values of the last evaluation are the solution.
    Stable,
}

impl Progress {
    /// `Changed` if `has_changed`, and else `Stable`.
    pub fn from_change(has_changed: bool) -> Progress {
        if has_changed {
            Progress::Changed
        } else {
            Progress::Stable
        }
    }
}

/// A policy and its values, with the two steps that update them.
pub trait PolicyIteration {
    /// Computes the values of the present policy. Rounds are counted from 0.
    fn evaluate(&mut self, round: usize) -> Result<(), Failure>;

    /// Switches to the rows that do better under the values of the last evaluation.
    fn improve(&mut self) -> Result<Progress, Failure>;

    /// Replaces an improper policy by a proper one. Returns false if there is none left to try.
    fn restart(&mut self) -> bool {
        false
    }
}

/// Evaluates and improves until the policy is stable. Fails with [`Failure::TooManyRounds`] if it
/// still changes in the last of `max_rounds` rounds. A restart uses up a round too.
pub fn iterate(
    steps: &mut impl PolicyIteration,
    max_rounds: usize,
    budget: &Budget,
) -> Result<(), Failure> {
    for round in 0..max_rounds {
        // Most SCCs are tiny and are solved in the first rounds, which therefore skip the clock.
        if round >= UNTIMED_ROUNDS {
            budget.check()?;
        }

        match steps.evaluate(round) {
            Ok(()) => {}
            Err(Failure::ImproperPolicy) if steps.restart() => continue,
            Err(failure) => return Err(failure),
        }

        if steps.improve()? == Progress::Stable {
            return Ok(());
        }
    }
    Err(Failure::TooManyRounds)
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use parasyn_model::Stop;

    use super::*;

    /// Policy 0 is improper, and each later one improves to the next, up to policy 5.
    struct Ladder {
        policy: u32,
        may_restart: bool,
    }

    impl PolicyIteration for Ladder {
        fn evaluate(&mut self, _: usize) -> Result<(), Failure> {
            if self.policy == 0 {
                Err(Failure::ImproperPolicy)
            } else {
                Ok(())
            }
        }

        fn improve(&mut self) -> Result<Progress, Failure> {
            self.policy += 1;
            Ok(Progress::from_change(self.policy <= 5))
        }

        fn restart(&mut self) -> bool {
            self.policy = 1;
            self.may_restart
        }
    }

    fn climb(may_restart: bool, rounds: usize, budget: &Budget) -> Result<(), Failure> {
        iterate(
            &mut Ladder {
                policy: 0,
                may_restart,
            },
            rounds,
            budget,
        )
    }

    #[test]
    fn an_improper_policy_fails_unless_it_can_be_replaced() {
        assert_eq!(climb(true, 6, &Budget::default()), Ok(()));
        assert_eq!(
            climb(false, 6, &Budget::default()),
            Err(Failure::ImproperPolicy)
        );
    }

    #[test]
    fn the_limits_on_rounds_and_on_time_are_told_apart() {
        let expired = Budget {
            deadline: Some(Instant::now()),
            ..Budget::default()
        };
        assert_eq!(
            climb(true, 5, &Budget::default()),
            Err(Failure::TooManyRounds)
        );
        assert_eq!(
            climb(true, 6, &expired),
            Err(Failure::Stopped(Stop::TimeLimit))
        );
    }
}
