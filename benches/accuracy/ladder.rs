//! `estimate` and `fit` on each rung, for each flow: how often they are right, and whether their errors are as they state.
//!
//! Each run has one thread. One that is wrong, unlocked, slow, or mistaken about `model_error` gets a line of its own.

use crate::cases::{Chosen, on_one_thread_each, times};
use crate::rungs::{Case, RUNGS, Rung};
use chaosdsl::{Estimation, Fit, Status};

const COMMANDS: [&str; 2] = ["estimate", "fit"];
/// An answer is right within this share. It misleads if it is also locked, unwarned and this many standard errors off.
const RIGHT: f64 = 0.02;
const MISLEADING: f64 = 5.0;
const SLOW_SECONDS: f64 = 20.0;

struct Outcome {
    is_locked: bool,
    warnings: Vec<String>,
    /// Each parameter's error: as a share of its value, and in standard errors.
    errors: Vec<[f64; 2]>,
}

impl Outcome {
    fn of(command: &str, case: &Case) -> Outcome {
        let (model, recording) = case.read();
        let estimate = match command {
            "fit" => Fit::new(&model).without_table().run(&recording),
            _ => Estimation::new(&model).without_table().run(&recording),
        };
        let error = |(name, truth): &(String, f64)| {
            let Ok(estimate) = &estimate else { return [f64::INFINITY; 2] };
            let found = estimate.parameters[name];
            [*truth, found.sd.unwrap_or(0.0)].map(|unit| ((found.value - truth) / unit).abs().min(f64::INFINITY))
        };
        Outcome {
            is_locked: estimate.as_ref().is_ok_and(|estimate| estimate.status == Status::Locked),
            warnings: estimate
                .iter()
                .flat_map(|estimate| &estimate.warnings)
                .map(|warning| warning.code.clone())
                .collect(),
            errors: case.truth.iter().map(error).collect(),
        }
    }

    fn worst(&self, unit: usize) -> f64 {
        self.errors.iter().map(|errors| errors[unit]).fold(0.0, f64::max)
    }

    fn is_right(&self) -> bool {
        self.worst(0) < RIGHT
    }

    /// A warning of outliers does not say that the answer is in doubt.
    fn misleads(&self) -> bool {
        let is_unwarned = self.warnings.iter().all(|code| code == "outliers");
        self.is_locked
            && is_unwarned
            && self.errors.iter().any(|[share, errors]| *share > RIGHT && *errors > MISLEADING)
    }

    fn blames_the_model(&self) -> bool {
        self.warnings.iter().any(|code| code == "model_error")
    }

    fn is_remarkable(&self, rung: &Rung) -> bool {
        let is_off = !rung.lacks_a_term && (!self.is_right() || self.worst(1) > MISLEADING);
        is_off || !self.is_locked || self.blames_the_model() != rung.lacks_a_term
    }
}

/// The parts are commands, rungs and flows.
pub fn run(chosen: &Chosen) {
    for rung in RUNGS.iter().filter(|rung| chosen.has(rung.name, &RUNGS.map(|rung| rung.name))) {
        let cases = chosen.cases(rung, |_| true);
        for command in COMMANDS.into_iter().filter(|command| chosen.has(command, &COMMANDS)) {
            let outcomes = on_one_thread_each(&cases, |case| Outcome::of(command, case));
            report(rung, command, &cases, &outcomes);
        }
    }
}

fn report(rung: &Rung, command: &str, cases: &[(&str, Case)], outcomes: &[(Outcome, f64)]) {
    let all = || outcomes.iter().map(|(outcome, _)| outcome);
    let count = |test: fn(&Outcome) -> bool| all().filter(|outcome| test(outcome)).count();
    let locked = all().filter(|outcome| outcome.is_locked);
    let stated: Vec<f64> = locked.flat_map(|outcome| &outcome.errors).map(|[_, errors]| *errors).collect();
    let within = |reach: f64| stated.iter().filter(|errors| **errors < reach).count() as f64 / stated.len() as f64;
    println!(
        "{:<8} {command:<8} of {}: {} within 2%, {} locked, {} misleading, {} model_error; within 1 and 2 standard errors \
         {:.2} and {:.2}; {}",
        rung.name,
        outcomes.len(),
        count(Outcome::is_right),
        count(|outcome| outcome.is_locked),
        count(Outcome::misleads),
        count(Outcome::blames_the_model),
        within(1.0),
        within(2.0),
        times(outcomes),
    );
    for ((name, _), (outcome, seconds)) in cases.iter().zip(outcomes) {
        if outcome.is_remarkable(rung) || *seconds > SLOW_SECONDS {
            let [share, errors] = [0, 1].map(|unit| outcome.worst(unit));
            println!(
                "    {name:<22} off by {share:.1e}, or {errors:.1} standard errors; {seconds:.1} s {}",
                outcome.warnings.join(" ")
            );
        }
    }
}
