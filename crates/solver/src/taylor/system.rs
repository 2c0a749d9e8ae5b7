//! The equations of an unbounded query with polynomial rows, and Taylor-model bounds on them.
//!
//! A *node* is an unknown, and a *row* is one of its choices. Each row is multiplied by its
//! denominator, which turns its probabilities into polynomial *weights*. A bound gives each node
//! `s` a polynomial `U(s)` and a remainder `ρ(s)`. The variables of `U` are some of the parameters,
//! its *axes*, each scaled to run from -1 to 1 over the box. All over the box, a row with the
//! reward `r` and the weights `w` must satisfy
//!
//! ```text
//! r + Σ w(t) (U(t) - U(s))  +  Σ w(t) (ρ(t) - ρ(s))  ≤  0.
//! ```
//!
//! An upper bound on a maximum, or a lower bound on a minimum, needs this for every row of a node.
//! The other bounds need it for one row.
//!
//! `U` is the Taylor polynomial at the centre of the box. The first part is then small, and has an
//! upper bound, the *residual bound*. The remainders are the values of a lifting game that has the
//! residual bounds as its rewards. With `U = 0`, all this is parameter lifting.
//!
//! In a *lifting game*, an adversary, *nature*, maximises the value by choosing one Bernstein
//! control point of each row. For a proof, the game's values are *inflated*: raised a little in
//! each step, to cover the checker's rounding.
//!
//! A lower bound is an upper bound on the negated value. So values here are *signed*: multiplied by
//! 1 for an upper bound, and by -1 for a lower one. A *task* asks for a bound over one box that
//! keeps the signed value below `task.limit()`.
//!
//! Node 1 is a constant, which stands for the states of probability 1. Its signed value is thus 1
//! or -1. No edge leads to it in a reward query, whose targets belong to node 0, the constant 0.

use std::sync::Arc;

use parasyn_linear::LinearMethod;
use parasyn_model::doubles::SideSign;
use parasyn_model::{Budget, FunctionTable, Interval, NodeId, RowId, Side, StateId};
use parasyn_numerics::Qualitative;
use parasyn_numerics::taylor::{
    BoxPolynomial, ByBranches, ControlPoints, Expander, INFINITE_REMAINDER, Layout, Layouts,
    PolynomialRows,
};
use parasyn_problem::Query;
use parasyn_problem::proof::{FeedbackValues, InitialStates, Shape, TaylorProof, Truncation};

use super::coefficients;
use crate::boxes::{BoxTask, ProvenBound};
use crate::failure::Failure;
use crate::lifting::game::{Game, Moves, Rules};
use crate::settings::taylor_system::{
    ITERATION_NOISE, LEAST_VALUE_BEFORE_A_TRAP, POLYNOMIAL_MISMATCH, REWARD_CUT_OFF,
    VALUE_OF_A_TRAP,
};
use crate::system::{EquationSystem, NodeMerging};

/// All that the boxes with one *support* have in common. Those are boxes in which the same
/// probabilities and rewards may be positive.
pub struct TaylorSystems {
    system: Arc<EquationSystem>,
    proof_states: Arc<Vec<StateId>>,
    may_vanish: bool,
    query: Query,
    region: Vec<Interval>,
    /// `None` where a row is no quotient of small polynomials.
    by_branches: ByBranches<Option<Arc<TaylorSystem>>>,
    budget: Budget,
}

/// All that the boxes have in common in which each `min`, `max` and `abs` also takes the same
/// branch.
pub struct TaylorSystem {
    /// The equations.
    pub system: Arc<EquationSystem>,
    /// Their rows, as polynomials.
    pub rows: PolynomialRows,
    /// The states whose polynomials and remainders a proof stores: those in SCCs.
    pub proof_states: Arc<Vec<StateId>>,
    /// Whether a transition or a reward is 0 in some part of such a box.
    pub may_vanish: bool,
    query: Query,
    /// The node of each initial state. `None` where the value is infinite.
    initial_nodes: Vec<Option<NodeId>>,
    layouts: Layouts,
    /// The relative error of the linear solves, which the inflation must exceed. It counts as 0 if
    /// all SCCs are solved by elimination.
    noise: f64,
    budget: Budget,
}

/// The initial state that decides a task: the worst if all must meet the threshold, and else the
/// best.
pub struct Deciding {
    /// Its signed value.
    pub value: f64,
    /// Its node. `None` if the value is infinite.
    pub node: Option<NodeId>,
}

/// A polynomial bound in the deciding initial state, before it is inflated for a proof.
pub struct Preview {
    /// The polynomial plus the remainder.
    pub bound: BoxPolynomial,
    /// The remainder alone.
    pub remainder: f64,
}

/// The result of [`TaylorSystem::polynomial_bound`].
pub struct Attempt {
    /// What the bound looks like.
    pub preview: Preview,
    /// The bound with its proof, if it looked useful.
    pub proven: Option<Arc<ProvenBound>>,
}

impl TaylorSystems {
    /// For boxes within `region`.
    pub fn new(
        query: &Query,
        qualitative: &Qualitative,
        may_vanish: bool,
        table: &FunctionTable,
        region: &[Interval],
        budget: &Budget,
    ) -> TaylorSystems {
        // An end component without reward is collapsed into one node, unless a transition may
        // vanish, which could split it. The system is solved for many boxes, and no scheduler is
        // read off it.
        let merging = NodeMerging {
            collapse: !may_vanish,
            reused: true,
            keep_decisions: false,
        };
        let mut system = EquationSystem::new(query, qualitative, query.graph.initial(), merging);
        TaylorSystems {
            proof_states: Arc::new(std::mem::take(&mut system.cyclic_states)),
            by_branches: ByBranches::new(&system.equations, table, region),
            system: Arc::new(system),
            may_vanish,
            query: query.clone(),
            region: region.to_vec(),
            budget: budget.clone(),
        }
    }

    /// The system for a box. Fails if a row is no quotient of small polynomials there.
    pub fn over(
        &self,
        table: &FunctionTable,
        ranges: &[Interval],
    ) -> Result<Arc<TaylorSystem>, Failure> {
        let system = self.by_branches.get_or_build(table, ranges, |branches| {
            let rows = PolynomialRows::new(&self.system.equations, table, &self.region, branches)?;
            Some(Arc::new(TaylorSystem::new(self, rows)))
        });
        system.ok_or(Failure::Unsupported)
    }
}

impl TaylorSystem {
    /// Completes the equations of `systems` with their rows.
    fn new(systems: &TaylorSystems, rows: PolynomialRows) -> TaylorSystem {
        let TaylorSystems {
            system,
            query,
            budget,
            ..
        } = systems;
        let uses_iteration: bool = (0..system.sccs.len())
            .any(|scc| matches!(system.linear_method(scc, budget), LinearMethod::Iteration));
        let initial: &[StateId] = query.graph.initial();
        TaylorSystem {
            query: query.clone(),
            noise: if uses_iteration { ITERATION_NOISE } else { 0.0 },
            initial_nodes: initial.iter().map(|&state| system.node_of(state)).collect(),
            proof_states: Arc::clone(&systems.proof_states),
            system: Arc::clone(system),
            rows,
            layouts: Layouts::default(),
            may_vanish: systems.may_vanish,
            budget: budget.clone(),
        }
    }

    /// The Bernstein control points of all rows over a box.
    pub fn control_points(&self, ranges: &[Interval]) -> Result<ControlPoints, Failure> {
        self.rows.over(ranges).ok_or(Failure::Unsupported)
    }

    /// The game of parameter lifting, not yet solved. Fails if nature can make a value infinite,
    /// and no scheduler helps the bound.
    pub fn lifting_game<'a>(
        &'a self,
        task: &BoxTask<'_>,
        points: &'a ControlPoints,
    ) -> Result<Game<'a>, Failure> {
        let rules: Rules<'a> = self.rules(task, &points.values);
        let value_of_node_one: f64 = task.side.sign();
        let mut game = Game::new(rules, value_of_node_one);

        // Where transitions vanish, nature may be able to keep a run in an SCC for ever, in a
        // *trap*. This matters only if such a run is worth more to nature than `rules.floor`, for
        // which it may end the run anywhere. `find_traps` gives the trapped nodes the value of such
        // a run.
        if rules.rewards_staying() {
            let has_traps: bool = game.find_traps();
            if has_traps && rules.staying == Some(f64::INFINITY) {
                // A scheduler that helps the bound may be able to avoid the traps.
                let may_avoid: bool =
                    !rules.needs_every_row && !self.query.graph.is_deterministic();
                if !may_avoid || task.limit() >= LEAST_VALUE_BEFORE_A_TRAP {
                    return Err(Failure::NotFinite);
                }
                game.rules.staying = Some(VALUE_OF_A_TRAP);
            }
        }
        Ok(game)
    }

    /// The constant bound that a solved lifting game gives. The caller must have seen that the
    /// game's value is below the task's limit. Fails if inflation does not keep it there.
    pub fn constant_bound(
        &self,
        task: &BoxTask<'_>,
        game: &Game<'_>,
    ) -> Result<Arc<ProvenBound>, Failure> {
        // Without cycles, the checker computes all values by itself, so none needs inflation.
        let inflated: Game<'_>;
        let values: &[f64] = if self.system.sccs.is_empty() {
            &game.values
        } else {
            inflated = game.inflated(
                // No node gets more than the usual inflation.
                |_| 0.0,
                |game| self.deciding(task, |node| game.values[node]).value < task.limit(),
            )?;
            &inflated.values
        };

        let layout: Arc<Layout> = self.layout(Shape::CONSTANT)?;
        let mut numbers: Vec<f64> = self.proof_nodes().map(|node| values[node]).collect();
        if has_infinite_traps(game) {
            for number in numbers
                .iter_mut()
                .filter(|number| **number >= LEAST_VALUE_BEFORE_A_TRAP)
            {
                *number = INFINITE_REMAINDER;
            }
        }
        // The polynomial is 0, and the remainder is the whole bound.
        Ok(self.proven_bound(task, &layout, numbers, |node| {
            BoxPolynomial::new(&layout.monomials, &[0.0], values[node])
        }))
    }

    /// A polynomial bound whose variables and degree `shape` gives. Inflation takes further solves,
    /// so the bound gets a proof only if its preview `is_useful`.
    pub fn polynomial_bound(
        &self,
        task: &BoxTask<'_>,
        points: &ControlPoints,
        shape: Shape<'_>,
        is_useful: impl Fn(&Preview) -> bool,
    ) -> Result<Attempt, Failure> {
        let layout: Arc<Layout> = self.layout(shape)?;
        let mut expander = Expander::new(
            &self.system.equations,
            &self.rows,
            &layout,
            points,
            task.side,
            self.query.direction,
        );
        let policy: Vec<RowId> = self.expand_at_centre(task, &layout, &mut expander)?;

        // The game for the remainders has the residual bounds in place of the rewards, and starts
        // from the rows that are best at the centre. No remainder is taken below 0. That of node 1
        // is 0, since its polynomial is exact.
        //
        // Traps are not looked for, since `rules.staying` is a value and not a remainder. It is
        // left set so that, if transitions may vanish, `inflated` demands strict inequalities.
        // Those rule out that a run stays for ever.
        let mut rules: Rules<'_> = self.rules(task, &points.values);
        rules.floor = 0.0;
        rules.moves.residual_bounds = Some(&expander.residual_bounds);
        let remainder_of_node_one: f64 = 0.0;
        let mut remainders = Game::new(rules, remainder_of_node_one);
        remainders.policy = policy;
        remainders.solve()?;

        let deciding: Deciding = self.deciding(task, |node| {
            expander.polynomial(node)[0] + remainders.values[node]
        });
        let start: NodeId = deciding.node.ok_or(Failure::NotFinite)?;
        let remainder: f64 = remainders.values[start];
        let preview = Preview {
            bound: BoxPolynomial::new(&layout.monomials, expander.polynomial(start), remainder),
            remainder,
        };
        if !is_useful(&preview) {
            return Ok(Attempt {
                preview,
                proven: None,
            });
        }

        if !self.system.sccs.is_empty() {
            // The proof has no polynomials for the states outside SCCs, and the checker computes
            // them itself. It merges fewer states than our equations do, so its sums are rounded
            // differently. Each node gets extra inflation for that difference. Any result is
            // accepted: the caller compares it with the threshold.
            remainders = remainders.inflated(
                |node| POLYNOMIAL_MISMATCH * norm(expander.polynomial(node)),
                |_| true,
            )?;
        }
        // For each state, a proof stores the coefficients and then the remainder.
        let mut numbers = Vec::<f64>::new();
        for node in self.proof_nodes() {
            numbers.extend(expander.polynomial(node));
            numbers.push(remainders.values[node]);
        }
        let proven: Arc<ProvenBound> = self.proven_bound(task, &layout, numbers, |node| {
            BoxPolynomial::new(
                &layout.monomials,
                expander.polynomial(node),
                remainders.values[node],
            )
        });
        Ok(Attempt {
            preview,
            proven: Some(proven),
        })
    }

    /// Gives `expander` the polynomials and their residual bounds. Returns a row for each node: up
    /// to the last SCC the one that is best at the centre of the box, and after it an arbitrary
    /// one.
    ///
    /// Those rows come from a lifting game in which the axes are fixed at the centre, so that
    /// nature sets only the other parameters. If all parameters are axes, this is the plain MDP at
    /// the centre. The game is solved only up to the last SCC, since `expander` chooses the row of
    /// a node on no cycle by itself.
    fn expand_at_centre(
        &self,
        task: &BoxTask<'_>,
        layout: &Layout,
        expander: &mut Expander<'_>,
    ) -> Result<Vec<RowId>, Failure> {
        // The game cannot borrow the rows' Taylor coefficients while `expander` changes, so it gets
        // a copy. Without SCCs it solves no node, and reads none.
        let terms: Vec<f64> = if self.system.sccs.is_empty() {
            Vec::new()
        } else {
            expander.terms.clone()
        };
        let mut rules: Rules<'_> = self.rules(task, &terms);
        // With a layout, nature's moves are only the constant coefficients among `terms`, which are
        // the rows at the centre.
        rules.moves.layout = Some(layout);

        let value_of_node_one: f64 = task.side.sign();
        let mut centre = Game::new(rules, value_of_node_one);
        centre.solve_before(self.system.cyclic_end())?;
        coefficients::expand(expander, &mut centre)?;
        Ok(centre.policy)
    }

    /// The initial state that decides a task, given the signed value of each node.
    pub fn deciding(&self, task: &BoxTask<'_>, value_of: impl Fn(NodeId) -> f64) -> Deciding {
        // The greatest signed value is the worst, and the least is the best.
        let deciding_end: Side = match task.starts {
            InitialStates::Every => Side::Upper,
            InitialStates::Any => Side::Lower,
        };
        let infinite: f64 = task.side.sign() * f64::INFINITY;
        self.initial_nodes
            .iter()
            .map(|&node| Deciding {
                value: node.map_or(infinite, &value_of),
                node,
            })
            .reduce(|first, second| {
                if deciding_end.exceeds(&second.value, &first.value) {
                    second
                } else {
                    first
                }
            })
            // This default applies only if there is no initial state.
            .unwrap_or(Deciding {
                value: 0.0,
                node: None,
            })
    }

    /// The rules of a lifting game. `numbers` holds the weights and the reward of each control
    /// point, or the rows' Taylor coefficients if the caller goes on to set `moves.layout`.
    fn rules<'a>(&'a self, task: &BoxTask<'_>, numbers: &'a [f64]) -> Rules<'a> {
        let sign: f64 = task.side.sign();
        // Nature may stop at any node for the value `floor`, so no signed value is lower. That is
        // sound for any floor, since a higher signed value is only a weaker bound. For a lower
        // bound on a reward there is no least signed value. Then rewards are cut off at a large
        // multiple of the threshold: inflation is relative, so that of a huge reward would outweigh
        // the values near the threshold. This needs a positive threshold, which `UnboundedMethod`
        // ensures.
        let least_possible: f64 = sign * self.query.extreme(task.side.opposite());
        let floor: f64 = if least_possible.is_finite() {
            least_possible
        } else {
            -REWARD_CUT_OFF * task.threshold.abs()
        };
        Rules {
            system: &self.system,
            moves: Moves {
                equations: &self.system.equations,
                rows: &self.rows,
                numbers,
                layout: None,
                residual_bounds: None,
                sign,
            },
            // An upper bound on a maximum, or a lower bound on a minimum, must hold for every row
            // of a node. Otherwise one row is enough.
            needs_every_row: self.query.direction.side() == task.side,
            floor,
            // The signed value of a run that nature keeps among the nodes for ever.
            staying: self
                .may_vanish
                .then(|| sign * self.query.value_of_staying()),
            noise: self.noise,
            budget: &self.budget,
        }
    }

    /// The cached tables for multiplying the rows with polynomials of this shape.
    fn layout(&self, shape: Shape<'_>) -> Result<Arc<Layout>, Failure> {
        self.layouts
            .get(&self.rows, shape.axes, shape.degree)
            .ok_or(Failure::Unsupported)
    }

    /// The node of each state that a proof stores. None is skipped, since each lies in an SCC of
    /// the equations.
    fn proof_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.proof_states
            .iter()
            .filter_map(|&state| self.system.node_of(state))
    }

    /// Wraps the `numbers` of a proof, and the bound that it gives each initial state's node.
    fn proven_bound(
        &self,
        task: &BoxTask<'_>,
        layout: &Layout,
        numbers: Vec<f64>,
        bound_of: impl Fn(NodeId) -> BoxPolynomial,
    ) -> Arc<ProvenBound> {
        let proof = TaylorProof {
            ranges: task.ranges.to_vec(),
            axes: layout.axes.clone(),
            degree: layout.monomials.degree,
            feedback: FeedbackValues {
                states: Arc::clone(&self.proof_states),
                values: numbers,
            },
            // Only a long-run average has biases, and the checker reads `truncation` only for a
            // transient query.
            biases: Vec::new(),
            truncation: Truncation::Dropped,
            tolerance: None,
            has_polynomial_feedback: false,
        };
        Arc::new(ProvenBound {
            proof: Arc::new(proof),
            polynomials: self
                .initial_nodes
                .iter()
                .map(|node| node.map(&bound_of))
                .collect(),
        })
    }
}

/// Whether a game of [`TaylorSystem::lifting_game`] has nodes whose value stands for infinity.
pub fn has_infinite_traps(game: &Game<'_>) -> bool {
    game.rules.staying == Some(VALUE_OF_A_TRAP)
}

/// The sum of a polynomial's absolute coefficients, which bounds it all over the box, where each
/// variable lies in `[-1, 1]`.
fn norm(coefficients: &[f64]) -> f64 {
    coefficients
        .iter()
        .map(|coefficient| coefficient.abs())
        .sum()
}
