//! Follows a recording to its end with a Kalman filter, and goes on beyond it with nothing measured.

use crate::data::{Recording, Table};
use crate::error::{Error, Result};
use crate::graph::short_number;
use crate::likelihood::Hypothesis;
use crate::measurement::Distribution;
use crate::model::Model;
use crate::observer::StateFilter;
use crate::pass::Run;
use crate::statistics::standard_deviation;
use crate::text::listing;

/// A time within this share of an interval of the forecast's end is at its end.
const SAME_TIME: f64 = 1e-6;
/// A forecast has no more rows than this.
const MOST_ROWS: f64 = 1e7;

/// The recording with a row that measures nothing for each time of the forecast: those of the `inputs`, or else `interval` apart.
pub fn extended(
    model: &Model,
    recording: &Recording,
    (ahead, interval): (f64, f64),
    inputs: Option<&Recording>,
) -> Result<Recording> {
    let last = recording.times[recording.len() - 1];
    let end = last + ahead;
    let mut longer = recording.clone();
    let nothing = vec![f64::NAN; recording.output_count];
    let Some(inputs) = inputs else {
        if recording.input_count > 0 {
            let message = format!("a forecast needs the future of {}", listing(&model.inputs()));
            return Err(Error::data(message).with_help("give it with `.inputs(DATA)`"));
        } else if ahead / interval > MOST_ROWS {
            return Err(Error::option("the forecast would have too many rows").with_help("give a shorter `.ahead(T)`"));
        }
        let rows = (ahead / interval - SAME_TIME).ceil().max(1.0) as usize;
        let time = |row: usize| if row == rows && !model.is_map() { end } else { last + row as f64 * interval };
        (1..=rows).for_each(|row| longer.push(time(row), &nothing, &[]));
        return Ok(longer);
    };
    let reached = inputs.times.last().copied().unwrap_or(f64::NEG_INFINITY);
    if inputs.input_count != recording.input_count {
        return Err(Error::data("the inputs were read for another model").with_help("read them again for this one"));
    } else if reached < end - SAME_TIME * interval {
        let [reached, last, end] = [reached, last, end].map(short_number);
        let message = format!("the inputs end at t = {reached}, but the forecast runs from {last} to {end}");
        return Err(
            Error::data(message).with_help("give inputs on the recording's own clock, or a shorter `.ahead(T)`")
        );
    }
    for sample in inputs.samples().filter(|sample| sample.time > last && sample.time <= end + SAME_TIME * interval) {
        longer.push(sample.time, &nothing, sample.inputs);
    }
    Ok(longer)
}

/// `fitted` has the start and the noise levels, and `declared` the parameters' `sd`s. Gives the reason too if it diverges.
pub fn follow(
    fitted: &Hypothesis,
    declared: &Model,
    longer: &Recording,
    is_chaotic: bool,
) -> Result<(Table, Option<Error>)> {
    let definition = fitted.definition();
    let states = definition.state_count();
    let mut setup = fitted.as_filtered().filter_setup(0);
    let kept = |state: &crate::model::Unknown| fitted.is_free_run() && fitted.keeps_start(state);
    for (index, unknown) in declared.definition.unknowns.iter().enumerate() {
        if index >= states {
            setup.prior.sd[index] = unknown.sd.unwrap_or(0.0);
            setup.noise.process[index] = unknown.drift.map_or(0.0, |drift| drift.fixed());
        } else if kept(unknown) {
            setup.prior.sd[index] = 0.0;
            setup.prior.past_sd[index] = 0.0;
        } else {
            setup.prior.sd[index] = fitted.setup.prior.sd[index];
        }
    }
    setup.prior.slopes = definition
        .start_slopes(&setup.prior.mean, &setup.prior.first_inputs, |state| kept(state) || state.sd.is_some());
    let (Run { track, .. }, history) = Run::with_history(Box::new(StateFilter::joint(&setup)?), setup.clone(), longer)?;
    let variances = history.prediction_variances(track.end);

    // Under chaos a linearised error grows for ever, but a true one no further than two points of the attractor are apart.
    let ceiling = |spread: f64| if is_chaotic { std::f64::consts::SQRT_2 * spread } else { f64::INFINITY };
    let ceilings: Vec<f64> = (0..states)
        .map(|state| ceiling(standard_deviation((0..track.end).map(|row| track.estimate(row)[state]))))
        .collect();
    let names = || declared.states().into_iter().map(String::from);
    let predicted = declared.outputs().into_iter().map(|name| format!("{name}_predicted"));
    let deviations = names().chain(declared.outputs().into_iter().map(String::from)).map(|name| name + "_sd");
    let mut table = Table::new(["t".to_string()].into_iter().chain(names()).chain(predicted).chain(deviations));
    for (row, variances) in variances.chunks_exact(setup.output_count()).enumerate() {
        table.values.push(longer.times[row]);
        table.values.extend(track.estimate(row)[..states].iter().chain(track.prediction(row)));
        table.values.extend(track.deviations(row).iter().zip(&ceilings).map(|(sd, ceiling)| sd.min(*ceiling)));
        for (index, output) in definition.outputs.iter().enumerate() {
            let sd = variances[index].sqrt().min(ceiling(setup.signal.outputs[index].sd));
            table.values.push(sd / Distribution::of(output).working_slope(track.prediction(row)[index]));
        }
    }
    Ok((table, track.failure))
}
