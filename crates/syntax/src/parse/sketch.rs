//! Reads the declarations of a *sketch*: PAYNT's `hole` and EvoChecker's `evolve`.
//!
//! Each declares constants without a value, and adds their ranges to the region of the model's
//! [`Sketch`](crate::ast::Sketch).

use parasyn_grammar::Rule;

use super::distribution::{Distribution, member_name};
use super::expression::apply;
use super::reader::{Pair, Parts, Reader};
use super::set::int;
use crate::ast::{
    Alternatives, Constant, Expr, ExprKind, Model, Module, Name, SetValues, SketchDeclaration,
    ValueSet,
};
use crate::{Error, Op, Result, Span, Type};

/// The most members of one distribution. Each is a parameter, so a mistyped count must not fill the
/// memory.
const MAX_MEMBERS: usize = 10_000;

impl Reader<'_> {
    /// Adds `hole int h in {…};`, with the constants `h_MIN` and `h_MAX`.
    pub(super) fn hole(self, pair: Pair<'_>, model: &mut Model) -> Result<()> {
        let span: Span = self.span_of(&pair);
        let mut parts = Parts::of(pair);
        let type_word: Option<Pair<'_>> = parts.optional(Rule::type_word);
        let name: Name = self.name(parts.required());
        let set: ValueSet = self.value_set(name.clone(), parts.required())?;
        let type_: Type = match type_word {
            Some(word) => self.type_named(&word)?,
            None if set.span.text().replace("..", "").contains('.') => Type::Double,
            None => Type::Int,
        };

        let mut constants: Vec<Constant> = vec![constant(name.clone(), type_, None)];
        if type_ != Type::Bool {
            for (suffix, op) in [("_MIN", Op::Min), ("_MAX", Op::Max)] {
                let text: String = format!("{}{suffix}", name.text);
                constants.push(constant(
                    Name {
                        text,
                        ..name.clone()
                    },
                    type_,
                    Some(extreme(&set, op)),
                ));
            }
        }
        declare(model, span, constants);
        model.sketch.region.sets.push(set);
        model.sketch.has_holes = true;
        Ok(())
    }

    /// Adds `evolve int x [1..7];`, or the same with a set. A bool needs neither.
    pub(super) fn evolved_constant(self, pair: Pair<'_>, model: &mut Model) -> Result<()> {
        let span: Span = self.span_of(&pair);
        let mut parts = Parts::of(pair);
        let type_: Type = self.type_named(&parts.required())?;
        let name: Name = self.name(parts.required());
        match parts.next() {
            Some(range) if range.as_rule() == Rule::range => bound(model, &name, self.ends(range)?),
            Some(braces) => model
                .sketch
                .region
                .sets
                .push(self.value_set(name.clone(), braces)?),
            None if type_ == Type::Bool => bound(model, &name, [0, 1].map(|end| int(end, &span))),
            None => {
                let error = Error::at(&span, format!("`{}` needs a range", name.text));
                return Err(error.with_help("write it as in `evolve int x [1..7];`"));
            }
        }
        declare(model, span, vec![constant(name, type_, None)]);
        Ok(())
    }

    /// Adds `evolve distribution d [3][0.2..0.6];`, whose members `d1` to `d3` sum to 1.
    pub(super) fn distribution(self, pair: Pair<'_>, model: &mut Model) -> Result<Distribution> {
        let span: Span = self.span_of(&pair);
        let mut parts = Parts::of(pair);
        let name: Name = self.name(parts.required());
        let written_count: Option<Pair<'_>> = parts.optional(Rule::member_count);
        let ranges: Vec<[Expr; 2]> = parts.map(|range| self.ends(range)).collect::<Result<_>>()?;
        let count: usize = match written_count {
            Some(brackets) => Parts::of(brackets).required().as_str().parse().unwrap_or(0),
            None => ranges.len(),
        };
        if !(ranges.len().max(1)..=MAX_MEMBERS).contains(&count) {
            let message = format!(
                "a distribution has from 1 to {MAX_MEMBERS} members, and at most one range for each"
            );
            return Err(Error::at(&span, message));
        }

        let members: Vec<Name> = (0..count).map(|index| member_name(&name, index)).collect();
        let mut ranges = ranges.into_iter();
        for member in &members {
            bound(
                model,
                member,
                ranges.next().unwrap_or([0, 1].map(|end| int(end, &span))),
            );
        }
        let sum: Expr = apply(
            Op::Add,
            members.iter().map(mention).chain([int(0, &span)]).collect(),
            span.clone(),
        );
        model.sketch.region.comparisons.push(apply(
            Op::Equal,
            vec![sum, int(1, &span)],
            span.clone(),
        ));
        declare(
            model,
            span,
            members
                .into_iter()
                .map(|member| constant(member, Type::Double, None))
                .collect(),
        );
        Ok(Distribution { name, count })
    }

    /// The two ends of `[lower..upper]`.
    fn ends(self, range: Pair<'_>) -> Result<[Expr; 2]> {
        let mut parts = Parts::of(range);
        Ok([
            self.expression(parts.required())?,
            self.expression(parts.required())?,
        ])
    }
}

/// Adds an `evolve module`, whose text is `span`, to the alternatives of its name.
pub(super) fn add_alternative(model: &mut Model, module: Module, span: Span) {
    let mut known = model.sketch.alternatives.iter_mut();
    if let Some(alternatives) =
        known.find(|each| model.modules[each.position].name.text == module.name.text)
    {
        alternatives.modules.push((module, span));
        return;
    }
    model.sketch.alternatives.push(Alternatives {
        selector: Name {
            text: module.name.text.to_uppercase(),
            span: module.name.span.clone(),
        },
        position: model.modules.len(),
        modules: vec![(module.clone(), span)],
    });
    model.modules.push(module);
}

/// Declares the constant that selects among each set of alternatives, once all of those are known.
pub(super) fn declare_selectors(model: &mut Model) {
    let sets = model.sketch.alternatives.iter();
    let selectors: Vec<(Name, usize)> = sets
        .map(|each| (each.selector.clone(), each.modules.len()))
        .collect();
    for (selector, count) in selectors {
        let last = i32::try_from(count - 1).unwrap_or(i32::MAX);
        bound(
            model,
            &selector,
            [0, last].map(|end| int(end, &selector.span)),
        );
        model
            .definitions
            .constants
            .push(constant(selector, Type::Int, None));
    }
}

fn declare(model: &mut Model, span: Span, constants: Vec<Constant>) {
    let first: usize = model.definitions.constants.len();
    model.definitions.constants.extend(constants);
    model.sketch.declarations.push(SketchDeclaration {
        span,
        constants: first..model.definitions.constants.len(),
    });
}

fn constant(name: Name, type_: Type, value: Option<Expr>) -> Constant {
    let end: usize = name.span.range().end;
    Constant {
        tail: name.span.source().span(end..end),
        name,
        type_: Some(type_),
        value,
    }
}

fn mention(name: &Name) -> Expr {
    Expr {
        kind: ExprKind::Name(name.text.clone()),
        span: name.span.clone(),
    }
}

/// Adds `lower <= name <= upper` to the sketch's region.
fn bound(model: &mut Model, name: &Name, ends: [Expr; 2]) {
    let [lower, upper] = ends;
    let span: Span = name.span.clone();
    model.sketch.region.comparisons.extend([
        apply(Op::AtMost, vec![lower, mention(name)], span.clone()),
        apply(Op::AtMost, vec![mention(name), upper], span),
    ]);
}

/// An expression for the least ([`Op::Min`]) or the greatest value of a set.
fn extreme(set: &ValueSet, op: Op) -> Expr {
    let of = |op: Op, operands: Vec<Expr>| apply(op, operands, set.span.clone());
    match &set.values {
        SetValues::Listed(values) if values.len() == 1 => values[0].clone(),
        SetValues::Listed(values) => of(op, values.clone()),
        SetValues::Stepped { from, .. } if op == Op::Min => Expr::clone(from),
        // from + step · floor((to - from) / step)
        SetValues::Stepped { from, to, step } => {
            let [from, to, step]: [&Expr; 3] = [from, to, step];
            let width: Expr = of(
                Op::Add,
                vec![to.clone(), of(Op::Negate, vec![from.clone()])],
            );
            let quotient: Expr = of(
                Op::Multiply,
                vec![width, of(Op::Reciprocal, vec![step.clone()])],
            );
            let distance: Expr = of(
                Op::Multiply,
                vec![step.clone(), of(Op::Floor, vec![quotient])],
            );
            of(Op::Add, vec![from.clone(), distance])
        }
    }
}
