//! How the variables of a state are packed into 64-bit words.

use parasyn_syntax::program::Variable;
use parasyn_syntax::{Error, Result, Rounding, Term, TermKind, Uses, Value};

/// Where one variable lives. It never straddles two words.
#[derive(Clone, Copy, Debug)]
pub struct BitField {
    pub word: usize,
    pub shift: u32,
    pub bits: u32,
    pub lower: i32,
    pub upper: i32,
}

impl BitField {
    #[inline]
    pub fn mask(&self) -> u64 {
        (1 << self.bits) - 1
    }

    #[inline]
    pub fn raw(&self, state: &[u64]) -> u64 {
        state[self.word] >> self.shift & self.mask()
    }

    #[inline]
    pub fn get(&self, state: &[u64]) -> i32 {
        (self.raw(state) as i32).wrapping_add(self.lower)
    }

    #[inline]
    pub fn admits(&self, value: i32) -> bool {
        (self.lower..=self.upper).contains(&value)
    }

    #[inline]
    pub fn set(&self, state: &mut [u64], value: i32) {
        let raw: u64 = u64::from(value.wrapping_sub(self.lower) as u32);
        state[self.word] = state[self.word] & !(self.mask() << self.shift) | raw << self.shift;
    }
}

#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub variables: Vec<Variable>,
    pub fields: Vec<BitField>,
    /// The words in a state; 0 in an explicit model.
    pub width: usize,
    pub rounding: Rounding,
}

impl Layout {
    pub fn new(variables: &[Variable], rounding: &Rounding) -> Layout {
        let (mut word, mut used): (usize, u32) = (0, 0);
        let mut place = |variable: &Variable| {
            let bits: u32 = u32::BITS - variable.upper.abs_diff(variable.lower).leading_zeros();
            if used + bits.max(1) > u64::BITS {
                (word, used) = (word + 1, 0);
            }
            used += bits;
            BitField {
                word,
                shift: used - bits,
                bits,
                lower: variable.lower,
                upper: variable.upper,
            }
        };
        let fields: Vec<BitField> = variables.iter().map(&mut place).collect();
        Layout {
            variables: variables.to_vec(),
            fields,
            width: word + 1,
            rounding: rounding.clone(),
        }
    }

    pub fn value(&self, variable: usize, state: &[u64]) -> Value {
        let value: i32 = self.fields[variable].get(state);
        if self.variables[variable].is_bool {
            Value::Bool(value != 0)
        } else {
            Value::Int(value)
        }
    }

    /// Interprets a term of variables alone: slow, exact, and with an error that explains a fault.
    pub fn evaluate(&self, term: &Term, state: &[u64]) -> Result<Value> {
        let mut leaf = |leaf: &Term| match leaf.kind() {
            TermKind::Variable(variable) => Ok(self.value(*variable, state)),
            _ => leaf.value(&self.rounding),
        };
        term.evaluate(&self.rounding, &mut leaf).map_err(|error| {
            if term.uses(Uses::VARIABLES) {
                self.in_state(error, state)
            } else {
                error
            }
        })
    }

    /// The error behind compiled code that gave no value.
    #[cold]
    pub fn fault(&self, term: &Term, state: &[u64]) -> Error {
        self.evaluate(term, state)
            .err()
            .unwrap_or_else(|| Error::at(term.span(), "this cannot be evaluated"))
    }

    pub fn in_state(&self, error: Error, state: &[u64]) -> Error {
        let values = self
            .variables
            .iter()
            .enumerate()
            .map(|(index, variable)| format!("{}={}", variable.name, self.value(index, state)));
        error.with_help(format!(
            "in state ({})",
            values.collect::<Vec<_>>().join(", ")
        ))
    }
}

/// The variables in some terms, in order.
pub fn variables_of<'a>(terms: impl IntoIterator<Item = &'a Term>) -> Vec<usize> {
    let mut found: Vec<usize> = Vec::new();
    for term in terms {
        term.for_each_leaf(Uses::VARIABLES, &mut |leaf| {
            if let TermKind::Variable(variable) = *leaf.kind()
                && let Err(place) = found.binary_search(&variable)
            {
                found.insert(place, variable);
            }
        });
    }
    found
}
