use std::sync::atomic::Ordering;

use parasyn_model::{Budget, ChoiceId, StateId, Stop};

use crate::testing::{built, condition, conditions, program, refusal, rows, shown, valuations};
use crate::{BuildError, build};

#[test]
fn states_are_numbered_breadth_first_in_the_order_of_the_branches() {
    let space = built(
        "dtmc module m x : [0..9];
           [] x=0 -> 0.5 : (x'=7) + 0.5 : (x'=3);
           [] x=3 -> (x'=1);
           [] x=7 -> (x'=9);
         endmodule",
    );
    assert_eq!(valuations(&space), ["0", "7", "3", "9", "1"]);
    assert_eq!(
        rows(&space.model),
        ["1:1/2 2:1/2", "3:1", "4:1", "3:1", "4:1"]
    );
}

#[test]
fn the_numbering_holds_across_batches() {
    // A binary tree in which the children of x are 2x+1 and 2x+2.
    let space = built(
        "dtmc module m x : [0..4000];
           [] x<2000 -> 0.5 : (x'=2*x+1) + 0.5 : (x'=2*x+2);
         endmodule",
    );
    let wanted: Vec<String> = (0..=4000).map(|x| x.to_string()).collect();
    assert_eq!(valuations(&space), wanted);
}

#[test]
fn initial_states_come_first() {
    let space = built("dtmc module m x : [0..5]; [] true -> (x'=0); endmodule init x>3 endinit");
    assert_eq!(valuations(&space), ["4", "5", "0"]);
    assert_eq!(space.model.graph.initial(), [0, 1].map(StateId));
}

#[test]
fn synchronised_commands_multiply_their_probabilities() {
    let space = built(
        "dtmc const double p;
         module a x : [0..2]; [go] x=0 -> p : (x'=1) + 1-p : (x'=2); endmodule
         module b y : [0..2]; [go] y=0 -> 0.25 : (y'=1) + 0.75 : (y'=2); endmodule",
    );
    assert_eq!(valuations(&space), ["0,0", "1,1", "2,1", "1,2", "2,2"]);
    assert_eq!(
        rows(&space.model)[0],
        "1:1/4*p 2:1/4-1/4*p 3:3/4*p 4:3/4-3/4*p"
    );
}

#[test]
fn an_action_needs_an_enabled_command_in_every_module_that_has_it() {
    let space = built(
        "mdp module a x : [0..1]; [go] true -> (x'=1); endmodule
         module b y : [0..1]; [go] y=1 -> true; [] y=0 -> (y'=1); endmodule",
    );
    assert_eq!(valuations(&space), ["0,0", "0,1", "1,1"]);
    assert_eq!(rows(&space.model), ["1:1", "2:1", "2:1"]);
}

#[test]
fn each_combination_of_enabled_commands_is_a_choice() {
    let space = built(
        "mdp module a x : [0..2]; [go] x=0 -> (x'=1); [go] x=0 -> (x'=2); endmodule
         module b y : [0..2]; [go] y=0 -> (y'=1); [go] y=2 -> true; [go] y=0 -> (y'=2); endmodule
         module c z : [0..2]; [go] z=0 -> (z'=1); [go] z=0 -> (z'=2); endmodule",
    );
    assert_eq!(space.model.graph.choices(StateId(0)).len(), 8);
    assert_eq!(
        valuations(&space)[1..],
        [
            "1,1,1", "1,1,2", "1,2,1", "1,2,2", "2,1,1", "2,1,2", "2,2,1", "2,2,2"
        ]
    );
}

#[test]
fn synchronised_commands_may_not_write_one_global() {
    let with_guard = |guard: &str| {
        format!(
            "mdp global g : [0..2];
             module a [go] g=0 -> (g'=1); endmodule
             module b [go] {guard} -> (g'=2); [go] g=0 -> true; endmodule"
        )
    };
    assert!(refusal(&with_guard("g=0")).contains("both write the global `g`"));
    assert_eq!(valuations(&built(&with_guard("g=2"))), ["0", "1"]);
}

#[test]
fn a_dtmc_merges_its_choices_with_equal_weights() {
    let space = built(
        "dtmc module m x : [0..2];
           [a] x=0 -> (x'=1);
           [b] x=0 -> 0.5 : (x'=1) + 0.5 : (x'=2);
         endmodule",
    );
    assert_eq!(rows(&space.model)[0], "1:3/4 2:1/4");
    assert_eq!(
        space.actions_of(ChoiceId(0)).collect::<Vec<_>>(),
        ["a", "b"]
    );
}

#[test]
fn a_ctmc_merges_its_choices_by_their_rates() {
    let model = built(
        "ctmc const double r; module m x : [0..3];
           [a] x=0 -> 1 : (x'=1);
           [b] x=0 -> 3 : (x'=2);
           [] x=1 -> r : (x'=3);
           [] x=2 -> 0 : (x'=0);
         endmodule",
    )
    .model;
    assert_eq!(rows(&model), ["1:1/4 2:3/4", "3:1", "2:1", "3:1"]);
    assert_eq!(shown(&model, &model.exit_rates), ["4", "r", "1", "1"]);
    assert_eq!(conditions(&model), ["r >= 0", "r > 0"]);
}

#[test]
fn a_deadlock_gets_a_self_loop_without_an_action() {
    let space = built("mdp module m x : [0..1]; [a] x=0 -> (x'=1); endmodule");
    assert_eq!(rows(&space.model), ["1:1", "1:1"]);
    assert_eq!(
        space.deadlocks().members().collect::<Vec<_>>(),
        [1].map(StateId)
    );
    assert_eq!(space.actions_of(ChoiceId(1)).count(), 0);
}

#[test]
fn a_state_at_which_exploration_stops_is_no_deadlock() {
    let (_, stop_at) = condition("x : [0..9];", "x=2");
    let counter = program("dtmc module m x : [0..9]; [] x<9 -> (x'=x+1); endmodule");
    let space = build(counter, Some(&stop_at), &Budget::default()).unwrap();
    assert_eq!(rows(&space.model), ["1:1", "2:1", "2:1"]);
    assert!(space.deadlocks().is_empty());
}

#[test]
fn parametric_probabilities_give_conditions() {
    let space = built(
        "dtmc const double p; const double q;
         module m x : [0..2]; [] x=0 -> p : (x'=1) + q : (x'=2); endmodule",
    );
    assert_eq!(conditions(&space.model), ["p >= 0", "q >= 0", "-1+p+q = 0"]);
}

#[test]
fn a_sum_close_to_one_is_scaled() {
    let space = built(
        "dtmc module m x : [0..2]; [] x=0 -> 0.333333 : (x'=1) + 0.666666 : (x'=2); endmodule",
    );
    assert!(space.has_normalised());
    assert_eq!(rows(&space.model)[0], "1:1/3 2:2/3");
}

#[test]
fn faulty_commands_are_refused_only_if_they_fire() {
    for (update, message) in [
        ("0.5 : true + 0.4 : true", "sum to 0.9"),
        ("1.5 : true + -0.5 : true", "a probability is negative"),
        ("(x'=x+3)", "sets `x` to 3, outside its range 0..2"),
        ("(x'=mod(1,x))", "mod by zero"),
    ] {
        let with_guard =
            |guard: &str| format!("dtmc module m x : [0..2]; [] {guard} -> {update}; endmodule");
        assert!(refusal(&with_guard("x=0")).contains(message), "{update}");
        assert_eq!(rows(&built(&with_guard("x=1")).model), ["0:1"]);
    }
}

#[test]
fn an_earlier_conjunct_protects_a_later_one() {
    let with_guard =
        |guard: &str| format!("dtmc module m x : [0..2]; [] {guard} -> true; endmodule");
    assert!(built(&with_guard("x>0 & mod(2,x)=0")).deadlocks()[StateId(0)]);
    assert!(refusal(&with_guard("x<2 & mod(2,x)=0")).contains("mod by zero"));
}

#[test]
fn any_number_of_guards_gives_the_same_chain() {
    // These sizes use one word of commands, several words, and the index of pinned variables.
    for length in [10, 200, 1500] {
        let commands: String = (0..length)
            .rev()
            .map(|x| format!("[] x={x} & !b -> (x'={});", x + 1))
            .collect();
        let space = built(&format!(
            "dtmc module m x : [0..{length}]; b : bool; {commands} endmodule"
        ));
        let wanted: Vec<String> = (0..=length).map(|x| format!("{x},false")).collect();
        assert_eq!(valuations(&space), wanted);
    }
}

#[test]
fn an_interrupt_ends_the_exploration() {
    let budget = Budget::default();
    budget.interrupted.store(true, Ordering::Relaxed);
    let result = build(program("dtmc module m x : bool; endmodule"), None, &budget);
    assert!(matches!(
        result,
        Err(BuildError::Stopped(Stop::Interrupted))
    ));
}
