//! The runs that one file may hold, one after another.

use crate::text::counted;

/// Advice names the rows of no more runs than this.
const MOST_OFFERED: usize = 6;
/// Runs that are shorter than this, on average, are rows out of order.
const SHORTEST_RUN: usize = 3;

#[derive(Default)]
pub struct Runs {
    /// The first row of each of the first runs.
    starts: Vec<usize>,
    count: usize,
}

/// Whether time that falls has begun again. A row that is out of order falls back less than halfway.
pub fn is_restart(run_start: f64, earlier: f64, time: f64) -> bool {
    time < earlier && time < 0.5 * (run_start + earlier)
}

impl Runs {
    pub fn begin(&mut self, row: usize) {
        if self.starts.last() != Some(&row) {
            self.count += 1;
            self.starts.extend((self.starts.len() <= MOST_OFFERED).then_some(row));
        }
    }

    pub fn are_several(&self) -> bool {
        self.count > 1
    }

    /// "3 runs".
    pub fn counted(&self) -> String {
        counted(self.count, "run")
    }

    /// How to choose one, or `None` if they are too short to be runs.
    pub fn choice(&self, last_row: usize) -> Option<String> {
        let ends = self.starts.iter().skip(1).map(|next| next - 1).chain([last_row]);
        let ranges = self.starts.iter().zip(ends).take(MOST_OFFERED);
        let options: Vec<String> = ranges.map(|(first, last)| format!("`.rows({first}, {last})`")).collect();
        let more = if self.count > MOST_OFFERED { ", and so on" } else { "" };
        let are_runs = self.are_several()
            && self.starts[1] > self.starts[0] + 1
            && last_row + 1 - self.starts[0] >= SHORTEST_RUN * self.count;
        are_runs.then(|| format!("choose one with {}{more}", options.join(" or ")))
    }
}
