//! Watches a column that might be a time that was not recognised.

use crate::data::cell::Cell;
use crate::data::recording::Rival;
use crate::data::remarks::Remarks;
use crate::data::source::Source;
use crate::graph::short_number;
use crate::text::excerpt;

/// A time rises at least this often, and in at least this share of the rows. A switch that is thrown once does not.
const FEWEST_RISES: usize = 3;
const LEAST_RISING_SHARE: f64 = 0.05;
/// Steps are uneven if the longest is this many times the shortest.
const UNEVEN: f64 = 1.5;
/// A column whose steps are the interval to within this share would change nothing.
const SAME_INTERVAL: f64 = 1e-3;
/// Text may be a date or a time if it has this many groups of digits.
const FEWEST_FIELDS: usize = 3;

pub struct Suspect {
    pub column: usize,
    label: String,
    /// Whether the interval is the user's or the instrument's word, so that only uneven steps could gainsay it.
    is_interval_stated: bool,
    first: f64,
    last: f64,
    /// Only if the column holds text.
    last_text: Option<String>,
    rows: usize,
    rises: usize,
    shortest: f64,
    longest: f64,
}

impl Suspect {
    pub fn new(column: usize, label: String, is_interval_stated: bool) -> Suspect {
        Suspect {
            column,
            label,
            is_interval_stated,
            first: f64::NAN,
            last: f64::NAN,
            last_text: None,
            rows: 0,
            rises: 0,
            shortest: f64::INFINITY,
            longest: 0.0,
        }
    }

    /// `false` means that it is cleared: it has fallen, or holds words.
    pub fn watch(&mut self, source: &dyn Source) -> bool {
        let cell = source.cell(self.column);
        self.rows += usize::from(cell != Cell::Missing);
        if cell == Cell::Text {
            let text = source.text(self.column);
            let fields = text.split(|letter: char| !letter.is_ascii_digit()).filter(|field| !field.is_empty()).count();
            self.rises += usize::from(self.last_text.as_ref() != Some(&text));
            self.last_text = Some(text);
            return fields >= FEWEST_FIELDS;
        }
        let Some(value) = cell.size() else { return true };
        let step = value - std::mem::replace(&mut self.last, value);
        self.first = self.first.min(value);
        self.rises += usize::from(step > 0.0);
        self.shortest = self.shortest.min(step);
        self.longest = self.longest.max(step);
        self.shortest >= 0.0
    }

    pub fn report(&self, interval: f64, remarks: &mut Remarks) -> Option<Rival> {
        let rises = self.rises >= FEWEST_RISES && self.rises as f64 >= LEAST_RISING_SHARE * self.rows as f64;
        let agrees = [self.shortest, self.longest].iter().all(|step| (step / interval - 1.0).abs() < SAME_INTERVAL);
        let label = &self.label;
        let apart = short_number(interval);
        if !rises || agrees {
            return None;
        }
        if let Some(text) = &self.last_text {
            let message = format!(
                "column `{label}` may hold times, but `{}` is not a form that is read, so the rows were taken as \
                 {apart} apart; write them as 2024-01-31T12:00:00, or give `.time(\"none\")`",
                excerpt(text)
            );
            remarks.warn("time", message);
            return None;
        }
        if self.is_interval_stated && self.longest < UNEVEN * self.shortest {
            remarks.note(format!("did not take column `{label}` as the time, though it rises evenly"));
            return None;
        }
        let message = format!(
            "column `{label}` never falls, and may be the time, but the rows were taken as {apart} apart; give \
             `.time(\"{label}\")` if it is the time, or `.time(\"none\")` if it is not"
        );
        remarks.warn("time", message);
        let step = (self.last - self.first) / (self.rows - 1) as f64;
        (!self.is_interval_stated).then(|| Rival { label: label.clone(), ratio: step / interval })
    }
}
