//! Small models for the unit tests.

use parasyn_verifier::{CompiledQuestion, Run, compile};

use crate::model::Model;
use crate::question::Question;

/// One toss of a coin, so that `P=? [F s=1]` is `p`.
pub fn coin() -> Model {
    let source = "dtmc const double p; module m s : [0..2];
        [] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s>0 -> true; endmodule";
    Model::parse("coin.pm", source).unwrap()
}

/// A coin with a discrete parameter, so that `P=? [F s=1]` is `n/10`.
pub fn discrete_coin() -> Model {
    let source = "dtmc const int n; module m s : [0..2];
        [] s=0 -> n/10 : (s'=1) + 1-n/10 : (s'=2); [] s>0 -> true; endmodule";
    Model::parse("coin.pm", source).unwrap()
}

/// Compiles a question that has no discrete parameters.
pub fn compiled(model: &Model, question: &Question) -> CompiledQuestion {
    compile(model.file(), &question.input, &Run::default()).unwrap()
}
