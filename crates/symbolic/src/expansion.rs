//! Expands the value of a query into one rational function, within limits on its size.
//!
//! This runs state elimination in the field ℚ(x₁, …, xₙ), whose variables are the parameters. The
//! result can have exponentially many terms, so every operation is tested against an [`Allowance`].
//!
//! The operations of a [`Field`] cannot fail. The first one that exceeds a limit therefore records
//! the reason in the shared [`Expansion`]. From then on all operations return a placeholder at
//! once, and the elimination discards its result.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use parasyn_model::{Budget, FunctionTable, Rational, Stop};
use parasyn_numerics::Field;
use parasyn_problem::Query;
use tracing::{debug, info};

use crate::elimination::{Algebra, Failure, value_in};
use crate::polynomial::{GcdFailure, MAX_VARIABLES};
use crate::rational_function::RationalFunction;
use crate::settings::expansion::{COST_OF_CANCELLING, MAX_DEGREE, MAX_PRODUCTS_PER_TERM};

/// The limits on an expansion.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// The most terms in any intermediate function, in its numerator and denominator together.
    pub terms: usize,
    /// The most work in all, counted in products of two terms.
    pub work: usize,
}

impl RationalFunction {
    /// The value of a query on a Markov chain, or `None` if it is infinite.
    ///
    /// `variables` lists the parameters that occur, at most [`MAX_VARIABLES`] of them. Variable `i`
    /// of the result stands for the parameter `variables[i]`. The result is valid at the valuations
    /// at which no transition vanishes.
    pub fn of(
        query: &Query,
        table: &FunctionTable,
        variables: &[usize],
        allowance: Allowance,
        budget: &Budget,
    ) -> Result<Option<RationalFunction>, Failure> {
        debug_assert!(variables.len() <= MAX_VARIABLES);
        let expansion = Expansion {
            variables,
            allowance,
            work: AtomicUsize::new(0),
            budget,
            stop: OnceLock::new(),
        };

        // The `Algebra` is `&Expansion`, so that its values can borrow the expansion; hence the
        // second `&`.
        let outcome = value_in(&&expansion, query, table, budget);
        info!(
            states = query.graph.state_count(),
            variables = variables.len(),
            work = expansion.work.load(Ordering::Relaxed),
            failure = ?outcome.as_ref().err(),
            "ran state elimination on rational functions"
        );
        Ok(outcome?.map(|value| value.function))
    }
}

/// What all operations of one expansion share.
#[derive(Debug)]
struct Expansion<'a> {
    /// The parameter for which each variable stands.
    variables: &'a [usize],
    /// The limits on size and work.
    allowance: Allowance,
    /// The work so far, in products of two terms.
    work: AtomicUsize,
    /// The limits on time and memory.
    budget: &'a Budget,
    /// Why the expansion was given up, once it has been.
    stop: OnceLock<Stop>,
}

/// An operation on two rational functions.
type Operation = fn(&RationalFunction, &RationalFunction) -> Result<RationalFunction, GcdFailure>;

impl Expansion<'_> {
    /// Performs an operation, unless it or an earlier one exceeds a limit.
    fn perform(
        &self,
        operation: Operation,
        left: &RationalFunction,
        right: &RationalFunction,
    ) -> Result<RationalFunction, Stop> {
        if let Some(stop) = self.stop.get() {
            return Err(stop.clone());
        }
        self.budget.check()?;
        self.count_work(left, right)?;

        let result: RationalFunction = operation(left, right)
            .map_err(|failure| self.too_large(&format!("gcd: {failure:?}")))?;
        if result.term_count() > self.allowance.terms {
            return Err(self.too_large("terms"));
        }
        if result.degrees().iter().any(|&degree| degree > MAX_DEGREE) {
            return Err(self.too_large("degree"));
        }
        Ok(result)
    }

    /// Adds the estimated work of an operation to the total, and fails if that work or the total is
    /// too large.
    fn count_work(&self, left: &RationalFunction, right: &RationalFunction) -> Result<(), Stop> {
        // An operation cannot be interrupted, so one that takes more than `MAX_PRODUCTS_PER_TERM`
        // products for each term that its result may have is refused before it starts.
        let products: usize = left.term_count() * right.term_count();
        if products / MAX_PRODUCTS_PER_TERM > self.allowance.terms {
            return Err(self.too_large("work of one operation"));
        }

        // One unit of work is a product of two terms together with its share of the gcds, which
        // take about `COST_OF_CANCELLING` times as long as the product. With denominators of one
        // term the gcds are trivial, so the operation counts that much less.
        let work: usize = if left.has_monomial_denominator() && right.has_monomial_denominator() {
            products / COST_OF_CANCELLING
        } else {
            products
        };
        // This compares the total before this operation, so the last operation may overshoot.
        if self.work.fetch_add(work, Ordering::Relaxed) > self.allowance.work {
            return Err(self.too_large("total work"));
        }
        Ok(())
    }

    /// Logs which limit was exceeded, and returns the message that users get for any of them.
    fn too_large(&self, limit: &str) -> Stop {
        debug!(limit, "the expansion passed a limit");
        Stop::TooLarge(format!(
            "the function grows beyond {} terms, or too large to reduce",
            self.allowance.terms
        ))
    }
}

/// A rational function as a value of the elimination.
#[derive(Clone, Debug)]
struct LimitedFunction<'a> {
    /// The function; a meaningless placeholder once the expansion has been given up.
    function: RationalFunction,
    /// The expansion whose limits apply. Constants have none, since [`Field`] creates them without
    /// any context. Every value that was computed from a parameter has it.
    expansion: Option<&'a Expansion<'a>>,
}

impl<'a> LimitedFunction<'a> {
    /// Performs an operation under the limits of the expansion, if either operand refers to it.
    fn combine(&self, operation: Operation, other: &LimitedFunction<'a>) -> LimitedFunction<'a> {
        let expansion: Option<&'a Expansion<'a>> = self.expansion.or(other.expansion);
        let result: Option<RationalFunction> = match expansion {
            // The gcd of two constants never fails.
            None => operation(&self.function, &other.function).ok(),
            Some(expansion) => {
                match expansion.perform(operation, &self.function, &other.function) {
                    Ok(function) => Some(function),
                    Err(stop) => {
                        // Only the first reason is kept.
                        let _ = expansion.stop.set(stop);
                        None
                    }
                }
            }
        };

        // The placeholder is 1, because the elimination may divide by it.
        let function = result.unwrap_or_else(|| RationalFunction::constant(&Rational::ONE));
        LimitedFunction {
            function,
            expansion,
        }
    }
}

impl Field for LimitedFunction<'_> {
    fn zero() -> Self {
        Self::from_rational(&Rational::ZERO)
    }

    fn one() -> Self {
        Self::from_rational(&Rational::ONE)
    }

    fn from_rational(value: &Rational) -> Self {
        LimitedFunction {
            function: RationalFunction::constant(value),
            expansion: None,
        }
    }

    fn is_zero(&self) -> bool {
        self.function.is_zero()
    }

    fn plus(&self, other: &Self) -> Self {
        if self.is_zero() {
            return other.clone();
        }
        if other.is_zero() {
            return self.clone();
        }
        self.combine(RationalFunction::plus, other)
    }

    fn times(&self, other: &Self) -> Self {
        // `RationalFunction::times` and `over` require operands other than 0.
        if self.is_zero() || other.is_zero() {
            return Self::zero();
        }
        self.combine(RationalFunction::times, other)
    }

    fn over(&self, other: &Self) -> Self {
        // As for any `Field`, the caller ensures that `other` is not 0.
        if self.is_zero() {
            return Self::zero();
        }
        self.combine(RationalFunction::over, other)
    }
}

impl<'a> Algebra for &'a Expansion<'a> {
    type Value = LimitedFunction<'a>;

    fn constant(&self, value: &Rational) -> LimitedFunction<'a> {
        LimitedFunction::from_rational(value)
    }

    fn parameter(&self, parameter: usize) -> Option<LimitedFunction<'a>> {
        let variable: usize = self
            .variables
            .iter()
            .position(|&other| other == parameter)?;
        Some(LimitedFunction {
            function: RationalFunction::variable(variable),
            expansion: Some(self),
        })
    }

    fn minus(
        &self,
        left: &LimitedFunction<'a>,
        right: &LimitedFunction<'a>,
    ) -> LimitedFunction<'a> {
        left.plus(&right.times(&LimitedFunction::from_rational(&Rational::NEG_ONE)))
    }

    fn stop(&self) -> Option<Stop> {
        self.stop.get().cloned()
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, problem, query};

    use super::*;

    /// From state 0 a run enters the cycle of 1 and 2 with probability `p`, and else stays in 3.
    const TWO_BSCCS: &str = "dtmc const double p; module m s:[0..3];
        [] s=0 -> p:(s'=1) + 1-p:(s'=3); [] s=1 -> p:(s'=2) + 1-p:(s'=1); [] s=2 -> (s'=1);
        [] s=3 -> true; endmodule";

    fn expand(model: &str, bound: &str, terms: usize) -> Result<Option<[String; 2]>, Failure> {
        let problem = problem(model, bound, "0.1<=p<=0.9");
        let allowance = Allowance {
            terms,
            work: usize::MAX,
        };
        let table = &problem.model.functions;
        let function =
            RationalFunction::of(query(&problem), table, &[0], allowance, &Budget::default())?;
        Ok(function.map(|function| function.parts(&["p".into()])))
    }

    #[test]
    fn a_loop_is_eliminated() {
        assert_eq!(
            expand(RETRY, "R<=2 [F s>0]", 99).unwrap().unwrap(),
            ["1", "p"]
        );
        assert_eq!(
            expand(RETRY, "P<=0.3 [F s=1]", 99).unwrap().unwrap(),
            ["1", "2"]
        );
    }

    #[test]
    fn an_infinite_reward_has_no_function() {
        assert_eq!(expand(RETRY, "R<=2 [F s=1]", 99), Ok(None));
    }

    #[test]
    fn a_long_run_average_weighs_each_bscc() {
        assert_eq!(
            expand(TWO_BSCCS, "S<=0.3 [s=2]", 99).unwrap().unwrap(),
            ["p**2", "p + 1"]
        );
    }

    #[test]
    fn the_allowance_stops_an_expansion() {
        let outcome = expand(TWO_BSCCS, "S<=0.3 [s=2]", 2);
        assert!(matches!(outcome, Err(Failure::Stopped(Stop::TooLarge(_)))));
    }

    #[test]
    fn a_root_is_not_rational() {
        let model = RETRY.replace("s=0 : 1", "s=0 : pow(p, 0.5)");
        assert_eq!(
            expand(&model, "R<=2 [F s>0]", 99),
            Err(Failure::NotRational)
        );
    }
}
