//! A result of any kind.

use crate::compiled::json;
use crate::spelling::with_keywords;
use crate::work::{bad_option, raise};
use chaosdsl::{Figure, Report, Table, Warning};
use numpy::PyArray1;
use pyo3::prelude::*;
use std::path::PathBuf;

/// What is costly to copy or to draw, and so is fetched only on request.
trait Contents: Send + Sync {
    fn table(&self) -> &Table;
    fn figure(&self) -> Figure;
}

struct Fresh<R>(R);

impl<R: Report + Send + Sync> Contents for Fresh<R> {
    fn table(&self) -> &Table {
        self.0.table()
    }

    fn figure(&self) -> Figure {
        self.0.figure()
    }
}

impl Contents for (Table, Figure) {
    fn table(&self) -> &Table {
        &self.0
    }

    fn figure(&self) -> Figure {
        self.1.clone()
    }
}

/// The summary, the JSON, whether it succeeded, and the warnings.
type Words = (String, String, bool, Vec<(String, String)>);

#[pyclass(frozen, module = "chaosdsl._native")]
pub struct Outcome {
    #[pyo3(get)]
    words: Words,
    contents: Box<dyn Contents>,
}

impl Outcome {
    pub fn of(report: impl Report + Send + Sync + 'static) -> PyResult<Outcome> {
        let respelled = |warning: &Warning| Warning::new(&warning.code, with_keywords(&warning.message));
        let warnings: Vec<Warning> = report.warnings().iter().map(respelled).collect();
        let mut summary = serde_json::to_value(&report).map_err(bad_option)?;
        summary["warnings"] = serde_json::to_value(&warnings).map_err(bad_option)?;
        let warnings = warnings.into_iter().map(|warning| (warning.code, warning.message)).collect();
        let words = (report.to_string(), json(&summary)?, report.is_success(), warnings);
        Ok(Outcome { words, contents: Box::new(Fresh(report)) })
    }
}

pub fn pack(value: &impl serde::Serialize) -> PyResult<Vec<u8>> {
    postcard::to_stdvec(&(env!("CARGO_PKG_VERSION"), value)).map_err(bad_option)
}

pub fn unpack<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> PyResult<T> {
    let damaged = |cause| bad_option(format!("these bytes are damaged: {cause}"));
    match postcard::take_from_bytes::<&str>(bytes).map_err(damaged)? {
        (env!("CARGO_PKG_VERSION"), rest) => postcard::from_bytes(rest).map_err(damaged),
        (version, _) => Err(bad_option(format!("this was made by chaosdsl {version}; use one version throughout"))),
    }
}

#[pymethods]
impl Outcome {
    #[new]
    fn new(words: Words, contents: &[u8]) -> PyResult<Outcome> {
        Ok(Outcome { words, contents: Box::new(unpack::<(Table, Figure)>(contents)?) })
    }

    fn __getnewargs__(&self) -> PyResult<(Words, Vec<u8>)> {
        Ok((self.words.clone(), pack(&(self.contents.table(), self.contents.figure()))?))
    }

    fn columns(&self) -> Vec<String> {
        self.contents.table().columns().to_vec()
    }

    fn labels(&self) -> Vec<String> {
        self.contents.table().labels().to_vec()
    }

    fn column<'py>(&self, python: Python<'py>, name: &str) -> Option<Bound<'py, PyArray1<f64>>> {
        self.contents.table().column(name).map(|values| PyArray1::from_vec(python, values))
    }

    fn svg(&self, python: Python) -> String {
        python.detach(|| self.contents.figure().svg())
    }

    fn save_table(&self, python: Python, path: PathBuf) -> PyResult<()> {
        python.detach(|| self.contents.table().save(path)).map_err(raise)
    }

    fn save_figure(&self, python: Python, path: PathBuf) -> PyResult<()> {
        python.detach(|| self.contents.figure().save(path)).map_err(raise)
    }
}
