//! Between paths and the URIs by which editors name files.

use gen_lsp_types::Uri;
use std::fmt::Write;
use std::path::PathBuf;

/// A document that is not a file, such as `untitled:1`, gets a name that is not absolute and that no other has.
pub fn to_path(uri: &Uri) -> PathBuf {
    let uri = uri.to_string();
    match uri.strip_prefix("file:") {
        Some(rest) => native(&decode(rest), cfg!(windows)).into(),
        None => encode(&uri).replace('/', "%2F").into(),
    }
}

pub fn from_path(path: &std::path::Path) -> Uri {
    file_uri(&path.to_string_lossy(), cfg!(windows)).into()
}

/// From what follows `file:`.
fn native(rest: &str, windows: bool) -> String {
    let local =
        ["//localhost", "//"].iter().find_map(|host| rest.strip_prefix(host).filter(|path| path.starts_with('/')));
    let path = local.unwrap_or(rest);
    match path.as_bytes() {
        [b'/', drive, b':', ..] if windows => {
            format!("{}{}", drive.to_ascii_uppercase() as char, path[2..].replace('/', "\\"))
        }
        _ if windows => path.replace('/', "\\"),
        _ => path.to_string(),
    }
}

fn file_uri(path: &str, windows: bool) -> String {
    let path = if windows { path.replace('\\', "/") } else { path.to_string() };
    let is_share = windows && path.starts_with("//");
    let start = if is_share {
        ""
    } else if path.starts_with('/') {
        "//"
    } else {
        "///"
    };
    format!("file:{start}{}", encode(&path))
}

fn encode(text: &str) -> String {
    text.bytes().fold(String::new(), |mut encoded, byte| {
        if byte.is_ascii_alphanumeric() || b"/-._~:".contains(&byte) {
            encoded.push(byte as char);
        } else {
            let _ = write!(encoded, "%{byte:02X}");
        }
        encoded
    })
}

fn decode(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        let byte = part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(byte.unwrap_or(b'%'));
        bytes.extend(&part.as_bytes()[if byte.is_some() { 2 } else { 0 }..]);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_of_every_system_go_there_and_back() {
        let cases = [
            ("/my models/é#%.sdes", "file:///my%20models/%C3%A9%23%25.sdes", false),
            ("C:\\models\\a.sdes", "file:///C:/models/a.sdes", true),
            ("\\\\server\\share\\a.sdes", "file://server/share/a.sdes", true),
        ];
        for (path, uri, windows) in cases {
            assert_eq!(file_uri(path, windows), uri);
            assert_eq!(native(&decode(&uri["file:".len()..]), windows), path);
        }
        assert_eq!(native(&decode("///c%3A/a.sdes"), true), "C:\\a.sdes");
        assert_eq!(native("//localhost/a.sdes", false), "/a.sdes");
    }
}
