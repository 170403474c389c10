//! Gaussian elimination with partial pivoting, for the small systems that an implicit step solves many times over.
//!
//! Those are mostly zeros, so a row with nothing to eliminate is skipped. Nothing is allocated after the start.

use super::simd::dispatched;
use nalgebra::ComplexField;

/// A square matrix, row by row, with any right-hand sides as more columns. It is factored in place.
#[derive(Clone)]
pub struct Elimination<T> {
    size: usize,
    width: usize,
    /// Once factored: L below the diagonal, the reciprocals of the pivots on it, and U above.
    entries: Vec<T>,
    /// The row that each was exchanged with.
    pivots: Vec<usize>,
}

impl<T: ComplexField<RealField = f64> + Copy> Elimination<T> {
    pub fn new(size: usize, right_sides: usize) -> Self {
        let width = size + right_sides;
        Elimination { size, width, entries: vec![T::zero(); size * width], pivots: vec![0; size] }
    }

    pub fn clear(&mut self) {
        self.entries.fill(T::zero());
    }

    #[inline]
    pub fn row(&mut self, row: usize) -> &mut [T] {
        &mut self.entries[row * self.width..][..self.width]
    }

    /// Returns whether the matrix is regular.
    #[inline(always)]
    pub fn factor(&mut self) -> bool {
        let Elimination { size, width, .. } = *self;
        for column in 0..size {
            let (mut best, mut largest) = (column, 0.0);
            for row in column..size {
                let magnitude = self.entries[row * width + column].norm1();
                if magnitude > largest {
                    (best, largest) = (row, magnitude);
                }
            }
            if largest == 0.0 {
                return false;
            }
            self.pivots[column] = best;
            let (own, below) = self.entries[column * width..].split_at_mut(width);
            if best > column {
                own.swap_with_slice(&mut below[(best - column - 1) * width..][..width]);
            }
            // Scaling first keeps the square of a complex pivot from overflowing.
            own[column] = own[column].unscale(largest).recip().unscale(largest);
            for row in below.chunks_exact_mut(width) {
                if !row[column].is_zero() {
                    row[column] *= own[column];
                    let multiple = row[column];
                    subtract(&mut row[column + 1..], multiple, &own[column + 1..]);
                }
            }
        }
        true
    }

    /// Replaces a right-hand side by its solution, once the matrix is factored.
    #[inline]
    pub fn solve(&self, values: &mut [T]) {
        let dot = |row: &[T], values: &[T]| row.iter().zip(values).fold(T::zero(), |sum, (a, b)| sum + *a * *b);
        self.pivots.iter().enumerate().for_each(|(row, pivot)| values.swap(row, *pivot));
        for (place, row) in self.entries.chunks_exact(self.width).enumerate() {
            values[place] -= dot(&row[..place], values);
        }
        for (place, row) in self.entries.chunks_exact(self.width).enumerate().rev() {
            values[place] = (values[place] - dot(&row[place + 1..], &values[place + 1..])) * row[place];
        }
    }
}

impl Elimination<f64> {
    /// Factors the matrix, and solves for the unknowns from `first` on, which replace the right-hand sides in their rows.
    /// Returns whether the matrix is regular.
    pub fn solve_from(&mut self, first: usize) -> bool {
        solve_from(self, first)
    }
}

dispatched! {
    fn solve_from(_simd; system: &'a mut Elimination<f64>, first: usize) -> bool {
        let Elimination { size, width, .. } = *system;
        if !system.factor() {
            return false;
        }
        for place in (first..size).rev() {
            let (own, below) = system.entries[place * width..].split_at_mut(width);
            let (factors, solution) = own.split_at_mut(size);
            for (multiple, later) in factors[place + 1..].iter().zip(below.chunks_exact(width)) {
                subtract(solution, *multiple, &later[size..]);
            }
            solution.iter_mut().for_each(|entry| *entry *= factors[place]);
        }
        true
    }
}

#[inline(always)]
fn subtract<T: ComplexField + Copy>(row: &mut [T], multiple: T, other: &[T]) {
    row.iter_mut().zip(other).for_each(|(entry, other)| *entry -= multiple * *other);
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{Complex, DMatrix, DVector};

    /// A third of the entries are zeros, and so is the first pivot.
    fn entry(row: usize, column: usize) -> f64 {
        if (row + 2 * column).is_multiple_of(3) {
            0.0
        } else {
            ((row * row + 7 * column * column * (row + 1)) as f64).sin()
        }
    }

    #[test]
    fn solutions_satisfy_their_equations() {
        let matrix = DMatrix::from_fn(7, 7, |row, column| Complex::new(entry(row, column), entry(column, row)) * 1e200);
        let mut complex = Elimination::new(7, 0);
        (0..7).for_each(|row| complex.row(row).copy_from_slice(matrix.row(row).transpose().as_slice()));
        let given = DVector::from_fn(7, |row, _| Complex::new(row as f64, 1.0));
        let mut solution = given.clone();
        assert!(complex.factor());
        complex.solve(solution.as_mut_slice());
        assert!((matrix * solution - given).norm() < 1e-12);

        let whole = DMatrix::from_fn(7, 9, entry);
        let mut real = Elimination::new(7, 2);
        (0..7).for_each(|row| real.row(row).copy_from_slice(whole.row(row).transpose().as_slice()));
        let expected = whole.columns(0, 7).lu().solve(&whole.columns(7, 2)).unwrap();
        assert!(real.solve_from(4));
        assert!((4..7).all(|row| (0..2).all(|side| (real.row(row)[7 + side] - expected[(row, side)]).abs() < 1e-12)));
        real.clear();
        assert!(!real.solve_from(0));
    }
}
