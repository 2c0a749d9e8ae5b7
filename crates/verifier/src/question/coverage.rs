//! What a claim about every valuation covers, in words.

use parasyn_model::function::Affine;
use parasyn_model::number::format;
use parasyn_model::{Condition, Model, Rational, Side, Sign};
use parasyn_problem::defaults::{OpenRange, implied_ends};
use parasyn_problem::{FormatVersion, Problem, StatedRegion};
use parasyn_syntax::Setting;
use rustc_hash::FxHashSet;

use crate::question::compile::CompiledQuestion;
use crate::run::Run;

/// A warning names this many ranges or conditions; the covered region has them all.
const MAX_NAMED: usize = 3;

impl CompiledQuestion {
    /// The valuations that the proof ranges over, as a region.
    pub fn covered_region(&self) -> String {
        if let Some(across) = &self.across {
            return across.region.clone();
        }
        let input = &self.input;
        let Problem { domain, model, .. } = &self.problem;
        if let Some(terms) = input
            .repair
            .as_ref()
            .filter(|terms| terms.transitions.is_some())
        {
            let floor: &str = match input.format_version {
                FormatVersion::First => "at least 1e-6 or a thousandth of its old value",
                FormatVersion::Second | FormatVersion::Current => "positive",
            };
            let cap: String = terms
                .max_change
                .iter()
                .map(|limit| format!(" and changes by at most {limit}"))
                .collect();
            return format!("every change after which each chosen probability is {floor}{cap}");
        }
        let mut items: Vec<String> = (0..domain.ranges.len())
            .map(|index| domain.display_range(model, index))
            .collect();
        for &(parameter, function) in &domain.definitions {
            let value: String = model.functions.as_constant(function).map_or_else(
                || model.functions.display(function, &model.parameters),
                format,
            );
            items[parameter] = format!("{} = {value}", model.parameters[parameter]);
        }
        items.extend(
            domain
                .constraints
                .iter()
                .map(|condition| inequality(condition, model)),
        );
        items.join(", ")
    }

    /// The warnings for any claim about boxes, which says nothing beyond the default ranges or where the model is
    /// ill defined.
    pub fn regional_warnings(&self, run: &Run) -> Vec<String> {
        if self.across.is_some() {
            return run.warnings();
        }
        let Problem { domain, model, .. } = &self.problem;
        let conditions: Vec<Condition> =
            [&model.conditions[..], &domain.stated_constraints].concat();
        let limits: Vec<OpenRange> =
            implied_ends(&model.functions, &model.conditions, domain.ranges.len());
        let closed: Vec<usize> = self.closed_by_default(&implied_ends(
            &model.functions,
            &conditions,
            domain.ranges.len(),
        ));
        let is_probability = |&index: &usize| {
            domain.ranges[index].upper < Rational::ONE
                && limits[index]
                    .iter()
                    .flatten()
                    .all(|end| (Rational::ZERO..=Rational::ONE).contains(end))
        };
        let advice: String =
            if self.input.region_bound.is_none() && closed.iter().all(is_probability) {
                format!("{} 0 takes in 0 and 1", run.name(Setting::RegionBound))
            } else {
                format!(
                    "give both ends, the lower and the upper, with {}",
                    run.name(Setting::Region)
                )
            };
        if let Some(ranges) = first_few(
            closed
                .iter()
                .map(|&index| domain.display_range(model, index)),
        ) {
            run.warn(format!(
                "by default the answer covers only {ranges}; {advice}"
            ));
        }

        if let Some(needs) = first_few(self.needs_beyond_region().into_iter()) {
            run.warn(format!(
                "the answer leaves out any valuations at which the model is ill defined; it needs {needs}"
            ));
        }
        self.loaded.warnings(run)
    }

    /// The model's conditions that the stated region is not proven to meet, up to one more than a warning names.
    fn needs_beyond_region(&self) -> Vec<String> {
        let Problem { domain, model, .. } = &self.problem;
        let mut stated = StatedRegion::of(&self.problem);
        let mut needs: Vec<String> = Vec::new();
        for (index, (range, name)) in domain.ranges.iter().zip(&model.parameters).enumerate() {
            match Side::BOTH.map(|side| stated.implies_end(index, side)) {
                [true, true] => {}
                [false, true] => needs.push(format!("{} <= {name}", format(&range.lower))),
                [true, false] => needs.push(format!("{name} <= {}", format(&range.upper))),
                [false, false] => needs.push(domain.display_range(model, index)),
            }
            if needs.len() > MAX_NAMED {
                return needs;
            }
        }

        let unmet = domain
            .constraints
            .iter()
            .filter(|&&condition| !stated.implies(condition));
        needs.extend(
            unmet
                .take(MAX_NAMED + 1)
                .map(|condition| condition.display(model)),
        );
        needs
    }

    /// The parameters that matter and have a default end short of the `limits` that the model and the region set.
    fn closed_by_default(&self, limits: &[OpenRange]) -> Vec<usize> {
        let Problem { domain, model, .. } = &self.problem;
        let values = self
            .problem
            .quantities()
            .flat_map(|quantity| quantity.functions());
        let mut matters: Vec<bool> =
            model.parameters_in(model.graph.functions().iter().chain(values));
        matters.truncate(self.loaded.space.model.parameters.len());
        let defaulted: FxHashSet<&(usize, Side)> = domain.defaulted.iter().collect();
        let narrows = |&&(index, side): &&(usize, Side)| {
            let end: &Rational = domain.stated_ranges[index].end(side);
            let is_natural: bool = match &limits[index][side as usize] {
                Some(limit) => !side.exceeds(limit, end),
                None => {
                    side == Side::Lower && end.is_zero() && !domain.stated_ranges[index].is_point()
                }
            };
            // On a parameter that the region does not mention, the user asked for [B, 1-B], or sees it on each box.
            let is_asked_for: bool = (self.input.region_bound.is_some()
                || self.input.measures_volume)
                && defaulted.contains(&(index, side.opposite()));
            let is_a_point: bool = domain.stated_ranges[index].is_point();
            let counts: bool = matters
                .get(index)
                .is_some_and(|&matters| matters || is_a_point);
            counts && end == domain.ranges[index].end(side) && !is_natural && !is_asked_for
        };
        let mut closed: Vec<usize> = domain
            .defaulted
            .iter()
            .filter(narrows)
            .map(|end| end.0)
            .collect();
        closed.dedup();
        closed
    }
}

/// A linear condition with its negative terms moved across, as in `p+q <= 1.7`.
fn inequality(condition: &Condition, model: &Model) -> String {
    let Some(Affine {
        constant,
        coefficients,
    }) = model.functions.as_affine(condition.function)
    else {
        return condition.display(model);
    };
    let side = |sign: Rational| {
        let term = |(parameter, factor): &(usize, Rational)| match factor * &sign {
            factor if factor.is_one() => Some(model.parameters[*parameter].clone()),
            factor => (factor > Rational::ZERO)
                .then(|| format!("{}*{}", format(&factor), model.parameters[*parameter])),
        };
        let offset: Option<String> =
            (&constant * &sign > Rational::ZERO).then(|| format(&(&constant * &sign)));
        coefficients
            .iter()
            .filter_map(term)
            .chain(offset)
            .reduce(|sum, term| format!("{sum}+{term}"))
            .unwrap_or("0".into())
    };
    let relation: &str = match condition.sign {
        Sign::NonNegative => "<=",
        Sign::Positive => "<",
        Sign::Zero => "=",
    };
    format!(
        "{} {relation} {}",
        side(Rational::NEG_ONE),
        side(Rational::ONE)
    )
}

fn first_few(mut items: impl Iterator<Item = String>) -> Option<String> {
    let shown: String = items
        .by_ref()
        .take(MAX_NAMED)
        .reduce(|text, item| format!("{text}, {item}"))?;
    Some(shown + items.next().map_or("", |_| " and more"))
}
