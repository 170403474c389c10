//! Rows that name each value, as in `t:120,v:0.5` or `Time = 120 ms, U = 0.5`, which small boards print.

/// The labels of a line, and the line without them.
pub fn split(line: &[u8]) -> (Vec<String>, Vec<u8>) {
    let mut labels = Vec::new();
    let mut rest = Vec::new();
    // Where in `rest` the label would begin, if a mark came next.
    let mut start = 0;
    for byte in line {
        let label = rest[start..].trim_ascii();
        if b":=".contains(byte) && label.first().is_some_and(u8::is_ascii_alphabetic) {
            labels.push(String::from_utf8_lossy(label).into_owned());
            rest.truncate(start);
            continue;
        }
        rest.push(*byte);
        let follows_a_number =
            *byte == b' ' && rest[start..].trim_ascii().first().is_some_and(|first| !first.is_ascii_alphabetic());
        if b",;\t|".contains(byte) || follows_a_number {
            start = rest.len();
        }
    }
    (labels, rest)
}

/// The labels that the last three of these lines share, if they are rows with labels. Two may be settings for two channels.
pub fn shared(lines: &[Vec<u8>], is_row: impl Fn(&[u8]) -> bool) -> Option<Vec<String>> {
    let [.., first, second, third] = lines else { return None };
    let (labels, rest) = split(third);
    (!labels.is_empty() && is_row(&rest) && [first, second].iter().all(|line| split(line).0 == labels))
        .then_some(labels)
}
