//! `region` with queries: the least and the greatest value of each over the region.
//!
//! Each *end* of a range is a synthesis with a guarantee. The verifier says which are needed, and
//! joins their verdicts.

mod answer;
mod ends;
mod measure;

use parasyn_verifier::certificate::format::CertificateFile;
use parasyn_verifier::range::{Range, RangeQuestion};
use parasyn_verifier::{Error as Fault, Input, ModelFile, Result, Run};

use crate::certificate::Certificate;
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::stop::StopReason;
pub use answer::{Extreme, Gain, QueryRange, Ranges};
use ends::{Attempt, EndSearch};

/// The options of [`Model::range`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RangeOptions {
    /// How far a proven bound may be from the value that is reached, relative to that value. The
    /// default is 0.001.
    pub precision: f64,
}

impl Default for RangeOptions {
    fn default() -> RangeOptions {
        RangeOptions { precision: 1e-3 }
    }
}

impl Model {
    /// For each query such as `P=? [F "error"]`: bounds on its value that hold all over the region,
    /// and valuations that come close to them.
    pub fn range(
        &self,
        question: &Question,
        options: &RangeOptions,
    ) -> std::result::Result<Ranges, Error> {
        question
            .control
            .call(|run| ranges(self.file(), question, options.precision, run))
    }
}

fn ranges(file: &ModelFile, question: &Question, precision: f64, run: &Run) -> Result<Ranges> {
    if !(precision > 0.0 && precision <= 1.0) {
        return Err(Fault::input(format!(
            "the precision must be above 0 and at most 1, not {precision}"
        )));
    }
    let input: Input = question.bounds_alone();
    let range_question = RangeQuestion::new(file, &input, run)?;
    let search = EndSearch {
        file,
        question,
        run,
    };

    let mut certificates = Vec::<Option<Certificate>>::new();
    let mut first_stop: Option<StopReason> = None;
    let ranges: Vec<Range> = range_question.ranges(|of_end| {
        // Each end that is left gets an equal share of the time.
        let share: f64 = 1.0 / (range_question.end_count() - certificates.len()) as f64;
        let attempt: Attempt = search.prove(of_end, precision, share)?;
        certificates.push(attempt.certificate);
        first_stop = first_stop.take().or(attempt.stop);
        Ok(attempt.end)
    })?;

    let mut answer = Ranges::new(&ranges, run);
    if let Some(stop) = first_stop {
        answer.reason = Some(stop.report());
    }
    let files = certificates
        .iter()
        .map(|end| end.as_ref().map(|end| &*end.0));
    if let Some(ends) = files.collect::<Option<Vec<&CertificateFile>>>() {
        answer.certificate =
            CertificateFile::of_ranges(&input, &ranges, &ends, run).map(Certificate::from_file);
    }
    answer.measure = measure::gains(&search, &input, &ranges);
    Ok(answer)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{coin, discrete_coin};
    use crate::{Control, Observed, Text, Verified};

    /// The proven bounds of the one query, which its certificate must confirm.
    fn bounds(model: &Model, question: Question) -> [f64; 2] {
        let answer = model
            .range(&question.with_certificate(), &RangeOptions::default())
            .unwrap();
        assert_eq!(answer.reason, None);
        let certificate = Certificate::parse(&answer.certificate.unwrap().to_json()).unwrap();
        let Verified::Ranges(verified) =
            model.verify(&certificate, &Control::new()).unwrap().answer
        else {
            panic!("the certificate holds no range");
        };
        assert_eq!(verified.results, answer.results);
        [&answer.results[0].lower, &answer.results[0].upper].map(|end| end.parse().unwrap())
    }

    fn assert_tight([lower, upper]: [f64; 2], least: f64, greatest: f64) {
        assert!((0.9989 * least..=least).contains(&lower), "{lower}");
        assert!((greatest..=1.0011 * greatest).contains(&upper), "{upper}");
    }

    fn heads(region: &str) -> Question {
        Question::new().region(region).property("P=? [F s=1]")
    }

    #[test]
    fn a_range_spans_real_and_discrete_parameters() {
        assert_tight(bounds(&coin(), heads("0.2<=p<=0.7")), 0.2, 0.7);
        assert_tight(bounds(&coin(), heads("0<=p<=1")), 0.0, 1.0);
        assert_tight(bounds(&discrete_coin(), heads("2<=n<=7")), 0.2, 0.7);
    }

    #[test]
    fn a_range_holds_in_every_initial_state() {
        let text = "dtmc const double p; module m s:[0..3]; [] s=0 -> p:(s'=1) + 1-p:(s'=2);
            [] s=3 -> p/4:(s'=1) + 1-p/4:(s'=2); endmodule init s=0 | s=3 endinit";
        let model = Model::parse("two.pm", text).unwrap();
        assert_tight(bounds(&model, heads("0.4<=p<=0.8")), 0.1, 0.8);
    }

    #[test]
    fn an_infinite_value_is_a_precise_upper_end() {
        let text =
            "dtmc const double p; module m s:[0..1]; [] s=0 -> p:(s'=1) + 1-p:true; endmodule
            rewards s=0 : 1; endrewards";
        let question = Question::new().region("0<=p<=0.5").property("R=? [F s=1]");
        let found = bounds(&Model::parse("retry.pm", text).unwrap(), question);
        assert_tight(found, 2.0, f64::INFINITY);
    }

    #[test]
    fn the_parameter_with_little_data_is_to_be_measured() {
        let text = "dtmc const double p; const double q; const double unused; module m s:[0..3];
            [] s=0 -> p:(s'=2) + 1-p:(s'=3); [] s=2 -> q:(s'=1) + 1-q:(s'=3); endmodule";
        let table = "parameter,count,trials\nunused,1,2\np,5000,10000\nq,50,100";
        let counts = Observed::parse(&[Text::new("data.csv", table)], 0.95).unwrap();
        let question = Question::new().observed(&counts).property("P=? [F s=1]");
        let model = Model::parse("series.pm", text).unwrap();

        let gains = model
            .range(&question, &RangeOptions::default())
            .unwrap()
            .measure;
        let order: Vec<&str> = gains.iter().map(|gain| gain.parameter.as_str()).collect();
        assert_eq!(order, ["q", "p", "unused"]);
        // Twice the data narrows an interval by about 1 - 1/√2, and `q` makes 91% of the range.
        assert!((0.25..0.29).contains(&gains[0].narrows_by) && gains[2].narrows_by == 0.0);
    }

    #[test]
    fn a_narrowed_claim_or_a_swapped_end_is_rejected() {
        let question = heads("0.2<=p<=0.7").with_certificate();
        let answer = coin().range(&question, &RangeOptions::default()).unwrap();
        let honest: serde_json::Value =
            serde_json::from_str(&answer.certificate.unwrap().to_json()).unwrap();
        let forgeries: [fn(&mut serde_json::Value); 5] = [
            |file| file["claim"]["values"][0]["lower"] = "0.21".into(),
            |file| file["ends"].as_array_mut().unwrap().reverse(),
            |file| file["ends"].as_array_mut().unwrap().truncate(1),
            |file| file["ends"][0]["claim"] = file["claim"].clone(),
            |file| file["question"]["region"][0]["text"] = "0.1<=p<=0.7".into(),
        ];
        for forge in forgeries {
            let mut forged = honest.clone();
            forge(&mut forged);
            let certificate = Certificate::parse(&forged.to_string()).unwrap();
            let outcome = coin().verify(&certificate, &Control::new());
            assert!(matches!(outcome, Err(Error::Rejected(_))));
        }
    }
}
