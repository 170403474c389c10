//! Feeds an observer one sample at a time, as an instrument would.

use chaosdsl::{Estimation, Model, Overrides, Sample, Simulation};

fn main() -> chaosdsl::Result<()> {
    let model = Model::load("lorenz")?.with(&Overrides::new().guess("rho", 20))?;
    let instrument = Simulation::new(&model).run()?.recording();

    let mut observer = Estimation::new(&model).observer("ekf").start()?;
    for (row, reading) in instrument.samples().enumerate() {
        observer.observe(&Sample::new(reading.time, reading.outputs))?;
        if row % 500 == 0 {
            // The estimate is x, y, z, sigma, rho, beta.
            println!("t = {:2}: rho = {:.3}", reading.time, observer.estimate()[4]);
        }
    }
    Ok(())
}
