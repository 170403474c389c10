//! What Lyapunov spectra look like.

use super::result::Spectra;
use crate::figure::{Figure, Image, Mark, Panel, Series};
use crate::report::drawing::{escapes, figure};
use crate::sweep::Sweep;

const MOST_CURVES: usize = 3;

impl Spectra {
    /// The spectrum; for one sweep, the largest exponents as curves; for two, the largest as a colour map.
    pub(super) fn draw(&self) -> Figure {
        let name = self.model.name();
        match &self.grid.0[..] {
            [] => figure(format!("{name}: {}", self.results[0].verdict), vec![vec![self.spectrum()]]),
            [sweep] => figure(name.into(), vec![vec![self.curves(sweep)]]),
            [across, up, ..] => figure(name.into(), vec![vec![self.colour_map(across, up)]]),
        }
    }

    /// One exponent at each setting.
    fn exponent(&self, index: usize) -> Vec<f64> {
        self.results.iter().map(|result| result.exponents[index]).collect()
    }

    fn spectrum(&self) -> Panel {
        let exponents = &self.results[0].exponents;
        let places: Vec<f64> = (1..=exponents.len()).map(|index| index as f64).collect();
        let series = vec![zero_line(&places), Series::new("", Mark::Beads, 1, &places, exponents.clone())];
        Panel::new("number", "Lyapunov exponent", series)
    }

    fn curves(&self, sweep: &Sweep) -> Panel {
        // The last exponent is often far below the others, and would flatten them.
        let shown = (self.results[0].exponents.len() - 1).clamp(1, MOST_CURVES);
        let mut series = vec![zero_line(&sweep.values)];
        for index in 0..shown {
            series.push(Series::new(
                &format!("λ{}", index + 1),
                Mark::Line,
                index + 1,
                &sweep.values,
                self.exponent(index),
            ));
        }
        let escaped = sweep.values.iter().zip(&self.results).filter(|(_, result)| result.has_escaped());
        series.extend(escapes(escaped.map(|(value, _)| *value).collect()));
        Panel::new(&sweep.name, "Lyapunov exponent", series)
    }

    /// Any further sweeps are shown at their first values.
    fn colour_map(&self, across: &Sweep, up: &Sweep) -> Panel {
        let stride = self.results.len() / (across.values.len() * up.values.len());
        let label = if self.warnings.is_empty() { "largest exponent" } else { "largest exponent (grey: escaped)" };
        let image = Image {
            label: label.into(),
            x: across.values.clone(),
            y: up.values.clone(),
            values: self.exponent(0).into_iter().step_by(stride).collect(),
            is_signed: true,
        };
        Panel { image: Some(image), ..Panel::new(&across.name, &up.name, Vec::new()) }
    }
}

fn zero_line(x: &[f64]) -> Series {
    Series::new("", Mark::Line, 0, x, vec![0.0; x.len()])
}
