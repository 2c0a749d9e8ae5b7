//! The records that say what the witnesses before them are to show.

use parasyn_model::{Interval, Rational, Sign};
use parasyn_problem::proof::{Cell, Refutation};
use parasyn_problem::reduction::product::WeightedSum;
use parasyn_problem::{Problem, Quantity};
use serde_json::{Value, json};

use super::fields;
use super::writer::{Transcript, merge};

impl Transcript {
    /// The valuation lies in the domain, and the bounds before it enclose the quantities there.
    pub fn valuation(&self, problem: &Problem, valuation: &[Rational]) {
        self.record(|writer| {
            let mut record: Value = json!({"values": fields::numbers(valuation)});
            merge(&mut record, question(problem));
            writer.conclude("valuation", record);
        });
    }

    /// The leaves of a tree over the box `root` have their verdicts.
    pub fn cover(&self, problem: &Problem, root: &[Interval], cells: &[Cell]) {
        self.record(|writer| {
            let has_joint: bool = cells
                .iter()
                .any(|cell| matches!(cell, Cell::Unsafe(Refutation::Joint { .. })));
            let sum: Option<WeightedSum> = has_joint.then(|| WeightedSum::new(problem)).flatten();
            let mut record: Value = json!({
                "box": fields::ranges(root),
                "tree": cells.iter().map(cell).collect::<Value>(),
                "sum_bounds": sum.map(|sum| fields::numbers(&sum.bounds)),
            });
            merge(&mut record, question(problem));
            writer.conclude("cover", record);
        });
    }
}

/// The parameters, the domain and the quantities of a problem.
fn question(problem: &Problem) -> Value {
    let Problem { model, domain, .. } = problem;
    let functions = model
        .functions
        .ids()
        .map(|id| fields::function(model.functions.node(id)));
    let constraints = domain
        .constraints
        .iter()
        .map(|constraint| json!([constraint.function.0, symbol(constraint.sign)]));
    let definitions = domain
        .definitions
        .iter()
        .map(|(parameter, function)| json!([parameter, function.0]));

    let mut quantities = Vec::<Value>::new();
    for quantity in problem.quantities() {
        quantities.push(match quantity {
            Quantity::Function(function) => json!({"function": function.0}),
            Quantity::Query(query) => json!({"has_time_bound": query.time_bound().is_some()}),
        });
    }
    // The quantities of the specifications come first.
    for (quantity, specification) in quantities.iter_mut().zip(&problem.specifications) {
        quantity["relation"] = specification.relation.symbol().into();
        quantity["threshold"] = fields::number(&specification.threshold);
    }
    json!({
        "parameters": model.parameters,
        "region": fields::ranges(&domain.ranges),
        "constraints": constraints.collect::<Value>(),
        "definitions": definitions.collect::<Value>(),
        "quantities": quantities,
        "functions": functions.collect::<Value>(),
    })
}

fn symbol(sign: Sign) -> &'static str {
    match sign {
        Sign::NonNegative => ">=",
        Sign::Positive => ">",
        Sign::Zero => "=",
    }
}

fn cell(cell: &Cell) -> Value {
    match cell {
        Cell::Split(split) => fields::split(split),
        Cell::Undecided => json!({"verdict": "undecided"}),
        Cell::Outside => json!({"verdict": "outside"}),
        Cell::Safe { scheduler, .. } => {
            json!({"verdict": "safe", "has_scheduler": scheduler.is_some()})
        }
        Cell::Unsafe(Refutation::Single { specification, .. }) => {
            json!({"verdict": "unsafe", "quantity": specification})
        }
        Cell::Unsafe(Refutation::Joint { weights, .. }) => {
            json!({"verdict": "unsafe", "weights": fields::numbers(weights)})
        }
    }
}
