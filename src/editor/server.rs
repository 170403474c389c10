//! The protocol: documents, requests and notifications.

use super::completion::{completions, outline};
use super::diagnostics::{diagnostics, edit, fixes};
use super::document::Document;
use super::hover::hover;
use super::positions::Lines;
use super::rename::rename;
use crate::error::{Error, ErrorKind, Result};
use crate::syntax::Span;
use gen_lsp_types as lsp;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::collections::HashMap;

/// Speaks the Language Server Protocol on standard input and output, until the editor says to stop.
pub fn serve_editor() -> Result<()> {
    let (connection, threads) = Connection::stdio();
    let outcome = Server { connection, open: HashMap::new() }.serve();
    // After a failure the reader may still be waiting for input.
    outcome.and_then(|()| threads.join().map_err(|cause| cause.to_string())).map_err(|cause| {
        Error::new(ErrorKind::Io, format!("the language server stopped: {cause}"))
            .with_help("this command is for an editor to start; see the manual's page on editors")
    })
}

struct Server {
    connection: Connection,
    open: HashMap<lsp::Uri, Open>,
}

struct Open {
    version: i32,
    document: Document,
    /// A newer text, which is compiled only once it is asked about or the typing has paused.
    typed: Option<String>,
    is_published: bool,
}

impl Open {
    fn current(&mut self) -> &Document {
        if let Some(text) = self.typed.take() {
            self.document = Document::new(text, Some(&self.document));
        }
        &self.document
    }

    fn change(&mut self, change: lsp::TextDocumentContentChangeEvent) {
        use lsp::TextDocumentContentChangeEvent::*;
        self.is_published = false;
        self.typed = Some(match change {
            TextDocumentContentChangeWholeDocument(whole) => whole.text,
            TextDocumentContentChangePartial(part) => {
                let mut lines = Lines::of(self.typed.take().unwrap_or_else(|| self.document.lines.text.clone()));
                let [start, end] = [part.range.start, part.range.end].map(|position| lines.offset(position));
                lines.text.replace_range(start..end.max(start), &part.text);
                lines.text
            }
        });
    }
}

type Refusal = (ErrorCode, String);

fn read<T: DeserializeOwned>(parameters: &Value) -> Result<T, Refusal> {
    T::deserialize(parameters).map_err(|cause| (ErrorCode::InvalidParams, cause.to_string()))
}

impl Server {
    fn serve(mut self) -> Result<(), String> {
        let capabilities = json!({
            "textDocumentSync": {"openClose": true, "change": 2},
            "hoverProvider": true,
            "definitionProvider": true,
            "referencesProvider": true,
            "documentHighlightProvider": true,
            "renameProvider": {"prepareProvider": true},
            "completionProvider": {},
            "documentSymbolProvider": true,
            "codeActionProvider": {"codeActionKinds": ["quickfix"]},
        });
        let about = json!({"capabilities": capabilities, "serverInfo": {"name": "chaosdsl", "version": env!("CARGO_PKG_VERSION")}});
        let (id, _) = self.connection.initialize_start().map_err(|cause| cause.to_string())?;
        self.connection.initialize_finish(id, about).map_err(|cause| cause.to_string())?;
        loop {
            let message = self.connection.receiver.try_recv().or_else(|_| {
                self.publish();
                self.connection.receiver.recv()
            });
            match message.map_err(|_| "its input ended")? {
                Message::Request(request)
                    if self.connection.handle_shutdown(&request).map_err(|cause| cause.to_string())? =>
                {
                    return Ok(());
                }
                Message::Request(request) => self.respond(request),
                Message::Notification(notification) if notification.method == "exit" => {
                    return Err("it was told to exit before it was shut down".into());
                }
                // A notification has no answer, so one that cannot be read is passed over.
                Message::Notification(notification) => _ = self.note(&notification),
                Message::Response(_) => {}
            }
        }
    }

    /// If the editor has gone, the next read says so.
    fn send(&self, message: impl Into<Message>) {
        _ = self.connection.sender.send(message.into());
    }

    fn publish(&mut self) {
        let mut news = Vec::new();
        for (uri, open) in self.open.iter_mut().filter(|(_, open)| !open.is_published) {
            open.is_published = true;
            news.push((uri.clone(), Some(open.version), diagnostics(open.current(), uri)));
        }
        news.into_iter().for_each(|(uri, version, diagnostics)| self.show(uri, version, diagnostics));
    }

    fn show(&self, uri: lsp::Uri, version: Option<i32>, diagnostics: Vec<lsp::Diagnostic>) {
        let parameters = lsp::PublishDiagnosticsParams { uri, version, diagnostics };
        self.send(Notification::new("textDocument/publishDiagnostics".into(), parameters));
    }

    fn note(&mut self, Notification { method, params }: &Notification) -> Result<(), Refusal> {
        match method.as_str() {
            "textDocument/didOpen" => {
                let lsp::TextDocumentItem { uri, version, text, .. } = read(&params["textDocument"])?;
                self.open.insert(
                    uri,
                    Open { version, document: Document::new(text, None), typed: None, is_published: false },
                );
            }
            "textDocument/didChange" => {
                let lsp::DidChangeTextDocumentParams { text_document, content_changes } = read(params)?;
                if let Some(open) = self.open.get_mut(&text_document.text_document_identifier.uri) {
                    open.version = text_document.version;
                    content_changes.into_iter().for_each(|change| open.change(change));
                }
            }
            "textDocument/didClose" => {
                let uri = read(&params["textDocument"]["uri"])?;
                self.open.remove(&uri);
                self.show(uri, None, Vec::new());
            }
            _ => {}
        }
        Ok(())
    }

    fn respond(&mut self, Request { id, method, params }: Request) {
        let response = match self.answer(&method, &params) {
            Ok(result) => Response::new_ok(id, result),
            Err((code, message)) => Response::new_err(id, code as i32, message),
        };
        self.send(response);
    }

    fn answer(&mut self, method: &str, parameters: &Value) -> Result<Value, Refusal> {
        let unknown = || (ErrorCode::MethodNotFound, format!("there is no method `{method}`"));
        let question = method.strip_prefix("textDocument/").ok_or_else(unknown)?;
        let uri: lsp::Uri = read(&parameters["textDocument"]["uri"])?;
        let Some(document) = self.open.get_mut(&uri).map(Open::current) else { return Ok(Value::Null) };
        let Document { lines, symbols, .. } = document;
        let cursor = || read(&parameters["position"]).map(|position| lines.offset(position));
        let location = |span: Span| lsp::Location { uri: uri.clone(), range: lines.range(span) };
        Ok(match question {
            "hover" => json!(hover(document, cursor()?).map(|(word, value)| lsp::Hover {
                contents: lsp::Contents::MarkupContent(lsp::MarkupContent { kind: lsp::MarkupKind::Markdown, value }),
                range: Some(lines.range(word)),
            })),
            "definition" => json!(symbols.at(cursor()?).map(|(_, target)| location(target))),
            "references" | "documentHighlight" => {
                let Some((_, target)) = symbols.at(cursor()?) else { return Ok(Value::Null) };
                let wants_declaration = parameters["context"]["includeDeclaration"] != false;
                let places = symbols.places_of(target).filter(|place| wants_declaration || *place != target);
                let entry = |place| {
                    if question == "references" { json!(location(place)) } else { json!({"range": lines.range(place)}) }
                };
                places.map(entry).collect()
            }
            "prepareRename" => json!(symbols.at(cursor()?).map(|(word, _)| lines.range(word))),
            "rename" => {
                let name: String = read(&parameters["newName"])?;
                let places = rename(document, cursor()?, &name).map_err(|cause| (ErrorCode::RequestFailed, cause))?;
                let change = |place| lsp::TextEdit { range: lines.range(place), new_text: name.clone() };
                json!(edit(&uri, places.into_iter().map(change).collect()))
            }
            "completion" => json!(completions(document, cursor()?)),
            "documentSymbol" => json!(outline(document)),
            "codeAction" => {
                let lsp::Range { start, end } = read(&parameters["range"])?;
                json!(fixes(document, &uri, Span { start: lines.offset(start), end: lines.offset(end) }))
            }
            _ => return Err(unknown()),
        })
    }
}
