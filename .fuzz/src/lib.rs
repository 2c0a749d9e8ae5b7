//! What the fuzz targets share.

use std::sync::LazyLock;
use std::time::Duration;

use parasyn::{CheckOptions, Control, Form, FunctionOptions, Language, Model, Question};

pub static DIE: LazyLock<Model> =
    LazyLock::new(|| benchmark(include_str!("../../benchmarks/die.pm")));
pub static CONSENSUS: LazyLock<Model> =
    LazyLock::new(|| benchmark(include_str!("../../benchmarks/consensus.nm")));
pub static BRP: LazyLock<Model> =
    LazyLock::new(|| benchmark(include_str!("../../benchmarks/brp.pm")));

fn benchmark(text: &str) -> Model {
    Model::parse("benchmark", text).expect("the benchmarks parse")
}

/// A huge state space is no finding, so every call has a time limit.
pub fn brief() -> Control {
    Control::new()
        .threads(1)
        .time_limit(Duration::from_millis(50))
}

pub fn question() -> Question {
    Question::new().control(brief())
}

/// Builds a model of either format and, if that works, solves it at a few valuations.
pub fn build_and_solve(bytes: Vec<u8>) {
    let Ok(model) = Model::from_bytes("input", bytes) else {
        return;
    };
    if model
        .info(&question())
        .is_ok_and(|info| info.model.states < 2_000 && info.model.parameters.len() < 4)
    {
        let _ = model.sample(
            &question().property(r#"Pmax=? [F "done"]; Rmin=? [F "done"]"#),
            &CheckOptions::default(),
            2,
        );
        let mut options = FunctionOptions::default();
        (options.form, options.code, options.gradient) =
            (Form::Definitions, Some(Language::Python), true);
        if let Err(error) = model.function(
            &question().property(r#"P=? [F "done"]; R=? [F "done"]"#),
            &options,
        ) {
            assert!(!error.to_string().contains("disagrees"), "{error}");
        }
    }
}
