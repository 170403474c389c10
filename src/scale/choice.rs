//! Chooses the scale of each column, and says what was chosen.

use super::evidence::{Evidence, plain};
use super::thresholds::{FAR, FAR_BY_THE_CLOCK};
use crate::data::{Measure, Reading, Recording, Remarks, Rival, Scale, TIME_UNITS, Units};
use crate::error::{Error, Result};
use crate::graph::short_number;
use crate::model::Model;
use crate::statistics::median;
use crate::text::listing;

/// A map's `sample` is the rows' interval if it is within this share of it.
const SAME_INTERVAL: f64 = 0.01;

/// The scales that the time, each output and each input might be on. The first of each stands if none is plain.
pub struct Candidates {
    measures: Vec<Measure>,
    scales: Vec<Vec<Scale>>,
    /// Whether the user has said what the time is to be in.
    is_time_settled: bool,
}

/// One scale for each column.
pub struct Conversion {
    pub scales: Vec<Scale>,
    pub remarks: Remarks,
}

impl Conversion {
    /// Converts a whole recording, and adds the remarks to it.
    pub fn apply(self, recording: &mut Recording) -> Result<()> {
        recording.rescale(0, &self.scales);
        let is_converted = self.scales.iter().any(|scale| scale.factor() > 1.0);
        if is_converted
            && [&recording.times, &recording.outputs, &recording.inputs]
                .into_iter()
                .flatten()
                .any(|value| value.is_infinite())
        {
            return Err(Error::data("a number is too large to be converted").with_help("give `.units(\"as-written\")`"));
        }
        self.describe(recording);
        Ok(())
    }

    pub fn describe(mut self, recording: &mut Recording) {
        recording.axis.unit = self.scales[0].unit.take();
        recording.remarks.append(self.remarks);
    }
}

impl Candidates {
    pub fn new(reading: &Reading, measures: &[Measure]) -> Result<Candidates> {
        let units = reading.given_units()?;
        let scales = |measure: &Measure| match (units, measure.in_si(), measure) {
            (Some(Units::Si), Some(si), _) => vec![si],
            (None, Some(si), _) => vec![measure.as_written(), si],
            (None | Some(Units::AsWritten), _, Measure::Stamps { are_whole_days: true }) => {
                ["s", "days", "years"].iter().filter_map(|unit| measure.in_time_unit(unit)).collect()
            }
            (None, _, Measure::PerhapsCounter { sample }) => vec![measure.as_written(), Scale::times(*sample, None)],
            _ => vec![measure.as_written()],
        };
        let mut scales: Vec<Vec<Scale>> = measures.iter().map(scales).collect();
        let time_unit = reading.given_time_unit()?;
        if let Some(unit) = time_unit {
            let unknown = || {
                Error::data(format!(
                    "the time cannot be converted to {unit}, since the file does not say what it is in"
                ))
                .with_help("put its unit in its heading, as in `time (ms)`, or leave out `.time_unit(..)`")
            };
            scales[0] = vec![measures[0].in_time_unit(unit).ok_or_else(unknown)?];
        }
        Ok(Candidates { measures: measures.to_vec(), scales, is_time_settled: units.is_some() || time_unit.is_some() })
    }

    /// Whether any column has more than one.
    pub fn are_open(&self) -> bool {
        self.scales.iter().any(|scales| scales.len() > 1)
    }

    pub fn defaults(&self) -> Vec<Scale> {
        self.scales.iter().map(|scales| scales[0].clone()).collect()
    }

    /// `recording` is as written.
    pub fn choose(&self, model: &Model, recording: &Recording) -> Result<Conversion> {
        let mut remarks = Remarks::default();
        let is_time_read = recording.axis.column.is_some() || self.measures[0] != Measure::Bare;
        let checks_time = is_time_read && !self.is_time_settled && !model.is_map();
        let rivals = if model.is_map() { &[][..] } else { &recording.axis.rivals };
        let has_span = recording.times.first() < recording.times.last();
        let evidence = (has_span && (self.are_open() || checks_time || !rivals.is_empty()))
            .then(|| Evidence::new(&model.definition, recording, &self.scales));

        let mut chosen: Vec<Option<usize>> =
            self.scales.iter().map(|scales| (scales.len() == 1).then_some(0)).collect();
        if let Some(evidence) = &evidence {
            rivals.iter().try_for_each(|rival| check_rival(evidence, rival))?;
            if model.is_map() {
                chosen[0] = Some(self.time_of_map(model, recording));
            } else if chosen[0].is_none() {
                let mismatches =
                    self.scales[0].iter().map(|scale| evidence.against_time(scale)).collect::<Result<Vec<_>>>()?;
                chosen[0] = plain(&mismatches);
            } else if checks_time {
                self.check_time(evidence, &mut remarks)?;
            }
            if chosen[1..].contains(&None) {
                let mismatches = evidence.against_channels(&self.scales[0][chosen[0].unwrap_or(0)])?;
                for (chosen, mismatches) in chosen[1..].iter_mut().zip(mismatches) {
                    *chosen = chosen.or(plain(&mismatches));
                }
            }
        }

        let channels = [&model.outputs()[..recording.output_count], &model.inputs()].concat();
        let names: Vec<String> =
            ["the time".into()].into_iter().chain(channels.iter().map(|name| format!("`{name}`"))).collect();
        self.explain(&names, &chosen, &mut remarks);
        let scales = self.scales.iter().zip(chosen).map(|(scales, chosen)| scales[chosen.unwrap_or(0)].clone());
        Ok(Conversion { scales: scales.collect(), remarks })
    }

    /// A map has no rates, so its time is converted only to agree with its `sample`.
    fn time_of_map(&self, model: &Model, recording: &Recording) -> usize {
        let interval = median(recording.times.windows(2).map(|pair| pair[1] - pair[0]).filter(|step| *step > 0.0));
        let agrees =
            |scale: &Scale| (scale.apply(interval) / model.definition.sample_interval() - 1.0).abs() < SAME_INTERVAL;
        self.scales[0].iter().position(agrees).filter(|_| model.definition.sample.is_some()).unwrap_or(0)
    }

    /// Warns if the model is far too fast or too slow for a time that has no other scale to be on.
    fn check_time(&self, evidence: &Evidence, remarks: &mut Remarks) -> Result<()> {
        let measure = &self.measures[0];
        let is_long = measure.unit().and_then(|unit| unit.seconds()) > Some(1.0);
        let far = if is_long || matches!(measure, Measure::Stamps { .. }) { FAR_BY_THE_CLOCK } else { FAR };
        let Some(ratio) = evidence.nearest_mode().filter(|ratio| ratio.log10().abs() > far) else { return Ok(()) };
        if evidence.against_time(&self.scales[0][0])?.least <= far {
            return Ok(());
        }
        let factor = short_number(format!("{:.0e}", ratio.max(1.0 / ratio)).parse().unwrap_or(ratio));
        let pace = if ratio > 1.0 { "faster" } else { "slower" };
        let advice = match measure.unit().and_then(|unit| Some((unit.seconds()?, unit.symbol))) {
            Some((seconds, symbol)) => {
                let miss = |length: f64| (length / (ratio * seconds)).ln().abs();
                let units =
                    TIME_UNITS.iter().map(|unit| (unit.symbol, unit.seconds)).chain([("ms", 1e-3), ("us", 1e-6)]);
                let likeliest = units.min_by(|a, b| miss(a.1).total_cmp(&miss(b.1))).map_or("s", |unit| unit.0);
                format!(
                    "the time was taken in {symbol}; give the model's own unit, as in `.time_unit(\"{likeliest}\")`"
                )
            }
            None => "if the time is in another unit than the model's, say so in its heading, as in `time (ms)`; if it \
                counts samples, give `.time(\"none\")`; if all is well, give `.units(\"as-written\")`"
                .into(),
        };
        remarks.warn(
            "units",
            format!("at its guesses the model is about {factor} times {pace} than the signal: {advice}"),
        );
        Ok(())
    }

    fn explain(&self, names: &[String], chosen: &[Option<usize>], remarks: &mut Remarks) {
        let mut converted = Vec::new();
        let mut kept = Vec::new();
        let mut unclear = Vec::new();
        for ((name, measure), (scales, chosen)) in names.iter().zip(&self.measures).zip(self.scales.iter().zip(chosen))
        {
            let scale = &scales[chosen.unwrap_or(0)];
            let unit = scale.unit.as_deref().unwrap_or_default();
            match (measure, chosen) {
                (Measure::In(written), _) if scale.factor() != 1.0 => {
                    converted.push(format!("{name} from {} to {unit}", written.symbol))
                }
                (Measure::In(written), Some(_)) if written.exponent != 0 => kept.push(format!("{name} in {unit}")),
                (Measure::In(_), None) => unclear.push(format!("{name} in {unit}")),
                (Measure::Stamps { .. }, Some(1..)) => {
                    remarks.note(format!("counted the dates in {unit}, which is the model's scale"))
                }
                (Measure::Stamps { .. }, None) => remarks.warn(
                    "units",
                    "the dates were counted in seconds, and the model is not plainly on that scale or another; give \
                     its unit, as in `.time_unit(\"days\")`",
                ),
                (Measure::PerhapsCounter { sample }, Some(1)) => {
                    let message = format!(
                        "the first column rises by 1, which does not suit the model as a time, so it was taken as a \
                         count of samples {sample} apart; give `.sample(DT)` if it is one, or else head it with its \
                         unit, as in `time (ms)`"
                    );
                    remarks.warn("time", message);
                }
                (Measure::PerhapsCounter { sample }, None) => {
                    let message = format!(
                        "the first column rises by 1 and was taken as the time; give `.sample({sample})` if it counts \
                         samples, or `.time(\"1\")` if it is the time"
                    );
                    remarks.warn("time", message);
                }
                _ => {}
            }
        }
        remarks.notes.extend((!converted.is_empty()).then(|| format!("converted {}", listing(&converted))));
        remarks.notes.extend((!kept.is_empty()).then(|| format!("kept {}, as written", listing(&kept))));
        if !unclear.is_empty() {
            let unclear = listing(&unclear);
            remarks.note(format!("left {unclear}, as written"));
            let message = format!(
                "the model is not plainly on either scale, so the data were left with {unclear}; give `.units(\"si\")` \
                 to convert prefixed units, or `.units(\"as-written\")` to keep them"
            );
            remarks.warn("units", message);
        }
    }
}

/// Refuses to time rows by the model's `sample` if a rising column suits the model better, in any usual unit.
fn check_rival(evidence: &Evidence, rival: &Rival) -> Result<()> {
    let own = evidence.against_time(&Scale::as_written(None))?;
    for prefix in [1.0, 1e-3, 1e-6] {
        if plain(&[own, evidence.against_time(&Scale::times(rival.ratio * prefix, None))?]) == Some(1) {
            let label = &rival.label;
            let message =
                format!("column `{label}` never falls, and suits the model as a time better than its `sample` does");
            let help = format!(
                "give `.time(\"{label}\")` if it is the time, with any unit in its heading, as in `time (ms)`; or \
                 `.time(\"none\")` if it is not"
            );
            return Err(Error::data(message).with_help(help));
        }
    }
    Ok(())
}
