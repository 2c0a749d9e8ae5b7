//! Regions, valuations and constants: items split by commas, semicolons or lines.

use std::sync::Arc;

use parasyn_grammar::Rule;
use rustc_hash::{FxHashMap, FxHashSet};

use super::expression::{apply, infix};
use super::message::DECIMAL_COMMA;
use super::{Pair, Parts, Reader};
use crate::ast::{Definition, Expr, ExprKind};
use crate::source::without_comment;
use crate::{Error, Op, Result, Source, Span};

/// Fails on Storm's list of whole regions, in which `;` means "or": it gives a name both its ends again after a `;`.
pub fn require_single_region(source: &Arc<Source>) -> Result<()> {
    let mut earlier: FxHashSet<String> = FxHashSet::default();
    let mut ends: FxHashMap<String, [bool; 2]> = FxHashMap::default();
    let mut previous: usize = 0;
    for comparison in region(source)? {
        let between: &str = source
            .text()
            .get(previous..comparison.span.range().start)
            .unwrap_or("");
        if between.lines().any(|line| code_of(line).contains(';')) {
            earlier.extend(
                ends.drain()
                    .filter(|entry| entry.1 == [true; 2])
                    .map(|entry| entry.0),
            );
        }
        previous = comparison.span.range().end;
        let Some((name, bounded)) = bounded_ends(&comparison) else {
            continue;
        };
        let known: &mut [bool; 2] = ends.entry(name.into()).or_default();
        *known = [known[0] || bounded[0], known[1] || bounded[1]];
        if *known == [true; 2] && earlier.contains(name) {
            return Err(Error::unsupported(
                &comparison.span,
                format!("a list of regions; this gives `{name}` a second range"),
            )
            .with_help("ask about each of the regions by itself, or join the ranges by `,` if all are to hold"));
        }
    }
    Ok(())
}

/// For a comparison of a lone name with a number: the name, and whether it gets a lower and an upper end.
fn bounded_ends(comparison: &Expr) -> Option<(&str, [bool; 2])> {
    let ExprKind::Apply(op, sides) = &comparison.kind else {
        return None;
    };
    let (name, is_left) = match (&sides[0].kind, &sides[1].kind) {
        (ExprKind::Name(name), _) if sides[1].names().is_empty() => (name, true),
        (_, ExprKind::Name(name)) if sides[0].names().is_empty() => (name, false),
        _ => return None,
    };
    let is_upper: bool = matches!(op, Op::Less | Op::AtMost) == is_left;
    Some((
        name,
        [*op == Op::Equal || !is_upper, *op == Op::Equal || is_upper],
    ))
}

fn code_of(line: &str) -> &str {
    without_comment(line).split('#').next().unwrap_or("")
}

/// The comparisons that make up a region.
pub fn region(source: &Arc<Source>) -> Result<Vec<Expr>> {
    let mut comparisons: Vec<Expr> = Vec::new();
    for span in items(source)? {
        let reader: Reader<'_> = Reader { span: &span };
        let item: Pair<'_> = reader.parse(Rule::region_item)?.take();
        let is_chain: bool = item.as_rule() == Rule::chain;
        let mut parts: Parts<'_> = Parts::of(item);
        let mut left: Expr = reader.expression(parts.take())?;
        if !is_chain {
            let ends: Vec<Expr> = parts
                .rest()
                .map(|end| reader.expression(end))
                .collect::<Result<_>>()?;
            let Ok([lower, upper]) = <[Expr; 2]>::try_from(ends) else {
                return Err(Error::at(
                    &span,
                    "a region has no step; write name=lower:upper",
                ));
            };
            comparisons.extend([
                apply(Op::AtMost, vec![lower, left.clone()], span.clone()),
                apply(Op::AtMost, vec![left, upper], span.clone()),
            ]);
            continue;
        }
        while parts.0.peek().is_some() {
            let op: Op = parts
                .optional(Rule::comparison)
                .map_or(Op::Equal, |symbol| infix(symbol.as_str()).1);
            let right: Expr = reader.expression(parts.take())?;
            comparisons.push(apply(
                op,
                vec![std::mem::replace(&mut left, right.clone()), right],
                span.clone(),
            ));
        }
    }
    Ok(comparisons)
}

pub fn definitions(source: &Arc<Source>) -> Result<Vec<Definition>> {
    let definition = |span: &Span| {
        let reader: Reader<'_> = Reader { span };
        let mut parts: Parts<'_> = Parts::of(reader.parse(Rule::definition)?.take());
        Ok(Definition {
            name: reader.name(parts.take()),
            values: parts
                .rest()
                .map(|value| reader.expression(value))
                .collect::<Result<_>>()?,
        })
    };
    items(source)?.iter().map(definition).collect()
}

fn items(source: &Arc<Source>) -> Result<Vec<Span>> {
    let mut found: Vec<&str> = Vec::new();
    for line in source.text().lines().map(code_of) {
        let mut depth: i32 = 0;
        let pieces: Vec<&str> = line
            .split(|character: char| {
                depth += i32::from(character == '(') - i32::from(character == ')');
                depth <= 0 && (character == ',' || character == ';')
            })
            .collect();
        for pair in pieces
            .windows(2)
            .filter(|pair| pair[0].ends_with(|last: char| last.is_ascii_digit()))
        {
            let is_incomplete = |piece: &&str| {
                !piece.contains(['<', '>', '=']) || !piece.contains(char::is_alphabetic)
            };
            if pair[1].starts_with(|first: char| first.is_ascii_digit())
                && pair.iter().any(is_incomplete)
            {
                return Err(Error::at(
                    &source.span_of(pair[0]).to(&source.span_of(pair[1])),
                    "a comma splits this number",
                )
                .with_help(DECIMAL_COMMA));
            }
        }
        found.extend(
            pieces
                .into_iter()
                .map(str::trim)
                .filter(|piece| !piece.is_empty()),
        );
    }
    Ok(found.into_iter().map(|item| source.span_of(item)).collect())
}
