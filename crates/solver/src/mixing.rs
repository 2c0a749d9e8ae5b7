//! The linear program behind a mixture of policies, in exact arithmetic, since bounds are often met only just.
//!
//! The least `t >= 0` with `Σ share · column <= bound + t · scale` has the dual: the greatest `y - w · bound` with
//! `y <= w · column` for each column, `w · scale <= 1` and `y, w >= 0`. The origin is feasible there, so the simplex
//! method needs one phase. Bland's rule keeps it from cycling.

use parasyn_model::Rational;

/// Each basic variable, and last the objective, is its row's last entry plus the others times the non-basic variables.
struct Dictionary {
    rows: Vec<Vec<Rational>>,
    /// The weights come first, then `y`, then the slack of each column and of the scale.
    basic: Vec<usize>,
    non_basic: Vec<usize>,
}

/// The share of each column and the weight of each bound; `None` if no `t` will do. No column has a negative entry.
pub fn best_mixture(
    columns: &[Vec<Rational>],
    bounds: &[Rational],
    scales: &[Rational],
) -> Option<[Vec<Rational>; 2]> {
    let count: usize = bounds.len();
    let negated = |entries: &[Rational]| {
        entries
            .iter()
            .map(|entry| -entry)
            .collect::<Vec<Rational>>()
    };
    let row = |weights: Vec<Rational>, y: i8, constant: i8| {
        [weights, vec![y.into(), constant.into()]].concat()
    };
    let mut rows: Vec<Vec<Rational>> = columns
        .iter()
        .map(|column| row(column.clone(), -1, 0))
        .collect();
    rows.extend([row(negated(scales), 0, 1), row(negated(bounds), 1, 0)]);
    let basic: Vec<usize> = (count + 1..count + rows.len()).collect();
    let mut dictionary: Dictionary = Dictionary {
        rows,
        basic,
        non_basic: (0..=count).collect(),
    };
    dictionary.maximise()?;

    let Dictionary {
        rows,
        basic,
        non_basic,
    } = &dictionary;
    let value = |variable: usize| {
        basic
            .iter()
            .position(|&each| each == variable)
            .map(|row| rows[row][count + 1].clone())
    };
    let price = |variable: usize| {
        non_basic
            .iter()
            .position(|&each| each == variable)
            .map(|column| -&rows[basic.len()][column])
    };
    let shares: Vec<Rational> = (0..columns.len())
        .map(|column| price(count + 1 + column).unwrap_or_default())
        .collect();
    // They add up to at least 1, and less of each costs no more.
    let total: Rational = shares.iter().fold(Rational::ZERO, |sum, share| sum + share);
    Some([
        shares.iter().map(|share| share / &total).collect(),
        (0..count)
            .map(|weight| value(weight).unwrap_or_default())
            .collect(),
    ])
}

impl Dictionary {
    /// `None` if the objective is unbounded.
    fn maximise(&mut self) -> Option<()> {
        let (objective, constant): (usize, usize) = (self.basic.len(), self.non_basic.len());
        loop {
            let rising =
                (0..constant).filter(|&column| self.rows[objective][column] > Rational::ZERO);
            let Some(entering) = rising.min_by_key(|&column| self.non_basic[column]) else {
                return Some(());
            };
            let limiting = (0..objective).filter(|&row| self.rows[row][entering] < Rational::ZERO);
            let reach = |row: usize| -&self.rows[row][constant] / &self.rows[row][entering];
            self.pivot(
                limiting.min_by_key(|&row| (reach(row), self.basic[row]))?,
                entering,
            );
        }
    }

    fn pivot(&mut self, leaving: usize, entering: usize) {
        let mut solved: Vec<Rational> = std::mem::take(&mut self.rows[leaving]);
        let pivot: Rational = -std::mem::replace(&mut solved[entering], Rational::NEG_ONE);
        solved.iter_mut().for_each(|entry| *entry /= &pivot);
        for row in self.rows.iter_mut().filter(|row| !row.is_empty()) {
            let factor: Rational = std::mem::take(&mut row[entering]);
            row.iter_mut()
                .zip(&solved)
                .for_each(|(entry, term)| *entry += &factor * term);
        }
        self.rows[leaving] = solved;
        std::mem::swap(&mut self.basic[leaving], &mut self.non_basic[entering]);
    }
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
        let [shares, weights] = best_mixture(&columns, &whole(&[1, 0]), &whole(&[0, 1])).unwrap();
        assert_eq!(shares, [ratio(2, 3), ratio(1, 3), ratio(0, 1)]);
        assert_eq!(weights, whole(&[2, 1]));
    }

    #[test]
    fn a_bound_without_a_scale_may_be_out_of_reach() {
        assert!(best_mixture(&[whole(&[2, 1])], &whole(&[1, 0]), &whole(&[0, 1])).is_none());
    }
}
