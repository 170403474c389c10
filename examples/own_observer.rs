//! Runs an observer of your own beside a built-in one, on the same data.

use chaosdsl::{Evaluator, Model, Observer, Options, Result, Sample, Synchronization};

/// Runs a copy of a map whose output is its first state, and pulls that state toward each measurement.
struct Nudging {
    equations: Evaluator,
    /// The states, and then the parameters.
    estimate: Vec<f64>,
    states: usize,
    prediction: [f64; 1],
    has_started: bool,
}

impl Observer for Nudging {
    fn observe(&mut self, sample: &Sample) -> Result<()> {
        let (states, parameters) = self.estimate.split_at_mut(self.states);
        if std::mem::replace(&mut self.has_started, true) {
            let next = self.equations.evaluate(states, parameters, sample.inputs, sample.time)?.f;
            states.copy_from_slice(next.as_slice());
        }
        self.prediction = [states[0]];
        states[0] += 0.8 * (sample.outputs[0] - states[0]);
        Ok(())
    }

    fn estimate(&self) -> &[f64] {
        &self.estimate
    }

    fn prediction(&self) -> &[f64] {
        &self.prediction
    }
}

fn main() -> Result<()> {
    let model = Model::parse(
        "state x = 0.1, y = 0.1
         next x = 1 - 1.4 * x^2 + y
         next y = 0.3 * x
         output v = x",
    )?;
    let study = Synchronization::new(&model).observer("ekf").own_observer("nudging", |start| {
        let equations = Evaluator::new(start.model, &Options::new())?;
        let states = start.model.states().len();
        Ok(Box::new(Nudging {
            equations,
            estimate: start.guess.to_vec(),
            states,
            prediction: [0.0],
            has_started: false,
        }))
    });
    print!("{}", study.snr(40.0).runs(20).run()?);
    Ok(())
}
