//! Lists the members of small families, and compares them with brute force.

use super::*;
use crate::testing::{assert_fails, input, model_file};

const HOLES: &str = "dtmc const int a; const int b; const bool c; const double p;
    module m s : bool; [] true -> true; endmodule";

fn family(region: &str) -> Result<Family> {
    Family::of(&model_file(HOLES), &input("", region), &Run::default())
}

#[track_caller]
fn assert_members(condition: &str, holds: fn(i32, i32) -> bool) {
    let mut expected = Vec::new();
    for a in -4..=4 {
        expected.extend((-4..=4).filter(|&b| holds(a, b)).map(|b| vec![a, b]));
    }
    let family = family(&format!("-4<=a<=4, -4<=b<=4, {condition}")).unwrap();
    assert_eq!(family.all().unwrap(), expected);
}

#[test]
fn the_members_are_exactly_the_solutions() {
    assert_members("2*a + 3*b <= 1", |a, b| 2 * a + 3 * b <= 1);
    assert_members("2*a - 4*b > 2", |a, b| 2 * a - 4 * b > 2);
    assert_members("a + b = 3", |a, b| a + b == 3);
    assert_members("a*b >= 6", |a, b| a * b >= 6);
    assert_members("0.5*a < 1", |a, _| a < 2);
}

#[test]
fn a_comparison_with_a_real_parameter_excludes_no_member() {
    assert_members("a + p <= 0", |_, _| true);
}

#[test]
fn without_discrete_parameters_there_is_one_member() {
    let family = family("0.1<=p<=0.9").unwrap();
    assert!(!family.has_parameters());
    assert_eq!(family.all().unwrap(), [HoleValues::new()]);
}

#[test]
fn a_bool_counts_as_a_number_and_bounds_pass_through_sums() {
    let family = family("a>=0, a + c <= 1").unwrap();
    assert_eq!(family.all().unwrap(), [[0, 0], [0, 1], [1, 0]]);
    assert_eq!(family.assignment(&[0, 1]).to_string(), "a=0, c=true");
    assert!(!family.admits(&[1, 1]) && !family.admits(&[0]));
}

#[test]
fn ranges_must_be_bounded_and_not_empty() {
    assert_fails(family("a>=0"), "needs a lower and an upper bound");
    assert_fails(family("a>=0, a<b"), "needs a lower and an upper bound");
    assert_fails(family("0<=a<=1e12"), "limits of an int");
    assert_fails(family("1<a<2"), "the region is empty");
}

#[test]
fn a_bound_is_carried_along_a_long_chain() {
    let constants: String = (0..12).map(|i| format!("const int a{i}; ")).collect();
    let model = format!("dtmc {constants} module m s : bool; [] true -> true; endmodule");
    let chain: String = (0..11).map(|i| format!("a{i}<a{}, ", i + 1)).collect();
    let region = format!("0<=a0, {chain}a11<=12");

    let family = Family::of(&model_file(&model), &input("", &region), &Run::default()).unwrap();
    let expected: Vec<Range> = (0..12).map(|i| [i, i + 1]).collect();
    assert_eq!(family.ranges, expected);
}

#[test]
fn a_large_family_is_not_listed_but_can_be_searched() {
    let family = family("1<=a<=1000, 1<=b<=1000, a+b<=1000").unwrap();
    assert_eq!(family.all(), None);
    assert_eq!(family.near(&[600, 600], None).unwrap(), [600, 400]);
    assert_eq!(family.near(&[600, 600], Some(1)).unwrap(), [400, 600]);
}
