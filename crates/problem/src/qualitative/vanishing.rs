//! Bounds over a box that follow from the graph alone.

use parasyn_model::graph::{Quantifier, Search};
use parasyn_model::{Direction, StateSet, all_states, complement};

use crate::{Measure, Query};

/// The states whose expected reward is infinite whichever of the `possible` functions vanish, if no `certain` one does.
pub fn surely_infinite(query: &Query, possible: &[bool], certain: &[bool]) -> StateSet {
    let search: Search<'_> = Search {
        graph: &query.graph,
        positive: possible,
    };
    let everywhere: StateSet = all_states(query.graph.state_count());
    let nowhere: StateSet = complement(&everywhere);
    let (towards, away) = quantifiers(query.direction);
    let leading_to = |set: &StateSet, through: &StateSet| {
        search.attract_regardless(set, through, towards, certain, |_| true, |_| false)
    };
    match &query.measure {
        Measure::Probability { .. } => nowhere,
        Measure::RewardUntil { target, .. } => leading_to(
            &complement(&search.attract(target, &everywhere, away, |_| true)),
            &complement(target),
        ),
        Measure::TotalReward { rewards } => {
            // The largest set that runs do not leave, and in which they keep coming to a reward.
            let mut earning: StateSet = everywhere.clone();
            loop {
                let closed: StateSet =
                    complement(&search.attract(&complement(&earning), &everywhere, away, |_| true));
                let stays = |choice: usize| search.successors(choice).all(|next| closed[next]);
                let pays = |choice: usize| certain[rewards[choice].index()];
                earning =
                    search.attract_regardless(&nowhere, &closed, towards, certain, stays, pays);
                if earning == closed {
                    return leading_to(&earning, &everywhere);
                }
            }
        }
    }
}

/// The states from which a probability's target is reached almost surely, whichever functions vanish.
pub fn surely_reaching(query: &Query, possible: &[bool], certain: &[bool]) -> StateSet {
    let search: Search<'_> = Search {
        graph: &query.graph,
        positive: possible,
    };
    let Measure::Probability {
        allowed,
        target,
        negated,
    } = &query.measure
    else {
        return StateSet::with_capacity(query.graph.state_count());
    };
    let (towards, away) = quantifiers(if *negated {
        query.direction.opposite()
    } else {
        query.direction
    });
    // The largest set that runs do not leave before the target, and from all of which they are forced towards it.
    let mut reaching: StateSet = allowed | target;
    loop {
        let closed: StateSet =
            complement(
                &search.attract(&complement(&reaching), &complement(target), away, |_| true),
            );
        let stays = |choice: usize| search.successors(choice).all(|next| closed[next]);
        reaching = search.attract_regardless(target, &closed, towards, certain, stays, |_| false);
        if reaching == closed {
            return reaching;
        }
    }
}

/// A maximising scheduler needs one choice that leads towards a set; a minimising one must have none that leads away.
fn quantifiers(direction: Direction) -> (Quantifier, Quantifier) {
    match direction {
        Direction::Maximize => (Quantifier::SomeChoice, Quantifier::EveryChoice),
        Direction::Minimize => (Quantifier::EveryChoice, Quantifier::SomeChoice),
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::{Maximize, Minimize};
    use parasyn_model::Model;

    use super::*;
    use crate::testing::{members, model, reach, reward_until, total_reward};

    /// Runs an analysis in which exactly the functions that are not constant may vanish.
    fn run(
        analysis: fn(&Query, &[bool], &[bool]) -> StateSet,
        model: &Model,
        query: &Query,
    ) -> Vec<usize> {
        let table = &model.functions;
        let possible = table.generically_positive();
        let certain: Vec<bool> = table
            .ids()
            .map(|id| possible[id.index()] && table.as_constant(id).is_some())
            .collect();
        members(&analysis(query, &possible, &certain))
    }

    #[test]
    fn the_target_is_surely_reached_unless_a_loop_may_become_absorbing() {
        let model = model("1:p 2:1-p; 1:1; 1:1/2 2:1/2; 1:p 3:1-p");
        assert_eq!(
            run(surely_reaching, &model, &reach(&model, &[1], Maximize)),
            [0, 1, 2]
        );
    }

    #[test]
    fn a_minimising_scheduler_avoids_the_target_if_it_can() {
        let model = model("0:1 | 1:1; 1:1");
        assert_eq!(
            run(surely_reaching, &model, &reach(&model, &[1], Maximize)),
            [0, 1]
        );
        assert_eq!(
            run(surely_reaching, &model, &reach(&model, &[1], Minimize)),
            [1]
        );
    }

    #[test]
    fn a_reward_is_surely_infinite_only_through_certain_transitions_and_rewards() {
        let mut model = model("1:p 2:1-p; 1:1; 2:1; 1:1/2 2:1/2");
        let until = reward_until(&mut model, "1 0 0 1", &[1], Maximize);
        assert_eq!(run(surely_infinite, &model, &until), [2, 3]);
        let total = total_reward(&mut model, "0 q 1 0", Maximize);
        assert_eq!(run(surely_infinite, &model, &total), [2, 3]);
    }
}
