//! Keyword arguments, after Python has put them in one form.

use crate::work::{Work, bad_option, raise};
use chaosdsl::{Options, Overrides, Reading, Sweep};
use pyo3::prelude::*;
use pyo3::types::PyDict;

type Pairs = Vec<(String, String)>;

#[derive(FromPyObject)]
pub struct Flags<'py>(Bound<'py, PyDict>);

impl<'py> Flags<'py> {
    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(name)? else { return Ok(None) };
        let refusal = |cause: PyErr| bad_option(format!("`{name}` cannot be {value:?}: {}", cause.value(value.py())));
        value.extract().map(Some).map_err(|cause: T::Error| refusal(cause.into()))
    }

    pub fn or_default<T: FromPyObjectOwned<'py> + Default>(&self, name: &str) -> PyResult<T> {
        Ok(self.get(name)?.unwrap_or_default())
    }

    pub fn required<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<T> {
        self.get(name)?.ok_or_else(|| bad_option(format!("`{name}` must be given")))
    }

    /// Calls a builder's method if the keyword was given.
    pub fn apply<B, T: FromPyObjectOwned<'py>>(&self, name: &str, builder: B, set: fn(B, T) -> B) -> PyResult<B> {
        Ok(self.get(name)?.into_iter().fold(builder, set))
    }

    /// The same for a keyword that is true or false.
    pub fn switch<B>(&self, name: &str, builder: B, set: fn(B) -> B) -> PyResult<B> {
        Ok(if self.or_default(name)? { set(builder) } else { builder })
    }

    pub fn overrides(&self) -> PyResult<Overrides> {
        let mut overrides = Overrides::new();
        overrides = self.or_default::<Vec<String>>("known")?.iter().fold(overrides, |all, name| all.known(name));
        overrides = self.or_default::<Vec<String>>("unknown")?.iter().fold(overrides, |all, name| all.unknown(name));
        type Change = fn(Overrides, &str, String) -> Overrides;
        let changes: [Change; 5] =
            [Overrides::set, Overrides::guess, Overrides::sd, Overrides::noise, Overrides::drift];
        for (keyword, change) in ["set", "guess", "sd", "noise", "drift"].into_iter().zip(changes) {
            let pairs = self.or_default::<Pairs>(keyword)?.into_iter();
            overrides = pairs.fold(overrides, |all, (name, value)| change(all, &name, value));
        }
        overrides = self.apply::<_, Vec<String>>("outputs", overrides, Overrides::outputs)?;
        overrides = self.apply("start", overrides, Overrides::start)?;
        self.apply("sample", self.apply("duration", overrides, Overrides::duration)?, Overrides::sample)
    }

    pub fn options(&self, base: &Options) -> PyResult<(Options, Work)> {
        let mut options = base.clone();
        let work = Work::new(self.get("threads")?)?;
        if let Some(method) = self.get::<String>("method")? {
            options = options.method(method.parse().map_err(raise)?);
        }
        if let Some(backend) = self.get::<String>("backend")? {
            options = options.backend(backend.parse().map_err(raise)?);
        }
        if let Some(submit) = self.get::<Py<PyAny>>("submit")? {
            options = work.delegate(options, submit);
        }
        options = self.apply("tol", self.apply("seed", options, Options::seed)?, Options::tolerance)?;
        Ok((work.watch(self.apply("substeps", options, Options::substeps)?), work))
    }

    pub fn reading(&self) -> PyResult<Reading> {
        let mut reading = self.apply("rows", Reading::new(), |reading, (first, last)| reading.rows(first, last))?;
        type Setting = fn(Reading, &str) -> Reading;
        let settings: [(&str, Setting); 5] = [
            ("time", Reading::time),
            ("sheet", Reading::sheet),
            ("units", Reading::units),
            ("time_unit", Reading::time_unit),
            ("time_format", Reading::time_format),
        ];
        for (keyword, set) in settings {
            reading = self.get::<String>(keyword)?.as_deref().into_iter().fold(reading, set);
        }
        Ok(self.or_default::<Pairs>("column")?.iter().fold(reading, |all, (name, column)| all.column(name, column)))
    }

    pub fn sweeps(&self) -> PyResult<Vec<Sweep>> {
        self.or_default::<Vec<String>>("sweep")?.iter().map(|sweep| sweep.parse().map_err(raise)).collect()
    }
}
