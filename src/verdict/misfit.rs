//! What a fit leaves over, on the whole of its data: whether that is noise, and what follows if it is not.

use super::baseline::model_free_error;
use super::thresholds as limit;
use crate::data::Recording;
use crate::error::Warning;
use crate::graph::short_number;
use crate::measurement::{Distribution, Innovation};
use crate::pass::origins;
use crate::setup::Setup;
use crate::statistics::{mean, root_mean_square};
use crate::text::counted;

/// One output's errors. z is an error over its expected standard deviation, and ρₖ is the correlation of z at the lag k.
#[derive(Clone)]
struct Errors {
    count: f64,
    /// The root mean squares of the errors, and of z.
    rms: f64,
    size: f64,
    /// ρ₁.
    colour: f64,
    /// Whether the ρₖ within a cycle are more than chance.
    is_patterned: bool,
    /// 1 + 2 Σ|ρₖ|, which is the most that they can add to the variance of an estimate. It is 1 if there is no pattern.
    persistence: f64,
}

#[derive(Clone)]
pub struct Misfit {
    setup: Setup,
    outputs: Vec<Errors>,
    /// The same, before those that are tiny beside the signal have been excused.
    unexcused: Vec<Errors>,
}

impl Errors {
    fn of(used: &[Innovation], rows_a_cycle: f64) -> Errors {
        let scaled: Vec<f64> = used.iter().map(|innovation| innovation.error / innovation.variance.sqrt()).collect();
        let size = root_mean_square(scaled.iter().copied());
        let examined = &scaled[scaled.len().saturating_sub(limit::LONGEST_PAST)..];
        let count = examined.len() as f64;
        let power: f64 = examined.iter().map(|value| value * value).sum();
        let correlation =
            |lag: usize| examined.iter().zip(examined.iter().skip(lag)).map(|(a, b)| a * b).sum::<f64>() / power;

        // Ljung and Box's statistic is χ² with a degree of freedom for each lag, and its cube root is nearly normal.
        let lags = rows_a_cycle.max(limit::FEWEST_LAGS).min(limit::MOST_LAGS.min(count / 5.0)).floor();
        let statistic: f64 = (1..=lags as usize)
            .map(|lag| count * (count + 2.0) / (count - lag as f64) * correlation(lag).powi(2))
            .sum();
        let variance = 2.0 / (9.0 * lags);
        let is_spread = ((statistic / lags).cbrt() - 1.0 + variance) / variance.sqrt() > limit::PATTERN;
        let colour = correlation(1);
        let is_patterned =
            is_spread || colour * count.sqrt() > limit::PATTERN.min(limit::SHORT_PATTERN + count / limit::SHORT_RECORD);

        let mut persistence = 1.0;
        let mut lag = 1;
        let mut faint = 0;
        while is_patterned && faint < limit::FAINT_LAGS && lag <= examined.len() / 3 {
            let stride = 1 + lag / 8;
            let own = correlation(lag).abs();
            let is_faint = own < 2.0 * (persistence / count).sqrt();
            faint = if is_faint { faint + 1 } else { 0 };
            persistence += if is_faint { 0.0 } else { 2.0 * own * stride as f64 };
            lag += stride;
        }
        // The faint lags add up too, as they would if each error were a share of the last.
        if is_patterned {
            persistence = persistence.max((1.0 + colour) / (1.0 - colour)).min(count);
        }
        let rms = root_mean_square(used.iter().map(|innovation| innovation.error));
        Errors { count: scaled.len() as f64, rms, size, colour, is_patterned, persistence }
    }

    fn excused_if(self, is_excused: bool) -> Errors {
        if is_excused {
            Errors { is_patterned: false, persistence: 1.0, size: self.size.min(1.0), ..self }
        } else {
            self
        }
    }

    /// Whether they are larger than expected by more than chance, and by enough to matter.
    fn are_large(&self) -> bool {
        self.size.powi(2) > limit::LARGE_ERRORS + limit::CHANCE * (2.0 / self.count).sqrt()
    }
}

impl Misfit {
    /// The innovations are row by row, through all the experiments.
    pub fn of(setup: &Setup, innovations: &[Innovation]) -> Misfit {
        let of_output = |output: usize| {
            let own = innovations.iter().skip(output).step_by(setup.output_count());
            let used: Vec<Innovation> = own.copied().filter(|innovation| innovation.is_used()).collect();
            let errors = Errors::of(&used, std::f64::consts::TAU / setup.signal.rate_a_sample());
            // Errors far below a declared level do no harm, even if they all pull one way.
            let is_harmless = errors.size.powi(2) * errors.persistence < 1.0 && errors.size < limit::FAR_BELOW;
            errors.excused_if(is_harmless)
        };
        let unexcused: Vec<Errors> = (0..setup.output_count()).map(of_output).collect();
        let outputs = unexcused
            .iter()
            .zip(&setup.signal.outputs)
            .map(|(errors, signal)| errors.clone().excused_if(errors.rms < limit::NEGLIGIBLE_INNOVATION * signal.sd));
        Misfit { setup: setup.clone(), outputs: outputs.collect(), unexcused }
    }

    /// With a pattern counted however small the errors are.
    pub fn at_any_size(self) -> Misfit {
        Misfit { outputs: self.unexcused.clone(), ..self }
    }

    /// Each output's root mean square error.
    pub fn sizes(&self) -> impl Iterator<Item = f64> {
        self.outputs.iter().map(|errors| errors.rms)
    }

    pub fn is_patterned(&self) -> bool {
        self.outputs.iter().any(|errors| errors.is_patterned)
    }

    /// Whether the errors are what the noise levels say, and nothing more.
    pub fn is_noise(&self) -> bool {
        !self.is_patterned() && !self.outputs.iter().any(Errors::are_large)
    }

    /// Each output's sum of squared errors.
    pub fn sums_of_squares(&self) -> Vec<f64> {
        self.outputs.iter().map(|errors| errors.count * errors.rms.powi(2)).collect()
    }

    /// The root mean square error as a share of the spread, pooled over the outputs.
    pub fn relative_error(&self) -> f64 {
        root_mean_square(
            self.outputs.iter().zip(&self.setup.signal.outputs).map(|(errors, signal)| errors.rms / signal.sd),
        )
    }

    /// How many times as large as Fisher's the standard errors should be, for the size and the persistence of the errors.
    pub fn widening(&self) -> f64 {
        let of_output =
            |errors: &Errors| errors.persistence.sqrt() * if errors.are_large() { errors.size } else { 1.0 };
        self.outputs.iter().map(of_output).fold(1.0, f64::max)
    }

    /// The log-likelihood that would be gained if the measurement noise were of any size, and each value's were correlated
    /// with the last one's. There is none if the errors last so long that they cannot be told from a flaw in the model.
    pub fn gain_as_coloured_noise(&self) -> f64 {
        let gain = |errors: &Errors| {
            let power = errors.size.powi(2);
            0.5 * errors.count * (power - 1.0 - (power * (1.0 - errors.colour.powi(2))).ln())
        };
        let is_brief =
            |errors: &Errors| !errors.is_patterned || errors.count > limit::FEWEST_INDEPENDENT * errors.persistence;
        let telling = self.outputs.iter().filter(|errors| errors.is_patterned || errors.are_large());
        if self.outputs.iter().all(is_brief) { telling.map(gain).sum() } else { 0.0 }
    }

    /// Why a free run with this many fitted values does not explain the data, if it does not.
    pub fn fault(&self, data: &[Recording], fitted: usize) -> Option<String> {
        let outputs = &self.setup.definition().outputs;
        let values: f64 = self.outputs.iter().map(|errors| errors.count).sum();
        if values == 0.0 {
            return Some("nothing was measured".into());
        } else if values <= fitted as f64 && outputs.iter().any(|output| output.noise.is_none()) {
            let values = counted(values as usize, "value");
            return Some(format!("{values} cannot show {} and the noise too", counted(fitted, "unknown")));
        }
        let all = || {
            self.outputs
                .iter()
                .zip(&self.setup.signal.outputs)
                .enumerate()
                .filter(|(_, (errors, _))| errors.count > 0.0)
        };
        let mut explains_none = true;
        for (index, (errors, signal)) in all() {
            let white = if errors.is_patterned {
                errors.rms.powi(2) * (1.0 - errors.colour.max(0.0))
            } else {
                errors.rms.powi(2)
            };
            let is_small = errors.rms.powi(2) < limit::UNEXPLAINED_BY_A_FIT * signal.sd.powi(2);
            let noise = if is_small { white } else { white.min(self.baseline(&data[0], index).powi(2)) };
            let by_chance = limit::CHANCE / errors.count.sqrt() * noise;
            if errors.rms.powi(2) - noise
                > by_chance + limit::UNEXPLAINED_BY_A_FIT * (signal.sd.powi(2) - noise).max(0.0)
            {
                let share = 100.0 * errors.rms / signal.sd;
                let name = &outputs[index].name;
                return Some(format!(
                    "its run misses `{name}` by {} ({share:.0}% of its spread), and not at random",
                    short_number(errors.rms)
                ));
            }
            let is_declared =
                outputs[index].noise.is_some() || Distribution::of(&outputs[index]) == Distribution::Counts;
            explains_none &= errors.rms > limit::ALL_NOISE * signal.sd && (!is_declared || errors.are_large());
        }
        explains_none.then(|| "it explains none of the signal, and calls it all noise".into())
    }

    /// The error one row ahead of a predictor with no model.
    fn baseline(&self, recording: &Recording, output: usize) -> f64 {
        let family = Distribution::of(&self.setup.definition().outputs[output]);
        let signal: Vec<f64> =
            recording.channel(output).take(limit::LONGEST_PAST).map(|value| family.working_scale(value)).collect();
        let origins = origins(3 * signal.len() / 4..signal.len(), 1, limit::FORECASTS);
        let is_usable =
            !origins.is_empty() && family != Distribution::WrappedNormal && !mean(signal.iter().copied()).is_nan();
        if is_usable { model_free_error(&signal, &origins, 1, 1) } else { f64::INFINITY }
    }

    /// For a fit that has locked, and whose standard errors have been made this many times as wide.
    pub fn warnings(&self, widening: f64) -> Vec<Warning> {
        let named = || self.outputs.iter().zip(&self.setup.definition().outputs);
        let allowance = format!("the standard errors are {widening:.1} times as wide to allow for that");
        let large = named().find(|(errors, _)| errors.are_large()).map(|(errors, output)| {
            let message = format!(
                "the errors of `{}` are {:.1} times as large as its noise explains; {allowance}",
                output.name, errors.size
            );
            Warning::new("large_innovations", message)
        });
        let coloured = named().find(|(errors, _)| errors.is_patterned).map(|(_, output)| {
            let message = format!(
                "the errors of `{}` are correlated from row to row, so the noise is not white or the model leaves something \
                 out; {allowance}",
                output.name
            );
            Warning::new("coloured_innovations", message)
        });
        large.into_iter().chain(coloured).collect()
    }
}
