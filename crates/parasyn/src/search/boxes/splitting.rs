//! What all searches over boxes share.

use std::borrow::Cow;

use parasyn_model::Stop;
use parasyn_problem::Problem;
use parasyn_problem::product::WeightedSum;
use parasyn_problem::proof::{Cell, Evidence};
use parasyn_problem::rewriting::Rewrite;
use parasyn_regions::{Decider, Tree, Wanted, Witness};
use parasyn_solver::{bisimulation_classes, lifting_cost, with_big_steps};
use parasyn_syntax::Setting;
use parasyn_synthesis::{SchedulerAdvisor, SearchContext};
use parasyn_verifier::{CompiledQuestion, Error, Input, ModelFile, Run, Stage, compile};

use crate::question::Question;

/// A box costs about this many times more if a scheduler must be found for it.
const COST_OF_A_SCHEDULER: usize = 20;
/// Even with very many parameters, this many boxes are tried.
const FEWEST_BOXES: usize = 8;

/// How much a proof over boxes is worth.
#[derive(Clone, Copy, Debug)]
pub enum Effort {
    /// It was not asked for: the search found nothing, and perhaps nothing exists.
    Brief,
    /// One verdict for the region.
    Moderate,
    /// A partition or a guarantee.
    Thorough,
}

/// What an [`Effort`] allows. Work is counted in transitions, so that answers do not depend on the machine.
struct Allowance {
    work: usize,
    least_boxes: usize,
    most_boxes: usize,
    bisimulation_work: usize,
}

impl Effort {
    /// Some seconds, half a minute, and some minutes.
    fn allowance(self) -> Allowance {
        match self {
            Effort::Brief => Allowance {
                work: 200_000_000,
                least_boxes: 100,
                most_boxes: 20_000,
                bisimulation_work: 1_000_000,
            },
            Effort::Moderate => Allowance {
                work: 2_000_000_000,
                least_boxes: 1_000,
                most_boxes: 1_000_000,
                bisimulation_work: 200_000_000,
            },
            Effort::Thorough => Allowance {
                work: 10_000_000_000,
                least_boxes: 5_000,
                most_boxes: 2_000_000,
                bisimulation_work: 200_000_000,
            },
        }
    }
}

/// When a search over boxes gives up.
#[derive(Clone, Copy, Debug)]
pub struct BoxLimit {
    pub boxes: usize,
    /// In boxes that take lifting alone.
    pub work: usize,
}

/// Fewer for large models and for many parameters, so that a hopeless case ends by itself.
pub fn box_limit(problem: &Problem, question: &Question, effort: Effort) -> BoxLimit {
    let Allowance {
        work,
        least_boxes,
        most_boxes,
        ..
    } = effort.allowance();
    let size: usize = lifting_cost(&problem.model.graph, &problem.model.functions);
    let cost: usize = if problem.find_scheduler {
        COST_OF_A_SCHEDULER * size
    } else {
        size
    };
    // A box takes memory for each parameter; up to four are allowed for.
    let storable: usize = 4 * most_boxes / problem.model.parameters.len().max(1);
    let own: BoxLimit = BoxLimit {
        boxes: most_boxes.min(storable).max(FEWEST_BOXES),
        work: (work / cost).clamp(least_boxes, 4 * most_boxes),
    };
    question.max_boxes.map_or(own, |boxes| BoxLimit {
        boxes,
        work: usize::MAX,
    })
}

/// The problem that searches work on: smaller than the compiled one if many of its states are alike.
pub struct Reduced<'a> {
    pub problem: Cow<'a, Problem>,
    classes: Option<Vec<u32>>,
    /// The same with shortcuts, and the steps to them.
    rewritten: Option<(Problem, Vec<Vec<Rewrite>>)>,
}

impl<'a> Reduced<'a> {
    pub fn none(problem: &'a Problem) -> Reduced<'a> {
        Reduced {
            problem: Cow::Borrowed(problem),
            classes: None,
            rewritten: None,
        }
    }

    pub fn new(problem: &'a Problem, effort: Effort, run: &Run) -> Reduced<'a> {
        let quotient: Option<(Problem, Vec<u32>)> = run.timed(Stage::Reduce, || {
            let classes: Vec<u32> =
                bisimulation_classes(problem, effort.allowance().bisimulation_work)?;
            Some((problem.quotient_by(&classes)?, classes))
        });
        match quotient {
            Some((problem, classes)) => Reduced {
                problem: Cow::Owned(problem),
                classes: Some(classes),
                rewritten: None,
            },
            None => Reduced::none(problem),
        }
    }

    /// Adds the rewritings that make bounds over boxes tighter.
    pub fn with_big_steps(self, run: &Run) -> Reduced<'a> {
        Reduced {
            rewritten: run.timed(Stage::Reduce, || with_big_steps(&self.problem, &run.budget)),
            ..self
        }
    }

    pub fn into_quotient(self) -> Option<Problem> {
        self.classes.map(|_| self.problem.into_owned())
    }

    pub fn for_boxes(&self) -> &Problem {
        self.rewritten
            .as_ref()
            .map_or(&self.problem, |rewritten| &rewritten.0)
    }

    /// Puts boxes that were decided on [`Reduced::for_boxes`] into the evidence.
    pub fn submit(&self, cells: Vec<Cell>, evidence: &mut Evidence) {
        (evidence.cells, evidence.classes) = (cells, self.classes.clone());
        evidence.rewrites = self
            .rewritten
            .as_ref()
            .map_or(Vec::new(), |rewritten| rewritten.1.clone());
    }
}

pub fn with_decider<T>(
    problem: &Problem,
    aim: Wanted,
    run: &Run,
    work: impl FnOnce(&Decider<'_>) -> T,
) -> Result<T, Stop> {
    let search: SearchContext<'_> = SearchContext {
        start: Vec::new(),
        start_is_a_hint: false,
        warm_starts: Vec::new(),
        anchors: &[],
        seed: 0,
        budget: &run.budget,
        last_resort: &run.budget,
        on_step: &|_| {},
        steps: 0.into(),
    };
    let advisor: Option<SchedulerAdvisor<'_>> = problem
        .find_scheduler
        .then(|| SchedulerAdvisor::new(problem, &search));
    let weighted: Option<WeightedSum> = problem
        .find_scheduler
        .then(|| WeightedSum::new(problem))
        .flatten();
    let advise = |point: &[f64]| advisor.as_ref()?.advise(point);
    let decider: Decider<'_> = run.timed(Stage::Reduce, || {
        Decider::new(problem, aim, weighted.as_ref(), &advise, &run.budget)
    })?;
    Ok(run.timed(Stage::Search, || work(&decider)))
}

/// For a command that makes no sense without a bound.
pub fn compile_bounds(
    file: &ModelFile,
    input: &Input,
    run: &Run,
) -> Result<CompiledQuestion, Error> {
    let compiled: CompiledQuestion = compile(file, input, run)?;
    require_bounds(&compiled).map(|()| compiled)
}

pub fn require_bounds(compiled: &CompiledQuestion) -> Result<(), Error> {
    if compiled.titles.is_empty() {
        let error: Error = Error::input("there is no bound to decide");
        return Err(error.with_hint(
            "give a property file, or add a bound",
            Setting::Property,
            "'P<=0.1 [F \"error\"]'",
        ));
    }
    Ok(())
}

/// One more wave of boxes, or why there is none.
pub fn advance(
    tree: &mut Tree<'_>,
    decider: &Decider<'_>,
    limit: BoxLimit,
    run: &Run,
) -> Result<Vec<Witness>, String> {
    if tree.attempts() >= limit.boxes || tree.work() >= limit.work {
        let limit: usize = tree.attempts().min(limit.boxes);
        let (undecided, setting) = (100.0 * (1.0 - tree.coverage()), run.name(Setting::MaxBoxes));
        let undecided: String = if undecided < 0.001 {
            "under 0.001".into()
        } else {
            format!("{undecided:.3}")
        };
        return Err(format!(
            "{limit} boxes left {undecided}% of the region undecided; {setting} allows more"
        ));
    }
    let witnesses: Vec<Witness> = tree.advance(decider).map_err(|stop| stop.to_string())?;
    run.tell_boxes(tree.attempts(), tree.coverage());
    Ok(witnesses)
}
