//! The size of the benchmark's kernels. Timings are too noisy for a test, and these counts move with them.

use crate::{Estimation, Method, Model, Options, Overrides, Sample, Simulation};

fn largest(options: &Options) -> usize {
    options.compiler.operation_counts().into_iter().max().unwrap()
}

fn simulation(options: Options) -> usize {
    let lorenz = Model::built_in("lorenz").unwrap().with(&Overrides::new().duration(1.0)).unwrap();
    Simulation::new(&lorenz).options(options.clone()).without_noise().run().unwrap();
    largest(&options)
}

fn filter(source: &str) -> usize {
    let (model, options) = (Model::parse(source).unwrap(), Options::new());
    let mut observer = Estimation::new(&model).options(options.clone()).start().unwrap();
    for row in 0..3 {
        observer.observe(&Sample::new(0.01 * f64::from(row), &vec![1.0; model.outputs().len()])).unwrap();
    }
    largest(&options)
}

#[test]
fn the_kernels_keep_their_operation_counts() {
    let counts = [
        simulation(Options::new().method(Method::Rk4).substeps(1)),
        simulation(Options::new().method(Method::Taylor).tolerance(1e-15)),
        filter(include_str!("../../benches/models/joint-lorenz.chaos")),
        filter(include_str!("../../benches/models/lorenz96.chaos")),
    ];
    let snapshot = [53, 731, 514, 805];
    if crate::kernel::processor_fuses() {
        assert_eq!(counts, snapshot);
    } else {
        // Each fused operation is then two.
        assert!(counts.iter().zip(snapshot).all(|(count, fused)| *count <= 2 * fused), "{counts:?}");
    }
}
