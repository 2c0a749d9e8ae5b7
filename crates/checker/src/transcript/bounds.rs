//! The records of bounds, and of the claims that they show.

use std::sync::Arc;

use parasyn_kernel::{
    Bound, Citation, Claim, ClaimWitness, ClassWitness, Extreme, ExtremeWitness, Frame, Goal,
    InitialStates, Layer, PlanWitness, RangeStep, System, Values,
};
use parasyn_model::Side;
use serde_json::{Value, json};

use super::fields;
use super::writer::{Transcript, Writer};

/// The witness for the gains of all classes.
pub struct GainWitness<'a> {
    pub system: &'a Arc<System>,
    pub classes: &'a ClassWitness,
    /// For each state, the node of its bias.
    pub nodes: &'a [Option<usize>],
    /// For each class, its frame, its values and the node of its gain.
    pub gains: Vec<(&'a Frame, &'a Values, usize)>,
}

impl Transcript {
    /// States whose value is infinite, or differs from its trivial bound.
    pub fn extreme(&self, extreme: &Arc<Extreme>) {
        let ExtremeWitness {
            goal,
            levels,
            ranks,
        } = extreme.witness();
        self.record(|writer| {
            let record: Value = json!({
                "system": writer.find(extreme.support().system()),
                "box": fields::ranges(extreme.support().ranges()),
                "side": fields::side(goal.side()),
                "goal": if *goal == Goal::Infinite { "infinite" } else { "interior" },
                "levels": levels,
                "ranks": ranks,
            });
            writer.define(extreme, "extreme", record)
        });
    }

    /// The record of some extreme states serves as their bound.
    pub fn extreme_bound(&self, bound: &Arc<Bound>, extreme: &Arc<Extreme>) {
        self.record(|writer| {
            writer
                .find(extreme)
                .map(|number| writer.assign(bound, number))
        });
    }

    /// A bound on an unbounded value.
    pub fn unbounded(
        &self,
        bound: &Arc<Bound>,
        plan: &PlanWitness,
        frame: &Frame,
        values: &Values,
    ) {
        self.record(|writer| {
            let record: Value = json!({
                "system": writer.find(bound.system()),
                "box": fields::ranges(&frame.ranges),
                "side": fields::side(plan.side),
                "infinite": plan.infinite.as_ref().and_then(|extreme| writer.find(extreme)),
                "nodes": plan.nodes,
                "ranks": plan.ranks,
                "values": fields::values(frame, values),
            });
            writer.define(bound, "bound", record)
        });
    }

    /// Begins a proof by steps. Its layers follow.
    pub fn begin_steps(
        &self,
        system: &Arc<System>,
        frame: &Frame,
        side: Side,
        after_delay: Option<&Arc<Bound>>,
    ) {
        self.record(|writer| {
            let record: Value = json!({
                "system": writer.find(system),
                "box": fields::ranges(&frame.ranges),
                "side": fields::side(side),
                "after_delay": after_delay.and_then(|bound| writer.find(bound)),
            });
            writer.write("begin steps", record)
        });
    }

    /// The layer one step before the previous one.
    pub fn layer(&self, frame: &Frame, layer: &Layer) {
        self.record(|writer| {
            writer.write(
                "layer",
                json!({"nodes": layer.nodes, "values": fields::values(frame, &layer.values)}),
            )
        });
    }

    /// The previous layer holds for the rest of its phase.
    pub fn repeat(&self) {
        self.record(|writer| writer.write("repeat", json!({})));
    }

    /// The bound that the layers since the last beginning give.
    pub fn end_steps(&self, bound: &Arc<Bound>) {
        self.record(|writer| writer.define(bound, "end steps", json!({})));
    }

    /// A bound for which the kernel has taken the steps itself.
    pub fn iteration(&self, bound: &Arc<Bound>, side: Side) {
        self.record(|writer| {
            let record: Value = json!({
                "system": writer.find(bound.system()),
                "box": fields::ranges(bound.ranges()),
                "side": fields::side(side),
            });
            writer.define(bound, "iteration", record)
        });
    }

    /// Bounds on the gains of all classes. Returns the number of the record.
    pub fn gains(&self, witness: &GainWitness<'_>) -> Option<usize> {
        self.record(|writer| {
            // Many classes share their values.
            let mut distinct = Vec::<(&Frame, &Values)>::new();
            let mut gains = Vec::<Value>::new();
            for &(frame, values, node) in &witness.gains {
                let known: Option<usize> = distinct
                    .iter()
                    .position(|(_, other)| std::ptr::eq(*other, values));
                gains.push(json!([known.unwrap_or(distinct.len()), node]));
                distinct.extend(known.is_none().then_some((frame, values)));
            }
            let values = distinct
                .iter()
                .map(|(frame, values)| fields::values(frame, values));
            let record: Value = json!({
                "system": writer.find(witness.system),
                "box": distinct.first().map(|(frame, _)| fields::ranges(&frame.ranges)),
                "side": fields::side(witness.classes.side),
                "classes": witness.classes.classes,
                "ranks": witness.classes.ranks,
                "nodes": witness.nodes,
                "gains": gains,
                "values": values.collect::<Value>(),
            });
            writer.write("gains", record)
        })
    }

    /// A bound on a long-run average, from the record `gains` and perhaps a bound on its stopping
    /// system.
    pub fn average(
        &self,
        bound: &Arc<Bound>,
        gains: Option<usize>,
        of_stopping: Option<&Arc<Bound>>,
    ) {
        self.record(|writer| {
            let stopped: Option<usize> = of_stopping.and_then(|bound| writer.find(bound));
            writer.define(bound, "average", json!({"gains": gains, "bound": stopped}))
        });
    }

    /// A claim about a posed system, with its witness.
    pub fn claim(&self, system: &Arc<System>, claim: Claim<'_>, witness: &ClaimWitness) {
        self.record(|writer| {
            let tree = witness
                .tree
                .iter()
                .map(|split| split.as_ref().map(fields::split));
            let mut pieces = Vec::<Value>::new();
            for citations in &witness.pieces {
                pieces.push(
                    citations
                        .iter()
                        .map(|each| citation(each, writer))
                        .collect(),
                );
            }
            let record: Value = json!({
                "system": writer.find(system),
                "box": fields::ranges(claim.ranges),
                "relation": claim.relation.symbol(),
                "threshold": fields::number(claim.threshold),
                "states": if claim.states == InitialStates::Every { "every" } else { "any" },
                "tree": tree.collect::<Value>(),
                "pieces": pieces,
            });
            writer.write("claim", record)
        });
    }
}

fn citation(citation: &Citation, writer: &Writer) -> Value {
    let steps = citation.steps.iter().map(|step| match *step {
        RangeStep::Bound => json!(["bound"]),
        RangeStep::Halve(axis, first) => json!(["halve", axis, fields::side(first)]),
        RangeStep::Fix(axis) => json!(["fix", axis]),
    });
    json!({"bound": writer.find(&citation.bound), "position": citation.position, "steps": steps.collect::<Value>()})
}
