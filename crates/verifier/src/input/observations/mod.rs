//! Measured counts, and the box of parameter values that they give with some confidence.
//!
//! A count of successes in some trials bounds a probability. A count of events in some time bounds
//! a rate. With `m` parameters and the confidence `C`, each end of each interval is wrong with a
//! probability of at most `(1 - C) / 2m`. By the union bound, the box then holds all true values
//! with a probability of at least `C`, even if the counts of two parameters depend on each other.
//!
//! The ends are computed in doubles, and stored as decimals. So a certificate has the same region
//! on every machine, and `verify` only confirms that each end is far enough out.

mod cells;
mod intervals;
mod table;

use indexmap::IndexMap;
use parasyn_model::number::{format, parse, to_f64};
use parasyn_model::{Interval, Rational};
use serde::{Deserialize, Serialize};

use super::text::Text;
use crate::error::{Error, Result};
use crate::run::Run;
use intervals::{Exposure, Sample};
use table::Row;

/// The least confidence. A lower one is surely a mistake, such as 0.05 for 0.95.
const LEAST_CONFIDENCE: f64 = 0.5;

/// The counts of a question, as its certificate keeps them. The serialised form is frozen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Observations {
    /// The probability with which all intervals together hold the true values.
    pub confidence: f64,
    /// One for each parameter, in the order of their first rows.
    pub observed: Vec<Observation>,
}

/// All rows of one parameter together, and its confidence interval.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Observation {
    /// The name of the parameter.
    pub parameter: String,
    /// The successes or events.
    pub count: u64,
    /// For a probability, the number of trials.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trials: Option<u64>,
    /// For a rate, the time of observation, as a decimal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    /// The lower end of the interval, as a decimal.
    pub lower: String,
    /// Its upper end.
    pub upper: String,
    /// Its first row, as in `pump.csv, row 3`; `None` in a certificate.
    #[serde(skip)]
    place: Option<String>,
}

impl Observations {
    /// Reads tables of counts. Rows for one parameter add up.
    pub fn read(tables: &[Text], confidence: f64, run: &Run) -> Result<Observations> {
        require_usable(confidence)?;
        let mut totals = IndexMap::<String, Row>::new();
        for (position, text) in tables.iter().enumerate() {
            if tables[..position]
                .iter()
                .any(|earlier| earlier.text == text.text)
            {
                let message = format!(
                    "{} repeats an earlier table, whose counts would be doubled",
                    text.name(run)
                );
                return Err(Error::input(message)
                    .with_help("to add equal counts, write their rows in one table"));
            }
            for row in table::rows(text.name(run), &text.text)? {
                match totals.get_mut(&row.parameter) {
                    Some(total) => total.add(row)?,
                    None => drop(totals.insert(row.parameter.clone(), row)),
                }
            }
        }
        if totals.is_empty() {
            return Err(Error::input("there is no table of counts"));
        }

        let tail: f64 = tail_probability(confidence, totals.len());
        let mut observed = Vec::<Observation>::new();
        for total in totals.into_values() {
            total
                .sample
                .validate()
                .map_err(|fault| total.fault(&fault))?;
            observed.push(Observation::new(total, tail));
        }
        Ok(Observations {
            confidence,
            observed,
        })
    }

    /// Fails unless each stored interval contains the one that its count gives.
    pub(crate) fn confirm(&self) -> Result<()> {
        require_usable(self.confidence)?;
        if self.observed.is_empty() {
            return Err(Error::rejected("a confidence is stated without any count"));
        }
        let tail: f64 = tail_probability(self.confidence, self.observed.len());
        for observation in &self.observed {
            let sample: Sample = observation.sample()?;
            if !sample.admits(&observation.interval()?, tail) {
                return Err(Error::rejected(format!(
                    "the interval of `{}` is narrower than its count allows",
                    observation.parameter
                )));
            }
        }
        Ok(())
    }

    /// The same with twice the data, in the same proportions, for the parameter at this position.
    /// `None` if that is more data than a table may hold.
    pub fn with_twice_the_data(&self, position: usize) -> Option<Observations> {
        let old: &Observation = &self.observed[position];
        let sample: Sample = old.sample().ok()?;
        let row = Row {
            parameter: old.parameter.clone(),
            sample: sample.plus(&sample).filter(|sum| sum.validate().is_ok())?,
            place: old.place().into(),
        };

        let mut doubled: Observations = self.clone();
        let tail: f64 = tail_probability(self.confidence, self.observed.len());
        doubled.observed[position] = Observation::new(row, tail);
        Some(doubled)
    }
}

impl Observation {
    fn new(total: Row, tail: f64) -> Observation {
        let interval: Interval = total.sample.interval(tail);
        let (trials, time): (Option<u64>, Option<String>) = match &total.sample.exposure {
            Exposure::Trials(trials) => (Some(*trials), None),
            Exposure::Time(time) => (None, Some(format(time))),
        };
        Observation {
            parameter: total.parameter,
            count: total.sample.count,
            trials,
            time,
            lower: format(&interval.lower),
            upper: format(&interval.upper),
            place: Some(total.place),
        }
    }

    /// Where the user finds it.
    pub(crate) fn place(&self) -> &str {
        self.place.as_deref().unwrap_or("the counts")
    }

    /// The two ends as numbers. Only those of a damaged certificate can fail.
    #[doc(hidden)]
    pub fn interval(&self) -> Result<Interval> {
        match (parse(&self.lower), parse(&self.upper)) {
            (Some(lower), Some(upper)) if lower <= upper => Ok(Interval::new(lower, upper)),
            _ => Err(self.damaged()),
        }
    }

    fn sample(&self) -> Result<Sample> {
        let time: Option<Option<Rational>> = self.time.as_deref().map(parse);
        let exposure: Exposure = match (self.trials, time) {
            (Some(trials), None) => Exposure::Trials(trials),
            (None, Some(Some(time))) => Exposure::Time(time),
            _ => return Err(self.damaged()),
        };
        let sample = Sample {
            count: self.count,
            exposure,
        };
        sample.validate().map_err(|_| self.damaged())?;
        Ok(sample)
    }

    fn damaged(&self) -> Error {
        Error::rejected(format!("the count of `{}` is damaged", self.parameter))
    }
}

/// The place of a row is no part of the question.
impl PartialEq for Observation {
    fn eq(&self, other: &Observation) -> bool {
        self.parameter == other.parameter
            && (self.count, self.trials, &self.time) == (other.count, other.trials, &other.time)
            && (&self.lower, &self.upper) == (&other.lower, &other.upper)
    }
}

/// The probability with which one end of one interval may be wrong.
fn tail_probability(confidence: f64, parameter_count: usize) -> f64 {
    // The confidence stands for its shortest decimal. In doubles, `1 - C` would lose digits.
    let risk: f64 =
        parse(&confidence.to_string()).map_or(f64::NAN, |exact| to_f64(&(Rational::ONE - exact)));
    risk / (2 * parameter_count) as f64
}

fn require_usable(confidence: f64) -> Result<()> {
    if (LEAST_CONFIDENCE..1.0).contains(&confidence) {
        return Ok(());
    }
    let message =
        format!("a confidence must be at least {LEAST_CONFIDENCE} and below 1, not {confidence}");
    Err(Error::input(message).with_help("95% is written 0.95"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::text::Origin;
    use crate::testing::assert_fails;

    fn read(text: &str) -> Result<Observations> {
        let table = Text {
            origin: Origin::Named("data.csv".into()),
            text: text.into(),
        };
        Observations::read(&[table], 0.95, &Run::default())
    }

    #[test]
    fn rows_add_up_and_more_parameters_widen_each_interval() {
        let whole = read("parameter,count,trials\np,30,100").unwrap();
        assert_eq!(
            read("parameter,count,trials\np,10,60\np,20,40").unwrap(),
            whole
        );

        let two = read("parameter,count,trials\np,30,100\nq,1,2").unwrap();
        let [alone, beside] = [&whole, &two].map(|each| each.observed[0].interval().unwrap());
        assert!(beside.lower < alone.lower && alone.upper < beside.upper);
    }

    #[test]
    fn a_parameter_is_a_probability_or_a_rate() {
        let text = "parameter,count,trials,time\np,1,2,\np,1,,5";
        assert_fails(read(text), "row 3: `p` has trials in one row and a time");
        assert_fails(read("parameter,count,time\nr,0,0"), "row 2: the time must");
    }

    #[test]
    fn a_narrowed_interval_or_a_raised_confidence_is_not_confirmed() {
        let honest = read("parameter,count,trials,time\np,30,100,\nr,3,,12.5").unwrap();
        honest.confirm().unwrap();
        let forgeries: [fn(&mut Observations); 5] = [
            |forged| forged.confidence = 0.951,
            |forged| forged.observed[0].lower = "0.21".into(),
            |forged| forged.observed[0].count = 101,
            |forged| forged.observed[1].upper = "0.7".into(),
            |forged| forged.observed[1].time = Some("12".into()),
        ];
        for forge in forgeries {
            let mut forged = honest.clone();
            forge(&mut forged);
            assert!(matches!(forged.confirm(), Err(Error::Rejected(_))));
        }
    }

    #[test]
    fn twice_the_data_narrows_one_interval() {
        let doubled = read("parameter,count,trials\np,3,10\nq,1,2")
            .unwrap()
            .with_twice_the_data(0);
        assert_eq!(doubled, read("parameter,count,trials\np,6,20\nq,1,2").ok());
    }
}
