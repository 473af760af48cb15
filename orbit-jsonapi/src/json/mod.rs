//! Reading a body as JSON, within a limit on its nesting. Nothing here knows JSON:API.

mod gathered;
pub(crate) mod lenient;
mod mending;
mod scanner;
mod unknown;

use std::fmt;

use serde::de::IgnoredAny;

pub(crate) use gathered::{Gathered, MAX_MEMBERS, too_many_members};
pub(crate) use mending::{kept_value, repaired_text};
pub(crate) use scanner::Scanner;
pub(crate) use unknown::UnknownMembers;

use crate::error::{Error, Result};

/// serde_json decodes no value past 128 levels, and storage puts a few levels around the values that it keeps.
const HIGHEST_MAX_DEPTH: usize = 100;

pub(crate) type Scanned<T> = Result<T, Box<Fault>>;

/// Why reading stopped.
pub(crate) enum Fault {
    Syntax,
    /// An array or an object at this offset is past the limit.
    TooDeep(usize),
    /// It is JSON, but not what belongs at this offset.
    Shape(String, usize),
    /// An error that is complete as it is.
    Refusal(Error),
}

pub(crate) fn check_max_depth(levels: usize) -> Result<()> {
    if (1..=HIGHEST_MAX_DEPTH).contains(&levels) {
        return Ok(());
    }
    Err(Error::config(format!("`max_depth` must be from 1 to {HIGHEST_MAX_DEPTH}, and is {levels}")))
}

/// Text as a JSON string.
pub(crate) fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Has `read` read the one value that a body holds.
pub(crate) fn parse<'de, T>(
    body: &'de [u8],
    max_depth: usize,
    read: impl FnOnce(&mut Scanner<'de>) -> Scanned<T>,
) -> Result<T> {
    let text = as_text(body)?;
    let mut json = Scanner::new(text, max_depth);
    let value = read(&mut json).and_then(|value| json.end().map(|()| value));
    value.map_err(|fault| fault.into_error(text, max_depth))
}

/// The body without its byte order mark, unless its first bytes show that it is something other than JSON.
fn as_text(body: &[u8]) -> Result<&str> {
    if let [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [b'{', 0, ..] | [0, b'{', ..] = body {
        return Err(Error::malformed("it is UTF-16, and JSON must be UTF-8"));
    }
    if body.starts_with(b"\x1f\x8b") {
        return Err(Error::malformed("it is compressed with gzip, which no `Content-Encoding` says"));
    }
    // Each PHP file that was saved with a byte order mark adds one, perhaps after a blank line.
    let mut body = body;
    while let Some(rest) = body.trim_ascii_start().strip_prefix("\u{feff}".as_bytes()) {
        body = rest;
    }
    match body.trim_ascii_start().first() {
        None => Err(Error::malformed("it is empty")),
        Some(b'<') => Err(Error::malformed("it is HTML or XML, not JSON")),
        Some(_) => str::from_utf8(body).map_err(|error| Error::malformed(format!("it is not UTF-8: {error}"))),
    }
}

impl Fault {
    fn into_error(self, text: &str, max_depth: usize) -> Error {
        match self {
            Self::Refusal(error) => error,
            Self::Syntax => match serde_json::from_str::<IgnoredAny>(text) {
                Err(error) => Error::malformed(format!("it is not JSON: {error}")),
                Ok(_) => Error::malformed("it is not JSON"),
            },
            Self::TooDeep(offset) => Error::malformed(format!(
                "it is nested more than {max_depth} levels deep at {}; the dialect's `max_depth` sets that limit",
                place(text, offset + 1)
            )),
            Self::Shape(problem, offset) => Error::malformed(format!("{problem} at {}", place(text, offset))),
        }
    }
}

fn place(text: &str, offset: usize) -> impl fmt::Display {
    let before = &text[..offset];
    let line = 1 + before.matches('\n').count();
    let column = before.rsplit('\n').next().map_or(0, str::len);
    format!("line {line} column {column}")
}
