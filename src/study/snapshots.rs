//! The size of the benchmark's kernels. Timings are too noisy for a test, and these counts move with them.

use crate::integrate::{Equations, LaneStepper, Scheme};
use crate::{Estimation, Method, Model, Options, Overrides, Sample, Simulation};

fn largest(options: &Options) -> [usize; 2] {
    options.compiler.operation_counts().into_iter().max().unwrap()
}

fn simulation(options: Options) -> [usize; 2] {
    let lorenz = Model::built_in("lorenz").unwrap().with(&Overrides::new().duration(1.0)).unwrap();
    Simulation::new(&lorenz).options(options.clone()).without_noise().run().unwrap();
    largest(&options)
}

fn filter(source: &str) -> [usize; 2] {
    let model = Model::parse(source).unwrap();
    let options = Options::new();
    let mut observer = Estimation::new(&model).options(options.clone()).start().unwrap();
    for row in 0..3 {
        observer.observe(&Sample::new(0.01 * f64::from(row), &vec![1.0; model.outputs().len()])).unwrap();
    }
    largest(&options)
}

/// The steps of the lane interpreter in one step of RK4, and the rows that they store.
fn lanes(source: &str) -> [usize; 2] {
    let model = Model::parse(source).unwrap();
    let definition = &model.definition;
    let stepper = LaneStepper::new(
        Equations::observed(definition),
        Scheme::single_steps(definition),
        &Default::default(),
        0,
        0,
        |_, _, _| Vec::new(),
    )
    .unwrap();
    [stepper.step_operations(), stepper.step_stores()]
}

#[test]
fn the_kernels_keep_their_operation_counts() {
    let counts = [
        simulation(Options::new().method(Method::Rk4).substeps(1)),
        simulation(Options::new().method(Method::Taylor).tolerance(1e-15)),
        filter(include_str!("../../benches/models/joint-lorenz.chaos")),
        filter(include_str!("../../benches/models/lorenz96.chaos")),
        lanes(include_str!("../../benches/models/particles.chaos")),
    ];
    let snapshot = [[53, 20], [733, 622], [469, 382], [805, 855], [48, 12]];
    if cfg!(target_arch = "x86_64") && crate::kernel::processor_fuses() {
        assert_eq!(counts, snapshot);
    } else {
        // Each fused operation may then be two, and the registers are not the same.
        assert!(counts.iter().zip(snapshot).all(|(count, fused)| count[0] <= 2 * fused[0]), "{counts:?}");
    }
}
