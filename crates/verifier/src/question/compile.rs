//! From a model file and a statement to the problem that the searches and the checker share.

use parasyn_model::{Direction, Model, Rational, Relation, Side};
use parasyn_problem::problem::Draft;
use parasyn_problem::{Objective, Problem, Specification};

use crate::error::Result;
use crate::input::Input;
use crate::input::model_file::ModelFile;
use crate::question::load::{Extent, Loaded, load};
use crate::question::outline::Outline;
use crate::question::queries::{Title, Translator};
use crate::question::region::{conditions, defaults};
use crate::question::repair::{self, RepairPlan};
use crate::run::{Run, Stage};

#[non_exhaustive]
pub struct CompiledQuestion {
    pub input: Input,
    pub loaded: Loaded,
    pub problem: Problem,
    /// One for each specification that the user stated.
    pub titles: Vec<Title>,
    /// For each parameter, where a search should start.
    pub start: Vec<Option<Rational>>,
    pub repair: Option<RepairPlan>,
    /// The objectives of a front. Their quantities follow the specifications of the problem, as bounds of 0 whose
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
pub fn compile(file: &ModelFile, input: &Input, run: &Run) -> Result<CompiledQuestion> {
    let (loaded, model, opened, start) = match &input.repair {
        None => {
            let loaded: Loaded = load(file, input, Extent::Whole, run)?;
            let (model, start): (Model, Vec<Option<Rational>>) =
                (loaded.space.model.clone(), loaded.point(input, run)?);
            (loaded, model, None, start)
        }
        Some(terms) => {
            let (loaded, changeable, opened) = repair::open(file, input, terms, run)?;
            let start: Vec<Option<Rational>> = opened.origin.iter().cloned().map(Some).collect();
            (loaded, changeable, Some((opened, terms)), start)
        }
    };
    // `multi(...)` speaks of one scheduler.
    let find_scheduler: bool =
        input.find_scheduler || (input.front.is_some() && loaded.has_multi());
    let input: Input = Input {
        find_scheduler,
        ..input.clone()
    };
    run.timed(Stage::Reduce, || {
        let (mut draft, titles, objectives) = draft(&loaded, model, &input, &start, run)?;
        let repair: Option<RepairPlan> = opened
            .map(|(opened, terms)| repair::add_terms(&mut draft, opened, terms, &loaded, run))
            .transpose()?;
        Ok(CompiledQuestion {
            input,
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
    input: &Input,
    start: &[Option<Rational>],
    run: &Run,
) -> Result<(Draft, Vec<Title>, Vec<String>)> {
    let mut translator: Translator<'_> = Translator {
        loaded,
        model: &mut model,
    };
    let (mut specifications, titles) = translator.specifications(input)?;
    let objective = input
        .objective
        .as_ref()
        .map(|aim| translator.objective(aim, input, run))
        .transpose()?;
    let mut objectives: Vec<String> = Vec::new();
    for (
        text,
        Objective {
            quantity,
            direction,
        },
    ) in translator.front(input, run)?
    {
        // No proof is needed to decide either of these.
        let relation: Relation = if direction == Direction::Minimize {
            Relation::Less
        } else {
            Relation::AtLeast
        };
        specifications.push(Specification {
            quantity,
            relation,
            threshold: Rational::ZERO,
        });
        objectives.push(text);
    }
    let draft: Draft = Draft {
        region: conditions(loaded, &mut model, input, run)?,
        model,
        defaults: defaults(input, start, run)?,
        format_version: input.format_version,
        specifications,
        objective,
        find_scheduler: input.find_scheduler,
    };
    Ok((draft, titles, objectives))
}

impl CompiledQuestion {
    pub fn outline(&self) -> Outline {
        let joined: Option<Outline> = self
            .across
            .as_ref()
            .and_then(|across| across.outline.clone());
        joined.unwrap_or_else(|| Outline::of(&self.problem))
    }

    /// For each objective of a front, the side on which its values are good.
    pub fn good_sides(&self) -> Vec<Side> {
        self.problem
            .bad_sides()
            .skip(self.titles.len())
            .map(Side::opposite)
            .collect()
    }
}
