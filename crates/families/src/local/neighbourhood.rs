//! Where a local search over the members of a family starts, and where it steps.
//!
//! A *hole assignment*, `HoleValues`, has one whole number for each discrete parameter (*hole*),
//! with 0 and 1 for a bool. The family *admits* an assignment that meets the region's ranges and
//! constraints, and the model for such an assignment is a *member*. `Family::near` seeks an
//! admitted assignment close to a given one.

use fastrand::Rng;
use indexmap::IndexSet;
use parasyn_syntax::Binding;
use parasyn_verifier::family::Family;
use parasyn_verifier::input::literals::single_values;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::{HoleValues, Result, Run};

/// The longest step is 2 to this power, which still fits an `i32`.
const MAX_STEP_EXPONENT: u32 = 30;
/// An exchange of equal amounts moves by 1, and by the further powers of two up to the narrower
/// range's width divided by this. The limit trades long jumps for fewer neighbours, of which each
/// pair of parameters has its own.
const EXCHANGE_WIDTH_DIVISOR: u32 = 4;

/// A way to step from one member to others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Neighbourhood {
    /// One parameter moves by 1, 2, 4 and so on. If that violates a constraint, the other
    /// parameters are adjusted so that all constraints hold, or else the move is dropped. A move
    /// that would leave the range stops at its end.
    SingleMoves,
    /// One parameter rises and another falls. When a constraint on their sum is tight, neither can
    /// rise alone.
    Exchanges,
}

impl Neighbourhood {
    /// In the order in which searches try them: the smaller one first.
    pub const ALL: [Neighbourhood; 2] = [Neighbourhood::SingleMoves, Neighbourhood::Exchanges];

    /// The neighbours of `from` that the family admits.
    pub fn of(self, from: &[i32], family: &Family) -> Vec<HoleValues> {
        match self {
            Neighbourhood::SingleMoves => single_moves(family, from),
            Neighbourhood::Exchanges => exchanges(family, from),
        }
    }
}

/// The hole assignment at which the user wants the search to start, or `None` if no discrete
/// parameter has a start.
///
/// A parameter whose start is missing, or is none of its values, takes its lowest value. The family
/// need not admit the result.
pub fn given_start(results: &MemberResults<'_>, run: &Run) -> Result<Option<HoleValues>> {
    let given: Vec<Binding> = single_values(&results.input.at, run)?;
    let mut start: HoleValues = results.family.lowest();
    let mut is_given: bool = false;
    for (position, hole) in results.family.names().enumerate() {
        if let Some(Binding { value, .. }) = given.iter().find(|binding| binding.name.text == hole)
            && let Some(hole_value) = results.family.hole_value_of(position, value)
        {
            start[position] = hole_value;
            is_given = true;
        }
    }
    Ok(is_given.then_some(start))
}

/// At most `count` different members: those near the lowest, the middle and the highest values, and
/// then random ones.
pub fn scattered(family: &Family, count: usize, seed: u64) -> Vec<HoleValues> {
    let mut random = Rng::with_seed(seed);
    let mut assignments = IndexSet::<HoleValues>::new();
    for round in 0..count {
        let mut aim = HoleValues::new();
        for &[lower, upper] in &family.ranges {
            aim.push(match round {
                0 => lower,
                1 => lower.midpoint(upper),
                2 => upper,
                _ => random.i32(lower..=upper),
            });
        }

        // `None` lets `near` change every parameter. It fails only after a long search, and would
        // probably fail for the next aim too.
        let Some(member) = family.near(&aim, None) else {
            break;
        };
        assignments.insert(member);
    }
    assignments.into_iter().collect()
}

/// The number of unit steps from one hole assignment to another.
pub fn steps_between(one: &[i32], other: &[i32]) -> u64 {
    one.iter()
        .zip(other)
        .map(|(one, other)| u64::from(one.abs_diff(*other)))
        .sum()
}

/// See [`Neighbourhood::SingleMoves`].
fn single_moves(family: &Family, from: &[i32]) -> Vec<HoleValues> {
    let mut assignments = IndexSet::<HoleValues>::new();
    for (hole, &[lower, upper]) in family.ranges.iter().enumerate() {
        for step in step_lengths(upper.abs_diff(lower)).flat_map(|length| [length, -length]) {
            let mut hole_values: HoleValues = from.to_vec();
            hole_values[hole] = from[hole].saturating_add(step).clamp(lower, upper);
            if family.admits(&hole_values) {
                assignments.insert(hole_values);
            } else {
                // Keep the new value of `hole`, and adjust the other parameters.
                assignments.extend(family.near(&hole_values, Some(hole)));
            }
        }
    }
    assignments
        .into_iter()
        .filter(|hole_values| hole_values != from)
        .collect()
}

/// See [`Neighbourhood::Exchanges`].
fn exchanges(family: &Family, from: &[i32]) -> Vec<HoleValues> {
    let widths: Vec<u32> = family
        .ranges
        .iter()
        .map(|&[lower, upper]| upper.abs_diff(lower))
        .collect();
    let mut assignments = Vec::<HoleValues>::new();
    for rising in 0..from.len() {
        for falling in (0..from.len()).filter(|&hole| hole != rising) {
            let longest: u32 = widths[rising].min(widths[falling]) / EXCHANGE_WIDTH_DIVISOR;
            let even_exchanges = step_lengths(longest).map(|length| (length, length));
            // The two uneven exchanges serve constraints such as `2a + b <= 10`.
            for (rise, fall) in even_exchanges.chain([(1, 2), (2, 1)]) {
                let mut hole_values: HoleValues = from.to_vec();
                hole_values[rising] = from[rising].saturating_add(rise);
                hole_values[falling] = from[falling].saturating_sub(fall);
                if family.admits(&hole_values) {
                    assignments.push(hole_values);
                }
            }
        }
    }
    assignments
}

/// 1, and the further powers of two up to `longest`.
fn step_lengths(longest: u32) -> impl Iterator<Item = i32> {
    let last_exponent: u32 = longest.max(1).ilog2().min(MAX_STEP_EXPONENT);
    (0..=last_exponent).map(|exponent| 1 << exponent)
}

#[cfg(test)]
mod tests {
    use super::*;
    use parasyn_verifier::testing::{input, model_file};

    fn family(region: &str) -> Family {
        let source =
            "dtmc const int a; const int b; module m s : bool; [] true -> (s'=a<b); endmodule";
        Family::of(&model_file(source), &input("", region), &Run::default()).unwrap()
    }

    #[test]
    fn single_moves_double_their_length_and_stay_in_the_range() {
        let moves = Neighbourhood::SingleMoves.of(&[1, 0], &family("0<=a<=8, 0<=b<=0"));
        assert_eq!(moves, [[2, 0], [0, 0], [3, 0], [5, 0], [8, 0]]);
    }

    #[test]
    fn exchanges_keep_a_tight_constraint() {
        let moves = Neighbourhood::Exchanges.of(&[2, 2], &family("0<=a<=4, 0<=b<=4, a+b<=4"));
        assert_eq!(moves, [[3, 1], [3, 0], [1, 3], [0, 3]]);
    }

    #[test]
    fn scattered_members_begin_with_the_ends_and_the_middle() {
        let assignments = scattered(&family("0<=a<=100, 0<=b<=10"), 6, 0);
        assert_eq!(assignments[..3], [[0, 0], [50, 5], [100, 10]]);
    }
}
