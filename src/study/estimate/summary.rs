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
        let samples = counted(self.samples, "sample");
        writeln!(formatter, "{}: {}, by {} on {samples}", self.model.name(), self.status, self.observer)?;
        write_reading(formatter, Some(&self.time), &self.notes)?;
        if self.status == Status::Diverged {
            return Ok(());
        }
        self.write_values(formatter, "parameter", &self.parameters)?;
        self.write_values(formatter, "final state", &self.states)?;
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
        Ok(())
    }
}

impl Estimate {
    fn write_values(&self, formatter: &mut Formatter<'_>, title: &str, values: &Named<Uncertain>) -> Result {
        let count = values.iter().len();
        if count == 0 {
            return Ok(());
        }
        let mut rows = vec![vec![title.to_string(), "estimate".into()]];
        for (name, Uncertain { value, sd }) in values.iter().take(MOST_SHOWN) {
            let excitation = self.excitation.as_ref().and_then(|excitation| excitation.get(name));
            let trust = match (sd, excitation) {
                (Some(sd), _) => format!("± {}", rough_number(*sd)),
                (None, Some(excitation)) => format!("excitation {}", rough_number(*excitation)),
                (None, None) => String::new(),
            };
            rows.push(vec![name.to_string(), short_number(*value), trust]);
        }
        write!(formatter, "\n{}", aligned(&rows))?;
        write_remainder(formatter, count)
    }

    fn write_outputs(&self, formatter: &mut Formatter<'_>) -> Result {
        let mut titles = ["output", "noise", "innovation"].map(String::from).to_vec();
        if let Some(forecast) = &self.forecast {
            titles.extend([format!("{} ahead", forecast.steps), "if repeated".into()]);
        }
        let mut rows = vec![titles];
        for (name, innovation) in self.innovation_rms.iter().take(MOST_SHOWN) {
            let mut row = vec![name.to_string(), rough_number(self.noise[name]), rough_number(*innovation)];
            if let Some(forecast) = &self.forecast {
                row.extend([forecast.rmse[name], forecast.persistence_rmse[name]].map(rough_number));
            }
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
