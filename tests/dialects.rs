//! Files as PRISM and Storm users write them.

use serde_json::json;

use crate::coverage::throw;
use crate::support::{Folder, assert_close, exact};

/// From 1, a walk falls to 0 or climbs to 3.
const WALK: &str = "dtmc const double p; module m x : [0..3] init 1; steps : [0..1];
    [] x=1|x=2 -> p : (x'=x+1) + 1-p : (x'=x-1); [] x=0|x=3 -> true; endmodule rewards \"r\" true : 1; endrewards";

#[track_caller]
fn value(folder: &Folder, options: &str, property: &str) -> String {
    let result =
        &folder.json(&format!("check m.pm {options} --exact --prop '{property}'"))["results"][0];
    result["holds"].as_bool().map_or_else(
        || result["exact"].as_str().unwrap().into(),
        |holds| holds.to_string(),
    )
}

#[test]
fn storms_operators_are_read() {
    let folder = Folder::with_model(WALK);
    for (property, wanted) in [
        ("T=? [F x=0|x=3]", "2"),
        ("Tmax<=2 [F x=0|x=3]", "true"),
        ("LRA=? [x=3]", "1/3"),
        ("R{\"r\"}=? [LRA]", "1"),
        ("P=? [F x=3 || F x=2]", "2/3"),
        ("P=? [F x=2 || F x=0]", "1/4"),
        ("filter(min, P=? [F x=3 || F x=2], x>0 & x<3)", "2/3"),
        ("P=? [Fsteps<=2 x=3]", "1/4"),
        ("P=? [F steps<=2 x=3]", "1/4"),
        ("P=? [x>0 U^{steps<=2} x=3]", "1/4"),
        ("P=? [F steps<=2 & x=3]", "1/3"),
        ("P=? [F steps<=2]", "1"),
        ("prob h = 0.5; rate T = 3; P=? [F x=T {x=2*h+1}]", "2/3"),
    ] {
        assert_eq!(value(&folder, "--at p=0.5", property), wanted, "{property}");
    }
    folder
        .run("check m.pm --at p=0 --prop 'P=? [F x=3 || F x=2]'")
        .exits(2)
        .says("probability 0");
    let queue = Folder::with_model("ctmc module m n : [0..2]; <> n<2 -> 4 : (n'=n+1); endmodule");
    assert_eq!(value(&queue, "", "T=? [F n=2]"), "1/2");
    queue.run("info m.pm").says("PRISM rejects");
}

#[test]
fn a_conditional_probability_can_be_bounded_over_parameters() {
    let folder = Folder::with_model(WALK);
    // It is p / (1 - p + p^2), which is 2/3 at p = 1/2.
    let answer = folder
        .json("synth m.pm --prop 'P>=2/3 [F x=3 || F x=2]' --minimize p --certificate c.json");
    assert_close(&answer["valuation"]["p"], 0.5, 1e-6);
    folder.run("verify m.pm c.json").exits(0);
    assert_eq!(
        folder.json("region m.pm --prop 'P<=0.7 [F x=3 || F x=2]' --region p=0.1:0.5")["verdict"],
        "safe"
    );
    assert_eq!(
        folder.json("function m.pm --prop 'P=? [F x=3 || F x=2]'")["results"][0]["numerator"],
        "p"
    );
}

#[test]
fn ctl_asks_about_paths_not_probabilities() {
    let folder = Folder::with_model(WALK);
    for (at, property, wanted) in [
        ("0.5", "A [F x=0|x=3]", "false"),
        ("0.5", "E [G x=1|x=2]", "true"),
        ("1", "A [F x=3]", "true"),
        ("1", "E [X x=0]", "false"),
        ("0.5", "E [F<=1 x=3]", "false"),
        ("0.5", "E [F[2,2] x=1]", "true"),
        ("0.5", "A [G E [F x=0|x=3]]", "true"),
        ("0.5", "P>0.3 [F A [G x=3]]", "true"),
    ] {
        assert_eq!(
            value(&folder, &format!("--at p={at}"), property),
            wanted,
            "{property}"
        );
    }
}

#[test]
fn print_filters_list_states() {
    let folder = Folder::with_model(WALK);
    let listed = |filter: &str| {
        let answer = folder.json(&format!(
            "check m.pm --at p=0.5 --exact --prop 'filter({filter}, P=? [F x=3], x<3)'"
        ));
        assert_eq!(answer["results"][0]["exact"], "1/3");
        let states = answer["results"][0]["states"].as_array().unwrap().iter();
        json!(
            states
                .map(|each| json!([each["state"]["x"], each["exact"]]))
                .collect::<Vec<_>>()
        )
    };
    assert_eq!(listed("print"), json!([[1, "1/3"], [2, "2/3"]]));
    assert_eq!(
        listed("printall"),
        json!([[1, "1/3"], [2, "2/3"], [0, "0"]])
    );
}

#[test]
fn what_is_refused_leaves_the_other_properties_running() {
    let folder = Folder::with_model(WALK);
    for path in [
        "F{\"r\"}<=3 x=3",
        "F^{rew{\"r\"}<=3} x=3",
        "Frew{\"r\"}<=3 x=3",
        "F{\"r\"}<=3,{\"r\"}>=1 x=3",
        "x>0 U{\"r\"}[1,2] x=3",
    ] {
        folder.write(
            "m.props",
            format!("P=? [{path}]\nR=? [C{{\"r\"}}<=2]\nP=? [F x=3]"),
        );
        let answer = folder
            .run("check m.pm m.props --at p=0.5 --json")
            .exits(2)
            .says("reward-bounded")
            .json();
        assert_close(&answer["results"][2]["value"], 1.0 / 3.0, 1e-6);
    }
    for update in ["(s'=1) + (t'=1)", "0.5 : (s'=1) + (t'=1) + 0.5 : true"] {
        let text = format!("dtmc module m s : [0..1]; t : [0..1]; [] true -> {update}; endmodule");
        Folder::with_model(&text)
            .run("info m.pm")
            .exits(2)
            .says("joined by `&`");
    }
}

#[test]
fn an_inner_temporal_operator_needs_no_brackets() {
    let folder = Folder::with_model(WALK);
    for path in [
        "F x=2 & F x=3",
        "F<=3 (x=2 & F<=2*2 x!=2)",
        "G (x=2 => X !(x=2))",
        "x=1 | G[1,2] (x>0)",
        "x=1 & !F \"init\"",
        "F x=2 & X G F>=1 P>0.5 [F x=3]",
        "F x=2 & F R<=3 [C<=1]",
        "x=1 ? Fsteps<=2 x=3 : G^{steps<=2} x>0",
        "x>0 U x=2 & X x=3",
        "x=1 U x=2 U<=4 x=3",
    ] {
        folder.write("m.props", format!("P=? [{path}]\nP=? [F x=3]"));
        let answer = folder
            .run("check m.pm m.props --at p=0.5 --json")
            .exits(2)
            .says("not supported: LTL")
            .json();
        assert_close(&answer["results"][1]["value"], 1.0 / 3.0, 1e-6);
    }
    assert_eq!(value(&folder, "--at p=0.5", "P=? [!F<=1 x=3 | x=0]"), "1/2");
}

#[test]
fn a_temporal_operators_letter_can_be_a_name() {
    let folder = Folder::with_model(&format!("{WALK} const int G = 3; formula F = x;"));
    for (property, wanted) in [
        ("P=? [F x=G]", "1/3"),
        ("P=? [F x>2 & F<=3]", "1/3"),
        ("P=? [x>0 & F<3 U x=G-1]", "1/2"),
        ("P=? [0<F U[1,1] 2=F]", "1/2"),
        ("2*G\nP=? [F x=3]", "6"),
    ] {
        assert_eq!(value(&folder, "--at p=0.5", property), wanted, "{property}");
    }
}

#[test]
fn a_bound_that_leaves_out_time_zero_gets_a_warning() {
    let lamp = Folder::with_model(
        "ctmc module m on : bool; [] !on -> 2 : (on'=true); [] on -> true; endmodule",
    );
    for (path, wanted, is_warned) in [
        ("on U>0 !on", 0.0, true),
        ("!on R>1-1 on", 1.0, true),
        ("on U>=0 !on", 1.0, false),
        ("on U>1 !on", 0.0, false),
        ("F>0 !on", 1.0, false),
    ] {
        let output = lamp
            .run(&format!("check m.pm --prop 'P=? [{path}]' --json"))
            .exits(0);
        assert_close(&output.json()["results"][0]["value"], wanted, 1e-6);
        assert_eq!(
            output.json()["warnings"]
                .to_string()
                .contains("PRISM and Storm"),
            is_warned,
            "{path}"
        );
    }
}

#[test]
fn an_untyped_constant_is_a_double_only_where_it_can_be() {
    let folder = throw("const p; const q = 1-p;", "p", "q");
    folder
        .run("info m.pm")
        .exits(0)
        .says("Parameters: p")
        .says("has no type");
    assert_eq!(value(&folder, "--const p=0.25", "P=? [F s=2]"), "3/4");
    assert_eq!(
        value(
            &throw("const N;", "1/N", "1-1/N"),
            "--const N=4",
            "P=? [F<=N s=1]"
        ),
        "1/4"
    );
    throw("const N; global g : [0..N];", "1/N", "1-1/N")
        .run("info m.pm")
        .exits(2)
        .says("has no value");
}

#[test]
fn a_quotient_of_ints_is_rounded_where_an_int_is_needed() {
    let model = |definitions: &str, variable: &str, update: &str| {
        Folder::with_model(&format!(
            "dtmc const int K = 9; {definitions} module m y : {variable}; done : bool;
            [] !done -> (y'={update}) & (done'=true); [] done -> true; endmodule"
        ))
    };
    for (definitions, variable, update, wanted) in [
        ("", "[0..K] init K/2", "y", "4"),
        ("", "[-K/2..K/4]", "y", "-4"),
        ("", "[-K..K] init -K", "y/2", "-4"),
        ("", "[0..K] init K", "y/2*2", "9"),
        ("", "[0..K] init K", "y>0 ? min(y/4, K) : 0", "2"),
        ("", "[0..K] init 7", "mod(y/2, 2)", "1"),
        ("formula mean = (y+K)/2;", "[0..K] init 2", "mean", "5"),
        ("const int H = K/2;", "[0..K]", "2*H", "8"),
        ("const H = K/2;", "[0..K]", "H", "4"),
    ] {
        let folder = model(definitions, variable, update);
        assert_eq!(
            value(&folder, "", "filter(max, y, done)"),
            wanted,
            "{definitions} {variable} {update}"
        );
        folder
            .run("info m.pm")
            .exits(0)
            .says("rounded towards zero");
    }

    let unchanged = model(
        "formula half = K/2; const double d = K/2;",
        "[0..K]",
        "floor(half*2)",
    );
    assert_eq!(
        value(&unchanged, "", "filter(max, y + half + d, y > half)"),
        "18"
    );
    assert!(!unchanged.run("info m.pm").stderr.contains("rounded"));
    assert_eq!(value(&unchanged, "", "P=? [F<=K/10 done]"), "0");

    for (definitions, update) in [
        ("", "K/2.0"),
        ("", "0.5*K/1"),
        ("", "log(K,3)/2"),
        ("const double d = K/3;", "d"),
        ("const c = 1/2;", "0"),
    ] {
        model(definitions, "[0..K]", update)
            .run("info m.pm")
            .exits(2)
            .says("type error");
    }
    model("", "[0..K]", "K/y")
        .run("info m.pm")
        .exits(2)
        .says("infinite");
}

#[test]
fn a_quotient_follows_a_discrete_parameter() {
    let folder = Folder::with_model(
        "dtmc const int K; const int H = K/3; module m y : [0..H]; [] y<H -> (y'=y+1); [] y=H -> true; endmodule",
    );
    assert_eq!(
        folder.json("synth m.pm --prop 'T<=2 [F y=H]' --region 1<=K<=12 --maximize K")["valuation"]
            ["K"],
        "8"
    );
}

#[test]
fn one_synchronising_command_may_write_a_global() {
    let model = |second: &str| {
        Folder::with_model(&format!(
            "dtmc global g : [0..2]; global h : [0..2]; module a [go] g=0 -> (g'=2); endmodule module b {second} endmodule"
        ))
    };
    assert_eq!(
        value(
            &model("[go] h=0 -> (h'=1); [go] h=2 -> (g'=1);"),
            "",
            "P=? [F g=2 & h=1]"
        ),
        "1"
    );
    model("[go] true -> (h'=1);")
        .run("info m.pm")
        .exits(0)
        .says("PRISM does not");
    model("[go] true -> (g'=1);")
        .run("info m.pm")
        .exits(2)
        .says("both write the global `g`");
}

#[test]
fn compositions_renamings_and_powers_group_as_in_prism() {
    let states = |system: &str| {
        let modules: String = ["A", "B", "C"]
            .map(|name| {
                format!(
                    "module M{name} v{name} : bool; [go] !v{name} -> (v{name}'=true); endmodule "
                )
            })
            .concat();
        Folder::with_model(&format!("{modules} system {system} endsystem")).json("info m.pm")["model"].clone()
    };
    assert_eq!(states("MA ||| MB || MC"), states("MA ||| (MB || MC)"));
    assert_ne!(states("MA ||| MB || MC"), states("(MA ||| MB) || MC"));
    let renamed = Folder::with_model(
        "dtmc formula low = floor(1.5); module a x : [0..9]; [] x=0 -> (x'=func(min,3,5)+low); endmodule
        module b = a [x=y, min=max, floor=ceil] endmodule",
    );
    assert_eq!(value(&renamed, "", "filter(max, 10*x+y)"), "47");
    assert_eq!(exact(&value(&renamed, "", "2^3^2")), exact("64"));
    renamed
        .run("check m.pm --prop '2^3^2'")
        .says("add brackets");
    assert!(
        !renamed
            .run("check m.pm --prop '(2^3)^2 + pow(2,3)^2'")
            .stderr
            .contains("add brackets")
    );
}

#[test]
fn a_list_of_regions_is_not_taken_for_their_intersection() {
    let folder = Folder::new();
    let ask = |region: &str| {
        folder.run(&format!(
            "region die.pm --prop 'P<=0.9 [F \"two\"]' --region '{region}'"
        ))
    };
    ask("0.1<=p<=0.6,0.1<=q<=0.9; 0.1<=p<=0.2,0.8<=q<=0.9")
        .exits(2)
        .says("list of regions");
    ask("p=0.1:0.2;\np=0.5:0.6;")
        .exits(2)
        .says("list of regions");
    for region in [
        "0.1<=p<=0.6; 0.1<=q<=0.9;",
        "0.1<=p; p<=0.6; q=0.1:0.9; p+q<=2",
        "p=0:0.6, p=0.1:1; q=0.1:0.9",
    ] {
        ask(region)
            .exits(0)
            .says("Covers: 0.1 <= p <= 0.6, 0.1 <= q <= 0.9");
    }
}

#[test]
fn an_unnamed_reward_model_keeps_its_place_in_drn() {
    for (names, values) in [
        (" a b ", "1, 2, 3"),
        ("a  b ", "2, 1, 3"),
        ("a b  ", "2, 3, 1"),
        ("a b", "2, 3, 1"),
    ] {
        let folder = Folder::with_model(&format!(
            "@type: DTMC\n@parameters\n\n@reward_models\n{names}\n@nr_states\n1\n@model\nstate 0 [{values}] init\n\taction 0\n\t\t0 : 1\n"
        ));
        assert_eq!(
            value(&folder, "", "10*R{\"a\"}=? [C<=1] + R{\"b\"}=? [C<=1]"),
            "23",
            "{names:?}"
        );
    }
}

/// A ctmc with a parameter `a`, one reward model, and three states.
fn explicit_ctmc(choices: usize, states: &str) -> Folder {
    Folder::with_model(&format!(
        "@type: CTMC\n@parameters\na\n@placeholders\n$0 : (2 * (a+1))/(1)\n@reward_models\nr\n@nr_states\n3\n@nr_choices\n{choices}\n@model\n{}\n",
        states.replace("; ", "\n")
    ))
}

#[test]
fn an_exit_rate_must_be_the_sum_of_its_row() {
    let model = |state: &str, first: &str, second: &str| {
        explicit_ctmc(
            3,
            &format!(
                "state 0 {state} init; 1 : {first}; 2 : {second}; state 1 !0 end; 1 : 1; state 2 end; 2 : 1"
            ),
        )
    };
    for (state, first, second, time) in [
        ("!4", "1", "3", "1/4"),
        ("", "1", "3", "1/4"),
        ("!1", "0.333333", "0.666666", "1000000/999999"),
        ("!$0", "2*a", "2", "1/4"),
        ("!(a^2+2*a+1)/(a+1) [0]", "a", "1", "1/2"),
        ("[0] !a + 3", "a", "3", "1/4"),
    ] {
        let folder = model(state, first, second);
        for given in ["--at a=1", "--const a=1"] {
            assert_eq!(value(&folder, given, "T=? [F \"end\"]"), time, "{state}");
        }
    }
    for (state, first, second) in [
        ("!5", "0.5", "0.5"),
        ("[0] !5", "1", "3"),
        ("!0", "1e-9", "1e-9"),
        ("!$0", "a", "2"),
        ("!2", "a", "1"),
        ("!a", "1", "1"),
    ] {
        model(state, first, second)
            .run("info m.pm")
            .exits(2)
            .says("exit rate is not the sum")
            .says("m.pm:13");
    }
}

#[test]
fn a_state_with_exit_rate_zero_is_absorbing() {
    for (choices, absorbing) in [
        (3, "; action 0 [7]"),
        (3, "; action 0 [7]; 0 : 0"),
        (3, ""),
        (1, ""),
    ] {
        let folder = explicit_ctmc(
            choices,
            &format!(
                "state 0 !0 [2] up{absorbing}; state 1 !4 init; 0 : 1; 2 : 3; state 2 !0.0 [0]{absorbing}"
            ),
        );
        assert_eq!(
            value(&folder, "--at a=1", "P=? [F \"up\" & \"deadlock\"]"),
            "1/4"
        );
        assert_eq!(value(&folder, "--at a=1", "R=? [S]"), "1/2");
    }
    for (last, message) in [
        ("!3", "exit rate is not 0"),
        ("!3; action 0", "exit rate is not 0"),
        ("", "no transition"),
    ] {
        explicit_ctmc(
            3,
            &format!("state 0 init; 1 : 1; state 1; 2 : 1; state 2 {last}"),
        )
        .run("info m.pm")
        .exits(2)
        .says(message);
    }
}

#[test]
fn exported_drn_reads_back() {
    let rewards: String = ["a b", "a_b", "a\tb", "//c", "@d"]
        .iter()
        .zip(1..)
        .map(|(name, value)| format!("rewards \"{name}\" true : {value}; endrewards\n"))
        .collect();
    let folder = throw(
        &format!("const double p;\n{rewards}"),
        "max(0,p-0.5)/3e30",
        "1-max(0,p-0.5)/3e30",
    );
    folder
        .run("export m.pm --output all.drn")
        .exits(0)
        .says("Storm cannot read")
        .says("written as");
    let names = folder.json("info all.drn")["rewards"].clone();
    assert_eq!(names, json!(["_a_b", "a_b", "__a_b", "_//c", "_@d"]));
    let text = folder
        .run("export m.pm --region p=0.6:0.9")
        .exits(0)
        .says("right only there")
        .stdout;
    assert!(
        !text.contains("abs") && text.contains("1/3000000000000000000000000000000.0*p"),
        "{text}"
    );
    folder.write("part.drn", text);
    assert_close(
        &folder.json("check part.drn --at p=0.8 --prop 'P=? [X !\"init\"] * R{5}=? [C<=1]'")["results"]
            [0]["value"],
        5.0,
        1e-6,
    );
}
