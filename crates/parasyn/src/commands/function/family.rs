//! `function`: the closed forms of one model or, with discrete parameters, of each member.

use parasyn_verifier::{Error, HoleAssignment, Input, ModelFile, Result, Run};

use parasyn_verifier::family::at_given_assignment;

use super::command::{ClosedForm, Computed, FunctionOptions, code_header, of_one_model};
use super::source;
use crate::answers::describe;
use crate::answers::parts::Valuation;
use crate::commands::open_family::OpenFamily;
use crate::question::Question;

impl crate::model::Model {
    /// The value of each query as a rational function of the parameters. A model with choices needs
    /// [`Question::at`], where its scheduler is chosen.
    pub fn function(
        &self,
        question: &Question,
        options: &FunctionOptions,
    ) -> std::result::Result<ClosedForm, crate::error::Error> {
        question
            .control
            .call(|run| function(self.file(), question, options, run))
    }
}

/// Computes and tests the closed form of each query, and writes the code if it is asked for.
fn function(
    file: &ModelFile,
    question: &Question,
    options: &FunctionOptions,
    run: &Run,
) -> Result<ClosedForm> {
    // A discrete parameter to which `Question::at` gives a value is no longer open.
    let input: Input = at_given_assignment(file, &question.input, run)?;
    let Computed { mut form, circuits } = OpenFamily::if_needed(
        file,
        &input,
        || of_one_model(file, &input, question.seed, options, run),
        |open| of_members(file, &input, &open, question.seed, options, run),
        run,
    )?;

    if let Some(language) = options.code {
        let real_names: &[String] = &form.model.parameters[form.model.discrete.len()..];
        form.code = Some(source::write(
            language,
            &code_header(&form),
            real_names,
            circuits,
            options.gradient,
        )?);
    }
    Ok(form)
}

/// The closed forms of all members, one member after another.
fn of_members(
    file: &ModelFile,
    input: &Input,
    open: &OpenFamily,
    seed: u64,
    options: &FunctionOptions,
    run: &Run,
) -> Result<Computed> {
    let mut members = Vec::<Computed>::new();
    for member in open.members(run)? {
        let outcome: Result<Computed> =
            of_one_model(file, &open.input_of(&member, input), seed, options, run);
        if let Some(computed) = open.unless_left_out(&member, outcome, run)? {
            members.push(labelled(computed, &open.family.assignment(&member)));
        }
    }

    let mut members = members.into_iter();
    let mut all: Computed = members.next().ok_or_else(|| {
        Error::input("the model is ill defined for every combination of the discrete parameters")
    })?;
    for Computed { form, circuits } in members {
        all.form
            .conditions
            .retain(|condition| form.conditions.contains(condition));
        all.form.checked_points = all.form.checked_points.min(form.checked_points);
        all.form.scheduler_best_at = all.form.scheduler_best_at.or(form.scheduler_best_at);
        all.form.results.extend(form.results);
        all.circuits.extend(circuits);
    }

    // The conditions that all members have are stated once.
    for result in &mut all.form.results {
        result
            .conditions
            .retain(|condition| !all.form.conditions.contains(condition));
    }
    for (circuit, result) in all.circuits.iter_mut().zip(&all.form.results) {
        if !result.conditions.is_empty() {
            circuit.text += &format!(", where also {}", result.conditions.join(" and "));
        }
    }
    all.form.model = describe::with_discrete(all.form.model, open.family.names());
    all.form.warnings = run.warnings();
    Ok(all)
}

/// Marks each result with its member, and with that member's conditions.
fn labelled(mut computed: Computed, assignment: &HoleAssignment) -> Computed {
    for result in &mut computed.form.results {
        result.at = Some(Valuation(assignment.texts().collect()));
        result.conditions.clone_from(&computed.form.conditions);
    }
    for circuit in &mut computed.circuits {
        circuit.text += &format!(" at {assignment}");
    }
    computed
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Model;

    const RETRIES: &str = "dtmc const int n; const int unused; const double p; const double q; module m s : [0..n]; won : bool;
        [] s<n & !won -> (s=0 ? p : q) : (won'=true) + 1-(s=0 ? p : q) : (s'=s+1); [] s=n | won -> true; endmodule";

    fn results(question: Question) -> Vec<(Option<String>, String, usize)> {
        let model = Model::parse("m.pm", RETRIES).unwrap();
        let form = model
            .function(
                &question.property("P=? [F won]"),
                &FunctionOptions::default(),
            )
            .unwrap();
        let results = form.results.into_iter();
        results
            .map(|result| {
                (
                    result.at.map(|at| at.to_text(",")),
                    result.function,
                    result.conditions.len(),
                )
            })
            .collect()
    }

    #[test]
    fn each_member_has_its_function_and_its_own_conditions() {
        let found = results(Question::new().region("1<=n<=2"));
        assert_eq!(found[0], (Some("n=1".into()), "p".into(), 0));
        assert_eq!(found[1], (Some("n=2".into()), "-p*q + p + q".into(), 2));
    }

    #[test]
    fn a_range_for_an_unused_constant_makes_no_family() {
        let found = results(Question::new().constants("n=1").region("1<=unused<=3"));
        assert_eq!(found, [(None, "p".into(), 0)]);
    }
}
