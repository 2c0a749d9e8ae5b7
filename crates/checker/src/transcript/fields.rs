//! The kernel's data as JSON. A rational is a string, such as `"-3/8"`.

use parasyn_kernel::functions::{FunctionId, Node};
use parasyn_kernel::{Basis, Edge, EditedRow, Frame, Label, Query, Split, Values};
use parasyn_model::{Interval, Rational, Side};
use serde_json::{Value, json};

pub fn number(number: &Rational) -> Value {
    number.to_string().into()
}

pub fn numbers(numbers: &[Rational]) -> Value {
    numbers.iter().map(number).collect()
}

pub fn ranges(ranges: &[Interval]) -> Value {
    let ends = ranges
        .iter()
        .map(|range| json!([number(&range.lower), number(&range.upper)]));
    ends.collect()
}

pub fn side(side: Side) -> &'static str {
    match side {
        Side::Lower => "lower",
        Side::Upper => "upper",
    }
}

pub fn function(node: &Node) -> Value {
    match node {
        Node::Constant(value) => json!(["constant", number(value)]),
        Node::Parameter(index) => json!(["parameter", index]),
        Node::Sum { constant, terms } => {
            let terms = terms
                .iter()
                .map(|(term, factor)| json!([term.0, number(factor)]));
            json!(["sum", number(constant), terms.collect::<Value>()])
        }
        Node::Product(factors) => {
            let factors = factors
                .iter()
                .map(|(factor, exponent)| json!([factor.0, exponent]));
            json!(["product", factors.collect::<Value>()])
        }
        Node::Interval([lower, upper]) => json!(["interval", lower.0, upper.0]),
        Node::Root(argument, degree) => json!(["root", argument.0, degree]),
        Node::Abs(argument) => json!(["abs", argument.0]),
    }
}

pub fn functions(functions: &[FunctionId]) -> Value {
    functions.iter().map(|function| function.0).collect()
}

pub fn edges(edges: &[Edge]) -> Value {
    edges
        .iter()
        .map(|edge| json!([edge.successor, edge.weight.0]))
        .collect()
}

pub fn edited_row(row: &EditedRow) -> Value {
    json!({"reward": row.reward.0, "edges": edges(&row.edges)})
}

/// The label and the rows of each state.
pub fn states(query: &Query) -> Value {
    let mut states = Vec::<Value>::new();
    for (state, label) in query.labels.iter().enumerate() {
        let mut rows = Vec::<Value>::new();
        for choice in query.graph.choices(state) {
            let earning = query.graph.earning(choice);
            let mut row: Value =
                json!({"reward": earning.reward.0, "edges": edges(query.graph.edges(choice))});
            if earning.time != FunctionId::ONE {
                row["time"] = earning.time.0.into();
            }
            rows.push(row);
        }
        states.push(match *label {
            Label::Moving => json!({"rows": rows}),
            Label::Stop(value) => json!({"stop": u8::from(value)}),
            Label::StopAfterDelay(value) => json!({"stop": u8::from(value), "rows": rows}),
        });
    }
    states.into()
}

/// The numbers of all nodes, with the form of their polynomials.
pub fn values(frame: &Frame, values: &Values) -> Value {
    let nodes = (0..values.node_count()).map(|node| {
        let (exponent, own): (i32, Vec<Rational>) = values.numbers(node);
        json!([exponent, numbers(&own)])
    });
    let basis: &str = match frame.shape.basis() {
        Basis::Monomial => "monomial",
        Basis::Chebyshev => "chebyshev",
        Basis::Bernstein => "bernstein",
    };
    json!({
        "axes": frame.axes,
        "monomials": frame.shape.monomials().list()[..frame.shape.coefficient_count()],
        "basis": basis,
        "numbers": nodes.collect::<Value>(),
    })
}

pub fn split(split: &Split) -> Value {
    json!({"split": split.parameter, "at": split.at.as_ref().map(number)})
}
