//! Whether a model is so stiff, at its sampling, that an observer should take implicit steps.

use super::adaptive::MOST_STIFF_STATES;
use super::equations::Equations;
use super::integrator::Integrator;
use super::scheme::Scheme;
use super::stepper::StateStepper;
use super::thresholds::{STIFF_DECAYS, STIFF_STEPS, STIFFNESS_SAMPLES};
use super::timeline::TimePoint;
use crate::error::Result;
use crate::model::Definition;
use crate::options::{Method, Options};

/// Judges a run from `values` at `start`, with samples `interval` apart. It is not stiff if the options say how to step.
pub fn is_stiff(
    definition: &Definition,
    values: &[f64],
    (start, interval): (TimePoint, f64),
    options: &Options,
) -> Result<bool> {
    if !options.leaves_steps_open() || definition.is_map || definition.state_count() > MOST_STIFF_STATES {
        return Ok(false);
    }
    // This also holds for a model at rest, whose steps show nothing.
    if own_rates(definition, values, start).iter().any(|rate| rate.is_finite() && -rate * interval > STIFF_DECAYS) {
        return Ok(true);
    }
    let equations = Equations::observed(definition);
    let finds = |scheme: Scheme, test: &dyn Fn(usize, &StateStepper) -> bool| -> Result<bool> {
        let mut integrator = Integrator::new(equations, scheme, &options.compiler)?;
        let mut stepper = StateStepper::new(equations, scheme, &options.compiler)?;
        stepper.set_values(values);
        Ok((0..=STIFFNESS_SAMPLES).any(|row| {
            let steps_before = integrator.steps();
            integrator.advance(TimePoint::new(start.time + row as f64 * interval, start.signals), &mut stepper);
            test(integrator.steps() - steps_before, &stepper)
        }))
    };
    let pilot = Scheme::for_pilot(definition, options);
    let is_suspect = !pilot.is_traceable() || finds(pilot, &|steps, _| steps > STIFF_STEPS)?;
    let has_turned =
        |_, stepper: &StateStepper| stepper.solver().is_some_and(|solver| solver.method() == Method::Stiff);
    Ok(is_suspect && finds(Scheme::for_trial_of_stiffness(), &has_turned)?)
}

/// The diagonal of F^x, which unlike its other entries does not depend on the states' units.
fn own_rates(definition: &Definition, values: &[f64], start: TimePoint) -> Vec<f64> {
    let mut graph = definition.graph.clone();
    let state = |variable| definition.unknown_index(variable).filter(|index| *index < definition.state_count());
    let rows = graph.jacobian(&definition.dynamics, state).into_iter().enumerate();
    let diagonal: Vec<_> = rows.filter_map(|(state, row)| Some(row.iter().find(|entry| entry.0 == state)?.1)).collect();
    definition.evaluate_in(&graph, &diagonal, values, start.signals, start.time)
}
