//! The sketches and property files of PAYNT and EvoChecker, and sets of values in a region.

use serde_json::json;

use crate::support::{Folder, assert_close};

/// A model in which the goal `s=1` has the probability `x`.
fn coin(declarations: &str) -> Folder {
    Folder::with_model(&format!(
        "dtmc\n{declarations}\nmodule a s : [0..2]; [] s=0 -> x : (s'=1) + 1-x : (s'=2); [] s>0 -> true; endmodule"
    ))
}

const BEST: &str = "synth m.pm --maximize 'P=? [F s=1]' --guarantee 1e-6";

#[test]
fn each_declaration_gives_its_values_and_its_member_is_plain_prism() {
    for (declarations, best) in [
        ("evolve double x [0.1..0.9];", 0.9),
        ("evolve param double x {0.3,0.1};", 0.3),
        ("evolve const int n [1..5]; const double x = n/10;", 0.5),
        ("evolve int n {1,7,3}; const double x = n/10;", 0.7),
        ("evolve bool b; const double x = b ? 0.25 : 0.5;", 0.5),
        (
            "evolve distribution d [0.1..0.3][0.8..0.9]; const double x = d1;",
            0.2,
        ),
        (
            "evolve distribution d [3][0.25..1]; const double x = d3;",
            0.75,
        ),
        (
            "evolve distribution d [2][0..0.3]; formula x = d + 0*d;",
            0.3,
        ),
        (
            "hole int n in {1,2};\nhole m either {1,4,2}; const double x = (n+m)/10;",
            0.6,
        ),
        (
            "hole int n in {-3..8:5}; const double x = (n-n_MIN)/(n_MAX+13);",
            0.5,
        ),
        ("hole x in {0.1..0.8:0.2};", 0.7),
        ("hole double x in {0..3};", 1.0),
    ] {
        let folder = coin(declarations);
        let answer = folder.json(&format!("{BEST} --output member.pm --certificate c.json"));
        assert_eq!(answer["status"], "optimal", "{declarations}");
        assert_close(&answer["objective"]["value"], best, 1e-6);
        assert_eq!(
            folder.json("verify m.pm c.json")["valuation"],
            answer["valuation"]
        );

        let member = folder.read("member.pm");
        assert!(
            !member.contains("hole") && !member.contains("evolve"),
            "{member}"
        );
        assert_close(
            &folder.json("check member.pm --prop 'P=? [F s=1]'")["results"][0]["value"],
            best,
            1e-6,
        );
    }
}

#[test]
fn a_region_narrows_the_declared_values_and_may_have_sets() {
    let folder = coin(
        "hole int n in {1,2,4,8}; const int k; const double y; const double x = (n+k)/20 + y;",
    );
    for (region, valuation) in [
        (
            "k in {0,5}, y={0,0.125}",
            json!({"n": "8", "k": "5", "y": "0.125"}),
        ),
        (
            "k in {0..5}, y in {0,0.125}, y<0.1, n<8, n+k<=8, k<n",
            json!({"n": "4", "k": "3", "y": "0"}),
        ),
        (
            "k in {0..6:3}, k in {1,3}, n in {2,3}, y in {1/3}",
            json!({"n": "2", "k": "3", "y": "1/3"}),
        ),
    ] {
        assert_eq!(
            folder.json(&format!("{BEST} --region '{region}'"))["valuation"],
            valuation
        );
    }
    folder
        .run(&format!("{BEST} --region 'k=0, y=0, n in {{3,5}}'"))
        .exits(2)
        .says("the region is empty");
    folder
        .run(&format!("{BEST} --const n=3,k=0,y=0"))
        .exits(2)
        .says("`n` is 3, which is not in this set");
}

#[test]
fn a_partition_and_a_verdict_show_the_values_of_a_set() {
    let folder = coin("hole double x in {0.25,0.5,0.75};");
    let partition = folder.json("partition m.pm --prop 'P<=0.5 [F s=1]' --certificate c.json");
    let boxes = partition["boxes"].as_array().unwrap().iter();
    let verdicts: Vec<String> = boxes
        .map(|each| format!("{} {}", each["region"], each["verdict"]))
        .collect();
    assert_eq!(verdicts.len(), 3);
    assert!(
        verdicts[2].contains("0.75") && verdicts[2].contains("unsafe"),
        "{verdicts:?}"
    );
    folder.run("verify m.pm c.json").exits(0);

    folder
        .run("region m.pm --prop 'P<=0.75 [F s=1]'")
        .exits(0)
        .says("x in {0.25,0.5,0.75}");
    folder
        .verify_edited("m.pm", "c.json", |file| {
            file["parts"][0]["at"]["x"] = json!("0.3")
        })
        .exits(1)
        .says("no combination");
}

#[test]
fn bad_declarations_are_named() {
    for (declarations, words) in [
        ("evolve int n {0.5}; const double x = n;", "cannot be 0.5"),
        ("hole double x in {1..0};", "its lower end first"),
        ("hole double x in {0..1:1e-9};", "at most 100000 values"),
        ("hole double x in {};", "expected"),
        ("evolve double x;", "needs a range"),
        ("evolve distribution x [0];", "from 1 to 10000 members"),
        (
            "evolve distribution x [1][0..1][0..1];",
            "at most one range for each",
        ),
        (
            "const double y; hole double x in {y};",
            "must be a constant",
        ),
    ] {
        coin(declarations).run(BEST).exits(2).says(words);
    }
}

/// The second module has an action of its own, and each counts the uses of `d` from the start.
const ALTERNATIVES: &str = "dtmc
evolve distribution d [2][0.1..0.2];
evolve module pick s : [0..2]; [] s=0 -> d : (s'=1) + d : (s'=2); [] s>0 -> true; endmodule
evolve module pick s : [0..2]; [go] s=0 -> d : (s'=2) + d : (s'=1); [] s>0 -> true; endmodule
rewards [go] true : 4 + PICK; endrewards
";

#[test]
fn exactly_one_evolved_module_is_in_a_member() {
    let folder = Folder::with_model(ALTERNATIVES);
    let answer = folder.json(&format!("{BEST} --output member.pm"));
    assert_eq!(
        answer["valuation"],
        json!({"d1": "0.1", "d2": "0.9", "PICK": "1"})
    );
    assert_eq!(
        folder.json("check member.pm --prop 'R=? [F s>0]'")["results"][0]["value"],
        5.0
    );
    assert_eq!(
        folder.json(&format!("{BEST} --prop 'R<=1 [F s>0]'"))["valuation"]["PICK"],
        "0"
    );

    let check = "check m.pm --prop 'P=? [F s=1]' --const d1=0.1,d2=0.9";
    let sweep = folder.json(&format!("{check},PICK=0:1"));
    assert_close(&sweep["results"][0]["value"], 0.1, 1e-9);
    assert_close(&sweep["results"][1]["value"], 0.9, 1e-9);
    folder.run(check).exits(2).says("`PICK` has no value");
    folder
        .run(&format!("{check},PICK=2"))
        .exits(2)
        .says("from 0 to 1");
}

#[test]
fn a_query_with_a_direction_is_the_objective_and_other_queries_are_left_out() {
    let folder = coin("evolve double x [0.1..0.9];");
    folder.write("m.props", "P<=0.5 [F s=1]\nPmax=? [F s=1]\nP=? [X s=2]");
    folder
        .run("synth m.pm m.props --certificate c.json")
        .exits(0)
        .says("Maximised Pmax=? [F s=1]: exactly 0.5")
        .says("`P=? [X s=2]` is neither a bound nor an objective");
    assert_eq!(
        folder.json("verify m.pm c.json")["objective"]["sense"],
        "max"
    );
    assert_eq!(
        folder.json("synth m.pm m.props --minimize x")["valuation"]["x"],
        "0.1"
    );
}

#[test]
fn comments_give_objectives_and_constraints() {
    let folder = coin("evolve double x [0.1..0.9];");
    folder.write(
        "m.props",
        "// Objective , MAX\nP=? [F s=1]\n\n//constraint, min, 0.25\n// a remark\nP=? [F s=2]\n\
        //constraint, max, 0.2\n//P=? [F s=1]\nPmin=? [F s=1]\n//objective, max\nP=? [X s=2]\n",
    );
    let front = folder.json("pareto m.pm m.props --certificate c.json");
    assert_eq!(front["objectives"], json!(["P=? [F s=1]", "P=? [X s=2]"]));
    assert_eq!(front["front"][0]["valuation"]["x"], "0.75");
    assert_eq!(
        front["front"][0]["results"][0]["property"],
        "P>=0.25 [F s=2]"
    );
    folder.run("verify m.pm c.json").exits(0);

    folder
        .run("synth m.pm m.props")
        .exits(2)
        .says("2 objectives");
    assert_eq!(
        folder.json("synth m.pm m.props --select 1 --select 2")["valuation"]["x"],
        "0.75"
    );
    assert_close(
        &folder.json("check m.pm m.props --const x=0.5")["results"][1]["value"],
        0.5,
        1e-9,
    );
}

#[test]
fn with_holes_an_infinite_reward_meets_nothing() {
    let folder = Folder::with_model(
        "dtmc hole double x in {0,0.25,0.5};
        module a s : [0..1]; [] s=0 -> x : (s'=1) + 1-x : true; [] s=1 -> true; endmodule rewards true : 1; endrewards",
    );
    folder.write("best.props", "Rmax=? [F s=1]");
    assert_eq!(
        folder.json("synth m.pm best.props --guarantee 0.001")["valuation"]["x"],
        "0.25"
    );
    assert_eq!(
        folder.json("synth m.pm --prop 'R>=5 [F s=1]'")["status"],
        "infeasible"
    );
}
