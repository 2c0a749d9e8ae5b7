//! `export`.

use crate::support::{Folder, assert_close, is_installed, number};

#[test]
fn what_is_exported_as_drn_reads_back_the_same() {
    let folder = Folder::new();
    folder.write(
        "q.sm",
        "ctmc const double r; module m n : [0..3]; [] n<3 -> r : (n'=n+1); [] n>0 -> 2 : (n'=n-1); endmodule
        label \"done\" = n=3; rewards true : 1+n; [] true : r; endrewards",
    );
    for (model, at, properties) in [
        ("die.pm", "p=1/3,q=0.7", r#"P=? [F "two"]; R=? [F "done"]"#),
        (
            "consensus.nm --const K=2",
            "p1=0.4,p2=2/3",
            r#"Pmin=? [F "heads"]; Rmax=? [F "finished"]"#,
        ),
        (
            "new_layout.drn",
            "p=0.4,q=0.7",
            r#"Pmax=? [F "sent"]; Rmin=? [F "done"]"#,
        ),
        ("q.sm", "r=1.5", r#"R=? [F "done"]; S=? ["done"]"#),
    ] {
        let values = |model: &str| {
            folder.json(&format!("check {model} --exact --prop '{properties}'"))["results"].clone()
        };
        folder
            .run(&format!("export {model} --output open.drn"))
            .exits(0);
        folder
            .run(&format!("export {model} --at {at} --output fixed.drn"))
            .exits(0);
        let wanted = values(&format!("{model} --at {at}"));
        assert_eq!(
            (
                &values(&format!("open.drn --at {at}")),
                &values("fixed.drn")
            ),
            (&wanted, &wanted),
            "{model}"
        );
    }
}

#[test]
fn the_chain_of_a_certificate_has_its_values() {
    let folder = Folder::new();
    let answer = folder.json(
        r#"synth consensus.nm --const K=2 --prop 'R<=30 [F "finished"]' --maximize 'P=? [F "heads"]' --find-scheduler
        --region p1=0.2:0.45,p2=0.55:0.9 --certificate c.json"#,
    );
    folder
        .run("export consensus.nm --certificate c.json --output chain.drn")
        .exits(0);
    let values = folder.json(r#"check chain.drn --prop 'R=? [F "finished"]; P=? [F "heads"]'"#);
    assert_eq!(values["model"]["type"], "dtmc");
    assert_close(
        &values["results"][0]["value"],
        number(&answer["results"][0]["value"]),
        1e-6,
    );
    assert_close(
        &values["results"][1]["value"],
        number(&answer["objective"]["value"]),
        1e-6,
    );
}

#[test]
fn explicit_files_and_dot_list_the_transitions() {
    let folder = Folder::new();
    folder
        .run("export die.pm --at p=0.25,q=0.5 --output die.tra")
        .exits(0);
    assert!(folder.read("die.tra").starts_with("13 20\n0 1 0.25"));
    assert!(folder.read("die.sta").starts_with("(node,face)\n0:(1,0)\n"));
    assert!(
        folder
            .read("die.lab")
            .starts_with("0=\"init\" 1=\"deadlock\"")
    );
    assert_eq!(
        folder
            .run("export die.pm --format dot")
            .exits(0)
            .stdout
            .matches(" -> ")
            .count(),
        20
    );
}

#[test]
fn z3_agrees_on_feasible_and_infeasible_programs() {
    let folder = Folder::new();
    // A loop that never leaves must not pass for a high probability or a low reward.
    folder.write(
        "m.pm",
        "mdp const double p; module m s : [0..2]; [] s=0 -> true; [go] s=0 -> p : (s'=1) + 1-p : (s'=2);
        endmodule rewards [go] true : 1; endrewards",
    );
    // After s=1 the scheduler may leave for s=3, although s=1 is then never reached again.
    folder.write(
        "after.pm",
        "mdp const double p; module m s : [0..3]; [] s=0 -> p : (s'=1) + 1-p : true; [] s=1 -> (s'=2);
        [] s=2 -> (s'=1); [] s=2 -> (s'=3); [] s=3 -> true; endmodule rewards true : 1; endrewards",
    );
    for (question, is_feasible) in [
        (
            "after.pm --prop 'R<=2 [F s=1]; P>=0.9 [F s=3]' --find-scheduler",
            true,
        ),
        (
            "after.pm --prop 'R<=1.5 [F s=1]; P>=0.9 [F s=3]' --region p<=0.5 --find-scheduler",
            false,
        ),
        (
            r#"die.pm --prop 'P<=0.125 [F "two"]; R<=3.5 [F "done"]'"#,
            true,
        ),
        (r#"die.pm --prop 'P>=0.26 [F "two"]'"#, false),
        (
            r#"die.pm --prop 'R<=3.5 [F "done"]' --region p+q>=1.5"#,
            false,
        ),
        (
            "m.pm --prop 'P>=0.5 [F s=1]' --region p<=0.6 --find-scheduler",
            true,
        ),
        (
            "m.pm --prop 'P>=0.7 [F s=1]' --region p<=0.6 --find-scheduler",
            false,
        ),
        ("m.pm --prop 'R<=0.5 [F s>0]' --find-scheduler", false),
    ] {
        assert_eq!(
            folder.json(&format!("synth {question}"))["status"] == "feasible",
            is_feasible,
            "{question}"
        );
        folder
            .run(&format!("export {question} --output q.smt2"))
            .exits(0);
        if is_installed("z3") {
            let answer = folder.shell("z3 -T:60 q.smt2").stdout;
            assert_eq!(
                answer.lines().next(),
                Some(if is_feasible { "sat" } else { "unsat" }),
                "{question}"
            );
        }
    }
}

#[test]
fn a_label_that_holds_nowhere_survives() {
    let folder = Folder::new();
    folder.write("m.pm", folder.read("die.pm") + "label \"seven\" = face=7;");
    folder
        .run("export m.pm --at p=0.5,q=0.5 --output m.drn")
        .exits(0);
    let answer =
        folder.json(r#"check m.drn --exact --prop 'P=? [F "seven"]; filter(count, true)'"#);
    assert_eq!(
        [
            &answer["results"][0]["exact"],
            &answer["results"][1]["exact"]
        ],
        ["0", "13"]
    );
    folder.write(
        "m.drn",
        folder.read("m.drn").replacen("12 : 1\n", "13 : 1\n", 1),
    );
    folder.run("info m.drn").exits(2).says("unreachable");
}

#[test]
fn a_failed_export_writes_none_of_its_files_and_keeps_the_earlier_ones() {
    // The transitions fit under the limit on a file's size, and the states with their long name do not.
    let name = "s".repeat(5000);
    let folder = Folder::with_model(&format!(
        "dtmc module m {name} : bool; [] true -> ({name}'=true); endmodule"
    ));
    folder.write("out.tra", "precious");
    let count = || std::fs::read_dir(folder.path()).unwrap().count();
    let before = count();

    folder
        .shell("ulimit -f 4; parasyn export m.pm --format prism --output out.tra")
        .exits(2)
        .says("out.sta");
    assert_eq!(
        (folder.read("out.tra").as_str(), count()),
        ("precious", before)
    );

    folder
        .run("export m.pm --format prism --output out.tra")
        .exits(0);
    assert!(folder.read("out.tra").starts_with("2 2") && folder.read("out.sta").contains(&name));
}
