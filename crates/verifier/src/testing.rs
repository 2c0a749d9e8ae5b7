//! Small models, and shorthands for unit tests. Everything here panics on bad input.

use std::sync::Arc;

use parasyn_kernel::family::SubfamilyBound;
use parasyn_model::number::parse;
use parasyn_model::{Budget, Rational};
use parasyn_problem::proof::{BoxProof, Cell, Evidence, PointProof, Refutation, ValueProof};
use parasyn_syntax::Setting;

use crate::error::Result;
use crate::input::Input;
use crate::input::model_file::ModelFile;
use crate::input::text::Text;
use crate::question::compile::{CompiledQuestion, compile};
use crate::run::Run;
use crate::subfamilies::{Quotient, SubfamilyElaborator, SubfamilyTask};

/// One toss: "heads" has probability `p`. Without cycles, its proofs need no numbers.
pub const COIN: &str = r#"dtmc
const double p;
module coin
  s : [0..2];
  [toss] s=0 -> p : (s'=1) + 1-p : (s'=2);
  [] s>0 -> true;
endmodule
label "heads" = s=1;
rewards "tosses" s=0 : 1; endrewards
"#;

/// `n` tosses, with a discrete parameter `n`: "heads" has probability `p^n`.
pub const TOSSES: &str = r#"dtmc
const double p;
const int n;
module tosses
  s : [0..n];
  lost : bool;
  [] s<n & !lost -> p : (s'=s+1) + 1-p : (lost'=true);
  [] s=n | lost -> true;
endmodule
label "heads" = s=n;
"#;

/// A choice between two coins: "heads" has probability `p` or 1/2.
pub const TWO_COINS: &str = r#"mdp
const double p;
module coins
  s : [0..2];
  [biased] s=0 -> p : (s'=1) + 1-p : (s'=2);
  [fair] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=2);
  [] s>0 -> true;
endmodule
label "heads" = s=1;
"#;

/// The bound that most tests put on the models above.
pub const AT_MOST_HALF: &str = r#"P<=0.5 [F "heads"]"#;

/// Supplies no bound on any subfamily.
pub struct NoBounds;

impl SubfamilyElaborator for NoBounds {
    fn bounds(
        &self,
        _: &Quotient,
        _: &[SubfamilyTask<'_>],
        _: &Budget,
    ) -> Vec<Option<Arc<SubfamilyBound>>> {
        Vec::new()
    }
}

/// Parses a model.
pub fn model_file(text: &str) -> ModelFile {
    ModelFile::from_bytes("model.pm", text.into()).unwrap()
}

/// One text for a setting, or none if it is empty.
pub fn texts(setting: Setting, text: &str) -> Vec<Text> {
    if text.is_empty() {
        return Vec::new();
    }
    vec![Text::of(setting, text)]
}

/// An input with these properties and this region, either of which may be empty.
pub fn input(properties: &str, region: &str) -> Input {
    let mut input = Input {
        region: texts(Setting::Region, region),
        ..Input::default()
    };
    if !properties.is_empty() {
        input.properties.push(Text {
            origin: crate::input::text::Origin::Named("home/properties.pctl".into()),
            text: properties.into(),
        });
    }
    input
}

/// Compiles a question without limits.
pub fn try_compile(model: &str, input: &Input) -> Result<CompiledQuestion> {
    compile(&model_file(model), input, &Run::default())
}

/// Compiles a question that is known to be right.
pub fn compiled(model: &str, properties: &str, region: &str) -> CompiledQuestion {
    try_compile(model, &input(properties, region)).unwrap()
}

/// Parses a decimal or a fraction.
pub fn number(text: &str) -> Rational {
    parse(text).unwrap()
}

/// Asserts that `result` is an error whose message contains `words`.
#[track_caller]
pub fn assert_fails<T>(result: Result<T>, words: &str) {
    let Err(error) = result else {
        panic!("expected an error with {words:?}");
    };
    assert!(error.to_string().contains(words), "{error}");
}

/// A proof at the value `p` of the only parameter, for `count` quantities without cycles.
pub fn point_proof(p: &str, count: usize) -> PointProof {
    PointProof {
        valuation: vec![number(p)],
        scheduler: None,
        values: vec![ValueProof::default(); count],
    }
}

/// Claims that the only specification holds in a box.
pub fn safe_cell() -> Cell {
    Cell::Safe {
        scheduler: None,
        proofs: vec![BoxProof::default()],
    }
}

/// Claims that the first specification fails in a box.
pub fn unsafe_cell() -> Cell {
    Cell::Unsafe(Refutation::Single {
        specification: 0,
        proof: BoxProof::default(),
    })
}

/// Evidence that consists of a tree of boxes.
pub fn boxes(cells: Vec<Cell>) -> Evidence {
    Evidence {
        cells,
        ..Evidence::default()
    }
}

/// Evidence that consists of a solution.
pub fn solution(proof: PointProof) -> Evidence {
    Evidence {
        solution: Some(proof),
        ..Evidence::default()
    }
}

/// What the kernel proves from evidence that it accepts.
#[cfg(test)]
pub fn findings(compiled: &CompiledQuestion, evidence: &Evidence) -> parasyn_findings::Findings {
    let budget = parasyn_model::Budget::default();
    parasyn_findings::check(&compiled.problem, evidence, &elaborator(), &budget).unwrap()
}

/// An elaborator that does not round.
#[cfg(test)]
pub fn elaborator() -> parasyn_checker::WitnessMaker {
    parasyn_checker::WitnessMaker::new(parasyn_checker::Arithmetic::Rationals)
}
