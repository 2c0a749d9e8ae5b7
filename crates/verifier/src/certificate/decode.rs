//! A stored proof as evidence, which is still to be checked.

use std::sync::Arc;

use parasyn_model::number::parse;
use parasyn_model::{Interval, Rational};
use parasyn_problem::Scheduler;
use parasyn_problem::proof::{
    BoxProof, Cell, Counterexample, Evidence, FeedbackValues, PointProof, Refutation, Split,
    TaylorProof, Truncation, ValueProof,
};
use parasyn_problem::rewriting::Rewrite;
use parasyn_problem::scheduler::StateDecision;

use super::encode::encode_scheduler;
use super::format::{
    Against, Named, Proof, StoredCell, StoredCut, StoredDecision, StoredExpansion, StoredPoint,
    StoredRewrite, StoredRule, StoredValue,
};
use crate::error::{Error, Result};
use crate::question::compile::CompiledQuestion;

/// Room for a numerator and a denominator of 10,000 digits each.
const MAX_VALUE_BITS: usize = 70_000;

struct Decoder<'a> {
    compiled: &'a CompiledQuestion,
    cuts: Vec<Arc<Vec<u32>>>,
    schedulers: Vec<Arc<Scheduler>>,
    polynomials: Vec<Arc<TaylorProof>>,
}

impl Proof {
    pub fn decode(&self, compiled: &CompiledQuestion) -> Result<Evidence> {
        let schedulers: Vec<Arc<Scheduler>> = self
            .schedulers
            .iter()
            .map(|stored| decode_scheduler(stored, compiled).map(Arc::new))
            .collect::<Result<_>>()?;
        let cuts: Vec<Arc<Vec<u32>>> = self.cuts.iter().cloned().map(Arc::new).collect();
        let mut decoder: Decoder<'_> = Decoder {
            compiled,
            cuts,
            schedulers,
            polynomials: Vec::new(),
        };
        decoder.polynomials = self
            .polynomials
            .iter()
            .map(|stored| decoder.expansion(stored).map(Arc::new))
            .collect::<Result<_>>()?;
        Ok(Evidence {
            solution: self
                .solution
                .as_ref()
                .map(|point| decoder.point(point))
                .transpose()?,
            counterexample: self
                .counterexample
                .as_ref()
                .map(|against| decoder.counterexample(against))
                .transpose()?,
            objective_bound: self.objective_bound.as_deref().map(number).transpose()?,
            cells: self
                .cells
                .iter()
                .map(|cell| decoder.cell(cell))
                .collect::<Result<_>>()?,
            classes: self.classes.clone(),
            rewrites: self
                .rewrites
                .iter()
                .map(|steps| steps.iter().map(rewrite).collect())
                .collect(),
        })
    }
}

impl Decoder<'_> {
    fn valuation(&self, named: &Named) -> Result<Vec<Rational>> {
        let names: &[String] = &self.compiled.problem.model.parameters;
        let value = |name: &String| {
            named
                .get(name)
                .filter(|_| named.len() == names.len())
                .ok_or_else(|| {
                    Error::rejected("a valuation does not name exactly the model's parameters")
                })
        };
        names
            .iter()
            .map(|name| parameter_value(value(name)?))
            .collect()
    }

    fn expansion(&self, stored: &StoredExpansion) -> Result<TaylorProof> {
        let mut ranges: Vec<Interval> = self.compiled.problem.domain.ranges.clone();
        for (parameter, lower, upper) in &stored.ranges {
            let range: &mut Interval = ranges
                .get_mut(*parameter)
                .ok_or_else(|| Error::rejected("a box names a parameter that the model lacks"))?;
            *range = Interval::new(parameter_value(lower)?, parameter_value(upper)?);
        }
        let feedback: FeedbackValues<f64> = self.feedback(stored.cut.0, stored.cut.1.clone())?;
        let excess: Truncation = if stored.economised {
            Truncation::Economised
        } else {
            Truncation::Dropped
        };
        Ok(TaylorProof {
            ranges,
            axes: stored.axes.clone(),
            degree: stored.degree,
            feedback,
            biases: stored.biases.clone(),
            excess,
        })
    }

    fn feedback<T>(&self, position: usize, values: Vec<T>) -> Result<FeedbackValues<T>> {
        Ok(FeedbackValues {
            states: listed(&self.cuts, position)?,
            values,
        })
    }

    fn point(&self, point: &StoredPoint) -> Result<PointProof> {
        let value = |stored: &StoredValue| match stored {
            StoredValue::Bounds {
                cut: feedback,
                lower,
                upper,
            } => Ok(ValueProof::Bounds {
                lower: self.feedback(*feedback, lower.clone())?,
                upper: self.feedback(*feedback, upper.clone())?,
            }),
            StoredValue::Exact {
                cut: feedback,
                values,
            } => Ok(ValueProof::Exact(
                self.feedback(*feedback, numbers(values)?)?,
            )),
            StoredValue::Gains([lower, upper]) => Ok(ValueProof::Gains([
                listed(&self.polynomials, *lower)?,
                listed(&self.polynomials, *upper)?,
            ])),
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
                Cell::Unsafe(refutation) => Ok(Counterexample::Refuted {
                    valuation: self.valuation(valuation)?,
                    refutation,
                }),
                _ => Err(Error::rejected(
                    "a counterexample comes without a refutation",
                )),
            },
        }
    }

    fn cell(&self, cell: &StoredCell) -> Result<Cell> {
        let feedback = |(position, values): &StoredCut| self.feedback(*position, values.clone());
        let proof = |stored: &StoredCut, rule: StoredRule| match rule {
            StoredRule::Lifting => feedback(stored).map(BoxProof::Lifting),
            StoredRule::Sloped => feedback(stored).map(BoxProof::Sloped),
            StoredRule::Polynomial(position) => {
                listed(&self.polynomials, position).map(BoxProof::Polynomial)
            }
        };
        Ok(match cell {
            StoredCell::Split(parameter) => Cell::Split(Split::halving(*parameter)),
            StoredCell::SplitAt(parameter, at) => Cell::Split(Split {
                parameter: *parameter,
                at: Some(parameter_value(at)?),
            }),
            StoredCell::Undecided => Cell::Undecided,
            StoredCell::Outside => Cell::Outside,
            StoredCell::Safe {
                scheduler,
                cuts,
                rules,
            } => Cell::Safe {
                scheduler: scheduler
                    .map(|position| listed(&self.schedulers, position))
                    .transpose()?,
                proofs: (0..cuts.len())
                    .map(|index| proof(&cuts[index], rules.get(index).copied().unwrap_or_default()))
                    .collect::<Result<_>>()?,
            },
            StoredCell::Unsafe {
                requirement: specification,
                cut: feedback,
                rule,
            } => Cell::Unsafe(Refutation::Single {
                specification: *specification,
                proof: proof(feedback, *rule)?,
            }),
            StoredCell::Sloped {
                requirement: specification,
                cut: feedback,
            } => Cell::Unsafe(Refutation::Single {
                specification: *specification,
                proof: proof(feedback, StoredRule::Sloped)?,
            }),
            StoredCell::Joint {
                weights,
                cut: stored,
            } => Cell::Unsafe(Refutation::Joint {
                weights: numbers(weights)?,
                feedback: feedback(stored)?,
            }),
        })
    }
}

fn listed<T>(list: &[Arc<T>], position: usize) -> Result<Arc<T>> {
    list.get(position).cloned().ok_or_else(|| {
        Error::rejected(
            "the proof refers to a cut, a polynomial or a scheduler that it does not list",
        )
    })
}

pub fn number(text: &str) -> Result<Rational> {
    parse(text).ok_or_else(|| {
        Error::rejected(format!(
            "{:?} is not a number",
            text.chars().take(40).collect::<String>()
        ))
    })
}

fn parameter_value(text: &str) -> Result<Rational> {
    Some(number(text)?)
        .filter(|value| parasyn_model::number::size(value) <= MAX_VALUE_BITS)
        .ok_or_else(|| {
            Error::rejected("a parameter's value has more digits than any input may have")
        })
}

fn rewrite(stored: &StoredRewrite) -> Rewrite {
    match stored.clone() {
        StoredRewrite::Bypass(state) => Rewrite::Bypass(state),
        StoredRewrite::Mix {
            state,
            choice,
            members,
        } => Rewrite::Mix {
            state,
            choice,
            members,
        },
    }
}

fn numbers(texts: &[String]) -> Result<Vec<Rational>> {
    texts.iter().map(|text| number(text)).collect()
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
    let scheduler: Scheduler = Scheduler {
        decisions: stored.iter().map(decision).collect::<Result<_>>()?,
    };
    if !scheduler.fits(&compiled.loaded.space.model.graph) {
        return Err(Error::rejected(
            "a scheduler is no distribution over the model's choices",
        ));
    }
    let words = |decision: &StoredDecision| {
        (
            decision.state.clone(),
            decision
                .choices
                .iter()
                .map(|choice| choice.action.clone())
                .collect::<Vec<String>>(),
        )
    };
    if !encode_scheduler(&scheduler, compiled)
        .iter()
        .map(words)
        .eq(stored.iter().map(words))
    {
        return Err(Error::rejected(
            "a scheduler's states or actions are not those that its numbers name",
        ));
    }
    Ok(scheduler)
}
