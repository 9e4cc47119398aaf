//! Small pieces of text that every stage writes, and the one place that makes foreign text harmless.

use std::borrow::Cow;
use std::fmt::Write;

/// `write!` to a `String`, which cannot fail.
macro_rules! put {
    ($out:expr, $($format:tt)*) => {{
        use std::fmt::Write as _;
        let _ = write!($out, $($format)*);
    }};
}
pub(crate) use put;

/// A short ASCII cell, written from the right. Lines are made of many, and this is several times faster than `write!`.
pub(crate) struct Cell {
    bytes: [u8; 40],
    start: usize,
}

impl Cell {
    #[inline]
    pub fn ending(suffix: &str) -> Self {
        let mut cell = Self { bytes: [b' '; 40], start: 40 };
        suffix.bytes().rev().for_each(|byte| cell.put(byte));
        cell
    }

    #[inline]
    fn put(&mut self, byte: u8) {
        self.start -= 1;
        self.bytes[self.start] = byte;
    }

    /// `steps` of the last of `places` decimal places.
    #[inline]
    pub fn number(mut self, steps: i64, places: u32) -> Self {
        let mut rest = steps.unsigned_abs();
        for place in 0.. {
            if place == places && places > 0 {
                self.put(b'.');
            }
            self.put(b'0' + (rest % 10) as u8);
            rest /= 10;
            if rest == 0 && place >= places {
                break;
            }
        }
        if steps < 0 {
            self.put(b'-');
        }
        self
    }

    /// With spaces in front up to `width`, and then at least one.
    #[inline]
    pub fn push_to(&self, out: &mut String, width: usize) {
        let start = if width == 0 { self.start } else { (self.start - 1).min(self.bytes.len() - width) };
        out.push_str(std::str::from_utf8(&self.bytes[start..]).unwrap_or_default());
    }
}

#[inline]
pub(crate) fn push_number(out: &mut String, number: impl itoa::Integer) {
    out.push_str(itoa::Buffer::new().format(number));
}

pub(crate) fn push_hex(out: &mut String, bytes: &[u8], separator: &str) {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    for (index, byte) in bytes.iter().enumerate() {
        if index > 0 && !separator.is_empty() {
            out.push_str(separator);
        }
        out.push(char::from(DIGITS[usize::from(byte >> 4)] & 0x7f));
        out.push(char::from(DIGITS[usize::from(byte & 15)] & 0x7f));
    }
}

pub(crate) fn spaced_hex(bytes: &[u8]) -> String {
    let mut out = String::new();
    push_hex(&mut out, bytes, " ");
    out
}

pub(crate) fn hex_digit(digit: u8) -> Option<u8> {
    char::from(digit).to_digit(16).map(|value| value as u8)
}

/// The bytes that an unbroken string of hex digits spells.
pub(crate) fn from_hex(digits: &[u8]) -> Option<Vec<u8>> {
    digits.chunks(2).map(|pair| Some(hex_digit(pair[0])? << 4 | hex_digit(*pair.get(1)?)?)).collect()
}

/// A whole number, decimal or with `0x`.
pub(crate) fn parse_integer(text: &str) -> Option<i128> {
    match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16).ok().map(i128::from),
        None => text.parse().ok(),
    }
}

pub(crate) fn is_printable(byte: u8) -> bool {
    (0x20..0x7f).contains(&byte)
}

/// A byte as a hex dump's text column shows it.
pub(crate) fn glyph(byte: u8) -> char {
    if is_printable(byte) { char::from(byte) } else { '.' }
}

/// Bytes from the bus as text. Anything but printable ASCII is spelled `\xNN`.
pub(crate) fn from_bus(bytes: &[u8]) -> String {
    let mut out = String::with_capacity(bytes.len());
    for &byte in bytes {
        if is_printable(byte) {
            out.push(char::from(byte));
        } else {
            let _ = write!(out, "\\x{byte:02x}");
        }
    }
    out
}

/// Control characters steer a terminal; bidirectional overrides reorder what it shows.
pub(crate) fn is_unsafe(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text from a file or the system, with unsafe characters spelled out.
pub(crate) fn harmless(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unsafe) {
        return Cow::Borrowed(text);
    }
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\t' => out.push(' '),
            _ if is_unsafe(c) => put!(out, "\\x{:02x}", u32::from(c)),
            _ => out.push(c),
        }
    }
    Cow::Owned(out)
}

/// "1 frame", "2 frames".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A label as a name for filters and columns: "Supply air (T1)" becomes `supply_air_t1`.
pub(crate) fn slug(label: &str) -> String {
    let words: Vec<&str> = label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    words.join("_").to_lowercase()
}
