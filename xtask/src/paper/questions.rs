//! The questions for the 17 rows of the paper's table of synthesis results.
//!
//! The paper is Cubuktepe et al., "Sequential Convex Programming for the Efficient Verification of
//! Parametric MDPs" (TACAS 2017). It does not give its bounds and regions, so all thresholds and
//! ranges here are our own choice, on models of the paper's sizes.

/// One row of the paper's table.
pub struct Experiment {
    /// The model's name in the paper.
    pub name: &'static str,
    /// The model, the bounds and the region, as arguments of `synth`.
    pub question: String,
    /// The option that gives the objective. It is empty for a question of feasibility.
    pub objective: &'static str,
    /// The time that the paper reports for its method.
    pub paper_seconds: &'static str,
    /// The time that the paper reports for Z3. It is empty if there is an objective.
    pub paper_z3_seconds: &'static str,
}

const MAXIMISE_DELIVERY: &str = r#"--maximize 'P=? [F "delivered"]'"#;
const MAXIMISE_LAST_DELIVERY: &str = r#"--maximize 'P=? [F "last_delivered"]'"#;
const MAXIMISE_RELIABILITY: &str = r#"--maximize 'P=? [F "target"]'"#;
const MAXIMISE_HEADS: &str = r#"--maximize 'P=? [F "heads"]'"#;
/// A cost that grows as the two channels get more reliable, and as the two time-outs get shorter.
const MINIMISE_COST: &str = "--minimize 1/(1-pK)+2/(1-pL)+20/TOMsg+20/TOAck";

const OFTEN_HEADS: &str = r#"P>=0.4 [F "heads"]"#;
const RARE_DISAGREEMENT: &str = r#"P<=0.05 [F "disagree"]"#;

/// BRP with its two time-outs as further parameters.
const BRP_WITH_TIMEOUTS: &str = r#"brp.pm --const N=2048,MAX=3 --param TOMsg,TOAck
    --prop 'P<=0.1 [F "error"]; R{"waiting"}<=200 [F "done"]'
    --region 0.5<=pK<=0.999,0.5<=pL<=0.999,0.5<=TOMsg<=5,0.5<=TOAck<=5"#;

/// All rows, in the order of the paper.
pub fn experiments() -> Vec<Experiment> {
    let small_brp: String = brp("N=128,MAX=2", 136);
    let large_brp: String = brp("N=2048,MAX=3", 2200);
    let small_nand: String = nand("N=5,K=5");
    let large_nand: String = nand("N=10,K=5");
    let small_mdp: String = brp_mdp("N=32,MAX=5", 44, 2.5);
    let large_mdp: String = brp_mdp("N=1024,MAX=3", 1100, 2.87);
    vec![
        feasibility("BRP", &small_brp, "3.61", "904.11"),
        optimisation("BRP", &small_brp, MAXIMISE_DELIVERY, "23.17"),
        feasibility("BRP", &large_brp, "479.08", "time-out"),
        optimisation("BRP", &large_brp, MAXIMISE_DELIVERY, "3541.59"),
        optimisation("BRP", BRP_WITH_TIMEOUTS, MINIMISE_COST, "4173.33"),
        feasibility("NAND", &small_nand, "1.25", "1.14"),
        optimisation("NAND", &small_nand, MAXIMISE_RELIABILITY, "14.67"),
        feasibility("NAND", &large_nand, "106.40", "11.49"),
        optimisation("NAND", &large_nand, MAXIMISE_RELIABILITY, "1182.41"),
        feasibility("BRP (mdp)", &small_mdp, "4.93", "1174.20"),
        optimisation("BRP (mdp)", &small_mdp, MAXIMISE_LAST_DELIVERY, "31.04"),
        feasibility("BRP (mdp)", &large_mdp, "711.50", "time-out"),
        optimisation("BRP (mdp)", &large_mdp, MAXIMISE_LAST_DELIVERY, "4319.16"),
        feasibility("CONS", &consensus(32, OFTEN_HEADS), "6.13", "time-out"),
        optimisation(
            "CONS",
            &consensus(32, RARE_DISAGREEMENT),
            MAXIMISE_HEADS,
            "102.93",
        ),
        feasibility("CONS", &consensus(512, OFTEN_HEADS), "1361.96", "time-out"),
        optimisation(
            "CONS",
            &consensus(512, RARE_DISAGREEMENT),
            MAXIMISE_HEADS,
            "time-out",
        ),
    ]
}

/// A row without an objective, with the paper's times for its own method and for Z3.
fn feasibility(
    name: &'static str,
    question: &str,
    paper_seconds: &'static str,
    paper_z3_seconds: &'static str,
) -> Experiment {
    Experiment {
        name,
        question: question.into(),
        objective: "",
        paper_seconds,
        paper_z3_seconds,
    }
}

/// A row with an objective, with the paper's time for its own method.
fn optimisation(
    name: &'static str,
    question: &str,
    objective: &'static str,
    paper_seconds: &'static str,
) -> Experiment {
    Experiment {
        name,
        question: question.into(),
        objective,
        paper_seconds,
        paper_z3_seconds: "",
    }
}

/// The bounded retransmission protocol, with a bound on the expected number of frames. `pK` and
/// `pL` are the reliabilities of the two channels. The last inequality keeps them from both being
/// nearly perfect.
fn brp(constants: &str, max_frames: u32) -> String {
    format!(
        r#"brp.pm --const {constants} --prop 'P<=0.1 [F "error"]; R{{"frames"}}<={max_frames} [F "done"]'
        --region 0.5<=pK<=0.999,0.5<=pL<=0.999,2*pK+pL<=2.89"#
    )
}

/// NAND multiplexing. `perr` is the probability that a gate fails, and `prob1` that an input wire
/// carries 1. The last inequality excludes a `prob1` near 1 together with nearly perfect gates.
fn nand(constants: &str) -> String {
    format!(
        r#"nand.pm --const {constants} --prop 'P>=0.6 [F "target"]; R<=0.15 [F "done"]'
        --region 0.001<=perr<=0.5,0.5<=prob1<=0.99,prob1-5*perr<=0.9"#
    )
}

/// The bounded retransmission protocol as an mdp. `max_quality` bounds `2*pK+pL`, where `pK` and
/// `pL` are the reliabilities of the two channels, so that they cannot both be nearly perfect.
fn brp_mdp(constants: &str, max_frames: u32, max_quality: f64) -> String {
    format!(
        r#"brp_mdp.nm --const {constants} --prop 'P<=0.1 [F "fatal"]; R{{"frames"}}<={max_frames} [F "last_done"]'
        --region 0.5<=pK<=0.999,0.5<=pL<=0.999,2*pK+pL<={max_quality} --find-scheduler"#
    )
}

/// Randomised consensus. `k` is the model's constant `K`, which sets the range of the shared
/// counter. The question has the given `bound`, and one on the expected number of steps that grows
/// with `k`.
fn consensus(k: u32, bound: &str) -> String {
    let max_steps: u32 = 9 * k + 8;
    format!(
        r#"consensus.nm --const K={k} --prop '{bound}; R{{"steps"}}<={max_steps} [F "finished"]'
        --region 0.2<=p1<=0.45,0.55<=p2<=0.9 --find-scheduler"#
    )
}
