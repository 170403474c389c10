//! What a reception looks like.

use super::result::Reception;
use crate::figure::{Figure, Mark, Panel, Series};
use crate::report::drawing::{column, figure, settled_range};
use crate::text::excerpt;

/// The estimate is shown this far beyond the two values, as a share of the gap between them.
const MARGIN: f64 = 0.7;

impl Reception {
    /// The parameter as it was sent and as it was estimated, and the signal that carried it.
    pub(super) fn draw(&self) -> Figure {
        let [_, output, .., carrier, estimate] = self.table.columns() else { return Figure::default() };
        let times = column(&self.table, "t");
        let line = |label: &str, colour: usize, name: &str| {
            Series::new(label, Mark::Line, colour, &times, column(&self.table, name))
        };
        let sent = line("sent", 0, carrier);
        let focus =
            settled_range([&sent.y[..]]).map(|[low, high]| [low - MARGIN * (high - low), high + MARGIN * (high - low)]);
        let panels = vec![
            Panel { focus, ..Panel::new("t", carrier, vec![line("estimated", 2, estimate), sent]) },
            Panel::new("t", output, vec![line("", 1, output)]),
        ];
        let title =
            format!("received \"{}\", with {} of {} bits wrong", excerpt(&self.received), self.bit_errors, self.bits);
        figure(title, vec![panels])
    }
}
