//! How closely observers followed a simulated sender.

use super::Named;
use super::estimate::rough_number;
use super::track::Track;
use super::trial::Trial;
use crate::data::Table;
use crate::error::Warning;
use crate::graph::short_number;
use crate::model::Model;
use crate::observer::difference;
use crate::statistics::{mean, median};
use crate::text::{aligned, counted};
use serde::{Deserialize, Serialize};

/// `sync_time` asks each error to stay within this share of its state's spread, unless a level is given.
const LEVEL: f64 = 0.05;
/// A run has locked if its errors over the last quarter are under this share of the spreads. Guessing the mean scores 1.
const LOCKED: f64 = 0.35;

/// One observer's run against one sender. Everything is infinite if it diverged.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Marks {
    pub is_locked: bool,
    pub is_diverged: bool,
    rmse: f64,
    aad: f64,
    sync_time: f64,
    sse: Vec<f64>,
    mse: Vec<f64>,
    parameter_errors: Vec<f64>,
    particles: Option<f64>,
    /// The root mean square error at each row, kept for the first run if there is no sweep.
    pub errors: Vec<f64>,
}

impl Marks {
    pub fn diverged(model: &Model) -> Marks {
        let worst = f64::INFINITY;
        let definition = &model.definition;
        let sse = vec![worst; definition.state_count()];
        let parameter_errors = vec![worst; definition.parameters().len()];
        Marks {
            is_locked: false,
            is_diverged: true,
            rmse: worst,
            aad: worst,
            sync_time: worst,
            mse: sse.clone(),
            sse,
            parameter_errors,
            particles: None,
            errors: Vec::new(),
        }
    }

    pub fn of(trial: &Trial, track: &Track, burn_in: f64, level: Option<f64>) -> Marks {
        let definition = &*trial.truth.model.definition;
        let times = &trial.recording.times;
        let states = definition.state_count();
        let rows = times.len();
        let mut is_angle = vec![false; states];
        definition
            .outputs
            .iter()
            .filter_map(|output| output.state.filter(|_| output.is_angle))
            .for_each(|state| is_angle[state] = true);
        let first_scored = times.partition_point(|time| time - times[0] < burn_in * (1.0 - 1e-12)).min(rows - 1);

        let mut sse = vec![0.0; states];
        let mut scored_sse = vec![0.0; states];
        let mut errors = Vec::with_capacity(rows);
        let mut settled_from = 0;
        let mut late_power = 0.0;
        for (row, truth) in trial.truth.table.rows().enumerate().take(track.end) {
            let mut total = 0.0;
            for (state, (estimate, spread)) in track.estimate(row).iter().zip(&trial.spreads).enumerate() {
                let error = difference(truth[1 + state], *estimate, is_angle[state]);
                total += error * error;
                sse[state] += error * error;
                scored_sse[state] += if row >= first_scored { error * error } else { 0.0 };
                late_power += if row >= rows * 3 / 4 { (error / spread).powi(2) } else { 0.0 };
                settled_from = if error.abs() <= level.unwrap_or(LEVEL * spread) { settled_from } else { row + 1 };
            }
            errors.push((total / states as f64).sqrt());
        }
        if track.failure.is_some() || !errors.iter().sum::<f64>().is_finite() {
            return Marks { errors, ..Marks::diverged(&trial.truth.model) };
        }
        let rmse = mean(errors[first_scored..].iter().copied());
        let last_truth = |parameter: &crate::model::Unknown| {
            let scheduled = |node| definition.evaluate(&[node], &definition.declared_values(), &[], times[rows - 1])[0];
            parameter.schedule.map_or(parameter.value, scheduled)
        };
        let parameter_error =
            |(truth, estimate): (f64, &f64)| (estimate - truth).abs() / if truth == 0.0 { 1.0 } else { truth.abs() };
        Marks {
            is_locked: late_power < LOCKED * LOCKED * (states * (rows - rows * 3 / 4)) as f64,
            is_diverged: false,
            rmse,
            aad: rmse * (states as f64).sqrt(),
            sync_time: times.get(settled_from).map_or(f64::INFINITY, |time| time - times[0]),
            mse: scored_sse.iter().map(|sum| sum / (rows - first_scored) as f64).collect(),
            sse,
            parameter_errors: definition
                .parameters()
                .iter()
                .map(last_truth)
                .zip(&track.estimate(rows - 1)[states..])
                .map(parameter_error)
                .collect(),
            particles: track.particles.map(|particles| particles.count),
            errors,
        }
    }
}

/// One observer at one setting, over all its runs. A diverged run counts as infinitely bad.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The observer, with its keys.
    pub observer: String,
    /// The value of each swept name.
    pub setting: Named<f64>,
    /// The number of runs.
    pub runs: usize,
    /// The runs whose state errors, over the last quarter, were under 35% of the states' spreads.
    pub locked: usize,
    /// The runs that stopped being finite.
    pub diverged: usize,
    /// The time mean, after burn-in, of the root mean square error over states; the median over runs.
    pub rmse: f64,
    /// The same for the Euclidean error.
    pub aad: f64,
    /// The time from which every state's error stays within the level; the median over runs.
    pub sync_time: f64,
    /// Each state's sum of squared errors over the whole run; the mean over runs.
    pub sse: Named<f64>,
    /// Each state's mean squared error after burn-in; the mean over runs.
    pub mse: Named<f64>,
    /// Each parameter's relative error at the last sample, or absolute if its truth is 0; the median over runs.
    pub parameter_error: Named<f64>,
    /// The mean number of particles, if the observer has any.
    pub particles: Option<f64>,
}

impl Score {
    pub(crate) fn of(observer: &str, setting: Named<f64>, model: &Model, runs: &[&Marks]) -> Score {
        let all = |part: fn(&Marks) -> f64| runs.iter().map(move |marks| part(marks));
        let by_state = |part: fn(&Marks) -> &[f64]| {
            model
                .states()
                .into_iter()
                .enumerate()
                .map(|(index, name)| (name, mean(runs.iter().map(|marks| part(marks)[index]))))
                .collect()
        };
        let parameter_error =
            |(index, name)| (name, median(runs.iter().map(|marks| -> f64 { marks.parameter_errors[index] })));
        Score {
            observer: observer.into(),
            setting,
            runs: runs.len(),
            locked: runs.iter().filter(|marks| marks.is_locked).count(),
            diverged: runs.iter().filter(|marks| marks.is_diverged).count(),
            rmse: median(all(|marks| marks.rmse)),
            aad: median(all(|marks| marks.aad)),
            sync_time: median(all(|marks| marks.sync_time)),
            sse: by_state(|marks| &marks.sse),
            mse: by_state(|marks| &marks.mse),
            parameter_error: model.parameters().into_iter().enumerate().map(parameter_error).collect(),
            particles: Some(mean(runs.iter().filter_map(|marks| marks.particles))).filter(|count| !count.is_nan()),
        }
    }

    /// Each number of the score, with the name of its column.
    fn cells(&self) -> Vec<(String, f64)> {
        let named = |values: &Named<f64>, ending: &str| {
            values.iter().map(|(name, value)| (format!("{name}{ending}"), *value)).collect::<Vec<_>>()
        };
        let counts = [("runs", self.runs), ("locked", self.locked), ("diverged", self.diverged)]
            .map(|(name, count)| (name.to_string(), count as f64));
        let errors = [
            ("rmse", self.rmse),
            ("aad", self.aad),
            ("sync_time", self.sync_time),
            ("particles", self.particles.unwrap_or(f64::NAN)),
        ];
        let errors = errors.map(|(name, value)| (name.to_string(), value));
        [
            named(&self.setting, ""),
            counts.to_vec(),
            errors.to_vec(),
            named(&self.parameter_error, "_error"),
            named(&self.sse, "_sse"),
            named(&self.mse, "_mse"),
        ]
        .concat()
    }
}

/// The result of a [`Synchronization`](crate::Synchronization).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// One for each setting and, within it, each observer.
    pub results: Vec<Score>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// A row for each result; or, for one run of one observer, the truth and each `_estimate` over time.
    #[serde(skip)]
    pub table: Table,
    #[serde(skip)]
    pub(crate) model: Model,
    /// With no sweep: the times of the first run, and each observer's error at them.
    #[serde(skip)]
    pub(crate) first_run: (Vec<f64>, Vec<Vec<f64>>),
}

/// A row for each score. A sweep that changes the number of states leaves blanks.
pub fn tabulate(results: &[Score], observers: &[String]) -> Table {
    let rows: Vec<Vec<(String, f64)>> = results.iter().map(Score::cells).collect();
    let widest = rows.iter().max_by_key(|cells| cells.len()).map_or(&[][..], Vec::as_slice);
    let mut table = Table::new(["observer"].into_iter().chain(widest.iter().map(|cell| cell.0.as_str())));
    for (index, cells) in rows.iter().enumerate() {
        let mut cells = cells.iter().peekable();
        table.values.push((index % observers.len()) as f64);
        table.values.extend(
            widest.iter().map(|(column, _)| cells.next_if(|cell| cell.0 == *column).map_or(f64::NAN, |cell| cell.1)),
        );
    }
    Table { labels: observers.to_vec(), ..table }
}

impl std::fmt::Display for Scores {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const MOST_COLUMNS: usize = 4;
        let first = &self.results[0];
        let has_particles = self.results.iter().any(|score| score.particles.is_some());
        // With no parameters to report there is room for the states' own errors.
        let by_state = if first.parameter_error.iter().len() == 0 && first.sse.iter().len() <= 3 && !has_particles {
            3
        } else {
            0
        };
        let cells = |score: &Score| {
            let shown = |value: f64| if value.is_finite() { rough_number(value) } else { "-".into() };
            let mut cells = vec![("observer".to_string(), score.observer.clone())];
            cells.extend(score.setting.iter().map(|(name, value)| (name.to_string(), short_number(*value))));
            cells.extend([
                ("locked".into(), format!("{}/{}", score.locked, score.runs)),
                ("diverged".into(), score.diverged.to_string()),
            ]);
            cells.extend(
                [("rmse", score.rmse), ("aad", score.aad), ("sync time", score.sync_time)]
                    .map(|(name, value)| (name.into(), shown(value))),
            );
            cells.extend(
                score
                    .parameter_error
                    .iter()
                    .take(MOST_COLUMNS)
                    .map(|(name, error)| (format!("{name} error"), shown(*error))),
            );
            cells.extend(score.sse.iter().take(by_state).map(|(name, error)| (format!("{name} sse"), shown(*error))));
            cells.extend(has_particles.then(|| ("particles".into(), shown(score.particles.unwrap_or(f64::NAN)))));
            cells
        };
        let mut rows = vec![cells(first).into_iter().map(|(title, _)| title).collect()];
        rows.extend(self.results.iter().map(|score| cells(score).into_iter().map(|(_, cell)| cell).collect()));
        write!(formatter, "{}: {} for each row\n{}", self.model.name(), counted(first.runs, "run"), aligned(&rows))
    }
}
