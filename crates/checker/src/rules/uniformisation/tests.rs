//! Bounds from the likely states, compared with uniformisation of the whole chain.

use fastrand::Rng;
use parasyn_fixtures::{problem, query};
use parasyn_model::number::ratio;
use parasyn_model::{Budget, StateId, StateSet};

use super::chain::RoundedChain;
use super::projection::{Runs, Slice};
use super::*;
use crate::instance::Instance;

const STATES: usize = 9;

/// Calls `test` with a random ctmc whose rates have the given decimal exponents, its terminal
/// values, and tight bounds on the value of state 0 after the time 2.
fn with_random_chain(
    seed: u64,
    exponents: std::ops::Range<i32>,
    test: impl FnOnce(Motion<'_>, &[f64], [f64; 2], &mut Rng),
) {
    let mut random = Rng::with_seed(seed);
    let mut model = format!("ctmc const double p; module m s : [0..{}];", STATES - 1);
    for state in 0..STATES {
        for target in [
            (state + 1) % STATES,
            random.usize(..STATES),
            random.usize(..STATES),
        ] {
            let rate = format!("{}e{}*p", random.u8(1..10), random.i32(exponents.clone()));
            model += &format!("[] s={state} -> {rate} : (s'={target});");
        }
    }
    model += &format!(
        "endmodule rewards s={} : 3; [] s>4 : 0.5; endrewards",
        random.usize(..STATES)
    );

    let problem = problem(&model, "R<=1 [C<=2]", "0.1<=p<=2");
    let query = query(&problem);
    let moving = StateSet::from_fn(STATES, |state| {
        !seed.is_multiple_of(3) || state.index() % 4 != 3
    });
    let motion = Motion {
        graph: &query.graph,
        exit_rates: query.exit_rates().unwrap(),
        moving: &moving,
        rewards: query.rewards().filter(|_| seed.is_multiple_of(2)),
        instance: &Instance::new(&problem.model.functions, &[ratio(1, 3)]),
    };

    let terminal: Vec<f64> = (0..STATES)
        .map(|_| f64::from(random.u8(..3)) / 2.0)
        .collect();
    let chain = Uniformised::new(motion, 2.0).unwrap();
    let mut pass = Pass::new(chain, terminal.clone(), &[StateId(0)], false);
    let truth = pass.bounds(2.0, 1e-12, &Budget::default()).unwrap()[0];
    test(motion, &terminal, truth, &mut random);
}

#[test]
fn any_choice_of_kept_states_encloses_the_value() {
    for seed in 0..300 {
        with_random_chain(seed, -2..2, |motion, terminal, truth, random| {
            let chain = RoundedChain::new(motion).unwrap();
            let keeps_all = seed % 5 == 0;
            let mut runs = Runs::from_state(StateId(0));
            for time in [0.25, 0.25, 0.5, 1.0] {
                let kept: Vec<StateId> = motion
                    .moving
                    .members()
                    .filter(|_| keeps_all || random.u8(..8) > 0)
                    .collect();
                let slice = Slice::new(&chain, &kept, time).unwrap();
                runs = slice.advance(&runs, &Budget::default()).unwrap();
            }

            let rates = motion
                .moving
                .members()
                .map(|state| chain.exit_rate(state) * chain.reward(state));
            let ceiling = 1.0 + 2.001 * rates.sum::<f64>();
            let [lower, upper] = runs.bounds(&chain, [terminal; 2], ceiling).unwrap();
            assert!(
                lower <= truth[1] && truth[0] <= upper,
                "{seed}: {lower} {upper} {truth:?}"
            );
            assert!(!keeps_all || upper - lower < 1e-9 * (1.0 + upper), "{seed}");
        });
    }
}

#[test]
fn the_likely_states_give_the_precision_that_is_asked() {
    let mut answered = 0;
    for seed in 0..60 {
        with_random_chain(seed, -9..4, |motion, terminal, truth, _| {
            let projection = Projection {
                motion,
                terminal: [terminal; 2],
                root: StateId(0),
                time: 2.0,
                whole_steps: 2.0 * Uniformised::new(motion, 2.0).unwrap().rate,
                max_work: 1e8,
                budget: &Budget::default(),
            };
            if let Some([lower, upper]) = projection.bounds(1e-6, &mut None).unwrap() {
                assert!(
                    lower <= truth[1] && truth[0] <= upper && upper - lower <= 1.1e-6 * upper,
                    "{seed}"
                );
                answered += 1;
            }
        });
    }
    assert!(answered >= 55, "{answered}");
}

#[test]
fn the_runs_of_one_query_serve_another_without_further_steps() {
    for seed in 0..40 {
        with_random_chain(seed, -2..2, |motion, terminal, truth, _| {
            let first = Projection {
                motion: Motion {
                    rewards: None,
                    ..motion
                },
                terminal: [&[1.0; STATES]; 2],
                root: StateId(0),
                time: 2.0,
                whole_steps: 2.0 * Uniformised::new(motion, 2.0).unwrap().rate,
                max_work: 1e8,
                budget: &Budget::default(),
            };
            let mut runs = None;
            first.bounds(1e-9, &mut runs).unwrap().unwrap();

            let second = Projection {
                motion,
                terminal: [terminal; 2],
                max_work: 0.0,
                ..first
            };
            let [lower, upper] = second.bounds(1e-6, &mut runs).unwrap().unwrap();
            assert!(lower <= truth[1] && truth[0] <= upper, "{seed}");
        });
    }
}

#[test]
fn a_slice_keeps_each_moving_state_at_most_once() {
    with_random_chain(1, 0..1, |motion, _, _, _| {
        let chain = RoundedChain::new(motion).unwrap();
        assert!(Slice::new(&chain, &[StateId(0); 2], 1.0).is_none());
        let none_moves = RoundedChain::new(Motion {
            moving: &StateSet::empty(STATES),
            ..motion
        })
        .map(|chain| Slice::new(&chain, &[StateId(0)], 1.0).is_none());
        assert_eq!(none_moves, Ok(true));
    });
}

#[test]
fn a_huge_reward_for_a_jump_does_not_magnify_an_underflow() {
    let model = "ctmc const double p; module m s : [0..1]; [] s=0 -> 1e-20*p : (s'=1); [] s=1 -> 1e-302 : (s'=0); endmodule
        rewards s=1 : 1; endrewards";
    let problem = problem(model, "R<=1 [C<=1]", "1<=p<=2");
    let query = query(&problem);
    let projection = Projection {
        motion: Motion {
            graph: &query.graph,
            exit_rates: query.exit_rates().unwrap(),
            moving: &StateSet::full(2),
            rewards: query.rewards(),
            instance: &Instance::new(&problem.model.functions, &[ratio(1, 1)]),
        },
        terminal: [&[0.0; 2]; 2],
        root: StateId(0),
        time: 1.0,
        whole_steps: 1e5,
        max_work: 1e8,
        budget: &Budget::default(),
    };
    let [lower, upper] = projection.bounds(1e-6, &mut None).unwrap().unwrap();
    assert!(lower < 5e-21 && 5e-21 < upper, "{lower} {upper}");
}
