//! The parameters without effect: those on whose values an answer does not depend.
//!
//! The tests read only the structure of the model. So a listed parameter has no effect, while one
//! that is not listed may still have none.

use parasyn_families::Quotients;
use parasyn_model::FunctionId;
use parasyn_problem::{Problem, Quantity};
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::{CompiledQuestion, Run};

/// Lists the parameters without effect, for any member of one family.
pub struct EffectFinder<'a> {
    /// They tell which holes a member never reads.
    quotients: Option<Quotients<'a>>,
}

impl<'a> EffectFinder<'a> {
    /// Takes over the quotients of the search. If it had none, as for a small family, they are
    /// built.
    pub fn new(
        quotients: Option<Quotients<'a>>,
        results: &MemberResults<'a>,
        run: &Run,
    ) -> EffectFinder<'a> {
        let is_small: bool =
            results.family.has_parameters() && super::subfamilies::is_small(results);
        EffectFinder {
            quotients: quotients.or_else(|| {
                is_small
                    .then(|| Quotients::of_small_family(results, run))
                    .flatten()
            }),
        }
    }

    /// The names of the parameters without effect in a member, the discrete ones first.
    pub fn names(&mut self, member: &CompiledQuestion, run: &Run) -> Vec<String> {
        let mut names = Vec::<String>::new();
        if let Some(quotients) = &mut self.quotients {
            let assignment = &member.input.assignment;
            let options: Vec<usize> = quotients
                .subfamilies
                .family
                .options(&assignment.hole_values());
            let holes = quotients.holes_without_effect(&options, run).into_iter();
            names.extend(holes.map(|hole| assignment.bindings[hole].name.text.clone()));
        }

        let real = member
            .loaded
            .space
            .model
            .parameters
            .iter()
            .zip(have_effect(&member.problem));
        names.extend(
            real.filter(|(_, has_effect)| !has_effect)
                .map(|(name, _)| name.clone()),
        );
        names
    }
}

/// For each real parameter, whether a quantity depends on it, if only through an equation.
fn have_effect(problem: &Problem) -> Vec<bool> {
    let mut functions = Vec::<&FunctionId>::new();
    for quantity in problem.quantities() {
        match quantity {
            Quantity::Query(query) => functions.extend(query.functions()),
            Quantity::Function(function) => functions.push(function),
        }
    }
    let mut has_effect: Vec<bool> = problem.model.parameters_in(functions);

    // A definition is over the free parameters, so two passes carry an effect from a defined
    // parameter to those, and from them to another defined one.
    for (parameter, definition) in problem
        .domain
        .definitions
        .iter()
        .chain(&problem.domain.definitions)
    {
        let mut is_tied: Vec<bool> = problem.model.parameters_in([definition]);
        is_tied[*parameter] = true;
        if is_tied
            .iter()
            .zip(&has_effect)
            .any(|(&is_tied, &has_effect)| is_tied && has_effect)
        {
            for (has_effect, is_tied) in has_effect.iter_mut().zip(is_tied) {
                *has_effect |= is_tied;
            }
        }
    }
    has_effect
}

#[cfg(test)]
mod tests {
    use crate::{Model, ParetoOptions, Question};

    const SKETCH: &str =
        "dtmc hole int way in {1..2}; hole int left in {0..3}; hole int right in {0..3};
        const double p; const double q; const double r; const double t;
        module m s : [0..4];
          [] s=0 -> (s'=way);
          [] s=1 -> p*left/4 : (s'=3) + 1-p*left/4 : (s'=4);
          [] s=2 -> q*right/8 : (s'=3) + 1-q*right/8 : (s'=4);
          [] s>2 -> true;
        endmodule";
    const REGION: &str = "0.1<=p<=0.9, 0.1<=q<=0.9, 0<=r<=1, 0<=t<=1, p+r=1";

    #[test]
    fn the_parameters_of_the_way_not_taken_have_no_effect() {
        let model = Model::parse("m.pm", SKETCH).unwrap();
        let answer = model
            .synthesize(&Question::new().region(REGION).maximize("P=? [F s=3]"))
            .unwrap();
        assert_eq!(answer.valuation.get("way"), Some("1"));
        assert_eq!(answer.without_effect, ["right", "q", "t"]);
    }

    #[test]
    fn a_parameter_in_an_objective_has_an_effect() {
        let model = Model::parse("m.pm", SKETCH).unwrap();
        let options = ParetoOptions::default()
            .maximize("P=? [F s=3]")
            .minimize("right+left");
        let front = model
            .pareto(&Question::new().region(REGION), &options)
            .unwrap();
        assert_eq!(front.points[0].without_effect, ["q", "t"]);
    }
}
