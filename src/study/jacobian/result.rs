//! The equations and their derivatives at one point.

use super::layout::{PAST, TITLES, latex_matrix, lay_out};
use crate::error::Warning;
use crate::graph::{Notation, latex_number, short_number};
use crate::text::{aligned, listing};
use nalgebra::{DMatrix, DVector};
use serde::{Serialize, Serializer};

/// A model's equations and their exact derivatives at one point.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Linearization {
    /// The right-hand sides: a flow's rates of change, or a map's next state.
    #[serde(serialize_with = "as_list")]
    pub f: DVector<f64>,
    /// The outputs.
    #[serde(serialize_with = "as_list")]
    pub h: DVector<f64>,
    /// F^x = ∂f/∂x.
    #[serde(serialize_with = "as_rows")]
    pub fx: DMatrix<f64>,
    /// F^θ = ∂f/∂θ.
    #[serde(serialize_with = "as_rows")]
    pub ftheta: DMatrix<f64>,
    /// H = ∂h/∂x.
    #[serde(serialize_with = "as_rows")]
    pub hx: DMatrix<f64>,
    /// ∂h/∂θ.
    #[serde(serialize_with = "as_rows")]
    pub htheta: DMatrix<f64>,
    /// The derivatives by each delayed value. The other matrices hold those values fixed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub delayed: Vec<DelayedDerivatives>,
    /// If an entry is not finite, the expression at fault.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
}

/// The derivatives by one past value of a state or an input.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DelayedDerivatives {
    /// The value, as in `x(t - tau)`.
    pub name: String,
    /// How far back it lies.
    pub delay: f64,
    /// Those of the right-hand sides.
    #[serde(serialize_with = "as_list")]
    pub f: DVector<f64>,
    /// Those of the outputs.
    #[serde(serialize_with = "as_list")]
    pub h: DVector<f64>,
}

fn as_list<S: Serializer>(vector: &DVector<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(vector.iter())
}

fn as_rows<S: Serializer>(matrix: &DMatrix<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(matrix.row_iter().map(|row| row.iter().copied().collect::<Vec<f64>>()))
}

impl Linearization {
    /// The numbers, laid out for reading.
    pub fn formatted(&self, notation: Notation) -> String {
        let [f, h] = [&self.f, &self.h].map(|vector| DMatrix::from_row_slice(1, vector.len(), vector.as_slice()));
        let by_past = |rows: usize, part: fn(&DelayedDerivatives) -> &DVector<f64>| {
            DMatrix::from_fn(rows, self.delayed.len(), |row, column| part(&self.delayed[column])[row])
        };
        let f_past = by_past(f.len(), |delayed| &delayed.f);
        let h_past = by_past(h.len(), |delayed| &delayed.h);
        let titles = [["f", "f"], ["h", "h"]].into_iter().chain(TITLES);
        let matrices = titles
            .zip([&f, &h, &self.fx, &self.ftheta, &f_past, &self.hx, &self.htheta, &h_past])
            .filter(|(_, matrix)| !matrix.is_empty());
        let number = if notation == Notation::Latex { latex_number } else { short_number };
        let cells = |matrix: &DMatrix<f64>| -> Vec<Vec<String>> {
            matrix.row_iter().map(|row| row.iter().map(|entry| number(*entry)).collect()).collect()
        };
        if notation == Notation::Latex {
            lay_out(matrices.map(|(titles, matrix)| (titles[1].into(), latex_matrix(&cells(matrix)))), notation)
        } else {
            let names: Vec<&str> = self.delayed.iter().map(|delayed| delayed.name.as_str()).collect();
            let columns =
                |title: &str| if title.ends_with(PAST) { format!(", by {}", listing(&names)) } else { String::new() };
            matrices
                .map(|([title, _], matrix)| format!("{title}{}\n{}", columns(title), aligned(&cells(matrix))))
                .collect()
        }
    }
}
