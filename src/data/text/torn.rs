//! A serial log begins and ends wherever the capture did, so its first and last lines may be parts of rows.

use super::cells::Cells;
use super::shape::Shape;
use crate::data::cell::Cell;
use crate::statistics::median;

/// It takes this many rows to show how a number is always written.
pub const FEWEST_ROWS: usize = 20;
/// A first time is out of step if the gap after it is this many times the longest of the next few.
const OUT_OF_STEP: f64 = 10.0;
const NEXT_FEW: usize = 8;

/// The length of what follows the decimal mark.
fn decimals(cell: &[u8]) -> Option<usize> {
    cell.iter().rev().position(|byte| matches!(byte, b'.' | b','))
}

/// What all the whole rows have in common.
pub struct Pattern {
    pub cells: usize,
    /// Those of the first cell and of the last, if they never vary.
    decimals: [Option<usize>; 2],
    /// The fewest bytes in a last cell.
    shortest: usize,
    rows: usize,
}

impl Pattern {
    /// From the first lines, but for the two at their ends.
    pub fn of(shape: &Shape) -> Pattern {
        let mut cells = Cells::new(shape.dialect.separator);
        let mut forms = Vec::new();
        let rows: Vec<usize> = (shape.first_row..shape.lines.len()).filter(|line| shape.is_row(*line)).collect();
        let inner = if rows.len() > 2 { &rows[1..rows.len() - 1] } else { &rows[..1] };
        for line in inner.iter().map(|line| &shape.lines[*line]) {
            cells.split(line);
            let count = cells.ranges.len();
            forms.push((count, [0, count.saturating_sub(1)].map(|index| decimals(cells.get(line, index)))));
        }
        let fixed = |end: usize| {
            forms[0].1[end]
                .filter(|first| forms.len() >= FEWEST_ROWS && forms.iter().all(|form| form.1[end] == Some(*first)))
        };
        let cells = forms.iter().map(|form| form.0).min().unwrap_or(0);
        Pattern { cells, decimals: [0, 1].map(fixed), shortest: usize::MAX, rows: 0 }
    }

    /// Takes note of a whole row.
    #[inline]
    pub fn learn(&mut self, cells: &Cells) {
        self.shortest = self.shortest.min(cells.ranges.last().map_or(0, |range| range.len()));
        self.rows += 1;
    }

    pub fn is_established(&self) -> bool {
        self.rows >= FEWEST_ROWS
    }

    /// Whether a line that has no ending stops short of a whole row.
    pub fn is_torn_at_end(&self, line: &[u8], cells: &Cells) -> bool {
        let Some(range) = cells.ranges.last().filter(|_| self.rows > 0) else { return false };
        let last = cells.get(line, cells.ranges.len() - 1);
        let is_cut = range.len() < self.shortest || self.decimals[1].is_some_and(|usual| decimals(last) < Some(usual));
        cells.ranges.len() < self.cells || (self.is_established() && is_cut)
    }

    /// Whether a file that begins with a row begins with only the end of one.
    pub fn is_torn_at_start(&self, shape: &Shape) -> bool {
        let is_bare = shape.lines[..shape.first_row].iter().all(Vec::is_empty);
        let [first, second, _, ..] = &shape.lines[shape.first_row..] else { return false };
        let ends = |line: &[u8]| {
            let mut cells = Cells::new(shape.dialect.separator);
            cells.split(line);
            let count = cells.ranges.len();
            ([0, count.saturating_sub(1)].map(|index| cells.get(line, index).to_vec()), count)
        };
        let ([cell, last_cell], count) = ends(first);
        let ([next, _], _) = ends(second);
        if !is_bare || count < self.cells {
            return is_bare;
        }
        let is_of_another_hand = count > 1 && self.decimals[1].is_some_and(|usual| decimals(&last_cell) != Some(usual));
        let kinds = shape.kinds[shape.first_row..].iter().map(|cells| cells.first().copied().unwrap_or(Cell::Missing));
        let kinds: Vec<Cell> = kinds.take(NEXT_FEW + 2).collect();
        let Some(later) = kinds[1..].iter().map(|cell| cell.size()).collect::<Option<Vec<f64>>>() else { return false };
        if cell.len() >= next.len() || (is_of_another_hand && kinds[0] == Cell::Number(0.0)) {
            return false;
        }
        let steps = || later.windows(2).map(|pair| pair[1] - pair[0]);
        let rises = steps().all(|step| step >= 0.0) && steps().any(|step| step > 0.0) && later.len() > NEXT_FEW;
        let is_same_kind = kinds[0].stamp().map(|stamp| stamp.form) == kinds[1].stamp().map(|stamp| stamp.form);
        match kinds[0].size().filter(|_| is_same_kind) {
            None => rises,
            // A true first row is often at 0, so that is torn only if the row before the next would end in 0.
            Some(0.0) => {
                rises && later[0] > OUT_OF_STEP * median(steps()) && self.ends_in(later[0] - median(steps()), &cell)
            }
            Some(time) if rises => !(0.0..=OUT_OF_STEP * steps().fold(0.0, f64::max)).contains(&(later[0] - time)),
            Some(_) => {
                self.decimals[0].is_some()
                    && (decimals(&cell).is_none() || !cell[0].is_ascii_digit() && cell[0] != b'-')
            }
        }
    }

    fn ends_in(&self, time: f64, ending: &[u8]) -> bool {
        format!("{time:.*}", self.decimals[0].unwrap_or(0)).as_bytes().ends_with(ending)
    }
}
