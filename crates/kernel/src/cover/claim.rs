//! From proven bounds to what a user asks: a comparison with a threshold over a box, or the bounds
//! on a value at one valuation.

use std::sync::Arc;

use super::tree::{Split, leaves};
use crate::bounds::{Bound, Fact};
use crate::error::{Error, Result, require};
use crate::functions::{FunctionId, Table, enclose};
use crate::numbers::{Interval, Rational, Relation, Side};
use crate::offsets::{BoxPolynomial, RangeStep};
use crate::system::System;

/// `value relation threshold`, at each valuation of a box.
#[derive(Clone, Copy, Debug)]
pub struct Claim<'a> {
    /// The box.
    pub ranges: &'a [Interval],
    /// How the value compares with the threshold.
    pub relation: Relation,
    /// The threshold.
    pub threshold: &'a Rational,
    /// The initial states whose values are meant.
    pub states: InitialStates,
}

/// The initial states in which a claim must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InitialStates {
    /// All of them, as for showing that a specification holds.
    Every,
    /// At least one, as for showing that a specification fails.
    Any,
}

/// Why a claim holds.
#[derive(Clone, Debug, Default)]
pub struct ClaimWitness {
    /// Splits the claim's box into pieces. See [`leaves`].
    pub tree: Vec<Option<Split>>,
    /// For each piece, the citations of the initial states of one system, in order. If one initial
    /// state is enough, there is a single citation.
    pub pieces: Vec<Vec<Citation>>,
}

/// The use of a proven bound for one initial state.
#[derive(Clone, Debug)]
pub struct Citation {
    /// The bound.
    pub bound: Arc<Bound>,
    /// The position of the state among the initial states of the bound's system.
    pub position: usize,
    /// If the bound is a polynomial: the steps that keep it below the signed threshold.
    pub steps: Vec<RangeStep>,
}

/// A proven bound on one side of a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct End {
    /// The bound; `None` stands for infinity.
    pub value: Option<Rational>,
    /// Whether the value is proven to differ from the bound.
    pub is_excluded: bool,
}

impl InitialStates {
    /// Whether a claim is shown in enough initial states, given for each whether it is shown there.
    pub fn suffice(self, mut shown: impl Iterator<Item = bool>) -> bool {
        match self {
            InitialStates::Every => shown.all(|is_shown| is_shown),
            InitialStates::Any => shown.any(|is_shown| is_shown),
        }
    }
}

impl End {
    /// The bound that holds of every value of the system.
    pub fn trivial(system: &System, side: Side) -> End {
        let value: Option<bool> = system.query().measure.trivial(side);
        End {
            value: value.map(|is_one| u8::from(is_one).into()),
            is_excluded: false,
        }
    }

    /// Whether this bound, on the side of `relation`, implies `value relation threshold`.
    pub fn implies(&self, relation: Relation, threshold: &Rational) -> bool {
        match &self.value {
            Some(value) => {
                relation.holds(value, threshold) || (self.is_excluded && value == threshold)
            }
            None => relation.side() == Side::Lower,
        }
    }
}

/// Fails unless the claim is proven of the system. A claim that holds of every value needs no
/// witness.
pub fn check_claim(system: &System, claim: Claim<'_>, witness: &ClaimWitness) -> Result<()> {
    if End::trivial(system, claim.relation.side()).implies(claim.relation, claim.threshold) {
        return Ok(());
    }

    require(
        claim.ranges.iter().all(|range| range.lower <= range.upper),
        "a range is empty",
    )?;
    let pieces: Vec<Vec<Interval>> = leaves(claim.ranges, witness.tree.iter().map(Option::as_ref))?;
    require(
        pieces.len() == witness.pieces.len(),
        "each piece needs its citations",
    )?;
    for (piece, citations) in pieces.iter().zip(&witness.pieces) {
        let cited: &Arc<System> = &citations.first().ok_or(Error::Unproven)?.bound.system;
        require(cited.stands_for(system), "a bound is about another system")?;
        if claim.states == InitialStates::Every {
            let positions = citations.iter().map(|citation| citation.position);
            require(
                positions.eq(0..cited.query().initial.len()),
                "each initial state needs a bound",
            )?;
        }

        for citation in citations {
            let fact: &Fact =
                citation
                    .bound
                    .fact(cited, citation.position, piece, claim.relation.side())?;
            if !fact_implies(
                fact,
                citation,
                Claim {
                    ranges: piece,
                    ..claim
                },
            ) {
                return Err(Error::Unproven);
            }
        }
    }
    Ok(())
}

/// Fails unless interval arithmetic proves the claim of a function of the parameters.
pub fn check_function(table: &Table, function: FunctionId, claim: Claim<'_>) -> Result<()> {
    match enclose(table, function, claim.ranges) {
        Some(range)
            if claim
                .relation
                .holds(range.end(claim.relation.side()), claim.threshold) =>
        {
            Ok(())
        }
        Some(_) | None => Err(Error::Unproven),
    }
}

/// What `bound` proves on one side of the initial state at this position, all over a box such as
/// one valuation. The bound must be about this very system.
pub fn end_at(
    system: &Arc<System>,
    position: usize,
    ranges: &[Interval],
    side: Side,
    bound: &Bound,
) -> Result<End> {
    Ok(end_of(
        bound.fact(system, position, ranges, side)?,
        system,
        side,
    ))
}

/// The constant bound that a fact gives, or the trivial one if that is better.
fn end_of(fact: &Fact, system: &System, side: Side) -> End {
    let mut end = End::trivial(system, side);
    match fact {
        Fact::Nothing => {}
        Fact::Interior => end.is_excluded = true,
        Fact::Infinite => end.value = None,
        Fact::Constant(_) | Fact::Polynomial(_) => {
            let proven: Option<Rational> = fact.constant_bound().map(|bound| side.signed(bound));
            end.value = proven
                .into_iter()
                .chain(end.value)
                .reduce(|first, second| side.opposite().extreme(first, second));
        }
    }
    end
}

fn fact_implies(fact: &Fact, citation: &Citation, claim: Claim<'_>) -> bool {
    let bound: &Bound = &citation.bound;
    let Fact::Polynomial(polynomial) = fact else {
        return end_of(fact, &bound.system, bound.side).implies(claim.relation, claim.threshold);
    };

    let mut polynomial: BoxPolynomial = polynomial.clone();
    for (axis, &parameter) in bound.axes.iter().enumerate() {
        polynomial.restrict(axis, &bound.ranges[parameter], &claim.ranges[parameter]);
    }
    polynomial.stays_below(&bound.side.signed(claim.threshold.clone()), &citation.steps)
}
