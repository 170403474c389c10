//! Puts a model together with its signal's statistics, its prior and its noise levels.

use super::noise::NoiseLevels;
use super::past::Past;
use super::pilot::Pilot;
use super::prior::Prior;
use super::signal::SignalStatistics;
use super::thresholds::{
    LEAST_LEVEL, LEAST_MOTION, PAST_SHARE_OF_NOISE, PAST_TO_STEP_TOLERANCE, PAST_TOLERANCES, PRIOR_REACH, UNEVEN,
};
use crate::data::Recording;
use crate::error::{Error, Result, Warning};
use crate::integrate::{Equations, Integrator, LeadIn, PastPlan, Ration, Scheme, TimePoint, is_stiff};
use crate::kernel::Compiler;
use crate::model::{Definition, Model, Unknown};
use crate::options::{Method, Options, SentOptions};
use crate::statistics::first_positive;
use std::sync::Arc;

/// All that an observer is built from. Tuning and fitting replace the prior and the noise levels; the rest is fixed.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Setup {
    #[serde(with = "crate::model::sent")]
    pub model: Model,
    #[serde(with = "SentOptions")]
    pub options: Options,
    pub signal: Arc<SignalStatistics>,
    pub prior: Prior,
    pub noise: NoiseLevels,
    /// For a run that is only on trial, and is given up if it takes more steps.
    pub ration: Option<Ration>,
    /// Whether the model needs implicit steps, though the options do not ask for them.
    is_stiff: bool,
    /// Whether the recording's intervals differ by orders of magnitude.
    is_uneven: bool,
    past: Past,
    /// There is none if the model declares all that it would have told.
    pub(super) pilot: Option<Arc<Pilot>>,
}

impl Setup {
    /// From the model's own guesses.
    pub fn for_recording(model: &Model, recording: &Recording, options: &Options) -> Result<Setup> {
        let first_inputs = recording.samples().next().map_or(&[][..], |first| first.inputs);
        Setup::assemble(model, model.definition.guesses_on(first_inputs), Some(recording), options)
    }

    /// Before any data have come. The model's own behaviour stands in for them, but gives no first measurement.
    pub fn without_data(model: &Model, options: &Options) -> Result<Setup> {
        let mut setup = Setup::assemble(model, model.definition.guesses(), None, options)?;
        for output in &mut Arc::make_mut(&mut setup.signal).outputs {
            output.first = f64::NAN;
        }
        Ok(setup)
    }

    /// For a simulated study, in which the observer is told a guess and the true measurement noise.
    pub fn for_simulation(
        model: &Model,
        recording: &Recording,
        guess: &[f64],
        noise: &[f64],
        options: &Options,
    ) -> Result<Setup> {
        let mut setup = Setup::assemble(model, guess.to_vec(), Some(recording), options)?;
        setup.noise.measurement =
            noise.iter().zip(&setup.signal.outputs).map(|(level, output)| level * output.unit_of_level).collect();
        setup.noise.is_known.fill(true);
        Ok(setup)
    }

    fn assemble(model: &Model, guess: Vec<f64>, recording: Option<&Recording>, options: &Options) -> Result<Setup> {
        options.check()?;
        let definition = &*model.definition;
        if definition.outputs.is_empty() {
            let help = format!("say what is measured, as in `output y = {}`", definition.unknowns[0].name);
            return Err(Error::model("the model has no output, so there is nothing to observe").with_help(help));
        }
        let is_stiff = is_stiff_on(definition, &guess, recording, options)?;
        let stepping = stepping_options(options, is_stiff);
        let mut signal = match recording {
            Some(recording) => SignalStatistics::of(definition, recording),
            None => SignalStatistics::of(definition, &Pilot::stand_in(definition, &guess, &stepping)?),
        };
        let first = recording.and_then(|recording| recording.samples().next());
        if let Some(first) = first
            && !LeadIn::new(definition, signal.interval).times(first.time)?.is_empty()
        {
            signal.outputs.iter_mut().for_each(|output| output.first = f64::NAN);
        }
        let needs_pilot = Prior::needs_pilot(definition, &guess);
        let pilot =
            needs_pilot.then(|| Pilot::beside(definition, &guess, &signal, recording, &stepping)).transpose()?;
        let mut setup = Setup {
            model: model.clone(),
            options: options.clone(),
            prior: Prior::about(guess, definition, &signal, pilot.as_ref()),
            noise: NoiseLevels::declared(definition, &signal),
            is_uneven: recording.is_some_and(|recording| mean_interval(recording) > UNEVEN * signal.interval),
            signal: Arc::new(signal),
            ration: None,
            is_stiff,
            past: Past::default(),
            pilot: pilot.map(Arc::new),
        };
        setup.prior.first_inputs = first.map_or(&[][..], |first| first.inputs).into();
        setup.follow_parameters();
        setup.resolve_past(recording)?;
        Ok(setup)
    }

    fn resolve_past(&mut self, recording: Option<&Recording>) -> Result<()> {
        if self.definition().has_delays() {
            let no_inputs = vec![0.0; self.definition().inputs.len()];
            let start = (&self.prior.mean[..], first_point(recording, &no_inputs));
            let usual =
                (PAST_SHARE_OF_NOISE * self.relative_noise()).clamp(*PAST_TOLERANCES.start(), *PAST_TOLERANCES.end());
            let tolerance = self.options.tolerance.map_or(usual, |given| PAST_TO_STEP_TOLERANCE * given);
            self.past = Past::resolved(self.definition(), start, &self.signal, tolerance, self.compiler())?;
        }
        Ok(())
    }

    /// How much of the past a filter that starts from this prior holds.
    pub fn past_plan(&self, prior: &Prior) -> PastPlan {
        self.past.plan(self.definition(), prior)
    }

    /// About how many numbers that is, for the setup's own.
    pub fn past_size(&self) -> usize {
        let PastPlan { spacing, reach, .. } = self.past_plan(&self.prior);
        self.definition().remembered_states().len() * (reach / spacing).ceil() as usize
    }

    /// Says so if it is too coarse for the data.
    pub fn past_warning(&self) -> Option<Warning> {
        self.past.warning(&self.past_plan(&self.prior), self.relative_noise())
    }

    /// The number of rows that the longest delay spans.
    pub fn rows_a_delay(&self) -> f64 {
        self.definition().longest_delay(&self.prior.mean) / self.signal.interval
    }

    /// For a search whose values have moved, since stiffness and the detail in a past depend on them.
    pub fn reconsider_steps(&mut self, recording: &Recording) -> Result<()> {
        self.is_stiff = is_stiff_on(self.definition(), &self.prior.mean, Some(recording), &self.options)?;
        self.resolve_past(Some(recording))
    }

    /// For a model that has gained or lost some parameters. A new one starts at 0, with this `sd`.
    pub fn for_model(&self, model: &Model, source_of: &[Option<usize>], sd: f64) -> Setup {
        let mut setup = Setup { model: model.clone(), prior: self.prior.rearranged(source_of, sd), ..self.clone() };
        setup.noise.process = source_of.iter().map(|old| old.map_or(0.0, |old| self.noise.process[old])).collect();
        setup.follow_parameters();
        setup
    }

    pub fn with_options(&self, options: Options) -> Setup {
        Setup { options, ..self.clone() }
    }

    pub fn rationed(&self, ration: Option<Ration>) -> Setup {
        Setup { ration, ..self.clone() }
    }

    pub fn with_prior(&self, prior: Prior) -> Setup {
        Setup { prior, ..self.clone() }
    }

    /// With the prior moved to `mean`, and as wide as it was.
    pub fn starting_at(&self, mean: Vec<f64>) -> Setup {
        let mut moved = self.with_prior(Prior { mean, ..self.prior.clone() });
        moved.follow_parameters();
        moved
    }

    /// Moves each state that declares an `sd` about a formula to where the prior's parameters put it.
    pub fn follow_parameters(&mut self) {
        let definition = &*self.model.definition;
        let follows = |state: &Unknown| state.sd.is_some() && state.followed().is_some();
        definition.declare_states(&mut self.prior.mean, &self.prior.first_inputs, follows);
        self.prior.slopes = definition.start_slopes(&self.prior.mean, &self.prior.first_inputs, follows);
    }

    /// With the starting values that these inputs give.
    pub fn on_first_inputs(&self, inputs: &[f64]) -> Setup {
        let prior = Prior { first_inputs: inputs.to_vec(), ..self.prior.clone() };
        self.with_prior(prior).starting_at(self.definition().guesses_on(inputs))
    }

    pub fn lead_in(&self) -> LeadIn {
        LeadIn::new(self.definition(), self.signal.interval)
    }

    /// An output's fixed level, as a model would declare it.
    pub fn declared_level(&self, output: usize) -> f64 {
        self.noise.measurement[output] / self.signal.outputs[output].unit_of_level
    }

    /// The same, but never quite 0, so that a likelihood stays finite.
    pub fn working_level(&self, output: usize) -> f64 {
        let signal = &self.signal.outputs[output];
        self.noise.measurement[output].max(LEAST_LEVEL * signal.sd) / signal.unit_of_level
    }

    /// With the statistics of more data, and the default noise levels that follow from them.
    pub fn with_signal(&self, signal: Arc<SignalStatistics>) -> Setup {
        Setup { noise: NoiseLevels::declared(self.definition(), &signal), signal, ..self.clone() }
    }

    pub fn with_noise(&self, noise: NoiseLevels) -> Setup {
        Setup { noise, ..self.clone() }
    }

    pub fn definition(&self) -> &Definition {
        &self.model.definition
    }

    /// The number of states and parameters.
    pub fn unknown_count(&self) -> usize {
        self.prior.mean.len()
    }

    pub fn output_count(&self) -> usize {
        self.noise.measurement.len()
    }

    pub fn compiler(&self) -> &Compiler {
        &self.options.compiler
    }

    pub fn equations(&self) -> Equations<'_> {
        Equations::observed(self.definition())
    }

    /// Steps whose error is well under the noise of the cleanest output.
    pub fn scheme(&self) -> Scheme {
        let options = stepping_options(&self.options, self.is_stiff);
        let scheme = Scheme::for_filter(self.definition(), &options, self.relative_noise());
        if self.definition().has_delays() {
            return scheme;
        }
        // The signal's rate is measured at its usual interval, which says nothing of the long ones.
        if self.is_uneven { scheme.for_uneven_times(&options) } else { scheme.with_noise_steps_for(self.signal.rate) }
    }

    /// For a free run, whose errors add up over the whole record.
    pub fn free_run_scheme(&self) -> Scheme {
        Scheme::for_free_run(self.definition(), &self.options, self.relative_noise()).unwrap_or_else(|| self.scheme())
    }

    /// The same for an observer that must trace its steps, even if the model needs a solver.
    pub fn traceable_scheme(&self) -> Scheme {
        Scheme::for_tracing(self.definition(), &self.options, self.relative_noise())
    }

    /// The noise of the cleanest output, as a share of its spread.
    pub fn relative_noise(&self) -> f64 {
        self.noise.relative(&self.signal).fold(1.0, f64::min)
    }

    pub fn integrator(&self) -> Result<Integrator> {
        Ok(Integrator::new(self.equations(), self.scheme(), self.compiler())?.rationed(self.ration))
    }

    /// The process noise that would move a state by its own standard deviation in a time 1/ω.
    pub fn natural_process_noise(&self, state: usize) -> f64 {
        let rate = if self.model.is_map() { self.signal.rate_a_sample() } else { self.signal.rate };
        let simulated = self.pilot.as_ref().map_or(0.0, |pilot| pilot.sd(state));
        let size = first_positive([simulated.max(LEAST_MOTION * self.prior.sd[state]), self.signal.outputs[0].own_sd]);
        size * rate.sqrt()
    }

    /// Where a variable is expected to stay: its bounds, or else the range of the pilot run or of its prior.
    pub fn expected_range(&self, index: usize) -> [f64; 2] {
        let bounds = self.definition().unknowns[index].bounds;
        let is_state = index < self.definition().state_count();
        let visited = self.pilot.as_ref().filter(|_| is_state).map(|pilot| pilot.range(index));
        let reach = PRIOR_REACH * first_positive([self.prior.sd[index]]);
        let likely = [self.prior.mean[index] - reach, self.prior.mean[index] + reach];
        let is_usable = |[low, high]: &[f64; 2]| low < high && (high - low).is_finite();
        [Some(bounds), visited].into_iter().flatten().find(is_usable).unwrap_or(likely)
    }
}

/// It is judged at the mean interval, since times that grow in ratio reach far longer ones than their usual.
fn is_stiff_on(
    definition: &Definition,
    values: &[f64],
    recording: Option<&Recording>,
    options: &Options,
) -> Result<bool> {
    let no_inputs = vec![0.0; definition.inputs.len()];
    let recording = recording.filter(|recording| recording.len() > 1);
    let sampling = (first_point(recording, &no_inputs), recording.map_or(definition.sample_interval(), mean_interval));
    is_stiff(definition, values, sampling, options)
}

fn first_point<'a>(recording: Option<&'a Recording>, no_inputs: &'a [f64]) -> TimePoint<'a> {
    let first = recording.and_then(|recording| recording.samples().next());
    first.map_or(TimePoint::new(0.0, no_inputs), |first| TimePoint::new(first.time, first.inputs))
}

fn mean_interval(recording: &Recording) -> f64 {
    let [first, last] = [recording.times.first(), recording.times.last()].map(|time| time.copied().unwrap_or(0.0));
    (last - first) / recording.len().saturating_sub(1).max(1) as f64
}

fn stepping_options(options: &Options, is_stiff: bool) -> Options {
    if is_stiff && options.leaves_steps_open() { options.clone().method(Method::Stiff) } else { options.clone() }
}
