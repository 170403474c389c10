//! The range of an axis, and its ticks.

use super::{Mark, Panel};
use crate::graph::short_number;

/// Values beyond this are left out, so that no range overflows.
const HUGE: f64 = 1e150;

#[derive(Clone, Copy)]
pub struct Axis {
    /// Of the values, or of their logarithms to base 10.
    low: f64,
    high: f64,
    is_logarithmic: bool,
}

impl Axis {
    /// `margin` is the share that is added at each end.
    pub fn covering(values: impl Iterator<Item = f64>, is_logarithmic: bool, margin: f64) -> Axis {
        let usable = values.filter(|value| value.abs() < HUGE && (*value > 0.0 || !is_logarithmic));
        let ends =
            usable.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)]);
        let [low, high] = if ends[0] > ends[1] {
            [0.0, 1.0]
        } else if is_logarithmic {
            ends.map(f64::log10)
        } else {
            ends
        };
        let is_flat = high - low <= 1e-12 * high.abs() + 1e-290;
        let room = if !is_flat {
            margin * (high - low)
        } else if is_logarithmic || high.abs() < 1e-290 {
            1.0
        } else {
            0.05 * high.abs()
        };
        Axis { low: low - room, high: high + room, is_logarithmic }
    }

    pub fn of(panel: &Panel) -> [Axis; 2] {
        if let Some(image) = &panel.image {
            // Each value is in the middle of its cell.
            return [&image.x, &image.y]
                .map(|values| Axis::covering(values.iter().copied(), false, 0.5 / (values.len().max(2) - 1) as f64));
        }
        // Panels that are stacked share their times, and so must share their margins.
        let has_room = panel.x_label != "t" && panel.series.iter().any(|series| series.mark != Mark::Line);
        let x = Axis::covering(
            panel.series.iter().flat_map(|series| series.x.iter().copied()),
            false,
            if has_room { 0.03 } else { 0.0 },
        );
        let heights = panel
            .series
            .iter()
            .filter(|series| !matches!(series.mark, Mark::Band | Mark::Rug))
            .flat_map(|series| series.y.iter().copied());
        let focused = panel.focus.map(|focus| Axis::covering(focus.into_iter(), panel.is_logarithmic, 0.05));
        [x, focused.unwrap_or_else(|| Axis::covering(heights, panel.is_logarithmic, 0.05))]
    }

    /// 0 at the low end and 1 at the high end. Whatever is far outside is brought near, and NaN stays NaN.
    #[inline]
    pub fn share(&self, value: f64) -> f64 {
        ((if self.is_logarithmic { value.log10() } else { value } - self.low) / (self.high - self.low))
            .clamp(-10.0, 11.0)
    }

    /// About `count` round values, each with its label.
    pub fn ticks(&self, count: f64) -> Vec<(f64, String)> {
        let is_by_decade = self.is_logarithmic && self.high - self.low > 1.5;
        let [low, high] =
            [self.low, self.high].map(|end| if self.is_logarithmic && !is_by_decade { 10_f64.powf(end) } else { end });
        let rough = ((high - low) / count).max(if is_by_decade { 1.0 } else { 0.0 });
        let decade = 10_f64.powf(rough.log10().floor());
        let step = decade * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade * 1.45 >= rough).unwrap_or(10.0);
        let digits = ((high.abs().max(low.abs()) / step).log10().ceil() as usize).clamp(1, 15);
        let tick = |index: i64| {
            let value = index as f64 * step;
            let value =
                if is_by_decade { 10_f64.powf(value) } else { format!("{value:.digits$e}").parse().unwrap_or(value) };
            let label = match value {
                0.0 => "0".to_string(),
                _ if is_by_decade && !(1e-2..1e4).contains(&value) => format!("{value:.0e}"),
                _ if !is_by_decade && !(1e-3..1e6).contains(&high.abs().max(low.abs())) => format!("{value:e}"),
                _ if digits > 5 => value.to_string(),
                _ => short_number(value),
            };
            (value, label.replace('-', "−"))
        };
        ((low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64).take(40).map(tick).collect()
    }
}

/// Calls `plot` for each cell of a grid that the line between two points, given in cells, passes through.
pub fn trace_line(from: [f64; 2], to: [f64; 2], mut plot: impl FnMut(f64, f64)) {
    let steps = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).ceil().max(1.0);
    if (from[0] + from[1] + to[0] + to[1]).is_finite() {
        (1..=steps as usize)
            .map(|step| step as f64 / steps)
            .for_each(|done| plot(from[0] + done * (to[0] - from[0]), from[1] + done * (to[1] - from[1])));
    }
}
