//! Watches a column that might be a time that was not recognised.

use crate::data::remarks::Remarks;
use crate::data::source::Source;
use crate::graph::short_number;

/// A time rises at least this often, and in at least this share of the rows. A switch that is thrown once does not.
const FEWEST_RISES: usize = 3;
const LEAST_RISING_SHARE: f64 = 0.05;
/// Steps are uneven if the longest is this many times the shortest.
const UNEVEN: f64 = 1.5;
/// A column whose steps are the interval to within this share would change nothing.
const SAME_INTERVAL: f64 = 1e-3;

pub struct Suspect {
    pub column: usize,
    label: String,
    /// Whether the interval is the user's or the instrument's word, so that only uneven steps could gainsay it.
    is_interval_stated: bool,
    last: f64,
    rows: usize,
    rises: usize,
    shortest: f64,
    longest: f64,
}

impl Suspect {
    pub fn new(column: usize, label: String, is_interval_stated: bool) -> Suspect {
        let [shortest, longest] = [f64::INFINITY, 0.0];
        Suspect { column, label, is_interval_stated, last: f64::NAN, rows: 0, rises: 0, shortest, longest }
    }

    /// `false` means that it has fallen, and is cleared.
    pub fn watch(&mut self, source: &dyn Source) -> bool {
        let Some(value) = source.cell(self.column).size() else { return true };
        let step = value - std::mem::replace(&mut self.last, value);
        self.rows += 1;
        self.rises += usize::from(step > 0.0);
        self.shortest = self.shortest.min(step);
        self.longest = self.longest.max(step);
        self.shortest >= 0.0
    }

    pub fn report(&self, interval: f64, remarks: &mut Remarks) {
        let rises = self.rises >= FEWEST_RISES && self.rises as f64 >= LEAST_RISING_SHARE * self.rows as f64;
        let agrees = [self.shortest, self.longest].iter().all(|step| (step / interval - 1.0).abs() < SAME_INTERVAL);
        let is_even = self.longest < UNEVEN * self.shortest;
        let label = &self.label;
        if !rises || agrees {
            return;
        }
        if self.is_interval_stated && is_even {
            return remarks.note(format!("did not take column `{label}` as the time, though it rises evenly"));
        }
        let message = format!(
            "column `{label}` never falls, and may be the time, but the rows were taken as {} apart; give \
             `.time(\"{label}\")` if it is the time, or `.time(\"none\")` if it is not",
            short_number(interval)
        );
        remarks.warn("time", message);
    }
}
