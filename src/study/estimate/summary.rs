//! An estimate as text for a terminal.

use super::inferred::Inferred;
use super::result::Estimate;
use crate::graph::short_number;
use crate::pass::Uncertain;
use crate::report::Named;
use crate::report::summary::{MOST_SHOWN, rough_number, write_reading, write_remainder};
use crate::text::{aligned, counted, listing};
use crate::verdict::Status;
use std::fmt::{Display, Formatter, Result};

impl Display for Estimate {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        let mut samples = counted(self.samples, "sample");
        if self.experiments.len() > 1 {
            samples += &format!(" in {} experiments", self.experiments.len());
        }
        writeln!(formatter, "{}: {}, by {} on {samples}", self.model.name(), self.status, self.observer)?;
        write_reading(formatter, Some(&self.time), &self.notes)?;
        if self.status == Status::Diverged {
            return Ok(());
        }
        self.write_values(formatter, "parameter", &self.parameters)?;
        if self.experiments.len() > 1 {
            self.write_experiments(formatter)?;
        } else {
            self.write_values(formatter, "final state", &self.states)?;
        }
        self.write_outputs(formatter)?;
        self.write_inferred(formatter)?;
        if let Some(value) = self.log_likelihood {
            writeln!(formatter, "\n  log-likelihood {value:.2}")?;
        }
        if let Some(cloud) = self.particles {
            writeln!(
                formatter,
                "  {:.0} particles on average, of which {:.0} are effective",
                cloud.count, cloud.effective
            )?;
        }
        self.test.iter().try_for_each(|test| write!(formatter, "\ntest of {test}"))
    }
}

/// As in `[0.5, 1.4]`, with `open` for an end that is.
fn interval_text(interval: [f64; 2]) -> String {
    let [low, high] = interval.map(|end| if end.is_finite() { short_number(end) } else { "open".into() });
    format!("[{low}, {high}]")
}

impl Estimate {
    fn write_experiments(&self, formatter: &mut Formatter<'_>) -> Result {
        let names = self.experiments[0].parameters.iter().map(|(name, _)| name);
        let mut rows: Vec<Vec<String>> =
            vec![["experiment", "samples"].into_iter().chain(names).map(String::from).collect()];
        for experiment in self.experiments.iter().take(MOST_SHOWN) {
            let value = |(_, own): (_, &Uncertain)| {
                let error = own.sd.map(|sd| format!("± {}", rough_number(sd)));
                [Some(short_number(own.value)), error, own.interval.map(interval_text)]
                    .into_iter()
                    .flatten()
                    .collect::<Vec<_>>()
                    .join(" ")
            };
            rows.push(
                [experiment.name.clone(), experiment.samples.to_string()]
                    .into_iter()
                    .chain(experiment.parameters.iter().map(value))
                    .collect(),
            );
        }
        write!(formatter, "\n{}", aligned(&rows))?;
        write_remainder(formatter, self.experiments.len())
    }

    fn write_values(&self, formatter: &mut Formatter<'_>, title: &str, values: &Named<Uncertain>) -> Result {
        let count = values.iter().len();
        if count == 0 {
            return Ok(());
        }
        let mut rows = vec![vec![title.to_string(), "estimate".into()]];
        for (name, Uncertain { value, sd, interval }) in values.iter().take(MOST_SHOWN) {
            let excitation = self.excitation.as_ref().and_then(|excitation| excitation.get(name));
            let trust = match (sd, excitation) {
                (Some(sd), _) => format!("± {}", rough_number(*sd)),
                (None, Some(excitation)) => format!("excitation {}", rough_number(*excitation)),
                (None, None) => String::new(),
            };
            rows.push(
                [name.to_string(), short_number(*value), trust]
                    .into_iter()
                    .chain(interval.map(interval_text))
                    .collect(),
            );
        }
        if values.iter().any(|(_, value)| value.interval.is_some()) {
            rows[0].extend([String::new(), "95% interval".into()]);
        }
        write!(formatter, "\n{}", aligned(&rows))?;
        write_remainder(formatter, count)
    }

    fn write_outputs(&self, formatter: &mut Formatter<'_>) -> Result {
        let mut titles = ["output", "noise", "innovation"].map(String::from).to_vec();
        if let Some(forecast) = &self.forecast {
            titles.extend([format!("{} ahead", forecast.steps), "if repeated".into()]);
        }
        titles.extend(self.sse.as_ref().map(|_| "free run's sse".into()));
        let mut rows = vec![titles];
        for (name, innovation) in self.innovation_rms.iter().take(MOST_SHOWN) {
            let mut row = vec![name.to_string(), rough_number(self.noise[name]), rough_number(*innovation)];
            if let Some(forecast) = &self.forecast {
                row.extend([forecast.rmse[name], forecast.persistence_rmse[name]].map(rough_number));
            }
            row.extend(self.sse.as_ref().map(|sse| short_number(sse[name])));
            rows.push(row);
        }
        write!(formatter, "\n{}", aligned(&rows))?;
        write_remainder(formatter, self.innovation_rms.iter().len())
    }

    fn write_inferred(&self, formatter: &mut Formatter<'_>) -> Result {
        // A parameter's start is not worth a line: it is close to the estimate above.
        let is_shown = |item: &&Inferred| item.clause != "guess" || self.states.get(&item.name).is_some();
        let shown: Vec<&Inferred> = self.inferred.iter().filter(is_shown).collect();
        if !shown.is_empty() {
            writeln!(formatter)?;
        }
        for items in shown.chunk_by(|a, b| a.clause == b.clause) {
            let values: Vec<String> =
                items.iter().map(|item| format!("{} {}", item.name, rough_number(item.value))).collect();
            writeln!(formatter, "  inferred {:<6} {}", items[0].clause, listing(&values))?;
        }
        Ok(())
    }
}
