//! The forecasts of the data that were held out, before the terms were added and after.

use crate::discovery::Forecasts;
use crate::figure::{Figure, Mark, Panel, Series};
use crate::measurement::Distribution;
use crate::model::Model;
use crate::report::drawing::{figure, settled_range};

const MOST_OUTPUTS: usize = 3;

/// Side by side, on the same scales.
pub fn before_and_after(model: &Model, forecasts: &[Forecasts; 2]) -> Figure {
    let outputs = &model.definition.outputs;
    let mut stacks = vec![Vec::new(), Vec::new()];
    for (index, output) in outputs.iter().enumerate().take(MOST_OUTPUTS) {
        let own = |values: &[f64]| values.iter().skip(index).step_by(outputs.len()).copied().collect::<Vec<f64>>();
        let measured = own(&forecasts[0].measured);
        let error = |(measured, forecast): (&f64, f64)| Distribution::of(output).residual(*measured, forecast);
        let errors =
            forecasts.each_ref().map(|side| measured.iter().zip(own(&side.forecast)).map(error).collect::<Vec<f64>>());
        let range_of_errors = settled_range(errors.iter().map(Vec::as_slice));
        for (side, word) in ["before", "after"].into_iter().enumerate() {
            let Forecasts { times, forecast, .. } = &forecasts[side];
            let label = |text: &'static str| if index == 0 { text } else { "" };
            let axis = format!("t, {word} the terms were added");
            let series = vec![
                Series::new(label("measured"), Mark::Dots, 0, times, measured.clone()),
                Series::new(label(word), Mark::Line, 2 - side, times, own(forecast)),
            ];
            stacks[side]
                .push(Panel { focus: settled_range([&measured[..]]), ..Panel::new(&axis, &output.name, series) });
            let series = vec![Series::new("", Mark::Dots, 2 - side, times, errors[side].clone())];
            stacks[side].push(Panel {
                focus: range_of_errors,
                ..Panel::new(&axis, &format!("error of {}", output.name), series)
            });
        }
    }
    figure(format!("{}: forecasts {} ahead, of data that were held out", model.name(), forecasts[0].steps), stacks)
}
