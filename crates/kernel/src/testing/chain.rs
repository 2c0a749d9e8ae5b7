//! The Markov chain of one scheduler, and its linear equations.

use crate::numbers::Rational;

/// A choice at a valuation.
#[derive(Debug)]
pub struct Action {
    /// The successors whose probability is above 0, each with that probability.
    pub edges: Vec<(usize, Rational)>,
    pub reward: Rational,
    pub time: Rational,
}

impl Action {
    /// The expectation of a number that depends on the successor.
    pub fn expectation(&self, numbers: &[Rational]) -> Rational {
        let terms = self
            .edges
            .iter()
            .map(|(next, probability)| probability * &numbers[*next]);
        terms.fold(Rational::ZERO, |sum, term| sum + term)
    }
}

pub struct Chain<'a> {
    /// For each state, its choice; `None` if runs end there.
    pub rows: Vec<Option<&'a Action>>,
    /// For each state, a bit for each state that it reaches, itself included.
    reached: Vec<u32>,
}

impl<'a> Chain<'a> {
    pub fn new(rows: Vec<Option<&'a Action>>) -> Chain<'a> {
        let mut reached: Vec<u32> = (0..rows.len()).map(|state| 1 << state).collect();
        for (set, row) in reached.iter_mut().zip(&rows) {
            for (next, _) in row.iter().flat_map(|action| &action.edges) {
                *set |= 1 << next;
            }
        }
        for middle in 0..rows.len() {
            let onward = reached[middle];
            for set in &mut reached {
                if *set & 1 << middle != 0 {
                    *set |= onward;
                }
            }
        }
        Chain { rows, reached }
    }

    /// The states that a state reaches, in increasing order.
    pub fn reached(&self, state: usize) -> impl Iterator<Item = usize> {
        (0..self.rows.len()).filter(move |next| self.reached[state] & 1 << next != 0)
    }

    /// Whether the state lies in a BSCC. A stop is a BSCC of its own.
    pub fn is_recurrent(&self, state: usize) -> bool {
        self.reached(state)
            .all(|next| self.reached[next] == self.reached[state])
    }

    /// The first state of each BSCC.
    pub fn first_states(&self) -> Vec<usize> {
        let states = (0..self.rows.len()).filter(|&state| self.is_recurrent(state));
        states
            .filter(|&state| self.reached(state).next() == Some(state))
            .collect()
    }

    /// The expected sum of `reward` until the first state with a `known` value, plus that value.
    /// Each BSCC must have such a state.
    pub fn solve(
        &self,
        known: &[Option<Rational>],
        reward: fn(&Action) -> Rational,
    ) -> Vec<Rational> {
        // Equation `s` says that `x(s)` is its last entry plus the sum of `entry(t) · x(t)`.
        let count = self.rows.len();
        let mut equations = vec![vec![Rational::ZERO; count + 1]; count];
        for (state, equation) in equations.iter_mut().enumerate() {
            if let Some(value) = &known[state] {
                equation[count] = value.clone();
                continue;
            }
            let action = self.rows[state].unwrap();
            equation[count] = reward(action);
            for (next, probability) in &action.edges {
                equation[*next] += probability;
            }
        }

        for state in 0..count {
            eliminate(&mut equations, state);
        }
        equations
            .iter()
            .map(|equation| equation[count].clone())
            .collect()
    }
}

/// Removes the variable of a state from the right side of all equations.
fn eliminate(equations: &mut [Vec<Rational>], state: usize) {
    let leaving = Rational::ONE - std::mem::take(&mut equations[state][state]);
    let mut terms = Vec::new();
    for (column, entry) in equations[state].iter_mut().enumerate() {
        if !entry.is_zero() {
            *entry /= &leaving;
            terms.push((column, entry.clone()));
        }
    }

    for equation in equations
        .iter_mut()
        .filter(|equation| !equation[state].is_zero())
    {
        let factor = std::mem::take(&mut equation[state]);
        for (column, entry) in &terms {
            equation[*column] += entry * &factor;
        }
    }
}
