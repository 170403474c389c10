//! The integrators, against closed forms and published values.

use crate::support::*;
use chaosdsl::{Method, Model, Options, Overrides, Reading, Simulation};

#[test]
fn lorenz_by_rk4_gives_the_reference_value() {
    let model = Model::load("lorenz").unwrap().with(&Overrides::new().duration(10.0)).unwrap();
    assert_near(simulate(&model, Options::new().method(Method::Rk4).substeps(1)).last["x"], -4.902819484, 1e-9);
    // The exact solution, from a 50-digit Taylor series.
    assert_near(simulate(&model, Options::new().tolerance(1e-13)).last["x"], -4.902687541, 1e-8);
}

/// x = 1/(2 − sin t)
const FORCED: &str = "state x = 0.5\nx' = x^2 * cos(t)\nduration 2\nsample 0.1";

#[test]
fn each_fixed_step_method_shows_its_order() {
    for (method, order) in [(Method::Euler, 1.0), (Method::Rk4, 4.0)] {
        let error = |substeps| {
            simulate(&model(FORCED), Options::new().method(method).substeps(substeps)).last["x"]
                - 1.0 / (2.0 - 2_f64.sin())
        };
        assert_near((error(4) / error(8)).log2(), order, 0.1);
    }
}

#[test]
fn every_sample_is_accurate_in_any_units_and_at_any_interval() {
    for method in [Method::Auto, Method::Rk4, Method::Rk45, Method::Taylor, Method::Stiff] {
        for (time, size, sample) in [(1.0, 1.0, 0.001), (1.0, 1.0, 5.0), (1e-6, 1e-9, 0.1), (1e6, 1e9, 0.1)] {
            let source = format!(
                "state x = {size}/2\nx' = x^2 * cos(t/{time}) / ({time} * {size})\nduration 20 * {time}\nsample {sample} * {time}"
            );
            for row in simulate(&model(&source), Options::new().method(method)).table.rows() {
                assert_relative(row[1], size / (2.0 - (row[0] / time).sin()), 2e-5);
            }
        }
    }
}

#[test]
fn a_large_model_steps_as_a_small_one_does() {
    let run = |copies: usize| {
        let source =
            format!("state x[1:{copies}] = 0.5\nx[i in 1:{copies}]' = x[i]^2 * cos(t)\nduration 2\nsample 0.1");
        simulate(&model(&source), Options::new().method(Method::Rk4).substeps(2)).last["x[1]"]
    };
    assert_near(run(2000), run(1), 1e-13);
}

#[test]
fn a_map_sees_the_old_state_and_the_step_time() {
    let trajectory =
        simulate(&model("state x = 1, y = 2\nnext x = y\nnext y = x + t\nduration 1.5\nsample 0.5"), Options::new());
    assert_eq!(trajectory.table.column("y").unwrap(), [2.0, 1.0, 2.5, 2.0]);
}

#[test]
fn noise_has_the_declared_size() {
    // An Ornstein-Uhlenbeck process sampled coarsely has variance σ²/2a, whatever the steps.
    let source = "state x = 0 noise 2\nx' = -x\noutput y = x noise 0.5\noutput z = 3 noise 0.1 * z + 0 * x\nduration 40000\nsample 1";
    let table = simulate(&model(source), Options::new()).table;
    assert_relative(mean(table.rows().map(|row| row[1] * row[1])), 2.0, 0.03);
    assert_relative(mean(table.rows().map(|row| (row[2] - row[1]).powi(2))), 0.25, 0.03);
    assert_relative(mean(table.rows().map(|row| (row[3] - 3.0).powi(2))), 0.09, 0.03);

    let table = Simulation::new(&model(source)).snr(20.0).run().unwrap().table;
    assert_relative(mean(table.rows().map(|row| (row[2] - row[1]).powi(2))), 0.02, 0.05);
}

#[test]
fn noise_that_depends_on_the_state_is_ito() {
    // For dx = σ x dW, log x falls by σ²/2 in unit time.
    let source = "state x[i in 1:400] = 1 noise 0.5 * x[i]\nx[1:400]' = 0\nduration 40\nsample 1";
    assert_near(mean(simulate(&model(source), Options::new()).last.iter().map(|(_, x)| x.ln())), -5.0, 0.5);
}

#[test]
fn inputs_are_held_or_interpolated() {
    let folder = Folder::new();
    let rows: String =
        (0..=8).map(|row| f64::from(row) / 2.0).map(|t| format!("{t},{0},{0},{0}\n", t * t * t)).collect();
    folder.write("u.csv", format!("t,a,b,c\n{rows}"));
    let model = model("input a hold, b, c cubic\nstate x = 0, y = 0, z = 0\nx' = a\ny' = b\nz' = c");
    let inputs = Reading::new().read_inputs(&model, folder.path("u.csv")).unwrap();
    let last = Simulation::new(&model).inputs(&inputs).run().unwrap().last;
    assert_near(last["x"], 49.0, 1e-9);
    assert_near(last["y"], 65.0, 1e-9);
    assert_near(last["z"], 64.0, 0.02);
}

#[test]
fn a_simulated_parameter_may_follow_the_time() {
    let model = model("param a = 0\nstate x = 0\nx' = a\noutput y = a\nduration 2")
        .with(&Overrides::new().set("a", "3 * t^2"))
        .unwrap();
    let trajectory = simulate(&model, Options::new());
    assert_near(trajectory.last["x"], 8.0, 1e-8);
    assert_eq!(trajectory.table.column("y").unwrap().last(), Some(&12.0));
}

#[test]
fn every_taylor_recurrence_integrates_its_function() {
    // Each function g of u = 0.3 + t²/5 + t/4, with an antiderivative G, so that x' = g(u) u' gives G(u).
    type Case = (&'static str, fn(f64) -> f64);
    let cases: [Case; 22] = [
        ("sin(u)", |u| -u.cos()),
        ("cos(u)", f64::sin),
        ("tan(u)", |u| -u.cos().ln()),
        ("asin(u)", |u| u * u.asin() + (1.0 - u * u).sqrt()),
        ("acos(u)", |u| u * u.acos() - (1.0 - u * u).sqrt()),
        ("atan(u)", |u| u * u.atan() - 0.5 * (u * u).ln_1p()),
        ("atan2(u^2, u)", |u| u * u.atan() - 0.5 * (u * u).ln_1p()),
        ("sinh(u)", f64::cosh),
        ("cosh(u)", f64::sinh),
        ("tanh(u)", |u| u.cosh().ln()),
        ("exp(-u)", |u| -(-u).exp()),
        ("log(u)", |u| u * u.ln() - u),
        ("log10(u)", |u| (u * u.ln() - u) / 10_f64.ln()),
        ("sqrt(u)", |u| u.powf(1.5) / 1.5),
        ("u / (1 + u^2)", |u| 0.5 * (u * u).ln_1p()),
        ("(u - 0.3)^5", |u| (u - 0.3).powi(6) / 6.0),
        ("u^-2", |u| -1.0 / u),
        ("u^0.37", |u| u.powf(1.37) / 1.37),
        ("u^p", |u| u.powf(2.7) / 2.7),
        ("p^u", |u| 1.7_f64.powf(u) / 1.7_f64.ln()),
        ("u^u * (1 + log(u))", |u| u.powf(u)),
        ("if p > 1 then abs(-p) * u else 0", |u| 0.85 * u * u),
    ];
    for (function, antiderivative) in cases {
        let source = format!(
            "param p = 1.7\nstate u = 0.3, x = 1\nu' = 0.4*t + 0.25\nx' = ({function}) * (0.4*t + 0.25)\nduration 1\nsample 0.125"
        );
        let trajectory = simulate(&model(&source), Options::new().method(Method::Taylor).tolerance(1e-15));
        trajectory
            .table
            .rows()
            .for_each(|row| assert_near(row[2], 1.0 + antiderivative(row[1]) - antiderivative(0.3), 2e-14));
        assert!(trajectory.steps < 30 && (trajectory.last["u"] - 0.75).abs() < 1e-15, "{function}: {trajectory}");
    }
}

#[test]
fn a_series_with_gaps_does_not_fool_the_step_size() {
    let trajectory = simulate(
        &model("state x = 1\nx' = 5 * t^4 * x\nduration 1.5\nsample 1.5"),
        Options::new().method(Method::Taylor),
    );
    assert_relative(trajectory.last["x"], 1.5_f64.powi(5).exp(), 1e-7);
}

#[test]
fn auto_picks_the_method_and_says_which() {
    let folder = Folder::new();
    for (name, method) in [("lorenz", "taylor"), ("chua", "taylor"), ("lorenz96", "rk45"), ("henon", "map")] {
        assert_eq!(folder.json(&format!("simulate {name}"))["method"], method);
    }
    for sample in ["4e7", "4e4"] {
        let robertson = folder.json(&format!("simulate robertson --duration 4e7 --sample {sample}"));
        assert_relative(number(&robertson["final"]["y1"]), 5.2031e-5, 2e-5);
        assert!(robertson["method"] == "stiff" && number(&robertson["steps"]) < 3000.0, "{robertson}");
    }
    // The series of a root breaks down at zero, and `rk45` takes over.
    let root = simulate(&model("state x = 0\nx' = sqrt(t)\nduration 4\nsample 1"), Options::new());
    assert!(root.method == "rk45" && (root.last["x"] - 16.0 / 3.0).abs() < 1e-6, "{root}");
}

#[test]
fn stiff_follows_a_closed_form_in_few_steps() {
    let trajectory =
        simulate(&model("state x = 2\nx' = -1e7 * (x - cos(t)) - sin(t)\nduration 10\nsample 0.1"), Options::new());
    trajectory.table.rows().skip(1).for_each(|row| assert_near(row[1], row[0].cos(), 1e-5));
    assert!(trajectory.method == "stiff" && trajectory.steps < 3000, "{trajectory}");
}
