//! Closed forms as source code. Users' names and properties appear only in comments, or once they are made harmless.

use std::collections::BTreeSet;

use parasyn_model::Rational;
use parasyn_model::number::to_f64;

use crate::circuit::{Circuit, Wire};
use crate::program::{Program, Spelling, free_prefix};

/// Compilers take more than linear time over one function, so a long one is cut into parts of this many lines.
const LINES_PER_PART: usize = 200;
/// Python's keywords, and the names that the code uses.
const RESERVED: &str = "False None True and as assert async await break class continue def del elif else except finally \
    for from global if import in is lambda nonlocal not or pass raise return try while with yield np __debug__";

/// One function to write. It returns one number, or one for each parameter.
pub struct Routine<'a> {
    pub name: String,
    pub comment: String,
    pub circuit: &'a Circuit,
    pub outputs: Vec<Wire>,
    pub is_gradient: bool,
}

/// Its arguments have the parameters' names, and may be NumPy arrays.
pub fn python(header: &[String], parameters: &[String], routines: &[Routine<'_>]) -> String {
    let names: Vec<String> = python_names(parameters);
    let prefix: String = free_prefix(&names);
    let number = |value: Option<&Rational>| double(value, "np.inf");
    let spelling: Spelling<'_> =
        Spelling { parameters: &names, number, variable: &|index| format!("{prefix}{index}"), reuses_variables: true };
    let mut text: String = comments("#", header) + "\nimport numpy as np\n";
    for routine in routines {
        let Program { lines, outputs, .. } = Program::new(routine.circuit, &routine.outputs, &spelling);
        text += &format!(
            "\n\n{}def {}({}):\n",
            comments("#", std::slice::from_ref(&routine.comment)),
            routine.name,
            names.join(", ")
        );
        text.extend(names.iter().map(|name| format!("    {name} = np.asarray({name}, dtype=np.float64)\n")));
        text.extend(lines.iter().map(|(variable, expression)| format!("    {variable} = {expression}\n")));
        // A result has the shape of all the arguments, even of those on which it does not depend.
        let zeros: String = format!("{prefix}0_zeros");
        text += &format!("    {zeros} = 0.0\n");
        text.extend(names.iter().map(|name| format!("    {zeros} = {zeros} + np.zeros({name}.shape)\n")));
        let results: Vec<String> = outputs.iter().map(|output| format!("{zeros} + ({output})")).collect();
        text += &match routine.is_gradient {
            true if results.is_empty() => "    return np.zeros(0)\n".into(),
            true => format!("    return np.stack([\n        {},\n    ], axis=-1)\n", results.join(",\n        ")),
            false => format!("    return {}\n", results[0]),
        };
    }
    text
}

pub fn c(header: &[String], parameters: &[String], routines: &[Routine<'_>]) -> String {
    let mut text: String = comments("//", &with_legend(header, parameters)) + "\n#include <math.h>\n";
    for routine @ Routine { name, .. } in routines {
        let Program { lines, outputs, variable_count } =
            over_arrays(routine, parameters, |value| double(value, "INFINITY"));
        let (parts, mut body) = in_parts(&lines, name, "x, t");
        for (name, lines) in parts {
            text += &format!("\nstatic void {name}(const double *x, double *t) {{\n    (void)x;\n{lines}}}\n");
        }
        body = format!(
            "    (void)x;\n{}{body}",
            if variable_count > 0 { format!("    double t[{variable_count}];\n") } else { String::new() }
        );
        text += &format!("\n{}", comments("//", std::slice::from_ref(&routine.comment)));
        text += &if routine.is_gradient {
            let results: String = outputs
                .iter()
                .enumerate()
                .map(|(index, output)| format!("    result[{index}] = {output};\n"))
                .collect();
            format!("void {name}(const double *x, double *result) {{\n    (void)result;\n{body}{results}}}\n")
        } else {
            format!("double {name}(const double *x) {{\n{body}    return {};\n}}\n", outputs[0])
        };
    }
    text
}

pub fn rust(header: &[String], parameters: &[String], routines: &[Routine<'_>]) -> String {
    const ALLOWED: &str = "#[allow(unused_variables, unused_mut, clippy::all)]";
    let (mut text, count): (String, usize) = (comments("//", &with_legend(header, parameters)), parameters.len());
    for routine @ Routine { name, .. } in routines {
        let Program { lines, outputs, variable_count } =
            over_arrays(routine, parameters, |value| double(value, "f64::INFINITY"));
        let (parts, body) = in_parts(&lines, name, "x, &mut t");
        for (name, lines) in parts {
            text +=
                &format!("\n{ALLOWED}\nfn {name}(x: &[f64; {count}], t: &mut [f64; {variable_count}]) {{\n{lines}}}\n");
        }
        let (type_, result): (String, String) = match routine.is_gradient {
            true => (
                format!("[f64; {count}]"),
                format!("[\n{}    ]", outputs.iter().map(|output| format!("        {output},\n")).collect::<String>()),
            ),
            false => ("f64".into(), outputs[0].clone()),
        };
        text += &format!("\n{}{ALLOWED}\n", comments("//", std::slice::from_ref(&routine.comment)));
        text += &format!(
            "pub fn {name}(x: &[f64; {count}]) -> {type_} {{\n    let mut t = [0.0f64; {variable_count}];\n{body}    {result}\n}}\n"
        );
    }
    text
}

/// The parameters are `x`, and the variables `t`.
fn over_arrays(routine: &Routine<'_>, parameters: &[String], number: fn(Option<&Rational>) -> String) -> Program {
    let parameters: Vec<String> = (0..parameters.len()).map(|index| format!("x[{index}]")).collect();
    let spelling: Spelling<'_> =
        Spelling { parameters: &parameters, number, variable: &|index| format!("t[{index}]"), reuses_variables: true };
    Program::new(routine.circuit, &routine.outputs, &spelling)
}

/// The name and the statements of each part, and the body that calls them. A short body needs no parts.
fn in_parts(lines: &[(String, String)], name: &str, arguments: &str) -> (Vec<(String, String)>, String) {
    let statements = |lines: &[(String, String)]| {
        lines.iter().map(|(variable, value)| format!("    {variable} = {value};\n")).collect()
    };
    if lines.len() <= LINES_PER_PART {
        return (Vec::new(), statements(lines));
    }
    let parts: Vec<(String, String)> = lines
        .chunks(LINES_PER_PART)
        .zip(1..)
        .map(|(lines, number)| (format!("{name}_part{number}"), statements(lines)))
        .collect();
    let calls: String = parts.iter().map(|part| format!("    {}({arguments});\n", part.0)).collect();
    (parts, calls)
}

fn with_legend(header: &[String], parameters: &[String]) -> Vec<String> {
    header
        .iter()
        .cloned()
        .chain(parameters.iter().enumerate().map(|(index, name)| format!("x[{index}] is {name}")))
        .collect()
}

fn double(value: Option<&Rational>, infinity: &str) -> String {
    value.map(to_f64).filter(|value| value.is_finite()).map_or(infinity.into(), |value| format!("{value:?}"))
}

/// Nothing in a line can end its comment, or join the next line to it as `\` and `??/` do in C.
fn comments(mark: &str, lines: &[String]) -> String {
    let harmless = |line: &String| {
        line.replace(|letter: char| !(' '..='~').contains(&letter) || letter == '\\', "_").replace("??", "?_")
    };
    lines.iter().map(|line| format!("{mark} {}\n", harmless(line))).collect()
}

fn python_names(parameters: &[String]) -> Vec<String> {
    let mut taken: BTreeSet<String> = RESERVED.split_whitespace().map(String::from).collect();
    let own: BTreeSet<&String> = parameters.iter().collect();
    let mut names: Vec<String> = Vec::new();
    for parameter in parameters {
        let mut name: String = parameter.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        if !name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') {
            name.insert(0, '_');
        }
        while taken.contains(&name) || (name != *parameter && own.contains(&name)) {
            name.push('_');
        }
        taken.insert(name.clone());
        names.push(name);
    }
    names
}
