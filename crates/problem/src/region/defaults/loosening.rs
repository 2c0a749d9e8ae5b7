//! Moves default ends outwards where they would cut the range that the user gave another parameter.
//!
//! The *region* is the list of conditions on the parameters that the user states. An *end* is the
//! lower or the upper bound of a parameter's range. An end that the region does not give has a
//! *default*, usually from `[B, 1-B]`, where the *margin* `B` keeps transitions from vanishing.
//!
//! With `p + q = 1` and the stated range `0 <= p <= 1/2`, the default `q <= 1-B` would exclude all
//! `p < B`. So the upper end of `q` moves to 1.
//!
//! Throughout, `stated` has the ends that the region gives, as `[lower, upper]` for each parameter.
//! `ranges` has the default range of each parameter that has one, of which only the ends that are
//! not stated matter.

use parasyn_model::function::Affine;
use parasyn_model::{Condition, FunctionTable, Interval, Model, Rational, Side, Sign};

use crate::region::ends::{End, OpenRange, maximising_side, stated_ends, unit_end};

/// Widens to `[0, 1]` the defaults that would interfere with the region's conditions on several
/// parameters. This concerns:
///
/// - the parameters of a non-linear condition such as `q <= p*p`, if one of them has a stated end;
/// - a parameter such as `r = 1-p-q`, which an equation of the model ties to those of a condition
///   such as `p+q <= 1`. The default `r >= B` would exclude all `p+q > 1-B`.
pub fn loosen_constrained(
    model: &Model,
    region: &[Condition],
    stated: &[OpenRange],
    ranges: &mut [Option<Interval>],
) {
    let table: &FunctionTable = &model.functions;
    // For each parameter, whether it occurs in a condition of the region on several parameters.
    let mut is_constrained: Vec<bool> = vec![false; ranges.len()];
    let mut loosened = Vec::<usize>::new();
    for condition in region {
        let parameters: Vec<usize> = parameters_of(table, condition);
        if parameters.len() <= 1 {
            continue;
        }
        for &parameter in &parameters {
            is_constrained[parameter] = true;
        }
        if table.as_affine(condition.function).is_none() && has_stated_end(&parameters, stated) {
            loosened.extend(parameters);
        }
    }

    // The second case of the list above. `Sign::Zero` marks an equation. Only the equation's other
    // parameters are loosened: in the example, `p` and `q` keep their margins.
    for condition in &model.conditions {
        if condition.sign != Sign::Zero {
            continue;
        }
        let parameters: Vec<usize> = parameters_of(table, condition);
        if parameters
            .iter()
            .any(|&parameter| is_constrained[parameter])
        {
            loosened.extend(
                parameters
                    .into_iter()
                    .filter(|&parameter| !is_constrained[parameter]),
            );
        }
    }

    for parameter in loosened {
        if let Some(range) = &mut ranges[parameter] {
            for side in Side::BOTH {
                widen(range, side, unit_end(side));
            }
        }
    }
}

/// Moves each default end outwards that, through one of the `conditions`, would cut a stated range.
/// The conditions may come from the region or from the model. A moved end then counts as stated,
/// and can move further ends. No end is moved beyond the model's bounds on its parameter.
pub fn loosen_ties(
    model: &Model,
    conditions: &[Condition],
    mut stated: Vec<OpenRange>,
    ranges: &mut [Option<Interval>],
) {
    let some_end_is_stated: bool = stated.iter().flatten().any(Option::is_some);
    let some_end_is_default: bool = stated
        .iter()
        .zip(&*ranges)
        .any(|(ends, range)| range.is_some() && ends.contains(&None));
    if !some_end_is_stated || !some_end_is_default {
        return;
    }

    let ties = Ties::new(&model.functions, conditions);
    // The ends that the model's own conditions on single parameters give.
    let limits: Vec<OpenRange> = stated_ends(&model.functions, &model.conditions, ranges.len());
    // Each round turns at least one default end into a stated one, so the loop ends.
    loop {
        let moves: Vec<End> = ties.needed_moves(&stated, ranges);
        if moves.is_empty() {
            return;
        }
        for End {
            parameter,
            side,
            value,
        } in moves
        {
            let Some(range) = &mut ranges[parameter] else {
                continue;
            };
            let allowed: Rational = match &limits[parameter][side as usize] {
                Some(limit) if side.exceeds(&value, limit) => limit.clone(),
                _ => value,
            };
            widen(range, side, allowed);
            stated[parameter][side as usize] = Some(range.end(side).clone());
        }
    }
}

/// The conditions through which the range of one parameter can restrict another.
struct Ties {
    /// Linear functions of several parameters that must not be negative. An equation gives two.
    inequalities: Vec<Affine>,
    /// The parameters of each equation that is not linear.
    nonlinear_equations: Vec<Vec<usize>>,
}

impl Ties {
    fn new(table: &FunctionTable, conditions: &[Condition]) -> Ties {
        let mut ties = Ties {
            inequalities: Vec::new(),
            nonlinear_equations: Vec::new(),
        };
        for condition in conditions {
            let is_equation: bool = condition.sign == Sign::Zero;
            match table.as_affine(condition.function) {
                Some(affine) if affine.coefficients.len() > 1 => {
                    if is_equation {
                        ties.inequalities.push(affine.negated());
                    }
                    ties.inequalities.push(affine);
                }
                None if is_equation => ties
                    .nonlinear_equations
                    .push(parameters_of(table, condition)),
                // A linear condition on one parameter ties it to no other. Non-linear inequalities
                // of the region are left to `loosen_constrained`.
                _ => {}
            }
        }
        ties
    }

    /// The default ends that must move, each with its new value.
    fn needed_moves(&self, stated: &[OpenRange], ranges: &[Option<Interval>]) -> Vec<End> {
        let mut moves = Vec::<End>::new();
        for inequality in &self.inequalities {
            for (parameter, coefficient) in &inequality.coefficients {
                moves.extend(needed_move(
                    inequality,
                    *parameter,
                    coefficient,
                    stated,
                    ranges,
                ));
            }
        }

        // A non-linear equation is not solved for the ends that it needs. If one of its parameters
        // has a stated end, all their default ends move to 0 or 1.
        for parameters in &self.nonlinear_equations {
            if !has_stated_end(parameters, stated) {
                continue;
            }
            for &parameter in parameters {
                for side in Side::BOTH {
                    if stated[parameter][side as usize].is_none() && ranges[parameter].is_some() {
                        moves.push(End {
                            parameter,
                            side,
                            value: unit_end(side),
                        });
                    }
                }
            }
        }
        moves
    }
}

/// Where a default end of `parameter` must move so that `inequality >= 0` can hold when the other
/// parameters are at their least favourable stated ends. `coefficient` is that of `parameter` in
/// `inequality`. `None` if the end need not move. The end also stays if no other parameter has its
/// unfavourable end stated, or if one has no end to use.
///
/// The *favourable* end of a parameter is the one that makes `inequality` greatest. Only that end
/// of `parameter` can be too tight.
fn needed_move(
    inequality: &Affine,
    parameter: usize,
    coefficient: &Rational,
    stated: &[OpenRange],
    ranges: &[Option<Interval>],
) -> Option<End> {
    let side: Side = maximising_side(coefficient);
    let range: &Interval = ranges[parameter].as_ref()?;
    if stated[parameter][side as usize].is_some() {
        return None;
    }

    // `rest` sums the constant and the other terms. If the user stated the unfavourable end of a
    // parameter, that end must remain possible, and is used. Any other parameter may take whichever
    // value helps, so its favourable end is used. If it has none, no move is made.
    let mut rest: Rational = inequality.constant.clone();
    let mut some_are_stated: bool = false;
    let mut all_are_stated: bool = true;
    for (other, other_coefficient) in &inequality.coefficients {
        if *other == parameter {
            continue;
        }
        let favourable: Side = maximising_side(other_coefficient);
        if let Some(end) = &stated[*other][favourable.opposite() as usize] {
            some_are_stated = true;
            rest += end * other_coefficient;
        } else {
            all_are_stated = false;
            let end: &Rational = match &stated[*other][favourable as usize] {
                Some(end) => end,
                None => ranges[*other].as_ref()?.end(favourable),
            };
            rest += end * other_coefficient;
        }
    }

    // The value of `parameter` at which `inequality` is 0.
    let needed: Rational = -rest / coefficient;
    if !some_are_stated || !side.exceeds(&needed, range.end(side)) {
        return None;
    }
    // The end moves at least to 0 or 1, which drops the whole margin. It goes on to `needed` only
    // if every other parameter is at its stated, unfavourable end. With `q >= p` and the stated
    // `p <= 5`, the upper end of `q` becomes 5. Otherwise `needed` may rest on another default, and
    // is taken only as a sign that the margin is too tight.
    let value: Rational = if all_are_stated {
        side.extreme(unit_end(side), needed)
    } else {
        unit_end(side)
    };
    Some(End {
        parameter,
        side,
        value,
    })
}

/// Moves one end of a range to `value`, if that lies further out.
fn widen(range: &mut Interval, side: Side, value: Rational) {
    if side.exceeds(&value, range.end(side)) {
        *range.end_mut(side) = value;
    }
}

/// The parameters that occur in `condition`.
fn parameters_of(table: &FunctionTable, condition: &Condition) -> Vec<usize> {
    table
        .select([condition.function])
        .parameters(table)
        .collect()
}

/// Whether the region gives at least one end of at least one of `parameters`.
fn has_stated_end(parameters: &[usize], stated: &[OpenRange]) -> bool {
    parameters
        .iter()
        .any(|&parameter| stated[parameter] != [None, None])
}
