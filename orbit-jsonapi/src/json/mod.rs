//! Reading a body as JSON, within a limit on its nesting. Nothing here knows JSON:API.

mod buffer;
pub(crate) mod lenient;
mod scanner;
mod strings;
mod unknown;

use std::fmt;

use serde::de::IgnoredAny;

pub(crate) use buffer::{MAX_MEMBERS, RecordBuffer, too_many_members};
pub(crate) use scanner::Scanner;
pub(crate) use unknown::UnknownMembers;

use crate::error::{Error, Result};

/// serde_json decodes no value past 128 levels, and storage puts a few levels around the values that it keeps.
const HIGHEST_MAX_DEPTH: usize = 100;
/// How many of a body's characters an error quotes.
const EXCERPT_LENGTH: usize = 40;

pub(crate) type ScanResult<T> = Result<T, Box<ScanError>>;

/// Why reading stopped.
pub(crate) enum ScanError {
    Syntax,
    /// An array or an object at this offset is past the limit.
    TooDeep(usize),
    /// It is JSON, but not what belongs at this offset.
    Unexpected(String, usize),
    /// An error that is complete as it is.
    Other(Error),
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

/// A body as text, without a byte order mark. PHP sends one for each source file that has it, perhaps after a blank
/// line.
///
/// `encoding_rs` would do this too, but links the tables of every legacy encoding: 125 KB gzipped in a browser.
pub(crate) fn text(body: &[u8]) -> Result<&str> {
    let mut text = str::from_utf8(body).map_err(|error| Error::not_json(format!("it is not UTF-8: {error}")))?;
    while let Some(rest) = text.trim_ascii_start().strip_prefix('\u{feff}') {
        text = rest;
    }
    Ok(text)
}

/// Has `read` read the one value that a body holds.
pub(crate) fn parse<'de, T>(
    body: &'de [u8],
    max_depth: usize,
    read: impl FnOnce(&mut Scanner<'de>) -> ScanResult<T>,
) -> Result<T> {
    let text = text(body)?;
    let mut json = Scanner::new(text, max_depth);
    let value = read(&mut json).and_then(|value| json.end().map(|()| value));
    value.map_err(|error| error.into_error(text, max_depth))
}

/// If the error is that the body is no JSON, adds what it is: its content type, and its first characters.
pub(crate) fn describing(error: Error, content_type: Option<&str>, body: &[u8]) -> Error {
    if !error.is_not_json() {
        return error;
    }
    let start = String::from_utf8_lossy(&body[..body.len().min(4 * EXCERPT_LENGTH)]);
    let start = String::from_iter(start.chars().take(EXCERPT_LENGTH));
    let content = if start.is_empty() { "is empty".to_owned() } else { format!("starts with {start:?}") };
    let content_type = content_type.map(|name| format!("has the content type `{name:.100}` and ")).unwrap_or_default();
    Error::malformed(format!("{error}; it {content_type}{content}"))
}

/// As [`describing`], for a body that came with no headers.
pub(crate) fn quoting(body: &[u8]) -> impl FnOnce(Error) -> Error {
    move |error| describing(error, None, body)
}

impl ScanError {
    fn into_error(self, text: &str, max_depth: usize) -> Error {
        match self {
            Self::Other(error) => error,
            Self::Syntax => match serde_json::from_str::<IgnoredAny>(text) {
                Err(error) => Error::not_json(format!("it is not JSON: {error}")),
                Ok(_) => Error::malformed("it is not JSON"),
            },
            Self::TooDeep(offset) => Error::malformed(format!(
                "it is nested more than {max_depth} levels deep at {}; the dialect's `max_depth` sets that limit",
                line_and_column(text, offset + 1)
            )),
            Self::Unexpected(problem, offset) => {
                Error::malformed(format!("{problem} at {}", line_and_column(text, offset)))
            }
        }
    }
}

fn line_and_column(text: &str, offset: usize) -> impl fmt::Display {
    let before = &text[..offset];
    let line = 1 + before.matches('\n').count();
    let column = before.rsplit('\n').next().map_or(0, str::len);
    format!("line {line} column {column}")
}
