//! Bytes to text, for every file that users write.

use std::borrow::Cow;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};
use crate::machine::retry;

/// For a text in double quotes that holds a backslash.
pub const SINGLE_QUOTES: &str = r"in double quotes a backslash begins an escape, so write a Windows path in single ones, like 'C:\data\prices.csv'";

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    retry::read(path).map_err(|cause| {
        // In double quotes, C:\temp\new.csv has a tab and a line feed.
        let name = path.display().to_string();
        match name.contains(char::is_control) {
            true => {
                Error::input(name.escape_debug(), format!("cannot read: {cause}; {SINGLE_QUOTES}"))
            }
            false => Error::input(name, format!("cannot read: {cause}")),
        }
    })
}

/// An experiment file, without what copying it from a web page adds.
pub fn read_toml(path: &Path) -> Result<String> {
    let bytes = read_bytes(path)?;
    let is_setting = |text: &str| text.split('#').next().is_some_and(|code| !code.is_ascii());
    if let Some((line, _)) = foreign_lines(&bytes).find(|(_, text)| is_setting(text)) {
        let cause = "the encoding is neither UTF-8 nor Western European; save the file as UTF-8";
        return Err(Error::input(format!("{}, line {line}", path.display()), cause));
    }
    let clean = |line: &str| {
        let (key, value) = line.split_at(line.find(['"', '\'']).unwrap_or(line.len()));
        if line.starts_with("```") { "\n".into() } else { key.replace('\u{a0}', " ") + value }
    };
    Ok(decode(&bytes).split_inclusive('\n').map(clean).collect())
}

/// Decodes UTF-16, UTF-8, Windows-1252 or a mixture of the last two.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Some(encoding) = wide_encoding(bytes) {
        return tidy(&encoding.decode(bytes).0).into_owned().into();
    }
    if let Ok(text) = std::str::from_utf8(bytes) {
        return tidy(text);
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    tidy(&text).into_owned().into()
}

/// Drops the marks at either end of a text, and ends every line with a line feed.
pub fn tidy(text: &str) -> Cow<'_, str> {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    match text.contains('\r') {
        true => text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").into(),
        false => text.into(),
    }
}

/// The lines that [`decode`] will have garbled, with their numbers. Western languages have few
/// accents in a row, while other scripts' code pages give little else.
pub fn foreign_lines(bytes: &[u8]) -> impl Iterator<Item = (usize, String)> {
    let is_suspect = wide_encoding(bytes).is_none() && std::str::from_utf8(bytes).is_err();
    let lines = (1..).zip(bytes.split(|&byte| byte == b'\n')).take_while(move |_| is_suspect);
    let is_dense = |text: &str| {
        let accents: Vec<usize> = text.chars().map(|c| usize::from(!c.is_ascii())).collect();
        accents.windows(4).any(|window| window.iter().sum::<usize>() >= 3)
    };
    lines
        .filter(|(_, line)| std::str::from_utf8(line).is_err())
        .map(|(number, line)| (number, decode(line).into_owned()))
        .filter(move |(_, text)| is_dense(text))
}

/// UTF-16, known by its byte-order mark or by its zeros.
fn wide_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(400)];
    let mostly_zero_from = |first: usize| {
        4 * head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > head.len()
    };
    match Encoding::for_bom(bytes) {
        Some((encoding, _)) => Some(encoding).filter(|&encoding| encoding != UTF_8),
        None if mostly_zero_from(1) => Some(UTF_16LE),
        None => mostly_zero_from(0).then_some(UTF_16BE),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_encoding_and_line_end_gives_the_same_text() {
        let wide = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        for bytes in [
            "\u{feff}é,b\r\n1\n".as_bytes().to_vec(),
            b"\xe9,b\r1\r".to_vec(),
            wide("\u{feff}é,b\n1\n", u16::to_be_bytes),
            wide("é,b\r\n1\r\n", u16::to_le_bytes),
        ] {
            assert_eq!(decode(&bytes), "é,b\n1\n");
        }
    }

    #[test]
    fn a_stray_western_byte_is_mended_and_another_script_is_noticed() {
        let mixed = ["ação, ".as_bytes(), b"caf\xe9"].concat();
        assert_eq!((decode(&mixed).as_ref(), foreign_lines(&mixed).count()), ("ação, café", 0));
        // "Цена" in Windows-1251.
        assert_eq!(foreign_lines(b"a\n\xd6\xe5\xed\xe0\n").next().unwrap().0, 2);
    }
}
