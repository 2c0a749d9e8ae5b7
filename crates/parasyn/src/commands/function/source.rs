//! Writes the closed forms of all queries as one source file. A *closed form* is a query's value as
//! a function of the parameters.

use parasyn_symbolic::code::{Returns, Routine, c, python, rust};
use parasyn_symbolic::{Circuit, Wire};
use parasyn_verifier::Result;

/// A language in which closed forms can be written. The generated routines are called `value` and
/// `gradient`, or for several queries `value_1`, `gradient_1` and so on.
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

/// The closed form of one query, as an arithmetic circuit over the parameters.
pub struct QueryCircuit {
    /// The query as written.
    pub text: String,
    /// The circuit. Differentiating it appends the gates of the gradient.
    pub circuit: Circuit,
    /// The wire that carries the value.
    pub output: Wire,
}

/// A source file with one routine for each query's value and, if wanted, one for its gradient.
///
/// `header` has the lines of the opening comment.
pub fn write(
    language: Language,
    header: &[String],
    parameters: &[String],
    mut queries: Vec<QueryCircuit>,
    with_gradient: bool,
) -> Result<String> {
    // The gradients are added first, since the routines borrow the finished circuits.
    let mut gradients = Vec::<Vec<Wire>>::new();
    if with_gradient {
        for query in &mut queries {
            gradients.push(query.circuit.gradient(query.output, parameters.len())?);
        }
    }

    let mut routines = Vec::<Routine<'_>>::new();
    for (index, query) in queries.iter().enumerate() {
        let suffix: String = if queries.len() == 1 {
            String::new()
        } else {
            format!("_{}", index + 1)
        };
        routines.push(Routine {
            name: format!("value{suffix}"),
            comment: query.text.clone(),
            circuit: &query.circuit,
            outputs: vec![query.output],
            returns: Returns::Value,
        });
        // `gradients` is empty unless `with_gradient` is set.
        if let Some(gradient) = gradients.get(index) {
            routines.push(Routine {
                name: format!("gradient{suffix}"),
                comment: format!("The derivatives of value{suffix} by each parameter."),
                circuit: &query.circuit,
                outputs: gradient.clone(),
                returns: Returns::Gradient,
            });
        }
    }

    Ok(match language {
        Language::Python => python(header, parameters, &routines),
        Language::C => c(header, parameters, &routines),
        Language::Rust => rust(header, parameters, &routines),
    })
}
