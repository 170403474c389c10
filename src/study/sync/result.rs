//! How closely observers followed a simulated sender.

use super::marks::Marks;
use crate::data::{Table, TimeAxis};
use crate::error::Warning;
use crate::graph::short_number;
use crate::model::Model;
use crate::report::summary::{rough_number, write_reading};
use crate::report::{Named, report};
use crate::statistics::{mean, median};
use crate::text::{aligned, counted};
use serde::Serialize;

/// A summary has columns for this many parameters' errors, or else for every state's if there are no more than the
/// second.
const MOST_PARAMETERS_SHOWN: usize = 4;
const MOST_STATES_SHOWN: usize = 3;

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
    /// The runs that stopped being finite, or in which those errors were a thousand times the spreads.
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
    /// Those of the recording that gave the inputs, if one did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) time: Option<TimeAxis>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) notes: Vec<String>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// A row for each result; or, for one run of one observer, the truth and each `_estimate` over time.
    #[serde(skip)]
    pub table: Table,
    #[serde(skip)]
    pub(crate) model: Model,
    /// With no sweep: the times of the first run, and each observer's error at them.
    #[serde(skip)]
    pub(crate) first_times: Vec<f64>,
    #[serde(skip)]
    pub(crate) first_errors: Vec<Vec<f64>>,
}

report!(Scores, succeeds if |scores| scores.results.iter().any(|score| score.locked > 0));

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
        let first = &self.results[0];
        let has_particles = self.results.iter().any(|score| score.particles.is_some());
        // With no parameters to report there is room for the states' own errors.
        let shows_states =
            first.parameter_error.iter().len() == 0 && first.sse.iter().len() <= MOST_STATES_SHOWN && !has_particles;
        let cells =
            |score: &Score| score.summary_cells(if shows_states { MOST_STATES_SHOWN } else { 0 }, has_particles);
        let mut rows = vec![cells(first).into_iter().map(|(title, _)| title).collect()];
        rows.extend(self.results.iter().map(|score| cells(score).into_iter().map(|(_, cell)| cell).collect()));
        writeln!(formatter, "{}: {} for each row", self.model.name(), counted(first.runs, "run"))?;
        write_reading(formatter, self.time.as_ref(), &self.notes)?;
        formatter.write_str(&aligned(&rows))
    }
}

impl Score {
    /// Each cell of the summary, with its column's title.
    fn summary_cells(&self, states: usize, shows_particles: bool) -> Vec<(String, String)> {
        let shown = |value: f64| if value.is_finite() { rough_number(value) } else { "-".into() };
        let mut cells = vec![("observer".to_string(), self.observer.clone())];
        for (name, value) in self.setting.iter() {
            cells.push((name.to_string(), short_number(*value)));
        }
        cells.push(("locked".into(), format!("{}/{}", self.locked, self.runs)));
        cells.push(("diverged".into(), self.diverged.to_string()));
        for (title, value) in [("rmse", self.rmse), ("aad", self.aad), ("sync time", self.sync_time)] {
            cells.push((title.into(), shown(value)));
        }
        for (name, error) in self.parameter_error.iter().take(MOST_PARAMETERS_SHOWN) {
            cells.push((format!("{name} error"), shown(*error)));
        }
        for (name, error) in self.sse.iter().take(states) {
            cells.push((format!("{name} sse"), shown(*error)));
        }
        if shows_particles {
            cells.push(("particles".into(), shown(self.particles.unwrap_or(f64::NAN))));
        }
        cells
    }
}
