//! Modulates the sender, runs the receiver, and reads the bits off its estimate.

use super::result::Reception;
use crate::data::Table;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::model::{Model, Overrides};
use crate::observer::Request;
use crate::options::Options;
use crate::pass::{Keep, Track};
use crate::setup::SignalStatistics;
use crate::statistics::median;
use crate::study::simulate::{Simulation, Trajectory, Trial};
use crate::text::suggest;
use crate::tuning::{Purpose, Selection};
use crate::verdict::{Status, Verdict, judge};

/// Before the message the sender idles for this long in units of 1/ω, so that the receiver can lock on.
const LEAD_IN: f64 = 150.0;
/// ω is measured on an idle run of this many samples.
const IDLE_SAMPLES: f64 = 5000.0;
/// The receiver expects the parameter to drift by this share of the gap between its values in one bit.
const DRIFT: f64 = 0.7;
/// An observer that forgets instead does so this many times over in one bit.
const FORGETTING: f64 = 20.0;

/// Asks whether a message survives being carried on a parameter. This is not encryption: anyone who
/// records the signal can fit the model and read the bits.
///
/// The receiver knows the equations, the two values and the timing. Of the run it sees only the noisy outputs.
#[derive(Clone, Debug)]
#[must_use]
pub struct Transmission {
    model: Model,
    options: Options,
    observer: Option<String>,
    snr: Option<f64>,
    message: String,
    carrier: String,
    values: [f64; 2],
    bit_time: f64,
}

impl Transmission {
    /// Sends `message` by holding the const or param `carrier` at the first of `values` for each 0 and at
    /// the second for each 1, for `bit_time` each.
    pub fn new(model: &Model, message: &str, carrier: &str, values: [f64; 2], bit_time: f64) -> Self {
        let message = message.to_string();
        let carrier = crate::syntax::normalize(carrier);
        Transmission {
            model: model.clone(),
            options: Options::new(),
            observer: None,
            snr: None,
            message,
            carrier,
            values,
            bit_time,
        }
    }

    /// The method, seed and back end.
    pub fn options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// The receiver, spelled as in a model file.
    pub fn observer(mut self, observer: &str) -> Self {
        self.observer = Some(observer.into());
        self
    }

    /// Replaces the measurement noise by this many decibels below the variance of each clean output.
    pub fn snr(mut self, decibels: f64) -> Self {
        self.snr = Some(decibels);
        self
    }

    /// Sends and receives the message.
    pub fn run(&self) -> Result<Reception> {
        let (model, place) = self.prepared_model()?;
        let request = Request::first_of(&model, self.observer.as_slice())?;
        let sent: Vec<bool> =
            self.message.bytes().flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1 == 1)).collect();
        let interval = model.definition.sample_interval();
        let lead_in = self.lead_in(&model)?;
        let model = model.with(&Overrides::new().duration(lead_in + sent.len() as f64 * self.bit_time))?;
        let rows = (model.definition.run_length() / interval).round() + 1.0;
        Table::new(vec![""; 2 * model.definition.unknowns.len()]).reserve(rows)?;

        // The position in the message, in bits, of the interval that ends at each row.
        let position = |row: usize| ((row as f64 - 0.5) * interval - lead_in) / self.bit_time;
        let bit_at = |row: usize| position(row) >= 0.0 && sent[(position(row) as usize).min(sent.len() - 1)];
        let carried: Vec<f64> = (0..rows as usize).map(|row| self.values[usize::from(bit_at(row))]).collect();
        let trial = self.send(&model, place, &carried)?;

        let mut setup = trial.receiver_setup(&request.adjust(&self.options)?)?;
        setup.noise.least_forgetting = FORGETTING / self.bit_time;
        let receiver = Selection::new(&request, setup, &trial.recording, Purpose::Scoring)?;
        let run = receiver.run(&trial.recording, Keep::ESTIMATES)?;
        let Verdict { status, mut warnings, .. } = judge(&run, &trial.recording)?;
        if status == Status::Locked {
            // Jumps in the parameter make the innovations coloured and large, by design.
            warnings.clear();
        }
        warnings.extend_from_slice(&run.track.warnings);
        warnings.extend(self.options.compiler.warning());

        let read = self.decode(&run.track, place, sent.len(), position);
        let byte = |bits: &[Option<bool>]| bits.iter().fold(0, |byte, bit| byte << 1 | u8::from(*bit == Some(true)));
        let bytes: Vec<u8> = read.chunks(8).map(byte).collect();
        let bit_errors = sent.iter().zip(&read).filter(|(sent, read)| Some(**sent) != **read).count();
        if bit_errors > 0 {
            let message = format!(
                "{bit_errors} of {} bits are wrong; try a longer bit time, or values further apart",
                sent.len()
            );
            warnings.push(Warning::new("bit_errors", message));
        }
        Ok(Reception {
            received: String::from_utf8_lossy(&bytes).into(),
            bits: sent.len(),
            bit_errors,
            observer: receiver.name,
            status,
            lead_in,
            warnings,
            table: self.table(&trial, &run.track, place, &carried),
        })
    }

    /// `carried` is the carrier's value in the interval that ends at each row.
    fn send(&self, model: &Model, place: usize, carried: &[f64]) -> Result<Trial> {
        let mut sender =
            Simulation::new(model).options(self.options.for_job(self.options.seed)).modulate(place, carried);
        if let Some(decibels) = self.snr {
            sender = sender.snr(decibels);
        }
        let mut trial = Trial::new(succeeded(sender.run()?)?, self.snr.is_some(), self.options.seed)?;
        trial.guess[place] = model.definition.unknowns[place].guess.unwrap_or(0.5 * (self.values[0] + self.values[1]));
        Ok(trial)
    }

    fn table(&self, trial: &Trial, track: &Track, place: usize, carried: &[f64]) -> Table {
        let estimate = format!("{}_estimate", self.carrier);
        let mut table = Table::new([vec!["t"], self.model.outputs(), vec![&self.carrier, &estimate]].concat());
        for (row, sample) in trial.recording.samples().enumerate().take(track.end) {
            table.values.push(sample.time);
            table.values.extend_from_slice(sample.outputs);
            table.values.extend([carried[row], track.estimate(row)[place]]);
        }
        table
    }

    /// The model with the carrier unknown and free to drift, and the carrier's place among its unknowns.
    fn prepared_model(&self) -> Result<(Model, usize)> {
        let [zero, one] = self.values;
        let definition = &*self.model.definition;
        let names =
            [self.model.parameters(), definition.constants.iter().map(|constant| &*constant.0).collect()].concat();
        if !names.contains(&&*self.carrier) {
            return Err(Error::option(format!("the model has no const or param `{}`", self.carrier))
                .with_help(suggest(&self.carrier, &names)));
        } else if self.message.is_empty() {
            return Err(Error::option("the message is empty"));
        } else if zero == one || !(zero - one).is_finite() {
            return Err(Error::option(format!("{zero} and {one} cannot stand for the two bits"))
                .with_help("give two different finite values"));
        } else if !(2.0 * definition.sample_interval()..f64::INFINITY).contains(&self.bit_time) {
            let help =
                format!("a bit needs at least two samples of {}, and usually hundreds", definition.sample_interval());
            return Err(Error::option(format!("the bit time cannot be {}", self.bit_time)).with_help(help));
        }
        let set = |value: f64| Overrides::new().unknown(&self.carrier).set(&self.carrier, format!("{value:e}"));
        let model = self.model.with(&set(one))?.with(&set(zero))?;
        let place = model.definition.unknowns.iter().position(|unknown| unknown.name == self.carrier).unwrap_or(0);
        let carrier = &model.definition.unknowns[place];
        let gap = (one - zero).abs();
        let mut tuning = Overrides::new();
        if carrier.drift.is_none() {
            let bit_length = self.bit_time / if model.is_map() { definition.sample_interval() } else { 1.0 };
            tuning = tuning.drift(&self.carrier, format!("{:e}", DRIFT * gap / bit_length.sqrt()));
        }
        if carrier.sd.is_none() && carrier.guess.is_none() {
            tuning = tuning.sd(&self.carrier, format!("{gap:e}"));
        }
        Ok((model.with(&tuning)?, place))
    }

    /// A whole number of bits.
    fn lead_in(&self, model: &Model) -> Result<f64> {
        let idle = model.with(&Overrides::new().duration(IDLE_SAMPLES * model.definition.sample_interval()))?;
        let idle = succeeded(Simulation::new(&idle).options(self.options.for_job(0)).without_noise().run()?)?;
        let rate = SignalStatistics::of(&model.definition, &idle.recording()).rate;
        Ok((LEAD_IN / (rate * self.bit_time)).ceil() * self.bit_time)
    }

    /// A bit is whichever value is nearer the median estimate over the second half of its slot.
    fn decode(&self, track: &Track, place: usize, bits: usize, position: impl Fn(usize) -> f64) -> Vec<Option<bool>> {
        let mut estimates = vec![Vec::new(); bits];
        for row in (0..track.end).filter(|row| position(*row) >= 0.0 && position(*row).fract() >= 0.5) {
            estimates[(position(row) as usize).min(bits - 1)].push(track.estimate(row)[place]);
        }
        let nearer =
            |level: f64| (!level.is_nan()).then(|| (level - self.values[1]).abs() < (level - self.values[0]).abs());
        estimates.into_iter().map(median).map(nearer).collect()
    }
}

fn succeeded(sender: Trajectory) -> Result<Trajectory> {
    if sender.diverged {
        let message = format!("the sender itself diverged: {}", sender.warnings[0].message);
        return Err(
            Error::new(ErrorKind::Diverged, message).with_help("choose two values at which the system stays bounded")
        );
    }
    Ok(sender)
}
