//! Step bounds in fixed-point numbers, compared with the oracle.

use fastrand::Rng;

use crate::bounds::{Bound, Fact};
use crate::error::Error;
use crate::numbers::Direction::Maximize;
use crate::numbers::{Rational, ratio};
use crate::query::{Horizon, Measure};
use crate::support::Support;
use crate::testing::case::Case;
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;
use crate::testing::{random, range};

/// The upper bound minus the lower one, for the first initial state.
fn width(bounds: &[std::sync::Arc<Bound>; 2]) -> Rational {
    let signed = bounds
        .iter()
        .filter_map(|bound| Fact::constant_bound(&bound.facts[0]));
    signed.fold(Rational::ZERO, |sum, bound| sum + bound)
}

#[test]
fn the_bounds_are_true_over_a_box_and_tight_at_a_point() {
    let mut compared = 0;
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let horizon = Horizon::Steps {
            delay: rng.u32(..3),
            window: Some(rng.u32(..9)),
        };
        let mut model = random::model(rng, horizon);
        if !model.measure.is_probability() {
            for state in model
                .states
                .iter_mut()
                .filter(|state| state.label.stop() == Some(true))
            {
                *state = stop(false);
            }
        }

        let thirds = [range(1, 1, 3), range(2, 2, 7)];
        for (ranges, is_point) in [(&thirds[..], true), (&random::ranges(rng), false)] {
            let case = Case::new(&model.system(), ranges);
            let bounds = Bound::by_iteration(&case.support, &|| false).unwrap();
            bounds.iter().for_each(|bound| case.assert_true(bound));
            assert!(!is_point || width(&bounds) < ratio(1, 1 << 48), "{seed}");
            compared += case.samples.len();
        }
    }
    assert!(compared > 1000);
}

#[test]
fn halves_stay_exact_and_a_fixed_point_ends_the_steps() {
    let states = [moving([fair(1, 2)]), stop(true), stop(false)];
    let model = Model::new(Measure::Reach, Maximize, states).with_steps(0, Some(u32::MAX));
    let bounds = Bound::by_iteration(&model.support(), &|| false).unwrap();
    assert_eq!(width(&bounds), Rational::ZERO);
    assert_eq!(bounds[1].facts[0].constant_bound(), Some(ratio(1, 2)));

    let interrupted = Bound::by_iteration(&model.support(), &|| true);
    assert_eq!(interrupted.err(), Some(Error::Interrupted));
}

#[test]
fn other_systems_are_refused() {
    let iterate = |model: &Model| {
        let support = Support::new(&model.system(), &unit_box()).unwrap();
        Bound::by_iteration(&support, &|| false)
    };
    let reward = Model::new(
        Measure::TotalReward,
        Maximize,
        [moving([to(1)]), stop(true)],
    );
    assert_malformed(iterate(&reward), "there is no last step");

    let mut bounded = reward.with_steps(0, Some(2));
    assert_malformed(iterate(&bounded), "a reward has a stop with the value 1");
    let reciprocal = bounded.functions.product(&[(P, -1)]);
    bounded.states = vec![moving([to(0).earning(reciprocal)])];
    bounded.initial = vec![0];
    assert_malformed(iterate(&bounded), "a function may be undefined");
}
