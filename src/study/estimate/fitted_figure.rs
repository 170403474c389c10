//! What a fit looks like: the data with the fitted run and its band, the residuals, and the profiles.

use super::result::{Estimate, FitDetails};
use crate::figure::{Mark, Panel, Series};
use crate::likelihood::Profile;
use crate::measurement::Distribution;
use crate::report::drawing::{MOST_PANELS, column, settled_range};
use std::ops::Range;

/// The most outputs that are drawn, and the most panels in a stack of experiments or of profiles.
const MOST_OUTPUTS: usize = 6;
const STACK: usize = 4;
const MOST_STACKS: usize = 3;
/// The fall in log-likelihood at the ends of a 95% interval.
const INTERVAL_FALL: f64 = 1.92;
/// Up to this many rows, a run is drawn with a dot at each.
const MOST_BEADS: usize = 30;

/// One output along the whole table.
struct Trace {
    family: Distribution,
    times: Vec<f64>,
    measured: Vec<f64>,
    set_aside: Vec<f64>,
    predicted: Vec<f64>,
    /// As in [`FitDetails::variances`]. Either may be empty.
    variances: [Vec<f64>; 2],
}

impl Estimate {
    /// Stacks of panels. `hidden` are those of the hidden states.
    pub(super) fn fit_stacks(&self, details: &FitDetails, hidden: Vec<Panel>) -> Vec<Vec<Panel>> {
        let names = self.model.outputs();
        let traces: Vec<Trace> = (0..names.len().min(MOST_OUTPUTS)).map(|output| self.trace(details, output)).collect();
        let whole = 0..self.table.len();
        let residuals =
            traces.iter().zip(&names).map(|(trace, name)| trace.residual_panel(name, self.experiments.len() > 1));
        let mut stacks = if self.experiments.len() > 1 {
            let mut panels = Vec::new();
            let mut first = 0;
            for experiment in &self.experiments {
                let rows = first..first + experiment.samples;
                let axis = format!("t, in experiment {}", experiment.name);
                panels
                    .extend(traces.iter().zip(&names).map(|(trace, name)| trace.run_panel(&axis, name, rows.clone())));
                first = rows.end;
            }
            panels.truncate(STACK * MOST_STACKS);
            let height = panels.len().div_ceil(panels.len().div_ceil(STACK));
            panels.chunks(height).map(<[Panel]>::to_vec).chain([residuals.collect()]).collect()
        } else {
            let runs = traces.iter().zip(&names).map(|(trace, name)| trace.run_panel("t", name, whole.clone()));
            match traces.len() {
                1 => vec![runs.chain(residuals).collect(), hidden],
                _ => vec![runs.collect(), residuals.collect(), hidden],
            }
        };
        let profiles: Vec<Panel> =
            details.profiles.iter().take(MOST_PANELS).map(|(name, profile)| profile_panel(name, profile)).collect();
        stacks.extend(profiles.chunks(STACK).map(<[Panel]>::to_vec));
        // One legend serves all the runs.
        for series in stacks.iter_mut().flatten().skip(1).flat_map(|panel| &mut panel.series) {
            series.label.clear();
        }
        stacks
    }

    fn trace(&self, details: &FitDetails, output: usize) -> Trace {
        let outputs = &self.model.definition.outputs;
        let own = |values: &[f64]| values.iter().skip(output).step_by(outputs.len()).copied().collect::<Vec<f64>>();
        let mut set_aside = vec![f64::NAN; self.measured.len()];
        for &(place, value) in self.set_aside.iter().filter(|(place, _)| *place < self.measured.len()) {
            set_aside[place] = value;
        }
        let family = Distribution::of(&outputs[output]);
        let measured = own(&self.measured);
        // An angle's prediction is drawn on the same turn as its measurement.
        let beside = |(predicted, measured): (f64, &f64)| match family {
            Distribution::WrappedNormal => family.prediction(*measured, family.residual(*measured, predicted)),
            _ => predicted,
        };
        Trace {
            family,
            times: column(&self.table, "t"),
            predicted: column(&self.table, &format!("{}_predicted", outputs[output].name))
                .into_iter()
                .zip(&measured)
                .map(beside)
                .collect(),
            measured,
            set_aside: own(&set_aside),
            variances: details.variances.each_ref().map(|variances| own(variances)),
        }
    }
}

impl Trace {
    fn run_panel(&self, axis: &str, name: &str, rows: Range<usize>) -> Panel {
        let times = &self.times[rows.clone()];
        let part = |values: &[f64]| values[rows.clone()].to_vec();
        let band = |(variances, (label, colour)): (&Vec<f64>, (&str, usize))| {
            let edge = |side: f64| {
                rows.clone()
                    .map(|row| self.family.prediction(self.predicted[row], -2.0 * side * variances[row].sqrt()))
                    .collect()
            };
            (variances.len() >= rows.end)
                .then(|| Series { upper: edge(1.0), ..Series::new(label, Mark::Band, colour, times, edge(-1.0)) })
        };
        let mut series: Vec<Series> =
            self.variances.iter().zip([("± 2 sd", 1), ("with noise", 6)]).rev().filter_map(band).collect();
        series.push(Series::new(
            "measured",
            Mark::Dots,
            if rows.len() <= MOST_BEADS { 7 } else { 0 },
            times,
            part(&self.measured),
        ));
        series.push(Series::new("fitted", Mark::Line, 1, times, part(&self.predicted)));
        let set_aside = part(&self.set_aside);
        if set_aside.iter().any(|value| !value.is_nan()) {
            series.push(Series::new("set aside", Mark::Dots, 2, times, set_aside));
        }
        // A filter's first predictions, and their band, are as wide as its prior. A run's band is shown whole.
        let focus = if self.variances[0].is_empty() {
            settled_range([&self.measured[rows.clone()]]).filter(|_| rows.len() > MOST_BEADS)
        } else {
            let values = || {
                series
                    .iter()
                    .flat_map(|series| series.y.iter().chain(&series.upper))
                    .copied()
                    .filter(|value| value.is_finite())
            };
            Some([f64::min, f64::max].map(|extreme| values().fold(f64::NAN, extreme))).filter(|[low, high]| low < high)
        };
        Panel { focus, ..Panel::new(axis, name, series) }
    }

    /// Those of several experiments are drawn against the fitted value, and one's against time.
    fn residual_panel(&self, name: &str, is_pooled: bool) -> Panel {
        let pairs = self.measured.iter().zip(&self.predicted);
        let errors: Vec<f64> = pairs.map(|(measured, predicted)| self.family.residual(*measured, *predicted)).collect();
        let (axis, along) =
            if is_pooled { (format!("{name}, as fitted"), &self.predicted) } else { ("t".into(), &self.times) };
        let ends = [f64::min, f64::max].map(|extreme| along.iter().copied().fold(f64::NAN, extreme));
        let focus = settled_range([&errors[..]]).filter(|_| self.variances[0].is_empty());
        let series =
            vec![Series::new("", Mark::Line, 0, &ends, vec![0.0; 2]), Series::new("", Mark::Dots, 3, along, errors)];
        let label = if self.family == Distribution::LogNormal {
            format!("residual of log {name}")
        } else {
            format!("residual of {name}")
        };
        Panel { focus, ..Panel::new(&axis, &label, series) }
    }
}

fn profile_panel(name: &str, profile: &Profile) -> Panel {
    let (values, falls): (Vec<f64>, Vec<f64>) = profile.points.iter().map(|[value, fall]| (*value, *fall)).unzip();
    let ends = [values[0], values[values.len() - 1]];
    let series = vec![
        Series::new("", Mark::Line, 0, &ends, vec![INTERVAL_FALL; 2]),
        Series::new("", Mark::Beads, 1, &values, falls),
    ];
    Panel { focus: Some([0.0, 1.5 * INTERVAL_FALL]), ..Panel::new(name, "fall in ln L", series) }
}
