//! The language server.
//!
//! One thread keeps the documents and answers requests, for which a check of names and types is enough. Another works
//! out the diagnostics, which need the model elaborated, so that a large model delays no request.

mod analysis;
mod capabilities;
mod completion;
mod cursor;
mod diagnostics;
mod documents;
mod highlighting;
mod hover;
mod navigation;
mod outline;
mod positions;
mod requests;
mod signature;
mod transport;
mod uri;
mod watching;

use crate::model::on_large_stack;
use capabilities::Capabilities;
use documents::Documents;
use gen_lsp_types::{DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams};
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use requests::{Refusal, Session};
use serde_json::{Value, from_value, json};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::mpsc::{Sender, channel};
use transport::send;

/// Serves one client on standard input and output. The result tells whether it asked to shut down before it left.
pub fn serve() -> io::Result<bool> {
    let (changes, receiver) = channel();
    std::thread::Builder::new().spawn(move || on_large_stack(move || diagnostics::publish_for_ever(&receiver)))?;

    let mut server = Server { session: None, changes, is_shut_down: false };
    let mut input = io::stdin().lock();
    while let Some(message) = transport::read(&mut input)? {
        match message {
            Ok(Message::Request(request)) => send(server.answer(request))?,
            Ok(Message::Notification(notification)) if notification.method == "exit" => break,
            Ok(Message::Notification(notification)) => server.heed(notification)?,
            Ok(Message::Response(_)) => {}
            Err(malformed) => malformed.answer()?,
        }
    }
    Ok(server.is_shut_down)
}

struct Server {
    /// Nothing before `initialize`.
    session: Option<Session>,
    changes: Sender<diagnostics::Change>,

    is_shut_down: bool,
}

impl Server {
    fn answer(&mut self, Request { id, method, params }: Request) -> Response {
        let result = match (method.as_str(), &mut self.session) {
            _ if self.is_shut_down => Err(Refusal(ErrorCode::InvalidRequest, "the server has been shut down".into())),
            ("initialize", None) if params.is_object() => Ok(self.initialize(&params)),
            ("initialize", None) => Err(Refusal(ErrorCode::InvalidParams, "the parameters must be an object".into())),
            ("initialize", Some(_)) => {
                Err(Refusal(ErrorCode::InvalidRequest, "`initialize` may come only once".into()))
            }
            (_, None) => Err(Refusal(ErrorCode::ServerNotInitialized, "`initialize` must come first".into())),
            ("shutdown", _) => {
                self.is_shut_down = true;
                Ok(Value::Null)
            }
            (_, Some(session)) => catch_unwind(AssertUnwindSafe(|| session.answer(&method, params)))
                .unwrap_or_else(|_| Err(Refusal(ErrorCode::InternalError, "sdes failed on this request".into()))),
        };
        match result {
            Ok(value) => Response { id, response_result: Ok(value) },
            Err(Refusal(code, message)) => Response::new_err(id, code as i32, message),
        }
    }

    fn initialize(&mut self, params: &Value) -> Value {
        let folders = params["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
        let folders = folders.chain([&params["rootUri"]]).filter_map(|uri| from_value(uri.clone()).ok());
        let client = Capabilities::new(params["capabilities"].clone());
        let offer = client.offer();
        self.session = Some(Session::new(client, folders.map(|folder| uri::to_path(&folder)).collect()));
        json!({
            "capabilities": offer,
            "serverInfo": { "name": "sdes", "version": env!("CARGO_PKG_VERSION") },
        })
    }

    fn heed(&mut self, Notification { method, params }: Notification) -> io::Result<()> {
        let Some(session) = &mut self.session else { return Ok(()) };
        if method == "initialized" && session.client.watches_files() {
            return watching::watch_models();
        }
        let edited = match method.as_str() {
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => Ok(None),
            "textDocument/didOpen" | "textDocument/didChange" | "textDocument/didClose" => {
                edit(&mut session.documents, &method, params).map(Some)
            }
            _ => return Ok(()),
        };
        session.forget_analysis();
        match edited {
            Ok(edited) => {
                let change = diagnostics::Change {
                    documents: session.documents.clone(),
                    edited,
                    client: session.client.clone(),
                };
                self.changes.send(change).map_err(|_| io::ErrorKind::BrokenPipe.into())
            }
            Err(cause) => log(&format!("ignored a malformed `{method}`: {cause}")),
        }
    }
}

fn edit(documents: &mut Documents, method: &str, params: Value) -> serde_json::Result<PathBuf> {
    Ok(match method {
        "textDocument/didOpen" => documents.open(from_value::<DidOpenTextDocumentParams>(params)?.text_document),
        "textDocument/didChange" => documents.change(from_value::<DidChangeTextDocumentParams>(params)?),
        _ => documents.close(&from_value::<DidCloseTextDocumentParams>(params)?.text_document.uri),
    })
}

fn log(message: &str) -> io::Result<()> {
    send(Notification::new("window/logMessage".into(), json!({ "type": 2, "message": message })))
}
