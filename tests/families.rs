//! Families that are too large to build member by member: their proofs, and forgeries of those.

use serde_json::{Value, json};

use crate::support::{Folder, assert_close, number};

const WAREHOUSE: &str = "synth warehouse.templ warehouse.props --guarantee 0.0001";

fn nodes(certificate: &mut Value) -> &mut Vec<Value> {
    certificate["tree"]["nodes"].as_array_mut().unwrap()
}

/// A model in which the goal is `s=1`, with these commands for `s=0`.
fn chain(kind: &str, declarations: &str, commands: &str) -> Folder {
    Folder::with_model(&format!(
        "{kind} {declarations} module m s : [0..3]; {commands} [] s=1 | s=3 -> true; endmodule"
    ))
}

#[test]
fn the_optimum_of_millions_of_members_is_proven_whatever_the_threads() {
    let folder = Folder::new();
    let answer = folder.json(&format!("{WAREHOUSE} --certificate c.json"));
    assert_eq!(answer["status"], "optimal");
    assert_close(&answer["objective"]["value"], 21.61611, 1e-6);
    assert_eq!(
        folder.json("verify warehouse.templ c.json")["objective"],
        answer["objective"]
    );
    assert_eq!(folder.json(&format!("{WAREHOUSE} --threads 1")), answer);
}

#[test]
fn a_quick_proof_is_made_unasked_and_says_how_near_it_is() {
    let folder = Folder::new();
    folder
        .run("synth server.templ server.props --certificate c.json")
        .exits(0)
        .says(
            "global optimum, to 1e-6: no valuation that meets the bounds does better than 6443.89",
        );
    assert_eq!(
        folder.json("verify server.templ c.json")["status"],
        "feasible"
    );
}

#[test]
fn a_limit_on_boxes_leaves_a_solution_without_a_guarantee() {
    let answer = Folder::new()
        .run(&format!("{WAREHOUSE} --max-boxes 10 --json"))
        .exits(3)
        .json();
    assert_eq!(
        (&answer["status"], &answer["objective"]["bound"]),
        (&json!("feasible"), &Value::Null)
    );
}

#[test]
fn every_sample_of_version_5_is_accepted_with_its_claim() {
    let folder = Folder::new();
    assert_close(
        &folder.json("verify server.templ v5-optimal.json")["objective"]["value"],
        5137.603,
        1e-6,
    );
    assert_eq!(
        folder.json("verify stages.templ v5-partition.json")["unknown"],
        0.0
    );
    assert_eq!(
        folder.json("verify stages.templ v5-safe.json")["verdict"],
        "safe"
    );
    assert_eq!(
        folder.json("verify climb.templ v5-steps.json")["status"],
        "feasible"
    );
}

#[test]
fn partitions_of_one_model_merge_across_versions() {
    let folder = Folder::new();
    let old = folder.json("partition die.pm --merge v3-partition.json");
    let mut relabelled: Value = serde_json::from_str(&folder.read("v3-partition.json")).unwrap();
    relabelled["version"] = json!(5);
    folder.write("new.json", relabelled.to_string());
    assert_eq!(
        folder.json("partition die.pm --merge v3-partition.json new.json")["safe"],
        old["safe"]
    );
}

#[test]
fn partitions_of_a_family_merge_across_versions_into_the_later_one() {
    let folder = Folder::new();
    let mut relabelled: Value = serde_json::from_str(&folder.read("v5-partition.json")).unwrap();
    relabelled["version"] = json!(6);
    folder.write("new.json", relabelled.to_string());
    folder
        .run("partition stages.templ --merge v5-partition.json new.json --certificate both.json")
        .exits(0);

    let both: Value = serde_json::from_str(&folder.read("both.json")).unwrap();
    assert_eq!(both["version"], 6);
    assert_eq!(
        folder.json("verify stages.templ both.json")["safe"],
        folder.json("verify stages.templ v5-partition.json")["safe"]
    );
}

#[test]
fn a_forged_tree_is_rejected() {
    let folder = Folder::new();
    let is_split = |node: &Value| node.get("hole").is_some();
    let forgeries: [&dyn Fn(&mut Value); 8] = [
        &|file| *nodes(file) = vec![json!("no_better")],
        &|file| *nodes(file) = vec![json!("outside")],
        &|file| *nodes(file) = vec![json!("ill_defined")],
        &|file| *nodes(file) = vec![json!({"unsafe": 0})],
        &|file| drop(nodes(file).pop()),
        &|file| *nodes(file).last_mut().unwrap() = json!("undecided"),
        &|file| {
            nodes(file)
                .iter_mut()
                .filter(|node| is_split(node))
                .for_each(|node| node["hole"][0] = json!(0))
        },
        &|file| file["tree"]["objective_bound"] = json!("5200"),
    ];
    for forge in forgeries {
        folder
            .verify_edited("server.templ", "v5-optimal.json", forge)
            .exits(1)
            .says("rejected");
    }
    folder
        .verify_edited("server.templ", "v5-optimal.json", |file| {
            file["version"] = json!(4)
        })
        .exits(1);
}

#[test]
fn the_shares_of_a_partition_leave_out_what_is_ill_defined() {
    let folder = chain(
        "dtmc",
        "hole int h in {1..100}; hole int pad in {1..200};",
        "[] s=0 -> h/10 : (s'=1) + 1-h/10 : (s'=3);",
    );
    let answer =
        folder.json("partition m.pm --prop 'P>=0.55 [F s=1]' --coverage 1 --certificate c.json");
    assert_close(&answer["safe"], 0.5, 1e-9);
    assert_close(&answer["ill_defined"], 0.9, 1e-9);
    let forge = |file: &mut Value| {
        *nodes(file) = vec![
            json!({"hole": [0, 0, 4]}),
            json!({"unsafe": 0}),
            json!("safe"),
        ]
    };
    folder
        .verify_edited("m.pm", "c.json", forge)
        .exits(1)
        .says("subfamily 2");

    // Members weigh by their volumes, as they do in a small family.
    let folder = chain(
        "dtmc",
        "hole int h in {1..2}; const int pad; const double p;",
        "[] s=0 -> h*p : (s'=1) + 1-h*p : (s'=3);",
    );
    for padding in [1, 20_000] {
        let answer = folder.json(&format!("partition m.pm --prop 'P>=0.3 [F s=1]' --region '0<=p<=1, 1<=pad<={padding}' --coverage 0.99"));
        assert!((number(&answer["safe"]) - 0.7).abs() < 0.01, "{answer}");
        assert!(
            (number(&answer["ill_defined"]) - 0.25).abs() < 0.01,
            "{answer}"
        );
    }
}

/// In each family only the member with `h=177` violates the bound.
#[test]
fn no_member_hides_behind_a_default_range_a_folded_condition_or_a_rate_of_zero() {
    let holes = "hole int h in {0..300}; const double p;";
    let by_default = "[] s=0 -> 0.5+p : (s'=1) + 0.5-p : (s'=2); [] s=2 -> (h=177 ? 0.1 : 0.9) : (s'=1) + (h=177 ? 0.9 : 0.1) : (s'=3);";
    let folded =
        "[] s=0 -> min(0.9, h!=177 ? p : 1/s) : (s'=1) + 1-min(0.9, h!=177 ? p : 1/s) : (s'=3);";
    let synchronised = "[a] s=0 -> (h=177 ? 4 : 1)-p : (s'=3); [] s=0 -> p : (s'=1) + 1 : (s'=3);";
    let with_partner = format!("{holes} module n [a] true -> 0 : true; endmodule");
    for (folder, bound, region) in [
        (chain("dtmc", holes, by_default), ">=0.3", "p<=0.3"),
        (chain("dtmc", holes, folded), "<=0.8", "0.1<=p<=0.5"),
        (
            chain("ctmc", &with_partner, synchronised),
            "<=0.6",
            "0.1<=p<=4",
        ),
    ] {
        let answer = folder.json(&format!(
            "region m.pm --prop 'P{bound} [F s=1]' --region '{region}'"
        ));
        assert_eq!(answer["verdict"], "mixed", "{answer}");
    }
}

#[test]
fn holes_and_real_parameters_are_optimised_together() {
    // At p=0.9 the bound needs b*c >= 45, and the price grows with b + b*c/10.
    let answer = Folder::new().json("synth stages.templ --region '0.5<=p<=0.9' --prop 'P>=0.4 [F s=3]' --minimize 'R=? [F s>2]' --guarantee 0.001");
    assert_eq!(
        (&answer["status"], &answer["without_effect"]),
        (&json!("optimal"), &json!(["unused"]))
    );
    assert_eq!(
        (&answer["valuation"]["b"], &answer["valuation"]["c"]),
        (&json!("5"), &json!("9"))
    );
}

#[test]
fn commands_without_a_search_go_through_the_members() {
    let folder = Folder::new();
    let info = folder.json("info stages.templ");
    assert_eq!(
        (&info["model"]["discrete"], &info["at"]["b"]),
        (&json!(["a", "b", "c", "unused"]), &json!("1"))
    );

    let narrowed = "stages.templ --prop 'P=? [F s=3]' --const a=1,unused=1 --region '8<=b<=9, c in {1,5}, 0.5<=p<=1'";
    let values = folder.json(&format!("sample {narrowed} --grid 2"));
    let last = &values["results"][7];
    assert_eq!(
        (&last["at"], &last["value"]),
        (&json!({"b": "9", "c": "5", "p": "1"}), &json!(0.45))
    );
    folder
        .run(&format!("function {narrowed}"))
        .exits(0)
        .says("at b=9, c=5, where also 1-1/2*p > 0 and 1/2*p > 0\n  (9*p)/(20)");
    folder
        .run("sample stages.templ --prop 'P=? [F s=3]'")
        .exits(2)
        .says("more than 10000 combinations");
}

#[test]
fn a_table_has_an_empty_cell_for_a_parameter_that_a_member_lacks() {
    let folder = chain(
        "dtmc",
        "hole int h in {0,1}; const double p;",
        "[] s=0 & h=0 -> (s'=1); [] s=0 & h=1 -> p : (s'=1) + 1-p : (s'=3);",
    );
    folder
        .run("sample m.pm --prop 'P=? [F s=1]' --region '0.25<=p<=0.5' --grid 2 --csv t.csv")
        .exits(0);
    let table = folder.read("t.csv");
    let rows: Vec<&str> = table.lines().collect();
    assert!(
        rows[0].starts_with("h,p,")
            && rows[1].starts_with("0,,1")
            && rows[2].starts_with("1,0.25,0.25"),
        "{table}"
    );
}
