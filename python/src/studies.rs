//! Each command as a study, whole or in batches.

use crate::compiled::{Compiled, Data};
use crate::flags::Flags;
use crate::outcome::{Outcome, pack, unpack};
use crate::work::{Work, bad_option};
use chaosdsl::{
    Bifurcation, Divisible, Estimation, Fit, Lyapunov, Model, Options, Recording, Simulation, Status, Synchronization,
    Transmission,
};
use pyo3::prelude::*;
use std::path::PathBuf;

/// One call from Python.
#[derive(FromPyObject)]
pub struct Call<'py>(String, Bound<'py, Compiled>, Flags<'py>, Option<Bound<'py, Data>>);

/// What every study is built from.
struct Request<'a, 'py> {
    command: &'a str,
    model: &'a Model,
    flags: &'a Flags<'py>,
    data: Option<&'a Recording>,
    options: Options,
}

impl<'py> Call<'py> {
    fn open(&self) -> PyResult<(Request<'_, 'py>, Work)> {
        let Call(command, compiled, flags, data) = self;
        let (options, work) = flags.options(&compiled.get().options)?;
        let data = data.as_ref().map(|data| &data.get().0);
        Ok((Request { command, model: &compiled.get().model, flags, data, options }, work))
    }
}

impl<'a> Request<'a, '_> {
    fn simulation(self) -> PyResult<Simulation<'a>> {
        let study = self.data.into_iter().fold(Simulation::new(self.model).options(self.options), Simulation::inputs);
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
        let study = if self.flags.or_default("smooth")? { study.smooth() } else { study };
        self.flags.apply("forecast", study, Estimation::forecast)
    }

    fn fit(self) -> PyResult<Fit> {
        let study = self.flags.apply("starts", Fit::new(self.model).options(self.options), Fit::starts)?;
        self.flags.apply("forecast", study, Fit::forecast)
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
        let mut study = Synchronization::new(self.model).options(self.options);
        study = self.data.into_iter().fold(study, Synchronization::inputs);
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
    match (request.command, request.data) {
        ("simulate", _) => request.simulation().and_then(|study| Outcome::of(work.run(python, || study.run())?)),
        ("transmit", _) => request.transmission().and_then(|study| Outcome::of(work.run(python, || study.run())?)),
        ("estimate", Some(data)) => {
            request.estimation().and_then(|study| Outcome::of(work.run(python, || study.run(data))?))
        }
        ("fit", Some(data)) => {
            let path = request.flags.get::<PathBuf>("write_model")?;
            let study = request.fit()?;
            Outcome::of(work.run(python, || {
                let estimate = study.run(data)?;
                let path = path.filter(|_| estimate.status == Status::Locked);
                path.map_or(Ok(()), |path| estimate.save_fitted_model(path)).map(|()| estimate)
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
