//! `estimate` and `fit` on each rung, for each flow: how often they are right, and whether their errors are as they state.
//!
//! Each run has one thread. One that is wrong, unlocked, slow, or mistaken about `model_error` gets a line of its own.

use crate::flow::Flow;
use crate::rungs::{Case, RUNGS, Rung};
use crate::systems::{HELD_OUT, REPEATS, System, TUNING, UNSEEN};
use chaosdsl::{Estimation, Fit, Model, Reading, Status};
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;
use std::time::Instant;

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
    seconds: f64,
}

impl Outcome {
    fn of(command: &str, case: &Case) -> Outcome {
        let start = Instant::now();
        let model = Model::parse(&case.model).unwrap();
        let recording = Reading::new().read_from(&model, case.data.as_bytes()).unwrap();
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
            seconds: start.elapsed().as_secs_f64(),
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
        is_off || !self.is_locked || self.seconds > SLOW_SECONDS || self.blames_the_model() != rung.lacks_a_term
    }
}

/// `parts` are the commands, rungs and flows to run. Of a kind that none is named, all are run.
pub fn run(parts: &[String]) {
    let is_named = |name: &str| parts.iter().any(|part| part == name);
    let is_chosen = |name: &str, all: &[&str]| is_named(name) || !all.iter().any(|name| is_named(name));
    let systems = TUNING.iter().chain(&HELD_OUT).chain(&UNSEEN).filter(|system| !REPEATS.contains(&system.0));
    let names: Vec<&str> = systems.clone().map(|system| system.0).collect();
    let seed = std::env::var("SEED").map_or(0, |seed| seed.parse::<u64>().unwrap());
    let flows: Vec<(&System, u64)> =
        systems.zip(1000 * seed..).filter(|(system, _)| is_chosen(system.0, &names)).collect();
    for rung in RUNGS.iter().filter(|rung| is_chosen(rung.name, &RUNGS.map(|rung| rung.name))) {
        let cases: Vec<Case> = flows.par_iter().map(|(system, seed)| rung.case(&Flow::of(system), *seed)).collect();
        for (folder, (case, (system, _))) in std::env::var("KEEP").iter().cycle().zip(cases.iter().zip(&flows)) {
            let path = format!("{folder}/{}-{}", rung.name, system.0.replace(' ', "-"));
            std::fs::write(format!("{path}.chaos"), &case.model).unwrap();
            std::fs::write(format!("{path}.csv"), &case.data).unwrap();
        }
        for command in COMMANDS.into_iter().filter(|command| is_chosen(command, &COMMANDS)) {
            let outcomes = on_one_thread_each(&cases, |case| Outcome::of(command, case));
            report(rung, command, flows.iter().map(|(system, _)| system.0), &outcomes);
        }
    }
}

fn on_one_thread_each(cases: &[Case], run: impl Fn(&Case) -> Outcome + Sync) -> Vec<Outcome> {
    // A worker that waited on the other pool would take up a second case meanwhile, so it waits on a plain thread.
    let alone = |case| {
        let pool = ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        std::thread::scope(|scope| scope.spawn(|| pool.install(|| run(case))).join().unwrap())
    };
    cases.par_iter().with_max_len(1).map(alone).collect()
}

fn report<'a>(rung: &Rung, command: &str, names: impl Iterator<Item = &'a str>, outcomes: &[Outcome]) {
    let count = |test: fn(&Outcome) -> bool| outcomes.iter().filter(|outcome| test(outcome)).count();
    let locked = outcomes.iter().filter(|outcome| outcome.is_locked);
    let stated: Vec<f64> = locked.flat_map(|outcome| &outcome.errors).map(|[_, errors]| *errors).collect();
    let within = |reach: f64| stated.iter().filter(|errors| **errors < reach).count() as f64 / stated.len() as f64;
    let mut seconds: Vec<f64> = outcomes.iter().map(|outcome| outcome.seconds).collect();
    seconds.sort_by(f64::total_cmp);
    println!(
        "{:<8} {command:<8} of {}: {} within 2%, {} locked, {} misleading, {} model_error; within 1 and 2 standard errors \
         {:.2} and {:.2}; median {:.1} s, longest {:.1} s",
        rung.name,
        outcomes.len(),
        count(Outcome::is_right),
        count(|outcome| outcome.is_locked),
        count(Outcome::misleads),
        count(Outcome::blames_the_model),
        within(1.0),
        within(2.0),
        seconds[seconds.len() / 2],
        seconds[seconds.len() - 1],
    );
    for (name, outcome) in names.zip(outcomes).filter(|(_, outcome)| outcome.is_remarkable(rung)) {
        let Outcome { seconds, warnings, .. } = outcome;
        let [share, errors] = [0, 1].map(|unit| outcome.worst(unit));
        println!(
            "    {name:<22} off by {share:.1e}, or {errors:.1} standard errors; {seconds:.1} s {}",
            warnings.join(" ")
        );
    }
}
