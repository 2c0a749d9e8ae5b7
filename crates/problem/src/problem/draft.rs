//! The last step of compiling a question: from the region that the user stated to a domain.
//!
//! The *region* is the user's list of conditions on the parameters, which may leave ends of ranges
//! open. The *domain* is the set of valuations that remains once default ranges have closed those
//! ends and the model's own conditions have been added.

use parasyn_model::{Condition, FunctionId, Interval, Model, ModelKind, Rational};
use tracing::debug;

use super::{Objective, Problem, SchedulerClass, Specification};
use crate::region::defaults::Defaults;
use crate::region::domain::DomainError;
use crate::{Domain, FormatVersion};

/// A [`Problem`] that has a region instead of a domain.
#[derive(Clone, Debug)]
pub struct Draft {
    /// The model, whose table has all functions of the draft.
    pub model: Model,
    /// The user's conditions on the parameters.
    pub region: Vec<Condition>,
    /// The default ranges, which supply the ends that the region does not give.
    pub defaults: Defaults,
    /// The version of the certificate format. An older one selects the defaults and the treatment
    /// of step bounds that its certificates were made with.
    pub format_version: FormatVersion,
    /// The bounds that a solution must meet.
    pub specifications: Vec<Specification>,
    /// The objectives of a Pareto front, if one is sought.
    pub front: Vec<Objective>,
    /// What is to be optimised, if anything.
    pub objective: Option<Objective>,
    /// As in [`Problem::schedulers`]; ignored in a Markov chain.
    pub schedulers: SchedulerClass,
}

impl Draft {
    /// Computes the domain, and eliminates from the problem the parameters that equations define.
    pub fn finish(mut self) -> Result<Problem, DomainError> {
        let domain: Domain = self.domain_with_or_without_margin()?;
        debug!(
            free = domain.free.len(),
            defined = domain.definitions.len(),
            constraints = domain.constraints.len(),
            "computed the domain"
        );
        // For each function, the result of substituting the definitions of parameters into it. The
        // list is empty if no parameter is defined.
        let images: Vec<FunctionId> = domain.substituted_functions(&mut self.model.functions);
        let schedulers = if self.model.graph.is_deterministic() {
            SchedulerClass::All
        } else {
            self.schedulers
        };
        let mut problem = Problem {
            model: self.model,
            domain,
            specifications: self.specifications,
            front: self.front,
            objective: self.objective,
            schedulers,
        };
        if !images.is_empty() {
            problem.replace_functions(&images);
        }

        // A step bound whose unfolding into the graph would be large is evaluated step by step
        // instead. Older formats always unfold it.
        if self.format_version.steps_through_large_bounds() {
            for query in problem.queries_mut() {
                query.choose_step_evaluation();
            }
        }

        // A conditional probability `P(A | B)` is supported only if `B` stays reachable at every
        // valuation of the domain.
        if !problem.keeps_its_conditions() {
            return Err(DomainError::VanishingCondition);
        }
        Ok(problem)
    }

    /// The domain under the defaults. The *margin* B of the default range `[B, 1-B]` can exclude
    /// all of a region such as `p + q <= 1e-9` (`Empty`), or all valuations at which the model is
    /// well defined (`IllDefined`). Unless the user chose B, this function then changes the default
    /// range in `self` to `[0, 1]` and tries again.
    fn domain_with_or_without_margin(&mut self) -> Result<Domain, DomainError> {
        let may_drop_margin: bool =
            self.format_version.adapts_default_ranges() && !self.defaults.is_margin_chosen;
        match self.domain() {
            Err(DomainError::Empty(_) | DomainError::IllDefined(_)) if may_drop_margin => {
                debug!("the default margin leaves no valuation, so it is dropped");
                self.defaults.probability_range = Interval::new(Rational::ZERO, Rational::ONE);
                self.domain()
            }
            outcome => outcome,
        }
    }

    /// The domain under the present defaults. Its functions are added to the model's table.
    fn domain(&mut self) -> Result<Domain, DomainError> {
        let mut ranges: Vec<Option<Interval>> = self.usual_ranges();
        if self.format_version.adapts_default_ranges() {
            // Widen the default ranges where they would cut off valuations that the user asked for.
            ranges = self.defaults.adapt(&self.model, &self.region, &ranges);
        }
        let mut domain = Domain::new(&mut self.model, &self.region, &ranges)?;
        domain.format_version = self.format_version;
        Ok(domain)
    }

    /// The default range of each parameter, before it is adapted to the region.
    ///
    /// A parameter of transition probabilities gets `[B, 1-B]`, and so does one that nothing
    /// depends on. A parameter of the rates of a CTMC, or one that occurs only in rewards and in
    /// expressions of the specifications and objectives, gets `other_range`, which may be `None`.
    fn usual_ranges(&self) -> Vec<Option<Interval>> {
        // The graph of a CTMC has only the quotients of rates, from which a parameter may cancel.
        // The exit rates still contain it, so it does not count as unused.
        let mut value_functions: Vec<&[FunctionId]> = vec![&self.model.exit_rates];
        for specification in &self.specifications {
            value_functions.push(specification.quantity.functions());
        }
        for objective in self.front.iter().chain(&self.objective) {
            value_functions.push(objective.quantity.functions());
        }
        let in_values: Vec<bool> = self
            .model
            .parameters_in(value_functions.into_iter().flatten());
        let in_graph: Vec<bool> = self.model.parameters_in(self.model.graph.functions());

        let mut ranges = Vec::<Option<Interval>>::new();
        for (is_in_graph, is_in_values) in in_graph.into_iter().zip(in_values) {
            let is_probability: bool = is_in_graph && self.model.kind != ModelKind::Ctmc;
            let is_unused: bool = !is_in_graph && !is_in_values;
            if is_probability || is_unused {
                ranges.push(Some(self.defaults.probability_range.clone()));
            } else {
                ranges.push(self.defaults.other_range.clone());
            }
        }
        ranges
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;

    use super::*;
    use crate::testing::{
        conditions, defaults, first_query, model, problem, range, reach, reward_until, states,
    };
    use crate::{PropertyClass, Query, QueryKind};

    const TOSS: &str = "1:p 2:1-p; 1:1; 2:1";

    fn finish(
        mut model: Model,
        query: Query,
        region: &str,
        format_version: FormatVersion,
    ) -> Result<Problem, DomainError> {
        Draft {
            specifications: problem(model.clone(), vec![query], "").specifications,
            region: conditions(&mut model.functions, region),
            model,
            defaults: defaults(),
            format_version,
            front: Vec::new(),
            objective: None,
            schedulers: SchedulerClass::All,
        }
        .finish()
    }

    #[test]
    fn the_margin_is_dropped_if_it_empties_the_region_except_in_version_1() {
        let model = model(TOSS);
        let query = reach(&model, &[1], Maximize);
        let region = "1/1000-p-q>=0";
        let current = finish(model.clone(), query.clone(), region, FormatVersion::Current);
        assert_eq!(current.unwrap().domain.ranges[0], range("0", "1"));
        let first = finish(model, query, region, FormatVersion::First);
        assert!(matches!(first, Err(DomainError::Empty(_))));
    }

    #[test]
    fn a_parameter_of_rewards_has_no_default_range() {
        let mut model = model(TOSS);
        let query = reward_until(&mut model, "q 0 0", &[1, 2], Maximize);
        let outcome = finish(model, query, "", FormatVersion::Current);
        assert_eq!(outcome.err(), Some(DomainError::Unbounded("q".into())));
    }

    #[test]
    fn a_condition_must_stay_reachable_all_over_the_region() {
        let model = model(TOSS);
        let query = reach(&model, &[1], Maximize).with_kind(QueryKind::Conditional {
            condition: states(&model, &[1]),
        });
        assert!(finish(model.clone(), query.clone(), "", FormatVersion::Current).is_ok());
        let outcome = finish(model, query, "p>=0", FormatVersion::Current);
        assert_eq!(outcome.err(), Some(DomainError::VanishingCondition));
    }

    #[test]
    fn version_2_unfolds_every_step_bound() {
        let model = model("1:p 0:1-p; 1:1");
        let query = reach(&model, &[1], Maximize).with_kind(QueryKind::steps(0, Some(10_000_000)));
        for (version, expected) in [
            (FormatVersion::Second, PropertyClass::Plain),
            (FormatVersion::Current, PropertyClass::Transient),
        ] {
            let problem = finish(model.clone(), query.clone(), "", version).unwrap();
            assert_eq!(first_query(&problem).property_class(), expected);
        }
    }
}
