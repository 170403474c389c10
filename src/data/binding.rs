//! Decides which column is the time, and which is each output and input.

use super::{Columns, Reading};
use crate::error::{Error, Result};
use crate::text::{counted, excerpt, listing, nearest, suggest};
use unicode_normalization::UnicodeNormalization;

/// An output or an input, and the state whose column may stand in for it.
pub struct Channel {
    pub name: String,
    pub state: Option<String>,
}

/// What a model needs from the data.
pub struct Wanted {
    /// The outputs, then the inputs.
    pub channels: Vec<Channel>,
    pub outputs: usize,
    /// The number of columns in a simulation's table, of which the channels are the last.
    pub simulated_columns: usize,
    /// The time between rows, for data with no time column.
    pub sample: Option<f64>,
}

pub enum Time {
    Column(usize),
    Every(f64),
}

pub struct Binding {
    pub time: Time,
    pub channels: Vec<usize>,
    pub notes: Vec<String>,
}

fn folded(name: &str) -> String {
    name.nfkc().filter(|letter| !letter.is_whitespace()).flat_map(char::to_lowercase).collect()
}

/// A name without its case, its spaces, or a unit in brackets. An index such as `[3]` is not a unit.
pub fn simplified(name: &str) -> String {
    let name = folded(name);
    match name.rfind(['(', '[']).filter(|at| *at > 0 && name.ends_with([')', ']'])) {
        Some(at) if name[at + 1..name.len() - 1].parse::<usize>().is_err() => name[..at].to_string(),
        _ => name,
    }
}

pub fn is_time_name(name: &str) -> bool {
    ["t", "time", "second", "seconds", "year", "timestamp", "datetime", "date"].contains(&simplified(name).as_str())
}

pub fn is_seconds(unit: &str) -> bool {
    ["s", "sec", "second", "seconds"].contains(&folded(unit).trim_matches(['(', ')', '[', ']']))
}

impl Columns {
    /// The column of this name; or else the same but for case and spaces; or else but for a unit too.
    fn named(&self, name: &str) -> Result<Option<usize>> {
        let forms: [fn(&str) -> String; 3] = [|name| name.nfc().collect(), folded, simplified];
        for (level, form) in forms.into_iter().enumerate() {
            let sought = form(name);
            let matches = |column: &usize| {
                if level == 0 && name.is_ascii() {
                    self.names[*column] == name
                } else {
                    form(&self.names[*column]) == sought
                }
            };
            match (0..self.names.len()).filter(matches).collect::<Vec<_>>()[..] {
                [] => {}
                [only] => return Ok(Some(only)),
                [first, second, ..] => {
                    let message = format!("columns {} and {} could both be `{name}`", first + 1, second + 1);
                    return Err(Error::data(message)
                        .with_help(format!("pick one by its number, as in `.column(\"{name}\", \"{}\")`", first + 1)));
                }
            }
        }
        Ok(None)
    }

    /// The column that the user picked, by its header or its number.
    fn picked(&self, column: &str) -> Result<usize> {
        let count = self.count.max(self.names.len());
        let by_number =
            column.trim().parse::<usize>().ok().filter(|number| (1..=count).contains(number)).map(|number| number - 1);
        let missing = || Error::data(format!("there is no column `{column}`")).with_help(self.offer(column));
        self.named(column)?.or(by_number).ok_or_else(missing)
    }

    fn offer(&self, sought: &str) -> String {
        let names: Vec<String> = self.names.iter().map(|name| format!("`{}`", excerpt(name))).collect();
        match nearest(sought, self.names.iter().map(String::as_str)) {
            Some(near) => format!("did you mean `{near}`?"),
            None if names.is_empty() => {
                format!("the file has no header, and {}, numbered from 1", counted(self.count, "column"))
            }
            None => format!("the columns are {}", listing(&names)),
        }
    }
}

impl Binding {
    pub fn new(reading: &Reading, wanted: &Wanted, columns: &Columns) -> Result<Binding> {
        let names: Vec<&str> = wanted.channels.iter().map(|channel| channel.name.as_str()).collect();
        let mut channels = vec![None; names.len()];
        for (name, column) in &reading.columns {
            let unknown =
                || Error::option(format!("the model reads no `{name}` from the data")).with_help(suggest(name, &names));
            channels[names.iter().position(|known| known == name).ok_or_else(unknown)?] = Some(columns.picked(column)?);
        }
        let mut time = reading.time.as_deref().map(|column| columns.picked(column)).transpose()?;
        let mut notes = Vec::new();
        if columns.names.is_empty() {
            assign_in_order(wanted, columns, &mut time, &mut channels)?;
            let described = time
                .map(|column| ("time", column))
                .into_iter()
                .chain(names.iter().copied().zip(channels.iter().flatten().copied()));
            let described: Vec<String> =
                described.map(|(name, column)| format!("column {} as {name}", column + 1)).collect();
            notes.push(format!("with no header, took {}", listing(&described)));
        }
        for (channel, column) in wanted.channels.iter().zip(&mut channels).filter(|(_, column)| column.is_none()) {
            *column = columns.named(&channel.name)?;
            if let (None, Some(state)) = (*column, &channel.state) {
                *column = columns.named(state)?;
                notes.extend(
                    column
                        .filter(|_| notes.len() < 3)
                        .map(|_| format!("took column `{state}` for the output `{}`", channel.name)),
                );
            }
        }
        if let Some(name) = names.iter().zip(&channels).find(|(_, column)| column.is_none()).map(|(name, _)| name) {
            let help =
                format!("{}; pick one with `.column(\"{name}\", COLUMN)`", columns.offer(name).trim_end_matches('?'));
            return Err(Error::data(format!("there is no column for `{name}`")).with_help(help));
        }
        let channels: Vec<usize> = channels.into_iter().flatten().collect();
        // `T` is more often a temperature than a time, so it is the last to be tried.
        let candidates = (0..columns.names.len())
            .filter(|column| !channels.contains(column) && is_time_name(&columns.names[*column]));
        let by_name = candidates.min_by_key(|column| {
            let name = &columns.names[*column];
            (
                simplified(name) == "t" && name.starts_with('T'),
                ["timestamp", "datetime", "date", "year"].contains(&&*simplified(name)),
            )
        });
        let time = match (time.or(by_name).or(columns.in_seconds), columns.interval.or(wanted.sample)) {
            (Some(column), _) => Time::Column(column),
            (None, Some(interval)) => {
                notes.push(format!(
                    "with no time column, took the rows as {} apart",
                    crate::graph::short_number(interval)
                ));
                Time::Every(interval)
            }
            (None, None) => {
                let help =
                    "give the time between rows with `.sample(DT)`, or name the time column with `.time(COLUMN)`";
                return Err(Error::data("there is no time column").with_help(help));
            }
        };
        Ok(Binding { time, channels, notes })
    }
}

/// With no header: the time, then the outputs, then the inputs; or the same with no time; or a simulation's own table.
fn assign_in_order(
    wanted: &Wanted,
    columns: &Columns,
    time: &mut Option<usize>,
    channels: &mut [Option<usize>],
) -> Result<()> {
    let mut free: Vec<usize> =
        (0..columns.count).filter(|column| *time != Some(*column) && !channels.contains(&Some(*column))).collect();
    let needed = channels.iter().filter(|column| column.is_none()).count();
    let is_simulation = columns.count == wanted.simulated_columns && needed == channels.len();
    if time.is_none()
        && columns.interval.is_none()
        && free.first() == Some(&0)
        && (free.len() == needed + 1 || is_simulation)
    {
        *time = Some(free.remove(0));
    }
    if free.len() != needed && needed > 0 && !(is_simulation && free.len() > needed) {
        let names: Vec<&str> = wanted.channels.iter().map(|channel| channel.name.as_str()).collect();
        let message = format!(
            "there is no header, and {} do not fit the time, {}",
            counted(columns.count, "column"),
            listing(&names)
        );
        return Err(Error::data(message)
            .with_help(format!("pick them by number, as in `.time(\"1\")` with `.column(\"{}\", \"2\")`", names[0])));
    }
    channels.iter_mut().rev().filter(|column| column.is_none()).for_each(|column| *column = free.pop());
    Ok(())
}
