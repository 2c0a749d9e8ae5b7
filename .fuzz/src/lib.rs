//! What the fuzz targets share.

use std::sync::LazyLock;
use std::time::Duration;

use parasyn::{CheckOptions, Control, Form, FunctionOptions, Language, Model, Question};

/// Larger models are only built, since solving them would use up the time limit.
const SOLVED_STATES_LIMIT: usize = 2_000;
/// Likewise for the number of parameters, in which the number of samples is exponential.
const SOLVED_PARAMETERS_LIMIT: usize = 4;
/// How many values of each parameter are sampled.
const POINTS_PER_PARAMETER: usize = 2;

// Valid models, for the targets that fuzz some other input, such as a certificate.
pub static DIE: LazyLock<Model> =
    LazyLock::new(|| benchmark(include_str!("../../benchmarks/die.pm")));
pub static CONSENSUS: LazyLock<Model> =
    LazyLock::new(|| benchmark(include_str!("../../benchmarks/consensus.nm")));
pub static BRP: LazyLock<Model> =
    LazyLock::new(|| benchmark(include_str!("../../benchmarks/brp.pm")));

fn benchmark(text: &str) -> Model {
    Model::parse("benchmark", text).expect("the benchmarks parse")
}

/// One thread and a short time limit, so that the fuzzer does not report a huge model as a hang.
pub fn brief() -> Control {
    Control::new()
        .threads(1)
        .time_limit(Duration::from_millis(50))
}

/// A question without properties, under the limits of [`brief`].
pub fn question() -> Question {
    Question::new().control(brief())
}

/// Builds a model from a PRISM or DRN text. If it is small, samples a few valuations, and computes
/// its solution functions. Errors are expected for most inputs, so the fuzzer looks for panics.
pub fn build_and_solve(bytes: Vec<u8>) {
    let Ok(model) = Model::from_bytes("input", bytes) else {
        return;
    };
    let is_small: bool = model.info(&question()).is_ok_and(|info| {
        info.model.states < SOLVED_STATES_LIMIT
            && info.model.parameters.len() < SOLVED_PARAMETERS_LIMIT
    });
    if !is_small {
        return;
    }

    let _ = model.sample(
        &question().property(r#"Pmax=? [F "done"]; Rmin=? [F "done"]"#),
        &CheckOptions::default(),
        POINTS_PER_PARAMETER,
    );

    let mut options = FunctionOptions::default();
    options.form = Form::Definitions;
    options.code = Some(Language::Python);
    options.gradient = true;
    if let Err(error) = model.function(
        &question().property(r#"P=? [F "done"]; R=? [F "done"]"#),
        &options,
    ) {
        // `function` compares its result with the checker's value at a random point. The error
        // that it "disagrees" shows a bug in parasyn, and not in the input.
        assert!(!error.to_string().contains("disagrees"), "{error}");
    }
}
