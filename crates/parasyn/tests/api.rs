//! The library as a program outside this workspace sees it.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parasyn::*;

const TWO: &str = r#"P<=0.125 [F "two"]"#;

fn die() -> Model {
    Model::parse("die.pm", include_str!("../../../benchmarks/die.pm")).unwrap()
}

fn bounded() -> Question {
    Question::new()
        .property(TWO)
        .region("0.1<=p<=0.9, 0.1<=q<=0.9")
        .with_certificate()
}

fn verified(certificate: &Option<Certificate>) -> Verified {
    let stored = Certificate::parse(&certificate.as_ref().unwrap().to_json()).unwrap();
    die().verify(&stored, &Control::new()).unwrap().answer
}

#[test]
fn models_are_described_evaluated_and_exported() {
    let query = Question::new().property(r#"P=? [F "two"]"#);
    assert_eq!(die().info(&query).unwrap().model.parameters, ["p", "q"]);
    let mut options = CheckOptions::default();
    options.exact = true;
    let values = die()
        .check_with(&query.clone().at("p=1/2,q=1/2"), &options)
        .unwrap();
    assert_eq!(values.results[0].exact.as_deref(), Some("1/6"));
    assert_eq!(die().sample(&query, &options, 3).unwrap().results.len(), 9);
    assert!(
        die()
            .function(&query, &FunctionOptions::default())
            .unwrap()
            .results[0]
            .function
            .contains('p')
    );
    let drn = die()
        .export(&Question::new().at("p=1/2,q=1/2"), Format::Drn)
        .unwrap();
    assert_eq!(
        Model::parse("die.drn", &drn.files[0].text)
            .unwrap()
            .check_with(&query, &options)
            .unwrap()
            .results,
        values.results
    );
}

#[test]
fn a_synthesis_has_its_certificate_and_its_model() {
    let mut options = SynthesisOptions::default();
    (options.guarantee, options.solved_model) = (Some(0.01), true);
    let answer = die()
        .synthesize_with(&bounded().minimize(r#"R=? [F "done"]"#), &options)
        .unwrap();
    assert_eq!(
        (answer.status, answer.objective.unwrap().optimum),
        (Status::Optimal, Optimum::Global)
    );
    assert!(
        matches!(verified(&answer.certificate), Verified::Synthesis(again) if again.valuation == answer.valuation)
    );
    let solved = Model::from_bytes("solved", answer.solved_model.unwrap().unwrap()).unwrap();
    assert_eq!(
        solved
            .check(&Question::new().property(TWO))
            .unwrap()
            .results[0]
            .holds,
        Some(true)
    );
    let exported = die()
        .export_solution(&answer.certificate.unwrap(), Format::Dot, &Control::new())
        .unwrap();
    assert!(exported.model.parameters.is_empty());
}

#[test]
fn a_repair_lists_its_changes() {
    let answer = die()
        .repair(&bounded().at("p=0.5,q=0.5"), &RepairOptions::default())
        .unwrap();
    assert_eq!(
        (answer.status, answer.before.unwrap()[0].holds),
        (Status::Feasible, Some(false))
    );
    assert!(
        matches!(&answer.changes.unwrap()[0], Change { subject: Subject::Parameter { .. }, old, .. } if old == "0.5")
    );
}

#[test]
fn regions_are_decided_split_and_joined() {
    // An objective means nothing to these commands.
    let question = bounded().minimize("p");
    let answer = die().region(&question).unwrap();
    assert!(
        matches!(verified(&answer.certificate), Verified::Region(again) if again.verdict == Verdict::Mixed)
    );
    let mut options = PartitionOptions::default();
    let pieces = [0, 1].map(|index| {
        options.shard = Some((index, 2));
        die()
            .partition(&question, &options)
            .unwrap()
            .certificate
            .unwrap()
    });
    (options.shard, options.slice) = (None, Some(vec![Text::new("slice", "q=0.5")]));
    let whole = die().merge(&pieces, &options, &Control::new()).unwrap();
    assert!(
        whole.unknown <= 0.05 && matches!(verified(&whole.certificate), Verified::Partition(_))
    );
    assert_eq!(
        whole.slice.unwrap().unwrap().axes,
        [("p".to_string(), [0.1, 0.9])]
    );
}

#[test]
fn errors_have_a_kind_a_place_and_the_library_s_names() {
    let Err(Error::Input(diagnosis)) = die().check(&Question::new().property("P=? [F\n  nowhere]"))
    else {
        panic!()
    };
    assert_eq!(diagnosis.place(), Some(("property", 2, 3)));
    let unbound = die().check(&Question::new().property(TWO)).unwrap_err();
    assert!(
        unbound
            .diagnosis()
            .help()
            .unwrap()
            .contains("with constants p=VALUE"),
        "{unbound:?}"
    );
    assert!(matches!(
        Model::parse("m", "pta module m x : clock; endmodule"),
        Err(Error::Unsupported(_))
    ));
    assert!(matches!(Certificate::parse("{"), Err(Error::Rejected(_))));
    assert!(matches!(Model::open("no such file"), Err(Error::Input(_))));
}

#[test]
fn numbers_out_of_range_are_errors() {
    for number in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        let (mut check, mut synthesis, mut partition) = (
            CheckOptions::default(),
            SynthesisOptions::default(),
            PartitionOptions::default(),
        );
        (check.precision, synthesis.guarantee, partition.coverage) = (number, Some(number), number);
        assert!(matches!(
            die().check_with(&bounded().at("p=0.5,q=0.5"), &check),
            Err(Error::Input(_))
        ));
        assert!(matches!(
            die().synthesize_with(&bounded().minimize("p"), &synthesis),
            Err(Error::Input(_))
        ));
        assert!(matches!(
            die().partition(&bounded(), &partition),
            Err(Error::Input(_))
        ));
    }
    let mut options = PartitionOptions::default();
    options.shard = Some((0, 0));
    assert!(matches!(
        die().partition(&bounded(), &options),
        Err(Error::Input(_))
    ));
    assert!(matches!(
        die().sample(&bounded(), &CheckOptions::default(), 1),
        Err(Error::Input(_))
    ));
    assert!(matches!(
        die().merge(&[], &PartitionOptions::default(), &Control::new()),
        Err(Error::Input(_))
    ));
}

#[test]
fn a_call_that_is_stopped_while_it_builds_says_why() {
    let huge = Model::parse(
        "m",
        "dtmc module m x:[0..2000000000]; [] true -> (x'=x+1); endmodule",
    )
    .unwrap();
    assert!(matches!(
        huge.info(&Question::new().time_limit(Duration::ZERO)),
        Err(Error::TimeLimit(_))
    ));
    let cancellation = Cancellation::new();
    cancellation.cancel();
    assert!(matches!(
        huge.info(&Question::new().control(Control::new().cancelled_by(&cancellation))),
        Err(Error::Cancelled(_))
    ));
}

#[test]
fn an_observer_can_cancel_and_what_is_proven_stays() {
    let (cancellation, stages) = (Cancellation::new(), Arc::new(Mutex::new(Vec::new())));
    let seen = Arc::clone(&stages);
    let control = Control::new()
        .cancelled_by(&cancellation)
        .on_progress(move |progress| match progress {
            Progress::Splitting { coverage, .. } if *coverage > 0.5 => cancellation.cancel(),
            Progress::Stage(Some(stage)) => seen.lock().unwrap().push(*stage),
            _ => {}
        });
    let mut options = PartitionOptions::default();
    options.coverage = 1.0;
    let answer = die()
        .partition(&bounded().control(control), &options)
        .unwrap();
    assert!(answer.reason.as_deref() == Some("interrupted") && answer.unknown < 0.5);
    let stages = stages.lock().unwrap();
    assert!(
        [Stage::Parse, Stage::Build, Stage::Search, Stage::Verify]
            .iter()
            .all(|stage| stages.contains(stage))
    );
}

/// A front that is cancelled when its search stage begins for this time.
fn front_cancelled_at(search: usize, model: &Model, region: &str) -> Front {
    let (cancellation, searches) = (Cancellation::new(), Mutex::new(0));
    let control = Control::new()
        .cancelled_by(&cancellation)
        .on_progress(move |progress| {
            let mut searches = searches.lock().unwrap();
            *searches += usize::from(*progress == Progress::Stage(Some(Stage::Search)));
            if *searches == search {
                cancellation.cancel();
            }
        });
    let question = Question::new()
        .region(region)
        .with_certificate()
        .control(control);
    model
        .pareto(
            &question,
            &ParetoOptions::default()
                .minimize("a+b")
                .maximize("P=? [F s=1]"),
        )
        .unwrap()
}

#[test]
fn a_cancelled_front_has_both_ends_and_counts_its_combinations() {
    let source = |type_: &str| {
        format!(
            "dtmc const {type_} a; const {type_} b; module m s : [0..2];
            [] s=0 -> a*b/2500 : (s'=1) + 1-a*b/2500 : (s'=2); [] s>0 -> true; endmodule"
        )
    };
    for (type_, counts) in [("int", Some((Some(1600), 1600))), ("double", None)] {
        let model = Model::parse("m.pm", &source(type_)).unwrap();
        let front = front_cancelled_at(4, &model, "1<=a<=40, 1<=b<=40");
        assert_eq!(
            (front.status, front.reason.as_deref()),
            (Status::Feasible, Some("interrupted"))
        );
        assert_eq!(
            front
                .combinations
                .map(|counts| (counts.total, counts.covered)),
            counts
        );

        let prices: Vec<f64> = front
            .points
            .iter()
            .map(|point| point.values[0].value.unwrap())
            .collect();
        assert!(
            prices.len() > 2 && prices[0] == 2.0 && prices[prices.len() - 1] == 80.0,
            "{prices:?}"
        );
        model
            .verify(&front.certificate.unwrap(), &Control::new())
            .unwrap();
    }
}

#[test]
fn threads_with_small_stacks_share_a_model_and_leave_the_process_alone() {
    let ask = |model: &Model| {
        let deep = format!(
            "dtmc module m x:bool; [] {}x{} -> true; endmodule",
            "!(".repeat(90),
            ")".repeat(90)
        );
        assert_eq!(
            Model::parse("deep", &deep)
                .unwrap()
                .info(&Question::new())
                .unwrap()
                .model
                .states,
            1
        );
        assert!(Model::parse("deeper", &deep.replace("!(", &"!(".repeat(100))).is_err());
        model
            .synthesize(&bounded().minimize(r#"R=? [F "done"]"#))
            .unwrap()
            .valuation
    };
    let (model, alone) = (die(), ask(&die()));
    std::thread::scope(|scope| {
        let threads = [(); 4].map(|()| {
            std::thread::Builder::new()
                .stack_size(64 << 10)
                .spawn_scoped(scope, || ask(&model))
        });
        threads
            .into_iter()
            .for_each(|thread| assert_eq!(thread.unwrap().join().unwrap(), alone));
    });
    rayon::ThreadPoolBuilder::new()
        .build_global()
        .expect("the global pool is still the program's to make");
}

#[test]
fn values_can_cross_threads_and_panics() {
    fn assert_shareable<T: Clone + std::fmt::Debug + Send + Sync + UnwindSafe + RefUnwindSafe>() {}
    assert_shareable::<(
        Model,
        Question,
        Error,
        Values,
        Synthesis,
        RegionAnswer,
        Partition,
        Verification,
        Certificate,
    )>();
}

#[test]
fn an_evaluator_outlives_the_limits_of_the_call_that_built_it() {
    let model = Model::parse("coin", "dtmc const double p; module m s : bool; [] !s -> p : (s'=true) + 1-p : true; endmodule rewards !s : 1; endrewards").unwrap();
    let cancellation = parasyn::Cancellation::new();
    let evaluator = model
        .evaluator(
            &Question::new()
                .property("R=? [F s]")
                .control(parasyn::Control::new().cancelled_by(&cancellation)),
        )
        .unwrap();
    cancellation.cancel();
    let estimates = evaluator
        .evaluate(&[[0.5], [0.25]], true, &parasyn::Control::new())
        .unwrap();
    assert_eq!(
        (estimates.values, estimates.gradients),
        (vec![2.0, 4.0], vec![-4.0, -16.0])
    );
    assert!(
        evaluator
            .evaluate(&[[0.5, 0.5]], false, &parasyn::Control::new())
            .is_err()
    );
}
