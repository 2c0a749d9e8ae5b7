//! The reduced problem to which the proofs of boxes refer, and the maps that lead the kernel to it.
//!
//! Evidence takes a quotient of the model first, then unfolds each query, and then rewrites it. The
//! kernel is given the unfolding of the original model. That of the quotient is a quotient of it.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use parasyn_findings::{Posed, PosedQuery, Reductions, Rejection, kernel_table};
use parasyn_kernel as kernel;
use parasyn_kernel::functions::Table;
use parasyn_kernel::{Earning, EditedRow, Label, QuotientWitness, System};
use parasyn_model::{Budget, Graph, StateId, StateSet};
use parasyn_numerics::reduction::quotient::checked_quotient;
use parasyn_numerics::reduction::rewriting::{RewriteLog, RewritingFailure, rewritten};
use parasyn_problem::reduction::Unfolding;
use parasyn_problem::{Problem, Quantity, Query};

use crate::timed_box::rejection;
use crate::transcript::Transcript;

/// A problem after the reductions of some evidence.
pub struct Reduced<'a> {
    pub posed: &'a Posed<'a>,
    pub transcript: &'a Transcript,
    classes: Option<&'a [StateId]>,
    /// The problem after the quotient, if there is one, but before any rewriting.
    merged: Cow<'a, Problem>,
    /// The problem after the rewriting, if there is one.
    rewritten: Option<Problem>,
    /// For each quantity, how it was rewritten.
    logs: Vec<Option<RewriteLog>>,
    /// The kernel's copy of the last problem's table, which extends all earlier ones.
    table: OnceLock<Result<Arc<Table>, Rejection>>,
}

/// One query of a reduced problem.
pub struct ReducedQuery {
    /// The query, unfolded unless it is evaluated step by step.
    pub query: Query,
    /// The same for the kernel, which knows that it stands for the posed query.
    pub system: Arc<System>,
}

impl<'a> Reduced<'a> {
    /// Applies the reductions. Each checks its own preconditions.
    pub fn new(
        posed: &'a Posed<'a>,
        reductions: Reductions<'a>,
        budget: &Budget,
        transcript: &'a Transcript,
    ) -> Result<Reduced<'a>, Rejection> {
        let merged: Cow<'a, Problem> = match reductions.classes {
            Some(classes) => Cow::Owned(
                checked_quotient(posed.problem(), classes).map_err(|_| Rejection::NotBisimilar)?,
            ),
            None => Cow::Borrowed(posed.problem()),
        };
        let mut reduced = Reduced {
            posed,
            transcript,
            classes: reductions.classes,
            merged,
            rewritten: None,
            logs: Vec::new(),
            table: OnceLock::new(),
        };
        if !reductions.rewrites.is_empty() {
            let (problem, logs) =
                rewritten(&reduced.merged, reductions.rewrites, budget).map_err(not_rewritable)?;
            reduced.rewritten = Some(problem);
            reduced.logs = logs;
        }
        Ok(reduced)
    }

    /// The problem after all reductions.
    pub fn problem(&self) -> &Problem {
        self.rewritten.as_ref().unwrap_or(&self.merged)
    }

    /// The query at this position among the quantities.
    pub fn query(&self, quantity: usize) -> Result<&Query, Rejection> {
        query_of(self.problem(), quantity)
    }

    /// Has the kernel follow the reductions of one query.
    pub fn for_kernel(&self, quantity: usize, budget: &Budget) -> Result<ReducedQuery, Rejection> {
        let posed: &PosedQuery = self.posed.query(quantity, budget)?;
        let mut query: Query = posed.unfolding.query.clone();
        let mut system: Arc<System> = Arc::clone(&posed.system);
        self.transcript.posed(&system, quantity);

        if let Some(classes) = self.classes {
            let merged: Unfolding =
                query_of(&self.merged, quantity)?.unfolding_for_solving(budget)?;
            let images: Vec<Option<usize>> = self.images(&posed.unfolding, &merged, classes);
            system = self.map_onto(&system, &merged.query, images)?;
            query = merged.query;
        }
        if let Some(Some(log)) = self.logs.get(quantity) {
            system = self.rewrite(&system, log, budget)?;
            query = self.query(quantity)?.clone();

            let mut images: Vec<Option<usize>> = vec![None; system.query().labels.len()];
            for (image, origin) in log.origins.iter().enumerate() {
                images[origin.index()] = Some(image);
            }
            system = self.map_onto(&system, &query, images)?;
        }
        Ok(ReducedQuery { query, system })
    }

    fn table(&self) -> Result<Arc<Table>, Rejection> {
        self.table
            .get_or_init(|| kernel_table(&self.problem().model.functions))
            .clone()
    }

    /// The image of each state of the posed query, in the query on the quotient.
    fn images(
        &self,
        posed: &Unfolding,
        merged: &Unfolding,
        classes: &[StateId],
    ) -> Vec<Option<usize>> {
        let (Some(origins), Some(merged_origins)) = (&posed.origins, &merged.origins) else {
            return classes.iter().map(|class| Some(class.index())).collect();
        };
        let products = Products {
            graph: &posed.query.graph,
            merged_graph: &merged.query.graph,
            classes: origins.iter().map(|&origin| classes[origin]).collect(),
            merged_origins,
            merged_labels: self.labels(&merged.query),
            dead_label: dead_label(&merged.query),
        };
        products.images(&Posed::labels(&posed.query))
    }

    /// The labels of a query, in which each state that cannot reach the target is a stop. A
    /// quotient merges such states whatever their choices.
    fn labels(&self, query: &Query) -> Vec<Label> {
        let can_reach_target: StateSet = query.can_reach_target(&self.problem().model.functions);
        let mut labels: Vec<Label> = Posed::labels(query);
        for state in can_reach_target.non_members() {
            labels[state] = dead_label(query);
        }
        labels
    }

    /// Has the kernel test that `query` is a quotient of the system.
    fn map_onto(
        &self,
        system: &Arc<System>,
        query: &Query,
        images: Vec<Option<usize>>,
    ) -> Result<Arc<System>, Rejection> {
        // The kernel allows no choices in a state that is no image. No run gets to one.
        let all_labels: Vec<Label> = self.labels(query);
        let mut labels: Vec<Label> = vec![Label::Stop(false); all_labels.len()];
        for (state, label) in all_labels.iter().enumerate() {
            labels[state] = label.stop().map_or(dead_label(query), Label::Stop);
        }
        for &image in images.iter().flatten() {
            labels[image] = all_labels[image];
        }

        let witness = QuotientWitness {
            table: self.table()?,
            graph: Arc::new(self.posed.graph(query, &labels)),
            labels,
            initial: query
                .graph
                .initial()
                .iter()
                .map(|state| state.index())
                .collect(),
            images,
        };
        self.quotient(system, &witness)
    }

    fn quotient(
        &self,
        system: &Arc<System>,
        witness: &QuotientWitness,
    ) -> Result<Arc<System>, Rejection> {
        let quotient: Arc<System> = kernel::quotient(system, witness)?;
        self.transcript.quotient(&quotient, system, &witness.images);
        Ok(quotient)
    }

    /// Has the kernel go to the rows with which the rewriter started, and then repeat its edits.
    fn rewrite(
        &self,
        system: &Arc<System>,
        log: &RewriteLog,
        budget: &Budget,
    ) -> Result<Arc<System>, Rejection> {
        // The two ends come last. The first stands for the targets, whose value is 1 only if they
        // are to be reached.
        let measure: kernel::Measure = system.query().measure;
        let target_end: usize = log.numbers.len();
        let mut labels: Vec<Label> =
            vec![Label::Stop(measure == kernel::Measure::Avoid); log.rows.len()];
        labels[target_end] = Label::Stop(measure == kernel::Measure::Reach);

        let mut graph = kernel::Graph::default();
        for (state, rows) in log.rows.iter().enumerate() {
            for EditedRow { reward, edges } in rows {
                graph.push_choice(edges.iter().copied(), Earning::of_step(*reward));
                labels[state] = Label::Moving;
            }
            graph.end_state();
        }

        // A state that is no end and has no rows cannot be reached.
        let numbers = log.numbers.iter().map(|number| number.index());
        let witness = QuotientWitness {
            table: self.table()?,
            graph: Arc::new(graph),
            labels,
            initial: system
                .query()
                .initial
                .iter()
                .map(|&state| log.numbers[state].index())
                .collect(),
            images: numbers
                .map(|number| {
                    (number >= target_end || !log.rows[number].is_empty()).then_some(number)
                })
                .collect(),
        };
        let start: Arc<System> = self.quotient(system, &witness)?;
        let outcome = kernel::rewritten(&start, &witness.table, &log.edits, &|| {
            budget.check().is_err()
        });
        let result: Arc<System> = outcome.map_err(|error| rejection(error, budget))?;
        self.transcript.rewriting(&result, &start, &log.edits);
        Ok(result)
    }
}

fn query_of(problem: &Problem, quantity: usize) -> Result<&Query, Rejection> {
    let query: Option<&Query> = problem.quantities().nth(quantity).and_then(Quantity::query);
    query.ok_or(Rejection::Malformed("a quantity is no query"))
}

/// The label of a state that cannot reach the target: a stop with the value of staying.
fn dead_label(query: &Query) -> Label {
    Label::Stop(query.value_of_staying() == 1.0)
}

fn not_rewritable(failure: RewritingFailure) -> Rejection {
    if let RewritingFailure::Stopped(stop) = failure {
        return stop.into();
    }
    tracing::debug!(%failure, "the rewritings do not apply");
    Rejection::NotRewritable
}

/// The products of a model and of its quotient with the same memory.
struct Products<'a> {
    graph: &'a Graph,
    merged_graph: &'a Graph,
    /// For each state of the first product, the class of its origin.
    classes: Vec<StateId>,
    /// For each state of the second, its origin, which is a class.
    merged_origins: &'a [StateId],
    merged_labels: Vec<Label>,
    dead_label: Label,
}

impl Products<'_> {
    /// Follows both products side by side. The memory is deterministic, so a successor's class
    /// tells its image. `labels` are those of the first product.
    fn images(&self, labels: &[Label]) -> Vec<Option<usize>> {
        let mut images: Vec<Option<usize>> = vec![None; labels.len()];
        let mut waiting = Vec::<StateId>::new();
        let mut dead = Vec::<StateId>::new();
        let mut image_of_class: Vec<Option<usize>> = vec![
            None;
            self.classes
                .iter()
                .max()
                .map_or(0, |class| class.index() + 1)
        ];

        let mut states: &[StateId] = self.graph.initial();
        let mut candidates: &[StateId] = self.merged_graph.initial();
        loop {
            for &candidate in candidates {
                if let Some(image) = image_of_class.get_mut(self.merged_origins[candidate].index())
                {
                    *image = Some(candidate.index());
                }
            }
            for &state in states {
                if images[state].is_none() {
                    images[state] = image_of_class[self.classes[state]];
                    match images[state].map(|image| self.merged_labels[image]) {
                        Some(Label::Moving) => waiting.push(state),
                        Some(label) if label == self.dead_label => dead.push(state),
                        Some(_) | None => {}
                    }
                }
            }

            let Some(state) = waiting.pop() else {
                break;
            };
            states = successors(self.graph, state);
            candidates = images[state].map_or(&[], |image| {
                successors(self.merged_graph, StateId::new(image))
            });
        }

        // What follows a state that cannot reach the target may take that state's image.
        while let Some(state) = dead.pop() {
            for &successor in successors(self.graph, state) {
                if labels[state] == Label::Moving && images[successor].is_none() {
                    images[successor] = images[state];
                    dead.push(successor);
                }
            }
        }
        images
    }
}

fn successors(graph: &Graph, state: StateId) -> &[StateId] {
    &graph.targets()[graph.transitions(graph.choices(state))]
}
