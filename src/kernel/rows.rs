//! Matrix work for models too large to trace: linear combinations of padded rows, in vector registers.

use super::simd::{Aligned, dispatched};
use pulp::Simd;
use std::ops::Range;

/// The numbers in a cache line.
const BLOCK: usize = 8;

/// Rows of one width, each padded to a whole number of cache lines.
pub struct Rows {
    values: Aligned,
    width: usize,
    stride: usize,
}

/// A weight, and the row that it multiplies.
pub type Weighted = (f64, usize);

/// Sets row `target` to the sum of some of a list of weighted rows. The target may be among them.
#[derive(Clone)]
pub struct Combination {
    pub target: usize,
    pub terms: Range<usize>,
}

/// Combinations to be run in order, with their terms.
#[derive(Clone, Default)]
pub struct RowProgram {
    pub combinations: Vec<Combination>,
    pub terms: Vec<Weighted>,
}

impl RowProgram {
    /// Adds a combination.
    pub fn push(&mut self, target: usize, terms: impl IntoIterator<Item = Weighted>) {
        let start = self.terms.len();
        self.terms.extend(terms);
        self.combinations.push(Combination { target, terms: start..self.terms.len() });
    }

    pub fn clear(&mut self) {
        self.combinations.clear();
        self.terms.clear();
    }
}

impl Rows {
    pub fn zeros(count: usize, width: usize) -> Self {
        let stride = width.next_multiple_of(BLOCK);
        Rows { values: Aligned::zeros(count * stride), width, stride }
    }

    pub fn count(&self) -> usize {
        self.values.len() / self.stride
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// Copies a row of the square matrix in the first rows into its column.
    pub fn mirror(&mut self, row: usize) {
        for column in 0..self.width {
            self.values[column * self.stride + row] = self.values[row * self.stride + column];
        }
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.stride..][..self.width]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[row * self.stride..][..self.width]
    }

    /// A column, from row `first` down.
    #[inline]
    pub fn column(&self, column: usize, first: usize) -> impl Iterator<Item = f64> {
        self.values[first * self.stride..].chunks_exact(self.stride).map(move |row| row[column])
    }

    /// Makes the first rows a diagonal matrix.
    pub fn set_diagonal(&mut self, entries: impl Iterator<Item = f64>) {
        for (index, entry) in entries.enumerate() {
            self.row_mut(index).fill(0.0);
            self.row_mut(index)[index] = entry;
        }
    }

    /// Runs the combinations in order.
    pub fn combine(&mut self, combinations: &[Combination], terms: &[Weighted]) {
        combine(&mut self.values, self.stride, combinations, terms);
    }

    pub fn combine_into(&mut self, target: usize, terms: &[Weighted]) {
        self.combine(&[Combination { target, terms: 0..terms.len() }], terms);
    }

    /// Takes w wᵀ from the square matrix in the first rows, for each of the `count` rows w that follow it. The result is
    /// symmetric. If the matrix `is_symmetric` already, to the last bit, no triangle need be copied.
    pub fn downdate(&mut self, count: usize, is_symmetric: bool) {
        let (matrix, factors) = self.values.split_at_mut(self.width * self.stride);
        downdate(matrix, &factors[..count * self.stride], self.stride, is_symmetric);
        if !is_symmetric {
            self.symmetrize();
        }
    }

    /// Transposes the square matrix in the first rows.
    pub fn transpose(&mut self) {
        self.each_mirror_pair(std::mem::swap);
    }

    /// Copies the lower triangle of the square matrix in the first rows on to its upper one.
    fn symmetrize(&mut self) {
        self.each_mirror_pair(|lower, upper| *upper = *lower);
    }

    #[inline(always)]
    fn each_mirror_pair(&mut self, action: impl Fn(&mut f64, &mut f64)) {
        let matrix = &mut self.values[..self.width * self.stride];
        for row in 1..self.width {
            let (above, rest) = matrix.split_at_mut(row * self.stride);
            for (lower, upper_row) in rest[..row].iter_mut().zip(above.chunks_exact_mut(self.stride)) {
                action(lower, &mut upper_row[row]);
            }
        }
    }
}

dispatched! {
    fn combine(simd; values: &'a mut [f64], stride: usize, combinations: &'a [Combination], terms: &'a [Weighted]) -> () {
let vectors = S::as_mut_simd_f64s(values).0;
let stride = stride / S::F64_LANES;
        // Columns are independent, so a strip of them goes through every combination while it is in cache.
        let mut column = 0;
        while column < stride {
            let strip = &mut vectors[column..];
            column += match stride - column {
                1 => combine_strip::<S, 1>(simd, strip, stride, combinations, terms),
                2 => combine_strip::<S, 2>(simd, strip, stride, combinations, terms),
                3 => combine_strip::<S, 3>(simd, strip, stride, combinations, terms),
                4 => combine_strip::<S, 4>(simd, strip, stride, combinations, terms),
                5 => combine_strip::<S, 5>(simd, strip, stride, combinations, terms),
                _ => combine_strip::<S, 6>(simd, strip, stride, combinations, terms),
            };
        }
    }
}

#[inline(always)]
fn combine_strip<S: Simd, const VECTORS: usize>(
    simd: S,
    strip: &mut [S::f64s],
    stride: usize,
    combinations: &[Combination],
    terms: &[Weighted],
) -> usize {
    for combination in combinations {
        let mut sums = [simd.splat_f64s(0.0); VECTORS];
        for &(weight, row) in &terms[combination.terms.clone()] {
            let weight = simd.splat_f64s(weight);
            let source = &strip[row * stride..row * stride + VECTORS];
            for index in 0..VECTORS {
                sums[index] = simd.mul_add_e_f64s(weight, source[index], sums[index]);
            }
        }
        strip[combination.target * stride..][..VECTORS].copy_from_slice(&sums);
    }
    VECTORS
}

dispatched! {
    fn downdate(simd; matrix: &'a mut [f64], factors: &'a [f64], stride: usize, is_whole: bool) -> () {
        // Eight rows at a time share each load of the factors, and their sums do not wait for one another.
        for (block, rows) in matrix.chunks_mut(BLOCK * stride).enumerate() {
            for column in (0..if is_whole { stride } else { BLOCK * (block + 1) }).step_by(S::F64_LANES) {
                let mut sums = [simd.splat_f64s(0.0); BLOCK];
                for (sum, row) in sums.iter_mut().zip(rows.chunks_exact(stride)) {
                    *sum = S::as_simd_f64s(&row[column..]).0[0];
                }
                for factor in factors.chunks_exact(stride) {
                    let across = simd.neg_f64s(S::as_simd_f64s(&factor[column..]).0[0]);
                    let down = &factor[block * BLOCK..][..BLOCK];
                    for index in 0..BLOCK {
                        sums[index] = simd.mul_add_e_f64s(simd.splat_f64s(down[index]), across, sums[index]);
                    }
                }
                for (sum, row) in sums.into_iter().zip(rows.chunks_exact_mut(stride)) {
                    S::as_mut_simd_f64s(&mut row[column..]).0[0] = sum;
                }
            }
        }
    }
}
