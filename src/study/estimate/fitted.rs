//! The estimate that a fit ends in: a table for each experiment, put end to end, and the fit's own standard errors.

use super::fitted_model::fitted_values;
use super::result::{Estimate, Experiment, FitDetails, Forecast, by_output};
use crate::data::{Recording, Table, TimeAxis};
use crate::error::Result;
use crate::fitting::Outcome;
use crate::jobs::run_jobs;
use crate::likelihood::{Hypothesis, Profile, Variable};
use crate::observer::StateFilter;
use crate::outliers::Screen;
use crate::pass::{Keep, Run, Track, Uncertain};
use crate::report::Named;
use crate::statistics::root_mean_square;

/// The start of a run in pieces keeps this share of its prior when a filter takes it up, which lets that hold on under chaos.
const FITTED_START: f64 = 1e-3;

/// The parts of the result that are asked for.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub table: bool,
    /// Whether a filter's states are to use later samples too. A free run's always do.
    pub smooths: bool,
    pub forecast: Option<usize>,
    pub intervals: bool,
}

/// One experiment at the answer.
struct Part {
    estimate: Estimate,
    variances: [Vec<f64>; 2],
}

impl Estimate {
    pub(crate) fn of_fit(outcome: &Outcome, screen: &Screen, wanted: Wanted) -> Result<Estimate> {
        let data = screen.data();
        let hypothesis = &outcome.best.hypothesis;
        let definition = hypothesis.definition();
        let parts =
            data.iter().enumerate().map(|(experiment, recording)| Part::of(outcome, experiment, recording, wanted));
        let parts = parts.collect::<Result<Vec<Part>>>()?;
        let profiles = if wanted.intervals { profiles(outcome, data)? } else { Vec::new() };
        let parameters = |experiment: usize, are_shared: bool| -> Named<Uncertain> {
            let chosen =
                definition.indexed_parameters().filter(|(index, _)| hypothesis.is_shared(*index) == are_shared);
            let fitted = |variable: Variable| Uncertain {
                interval: profiles.iter().find(|(own, _)| *own == variable).map(|(_, profile)| profile.interval),
                ..Uncertain::new(
                    variable.get(hypothesis),
                    Some(outcome.uncertainty.standard_error(&variable)).filter(|sd| !sd.is_nan()),
                )
            };
            chosen
                .map(|(index, parameter)| (&parameter.name, fitted(Variable::of(hypothesis, experiment, index))))
                .collect()
        };
        let experiment = |(number, (part, recording)): (usize, (&Part, &Recording))| Experiment {
            name: recording.name.clone().unwrap_or_else(|| (number + 1).to_string()),
            samples: recording.len(),
            parameters: parameters(number, false),
            states: part.estimate.states.clone(),
            outliers: screen.rows(number),
        };
        let experiments = parts.iter().zip(data).enumerate().map(experiment).collect();
        let shared = definition.indexed_parameters().filter(|(index, _)| hypothesis.is_shared(*index));
        let shared: Vec<(Variable, &String)> =
            shared.map(|(index, parameter)| (Variable::of(hypothesis, 0, index), &parameter.name)).collect();
        let correlations = |(one, _): &(Variable, _)| {
            shared.iter().map(|(other, _)| outcome.uncertainty.correlation(one, other)).collect()
        };
        let profile = |(variable, name): &(Variable, &String)| {
            Some((name.to_string(), profiles.iter().find(|(own, _)| own == variable)?.1.clone()))
        };

        let Part { mut estimate, variances } = Part::joined(parts);
        estimate.parameters = parameters(0, true);
        estimate.correlation = Some(shared.iter().map(correlations).collect());
        estimate.log_likelihood = Some(outcome.best.log_likelihood);
        estimate.sse = outcome.sums_of_squares.clone().map(|sums| by_output(&estimate.model, sums));
        estimate.experiments = experiments;
        estimate.model = hypothesis.setup.model.clone();
        estimate.notes.extend_from_slice(&outcome.notes);
        estimate.warnings.splice(0..0, outcome.warnings.iter().cloned());
        estimate.fitted = Some(FitDetails {
            values: fitted_values(hypothesis),
            variances,
            profiles: shared.iter().filter_map(profile).collect(),
        });
        estimate.note_outliers(screen);
        Ok(estimate)
    }
}

fn profiles(outcome: &Outcome, data: &[Recording]) -> Result<Vec<(Variable, Profile)>> {
    let Outcome { best, uncertainty, widening, .. } = outcome;
    let mut parameters = uncertainty.variables.clone();
    parameters.retain(|variable| variable.parameter(best.setup().definition()).is_some());
    let profiles = run_jobs(0..parameters.len(), &best.setup().options, |place| match &parameters[place] {
        parameter if outcome.is_by_particles => {
            Ok(Profile::quadratic(parameter.get(&best.hypothesis), uncertainty.standard_error(parameter)))
        }
        parameter => Profile::of(best, parameter, (uncertainty, *widening), data),
    })?;
    Ok(parameters.into_iter().zip(profiles).collect())
}

impl Part {
    fn of(outcome: &Outcome, experiment: usize, recording: &Recording, wanted: Wanted) -> Result<Part> {
        let hypothesis = &outcome.best.hypothesis;
        let setup = hypothesis.experiment(experiment);
        let definition = hypothesis.definition();
        let states = definition.state_count();
        let keep = Keep::wanted(wanted.table, wanted.forecast.is_some(), &setup, recording)?;
        let error = |index: usize| outcome.uncertainty.standard_error(&Variable::of(hypothesis, experiment, index));
        let errors: Vec<f64> = (states..definition.unknowns.len()).map(error).collect();

        let mut variances = [Vec::new(), Vec::new()];
        let mut history = None;
        let track = if hypothesis.is_free_run() {
            let run = outcome.uncertainty.fitted_run(hypothesis, experiment, recording)?;
            let rows = run
                .states
                .chunks_exact(states)
                .zip(run.state_sds.chunks_exact(states))
                .zip(run.outputs.chunks_exact(setup.output_count()));
            let mut values = Vec::new();
            for (time, ((own, sds), outputs)) in recording.times.iter().zip(rows) {
                [&[*time], own, &setup.prior.mean[states..], sds, &errors, outputs]
                    .iter()
                    .for_each(|part| values.extend_from_slice(part));
            }
            let with_noise =
                run.output_variances.iter().zip(&run.noise_variances).map(|(own, noise)| own + noise).collect();
            variances = [run.output_variances, with_noise];
            Track::of_rows(&setup, values)
        } else if wanted.table && !outcome.is_by_particles {
            let filter = StateFilter::keeping_history(&hypothesis.filter_setup(experiment))?;
            let (run, own) = Run::with_history(Box::new(filter), setup.clone(), recording)?;
            variances[1] = own.prediction_variances(recording.len());
            history = Some(own).filter(|_| wanted.smooths);
            run.track
        } else {
            Track::follow(&mut *outcome.filter(experiment, recording)?, &setup, recording, keep)?
        };
        let mut run = Run { setup, track };
        let forecast = match wanted.forecast {
            Some(steps) if hypothesis.is_in_pieces() => {
                Some(causal_forecast(hypothesis, experiment, recording, steps)?)
            }
            steps => steps.map(|steps| Forecast::of(&run, recording, steps)).transpose()?,
        };
        history.iter().for_each(|history| run.track.smooth(history, definition));

        let mut estimate = Estimate::judged("maximum likelihood".into(), run, recording, (outcome.status, Vec::new()));
        estimate.forecast = forecast;
        if hypothesis.is_free_run() {
            estimate.noise =
                estimate.noise.iter().take(definition.outputs.len()).map(|(name, level)| (name, *level)).collect();
            let is_moot = |name: &str, clause: &str| {
                clause == "sd"
                    || (clause == "guess"
                        && hypothesis.later.is_empty()
                        && definition.states().iter().any(|state| state.name == name && hypothesis.keeps_start(state)))
            };
            estimate.inferred.retain(|item| !is_moot(&item.name, &item.clause));
        }
        let width = estimate.table.columns.len();
        for row in estimate.table.values.chunks_exact_mut(width) {
            row[1 + definition.unknowns.len() + states..][..errors.len()].copy_from_slice(&errors);
        }
        if !wanted.table {
            estimate.table.values = Vec::new();
            return Ok(Part { estimate: Estimate { measured: Vec::new(), ..estimate }, variances: Default::default() });
        }
        Ok(Part { estimate, variances })
    }

    /// The states are the last one's, and the errors are pooled.
    fn joined(mut parts: Vec<Part>) -> Part {
        if parts.len() == 1 {
            return parts.remove(0);
        }
        let all = || parts.iter().map(|part| &part.estimate);
        let pooled = |values: &dyn Fn(&Estimate) -> Option<&Named<f64>>| -> Named<f64> {
            let over_experiments =
                |name: &str| root_mean_square(all().filter_map(|estimate| values(estimate)?.get(name).copied()));
            all()
                .find_map(values)
                .into_iter()
                .flat_map(Named::iter)
                .map(|(name, _)| (name, over_experiments(name)))
                .collect()
        };
        let last = &parts[parts.len() - 1].estimate;
        let mut table = Table::new(["experiment".to_string()].iter().chain(&last.table.columns));
        for (estimate, number) in all().zip(1..) {
            estimate.table.rows().for_each(|row| table.values.extend([f64::from(number)].iter().chain(row)));
        }
        let mut estimate = Estimate {
            samples: all().map(|estimate| estimate.samples).sum(),
            noise: pooled(&|estimate| Some(&estimate.noise)),
            innovation_rms: pooled(&|estimate| Some(&estimate.innovation_rms)),
            forecast: last.forecast.as_ref().map(|forecast| Forecast {
                steps: forecast.steps,
                rmse: pooled(&|estimate| Some(&estimate.forecast.as_ref()?.rmse)),
                persistence_rmse: pooled(&|estimate| Some(&estimate.forecast.as_ref()?.persistence_rmse)),
            }),
            time: TimeAxis {
                first: all().map(|estimate| estimate.time.first).fold(f64::INFINITY, f64::min),
                last: all().map(|estimate| estimate.time.last).fold(f64::NEG_INFINITY, f64::max),
                ..last.time.clone()
            },
            notes: distinct(all().flat_map(|estimate| &estimate.notes)),
            warnings: distinct(all().flat_map(|estimate| &estimate.warnings)),
            measured: all().flat_map(|estimate| estimate.measured.iter().copied()).collect(),
            table,
            ..last.clone()
        };
        estimate.inferred.retain(|item| item.clause == "noise");
        Part {
            estimate,
            variances: [0, 1].map(|kind| parts.iter().flat_map(|part| part.variances[kind].iter().copied()).collect()),
        }
    }
}

fn distinct<'a, T: Clone + PartialEq + 'a>(items: impl Iterator<Item = &'a T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(item) {
            kept.push(item.clone());
        }
    }
    kept
}

/// The pieces of a chaotic run have seen what comes after them, so a filter makes its forecasts.
fn causal_forecast(
    hypothesis: &Hypothesis,
    experiment: usize,
    recording: &Recording,
    steps: usize,
) -> Result<Forecast> {
    let mut setup = hypothesis.filter_setup(experiment);
    setup.prior.sd.iter_mut().for_each(|sd| *sd *= FITTED_START);
    let keep = Keep::wanted(false, true, &setup, recording)?;
    let track = Track::follow(&mut StateFilter::new(&setup)?, &setup, recording, keep)?;
    Forecast::of(&Run { setup, track }, recording, steps)
}
