//! One problem with a closed form, through every stepper.

use super::{
    Clock, Equations, Integrator, LaneStepper, Scheme, Simulator, StateStepper, Stepper, TangentStepper, TimePoint,
    TracedStep,
};
use crate::graph::Tracer;
use crate::kernel::rows::Rows;
use crate::kernel::{Assignments, Compiler, Layout, WIDTH};
use crate::model::Model;
use crate::options::{Method, Options};

/// With the ramp u = t, x = (x₀ + 1/k²) e^(−kt) + t/k − 1/k².
const DRIVEN_DECAY: &str = "param k = 2\ninput u linear\nstate x = 3\nx' = u - k*x";
const START: [f64; 2] = [3.0, 2.0];
/// Uneven, with a repeat and a gap.
const TIMES: [f64; 7] = [0.0, 0.1, 0.25, 0.25, 0.3, 1.4, 1.5];
const END: f64 = 1.5;

fn exact(start: f64, rate: f64) -> f64 {
    (start + rate.powi(-2)) * (-rate * END).exp() + END / rate - rate.powi(-2)
}

struct Bench {
    model: Model,
    scheme: Scheme,
    compiler: Compiler,
}

impl Bench {
    fn new() -> Bench {
        let model = Model::parse(DRIVEN_DECAY).unwrap();
        let scheme = Scheme::for_filter(&model.definition, &Options::new().tolerance(1e-11), 1.0);
        Bench { model, scheme, compiler: Compiler::default() }
    }

    fn equations(&self) -> Equations<'_> {
        Equations::observed(&self.model.definition)
    }

    fn integrator(&self) -> Integrator {
        Integrator::new(self.equations(), self.scheme, &self.compiler).unwrap()
    }

    fn run(&self, stepper: &mut impl Stepper) -> f64 {
        let mut integrator = self.integrator();
        for time in TIMES {
            integrator.advance(TimePoint::new(time, &[time]), stepper);
        }
        stepper.values()[0]
    }
}

#[track_caller]
fn assert_near(value: f64, expected: f64) {
    assert!((value - expected).abs() < 1e-7, "{value} against {expected}");
}

#[test]
fn one_state() {
    let bench = Bench::new();
    let mut stepper = StateStepper::new(bench.equations(), bench.scheme, &bench.compiler).unwrap();
    stepper.set_values(&START);
    assert_near(bench.run(&mut stepper), exact(3.0, 2.0));
}

#[test]
fn one_state_by_each_method_of_simulation() {
    for method in [Method::Auto, Method::Rk4, Method::Rk45, Method::Taylor, Method::Stiff] {
        let mut simulator = Simulator::new(&Bench::new().model, &Options::new().method(method), None).unwrap();
        for time in TIMES {
            simulator.advance(TimePoint::new(time, &[time])).unwrap();
        }
        assert_near(simulator.values()[0], exact(3.0, 2.0));
    }
}

#[test]
fn a_state_with_its_tangents() {
    let bench = Bench::new();
    let mut stepper =
        TangentStepper::new(bench.equations(), bench.scheme, &bench.compiler, |_, _, _| Vec::new()).unwrap();
    stepper.set_values(&START);
    let mut tangents = Rows::zeros(stepper.rows_needed(), 2);
    tangents.set_diagonal([1.0, 1.0].into_iter());
    assert_near(bench.run(&mut stepper.carrying(|step| step.apply(&mut tangents))), exact(3.0, 2.0));
    assert_near(tangents.row(0)[0], (-2.0 * END).exp());
    assert_near(tangents.row(0)[1], (exact(3.0, 2.0 + 1e-5) - exact(3.0, 2.0 - 1e-5)) / 2e-5);
}

#[test]
fn a_traced_step_on_its_own_frame() {
    let bench = Bench::new();
    let mut layout = Layout::default();
    let values = layout.block(2);
    let clock = Clock::new(&mut layout, &bench.model.definition);
    let tracer = Tracer::default();
    let next = bench.scheme.trace_step(bench.equations(), &tracer.variables(values.clone()), &clock);
    let mut step = TracedStep::new(&tracer, Assignments::of(&values, &next), &clock, &bench.compiler).unwrap();
    let mut frame = layout.frame();
    frame[values].copy_from_slice(&START);
    assert_near(bench.run(&mut step.on(&mut frame)), exact(3.0, 2.0));
}

#[test]
fn lanes_that_cross_each_interval_in_two_parts() {
    let bench = Bench::new();
    let stepper =
        LaneStepper::new(bench.equations(), bench.scheme, &bench.compiler, 0, 0, |_, _, _| Vec::new()).unwrap();
    let mut workspace = stepper.workspace();
    let start = |lane: usize| [3.0 - 0.1 * lane as f64, 2.0 - 0.01 * lane as f64];
    let mut values: Vec<f64> = (0..2 * WIDTH).map(|place| start(place % WIDTH)[place / WIDTH]).collect();
    let mut integrator = bench.integrator();
    for time in TIMES {
        let interval = integrator.plan(TimePoint::new(time, &[time]), &[values[0], values[WIDTH]]);
        let mut frame = stepper.frame(&mut workspace, &interval, std::iter::empty());
        frame.values().copy_from_slice(&values);
        frame.cross(&interval.part(0..interval.steps() / 2));
        frame.cross(&interval.part(interval.steps() / 2..interval.steps()));
        values.copy_from_slice(frame.values());
    }
    for (lane, value) in values[..WIDTH].iter().enumerate() {
        let [state, rate] = start(lane);
        assert_near(*value, exact(state, rate));
    }
}
