//! From confidence intervals to conditions on the parameters.

use parasyn_model::{Condition, FunctionId, FunctionTable, Interval, Model};
use parasyn_problem::Domain;
use parasyn_problem::region::domain::DomainError;
use parasyn_syntax::{Error as SyntaxError, ErrorKind, Setting, did_you_mean};

use crate::error::{Error, Result};
use crate::input::observations::{Observation, Observations};

/// Adds the two ends of each interval to `region`. Fails, and names the row, if one is for no
/// parameter or leaves no valuation.
pub(super) fn add_intervals(
    observations: &Observations,
    model: &mut Model,
    region: &mut Vec<Condition>,
) -> Result<()> {
    let stated_count: usize = region.len();
    for observation in &observations.observed {
        let position: usize = position_of(observation, &model.parameters)?;
        let Interval { lower, upper } = observation.interval()?;

        let table: &mut FunctionTable = &mut model.functions;
        let parameter: FunctionId = table.parameter(position);
        let [lower, upper] = [lower, upper].map(|end| table.constant(end));
        region.push(Condition::non_negative(table.subtract(parameter, lower)));
        region.push(Condition::non_negative(table.subtract(upper, parameter)));
    }

    // A region that is empty without the counts gets its usual error later.
    let Some(kind) = emptiness(model, region) else {
        return Ok(());
    };
    if emptiness(model, &region[..stated_count]).is_some() {
        return Ok(());
    }
    let positions: Vec<usize> = (0..observations.observed.len()).collect();
    let culprit: usize = positions.partition_point(|position| {
        emptiness(model, &region[..stated_count + 2 * (position + 1)]).is_none()
    });
    let observation: &Observation = &observations.observed[culprit.min(positions.len() - 1)];
    Err(leaves_no_valuation(observation, kind))
}

fn position_of(observation: &Observation, parameters: &[String]) -> Result<usize> {
    let name: &str = &observation.parameter;
    if let Some(position) = parameters.iter().position(|known| known == name) {
        return Ok(position);
    }
    let message = format!(
        "{}: `{name}` is not a real parameter, or has been given a value",
        observation.place()
    );
    let error = SyntaxError::new(message)
        .with_hint(
            "open a constant that the file defines",
            Setting::OpenConstant,
            name,
        )
        .with_optional_help(did_you_mean(name, parameters.iter().map(String::as_str)));
    Err(error.into())
}

/// Why the model is well defined nowhere in the region, if that is seen to be so.
fn emptiness(model: &Model, region: &[Condition]) -> Option<ErrorKind> {
    // Some range is needed for each parameter that is still unbounded. It must cut off nothing.
    let far = parasyn_model::number::ratio(10, 1).pow(300);
    let defaults: Vec<Option<Interval>> =
        vec![Some(Interval::new(-&far, far)); model.parameters.len()];
    match Domain::new(&mut model.clone(), region, &defaults) {
        Err(DomainError::Empty(_)) => Some(ErrorKind::EmptyRegion),
        Err(DomainError::IllDefined(_)) => Some(ErrorKind::IllDefined),
        Ok(_) | Err(_) => None,
    }
}

fn leaves_no_valuation(observation: &Observation, kind: ErrorKind) -> Error {
    let Observation {
        parameter,
        lower,
        upper,
        ..
    } = observation;
    let message = format!(
        "{}: the region is empty: the counts give {lower} <= {parameter} <= {upper}",
        observation.place()
    );
    SyntaxError::new(message)
        .marked(kind)
        .with_help("that contradicts the model, the rest of the region, or the rows before")
        .into()
}

#[cfg(test)]
mod tests {
    use crate::input::Input;
    use crate::input::observations::Observations;
    use crate::input::text::Text;
    use crate::run::Run;
    use crate::testing::{assert_fails, input, try_compile};

    const DIE: &str = "dtmc const double a; const double b; module m s:[0..3];
        [] s=0 -> a:(s'=1) + b:(s'=2) + 1-a-b:(s'=3); [] s>0 -> true; endmodule";

    fn with_rows(rows: &str, region: &str) -> Input {
        let table = Text::of(
            parasyn_syntax::Setting::Observed,
            &format!("parameter,count,trials\n{rows}"),
        );
        Input {
            observations: Observations::read(&[table], 0.95, &Run::default()).ok(),
            ..input("P<=0.5 [F s=1]", region)
        }
    }

    #[test]
    fn an_interval_is_the_range_of_its_parameter() {
        let input = with_rows("b,10,100", "");
        let interval = input.observations.as_ref().unwrap().observed[0]
            .interval()
            .unwrap();
        assert_eq!(
            try_compile(DIE, &input).unwrap().problem.domain.ranges[1],
            interval
        );
    }

    #[test]
    fn the_row_at_fault_is_named() {
        for (rows, region, words) in [
            ("a,1,9\nc,1,9", "", "row 3: `c` is not a real parameter"),
            ("a,80,100\nb,80,100", "", "row 3: the region is empty"),
            ("a,80,100\nb,1,100", "a<=0.1", "row 2: the region is empty"),
        ] {
            assert_fails(try_compile(DIE, &with_rows(rows, region)), words);
        }
    }
}
