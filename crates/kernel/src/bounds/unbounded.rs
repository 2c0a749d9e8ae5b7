//! Bounds an unbounded value, by testing the inequalities that a [`Plan`] asks for.
//!
//! The theorem and its proof are in `rank/termination.rs`. One case is added here. A state whose
//! bound is at least the trivial one all over the box is an end too, since that bound is true. More
//! ends only add progress.

use std::sync::Arc;

use super::bound::{Bound, Fact};
use crate::error::{Error, Result, require};
use crate::inequality::{Hull, Row, RowTester, Strictness, Values};
use crate::offsets::Monomials;
use crate::query::Query;
use crate::rank::{Plan, StateTest};

impl Bound {
    /// Proves that the values bound the states that have a node in the plan, over the hull's box.
    pub fn of_unbounded(plan: &Plan, hull: &mut Hull<'_>, values: &Values) -> Result<Arc<Bound>> {
        require(
            Arc::ptr_eq(&plan.support, hull.support()),
            "the rows have another support",
        )?;
        let fits_plan: bool =
            values.side() == plan.witness.side && values.node_count() >= plan.node_count;
        require(fits_plan, "the values do not fit the plan")?;

        let monomials: Arc<Monomials> = Arc::clone(hull.frame().shape.monomials());
        let mut tester = RowTester::new(hull, &plan.witness.nodes, values)?;
        for test in &plan.state_tests {
            if !state_passes(plan, test, &mut tester, values, &monomials)? {
                return Err(Error::Inequality(test.state));
            }
        }

        let mut facts = Vec::<Fact>::new();
        for &state in &plan.support.query().initial {
            facts.push(match plan.witness.nodes[state] {
                _ if plan.is_infinite(state) => Fact::Infinite,
                Some(node) => Fact::of_node(values.node(node), hull.frame()),
                None => Fact::Nothing,
            });
        }
        Ok(Bound::new(
            plan.support.system(),
            hull.frame(),
            values.side(),
            facts,
        ))
    }
}

#[inline]
fn state_passes<'v>(
    plan: &Plan,
    test: &StateTest,
    tester: &mut RowTester<'_, '_, 'v>,
    values: &'v Values,
    monomials: &Arc<Monomials>,
) -> Result<bool> {
    let query: &Query = plan.support.query();
    let trivial: Option<bool> = query.measure.trivial(values.side());
    if values.width() == 1
        && trivial.is_some_and(|trivial| values.is_at_least(test.node, trivial, monomials))
    {
        return Ok(true);
    }

    let choices = plan.choice_tests[test.choices.clone()].iter();
    let may_stay: bool = choices.clone().any(|choice| !choice.makes_progress)
        && query
            .measure
            .staying()
            .is_some_and(|staying| values.is_at_least(test.node, staying, monomials));
    let rows = choices.map(|choice| Row {
        choice: choice.choice,
        own: values.node(test.node),
        gain: None,
        earns: true,
        strictness: if choice.makes_progress || may_stay {
            Strictness::Weak
        } else {
            Strictness::Strict
        },
    });
    let rows_pass: bool = if query.scheduler_helps(values.side()) {
        tester.any_passes(rows)?
    } else {
        tester.all_pass(rows)?
    };

    // For a polynomial, the comparison with the trivial bound takes longer than the rows.
    Ok(rows_pass
        || trivial.is_some_and(|trivial| values.is_at_least(test.node, trivial, monomials)))
}
