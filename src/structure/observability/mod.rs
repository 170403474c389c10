//! Which states and parameters the outputs can reveal.
//!
//! A change of the unknowns is unseen if it lies in the null space of the sensitivities ∂y/∂(x₀, θ). The test is local: it
//! does not see a mirror symmetry, nor data that happen to say little.
//!
//! | file | job |
//! |---|---|
//! | `unseen` | What a test finds |
//! | `exact`, `expansion`, `field` | The test for a rational model |
//! | `numerical`, `sensitivity` | The test for any other |
//! | `combinations` | What can be found of parameters that cannot be separated |

mod combinations;
mod exact;
mod expansion;
mod field;
mod numerical;
mod sensitivity;
mod unseen;

use crate::error::{Result, Warning};
use crate::graph::Operation;
use crate::integrate::Equations;
use crate::kernel::Compiler;
use crate::model::Definition;
use crate::text::listing;
use combinations::combinations;
use exact::Exact;
use numerical::Numerical;
use unseen::{Group, Unseen};

/// A larger model is only checked for unknowns that have no path to an output.
const LARGEST_TESTED: usize = 150;

#[derive(Clone, Debug, Default)]
pub struct Observability {
    /// Places in the model's `unknowns`.
    pub hidden: Vec<usize>,
    /// What cannot be found and why, in plain words.
    pub reasons: Vec<String>,
    /// Limits of the test, and parameters that it leaves out.
    pub remarks: Vec<String>,
}

impl Observability {
    pub fn of(definition: &Definition, compiler: &Compiler) -> Result<Observability> {
        let names = |indices: &[usize]| {
            listing(&indices.iter().map(|index| &definition.unknowns[*index].name).collect::<Vec<_>>())
        };
        let outputs = listing(&definition.outputs.iter().map(|output| &output.name).collect::<Vec<_>>());
        let reaches = reaches_an_output(definition);
        let in_noise = in_noise_levels(definition);
        let whole_steps = definition.whole_step_parameters();
        let is_tested = |index: &usize| {
            let unknown = &definition.unknowns[*index];
            let follows = unknown.followed().is_some() && unknown.sd.is_none();
            unknown.sd != Some(0.0) && !follows && !whole_steps.contains(index)
        };
        let uncertain = (0..definition.unknowns.len()).filter(is_tested);
        let (connected, cut_off): (Vec<usize>, Vec<usize>) = uncertain.partition(|index| reaches[*index]);
        let (noise_only, hidden): (Vec<usize>, Vec<usize>) =
            cut_off.iter().partition(|index| in_noise[**index] && **index >= definition.state_count());

        let mut result = Observability { hidden, ..Observability::default() };
        if definition.outputs.is_empty() {
            result.reasons.push("nothing can be found, because the model has no output".into());
        } else if !result.hidden.is_empty() {
            let verb = if result.hidden.len() == 1 { "has" } else { "have" };
            result
                .reasons
                .push(format!("{} {verb} no effect on {outputs}, and so cannot be found", names(&result.hidden)));
        }
        if !noise_only.is_empty() {
            result.remarks.push(format!(
                "only the noise levels use {}, which `fit` can find and an observer cannot",
                names(&noise_only)
            ));
        }
        if !whole_steps.is_empty() {
            result
                .remarks
                .push(format!("a map's delay moves in whole steps, so the test leaves out {}", names(&whole_steps)));
        }
        match rank_test(definition, &connected, compiler)? {
            Test::Needless => {}
            Test::Impossible(cause) => result.remarks.push(format!("{cause}, so only its connections were checked")),
            Test::Made(unseen) => {
                for group in unseen.groups() {
                    let members = names(&group.members);
                    result.reasons.push(if group.members.len() == 1 {
                        format!("{members} has no effect on {outputs} near the declared values, and so cannot be found")
                    } else {
                        format!(
                            "{members} cannot be separated from {outputs}; {}",
                            remedy(definition, &group, &*unseen)
                        )
                    });
                    result.hidden.extend(group.members);
                }
            }
        }
        if !result.hidden.is_empty() && !definition.is_map && Equations::observed(definition).is_broken() {
            result.remarks.push(
                "the test meets only the switches and events that come within about the model's `duration`".into(),
            );
        }
        result.hidden.sort_unstable();
        Ok(result)
    }
}

/// What is known to be wrong before any data are seen: a warning for each set of unknowns that cannot be found.
pub fn caveats(definition: &Definition, compiler: &Compiler) -> Vec<Warning> {
    match Observability::of(definition, compiler) {
        Ok(Observability { reasons, .. }) if !definition.outputs.is_empty() => {
            reasons.into_iter().map(|reason| Warning::new("unobservable", reason)).collect()
        }
        // Whatever runs the model will report a lack of outputs, or a failure to compile.
        _ => Vec::new(),
    }
}

/// Follows the equations backward from the outputs.
fn reaches_an_output(definition: &Definition) -> Vec<bool> {
    let graph = &definition.graph;
    let mut reaches = vec![false; definition.unknowns.len()];
    let mut seen = vec![false; graph.len()];
    let mut pending = definition.output_nodes();
    while let Some(node) = pending.pop() {
        if std::mem::replace(&mut seen[node.index()], true) {
            continue;
        }
        pending.extend(graph.operation(node).operands());
        let Operation::Variable(variable) = graph.operation(node) else { continue };
        let lag = definition.lag_index(variable as usize);
        pending.extend(lag.into_iter().flat_map(|lag| definition.behind_lag(lag)));
        if let Some(index) = definition.unknown_index(variable as usize).or_else(|| definition.lags[lag?].state()) {
            reaches[index] = true;
            pending.extend(definition.dynamics.get(index));
            pending.extend(definition.unknowns[index].followed().map(|initial| initial.value));
            for event in &definition.events {
                let resets = event.resets.iter().filter(|(state, _)| *state == index);
                pending.extend(resets.flat_map(|(_, value)| [*value, event.condition]));
            }
        }
    }
    reaches
}

fn in_noise_levels(definition: &Definition) -> Vec<bool> {
    let levels = definition
        .unknowns
        .iter()
        .flat_map(|unknown| unknown.disturbances())
        .chain(definition.outputs.iter().filter_map(|output| output.noise));
    let mut used = vec![false; definition.unknowns.len()];
    let variables = definition.graph.variables(&levels.map(|level| level.node()).collect::<Vec<_>>());
    variables
        .into_iter()
        .filter_map(|variable| definition.unknown_index(variable))
        .for_each(|index| used[index] = true);
    used
}

enum Test {
    Needless,
    Impossible(&'static str),
    Made(Box<dyn Unseen>),
}

fn rank_test(definition: &Definition, tested: &[usize], compiler: &Compiler) -> Result<Test> {
    Ok(if definition.unknowns.len() > LARGEST_TESTED {
        Test::Impossible("the model is too large for the rank test")
    } else if tested.is_empty() {
        Test::Needless
    } else if let Some(exact) = Exact::of(definition, tested) {
        Test::Made(Box::new(exact))
    } else if let Some(numerical) = Numerical::of(definition, tested, compiler)? {
        Test::Made(Box::new(numerical))
    } else {
        Test::Impossible("the model cannot be run from near its declared values")
    })
}

/// Which combinations of a group can be found, and what to do about it.
fn remedy(definition: &Definition, group: &Group, unseen: &dyn Unseen) -> String {
    let found = combinations(definition, group, unseen);
    let advice = match group.members.iter().find(|place| **place >= definition.state_count()) {
        Some(parameter) => format!("fix one with `.known(\"{}\")`", definition.unknowns[*parameter].name),
        None => "give one a known start with `sd 0`".into(),
    };
    if found.is_empty() {
        format!("a change in one is hidden by the others, so measure more, or {advice}")
    } else if found.len() == group.revealed {
        format!("only {} can be found, so {advice}", listing(&found))
    } else {
        format!(
            "{} combinations can be found, among them {}; measure more, or {advice}",
            group.revealed,
            listing(&found)
        )
    }
}
