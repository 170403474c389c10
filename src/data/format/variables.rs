//! Sets named arrays side by side as columns, for `.npy`, `.npz` and `.mat` files.

use super::array::{Block, of_blocks};
use crate::data::heading::{Heading, TimeLikeness, folded, unqualified};
use crate::data::settings::Settings;
use crate::data::source::Opened;
use crate::error::{Error, Result};
use crate::text::{excerpt, listing};
use std::collections::BTreeMap;

/// An array with more columns than this is not a table of samples.
const MOST_COLUMNS: usize = 1_000_000;
/// An array that is this many times wider than it is long has a row for each signal.
const FEW_ROWS: usize = 10;

/// What the reader is looking for.
pub struct Sought {
    /// The columns that the user picked by name, and then the model's own names.
    pub names: Vec<String>,
    pub channels: usize,
    pub simulated_columns: usize,
}

pub struct Variable {
    /// Empty if it has none.
    pub name: String,
    pub contents: Contents,
}

pub enum Contents {
    Matrix {
        values: Vec<f64>,
        shape: [usize; 2],
        is_by_column: bool,
    },
    /// Dates, times or durations, as a text file would hold them.
    Text(Vec<String>),
    /// What it is, in words.
    Unread(String),
}

impl Contents {
    /// Axes of length 1 are dropped.
    pub fn of(values: Vec<f64>, axes: &[usize], is_by_column: bool) -> Contents {
        let long: Vec<usize> = axes.iter().copied().filter(|length| *length != 1).collect();
        let shape = match (axes, &long[..]) {
            ([rows, columns], _) | (_, [rows, columns]) => [*rows, *columns],
            (_, [] | [_]) => [values.len(), 1],
            _ => return Contents::Unread(format!("an array of shape {axes:?}")),
        };
        Contents::Matrix { values, shape, is_by_column }
    }
}

impl Variable {
    fn shape(&self) -> Option<[usize; 2]> {
        match &self.contents {
            Contents::Matrix { shape, .. } => Some(*shape).filter(|shape| !shape.contains(&0)),
            Contents::Text(cells) => Some([cells.len(), 1]).filter(|_| !cells.is_empty()),
            Contents::Unread(_) => None,
        }
    }

    /// The number of samples. They run down the columns, unless the array is wide and its first row is the one that
    /// rises, or it has only as few rows as there might be signals.
    fn length(&self, sought: &Sought) -> Option<usize> {
        let [rows, columns] = self.shape()?;
        let Contents::Matrix { values, is_by_column, .. } = &self.contents else { return Some(rows) };
        let strides = if *is_by_column { [1, rows] } else { [columns, 1] };
        let rises = |count: usize, stride: usize| values.iter().step_by(stride).take(count).is_sorted();
        let is_timed_across = rows > 1 && rises(columns, strides[1]) && !rises(rows, strides[0]);
        let is_a_table = columns <= sought.channels + 1 || columns == sought.simulated_columns;
        let has_few_rows = rows <= sought.simulated_columns || rows * FEW_ROWS <= columns;
        let is_across = is_timed_across || (has_few_rows && !is_a_table) || (rows == 1 && !self.is_unnamed());
        Some(if columns > rows && is_across { columns } else { rows })
    }

    fn is_vector(&self) -> bool {
        self.shape().is_some_and(|shape| shape.contains(&1))
    }

    /// NumPy calls arrays that were given no name `arr_0` and so on.
    fn is_unnamed(&self) -> bool {
        self.name.is_empty() || self.name.strip_prefix("arr_").is_some_and(|rest| rest.parse::<usize>().is_ok())
    }

    /// How early it comes among the names that are sought.
    fn rank(&self, sought: &Sought) -> Option<usize> {
        let own = [folded(&self.name), folded(unqualified(&self.name))];
        sought.names.iter().position(|name| own.contains(&folded(name.split('[').next().unwrap_or(name))))
    }

    fn is_time(&self) -> bool {
        Heading::new(&self.name).time_likeness().is_some_and(|likeness| likeness <= TimeLikeness::Usual)
    }
}

/// The columns are the arrays that are as long as the one that is sought, or else as most are. Single numbers are settings.
pub fn arrange<'a>(variables: Vec<Variable>, sought: &Sought) -> Result<Opened<'a>> {
    let rows = row_count(&variables, sought)?;
    let mut settings = Settings::default();
    let mut kept = Vec::new();
    let mut passed_over = Vec::new();
    for variable in variables {
        match (&variable.contents, variable.shape()) {
            (_, Some(shape)) if shape.contains(&rows) && shape[0] * shape[1] / rows <= MOST_COLUMNS => {
                kept.push(variable)
            }
            (Contents::Matrix { values, .. }, Some([1, 1])) => {
                settings.take(unqualified(&variable.name), &format!("{:e}", values[0]));
            }
            _ => passed_over.push(variable),
        }
    }
    let has_time = kept.iter().any(Variable::is_time);
    if let Some(time) =
        passed_over.iter().find(|variable| variable.is_time() && !has_time && variable.shape().is_some())
    {
        let message = format!(
            "`{}` has {} values, but the signal has {rows}",
            excerpt(&time.name),
            time.length(sought).unwrap_or(0)
        );
        return Err(Error::data(message).with_help("save one time for each sample"));
    }

    // One array alone is a file with no header, unless its columns are sought by its name.
    let is_indexed = sought.names.iter().any(|name| name.contains('['));
    let is_sought = |variable: &Variable| variable.rank(sought).is_some() && is_indexed;
    let has_names = (kept.len() > 1 || kept.iter().any(is_sought) || kept.iter().all(Variable::is_vector))
        && !kept.iter().all(Variable::is_unnamed);
    let mut notes = Vec::new();
    let mut headings = Vec::new();
    let mut blocks = Vec::new();
    for Variable { name, contents } in kept {
        let (block, columns) = match contents {
            Contents::Matrix { values, shape, is_by_column } => {
                let mut strides = if is_by_column { [1, shape[0]] } else { [shape[1], 1] };
                let columns = values.len() / rows;
                if shape[0] != rows {
                    strides.reverse();
                    notes.extend(
                        (columns > 1)
                            .then(|| format!("took each row of the {} by {} array as a column", shape[0], shape[1])),
                    );
                }
                (Block::Numbers { values: values.into(), columns, strides }, columns)
            }
            Contents::Text(cells) => (Block::Text(cells.into()), 1),
            Contents::Unread(_) => continue,
        };
        let heading =
            |place: usize| Heading::new(&if columns == 1 { name.clone() } else { format!("{name}[{place}]") });
        headings.extend((1..=columns).filter(|_| has_names).map(heading));
        blocks.push(block);
    }
    if !passed_over.is_empty() {
        let names: Vec<String> = passed_over.iter().map(|variable| format!("`{}`", excerpt(&variable.name))).collect();
        notes.push(format!("passed over {}, as not being {rows} numbers long", listing(&names)));
    }
    let mut opened = of_blocks(blocks, rows, headings);
    opened.columns.settings = settings;
    opened.columns.notes = notes;
    Ok(opened)
}

fn row_count(variables: &[Variable], sought: &Sought) -> Result<usize> {
    let is_series =
        |variable: &&Variable| variable.length(sought).is_some_and(|length| length > 1 || variables.len() == 1);
    let series = || variables.iter().filter(is_series);
    let has_time = series().any(Variable::is_time);
    let is_needed = |variable: &Variable| {
        series().next().is_none()
            || (variable.is_time() && !has_time)
            || variable
                .rank(sought)
                .is_some_and(|rank| series().all(|other| other.rank(sought).is_none_or(|other| other > rank)))
    };
    for variable in variables.iter().filter(|variable| is_needed(variable)) {
        if let Contents::Unread(kind) = &variable.contents {
            let subject = if variable.name.is_empty() {
                "the file holds".into()
            } else {
                format!("`{}` is", excerpt(&variable.name))
            };
            let help = "save plain real numbers: a vector for each column, or one matrix with a row for each sample";
            return Err(Error::data(format!("{subject} {kind}, which is not read")).with_help(help));
        }
    }

    let mut sizes = BTreeMap::new();
    for variable in series() {
        *sizes.entry(variable.length(sought)).or_insert(0) +=
            variable.shape().map_or(0, |[rows, columns]| rows * columns);
    }
    let named =
        series().filter(|variable| variable.rank(sought).is_some()).min_by_key(|variable| variable.rank(sought));
    // A matrix of few samples and many signals is told by the length of the time beside it.
    let fits = |time: &usize| named.and_then(Variable::shape).is_none_or(|shape| shape.contains(time));
    let by_time = series().filter(|variable| variable.is_time()).filter_map(|time| time.length(sought)).find(fits);
    let commonest = sizes.into_iter().max_by_key(|(_, size)| *size).and_then(|(length, _)| length);
    let rows = by_time.or(named.and_then(|variable| variable.length(sought))).or(commonest);
    rows.ok_or_else(|| Error::data("there are no rows").with_help("save a vector of numbers for each column"))
}
