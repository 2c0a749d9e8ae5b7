//! Problems that are derived from another by adding, fixing or substituting something.

use std::sync::Arc;

use parasyn_model::{
    Condition, FunctionId, FunctionTable, Graph, Interval, Model, ModelKind, Rational, Relation,
    Side, Sign,
};

use super::{Problem, Quantity, SchedulerClass, Specification};
use crate::reduction::nature::Strategy;
use crate::reduction::scheduler::InducedChain;
use crate::{Domain, Measure, Query, SchedulerScope};

impl Problem {
    /// Adds a free parameter, such as a scheduler's probability, and returns it as a function. Its
    /// name is `_` followed by its index.
    pub fn add_parameter(&mut self, range: Interval) -> FunctionId {
        let index: usize = self.model.parameters.len();
        self.model.parameters.push(format!("_{index}"));
        self.domain.ranges.push(range);
        self.domain.free.push(index);
        self.model.functions.parameter(index)
    }

    /// The same problem on the chain that `induce` makes of the model's graph, and that chain.
    ///
    /// A query that ranges over all schedulers ([`SchedulerScope::Own`]), as in `Pmax<=b`, does not
    /// depend on the scheduler that induces the chain. So it stays on the original graph.
    pub fn on_chain(
        &self,
        induce: impl FnOnce(&Graph, &mut FunctionTable) -> InducedChain,
    ) -> (Problem, InducedChain) {
        let mut problem: Problem = self.clone();
        let mut table: FunctionTable = std::mem::take(&mut problem.model.functions);
        let chain: InducedChain = induce(&self.model.graph, &mut table);
        for query in problem.queries_mut() {
            if query.scheduler == SchedulerScope::Shared {
                *query = chain.carry(query, &mut table);
            }
        }

        problem.schedulers = SchedulerClass::All;
        problem.model.kind = ModelKind::Dtmc;
        problem.model.functions = table;
        problem.model.graph = Arc::clone(&chain.graph);
        (problem, chain)
    }

    /// The ordinary problem on the box `ranges` whose only quantity is [`Query::resolved`]. Its
    /// specification is a placeholder, whose threshold means nothing.
    pub fn resolved(
        &self,
        query: &Query,
        strategy: &Strategy,
        side: Side,
        ranges: &[Interval],
    ) -> Option<Problem> {
        let mut model: Model = self.model.clone();
        let query: Query = query.resolved(strategy, side, ranges, &mut model.functions)?;
        model.kind = ModelKind::Mdp;
        model.graph = Arc::clone(&query.graph);

        let mut domain: Domain = self.domain.clone();
        domain.ranges = ranges.to_vec();
        Some(Problem {
            model,
            domain,
            specifications: vec![Specification {
                quantity: Quantity::Query(query),
                relation: Relation::AtLeast,
                threshold: Rational::ZERO,
            }],
            front: Vec::new(),
            objective: None,
            schedulers: SchedulerClass::All,
        })
    }

    /// The same problem with the objective replaced by a last specification: to be strictly better
    /// than `bound`. A problem without an objective stays as it is.
    pub fn improving_on(&self, bound: Rational) -> Problem {
        let mut problem: Problem = self.clone();
        if let Some(objective) = problem.objective.take() {
            problem.specifications.push(objective.better_than(bound));
        }
        problem
    }

    /// The same problem on the face of the domain where `function` is 0. `None` if that face is
    /// shown to be empty, or if the equation cannot be solved for a parameter.
    ///
    /// If `function` is linear in a single parameter, its zero must lie in that parameter's range:
    /// [`Domain::new`] takes such an equation as the new range, without intersecting it with the
    /// old. All queries must be on the model's graph, so the problem must not come from
    /// [`Problem::on_chain`].
    pub fn on_face(&self, function: FunctionId) -> Option<Problem> {
        let mut problem: Problem = self.clone();

        // State the present domain as a *region*, a list of conditions, and add the equation. A
        // *definition* gives a parameter that an earlier equation eliminated in terms of the
        // others.
        let table: &mut FunctionTable = &mut problem.model.functions;
        let mut region = Vec::<Condition>::new();
        for &(parameter, definition) in &self.domain.definitions {
            let variable: FunctionId = table.parameter(parameter);
            region.push(is_zero(table.subtract(variable, definition)));
        }
        region.extend(&self.domain.constraints);
        region.push(is_zero(function));

        let ranges: Vec<Option<Interval>> = self.domain.ranges.iter().cloned().map(Some).collect();
        problem.domain = Domain::new(&mut problem.model, &region, &ranges).ok()?;

        // The image of a function has the new definitions substituted into it. If the equation was
        // solved for a parameter, the image of `function` is 0. Otherwise the equation is a mere
        // constraint, and the transitions that vanish on the face would stay in the graph. Without
        // any definitions, `images` is empty, so `get` gives `None`.
        let images: Vec<FunctionId> = problem
            .domain
            .substituted_functions(&mut problem.model.functions);
        if images.get(function.index()) != Some(&FunctionId::ZERO) {
            return None;
        }
        problem.replace_functions(&images);
        Some(problem)
    }

    /// Replaces each function `f` of the graph and of the quantities by `images[f]`. All queries
    /// must be on the model's graph.
    pub(super) fn replace_functions(&mut self, images: &[FunctionId]) {
        let old_graph: &Graph = &self.model.graph;
        let graph = Arc::new(old_graph.with_functions(|_, function| images[function.index()]));
        for quantity in self.quantities_mut() {
            match quantity {
                Quantity::Function(function) => *function = images[function.index()],
                Quantity::Query(query) => {
                    query.graph = Arc::clone(&graph);
                    replace_rewards_and_rates(query, images);
                }
            }
        }
        self.model.exit_rates = images_of(&self.model.exit_rates, images);
        self.model.graph = graph;
    }
}

fn is_zero(function: FunctionId) -> Condition {
    Condition {
        function,
        sign: Sign::Zero,
    }
}

fn replace_rewards_and_rates(query: &mut Query, images: &[FunctionId]) {
    if let Some(rates) = query.kind.exit_rates_mut() {
        *rates = Arc::new(images_of(rates, images));
    }
    if let Measure::RewardUntil { rewards, .. } | Measure::TotalReward { rewards } =
        &mut query.measure
    {
        *rewards = Arc::new(images_of(rewards, images));
    }
}

fn images_of(functions: &[FunctionId], images: &[FunctionId]) -> Vec<FunctionId> {
    functions
        .iter()
        .map(|function| images[function.index()])
        .collect()
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;

    use crate::testing::{assert_graph, first_query, function, model, problem, reach};

    #[test]
    fn on_a_face_the_function_vanishes_from_the_graph() {
        let mut model = model("1:p 0:1-p; 1:1");
        let faces = ["1-p", "3-p-q", "p*p-1/2"].map(|text| function(&mut model.functions, text));
        let query = reach(&model, &[1], Maximize);
        let problem = problem(model, vec![query], "");

        let face = problem.on_face(faces[0]).unwrap();
        assert_graph(
            &first_query(&face).graph,
            &face.model.functions,
            "1:1 0:0; 1:1",
        );
        assert!(problem.on_face(faces[1]).is_none());
        assert!(problem.on_face(faces[2]).is_none());
    }
}
