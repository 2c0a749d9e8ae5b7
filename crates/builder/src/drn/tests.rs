use parasyn_model::{Budget, Condition, FunctionId, Sign, StateId};
use parasyn_syntax::term::Structure;
use parasyn_syntax::{Bindings, Source};

use super::{declared_parameters, is_drn, read};
use crate::testing::{conditions, rows, shown};
use crate::{BuildError, StateSpace};

const MDP: &str = "// A comment
@type: MDP
@parameters
p
@placeholders
$0 : 1-p
@reward_models
time cost
@nr_states
2
@nr_choices
3
@model
state 0 [1, 0] init \"two words\"
  action a [0, 2*p]
    0 : p
    1 : $0
  action 1 [0, 0]
    1 : 1
state 1 [0, 0] goal
  action __NOLABEL__ [0, 0]
    1 : 1
";

const CTMC: &str = "@type: CTMC
@parameters
r
@nr_states
3
@model
state 0 !4 init
  1 : 1
  2 : 3
state 1 !2 * r
  0 : r
  2 : r
state 2 !0
";

fn try_read(text: &str) -> Result<StateSpace, BuildError> {
    let source = Source::new("file", text);
    Ok(read(&source, &Bindings::default(), &Budget::default())?.0)
}

fn assert_refused(text: &str, faults: &[(&str, &str, &str)]) {
    for (old, new, message) in faults {
        let error = try_read(&text.replacen(old, new, 1)).unwrap_err();
        assert!(error.to_string().contains(message), "{new}: {error}");
    }
}

#[test]
fn a_file_is_recognised_by_its_first_section() {
    assert!(is_drn(&Source::new("file", MDP)));
    assert!(!is_drn(&Source::new("file", "// @type\nmdp")));
    assert_eq!(declared_parameters(&Source::new("file", MDP)), ["p"]);
}

#[test]
fn parameters_are_found_on_the_line_of_their_title() {
    let text = MDP.replacen("@parameters\np", "@parameters: p q\nr", 1);
    let source = Source::new("file", text.as_str());
    assert_eq!(declared_parameters(&source), ["p", "q", "r"]);
}

#[test]
fn an_mdp_keeps_its_numbering_actions_and_rewards() {
    let space = try_read(MDP).unwrap();
    assert_eq!(rows(&space.model), ["0:p 1:1-p | 1:1", "1:1"]);
    assert_eq!(conditions(&space.model), ["p >= 0", "1-p >= 0"]);
    assert_eq!(space.action_names(), ["a", ""]);
    assert_eq!(space.reward_names(), ["time", "cost"]);

    let mut model = space.model.clone();
    let cost = space.rewards(Structure::Declared(1), &mut model).unwrap();
    assert_eq!(shown(&model, &cost.of_choice), ["2*p", "0", "0"]);
}

#[test]
fn a_faulty_header_is_refused() {
    assert_refused(
        MDP,
        &[
            ("MDP", "POMDP", "models of this type"),
            ("@type: MDP", "", "must come before this"),
            ("@placeholders", "@other", "unknown section"),
            ("\np\n", "\np p\n", "listed twice"),
            ("$0 : 1-p", "$0", "expected `$name : value`"),
            ("\n2\n", "\ntwo\n", "expected a whole number"),
            ("\n2\n", "\n5000000000\n", "does not fit 32 bits"),
            ("\n2\n", "\n3\n", "the file lists 2 states"),
            ("\n3\n", "\n4\n", "the file lists 3 choices"),
        ],
    );
    let error = try_read("@type: MDP").unwrap_err();
    assert!(error.to_string().contains("ends before its @model"));
}

#[test]
fn faulty_states_are_refused() {
    assert_refused(
        MDP,
        &[
            ("MDP", "DTMC", "only one action"),
            ("state 1", "state 2", "expected state 1"),
            ("0 : p", "2 : p", "no such state"),
            ("0 : p", "0 p", "expected `state`, `action`"),
            ("1 : 1", "1 : 0.5", "sum to 0.5"),
            ("1 : 1", "1 : 0", "this action has no transition"),
            ("[1, 0]", "[1]", "expected 2 rewards"),
            ("[1, 0]", "[1, 0", "expected `]`"),
            ("init", "", "has the label init"),
        ],
    );
}

#[test]
fn faulty_values_are_refused() {
    assert_refused(
        MDP,
        &[
            ("0 : p", "0 : q", "not listed under @parameters"),
            ("0 : p", "0 : p/0", "division by zero"),
            ("0 : p", "0 : 2^p", "an exponent must be a number"),
            ("0 : p", "0 : p^20000", "exponent is too large"),
            ("0 : p", "0 : (p", "expected `)`"),
            ("0 : p", "0 : p p", "expected an operator"),
            ("0 : p", "0 : 0,5", "decimal comma"),
            ("0 : p", "0 : 2p", "malformed"),
            ("0 : p", "0 : [0.2, 0.1]", "an interval is empty"),
            ("0 : p", "0 : [0,1, 0,2]", "decimal comma"),
            ("0 : p", "0 : [0.1 0.2]", "expected `,`"),
        ],
    );
}

#[test]
fn a_power_binds_tighter_than_a_minus() {
    let space = try_read(&MDP.replace("0 : p", "0 : -p^2 + 25e-2")).unwrap();
    assert_eq!(rows(&space.model)[0], "0:1/4-p^2 1:1-p | 1:1");
}

#[test]
fn a_ctmc_becomes_its_embedded_chain() {
    let space = try_read(CTMC).unwrap();
    let model = &space.model;
    assert_eq!(rows(model), ["1:1/4 2:3/4", "0:1/2 2:1/2", "2:1"]);
    assert_eq!(shown(model, &model.exit_rates), ["4", "2*r", "1"]);
    assert_eq!(
        space.deadlocks().members().collect::<Vec<_>>(),
        [2].map(StateId)
    );
}

#[test]
fn rates_that_cancel_are_well_defined_nowhere() {
    let text = CTMC
        .replacen(" !2 * r", "", 1)
        .replacen("2 : r", "2 : -r", 1);
    let space = try_read(&text).unwrap();
    let zero_is_positive = Condition {
        function: FunctionId::ZERO,
        sign: Sign::Positive,
    };
    assert!(space.model.conditions.contains(&zero_is_positive));
}

#[test]
fn exit_rates_must_agree_with_the_rows() {
    assert_refused(
        CTMC,
        &[
            ("!4", "!5", "not the sum of the state's rates, which is 4"),
            ("!2 * r", "!3 * r", "not the sum of the state's rates"),
            ("!0", "!1", "this exit rate is not 0"),
            ("!0", "", "this state has no transition"),
            ("1 : 1", "1 : -1", "a rate is negative"),
        ],
    );

    // The rate of a state that only loops does not matter.
    assert!(try_read(&CTMC.replace("!0", "!7\n2 : 1")).is_ok());
}

#[test]
fn an_unnamed_reward_model_is_placed_by_its_extra_space() {
    for (line, names) in [(" cost ", ["", "cost"]), ("time  ", ["time", ""])] {
        let space = try_read(&MDP.replace("time cost", line)).unwrap();
        assert_eq!(space.reward_names(), names);
    }
}

#[test]
fn the_spare_state_is_no_part_of_the_model() {
    let text = MDP.replace("\n3\n", "\n4\n").replace("\n2\n", "\n3\n")
        + "state 2 [0, 0] unused parasyn_unused_labels\naction 0 [0, 0]\n2 : 1";
    assert_eq!(try_read(&text).unwrap().model.graph.state_count(), 2);
    assert_refused(&text, &[("0 : p", "2 : p", "must be unreachable and last")]);
}
