//! Wide cycles and long files, against values that are known in closed form.

use serde_json::Value;

use crate::support::{Folder, number};

fn assert_encloses(answer: &Value, expected: f64) {
    let result = &answer["results"][0];
    let [lower, upper] = ["lower", "upper"].map(|end| number(&result[end]));
    assert!(
        lower <= expected * (1.0 + 1e-13) && expected * (1.0 - 1e-13) <= upper,
        "{expected}: {result}"
    );
    assert!(upper - lower <= 1e-6 * upper, "{result}");
}

/// Three independent queues of 21 places. The first two fill at rate `up`; all empty at rate 1.
fn queues() -> Folder {
    let queue = |name: &str, up: &str| {
        format!(
            "module m{name} {name}:[0..20] init 1; [] {name}<20 -> {up}:({name}'={name}+1); [] {name}>0 -> 1:({name}'={name}-1); endmodule\n"
        )
    };
    let folder = Folder::new();
    folder.write(
        "m.sm",
        format!(
            "ctmc const double up;\n{}{}{}",
            queue("x", "up"),
            queue("y", "up"),
            queue("z", "0.9")
        ),
    );
    folder
}

#[test]
fn a_wide_class_has_its_long_run_share_however_small() {
    for up in [0.8f64, 0.1] {
        let share = up.powi(20) * (1.0 - up) / (1.0 - up.powi(21));
        assert_encloses(
            &queues().json(&format!("check m.sm --const up={up} --prop 'S=? [x=20]'")),
            share,
        );
    }
}

#[test]
fn a_rare_event_in_a_mesh_keeps_its_digits_and_its_derivative() {
    let ruin = |up: f64| (1.0 / up - 1.0) / (up.powi(-20) - 1.0);
    for up in [0.9, 0.01] {
        let answer = queues().json(&format!(
            "check m.sm --const up={up} --prop 'P=? [x>0 U x=20]' --sensitivity"
        ));
        assert_encloses(&answer, ruin(up));
        let slope = (ruin(up * (1.0 + 1e-6)) - ruin(up * (1.0 - 1e-6))) / (2e-6 * up);
        assert!(
            (number(&answer["results"][0]["sensitivity"][0]["derivative"]) / slope - 1.0).abs()
                < 1e-5,
            "{slope}: {answer}"
        );
    }
}

#[test]
fn a_scheduler_in_a_mesh_finds_the_shortest_way_and_the_proof_is_stored() {
    // Each move succeeds with probability p, and the cheapest way never steps back.
    let axis = |name: &str| {
        format!(
            "[] {name}<14 -> p:({name}'={name}+1) + 1-p:true; [] {name}>0 -> ({name}'={name}-1);\n"
        )
    };
    let folder = Folder::new();
    folder.write(
        "m.nm",
        format!(
            "mdp const double p; module m x:[0..14]; y:[0..14]; z:[0..14];\n{}endmodule rewards true : 1; endrewards",
            ["x", "y", "z"].map(axis).concat()
        ),
    );
    assert_encloses(
        &folder.json("check m.nm --const p=0.3 --prop 'Rmin=? [F x+y+z=42]'"),
        140.0,
    );
    let answer =
        folder.json("synth m.nm --prop 'Rmin<=70 [F x+y+z=42]' --minimize p --guarantee 0.01 --certificate c.json");
    assert!(
        answer["status"] == "optimal" && (number(&answer["valuation"]["p"]) - 0.6).abs() < 1e-6,
        "{answer}"
    );
    assert_eq!(folder.json("verify m.nm c.json")["status"], "optimal");
}

#[test]
fn a_free_wait_of_very_many_steps_costs_no_precision() {
    // Waiting takes about 9^299 steps, and then 2 is paid. Leaving at once costs 3.
    let folder = Folder::new();
    folder.write(
        "m.nm",
        "mdp const double p; module m w:[0..301] init 300;
        [] w>0 & w<301 -> p:(w'=w-1) + 1-p:(w'=min(w+1,300));
        [leave] w>0 & w<301 -> (w'=301); [pay] w=0 -> (w'=301); [] w=301 -> true; endmodule
        rewards [leave] true : 3; [pay] true : 2; endrewards",
    );
    assert_encloses(
        &folder.json("check m.nm --const p=0.1 --prop 'Rmin=? [F w=301]'"),
        2.0,
    );
    assert_eq!(
        folder.json("region m.nm --region 0.1<=p<=0.2 --prop 'Rmin>=1.99 [F w=301]'")["verdict"],
        "safe"
    );
}

#[test]
fn an_optimum_beyond_what_doubles_can_prove_still_leaves_an_answer() {
    let question = r#"--const C=6,rework=0.1 --region 0.001<=arrival<=2 --maximize 'R{"time"}=? [F "turning_away"]'"#;
    let answer = Folder::new().json(&format!("synth workshop.sm {question}"));
    assert!(
        answer["status"] == "feasible" && number(&answer["objective"]["lower"]) > 1e6,
        "{answer}"
    );
}

#[test]
fn a_step_bound_passes_over_states_without_changing_a_value() {
    let folder = Folder::new();
    folder.write("m.pm", "dtmc module m s:[0..60]; [] s<60 -> 0.5:(s'=s+1) + 0.5:(s'=0); [] s=60 -> true; endmodule rewards s=59 : 1; endrewards");
    assert_encloses(
        &folder.json("check m.pm --prop 'P=? [F<=61 s=60]'"),
        1.5 * 0.5f64.powi(60),
    );
    assert_encloses(
        &folder.json("check m.pm --prop 'R=? [C<=60]'"),
        0.5f64.powi(59),
    );
    assert_encloses(
        &folder.json("check m.pm --prop 'filter(sum, P=? [F<=2 s=60], s>=57)'"),
        1.75,
    );
}

#[test]
fn a_command_for_each_state_builds_the_same_model_as_one_for_all() {
    let (folder, size) = (Folder::new(), 3_000);
    let each = |line: &dyn Fn(usize) -> String| (0..size).map(line).collect::<String>();
    let model = |commands: &str, partner: &str, items: &str, label: &str| {
        format!(
            "mdp module m x:[0..{size}]; b:bool;\n{commands}[] x={size} -> true; [] b & x>5 & x<9 -> (x'=0); endmodule
            module n c:[0..1];\n{partner}endmodule rewards\n{items}endrewards label \"l\" = {label};"
        )
    };
    folder.write(
        "short.nm",
        model(
            &format!("[a] x<{size} -> 0.5:(x'=x+1) + 0.5:(b'=!b);\n"),
            &format!("[a] x<{size} -> (c'=1-c);\n"),
            &format!("[a] x<{size} : x; !b & x<{size} : 1;\n"),
            &format!("b & x<{size}"),
        ),
    );
    folder.write("long.nm", model(
        &each(&|x| format!("[a] x={x} & b -> 0.5:(x'={0}) + 0.5:(b'=false);\n[a] !b & {x}=x -> 0.5:(x'={0}) + 0.5:(b'=true);\n", x + 1)),
        &each(&|x| format!("[a] x={x} -> (c'=1-c);\n")),
        &each(&|x| format!("[a] x={x} : {x}; x={x} & !b : 1;\n")),
        &(each(&|x| format!("x={x} & b | ")) + "false"),
    ));
    let [short, long] = ["short", "long"].map(|name| folder.json(&format!("export {name}.nm")));
    assert!(number(&short["model"]["states"]) > 11_000.0 && short == long);
}
