use parasyn_model::{Model, StateId};
use parasyn_syntax::Result;
use parasyn_syntax::term::Structure;

use crate::RewardValues;
use crate::testing::{built, condition, conditions, shown};

/// The first reward structure of a program, and the model that holds its functions.
fn first_rewards(text: &str) -> Result<(RewardValues, Model)> {
    let space = built(text);
    let mut model = space.model.clone();
    let values = space.rewards(Structure::Declared(0), &mut model)?;
    Ok((values, model))
}

const TWO_ACTIONS: &str = "const double p; module m x : [0..2];
    [a] x=0 -> (x'=1); [b] x=0 -> (x'=2); endmodule";

#[test]
fn the_items_whose_guards_hold_are_added() {
    let (values, model) = first_rewards(&format!(
        "mdp {TWO_ACTIONS} rewards true : x; x=1 : p; [a] true : 5; [a] x=0 : 1; endrewards"
    ))
    .unwrap();
    assert_eq!(shown(&model, &values.of_state), ["0", "1+p", "2"]);
    assert_eq!(shown(&model, &values.of_choice), ["6", "0", "0", "0"]);
    assert_eq!(conditions(&model), ["1+p >= 0"]);
}

#[test]
fn a_merged_choice_earns_the_expected_reward_of_its_actions() {
    let text = format!("dtmc {TWO_ACTIONS} rewards [a] true : 1; [b] true : 4; endrewards");
    let (values, model) = first_rewards(&text).unwrap();
    assert_eq!(shown(&model, &values.of_choice), ["5/2", "0", "0"]);
}

#[test]
fn a_step_of_a_ctmc_earns_the_state_reward_for_the_expected_stay() {
    let (values, mut model) = first_rewards(
        "ctmc module m x : [0..1]; [a] x=0 -> 4 : (x'=1); endmodule
         rewards x=0 : 2; [a] true : 1; endrewards",
    )
    .unwrap();
    let per_step = values.per_step(&mut model);
    assert_eq!(shown(&model, &per_step), ["3/2", "0"]);
}

#[test]
fn many_items_are_found_by_their_pins() {
    let items: String = (0..100).map(|x| format!("x={x} : {};", 2 * x)).collect();
    let (values, model) = first_rewards(&format!(
        "dtmc module m x : [0..99]; [] x<99 -> (x'=x+1); endmodule rewards {items} endrewards"
    ))
    .unwrap();
    let wanted: Vec<String> = (0..100).map(|x| (2 * x).to_string()).collect();
    assert_eq!(shown(&model, &values.of_state), wanted);
}

#[test]
fn only_the_total_reward_must_not_be_negative() {
    let with_items =
        |items: &str| first_rewards(&format!("mdp {TWO_ACTIONS} rewards {items} endrewards"));
    assert!(with_items("true : -1; true : 1;").is_ok());
    let error = with_items("true : -1; x<2 : 1;").unwrap_err();
    assert!(error.to_string().contains("a reward is negative: -1"));
}

#[test]
fn the_guard_of_a_reward_may_hold_no_parameter() {
    let error = first_rewards(&format!("mdp {TWO_ACTIONS} rewards p>0 : 1; endrewards"));
    assert!(error.unwrap_err().to_string().contains("parameter `p`"));
}

#[test]
fn satisfying_states_are_listed_or_the_fault_is_reported() {
    let space = built(&format!("mdp {TWO_ACTIONS}"));
    let satisfying = |text: &str| space.satisfying(&condition("x : [0..2];", text).1);
    let states: Vec<StateId> = satisfying("!(x=1)").unwrap().members().collect();
    assert_eq!(states, [0, 2].map(StateId));
    assert!(satisfying("mod(1,x)=0").is_err());
}

#[test]
fn moves_name_their_commands_and_successors() {
    let space = built(&format!("dtmc {TWO_ACTIONS}"));
    let moves = space.moves(&[StateId(0), StateId(1)]).unwrap();
    assert_eq!(moves[0].len(), 2);
    assert_eq!(moves[0][1].commands[0].action, "b");
    assert_eq!(moves[0][1].successors, [2].map(StateId));
    assert!(moves[1].is_empty());
}
