//! Lyapunov spectra, bifurcation diagrams and figures.

use crate::support::*;
use chaosdsl::{Bifurcation, Lyapunov, Model, Overrides, Spectrum, Sweep};

fn spectrum(model: &Model) -> Spectrum {
    Lyapunov::new(model).run().unwrap().results.remove(0)
}

#[test]
fn the_published_spectra_come_out() {
    for (name, published, share) in [
        ("lorenz", &[0.9056, 0.0, -14.5723][..], 0.01),
        ("rossler", &[0.0714, 0.0, -5.3943], 0.03),
        ("henon", &[0.41922, -1.62319], 0.01),
    ] {
        let found = spectrum(&Model::load(name).unwrap());
        found
            .exponents
            .iter()
            .zip(published)
            .for_each(|(exponent, value)| assert_near(*exponent, *value, share * f64::max(value.abs(), published[0])));
        found.mean_divergence.inspect(|divergence| assert_relative(found.exponents.iter().sum(), *divergence, 1e-3));
        assert!(found.verdict == "chaotic" && found.standard_errors[0] < share * published[0]);
    }
    for (name, published) in
        [("hyperchaotic-map-1", &[0.196, 0.139][..]), ("hyperchaotic-map-2", &[0.431, 0.377, -3.301])]
    {
        let found = spectrum(&paper(name, Overrides::new().duration(1e5)));
        found.exponents.iter().zip(published).for_each(|(exponent, value)| assert_near(*exponent, *value, 0.02));
        assert_eq!(found.verdict, "hyperchaotic");
    }
}

#[test]
fn lorenz_has_its_dimension_and_divergence_in_any_units() {
    let source = "const T = 1e-6, Y = 1e-9\nstate x = 1, y = Y, z = 1\nx' = 10*(y/Y - x)/T\ny' = (Y*x*(28 - z) - y)/T\nz' = (x*y/Y - 8/3*z)/T\nsample 0.05*T\nduration 10*T";
    let found = spectrum(&model(source));
    assert_near(found.kaplan_yorke, 2.062, 0.003);
    assert_relative(found.exponents.iter().sum(), -41e6 / 3.0, 1e-3);
}

#[test]
fn a_sweep_names_each_regime_and_marks_an_escape() {
    let verdicts = |name: &str, sweep: Sweep| {
        Lyapunov::new(&Model::load(name).unwrap())
            .sweep(sweep)
            .run()
            .unwrap()
            .results
            .into_iter()
            .map(|result| result.verdict)
            .collect::<Vec<_>>()
    };
    assert_eq!(verdicts("lorenz", Sweep::new("rho", [10.0, 28.0, 160.0])), ["fixed point", "chaotic", "periodic"]);
    assert_eq!(verdicts("henon", Sweep::new("a", [0.5, 2.5, 1.4])), ["periodic", "escaped", "chaotic"]);
    assert_contains(&Folder::new().fail("lyapunov henon --set a=2.5", 3), "escaped");
}

#[test]
fn the_logistic_map_doubles_where_it_should() {
    for (place, before) in [(3.0, 1), (1.0 + 6_f64.sqrt(), 2)] {
        let table = Bifurcation::new(&Model::load("logistic").unwrap(), Sweep::new("r", [place - 1e-3, place + 1e-3]))
            .run()
            .unwrap()
            .table;
        let period = |r: f64| {
            let mut values: Vec<f64> = table.rows().filter(|row| row[0] == r).map(|row| row[1]).collect();
            values.sort_by(f64::total_cmp);
            values.chunk_by(|a, b| b - a < 1e-4).count()
        };
        assert_eq!((period(place - 1e-3), period(place + 1e-3)), (before, 2 * before));
    }
}

#[test]
fn peaks_are_interpolated_and_an_escape_does_not_end_the_sweep() {
    let circle = model(
        "const a = 1\nstate x = 0, y = a\nx' = y + (if a > 2.5 then x^2 else 0)\ny' = -x\nsample 0.3\nduration 30",
    );
    let diagram = Bifurcation::new(&circle, "a=1,3,2".parse().unwrap()).run().unwrap();
    diagram.table.rows().filter(|row| row[0] != 3.0).for_each(|row| assert_relative(row[1], row[0], 2e-5));
    assert!(diagram.escaped == [3.0] && diagram.points > 15, "{diagram:?}");
}

#[test]
fn every_command_draws_both_formats() {
    let folder = Folder::new();
    folder.succeed("simulate henon --duration 300 -o data.csv");
    for (command, label) in [
        ("simulate lorenz", ">z<"),
        ("simulate lorenz96 --duration 5", ">index<"),
        ("estimate henon data.csv", ">innovation<"),
        ("fit henon data.csv --starts 1", ">± 2 sd<"),
        ("sync henon --observer ekf --observer ukf", ">ukf<"),
        ("sync henon --observer ekf --sweep snr=30,40", ">snr (dB)<"),
        ("transmit henon --message <&> --on a=1.35,1.4 --bit-time 50 --observer ekf", "&lt;&amp;&gt;"),
        ("lyapunov henon --sweep a=1:2:20", ">escaped<"),
        ("lyapunov henon --sweep a=1:1.4:5 --sweep b=0.1:0.3:4", "<image"),
        ("bifurcation logistic --sweep r=3:4:100", ">r<"),
    ] {
        ["svg", "png"].into_iter().for_each(|format| _ = folder.json(&format!("{command} --plot figure.{format}")));
        assert_contains(&folder.read("figure.svg"), label);
        assert!(
            !folder
                .read("figure.svg")
                .replace("base64", "\0")
                .split('"')
                .any(|part| !part.contains('\0') && part.contains("NaN"))
        );
        let png = std::fs::read(folder.path("figure.png")).unwrap();
        assert!(png.starts_with(b"\x89PNG") && png.len() > 15_000, "{command}");
    }
    assert_contains(&folder.fail("simulate lorenz --plot figure.pdf", 1), "`.png` or `.svg`");
}

#[test]
fn a_terminal_gets_a_small_plot() {
    use chaosdsl::Report;
    let text = simulate(&Model::load("lorenz").unwrap(), Default::default()).figure().text();
    assert!(
        text.chars().filter(|letter| ('\u{2801}'..='\u{28ff}').contains(letter)).count() > 200
            && text.lines().count() < 20,
        "{text}"
    );
}

#[test]
fn a_sweep_past_the_bounds_is_refused_in_its_own_terms() {
    assert_eq!(
        Folder::new().fail("lyapunov logistic --sweep r=3,6", 1),
        "error: in the sweep, the value of `r`, 6, is outside its bounds [0, 4]\n  help: change the value or widen the bounds\n"
    );
}
