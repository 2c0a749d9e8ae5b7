//! The linear program that finds the best mixture of some policies.
//!
//! Several expected costs are each to stay below a bound. A *mixture* follows policy `j` with the
//! probability `x_j`, its *share*. Policy `j` has a *column* `c_j` of costs, with one entry for
//! each bound. The mixture should meet the bounds `b`, each relaxed by `t` times its scale `s`, for
//! the least `t`. A bound with the scale 0 is thus never relaxed.
//!
//! ```text
//! primal:  min t          with  Σ x_j c_j ≤ b + t s,   Σ x_j ≥ 1,   x, t ≥ 0
//! dual:    max y - w · b  with  y ≤ w · c_j for all j,   w · s ≤ 1,   w, y ≥ 0
//! ```
//!
//! The primal asks for `Σ x_j ≥ 1` and not `= 1`, so that `y ≥ 0` like all other variables. No cost
//! is negative, so the least `t` is the same.
//!
//! The simplex method solves the dual, whose origin is feasible, so that one phase is enough.
//! Bland's rule keeps it from cycling. All arithmetic is exact, since bounds are often only just
//! met.

use parasyn_model::Rational;

/// A solution of the linear program, and one of its dual.
#[derive(Clone, Debug)]
pub struct Mixture {
    /// The primal's `x`: the share of each column.
    pub shares: Vec<Rational>,
    /// The dual's `w`: the weight of each bound. A further policy can lower `t` only if its
    /// weighted cost `w · c` is less than that of every column so far.
    pub weights: Vec<Rational>,
}

/// Solves the linear program. `None` if no `t` makes the primal feasible.
/// No column may have a negative entry.
pub fn best_mixture(
    columns: &[Vec<Rational>],
    bounds: &[Rational],
    scales: &[Rational],
) -> Option<Mixture> {
    let mut dictionary = Dictionary::of_dual(columns, bounds, scales);
    // The dual is unbounded exactly if the primal is infeasible.
    if dictionary.maximise() == Outcome::Unbounded {
        return None;
    }

    // The share of a column is the shadow price of its constraint in the dual. The slack variables
    // of these constraints are numbered after the weights and `y`.
    let first_slack: usize = bounds.len() + 1;
    let shares: Vec<Rational> = (0..columns.len())
        .map(|column| dictionary.shadow_price(first_slack + column))
        .collect();

    // The shares add up to at least 1. Costs are not negative, so scaling them down does no harm.
    let total: Rational = shares.iter().fold(Rational::ZERO, |sum, share| sum + share);
    let shares: Vec<Rational> = shares.iter().map(|share| share / &total).collect();
    let weights: Vec<Rational> = (0..bounds.len())
        .map(|weight| dictionary.value(weight))
        .collect();
    Some(Mixture { shares, weights })
}

/// How the simplex method ended.
#[derive(PartialEq, Eq)]
enum Outcome {
    Optimal,
    Unbounded,
}

/// A simplex dictionary. The variables are numbered: first the weights `w`, then `y`, then the
/// slack variables of the columns' constraints, and last that of `w · s ≤ 1`.
struct Dictionary {
    /// One row for each basic variable, and a last one for the objective. A row holds a coefficient
    /// for each non-basic variable, and then a constant.
    rows: Vec<Vec<Rational>>,
    /// The variable that each row defines.
    basic: Vec<usize>,
    /// The variable that each position in a row refers to.
    non_basic: Vec<usize>,
}

impl Dictionary {
    /// The dual at its origin, where exactly the slack variables are basic.
    fn of_dual(columns: &[Vec<Rational>], bounds: &[Rational], scales: &[Rational]) -> Dictionary {
        // The rows are `w · c_j - y` for each column, `1 - w · s`, and the objective `y - w · b`.
        let mut rows = Vec::<Vec<Rational>>::new();
        for column in columns {
            rows.push(row(
                column.iter().cloned(),
                Rational::NEG_ONE,
                Rational::ZERO,
            ));
        }
        rows.push(row(
            scales.iter().map(|scale| -scale),
            Rational::ZERO,
            Rational::ONE,
        ));
        rows.push(row(
            bounds.iter().map(|bound| -bound),
            Rational::ONE,
            Rational::ZERO,
        ));

        let first_slack: usize = bounds.len() + 1;
        Dictionary {
            rows,
            basic: (first_slack..=first_slack + columns.len()).collect(),
            non_basic: (0..first_slack).collect(),
        }
    }

    fn objective(&self) -> &[Rational] {
        &self.rows[self.basic.len()]
    }

    fn constant(&self, row: usize) -> &Rational {
        &self.rows[row][self.non_basic.len()]
    }

    /// A variable's value at the present vertex.
    fn value(&self, variable: usize) -> Rational {
        match self.basic.iter().position(|&other| other == variable) {
            Some(row) => self.constant(row).clone(),
            None => Rational::ZERO,
        }
    }

    /// How fast the objective falls if this variable is raised from its present value.
    fn shadow_price(&self, variable: usize) -> Rational {
        match self.non_basic.iter().position(|&other| other == variable) {
            Some(position) => -&self.objective()[position],
            None => Rational::ZERO,
        }
    }

    /// The simplex method. By Bland's rule, the candidate with the least number is always taken.
    fn maximise(&mut self) -> Outcome {
        loop {
            let entering: Option<usize> = (0..self.non_basic.len())
                .filter(|&position| self.objective()[position] > Rational::ZERO)
                .min_by_key(|&position| self.non_basic[position]);
            let Some(entering) = entering else {
                return Outcome::Optimal;
            };

            // The variable that leaves is the first to reach 0 as the entering one rises.
            let leaving: Option<usize> = (0..self.basic.len())
                .filter(|&row| self.rows[row][entering] < Rational::ZERO)
                .min_by_key(|&row| {
                    (
                        -self.constant(row) / &self.rows[row][entering],
                        self.basic[row],
                    )
                });
            let Some(leaving) = leaving else {
                return Outcome::Unbounded;
            };

            self.pivot(leaving, entering);
        }
    }

    /// Exchanges the basic variable of row `leaving` with the non-basic one at position `entering`.
    fn pivot(&mut self, leaving: usize, entering: usize) {
        // Solve the row for the entering variable: `l = a e + rest` becomes `e = (rest - l) / -a`.
        // The leaving variable `l` takes over the position of `e`.
        let mut solved: Vec<Rational> = std::mem::take(&mut self.rows[leaving]);
        let pivot: Rational = -std::mem::replace(&mut solved[entering], Rational::NEG_ONE);
        for entry in &mut solved {
            *entry /= &pivot;
        }

        // Substitute that into all other rows.
        for (index, row) in self.rows.iter_mut().enumerate() {
            if index == leaving {
                continue;
            }
            let factor: Rational = std::mem::take(&mut row[entering]);
            for (entry, term) in row.iter_mut().zip(&solved) {
                *entry += &factor * term;
            }
        }

        self.rows[leaving] = solved;
        std::mem::swap(&mut self.basic[leaving], &mut self.non_basic[entering]);
    }
}

/// A row of the first dictionary, from its coefficients of `w` and of `y`, and its constant.
fn row(
    of_weights: impl Iterator<Item = Rational>,
    of_y: Rational,
    constant: Rational,
) -> Vec<Rational> {
    of_weights.chain([of_y, constant]).collect()
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    fn whole(entries: &[i64]) -> Vec<Rational> {
        entries.iter().map(|&entry| ratio(entry, 1)).collect()
    }

    #[test]
    fn two_columns_are_mixed_to_meet_a_bound_exactly() {
        let columns = [whole(&[0, 6]), whole(&[3, 0]), whole(&[3, 6])];
        let Mixture { shares, weights } =
            best_mixture(&columns, &whole(&[1, 0]), &whole(&[0, 1])).unwrap();
        assert_eq!(shares, [ratio(2, 3), ratio(1, 3), ratio(0, 1)]);
        assert_eq!(weights, whole(&[2, 1]));
    }

    #[test]
    fn a_bound_without_a_scale_may_be_out_of_reach() {
        assert!(best_mixture(&[whole(&[2, 1])], &whole(&[1, 0]), &whole(&[0, 1])).is_none());
    }
}
