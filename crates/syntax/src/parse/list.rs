//! Parses the lists that users give beside a model: regions, valuations and values of constants.
//!
//! Such a text is first cut into *items* at commas, semicolons and line ends, as in
//! `0.1<=p<=0.9, q=0.2:0.8`. Each item is then parsed by itself. Comments start with `//` or `#`.
//!
//! The [`Parts`] of a rule are the matches of its subrules, which are read from left to right.

use std::sync::Arc;

use parasyn_grammar::Rule;
use rustc_hash::{FxHashMap, FxHashSet};

use super::expression::{apply, optional_comparison};
use super::message::DECIMAL_COMMA;
use super::reader::{Pair, Parts, Reader};
use crate::ast::{Definition, Expr, ExprKind, Name, Region};
use crate::source::without_comment;
use crate::{Error, Op, Result, Source, Span};

/// The depth in its syntax tree of an expression that is not part of another.
const ROOT_DEPTH: usize = 0;

/// Parses a region. Each comparison has the span of its whole item.
pub fn region(source: &Arc<Source>) -> Result<Region> {
    let mut region = Region::default();
    for span in items(source)? {
        let reader = Reader::new(&span);
        let item: Pair<'_> = reader.parse(Rule::region_item)?.required();
        let rule: Rule = item.as_rule();
        let mut parts = Parts::of(item);
        match rule {
            Rule::chain => region
                .comparisons
                .extend(comparisons_of_chain(parts, &span)?),
            Rule::membership => {
                let name: Name = reader.name(parts.required());
                region.sets.push(reader.value_set(name, parts.required())?);
            }
            // `Rule::span_of_values`
            _ => region
                .comparisons
                .extend(comparisons_of_range(parts, &span)?),
        }
    }
    Ok(region)
}

/// Splits `a <= b < c` into `a <= b` and `b < c`.
fn comparisons_of_chain(mut parts: Parts<'_>, span: &Span) -> Result<Vec<Expr>> {
    let reader = Reader::new(span);
    let mut comparisons = Vec::<Expr>::new();
    let mut left: Expr = reader.expression(parts.required())?;
    while parts.has_more() {
        // An `=` is punctuation, and so is not among the parts.
        let op: Op = optional_comparison(&mut parts).unwrap_or(Op::Equal);
        let right: Expr = reader.expression(parts.required())?;
        comparisons.push(apply(op, vec![left, right.clone()], span.clone()));
        left = right;
    }
    Ok(comparisons)
}

/// Turns `name=lower:upper` into `lower <= name` and `name <= upper`.
fn comparisons_of_range(parts: Parts<'_>, span: &Span) -> Result<[Expr; 2]> {
    let sides: Vec<Expr> = Reader::new(span).subexpressions(parts, ROOT_DEPTH)?;
    // The grammar also admits `name=from:step:to`, which has four expressions.
    let Ok([name, lower, upper]) = <[Expr; 3]>::try_from(sides) else {
        return Err(Error::at(
            span,
            "a region has no step; write name=lower:upper",
        ));
    };
    Ok([
        apply(Op::AtMost, vec![lower, name.clone()], span.clone()),
        apply(Op::AtMost, vec![name, upper], span.clone()),
    ])
}

/// Parses a list of `name=value`, `name=from:to` and `name=from:step:to`.
pub fn definitions(source: &Arc<Source>) -> Result<Vec<Definition>> {
    let mut definitions = Vec::<Definition>::new();
    for span in items(source)? {
        let reader = Reader::new(&span);
        let mut parts = Parts::of(reader.parse(Rule::definition)?.required());
        definitions.push(Definition {
            name: reader.name(parts.required()),
            values: reader.subexpressions(parts, ROOT_DEPTH)?,
        });
    }
    Ok(definitions)
}

/// The ends of a parameter's range that comparisons have given.
#[derive(Clone, Copy, Default)]
struct GivenEnds {
    /// True if there is a lower bound.
    lower: bool,
    /// True if there is an upper bound.
    upper: bool,
}

impl GivenEnds {
    /// True if they make a whole range.
    fn are_both(self) -> bool {
        self.lower && self.upper
    }
}

/// Fails if the text is a list of several regions, as Storm takes them.
///
/// For Storm a `;` starts another region, while here it joins conditions like a comma. Intersecting
/// such regions would silently answer another question. A list is recognised by a parameter that
/// gets a whole range, and after a `;` a whole range again.
pub fn require_single_region(source: &Arc<Source>) -> Result<()> {
    // The names that had a whole range before the last `;`, and the ends given since then.
    let mut ranged_earlier = FxHashSet::<String>::default();
    let mut since_semicolon = FxHashMap::<String, GivenEnds>::default();
    let mut previous_end: usize = 0;

    for comparison in region(source)?.comparisons {
        // The text since the previous comparison. The comparisons of one item share its span, so
        // for all but the first of them the range is reversed, and `get` gives `None`.
        let gap: &str = source
            .text()
            .get(previous_end..comparison.span.range().start)
            .unwrap_or("");
        previous_end = comparison.span.range().end;
        if gap
            .lines()
            .any(|line| without_any_comment(line).contains(';'))
        {
            let ranged = since_semicolon.drain().filter(|(_, ends)| ends.are_both());
            ranged_earlier.extend(ranged.map(|(name, _)| name));
        }

        let Some((name, given)) = bound_on_name(&comparison) else {
            continue;
        };
        let ends: &mut GivenEnds = since_semicolon.entry(name.into()).or_default();
        ends.lower |= given.lower;
        ends.upper |= given.upper;
        if ends.are_both() && ranged_earlier.contains(name) {
            let construct = format!("a list of regions; this gives `{name}` a second range");
            let help = "ask about each of the regions by itself, or join the ranges by `,` if all are to hold";
            return Err(Error::unsupported(&comparison.span, construct).with_help(help));
        }
    }
    Ok(())
}

/// For a comparison of a lone name with an expression without names, the name and the ends of its
/// range that the comparison gives.
fn bound_on_name(comparison: &Expr) -> Option<(&str, GivenEnds)> {
    let ExprKind::Apply(op, sides) = &comparison.kind else {
        return None;
    };
    let (name, is_name_left) = match (&sides[0].kind, &sides[1].kind) {
        (ExprKind::Name(name), _) if sides[1].names().is_empty() => (name, true),
        (_, ExprKind::Name(name)) if sides[0].names().is_empty() => (name, false),
        _ => return None,
    };

    let is_equation: bool = *op == Op::Equal;
    // True for `p < 1` and for `1 > p`.
    let is_upper_bound: bool = matches!(op, Op::Less | Op::AtMost) == is_name_left;
    let ends = GivenEnds {
        lower: is_equation || !is_upper_bound,
        upper: is_equation || is_upper_bound,
    };
    Some((name, ends))
}

/// The items of a list, trimmed and without the empty ones.
fn items(source: &Arc<Source>) -> Result<Vec<Span>> {
    let mut items = Vec::<Span>::new();
    for line in source.text().lines().map(without_any_comment) {
        let pieces: Vec<&str> = split_outside_brackets(line);
        for neighbours in pieces.windows(2) {
            if is_cut_at_decimal_comma(neighbours[0], neighbours[1]) {
                let span: Span = source
                    .span_of(neighbours[0])
                    .to(&source.span_of(neighbours[1]));
                return Err(Error::at(&span, "a comma splits this number").with_help(DECIMAL_COMMA));
            }
        }

        let trimmed = pieces
            .into_iter()
            .map(str::trim)
            .filter(|piece| !piece.is_empty());
        items.extend(trimmed.map(|item| source.span_of(item)));
    }
    Ok(items)
}

/// Cuts a line at its commas and semicolons, except within brackets as in `min(a,b)` or `{1,2}`.
fn split_outside_brackets(line: &str) -> Vec<&str> {
    let mut depth: i32 = 0;
    let pieces = line.split(|character: char| {
        match character {
            '(' | '{' => depth += 1,
            ')' | '}' => depth -= 1,
            _ => {}
        }
        // A stray `)` makes the depth negative. The line is then still cut, and the parser reports
        // the bracket within its own item.
        depth <= 0 && (character == ',' || character == ';')
    });
    pieces.collect()
}

/// True if two neighbouring pieces look like the halves of `p<=0,5`. Digits on both sides are not
/// enough, since `p<=1,0<=q` consists of two proper items. Which separator stood between the pieces
/// is ignored: `p<=0;5` is an error in any case.
fn is_cut_at_decimal_comma(before: &str, after: &str) -> bool {
    let is_between_digits: bool = before.ends_with(|last: char| last.is_ascii_digit())
        && after.starts_with(|first: char| first.is_ascii_digit());
    is_between_digits && !(could_be_item(before) && could_be_item(after))
}

/// True if a piece has a comparison and a name, as every useful item does.
fn could_be_item(piece: &str) -> bool {
    piece.contains(['<', '>', '=']) && piece.contains(char::is_alphabetic)
}

/// The part of a line before a comment that starts with `//` or `#`.
fn without_any_comment(line: &str) -> &str {
    let line: &str = without_comment(line);
    line.split_once('#').map_or(line, |(before, _)| before)
}
