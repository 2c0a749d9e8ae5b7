//! Derives a finite range for each discrete parameter from the region's linear inequalities.
//!
//! A *discrete parameter* is an `int` or `bool` constant whose value is sought, and the *region* is
//! the user's conditions on the parameters. A [`Range`] is `[least, greatest]`.
//!
//! Every `int` starts with the range of all ints, and the inequalities narrow the ranges in turn.
//! An end that the region does not bound may still move a little, as in `a < b`, where `a` cannot
//! be the greatest int. Which ends the region really bounds is therefore tracked separately.

use parasyn_syntax::ast::Name;
use parasyn_syntax::{Error as SyntaxError, Setting, Type};

use super::linear::{EVERY_INT, Inequality, Range, narrow_by_all};
use crate::error::{Error, Result};

/// Each inequality may narrow the ranges for the others, so they are all applied at least this
/// often. Inequalities that bound each other in a cycle gain something in every pass, so this
/// trades time for narrower ranges.
const MIN_NARROWING_PASSES: usize = 8;
/// An end of at most this magnitude is accepted even if [`bounded_ends`] does not mark it.
///
/// Marking misses bounds that arise in a cycle. With `2*x <= y` and `y <= x + 10`, neither upper
/// end is marked, but each pass of narrowing about halves both. An end that is really unbounded
/// usually stays near the limit of an int. The threshold is a heuristic, and either way the range
/// contains every solution in ints.
const MAX_UNMARKED_END: u32 = 1 << 30;

/// A range for each parameter that contains all its values in solutions of the `inequalities`, or
/// `None` if they are seen to have no solution. Fails if a parameter is unbounded, or too large for
/// an int. The ranges need not be the narrowest possible.
pub fn enclosing_ranges(
    parameters: &[(Name, Type)],
    inequalities: &[Inequality],
) -> Result<Option<Vec<Range>>> {
    // A bound beyond all ints is reported as such, and not as an empty region.
    for (position, (name, type_)) in parameters.iter().enumerate() {
        if *type_ == Type::Int
            && inequalities
                .iter()
                .any(|inequality| inequality.excludes_every_int(position))
        {
            return Err(range_too_wide(name));
        }
    }

    let mut ranges: Vec<Range> = parameters
        .iter()
        .map(|(_, type_)| range_of_type(*type_))
        .collect();

    let BoundedEnds {
        is_bounded,
        pass_count,
    } = bounded_ends(parameters, inequalities);
    for _ in 0..pass_count.max(MIN_NARROWING_PASSES) {
        // `narrow_by_all` returns false if it finds that there is no solution.
        if !narrow_by_all(inequalities, &mut ranges) {
            return Ok(None);
        }
    }

    for (position, (name, _)) in parameters.iter().enumerate() {
        let range: Range = ranges[position];
        if (0..2)
            .any(|end| !is_bounded[position][end] && range[end].unsigned_abs() > MAX_UNMARKED_END)
        {
            return Err(range_unbounded(name));
        }
        // An end at the limit of an int may have cut off values that the region admits. A claim
        // about the whole region would then miss those values.
        if (0..2).any(|end| range[end] == EVERY_INT[end]) {
            return Err(range_too_wide(name));
        }
    }
    Ok(Some(ranges))
}

fn range_of_type(type_: Type) -> Range {
    if type_ == Type::Bool {
        [0, 1]
    } else {
        EVERY_INT
    }
}

/// The ends of ranges that the region bounds.
struct BoundedEnds {
    /// For each parameter, whether it is bounded from below, and whether from above.
    is_bounded: Vec<[bool; 2]>,
    /// The passes over the inequalities that it took to find all these ends. Narrowing needs as
    /// many: in `a < b < c <= 9`, each pass carries the upper bound only one step to the left.
    pass_count: usize,
}

/// Marks bounded ends until a pass finds no new one. Marks are never removed, so this terminates.
fn bounded_ends(parameters: &[(Name, Type)], inequalities: &[Inequality]) -> BoundedEnds {
    let mut is_bounded: Vec<[bool; 2]> = parameters
        .iter()
        .map(|(_, type_)| [*type_ == Type::Bool; 2])
        .collect();

    let mut pass_count: usize = 0;
    loop {
        let before: Vec<[bool; 2]> = is_bounded.clone();
        for inequality in inequalities {
            inequality.mark_bounded_ends(&mut is_bounded);
        }
        if is_bounded == before {
            return BoundedEnds {
                is_bounded,
                pass_count,
            };
        }
        pass_count += 1;
    }
}

fn range_unbounded(name: &Name) -> Error {
    let Name { text, span } = name;
    SyntaxError::at(span, format!("`{text}` needs a lower and an upper bound"))
        .with_hint("bound it", Setting::Region, format!("'LOW<={text}<=HIGH'"))
        .into()
}

fn range_too_wide(name: &Name) -> Error {
    let Name { text, span } = name;
    let [least, greatest] = EVERY_INT;
    let message = format!(
        "the range of `{text}` reaches the limits of an int; it must lie strictly between {least} and {greatest}"
    );
    SyntaxError::at(span, message).into()
}
