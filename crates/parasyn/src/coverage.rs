//! What a claim about every valuation covers, in words.

use parasyn_model::function::Affine;
use parasyn_model::number::format;
use parasyn_model::{Condition, Model, Rational, Side, Sign};
use parasyn_problem::defaults::capped;
use parasyn_problem::{Edition, Problem};

use crate::pose::CompiledQuestion;
use crate::question::Statement;
use crate::run::Run;

impl CompiledQuestion {
    /// The valuations that the proof ranges over, as a region.
    pub fn covered_region(&self, statement: &Statement) -> String {
        let Problem { domain, model, .. } = &self.problem;
        if let Some(terms) = statement.repair.as_ref().filter(|terms| terms.transitions.is_some()) {
            let floor: &str = match statement.edition {
                Edition::First => "at least 1e-6 or a thousandth of its old value",
                Edition::Current => "positive",
            };
            let cap: String = terms.max_change.iter().map(|limit| format!(" and changes by at most {limit}")).collect();
            return format!("every change after which each chosen probability is {floor}{cap}");
        }
        let mut items: Vec<String> = (0..domain.ranges.len()).map(|index| domain.display_range(model, index)).collect();
        for &(parameter, function) in &domain.definitions {
            let value: String = model
                .functions
                .as_constant(function)
                .map_or_else(|| model.functions.display(function, &model.parameters), format);
            items[parameter] = format!("{} = {value}", model.parameters[parameter]);
        }
        items.extend(domain.constraints.iter().map(|condition| inequality(condition, model)));
        items.join(", ")
    }

    /// The warnings for any claim about boxes, which says nothing beyond the default ranges or where the model is
    /// ill defined.
    pub fn regional_warnings(&self, statement: &Statement, run: &Run) -> Vec<String> {
        let Problem { domain, model, .. } = &self.problem;
        let mut closed: Vec<usize> = self.closed_by_default(statement);
        closed.dedup();
        let is_unit = |&index: &usize| domain.ranges[index].upper < Rational::ONE;
        let advice: &str = if statement.region_bound.is_none() && closed.iter().all(is_unit) {
            "--region-bound 0 takes in 0 and 1"
        } else {
            "give a lower and an upper bound with --region"
        };
        if let Some(ranges) = first_few(closed.iter().map(|&index| domain.display_range(model, index))) {
            run.warn(format!("by default the answer covers only {ranges}; {advice}"));
        }

        let narrowed = (0..domain.ranges.len()).filter(|&index| domain.ranges[index] != domain.stated_ranges[index]);
        let narrowed = narrowed.map(|index| domain.display_range(model, index));
        let stated: rustc_hash::FxHashSet<&Condition> = domain.stated_constraints.iter().collect();
        let added = domain.constraints.iter().filter(|condition| !stated.contains(condition));
        if let Some(needs) = first_few(narrowed.chain(added.map(|condition| condition.display(model)))) {
            run.warn(format!(
                "the answer leaves out any valuations at which the model is ill defined; it needs {needs}"
            ));
        }
        self.loaded.warnings(run)
    }

    /// The parameters that matter and have a default end beyond which the model goes on.
    fn closed_by_default(&self, statement: &Statement) -> Vec<usize> {
        let Problem { domain, model, .. } = &self.problem;
        let own: usize = self.loaded.space.model.parameters.len();
        let values = self.problem.quantities().flat_map(|quantity| quantity.functions());
        let matters: Vec<bool> = model.parameters_in(model.graph.functions().iter().chain(values));
        let is_capped: Vec<bool> =
            capped(&model.functions, model.conditions.iter().chain(&domain.stated_constraints), domain.ranges.len());
        let narrows = |&&(index, side): &&(usize, Side)| {
            let end: &Rational = domain.ranges[index].end(side);
            let is_natural: bool = match side {
                Side::Lower => end.is_zero(),
                Side::Upper => is_capped[index] && *end >= Rational::ONE,
            };
            // On a parameter that the region does not mention, the user asked for [B, 1-B], or sees it on each box.
            let other_end: (usize, u8) = (index, side.opposite() as u8);
            let is_asked_for: bool = (statement.region_bound.is_some() || statement.measures_volume)
                && domain.defaulted.binary_search_by_key(&other_end, |end| (end.0, end.1 as u8)).is_ok();
            index < own
                && matters[index]
                && end == domain.stated_ranges[index].end(side)
                && !is_natural
                && !is_asked_for
        };
        domain.defaulted.iter().filter(narrows).map(|end| end.0).collect()
    }
}

/// A linear condition with its negative terms moved across, as in `p+q <= 1.7`.
fn inequality(condition: &Condition, model: &Model) -> String {
    let Some(Affine { constant, coefficients }) = model.functions.as_affine(condition.function) else {
        return condition.display(model);
    };
    let side = |sign: Rational| {
        let term = |(parameter, factor): &(usize, Rational)| match factor * &sign {
            factor if factor.is_one() => Some(model.parameters[*parameter].clone()),
            factor => {
                (factor > Rational::ZERO).then(|| format!("{}*{}", format(&factor), model.parameters[*parameter]))
            }
        };
        let offset: Option<String> = (&constant * &sign > Rational::ZERO).then(|| format(&(&constant * &sign)));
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
    format!("{} {relation} {}", side(Rational::NEG_ONE), side(Rational::ONE))
}

fn first_few(mut items: impl Iterator<Item = String>) -> Option<String> {
    let shown: String = items.by_ref().take(3).reduce(|text, item| format!("{text}, {item}"))?;
    Some(shown + items.next().map_or("", |_| " and more"))
}
