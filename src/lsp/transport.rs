//! Reads the client's messages. Unlike the reader in `lsp-server`, it carries on after one that is malformed.

use lsp_server::Message;
use std::io::{self, BufRead, Read};

/// The next message or what is wrong with it; nothing once the input has ended.
pub fn read(input: &mut impl BufRead) -> io::Result<Option<Result<Message, String>>> {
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
    Ok(Some(message.map_err(|error| error.to_string())))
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
