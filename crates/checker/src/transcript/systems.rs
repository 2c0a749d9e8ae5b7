//! The records of tables and systems.

use std::sync::Arc;

use parasyn_kernel::functions::Table;
use parasyn_kernel::{Edit, Horizon, Limit, Measure, Query, System};
use parasyn_model::Direction;
use serde_json::{Value, json};

use super::fields;
use super::writer::{Transcript, Writer};

impl Transcript {
    /// Any further systems are those of another problem: the model under a scheduler, or a weighted
    /// sum.
    pub fn end_problem(&self) {
        self.record(|writer| writer.problem_count += 1);
    }

    /// A query as it was posed, which is the quantity at this position.
    pub fn posed(&self, system: &Arc<System>, quantity: usize) {
        let query: &Query = system.query();
        self.record(|writer| {
            let record: Value = json!({
                "problem": writer.problem_count,
                "quantity": quantity,
                "measure": measure(query.measure),
                "horizon": horizon(&query.horizon),
                "direction": if query.direction == Direction::Minimize { "min" } else { "max" },
                "region": fields::ranges(&query.region),
                "positive": fields::functions(&query.positive),
                "table": writer.table(&query.table),
                "initial": query.initial,
                "states": fields::states(query),
            });
            writer.define(system, "system", record)
        });
    }

    /// A quotient of the system `old`.
    pub fn quotient(&self, new: &Arc<System>, old: &Arc<System>, images: &[Option<usize>]) {
        let query: &Query = new.query();
        self.record(|writer| {
            let record: Value = json!({
                "system": writer.find(old),
                "table": writer.table(&query.table),
                "initial": query.initial,
                "states": fields::states(query),
                "images": images,
            });
            writer.define(new, "quotient", record)
        });
    }

    /// The system `old` after some edits.
    pub fn rewriting(&self, new: &Arc<System>, old: &Arc<System>, edits: &[Edit]) {
        self.record(|writer| {
            let record: Value = json!({
                "system": writer.find(old),
                "table": writer.table(&new.query().table),
                "edits": edits.iter().map(edit).collect::<Value>(),
            });
            writer.define(new, "rewriting", record)
        });
    }

    /// The system `old` after the delay of its step bound or time bound.
    pub fn after_delay(&self, new: &Arc<System>, old: &Arc<System>) {
        self.record(|writer| {
            writer.define(new, "after delay", json!({"system": writer.find(old)}))
        });
    }

    /// The stopping system for the record `gains`.
    pub fn stopping(&self, system: &Arc<System>, gains: Option<usize>, limits: &[Limit]) {
        self.record(|writer| {
            let limits = limits.iter().map(|limit| match limit {
                Limit::Constant(value) => fields::number(value),
                Limit::Polynomial(coefficients) => fields::numbers(coefficients),
            });
            writer.define(
                system,
                "stopping",
                json!({"gains": gains, "limits": limits.collect::<Value>()}),
            )
        });
    }
}

impl Writer {
    /// The record of a table, which is written if it is new.
    fn table(&mut self, table: &Arc<Table>) -> usize {
        self.find(table).unwrap_or_else(|| {
            let functions: Value = table.nodes().iter().map(fields::function).collect();
            self.define(table, "table", json!({"functions": functions}))
        })
    }
}

fn measure(measure: Measure) -> &'static str {
    match measure {
        Measure::Reach => "reach",
        Measure::Avoid => "avoid",
        Measure::RewardUntil => "reward until",
        Measure::TotalReward => "total reward",
    }
}

fn horizon(horizon: &Horizon) -> Value {
    match horizon {
        Horizon::Unbounded => "unbounded".into(),
        Horizon::Steps { delay, window } => json!({"delay": delay, "window": window}),
        Horizon::Time { delay, window } => {
            let [delay, window] = [delay, window].map(|time| time.as_ref().map(fields::number));
            json!({"time": {"delay": delay, "window": window}})
        }
        Horizon::Instant(time) => json!({"instant": fields::number(time)}),
        Horizon::LongRun => "long run".into(),
    }
}

fn edit(edit: &Edit) -> Value {
    match edit {
        Edit::Bypass {
            state,
            choice,
            successor,
            row,
        } => {
            json!({"bypass": successor, "state": state, "choice": choice, "row": fields::edited_row(row)})
        }
        Edit::Mixture { members, row } => {
            json!({"mixture": fields::edges(members), "row": fields::edited_row(row)})
        }
        Edit::Redirect {
            state,
            choice,
            edge,
        } => {
            json!({"redirect": [edge.successor, edge.weight.0], "state": state, "choice": choice})
        }
    }
}
