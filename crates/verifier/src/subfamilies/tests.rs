//! Which holes are open, and the leaves that need no bound.

use parasyn_kernel::family::BlockSplit;

use super::*;
use crate::testing::{NoBounds, assert_fails, input, model_file};

/// `n` sizes the model. `h=3` makes it ill defined, and `unused` changes nothing.
const SKETCH: &str = "dtmc hole int n in {1..2}; hole int h in {1..3}; hole int unused in {0..1}; const double p;
    module m s : [0..n]; [] s=0 -> h/2 : (s'=n) + 1-h/2 : true; [] s>0 -> p : (s'=0) + 1-p : true; endmodule";

fn with_subfamilies<T>(region: &str, work: impl FnOnce(&Subfamilies<'_>, &Run) -> T) -> T {
    let (file, input, run) = (
        model_file(SKETCH),
        input("P>=0.5 [F s=n]", region),
        Run::default(),
    );
    let family = Family::of(&file, &input, &run).unwrap();
    let mut subfamilies = Subfamilies::new(&file, &input, &family, &run).unwrap();
    subfamilies.fix_as_needed(&[0, 0, 0], &run).unwrap();
    work(&subfamilies, &run)
}

/// Checks a leaf for the members with n=1 and the options of `h` from `first_option` on.
fn check(region: &str, first_option: usize, leaf: Leaf) -> Result<TreeFindings> {
    let split = |hole, options| TreeNode::Split(BlockSplit::Hole { hole, options });
    let undecided = TreeNode::Leaf(Leaf::Undecided);
    let tree = FamilyTree {
        is_open: vec![false, true, true],
        objective_bound: None,
        nodes: vec![
            split(0, 0..1),
            split(1, first_option..3),
            TreeNode::Leaf(leaf),
            undecided.clone(),
            undecided,
        ],
    };
    with_subfamilies(region, |subfamilies, run| {
        check_tree(subfamilies, tree, &NoBounds, run)
    })
}

#[test]
fn only_a_hole_that_sizes_the_model_is_fixed() {
    with_subfamilies("", |subfamilies, _| {
        assert_eq!(subfamilies.is_open(), [false, true, true])
    });
}

#[test]
fn a_block_is_ill_defined_only_if_all_its_members_are() {
    assert_eq!(
        check("", 2, Leaf::IllDefined).unwrap().blocks[0].share,
        1.0 / 6.0
    );
    assert_fails(
        check("", 1, Leaf::IllDefined),
        "subfamily 1: its claim is not shown",
    );
}

#[test]
fn a_block_is_outside_only_if_all_its_members_are() {
    assert!(check("h*n<=2", 2, Leaf::Outside).is_ok());
    assert_fails(check("h*n<=2", 1, Leaf::Outside), "not shown");
}

#[test]
fn a_member_stands_only_for_a_block_of_its_likes() {
    assert_fails(check("", 1, Leaf::Like(vec![0, 1, 0])), "not shown");
    assert_fails(
        check("", 1, Leaf::Like(vec![0, 0, 0])),
        "does not stand for its block",
    );
}

#[test]
fn a_verdict_needs_a_bound_and_a_stated_range() {
    assert_fails(
        check("0.1<=p<=0.9", 1, Leaf::Safe),
        "no bound shows its claim",
    );
    assert_fails(check("0.1<=p<=0.9", 1, Leaf::NoBetter), "not shown");
    assert_fails(check("p<=0.9", 1, Leaf::Safe), "not shown");
}

#[test]
fn a_share_is_counted_or_sampled_and_known_to_be_unreliable_if_members_are_rare() {
    let share = |region: &str| {
        let file = model_file(
            "dtmc const int a; const int b; module m s : bool; [] true -> (s'=a<b); endmodule",
        );
        let input = Input {
            measures_volume: true,
            ..input("P>=0.5 [F s]", region)
        };
        let family = Family::of(&file, &input, &Run::default()).unwrap();
        let subfamilies = Subfamilies::new(&file, &input, &family, &Run::default()).unwrap();
        let AdmittedShare { share, is_reliable } =
            admitted_share(&subfamilies, subfamilies.whole());
        is_reliable.then_some(share)
    };
    assert_eq!(share("1<=a<=2, 1<=b<=3, a*b<=2"), Some(0.5));
    assert_eq!(share("1<=a<=100, 1<=b<=100, a+b=101"), Some(0.01));
    assert!((share("1<=a<=100, 1<=b<=100, a<=b").unwrap() - 0.505).abs() < 0.005);
    assert_eq!(share("1<=a<=100, 1<=b<=100, a*b=360"), None);
}
