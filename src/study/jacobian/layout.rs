//! How equations and matrices are set out, as text or as LaTeX.

use crate::graph::Notation;

/// The matrices' names, as text and as LaTeX: those of f and then of h, by the states, the parameters and the lags.
pub const TITLES: [[&str; 2]; 6] = [
    ["F^x", "F^{x}"],
    ["F^θ", "F^{\\theta}"],
    ["F^past", "F^{\\mathrm{past}}"],
    ["H", "H"],
    ["H^θ", "H^{\\theta}"],
    ["H^past", "H^{\\mathrm{past}}"],
];
/// How those by the lags end.
pub const PAST: &str = "past";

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
