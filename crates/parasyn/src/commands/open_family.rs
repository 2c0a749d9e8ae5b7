//! The discrete parameters that the user has left open, for the commands that make no search.
//!
//! Such a command builds one model, a *member* of the family, for each combination of their values.

use parasyn_families::local::neighbourhood::scattered;
use parasyn_syntax::{Binding, ErrorKind, Setting};
use parasyn_verifier::family::{Family, MAX_COVERED};
use parasyn_verifier::input::literals::single_values;
use parasyn_verifier::{Error, HoleAssignment, HoleValues, Input, ModelFile, Result, Run, Text};

/// The search for a well-defined member gives up after this many.
const MAX_TRIED_MEMBERS: usize = 100;

/// The discrete parameters without a given value.
#[derive(Clone, Default)]
pub struct OpenFamily {
    /// Those parameters, with their ranges.
    pub family: Family,
}

impl OpenFamily {
    /// What remains open with the constants and the hole assignment of `input`.
    pub fn of(file: &ModelFile, input: &Input, run: &Run) -> Result<OpenFamily> {
        let mut given: Vec<Binding> = single_values(&input.constants, run)?;
        given.extend_from_slice(&input.assignment.bindings);
        OpenFamily::given(file, input, given, run)
    }

    /// What remains open with these values in place of the constants of `input`.
    pub fn given(
        file: &ModelFile,
        input: &Input,
        given: Vec<Binding>,
        run: &Run,
    ) -> Result<OpenFamily> {
        let mut values = HoleAssignment::default();
        values.bindings = given;
        let mut constants = Vec::<Text>::new();
        if !values.is_empty() {
            constants.push(Text::of(Setting::Constants, &values.to_string()));
        }

        let input = Input {
            constants,
            ..input.clone()
        };
        Ok(OpenFamily {
            family: Family::of(file, &input, run)?,
        })
    }

    /// Does the work `on_one_model` if that can be done, and otherwise `on_members`.
    ///
    /// The region may give a range to a constant that neither the model nor the properties use.
    /// That must not turn one model into many, so only a sketch is taken as a family from the
    /// start.
    pub fn if_needed<T>(
        file: &ModelFile,
        input: &Input,
        on_one_model: impl FnOnce() -> Result<T>,
        on_members: impl FnOnce(OpenFamily) -> Result<T>,
        run: &Run,
    ) -> Result<T> {
        if file
            .sketch()
            .is_some_and(|sketch| !sketch.region.sets.is_empty())
        {
            let open = OpenFamily::of(file, input, run)?;
            return if open.family.has_parameters() {
                on_members(open)
            } else {
                on_one_model()
            };
        }

        let error: Error = match on_one_model() {
            Err(error @ Error::Input(_)) => error,
            outcome => return outcome,
        };
        match OpenFamily::of(file, input, run) {
            Ok(open) if open.family.has_parameters() => on_members(open),
            Ok(_) | Err(_) => Err(error),
        }
    }

    /// Every member. Without discrete parameters there is one. Fails if they are too many.
    pub fn members(&self, run: &Run) -> Result<Vec<HoleValues>> {
        self.family.all().ok_or_else(|| {
            let help = format!(
                "fix some with {}, or narrow them with {}",
                run.name(Setting::Constants),
                run.name(Setting::Region)
            );
            Error::input(format!(
                "the discrete parameters have more than {MAX_COVERED} combinations"
            ))
            .with_help(help)
        })
    }

    /// The first member for which `build` succeeds, with its result. That with the least values is
    /// tried first, and then scattered ones.
    pub fn first_well_defined<T>(
        &self,
        input: &Input,
        build: impl Fn(&Input) -> Result<T>,
        run: &Run,
    ) -> Result<(HoleValues, T)> {
        let least: Option<HoleValues> = self.family.near(&self.family.lowest(), None);
        let others =
            std::iter::once_with(|| scattered(&self.family, MAX_TRIED_MEMBERS, 0)).flatten();

        let mut first_error: Option<Error> = None;
        for member in least.into_iter().chain(others) {
            let outcome: Result<T> = build(&self.input_of(&member, input));
            if let Err(error) = &outcome {
                first_error.get_or_insert(self.naming(&member, error.clone()));
            }
            if let Some(built) = self.unless_left_out(&member, outcome, &run.helper())? {
                return Ok((member, built));
            }
        }
        Err(first_error.unwrap_or_else(|| {
            Error::input("no whole numbers were found that meet all inequalities of the region")
        }))
    }

    /// The question about one member.
    pub fn input_of(&self, member: &[i32], input: &Input) -> Input {
        let mut input: Input = input.clone();
        input
            .assignment
            .bindings
            .extend(self.family.assignment(member).bindings);
        input
    }

    /// The outcome of some work on a member, or `None` if it shows that the member has no
    /// valuation. Any other error is made to name the member.
    pub fn unless_left_out<T>(
        &self,
        member: &[i32],
        outcome: Result<T>,
        run: &Run,
    ) -> Result<Option<T>> {
        let error: Error = match outcome {
            Err(error) if self.family.has_parameters() => error,
            outcome => return outcome.map(Some),
        };
        match error.kind() {
            Some(ErrorKind::EmptyRegion) => Ok(None),
            Some(ErrorKind::IllDefined) => {
                run.warn("combinations for which the model is ill defined were left out");
                Ok(None)
            }
            _ => Err(self.naming(member, error)),
        }
    }

    fn naming(&self, member: &[i32], error: Error) -> Error {
        error.within(&format!("with {}: ", self.family.assignment(member)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Model;
    use crate::question::Question;

    const SKETCH: &str =
        "dtmc hole int n in {1,2,5}; hole double p in {0.25,0.5}; module m s : [0..5];
        [] s<n -> p : (s'=s+1) + 1-p : true; endmodule";

    fn members(question: Question) -> Result<Vec<String>> {
        let run = Run::default();
        let open = OpenFamily::of(
            Model::parse("m.pm", SKETCH).unwrap().file(),
            &question.input,
            &run,
        )?;
        let inputs = open
            .members(&run)?
            .into_iter()
            .map(|member| open.input_of(&member, &question.input));
        Ok(inputs.map(|input| input.assignment.to_string()).collect())
    }

    #[test]
    fn a_given_value_removes_its_parameter() {
        assert_eq!(members(Question::new()).unwrap().len(), 6);
        assert_eq!(
            members(Question::new().constants("p=1/4").region("n>1")).unwrap(),
            ["n=2", "n=5"]
        );
        assert_eq!(
            members(Question::new().constants("p=1/4,n=1")).unwrap(),
            [""]
        );
    }
}
