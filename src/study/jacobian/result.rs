//! The equations and their derivatives at one point.

use super::layout::{TITLES, latex_matrix, lay_out};
use crate::error::Warning;
use crate::graph::{Notation, latex_number, short_number};
use crate::text::aligned;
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
    /// If an entry is not finite, the expression at fault.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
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
        let titles = [["f", "f"], ["h", "h"]].into_iter().chain(TITLES);
        let matrices = titles
            .zip([&f, &h, &self.fx, &self.ftheta, &self.hx, &self.htheta])
            .filter(|(_, matrix)| !matrix.is_empty());
        let number = if notation == Notation::Latex { latex_number } else { short_number };
        let cells = |matrix: &DMatrix<f64>| -> Vec<Vec<String>> {
            matrix.row_iter().map(|row| row.iter().map(|entry| number(*entry)).collect()).collect()
        };
        if notation == Notation::Latex {
            lay_out(matrices.map(|(titles, matrix)| (titles[1].into(), latex_matrix(&cells(matrix)))), notation)
        } else {
            matrices.map(|(titles, matrix)| format!("{}\n{}", titles[0], aligned(&cells(matrix)))).collect()
        }
    }
}
