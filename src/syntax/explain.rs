//! Says in the user's words why a statement did not parse.
//!
//! pest gives only the place where it stopped. What was meant is read from the text on either side.

use super::split::{code_length, is_space, is_word_part, words};
use super::{Problem, Rule, Span};
use crate::text::{excerpt, nearest};
use pest::error::{Error, InputLocation};

const STATEMENTS: [&str; 14] = [
    "model", "const", "param", "state", "input", "let", "fn", "next", "when", "output", "duration", "sample", "start",
    "observer",
];
const CLAUSES: [&str; 14] = [
    "guess",
    "sd",
    "in",
    "noise",
    "drift",
    "history",
    "angle",
    "hold",
    "linear",
    "cubic",
    "cyclic",
    "lognormal",
    "counts",
    "each",
];
const RESERVED: [&str; 7] = ["if", "then", "else", "and", "or", "not", "in"];

pub fn failure(text: &str, offset: usize, rule: Rule, error: &Error<Rule>) -> Problem {
    let (InputLocation::Pos(position) | InputLocation::Span((position, _))) = error.location;
    let before = &text[..code_length(&text[..position])];
    let after = text[position..].trim_start_matches(is_space);
    let found = first_token(after);
    let start = text.len() - after.len();
    let span = |start: usize, length: usize| Span { start: offset + start, end: offset + start + length };
    let opening = first_token(text);
    if rule == Rule::statement
        && let Some((message, help)) = bad_opening(opening, text[opening.len()..].trim_start_matches(is_space))
    {
        return Problem::new(span(0, opening.len()), message).help(help);
    }
    if found.is_empty() {
        let last = last_token(before);
        let (message, help) = unfinished(opening, last);
        return Problem::new(span(before.len() - last.len(), last.len()), message).help(help);
    }
    let (message, help) = unexpected(opening, before, found, &after[found.len()..]);
    Problem::new(span(start, found.len()), message).help(help)
}

fn first_token(text: &str) -> &str {
    let is_number = text.starts_with(|letter: char| letter.is_ascii_digit());
    let length = text.find(|letter| !(is_word_part(letter) || is_number && letter == '.')).unwrap_or(text.len());
    &text[..length.max(text.chars().next().map_or(0, char::len_utf8))]
}

fn last_token(text: &str) -> &str {
    let length = text.len() - text.trim_end_matches(|letter| is_word_part(letter) || letter == '.').len();
    &text[text.len() - length.max(text.chars().last().map_or(0, char::len_utf8))..]
}

/// A statement that begins neither with a keyword nor as an equation.
fn bad_opening(opening: &str, rest: &str) -> Option<(String, String)> {
    let left_side = rest.split('=').next().unwrap_or("");
    let is_equation = left_side.contains(['\'', '′', '’', '″']) && !rest.starts_with(is_word_part);
    if is_equation || (STATEMENTS.contains(&opening) && !rest.starts_with('=')) {
        return None;
    }
    let word = excerpt(opening);
    let help = if matches!(opening, "duration" | "sample" | "start" | "model") {
        return Some((format!("`{word}` takes no `=`"), format!("write `{word} {}`", excerpt(rest[1..].trim()))));
    } else if rest.starts_with(['=', '[', '(']) && rest.contains('=') && opening.starts_with(is_word_part) {
        let help = format!(
            "write `{word}' = ...` for a flow, `next {word} = ...` for a map, or declare it with `const`, `param`, \
             `state`, `let` or `fn`"
        );
        return Some((format!("this does not say what `{word}` is"), help));
    } else if CLAUSES.contains(&opening) {
        "a clause goes on the line of its declaration".to_string()
    } else if matches!(opening, "/" | "%" | ";") {
        "a comment begins with `#`".to_string()
    } else {
        let begun = STATEMENTS.into_iter().find(|word| opening.starts_with(word));
        match nearest(opening, STATEMENTS).or(begun) {
            Some(keyword) => format!("did you mean `{keyword}`?"),
            None => format!("a statement is an equation such as `x' = ...`, or begins with {}", STATEMENTS.join(", ")),
        }
    };
    Some((format!("a statement cannot begin with `{word}`"), help))
}

fn unfinished(opening: &str, last: &str) -> (String, String) {
    let help = match last {
        _ if opening == "when" && last != "=" => form_of(opening),
        "in" => "write bounds as `in [LOW, HIGH]`".to_string(),
        _ if last.starts_with(is_word_part) && last == opening || last == ")" || last == "]" => form_of(opening),
        "'" | "′" | "’" => "write `x' = EXPRESSION`".to_string(),
        _ if opening == "next" && last.starts_with(is_word_part) => form_of(opening),
        _ => "add the value that belongs after it".to_string(),
    };
    let message = if last.is_empty() {
        "a value is missing".into()
    } else {
        format!("something is missing after `{}`", excerpt(last))
    };
    (message, help)
}

fn unexpected(opening: &str, before: &str, found: &str, rest: &str) -> (String, String) {
    let last = last_token(before);
    let word = excerpt(found);
    let is_value =
        |token: &str| token.starts_with(|letter| is_word_part(letter) || letter == '.') && !RESERVED.contains(&token);
    let follows_value = (is_value(last) && before != opening) || last == ")" || last == "]";
    let declaring = STATEMENTS.contains(&opening) && words(before).count() <= 2 && !before.contains('=');
    let help = match found {
        _ if RESERVED.contains(&found) && (before == opening || last == ",") => {
            return (format!("`{found}` is a reserved word"), "choose another name".into());
        }
        "=" if opening == "when" && !words(before).any(|word| word == "then") => {
            "a condition compares, as in `x > 0` or `x == 0`, and `then` follows it".to_string()
        }
        _ if opening == "when" && matches!(found, "=" | ":" | ";" | "'" | "′" | "’" | "{" | "else") => {
            form_of(opening)
        }
        "in" => "write bounds as `in [LOW, HIGH]`".to_string(),
        "=" if CLAUSES.contains(&last) => format!("a clause takes no `=`: write `{last} VALUE`"),
        "=" if follows_value => "write `==` to compare, and give each statement its own line".to_string(),
        ";" => "give each statement its own line, with no `;`".to_string(),
        "²" => "write `^2`".to_string(),
        "³" => "write `^3`".to_string(),
        "|" => "write `abs(x)` for a magnitude, and `or` between conditions".to_string(),
        "&" => "write `and`".to_string(),
        "%" => "write `mod(a, b)` for a remainder; a comment begins with `#`".to_string(),
        "/" if last == "/" => "a comment begins with `#`".to_string(),
        "{" | "}" => "group with round brackets".to_string(),
        "'" | "′" | "’" if rest.starts_with('(') && before.contains('=') => {
            let help = "only a state or an input has a past; write the derivative's own formula in terms of those";
            return ("the past of a derivative cannot be used".into(), help.into());
        }
        "(" if matches!(last, "'" | "′" | "’") || (opening == "next" && !before.contains('=')) => {
            "the left side takes no time: write `x' = ...` or `next x = ...`".to_string()
        }
        "'" | "′" | "’" => {
            "a derivative stands only on the left of an equation; name its value with `let`".to_string()
        }
        "," if before
            .rsplit_once('[')
            .is_some_and(|(name, index)| !index.contains(']') && is_value(last_token(name))) =>
        {
            "an array has one index; lay a grid out row by row".to_string()
        }
        _ if last == "," && found.starts_with(|letter: char| letter.is_ascii_digit()) => {
            "write decimals with a point, as in `0.5`".to_string()
        }
        "," if rest.starts_with(|letter: char| letter.is_ascii_digit()) => {
            "write decimals with a point, as in `0.5`".to_string()
        }
        _ if declaring => form_of(opening),
        _ if follows_value && (is_value(found) || found == "(") => {
            let clause = nearest(found, CLAUSES).filter(|_| found.len() > 2 && STATEMENTS.contains(&opening));
            match clause {
                _ if CLAUSES.contains(&found) => format!("`{found}` is a clause, and only a declaration takes one"),
                Some(clause) => format!("did you mean `{clause}`?"),
                None => {
                    let last = excerpt(last);
                    return (
                        format!("an operator is missing between `{last}` and `{word}`"),
                        format!("write `{last}*{word}`"),
                    );
                }
            }
        }
        _ if !follows_value && !before.is_empty() => {
            format!("a number, a name or a bracket belongs after `{}`", excerpt(last))
        }
        _ => form_of(opening),
    };
    (format!("`{word}` is not expected here"), help)
}

fn form_of(opening: &str) -> String {
    let form = match opening {
        "model" => "model NAME".to_string(),
        "fn" => "fn g(a, b) = EXPRESSION".to_string(),
        "when" => "when CONDITION then x = EXPRESSION, y = EXPRESSION".to_string(),
        "input" => "input u".to_string(),
        "observer" => "observer NAME(key = VALUE, ...)".to_string(),
        "duration" | "sample" | "start" => format!("{opening} VALUE"),
        _ if STATEMENTS.contains(&opening) => {
            format!("{opening} x = EXPRESSION`, or for an array `{opening} x[i in 1:N] = EXPRESSION")
        }
        _ => return "an expression joins numbers, names and function calls with `+ - * / ^`".to_string(),
    };
    format!("write `{form}`")
}
