//! Reward structures, evaluated only when a property uses them.

use parasyn_model::{Condition, FunctionId, Model, Rational};
use parasyn_syntax::program::RewardItem;
use parasyn_syntax::term::Structure;
use parasyn_syntax::{Error, Result, Term, TermKind, Uses};

use rustc_hash::FxHashMap;

use crate::distribution::shown;
use crate::space::reward_values::RewardValues;
use crate::space::{Origin, StateSpace};
use crate::states::layout::Layout;
use crate::terms::compile::{Code, Compiler, Memo};
use crate::terms::pins::PinIndex;
use crate::terms::symbolic::function_of;

struct CompiledItem<'a> {
    item: &'a RewardItem,
    guard: Code<'a>,
    memo: Memo,
}

/// The items for states, or for one action.
struct Items<'a> {
    all: Vec<CompiledItem<'a>>,
    pins: Option<PinIndex>,
}

/// Adds up items, and notes each distinct total that must not be negative.
struct Ledger<'a> {
    layout: &'a Layout,
    model: &'a mut Model,
    checked: Vec<bool>,
}

impl StateSpace {
    pub fn reward_names(&self) -> Vec<&str> {
        match &self.origin {
            Origin::Program(program) => program
                .rewards
                .iter()
                .map(|rewards| rewards.name.as_str())
                .collect(),
            Origin::Explicit(rewards) => rewards.iter().map(|rewards| rewards.0.as_str()).collect(),
        }
    }

    /// `model` is a copy of this space's model; it gains the rewards' functions and conditions.
    pub fn rewards(&self, structure: Structure, model: &mut Model) -> Result<RewardValues> {
        let Structure::Declared(structure) = structure else {
            return Ok(RewardValues {
                of_state: vec![FunctionId::ONE; model.graph.state_count()],
                of_choice: vec![FunctionId::ZERO; model.graph.choice_count()],
            });
        };
        let mut ledger: Ledger<'_> = Ledger {
            layout: &self.layout,
            model,
            checked: Vec::new(),
        };
        match &self.origin {
            Origin::Program(program) => {
                self.evaluate_items(&program.rewards[structure].items, &mut ledger)
            }
            Origin::Explicit(rewards) => {
                let (name, values) = &rewards[structure];
                let mut all = values.of_state.iter().chain(&values.of_choice);
                all.try_for_each(|&reward| ledger.check(reward))
                    .map_err(|fault| {
                        Error::new(format!("in the reward model \"{name}\", {fault}"))
                    })?;
                Ok(values.clone())
            }
        }
    }

    fn evaluate_items<'a>(
        &'a self,
        items: &'a [RewardItem],
        ledger: &mut Ledger<'_>,
    ) -> Result<RewardValues> {
        let mut compiler: Compiler<'a> = Compiler::new(&self.layout);
        let mut of_state: Vec<CompiledItem<'a>> = Vec::new();
        let mut of_action: Vec<Vec<CompiledItem<'a>>> =
            self.actions.names.iter().map(|_| Vec::new()).collect();
        let numbers: FxHashMap<&String, usize> = self.actions.names.iter().zip(0..).collect();
        for item in items {
            item.value.clone().require_defined()?;
            if let Some(TermKind::Parameter(index)) = item
                .guard
                .clone()
                .require_defined()?
                .first_leaf(Uses::PARAMETERS)
                .as_ref()
                .map(Term::kind)
            {
                return Err(Error::at(
                    &item.span,
                    format!(
                        "parameter `{}` occurs in the guard of a reward",
                        self.model.parameters[*index]
                    ),
                ));
            }
            let compiled: CompiledItem<'a> = CompiledItem {
                item,
                guard: compiler.compile(&item.guard),
                memo: Memo::new(&self.layout, [&item.value]),
            };
            match item
                .action
                .as_ref()
                .map(|action| numbers.get(action).copied())
            {
                None => of_state.push(compiled),
                Some(Some(action)) => of_action[action].push(compiled),
                Some(None) => {}
            }
        }
        let graph = &self.model.graph;
        let mut values: RewardValues = RewardValues {
            of_state: vec![FunctionId::ZERO; graph.state_count()],
            of_choice: vec![FunctionId::ZERO; graph.choice_count()],
        };
        let has_action_items: bool = of_action.iter().any(|items| !items.is_empty());
        let indexed = |all: Vec<CompiledItem<'a>>| Items {
            pins: PinIndex::new(all.iter().map(|each| &each.item.guard), &self.layout),
            all,
        };
        let (mut of_state, mut of_action): (Items<'a>, Vec<Items<'a>>) = (
            indexed(of_state),
            of_action.into_iter().map(indexed).collect(),
        );
        for state in 0..graph.state_count() {
            values.of_state[state] = ledger.total(&mut of_state, self.words(state))?;
            for choice in graph.choices(state).filter(|_| has_action_items) {
                for &(action, probability) in
                    &self.actions.blends[self.actions.of_choice[choice] as usize]
                {
                    let reward: FunctionId =
                        ledger.total(&mut of_action[action as usize], self.words(state))?;
                    let share: FunctionId = ledger.model.functions.multiply(reward, probability);
                    values.of_choice[choice] =
                        ledger.model.functions.add(values.of_choice[choice], share);
                }
            }
        }
        Ok(values)
    }
}

impl Ledger<'_> {
    #[inline]
    fn total(&mut self, items: &mut Items<'_>, state: &[u64]) -> Result<FunctionId> {
        let (
            layout,
            Model {
                functions: table,
                conditions,
                ..
            },
        ) = (self.layout, &mut *self.model);
        let mut total: FunctionId = FunctionId::ZERO;
        let mut last: Option<&RewardItem> = None;
        let candidates: Option<Vec<u32>> = items.pins.as_ref().map(|pins| pins.candidates(state));
        for position in 0..candidates.as_ref().map_or(items.all.len(), Vec::len) {
            let CompiledItem { item, guard, memo } = &mut items.all[candidates
                .as_ref()
                .map_or(position, |listed| listed[position] as usize)];
            if guard(state).ok_or_else(|| layout.fault(&item.guard, state))? != 0 {
                let value: u32 = memo.get(state, || {
                    function_of(
                        &item.value,
                        table,
                        &mut |need| conditions.push(need),
                        &|term| layout.evaluate(term, state),
                    )
                    .map(|function| function.0)
                })?;
                total = table.add(total, FunctionId(value));
                last = Some(item);
            }
        }
        match last {
            Some(item) => self
                .check(total)
                .map(|()| total)
                .map_err(|fault| layout.in_state(Error::ill_defined(&item.span, fault), state)),
            None => Ok(total),
        }
    }

    #[inline]
    fn check(&mut self, reward: FunctionId) -> std::result::Result<(), String> {
        if self.checked.get(reward.index()) == Some(&true) {
            return Ok(());
        }
        self.checked.resize(self.model.functions.count(), false);
        self.checked[reward.index()] = true;
        match self.model.functions.as_constant(reward) {
            Some(value) if *value < Rational::ZERO => {
                return Err(format!("a reward is negative: {}", shown(value)));
            }
            Some(_) => {}
            None => self.model.conditions.push(Condition::non_negative(reward)),
        }
        Ok(())
    }
}
