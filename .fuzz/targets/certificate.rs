//! Whatever `verify` accepts is compared with exact values, which come from another path than its proof.
#![no_main]

use parasyn::{
    Certificate, CheckOptions, Question, Status, StoredQuestion, Valuation, Values, Verdict,
    Verified,
};
use parasyn_fuzz::{DIE, brief, question};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(verification) =
        Certificate::parse(text).and_then(|certificate| DIE.verify(&certificate, &brief()))
    else {
        return;
    };
    let stored: &StoredQuestion = &verification.question;
    if stored.find_scheduler
        || stored
            .repair
            .as_ref()
            .is_some_and(|terms| terms.transitions.is_some())
    {
        return;
    }
    let question: &Question = &asked_again(stored);
    match &verification.answer {
        Verified::Synthesis(answer) if answer.status == Status::Infeasible => {
            throughout(question, false)
        }
        Verified::Synthesis(answer) => at(question, &answer.valuation, true),
        Verified::Region(answer) if answer.verdict != Verdict::Mixed => {
            throughout(question, answer.verdict == Verdict::Safe)
        }
        Verified::Region(answer) => {
            answer
                .satisfying
                .iter()
                .for_each(|valuation| at(question, valuation, true));
            answer
                .violating
                .iter()
                .for_each(|valuation| at(question, valuation, false));
        }
        Verified::Partition(answer) => {
            for piece in answer
                .boxes
                .iter()
                .filter(|piece| piece.verdict != Verdict::Unknown)
            {
                throughout(
                    &question.clone().region(&piece.region),
                    piece.verdict == Verdict::Safe,
                );
            }
        }
        Verified::Front(front) => front
            .points
            .iter()
            .for_each(|point| at(question, &point.valuation, true)),
        _ => {}
    }
});

fn asked_again(stored: &StoredQuestion) -> Question {
    let mut asked: Question = stored
        .constants
        .iter()
        .map(String::as_str)
        .fold(question(), Question::constants);
    asked = stored
        .opened
        .iter()
        .map(String::as_str)
        .fold(asked, Question::open_constant);
    asked = stored
        .properties
        .iter()
        .map(|each| each.text.as_str())
        .fold(asked, Question::property);
    asked = stored
        .select
        .iter()
        .map(String::as_str)
        .fold(asked, Question::select);
    asked = stored
        .region
        .iter()
        .map(|each| each.text.as_str())
        .fold(asked, Question::region);
    stored
        .region_bound
        .iter()
        .map(String::as_str)
        .fold(asked, Question::region_bound)
}

fn exact() -> CheckOptions {
    let mut options = CheckOptions::default();
    options.exact = true;
    options
}

fn at(question: &Question, valuation: &Valuation, holds: bool) {
    let question: Question = valuation
        .iter()
        .fold(question.clone(), |asked, (name, value)| {
            asked.at(&format!("{name}={value}"))
        });
    if let Ok(values) = DIE.check_with(&question, &exact()) {
        agree(&values, holds);
    }
}

fn throughout(question: &Question, holds: bool) {
    if let Ok(values) = DIE.sample(question, &exact(), 2) {
        agree(&values, holds);
    }
}

fn agree(values: &Values, holds: bool) {
    for point in values
        .results
        .chunk_by(|first, second| first.at == second.at)
    {
        let verdicts: Option<Vec<bool>> = point.iter().map(|result| result.holds).collect();
        assert!(
            verdicts.is_none_or(|verdicts| verdicts.iter().all(|&each| each) == holds),
            "{point:?}"
        );
    }
}
