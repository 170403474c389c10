//! Decides which column is the time, and which is each output and input.

use super::cell::Cell;
use super::heading::{Heading, TimeLikeness, folded, simplified};
use super::reading::Reading;
use super::remarks::Remarks;
use super::source::Columns;
use super::time::{Timing, find_time};
use super::unit::Measure;
use super::wanted::Wanted;
use crate::error::{Error, Result};
use crate::text::{counted, listing, suggest};

/// No more notes than this say that a state's column stood in for its output.
const MOST_STAND_INS_NOTED: usize = 3;

pub struct Binding {
    pub timing: Timing,
    pub channels: Vec<usize>,
    /// What each channel's heading says of its unit.
    pub measures: Vec<Measure>,
    /// A column that says which run each row belongs to.
    pub run_label: Option<usize>,
    /// The column that the user has said does so.
    pub by: Option<usize>,
}

impl Binding {
    pub fn new(reading: &Reading, wanted: &Wanted, columns: &Columns, remarks: &mut Remarks) -> Result<Binding> {
        let names = wanted.names();
        let mut channels = vec![None; names.len()];
        for (name, column) in &reading.columns {
            let unknown =
                || Error::option(format!("the model reads no `{name}` from the data")).with_help(suggest(name, &names));
            let channel = names.iter().position(|known| known == name).ok_or_else(unknown)?;
            channels[channel] = Some(columns.picked(column, remarks)?);
        }
        if !columns.headings.is_empty() {
            assign_by_name(wanted, columns, &mut channels, remarks)?;
        }

        let by = wanted.by.as_ref().map(|column| columns.picked(column, remarks)).transpose()?;
        let taken: Vec<usize> = channels.iter().flatten().copied().chain(by).collect();
        let timing = find_time(reading, wanted, columns, &taken, remarks);
        let spoken_for = [taken, timing.as_ref().map(Timing::columns).unwrap_or_default()].concat();
        let free: Vec<usize> = (0..columns.count).filter(|column| !spoken_for.contains(column)).collect();
        if columns.headings.is_empty() {
            assign_in_order(wanted, columns, free, &mut channels)?;
            remarks.note(describe_order(timing.as_ref().ok(), &names, &channels));
        } else if let [only @ None] = &mut channels[..] {
            *only = only_signal(wanted, columns, &free);
            let took =
                |column: usize| format!("took {}, the only signal, for `{}`", columns.describe(column), names[0]);
            remarks.notes.extend(only.map(took));
        }
        if let Some((name, _)) = names.iter().zip(&channels).find(|(_, column)| column.is_none()) {
            let offer = columns.offer(name);
            let help = format!("{}; pick one with `.column(\"{name}\", COLUMN)`", offer.trim_end_matches('?'));
            return Err(Error::data(format!("there is no column for `{name}`")).with_help(help));
        }

        let timing = timing?;
        if let [column] = timing.columns()[..]
            && columns.trend(column).always_falls()
        {
            let message = format!("the time in {} falls from each row to the next", columns.describe(column));
            let help = "sort the rows so that the earliest comes first, or pick another column with `.time(COLUMN)`";
            return Err(Error::data(message).with_help(help));
        }

        let channels: Vec<usize> = channels.into_iter().flatten().collect();
        let measure = |(column, name): (&usize, &&str)| {
            // A heading such as `k_ms` may be the model's own name, with no unit in it.
            let heading =
                columns.headings.get(*column).filter(|heading| heading.text != *name || !heading.others.is_empty());
            let unit =
                columns.cell_unit(*column).or_else(|| heading?.unit()).or_else(|| columns.settings.signal_unit.clone());
            unit.map_or(Measure::Bare, Measure::In)
        };
        let is_run_label = |column: &usize| columns.headings[*column].is_run_label() && !channels.contains(column);
        Ok(Binding {
            timing: timing.apart_from(&channels),
            measures: channels.iter().zip(&names).map(measure).collect(),
            run_label: (0..columns.headings.len()).find(is_run_label),
            by,
            channels,
        })
    }
}

fn assign_by_name(
    wanted: &Wanted,
    columns: &Columns,
    channels: &mut [Option<usize>],
    remarks: &mut Remarks,
) -> Result<()> {
    // An instrument's `X` axis is not the model's `x`.
    let signal_named = |name: &str| {
        let is_an_axis =
            |heading: &Heading| heading.time_likeness() == Some(TimeLikeness::Certain) || heading.is_in_samples();
        let is_signal = |column: &usize| {
            columns.headings[*column].text == name
                || !(is_an_axis(&columns.headings[*column]) && columns.trend(*column).never_falls())
        };
        columns.named(name).map(|column| column.filter(is_signal))
    };
    let mut stand_ins = Vec::new();
    for (channel, column) in wanted.channels.iter().zip(channels).filter(|(_, column)| column.is_none()) {
        *column = signal_named(&channel.name)?;
        if let (None, Some(state)) = (*column, &channel.state) {
            *column = signal_named(state)?;
            stand_ins.extend(column.map(|_| format!("took column `{state}` for the output `{}`", channel.name)));
        }
    }
    remarks.notes.extend(stand_ins.into_iter().take(MOST_STAND_INS_NOTED));
    Ok(())
}

/// The one column of numbers beside the time, unless it is named as something else in the model.
fn only_signal(wanted: &Wanted, columns: &Columns, free: &[usize]) -> Option<usize> {
    let is_signal = |column: &usize| {
        let is_counter = columns.headings.get(*column).is_some_and(|heading| heading.is_counter());
        columns.cells(*column).any(Cell::is_value) && !(is_counter && columns.trend(*column).counts_rows())
    };
    let [only] = free.iter().copied().filter(is_signal).take(2).collect::<Vec<_>>()[..] else { return None };
    let heading = columns.headings.get(only)?;
    let name = simplified(&heading.text);
    let is_another = wanted.variables.iter().any(|variable| folded(variable) == name);
    let is_a_time = heading.time_likeness().is_some() && columns.trend(only).never_falls();
    (!is_another && !is_a_time).then_some(only)
}

/// With no header: the outputs and then the inputs, or else the last columns of a simulation's own table.
fn assign_in_order(
    wanted: &Wanted,
    columns: &Columns,
    mut free: Vec<usize>,
    channels: &mut [Option<usize>],
) -> Result<()> {
    let needed = channels.iter().filter(|column| column.is_none()).count();
    let is_simulation = columns.count == wanted.simulated_columns && needed == channels.len();
    if free.len() > needed && !is_simulation {
        free.retain(|column| columns.is_numeric(*column));
    }
    if free.len() != needed && needed > 0 && !(is_simulation && free.len() > needed) {
        let names = wanted.names();
        let count = counted(columns.count, "column");
        let message = format!("there is no header, and {count} do not fit the time, {}", listing(&names));
        let help = format!("pick them by number, as in `.time(\"1\")` with `.column(\"{}\", \"2\")`", names[0]);
        return Err(Error::data(message).with_help(help));
    }
    for column in channels.iter_mut().rev().filter(|column| column.is_none()) {
        *column = free.pop();
    }
    Ok(())
}

fn describe_order(timing: Option<&Timing>, names: &[&str], channels: &[Option<usize>]) -> String {
    let times = timing.map(Timing::columns).unwrap_or_default().into_iter().map(|column| ("time", column));
    let roles = times.chain(names.iter().copied().zip(channels.iter().flatten().copied()));
    let roles: Vec<String> = roles.map(|(name, column)| format!("column {} as {name}", column + 1)).collect();
    format!("with no header, took {}", listing(&roles))
}
