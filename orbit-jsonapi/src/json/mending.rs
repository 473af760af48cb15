//! The two things that JSON's grammar allows and Rust's types cannot hold.
//!
//! Left in a value, either would fail whatever decodes it later, such as storage when it is opened.

use std::fmt;

use orbit_core::record::Value;
use serde::de::{Deserializer, Visitor};
use serde_json::value::RawValue;

use super::scanner::closing_quote;

/// A value to keep. Its texts are [repaired](repaired_text), and a number that is too large for a float becomes text.
#[inline]
pub(crate) fn kept_value(raw: &RawValue) -> Value {
    match mended(raw.get()) {
        None => Value::from_raw(raw),
        Some(json) => Value::from_json(&json),
    }
    .expect("only a lone surrogate keeps scanned JSON from being a value")
}

/// `None` if there is nothing to mend.
#[inline]
fn mended(json: &str) -> Option<String> {
    let (bytes, mut at) = (json.as_bytes(), 0);
    let (mut mended, mut copied) = (String::new(), 0);
    while let Some(byte) = bytes.get(at) {
        let start = at;
        let text = match byte {
            b'"' => {
                at = closing_quote(bytes, at + 1) + 1;
                text_with_lone_surrogate(&json[start..at])
            }
            b'-' | b'0'..=b'9' => {
                at += bytes[at..]
                    .iter()
                    .take_while(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E'))
                    .count();
                Some(&json[start..at]).filter(|number| is_too_large(number)).map(str::to_owned)
            }
            _ => {
                at += 1;
                None
            }
        };
        if let Some(text) = text {
            mended += &json[copied..start];
            mended += &serde_json::Value::from(text).to_string();
            copied = at;
        }
    }
    (copied > 0).then(|| mended + &json[copied..])
}

#[inline]
fn is_too_large(number: &str) -> bool {
    let may_be = number.len() > f64::MAX_10_EXP as usize || number.bytes().any(|byte| matches!(byte, b'e' | b'E'));
    may_be && number.parse().is_ok_and(f64::is_infinite)
}

fn text_with_lone_surrogate(quoted: &str) -> Option<String> {
    let may_have = quoted.contains("\\ud") || quoted.contains("\\uD");
    if !may_have || serde_json::from_str::<String>(quoted).is_ok() {
        return None;
    }
    repaired_text(serde_json::from_str(quoted).ok()?)
}

/// The value if it is text, with U+FFFD for each half of a surrogate pair that stands alone.
///
/// JavaScript, Java and .NET servers send those when they shorten a text in the middle of an emoji.
pub(crate) fn repaired_text(raw: &RawValue) -> Option<String> {
    if raw.get().starts_with('"') { raw.deserialize_bytes(Repair).ok() } else { None }
}

struct Repair;

impl Visitor<'_> for Repair {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text")
    }

    /// serde_json gives a lone surrogate as three bytes that are not UTF-8, of which the first is this one.
    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<String, E> {
        const SURROGATE_START: u8 = 0xED;
        let mut text = String::with_capacity(bytes.len());
        for chunk in bytes.utf8_chunks() {
            text.push_str(chunk.valid());
            if chunk.invalid().first() == Some(&SURROGATE_START) {
                text.push(char::REPLACEMENT_CHARACTER);
            }
        }
        Ok(text)
    }
}
