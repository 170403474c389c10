//! Compiles a model from a string, and evaluates F^x, F^θ and H as nalgebra matrices.

use chaosdsl::{Evaluator, Model, Options};

fn main() -> chaosdsl::Result<()> {
    let model = Model::parse(
        "param mu = 1.5
         state x = 2, v = 0
         x' = v
         v' = mu * (1 - x^2) * v - x
         output position = x",
    )?;
    let evaluator = Evaluator::new(&model, &Options::new())?;
    let states = [0.5, -1.0];
    let parameters = [1.5];
    let inputs = [];
    let time = 0.0;
    let at = evaluator.evaluate(&states, &parameters, &inputs, time)?;
    println!("F^x = {}F^θ = {}H = {}trace of F^x = {}", at.fx, at.ftheta, at.hx, at.fx.trace());
    Ok(())
}
