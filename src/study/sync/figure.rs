//! What the scores look like.

use super::result::Scores;
use crate::figure::{Figure, Mark, Panel, Series};
use crate::graph::short_number;
use crate::report::drawing::figure;

impl Scores {
    /// With a sweep, the score against the first swept value; without, the first run's error over time.
    /// Each observer has a line.
    pub(super) fn draw(&self) -> Figure {
        let panel = match self.results[0].setting.iter().next() {
            Some((swept, _)) => self.over_sweep(swept),
            None => self.over_time(),
        };
        figure(self.model.name().into(), vec![vec![Panel { is_logarithmic: true, ..panel }]])
    }

    fn over_time(&self) -> Panel {
        let line = |(index, errors): (usize, &Vec<f64>)| {
            Series::new(&self.results[index].observer, Mark::Line, index + 1, &self.first_times, errors.clone())
        };
        Panel::new("t", "error, rms over states", self.first_errors.iter().enumerate().map(line).collect())
    }

    fn over_sweep(&self, swept: &str) -> Panel {
        let mut lines: Vec<Series> = Vec::new();
        for score in &self.results {
            let mut label = score.observer.clone();
            for (name, value) in score.setting.iter().skip(1) {
                label += &format!(", {name} = {}", short_number(*value));
            }
            let index = lines.iter().position(|line| line.label == label).unwrap_or(lines.len());
            if index == lines.len() {
                lines.push(Series::new(&label, Mark::Beads, index + 1, &[], Vec::new()));
            }
            lines[index].x.push(score.setting[swept]);
            lines[index].y.push(if score.rmse.is_finite() { score.rmse } else { f64::NAN });
        }
        Panel::new(if swept == "snr" { "snr (dB)" } else { swept }, "rmse, median over runs", lines)
    }
}
