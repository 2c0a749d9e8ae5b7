//! What a question reads of a model's states. A quotient must keep members apart that differ in it.

use parasyn_builder::ObservedTerms;
use parasyn_syntax::term::{Body, Structure};
use parasyn_syntax::{Term, TermKind};

/// All conditions on states and all reward structures that these properties use.
pub(super) fn observed_terms<'a>(properties: impl IntoIterator<Item = &'a Term>) -> ObservedTerms {
    let mut observed = ObservedTerms::default();
    let mut waiting: Vec<&Term> = properties.into_iter().collect();
    while let Some(term) = waiting.pop() {
        let TermKind::Operator(operator) = term.kind() else {
            waiting.extend(term.kind().parts());
            continue;
        };

        observed
            .conditions
            .extend(operator.body.operands().into_iter().cloned());
        if let Body::Reward {
            structure: Structure::Declared(position),
            ..
        } = operator.body
            && !observed.reward_structures.contains(&position)
        {
            observed.reward_structures.push(position);
        }
    }
    observed
}
