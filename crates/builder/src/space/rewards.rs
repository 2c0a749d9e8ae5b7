//! Evaluates a reward structure in all states, when a property first uses it.
//!
//! A structure of a program is a list of *items*, `guard : value` for states and
//! `[action] guard : value` for actions. The reward of a state or an action is the sum of the
//! values of its items whose guards hold. Only that sum must be non-negative; a single item may be
//! negative. A choice that merges several actions earns their expected reward.
//!
//! An item `[] guard : value` belongs to the action with the empty name, and is no state item.

use parasyn_model::{Condition, FunctionId, FunctionTable, Graph, Model, Rational};
use parasyn_syntax::program::RewardItem;
use parasyn_syntax::term::Structure;
use parasyn_syntax::{Error, Term, TermKind, Uses};
use rustc_hash::FxHashMap;

use super::reward_values::{NamedRewards, RewardValues};
use super::{Origin, StateSpace};
use crate::distribution::abbreviated;
use crate::states::layout::Layout;
use crate::terms::compile::{Code, Compiler};
use crate::terms::memo::Memo;
use crate::terms::pins::PinIndex;
use crate::terms::symbolic::function_of;

impl StateSpace {
    /// The names of the reward structures, in their order. A structure without a name has the empty
    /// one.
    pub fn reward_names(&self) -> Vec<&str> {
        match &self.origin {
            Origin::Program(program) => program
                .rewards
                .iter()
                .map(|rewards| rewards.name.as_str())
                .collect(),
            Origin::Explicit(listed) => {
                listed.iter().map(|rewards| rewards.name.as_str()).collect()
            }
        }
    }

    /// The values of a reward structure.
    ///
    /// `model` must be a copy of this space's model. It gains the functions of the rewards, and the
    /// conditions under which they are defined and non-negative.
    pub fn rewards(&self, structure: Structure, model: &mut Model) -> Result<RewardValues, Error> {
        let Structure::Declared(index) = structure else {
            // The only other structure is the built-in one, which counts steps or, in a CTMC, time.
            let mut values = RewardValues::zero(model);
            values.of_state.fill(FunctionId::ONE);
            return Ok(values);
        };

        let mut evaluator = RewardEvaluator {
            layout: &self.layout,
            model,
            is_checked: Vec::new(),
        };
        match &self.origin {
            Origin::Program(program) => {
                let items: CompiledItems<'_> = self.compile_items(&program.rewards[index].items)?;
                self.evaluate_items(items, &mut evaluator)
            }
            Origin::Explicit(listed) => {
                let NamedRewards { name, values } = &listed[index];
                for &reward in values.of_state.iter().chain(&values.of_choice) {
                    evaluator.constrain_non_negative(reward).map_err(|error| {
                        Error::new(format!("in the reward model \"{name}\", {error}"))
                    })?;
                }
                Ok(values.clone())
            }
        }
    }

    /// Checks and compiles the items of a structure, and groups them by their actions.
    fn compile_items<'a>(&'a self, items: &'a [RewardItem]) -> Result<CompiledItems<'a>, Error> {
        let action_names: &[String] = self.action_names();
        let action_numbers: FxHashMap<&String, usize> = action_names.iter().zip(0..).collect();

        let mut compiler = Compiler::new(&self.layout);
        let mut of_state = Vec::<CompiledItem<'a>>::new();
        let mut of_action: Vec<Vec<CompiledItem<'a>>> =
            action_names.iter().map(|_| Vec::new()).collect();
        for item in items {
            self.check_item(item)?;
            let compiled = CompiledItem {
                source: item,
                guard: compiler.compile(&item.guard),
                values: Memo::new(&self.layout, [&item.value]),
            };
            match &item.action {
                None => of_state.push(compiled),
                // An item for an action that the model lacks never applies.
                Some(name) => {
                    if let Some(&action) = action_numbers.get(name) {
                        of_action[action].push(compiled);
                    }
                }
            }
        }

        Ok(CompiledItems {
            of_state: ItemList::new(of_state, &self.layout),
            of_action: of_action
                .into_iter()
                .map(|items| ItemList::new(items, &self.layout))
                .collect(),
        })
    }

    /// Fails if an item uses a constant that has no value, or has a parameter in its guard.
    fn check_item(&self, item: &RewardItem) -> Result<(), Error> {
        item.value.clone().require_defined()?;
        let guard: Term = item.guard.clone().require_defined()?;
        if let Some(leaf) = guard.first_leaf(Uses::PARAMETERS)
            && let TermKind::Parameter(index) = leaf.kind()
        {
            let name: &str = &self.model.parameters[*index];
            return Err(Error::at(
                &item.span,
                format!("parameter `{name}` occurs in the guard of a reward"),
            ));
        }
        Ok(())
    }

    /// The reward of each state and each choice.
    fn evaluate_items(
        &self,
        mut items: CompiledItems<'_>,
        evaluator: &mut RewardEvaluator<'_>,
    ) -> Result<RewardValues, Error> {
        let graph: &Graph = &self.model.graph;
        let has_action_items: bool = items.of_action.iter().any(|list| !list.items.is_empty());

        let mut values = RewardValues::zero(&self.model);
        for state in graph.states() {
            let packed: &[u64] = self.packed(state);
            values.of_state[state] = evaluator.sum(&mut items.of_state, packed)?;
            if !has_action_items {
                continue;
            }

            // A choice may merge several commands, as in a DTMC in which several are enabled. Each
            // `share` gives the action of one, and the probability that it is taken. The reward of
            // the choice is Σ probability · reward.
            for choice in graph.choices(state) {
                for share in self.actions.of_choice(choice) {
                    let reward: FunctionId =
                        evaluator.sum(&mut items.of_action[share.action as usize], packed)?;
                    let functions: &mut FunctionTable = &mut evaluator.model.functions;
                    let weighted: FunctionId = functions.multiply(reward, share.probability);
                    values.of_choice[choice] = functions.add(values.of_choice[choice], weighted);
                }
            }
        }
        Ok(values)
    }
}

/// The items of one reward structure.
struct CompiledItems<'a> {
    /// The items without an action.
    of_state: ItemList<'a>,
    /// The items of each action.
    of_action: Vec<ItemList<'a>>,
}

/// Items whose values are added.
struct ItemList<'a> {
    items: Vec<CompiledItem<'a>>,
    /// If there are many items, an index that finds the few whose guards can hold in a state. It
    /// goes by their *pins*: conjuncts such as `x=3`, which fix the value of a variable.
    pins: Option<PinIndex>,
}

impl<'a> ItemList<'a> {
    fn new(items: Vec<CompiledItem<'a>>, layout: &Layout) -> ItemList<'a> {
        let guards = items.iter().map(|item| &item.source.guard);
        ItemList {
            pins: PinIndex::new(guards, layout),
            items,
        }
    }
}

/// An item that is prepared for being evaluated in many states.
struct CompiledItem<'a> {
    /// The item as the program has it.
    source: &'a RewardItem,
    /// Evaluates the guard to 0 or 1, or to `None` after a fault such as a division by zero.
    guard: Code<'a>,
    /// Caches the value of the item, so that it is not computed anew in every state.
    values: Memo<FunctionId>,
}

/// A reward that is this negative constant.
#[derive(Debug, thiserror::Error)]
#[error("a reward is negative: {}", abbreviated(.0))]
struct NegativeReward(Rational);

/// Computes rewards, and adds their functions and conditions to a model.
struct RewardEvaluator<'a> {
    layout: &'a Layout,
    model: &'a mut Model,
    /// Indexed by function: whether `constrain_non_negative` has seen it. A function beyond the end
    /// of the list has not been seen.
    is_checked: Vec<bool>,
}

impl RewardEvaluator<'_> {
    /// The sum of the items of `list` whose guards hold in `state`, which holds the values of the
    /// variables packed into words. The sum is also constrained to be non-negative.
    #[inline]
    fn sum(&mut self, list: &mut ItemList<'_>, state: &[u64]) -> Result<FunctionId, Error> {
        match &list.pins {
            Some(pins) => {
                let candidates = pins
                    .candidates(state)
                    .into_iter()
                    .map(|position| position as usize);
                self.sum_over(&mut list.items, candidates, state)
            }
            None => {
                let all = 0..list.items.len();
                self.sum_over(&mut list.items, all, state)
            }
        }
    }

    /// [`RewardEvaluator::sum`] over the items at `positions`.
    #[inline]
    fn sum_over(
        &mut self,
        items: &mut [CompiledItem<'_>],
        positions: impl Iterator<Item = usize>,
        state: &[u64],
    ) -> Result<FunctionId, Error> {
        let mut sum = FunctionId::ZERO;
        let mut last_added: Option<&RewardItem> = None;
        for position in positions {
            let item: &mut CompiledItem<'_> = &mut items[position];
            let Some(guard) = (item.guard)(state) else {
                return Err(self.layout.explain_failure(&item.source.guard, state));
            };
            if guard != 0 {
                let value: FunctionId = self.value_of(item, state)?;
                sum = self.model.functions.add(sum, value);
                last_added = Some(item.source);
            }
        }

        // An error about the sum points to its last item. Without an item, the sum is 0.
        if let Some(item) = last_added
            && let Err(negative) = self.constrain_non_negative(sum)
        {
            let error = Error::ill_defined(&item.span, negative.to_string());
            return Err(self.layout.in_state(error, state));
        }
        Ok(sum)
    }

    /// The value of an item in the packed `state`. The conditions under which the value is defined
    /// are added to the model.
    #[inline]
    fn value_of(
        &mut self,
        item: &mut CompiledItem<'_>,
        state: &[u64],
    ) -> Result<FunctionId, Error> {
        item.values.get_or_compute(state, || {
            function_of(
                &item.source.value,
                &mut self.model.functions,
                &mut |condition| self.model.conditions.push(condition),
                &|term| self.layout.evaluate(term, state),
            )
        })
    }

    /// Refuses a negative constant. For a function of the parameters, adds the condition
    /// `reward >= 0` to the model.
    ///
    /// Each function is examined only once, so a second call would accept a constant that the first
    /// has refused. The caller must therefore stop at the first error.
    #[inline]
    fn constrain_non_negative(&mut self, reward: FunctionId) -> Result<(), NegativeReward> {
        if self.is_checked.get(reward.index()) == Some(&true) {
            return Ok(());
        }
        self.is_checked.resize(self.model.functions.count(), false);
        self.is_checked[reward.index()] = true;

        match self.model.functions.as_constant(reward) {
            Some(value) if *value < Rational::ZERO => return Err(NegativeReward(value.clone())),
            Some(_) => {}
            None => self.model.conditions.push(Condition::non_negative(reward)),
        }
        Ok(())
    }
}
