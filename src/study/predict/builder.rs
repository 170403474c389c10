//! Estimates a start, and runs the model from it.

use super::ahead::{extended, follow};
use super::horizon::{departure, errors};
use super::result::Prediction;
use crate::data::{Recording, Table};
use crate::error::{Error, Result, Warning};
use crate::fitting::{Outcome, Plan, whole_run};
use crate::graph::short_number;
use crate::likelihood::free_run::FittedRun;
use crate::likelihood::{Hypothesis, ROUGH, search};
use crate::model::{Model, Overrides};
use crate::options::Options;
use crate::outliers::Screen;
use crate::statistics::root_mean_square;
use crate::study::suitability::check_recording;
use crate::verdict::Status;

/// The start of a chaotic run is fitted again, to the stretch that it stays with, up to this often.
const MOST_EXTENSIONS: usize = 12;

/// Asks how well a model, with its parameters as declared, runs freely through a recording. Only the start is estimated.
///
/// ```
/// # use chaosdsl::{Model, Predictor, Simulation};
/// let model = Model::parse("param k = 0.3\n state x = 10\n x' = -k*x\n output y = x noise 0.1\n duration 10")?;
/// let prediction = Predictor::new(&model).run(&Simulation::new(&model).run()?.recording())?;
/// assert!(prediction.rmse["y"] < 0.11 && prediction.horizon.is_none());
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Predictor {
    model: Model,
    options: Options,
    ahead: Option<f64>,
    inputs: Option<Recording>,
    keeps_outliers: bool,
}

impl Predictor {
    /// A free run through the recording, and no further.
    pub fn new(model: &Model) -> Self {
        Predictor { model: model.clone(), options: Options::new(), ahead: None, inputs: None, keeps_outliers: false }
    }

    /// The method, seed and back end.
    pub fn options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// Makes the table follow the recording to its end, and forecast for this long beyond, with standard deviations.
    pub fn ahead(mut self, time: f64) -> Self {
        self.ahead = Some(time);
        self
    }

    /// The inputs for that forecast, whose times become its own.
    pub fn inputs(mut self, recording: &Recording) -> Self {
        self.inputs = Some(recording.clone());
        self
    }

    /// Uses every value. Otherwise wild ones are set aside.
    pub fn keep_outliers(mut self) -> Self {
        self.keeps_outliers = true;
        self
    }

    /// Runs it.
    pub fn run(&self, recording: &Recording) -> Result<Prediction> {
        check_recording(&self.model, recording, None)?;
        match self.ahead {
            Some(time) if !(time > 0.0 && time.is_finite()) => {
                return Err(
                    Error::option(format!("a forecast cannot be {time} long")).with_help("give a positive time")
                );
            }
            None if self.inputs.is_some() => {
                return Err(
                    Error::option("`.inputs(..)` are for a forecast").with_help("say how long it is with `.ahead(T)`")
                );
            }
            _ => {}
        }
        let parameters = self.model.definition.parameters().iter();
        let held = parameters
            .fold(Overrides::new(), |held, own| held.guess(&own.name, format!("{:e}", own.value)).sd(&own.name, 0));
        let plan = Plan { is_free_run: true, ..Plan::new(&self.model.with(&held)?, &self.options) };
        let mut screen = Screen::new(&self.model, std::slice::from_ref(recording), self.keeps_outliers);
        let outcome = Outcome::of(&plan, &mut screen)?;
        let screened = &screen.data()[0];
        let (start, run) = longest_run(&outcome, screened)?;

        let setup = &start.setup;
        let errors = errors(setup, &run.outputs, screened);
        let rmse = |output: usize| root_mean_square(errors.iter().skip(output).step_by(setup.output_count()).copied());
        let is_chaotic = outcome.is_chaotic || run.is_chaotic;
        let horizon = departure(setup, &errors).map(|row| recording.times[row] - recording.times[0]);
        let mut prediction = Prediction {
            samples: recording.len(),
            status: Status::Locked,
            rmse: self.model.outputs().into_iter().zip((0..setup.output_count()).map(rmse)).collect(),
            horizon,
            chaotic: is_chaotic,
            outliers: screen.rows(0),
            time: recording.time_axis(),
            notes: recording.notes().iter().cloned().chain([outcome.notes[0].clone()]).collect(),
            warnings: Vec::new(),
            table: self.table(&run, recording),
            model: self.model.clone(),
            measured: recording.outputs.clone(),
        };
        if !is_chaotic && outcome.status != Status::Locked {
            prediction.status = outcome.status;
            prediction.warnings.push(outcome.warnings[0].clone());
        } else if let Some(horizon) = horizon.filter(|_| !is_chaotic) {
            let message =
                format!("the model is not chaotic, but its run leaves the data after {}", short_number(horizon));
            prediction.warnings.push(Warning::new("model_error", message));
        }
        if let Some(ahead) = self.ahead {
            let longer = extended(&self.model, screened, (ahead, setup.signal.interval), self.inputs.as_ref())?;
            let failure;
            (prediction.table, failure) = follow(&outcome.likeliest, &self.model, &longer, is_chaotic)?;
            if let Some(failure) = failure {
                prediction.status = Status::Diverged;
                prediction.warnings.insert(0, Warning::new("diverged", failure.in_a_line("; ")));
            }
        }
        prediction.warnings.extend(
            recording.warnings().iter().cloned().chain(screen.warning()).chain(self.options.compiler.warning()),
        );
        Ok(prediction)
    }

    fn table(&self, run: &FittedRun, recording: &Recording) -> Table {
        let states = self.model.states();
        let predicted = self.model.outputs().into_iter().map(|name| format!("{name}_predicted"));
        let mut table = Table::new(["t"].iter().chain(&states).map(|name| name.to_string()).chain(predicted));
        let rows = run.states.chunks_exact(states.len()).zip(run.outputs.chunks_exact(recording.output_count));
        for (time, (states, outputs)) in recording.times.iter().zip(rows) {
            table.values.extend([time].into_iter().chain(states).chain(outputs));
        }
        table
    }
}

/// The whole run from the fit's start. If the fit was no whole run, its start is fitted again to the stretch that the run
/// stays with, for as long as that makes it stay longer.
fn longest_run(outcome: &Outcome, recording: &Recording) -> Result<(Hypothesis, FittedRun)> {
    let best = &outcome.best.hypothesis;
    let mut start = outcome.as_whole_run(recording)?;
    let mut run = whole_run(&start, 0, recording)?;
    let stay = |run: &FittedRun| departure(&best.setup, &errors(&best.setup, &run.outputs, recording));
    for _ in 0..if best.is_free_run() && !best.is_in_pieces() { 0 } else { MOST_EXTENSIONS } {
        let Some(rows) = stay(&run) else { break };
        let Some(refit) = search::refine(start.clone(), &[recording.slice(0..rows + 1)], ROUGH)? else { break };
        let longer = whole_run(&refit.hypothesis, 0, recording)?;
        if stay(&longer).is_some_and(|longer| longer <= rows) {
            break;
        }
        (start.setup.prior, run) = (refit.hypothesis.setup.prior, longer);
    }
    Ok((start, run))
}
