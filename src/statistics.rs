//! Small summaries of numbers. All skip NaN, which marks a missing value, and give NaN for no values.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// A Gaussian's standard deviation over the median of its absolute errors.
pub const MEDIAN_TO_SD: f64 = 1.4826;

/// More degrees of freedom than this make no difference to a quantile, and slow its search.
const NEARLY_NORMAL: f64 = 1e4;

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values
        .into_iter()
        .filter(|value| !value.is_nan())
        .fold((0.0, 0_usize), |(sum, count), value| (sum + value, count + 1));
    sum / count as f64
}

pub fn root_mean_square(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(|value| value * value)).sqrt()
}

/// Of what `combine` makes of the two lists, as far as the shorter goes.
#[inline]
pub fn mean_square_of_pairs(firsts: &[f64], seconds: &[f64], combine: impl Fn(f64, f64) -> f64) -> f64 {
    let square = |first: f64, second: f64| combine(first, second).powi(2);
    match sum_of_pairs(firsts, seconds, square) {
        total if total.is_nan() => mean(firsts.iter().zip(seconds).map(|(first, second)| square(*first, *second))),
        total => total / firsts.len().min(seconds.len()) as f64,
    }
}

/// Unlike the others, the sums keep a NaN.
pub fn sum(values: &[f64]) -> f64 {
    sum_of_pairs(values, values, |value, _| value)
}

pub fn sum_of_squares(values: &[f64]) -> f64 {
    sum_of_pairs(values, values, |value, _| value * value)
}

/// Several sums run side by side, and so in vectors.
#[inline]
fn sum_of_pairs(firsts: &[f64], seconds: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    const SUMS: usize = 8;
    let count = firsts.len().min(seconds.len());
    let term = |(first, second): (&f64, &f64)| term(*first, *second);
    let [(blocks, rest), (other_blocks, other_rest)] = [firsts, seconds].map(|list| list[..count].as_chunks::<SUMS>());
    let mut sums = [0.0; SUMS];
    for (block, other) in blocks.iter().zip(other_blocks) {
        sums.iter_mut().zip(block.iter().zip(other)).for_each(|(sum, pair)| *sum += term(pair));
    }
    sums.into_iter().chain(rest.iter().zip(other_rest).map(term)).sum()
}

pub fn standard_deviation(values: impl IntoIterator<Item = f64> + Clone) -> f64 {
    let centre = mean(values.clone());
    root_mean_square(values.into_iter().map(|value| value - centre))
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    // Whole numbers in the same order are quicker to compare. Applied twice, this gives the bits back.
    let ordered = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let number = |key: i64| f64::from_bits(ordered(key) as u64);
    let values = values.into_iter();
    let mut keys = Vec::with_capacity(values.size_hint().1.unwrap_or(0));
    values.filter(|value| !value.is_nan()).for_each(|value| keys.push(ordered(value.to_bits() as i64)));
    if keys.is_empty() {
        return f64::NAN;
    }
    let count = keys.len();
    let (below, middle, _) = keys.select_nth_unstable(count / 2);
    match below.iter().max().filter(|_| count % 2 == 0) {
        Some(lower) => 0.5 * (number(*middle) + number(*lower)),
        None => number(*middle),
    }
}

/// The first candidate that is a positive, finite number, or else 1.
pub fn first_positive(candidates: impl IntoIterator<Item = f64>) -> f64 {
    candidates.into_iter().find(|value| *value > 0.0 && value.is_finite()).unwrap_or(1.0)
}

/// The value that Student's t, with this many degrees of freedom, stays below with a probability. With under one it is infinite.
pub fn student_quantile(probability: f64, freedom: f64) -> f64 {
    match StudentsT::new(0.0, 1.0, freedom.min(NEARLY_NORMAL)) {
        Ok(student) if freedom >= 1.0 && probability < 1.0 => student.inverse_cdf(probability),
        _ => f64::INFINITY,
    }
}
