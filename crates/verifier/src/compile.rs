//! From a model file and a statement to the problem that the searches and the checker share.

use parasyn_model::{Direction, Model, Rational, Relation, Side};
use parasyn_problem::problem::Draft;
use parasyn_problem::{Objective, Problem, Requirement};

use crate::error::Result;
use crate::goals::{Title, Translator};
use crate::load::{Extent, Loaded, load};
use crate::model_file::ModelFile;
use crate::outline::Outline;
use crate::region::{conditions, defaults};
use crate::repair::{self, RepairPlan};
use crate::run::{Run, Stage};
use crate::statement::Statement;

#[non_exhaustive]
pub struct CompiledQuestion {
    pub statement: Statement,
    pub loaded: Loaded,
    pub problem: Problem,
    /// One for each requirement that the user stated.
    pub titles: Vec<Title>,
    /// For each parameter, where a search should start.
    pub start: Vec<Option<Rational>>,
    pub repair: Option<RepairPlan>,
    /// The objectives of a front. Their quantities follow the requirements of the problem, as bounds of 0 whose
    /// relations give the directions and whose verdicts mean nothing.
    pub objectives: Vec<String>,
    /// Present if this variant stands for the whole of a question with discrete parameters.
    pub(crate) across: Option<Across>,
}

pub(crate) struct Across {
    pub region: String,
    pub outline: Option<Outline>,
}

/// A certificate's question is compiled by this very function.
pub fn compile(file: &ModelFile, statement: &Statement, run: &Run) -> Result<CompiledQuestion> {
    let (loaded, model, opened, start) = match &statement.repair {
        None => {
            let loaded: Loaded = load(file, statement, Extent::Whole, run)?;
            let (model, start): (Model, Vec<Option<Rational>>) =
                (loaded.space.model.clone(), loaded.point(statement, run)?);
            (loaded, model, None, start)
        }
        Some(terms) => {
            let (loaded, changeable, opened) = repair::open(file, statement, terms, run)?;
            let start: Vec<Option<Rational>> = opened.origin.iter().cloned().map(Some).collect();
            (loaded, changeable, Some((opened, terms)), start)
        }
    };
    // `multi(...)` speaks of one scheduler.
    let find_scheduler: bool = statement.find_scheduler || (statement.front.is_some() && loaded.has_multi());
    let statement: Statement = Statement { find_scheduler, ..statement.clone() };
    run.timed(Stage::Reduce, || {
        let (mut draft, titles, objectives) = draft(&loaded, model, &statement, &start, run)?;
        let repair: Option<RepairPlan> =
            opened.map(|(opened, terms)| repair::add_terms(&mut draft, opened, terms, &loaded, run)).transpose()?;
        Ok(CompiledQuestion {
            statement,
            problem: draft.finish()?,
            loaded,
            titles,
            start,
            repair,
            objectives,
            across: None,
        })
    })
}

fn draft(
    loaded: &Loaded,
    mut model: Model,
    statement: &Statement,
    start: &[Option<Rational>],
    run: &Run,
) -> Result<(Draft, Vec<Title>, Vec<String>)> {
    let mut translator: Translator<'_> = Translator { loaded, model: &mut model };
    let (mut requirements, titles) = translator.requirements(statement)?;
    let objective = statement.objective.as_ref().map(|aim| translator.objective(aim, statement, run)).transpose()?;
    let mut objectives: Vec<String> = Vec::new();
    for (text, Objective { quantity, direction }) in translator.front(statement, run)? {
        // No proof is needed to decide either of these.
        let relation: Relation = if direction == Direction::Minimize { Relation::Less } else { Relation::AtLeast };
        requirements.push(Requirement { quantity, relation, threshold: Rational::ZERO });
        objectives.push(text);
    }
    let draft: Draft = Draft {
        region: conditions(loaded, &mut model, statement, run)?,
        model,
        defaults: defaults(statement, start, run)?,
        edition: statement.edition,
        requirements,
        objective,
        find_scheduler: statement.find_scheduler,
    };
    Ok((draft, titles, objectives))
}

impl CompiledQuestion {
    pub fn outline(&self) -> Outline {
        let joined: Option<Outline> = self.across.as_ref().and_then(|across| across.outline.clone());
        joined.unwrap_or_else(|| Outline::of(&self.problem))
    }

    /// For each objective of a front, the side on which its values are good.
    pub fn good_sides(&self) -> Vec<Side> {
        self.problem.bad_sides().skip(self.titles.len()).map(Side::opposite).collect()
    }
}
