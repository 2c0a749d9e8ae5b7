//! A small family for unit tests. Everything here panics on bad input.

use parasyn_verifier::family::Family;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::testing::{input, model_file};
use parasyn_verifier::{Input, ObjectiveText, Run};

use crate::Quotients;

/// Three stages, each passed with probability `hole/10` at the price `hole`. The first is tried
/// until it is passed, and a failure in another is final.
const STAGES: &str = r#"dtmc
hole int a in {1..9};
hole int b in {1..9};
hole int c in {1..9};
hole int unused in {1..30};
module m
  s : [0..4];
  [] s=0 -> a/10 : (s'=1) + 1-a/10 : true;
  [] s=1 -> b/10 : (s'=2) + 1-b/10 : (s'=4);
  [] s=2 -> c/10 : (s'=3) + 1-c/10 : (s'=4);
  [] s>2 -> true;
endmodule
rewards "price" s=0 : 1; s=1 : b; s=2 : c; endrewards
"#;

/// The probability of passing all stages: `b*c/100`.
pub const PASSING: &str = "P=? [F s=3]";
/// The expected price: `10/a + b + b*c/10`.
pub const PRICE: &str = "R=? [F s>2]";

/// A question with these bounds and objectives. One objective makes a synthesis, and more a front.
pub fn question(bounds: &str, mut objectives: Vec<ObjectiveText>) -> Input {
    let mut input: Input = input(bounds, "");
    if objectives.len() > 1 {
        input.front = Some(objectives);
    } else {
        input.objective = objectives.pop();
    }
    input
}

/// Does `work` on the quotients of the stages.
pub fn with_quotients<T>(input: &Input, work: impl FnOnce(&mut Quotients<'_>, &Run) -> T) -> T {
    let (file, run) = (model_file(STAGES), Run::default());
    let family = Family::of(&file, input, &run).unwrap();
    let members = MemberResults::new(&file, input, &family);
    work(&mut Quotients::new(&members, &run).unwrap(), &run)
}
