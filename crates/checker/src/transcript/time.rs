//! The records of the witnesses for a time bound.

use std::sync::Arc;

use parasyn_kernel::Bound;
use parasyn_kernel::numbers::Dyadic;
use parasyn_kernel::time::{Ctmc, CtmcWitness, Method};
use parasyn_model::Side;
use parasyn_residual::Piece;
use serde_json::{Value, json};

use super::fields;
use super::writer::Transcript;

impl Transcript {
    /// A system over a box, with the states that are fixed in each phase.
    pub fn ctmc(&self, ctmc: &Arc<Ctmc>, witness: &CtmcWitness) {
        self.record(|writer| {
            let after_delay = witness.after_delay.iter().map(|bound| writer.find(bound));
            let fixed = ctmc.phases().iter().map(|phase| {
                let values = phase.fixed.iter().map(|value| value.map(u8::from));
                values.collect::<Value>()
            });
            let record: Value = json!({
                "system": writer.find(ctmc.support().system()),
                "box": fields::ranges(ctmc.support().ranges()),
                "axes": witness.axes,
                "terms": witness.terms.list(),
                "after_delay": after_delay.collect::<Value>(),
                "fixed": fixed.collect::<Value>(),
            });
            writer.define(ctmc, "ctmc", record)
        });
    }

    /// A bound from the graph alone.
    pub fn by_graph(
        &self,
        bound: &Arc<Bound>,
        ctmc: &Arc<Ctmc>,
        side: Side,
        levels: &[Vec<Option<usize>>],
    ) {
        self.record(|writer| {
            let record: Value =
                json!({"ctmc": writer.find(ctmc), "side": fields::side(side), "levels": levels});
            writer.define(bound, "by graph", record)
        });
    }

    /// A bound that the kernel has computed itself.
    pub fn by_ranges(&self, bound: &Arc<Bound>, ctmc: &Arc<Ctmc>, side: Side, methods: &[Method]) {
        self.record(|writer| {
            let methods = methods.iter().map(|method| match method {
                Method::Uniformisation { tail_bits } => json!({"uniformisation": tail_bits}),
                Method::Squaring => "squaring".into(),
            });
            let record: Value = json!({
                "ctmc": writer.find(ctmc),
                "side": fields::side(side),
                "methods": methods.collect::<Value>(),
            });
            writer.define(bound, "by ranges", record)
        });
    }

    /// Begins a proof by a residual. Its pieces follow.
    pub fn begin_pieces(&self, ctmc: &Arc<Ctmc>) {
        self.record(|writer| writer.write("begin pieces", json!({"ctmc": writer.find(ctmc)})));
    }

    /// The piece of time before the previous one.
    pub fn piece(&self, piece: &Piece<'_>) {
        self.record(|writer| {
            let [state_count, ..] = piece.polynomials.dimensions();
            let polynomials = (0..state_count).map(|state| {
                let (exponent, integers) = piece.polynomials.numbers(state);
                let is_zero: bool = integers.iter().all(|&integer| integer == 0);
                let texts = integers.iter().map(i64::to_string);
                json!([if is_zero { 0 } else { exponent }, texts.collect::<Value>()])
            });
            let record: Value = json!({
                "length": fields::number(piece.length),
                "polynomials": polynomials.collect::<Value>(),
                "errors": piece.errors.iter().map(|list| numbers(list)).collect::<Value>(),
            });
            writer.write("piece", record)
        });
    }

    /// The bound that the pieces since the last beginning give on one side.
    pub fn end_pieces(&self, bound: &Arc<Bound>, side: Side) {
        self.record(|writer| {
            writer.define(bound, "end pieces", json!({"side": fields::side(side)}))
        });
    }
}

fn numbers(numbers: &[Dyadic]) -> Value {
    numbers
        .iter()
        .map(|number| fields::number(&number.to_rational()))
        .collect()
}
