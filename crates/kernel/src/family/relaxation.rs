//! Bounds the value of all members of a subfamily, by bounding one MDP.
//!
//! The *relaxation* of a query on a quotient is an unbounded query on the quotient's states. Each
//! state has the choices of all its variants. Three steps give it this form. Each is the usual one
//! for a single model and looks at one variant alone, so it keeps the value of every member:
//!
//! - A variant that is a stop gets a choice that leads to a new stop with the same value.
//! - A step bound is unfolded: each state has a copy for each number of steps that were taken.
//! - The probability of avoiding is replaced by its complement, a probability of reaching.
//!
//! An ill-defined variant gets any one choice. It is taken to be that which helps the bound most.
//!
//! Given a subfamily, a choice is *required* if some member has its variant. The members' own
//! scheduler *helps* an upper bound on a minimum, and a lower bound on a maximum. Then only one
//! choice of each such variant is required, which the witness picks.
//!
//! **Theorem.** Let a witness prove a bound for all schedulers on the MDP of the required choices.
//! Then the bound holds for every well-defined member of the subfamily, at each valuation of the
//! box that is admissible for that member.
//!
//! **Proof.** Fix the member and the valuation, and give it a scheduler: the picks if its scheduler
//! helps the bound, and else an optimal one. It is enough to bound the Markov chain that results.
//! All its choices are required ones. Each has passed its test, which assumes only that this very
//! choice is a distribution. The proof in `rank/termination.rs` then applies to the chain, but for
//! the case in which one choice that makes progress is enough for its whole state. That choice may
//! be another member's, and be no distribution at this valuation. So that case is not used here. ∎

use std::sync::Arc;

use super::colouring::Colouring;
use super::subfamily::Subfamily;
use crate::bounds::Bound;
use crate::cover::{Citation, Claim, ClaimWitness, InitialStates, check_claim};
use crate::error::{Error, Result, require};
use crate::functions::FunctionId;
use crate::inequality::{Hull, Values};
use crate::numbers::{Rational, Side};
use crate::query::{Earning, Edge, Graph, Horizon, Label, Measure, Query};
use crate::rank::{Plan, PlanWitness};
use crate::system::System;

/// The states of a relaxation begin with its two stops, whose numbers are their values.
const STOP_COUNT: usize = 2;

/// The MDP that bounds a query on a quotient from one side.
pub struct Relaxation {
    colouring: Arc<Colouring>,
    /// Its scheduler works against the bound. Its measure is `Reach` or `RewardUntil`.
    system: Arc<System>,
    /// The variant from which each choice comes.
    origins: Vec<usize>,
    /// Whether the system's value is 1 minus that of the query.
    is_complement: bool,
    /// Whether the members' own scheduler helps the bound, and has something to choose.
    has_picks: bool,
}

/// What shows a bound on a subfamily.
pub struct SubfamilyWitness {
    /// For each state of the relaxation, its node; `None` if nothing is claimed of it.
    pub nodes: Vec<Option<usize>>,
    /// For each state, its rank.
    pub ranks: Vec<usize>,
    /// The bounds of the nodes.
    pub values: Values,
    /// For each choice, whether it is picked. The list is read only if the relaxation
    /// [has picks](Relaxation::has_picks).
    pub picks: Vec<bool>,
}

/// The theorem of this module, for one subfamily and one box. Only the kernel can make one.
pub struct SubfamilyBound {
    subfamily: Subfamily,
    /// This holds only for the required choices, so it must never be handed out.
    bound: Arc<Bound>,
}

/// Writes the graph of a relaxation.
struct Writer<'a> {
    query: &'a Query,
    colouring: &'a Colouring,
    /// The side on which the relaxation is bounded.
    side: Side,
    graph: Graph,
    origins: Vec<usize>,
}

/// The copies of all states for one number of steps.
#[derive(Clone, Copy)]
struct Layer {
    /// The layer to which its edges lead. `None` if runs end here.
    next: Option<usize>,
    /// Whether rewards and stops do not count yet.
    is_delayed: bool,
}

impl Relaxation {
    /// For bounds on this side of a query whose states are the variants of `colouring`. Fails for a
    /// long-run average, and for a total reward without a last step.
    pub fn new(query: &Query, colouring: &Arc<Colouring>, side: Side) -> Result<Relaxation> {
        query.validate()?;
        require(
            query.labels.len() == colouring.variant_count(),
            "the query is not on the variants",
        )?;
        let (delay, window): (u32, Option<u32>) = match query.horizon {
            Horizon::Unbounded => (0, None),
            Horizon::Steps { delay, window } => (delay, window),
            Horizon::Time { .. } | Horizon::Instant(_) => {
                return Err(Error::Malformed("a time bound has no relaxation"));
            }
            Horizon::LongRun => return Err(Error::Malformed("an average has no relaxation")),
        };
        require(
            query.measure != Measure::TotalReward || window.is_some(),
            "a total reward has no relaxation",
        )?;

        let is_complement: bool = query.measure == Measure::Avoid;
        let mut writer = Writer {
            query,
            colouring,
            side: if is_complement { side.opposite() } else { side },
            graph: Graph::default(),
            origins: Vec::new(),
        };
        writer.write_layers(delay as usize, window.map(|steps| steps as usize));

        let mut labels: Vec<Label> = vec![Label::Stop(false), Label::Stop(true)];
        labels.resize(writer.graph.states().len(), Label::Moving);
        let mut initial: Vec<usize> = query.initial.clone();
        for state in &mut initial {
            *state = writer.copy_of(*state, 0);
        }
        initial.dedup();

        let system: Arc<System> = System::new(Query {
            graph: Arc::new(writer.graph),
            labels,
            initial,
            measure: if query.measure.is_probability() {
                Measure::Reach
            } else {
                Measure::RewardUntil
            },
            horizon: Horizon::Unbounded,
            direction: writer.side.direction(),
            ..query.clone()
        })?;
        Ok(Relaxation {
            colouring: Arc::clone(colouring),
            system,
            origins: writer.origins,
            is_complement,
            has_picks: query.scheduler_helps(side) && !query.graph.is_chain(),
        })
    }

    /// The MDP, with the choices of all members.
    pub fn system(&self) -> &Arc<System> {
        &self.system
    }

    /// The variants that the choices come from.
    pub fn colouring(&self) -> &Arc<Colouring> {
        &self.colouring
    }

    /// For each choice of the MDP, its variant. The choices of one variant are consecutive.
    pub fn origins(&self) -> &[usize] {
        &self.origins
    }

    /// Whether the MDP's value is 1 minus that of the query.
    pub fn is_complement(&self) -> bool {
        self.is_complement
    }

    /// Whether a witness must pick one choice of each variant.
    pub fn has_picks(&self) -> bool {
        self.has_picks
    }

    /// Proves a bound for the members of a subfamily, over the hull's box.
    pub fn bound(
        &self,
        subfamily: &Subfamily,
        witness: SubfamilyWitness,
        hull: &mut Hull<'_>,
    ) -> Result<SubfamilyBound> {
        require(
            Arc::ptr_eq(hull.support().system(), &self.system),
            "the rows are those of another system",
        )?;
        require(
            subfamily.is_within(self.colouring.whole()),
            "the subfamily is part of another family",
        )?;

        let required: Vec<bool> = self.required_choices(subfamily, &witness.picks)?;
        let plan_witness = PlanWitness {
            side: self.system.query().direction.side(),
            nodes: witness.nodes,
            ranks: witness.ranks,
            infinite: None,
        };
        let plan = Plan::for_choices(hull.support(), plan_witness, Some(&required))?;
        Ok(SubfamilyBound {
            subfamily: subfamily.clone(),
            bound: Bound::of_unbounded(&plan, hull, &witness.values)?,
        })
    }

    /// For each choice, whether it is required. Without a pick, a variant's first choice is.
    fn required_choices(&self, subfamily: &Subfamily, picks: &[bool]) -> Result<Vec<bool>> {
        let allowed: Vec<bool> = self.colouring.allowed_variants(subfamily);
        let mut required: Vec<bool> = self
            .origins
            .iter()
            .map(|&variant| allowed[variant])
            .collect();
        if !self.has_picks {
            return Ok(required);
        }

        require(picks.len() == required.len(), "each choice needs a pick")?;
        let graph: &Graph = &self.system.query().graph;
        for state in graph.states() {
            let mut first: usize = graph.choices(state).start;
            for same in self.origins[graph.choices(state)].chunk_by(PartialEq::eq) {
                let choices = first..first + same.len();
                let picked: usize = choices
                    .clone()
                    .find(|&choice| picks[choice])
                    .unwrap_or(first);
                for choice in choices {
                    required[choice] &= choice == picked;
                }
                first += same.len();
            }
        }
        Ok(required)
    }

    /// Fails unless `proven` shows the claim about the query for every member of the subfamily.
    pub fn check_claim(
        &self,
        subfamily: &Subfamily,
        claim: Claim<'_>,
        proven: &SubfamilyBound,
    ) -> Result<()> {
        require(
            subfamily.is_within(&proven.subfamily),
            "a bound is about other members",
        )?;

        let complement: Rational = Rational::ONE - claim.threshold;
        let mut claim: Claim<'_> = claim;
        if self.is_complement {
            claim.relation = claim.relation.mirrored();
            claim.threshold = &complement;
        }

        let positions = 0..self.system.query().initial.len();
        match claim.states {
            InitialStates::Every => check_claim(&self.system, claim, &proven.cited_at(positions)),
            InitialStates::Any => positions
                .map(|position| check_claim(&self.system, claim, &proven.cited_at([position])))
                .find(Result::is_ok)
                .unwrap_or(Err(Error::Unproven)),
        }
    }
}

impl SubfamilyBound {
    /// The witness that uses this bound for the initial states at these positions.
    fn cited_at(&self, positions: impl IntoIterator<Item = usize>) -> ClaimWitness {
        let citations = positions.into_iter().map(|position| Citation {
            bound: Arc::clone(&self.bound),
            position,
            steps: Vec::new(),
        });
        ClaimWitness {
            tree: vec![None],
            pieces: vec![citations.collect()],
        }
    }
}

impl Writer<'_> {
    /// The copy of a variant's state in a layer.
    fn copy_of(&self, variant: usize, layer: usize) -> usize {
        STOP_COUNT + layer * self.colouring.states().len() + self.colouring.state_of(variant)
    }

    /// Writes the stops, and then the layers. Without a window, the last layer leads to itself.
    fn write_layers(&mut self, delay: usize, window: Option<usize>) {
        for _ in 0..STOP_COUNT {
            self.graph.end_state();
        }

        let last: usize = delay + window.unwrap_or(0);
        for index in 0..=last {
            let layer = Layer {
                next: if index < last {
                    Some(index + 1)
                } else {
                    window.is_none().then_some(last)
                },
                is_delayed: index < delay,
            };
            for state in 0..self.colouring.states().len() {
                for variant in self.colouring.variants(state) {
                    self.write_variant(variant, layer);
                    self.origins.resize(self.graph.all_choices().len(), variant);
                }
                self.graph.end_state();
            }
        }
    }

    /// Adds at least one choice for a variant to the state under construction.
    fn write_variant(&mut self, variant: usize, layer: Layer) {
        if self.colouring.is_ill_defined(variant) {
            return self.write_ill_defined();
        }

        // A run that counts as staying is worth 0, once any complement is taken.
        let is_complement: bool = self.query.measure == Measure::Avoid;
        let stop: Option<bool> = match self.query.labels[variant] {
            label if !layer.is_delayed => label.stop().map(|value| value != is_complement),
            Label::Stop(_) => Some(false),
            Label::Moving | Label::StopAfterDelay(_) => None,
        };
        if let Some(value) = stop {
            return self.write_end(value);
        }
        let Some(next) = layer.next else {
            return self.write_end(false);
        };

        let graph: &Graph = &self.query.graph;
        for choice in graph.choices(variant) {
            let mut edges: Vec<Edge> = graph.edges(choice).to_vec();
            for edge in &mut edges {
                edge.successor = self.copy_of(edge.successor, next);
            }
            let reward: FunctionId = if layer.is_delayed {
                FunctionId::ZERO
            } else {
                graph.earning(choice).reward
            };
            self.graph.push_choice(edges, Earning::of_step(reward));
        }
    }

    /// Adds the choice that suits the bound best: the value 0 under an upper bound, and else 1 or
    /// infinity.
    fn write_ill_defined(&mut self) {
        let own_state: usize = self.graph.states().end;
        match self.side {
            Side::Upper => self.write_end(false),
            Side::Lower if self.query.measure.is_probability() => self.write_end(true),
            Side::Lower => self.write_jump(own_state, FunctionId::ONE),
        }
    }

    /// Adds a choice that leads to the stop with the value 1 or 0.
    fn write_end(&mut self, is_one: bool) {
        self.write_jump(usize::from(is_one), FunctionId::ZERO);
    }

    fn write_jump(&mut self, successor: usize, reward: FunctionId) {
        let edge = Edge {
            successor,
            weight: FunctionId::ONE,
        };
        self.graph.push_choice([edge], Earning::of_step(reward));
    }
}
