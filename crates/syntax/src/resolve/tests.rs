use crate::ast::Name;
use crate::term::{Body, FilterKind, RewardKind, Times};
use crate::{
    Binding, Bindings, ErrorKind, Program, Result, Scope, Source, Term, TermKind, Type, Uses,
    Value, parse, resolve_model, untyped_doubles,
};

const MODULE: &str = "module m x : [0..3]; b : bool; [] true -> true; endmodule";
const REWARDS: &str = "rewards \"time\" true : 1; endrewards rewards \"cost\" [] b : 2; endrewards";

fn resolved_with(text: &str, bindings: &Bindings) -> Result<(Program, Scope)> {
    resolve_model(&parse::model(&Source::new("test", text))?, bindings)
}

fn resolved(text: &str) -> Result<(Program, Scope)> {
    resolved_with(text, &Bindings::default())
}

#[track_caller]
fn assert_rejected<T: std::fmt::Debug>(result: Result<T>, expected: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(expected), "{expected}: {message}");
}

/// The last property of `text`, on a small model that starts with `header`.
fn property(header: &str, text: &str) -> Result<Term> {
    let (_, mut scope) = resolved(&format!("{header} {MODULE} {REWARDS}"))?;
    let file = parse::properties(&Source::new("test", text))?;
    scope.extend(&file, &Bindings::default())?;
    scope.resolve(&file.properties.last().unwrap().formula)
}

fn body(header: &str, text: &str) -> Body {
    match property(header, text).unwrap().kind() {
        TermKind::Operator(operator) => operator.body.clone(),
        other => panic!("not an operator: {other:?}"),
    }
}

fn binding(name: &str, value: Value) -> Bindings {
    let name = Name {
        text: name.into(),
        span: Source::new("given", name).whole(),
    };
    Bindings {
        values: vec![Binding { name, value }],
        ..Bindings::default()
    }
}

/// Each synchronisation as its action and the numbers of its modules, such as `a:01`.
fn synchronisations(system: &str) -> Result<String> {
    let (program, _) = resolved(&format!(
        "module l [a] true -> true; [] true -> true; endmodule \
         module m [a] true -> true; [b] true -> true; endmodule \
         module n [a] true -> true; endmodule {system}"
    ))?;
    let mut found = Vec::new();
    for each in &program.synchronisations {
        let modules: String = each
            .participants
            .iter()
            .map(|participant| participant.module.to_string())
            .collect();
        found.push(format!("{}:{modules}", each.action));
    }
    Ok(found.join(" "))
}

#[test]
fn definitions_may_come_in_any_order() {
    let term = property("const int a = f+1; formula f = 2*c; const int c = 3;", "a").unwrap();
    assert_eq!(term.as_constant(), Some(&Value::Int(7)));
}

#[test]
fn the_scope_of_constants_has_the_formulas_of_property_files() {
    let model = parse::model(&Source::new("test", &format!("const int n = 3; {MODULE}"))).unwrap();
    let text = "formula twice = 2*n; formula full = x=n; const int k = twice+1;";
    let file = parse::properties(&Source::new("test", text)).unwrap();
    let scope = Scope::of_constants(&model, &[file], &Bindings::default()).unwrap();

    let k = parse::expression(&Source::new("test", "k").whole()).unwrap();
    assert_eq!(
        scope.resolve(&k).unwrap().as_constant(),
        Some(&Value::Int(7))
    );
}

#[test]
fn faulty_definitions_are_rejected() {
    for (header, expected) in [
        (
            "const int a = c; const int c = a;",
            "cyclic definition among: a, c",
        ),
        ("formula f = f;", "cyclic definition among: f"),
        ("const int a = 1; formula a = 2;", "declared twice"),
        ("const int x;", "declared twice"),
        ("const int a = x;", "cannot depend on a variable"),
        ("const int a = 0.5;", "expected an int"),
        ("const a = 1/2;", "has no type"),
        ("formula f = y;", "unknown name `y`"),
        ("label \"init\" = true;", "built-in"),
        ("label \"l\" = b; label \"l\" = b;", "defined twice"),
    ] {
        assert_rejected(resolved(&format!("{header} {MODULE}")), expected);
    }
}

#[test]
fn doubles_without_a_value_are_parameters() {
    let text = format!("const double p; const double q; const int n; {MODULE}");
    assert_eq!(resolved(&text).unwrap().0.parameters, ["p", "q"]);

    let (program, _) = resolved_with(&text, &binding("p", Value::Int(1))).unwrap();
    assert_eq!(program.parameters, ["q"]);
    assert_rejected(
        resolved_with(&text, &binding("n", Value::Bool(true))),
        "is of type int",
    );
}

#[test]
fn a_defined_constant_takes_a_value_only_once_it_is_opened() {
    let text = format!("const double p = 0.5; {MODULE}");
    let mut bindings = binding("p", Value::Int(1));
    assert_rejected(resolved_with(&text, &bindings), "already has a value");

    bindings.opened.push("p".into());
    assert!(resolved_with(&text, &bindings).is_ok());
}

#[test]
fn a_missing_value_is_an_error_only_where_it_is_needed() {
    assert!(property("const int n;", "false & n>0").is_ok());
    assert_rejected(property("const int n;", "n>0"), "`n` has no value");
}

#[test]
fn an_untyped_constant_is_a_double_only_if_it_is_used_in_weights_alone() {
    let text = "const p; const g; const n; const unused; formula f = 1-p; \
                module m x : [0..n]; [] g>0 -> f*g*n : true; endmodule";
    let model = parse::model(&Source::new("test", text)).unwrap();
    assert_eq!(Vec::from_iter(untyped_doubles(&model)), ["p"]);
}

#[test]
fn operations_have_prisms_types() {
    for (text, expected) in [
        ("x+1", Type::Int),
        ("x/1", Type::Double),
        ("min(x, 0.5)", Type::Double),
        ("floor(x/2)", Type::Int),
        ("b ? 1 : 0.5", Type::Double),
        ("b = (x<1)", Type::Bool),
    ] {
        assert_eq!(property("", text).unwrap().type_of(), expected, "{text}");
    }
    for text in [
        "x & b",
        "b+1",
        "b=1",
        "x ? 1 : 2",
        "b ? 1 : b",
        "mod(0.5, 2)",
    ] {
        assert_rejected(property("", text), "type error");
    }
    assert_rejected(property("", "pow(x)"), "takes 2 arguments, not 1");
    assert_rejected(property("", "sqrt(x)"), "unknown function");
}

#[test]
fn a_quotient_of_ints_is_truncated_with_a_warning_where_an_int_is_needed() {
    let (program, scope) = resolved("module m x : [-7/2..7/2]; endmodule").unwrap();
    let variable = &program.variables[0];
    assert_eq!(
        (variable.lower, variable.upper, variable.initial),
        (-3, 3, -3)
    );
    assert_eq!(scope.warnings().len(), 2);
}

#[test]
fn faulty_variables_and_commands_are_rejected() {
    for (module, expected) in [
        ("y : [1..0];", "is empty"),
        ("y : [0..1] init 2;", "outside its range"),
        ("y : [0..x];", "must be constant"),
        (
            "y : bool; [] true -> (y'=true) & (y'=false);",
            "assigned twice",
        ),
        ("[] true -> (x'=1);", "another module"),
        ("[] true -> (p'=1);", "not a variable"),
        ("[] p>0 -> true;", "parameter `p` occurs in a guard"),
        ("<> true -> true;", "needs a ctmc"),
    ] {
        let text = format!("const double p; {MODULE} module n {module} endmodule");
        assert_rejected(resolved(&text), expected);
    }
    let text = "module m y : bool init true; endmodule init true endinit";
    assert_rejected(resolved(text), "cannot have an initial value");
    let text = format!("{MODULE} rewards [go] true : 1; endrewards");
    assert_rejected(resolved(&text), "unknown action");
}

#[test]
fn renamings_compose_and_reach_into_formulas() {
    let (program, _) = resolved(
        "formula f = x=0; module l x : [0..1]; [a] f -> (x'=1); endmodule \
         module m = l [x=y, a=b] endmodule module n = m [y=z] endmodule",
    )
    .unwrap();
    assert_eq!(program.variables[2].name, "z");

    let command = &program.commands[2];
    assert_eq!(command.action, "b");
    assert_eq!(command.branches[0].assignments[0].variable, 2);
    let read = command.guard.first_leaf(Uses::VARIABLES).unwrap();
    assert!(matches!(read.kind(), TermKind::Variable(2)));
}

#[test]
fn faulty_renamings_are_rejected() {
    for (module, expected) in [
        ("n = m [x=y]", "must rename the variable `b`"),
        ("n = m [x=y, x=z]", "defined twice"),
        ("n = k [x=y]", "unknown module"),
        ("n = n [x=y]", "renaming of itself"),
        ("m", "defined twice"),
    ] {
        assert_rejected(
            resolved(&format!("{MODULE} module {module} endmodule")),
            expected,
        );
    }
}

#[test]
fn modules_synchronise_as_the_system_says() {
    assert_eq!(synchronisations("").unwrap(), ":0 a:012 b:1");
    for (system, expected) in [
        ("l ||| m ||| n", ":0 a:0 a:1 b:1 a:2"),
        ("l || m ||| n", ":0 a:01 a:02 b:1"),
        ("l |[a,b]| m |[a]| n", ":0 a:012"),
        ("(l || m) / {a} || n", ":01 :0 b:1 a:2"),
        ("l || m || n {a<-b}", ":0 a:01 b:12"),
    ] {
        let found = synchronisations(&format!("system {system} endsystem"));
        assert_eq!(found.unwrap(), expected, "{system}");
    }
}

#[test]
fn a_system_must_name_each_module_once() {
    for (system, expected) in [
        ("l || m", "missing from the system"),
        ("l || m || n || l", "occurs twice"),
        ("l || k", "unknown module"),
        ("\"s\" \"s\" || l", "refers to itself"),
    ] {
        assert_rejected(
            synchronisations(&format!("system {system} endsystem")),
            expected,
        );
    }
}

#[test]
fn step_bounds_become_closed_intervals() {
    for (bound, first, last) in [
        ("", 0, None),
        ("<3", 0, Some(2)),
        (">3", 4, None),
        ("=3", 3, Some(3)),
        ("[1,2]", 1, Some(2)),
    ] {
        let Body::Until { from, to, .. } = body("dtmc", &format!("P=? [F{bound} b]")) else {
            panic!("F is an until");
        };
        assert_eq!((from, to), (first, last));
    }
    for text in [
        "P=? [F<0 b]",
        "P=? [F[2,1] b]",
        "P=? [F>=-1 b]",
        "P>2 [F b]",
        "R>-1 [C]",
    ] {
        assert_eq!(
            property("dtmc", text).unwrap_err().kind(),
            ErrorKind::IllDefined
        );
    }
}

#[test]
fn bounds_on_a_ctmc_are_times_unless_they_say_steps() {
    let times_of = |bound: &str| match body("ctmc", &format!("P=? [F{bound} b]")) {
        Body::Until { times, .. } => times,
        other => panic!("not an until: {other:?}"),
    };
    let times = |from: Option<i32>, to: Option<i32>| Times {
        from: from.map(Into::into),
        to: to.map(Into::into),
    };
    assert_eq!(times_of("[0,2]"), Some(times(None, Some(2))));
    assert_eq!(times_of(">0"), Some(times(Some(0), None)));
    assert_eq!(times_of(">=0"), None);
    assert_eq!(times_of(" steps<=2"), None);
    assert_rejected(property("ctmc", "P=? [F<0 b]"), "admits no time");
}

#[test]
fn every_path_operator_means_what_its_until_says() {
    // For the four values of (x=1, b): whether the state is allowed, and whether it is a target.
    for (path, allowed_at, target_at, is_negated) in [
        ("F b", "1111", "0101", false),
        ("G b", "1111", "1010", true),
        ("!(G b)", "1111", "1010", false),
        ("x=1 U b", "0011", "0101", false),
        ("x=1 W b", "0010", "1000", true),
        ("x=1 R b", "1100", "1010", true),
    ] {
        let Body::Until {
            allowed,
            target,
            negated,
            ..
        } = body("", &format!("P=? [{path}]"))
        else {
            panic!("{path} is an until");
        };
        assert_eq!(truth_table(&allowed), allowed_at, "{path}");
        assert_eq!(truth_table(&target), target_at, "{path}");
        assert_eq!(negated, is_negated, "{path}");
    }
}

fn truth_table(term: &Term) -> String {
    let mut table = String::new();
    for (x, b) in [(0, false), (0, true), (1, false), (1, true)] {
        let value = term.evaluate(&Default::default(), &mut |leaf| match leaf.kind() {
            TermKind::Variable(0) => Ok(Value::Int(x)),
            _ => Ok(Value::Bool(b)),
        });
        table.push(if value.unwrap().is_true() { '1' } else { '0' });
    }
    table
}

#[test]
fn reward_operators_tell_steps_from_times() {
    let kind = |header: &str, text: &str| match body(header, text) {
        Body::Reward { kind, .. } => kind,
        other => panic!("not a reward: {other:?}"),
    };
    assert!(matches!(
        kind("dtmc", "R{2}=? [C<3]"),
        RewardKind::Cumulative(Some(2))
    ));
    assert!(matches!(
        kind("dtmc", "R{\"cost\"}=? [I=3]"),
        RewardKind::Instant(3)
    ));
    assert!(matches!(
        kind("ctmc", "R=? [C<=0.5]"),
        RewardKind::CumulativeByTime(_)
    ));
    assert!(matches!(
        kind("ctmc", "R=? [I=0.5]"),
        RewardKind::InstantByTime(_)
    ));
    assert!(matches!(kind("ctmc", "R=? [LRA]"), RewardKind::LongRun));
    assert!(matches!(kind("ctmc", "T=? [F b]"), RewardKind::Until(_)));
}

#[test]
fn filters_in_braces_are_filters() {
    for (text, expected) in [
        ("P=? [F b {x=0}]", FilterKind::State),
        ("P=? [F b {x=0}{max}]", FilterKind::Max),
        ("P=? [F b {x=0}{min}{max}]", FilterKind::Range),
        ("P>0 [F b {x=0}]", FilterKind::ForAll),
        ("filter(+, x)", FilterKind::Sum),
    ] {
        let term = property("dtmc", text).unwrap();
        assert!(matches!(term.kind(), TermKind::Filter(filter) if filter.kind == expected));
    }
}

#[test]
fn a_reward_until_a_bounded_formula_is_refused_by_its_kind_of_bound() {
    assert_rejected(property("ctmc", "R=? [F<=1 b]"), "time-bounded");
    assert_rejected(property("dtmc", "R=? [F<=1 b]"), "step-bounded");
}

#[test]
fn faulty_properties_are_rejected() {
    for (text, expected) in [
        ("P=? [F \"done\"]", "unknown label"),
        ("\"a\": \"c\"; \"c\": \"a\"", "cyclic definition"),
        ("P=? [X<=1 b]", "X takes no bound"),
        ("P=? [C]", "belongs in R"),
        ("P{1}=? [F b]", "only R takes"),
        ("R=? [G b]", "R takes F"),
        ("T=? [C]", "T takes F"),
        ("R{3}=? [C]", "no reward structure 3"),
        ("R{cost}=? [C]", "double quotes"),
        ("filter(count, x)", "type error"),
        ("filter(median, x)", "unknown filter"),
        ("multi(P=? [F b], P>0 [F b])", "needs min or max"),
        ("multi(b, b)", "one P or R operator"),
    ] {
        assert_rejected(property("mdp", text), expected);
    }
}

#[test]
fn other_logics_are_refused_by_name() {
    for (text, expected) in [
        ("P=? [F G b]", "LTL"),
        ("P=? [b U b U b]", "LTL"),
        ("P=? [F{\"cost\"}<=1 b]", "reward-bounded"),
        ("R{1}/{2}=? [C]", "ratios"),
        ("Rminmax{1}min=? [F b]", "two optimisation directions"),
        ("<<1>> P=? [F b]", "coalitions"),
        ("P=? [F b || F b]", "on an mdp"),
    ] {
        let error = property("mdp", text).unwrap_err();
        assert!(error.to_string().contains(expected), "{text}: {error}");
        assert_eq!(error.kind(), ErrorKind::Unsupported);
    }
}

#[test]
fn long_chains_of_definitions_are_rejected_within_the_stack() {
    let check = || {
        let named: String = (0..1000)
            .map(|i| format!("\"l{i}\": \"l{}\";", i + 1))
            .collect();
        assert_rejected(property("", &format!("{named} \"l0\"")), "nested more than");

        let formulas: String = (0..1000)
            .map(|i| format!("formula f{} = -f{i};", i + 1))
            .collect();
        assert_rejected(
            property(&format!("formula f0 = x; {formulas}"), "b"),
            "nested more than",
        );
    };
    let thread = std::thread::Builder::new().stack_size(16 << 20);
    thread.spawn(check).unwrap().join().unwrap();
}
