//! The header and the source of an exported filter.

use super::arithmetic::Arithmetic;
use super::equations::Equations;
use super::names::{Names, commented};
use super::precision::Precision;
use super::refusal::check_steps;
use super::statements::literal;
use super::template::Fields;
use crate::error::Result;
use crate::graph::{Tracer, short_number};
use crate::integrate::coefficient_count;
use crate::measurement::Distribution;
use crate::model::{Definition, Interpolation};
use crate::observer::{Blueprint, BlueprintParts, Member};
use crate::setup::Setup;
use crate::text::aligned;

const HEADER: &str = include_str!("c/header.h");
/// The source's parts, each of which uses only those before it.
const SOURCE: [&str; 8] = [
    include_str!("c/model.c"),
    include_str!("c/interval.c"),
    include_str!("c/integration.c"),
    include_str!("c/step_control.c"),
    include_str!("c/small.c"),
    include_str!("c/large.c"),
    include_str!("c/policy.c"),
    include_str!("c/observe.c"),
];

#[derive(Clone, Debug)]
pub struct Program {
    /// What every public name begins with.
    pub prefix: String,
    pub header: String,
    /// All that follows the line which includes the header.
    pub source: String,
}

impl Program {
    /// `filter` has been built from `setup`, and has had no sample. `about` are lines for the head of the header.
    pub fn of(filter: &Member, setup: &Setup, precision: Precision, about: &[String]) -> Result<Program> {
        check_steps(setup)?;
        let definition = setup.definition();
        let names = Names::of(definition, &SOURCE);
        let mut fields = Fields::default();
        fields.set("p", &names.prefix);
        fields.set("about", comment_lines([about, &settings_table(filter, setup)].concat()));
        fields.flag("float", precision == Precision::Single);
        fields
            .set_numbers(vec![("epsilon", vec![precision.epsilon()]), ("usual_interval", vec![setup.signal.interval])]);
        fields.set_numbers(setup.scheme().settings(precision.epsilon()));
        fields.set("stages", setup.scheme().stages());
        fields.set_numbers(setup.lead_in().settings());
        fields.set_numbers(filter.settings());
        set_model(&mut fields, definition, &names);
        set_start(&mut fields, filter, setup, &names);
        set_arithmetic(&mut fields, filter, setup, &names, precision)?;
        fields.flag("uses_modulo", fields.fill(&SOURCE.concat()).contains("modulo("));
        let [header, source] = [HEADER, &SOURCE.concat()].map(|template| precision.convert(&fields.fill(template)));
        Ok(Program { prefix: names.prefix, header: header?, source: source? })
    }
}

fn comment_lines(lines: Vec<String>) -> String {
    lines.iter().map(|line| format!(" * {}", commented(line)).trim_end().to_string()).collect::<Vec<_>>().join("\n")
}

fn settings_table(filter: &Member, setup: &Setup) -> Vec<String> {
    let definition = setup.definition();
    let text = |cells: [&str; 4]| cells.map(String::from).to_vec();
    let row = |name: &String, numbers: [f64; 3]| [name.clone()].into_iter().chain(numbers.map(short_number)).collect();
    let mut rows = vec![text(["state or param", "guess", "sd", "process noise"])];
    for (index, unknown) in definition.unknowns.iter().enumerate() {
        let sd = filter.kalman.covariance(index, index).sqrt();
        rows.push(row(&unknown.name, [filter.kalman.mean()[index], sd, setup.noise.process[index]]));
    }
    rows.extend([text([""; 4]), text(["output", "noise", "mean", "spread"])]);
    for (index, (output, signal)) in definition.outputs.iter().zip(&setup.signal.outputs).enumerate() {
        rows.push(row(&output.name, [setup.declared_level(index), signal.mean, signal.sd]));
    }
    let [interval, rate] = [setup.signal.interval, setup.signal.rate].map(short_number);
    let timing = format!("The usual time between samples is {interval}, and the signal's rate is {rate}.");
    [""].into_iter().chain(aligned(&rows).lines()).chain(["", &timing]).map(String::from).collect()
}

fn set_model(fields: &mut Fields, definition: &Definition, names: &Names) {
    fields.set("states", definition.state_count());
    fields.set("unknowns", definition.unknowns.len());
    fields.set("outputs", definition.outputs.len());
    fields.set("inputs", definition.inputs.len());
    fields.set("unknown_places", names.unknown_places.join(",\n    "));
    fields.set("output_places", names.output_places.join(",\n    "));
    fields.set("input_places", names.input_places.join(",\n    "));
    fields.flag("is_map", definition.is_map);
    fields.flag("has_inputs", !definition.inputs.is_empty());
    fields.flag("looks_ahead", definition.inputs.iter().any(|input| input.interpolation == Interpolation::Cubic));
    let counts = definition.inputs.iter().map(|input| coefficient_count(input.interpolation).to_string());
    fields.set("coefficient_counts", counts.collect::<Vec<_>>().join(", "));

    let equations = Equations { definition, names };
    let outputs = definition.output_nodes();
    fields.set("dynamics", equations.values(&definition.dynamics, &names.unknown_places));
    fields.set("dynamics_jacobian", equations.jacobian(&definition.dynamics, &names.unknown_places));
    fields.set("output_values", equations.values(&outputs, &names.output_places));
    fields.set("outputs_jacobian", equations.jacobian(&outputs, &names.output_places));
}

fn set_start(fields: &mut Fields, filter: &Member, setup: &Setup, names: &Names) {
    let kalman = &filter.kalman;
    let size = setup.unknown_count();
    let [process, measurement] = kalman.fixed_variances();
    fields.set_numbers(vec![
        ("guess", kalman.mean().to_vec()),
        ("process_variance", process.to_vec()),
        ("measurement_variance", measurement.to_vec()),
        ("prior_variance", setup.prior.sd.iter().map(|sd| sd * sd).collect()),
    ]);
    let places = &names.unknown_places;
    let entries = (0..size).flat_map(|row| (0..=row).map(move |column| (row, column, kalman.covariance(row, column))));
    let assignment = |(row, column, entry): (usize, usize, f64)| {
        format!("    filter->covariance[entry_of({}, {})] = {};", places[row], places[column], literal(entry))
    };
    fields
        .set("covariance", entries.filter(|(.., entry)| *entry != 0.0).map(assignment).collect::<Vec<_>>().join("\n"));
}

fn set_arithmetic(
    fields: &mut Fields,
    filter: &Member,
    setup: &Setup,
    names: &Names,
    precision: Precision,
) -> Result<()> {
    let tracer = Tracer::default();
    let blueprint = Blueprint::of(&filter.kalman, setup, precision == Precision::Single, &tracer)?;
    let arithmetic = Arithmetic { blueprint: &blueprint, tracer: &tracer, names };
    fields.set_numbers(blueprint.settings.clone());
    match &blueprint.parts {
        BlueprintParts::Small { predict, correct } => {
            let predict = arithmetic.body(predict, &["filter", "span"]);
            fields.flag("uses_prior_variance", predict.contains("prior_variance["));
            fields.set("predict", predict);
            fields.set("correct", arithmetic.body(correct, &["span", "outputs"]));
        }
        BlueprintParts::Large { step_variances, linearize, stop_short } => {
            fields.flag("is_large", true);
            fields.flag("uses_prior_variance", true);
            fields.set("step_variances", arithmetic.body(step_variances, &["filter", "span"]));
            fields.set("linearize", arithmetic.body(linearize, &["span", "outputs"]));
            fields.set("stop_short", arithmetic.body(stop_short, &["filter", "before"]));
            let falls = setup.definition().outputs.iter().map(|output| Distribution::of(output).largest_fall());
            fields.set_numbers(vec![("largest_fall", falls.collect())]);
        }
    }
    Ok(())
}
