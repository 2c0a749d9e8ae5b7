//! Replaces the uses of an EvoChecker distribution by its members.
//!
//! After `evolve distribution d [3];`, the uses of `d` stand for `d1`, `d2`, `d3`, `d1` and so on,
//! in the order of the text. The count starts anew in each `evolve module`.

use crate::ast::{Expr, ExprKind, Model, Module, ModuleBody, Name};

/// A declared distribution.
pub(super) struct Distribution {
    pub name: Name,
    /// The number of its members, which is at least 1.
    pub count: usize,
}

/// The name of the member at this position, counted from 0.
pub(super) fn member_name(distribution: &Name, position: usize) -> Name {
    Name {
        text: format!("{}{}", distribution.text, position + 1),
        span: distribution.span.clone(),
    }
}

/// Replaces every use in the model, and lists them in its sketch.
pub(super) fn replace_uses(model: &mut Model, distributions: &[Distribution]) {
    let mut uses = Vec::<Name>::new();
    let mut is_evolved: Vec<bool> = vec![false; model.modules.len()];
    for alternatives in &mut model.sketch.alternatives {
        for (module, _) in &mut alternatives.modules {
            uses.extend(replace_in(expressions_of(module), distributions));
        }
        model.modules[alternatives.position] = alternatives.modules[0].0.clone();
        is_evolved[alternatives.position] = true;
    }

    let mut others = Vec::<&mut Expr>::new();
    others.extend(
        model
            .definitions
            .constants
            .iter_mut()
            .flat_map(|constant| &mut constant.value),
    );
    others.extend(
        model
            .definitions
            .formulas
            .iter_mut()
            .map(|formula| &mut formula.value),
    );
    for (module, _) in model
        .modules
        .iter_mut()
        .zip(is_evolved)
        .filter(|(_, is_evolved)| !is_evolved)
    {
        others.extend(expressions_of(module));
    }
    let reward_items = model
        .rewards
        .iter_mut()
        .flat_map(|rewards| &mut rewards.items);
    others.extend(reward_items.map(|item| &mut item.value));
    uses.extend(replace_in(others, distributions));
    model.sketch.uses = uses;
}

/// The expressions of a module in which a real parameter may stand.
fn expressions_of(module: &mut Module) -> Vec<&mut Expr> {
    let ModuleBody::Written { commands, .. } = &mut module.body else {
        return Vec::new();
    };
    let branches = commands
        .iter_mut()
        .flat_map(|command| &mut command.branches);
    branches
        .flat_map(|branch| std::iter::once(&mut branch.probability).chain(&mut branch.upper))
        .collect()
}

/// Replaces the uses in some expressions, counting from the first member, and returns them.
fn replace_in(expressions: Vec<&mut Expr>, distributions: &[Distribution]) -> Vec<Name> {
    let mut names = Vec::<&mut Expr>::new();
    let mut waiting: Vec<&mut Expr> = expressions;
    while let Some(expression) = waiting.pop() {
        if matches!(expression.kind, ExprKind::Name(_)) {
            names.push(expression);
            continue;
        }
        match &mut expression.kind {
            ExprKind::Apply(_, operands) | ExprKind::Call(_, operands) => waiting.extend(operands),
            ExprKind::ChainedPower(inner) => waiting.push(inner),
            // Literals, and the constructs of properties.
            _ => {}
        }
    }
    names.sort_by_key(|name| name.span.range().start);

    let mut uses = Vec::<Name>::new();
    for Distribution { name, count } in distributions {
        let own = names
            .iter_mut()
            .filter(|each| matches!(&each.kind, ExprKind::Name(text) if *text == name.text));
        for (index, expression) in own.enumerate() {
            let Name { text, .. } = member_name(name, index % count);
            expression.kind = ExprKind::Name(text.clone());
            uses.push(Name {
                text,
                span: expression.span.clone(),
            });
        }
    }
    uses
}
