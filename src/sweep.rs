//! A named quantity taken through a list of values.

use crate::error::{Error, Result, Warning};
use crate::graph::short_number;
use crate::integrate::{Likeness, Stall, StallCause};
use crate::jobs::run_jobs;
use crate::kernel::RUN_WIDTH;
use crate::model::{Definition, Model, Overrides};
use crate::options::Options;
use crate::report::Named;
use crate::text::suggest;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The most jobs in one study.
const MOST_JOBS: usize = 2_000_000;
/// Fewer settings than these would not fill the narrowest vector.
const FEWEST_IN_LANES: usize = 4;

/// A const, a param, `sample` or `snr`, and the values that it takes.
///
/// It parses from `rho=20,28,35`, or from `rho=20:40:101` for 101 evenly spaced values.
#[derive(Clone, Debug, PartialEq)]
pub struct Sweep {
    pub(crate) name: String,
    pub(crate) values: Vec<f64>,
}

impl Sweep {
    /// A sweep through these values.
    pub fn new(name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Sweep { name: crate::syntax::normalize(name.trim()), values: values.into_iter().collect() }
    }
}

impl std::str::FromStr for Sweep {
    type Err = Error;
    fn from_str(text: &str) -> Result<Sweep> {
        let wrong = || {
            Error::option(format!("`{text}` is not a sweep")).with_help("write `NAME=A,B,C`, or `NAME=LOW:HIGH:COUNT`")
        };
        let (name, values) = text.split_once('=').ok_or_else(wrong)?;
        let numbers: Vec<f64> =
            values.split([',', ':']).map(|number| number.trim().parse().map_err(|_| wrong())).collect::<Result<_>>()?;
        match numbers[..] {
            _ if !values.contains(':') => Ok(Sweep::new(name, numbers)),
            [_, _, count] if count > MOST_JOBS as f64 => Err(too_many(count)),
            [low, high, count] if count >= 1.0 && count.fract() == 0.0 && !values.contains(',') => {
                let value = |index: usize| low + (high - low) * index as f64 / (count - 1.0).max(1.0);
                // Fifteen digits, so that a step of 0.1 gives 0.3.
                Ok(Sweep::new(
                    name,
                    (0..count as usize).map(value).map(|value| format!("{value:.14e}").parse().unwrap_or(value)),
                ))
            }
            _ => Err(wrong()),
        }
    }
}

fn too_many(count: f64) -> Error {
    Error::option(format!("{count:.3e} runs are too many for one study"))
        .with_help(format!("the most is {MOST_JOBS}; sweep fewer values, or make fewer runs"))
}

/// Why an orbit could not be followed to its end.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Escape(String);

impl Escape {
    /// For a state that has run away.
    pub fn of_state(definition: &Definition, state: usize, time: f64) -> Escape {
        let name = &definition.unknowns[state].name;
        Escape(format!(
            "`{name}` stopped being finite at t = {}; try another start, or other values",
            short_number(time)
        ))
    }

    pub fn of_stall(definition: &Definition, stall: &Stall) -> Escape {
        match stall.cause {
            StallCause::Singular(state) => Escape::of_state(definition, state, stall.time),
            _ => Escape(stall.explain(definition).in_a_line("; ")),
        }
    }
}

/// Every combination of some sweeps' values. The last sweep varies fastest.
#[derive(Clone, Debug, Default)]
pub struct Grid(pub Vec<Sweep>);

impl Grid {
    /// Checks the names, and returns the number of settings. `special` are names that the study handles itself.
    pub fn check(&self, model: &Model, special: &[&str], runs: usize) -> Result<usize> {
        let definition = &model.definition;
        let names = definition
            .constants
            .iter()
            .map(|constant| &*constant.0)
            .chain(definition.unknowns.iter().map(|unknown| &*unknown.name));
        let names: Vec<&str> = names.chain(special.iter().copied()).collect();
        for (position, Sweep { name, values }) in self.0.iter().enumerate() {
            if !names.iter().any(|known| known == name || known.split_once('[').is_some_and(|(array, _)| array == name))
            {
                return Err(Error::option(format!("there is no `{name}` to sweep")).with_help(suggest(name, &names)));
            } else if self.0[..position].iter().any(|earlier| earlier.name == *name) {
                return Err(
                    Error::option(format!("`{name}` is swept twice")).with_help("give all its values in one sweep")
                );
            } else if values.is_empty()
                || values.iter().any(|value| value.is_nan() || (value.is_infinite() && name != "snr"))
            {
                return Err(Error::option(format!("the sweep of `{name}` needs finite values")));
            }
        }
        let settings: f64 = self.0.iter().map(|sweep| sweep.values.len() as f64).product();
        if settings * runs as f64 > MOST_JOBS as f64 {
            Err(too_many(settings * runs as f64))
        } else {
            Ok(settings as usize)
        }
    }

    pub fn setting(&self, mut index: usize) -> Named<f64> {
        let mut take = |sweep: &Sweep| {
            let value = sweep.values[index % sweep.values.len()];
            index /= sweep.values.len();
            (sweep.name.clone(), value)
        };
        let backward: Vec<(String, f64)> = self.0.iter().rev().map(&mut take).collect();
        backward.into_iter().rev().collect()
    }

    /// The model with each swept const made a param where it can be, so that one kernel serves every setting.
    pub fn unbound(&self, model: &Model) -> Model {
        self.0
            .iter()
            .fold(model.clone(), |model, sweep| model.with(&Overrides::new().unknown(&sweep.name)).unwrap_or(model))
    }

    /// Runs some settings of a model. If it suits lanes, and the grid would fill some, those that are alike run `together`. Any
    /// other runs `alone`, and so does each that is given up. Neither may let one setting's result depend on the others'.
    pub fn run<T: Send>(
        &self,
        base: &Model,
        settings: Range<usize>,
        options: &Options,
        together: Option<impl Fn(&[&Model]) -> Result<Vec<Option<T>>> + Sync>,
        alone: impl Fn(&Model) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let fills_lanes = self.0.iter().map(|sweep| sweep.values.len()).product::<usize>() >= FEWEST_IN_LANES;
        let Some(together) = together.filter(|_| fills_lanes) else {
            return run_jobs(settings, options, |setting| alone(&self.apply(base, setting)?.0));
        };
        let quiet = options.for_job(options.seed);
        let row = |settings: Range<usize>| {
            let with_likeness = |setting: usize| {
                let (model, _) = self.apply(base, setting)?;
                Ok((Likeness::of(&model.definition)?, model))
            };
            let models = settings.map(with_likeness).collect::<Result<Vec<(Likeness, Model)>>>()?;
            let mut results = Vec::new();
            for alike in models.chunk_by(|a, b| a.0 == b.0) {
                results.extend(together(&alike.iter().map(|(_, model)| model).collect::<Vec<_>>())?);
            }
            let given_up: Vec<usize> = (0..results.len()).filter(|place| results[*place].is_none()).collect();
            let again = run_jobs(0..given_up.len(), &quiet, |job| alone(&models[given_up[job]].1))?;
            given_up.into_iter().zip(again).for_each(|(place, result)| results[place] = Some(result));
            Ok(results)
        };
        let width = settings.len().div_ceil(rayon::current_num_threads()).clamp(FEWEST_IN_LANES, RUN_WIDTH);
        let first = |number: usize| settings.end.min(settings.start + number * width);
        let rows =
            run_jobs(0..settings.len().div_ceil(width), options, |number| row(first(number)..first(number + 1)))?;
        Ok(rows.into_iter().flatten().flatten().collect())
    }

    /// Says at how many settings the orbit escaped.
    pub fn escape_warning(&self, escapes: &[Escape], settings: usize) -> Option<Warning> {
        let Escape(first) = escapes.first()?;
        let place = if self.0.is_empty() {
            ":".into()
        } else {
            format!(" at {} of {settings} settings; at the first,", escapes.len())
        };
        let message = format!("the orbit escaped{place} {first}");
        Some(Warning::new(if escapes.len() == settings { "diverged" } else { "escaped" }, message))
    }

    /// The model at a setting, and the signal-to-noise ratio if that is swept. A model's own name comes first.
    pub fn apply(&self, model: &Model, index: usize) -> Result<(Model, Option<f64>)> {
        let mut overrides = Overrides::new();
        let mut snr = None;
        for (name, value) in self.setting(index).iter() {
            match name {
                "snr" | "sample" if model.definition.names().any(|known| known == name) => {
                    overrides = overrides.set(name, format!("{value:e}"))
                }
                "snr" => snr = Some(*value),
                "sample" => overrides = overrides.sample(*value),
                _ => overrides = overrides.set(name, format!("{value:e}")),
            }
        }
        Ok((model.with(&overrides).map_err(|error| error.hiding(Overrides::SOURCE).prefixed("in the sweep, "))?, snr))
    }
}

pub fn check_autonomous(model: &Model) -> Result<()> {
    match model.inputs().first() {
        None => Ok(()),
        Some(input) => Err(Error::option(format!("this needs a model that runs by itself, and `{input}` is an input"))
            .with_help(format!("write the signal as a formula, as in `let {input} = sin(t)`"))),
    }
}
