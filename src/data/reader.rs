//! Reads samples from any source, one at a time or all at once.

use super::binding::Binding;
use super::format::{self, Column};
use super::groups::Groups;
use super::reading::Reading;
use super::recording::{Recording, TimeAxis};
use super::remarks::Remarks;
use super::source::{Lead, Opened, Source};
use super::time::{Clock, Runs, is_restart, settle_spacing};
use super::unit::Measure;
use super::wanted::Wanted;
use crate::error::{Error, ErrorKind, Result};
use crate::text::counted;
use std::io::Read;

pub struct Reader<'a> {
    source: Box<dyn Source + 'a>,
    clock: Clock,
    axis: TimeAxis,
    /// What is known of the units of the time, and then of each channel.
    pub measures: Vec<Measure>,
    /// Each channel's name, its column and its value in the last row.
    names: Vec<String>,
    columns: Vec<usize>,
    values: Vec<f64>,
    outputs: usize,
    is_live: bool,
    /// The row that the source is at, and the first and last that are wanted.
    row: usize,
    rows: (usize, usize),
    /// The time of the first row that was kept.
    first_time: Option<f64>,
    empty_rows: usize,
    /// The runs that show in something other than the time, and what first showed them.
    runs: Runs,
    sign_of_runs: Option<String>,
    run_label: Option<RunLabel>,
    /// If the rows are of several experiments, which each is of.
    groups: Option<Groups>,
    remarks: Remarks,
}

/// A column that says which run a row is of.
struct RunLabel {
    column: usize,
    described: String,
    last: Option<String>,
}

impl<'a> Reader<'a> {
    /// With `is_live`, it never waits for more bytes than it must.
    pub fn open(reading: &Reading, wanted: &Wanted, input: impl Read + 'a, is_live: bool) -> Result<Reader<'a>> {
        Reader::new(reading, wanted, format::open(reading, wanted, Box::new(input), is_live)?, is_live)
    }

    pub fn of_table(reading: &Reading, wanted: &Wanted, table: &[(&str, Column<'a>)]) -> Result<Reader<'a>> {
        Reader::new(reading, wanted, format::of_table(table)?, false)
    }

    fn new(reading: &Reading, wanted: &Wanted, opened: Opened<'a>, is_live: bool) -> Result<Reader<'a>> {
        let Opened { mut source, mut columns } = opened;
        let mut remarks = Remarks { notes: std::mem::take(&mut columns.notes), warnings: Vec::new() };
        let Binding { timing, channels, measures, run_label, by } =
            Binding::new(reading, wanted, &columns, &mut remarks)?;
        let axis = TimeAxis { column: timing.label.clone(), origin: timing.origin.clone(), ..TimeAxis::default() };
        let measures = [vec![timing.measure.clone()], measures].concat();
        let clock = Clock::new(timing, reading.given_time_format()?, is_live);
        if clock.counts_rows() {
            source.keep_empty_rows();
        }
        Ok(Reader {
            source,
            clock,
            axis,
            measures,
            names: wanted.names().into_iter().map(String::from).collect(),
            values: vec![f64::NAN; channels.len()],
            columns: channels,
            outputs: wanted.outputs,
            is_live,
            row: 0,
            rows: reading.row_range()?,
            first_time: None,
            empty_rows: 0,
            runs: Runs::default(),
            sign_of_runs: None,
            run_label: run_label.map(|column| RunLabel { column, described: columns.describe(column), last: None }),
            groups: by.map(Groups::new),
            remarks,
        })
    }

    pub fn empty_recording(&self) -> Recording {
        Recording { axis: self.axis.clone(), ..Recording::empty(self.outputs, self.names.len() - self.outputs) }
    }

    /// Whether another row can be had without waiting for it.
    pub fn is_ready(&self) -> bool {
        self.source.is_ready()
    }

    /// Appends the next kept row. `false` is the end.
    #[inline]
    pub fn append(&mut self, recording: &mut Recording) -> Result<bool> {
        while let Some(lead) = self.advance()? {
            let time = self.clock.read(&*self.source);
            if self.row < self.rows.0 {
                continue;
            }
            let time =
                match (time.and_then(|time| self.source.read(&self.columns, &mut self.values).map(|()| time)), &lead) {
                    // What follows a footer need not be a row at all.
                    (Err(_), Lead::Text(cause)) if self.first_time.is_some() => {
                        return Err(Error::data(cause).with_help(self.help_with_text()));
                    }
                    (time, _) => time?,
                };
            if time.is_nan() && self.values.iter().all(|value| value.is_nan()) {
                self.empty_rows += 1;
                continue;
            }
            let goes_on = self.first_time.is_some() && matches!(lead, Lead::Row) && time >= self.clock.earlier;
            if let Some(groups) = &mut self.groups {
                groups.note(self.source.text(groups.column), time, || self.source.position())?;
                self.first_time.get_or_insert(time);
            } else if !goes_on || self.run_label.is_some() || self.clock.has_restarted() || time.is_infinite() {
                self.examine(lead, time)?;
            }
            let (outputs, inputs) = self.values.split_at(self.outputs);
            recording.number_row(recording.len(), self.row);
            return recording.try_push(time, outputs, inputs).map(|()| true);
        }
        Ok(false)
    }

    #[inline]
    fn advance(&mut self) -> Result<Option<Lead>> {
        let lead = if self.row < self.rows.1 { self.source.advance()? } else { None };
        self.row += usize::from(lead.is_some());
        Ok(lead)
    }

    /// Looks at a row that may not follow on from the one before.
    #[cold]
    fn examine(&mut self, lead: Lead, time: f64) -> Result<()> {
        if !time.is_finite() && (self.first_time.is_none() || !matches!(lead, Lead::Text(_))) {
            let message = format!("{}: the time is missing", self.source.position());
            return Err(Error::data(message).with_help("give every row a time, or remove the row"));
        }
        let label = self.run_label.as_mut().and_then(|label| {
            let text = Some(self.source.text(label.column)).filter(|text| !text.is_empty())?;
            (label.last.replace(text.clone())? != text).then(|| format!("{} changes", label.described))
        });
        let Some(first_time) = self.first_time else {
            self.first_time = Some(time);
            self.runs.begin(self.row);
            return Ok(());
        };

        let earlier = self.clock.earlier;
        let sign = match lead {
            Lead::Text(cause) => {
                let is_new_run = self.clock.counts_rows() || is_restart(first_time, earlier, time);
                return Err(self.refuse_runs(cause, &self.help_with_text(), is_new_run, time));
            }
            _ if time < earlier => {
                let cause = format!("{}: time runs backwards, from {earlier} to {time}", self.source.position());
                let help =
                    "sort the rows by time, keep some with `.rows(A, B)`, or pick another column with `.time(COLUMN)`";
                return Err(self.refuse_runs(cause, help, is_restart(first_time, earlier, time), time));
            }
            Lead::Header if self.clock.counts_rows() => Some("the header comes again".into()),
            _ if self.clock.has_restarted() => Some("the count of samples begins again".into()),
            _ => label,
        };
        if let Some(sign) = sign {
            self.runs.begin(self.row);
            self.sign_of_runs.get_or_insert_with(|| format!("{sign} at {}", self.source.position()));
        }
        Ok(())
    }

    fn help_with_text(&self) -> String {
        let above = format!("`.rows({}, {})`", self.rows.0, self.row - 1);
        format!(
            "remove the line, begin it with `#`, or keep the rows above it with {above}; write NaN for a missing value"
        )
    }

    /// Reads on to the end, to say where each run is. `help` is for when they turn out not to be runs.
    fn refuse_runs(&mut self, cause: String, help: &str, is_new_run: bool, mut run_start: f64) -> Error {
        if !is_new_run || self.is_live {
            return Error::data(cause).with_help(help);
        }
        self.runs.begin(self.row);
        while let Ok(Some(lead)) = self.advance() {
            let time = self.clock.read(&*self.source).unwrap_or(f64::NAN);
            if matches!(lead, Lead::Text(_)) || is_restart(run_start, self.clock.earlier, time) {
                self.runs.begin(self.row);
                run_start = time;
            }
        }
        let runs = self.runs.counted();
        match self.runs.choice(self.row) {
            Some(choice) if self.clock.counts_rows() => {
                Error::data(cause).with_help(format!("if the file holds {runs}, {choice}; if not, {help}"))
            }
            Some(choice) => Error::data(format!("{cause}, so the file holds {runs}")).with_help(choice),
            None => Error::data(cause).with_help(help),
        }
    }

    /// Completes a recording whose last rows have been appended, and adds the remarks to it.
    pub fn finish(mut self, recording: &mut Recording) -> Result<()> {
        if self.first_time.is_none() {
            return Err(Error::data(match self.row {
                count if count == 0 || count >= self.rows.0 => "there are no rows".into(),
                count => format!("there is no row {}: the data have {}", self.rows.0, counted(count, "row")),
            }));
        }
        recording.axis = self.axis;
        recording.remarks = self.remarks;
        self.clock.finish(recording)?;
        let remarks = &mut recording.remarks;
        if self.row < self.rows.1 && self.rows.1 < usize::MAX {
            remarks.note(format!("the data end at row {}", self.row));
        }
        remarks.notes.extend(self.source.notes());
        if self.empty_rows > 0 {
            remarks.note(format!("passed over {} with no time and no values", counted(self.empty_rows, "row")));
        }
        if let Some(sign) = self.sign_of_runs {
            let choice = self.runs.choice(self.row).unwrap_or("save each in a file of its own".into());
            let runs = self.runs.counted();
            remarks.warn("runs", format!("{sign}, so the file may hold {runs}, which were taken as one; {choice}"));
        }
        Ok(())
    }

    /// The one recording or, with a column that labels the rows, one for each label.
    pub fn read_all(mut self) -> Result<Vec<Recording>> {
        let mut whole = self.empty_recording();
        while self.append(&mut whole)? {}
        let names = std::mem::take(&mut self.names);
        let groups = self.groups.take();
        let counts_rows = self.clock.counts_rows();
        let is_by_the_clock = matches!(self.measures[0], Measure::Stamps { .. });
        self.finish(&mut whole)?;
        let mut recordings = match groups {
            Some(groups) => groups.split(whole, counts_rows, is_by_the_clock)?,
            None => vec![whole],
        };
        for recording in &mut recordings {
            if !counts_rows {
                settle_spacing(recording);
            }
            complete(recording, &names).map_err(|error| error.in_experiment(recording))?;
        }
        Ok(recordings)
    }
}

/// Fills in the inputs, and refuses a recording with nothing in it. `names` are those of the channels.
fn complete(recording: &mut Recording, names: &[String]) -> Result<()> {
    let outputs = recording.output_count;
    let mut is_empty = |channel: &usize| match channel.checked_sub(outputs) {
        Some(input) => !recording.fill_input(input),
        None => outputs == 1 && recording.channel(*channel).all(f64::is_nan),
    };
    if let Some(channel) = (0..names.len()).find(&mut is_empty) {
        let message = format!("the column for `{}` has no values", names[channel]);
        return Err(Error::data(message).with_help("pick another with `.column(..)`"));
    }
    if recording.len() > 1 && recording.times.first() == recording.times.last() && recording.name.is_none() {
        return Err(Error::data("every row has the same time").with_help("pick the time with `.time(COLUMN)`"));
    }
    Ok(())
}

impl Error {
    /// Puts an experiment's name before an error in it, if it has one.
    pub(crate) fn in_experiment(self, recording: &Recording) -> Error {
        recording.name.iter().fold(self, |error, name| error.prefixed(&format!("experiment `{name}`: ")))
    }

    /// Puts the file's name before an error in its contents.
    pub(crate) fn in_file(self, path: &std::path::Path) -> Error {
        if self.kind() == ErrorKind::Option { self } else { self.prefixed(&format!("{}: ", path.display())) }
    }
}
