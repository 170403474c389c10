//! Decides how long each run is, and follows an orbit at each setting.

use super::orbit::Orbit;
use super::result::Diagram;
use crate::data::Table;
use crate::error::{Error, Result, Warning};
use crate::integrate::PeakLanes;
use crate::model::Model;
use crate::options::Options;
use crate::sweep::{Grid, Sweep, check_autonomous};
use crate::text::suggest;
use std::ops::RangeInclusive;

/// Unless a duration is given, the run is this many times the model's own, since an orbit settles slowly near a
/// bifurcation. A map's steps are cheap.
const FLOW_LENGTH: f64 = 4.0;
const MAP_LENGTH: f64 = 20.0;
/// The share of a run that is dropped as a transient, unless that is given.
const BURN_IN: f64 = 0.5;
/// More in all would take hours.
const MOST_SAMPLES: f64 = 1e11;
/// An orbit's points take as much memory as about this many runs of another study.
const RUNS_AN_ORBIT: usize = 10;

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
    section: Option<String>,
    burn_in: Option<f64>,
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
            section: None,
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

    /// Shows the state at each instant that a condition turns true, in place of its peaks or iterates.
    pub fn when(mut self, condition: &str) -> Self {
        self.section = Some(condition.into());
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

    pub(in crate::study) fn count_jobs(&self) -> Result<usize> {
        check_autonomous(&self.model)?;
        self.model.with_section(self.section.as_deref())?;
        let settings = self.grid.check(&self.model, &[], RUNS_AN_ORBIT)?;
        let samples = *self.kept_rows(&self.model)?.end();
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

    /// The rows after the burn-in.
    fn kept_rows(&self, model: &Model) -> Result<RangeInclusive<usize>> {
        let definition = &*model.definition;
        let usual = definition.run_length() * if definition.is_map { MAP_LENGTH } else { FLOW_LENGTH };
        let length = definition.overrides.duration.unwrap_or(usual);
        let burn_in = self.burn_in.unwrap_or(BURN_IN * length);
        if !(0.0..length).contains(&burn_in) {
            let message = format!("a burn-in of {burn_in} leaves nothing of a run of {length}");
            return Err(Error::option(message).with_help("shorten it, or lengthen `.duration(..)`"));
        }
        let row = |time: f64| (time / definition.sample_interval()).round() as usize;
        Ok(row(burn_in)..=row(length))
    }

    pub(in crate::study) fn run_range(&self, jobs: std::ops::Range<usize>) -> Result<Vec<Orbit>> {
        let base = self.grid.unbound(&self.model.with_section(self.section.as_deref())?);
        let options = self.options.for_job(0);
        let alone = |model: &Model| Orbit::of(model, self.shown(model)?, self.kept_rows(model)?, &options);
        let suits = PeakLanes::suit(&base.definition, &options);
        let together =
            |models: &[&Model]| Orbit::in_lanes(models, self.shown(models[0])?, self.kept_rows(models[0])?, &options);
        self.grid.run(&base, jobs, &self.options, suits.then_some(together), alone)
    }

    pub(in crate::study) fn conclude(&self, orbits: Vec<Orbit>) -> Result<Diagram> {
        let sweep = &self.grid.0[0];
        let of = self.model.states()[self.shown(&self.model)?].to_string();
        let mut table =
            Table::new([sweep.name.clone(), if of == sweep.name { format!("{of}_settled") } else { of.clone() }]);
        let mut escaped = Vec::new();
        let mut escapes = Vec::new();
        let mut missed = 0;
        for (value, orbit) in sweep.values.iter().zip(orbits) {
            match orbit {
                Orbit::Points(points) if points.is_empty() => missed += 1,
                Orbit::Points(points) => table.values.extend(points.into_iter().flat_map(|point| [*value, point])),
                Orbit::Escaped(escape) => {
                    table.values.extend([*value, f64::NAN]);
                    escaped.push(*value);
                    escapes.push(escape);
                }
            }
        }
        let settings = sweep.values.len();
        let points = table.len() - escaped.len();
        let mut warnings = Vec::from_iter(self.grid.escape_warning(&escapes, settings));
        if let Some(condition) = self.section.as_ref().filter(|_| missed > 0) {
            let message =
                format!("at {missed} of {settings} settings `{condition}` never turned true after the burn-in");
            warnings.push(Warning::new("empty_section", message));
        }
        warnings.extend(self.options.compiler.warning());
        Ok(Diagram {
            swept: sweep.name.clone(),
            of,
            settings,
            points,
            escaped,
            warnings,
            table,
            section: self.section.clone(),
            range: [sweep.values[0], sweep.values[settings - 1]],
            model: self.model.clone(),
        })
    }
}
