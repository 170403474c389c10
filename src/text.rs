//! Text as people save and type it: encodings, near-miss spellings, and lists in a sentence.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use std::borrow::Cow;

const ESCAPE: char = '\u{1b}';

/// The UTF-16 flavour of bytes that begin with its mark, or that have its pattern of zero bytes.
pub fn utf16_flavour(bytes: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return [UTF_16LE, UTF_16BE].into_iter().find(|flavour| *flavour == encoding);
    }
    let start = &bytes[..bytes.len().min(1024)];
    let ascii_at = |side: usize| start.chunks_exact(2).filter(|pair| pair[side] != 0 && pair[1 - side] == 0).count();
    [UTF_16LE, UTF_16BE]
        .into_iter()
        .enumerate()
        .find(|(side, _)| ascii_at(*side) * 3 > start.len())
        .map(|found| found.1)
}

/// Decodes UTF-8, UTF-16 or a legacy code page, and drops any byte-order mark. `None` means binary.
pub fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let text = match (utf16_flavour(bytes), std::str::from_utf8(bytes)) {
        (Some(flavour), _) => flavour.decode(bytes).0,
        (None, Ok(text)) => Cow::Borrowed(text.trim_start_matches('\u{feff}')),
        // A legacy code page almost never spells valid UTF-8, so this is UTF-8 with a stray byte.
        (None, Err(_)) if is_mostly_utf8(bytes) => String::from_utf8_lossy(bytes),
        (None, Err(_)) => {
            let mut detector = chardetng::EncodingDetector::new(chardetng::Iso2022JpDetection::Deny);
            detector.feed(&bytes[..bytes.len().min(1 << 20)], true);
            detector.guess(None, chardetng::Utf8Detection::Deny).decode(bytes).0
        }
    };
    let text = if text.contains(['\0', ESCAPE]) { without_debris(&text).into() } else { text };
    (!text.contains('\0')).then_some(text)
}

/// Without a terminal's colour codes, or the zero bytes that pad the end of a line.
fn without_debris(text: &str) -> String {
    let mut pieces = text.split(ESCAPE);
    let mut plain = pieces.next().unwrap_or_default().to_string();
    for piece in pieces {
        let code = piece
            .strip_prefix('[')
            .map(|code| code.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == ';'));
        match code.and_then(|code| code.strip_prefix('m')) {
            Some(rest) => plain += rest,
            None => plain += &format!("{ESCAPE}{piece}"),
        }
    }
    let unpadded = |line: &str| {
        let content = line.trim_end_matches(['\r', '\n']);
        [content.trim_end_matches('\0'), &line[content.len()..]].concat()
    };
    plain.split_inclusive(['\r', '\n']).map(unpadded).collect()
}

fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let balance = |chunk: std::str::Utf8Chunk| {
        chunk.valid().chars().filter(|letter| !letter.is_ascii()).count() as isize - chunk.invalid().len() as isize
    };
    bytes.utf8_chunks().map(balance).sum::<isize>() >= 0
}

/// The candidate that `word` is most likely a slip for.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lower = word.to_lowercase();
    let allowed = (word.chars().count() + 1) / 3;
    let comparable = |candidate: &&str| word.len() < 100 && candidate.len().abs_diff(word.len()) <= 2 * allowed;
    candidates
        .into_iter()
        .filter(comparable)
        .map(|candidate| (strsim::damerau_levenshtein(&lower, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// "did you mean `x`?", or else the choices that there are.
pub fn suggest<S: AsRef<str>>(word: &str, candidates: &[S]) -> String {
    match nearest(word, candidates.iter().map(AsRef::as_ref)) {
        Some(candidate) => format!("did you mean `{candidate}`?"),
        None if candidates.is_empty() => "there are none".into(),
        None => format!("choose from {}", listing(candidates)),
    }
}

/// "a, b and c", with a long list cut short.
pub fn listing<S: AsRef<str>>(items: &[S]) -> String {
    const MOST: usize = 14;
    let shown: Vec<&str> = items.iter().take(MOST).map(AsRef::as_ref).collect();
    match shown.split_last() {
        None => String::new(),
        Some((only, [])) => only.to_string(),
        Some(_) if items.len() > MOST => format!("{} and {} more", shown.join(", "), items.len() - MOST),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
    }
}

/// "1 state", "3 states".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The start of a possibly huge piece of the user's text, for a message.
pub fn excerpt(text: &str) -> String {
    let shown: String = text.chars().take(40).map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
    if text.chars().nth(40).is_some() { shown + "…" } else { shown }
}

/// Rows of cells as lines of aligned columns. A very long cell overflows, and does not widen its column.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .filter(|width| *width <= 90)
            .max()
    };
    let widths: Vec<usize> = (0..columns).map(|column| width(column).unwrap_or(0)).collect();
    let line = |row: &Vec<String>| {
        let cells: String = row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:<width$}")).collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}
