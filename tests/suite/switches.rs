//! Switches in the equations, against closed forms, under every method and at any sampling.

use crate::support::*;
use chaosdsl::{Lyapunov, Method, Model, Options, Overrides, Simulation, Spectrum};
use rand::RngExt;
use std::f64::consts::PI;

/// Checks the first state at the end of a run, by each method, with fine samples and with a single one.
#[track_caller]
pub fn assert_ends_at(source: &str, duration: f64, expected: f64, tolerance: f64) {
    use Method::*;
    for (method, samples) in [(Auto, 1000.0), (Auto, 1.0), (Taylor, 7.0), (Rk45, 1.0), (Stiff, 10.0), (Rk4, 1000.0)] {
        let model = model(source).with(&Overrides::new().duration(duration).sample(duration / samples)).unwrap();
        let run = simulate(&model, Options::new().method(method));
        let (_, last) = run.last.iter().next().unwrap();
        let is_right = !run.diverged && (last - expected).abs() <= tolerance;
        assert!(is_right, "{source}\nby {method} in {samples}: {last} against {expected} {:?}", run.warnings);
    }
}

pub fn spectrum(source: &str, duration: f64) -> Spectrum {
    let model = model(source).with(&Overrides::new().duration(duration).sample(0.1)).unwrap();
    Lyapunov::new(&model).run().unwrap().results.remove(0)
}

#[test]
fn a_pulse_in_time_is_met_however_brief() {
    for (rate, area) in [
        ("if t >= 40 and t < 41 then 1 else 0", 1.0),
        ("1e6*(step(t - 40) - step(t - 40.000001))", 1.0),
        ("if abs(t - 40) < 1e-6 then 1e6 else 0", 2.0),
        ("if mod(t, 9) < 1e-3 then 1e3 else 0", 12.0),
        ("if (t - 40)^2 < 1e-8 then 1e4 else 0", 2.0),
        ("if sin(t) > 0.999999 then 1 else 0", 32.0 * 0.999999_f64.acos()),
        ("if cos(2*pi*t) < -0.9999 then 1 else 0", 100.0 * 0.9999_f64.acos() / PI),
        ("if exp(-((t - 40.013)/0.001)^2) > 0.5 then 1e3 else 0", 2.0 * 2_f64.ln().sqrt()),
        ("1e3*max(0, 1 - abs(t - 7.3)/0.001)", 1.0),
        ("floor(t/10)/100", 4.5),
        ("if tan(t) > 1 then 1 else 0", 8.0 * PI),
        ("if log(t - 1) > 0 then 0.01 else 0", 0.98),
    ] {
        assert_ends_at(&format!("state x = 0\nx' = {rate}"), 100.0, area, 1e-7);
    }
    assert_ends_at("state x = 0\nx' = (step(t - 1e-6) - x)/1e-6", 5e-6, 1.0 - (-4_f64).exp(), 1e-7);
}

#[test]
fn a_step_in_a_scheduled_parameter_is_a_switch_too() {
    let pulsed = Overrides::new().set("k", "1e3*(step(t - 3) - step(t - 3.001))").sample(1.0);
    let run = simulate(&model("param k = 0\nstate x = 0\nx' = k").with(&pulsed).unwrap(), Options::new());
    assert_near(run.last["x"], 1.0, 1e-9);
}

#[test]
fn interp_joins_its_points_and_is_level_beyond_them() {
    let table = "const xs[1:3] = [1, 2, 4]\nparam ys[1:3] = [2, 4, 1]\n";
    assert_ends_at(&format!("{table}state x = 0\nx' = interp(t, xs, ys)"), 6.0, 2.0 + 3.0 + 5.0 + 2.0, 1e-9);
    let at = linearize(&format!("{table}state x = 2.5\nx' = interp(x, xs, ys)"));
    assert_eq!((at.f[0], at.fx[0], at.ftheta.as_slice()), (3.25, -1.5, &[0.0, 0.75, 0.25][..]));
    assert_eq!(linearize("fn interp(a) = 2*a\nstate x = 3\nx' = interp(x)").f[0], 6.0);
    for (declarations, message) in [
        ("const xs[1:2] = [1, 1], ys[1:2] = 0", "must rise"),
        ("param xs[1:2] = [0, 1], ys[1:2] = 0", "known at compile time"),
        ("const xs[1:2] = [0, 1], ys[1:3] = 0", "2 places and 3 values"),
        ("const xs[1:2] = [0, 1], ys = 0", "the name of an array"),
    ] {
        let error = Model::parse(&format!("{declarations}\nstate x = 0\nx' = interp(t, xs, ys)")).unwrap_err();
        assert_contains(&error.report(), message);
    }
}

#[test]
fn a_state_slides_where_both_sides_push() {
    // Each half swing loses 0.2, until the spring is weaker than the friction.
    assert_ends_at("state x = 1.05, v = 0\nx' = v\nv' = -x - 0.1*sign(v)", 30.0, -0.05, 1e-6);
    assert_ends_at("state x = 0\nx' = if x < 1 then 1 else -2", 10.0, 1.0, 1e-12);
    assert_ends_at("state x = 3.5\nx' = 0.5 - floor(x)", 20.0, 1.0, 1e-12);
    assert_ends_at("state v = 0\nv' = 0.1*t - 0.5*sign(v)", 10.0, 1.25, 1e-8);
    assert_ends_at("state v = 0\nv' = if v == 0 and t < 8 then 0 else 0.1*t - 0.5*sign(v)", 10.0, 0.8, 1e-8);
    assert_ends_at(
        "state x = 2, y = 0\nlet s = sign(x^2 + y^2 - 1)\nx' = -y - s*x\ny' = x - s*y",
        20.0,
        20_f64.cos(),
        1e-5,
    );
    let coupled = "state x = 1, y = -2\nx' = -2*sign(x) + 0.5*sign(y) + 0.3\ny' = 0.5*sign(x) - sign(y)";
    assert_ends_at(coupled, 20.0, 0.0, 1e-10);
    let reached = (15_f64.sqrt() - 3.0) / 3.0;
    let expected = (1.0 - 1.5 * reached * reached) * (reached - 3.0).exp();
    assert_ends_at("state x = 1, v = 0\nx' = v\nv' = -3*sign(v + x)", 3.0, expected, 1e-7);

    let stuck = simulate(&model("state v = 1\nv' = 0.5*sin(t) - sign(v)"), Options::new());
    assert!(stuck.last["v"] == 0.0 && stuck.steps < 2000, "{stuck}");
}

#[test]
fn stacked_blocks_agree_with_a_slightly_smoothed_friction() {
    let mut random = random(2);
    for _ in 0..12 {
        let [between, floor, drive] = [(); 3].map(|()| random.random_range(0.1..0.9));
        let last = |friction: &str, method: Method| {
            let source = format!(
                "fn f(s) = {friction}\nstate x = 1, v = 0, y = 0, w = 0\nx' = v\nv' = -x - {between}*f(v - w) + step(t - 4)\n\
                 y' = w\nw' = -2*y + {between}*f(v - w) - {floor}*f(w) + {drive}*sin(t)\nduration 10\nsample 1"
            );
            let run = simulate(&model(&source), Options::new().method(method));
            assert!(!run.diverged, "{source}");
            run.last["x"] + run.last["y"]
        };
        assert_near(last("sign(s)", Method::Auto), last("tanh(1e6*s)", Method::Stiff), 1e-4);
    }
}

#[test]
fn a_block_sticks_to_a_belt_whose_speed_is_an_input() {
    let block = model("input belt\nstate v = 0\nv' = -sign(v - belt)");
    let times: Vec<f64> = (0..=10).map(f64::from).collect();
    // The belt gains 0.5 a second, which friction can match, and from t = 8 it gains 3, which it cannot.
    let belt: Vec<f64> = times.iter().map(|time| 0.5 * time + 2.5 * (time - 8.0).max(0.0)).collect();
    let inputs = chaosdsl::Reading::new().read_input_columns(&block, &[("t", &times), ("belt", &belt)]).unwrap();
    let speeds = Simulation::new(&block).inputs(&inputs).run().unwrap().table.column("v").unwrap();
    assert_near(speeds[7], 3.5, 1e-9);
    assert_near(speeds[10], 6.0, 1e-9);
}

#[test]
fn a_tank_runs_dry_and_fills_again() {
    assert_ends_at("state h = 1\nh' = -0.5*sqrt(max(h, 0))", 10.0, 0.0, 1e-7);
    assert_ends_at("state h = 1\nh' = if h > 0 then -0.5*sqrt(h) else 0", 10.0, 0.0, 1e-7);
    assert_ends_at("state h = 1\nh' = 0.5*step(t - 10) - 0.5*sqrt(max(h, 0))", 200.0, 1.0, 1e-6);
}

#[test]
fn a_result_does_not_depend_on_the_sample() {
    let mut random = random(15);
    for _ in 0..25 {
        let [friction, relay, drive, on, width, wall] = [(); 6].map(|()| random.random_range(0.05..1.0));
        let source = format!(
            "state x = 1, v = 0\nx' = v\n\
             v' = -x - {friction}*sign(v) + {relay}*step(x - 0.3) + {drive}*max(sin(2*t), 0) \
             + (if abs(t - 9*{on}) < {width}/1000 then 500 else 0)\n\
             when x < -{wall} then v = -0.9*v"
        );
        let last = |samples: f64, method: Method| {
            let model = model(&source).with(&Overrides::new().duration(10.0).sample(10.0 / samples)).unwrap();
            let run = simulate(&model, Options::new().method(method));
            assert!(!run.diverged, "{source}");
            run.last["x"]
        };
        for method in [Method::Auto, Method::Rk45, Method::Stiff] {
            assert_near(last(f64::from(random.random_range(1..30)), method), last(2000.0, Method::Auto), 1e-5);
        }
    }
}

#[test]
fn a_deep_dip_keeps_its_relative_accuracy_in_any_units() {
    for method in [Method::Auto, Method::Rk45, Method::Stiff] {
        // x = exp(−50 (1 − cos t)), beside a state that is far larger.
        for (size, samples) in [(1.0, 100.0), (1e-20, 2.0), (1e12, 2.0)] {
            let source = format!("state x = {size:e}, big = 1e9\nx' = -50*sin(t)*x\nbig' = 0");
            let span = Overrides::new().duration(2.0 * PI).sample(2.0 * PI / samples);
            let column = simulate(&model(&source).with(&span).unwrap(), Options::new().method(method))
                .table
                .column("x")
                .unwrap();
            assert_relative(column[column.len() / 2], size * (-100_f64).exp(), 1e-4);
            assert_relative(column[column.len() - 1], size, 1e-4);
        }
    }
    // A state that is only the rounding error of others must not be followed down.
    let residue = model("state x = 1, y = 0.1\nx' = (1 - y) - x\ny' = y*(1 - y)\nduration 1000\nsample 1");
    assert!(simulate(&residue, Options::new()).steps < 3000);
}

#[test]
fn exponents_are_right_across_switches() {
    // A limit cycle. Its jumps keep areas, so the other exponent is the damping's alone.
    let relay = spectrum("state x = 3, v = 0.5\nx' = v\nv' = -x - 0.5*v + sign(v)", 4000.0);
    assert_near(relay.exponents[0], 0.0, 2e-3);
    assert_near(relay.exponents[0] + relay.exponents[1], relay.mean_divergence.unwrap(), 1e-4);
    assert_eq!(relay.verdict, "periodic");

    let stuck = spectrum("state x = 1.05, v = 0\nx' = v\nv' = -x - 0.1*sign(v)", 1000.0);
    assert_eq!((stuck.verdict.as_str(), stuck.exponents[1]), ("fixed point", f64::NEG_INFINITY));
}

#[test]
fn a_run_that_is_too_short_to_show_its_chaos_says_so() {
    let run = |duration: u32| Folder::new().json(&format!("lyapunov lorenz --duration {duration}"));
    assert_eq!(run(30)["warnings"][0]["code"], "short_run");
    let long = run(300);
    assert_eq!((&long["verdict"], long["warnings"].as_array().unwrap().len()), (&"chaotic".into(), 0));
}

#[test]
fn exponents_are_those_of_what_a_chaotic_transient_ends_on() {
    // Just past its crisis the logistic map is chaotic until it leaves [0, 1], and here it then halves its way to −1.
    let leaky = model("state x = 0.3\nnext x = if x < 0 then (x - 1)/2 else 4.0000001*x*(1 - x)");
    let orbit =
        simulate(&leaky.with(&Overrides::new().duration(2e5)).unwrap(), Options::new()).table.column("x").unwrap();
    let leaves = orbit.iter().position(|x| *x < 0.0).unwrap() as f64;
    for share in [0.2, 0.6, 0.97] {
        let spectra =
            Lyapunov::new(&leaky.with(&Overrides::new().duration((leaves / share).round())).unwrap()).run().unwrap();
        assert_near(spectra.results[0].exponents[0], 0.5_f64.ln(), 1e-9);
        assert_eq!(spectra.warnings[0].code, "transient");
    }
}

#[test]
fn an_orbit_that_coarse_steps_would_throw_out_is_followed() {
    let sakarya =
        "state x = -2.8976045, y = 3.8877978, z = 3.07465\nx' = -x + y + y*z\ny' = -y - x + 0.4*x*z\nz' = z - 0.3*x*y";
    let model = model(sakarya).with(&Overrides::new().duration(7476.6).sample(0.099688)).unwrap();
    let found = Lyapunov::new(&model).run().unwrap().results.remove(0);
    assert_eq!(found.verdict, "chaotic");
    assert_near(found.exponents.iter().sum(), -1.0, 1e-3);
}

#[test]
fn a_switch_that_turns_without_end_is_named() {
    // It spirals in to the origin by t = 4.46.
    let run = simulate(&model("state x = 1, v = 0\nx' = v\nv' = -2*sign(x) - sign(v)"), Options::new());
    assert!(run.diverged);
    assert_contains(&run.warnings[0].message, "turns too often to be followed, at t = 4.46");
}

#[test]
fn singular_points_have_their_true_slope_or_are_named() {
    let slope =
        |state: &str, rate: &str| linearize(&format!("param c = 2\nstate u = {state}, w = 0\nu' = {rate}\nw' = 0"));
    for rate in ["sqrt(max(u, 0))", "sqrt(2*c*max(0, u))", "max(u, 0)^0.3", "sqrt(if u > 0 then c*u else 0)"] {
        let at = slope("-1", rate);
        assert_eq!((at.fx[(0, 0)], at.fx[(0, 1)], at.ftheta[0]), (0.0, 0.0, 0.0), "{rate}");
    }
    for (rate, by_u) in [("u*sqrt(u^2 + w^2)", 0.0), ("-c*(u*u + w*w)^0.5*u", 0.0), ("(c + sqrt(u^2 + w^2))*u", 2.0)] {
        let at = slope("0", rate);
        assert_eq!((at.fx[(0, 0)], at.fx[(0, 1)]), (by_u, 0.0), "{rate}");
    }
    for (rate, culprit) in
        [("sqrt(u)*sqrt(u)", "`sqrt(u)`"), ("1 + sqrt(u^2 + w^2)", "`sqrt(u^2 + w^2)`"), ("c/u", "`c/u`")]
    {
        let at = slope("0", rate);
        assert!(!at.fx[(0, 0)].is_finite(), "{rate}");
        assert_contains(&at.warnings[0].message, culprit);
    }
}
