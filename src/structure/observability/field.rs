//! Arithmetic with no rounding: the integers modulo a prime, and elimination among them.
//!
//! A polynomial of degree d that is not zero vanishes at a random point with a chance of at most d/p (Schwartz and Zippel).
//! So at such a point a matrix of rational functions has its generic rank.

use crate::graph::rational;
use crate::random::Random;
use num_rational::BigRational;
use num_traits::ToPrimitive;
use rand::RngExt;
use std::iter::Sum;
use std::ops::{Add, Mul, Neg, Sub};

/// The largest prime below 2⁶¹ but for the Mersenne prime, in which the powers of 2 would soon repeat.
const PRIME: u64 = (1 << 61) - 31;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Residue(u64);

impl Residue {
    pub const ZERO: Residue = Residue(0);
    pub const ONE: Residue = Residue(1);

    pub fn random(random: &mut Random) -> Residue {
        Residue(random.random_range(1..PRIME))
    }

    /// The fraction that a finite number stands for.
    pub fn of(value: f64) -> Option<Residue> {
        let fraction: BigRational = rational(value.abs())?;
        let [numerator, denominator] = [fraction.numer(), fraction.denom()].map(|whole| (whole % PRIME).to_u64());
        let size = Residue(numerator?) * Residue(denominator?).inverse()?;
        Some(if value < 0.0 { -size } else { size })
    }

    /// By Fermat's little theorem. Zero has none.
    pub fn inverse(self) -> Option<Residue> {
        let step =
            |power: Residue, bit: u32| power * power * if (PRIME - 2) >> bit & 1 == 1 { self } else { Residue::ONE };
        (self != Residue::ZERO).then(|| (0..u64::BITS).rev().fold(Residue::ONE, step))
    }
}

impl From<usize> for Residue {
    fn from(count: usize) -> Residue {
        Residue(count as u64 % PRIME)
    }
}

impl Add for Residue {
    type Output = Residue;
    fn add(self, other: Residue) -> Residue {
        Residue((self.0 + other.0) % PRIME)
    }
}

impl Neg for Residue {
    type Output = Residue;
    fn neg(self) -> Residue {
        Residue((PRIME - self.0) % PRIME)
    }
}

impl Sub for Residue {
    type Output = Residue;
    fn sub(self, other: Residue) -> Residue {
        self + -other
    }
}

impl Mul for Residue {
    type Output = Residue;
    fn mul(self, other: Residue) -> Residue {
        Residue((u128::from(self.0) * u128::from(other.0) % u128::from(PRIME)) as u64)
    }
}

impl Sum for Residue {
    fn sum<I: Iterator<Item = Residue>>(terms: I) -> Residue {
        terms.fold(Residue::ZERO, Add::add)
    }
}

/// `row += factor·other`
pub fn add_multiple(row: &mut [Residue], factor: Residue, other: &[Residue]) {
    if factor != Residue::ZERO {
        row.iter_mut().zip(other).for_each(|(entry, own)| *entry = *entry + factor * *own);
    }
}

/// The span of some rows, in reduced echelon form: each column has the row whose pivot it is, or none.
pub struct Span(Vec<Option<Vec<Residue>>>);

impl Span {
    pub fn empty(columns: usize) -> Span {
        Span(vec![None; columns])
    }

    pub fn is_full(&self) -> bool {
        self.0.iter().all(Option::is_some)
    }

    pub fn add(&mut self, mut row: Vec<Residue>) {
        for (pivot, own) in self.0.iter().enumerate() {
            let factor = -row[pivot];
            own.iter().for_each(|own| add_multiple(&mut row, factor, own));
        }
        let first = row.iter().enumerate().find_map(|(column, entry)| Some((column, entry.inverse()?)));
        let Some((pivot, inverse)) = first else { return };
        row.iter_mut().for_each(|entry| *entry = *entry * inverse);
        for own in self.0.iter_mut().flatten() {
            let factor = -own[pivot];
            add_multiple(own, factor, &row);
        }
        self.0[pivot] = Some(row);
    }

    /// A basis of the vectors that every row annihilates, with one for each column that has no pivot.
    pub fn null_space(&self) -> Vec<Vec<Residue>> {
        let vector = |free: usize| {
            let entry = |(column, row): (usize, &Option<Vec<Residue>>)| match row {
                Some(row) => -row[free],
                None => Residue::from(usize::from(column == free)),
            };
            self.0.iter().enumerate().map(entry).collect()
        };
        (0..self.0.len()).filter(|column| self.0[*column].is_none()).map(vector).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_the_fractions_that_they_were_written_as() {
        let of = |value: f64| Residue::of(value).unwrap();
        assert_eq!(of(0.1) + of(0.2), of(0.3));
        assert_eq!(of(-8.0 / 3.0) * of(3.0), of(-8.0));
        assert_eq!(of(1e300) * of(1e300).inverse().unwrap(), Residue::ONE);
        assert_eq!((Residue::of(f64::INFINITY), Residue::ZERO.inverse()), (None, None));
    }
}
