//! The split, the immersion and the observability test. Printed formulas are compiled again and checked
//! against the original equations at random points.

use crate::support::*;
use chaosdsl::{Check, Evaluator, Linearization, Model, Options, Overrides};
use nalgebra::DMatrix;
use rand::RngExt;

pub fn every_model() -> Vec<Model> {
    let folders = ["models", "models/papers"]
        .map(|folder| std::fs::read_dir(format!("{}/{folder}", env!("CARGO_MANIFEST_DIR"))).unwrap());
    let paths = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.is_file()).map(|path| Model::load(path).unwrap()).collect()
}

/// Evaluates formulas in a model's own names: they are its last outputs.
fn with_formulas(original: &Model, formulas: &[String], point: &[f64]) -> (Linearization, Vec<f64>, DMatrix<f64>) {
    let outputs: String =
        formulas.iter().enumerate().map(|(index, formula)| format!("\noutput formula_{index} = {formula}")).collect();
    let evaluator = Evaluator::new(&model(&format!("{}{outputs}", original.source())), &Options::new()).unwrap();
    let (states, parameters) = point.split_at(original.states().len());
    let at = evaluator.evaluate(states, parameters, &vec![0.3; original.inputs().len()], 0.7).unwrap();
    let first = original.outputs().len();
    let slope = |row: usize, column: usize| {
        if column < states.len() {
            at.hx[(first + row, column)]
        } else {
            at.htheta[(first + row, column - states.len())]
        }
    };
    (at.clone(), at.h.as_slice()[first..].to_vec(), DMatrix::from_fn(formulas.len(), point.len(), slope))
}

fn random_point(model: &Model, seed: u64) -> Vec<f64> {
    let mut random = random(seed);
    (0..model.states().len() + model.parameters().len()).map(|_| random.random_range(0.2..0.9)).collect()
}

#[track_caller]
fn assert_same(value: f64, expected: f64, model: &Model) {
    assert!((value - expected).abs() <= 1e-9 * (1.0 + expected.abs()), "{}: {value} against {expected}", model.name());
}

#[test]
fn every_split_recombines_to_the_dynamics() {
    let splits: Vec<_> =
        every_model().into_iter().filter_map(|model| Some((Check::new(&model).unwrap().split?, model))).collect();
    assert!(splits.len() >= 15);
    for (split, model) in splits {
        let names = [model.states(), model.parameters()].concat();
        let recombine = |row: usize| {
            split.a[row]
                .iter()
                .chain(&split.psi[row])
                .zip(&names)
                .fold(split.b[row].clone(), |sum, (entry, name)| format!("{sum} + ({entry}) * {name}"))
        };
        let formulas: Vec<String> = (0..split.b.len()).map(recombine).collect();
        for seed in 0..3 {
            let (at, values, _) = with_formulas(&model, &formulas, &random_point(&model, seed));
            values.iter().zip(&at.f).for_each(|(value, slope)| assert_same(*value, *slope, &model));
        }
    }
}

#[test]
fn the_split_of_lorenz_is_the_published_one() {
    let split = Check::new(&paper("lorenz-one-unknown", Overrides::new())).unwrap().split.unwrap();
    assert_eq!(split.a, [["-a", "a", "0"], ["b", "-1", "-y"], ["0", "y", "0"]]);
    assert_eq!((split.psi.concat(), split.b), (["0", "0", "-x3"].map(String::from).to_vec(), vec!["0".to_string(); 3]));
}

#[test]
fn every_immersion_follows_the_dynamics_and_inverts() {
    let immersions: Vec<_> =
        every_model().into_iter().filter_map(|model| Some((Check::new(&model).unwrap().immersion?, model))).collect();
    assert!(immersions.len() >= 12);
    for (immersion, original) in immersions {
        let definitions: Vec<String> =
            immersion.coordinates.iter().map(|coordinate| coordinate.definition.clone()).collect();
        let ties: String = immersion
            .coordinates
            .iter()
            .map(|coordinate| format!("\nlet {} = {}", coordinate.name, coordinate.definition))
            .collect();
        let derivatives = immersion.coordinates.iter().map(|coordinate| coordinate.derivative.clone());
        let formulas: Vec<String> = derivatives.chain(immersion.inverse.clone()).collect();
        for seed in 0..3 {
            let point = random_point(&original, seed);
            let (at, _, slopes) = with_formulas(&original, &definitions, &point);
            let (_, values, _) = with_formulas(&model(&format!("{}{ties}", original.source())), &formulas, &point);
            let expected = slopes.columns(0, at.f.len()) * &at.f;
            values
                .iter()
                .zip(expected.iter().chain(&point))
                .for_each(|(value, expected)| assert_same(*value, *expected, &original));
        }
    }
}

#[test]
fn the_three_immersions_of_torres_come_out_up_to_a_linear_change() {
    for (name, class, published) in [
        ("unified-lu", "triangular", "x1; 25*alpha + 10; (25*alpha + 10)*x2; (25*alpha + 10)*x3"),
        ("lorenz-two-unknowns", "affine", "x1; a; a*x2; a*b; a*x3"),
        ("rossler-two-unknowns", "triangular", "x2; a; x1; x3; b"),
    ] {
        let model = paper(name, Overrides::new());
        let immersion = Check::new(&model).unwrap().immersion.unwrap();
        let size = immersion.coordinates.len();
        let formulas: Vec<String> = immersion
            .coordinates
            .iter()
            .map(|coordinate| coordinate.definition.clone())
            .chain(published.split(';').map(String::from))
            .collect();
        let values = DMatrix::from_row_iterator(
            20,
            2 * size,
            (0..20).flat_map(|seed| with_formulas(&model, &formulas, &random_point(&model, seed)).1),
        );
        assert_eq!(
            (values.rank(1e-9), values.columns(0, size).rank(1e-9), values.columns(size, size).rank(1e-9)),
            (size, size, size)
        );
        assert_eq!(immersion.class, class);
    }
}

#[test]
fn no_model_that_ships_is_flagged() {
    for model in every_model() {
        let check = Check::new(&model).unwrap();
        assert!(check.observable && model.warnings().is_empty(), "{check}{:?}", model.warnings());
    }
}
