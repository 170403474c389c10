//! The settings that every kind of run shares.

use crate::error::{Error, ErrorKind, Result};
use crate::kernel::{Backend, Compiler};
use crate::text::suggest;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

pub const MOST_SUBSTEPS: usize = 1_000_000;

/// The numbers that an algorithm runs on, by name, so that its twin in an exported filter can run on the same.
pub type Settings = Vec<(&'static str, Vec<f64>)>;

/// Those that are one number each.
pub fn settings<const COUNT: usize>(numbers: [(&'static str, f64); COUNT]) -> Settings {
    numbers.into_iter().map(|(name, number)| (name, vec![number])).collect()
}

/// How a flow is integrated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Whichever suits the model. The result says which.
    #[default]
    Auto,
    /// Forward Euler, with fixed steps.
    Euler,
    /// Classical Runge-Kutta, with fixed steps.
    Rk4,
    /// Dormand-Prince 5(4), adaptive.
    Rk45,
    /// A Taylor series of high order, adaptive. It needs smooth equations.
    Taylor,
    /// The implicit Radau IIA method of order 5, adaptive.
    Stiff,
}

const METHODS: [(&str, Method); 6] = [
    ("auto", Method::Auto),
    ("euler", Method::Euler),
    ("rk4", Method::Rk4),
    ("rk45", Method::Rk45),
    ("taylor", Method::Taylor),
    ("stiff", Method::Stiff),
];

impl std::str::FromStr for Method {
    type Err = Error;
    fn from_str(name: &str) -> Result<Method> {
        let unknown = || {
            Error::option(format!("there is no method `{name}`"))
                .with_help(suggest(name, &METHODS.map(|known| known.0)))
        };
        METHODS.iter().find(|known| known.0.eq_ignore_ascii_case(name)).map(|known| known.1).ok_or_else(unknown)
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(METHODS[*self as usize].0)
    }
}

#[derive(Clone)]
struct Monitor(Arc<dyn Fn(f64) -> bool + Send + Sync>);

impl std::fmt::Debug for Monitor {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Monitor")
    }
}

/// How a run is integrated, seeded, executed and watched.
///
/// Clones share the last few dozen kernels that were compiled under them, so keeping one value and cloning it
/// saves compiling the same model again.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(crate) method: Method,
    pub(crate) tolerance: Option<f64>,
    pub(crate) substeps: Option<usize>,
    pub(crate) seed: u64,
    pub(crate) compiler: Compiler,
    monitor: Option<Monitor>,
    #[cfg_attr(not(feature = "delegate"), allow(dead_code))]
    pub(crate) delegate: Option<Delegate>,
}

/// Options as they are sent to another process, which has a compiler and a monitor of its own.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Options")]
pub struct SentOptions {
    #[serde(with = "SentMethod")]
    method: Method,
    tolerance: Option<f64>,
    substeps: Option<usize>,
    seed: u64,
    #[serde(skip)]
    compiler: Compiler,
    #[serde(skip)]
    monitor: Option<Monitor>,
    #[serde(skip)]
    delegate: Option<Delegate>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Method")]
enum SentMethod {
    Auto,
    Euler,
    Rk4,
    Rk45,
    Taylor,
    Stiff,
}

/// Takes tasks as bytes, and returns their answers.
#[derive(Clone)]
#[cfg_attr(not(feature = "delegate"), allow(dead_code))]
pub struct Delegate(pub Arc<RunTasks>);
type RunTasks = dyn Fn(Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>> + Send + Sync;

impl std::fmt::Debug for Delegate {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Delegate")
    }
}

impl Options {
    /// The automatic method, seed 0, and the JIT.
    pub fn new() -> Self {
        Self::default()
    }

    /// The integration method.
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// The relative error that an adaptive method, or the choice of substeps, aims for.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = Some(tolerance);
        self
    }

    /// The steps that a fixed-step method takes in each sample. Left out, an error estimate chooses.
    pub fn substeps(mut self, substeps: usize) -> Self {
        self.substeps = Some(substeps);
        self
    }

    /// The seed of every random choice. One seed gives the same result at any thread count.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// What runs the kernels.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.compiler = self.compiler.with_backend(backend);
        self
    }

    /// Called now and then, from any thread, with a lower bound on the share of the work that is done.
    /// If it returns `false`, the run ends with [`ErrorKind::Cancelled`].
    pub fn monitor(mut self, monitor: impl Fn(f64) -> bool + Send + Sync + 'static) -> Self {
        self.monitor = Some(Monitor(Arc::new(monitor)));
        self
    }

    /// Whether neither a method nor a number of steps has been asked for.
    pub(crate) fn leaves_steps_open(&self) -> bool {
        self.method == Method::Auto && self.substeps.is_none()
    }

    /// Tells the monitor how far the work has got. The error is its wish to stop.
    pub(crate) fn report_progress(&self, done: usize, total: usize) -> Result<()> {
        match &self.monitor {
            Some(Monitor(monitor)) if !monitor(done as f64 / total.max(1) as f64) => {
                Err(Error::new(ErrorKind::Cancelled, "the run was cancelled"))
            }
            _ => Ok(()),
        }
    }

    /// Fails if the monitor wishes the work to stop.
    pub(crate) fn check_cancelled(&self) -> Result<()> {
        self.report_progress(0, 1)
    }

    /// For one of many jobs: it may still be cancelled, but its own progress is not the study's.
    pub(crate) fn for_job(&self, seed: u64) -> Options {
        let quiet = self.monitor.clone().map(|Monitor(monitor)| Monitor(Arc::new(move |_| monitor(0.0))));
        Options { seed, monitor: quiet, ..self.clone() }
    }

    /// Options that have been sent, with this process's compiler, monitor and delegate.
    #[cfg(feature = "delegate")]
    pub(crate) fn receive(&self, sent: &Options) -> Options {
        Options { method: sent.method, tolerance: sent.tolerance, substeps: sent.substeps, ..self.for_job(sent.seed) }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if let Some(tolerance) = self.tolerance.filter(|tolerance| !(1e-18..1.0).contains(tolerance)) {
            return Err(Error::option(format!("the tolerance cannot be {tolerance:e}"))
                .with_help("give a number from 1e-18 to 0.1"));
        }
        if let Some(substeps) = self.substeps.filter(|substeps| !(1..=MOST_SUBSTEPS).contains(substeps)) {
            return Err(
                Error::option(format!("there cannot be {substeps} substeps")).with_help("give from 1 to 1000000")
            );
        }
        Ok(())
    }
}
