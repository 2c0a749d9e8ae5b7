//! Closed forms as definitions and as code.

use std::collections::HashMap;

use dashu_ratio::RBig;
use serde_json::Value;

use crate::oracle::{Number, Query};
use crate::random::{OTHERS, UNBOUNDED, for_models};
use crate::support::{Folder, assert_close, exact, is_installed, number};

/// Reads sums, products and brackets from the front of `words`.
fn sum(words: &mut Vec<String>, known: &HashMap<String, RBig>, level: usize) -> RBig {
    let operand = |words: &mut Vec<String>| match level {
        0 => sum(words, known, 1),
        _ => match words.pop().unwrap() {
            word if word == "(" => (sum(words, known, 0), words.pop()).0,
            word => known.get(&word).cloned().unwrap_or_else(|| exact(&word)),
        },
    };
    let mut value = operand(words);
    while let Some(symbol) = words.pop_if(|word| ["+-", "*/"][level].contains(word.as_str())) {
        value = match (symbol.as_str(), operand(words)) {
            ("+", other) => value + other,
            ("-", other) => value - other,
            ("*", other) => value * other,
            (_, other) => value / other,
        };
    }
    value
}

fn evaluate(result: &Value, mut known: HashMap<String, RBig>) -> Number {
    let value = |text: &Value, known: &HashMap<String, RBig>| {
        let spaced = "()*/"
            .chars()
            .fold(text.as_str().unwrap().to_string(), |text, symbol| {
                text.replace(symbol, &format!(" {symbol} "))
            });
        sum(
            &mut spaced.split_whitespace().rev().map(String::from).collect(),
            known,
            0,
        )
    };
    for definition in result["definitions"].as_array().into_iter().flatten() {
        let own = value(&definition["expression"], &known);
        assert!(
            known
                .insert(definition["name"].as_str().unwrap().into(), own)
                .is_none()
        );
    }
    if result["function"] == "oo" {
        Number::Infinite
    } else {
        Number::Finite(value(&result["function"], &known))
    }
}

/// A walk on a ring that leaks, with one parameter for each place.
fn ring(names: &[String]) -> String {
    let count = names.len();
    let constants: String = names
        .iter()
        .map(|name| format!("const double {name};\n"))
        .collect();
    let command = |(place, name): (usize, &String)| {
        let (next, last) = ((place + 1) % count, (place + count - 1) % count);
        format!(
            "[] s={place} -> 0.9*{name} : (s'={next}) + 0.9*(1-{name}) : (s'={last}) + 0.1 : (s'={});\n",
            count + place % 2
        )
    };
    let commands: String = names.iter().enumerate().map(command).collect();
    format!(
        "dtmc\n{constants}module m s : [0..{}];\n{commands}[] s>={count} -> true; endmodule label \"*/ ??/\" = s={count};",
        count + 1
    )
}

#[test]
fn random_definitions_give_the_exact_value_and_an_mdp_s_is_best_at_its_point() {
    for_models(45, None, |case| {
        let query: Query = *case
            .random
            .choice([&UNBOUNDED[..], &OTHERS].concat().iter())
            .unwrap();
        let (point, other, side) = (case.point(1..=9), case.point(1..=9), case.random.usize(..2));
        let property = query.text(["min=?", "max=?"][side]);
        let answer = case.folder.json(&format!(
            "function m.pm --form definitions --at p={},q={} --prop '{property}'",
            point[0], point[1]
        ));
        let at = |point: &[RBig; 2]| {
            evaluate(
                &answer["results"][0],
                ["p", "q"]
                    .map(String::from)
                    .into_iter()
                    .zip(point.clone())
                    .collect(),
            )
        };
        assert_eq!(
            at(&point),
            case.model.extremes(query, &point)[side],
            "{property}"
        );
        let [least, most] = case.model.extremes(query, &other);
        assert!(least <= at(&other) && at(&other) <= most, "{property}");
    });
}

#[test]
fn what_does_not_expand_becomes_definitions_unless_the_fraction_is_demanded() {
    let folder = Folder::new();
    let question = r#"function nand.pm --const N=5,K=2 --prop 'P=? [F "target"]' --max-terms 20"#;
    folder
        .run(&format!("{question} --form expanded"))
        .exits(3)
        .says("beyond 20 terms")
        .says("--form definitions");
    folder
        .run(question)
        .exits(0)
        .says("  t1 = ")
        .says("modulo a large prime");
    let names: Vec<String> = (1..=300).map(|index| format!("t{index}")).collect();
    let folder = Folder::with_model(&ring(&names));
    let result = folder.json("function m.pm --prop 'P=? [F s=300]'")["results"][0].take();
    assert!(result.to_string().len() < 400 * names.len());
    let even = evaluate(
        &result,
        names
            .iter()
            .map(|name| (name.clone(), exact("0.5")))
            .collect(),
    );
    assert_eq!(even, Number::Finite(exact("10/19")));
}

#[test]
fn an_mdp_needs_a_point_and_the_report_says_what_the_function_is() {
    let folder = Folder::with_model(
        "mdp const double p; module m s : [0..2]; [] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s=0 -> p : (s'=2) + 1-p : (s'=1); [] s>0 -> true; endmodule",
    );
    let ask = |at: &str| folder.run(&format!("function m.pm --prop 'Pmax=? [F s=1]' {at}"));
    ask("").exits(2).says("--at p=VALUE");
    ask("--at p=1").exits(2).says("1-p > 0");
    ask("--at p=0.7")
        .exits(0)
        .says("\n  p\n")
        .says("best at p=0.7");
    ask("--at p=0.2").exits(0).says("\n  -p + 1\n");
}

/// For each language that is installed, its file, and the value and then the gradient that its code gives at a point.
fn run_code(folder: &Folder, question: &str, point: &[String]) -> Vec<(&'static str, Vec<f64>)> {
    let (list, count) = (point.join(", "), point.len());
    folder.write("main.c", format!("#include <stdio.h>\n#include \"f.c\"\nint main(void) {{ double x[] = {{{list}}}, g[{count}]; gradient(x, g); printf(\"%.17g\\n\", value(x)); for (int i = 0; i < {count}; i++) printf(\"%.17g\\n\", g[i]); }}"));
    folder.write("main.rs", format!("mod f; fn main() {{ let x = [{list}]; println!(\"{{}}\", f::value(&x)); for g in f::gradient(&x) {{ println!(\"{{g}}\"); }} }}"));
    folder.write(
        "main.py",
        format!(
            "import f\nx = [{list}]\nx[0] = [0.5, x[0]]\nprint(f.value(*x)[1], *f.gradient(*x)[1])"
        ),
    );
    let has_numpy = is_installed("python3") && folder.shell("python3 -c 'import numpy'").code == 0;
    assert!(
        has_numpy || std::env::var_os("PARASYN_TEST_ALL_TOOLS").is_none(),
        "NumPy is not installed"
    );

    let mut results = Vec::new();
    for (file, script, is_possible) in [
        (
            "f.c",
            "cc -std=c99 -Wall -Wextra -Werror main.c -o c && ./c",
            is_installed("cc"),
        ),
        (
            "f.rs",
            "rustc -D warnings main.rs -o rust && ./rust",
            is_installed("rustc"),
        ),
        ("f.py", "python3 -B main.py", has_numpy),
    ] {
        folder
            .run(&format!(
                "function {question} --form definitions --output {file} --gradient"
            ))
            .exits(0);
        if is_possible {
            let output = folder.shell(script).exits(0).stdout;
            results.push((
                file,
                output
                    .split_whitespace()
                    .map(|word| word.parse().unwrap())
                    .collect(),
            ));
        }
    }
    results
}

#[track_caller]
fn assert_code_gives(model: &str, query: &str, point: &[&str], wanted: &[f64]) {
    let point: Vec<String> = point.iter().map(ToString::to_string).collect();
    for (file, printed) in run_code(
        &Folder::with_model(model),
        &format!("m.pm --prop '{query}'"),
        &point,
    ) {
        assert_eq!(printed.len(), wanted.len());
        for (got, wanted) in printed.iter().zip(wanted) {
            assert!(
                got == wanted || (got / wanted - 1.0).abs() < 1e-8,
                "{file}: {printed:?}"
            );
        }
    }
}

const QUEUE: &str = "ctmc const double a; const double b; module m n : [0..400]; [] n<400 -> a : (n'=n+1); [] n>0 -> b : (n'=n-1); endmodule";

#[test]
fn code_gives_the_value_where_its_steps_overflow() {
    // Under a heavy load the queue is full for a share of 1 - b/a.
    assert_code_gives(QUEUE, "S=? [n=400]", &["10.0", "1.0"], &[0.9, 0.01, -0.1]);
}

#[test]
fn code_gives_the_value_where_its_steps_underflow() {
    // Two ladders, from which a fall leads back to the start. The first is climbed first with odds of p^201 to p^200.
    let ladders = "dtmc const double p; module m s : [-200..201] init 0; [] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=-1);
        [] s>0 & s<201 -> p : (s'=s+1) + 1-p : (s'=0); [] s<0 & s>-200 -> p : (s'=s-1) + 1-p : (s'=0);
        [] s=201 | s=-200 -> true; endmodule";
    assert_code_gives(
        ladders,
        "P=? [F s=201]",
        &["0.001"],
        &[0.001 / 1.001, 1.001f64.powi(-2)],
    );
}

#[test]
fn code_gives_the_value_where_its_constants_are_beyond_doubles_or_it_is_infinite() {
    let race = "dtmc const double p; module m s : [0..2];
        [] s=0 -> 1e-400*p : (s'=1) + 3e-400 : (s'=2) + 1-1e-400*p-3e-400 : true; [] s>0 -> true; endmodule
        rewards true : 1; endrewards";
    assert_code_gives(race, "P=? [F s=1]", &["1.0"], &[0.25, 3.0 / 16.0]);
    assert_code_gives(race, "R=? [F s=1]", &["1.0"], &[f64::INFINITY, 0.0]);
}

#[test]
fn definitions_that_overflow_are_said_to_unless_there_is_code() {
    let folder = Folder::with_model(&QUEUE.replace("-> a", "-> 100*(a+b)"));
    let question = "function m.pm --prop 'S=? [n=400]' --form definitions";
    folder
        .run(question)
        .exits(0)
        .says("overflow or underflow in doubles");
    assert_eq!(
        folder
            .run(&format!("{question} --output f.c"))
            .exits(0)
            .stderr,
        ""
    );
}

#[test]
fn code_in_each_language_runs_whatever_the_names_and_agrees_with_the_checker() {
    let awkward = [
        "lambda", "lambda_", "np", "t0", "t_1", "x", "t", "value", "fn", "result", "self", "void",
        "ok", "yield",
    ];
    for count in [awkward.len(), 400] {
        let names: Vec<String> = awkward
            .map(String::from)
            .into_iter()
            .chain((awkward.len()..count).map(|index| format!("p{index}")))
            .collect();
        let values: Vec<String> = (0..count)
            .map(|index| format!("0.{}", 11 + index * 7 % 80))
            .collect();
        let at: Vec<String> = names
            .iter()
            .zip(&values)
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        let folder = Folder::with_model(&ring(&names));
        let question = r#"m.pm --prop 'P=? [F "*/ ??/"]'"#;
        let wanted = folder.json(&format!(
            "check {question} --at {} --sensitivity",
            at.join(",")
        ))["results"][0]
            .take();
        for (file, printed) in run_code(&folder, question, &values) {
            assert_close(&wanted["value"], printed[0], 1e-9);
            for entry in wanted["sensitivity"].as_array().unwrap() {
                let index = names
                    .iter()
                    .position(|name| entry["parameter"] == *name)
                    .unwrap();
                assert!(
                    (number(&entry["derivative"]) - printed[1 + index]).abs() < 1e-9,
                    "{file}: {entry}"
                );
            }
        }
    }
}

#[test]
fn several_queries_get_a_function_each_and_the_language_must_be_known() {
    let folder = Folder::new();
    let question = r#"function die.pm --prop 'P=? [F "two"]; R=? [F "two"]'"#;
    folder
        .run(&format!("{question} --output f.py"))
        .exits(0)
        .says("oo");
    assert!(
        ["def value_1(p, q):", "def value_2(p, q):", "np.inf"]
            .iter()
            .all(|part| folder.read("f.py").contains(part))
    );
    folder
        .run(&format!("{question} --output f.java"))
        .exits(2)
        .says(".py, .c or .rs");
}

#[test]
fn a_long_run_of_fair_coins_is_not_taken_for_a_short_one() {
    let folder = Folder::with_model(
        "dtmc const double p; module m s : [0..72]; [] s=0 -> p : (s'=1) + 1-p : (s'=72); [] s>0 & s<71 -> 0.5 : (s'=s+1) + 0.5 : (s'=72); [] s>70 -> true; endmodule",
    );
    let result =
        folder.json("function m.pm --prop 'P=? [F s=71]' --form definitions")["results"][0].take();
    assert_eq!(
        evaluate(&result, [("p".into(), RBig::ONE)].into()),
        Number::Finite(exact("0.5").pow(70))
    );
}
