//! The times between a model's `start` and a recording's first row, at which nothing was measured.

use crate::error::{Error, Result};
use crate::graph::short_number;
use crate::model::Definition;
use crate::options::{Settings, settings};

/// A flow crosses that stretch in no more intervals than this, and a map in no more steps.
const MOST_INTERVALS: f64 = 1000.0;
const MOST_MAP_STEPS: f64 = 1e7;
/// A start within this share of an interval of the first row is at that row.
const SAME_TIME: f64 = 1e-9;

#[derive(Clone, Copy, Default)]
pub struct LeadIn {
    start: Option<f64>,
    /// The usual time between rows.
    interval: f64,
    is_map: bool,
}

impl LeadIn {
    pub fn new(definition: &Definition, interval: f64) -> LeadIn {
        LeadIn { start: definition.start, interval, is_map: definition.is_map }
    }

    /// There are none if the model declares no start.
    pub fn settings(&self) -> Settings {
        let most = if self.is_map { MOST_MAP_STEPS } else { MOST_INTERVALS };
        let of_start = |start| settings([("start", start), ("same_time", SAME_TIME), ("most_lead_intervals", most)]);
        self.start.map(of_start).unwrap_or_default()
    }

    /// From the start up to, but without, the `first` row's time. There are none if the model declares no start.
    pub fn times(&self, first: f64) -> Result<Vec<f64>> {
        let Some(start) = self.start else { return Ok(Vec::new()) };
        let intervals = (first - start) / self.interval;
        if intervals.abs() <= SAME_TIME {
            return Ok(Vec::new());
        }
        let [shown_start, shown_first] = [start, first].map(short_number);
        if intervals < 0.0 {
            let message = format!("the start, {shown_start}, is after the first row, at t = {shown_first}");
            let help = "start earlier, or drop the first rows with `.rows(A, B)`; the number of points that a fit \
                        searches from is `.starts(..)`";
            return Err(Error::option(message).with_help(help));
        } else if self.is_map && intervals > MOST_MAP_STEPS {
            let message =
                format!("the start, {shown_start}, is too many steps before the first row, at t = {shown_first}");
            return Err(Error::option(message).with_help("start nearer to it"));
        }
        let count = if self.is_map { intervals.round() } else { intervals.ceil().min(MOST_INTERVALS) };
        Ok((0..count as usize).map(|index| start + (first - start) * index as f64 / count).collect())
    }
}
