//! The user's names and text, made safe for C and C++.

use crate::graph::greek_name;
use crate::model::Definition;
use rustc_hash::FxHashSet;
use unicode_normalization::UnicodeNormalization;

const KEYWORDS: &str = "alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t \
    class co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype default \
    delete do double dynamic_cast else enum explicit export extern false float for friend goto if inline int long mutable \
    namespace new noexcept not not_eq nullptr operator or or_eq private protected public register reinterpret_cast requires \
    restrict return short signed sizeof static static_assert static_cast struct switch template this thread_local throw true \
    try typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile wchar_t while xor xor_eq";
/// What `math.h`, or a compiler outside its strict mode, may define as a macro or a type.
const MACROS: &str = "NAN INFINITY HUGE MAXFLOAT NULL DOMAIN SING OVERFLOW UNDERFLOW TLOSS PLOSS X_TLOSS SNAN SNANF SNANL EOF \
    BYTE_ORDER BIG_ENDIAN LITTLE_ENDIAN PDP_ENDIAN NFDBITS errno signgam math_errhandling float_t double_t size_t linux unix \
    i386 sun sparc mips AVR WIN32 WIN64 WINNT complex";
const MACRO_FAMILIES: [&str; 9] = ["M_", "FP_", "HUGE_", "MATH_", "FLT_", "DBL_", "FD_", "SNANF", "EXIT_"];
/// The functions of `math.h` that the code calls. Each has a twin for `float`.
pub const FUNCTIONS: &str =
    "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt fabs floor ceil pow atan2 fmin fmax fmod copysign";
/// What the generated functions refer to beside the user's names.
const OWN: &str = "t i j filter span values inputs outputs result jacobian before modulo isnan isfinite";
/// The endings of the public names.
const PUBLIC: &str = "filter init observe observe_ahead sd dynamics outputs dynamics_jacobian outputs_jacobian STATES UNKNOWNS \
    OUTPUTS INPUTS H_INCLUDED";

/// The identifiers that are in use.
#[derive(Clone)]
pub struct Namespace(FxHashSet<String>);

impl Namespace {
    /// The identifier that is most like `name`, and free.
    pub fn claim(&mut self, name: &str) -> String {
        let wanted = cleaned(name);
        let is_macro = MACRO_FAMILIES.iter().any(|family| wanted.starts_with(family));
        self.claim_exactly(if is_macro { format!("the_{wanted}") } else { wanted })
    }

    fn claim_exactly(&mut self, wanted: String) -> String {
        let others = (2..).map(|count| format!("{wanted}_{count}"));
        let mut candidates = std::iter::once(wanted.clone()).chain(others);
        let free = candidates.find(|name| !self.0.contains(name)).expect("there is no end of candidates");
        self.0.insert(free.clone());
        free
    }
}

/// The C names of a model's values.
pub struct Names {
    /// What every public name begins with.
    pub prefix: String,
    /// A local variable for each.
    pub unknowns: Vec<String>,
    pub constants: Vec<String>,
    pub inputs: Vec<String>,
    pub labels: Vec<String>,
    /// A public constant for the place of each in its array.
    pub unknown_places: Vec<String>,
    pub output_places: Vec<String>,
    pub input_places: Vec<String>,
    pub taken: Namespace,
}

impl Names {
    /// The `templates` hold the names of the file's own functions and tables.
    pub fn of(definition: &Definition, templates: &[&str]) -> Names {
        let prefix = prefix(&definition.name);
        let mut taken: FxHashSet<String> = [KEYWORDS, MACROS, FUNCTIONS, OWN]
            .iter()
            .flat_map(|list| list.split_whitespace())
            .map(String::from)
            .collect();
        taken.extend(FUNCTIONS.split_whitespace().map(|function| format!("{function}f")));
        taken.extend(PUBLIC.split_whitespace().map(|ending| format!("{prefix}_{ending}")));
        let words = templates.iter().flat_map(|template| template.split(|letter| !is_identifier_part(letter)));
        taken.extend(words.filter(|word| word.contains('_')).map(String::from));
        let mut taken = Namespace(taken);

        let unknowns: Vec<&str> = definition.unknowns.iter().map(|unknown| &*unknown.name).collect();
        let outputs: Vec<&str> = definition.outputs.iter().map(|output| &*output.name).collect();
        let inputs: Vec<&str> = definition.inputs.iter().map(|input| &*input.name).collect();
        let constants: Vec<&str> = definition.constants.iter().map(|(name, _)| &**name).collect();
        let labels: Vec<&str> = definition.labels.iter().map(|(name, _)| &**name).collect();
        let [unknown_places, output_places, input_places] = [&unknowns, &outputs, &inputs]
            .map(|names| names.iter().map(|name| taken.claim(&format!("{prefix}_{name}"))).collect());
        let [unknowns, constants, inputs, labels] =
            [unknowns, constants, inputs, labels].map(|names| names.iter().map(|name| taken.claim(name)).collect());
        Names { prefix, unknowns, constants, inputs, labels, unknown_places, output_places, input_places, taken }
    }
}

pub fn is_identifier_part(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

/// The model's name, with `_` for whatever C does not allow.
fn prefix(name: &str) -> String {
    let is_allowed = |place: usize, letter: char| is_identifier_part(letter) && (place > 0 || !letter.is_ascii_digit());
    name.chars().enumerate().map(|(place, letter)| if is_allowed(place, letter) { letter } else { '_' }).collect()
}

/// In ASCII: `θ₁` is `theta1`, `é` is `e`, and `x[3]` is `x_3`. C keeps to itself the names that begin with two
/// underscores, or with one and a capital.
fn cleaned(name: &str) -> String {
    let mut text = String::new();
    for letter in name.nfkd().filter(|letter| !unicode_normalization::char::is_combining_mark(*letter)) {
        match (letter, greek_name(letter)) {
            (_, Some(spelled)) => text += spelled,
            (']', _) => {}
            ('[', _) => text.push('_'),
            ('-', _) => text += "minus",
            _ if is_identifier_part(letter) => text.push(letter),
            _ => text += &format!("u{:04x}", u32::from(letter)),
        }
    }
    let is_reserved = text
        .strip_prefix('_')
        .is_some_and(|rest| rest.starts_with(|next: char| next == '_' || next.is_ascii_uppercase()));
    if is_reserved || !text.starts_with(|first: char| first == '_' || first.is_ascii_alphabetic()) {
        format!("the{text}")
    } else {
        text
    }
}

/// Text for one line of a comment, which nothing in it can end, nest, continue or reorder.
pub fn commented(text: &str) -> String {
    let mut safe = String::new();
    for letter in text.chars() {
        let is_plain = letter.is_alphanumeric() || (letter.is_ascii_graphic() && letter != '\\');
        if matches!((safe.chars().next_back(), letter), (Some('*'), '/') | (Some('/'), '*') | (Some('?'), '?')) {
            safe.push(' ');
        }
        safe.push(if is_plain { letter } else { ' ' });
    }
    safe
}
