//! Delay equations in simulation and in exponents, against closed forms.

use crate::support::*;
use chaosdsl::{Bifurcation, Lyapunov, Method, Model, Options, Overrides, Reading, Simulation, Sweep};
use std::f64::consts::PI;

const STEPS: &str = "state x = 1\nx' = -x(t - 1)";

fn last(source: &str, (duration, sample): (f64, f64), options: Options) -> f64 {
    let model = model(source).with(&Overrides::new().duration(duration).sample(sample)).unwrap();
    *simulate(&model, options).last.iter().next().unwrap().1
}

/// Σ (−1)ᵏ (t − k + 1)ᵏ/k!, which solves `STEPS`.
fn by_method_of_steps(time: f64) -> f64 {
    let term = |k: i32| (1..=k).map(|factor| -(time - f64::from(k - 1)) / f64::from(factor)).product::<f64>();
    (0..=time as i32 + 1).map(term).sum()
}

#[test]
fn closed_forms_hold_by_every_method_and_at_any_sample() {
    let cases = [
        (STEPS, 6.0, by_method_of_steps(6.0)),
        ("state x = 0 history sin(t)\nx' = -x(t - pi/2)", 12.0, 12_f64.sin()),
        // The delay is far shorter than a step, and the rate is Lambert's W.
        (
            "state x = 1 history exp(-1.0010015026718857*t)\nx' = -x(t - 0.001)",
            6.0,
            (-6.0 * 1.0010015026718857_f64).exp(),
        ),
        ("state x = 1\nx' = -x(t - 0)", 3.0, (-3_f64).exp()),
        // Two delays, and a past that jumps at the start.
        ("state x = 0 history sin(t)\nx' = 2*x(t - 3*pi/2) + x(t - pi/2)", 6.0, 6_f64.sin()),
        ("state x = 0 history 1\nx' = x(t - 2)", 3.0, 2.5),
        (
            "state x[i in 1:2] = 0 history i*sin(t) cyclic\nx[i in 1:2]' = -i/(3 - i)*x[i + 1](t - pi/2)",
            6.0,
            6_f64.sin(),
        ),
        // The jump of an event comes round again.
        ("state y = 0, x = 0\ny' = x(t - 1.1)\nx' = 0\nwhen t > 0.7 then x = 2", 3.0, 2.4),
        // A relay with dead time makes a triangle wave, whose period is four delays.
        ("state x = 0.25\nx' = -sign(x(t - 1))", 9.0, -0.75),
    ];
    for (source, duration, exact) in cases {
        for method in [Method::Auto, Method::Taylor, Method::Stiff, Method::Rk4] {
            for sample in [0.03, 3.0] {
                let found = last(source, (duration, sample), Options::new().method(method));
                assert!((found - exact).abs() < 2e-7, "{source}\n{method} at {sample}: {found} for {exact}");
            }
        }
    }
}

#[test]
fn fixed_steps_keep_their_order_across_the_kinks() {
    let source = "state x = 1\nx' = -x - 2*x(t - 0.7)";
    let exact = last(source, (5.0, 5.0), Options::new().tolerance(1e-13));
    let error = |steps| (last(source, (5.0, 1.0), Options::new().method(Method::Rk4).substeps(steps)) - exact).abs();
    assert_below(error(64), error(16) / 128.0);
}

#[test]
fn a_map_reads_its_earlier_steps() {
    let (mut now, mut before) = (0.1, 0.1);
    for _ in 0..20 {
        (now, before) = (1.9 * now * (1.0 - before), now);
    }
    assert_near(last("state x = 0.1\nnext x = 1.9*x*(1 - x(t - 1))", (20.0, 1.0), Options::new()), now, 1e-13);
}

#[test]
fn an_input_has_a_past_too() {
    let columns: [(&str, &[f64]); 2] = [("t", &[0.0, 1.0, 2.0, 3.0]), ("u", &[2.0, 4.0, 4.0, 4.0])];
    for (input, area) in [("hold", 7.0), ("hold history 0", 4.0), ("linear", 8.0), ("hold history t", 2.875)] {
        let model = model(&format!("input u {input}\nstate x = 0\nx' = u(t - 1.5)"));
        let inputs = Reading::new().read_input_columns(&model, &columns).unwrap();
        assert_near(Simulation::new(&model).inputs(&inputs).run().unwrap().last["x"], area, 1e-9);
    }
}

/// Küchler and Mensch (1992): dx = −b x(t − τ) dt + σ dW has the variance σ² (1 + sin bτ)/(2b cos bτ).
#[test]
fn noise_reaches_its_stationary_variance() {
    let model = model("state x = 0 noise 1\nx' = -x(t - 0.8)\nduration 20000\nsample 0.5");
    let run = simulate(&model, Options::new()).table.column("x").unwrap();
    assert_relative(mean(run.iter().map(|x| x * x)), (1.0 + 0.8_f64.sin()) / (2.0 * 0.8_f64.cos()), 0.06);
}

#[test]
fn memory_does_not_grow_with_the_run() {
    let peak = |duration: f64| {
        let model = Model::load_with("mackey-glass", &Overrides::new().duration(duration).sample(duration)).unwrap();
        allocation_counter::measure(|| drop(simulate(&model, Options::new()))).bytes_max as f64
    };
    assert_below(peak(100_000.0), 1.2 * peak(2000.0));
}

#[test]
fn the_jacobian_has_the_derivatives_by_each_delayed_value() {
    let found = linearize("param tau = 2\nstate x = 3\nx' = x*x(t - tau)^2\noutput y = 5*x(t - 1)");
    assert_eq!(found.fx[(0, 0)], 9.0);
    let delayed: Vec<_> = found.delayed.iter().map(|lag| (lag.name.as_str(), lag.delay, lag.f[0], lag.h[0])).collect();
    assert!(
        delayed.contains(&("x(t - tau)", 2.0, 18.0, 0.0)) && delayed.contains(&("x(t - 1)", 1.0, 0.0, 5.0)),
        "{delayed:?}"
    );
}

#[test]
fn a_linear_model_has_its_characteristic_roots_as_exponents() {
    let exponents = |source: &str, count: usize| {
        let model = model(source).with(&Overrides::new().duration(2000.0)).unwrap();
        Lyapunov::new(&model).exponents(count).run().unwrap().results.remove(0).exponents
    };
    // The real parts of the branches of W(−1).
    for (found, root) in exponents(STEPS, 4).into_iter().zip([-0.318132, -0.318132, -2.062278, -2.062278]) {
        assert_near(found, root, 3e-3);
    }
    assert_near(exponents("state x = 1\nx' = -x(t - 0.001)\nsample 0.1", 1)[0], -1.0010015, 1e-4);
    for (found, sign) in exponents("state x = 1\nnext x = 0.5*x + 0.3*x(t - 1)", 2).into_iter().zip([1.0, -1.0]) {
        assert_near(found, (0.25 + sign * 1.45_f64.sqrt() / 2.0).abs().ln(), 1e-6);
    }
}

/// Farmer (1982) gives 2.10.
#[test]
fn enough_exponents_are_found_for_the_dimension() {
    let found = Lyapunov::new(&Model::load("mackey-glass").unwrap()).run().unwrap().results.remove(0);
    assert_eq!(found.verdict, "chaotic");
    assert_near(found.kaplan_yorke, 2.10, 0.05);
}

/// Wright's equation begins to oscillate at r = π/2.
#[test]
fn a_diagram_shows_the_hopf_bifurcation() {
    let wright = model("param r = 1\nstate x = 0.5\nx' = r*x*(1 - x(t - 1))\nduration 400\nsample 0.05");
    let sweep = Sweep::new("r", [0.95 * PI / 2.0, 1.05 * PI / 2.0]);
    let diagram = Bifurcation::new(&wright, sweep).run().unwrap().table;
    for (rate, peak) in diagram.column("r").unwrap().into_iter().zip(diagram.column("x").unwrap()) {
        assert!(if rate < PI / 2.0 { (peak - 1.0).abs() < 1e-3 } else { peak > 1.5 }, "{peak} at {rate}");
    }
}

#[test]
fn a_section_can_be_of_the_past() {
    let sine = model("state x = 0 history sin(t)\nx' = -x(t - pi/2)\nduration 10");
    let times = Simulation::new(&sine).when("x(t - 1) > 0").run().unwrap().table.column("t").unwrap();
    assert_eq!(times.len(), 2);
    times.into_iter().zip([1.0, 1.0 + 2.0 * PI]).for_each(|(time, exact)| assert_near(time, exact, 1e-7));
}

#[test]
fn what_is_no_delay_is_refused_with_its_cause() {
    for (equation, cause) in [
        ("x' = x(t + 1)", "0 or more"),
        ("x' = x(t - x)", "cannot depend on a state"),
        ("x' = x(t/2)", "not `t` less a delay"),
        ("x' = x'(t - 1)", "derivative"),
        ("next x = x(t - 0.5)", "whole number of steps"),
    ] {
        assert_contains(&Model::parse(&format!("state x = 1\n{equation}")).unwrap_err().report(), cause);
    }
    assert_contains(&Model::parse("state x = 1 history x\nx' = x(t - 1)").unwrap_err().report(), "cannot use a state");
}
