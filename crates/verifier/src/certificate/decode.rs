//! Turns a stored proof back into evidence. `encode.rs` does the reverse.
//!
//! The file may come from anyone. Decoding rejects text that is no number, positions that point
//! nowhere, and schedulers that do not fit the model. Whether the evidence proves anything is for
//! the checker to say.
//!
//! The file has words of its own. A *cut* is a feedback vertex set, and a [`StoredCut`] is values
//! on one. A *cell* is a node of the tree that splits the parameters' region into boxes. A
//! *requirement* is the position of a specification, and a *polynomial* is a Taylor-model proof.

use std::sync::Arc;

use parasyn_model::number::{bit_size, parse};
use parasyn_model::{Interval, Rational, StateId};
use parasyn_problem::Scheduler;
use parasyn_problem::proof::{
    BoxProof, Cell, Counterexample, Evidence, FeedbackValues, PointProof, Refutation, Resolved,
    Rewrite, Split, TaylorProof, Tolerance, Truncation, ValueProof,
};
use parasyn_problem::reduction::nature::Strategy;
use parasyn_problem::reduction::scheduler::StateDecision;

use super::encode::encode_scheduler;
use super::proof_format::{
    NamedValues, StoredCell, StoredCounterexample, StoredCut, StoredDecision, StoredPoint,
    StoredProof, StoredRange, StoredRewrite, StoredRule, StoredStrategy, StoredTaylorProof,
    StoredTolerance, StoredValue,
};
use crate::error::{Error, Result};
use crate::question::compile::CompiledQuestion;

/// The most bits in a parameter's value: enough for a numerator and a denominator of 10,000 digits
/// each. Exact arithmetic on longer values could take any time.
const MAX_VALUE_BITS: usize = 70_000;
/// An error quotes this many characters of a text that is no number.
const MAX_QUOTED: usize = 40;

impl StoredProof {
    /// The evidence that this stands for in the question `compiled`. It is not yet checked.
    pub fn decode(&self, compiled: &CompiledQuestion) -> Result<Evidence> {
        let decoder = Decoder::new(self, compiled)?;
        let mut evidence = Evidence {
            // The cells may be about a reduced model: `classes` gives a bisimulation quotient, and
            // `rewrites` the steps that then transform each query.
            classes: self.classes.as_deref().map(decode_states),
            rewrites: self
                .rewrites
                .iter()
                .map(|steps| steps.iter().map(decode_rewrite).collect())
                .collect(),
            ..Evidence::default()
        };

        if let Some(solution) = &self.solution {
            evidence.solution = Some(decoder.point(solution)?);
        }
        if let Some(counterexample) = &self.counterexample {
            evidence.counterexample = Some(decoder.counterexample(counterexample)?);
        }
        if let Some(bound) = &self.objective_bound {
            evidence.objective_bound = Some(number(bound)?);
        }
        for cell in &self.cells {
            evidence.cells.push(decoder.cell(cell)?);
        }
        Ok(evidence)
    }
}

/// Decodes the parts of one proof. It holds the lists to which they refer by position.
struct Decoder<'a> {
    compiled: &'a CompiledQuestion,
    feedback_sets: Vec<Arc<Vec<StateId>>>,
    schedulers: Vec<Arc<Scheduler>>,
    taylor_proofs: Vec<Arc<TaylorProof>>,
    strategies: Vec<Arc<Strategy>>,
}

impl<'a> Decoder<'a> {
    /// Decodes the shared lists of `proof`.
    fn new(proof: &StoredProof, compiled: &'a CompiledQuestion) -> Result<Decoder<'a>> {
        let mut decoder = Decoder {
            compiled,
            feedback_sets: proof
                .cuts
                .iter()
                .map(|cut| Arc::new(decode_states(cut)))
                .collect(),
            schedulers: Vec::new(),
            taylor_proofs: Vec::new(),
            strategies: Vec::new(),
        };
        for StoredStrategy { orders, choices } in proof.strategies.iter().cloned() {
            decoder
                .strategies
                .push(Arc::new(Strategy { orders, choices }));
        }
        for stored in &proof.schedulers {
            let scheduler: Scheduler = decode_scheduler(stored, compiled)?;
            decoder.schedulers.push(Arc::new(scheduler));
        }

        // These come last, since they refer to the feedback vertex sets.
        for stored in &proof.polynomials {
            let taylor_proof: TaylorProof = decoder.taylor_proof(stored)?;
            decoder.taylor_proofs.push(Arc::new(taylor_proof));
        }
        Ok(decoder)
    }

    /// The values in the order of the model's parameters. `named` must name exactly those, unless
    /// the model has no parameters: the valuation is then empty whatever `named` holds.
    fn valuation(&self, named: &NamedValues) -> Result<Vec<Rational>> {
        let names: &[String] = &self.compiled.problem.model.parameters;
        let mut valuation = Vec::<Rational>::new();
        for name in names {
            match named.get(name) {
                Some(text) if named.len() == names.len() => valuation.push(parameter_value(text)?),
                _ => {
                    return Err(Error::rejected(
                        "a valuation does not name exactly the model's parameters",
                    ));
                }
            }
        }
        Ok(valuation)
    }

    /// Pairs `values` with the listed feedback vertex set at `position`.
    fn feedback_values<T>(&self, position: usize, values: Vec<T>) -> Result<FeedbackValues<T>> {
        Ok(FeedbackValues {
            states: listed(&self.feedback_sets, position)?,
            values,
        })
    }

    /// The values of `cut`, paired with the states that they belong to.
    fn cut(&self, cut: &StoredCut) -> Result<FeedbackValues<f64>> {
        let StoredCut(position, values) = cut;
        self.feedback_values(*position, values.clone())
    }

    /// The listed scheduler at `position`, if a position is given.
    fn scheduler(&self, position: Option<usize>) -> Result<Option<Arc<Scheduler>>> {
        position
            .map(|position| listed(&self.schedulers, position))
            .transpose()
    }

    fn taylor_proof(&self, stored: &StoredTaylorProof) -> Result<TaylorProof> {
        // The file has only those ranges that differ from the region's. The order of their ends is
        // not tested here: the checker uses a proof only on a box that lies within its ranges.
        let mut ranges: Vec<Interval> = self.compiled.problem.domain.ranges.clone();
        for StoredRange(parameter, lower, upper) in &stored.ranges {
            let Some(range) = ranges.get_mut(*parameter) else {
                return Err(Error::rejected(
                    "a box names a parameter that the model lacks",
                ));
            };
            *range = Interval::new(parameter_value(lower)?, parameter_value(upper)?);
        }

        Ok(TaylorProof {
            ranges,
            axes: stored.axes.clone(),
            degree: stored.degree,
            feedback: self.cut(&stored.cut)?,
            // These are empty unless the query is a long-run average.
            biases: stored.biases.clone(),
            // In a product of polynomials, the terms beyond the degree are either approximated by
            // lower ones (*economised*), or dropped and bounded in the remainder.
            truncation: if stored.economised {
                Truncation::Economised
            } else {
                Truncation::Dropped
            },
            tolerance: stored
                .tolerance
                .map(|StoredTolerance { relative, scale }| Tolerance { relative, scale }),
            has_polynomial_feedback: stored.polynomial_cut,
        })
    }

    fn point(&self, point: &StoredPoint) -> Result<PointProof> {
        Ok(PointProof {
            valuation: self.valuation(&point.valuation)?,
            scheduler: self.scheduler(point.scheduler)?.map(Arc::unwrap_or_clone),
            values: point
                .values
                .iter()
                .map(|stored| self.value(stored))
                .collect::<Result<_>>()?,
        })
    }

    fn value(&self, stored: &StoredValue) -> Result<ValueProof> {
        Ok(match stored {
            StoredValue::Bounds { cut, lower, upper } => ValueProof::Bounds {
                lower: self.feedback_values(*cut, lower.clone())?,
                upper: self.feedback_values(*cut, upper.clone())?,
            },
            StoredValue::Exact { cut, values } => {
                ValueProof::Exact(self.feedback_values(*cut, numbers(values)?)?)
            }
            StoredValue::Resolved(sides) => {
                let [(for_lower, lower), (for_upper, upper)] = &**sides;
                ValueProof::Resolved(Box::new([
                    self.resolved(*for_lower, self.value(lower)?)?,
                    self.resolved(*for_upper, self.value(upper)?)?,
                ]))
            }
            // A long-run average has one listed Taylor-model proof for each side.
            StoredValue::Gains([lower, upper]) => ValueProof::Gains([
                listed(&self.taylor_proofs, *lower)?,
                listed(&self.taylor_proofs, *upper)?,
            ]),
        })
    }

    /// Pairs a proof with the listed strategy at `position`.
    fn resolved<P>(&self, position: usize, proof: P) -> Result<Resolved<P>> {
        Ok(Resolved {
            strategy: Arc::unwrap_or_clone(listed(&self.strategies, position)?),
            proof,
        })
    }

    fn counterexample(&self, stored: &StoredCounterexample) -> Result<Counterexample> {
        match stored {
            StoredCounterexample::Point(point) => Ok(Counterexample::Point(self.point(point)?)),
            StoredCounterexample::Refuted { valuation, by } => {
                let Cell::Unsafe(refutation) = self.cell(by)? else {
                    return Err(Error::rejected(
                        "a counterexample comes without a refutation",
                    ));
                };
                Ok(Counterexample::Refuted {
                    valuation: self.valuation(valuation)?,
                    refutation,
                })
            }
        }
    }

    fn cell(&self, cell: &StoredCell) -> Result<Cell> {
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
                scheduler: self.scheduler(*scheduler)?,
                proofs: self.box_proofs(cuts, rules)?,
            },
            StoredCell::Unsafe {
                requirement,
                cut,
                rule,
            } => Cell::Unsafe(Refutation::Single {
                specification: *requirement,
                proof: self.box_proof(cut, rule)?,
            }),
            // Only old certificates have this cell. It is `Unsafe` with the rule `Sloped`, which
            // gives each state a bound at each corner of the box.
            StoredCell::Sloped { requirement, cut } => Cell::Unsafe(Refutation::Single {
                specification: *requirement,
                proof: self.box_proof(cut, &StoredRule::Sloped)?,
            }),
            // The refutation is about a weighted sum of the specifications.
            StoredCell::Joint { weights, cut } => Cell::Unsafe(Refutation::Joint {
                weights: numbers(weights)?,
                feedback: self.cut(cut)?,
            }),
        })
    }

    /// The proofs of a safe box, one for each specification: the `i`-th has `cuts[i]` and
    /// `rules[i]`. A missing rule is the default, parameter lifting, so the file leaves `rules`
    /// empty if all are that. Surplus rules are ignored.
    fn box_proofs(&self, cuts: &[StoredCut], rules: &[StoredRule]) -> Result<Vec<BoxProof>> {
        let mut proofs = Vec::<BoxProof>::with_capacity(cuts.len());
        for (index, cut) in cuts.iter().enumerate() {
            let rule: &StoredRule = rules.get(index).unwrap_or(&StoredRule::Lifting);
            proofs.push(self.box_proof(cut, rule)?);
        }
        Ok(proofs)
    }

    fn box_proof(&self, cut: &StoredCut, rule: &StoredRule) -> Result<BoxProof> {
        Ok(match rule {
            StoredRule::Lifting => BoxProof::Lifting(self.cut(cut)?),
            StoredRule::Sloped => BoxProof::Sloped(self.cut(cut)?),
            // The listed proof has a cut of its own, so `cut` is not used.
            StoredRule::Polynomial(position) => {
                BoxProof::Polynomial(listed(&self.taylor_proofs, *position)?)
            }
            StoredRule::Resolved(position, inner) => {
                let proof: BoxProof = self.box_proof(cut, inner)?;
                BoxProof::Resolved(Box::new(self.resolved(*position, proof)?))
            }
        })
    }
}

/// The item at a position that the file gives, which may be out of range.
fn listed<T>(list: &[Arc<T>], position: usize) -> Result<Arc<T>> {
    list.get(position).cloned().ok_or_else(|| {
        Error::rejected(
            "the proof refers to a cut, a polynomial, a scheduler or a strategy that it does not list",
        )
    })
}

/// Parses a decimal or a fraction from a certificate.
pub(super) fn number(text: &str) -> Result<Rational> {
    parse(text).ok_or_else(|| {
        let quoted: String = text.chars().take(MAX_QUOTED).collect();
        Error::rejected(format!("{quoted:?} is not a number"))
    })
}

fn numbers(texts: &[String]) -> Result<Vec<Rational>> {
    texts.iter().map(|text| number(text)).collect()
}

/// Parses a number that will be substituted into the model, and so must not be too long.
fn parameter_value(text: &str) -> Result<Rational> {
    let value: Rational = number(text)?;
    if bit_size(&value) > MAX_VALUE_BITS {
        return Err(Error::rejected(
            "a parameter's value has more digits than any input may have",
        ));
    }
    Ok(value)
}

/// The states with these numbers. They may be out of range, which the code that indexes with them
/// must check.
fn decode_states(numbers: &[u32]) -> Vec<StateId> {
    numbers.iter().copied().map(StateId).collect()
}

fn decode_rewrite(stored: &StoredRewrite) -> Rewrite {
    match stored.clone() {
        StoredRewrite::Bypass(state) => Rewrite::Bypass(StateId(state)),
        StoredRewrite::Mix {
            state,
            choice,
            members,
        } => Rewrite::Mix {
            state: StateId(state),
            choice,
            members: decode_states(&members),
        },
    }
}

fn decode_scheduler(stored: &[StoredDecision], compiled: &CompiledQuestion) -> Result<Scheduler> {
    let scheduler = Scheduler {
        decisions: stored.iter().map(decode_decision).collect::<Result<_>>()?,
    };
    if !scheduler.fits(&compiled.loaded.space.model.graph) {
        return Err(Error::rejected(
            "a scheduler is no distribution over the model's choices",
        ));
    }

    // The checker goes by the numbers of states and choices, but a person who reads the file goes
    // by the variables and actions. They must agree, or the file could mislead.
    let expected: Vec<StoredDecision> = encode_scheduler(&scheduler, compiled);
    if !expected
        .iter()
        .zip(stored)
        .all(|(expected, stored)| have_same_names(expected, stored))
    {
        return Err(Error::rejected(
            "a scheduler's states or actions are not those that its numbers name",
        ));
    }
    Ok(scheduler)
}

fn decode_decision(stored: &StoredDecision) -> Result<StateDecision> {
    Ok(StateDecision {
        state: StateId(stored.number),
        choices: stored
            .choices
            .iter()
            .map(|choice| Ok((choice.index, number(&choice.probability)?)))
            .collect::<Result<_>>()?,
    })
}

/// Whether two decisions show the same variables and the same actions.
fn have_same_names(one: &StoredDecision, other: &StoredDecision) -> bool {
    let actions = one.choices.iter().map(|choice| &choice.action);
    let other_actions = other.choices.iter().map(|choice| &choice.action);
    one.state == other.state && actions.eq(other_actions)
}
