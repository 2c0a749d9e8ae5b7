//! The valuations that a question ranges over: the user's region, cut to where the model is well defined.

use parasyn_model::function::Selection;
use parasyn_model::number::format;
use parasyn_model::{Condition, FunctionId, FunctionTable, Interval, Model, Rational, Side, Sign};

use crate::defaults::{OpenRange, infer_missing_ends, simple_bounds, stated_ends};

/// The conventions under which a question is read and its boxes are analysed. A certificate keeps those of its version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FormatVersion {
    /// Version 1: default ranges that never give way, and a coarser graph analysis of boxes.
    First,
    /// Version 2: every step bound is unfolded.
    Second,
    #[default]
    Current,
}

#[derive(Clone, Debug)]
pub struct Domain {
    pub format_version: FormatVersion,
    /// A box around the domain, with a range for every parameter.
    pub ranges: Vec<Interval>,
    /// The conditions that do not hold all over that box, in terms of the free parameters.
    pub constraints: Vec<Condition>,
    /// Parameters that equations tie to the free ones.
    pub definitions: Vec<(usize, FunctionId)>,
    pub free: Vec<usize>,
    /// The region as stated, before the model's own conditions cut it.
    pub stated_ranges: Vec<Interval>,
    pub stated_constraints: Vec<Condition>,
    /// Whether an equation of the model, which the region does not state, defines a parameter. The stated constraints
    /// then speak only of the valuations that meet it.
    pub(crate) is_tied_by_model: bool,
    /// The ends that the region does not give.
    pub defaulted: Vec<(usize, Side)>,
    /// Functions that strict inequalities keep above zero, though their form may not show it.
    pub(crate) positive: Vec<FunctionId>,
    selection: Selection,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DomainError {
    #[error("parameter `{0}` is not a probability, so it needs a lower and an upper bound")]
    Unbounded(String),
    #[error("the region is empty: {0}")]
    Empty(String),
    #[error("the model is well defined nowhere in the region: it needs {0}")]
    IllDefined(String),
    #[error(
        "not supported: a conditional probability over a region in which the way to its condition may vanish"
    )]
    VanishingCondition,
}

impl Domain {
    /// `defaults` gives the range of each parameter that the region may leave unbounded.
    pub fn new(
        model: &mut Model,
        region: &[Condition],
        defaults: &[Option<Interval>],
    ) -> Result<Domain, DomainError> {
        Domain::keeping(model, region, defaults, &[])
    }

    /// A box, of whose points only those count at which the model is well defined.
    pub fn of_box(ranges: Vec<Interval>) -> Domain {
        Domain {
            format_version: FormatVersion::Current,
            stated_ranges: ranges.clone(),
            ranges,
            constraints: Vec::new(),
            definitions: Vec::new(),
            free: Vec::new(),
            stated_constraints: Vec::new(),
            is_tied_by_model: false,
            defaulted: Vec::new(),
            positive: Vec::new(),
            selection: Selection::default(),
        }
    }

    /// Like [`Domain::new`], but no equation defines a parameter that is `kept`.
    pub fn keeping(
        model: &mut Model,
        region: &[Condition],
        defaults: &[Option<Interval>],
        kept: &[bool],
    ) -> Result<Domain, DomainError> {
        let (stated_ranges, defaulted) = bounding_box(model, region, defaults)?;
        let mut domain: Domain = Domain {
            defaulted,
            ..Domain::of_box(stated_ranges)
        };
        let mut conditions: Vec<(Condition, Option<Condition>)> =
            region.iter().map(|&condition| (condition, None)).collect();
        conditions.extend(
            model
                .conditions
                .iter()
                .map(|&condition| (condition, Some(condition))),
        );
        for (parameter, range) in domain
            .ranges
            .iter()
            .enumerate()
            .filter(|entry| entry.1.is_point())
        {
            domain
                .definitions
                .push((parameter, model.functions.constant(range.lower.clone())));
        }
        domain.solve_equations(&mut model.functions, &mut conditions, kept);
        let images: Vec<FunctionId> = domain.images(&mut model.functions);
        for (condition, _) in &mut conditions {
            condition.function = images
                .get(condition.function.index())
                .copied()
                .unwrap_or(condition.function);
        }
        domain.feedback(model, &conditions)?;
        let mut defined: Vec<bool> = vec![false; domain.ranges.len()];
        domain
            .definitions
            .iter()
            .for_each(|definition| defined[definition.0] = true);
        domain.free = (0..defined.len())
            .filter(|&parameter| !defined[parameter])
            .collect();
        domain.selection = model.functions.select(
            domain
                .constraints
                .iter()
                .map(|condition| condition.function),
        );
        Ok(domain)
    }

    /// Just one valuation, whatever region was stated.
    pub fn at_point(model: &mut Model, valuation: &[Rational]) -> Result<Domain, DomainError> {
        Domain::new(
            model,
            &[],
            &points(valuation).into_iter().map(Some).collect::<Vec<_>>(),
        )
    }

    /// What each function becomes once the definitions are put in; empty if there are none.
    pub fn images(&self, table: &mut FunctionTable) -> Vec<FunctionId> {
        if self.definitions.is_empty() {
            return Vec::new();
        }
        let mut defined: Vec<Option<FunctionId>> = vec![None; self.ranges.len()];
        self.definitions
            .iter()
            .for_each(|&(parameter, function)| defined[parameter] = Some(function));
        table.substitute_all(|parameter| defined.get(parameter).copied().flatten())
    }

    /// Fills in the defined parameters. False if one has no rational value.
    pub fn complete(&self, table: &FunctionTable, valuation: &mut [Rational]) -> bool {
        let selection: Selection =
            table.select(self.definitions.iter().map(|definition| definition.1));
        let values: Vec<Option<Interval>> = selection.enclose(table, &points(valuation));
        self.definitions.iter().all(|&(parameter, function)| {
            let value: Option<&Interval> = values[selection.position(function)]
                .as_ref()
                .filter(|value| value.is_point());
            value
                .map(|value| valuation[parameter] = value.lower.clone())
                .is_some()
        })
    }

    /// Why a valuation is not in the domain, if it is not.
    pub fn objection(&self, model: &Model, valuation: &[Rational]) -> Option<String> {
        if valuation.len() != self.ranges.len() {
            return Some(format!(
                "it has {} values for {} parameters",
                valuation.len(),
                self.ranges.len()
            ));
        }
        if let Some(parameter) =
            (0..valuation.len()).find(|&index| !self.ranges[index].contains(&valuation[index]))
        {
            return Some(format!(
                "it breaks {}",
                self.display_range(model, parameter)
            ));
        }
        let mut completed: Vec<Rational> = valuation.to_vec();
        if !self.complete(&model.functions, &mut completed) || completed != valuation {
            return Some("it breaks an equation between the parameters".into());
        }
        let broken = self.judge(&model.functions, &points(valuation), |sign, range| {
            !range.is_some_and(|range| sign.holds_throughout(range))
        });
        broken.map(|condition| format!("it breaks {}", condition.display(model)))
    }

    pub fn display_range(&self, model: &Model, parameter: usize) -> String {
        let Interval { lower, upper } = &self.ranges[parameter];
        format!(
            "{} <= {} <= {}",
            format(lower),
            model.parameters[parameter],
            format(upper)
        )
    }

    /// Whether the domain extends along a parameter.
    pub fn is_axis(&self, parameter: usize) -> bool {
        self.free.binary_search(&parameter).is_ok() && !self.ranges[parameter].is_point()
    }

    /// Whether a box provably has no point in the domain.
    pub fn excludes(&self, table: &FunctionTable, ranges: &[Interval]) -> bool {
        self.judge(table, ranges, |sign, range| {
            range.is_some_and(|range| sign.fails_throughout(range))
        })
        .is_some()
    }

    /// Whether a box within [`Domain::ranges`] provably lies in the domain.
    pub fn includes(&self, table: &FunctionTable, ranges: &[Interval]) -> bool {
        self.judge(table, ranges, |sign, range| {
            !range.is_some_and(|range| sign.holds_throughout(range))
        })
        .is_none()
    }

    fn judge(
        &self,
        table: &FunctionTable,
        ranges: &[Interval],
        test: impl Fn(Sign, Option<&Interval>) -> bool,
    ) -> Option<&Condition> {
        let values: Vec<Option<Interval>> = self.selection.enclose(table, ranges);
        self.constraints.iter().find(|condition| {
            test(
                condition.sign,
                values[self.selection.position(condition.function)].as_ref(),
            )
        })
    }

    /// Turns equations into definitions. The bounds of a defined parameter become conditions.
    fn solve_equations(
        &mut self,
        table: &mut FunctionTable,
        conditions: &mut Vec<(Condition, Option<Condition>)>,
        kept: &[bool],
    ) {
        let mut defined: Vec<Option<FunctionId>> = vec![None; self.ranges.len()];
        self.definitions
            .iter()
            .for_each(|&(parameter, function)| defined[parameter] = Some(function));
        let mut mentioned: Vec<bool> = vec![false; self.ranges.len()];
        for index in 0..conditions.len() {
            if conditions[index].0.sign != Sign::Zero {
                continue;
            }
            let equation: FunctionId =
                table.substitute(conditions[index].0.function, |parameter| defined[parameter]);
            let Some((parameter, definition)) = table.solve_for_parameter(equation, kept) else {
                continue;
            };
            for earlier in self.definitions.iter_mut().filter(|_| mentioned[parameter]) {
                earlier.1 = table.substitute(earlier.1, |other| {
                    (other == parameter).then_some(definition)
                });
                defined[earlier.0] = Some(earlier.1);
            }
            table
                .select([definition])
                .parameters(table)
                .for_each(|other| mentioned[other] = true);
            defined[parameter] = Some(definition);
            self.is_tied_by_model |= conditions[index].1.is_some();
            self.definitions.push((parameter, definition));
            let (itself, range) = (table.parameter(parameter), &self.ranges[parameter]);
            for (offset, factor) in [
                (-&range.lower, Rational::ONE),
                (range.upper.clone(), Rational::NEG_ONE),
            ] {
                conditions.push((
                    Condition::non_negative(table.linear(offset, [(itself, factor)])),
                    None,
                ));
            }
        }
    }

    /// Each condition comes with its original if it is the model's own.
    fn feedback(
        &mut self,
        model: &Model,
        conditions: &[(Condition, Option<Condition>)],
    ) -> Result<(), DomainError> {
        let failure = |(condition, original): &(Condition, Option<Condition>)| match original {
            Some(original) => DomainError::IllDefined(original.display(model)),
            None => DomainError::Empty(format!("no valuation meets {}", condition.display(model))),
        };
        for entry in conditions {
            for (parameter, side, bound) in simple_bounds(&model.functions, entry.0) {
                let range: &mut Interval = &mut self.ranges[parameter];
                match side {
                    Side::Lower => range.lower = bound.max(range.lower.clone()),
                    Side::Upper => range.upper = bound.min(range.upper.clone()),
                }
                if range.lower > range.upper {
                    return Err(failure(entry));
                }
            }
        }
        let selection: Selection = model
            .functions
            .select(conditions.iter().map(|entry| entry.0.function));
        let values: Vec<Option<Interval>> = selection.enclose(&model.functions, &self.ranges);
        for entry @ (condition, original) in conditions {
            let range: Option<&Interval> = values[selection.position(condition.function)].as_ref();
            if range.is_some_and(|range| condition.sign.fails_throughout(range)) {
                return Err(failure(entry));
            }
            if !range.is_some_and(|range| condition.sign.holds_throughout(range)) {
                self.constraints.push(*condition);
            }
            self.stated_constraints
                .extend(original.is_none().then_some(*condition));
        }
        self.constraints.sort_unstable();
        self.constraints.dedup();
        Ok(())
    }
}

pub fn points(valuation: &[Rational]) -> Vec<Interval> {
    valuation.iter().cloned().map(Interval::point).collect()
}

/// A parameter and a side.
type End = (usize, Side);

fn bounding_box(
    model: &Model,
    region: &[Condition],
    defaults: &[Option<Interval>],
) -> Result<(Vec<Interval>, Vec<End>), DomainError> {
    let mut ranges: Vec<OpenRange> = stated_ends(&model.functions, region, defaults.len());
    let ends = (0..ranges.len()).flat_map(|index| Side::BOTH.map(|side| (index, side)));
    let defaulted: Vec<End> = ends
        .filter(|&(index, side)| {
            defaults[index].is_some() && ranges[index][side as usize].is_none()
        })
        .collect();
    for (range, default) in ranges.iter_mut().zip(defaults) {
        let stated: OpenRange = range.clone();
        for (side, default) in Side::BOTH
            .into_iter()
            .filter_map(|side| Some((side, default.as_ref()?.end(side))))
        {
            // `p <= 1e-9` lies beyond the default margin, which then gives way.
            let beyond: bool = stated[side.opposite() as usize]
                .as_ref()
                .is_some_and(|other| !side.exceeds(default, other));
            range[side as usize].get_or_insert_with(|| {
                if beyond {
                    Rational::from(side as u8)
                } else {
                    default.clone()
                }
            });
        }
    }
    for affine in region
        .iter()
        .filter_map(|condition| model.functions.as_affine(condition.function))
    {
        infer_missing_ends(&affine, &mut ranges);
    }
    let close = |(range, name): (OpenRange, &String)| match range {
        [Some(lower), Some(upper)] if lower <= upper => Ok(Interval::new(lower, upper)),
        [Some(lower), Some(upper)] => Err(DomainError::Empty(format!(
            "it needs {} <= {name} <= {}",
            format(&lower),
            format(&upper)
        ))),
        _ => Err(DomainError::Unbounded(name.clone())),
    };
    Ok((
        ranges
            .into_iter()
            .zip(&model.parameters)
            .map(close)
            .collect::<Result<_, _>>()?,
        defaulted,
    ))
}
