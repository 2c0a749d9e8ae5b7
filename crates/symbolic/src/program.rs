//! Writes a circuit as a straight-line program: a list of assignments, and an expression for each
//! output.
//!
//! A *circuit* is a list of *gates*: constants, parameters, and operations on two earlier gates.
//! A *wire* is the index of a gate. A gate is *read* once for each operand or output that it is.
//!
//! An operation that is read more than once gets a variable, so the text grows linearly with the
//! circuit. One that is read once is written into the expression that reads it, unless it has too
//! many operations itself. Constants and parameters are written out at each reading. Brackets keep
//! the circuit's order of operations, on which its numerical stability depends.

use parasyn_model::Rational;
use parasyn_model::number::format;

use crate::circuit::{Circuit, Gate, Operation, Wire, ZERO};
use crate::settings::text::MAX_OPERATIONS_PER_LINE;

/// How a target language writes parameters, numbers and variables.
pub struct Spelling<'a> {
    /// The text for each parameter.
    pub parameters: &'a [String],
    /// Writes a number, where `None` stands for infinity.
    pub number: fn(Option<&Rational>) -> String,
    /// Writes the variable with an index, counted from 0.
    pub variable: &'a dyn Fn(usize) -> String,
    /// Whether a variable may be assigned again once its value is no longer needed.
    pub reuses_variables: bool,
}

/// One line of a [`Program`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Assignment {
    /// The name that is assigned to.
    pub variable: String,
    /// Its value, in terms of the parameters and earlier variables.
    pub expression: String,
}

/// The text of a straight-line program.
pub struct Program {
    /// The assignments in order.
    pub lines: Vec<Assignment>,
    /// An expression for each output, to be evaluated after all assignments.
    pub outputs: Vec<String>,
    /// The number of different variables.
    pub variable_count: usize,
}

impl Program {
    /// Writes the part of `circuit` that computes `outputs`.
    pub fn new(circuit: &Circuit, outputs: &[Wire], spelling: &Spelling<'_>) -> Program {
        let gate_count: usize = circuit.gates.len();
        let mut writer = Writer {
            circuit,
            spelling,
            remaining_uses: circuit.use_counts(outputs),
            variables: vec![None; gate_count],
            free_variables: Vec::new(),
            variable_count: 0,
        };

        // This counts the operations in the text that stands for each gate. A variable has none.
        let mut operation_counts: Vec<u32> = vec![0; gate_count];
        let mut lines = Vec::<Assignment>::new();
        for (wire, gate) in circuit.wired_gates() {
            let Gate::Apply(_, [left, right]) = *gate else {
                continue;
            };
            // Only later gates read this one, so its count is still the total.
            let use_count: u32 = writer.remaining_uses[wire];
            if use_count == 0 {
                continue;
            }

            let operation_count: u32 = 1 + operation_counts[left] + operation_counts[right];
            // A short expression that is read once gets no line. `Writer::write` expands it within
            // the expression that reads it.
            if use_count == 1 && operation_count < MAX_OPERATIONS_PER_LINE {
                operation_counts[wire] = operation_count;
                continue;
            }

            // The expression is written before the variable is chosen, so that the result can reuse
            // the variable of an operand that is read here for the last time.
            let expression: Expression = writer.write(wire);
            lines.push(Assignment {
                variable: writer.assign_variable(wire),
                expression: expression.text,
            });
        }

        Program {
            lines,
            outputs: outputs
                .iter()
                .map(|&output| writer.write(output).text)
                .collect(),
            variable_count: writer.variable_count,
        }
    }
}

/// How tightly an expression binds, from the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    /// A sum, a difference or a negation.
    Sum,
    /// A product or a quotient.
    Product,
    /// A name or a plain number, which never needs brackets.
    Atom,
}

/// The text of an expression, with what is needed to embed it in another.
struct Expression {
    /// The text, without outer brackets.
    text: String,
    /// The precedence of its outermost operation.
    precedence: Precedence,
}

impl Expression {
    /// An expression that never needs brackets.
    fn atom(text: String) -> Expression {
        Expression {
            text,
            precedence: Precedence::Atom,
        }
    }

    /// The text, in brackets if it binds less tightly than `required`.
    fn into_operand(self, required: Precedence) -> String {
        if self.precedence < required {
            format!("({})", self.text)
        } else {
            self.text
        }
    }
}

/// Writes expressions, and keeps track of which variable holds which gate.
struct Writer<'a> {
    /// The circuit that is written.
    circuit: &'a Circuit,
    /// The target language.
    spelling: &'a Spelling<'a>,
    /// For each gate, how often it is read. It counts down once the gate has a variable.
    remaining_uses: Vec<u32>,
    /// For each gate, its variable if it has been given one.
    variables: Vec<Option<usize>>,
    /// The variables whose values are no longer needed.
    free_variables: Vec<usize>,
    /// The number of different variables so far.
    variable_count: usize,
}

impl Writer<'_> {
    /// Gives a gate a free variable, or else a new one, and returns its name.
    fn assign_variable(&mut self, wire: Wire) -> String {
        let variable: usize = self.free_variables.pop().unwrap_or(self.variable_count);
        self.variable_count = self.variable_count.max(variable + 1);
        self.variables[wire] = Some(variable);
        (self.spelling.variable)(variable)
    }

    /// The text for one reading of a gate: its variable if it has one, and else its expression. The
    /// last reading of a variable frees it. [`MAX_OPERATIONS_PER_LINE`] bounds the depth of the
    /// recursion.
    fn write(&mut self, wire: Wire) -> Expression {
        if let Some(variable) = self.variables[wire] {
            self.remaining_uses[wire] -= 1;
            if self.spelling.reuses_variables && self.remaining_uses[wire] == 0 {
                self.free_variables.push(variable);
            }
            return Expression::atom((self.spelling.variable)(variable));
        }

        match &self.circuit.gates[wire] {
            Gate::Constant(value) => {
                let text: String = (self.spelling.number)(Some(value));
                // A fraction such as 1/3 binds like any other quotient. A circuit has no negative
                // constants.
                let precedence = if text.contains('/') {
                    Precedence::Product
                } else {
                    Precedence::Atom
                };
                Expression { text, precedence }
            }
            Gate::Infinite => Expression::atom((self.spelling.number)(None)),
            Gate::Parameter(parameter) => {
                Expression::atom(self.spelling.parameters[*parameter].clone())
            }
            // A circuit has no negation, and holds `-x` as `0 - x`.
            Gate::Apply(Operation::Minus, [ZERO, negated]) => Expression {
                text: format!("-{}", self.write(*negated).into_operand(Precedence::Atom)),
                precedence: Precedence::Sum,
            },
            Gate::Apply(operation, [left, right]) => {
                self.write_operation(*operation, *left, *right)
            }
        }
    }

    /// Writes a binary operation.
    fn write_operation(&mut self, operation: Operation, left: Wire, right: Wire) -> Expression {
        let (symbol, precedence) = match operation {
            Operation::Plus => (" + ", Precedence::Sum),
            Operation::Minus => (" - ", Precedence::Sum),
            Operation::Times => ("*", Precedence::Product),
            Operation::Over => ("/", Precedence::Product),
        };
        // Operators associate to the left, so the right operand must bind more tightly. This keeps
        // the brackets even in a + (b + c), which rounds differently from a + b + c.
        let tighter: Precedence = match precedence {
            Precedence::Sum => Precedence::Product,
            Precedence::Product | Precedence::Atom => Precedence::Atom,
        };

        let left: String = self.write(left).into_operand(precedence);
        let right: String = self.write(right).into_operand(tighter);
        Expression {
            text: format!("{left}{symbol}{right}"),
            precedence,
        }
    }
}

/// Writes a number exactly, as a decimal without an exponent or else as `a/b`. `None` stands for
/// infinity, and gets SymPy's name for it.
pub fn exact_number(value: Option<&Rational>) -> String {
    let Some(value) = value else {
        return "oo".into();
    };
    let text: String = format(value);
    // `format` gives very large and very small decimals an exponent. `to_string` gives an integer
    // or `a/b`.
    if text.contains('e') {
        value.to_string()
    } else {
        text
    }
}

/// A prefix for numbered variables, such that no variable gets the name of a parameter. It is `t`
/// with as many underscores as that takes.
pub fn free_prefix(parameters: &[String]) -> String {
    let mut prefix = String::from("t");
    while parameters.iter().any(|name| is_numbered(name, &prefix)) {
        prefix.push('_');
    }
    prefix
}

/// True if `name` starts with `prefix` and then a digit.
fn is_numbered(name: &str, prefix: &str) -> bool {
    name.strip_prefix(prefix)
        .is_some_and(|rest| rest.starts_with(|next: char| next.is_ascii_digit()))
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::circuit::Operation::{Minus, Over, Plus, Times};

    fn write(circuit: &Circuit, outputs: &[Wire], reuses_variables: bool) -> Program {
        let spelling = Spelling {
            parameters: &["p".into(), "q".into()],
            number: exact_number,
            variable: &|index| format!("t{index}"),
            reuses_variables,
        };
        Program::new(circuit, outputs, &spelling)
    }

    #[test]
    fn brackets_keep_the_order_of_operations() {
        let mut circuit = Circuit::empty();
        let [p, q] = [0, 1].map(|index| circuit.parameter(index));
        let third = circuit.constant(&ratio(1, 3));
        let sum = circuit.apply(Plus, [p, q]);
        let nested = circuit.apply(Plus, [p, sum]);
        let quotient = circuit.apply(Over, [nested, third]);
        let negated = circuit.apply(Minus, [ZERO, q]);
        assert_eq!(
            write(&circuit, &[quotient, negated], false).outputs,
            ["(p + (p + q))/(1/3)", "-q"]
        );
    }

    #[test]
    fn shared_gates_get_variables_that_may_be_reused() {
        let mut circuit = Circuit::empty();
        let mut power = circuit.parameter(0);
        for _ in 0..3 {
            power = circuit.apply(Times, [power, power]);
        }
        let program = write(&circuit, &[power], false);
        assert_eq!(program.lines[1].variable, "t1");
        assert_eq!(program.lines[1].expression, "t0*t0");
        assert_eq!(program.outputs, ["t1*t1"]);
        assert_eq!(write(&circuit, &[power], true).variable_count, 1);
    }

    #[test]
    fn the_prefix_avoids_the_parameters() {
        assert_eq!(free_prefix(&["t".into(), "time".into()]), "t");
        assert_eq!(free_prefix(&["t1".into(), "t_2".into()]), "t__");
    }
}
