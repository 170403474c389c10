//! A model, and the data that are read for it.

use crate::flags::Flags;
use crate::spelling::with_keywords;
use crate::work::{Work, bad_option, raise};
use chaosdsl::{Check, Column, Evaluator, Model, Notation, Options, Recording};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use std::path::PathBuf;

/// The names of the built-in models.
#[pyfunction]
pub fn models() -> Vec<&'static str> {
    Model::built_in_names()
}

#[pyclass(frozen, module = "chaosdsl._native")]
pub struct Compiled {
    pub model: Model,
    /// Every run starts from a clone of these, and so finds the kernels of the runs before it.
    pub options: Options,
}

#[pyclass(frozen, module = "chaosdsl._native")]
pub struct Data(pub Recording);

#[pymethods]
impl Data {
    fn named(&self, name: &str) -> Data {
        Data(self.0.clone().named(name))
    }
}

/// One column of a table.
#[derive(FromPyObject)]
enum Series<'py> {
    Numbers(PyReadonlyArray1<'py, f64>),
    Text(Vec<String>),
}

impl Series<'_> {
    fn column(&self) -> PyResult<Column<'_>> {
        Ok(match self {
            Series::Numbers(array) => Column::Numbers(array.as_slice()?),
            Series::Text(cells) => Column::Text(cells),
        })
    }
}

pub fn json(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(bad_option)
}

fn notation(is_latex: bool) -> Notation {
    if is_latex { Notation::Latex } else { Notation::Text }
}

impl Compiled {
    fn of(python: Python, compile: impl FnOnce() -> chaosdsl::Result<Model> + Send) -> PyResult<Compiled> {
        Ok(Compiled { model: python.detach(compile).map_err(raise)?, options: Options::new() })
    }
}

#[pymethods]
impl Compiled {
    #[new]
    fn new(python: Python, name: &str, source: &str) -> PyResult<Compiled> {
        Compiled::of(python, || Model::parse_named(name, source))
    }

    #[staticmethod]
    fn load(python: Python, path: PathBuf) -> PyResult<Compiled> {
        Compiled::of(python, || Model::load(path))
    }

    fn changed(&self, flags: Flags) -> PyResult<Compiled> {
        Ok(Compiled { model: self.model.with(&flags.overrides()?).map_err(raise)?, options: self.options.clone() })
    }

    fn name(&self) -> &str {
        self.model.name()
    }

    fn source(&self) -> &str {
        self.model.source()
    }

    /// Of the states, parameters, outputs and inputs.
    fn names(&self) -> [Vec<&str>; 4] {
        [self.model.states(), self.model.parameters(), self.model.outputs(), self.model.inputs()]
    }

    fn warnings(&self) -> Vec<String> {
        self.model.warnings()
    }

    fn equations(&self, is_latex: bool) -> String {
        self.model.equations(notation(is_latex))
    }

    /// The summary and the JSON.
    fn check(&self, python: Python) -> PyResult<(String, String)> {
        let mut check = Work::new(None)?.run(python, || Check::new(&self.model))?;
        for explanation in &mut check.explanations {
            *explanation = with_keywords(explanation);
        }
        Ok((check.to_string(), json(&check)?))
    }

    /// The text, the LaTeX and the JSON. The first two are formulas unless `at` is given.
    fn jacobian(&self, python: Python, flags: Flags) -> PyResult<(String, String, String)> {
        let (options, work) = flags.options(&self.options)?;
        let at = flags.get::<Vec<(String, f64)>>("at")?;
        let changes: Vec<_> = at.iter().flatten().map(|(name, value)| (name.as_str(), *value)).collect();
        let (text, latex, numbers) = work.run(python, || {
            let numbers = Evaluator::new(&self.model, &options)?.evaluate_at(&changes)?;
            let show =
                |notation| if at.is_some() { Ok(numbers.formatted(notation)) } else { self.model.jacobians(notation) };
            Ok((show(Notation::Text)?, show(Notation::Latex)?, numbers))
        })?;
        Ok((text, latex, json(&numbers)?))
    }

    /// There is one recording, unless `by` is given.
    fn read_file(&self, python: Python, path: PathBuf, only_inputs: bool, flags: Flags) -> PyResult<Vec<Data>> {
        let reading = flags.reading()?;
        let by = flags.get::<String>("by")?;
        let model = &self.model;
        let read = || match by {
            Some(by) => reading.read_by(model, path, &by),
            None if only_inputs => Ok(vec![reading.read_inputs(model, path)?]),
            None => Ok(vec![reading.read(model, path)?]),
        };
        Ok(python.detach(read).map_err(raise)?.into_iter().map(Data).collect())
    }

    /// It holds the GIL, so that no Python code changes the arrays while they are copied.
    fn read_columns(&self, arrays: Vec<(String, Series)>, only_inputs: bool, flags: Flags) -> PyResult<Vec<Data>> {
        let table = arrays.iter().map(|(name, series)| Ok((name.as_str(), series.column()?)));
        let table = table.collect::<PyResult<Vec<_>>>()?;
        let reading = flags.reading()?;
        let model = &self.model;
        let recordings = match flags.get::<String>("by")? {
            Some(by) => reading.read_table_by(model, &table, &by),
            None if only_inputs => reading.read_input_table(model, &table).map(|only| vec![only]),
            None => reading.read_table(model, &table).map(|only| vec![only]),
        };
        Ok(recordings.map_err(raise)?.into_iter().map(Data).collect())
    }
}
