//! Evidence as JSON. Lists of states and schedulers are stored once, and referred to by position.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use parasyn_model::Rational;
use parasyn_model::number::{format, parse};
use parasyn_problem::Scheduler;
use parasyn_problem::proof::{Cell, Counterexample, Cut, Evidence, PointProof, Refutation, ValueProof};
use parasyn_problem::scheduler::StateDecision;
use serde::{Deserialize, Serialize};

use crate::describe;
use crate::error::{Error, Result};
use crate::pose::CompiledQuestion;

type Named = IndexMap<String, String>;

/// Room for a numerator and a denominator of 10,000 digits each.
const MAX_VALUE_BITS: usize = 70_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Proof {
    solution: Option<Point>,
    counterexample: Option<Against>,
    objective_bound: Option<String>,
    cells: Vec<StoredCell>,
    schedulers: Vec<Vec<StoredDecision>>,
    cuts: Vec<Vec<u32>>,
    classes: Option<Vec<u32>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Point {
    valuation: Named,
    scheduler: Option<usize>,
    values: Vec<StoredValue>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
enum StoredValue {
    Bounds { cut: usize, lower: Vec<f64>, upper: Vec<f64> },
    Exact { cut: usize, values: Vec<String> },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
enum Against {
    Point(Point),
    Refuted { valuation: Named, by: StoredCell },
}

/// A list of states by its position, and a value for each.
type StoredCut = (usize, Vec<f64>);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
enum StoredCell {
    Split(usize),
    Undecided,
    Outside,
    Safe { scheduler: Option<usize>, cuts: Vec<StoredCut> },
    Unsafe { requirement: usize, cut: StoredCut },
    Sloped { requirement: usize, cut: StoredCut },
    Joint { weights: Vec<String>, cut: StoredCut },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredDecision {
    number: u32,
    state: String,
    choices: Vec<StoredChoice>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredChoice {
    index: u32,
    action: String,
    probability: String,
}

struct Encoder<'a> {
    compiled: &'a CompiledQuestion,
    cuts: IndexSet<Arc<Vec<u32>>>,
    schedulers: IndexSet<Vec<StoredDecision>>,
}

struct Decoder<'a> {
    compiled: &'a CompiledQuestion,
    cuts: Vec<Arc<Vec<u32>>>,
    schedulers: Vec<Arc<Scheduler>>,
}

impl Proof {
    pub fn encode(evidence: &Evidence, compiled: &CompiledQuestion) -> Proof {
        let mut encoder: Encoder<'_> = Encoder { compiled, cuts: IndexSet::new(), schedulers: IndexSet::new() };
        Proof {
            solution: evidence.solution.as_ref().map(|point| encoder.point(point)),
            counterexample: evidence.counterexample.as_ref().map(|counterexample| match counterexample {
                Counterexample::Point(point) => Against::Point(encoder.point(point)),
                Counterexample::Refuted { valuation, refutation } => {
                    Against::Refuted { valuation: encoder.named(valuation), by: encoder.refutation(refutation) }
                }
            }),
            objective_bound: evidence.objective_bound.as_ref().map(format),
            cells: evidence.cells.iter().map(|cell| encoder.cell(cell)).collect(),
            schedulers: encoder.schedulers.into_iter().collect(),
            cuts: encoder.cuts.iter().map(|states| states.to_vec()).collect(),
            classes: evidence.classes.clone().filter(|_| !evidence.cells.is_empty()),
        }
    }

    pub fn decode(&self, compiled: &CompiledQuestion) -> Result<Evidence> {
        let schedulers: Vec<Arc<Scheduler>> = self
            .schedulers
            .iter()
            .map(|stored| decode_scheduler(stored, compiled).map(Arc::new))
            .collect::<Result<_>>()?;
        let decoder: Decoder<'_> =
            Decoder { compiled, cuts: self.cuts.iter().cloned().map(Arc::new).collect(), schedulers };
        Ok(Evidence {
            solution: self.solution.as_ref().map(|point| decoder.point(point)).transpose()?,
            counterexample: self.counterexample.as_ref().map(|against| decoder.counterexample(against)).transpose()?,
            objective_bound: self.objective_bound.as_deref().map(number).transpose()?,
            cells: self.cells.iter().map(|cell| decoder.cell(cell)).collect::<Result<_>>()?,
            classes: self.classes.clone(),
        })
    }
}

impl Encoder<'_> {
    fn named(&self, valuation: &[Rational]) -> Named {
        self.compiled.problem.model.parameters.iter().cloned().zip(valuation.iter().map(format)).collect()
    }

    fn states<T>(&mut self, cut: &Cut<T>) -> usize {
        self.cuts.insert_full(Arc::clone(&cut.states)).0
    }

    fn cut(&mut self, cut: &Cut<f64>) -> StoredCut {
        (self.states(cut), cut.values.clone())
    }

    fn scheduler(&mut self, scheduler: &Scheduler) -> usize {
        self.schedulers.insert_full(encode_scheduler(scheduler, self.compiled)).0
    }

    fn point(&mut self, point: &PointProof) -> Point {
        let value = |proof: &ValueProof| match proof {
            ValueProof::Bounds { lower, upper } => StoredValue::Bounds {
                cut: self.states(lower),
                lower: lower.values.clone(),
                upper: upper.values.clone(),
            },
            ValueProof::Exact(cut) => StoredValue::Exact {
                cut: self.states(cut),
                values: cut.values.iter().map(Rational::to_string).collect(),
            },
        };
        Point {
            values: point.values.iter().map(value).collect(),
            valuation: self.named(&point.valuation),
            scheduler: point.scheduler.as_ref().map(|scheduler| self.scheduler(scheduler)),
        }
    }

    fn refutation(&mut self, refutation: &Refutation) -> StoredCell {
        match refutation {
            Refutation::Single { requirement, cut } => {
                StoredCell::Unsafe { requirement: *requirement, cut: self.cut(cut) }
            }
            Refutation::Sloped { requirement, cut } => {
                StoredCell::Sloped { requirement: *requirement, cut: self.cut(cut) }
            }
            Refutation::Joint { weights, cut } => {
                StoredCell::Joint { weights: weights.iter().map(format).collect(), cut: self.cut(cut) }
            }
        }
    }

    fn cell(&mut self, cell: &Cell) -> StoredCell {
        match cell {
            Cell::Split(parameter) => StoredCell::Split(*parameter),
            Cell::Undecided => StoredCell::Undecided,
            Cell::Outside => StoredCell::Outside,
            Cell::Safe { scheduler, cuts } => StoredCell::Safe {
                scheduler: scheduler.as_ref().map(|scheduler| self.scheduler(scheduler)),
                cuts: cuts.iter().map(|cut| self.cut(cut)).collect(),
            },
            Cell::Unsafe(refutation) => self.refutation(refutation),
        }
    }
}

impl Decoder<'_> {
    fn valuation(&self, named: &Named) -> Result<Vec<Rational>> {
        let names: &[String] = &self.compiled.problem.model.parameters;
        let value = |name: &String| {
            named
                .get(name)
                .filter(|_| named.len() == names.len())
                .ok_or_else(|| Error::rejected("a valuation does not name exactly the model's parameters"))
        };
        let valuation: Vec<Rational> = names.iter().map(|name| number(value(name)?)).collect::<Result<_>>()?;
        if valuation.iter().any(|value| parasyn_model::number::size(value) > MAX_VALUE_BITS) {
            return Err(Error::rejected("a parameter's value has more digits than any input may have"));
        }
        Ok(valuation)
    }

    fn cut<T>(&self, position: usize, values: Vec<T>) -> Result<Cut<T>> {
        Ok(Cut { states: listed(&self.cuts, position)?, values })
    }

    fn point(&self, point: &Point) -> Result<PointProof> {
        let value = |stored: &StoredValue| match stored {
            StoredValue::Bounds { cut, lower, upper } => {
                Ok(ValueProof::Bounds { lower: self.cut(*cut, lower.clone())?, upper: self.cut(*cut, upper.clone())? })
            }
            StoredValue::Exact { cut, values } => Ok(ValueProof::Exact(self.cut(*cut, numbers(values)?)?)),
        };
        Ok(PointProof {
            valuation: self.valuation(&point.valuation)?,
            scheduler: point
                .scheduler
                .map(|position| listed(&self.schedulers, position).map(Arc::unwrap_or_clone))
                .transpose()?,
            values: point.values.iter().map(value).collect::<Result<_>>()?,
        })
    }

    fn counterexample(&self, against: &Against) -> Result<Counterexample> {
        match against {
            Against::Point(point) => Ok(Counterexample::Point(self.point(point)?)),
            Against::Refuted { valuation, by } => match self.cell(by)? {
                Cell::Unsafe(refutation) => {
                    Ok(Counterexample::Refuted { valuation: self.valuation(valuation)?, refutation })
                }
                _ => Err(Error::rejected("a counterexample comes without a refutation")),
            },
        }
    }

    fn cell(&self, cell: &StoredCell) -> Result<Cell> {
        let cut = |(position, values): &StoredCut| self.cut(*position, values.clone());
        Ok(match cell {
            StoredCell::Split(parameter) => Cell::Split(*parameter),
            StoredCell::Undecided => Cell::Undecided,
            StoredCell::Outside => Cell::Outside,
            StoredCell::Safe { scheduler, cuts } => Cell::Safe {
                scheduler: scheduler.map(|position| listed(&self.schedulers, position)).transpose()?,
                cuts: cuts.iter().map(cut).collect::<Result<_>>()?,
            },
            StoredCell::Unsafe { requirement, cut: stored } => {
                Cell::Unsafe(Refutation::Single { requirement: *requirement, cut: cut(stored)? })
            }
            StoredCell::Sloped { requirement, cut: stored } => {
                Cell::Unsafe(Refutation::Sloped { requirement: *requirement, cut: cut(stored)? })
            }
            StoredCell::Joint { weights, cut: stored } => {
                Cell::Unsafe(Refutation::Joint { weights: numbers(weights)?, cut: cut(stored)? })
            }
        })
    }
}

fn listed<T>(list: &[Arc<T>], position: usize) -> Result<Arc<T>> {
    list.get(position)
        .cloned()
        .ok_or_else(|| Error::rejected("the proof refers to a cut or a scheduler that it does not list"))
}

pub fn number(text: &str) -> Result<Rational> {
    parse(text)
        .ok_or_else(|| Error::rejected(format!("{:?} is not a number", text.chars().take(40).collect::<String>())))
}

fn numbers(texts: &[String]) -> Result<Vec<Rational>> {
    texts.iter().map(|text| number(text)).collect()
}

fn encode_scheduler(scheduler: &Scheduler, compiled: &CompiledQuestion) -> Vec<StoredDecision> {
    let space = &compiled.loaded.space;
    let decision = |StateDecision { state, choices }: &StateDecision| {
        let first: usize = space.model.graph.choices(*state as usize).start;
        let choice = |(index, probability): &(u32, Rational)| StoredChoice {
            index: *index,
            action: space.actions_of(first + *index as usize).collect(),
            probability: format(probability),
        };
        StoredDecision {
            number: *state,
            state: describe::state_text(&describe::state(space, *state as usize)),
            choices: choices.iter().map(choice).collect(),
        }
    };
    scheduler.decisions.iter().map(decision).collect()
}

/// The numbers count, but a reader goes by the variables and actions, so these must agree with them.
fn decode_scheduler(stored: &[StoredDecision], compiled: &CompiledQuestion) -> Result<Scheduler> {
    let decision = |stored: &StoredDecision| {
        Ok(StateDecision {
            state: stored.number,
            choices: stored
                .choices
                .iter()
                .map(|choice| Ok((choice.index, number(&choice.probability)?)))
                .collect::<Result<_>>()?,
        })
    };
    let scheduler: Scheduler = Scheduler { decisions: stored.iter().map(decision).collect::<Result<_>>()? };
    if !scheduler.fits(&compiled.loaded.space.model.graph) {
        return Err(Error::rejected("a scheduler is no distribution over the model's choices"));
    }
    let words = |decision: &StoredDecision| {
        (decision.state.clone(), decision.choices.iter().map(|choice| choice.action.clone()).collect::<Vec<String>>())
    };
    if !encode_scheduler(&scheduler, compiled).iter().map(words).eq(stored.iter().map(words)) {
        return Err(Error::rejected("a scheduler's states or actions are not those that its numbers name"));
    }
    Ok(scheduler)
}
