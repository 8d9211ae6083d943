//! Reads and writes messages. Unlike the reader in `lsp-server`, this one carries on after a message that is malformed.

use lsp_server::{ErrorCode, Message};
use serde_json::{Value, json};
use std::io::{self, BufRead, Read, Write};

/// A message that is no request, response or notification.
pub struct Malformed {
    /// Null if it cannot be told.
    id: Value,
    code: ErrorCode,
    cause: String,
}

impl Malformed {
    pub fn answer(self) -> io::Result<()> {
        write(json!({ "id": self.id, "error": { "code": self.code as i32, "message": self.cause } }))
    }
}

/// The next message or what is wrong with it; nothing once the input has ended.
pub fn read(input: &mut impl BufRead) -> io::Result<Option<Result<Message, Malformed>>> {
    const LENGTH: &str = "content-length:";
    let mut length = None;
    loop {
        let mut line = Vec::new();
        if input.read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        // The header may follow the body of a message that gave no length.
        match line.rfind(LENGTH) {
            Some(at) => length = line[at + LENGTH.len()..].trim().parse::<u64>().ok(),
            None if line.trim().is_empty() && length.is_some() => break,
            None => {}
        }
    }
    let mut body = Vec::new();
    input.take(length.unwrap_or(0)).read_to_end(&mut body)?;
    let body = String::from_utf8_lossy(&body);
    let message = serde_json::from_str(&body).or_else(|_| serde_json::from_str(&without_lone_surrogates(&body)));
    let unreadable =
        |error: serde_json::Error| Malformed { id: Value::Null, code: ErrorCode::ParseError, cause: error.to_string() };
    Ok(Some(message.map_err(unreadable).and_then(classify)))
}

fn classify(json: Value) -> Result<Message, Malformed> {
    let id = json.get("id").filter(|id| id.is_number() || id.is_string()).cloned().unwrap_or_default();
    let message = if !json.is_object() {
        Err(serde::de::Error::custom("a message must be an object"))
    } else if json.get("method").is_none() && (json.get("result").is_some() || json.get("error").is_some()) {
        // The server waits for no response, and answering a wrong one could go back and forth for ever.
        Ok(lsp_server::Response::new_ok(0.into(), ()).into())
    } else if json.get("id").is_some() {
        serde_json::from_value(json).map(Message::Request)
    } else {
        serde_json::from_value(json).map(Message::Notification)
    };
    message.map_err(|error| Malformed { id, code: ErrorCode::InvalidRequest, cause: error.to_string() })
}

pub fn send(message: impl Into<Message>) -> io::Result<()> {
    write(json!(message.into()))
}

fn write(mut message: Value) -> io::Result<()> {
    message["jsonrpc"] = "2.0".into();
    let (body, mut output) = (message.to_string(), io::stdout().lock());
    write!(output, "Content-Length: {}\r\n\r\n{body}", body.len())?;
    output.flush()
}

/// Editors whose text is UTF-16 can send half of a pair. Its replacement is as wide, so positions stay right.
fn without_lone_surrogates(json: &str) -> String {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let (mut mended, mut rest) = (String::new(), json);
    while let Some(at) = rest.find('\\') {
        mended.push_str(&rest[..at]);
        rest = &rest[at..];
        let (length, is_lone) = match (unit(rest), rest.get(6..).and_then(unit)) {
            (Some(0xD800..=0xDBFF), Some(0xDC00..=0xDFFF)) => (12, false),
            (Some(0xD800..=0xDFFF), _) => (6, true),
            _ => (rest.ceil_char_boundary(2), false),
        };
        mended.push_str(if is_lone { "\\ufffd" } else { &rest[..length] });
        rest = &rest[length..];
    }
    mended + rest
}
