//! The source file that holds the closed forms of all queries.

use parasyn_symbolic::code::{Routine, c, python, rust};
use parasyn_symbolic::{Circuit, Wire};
use parasyn_verifier::Result;

/// A language in which closed forms can be written. The function is `value`, or for several queries `value_1` and so
/// on, and its derivatives are `gradient`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    /// With one argument for each parameter, which may be a NumPy array.
    Python,
    /// With the parameters in one array.
    C,
    /// With the parameters in one array.
    Rust,
}

pub struct QueryCircuit {
    pub text: String,
    pub circuit: Circuit,
    pub output: Wire,
}

pub fn write(
    language: Language,
    header: &[String],
    parameters: &[String],
    mut queries: Vec<QueryCircuit>,
    with_gradient: bool,
) -> Result<String> {
    let gradient = |asked: &mut QueryCircuit| {
        with_gradient
            .then(|| asked.circuit.gradient(asked.output, parameters.len()))
            .transpose()
    };
    let gradients: Vec<Option<Vec<Wire>>> = queries
        .iter_mut()
        .map(gradient)
        .collect::<std::result::Result<_, _>>()?;
    let mut routines: Vec<Routine<'_>> = Vec::new();
    for (
        number,
        (
            QueryCircuit {
                text,
                circuit,
                output,
            },
            gradient,
        ),
    ) in (1..).zip(queries.iter().zip(gradients))
    {
        let name = |word: &str| {
            if queries.len() == 1 {
                word.into()
            } else {
                format!("{word}_{number}")
            }
        };
        routines.push(Routine {
            name: name("value"),
            comment: text.clone(),
            circuit,
            outputs: vec![*output],
            is_gradient: false,
        });
        let comment: String = format!("The derivatives of {} by each parameter.", name("value"));
        routines.extend(gradient.map(|outputs| Routine {
            name: name("gradient"),
            comment,
            circuit,
            outputs,
            is_gradient: true,
        }));
    }
    Ok(match language {
        Language::Python => python(header, parameters, &routines),
        Language::C => c(header, parameters, &routines),
        Language::Rust => rust(header, parameters, &routines),
    })
}
