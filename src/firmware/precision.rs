//! The precision of an exported filter. The C is written for `double`, and then made into `float` word by word.

use super::names::{FUNCTIONS, is_identifier_part};
use crate::error::{Error, Result};
use crate::graph::short_number;
use crate::setup::Setup;

/// Single precision assumes this much noise, as a share of a signal's size, or its own rounding would count as a surprise.
const SINGLE_NOISE_FLOOR: f64 = 1e-5;
/// A variance shrinks as the data come, and must stay within the range of a `float`.
const SINGLE_DEVIATIONS: std::ops::Range<f64> = 1e-14..1e17;
/// A number this small is one of the library's own floors, and means only "positive".
const MERELY_POSITIVE: f64 = 1e-99;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    Double,
    Single,
}

impl Precision {
    pub fn epsilon(self) -> f64 {
        if self == Precision::Single { f32::EPSILON.into() } else { f64::EPSILON }
    }

    /// The setup as this precision can run it.
    pub fn adjust(self, mut setup: Setup) -> Result<Setup> {
        if self == Precision::Double {
            return Ok(setup);
        }
        let mut deviations = setup.definition().unknowns.iter().zip(&setup.prior.sd);
        if let Some((unknown, sd)) = deviations.find(|(_, sd)| **sd > 0.0 && !SINGLE_DEVIATIONS.contains(sd)) {
            return Err(out_of_range(&format!(
                "the variance of `{}`, whose `sd` is {},",
                unknown.name,
                short_number(*sd)
            )));
        }
        for (level, output) in setup.noise.measurement.iter_mut().zip(&setup.signal.outputs) {
            *level = level.max(SINGLE_NOISE_FLOOR * output.sd.hypot(output.mean));
        }
        Ok(setup)
    }

    /// Comments are left as they are.
    pub fn convert(self, code: &str) -> Result<String> {
        if self == Precision::Double {
            return Ok(code.into());
        }
        let mut converted = String::new();
        let mut rest = code;
        while let Some(first) = rest.chars().next() {
            let length = if rest.starts_with("/*") {
                rest.find("*/").map_or(rest.len(), |end| end + 2)
            } else if first.is_ascii_digit() {
                let is_part = |place: usize, letter: char| {
                    letter.is_ascii_digit() || ".e".contains(letter) || (letter == '-' && rest[..place].ends_with('e'))
                };
                rest.char_indices()
                    .find(|(place, letter)| !is_part(*place, *letter))
                    .map_or(rest.len(), |(place, _)| place)
            } else if is_identifier_part(first) {
                rest.find(|letter| !is_identifier_part(letter)).unwrap_or(rest.len())
            } else {
                first.len_utf8()
            };
            let (token, later) = rest.split_at(length);
            match token {
                "double" => converted += "float",
                _ if FUNCTIONS.split_whitespace().any(|function| function == token) => {
                    converted += &format!("{token}f")
                }
                _ if first.is_ascii_digit() && token.contains(['.', 'e']) => converted += &single_literal(token)?,
                _ => converted += token,
            }
            rest = later;
        }
        Ok(converted)
    }
}

fn single_literal(token: &str) -> Result<String> {
    let value: f64 = token.parse().expect("the code has only well-formed numbers");
    match value as f32 {
        single if single.is_normal() || value == 0.0 => Ok(format!("{single:?}f")),
        _ if value < MERELY_POSITIVE => Ok(format!("{:?}f", f32::MIN_POSITIVE)),
        _ => Err(out_of_range(&format!("the number {}", short_number(value)))),
    }
}

fn out_of_range(subject: &str) -> Error {
    Error::option(format!("{subject} is beyond the range of a `float`"))
        .with_help("write the model in units that bring its numbers nearer to 1, or leave out `.float()`")
}
