//! Finds the time, from what the user says, the headings, the instrument's settings and the first rows.

use super::parts::{FINER, Parts};
use super::suspects::Suspect;
use super::timing::{Place, StampColumns, Timing};
use crate::data::cell::Cell;
use crate::data::heading::{Heading, TimeLikeness, folded, simplified, unqualified};
use crate::data::reading::Reading;
use crate::data::remarks::Remarks;
use crate::data::source::Columns;
use crate::data::stamp::{Form, Stamp};
use crate::data::unit::{Measure, Unit};
use crate::data::wanted::Wanted;
use crate::error::{Error, Result};
use crate::graph::short_number;
use crate::text::{excerpt, listing};

/// Two intervals are the same if they differ by less than this share. A setting is often printed to three digits.
const SAME_INTERVAL: f64 = 0.01;
/// No more columns than this are watched, in case one is the time.
const MOST_SUSPECTS: usize = 8;

struct Search<'a> {
    wanted: &'a Wanted,
    columns: &'a Columns,
    /// The columns that are known to be signals, and the rest.
    taken: &'a [usize],
    free: Vec<usize>,
    remarks: &'a mut Remarks,
}

/// `taken` are the columns that are already known to be outputs and inputs.
pub fn find_time(
    reading: &Reading,
    wanted: &Wanted,
    columns: &Columns,
    taken: &[usize],
    remarks: &mut Remarks,
) -> Result<Timing> {
    let free = (0..columns.count).filter(|column| !taken.contains(column)).collect();
    let mut search = Search { wanted, columns, taken, free, remarks };
    match reading.time.as_deref() {
        Some(pick) if pick == "none" && columns.named(pick)?.is_none() => search.by_rows(None, Vec::new()),
        Some(pick) => {
            let column = columns.picked(pick, search.remarks)?;
            let timing = search.in_column(column);
            let may_count = matches!(timing.measure, Measure::PerhapsCounter { .. });
            Ok(if may_count { Timing { measure: Measure::Bare, ..timing } } else { timing })
        }
        None => search.unaided(),
    }
}

impl Search<'_> {
    fn unaided(&mut self) -> Result<Timing> {
        let found = if self.columns.headings.is_empty() { self.by_position() } else { self.by_heading() };
        // An interval that is given for this run overrules a column that is only likely to be the time.
        let is_overruled = |likeness: TimeLikeness| self.wanted.is_sample_given && likeness != TimeLikeness::Certain;
        match found {
            Some((column, _)) if self.is_counter_in_disguise(column) => self.by_rows(Some(column), Vec::new()),
            Some((column, likeness)) if !is_overruled(likeness) => {
                if likeness == TimeLikeness::Possible && !self.columns.headings.is_empty() {
                    self.remarks.note(format!("took {} as the time", self.columns.describe(column)));
                }
                let timing = self.in_column(column);
                self.mention_other_times(&timing);
                Ok(timing)
            }
            _ => {
                let counter = self.free.iter().copied().find(|column| self.is_counter(*column));
                self.by_rows(counter, self.suspects(counter))
            }
        }
    }

    fn heading(&self, column: usize) -> Option<&Heading> {
        self.columns.headings.get(column)
    }

    fn first_stamp(&self, column: usize) -> Option<Stamp> {
        self.columns.cells(column).find(|cell| *cell != Cell::Missing)?.stamp()
    }

    /// With no header, the time is a column of stamps, or else it comes before the signals.
    fn by_position(&self) -> Option<(usize, TimeLikeness)> {
        let Search { wanted, columns, free, .. } = self;
        let needed = wanted.channels.len() - self.taken.len();
        if let Some(stamps) = free.iter().find(|column| self.first_stamp(**column).is_some()) {
            return Some((*stamps, TimeLikeness::Certain));
        }
        let is_simulation = columns.count == wanted.simulated_columns && self.taken.is_empty();
        let is_laid_out = free.first() == Some(&0) && (free.len() == needed + 1 || is_simulation);
        let numeric: Vec<usize> = free.iter().copied().filter(|column| columns.is_numeric(*column)).collect();
        let first = *numeric.first().filter(|_| !columns.is_clocked)?;
        let trend = columns.trend(first);
        if is_laid_out && first == 0 && (needed > 0 || trend.mostly_rises() || trend.is_unknown()) {
            return Some((0, TimeLikeness::Certain));
        }
        let has_room = numeric.len() == needed + 1 || needed == 0;
        (has_room && trend.never_falls()).then_some((first, TimeLikeness::Possible))
    }

    fn by_heading(&self) -> Option<(usize, TimeLikeness)> {
        let parts = Parts::find(self.columns, &self.free).map_or(Vec::new(), |parts| parts.columns);
        let others = self.free.iter().filter(|column| !parts.contains(column));
        let candidates = others.filter_map(|column| Some((*column, self.likeness(*column)?)));
        let is_certain = |(column, likeness): (usize, TimeLikeness)| {
            likeness == TimeLikeness::Certain && !self.columns.headings[column].is_capital_t()
        };
        if let Some(year) = parts.first().filter(|_| !candidates.clone().any(is_certain)) {
            return Some((*year, TimeLikeness::Certain));
        }
        let signal = self.taken.first().copied().unwrap_or(0);
        candidates.min_by_key(|(column, likeness)| {
            let heading = &self.columns.headings[*column];
            let trend = self.columns.trend(*column);
            let is_coarse = trend.is_constant() || (heading.is_calendar() && trend.repeats());
            let cycles = heading.is_one_of(FINER) && !trend.never_falls() && !trend.is_unknown();
            // Of like columns, each belongs with the signals that follow it.
            let remoteness = (*column > signal, column.abs_diff(signal));
            (heading.is_capital_t(), cycles, is_coarse, *likeness, heading.is_calendar(), trend.repeats(), remoteness)
        })
    }

    /// The less that a heading says, the more its column must look like a time.
    fn likeness(&self, column: usize) -> Option<TimeLikeness> {
        let heading = self.heading(column)?;
        let by_name = heading.time_likeness();
        if by_name == Some(TimeLikeness::Certain) {
            return by_name;
        }
        let trend = self.columns.trend(column);
        let is_clock = self.first_stamp(column).is_some_and(|stamp| !stamp.has_date()) && !trend.is_constant();
        let may_rise = trend.mostly_rises() || trend.always_falls() || trend.is_unknown() || is_clock;
        let increment = self.columns.settings.increment.as_ref();
        let steps_as_set = increment.is_some_and(|set| (trend.usual_step() / set.size - 1.0).abs() < SAME_INTERVAL);
        let is_an_index = heading.is_counter() && !trend.is_whole;
        if self.wanted.is_variable(&heading.text) {
            None
        } else if (by_name == Some(TimeLikeness::Usual) || self.first_stamp(column).is_some()) && may_rise {
            Some(TimeLikeness::Usual)
        } else {
            let is_in_time_units = self.columns.cell_unit(column).is_some_and(|unit| unit.seconds().is_some());
            let is_hinted = by_name.is_some() || steps_as_set || is_an_index || is_in_time_units;
            (is_hinted && trend.never_falls()).then_some(TimeLikeness::Possible)
        }
    }

    fn is_counter(&self, column: usize) -> bool {
        let has_increment = self.columns.settings.increment.is_some();
        let is_so_named = self
            .heading(column)
            .is_some_and(|heading| (heading.is_counter() || has_increment) && !self.wanted.is_variable(&heading.text));
        is_so_named && self.columns.trend(column).counts_rows()
    }

    /// Whether a column that stands where the time should is shown to count samples.
    fn is_counter_in_disguise(&self, column: usize) -> bool {
        let heading = self.heading(column);
        let increment = self.columns.settings.increment.as_ref().filter(|increment| increment.size != 1.0);
        let is_shown = match heading {
            Some(heading) if heading.is_in_samples() => true,
            Some(heading) => heading.time_unit().is_none() && increment.is_some_and(|set| !set.is_doubtful),
            None => increment.is_some() || (self.wanted.is_sample_given && self.starts_as_a_count(column)),
        };
        is_shown && self.first_stamp(column).is_none() && self.columns.trend(column).counts_rows()
    }

    fn starts_as_a_count(&self, column: usize) -> bool {
        let trend = self.columns.trend(column);
        trend.counts_rows() && matches!(trend.first, Some(0.0 | 1.0)) && self.wanted.sample != Some(1.0)
    }

    fn in_column(&self, column: usize) -> Timing {
        let place = self.place_of(column);
        let stamps = || self.columns.cells(column).filter_map(Cell::stamp);
        let measure = match &place {
            Place::Stamps { columns: StampColumns::Parts(parts), .. } => {
                Measure::Stamps { are_whole_days: parts.are_whole_days() }
            }
            Place::Stamps { columns: StampColumns::Digits(_), .. } => {
                Measure::Stamps { are_whole_days: self.columns.trend(column).first < Some(1e8) }
            }
            Place::Stamps { columns, .. } => {
                let of_day = stamps().next().map(|first| first.nanoseconds);
                let is_at_that_hour = |stamp: Stamp| stamp.has_date() && Some(stamp.nanoseconds) == of_day;
                // One row may be the start of anything.
                let is_shown = self.columns.trend(column).mostly_rises() || stamps().all(|stamp| !stamp.has_clock);
                Measure::Stamps {
                    are_whole_days: columns.all().len() == 1 && is_shown && stamps().all(is_at_that_hour),
                }
            }
            Place::YearAndMonth(_) => Unit::of_time("years").map_or(Measure::Bare, Measure::In),
            _ => self.measure_of(column),
        };
        let described: Vec<String> = place.columns().into_iter().map(|column| self.columns.describe(column)).collect();
        Timing {
            label: Some(self.columns.label(place.columns()[0])),
            place,
            measure,
            origin: listing(&described),
            suspects: Vec::new(),
        }
    }

    fn measure_of(&self, column: usize) -> Measure {
        let heading = self.heading(column);
        let unit = self
            .columns
            .cell_unit(column)
            .or_else(|| heading?.time_unit())
            .or_else(|| self.columns.settings.time_unit.clone());
        let may_count = heading.is_none() && !self.wanted.is_map && self.starts_as_a_count(column);
        match (unit, self.wanted.sample) {
            (Some(unit), _) => Measure::In(unit),
            (None, Some(sample)) if may_count => Measure::PerhapsCounter { sample },
            (None, _) => Measure::Bare,
        }
    }

    /// The column, with any others that complete it.
    fn place_of(&self, column: usize) -> Place {
        let heading = self.heading(column);
        let layout = heading.map(|heading| folded(&[heading.text.clone(), heading.others.concat()].concat()));
        let is_minutes_first = layout.and_then(|layout| {
            let shows = |patterns: [&str; 2]| patterns.iter().any(|pattern| layout.contains(pattern));
            if shows(["h:m", "hr:m"]) { Some(false) } else { shows(["m:s", "min:s"]).then_some(true) }
        });
        let stamps = |columns: StampColumns| Place::Stamps { columns, is_minutes_first };
        if let Some(stamp) = self.first_stamp(column) {
            let completes = |other: &usize| {
                let is_other_half = |other: Stamp| other.has_date() != stamp.has_date();
                let are_bare_dates = |column: usize| {
                    let is_bare = |stamp: Stamp| stamp.nanoseconds == 0 && stamp.form != Form::Elapsed;
                    self.columns.cells(column).filter_map(Cell::stamp).all(is_bare)
                };
                self.first_stamp(*other).is_some_and(is_other_half)
                    && are_bare_dates(if stamp.has_date() { column } else { *other })
            };
            return stamps(
                match self.free.iter().copied().filter(completes).min_by_key(|other| other.abs_diff(column)) {
                    Some(clock) if stamp.has_date() => StampColumns::DateAndClock([column, clock]),
                    Some(date) => StampColumns::DateAndClock([date, column]),
                    None => StampColumns::One(column),
                },
            );
        }

        match Parts::find(self.columns, &self.free).filter(|parts| parts.columns.contains(&column)) {
            Some(parts) if parts.are_months() => return Place::YearAndMonth(parts),
            Some(parts) => return stamps(StampColumns::Parts(parts)),
            None => {}
        }
        let is_digits = |cell: Cell| cell.number().is_none_or(|number| Stamp::of_digits(number).is_some());
        let is_dated = heading.is_some_and(|heading| heading.is_calendar() && heading.time_unit().is_none());
        let holds_digits = is_dated && self.columns.is_numeric(column) && self.columns.cells(column).all(is_digits);
        if holds_digits { stamps(StampColumns::Digits(column)) } else { Place::Numbers(column) }
    }

    /// Runs or channels may stand side by side, each with a time of its own. And a time may go on in a finer column.
    fn mention_other_times(&mut self, timing: &Timing) {
        let used = timing.columns();
        let (Some(heading), [column]) = (self.heading(used[0]), &used[..]) else { return };
        let stem = |heading: &Heading| simplified(unqualified(&heading.text)).replace(char::is_numeric, "");
        let is_other = |other: &usize| {
            let is_timelike =
                |other: &Heading| other.time_likeness().is_some() && !self.wanted.is_variable(&other.text);
            other != column && self.heading(*other).is_some_and(is_timelike)
        };
        let others: Vec<usize> = self.free.iter().copied().filter(is_other).collect();
        let differs = |other: usize| !self.columns.cells(other).eq(self.columns.cells(*column));
        // Beside `t`, a column `T` that goes up and down is a temperature.
        let is_twin = |other: &usize| {
            let wanders = self.columns.is_numeric(*other) && !self.columns.trend(*other).mostly_rises();
            stem(&self.columns.headings[*other]) == stem(heading) && !wanders
        };
        let twins: Vec<usize> = others.iter().copied().filter(is_twin).collect();
        let is_finer = |other: &usize| {
            other != column
                && self.heading(*other).is_some_and(|other| other.is_one_of(FINER))
                && self.columns.trend(*column).repeats()
                && !self.columns.trend(*other).repeats()
        };
        let own = self.columns.describe(*column);
        let times_a_signal =
            |twin: &usize| twin > column && self.taken.iter().any(|signal| signal > twin) && differs(*twin);
        if let Some(twin) = twins.iter().copied().find(times_a_signal) {
            let message = format!(
                "the signals have times of their own, in columns {} and {}, and all were taken at the first's; put \
                 them on one time, with gaps left empty",
                column + 1,
                twin + 1
            );
            self.remarks.warn("time", message);
        } else if !twins.is_empty() {
            let count = twins.len() + 1;
            self.remarks.note(format!("of {count} columns of times, took column {}", column + 1));
        } else if let Some(finer) = self.free.iter().copied().find(is_finer) {
            let message = format!(
                "rows with the same time in {own} were taken as replicates, but {} tells them apart; if it is part \
                 of the time, join the two in one column",
                self.columns.describe(finer)
            );
            self.remarks.warn("time", message);
        }
    }

    fn suspects(&self, counter: Option<usize>) -> Vec<Suspect> {
        let is_stated = self.wanted.is_sample_given || self.columns.settings.increment.is_some();
        let suspect = |column: usize| Suspect::new(column, self.columns.label(column), is_stated);
        let rising = self.free.iter().copied().filter(|column| Some(*column) != counter && self.may_be_time(*column));
        rising.take(MOST_SUSPECTS).map(suspect).collect()
    }

    fn may_be_time(&self, column: usize) -> bool {
        let trend = self.columns.trend(column);
        let is_known = self.heading(column).is_some_and(|heading| {
            self.wanted.is_variable(&heading.text) || (heading.is_counter() && trend.is_unknown())
        });
        let is_text = self.columns.cells(column).next() == Some(Cell::Text);
        let is_slow = trend.is_constant() && self.heading(column).and_then(Heading::time_likeness).is_some();
        (trend.never_falls() || trend.is_unknown() || is_text || is_slow) && !is_known && !self.columns.is_clocked
    }

    /// The interval is the format's own; or else the one given for this run; or else the settings'; or else the model's.
    fn by_rows(&mut self, counter: Option<usize>, suspects: Vec<Suspect>) -> Result<Timing> {
        let Search { wanted, columns, .. } = *self;
        let settings = &columns.settings;
        let increment = settings.increment.as_ref().filter(|_| columns.is_clocked || !wanted.is_sample_given);
        let (start, interval, measure, origin) = match (increment, wanted.sample) {
            (Some(increment), _) => {
                let origin = if columns.is_clocked {
                    "the file's rate".into()
                } else {
                    format!("the setting `{}`", increment.key)
                };
                (settings.start(), increment.size, settings.increment_unit().map_or(Measure::Bare, Measure::In), origin)
            }
            (None, Some(sample)) if wanted.is_sample_given => (0.0, sample, Measure::Bare, "the given `sample`".into()),
            (None, Some(sample)) => (0.0, sample, Measure::Bare, "the model's `sample`".into()),
            (None, None) => return Err(self.no_time(&suspects)),
        };
        let unit = measure.unit().map_or(String::new(), |unit| format!(" {}", unit.symbol));
        let apart = format!("{}{unit} apart", short_number(interval));
        self.remarks.note(match counter {
            Some(counter) => format!("took {} as a count of samples {apart}", columns.describe(counter)),
            None => format!("with no time column, took the rows as {apart}"),
        });
        let is_disputed = |sample: &f64| (sample / interval - 1.0).abs() > SAME_INTERVAL && !wanted.is_map;
        if let Some(sample) = wanted.sample.filter(is_disputed).filter(|_| increment.is_some_and(|set| set.is_doubtful))
        {
            let message = format!(
                "the rows were taken as {apart}, by {origin}, but the model's `sample` is {}; give `.sample(DT)` to settle it",
                short_number(sample)
            );
            self.remarks.warn("time", message);
        }
        let agrees = |number: f64| {
            [number * interval, number / interval].iter().any(|ratio| (ratio - 1.0).abs() < SAME_INTERVAL)
        };
        let is_from_model = increment.is_none() && !wanted.is_sample_given && !wanted.is_map;
        if let Some((hint, _)) =
            settings.hints.first().filter(|_| is_from_model && !settings.hints.iter().any(|hint| agrees(hint.1)))
        {
            let message = format!(
                "the rows were taken as {apart}, by {origin}, but the setting `{}` may say otherwise; give `.sample(DT)` to settle it",
                excerpt(hint)
            );
            self.remarks.warn("time", message);
        }
        Ok(Timing { place: Place::Rows { start, interval, counter }, measure, label: None, origin, suspects })
    }

    fn no_time(&self, suspects: &[Suspect]) -> Error {
        let rising = suspects.iter().find(|suspect| self.columns.trend(suspect.column).never_falls());
        let help = match rising.map(|suspect| self.columns.label(suspect.column)) {
            Some(label) => format!(
                "column `{label}` rises: if it is the time, give `.time(\"{label}\")`; if not, give the time between \
                 rows with `.sample(DT)`"
            ),
            None => {
                "give the time between rows with `.sample(DT)`, or name the time column with `.time(COLUMN)`".into()
            }
        };
        Error::data("there is no time column").with_help(help)
    }
}
