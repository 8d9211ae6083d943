//! Bytes to text, for files as people save them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// The largest file that is read as text.
pub const MAX_SOURCE_BYTES: usize = 16 << 20;

/// Reads and decodes a text file. The error does not name the path.
pub fn read_source(path: &Path) -> io::Result<String> {
    if path.is_dir() {
        return Err(io::Error::new(io::ErrorKind::IsADirectory, "it is a folder"));
    }
    read_text(File::open(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => io::Error::new(error.kind(), "there is no such file"),
        _ => error,
    })?)
}

pub fn read_text(input: impl Read) -> io::Result<String> {
    let mut bytes = Vec::new();
    input.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_SOURCE_BYTES {
        let message = format!("it is larger than the limit of {} MB", MAX_SOURCE_BYTES >> 20);
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
    }
    decode(&bytes)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and anything else as Windows-1252. Line ends stay as
/// they are.
pub fn decode(bytes: &[u8]) -> io::Result<String> {
    let invalid = |message: String| io::Error::new(io::ErrorKind::InvalidData, message);
    if bytes.starts_with(&[0xFF, 0xFE, 0, 0]) || bytes.starts_with(&[0, 0, 0xFE, 0xFF]) {
        return Err(invalid("it is in UTF-32; save it as UTF-8".to_string()));
    }
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    if encoding == WINDOWS_1252
        && let Some(at) = stray_byte(bytes)
    {
        let (line, byte) = (bytes[..at].iter().filter(|&&byte| byte == b'\n').count() + 1, bytes[at]);
        return Err(invalid(format!(
            "it is in UTF-8, but line {line} has the byte 0x{byte:02X} of another encoding; type that character again"
        )));
    }
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
        .ok_or_else(|| invalid(format!("it starts as {} but does not go on so; save it as UTF-8", encoding.name())))?;
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\0');
    if text.contains('\0') {
        return Err(invalid("it is not a text file".to_string()));
    }
    Ok(text.to_string())
}

/// The first invalid byte of a file that is otherwise UTF-8. Read as Windows-1252, its other accents would be garbled.
fn stray_byte(bytes: &[u8]) -> Option<usize> {
    let wide = || bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii());
    let invalid: usize = bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    // Windows-1252 makes a valid sequence by chance, as in `ß“`, but hardly one for a Latin-1 character.
    let is_utf8 = wide().count() > invalid || wide().any(|c| ('\u{a0}'..='\u{ff}').contains(&c));
    str::from_utf8(bytes).err().filter(|_| is_utf8).map(|error| error.valid_up_to())
}

/// Most characters of a model are ASCII, so in UTF-16 every other byte is mostly zero.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let zeros = |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if odd > bytes.len() / 8 + 4 * even {
        UTF_16LE
    } else if even > bytes.len() / 8 + 4 * odd {
        UTF_16BE
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "place Café; // 5 €\r\n";

    #[test]
    fn every_encoding_gives_the_same_text() {
        let marked = format!("\u{feff}{TEXT}");
        let mut files = vec![TEXT.into(), marked.clone().into_bytes(), WINDOWS_1252.encode(TEXT).0.into_owned()];
        for text in [TEXT, &marked] {
            files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        }
        for bytes in files {
            assert_eq!(decode(&bytes).unwrap(), TEXT, "{bytes:?}");
        }
    }

    #[test]
    fn other_files_are_refused_with_the_cause() {
        let cause = |bytes: &[u8]| decode(bytes).unwrap_err().to_string();
        assert!(cause(b"PK\x03\x04\x14\0\0\0\x08 and more").contains("not a text file"));
        assert!(cause(b"\xFF\xFE\0\0p\0\0\0").contains("UTF-32"));
        assert!(cause(b"\xFF\xFEp\0l").contains("UTF-16LE"));
    }

    #[test]
    fn a_huge_file_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len(MAX_SOURCE_BYTES as u64 + 1).unwrap();
        assert!(read_source(file.path()).unwrap_err().to_string().contains("16 MB"));
    }
}
