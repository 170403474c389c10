//! Observers and fits on models with switches, events and stiffness.

use crate::support::*;
use chaosdsl::{Estimation, Fit, Model, Options, Overrides, Recording, Status};

const BALL: &str = "param e = 0.8 guess 0.7, g = 9.81 guess 9\nstate h = 1, v = 0\nh' = v\nv' = -g\n\
                    when h < 0 and v < 0 then v = -e*v\noutput y = h noise 0.01\nduration 3\nsample 0.01";
const STIFF: &str = "param k = 300 guess 150\nstate a = 1 sd 0, b = 0 sd 0\na' = -10*a + 2e4*b\nb' = 10*a - (2e4 + k)*b\n\
                     output y = a noise 0.01\nduration 30\nsample 1";

fn record(model: &Model) -> Recording {
    simulate(model, Options::new().seed(1)).recording()
}

/// The error bar must hold the truth, and be within this share of it.
#[track_caller]
fn assert_fits(source: &str, truths: &[(&str, f64)], share: f64) {
    let model = model(source);
    let fitted = Fit::new(&model).run(&record(&model)).unwrap();
    assert_eq!(fitted.status, Status::Locked, "{fitted}");
    for (name, truth) in truths {
        let found = fitted.parameters[name];
        assert!((found.value - truth).abs() < 4.0 * found.sd.unwrap() && found.sd.unwrap() < share * truth, "{fitted}");
    }
}

#[test]
fn a_restitution_a_switching_time_and_a_friction_are_fitted() {
    assert_fits(BALL, &[("e", 0.8), ("g", 9.81)], 0.01);
    let lag = "param lag = 3.03 guess 2\nstate x = 0 sd 0\nx' = step(t - lag) - x\noutput y = x noise 0.01\nduration 9\nsample 0.1";
    assert_fits(lag, &[("lag", 3.03)], 0.01);
    let dose = "param at = 6.3 guess 4.5, k = 0.2 guess 0.3\nstate a = 0 sd 0\na' = -k*a\nwhen t > at then a = a + 100\n\
                output y = a noise 1\nduration 30\nsample 0.5";
    assert_fits(dose, &[("at", 6.3), ("k", 0.2)], 0.02);
    let pulse = "param width = 0.05 guess 0.2\nstate a = 0 sd 0\na' = -0.2*a + (if t > 2.3 and t < 2.3 + width then 2000 else 0)\n\
                 output y = a noise 1\nduration 30\nsample 1";
    assert_fits(pulse, &[("width", 0.05)], 0.02);
    let friction = "param mu = 0.1 guess 0.2\nstate x = 2.05, v = 0\nx' = v\nv' = -x - mu*sign(v)\n\
                    output y = x noise 0.02\nduration 45\nsample 0.1";
    assert_fits(friction, &[("mu", 0.1)], 0.01);
    let tank = "param c = 0.5 guess 0.3\nstate h = 0\nh' = 0.4*step(10 - t) - c*sqrt(max(h, 0))\n\
                output y = h noise 0.01\nduration 20\nsample 0.1";
    assert_fits(tank, &[("c", 0.5)], 0.01);
}

#[test]
fn a_stiff_model_is_fitted_and_tracked_unasked() {
    assert_fits(STIFF, &[("k", 300.0)], 0.02);
    // At its start this one is not yet stiff.
    let robertson = "param k = 0.04 guess 0.05\nstate a = 1 sd 0, b = 0 sd 0, c = 0 sd 0\na' = -k*a + 1e4*b*c\n\
                     b' = k*a - 1e4*b*c - 3e7*b^2\nc' = 3e7*b^2\noutput y = a noise 0.005\nduration 400\nsample 10";
    for (source, truth) in [(STIFF, 300.0), (robertson, 0.04)] {
        let model = model(source);
        let estimate = Estimation::new(&model).observer("ekf").run(&record(&model)).unwrap();
        assert_relative(estimate.parameters["k"].value, truth, 0.1);
        assert!(estimate.warnings.iter().all(|warning| warning.code != "coarse_step"), "{estimate}");
    }
}

/// It is not stiff enough for implicit steps. Equal ones show no error until they are unstable, and it grows stiffer as it goes.
#[test]
fn equal_steps_keep_away_from_the_edge_of_stability() {
    let relaxing = model(
        "state x = 1 sd 0.1, z = 1 sd 0.1\nx' = -x/50\nz' = (300 + 10*t)*(x - z)\noutput y = z noise 0.01\nduration 100\nsample 0.1",
    );
    let recording = record(&relaxing);
    for observer in ["ekf(fading=0)", "ukf", "enkf"] {
        let table = Estimation::new(&relaxing).observer(observer).run(&recording).unwrap().table;
        for (time, fast) in table.column("t").unwrap().into_iter().zip(table.column("z").unwrap()).skip(100) {
            assert_near(fast, (-time / 50.0).exp(), 0.005);
        }
    }
}

/// With no measurements a filter's covariance is F P Fᵀ, so one uncertain value gives a column of F.
#[test]
fn the_tangents_through_jumps_match_finite_differences() {
    let source = "param p = 0.8, q = 1.3\nstate x = 1, v = 0.2\nx' = v\n\
                  v' = -3*x - 0.3*p*sign(v - 0.2*sin(t)) + 2*step(t - q) + (if x > 0.4*q then -1 else 0)\n\
                  when x < -0.3*p + 0.05*t then v = -p*v + 0.1*t, x = x + 0.01*q\nwhen v > 1.2 then v = v - 0.3*x\n\
                  output y = x noise 1\nduration 6\nsample 0.5";
    let names = ["x", "v", "p", "q"];
    let known = names.iter().fold(Overrides::new(), |all, name| all.sd(name, 0)).noise("x", 0).noise("v", 0);
    let model = model(source).with(&known).unwrap();
    for method in ["auto", "stiff", "rk4"] {
        for (name, value) in names.into_iter().zip([1.0, 0.2, 0.8, 1.3]) {
            let moved = |change: f64| {
                let model = model.with(&Overrides::new().set(name, value + change)).unwrap();
                simulate(&model, Options::new().tolerance(1e-13)).table.column("x").unwrap()
            };
            let [above, below] = [1e-6, -1e-6].map(moved);
            let uncertain = model.with(&Overrides::new().sd(name, 1)).unwrap();
            let study = Estimation::new(&uncertain).options(Options::new().tolerance(1e-8));
            let mut filter = study.observer(&format!("ekf(fading=0, method={method})")).start().unwrap();
            for (row, (above, below)) in above.iter().zip(below).enumerate() {
                filter.observe(&chaosdsl::Sample::new(0.5 * row as f64, &[f64::NAN])).unwrap();
                assert_near(filter.standard_deviation(0).unwrap(), ((above - below) / 2e-6).abs(), 1e-4);
            }
        }
    }
}

#[test]
fn every_observer_follows_events_or_says_that_it_cannot() {
    let ball = model(BALL);
    let recording = record(&ball);
    for observer in ["auto", "ekf", "adaptive-ekf", "ukf", "enkf", "pf", "rpf", "adaptive-rpf"] {
        let estimate = Estimation::new(&ball).observer(observer).run(&recording).unwrap();
        assert!((estimate.parameters["e"].value - 0.8).abs() < 0.03, "{estimate}");
    }
    for observer in ["pe", "high-gain"] {
        let error = Estimation::new(&ball).observer(observer).run(&recording).unwrap_err();
        assert_contains(&error.report(), "cannot follow events");
    }
}

#[test]
fn each_member_of_an_ensemble_takes_each_dose_once() {
    let doses = model(
        "state a = 0 sd 0.1 noise 0.01\na' = 0\nwhen t > 0 then a = a + 1\nwhen t > 2 then a = a + 1\n\
         when mod(t, 3) < 1 then a = a + 1\noutput y = a noise 100\nduration 7\nsample 0.5",
    );
    for observer in ["ekf", "ukf", "enkf", "pf", "rpf", "adaptive-rpf"] {
        let estimate = Estimation::new(&doses).observer(observer).run(&record(&doses)).unwrap();
        assert!((estimate.states["a"].value - 4.0).abs() < 0.3, "{estimate}");
    }
}

#[test]
fn a_correction_fires_an_event() {
    let level = model(
        "state x = 0 sd 1 noise 1, n = 0 sd 0 noise 0\nx' = 0\nn' = 0\nwhen x > 1 then n = n + 1\noutput y = x noise 0.01",
    );
    for observer in ["ekf(fading=0)", "ukf", "enkf"] {
        let mut filter = Estimation::new(&level).observer(observer).start().unwrap();
        for (row, measured) in [0.0, 2.0, 2.0, 2.0].into_iter().enumerate() {
            filter.observe(&chaosdsl::Sample::new(1e-3 * row as f64, &[measured])).unwrap();
        }
        assert_near(filter.estimate()[1], 1.0, 0.05);
    }
}

#[test]
fn the_smoother_carries_information_back_through_a_bounce() {
    let ball =
        model(BALL).with(&Overrides::new().known("e").known("g").sd("v", 0.3).noise("h", 0).noise("v", 0)).unwrap();
    let truth = simulate(&ball, Options::new().seed(1));
    let smoothed = Estimation::new(&ball).observer("ekf(fading=0)").smooth().run(&truth.recording()).unwrap().table;
    let [found, sd] = ["h", "h_sd"].map(|name| smoothed.column(name).unwrap());
    for ((found, sd), truth) in found.iter().zip(sd).zip(truth.table.column("h").unwrap()) {
        assert!((found - truth).abs() < 4.0 * sd + 1e-4 && sd < 0.003, "{found} ± {sd} against {truth}");
    }
}

#[test]
fn times_that_span_twelve_decades_are_fitted() {
    let decay = model("param k = 0.5\nstate x = 1 sd 0\nx' = -k*x\noutput y = x noise 0.01");
    let times: Vec<f64> = (0..60).map(|row| 10_f64.powf(f64::from(row) / 5.0 - 10.0)).collect();
    let values: Vec<f64> = times.iter().map(|time| (-0.3 * time).exp()).collect();
    let recording = chaosdsl::Reading::new().read_columns(&decay, &[("t", &times), ("y", &values)]).unwrap();
    assert_relative(Fit::new(&decay).run(&recording).unwrap().parameters["k"].value, 0.3, 1e-3);
}
