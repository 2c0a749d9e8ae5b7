//! A whole question: a model, a domain, specifications and an objective.

use std::sync::Arc;

use parasyn_model::{
    Condition, Direction, Extended, FunctionId, FunctionTable, Graph, Interval, Model, ModelKind,
    Rational, Relation, Side, Sign,
};

use crate::conditioning::can_reach_target;
use crate::defaults::Defaults;
use crate::domain::{DomainError, FormatVersion};
use crate::scheduler::InducedChain;
use crate::support::SupportTest;
use crate::{Average, Domain, Measure, Query};

#[derive(Clone, Debug)]
pub enum Quantity {
    Query(Query),
    Function(FunctionId),
}

/// Must hold in every initial state.
#[derive(Clone, Debug)]
pub struct Specification {
    pub quantity: Quantity,
    pub relation: Relation,
    pub threshold: Rational,
}

/// With several initial states, the worst of them counts.
#[derive(Clone, Debug)]
pub struct Objective {
    pub quantity: Quantity,
    pub direction: Direction,
}

#[derive(Clone, Debug)]
pub struct Problem {
    pub model: Model,
    pub domain: Domain,
    pub specifications: Vec<Specification>,
    pub objective: Option<Objective>,
    /// One scheduler must serve all queries but those with their own. Each one's direction is then that in its favour.
    pub find_scheduler: bool,
}

/// A problem before its region is cut to the model.
#[derive(Clone, Debug)]
pub struct Draft {
    pub model: Model,
    pub region: Vec<Condition>,
    pub defaults: Defaults,
    pub format_version: FormatVersion,
    pub specifications: Vec<Specification>,
    pub objective: Option<Objective>,
    pub find_scheduler: bool,
}

impl Quantity {
    /// The function itself, or a query's rewards.
    pub fn functions(&self) -> &[FunctionId] {
        match self {
            Quantity::Query(query) => query.rewards().unwrap_or(&[]),
            Quantity::Function(function) => std::slice::from_ref(function),
        }
    }

    pub fn query(&self) -> Option<&Query> {
        match self {
            Quantity::Query(query) => Some(query),
            Quantity::Function(_) => None,
        }
    }
}

impl Objective {
    /// The best value that an objective of this kind can have in any model and at any valuation: no probability or
    /// share of the time lies outside [0, 1], and no expected reward below 0. `None` for an expression.
    pub fn best_possible(&self) -> Option<Extended> {
        let query: &Query = self.quantity.query()?;
        let is_at_most_one: bool = query.is_probability() || query.average == Some(Average::Share);
        Some(match self.direction {
            Direction::Minimize => Extended::Finite(Rational::ZERO),
            Direction::Maximize if is_at_most_one => Extended::Finite(Rational::ONE),
            Direction::Maximize => Extended::Infinite,
        })
    }

    /// The specification that the objective be better than `bound`.
    pub fn better_than(&self, bound: Rational) -> Specification {
        let relation: Relation = if self.direction == Direction::Minimize {
            Relation::Less
        } else {
            Relation::Greater
        };
        Specification {
            quantity: self.quantity.clone(),
            relation,
            threshold: bound,
        }
    }
}

impl Draft {
    pub fn finish(mut self) -> Result<Problem, DomainError> {
        let domain: Domain = match self.domain() {
            // The margin alone may be what leaves nothing of `p + q <= 1e-9`.
            Err(DomainError::Empty(_) | DomainError::IllDefined(_))
                if self.format_version != FormatVersion::First && !self.defaults.is_chosen =>
            {
                self.defaults.probability_range = Interval::new(Rational::ZERO, Rational::ONE);
                self.domain()?
            }
            outcome => outcome?,
        };
        let images: Vec<FunctionId> = domain.images(&mut self.model.functions);
        let find_scheduler: bool = self.find_scheduler && !self.model.graph.is_deterministic();
        let Draft {
            model,
            specifications,
            objective,
            ..
        } = self;
        let mut problem: Problem = Problem {
            model,
            domain,
            specifications,
            objective,
            find_scheduler,
        };
        if !images.is_empty() {
            problem.replace_functions(&images);
        }
        if problem.domain.format_version == FormatVersion::Current {
            for quantity in problem.quantities_mut() {
                if let Quantity::Query(query) = quantity {
                    query.is_stepped = query.is_better_stepped();
                }
            }
        }
        if problem.keeps_its_conditions() {
            Ok(problem)
        } else {
            Err(DomainError::VanishingCondition)
        }
    }

    fn domain(&mut self) -> Result<Domain, DomainError> {
        let mut defaults: Vec<Option<Interval>> = self.usual_ranges();
        if self.format_version != FormatVersion::First {
            defaults = self.defaults.adapt(&self.model, &self.region, &defaults);
        }
        let mut domain: Domain = Domain::new(&mut self.model, &self.region, &defaults)?;
        domain.format_version = self.format_version;
        Ok(domain)
    }

    /// A parameter of probabilities has a default range, and so has one that nothing depends on.
    fn usual_ranges(&self) -> Vec<Option<Interval>> {
        let quantities = self
            .specifications
            .iter()
            .map(|bound| &bound.quantity)
            .chain(self.objective.as_ref().map(|query| &query.quantity));
        let in_graph: Vec<bool> = self.model.parameters_in(self.model.graph.functions());
        let in_values: Vec<bool> = self.model.parameters_in(
            quantities
                .flat_map(Quantity::functions)
                .chain(&self.model.exit_rates),
        );
        let has_default = |index: usize| {
            if in_graph[index] {
                self.model.kind != ModelKind::Ctmc
            } else {
                !in_values[index]
            }
        };
        let Defaults {
            probability_range,
            other_range,
            ..
        } = &self.defaults;
        let range = |index: usize| {
            if has_default(index) {
                Some(probability_range.clone())
            } else {
                other_range.clone()
            }
        };
        (0..in_graph.len()).map(range).collect()
    }
}

impl Problem {
    /// The specifications' quantities in order, then the objective's.
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        self.specifications
            .iter()
            .map(|bound| &bound.quantity)
            .chain(self.objective.as_ref().map(|objective| &objective.quantity))
    }

    pub fn quantities_mut(&mut self) -> impl Iterator<Item = &mut Quantity> {
        self.specifications
            .iter_mut()
            .map(|bound| &mut bound.quantity)
            .chain(
                self.objective
                    .as_mut()
                    .map(|objective| &mut objective.quantity),
            )
    }

    /// For each quantity, the side on which its values are bad.
    pub fn bad_sides(&self) -> impl Iterator<Item = Side> {
        let bounded = self
            .specifications
            .iter()
            .map(|specification| specification.relation.side());
        bounded.chain(
            self.objective
                .iter()
                .map(|objective| objective.direction.side().opposite()),
        )
    }

    /// Whether restarts give each conditional probability all over the domain, and that is defined there.
    pub fn keeps_its_conditions(&self) -> bool {
        let (graph, table) = (&self.model.graph, &self.model.functions);
        self.quantities()
            .filter_map(|quantity| quantity.query()?.condition.as_ref())
            .all(|condition| {
                let can_reach_target = can_reach_target(graph, condition);
                graph
                    .initial()
                    .iter()
                    .all(|&state| can_reach_target[state as usize])
                    && SupportTest::of_graph(graph, table, &self.domain).keeps_reaching(
                        graph,
                        condition,
                        table,
                        &self.domain.ranges,
                    )
            })
    }

    /// Adds a free parameter, for a search's own use.
    pub fn add_parameter(&mut self, range: Interval) -> FunctionId {
        let index: usize = self.model.parameters.len();
        self.model.parameters.push(format!("_{index}"));
        self.domain.ranges.push(range);
        self.domain.free.push(index);
        self.model.functions.parameter(index)
    }

    /// The same problem on a chain that `induce` makes of the graph.
    pub fn on_chain(
        &self,
        induce: impl FnOnce(&Graph, &mut FunctionTable) -> InducedChain,
    ) -> (Problem, InducedChain) {
        let mut problem: Problem = Problem {
            find_scheduler: false,
            ..self.clone()
        };
        let mut table: FunctionTable = std::mem::take(&mut problem.model.functions);
        let chain: InducedChain = induce(&self.model.graph, &mut table);
        for quantity in problem.quantities_mut() {
            if let Quantity::Query(query) = quantity
                && !query.has_own_scheduler
            {
                *query = chain.carry(query, &mut table);
            }
        }
        problem.model = Model {
            kind: ModelKind::Dtmc,
            functions: table,
            graph: Arc::clone(&chain.graph),
            ..problem.model
        };
        (problem, chain)
    }

    /// The same problem with the objective turned into one more specification: to be better than `bound`.
    pub fn improving_on(&self, bound: Rational) -> Problem {
        let mut problem: Problem = self.clone();
        problem.specifications.extend(
            problem
                .objective
                .take()
                .map(|objective| objective.better_than(bound)),
        );
        problem
    }

    /// The same problem where `function` is 0; `None` if the domain plainly has no such point.
    pub fn on_face(&self, function: FunctionId) -> Option<Problem> {
        let mut problem: Problem = self.clone();
        let (table, domain) = (&mut problem.model.functions, &self.domain);
        let zero = |function: FunctionId| Condition {
            function,
            sign: Sign::Zero,
        };
        let mut region: Vec<Condition> = Vec::new();
        for &(parameter, definition) in &domain.definitions {
            let itself: FunctionId = table.parameter(parameter);
            region.push(zero(table.subtract(itself, definition)));
        }
        region.extend(domain.constraints.iter().copied().chain([zero(function)]));
        let ranges: Vec<Option<Interval>> = domain.ranges.iter().cloned().map(Some).collect();
        problem.domain = Domain::new(&mut problem.model, &region, &ranges).ok()?;
        let images: Vec<FunctionId> = problem.domain.images(&mut problem.model.functions);
        (images.get(function.index()) == Some(&FunctionId::ZERO)).then(|| {
            problem.replace_functions(&images);
            problem
        })
    }

    fn replace_functions(&mut self, images: &[FunctionId]) {
        let image = |function: &FunctionId| images[function.index()];
        let graph: Arc<Graph> = Arc::new(
            self.model
                .graph
                .with_functions(|_, function| image(&function)),
        );
        self.model.exit_rates = self.model.exit_rates.iter().map(image).collect();
        for quantity in self.quantities_mut() {
            match quantity {
                Quantity::Function(function) => *function = image(function),
                Quantity::Query(query) => {
                    query.graph = Arc::clone(&graph);
                    query.exit_rates = query
                        .exit_rates
                        .as_ref()
                        .map(|rates| Arc::new(rates.iter().map(image).collect()));
                    if let Measure::RewardUntil { rewards, .. } | Measure::TotalReward { rewards } =
                        &mut query.measure
                    {
                        *rewards = Arc::new(rewards.iter().map(image).collect());
                    }
                }
            }
        }
        self.model.graph = graph;
    }
}
