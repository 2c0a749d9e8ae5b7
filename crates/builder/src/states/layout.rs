//! How the variables of a program are packed into a state.
//!
//! A packed state is a slice of 64-bit words. Each variable has a [`BitField`] that is just wide
//! enough for its range, and holds the distance of its value from the lower end of that range.

use parasyn_syntax::program::Variable;
use parasyn_syntax::{Error, Result, Rounding, Term, TermKind, Uses, Value};

/// The bits of a packed state that hold one variable. They all lie in one word.
#[derive(Clone, Copy, Debug)]
pub struct BitField {
    /// The index of that word.
    pub word: usize,
    /// The position of the lowest bit in the word.
    pub shift: u32,
    /// The number of bits, which is 0 for a variable with a single value.
    pub bits: u32,
    /// The least value of the variable. A bool has the values 0 and 1.
    pub lower: i32,
    /// The greatest value of the variable.
    pub upper: i32,
}

impl BitField {
    /// The number whose lowest `bits` bits are set. It is not shifted to the position of the field.
    #[inline]
    pub fn mask(&self) -> u64 {
        (1 << self.bits) - 1
    }

    /// The bits of the field in `state`: the value of the variable minus `lower`.
    #[inline]
    pub fn raw(&self, state: &[u64]) -> u64 {
        (state[self.word] >> self.shift) & self.mask()
    }

    /// The value of the variable in `state`.
    #[inline]
    pub fn get(&self, state: &[u64]) -> i32 {
        // The distance from `lower` can exceed `i32::MAX`. The wrapping sum is still right.
        (self.raw(state) as i32).wrapping_add(self.lower)
    }

    /// Whether `value` lies in the range of the variable.
    #[inline]
    pub fn admits(&self, value: i32) -> bool {
        (self.lower..=self.upper).contains(&value)
    }

    /// Sets the variable in `state` to a value within its range.
    #[inline]
    pub fn set(&self, state: &mut [u64], value: i32) {
        debug_assert!(self.admits(value));
        let raw = u64::from(value.wrapping_sub(self.lower) as u32);
        let other_fields: u64 = state[self.word] & !(self.mask() << self.shift);
        state[self.word] = other_fields | (raw << self.shift);
    }
}

/// The variables of a program, and where each lies in a packed state. The default layout has no
/// variables, and serves a model from a DRN file.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// The declarations of the variables.
    pub variables: Vec<Variable>,
    /// The field of each variable.
    pub fields: Vec<BitField>,
    /// The number of words in a packed state.
    pub width: usize,
    /// The flag that evaluation sets when it has to round an irrational number. Clones share the
    /// flag, so the caller of [`Layout::new`] sees it too.
    pub rounding: Rounding,
}

impl Layout {
    /// Places the variables in their order, from the low bits of the first word upwards.
    pub fn new(variables: &[Variable], rounding: &Rounding) -> Layout {
        let mut fields = Vec::<BitField>::with_capacity(variables.len());
        let mut word: usize = 0;
        let mut shift: u32 = 0;
        for &Variable { lower, upper, .. } in variables {
            // The number of binary digits of `upper - lower`, the greatest number that is stored.
            let bits: u32 = u32::BITS - upper.abs_diff(lower).leading_zeros();
            // A field that does not fit starts a new word. So does a field of 0 bits after a full
            // word, since shifting by 64 would overflow.
            if shift + bits.max(1) > u64::BITS {
                word += 1;
                shift = 0;
            }
            fields.push(BitField {
                word,
                shift,
                bits,
                lower,
                upper,
            });
            shift += bits;
        }
        Layout {
            variables: variables.to_vec(),
            fields,
            width: word + 1,
            rounding: rounding.clone(),
        }
    }

    /// The value of a variable in `state`, as an int or a bool.
    pub fn value(&self, variable: usize, state: &[u64]) -> Value {
        let value: i32 = self.fields[variable].get(state);
        if self.variables[variable].is_bool {
            Value::Bool(value != 0)
        } else {
            Value::Int(value)
        }
    }

    /// Interprets a term without parameters in `state`. This is exact, and much slower than
    /// compiled code, but its error says what went wrong.
    pub fn evaluate(&self, term: &Term, state: &[u64]) -> Result<Value> {
        // The closure gives the value of each leaf that is no constant. For anything but a
        // variable, such as a constant that was given no value, `Term::value` makes the error.
        let result: Result<Value> =
            term.evaluate(&self.rounding, &mut |leaf: &Term| match leaf.kind() {
                TermKind::Variable(variable) => Ok(self.value(*variable, state)),
                _ => leaf.value(&self.rounding),
            });
        // The state helps to explain an error only if the term depends on it.
        match result {
            Err(error) if term.uses(Uses::VARIABLES) => Err(self.in_state(error, state)),
            _ => result,
        }
    }

    /// The error for a `term` whose compiled code gave no value in `state`. Compiled code does not
    /// say why it failed, so the term is interpreted again.
    #[cold]
    pub fn explain_failure(&self, term: &Term, state: &[u64]) -> Error {
        match self.evaluate(term, state) {
            Err(error) => error,
            // Not expected, since the interpreter fails wherever the compiled code does.
            Ok(_) => Error::at(term.span(), "this cannot be evaluated"),
        }
    }

    /// Adds to `error` the values that the variables have in `state`.
    pub fn in_state(&self, error: Error, state: &[u64]) -> Error {
        let mut values = Vec::<String>::new();
        for (index, variable) in self.variables.iter().enumerate() {
            values.push(format!("{}={}", variable.name, self.value(index, state)));
        }
        error.with_help(format!("in state ({})", values.join(", ")))
    }
}

/// The variables that occur in `terms`, each once, in increasing order.
pub fn variables_of<'a>(terms: impl IntoIterator<Item = &'a Term>) -> Vec<usize> {
    let mut variables = Vec::<usize>::new();
    for term in terms {
        term.for_each_leaf(Uses::VARIABLES, &mut |leaf| {
            if let TermKind::Variable(variable) = *leaf.kind()
                && let Err(position) = variables.binary_search(&variable)
            {
                variables.insert(position, variable);
            }
        });
    }
    variables
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::testing::condition;

    #[test]
    fn fields_keep_their_values_apart_across_words() {
        let (program, _) = condition("a : int; b : int; c : [7..7]; d : [-2..1];", "true");
        let layout = Layout::new(&program.variables, &program.rounding);
        assert_eq!(layout.width, 2);

        let values = [i32::MAX, -5, 7, 1];
        let mut state = vec![u64::MAX; 2];
        for (field, value) in layout.fields.iter().zip(values) {
            field.set(&mut state, value);
        }
        let read: Vec<i32> = layout
            .fields
            .iter()
            .map(|field| field.get(&state))
            .collect();
        assert_eq!(read, values);
        assert!(!layout.fields[3].admits(2));
    }
}
