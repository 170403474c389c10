//! How far a model is from the data, on each scale that the data might be on.
//!
//! The time is judged by three things that no signal's unit affects: the rate of the model's outputs against that of
//! the data, how much they move for their size, and the nearest of the model's modes. The last tells even when the
//! model is at rest, or only follows its input. A model with no modes, such as a falling stone, is judged by how far it
//! moves instead. Outputs and inputs are then judged by the outputs' sizes and spreads.

use super::probe::{self, Traits};
use super::thresholds::{FEWEST_ROWS, MARGIN, MOST_MISMATCH, MOST_SEPARATE_INPUTS, MOST_VALUES, NEAR};
use crate::data::{Recording, Scale};
use crate::error::Result;
use crate::model::Definition;
use crate::options::Options;
use crate::statistics::{mean, median};

/// What speaks against one scale of one column, in decades.
#[derive(Clone, Copy)]
pub struct Mismatch {
    /// All that does, for comparing scales.
    total: f64,
    /// How far off the model is by the measure that suits it best. NaN if nothing can be measured.
    pub least: f64,
}

/// The scale that is plainly the model's, if one is.
pub fn plain(mismatches: &[Mismatch]) -> Option<usize> {
    let best = best(mismatches);
    let is_clear = |(index, other): (usize, &Mismatch)| index == best || other.total >= mismatches[best].total + MARGIN;
    (mismatches[best].least <= NEAR && mismatches.iter().enumerate().all(is_clear)).then_some(best)
}

fn best(mismatches: &[Mismatch]) -> usize {
    (0..mismatches.len()).min_by(|a, b| mismatches[*a].total.total_cmp(&mismatches[*b].total)).unwrap_or(0)
}

fn decades(model: f64, data: f64) -> f64 {
    (model / data).log10().abs().min(MOST_MISMATCH)
}

fn lesser(a: Mismatch, b: Mismatch) -> Mismatch {
    if b.total < a.total { b } else { a }
}

pub struct Evidence<'a> {
    definition: &'a Definition,
    /// The first rows, as written.
    recording: Recording,
    /// The scales that the time, each output and each input might be on.
    candidates: &'a [Vec<Scale>],
    outputs: Vec<Traits>,
    /// That of the outputs, or with none, of the inputs.
    pub rate: f64,
    options: Options,
}

impl<'a> Evidence<'a> {
    pub fn new(definition: &'a Definition, recording: &Recording, candidates: &'a [Vec<Scale>]) -> Evidence<'a> {
        let rows = (MOST_VALUES / definition.state_count().max(1)).max(FEWEST_ROWS).min(recording.len());
        let recording = recording.slice(0..rows);
        let outputs: Vec<Traits> = (0..recording.output_count)
            .map(|output| {
                Traits::of(&recording.times, recording.channel(output), definition.outputs[output].is_angle())
            })
            .collect();
        let inputs =
            (0..recording.input_count).map(|input| Traits::of(&recording.times, recording.input(input), false).rate);
        let rate = if outputs.is_empty() { median(inputs) } else { median(outputs.iter().map(|output| output.rate)) };
        Evidence { definition, recording, candidates, outputs, rate, options: Options::new() }
    }

    fn input_candidates(&self) -> &[Vec<Scale>] {
        &self.candidates[1 + self.outputs.len()..]
    }

    /// Each way to choose the inputs' scales.
    fn input_choices(&self) -> Vec<Vec<usize>> {
        let inputs = self.input_candidates();
        let open: Vec<usize> = (0..inputs.len()).filter(|input| inputs[*input].len() > 1).collect();
        let are_separate = open.len() <= MOST_SEPARATE_INPUTS;
        let choice = |bits: usize| {
            let mut choice = vec![0; inputs.len()];
            for (place, input) in open.iter().enumerate() {
                choice[*input] = if are_separate { bits >> place & 1 } else { bits };
            }
            choice
        };
        (0..if are_separate { 1 << open.len() } else { 2 }).map(choice).collect()
    }

    /// The recording with its time and its inputs on these scales.
    fn scaled(&self, time: &Scale, inputs: &[usize]) -> Recording {
        let outputs = self.outputs.iter().map(|_| Scale::as_written(None));
        let inputs = self.input_candidates().iter().zip(inputs).map(|(scales, chosen)| scales[*chosen].clone());
        let mut recording = self.recording.clone();
        recording.rescale(0, &[time.clone()].into_iter().chain(outputs).chain(inputs).collect::<Vec<_>>());
        recording
    }

    fn run(&self, recording: &Recording) -> Result<Vec<Traits>> {
        if self.outputs.is_empty() { Ok(Vec::new()) } else { probe::run(self.definition, recording, &self.options) }
    }

    /// The model's rate over the signal's, by its nearest mode, with the time as written. It needs no run.
    pub fn nearest_mode(&self) -> Option<f64> {
        self.nearest_mode_on(&self.recording, self.rate)
    }

    fn nearest_mode_on(&self, recording: &Recording, rate: f64) -> Option<f64> {
        let ratios = probe::modes(self.definition, recording).into_iter().map(|mode| mode / rate);
        ratios.filter(|ratio| ratio.is_finite()).min_by(|a, b| a.ln().abs().total_cmp(&b.ln().abs()))
    }

    /// With whichever scales of the other columns suit it best.
    pub fn against_time(&self, time: &Scale) -> Result<Mismatch> {
        let mut least = Mismatch { total: f64::INFINITY, least: f64::NAN };
        for inputs in self.input_choices() {
            let recording = self.scaled(time, &inputs);
            let run = self.run(&recording)?;
            let over_outputs = |mismatch: &dyn Fn(usize, &Traits, &Traits) -> f64| {
                let pairs = run.iter().zip(&self.outputs).enumerate().filter(|(_, (_, data))| data.sd > 0.0);
                mean(pairs.map(|(output, (model, data))| mismatch(output, model, data)))
            };
            let rate = over_outputs(&|_, model, data| decades(model.rate, data.rate / time.factor()));
            let motion = over_outputs(&|_, model, data| decades(model.sd / model.size, data.sd / data.size));
            let reach = over_outputs(&|output, model, data| {
                let scales = self.candidates[1 + output].iter();
                scales.map(|scale| decades(model.sd, scale.apply(data.sd))).fold(f64::INFINITY, f64::min)
            });
            let (third, nearest) = match self.nearest_mode_on(&recording, self.rate / time.factor()) {
                Some(ratio) => (decades(ratio, 1.0), decades(ratio, 1.0).min(rate.max(motion).max(reach))),
                None => (reach, rate.max(reach)),
            };
            let total = [rate, motion, third].into_iter().filter(|term| !term.is_nan()).sum();
            least = lesser(least, Mismatch { total, least: nearest });
        }
        Ok(least)
    }

    /// For each output and then each input, on each of its scales, with the others on whichever suit it best.
    pub fn against_channels(&self, time: &Scale) -> Result<Vec<Vec<Mismatch>>> {
        let unknown = Mismatch { total: f64::INFINITY, least: f64::NAN };
        let mut all: Vec<Vec<Mismatch>> =
            self.candidates[1..].iter().map(|scales| vec![unknown; scales.len()]).collect();
        for inputs in self.input_choices() {
            let run = self.run(&self.scaled(time, &inputs))?;
            let against = |model: &Traits, data: &Traits, scale: &Scale| {
                let size = decades(model.size, scale.apply(data.size));
                Mismatch { total: size + decades(model.sd, scale.apply(data.sd)), least: size }
            };
            let each = run.iter().zip(&self.outputs).zip(&self.candidates[1..]);
            let outputs: Vec<Vec<Mismatch>> = each
                .map(|((model, data), scales)| scales.iter().map(|scale| against(model, data, scale)).collect())
                .collect();
            let fittest = || outputs.iter().map(|scales| scales[best(scales)]);
            let together =
                Mismatch { total: fittest().map(|own| own.total).sum(), least: mean(fittest().map(|own| own.least)) };

            let (of_outputs, of_inputs) = all.split_at_mut(outputs.len());
            for (known, scales) in of_outputs.iter_mut().zip(&outputs) {
                let others = together.total - scales[best(scales)].total;
                for (known, own) in known.iter_mut().zip(scales) {
                    *known = lesser(*known, Mismatch { total: own.total + others, ..*own });
                }
            }
            for (known, chosen) in of_inputs.iter_mut().zip(&inputs) {
                known[*chosen] = lesser(known[*chosen], together);
            }
        }
        Ok(all)
    }
}
