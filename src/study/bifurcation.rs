//! Bifurcation diagrams: where an orbit settles, for each value of something.

use super::sweep::{Grid, Sweep, check_autonomous};
use crate::data::Table;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::graph::short_number;
use crate::integrate::Simulator;
use crate::jobs::run_jobs;
use crate::model::Model;
use crate::options::Options;
use crate::text::{counted, suggest};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// Unless a duration is given, the run is this many times the model's own: for a flow, and for a map.
const LENGTHS: [f64; 2] = [4.0, 20.0];
/// The last this many peaks or iterates of each orbit are kept.
const MOST_POINTS: usize = 256;
const MOST_SAMPLES: f64 = 1e11;

/// Asks where a model is chaotic. Noise is left out, and every orbit starts from the declared state.
///
/// ```
/// # use chaosdsl::{Bifurcation, Model};
/// let diagram = Bifurcation::new(&Model::load("logistic")?, "r=2.8:4:200".parse()?).run()?;
/// assert_eq!(diagram.table.columns(), ["r", "x"]);
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Bifurcation {
    model: Model,
    options: Options,
    grid: Grid,
    state: Option<String>,
    burn_in: Option<f64>,
}

/// A bifurcation diagram.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Diagram {
    /// The swept name.
    pub swept: String,
    /// The state that is shown.
    pub of: String,
    /// The number of values that were swept.
    pub settings: usize,
    /// The number of peaks or iterates.
    pub points: usize,
    /// The values at which the orbit escaped. Each has one row of NaN in the table.
    pub escaped: Vec<f64>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// The swept value, and each peak of a flow or iterate of a map. A flow at rest gives its resting value.
    #[serde(skip)]
    pub table: Table,
    #[serde(skip)]
    pub(crate) model: Model,
}

/// One orbit's points, or the time and the state at which it escaped.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Orbit {
    Points(Vec<f64>),
    Escaped(f64, usize),
}

impl Bifurcation {
    /// A diagram of the first state. Unless the model's duration is overridden, each run is several times as
    /// long as it declares.
    pub fn new(model: &Model, sweep: Sweep) -> Self {
        Bifurcation {
            model: model.clone(),
            options: Options::new(),
            grid: Grid(vec![sweep]),
            state: None,
            burn_in: None,
        }
    }

    /// The method and back end.
    pub fn options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// The state to show.
    pub fn of(mut self, state: &str) -> Self {
        self.state = Some(crate::syntax::normalize(state));
        self
    }

    /// The transient that is dropped. The default is half the run.
    pub fn burn_in(mut self, time: f64) -> Self {
        self.burn_in = Some(time);
        self
    }

    /// Runs the study on all threads.
    pub fn run(&self) -> Result<Diagram> {
        self.conclude(self.run_range(0..self.count_jobs()?)?)
    }

    pub(super) fn count_jobs(&self) -> Result<usize> {
        check_autonomous(&self.model)?;
        let settings = self.grid.check(&self.model, &[], 10)?;
        let [_, samples] = self.extent(&self.model)?;
        if settings as f64 * samples as f64 > MOST_SAMPLES {
            return Err(Error::option(format!("{settings} runs of {samples} samples would take too long"))
                .with_help("use a shorter `.duration(..)`"));
        }
        self.shown(&self.model).map(|_| settings)
    }

    fn shown(&self, model: &Model) -> Result<usize> {
        let (Some(name), states) = (&self.state, model.states()) else { return Ok(0) };
        states
            .iter()
            .position(|state| state == name)
            .ok_or_else(|| Error::option(format!("the model has no state `{name}`")).with_help(suggest(name, &states)))
    }

    /// The samples that are dropped, and the samples in all.
    fn extent(&self, model: &Model) -> Result<[usize; 2]> {
        let definition = &*model.definition;
        let length =
            definition.overrides.duration.unwrap_or(definition.run_length() * LENGTHS[usize::from(definition.is_map)]);
        match self.burn_in.unwrap_or(0.5 * length) {
            burn_in if (0.0..length).contains(&burn_in) => {
                Ok([burn_in, length].map(|time| (time / definition.sample_interval()).round() as usize))
            }
            burn_in => Err(Error::option(format!("a burn-in of {burn_in} leaves nothing of a run of {length}"))
                .with_help("shorten it, or lengthen `.duration(..)`")),
        }
    }

    pub(super) fn run_range(&self, jobs: std::ops::Range<usize>) -> Result<Vec<Orbit>> {
        let base = self.grid.unbound(&self.model);
        let quiet = self.options.for_job(0);
        run_jobs(jobs, &self.options, |job| self.orbit(&self.grid.apply(&base, job)?.0, &quiet))
    }

    fn orbit(&self, model: &Model, options: &Options) -> Result<Orbit> {
        let state = self.shown(model)?;
        let [dropped, samples] = self.extent(model)?;
        let interval = model.definition.sample_interval();
        let mut simulator = Simulator::new(model, options, None)?;
        let mut recent = [f64::NAN; 5];
        let mut points = VecDeque::new();
        for row in 0..=samples {
            if row % 4096 == 0 {
                options.check_cancelled()?;
            }
            match simulator.advance(row as f64 * interval, &[], None) {
                Err(error) if error.kind() == ErrorKind::Diverged => {
                    return Ok(Orbit::Escaped(row as f64 * interval, state));
                }
                outcome => outcome?,
            }
            if simulator.values()[state].abs() > 1e100 {
                return Ok(Orbit::Escaped(row as f64 * interval, state));
            } else if row >= dropped {
                recent = [recent[1], recent[2], recent[3], recent[4], simulator.values()[state]];
                points.extend(if model.is_map() { Some(recent[4]) } else { peak(recent) });
                points.drain(..points.len().saturating_sub(MOST_POINTS));
            }
        }
        Ok(Orbit::Points(if points.is_empty() { vec![recent[4]] } else { points.into() }))
    }

    pub(super) fn conclude(&self, orbits: Vec<Orbit>) -> Result<Diagram> {
        let sweep = &self.grid.0[0];
        let of = self.model.states()[self.shown(&self.model)?].to_string();
        let mut table =
            Table::new([sweep.name.clone(), if of == sweep.name { format!("{of}_settled") } else { of.clone() }]);
        let mut escaped = Vec::new();
        let mut escapes = Vec::new();
        for (value, orbit) in sweep.values.iter().zip(orbits) {
            match orbit {
                Orbit::Points(points) => table.values.extend(points.into_iter().flat_map(|point| [*value, point])),
                Orbit::Escaped(time, state) => {
                    table.values.extend([*value, f64::NAN]);
                    escaped.push(*value);
                    escapes.push((time, state));
                }
            }
        }
        let settings = sweep.values.len();
        let points = table.len() - escaped.len();
        let warnings = self.grid.escape_warning(&self.model, &escapes, settings).into_iter().collect();
        Ok(Diagram {
            swept: sweep.name.clone(),
            of,
            settings,
            points,
            escaped,
            warnings,
            table,
            model: self.model.clone(),
        })
    }
}

/// The top of the quartic through five samples, if the middle one is a peak.
fn peak([a, b, c, d, e]: [f64; 5]) -> Option<f64> {
    if !(c > b && c >= d) || a.is_nan() {
        return None;
    }
    let first = (a - 8.0 * b + 8.0 * d - e) / 12.0;
    let second = (-a + 16.0 * b - 30.0 * c + 16.0 * d - e) / 24.0;
    let third = (-a + 2.0 * b - 2.0 * d + e) / 12.0;
    let fourth = (a - 4.0 * b + 6.0 * c - 4.0 * d + e) / 24.0;
    let newton = |x: f64| {
        x - (first + x * (2.0 * second + x * (3.0 * third + x * 4.0 * fourth)))
            / (2.0 * second + x * (6.0 * third + x * 12.0 * fourth))
    };
    let top = (0..3).fold(0.0, |x, _| newton(x).clamp(-1.0, 1.0));
    Some(c.max(c + top * (first + top * (second + top * (third + top * fourth)))))
}

impl std::fmt::Display for Diagram {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let points = counted(self.points, if self.model.is_map() { "iterate" } else { "peak" });
        let [first, last] = [self.table.rows().next(), self.table.rows().next_back()]
            .map(|row| short_number(row.map_or(f64::NAN, |row| row[0])));
        writeln!(
            formatter,
            "{}: {points} of {}, at {} of {} from {first} to {last}",
            self.model.name(),
            self.of,
            counted(self.settings, "value"),
            self.swept
        )
    }
}
