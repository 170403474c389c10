//! P ← F P Fᵀ for a large symmetric P, where F is a long program that changes few rows.
//!
//! The program is first run backward, which gives each changed row of F as a short list of weights. Then only those rows
//! of P are worked on, and are copied into their columns, so nothing is transposed.

use super::rows::{RowProgram, Rows};

/// The rows of F that one backward run gives.
const LANES: usize = 4;

/// Working space.
#[derive(Default)]
pub struct Congruence {
    /// The rows of P that the program writes, and those that it reads or writes.
    changed: Vec<usize>,
    touched: Vec<usize>,
    marks: Vec<Mark>,
    /// For each row, its weight in some of the changed ones. They are all 0 between calls.
    adjoints: Vec<[f64; LANES]>,
    /// F's changed rows, each as a combination into a row after P.
    direct: RowProgram,
    block: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Untouched,
    Read,
    Changed,
}

impl Congruence {
    /// P is the square matrix in the first rows. There must be as many more as the program changes.
    pub fn apply(&mut self, program: &RowProgram, rows: &mut Rows) {
        let size = rows.width();
        self.marks.resize(size, Mark::Untouched);
        self.adjoints.resize(rows.count(), [0.0; LANES]);
        self.find_rows(program);
        self.collapse(program, size);

        let Congruence { changed, direct, block, .. } = self;
        rows.combine(&direct.combinations, &direct.terms);
        block.clear();
        for place in 0..changed.len() {
            let row = rows.row(size + place);
            let entries = direct.combinations[..=place].iter().map(|combination| {
                direct.terms[combination.terms.clone()]
                    .iter()
                    .map(|(weight, column)| weight * row[*column])
                    .sum::<f64>()
            });
            block.extend(entries);
        }
        for (place, row) in changed.iter().enumerate() {
            rows.combine_into(*row, &[(1.0, size + place)]);
            for (other, column) in changed.iter().enumerate() {
                let later = place.max(other);
                rows.row_mut(*row)[*column] = block[later * (later + 1) / 2 + place.min(other)];
            }
        }
        changed.iter().for_each(|row| rows.mirror(*row));
    }

    fn find_rows(&mut self, program: &RowProgram) {
        self.changed.clear();
        self.touched.clear();
        for combination in &program.combinations {
            if let Some(mark) = self.marks.get_mut(combination.target).filter(|mark| **mark == Mark::Untouched) {
                *mark = Mark::Changed;
                self.changed.push(combination.target);
            }
        }
        self.touched.extend(&self.changed);
        for (_, row) in &program.terms {
            if let Some(mark) = self.marks.get_mut(*row).filter(|mark| **mark == Mark::Untouched) {
                *mark = Mark::Read;
                self.touched.push(*row);
            }
        }
        self.touched.iter().for_each(|row| self.marks[*row] = Mark::Untouched);
    }

    fn collapse(&mut self, program: &RowProgram, size: usize) {
        let Congruence { changed, touched, adjoints, direct, .. } = self;
        direct.clear();
        for rows in changed.chunks(LANES) {
            rows.iter().enumerate().for_each(|(lane, row)| adjoints[*row][lane] = 1.0);
            for combination in program.combinations.iter().rev() {
                let adjoint = std::mem::take(&mut adjoints[combination.target]);
                if adjoint != [0.0; LANES] {
                    for (weight, row) in &program.terms[combination.terms.clone()] {
                        adjoints[*row] = std::array::from_fn(|lane| adjoints[*row][lane] + weight * adjoint[lane]);
                    }
                }
            }
            for (lane, _) in rows.iter().enumerate() {
                let terms = touched.iter().map(|row| (adjoints[*row][lane], *row));
                direct.push(size + direct.combinations.len(), terms.filter(|(weight, _)| *weight != 0.0));
            }
            touched.iter().for_each(|row| adjoints[*row] = [0.0; LANES]);
        }
    }
}
