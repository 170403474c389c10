//! Helpers that several tests share.

use chaosdsl::{
    Estimate, Evaluator, Fit, Linearization, Model, Options, Overrides, Reading, Recording, Simulation,
    Synchronization, Table, Trajectory,
};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use serde_json::Value;
use std::path::PathBuf;
use std::process::Command;

pub fn model(source: &str) -> Model {
    Model::parse(source).unwrap_or_else(|error| panic!("{}", error.report()))
}

pub fn paper(name: &str, overrides: Overrides) -> Model {
    Model::load_with(format!("{}/models/papers/{name}.chaos", env!("CARGO_MANIFEST_DIR")), &overrides).unwrap()
}

pub fn linearize(source: &str) -> Linearization {
    Evaluator::new(&model(source), &Options::new()).unwrap().evaluate_at(&[]).unwrap()
}

pub fn simulate(model: &Model, options: Options) -> Trajectory {
    Simulation::new(model).options(options).run().unwrap()
}

/// A recording of the one output `y`.
pub fn record(model: &Model, times: &[f64], values: &[f64]) -> Recording {
    Reading::new().read_columns(model, &[("t", times), ("y", values)]).unwrap()
}

/// A curve at these times, with seeded Gaussian noise.
pub fn noisy(times: &[f64], curve: impl Fn(f64) -> f64, noise: f64, seed: u64) -> Vec<f64> {
    let mut random = random(seed);
    times.iter().map(|time| curve(*time) + noise * random.sample::<f64, _>(rand_distr::StandardNormal)).collect()
}

pub fn evenly(first: f64, interval: f64, count: usize) -> Vec<f64> {
    (0..count).map(|row| first + interval * row as f64).collect()
}

/// An untuned fit of the one output `y`.
pub fn fit_values(source: &str, times: &[f64], values: &[f64]) -> Estimate {
    Fit::new(&model(source)).run(&record(&model(source), times, values)).unwrap()
}

pub fn codes(estimate: &Estimate) -> Vec<&str> {
    estimate.warnings.iter().map(|warning| warning.code.as_str()).collect()
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} is not within {tolerance} of {expected}");
}

#[track_caller]
pub fn assert_relative(value: f64, expected: f64, share: f64) {
    assert_near(value, expected, share * expected.abs());
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in:\n{text}");
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    0.5 * (values[values.len() / 2] + values[(values.len() - 1) / 2])
}

/// An empty folder in which to run the binary.
pub struct Folder(tempfile::TempDir);

pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Folder(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The arguments are split at spaces, except inside single quotes.
    pub fn command(&self, arguments: &str) -> Command {
        let parts = arguments.split('\'').enumerate();
        let words =
            parts.flat_map(|(index, part)| if index % 2 == 1 { vec![part] } else { part.split_whitespace().collect() });
        let mut command = Command::new(env!("CARGO_BIN_EXE_chaosdsl"));
        command.args(words).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Folder::finish(&mut self.command(arguments))
    }

    /// Runs a line of shell, with the binary first on the path.
    #[cfg(unix)]
    pub fn shell(&self, line: &str) -> Run {
        let binaries = std::path::Path::new(env!("CARGO_BIN_EXE_chaosdsl")).parent().unwrap().display();
        let path = format!("{binaries}:{}", std::env::var("PATH").unwrap_or_default());
        Folder::finish(Command::new("sh").args(["-c", line]).env("PATH", path).current_dir(self.0.path()))
    }

    fn finish(command: &mut Command) -> Run {
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Run {
            status: output.status.code().expect("it was killed"),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Runs a command that must succeed, and returns its standard output.
    #[track_caller]
    pub fn succeed(&self, arguments: &str) -> String {
        let run = self.run(arguments);
        assert_eq!(run.status, 0, "{arguments}\n{}{}", run.stdout, run.stderr);
        run.stdout
    }

    /// Runs a command that must end with this status, and returns its standard error.
    #[track_caller]
    pub fn fail(&self, arguments: &str, status: i32) -> String {
        let run = self.run(arguments);
        assert_eq!(run.status, status, "{arguments}\n{}", run.stderr);
        run.stderr
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.succeed(&format!("{arguments} --json"))).unwrap()
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// The truth and the estimate over time, from one run of the model's first observer or of the one given.
pub fn history(model: &Model, observer: &str) -> Table {
    Synchronization::new(model).observer(observer).run().unwrap().table
}

/// The largest absolute error in any of `names` from time `from` on.
pub fn worst_error(history: &Table, names: &[&str], from: f64) -> f64 {
    let times = history.column("t").unwrap();
    let errors = |name: &&str| {
        let pairs = history.column(name).unwrap().into_iter().zip(history.column(&format!("{name}_estimate")).unwrap());
        pairs
            .zip(&times)
            .filter(|(_, time)| **time >= from)
            .map(|((truth, estimate), _)| (truth - estimate).abs())
            .collect::<Vec<_>>()
    };
    names.iter().flat_map(errors).reduce(f64::max).expect("the run ended early")
}

pub fn random(seed: u64) -> Xoshiro256PlusPlus {
    rand::SeedableRng::seed_from_u64(seed)
}

#[track_caller]
pub fn assert_below(value: f64, ceiling: f64) {
    assert!(value < ceiling, "{value:e} is not below {ceiling:e}");
}

/// Each Rust file under a folder of the project, with its text.
pub fn sources(folder: &str) -> Vec<(String, String)> {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let mut pending = vec![root.clone()];
    let mut sources = Vec::new();
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|ending| ending == "rs") {
            let name = path.strip_prefix(&root).unwrap().to_string_lossy().replace('\\', "/");
            sources.push((name, std::fs::read_to_string(path).unwrap()));
        }
    }
    sources
}
