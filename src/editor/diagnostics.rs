//! The compiler's errors and warnings, and their fixes.

use super::document::Document;
use crate::error::{Error, Finding, Fix};
use crate::observer::Request;
use crate::syntax::{Span, Statement, word_spans};
use gen_lsp_types::{
    CodeAction, CodeActionKind, Diagnostic, DiagnosticRelatedInformation, DiagnosticSeverity, Location, Message,
    TextEdit, Uri, WorkspaceEdit,
};

fn findings(document: &Document) -> &[Finding] {
    document.compiled.as_ref().map_or_else(Error::findings, |model| &model.definition.warnings)
}

fn span(range: &std::ops::Range<usize>) -> Span {
    Span { start: range.start, end: range.end }
}

pub fn diagnostics(document: &Document, uri: &Uri) -> Vec<Diagnostic> {
    let mut all: Vec<Diagnostic> =
        findings(document).iter().map(|finding| of_finding(document, uri, finding)).collect();
    let placeless = match &document.compiled {
        Ok(model) => Request::all_of(model, &[]).err().map(|error| (observer_at_fault(document, &error), error)),
        Err(error) => error.findings().is_empty().then(|| (Span::default(), error.clone())),
    };
    all.extend(
        placeless.map(|(place, error)| diagnostic(document, place, error.in_a_line("\n"), DiagnosticSeverity::Error)),
    );
    all
}

fn diagnostic(document: &Document, place: Span, message: String, severity: DiagnosticSeverity) -> Diagnostic {
    Diagnostic {
        range: document.lines.range(place),
        severity: Some(severity),
        code: None,
        code_description: None,
        source: Some("chaosdsl".into()),
        message: Message::String(message),
        tags: None,
        related_information: None,
        data: None,
    }
}

fn of_finding(document: &Document, uri: &Uri, finding: &Finding) -> Diagnostic {
    let message =
        [Some(&finding.message), finding.help.as_ref()].into_iter().flatten().cloned().collect::<Vec<_>>().join("\n");
    let is_error = finding.severity == miette::Severity::Error;
    let severity = if is_error { DiagnosticSeverity::Error } else { DiagnosticSeverity::Warning };
    let related = finding.site.also.as_ref().map(|(place, remark)| {
        let location = Location { uri: uri.clone(), range: document.lines.range(span(place)) };
        vec![DiagnosticRelatedInformation { location, message: remark.to_string() }]
    });
    Diagnostic { related_information: related, ..diagnostic(document, span(&finding.site.place), message, severity) }
}

/// The key or the observer that an error quotes.
fn observer_at_fault(document: &Document, error: &Error) -> Span {
    let calls = || {
        let statements = document.symbols.file.statements.iter();
        statements.filter_map(|statement| if let Statement::Observer(call) = statement { Some(call) } else { None })
    };
    let keys = calls().flat_map(|call| call.keys.iter().map(|(key, _)| key));
    let message = error.to_string();
    let is_quoted = |name: &str| message.contains(&format!("`{name}`")) || message.contains(&format!("`{name}("));
    let quoted = keys.chain(calls().map(|call| &call.name)).find(|name| is_quoted(&name.text));
    quoted.map_or(Span::default(), |name| name.span)
}

/// The fixes of whatever is wrong on some lines.
pub fn fixes(document: &Document, uri: &Uri, selected: Span) -> Vec<CodeAction> {
    let lines = &document.lines;
    let is_selected = |finding: &&Finding| {
        let place = &finding.site.place;
        lines.line_at(place.start) <= lines.line_at(selected.end)
            && lines.line_at(selected.start) <= lines.line_at(place.end)
    };
    let mut actions = Vec::new();
    for finding in findings(document).iter().filter(is_selected) {
        let place = span(&finding.site.place);
        let statement = document.statement_at(place.start).unwrap_or(place);
        let at = |offset: usize| Span { start: offset, end: offset };
        for fix in &finding.site.fixes {
            let (title, place, new_text) = match fix {
                Fix::Replace(text) => {
                    // A name in brackets has them in its span.
                    let word = word_spans(&lines.text, place).next().unwrap_or(place);
                    (format!("Write `{text}`"), word, text.clone())
                }
                Fix::Append(text) => (format!("Add `{text}`"), at(statement.end), text.clone()),
                Fix::Declare(text) => (
                    format!("Declare `{text}`"),
                    at(lines.line_start(statement.start)),
                    text.clone() + lines.line_ending(),
                ),
            };
            actions.push(CodeAction {
                title,
                kind: Some(CodeActionKind::QuickFix),
                diagnostics: Some(vec![of_finding(document, uri, finding)]),
                edit: Some(edit(uri, vec![TextEdit { range: lines.range(place), new_text }])),
                ..CodeAction::default()
            });
        }
    }
    actions
}

pub fn edit(uri: &Uri, edits: Vec<TextEdit>) -> WorkspaceEdit {
    WorkspaceEdit { changes: Some([(uri.clone(), edits)].into()), ..WorkspaceEdit::default() }
}
