//! How equations and matrices are set out, as text or as LaTeX.

use crate::graph::Notation;

/// The four matrices' names, as text and as LaTeX.
pub const TITLES: [[&str; 2]; 4] = [["F^x", "F^{x}"], ["F^θ", "F^{\\theta}"], ["H", "H"], ["H^θ", "H^{\\theta}"]];

pub fn latex_matrix(rows: &[Vec<String>]) -> String {
    let lines: Vec<String> = rows.iter().map(|row| row.join(" & ")).collect();
    format!("\\begin{{pmatrix}} {} \\end{{pmatrix}}", lines.join(" \\\\ "))
}

pub fn lay_out(equations: impl Iterator<Item = (String, String)>, notation: Notation) -> String {
    if notation == Notation::Latex {
        let lines: Vec<String> = equations.map(|(left, right)| format!("{left} &= {right}")).collect();
        format!("\\begin{{aligned}}\n{}\n\\end{{aligned}}\n", lines.join(" \\\\\n"))
    } else {
        equations.map(|(left, right)| format!("{left} = {right}\n")).collect()
    }
}
