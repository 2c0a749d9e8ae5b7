//! From a model file and a statement to the problem that the searches and the checker share.

use parasyn_model::{Model, Rational};
use parasyn_problem::Problem;
use parasyn_problem::problem::Draft;

use crate::error::Result;
use crate::goals::{Title, Translator};
use crate::load::{Extent, Loaded, load};
use crate::model_file::ModelFile;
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
}

/// A certificate's question is compiled by this very function.
pub fn compile(file: &ModelFile, statement: &Statement, run: &Run) -> Result<CompiledQuestion> {
    let Some(terms) = &statement.repair else {
        let loaded: Loaded = load(file, statement, Extent::Whole, run)?;
        let start: Vec<Option<Rational>> = loaded.point(&statement.at, run)?;
        return run.timed(Stage::Reduce, || {
            let (draft, titles) = draft(&loaded, loaded.space.model.clone(), statement, &start, run)?;
            Ok(CompiledQuestion {
                statement: statement.clone(),
                problem: draft.finish()?,
                loaded,
                titles,
                start,
                repair: None,
            })
        });
    };
    let (loaded, changeable, opened) = repair::open(file, statement, terms, run)?;
    let start: Vec<Option<Rational>> = opened.origin.iter().cloned().map(Some).collect();
    run.timed(Stage::Reduce, || {
        let (mut draft, titles) = draft(&loaded, changeable, statement, &start, run)?;
        let repair: Option<RepairPlan> = Some(repair::add_terms(&mut draft, opened, terms, &loaded, run)?);
        Ok(CompiledQuestion { statement: statement.clone(), problem: draft.finish()?, loaded, titles, start, repair })
    })
}

fn draft(
    loaded: &Loaded,
    mut model: Model,
    statement: &Statement,
    start: &[Option<Rational>],
    run: &Run,
) -> Result<(Draft, Vec<Title>)> {
    let mut translator: Translator<'_> = Translator { loaded, model: &mut model };
    let (requirements, titles) = translator.requirements(statement)?;
    let objective = statement.objective.as_ref().map(|aim| translator.objective(aim, statement, run)).transpose()?;
    let draft: Draft = Draft {
        region: conditions(loaded, &mut model, statement, run)?,
        model,
        defaults: defaults(statement, start, run)?,
        edition: statement.edition,
        requirements,
        objective,
        find_scheduler: statement.find_scheduler,
    };
    Ok((draft, titles))
}
