//! Each command as a study, whole or in batches.

use crate::compiled::{Compiled, Data};
use crate::flags::Flags;
use crate::outcome::{Outcome, pack, unpack};
use crate::work::{Work, bad_option};
use chaosdsl::{
    Bifurcation, Divisible, Estimation, Export, Exporter, Fit, Lyapunov, Model, Options, Predictor, Recording,
    Simulation, Status, Suggester, Synchronization, Transmission,
};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::LazyLock;

/// One call from Python: the command, the model, the keywords, and each recording under its keyword or else `data`.
#[derive(FromPyObject)]
pub struct Call<'py>(String, Bound<'py, Compiled>, Flags<'py>, Vec<(String, Bound<'py, Data>)>);

/// What every study is built from.
struct Request<'a, 'py> {
    command: &'a str,
    model: &'a Model,
    flags: &'a Flags<'py>,
    recordings: &'a [(String, Bound<'py, Data>)],
    options: Options,
}

impl<'py> Call<'py> {
    fn open(&self) -> PyResult<(Request<'_, 'py>, Work)> {
        let Call(command, compiled, flags, recordings) = self;
        let (options, work) = flags.options(&compiled.get().options)?;
        Ok((Request { command, model: &compiled.get().model, flags, recordings, options }, work))
    }
}

impl<'a> Request<'a, '_> {
    fn recordings(&self, keyword: &str) -> Vec<&'a Recording> {
        self.recordings.iter().filter(|(own, _)| own == keyword).map(|(_, data)| &data.get().0).collect()
    }

    fn simulation(self) -> PyResult<Simulation<'a>> {
        let study = self
            .recordings("inputs")
            .into_iter()
            .fold(Simulation::new(self.model).options(self.options), Simulation::inputs);
        let study = self.flags.apply("when", study, |study, condition: String| study.when(&condition))?;
        if !self.flags.or_default::<bool>("no_noise")? {
            return self.flags.apply("snr", study, Simulation::snr);
        }
        match self.flags.get::<f64>("snr")? {
            Some(_) => Err(bad_option("give `no_noise` or `snr`, not both")),
            None => Ok(study.without_noise()),
        }
    }

    fn estimation(self) -> PyResult<Estimation> {
        let study = Estimation::new(self.model).options(self.options);
        let study = self.flags.apply("observer", study, |study, observer: String| study.observer(&observer))?;
        let study = self.flags.switch("smooth", study, Estimation::smooth)?;
        let study = self.flags.switch("keep_outliers", study, Estimation::keep_outliers)?;
        self.flags.apply("forecast", study, Estimation::forecast)
    }

    fn fit(self) -> PyResult<Fit> {
        let flags = self.flags;
        let mut study = self.recordings("test").into_iter().fold(Fit::new(self.model).options(self.options), Fit::test);
        study = flags.switch("free_run", flags.switch("intervals", study, Fit::intervals)?, Fit::free_run)?;
        study = flags.switch("keep_outliers", study, Fit::keep_outliers)?;
        flags.apply("forecast", flags.apply("starts", study, Fit::starts)?, Fit::forecast)
    }

    fn predictor(self) -> PyResult<Predictor> {
        let study = self.recordings("inputs").into_iter().fold(Predictor::new(self.model), Predictor::inputs);
        let study = self.flags.switch("keep_outliers", study.options(self.options), Predictor::keep_outliers)?;
        self.flags.apply("ahead", study, Predictor::ahead)
    }

    fn suggester(self) -> PyResult<Suggester> {
        let flags = self.flags;
        let mut study = Suggester::new(self.model).options(self.options);
        study = flags.apply("terms", study, |study, terms: String| study.terms(&terms))?;
        study = flags.apply("most", flags.apply("degree", study, Suggester::degree)?, Suggester::most)?;
        flags.switch("keep_outliers", flags.apply("starts", study, Suggester::starts)?, Suggester::keep_outliers)
    }

    fn exporter(self) -> PyResult<Exporter> {
        let study = Exporter::new(self.model).options(self.options);
        let study = self.flags.apply("observer", study, |study, observer: String| study.observer(&observer))?;
        self.flags.switch("float", study, Exporter::float)
    }

    fn transmission(self) -> PyResult<Transmission> {
        let (message, (carrier, values)): (String, (String, _)) =
            (self.flags.required("message")?, self.flags.required("on")?);
        let study = Transmission::new(self.model, &message, &carrier, values, self.flags.required("bit_time")?);
        let study = self.flags.apply("observer", study, |study, observer: String| study.observer(&observer))?;
        self.flags.apply("snr", study.options(self.options), Transmission::snr)
    }

    fn synchronization(self) -> PyResult<Synchronization<'a>> {
        let flags = self.flags;
        let mut study =
            self.recordings("inputs").into_iter().fold(Synchronization::new(self.model), Synchronization::inputs);
        study = study.options(self.options);
        study = flags.or_default::<Vec<String>>("observer")?.iter().fold(study, |study, name| study.observer(name));
        study = flags.sweeps()?.into_iter().fold(study, Synchronization::sweep);
        study = flags.apply("runs", flags.apply("snr", study, Synchronization::snr)?, Synchronization::runs)?;
        flags.apply("level", flags.apply("burn_in", study, Synchronization::burn_in)?, Synchronization::level)
    }

    fn lyapunov(self) -> PyResult<Lyapunov> {
        let study =
            self.flags.sweeps()?.into_iter().fold(Lyapunov::new(self.model).options(self.options), Lyapunov::sweep);
        self.flags.apply("exponents", self.flags.apply("burn_in", study, Lyapunov::burn_in)?, Lyapunov::exponents)
    }

    fn bifurcation(self) -> PyResult<Bifurcation> {
        let [sweep] =
            self.flags.sweeps()?.try_into().map_err(|_| bad_option("`sweep` must be given, with one name"))?;
        let study = Bifurcation::new(self.model, sweep).options(self.options);
        let study = self.flags.apply("of", study, |study, state: String| study.of(&state))?;
        let study = self.flags.apply("when", study, |study, condition: String| study.when(&condition))?;
        self.flags.apply("burn_in", study, Bifurcation::burn_in)
    }
}

/// Evaluates `$body` with `$study` as whichever divisible study was asked for.
macro_rules! with_divisible {
    ($request:ident, |$study:ident| $body:expr) => {
        match $request.command {
            "sync" => $request.synchronization().and_then(|$study| $body),
            "lyapunov" => $request.lyapunov().and_then(|$study| $body),
            "bifurcation" => $request.bifurcation().and_then(|$study| $body),
            other => Err(bad_option(format!("`{other}` is not a study"))),
        }
    };
}

#[pyfunction]
pub fn run(python: Python, call: Call) -> PyResult<Outcome> {
    let (request, work) = call.open()?;
    match (request.command, &request.recordings("data")[..]) {
        ("simulate", _) => request.simulation().and_then(|study| Outcome::of(work.run(python, || study.run())?)),
        ("transmit", _) => request.transmission().and_then(|study| Outcome::of(work.run(python, || study.run())?)),
        ("estimate", [data]) => {
            request.estimation().and_then(|study| Outcome::of(work.run(python, || study.run(data))?))
        }
        ("predict", [data]) => request.predictor().and_then(|study| Outcome::of(work.run(python, || study.run(data))?)),
        ("fit", data) => {
            let experiments: Vec<Recording> = data.iter().copied().cloned().collect();
            let path = request.flags.get::<PathBuf>("write_model")?;
            let study = request.fit()?;
            Outcome::of(work.run(python, || {
                let estimate = study.run_all(&experiments)?;
                let path = path.filter(|_| estimate.status == Status::Locked);
                path.map_or(Ok(()), |path| estimate.save_fitted_model(path)).map(|()| estimate)
            })?)
        }
        ("suggest", data) => {
            let experiments: Vec<Recording> = data.iter().copied().cloned().collect();
            let path = request.flags.get::<PathBuf>("write_model")?;
            let study = request.suggester()?;
            Outcome::of(work.run(python, || {
                let suggestion = study.run_all(&experiments)?;
                let path = path.filter(|_| suggestion.fit.status != Status::Diverged);
                path.map_or(Ok(()), |path| suggestion.fit.save_fitted_model(path)).map(|()| suggestion)
            })?)
        }
        ("export", data) => {
            let recording = data.first().copied();
            let path: PathBuf = request.flags.required("output")?;
            let study = request.exporter()?;
            Outcome::of(work.run(python, || {
                Export::header_path(&path)?;
                let export = study.run(recording)?;
                export.save(path).map(|()| export)
            })?)
        }
        _ => with_divisible!(request, |study| Outcome::of(work.run(python, || study.run())?)),
    }
}

#[pyfunction]
pub fn job_count(python: Python, call: Call) -> PyResult<usize> {
    let (request, work) = call.open()?;
    with_divisible!(request, |study| work.run(python, || study.job_count()))
}

#[pyfunction]
pub fn run_batch(python: Python, call: Call, start: usize, stop: usize) -> PyResult<Vec<u8>> {
    let (request, work) = call.open()?;
    with_divisible!(request, |study| pack(&work.run(python, || study.run_batch(start..stop))?))
}

#[pyfunction]
pub fn combine(python: Python, call: Call, batches: Vec<Vec<u8>>) -> PyResult<Outcome> {
    let (request, work) = call.open()?;
    let batches = batches.iter().map(|batch| unpack(batch)).collect::<PyResult<_>>()?;
    with_divisible!(request, |study| Outcome::of(work.run(python, || study.combine(batches))?))
}

#[pyfunction]
pub fn run_task(python: Python, flags: Flags, task: &[u8]) -> PyResult<Vec<u8>> {
    // A process keeps its kernels from one task to the next.
    static SHARED: LazyLock<Options> = LazyLock::new(Options::new);
    let (options, work) = flags.options(&SHARED)?;
    work.run(python, || options.run_task(task))
}
