//! Values and derivatives of small interval models. `tests/random_intervals.rs` compares random
//! ones with brute force.

use crate::testing::assert_value_and_slope;

/// Each toss repeats, wins or loses.
const TOSS: &str = "dtmc const double p; module m s:[0..2];
    [] s=0 -> [0,0.5]:(s'=0) + [p/2,p]:(s'=1) + [0.3,0.9]:(s'=2); endmodule";

#[test]
fn nature_fills_its_favourites_first() {
    // The least value is (p/2) / (1 - 0), if 0.9 suffices. The greatest is p / (p + 0.3).
    assert_value_and_slope(TOSS, "Pmin>=0 [F s=1]", 0.25, 0.125, 0.5);
    assert_value_and_slope(
        TOSS,
        "Pmax>=0 [F s=1]",
        0.25,
        0.25 / 0.55,
        0.3 / 0.55f64.powi(2),
    );
}

#[test]
fn a_scheduler_avoids_a_row_in_which_nature_can_wait() {
    let model = "mdp const double p; module m s:[0..2];
        [] s=0 -> [0,1]:(s'=0) + [0,1]:(s'=1);
        [] s=0 -> [p,0.9]:(s'=1) + [0.1,1]:(s'=2); endmodule";
    assert_value_and_slope(model, "Pmaxmin>=0 [F s=1]", 0.25, 0.25, 1.0);
}

#[test]
fn a_reward_is_finite_where_nature_can_force_the_target() {
    let model = "dtmc const double p; module m s:[0..3];
        [] s=0 -> [0,1]:(s'=2) + [0,1]:(s'=3) + [0,p]:(s'=1); [] s=3 -> (s'=0); endmodule
        rewards s=0 : 1; endrewards";
    assert_value_and_slope(model, "Rmin>=0 [F s=1]", 0.25, 4.0, -16.0);
}
