//! Whether a recording suits a model.

use crate::data::Recording;
use crate::error::{Error, Result};
use crate::graph::short_number;
use crate::measurement::Distribution;
use crate::model::Model;

/// Checks that a recording suits a model, and the length of a forecast suits the recording.
pub fn check_recording(model: &Model, recording: &Recording, forecast: Option<usize>) -> Result<()> {
    if (recording.output_count, recording.input_count) != (model.outputs().len(), model.inputs().len()) {
        return Err(
            Error::data("the recording was made for other outputs or inputs").with_help("read it again for this model")
        );
    }
    if recording.is_empty() {
        return Err(Error::data("the recording has no samples"));
    }
    check_values(model, recording, 0)?;
    match forecast {
        Some(steps) if steps == 0 || steps >= recording.len().div_ceil(2) => {
            let help = format!(
                "it is scored over the second half, so give from 1 to {}",
                recording.len().div_ceil(2).saturating_sub(1)
            );
            Err(Error::option(format!("a forecast of {steps} samples does not suit a record of {}", recording.len()))
                .with_help(help))
        }
        _ => Ok(()),
    }
}

/// Checks that each value from a row on is one that its output's noise can give.
pub fn check_values(model: &Model, recording: &Recording, first_row: usize) -> Result<()> {
    for (index, output) in model.definition.outputs.iter().enumerate() {
        let family = Distribution::of(output);
        for row in (first_row..recording.len()).filter(|_| !family.is_gaussian()) {
            let value = recording.outputs_at(row)[index];
            if let Some(reason) = family.refusal(value) {
                let [value, time] = [value, recording.times[row]].map(short_number);
                let message = format!("`{}` is {value} at t = {time}, but it is {reason}", output.name);
                return Err(Error::data(message)
                    .with_help("write NaN for a value that is missing, or give the output another family of noise"));
            }
        }
    }
    Ok(())
}
