//! The published flows as cases of a rung, and how those are run.

use crate::flow::Flow;
use crate::rungs::{Case, Rung};
use crate::systems::{HELD_OUT, REPEATS, System, TUNING, UNSEEN};
use chaosdsl::{Model, Reading, Recording};
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;

/// The parts that the command line names. Of a kind that it names none of, all are run.
pub struct Chosen<'a>(pub &'a [String]);

impl Chosen<'_> {
    pub fn has(&self, name: &str, all: &[&str]) -> bool {
        let is_named = |name: &str| self.0.iter().any(|part| part == name);
        is_named(name) || !all.iter().any(|name| is_named(name))
    }

    /// A case for each flow that `suits`, with its name.
    pub fn cases(&self, rung: &Rung, suits: fn(&System) -> bool) -> Vec<(&'static str, Case)> {
        let systems = TUNING.iter().chain(&HELD_OUT).chain(&UNSEEN).filter(|system| !REPEATS.contains(&system.0));
        let names: Vec<&str> = systems.clone().map(|system| system.0).collect();
        let seed = std::env::var("SEED").map_or(0, |seed| seed.parse::<u64>().unwrap());
        let flows: Vec<(&System, u64)> =
            systems.zip(1000 * seed..).filter(|(system, _)| suits(system) && self.has(system.0, &names)).collect();
        let cases: Vec<_> =
            flows.par_iter().map(|(system, seed)| (system.0, rung.case(&Flow::of(system), *seed))).collect();
        for (folder, (name, case)) in std::env::var("KEEP").iter().cycle().zip(&cases) {
            let path = format!("{folder}/{}-{}", rung.name, name.replace(' ', "-"));
            std::fs::write(format!("{path}.chaos"), &case.model).unwrap();
            std::fs::write(format!("{path}.csv"), &case.data).unwrap();
        }
        cases
    }
}

impl Case {
    pub fn read(&self) -> (Model, Recording) {
        let model = Model::parse(&self.model).unwrap();
        let recording = Reading::new().read_from(&model, self.data.as_bytes()).unwrap();
        (model, recording)
    }
}

/// Each one's outcome, and the seconds that it took.
pub fn on_one_thread_each<T: Send>(cases: &[(&str, Case)], run: impl Fn(&Case) -> T + Sync) -> Vec<(T, f64)> {
    // A worker that waited on the other pool would take up a second case meanwhile, so it waits on a plain thread.
    let alone = |(_, case): &(&str, Case)| {
        let pool = ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let start = std::time::Instant::now();
        let outcome = std::thread::scope(|scope| scope.spawn(|| pool.install(|| run(case))).join().unwrap());
        (outcome, start.elapsed().as_secs_f64())
    };
    cases.par_iter().with_max_len(1).map(alone).collect()
}

pub fn times<T>(outcomes: &[(T, f64)]) -> String {
    let mut seconds: Vec<f64> = outcomes.iter().map(|(_, seconds)| *seconds).collect();
    seconds.sort_by(f64::total_cmp);
    format!("median {:.1} s, longest {:.1} s", seconds[seconds.len() / 2], seconds[seconds.len() - 1])
}
