//! Past a limit there is a message, and no file is left half written.
#![cfg(target_os = "linux")]

use crate::support::{Folder, RARE_TWO};

const ENDLESS: &str = "dtmc module m x : [0..2000000000]; y : [0..2000000000];
    [] true -> 0.5 : (x'=x+1) + 0.5 : (y'=y+1); endmodule";

#[test]
fn huge_inputs_are_refused_within_a_small_address_space() {
    let doubling: String = (0..60)
        .map(|level| format!("formula f{} = f{level}+f{level};", level + 1))
        .collect();
    for (definitions, message) in [
        (
            "const double c = pow(10.0,1000000000);".to_string(),
            "digits",
        ),
        ("const int c = pow(10,1000000000);".into(), "32-bit"),
        ("const double c = 1e999999999;".into(), "exponent"),
        (
            format!(
                "const int c = {}1{};",
                "(".repeat(100_000),
                ")".repeat(100_000)
            ),
            "nest",
        ),
        (format!("const int c = {}1;", "-".repeat(100_000)), "nest"),
        (
            format!("formula f0 = s; {doubling} formula c = f60;"),
            "expanded",
        ),
    ] {
        let folder = Folder::with_model(&format!(
            "dtmc {definitions} module m s : [0..1]; [] c>0 -> true; endmodule"
        ));
        folder
            .shell("ulimit -v 1000000; parasyn info m.pm --threads 2")
            .exits(2)
            .says(message);
    }
}

#[test]
fn a_state_space_beyond_memory_ends_in_a_message() {
    let folder = Folder::with_model(ENDLESS);
    folder
        .shell("ulimit -v 400000; parasyn info m.pm --threads 2")
        .exits(3)
        .says("out of memory");
    folder
        .run("info m.pm --memory-limit 60")
        .exits(3)
        .says("out of memory");
}

#[test]
fn the_time_limit_and_an_interrupt_end_a_build() {
    let folder = Folder::with_model(ENDLESS);
    folder
        .run("info m.pm --time-limit 0.2")
        .exits(3)
        .says("time limit");
    folder
        .shell("timeout --preserve-status -s INT 1 parasyn info m.pm")
        .exits(3)
        .says("interrupted");
}

#[test]
fn a_stopped_partition_keeps_what_it_proved() {
    let folder = Folder::new();
    let question = format!(
        "partition die.pm {RARE_TWO} --coverage 1 --max-boxes 100000000 --certificate c.json"
    );
    let answer = folder
        .run(&format!("{question} --time-limit 0.5 --json"))
        .exits(3)
        .json();
    assert_eq!(folder.json("verify die.pm c.json")["safe"], answer["safe"]);
}

#[test]
fn a_closed_pipe_is_no_error_but_a_full_device_is() {
    let folder = Folder::new();
    let export = "parasyn export brp.pm --const N=64,MAX=4";
    assert_eq!(
        folder
            .shell(&format!("set -o pipefail; {export} | head -1"))
            .exits(0)
            .stderr,
        ""
    );
    folder
        .shell(&format!("{export} > /dev/full"))
        .exits(2)
        .says("cannot write");
}

#[test]
fn a_failed_write_keeps_the_old_file() {
    let folder = Folder::new();
    folder.write("old.drn", "precious");
    let count = || std::fs::read_dir(folder.path()).unwrap().count();
    let before = count();
    folder
        .shell("ulimit -f 4; parasyn export brp.pm --const N=64,MAX=4 --output old.drn")
        .exits(2)
        .says("old.drn");
    assert_eq!(
        (folder.read("old.drn").as_str(), count()),
        ("precious", before)
    );
}

#[test]
fn a_property_that_makes_the_parser_backtrack_is_refused() {
    let folder = Folder::new();
    for level in ["T>=(", "R=? [C<=(", "P=? [F<=min("] {
        folder.write("deep.props", level.repeat(90));
        folder
            .run("check die.pm deep.props --time-limit 5")
            .exits(2);
        folder.run("info deep.props --time-limit 5").exits(2);
    }
    for level in ["(T>=", "(F<=1 -", "min(P>", "E [C<="] {
        folder.write(
            "deep.txt",
            format!("p<={}1{}", level.repeat(90), ")".repeat(89)),
        );
        folder
            .shell(&format!(
                "timeout 20 parasyn region die.pm {RARE_TWO} --region deep.txt"
            ))
            .exits(2);
    }
    let nested = format!("{}node=0{}", "P>0 [X (".repeat(30), ")]".repeat(30));
    assert_eq!(
        folder.json(&format!(
            "check die.pm --const p=0.5,q=0.5 --prop '{nested}'"
        ))["results"][0]["holds"],
        true
    );
}

#[test]
fn a_run_under_nohup_survives_a_hang_up() {
    let folder = Folder::with_model(ENDLESS);
    let script = "nohup parasyn info m.pm --time-limit 1.5 & sleep 0.5; kill -HUP $!; wait $!";
    folder.shell(script).exits(3).says("time limit");
}

#[test]
fn one_huge_state_does_not_outlast_a_stop() {
    let modules: String = (0..25)
        .map(|index| {
            format!("module m{index} x{index} : bool; [a] true -> 1/3 : (x{index}'=true) + 2/3 : true; endmodule\n")
        })
        .collect();
    Folder::with_model(&modules)
        .run("info m.pm --time-limit 0.05")
        .exits(3)
        .says("time limit");
}

#[test]
fn a_stopped_search_offers_its_best_point() {
    let folder = Folder::new();
    let question =
        r#"synth consensus.nm --const K=300 --maximize 'Pmin=? [F "heads"]' --region-bound 0.3"#;
    let output = folder.run(&format!(
        "{question} --time-limit 1 --certificate c.json --json"
    ));
    assert_eq!(output.json()["status"], "feasible", "{output:?}");
    folder.run("verify consensus.nm c.json").exits(0);
}

#[test]
fn grids_and_step_bounds_are_refused_before_they_are_built() {
    let folder = Folder::new();
    let limited =
        |words: &str| folder.shell(&format!("ulimit -v 600000; parasyn {words} --threads 2"));
    limited(r#"sample brp.pm --const N=1:2000,MAX=2 --grid 100 --prop 'P=? [F "error"]'"#)
        .exits(2)
        .says("1000000 points");
    limited(r#"check brp.pm --const N=1:2000,MAX=2 --at pK=0.1:0.001:0.9,pL=1 --prop 'P=? [F "error"]'"#)
        .exits(2)
        .says("1000000 points");
    limited(r#"function die.pm --prop 'P=? [F<=2000000000 "two"]'"#)
        .exits(3)
        .says("steps unfold to more");
}

#[test]
fn streams_and_links_are_written_through() {
    let folder = Folder::new();
    let script =
        "echo first >&2; parasyn export die.pm --format dot --output /dev/stderr; echo last >&2";
    folder.shell(&format!("({script}) 2> log.txt")).exits(0);
    let log = folder.read("log.txt");
    assert!(
        log.starts_with("first\ndigraph") && log.ends_with("}\nlast\n"),
        "{log}"
    );
    folder.shell("ln -s real.drn link.drn && parasyn export die.pm --output link.drn && test -L link.drn").exits(0);
    assert!(folder.read("real.drn").contains("@model"));
}

#[test]
fn a_partition_at_the_memory_limit_keeps_what_it_proved() {
    let folder = Folder::new();
    let question = format!(
        "partition die.pm {RARE_TWO} --coverage 1 --max-boxes 100000000 --certificate c.json"
    );
    let answer = folder
        .run(&format!("{question} --threads 2 --memory-limit 80 --json"))
        .exits(3)
        .json();
    assert_eq!(answer["reason"], "the memory limit was reached");
    assert!(
        answer["unknown"].as_f64().unwrap() < 0.05,
        "{}",
        answer["unknown"]
    );
    assert_eq!(folder.json("verify die.pm c.json")["safe"], answer["safe"]);
}

#[test]
fn a_grid_of_a_million_points_is_evaluated_without_being_stored() {
    let folder = Folder::new();
    for grid in [
        "--grid 1000",
        "--grid 1000000 --const q=0.5",
        "--const p=0.000001:0.000001:1,q=0.5",
    ] {
        let question =
            format!(r#"sample die.pm --prop 'P=? [F "two"]' {grid} --threads 1 --memory-limit 40"#);
        let output = folder
            .run(&question)
            .exits(3)
            .says("memory limit was reached, so the grid is incomplete");
        assert!(output.stdout.lines().count() > 100, "{grid}");
    }
}
