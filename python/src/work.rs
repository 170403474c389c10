//! Running Rust code for Python: without the GIL, answering Ctrl-C, and raising its errors.

use crate::spelling::with_keywords;
use chaosdsl::{Error, ErrorKind, Options};
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

pyo3::import_exception!(chaosdsl, ChaosError);

const SIGNAL_PERIOD: Duration = Duration::from_millis(50);

pub fn raise(error: Error) -> PyErr {
    let report = with_keywords(&error.report());
    let message = report.strip_prefix("error: ").unwrap_or(&report).trim_end().to_string();
    ChaosError::new_err((message, format!("{:?}", error.kind()).to_lowercase()))
}

pub fn bad_option(message: impl ToString) -> PyErr {
    raise(Error::new(ErrorKind::Option, message.to_string()))
}

/// One long call.
pub struct Work {
    threads: usize,
    is_cancelled: Arc<AtomicBool>,
    /// What a delegate raised, which then stopped the run.
    raised: Arc<Mutex<Option<PyErr>>>,
}

impl Work {
    pub fn new(threads: Option<usize>) -> PyResult<Work> {
        if threads.is_some_and(|threads| !(1..=1024).contains(&threads)) {
            return Err(bad_option("`threads` must be from 1 to 1024"));
        }
        Ok(Work { threads: threads.unwrap_or(0), is_cancelled: Arc::default(), raised: Arc::default() })
    }

    /// Makes a run with these options stop at Ctrl-C.
    pub fn watch(&self, options: Options) -> Options {
        let is_cancelled = self.is_cancelled.clone();
        options.monitor(move |_| !is_cancelled.load(Ordering::Relaxed))
    }

    /// Hands a run's tasks to `submit`, which returns a `Round` of `_spread.py`.
    pub fn delegate(&self, options: Options, submit: Py<PyAny>) -> Options {
        let (is_cancelled, raised) = (self.is_cancelled.clone(), self.raised.clone());
        options.delegate(move |tasks| {
            let answers = Python::attach(|python| {
                let round = submit.bind(python).call1((tasks,))?;
                let mut answers = Ok(None);
                while matches!(answers, Ok(None)) && !is_cancelled.load(Ordering::Relaxed) {
                    answers =
                        round.call_method1("answers", (SIGNAL_PERIOD.as_secs_f64(),)).and_then(|found| found.extract());
                }
                round.call_method0("cancel").and(answers)
            });
            let answers = answers.unwrap_or_else(|error| raised.lock().ok()?.replace(error).and(None));
            answers.ok_or_else(|| Error::new(ErrorKind::Cancelled, "the run was cancelled"))
        })
    }

    /// Each call has threads of its own, since a lasting pool would be dead in a forked process.
    pub fn run<T: Send>(&self, python: Python, task: impl FnOnce() -> chaosdsl::Result<T> + Send) -> PyResult<T> {
        python.detach(|| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads).build().map_err(bad_option)?;
            let (sender, receiver) = mpsc::channel();
            pool.in_place_scope(|scope| {
                scope.spawn(move |_| _ = sender.send(task()));
                loop {
                    match receiver.recv_timeout(SIGNAL_PERIOD) {
                        Ok(result) => {
                            return self
                                .raised
                                .lock()
                                .ok()
                                .and_then(|mut raised| raised.take())
                                .map_or(result.map_err(raise), Err);
                        }
                        // The task panicked, and the scope passes that on.
                        Err(RecvTimeoutError::Disconnected) => return Err(bad_option("the run failed")),
                        Err(RecvTimeoutError::Timeout) => Python::attach(|python| python.check_signals())
                            .inspect_err(|_| self.is_cancelled.store(true, Ordering::Relaxed))?,
                    }
                }
            })
        })
    }
}
