//! Quotients, compared with building each member.

use std::collections::BTreeMap;

use fastrand::Rng;
use parasyn_kernel::family::Subfamily;
use parasyn_model::{Model, Stop};
use parasyn_syntax::ast::Name;
use parasyn_syntax::term::Structure;
use parasyn_syntax::{
    Binding, Bindings, ErrorKind, OpenHole, Scope, Source, Type, Value, parse, resolve_model,
};

use super::*;
use crate::build;

const HOLES: [&str; 3] = ["a", "b", "c"];
const OPTION_COUNT: usize = 3;

fn resolved(text: &str, member: Option<&[usize]>) -> (Program, Scope) {
    let tree = parse::model(&Source::new("model", text)).unwrap();
    let mut bindings = Bindings::default();
    for (hole, name) in HOLES.into_iter().enumerate() {
        match member {
            Some(member) => bindings.values.push(Binding {
                name: Name::clone(&tree.definitions.constants[hole].name),
                value: Value::Int(member[hole] as i32),
            }),
            None => bindings.holes.push(OpenHole {
                name: name.into(),
                type_: Type::Int,
                range: [0, OPTION_COUNT as i32 - 1],
                options: None,
            }),
        }
    }
    resolve_model(&tree, &bindings).unwrap()
}

fn with_holes(kind: &str, body: &str) -> String {
    format!("{kind} const int a; const int b; const int c; const double p; {body}")
}

fn quotient_of(text: &str, max_variants: usize) -> Result<(QuotientSpace, Scope), BuildError> {
    let (program, scope) = resolved(text, None);
    let observed = ObservedTerms {
        conditions: scope.labels().map(|(_, term)| term.clone()).collect(),
        reward_structures: (0..program.rewards.len()).collect(),
    };
    let request = QuotientRequest {
        whole: &Subfamily::whole(&[OPTION_COUNT; 3]).unwrap(),
        positions: &[0, 1, 2],
        observed: &observed,
        max_variants,
    };
    Ok((build_quotient(program, request, &Budget::default())?, scope))
}

/// For each reachable state, by its variables, all that a property can tell of it. `own` maps a
/// state to the one that stands for it. `None` if it maps a reachable state to none.
fn behaviour(
    space: &StateSpace,
    scope: &Scope,
    own: impl Fn(StateId) -> Option<StateId>,
) -> Option<BTreeMap<String, String>> {
    let mut model: Model = space.model.clone();
    let rewards = space.rewards(Structure::Declared(0), &mut model).unwrap();
    let labels: Vec<_> = scope
        .labels()
        .map(|(_, term)| space.satisfying(term).unwrap())
        .collect();
    let name = |state| format!("{:?}", &space.variable_values(state)[..2]);
    let point = [parasyn_model::Interval::point(
        parasyn_kernel::numbers::ratio(2, 7),
    )];
    let number = |function| model.functions.enclose(function, &point).unwrap().lower;

    let mut described = BTreeMap::new();
    let mut waiting = model.graph.initial().to_vec();
    while let Some(state) = waiting.pop() {
        let state = own(state)?;
        let mut rows = Vec::new();
        for choice in model.graph.choices(state) {
            let row = model
                .graph
                .row(choice)
                .map(|(next, weight)| (name(next), number(weight)));
            let actions: Vec<_> = space.actions_of(choice).collect();
            rows.push((
                row.collect::<BTreeMap<_, _>>(),
                actions,
                number(rewards.of_choice[choice]),
            ));
        }
        let truths: Vec<_> = labels
            .iter()
            .chain([space.deadlocks(), space.initial()])
            .map(|set| set[state])
            .collect();
        let exit_rate = model
            .exit_rates
            .get(state.index())
            .map(|&rate| number(rate));
        let text = format!(
            "{rows:?} {truths:?} {} {exit_rate:?}",
            number(rewards.of_state[state])
        );

        if described.insert(name(state), text).is_none() {
            waiting.extend(
                &model.graph.targets()[model.graph.transitions(model.graph.choices(state))],
            );
        }
    }
    Some(described)
}

fn pick<'a>(rng: &mut Rng, texts: &[&'a str]) -> &'a str {
    texts[rng.usize(..texts.len())]
}

fn random_int(rng: &mut Rng) -> String {
    let hole = pick(rng, &HOLES);
    let text = pick(
        rng,
        &[
            "H",
            "H",
            "1",
            "x",
            "y",
            "min(x+H,2)",
            "(x=1 ? H : c)",
            "(H>0 ? b : y)",
            "mod(H+y,3)",
        ],
    );
    text.replace('H', hole)
}

fn random_condition(rng: &mut Rng, depth: usize) -> String {
    if depth == 0 || rng.bool() {
        return format!(
            "{}{}{}",
            pick(rng, &["x", "x", "y", "a", "b"]),
            pick(rng, &["=", "<=", "!=", "<0.5*"]),
            random_int(rng)
        );
    }
    let connective = pick(rng, &["&", "&", "|", "=>"]);
    format!(
        "({} {connective} {})",
        random_condition(rng, depth - 1),
        random_condition(rng, depth - 1)
    )
}

fn random_module(rng: &mut Rng, variable: &str) -> String {
    let mut text = format!("module m{variable} {variable} : [0..2];");
    for action in ["go", "", pick(rng, &["", "go"]), variable] {
        let action = action.replace(variable, &format!("own{variable}"));
        let weight = pick(rng, &["1/2", "p", "a/2", "(b=1 ? p : 1/4)", "c*p/2", "1"]);
        // Now and then, some members leave the range or divide by zero.
        let second = match rng.usize(..30) {
            0 => format!("{variable}+a"),
            1 => "mod(2,b)".into(),
            _ => random_int(rng),
        };
        text += &format!(
            "[{action}] {} -> {weight} : ({variable}'={}) + 1-{weight} : ({variable}'={second});",
            random_condition(rng, 2),
            random_int(rng)
        );
    }
    text + "endmodule "
}

fn random_sketch(rng: &mut Rng) -> String {
    let mut body = random_module(rng, "x") + &random_module(rng, "y");
    body += &format!("label \"goal\" = {}; rewards", random_condition(rng, 2));
    for source in ["", "[go]", "[ownx]"] {
        body += &format!(
            " {source} {} : {};",
            random_condition(rng, 1),
            random_int(rng)
        );
    }
    with_holes(pick(rng, &["dtmc", "mdp", "ctmc"]), &(body + " endrewards"))
}

#[test]
fn every_member_is_its_part_of_the_quotient() {
    let (mut compared, mut ill_defined) = (0, 0);
    for seed in 0..60 {
        let text = random_sketch(&mut Rng::with_seed(seed));
        let (quotient, scope) = quotient_of(&text, 1000).unwrap();
        let colouring = &quotient.colouring;

        for code in 0..OPTION_COUNT.pow(3) {
            let member = [1, 3, 9].map(|unit| code / unit % OPTION_COUNT);
            let own = |variant: StateId| {
                let own = colouring.variant_for(colouring.state_of(variant.index()), &member);
                (!colouring.is_ill_defined(own)).then_some(StateId::new(own))
            };
            let found = behaviour(&quotient.space, &scope, own);

            let (program, own_scope) = resolved(&text, Some(&member));
            let expected = match build(program, None, &Budget::default()) {
                Ok(space) => behaviour(&space, &own_scope, Some),
                Err(BuildError::Input(error)) if error.kind() == ErrorKind::IllDefined => None,
                Err(error) => panic!("{error}"),
            };
            assert_eq!(found, expected, "{member:?} of {text}");
            compared += usize::from(found.is_some_and(|states| states.len() > 2));
            ill_defined += usize::from(expected.is_none());
        }
    }
    assert!(
        compared > 500 && ill_defined > 30,
        "{compared} {ill_defined}"
    );
}

#[test]
fn a_state_reads_only_the_holes_of_commands_that_can_fire_and_merges_equal_results() {
    let text = with_holes(
        "dtmc",
        "module m x : [0..2];
           [] x=0 -> (x'=a>0 ? 1 : 2);
           [go] x<2 & b=1 -> (x'=2);
         endmodule
         module n y : [0..1]; [go] x=1 -> true; endmodule",
    );
    let (quotient, _) = quotient_of(&text, 1000).unwrap();
    let counts: Vec<_> = quotient
        .colouring
        .states()
        .iter()
        .map(|state| state.variant_count)
        .collect();
    // The states are x=0, x=2 and x=1.
    assert_eq!(counts, [2, 1, 2]);
    assert!(matches!(
        quotient_of(&text, 4),
        Err(BuildError::Stopped(Stop::TooLarge(_)))
    ));
}

#[test]
fn a_fault_that_a_member_may_not_have_gives_no_quotient() {
    // With a=0 the guard is the constant false, so that member never computes mod(1,0).
    for guard in ["mod(1,x)=0 & a=1", "mod(1,a)=0"] {
        let text = with_holes(
            "dtmc",
            &format!("module m x : [0..1]; [] {guard} -> true; endmodule"),
        );
        assert!(matches!(
            quotient_of(&text, 1000),
            Err(BuildError::Input(_))
        ));
    }
}
