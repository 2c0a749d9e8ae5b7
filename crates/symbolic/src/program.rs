//! A circuit as lines of text. A gate that is used once is written into the line that uses it.

use parasyn_model::Rational;
use parasyn_model::number::format;

use crate::circuit::{Circuit, Gate, Operation, Wire, ZERO};

/// A longer line would be hard to read, and its nesting hard on a parser.
const MAX_OPERATIONS: u32 = 16;

/// How a language writes the leaves.
pub struct Spelling<'a> {
    pub parameters: &'a [String],
    /// `None` stands for infinity.
    pub number: fn(Option<&Rational>) -> String,
    pub variable: &'a dyn Fn(usize) -> String,
    /// Whether a variable may be assigned again once its value is no longer needed.
    pub reuses_variables: bool,
}

pub struct Program {
    /// Each variable with what is assigned to it.
    pub lines: Vec<(String, String)>,
    pub outputs: Vec<String>,
    pub variable_count: usize,
}

struct Writer<'a> {
    circuit: &'a Circuit,
    spelling: &'a Spelling<'a>,
    /// How often each gate will still be read, and its variable if it has one.
    uses: Vec<u32>,
    variables: Vec<Option<usize>>,
    free: Vec<usize>,
}

impl Program {
    pub fn new(circuit: &Circuit, outputs: &[Wire], spelling: &Spelling<'_>) -> Program {
        let count: usize = circuit.gates.len();
        let mut writer: Writer<'_> = Writer {
            circuit,
            spelling,
            uses: circuit.uses(outputs),
            variables: vec![None; count],
            free: Vec::new(),
        };
        let mut program: Program = Program {
            lines: Vec::new(),
            outputs: Vec::new(),
            variable_count: 0,
        };
        let mut operations: Vec<u32> = vec![0; count];
        for (wire, gate) in circuit.gates.iter().enumerate() {
            let (Gate::Apply(_, inputs), 1..) = (gate, writer.uses[wire]) else {
                continue;
            };
            operations[wire] = 1 + inputs
                .iter()
                .map(|&input| operations[input as usize])
                .sum::<u32>();
            if writer.uses[wire] > 1 || operations[wire] >= MAX_OPERATIONS {
                let expression: String = writer.text(wire as Wire).0;
                let variable: usize = writer.free.pop().unwrap_or(program.variable_count);
                program.variable_count = program.variable_count.max(variable + 1);
                (writer.variables[wire], operations[wire]) = (Some(variable), 0);
                program
                    .lines
                    .push(((spelling.variable)(variable), expression));
            }
        }
        Program {
            outputs: outputs
                .iter()
                .map(|&output| writer.text(output).0)
                .collect(),
            ..program
        }
    }
}

/// Of a sum, of a product, and of what never needs brackets.
const LOOSE: u8 = 0;
const TIGHT: u8 = 1;
const ATOM: u8 = 2;

impl Writer<'_> {
    /// With how tightly it binds. Brackets keep the order of the operations, on which stability rests.
    fn text(&mut self, wire: Wire) -> (String, u8) {
        if let Some(variable) = self.variables[wire as usize] {
            self.uses[wire as usize] -= 1;
            self.free.extend(
                (self.spelling.reuses_variables && self.uses[wire as usize] == 0)
                    .then_some(variable),
            );
            return ((self.spelling.variable)(variable), ATOM);
        }
        let bracketed = |(text, binding): (String, u8), needed: u8| {
            if binding < needed {
                format!("({text})")
            } else {
                text
            }
        };
        match &self.circuit.gates[wire as usize] {
            Gate::Constant(value) => {
                let text: String = (self.spelling.number)(Some(value));
                let binding: u8 = if text.contains('/') { TIGHT } else { ATOM };
                (text, binding)
            }
            Gate::Infinite => ((self.spelling.number)(None), ATOM),
            Gate::Parameter(index) => (self.spelling.parameters[*index].clone(), ATOM),
            Gate::Apply(Operation::Minus, [ZERO, negated]) => {
                (format!("-{}", bracketed(self.text(*negated), ATOM)), LOOSE)
            }
            &Gate::Apply(operation, [left, right]) => {
                let (symbol, binding): (&str, u8) = match operation {
                    Operation::Plus => (" + ", LOOSE),
                    Operation::Minus => (" - ", LOOSE),
                    Operation::Times => ("*", TIGHT),
                    Operation::Over => ("/", TIGHT),
                };
                let (left, right) = (
                    bracketed(self.text(left), binding),
                    bracketed(self.text(right), binding + 1),
                );
                (format!("{left}{symbol}{right}"), binding)
            }
        }
    }
}

/// A decimal without an exponent, or `a/b`; for infinity, SymPy's word.
pub fn exact_number(value: Option<&Rational>) -> String {
    value.map_or("oo".into(), |value| {
        Some(format(value))
            .filter(|text| !text.contains('e'))
            .unwrap_or(value.to_string())
    })
}

/// A start for the names of variables, such that none is a parameter's.
pub fn free_prefix(parameters: &[String]) -> String {
    let is_taken = |prefix: &str| {
        parameters
            .iter()
            .filter_map(|name| name.strip_prefix(prefix))
            .any(|rest| rest.starts_with(|next: char| next.is_ascii_digit()))
    };
    let mut prefix: String = "t".into();
    while is_taken(&prefix) {
        prefix.push('_');
    }
    prefix
}
