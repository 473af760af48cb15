//! Walking the objects, arrays and strings of a document.
//!
//! A document is mostly short keys and ids, on which serde's visitors spend several times what the
//! cache does. serde_json still checks all but the plainest numbers and whole values, and words a syntax error.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use orbit_core::record::Value;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::strings::{self, Unescaped, plain_length};
use super::{ScanError, ScanResult, quoted};

#[derive(Clone, Copy)]
pub(crate) struct Scanner<'de> {
    text: &'de str,
    at: usize,
    /// How many more arrays and objects may open inside those that are open.
    room: usize,
}

impl<'de> Scanner<'de> {
    pub(crate) fn new(text: &'de str, max_depth: usize) -> Self {
        Self { text, at: 0, room: max_depth }
    }

    /// The first byte of what comes next, past any white space.
    #[inline]
    pub(crate) fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.at)? {
                byte if byte > b' ' => return Some(byte),
                b' ' | b'\n' | b'\r' | b'\t' => self.at += 1,
                control => return Some(control),
            }
        }
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    #[inline]
    fn expect(&mut self, byte: u8) -> ScanResult<()> {
        if self.eat(byte) { Ok(()) } else { Err(syntax()) }
    }

    pub(crate) fn end(&mut self) -> ScanResult<()> {
        self.peek().map_or(Ok(()), |_| Err(syntax()))
    }

    /// Calls `member` with each key of an object, to read its value. Null and PHP's `[]` pass for `{}`.
    #[inline]
    pub(crate) fn object(
        &mut self,
        expected: &str,
        mut member: impl FnMut(&mut Self, &str) -> ScanResult<()>,
    ) -> ScanResult<()> {
        if !self.eat(b'{') {
            return self.empty_object(expected);
        }
        self.sequence(b'}', |json| {
            let key = json.text()?;
            json.expect(b':')?;
            member(json, &key)
        })
    }

    #[cold]
    fn empty_object(&mut self, expected: &str) -> ScanResult<()> {
        let mut ahead = *self;
        let is_empty = ahead.peek() == Some(b'n') || (ahead.eat(b'[') && ahead.eat(b']'));
        if is_empty { self.skip() } else { Err(self.mismatch(expected)) }
    }

    /// Calls `item` to read each item of the array that comes next.
    #[inline]
    pub(crate) fn array(&mut self, item: impl FnMut(&mut Self) -> ScanResult<()>) -> ScanResult<()> {
        self.expect(b'[')?;
        self.sequence(b']', item)
    }

    #[inline]
    fn sequence(&mut self, closing: u8, mut part: impl FnMut(&mut Self) -> ScanResult<()>) -> ScanResult<()> {
        if self.room == 0 {
            return Err(too_deep(self.at - 1));
        }
        if self.eat(closing) {
            return Ok(());
        }
        self.room -= 1;
        loop {
            part(self)?;
            if !self.eat(b',') {
                self.room += 1;
                return self.expect(closing);
            }
        }
    }

    /// The text that comes next, if it is text and has no escapes.
    #[inline(always)]
    pub(crate) fn plain_text(&mut self) -> Option<&'de str> {
        self.peek().filter(|byte| *byte == b'"')?;
        let (bytes, start) = (self.text.as_bytes(), self.at + 1);
        let end = start + plain_length(&bytes[start..]);
        bytes.get(end).filter(|byte| **byte == b'"')?;
        self.at = end + 1;
        self.text.get(start..end)
    }

    /// The `type` and `id` of an identifier in the form that most servers give it, with no space or escape.
    #[inline(always)]
    pub(crate) fn compact_identifier(&mut self) -> Option<(&'de str, &'de str)> {
        if self.room == 0 {
            return None;
        }
        let mut ahead = *self;
        let wire_type = ahead.literal(r#"{"type":"#)?.plain_text()?;
        let id = ahead.literal(r#","id":"#)?.plain_text()?;
        *self = *ahead.literal("}")?;
        Some((wire_type, id))
    }

    #[inline(always)]
    fn literal(&mut self, literal: &str) -> Option<&mut Self> {
        self.text.as_bytes()[self.at..].starts_with(literal.as_bytes()).then(|| {
            self.at += literal.len();
            self
        })
    }

    /// The text that must come next.
    #[inline(always)]
    pub(crate) fn text(&mut self) -> ScanResult<Cow<'de, str>> {
        match self.plain_text() {
            Some(text) => Ok(text.into()),
            None => self.escaped_text().map(Cow::Owned),
        }
    }

    /// U+FFFD in a name or an id could make two of them equal, so a lone surrogate is refused here.
    #[cold]
    fn escaped_text(&mut self) -> ScanResult<String> {
        match self.unescape()? {
            Unescaped { text, has_lone_surrogate: false, .. } => Ok(text),
            _ => Err(self.error("a name, `type` or `id` has half of a surrogate pair")),
        }
    }

    fn unescape(&mut self) -> ScanResult<Unescaped> {
        self.expect(b'"')?;
        let string = strings::unescape(self.text, self.at).ok_or_else(syntax)?;
        self.at = string.end;
        Ok(string)
    }

    /// Whatever value comes next, in a form that can be stored and decoded again.
    ///
    /// JSON allows two things that Rust's types cannot hold. A lone surrogate becomes U+FFFD, and a number that is too
    /// large for a float becomes text.
    #[inline]
    pub(crate) fn value(&mut self) -> ScanResult<Value> {
        if let Some(text) = self.plain_text() {
            return Ok(text.into());
        }
        match self.peek() {
            Some(b'"') => Ok(self.unescape()?.text.into()),
            Some(b'[' | b'{') => self.nested_value(),
            _ => self.small_integer().map_or_else(|| self.scalar(), |integer| Ok(integer.into())),
        }
    }

    /// The digits that come next, if they are all of a number and surely fit. Most numbers are such.
    #[inline]
    fn small_integer(&mut self) -> Option<u64> {
        let rest = &self.text.as_bytes()[self.at..];
        let length = rest.iter().take(18).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits @ ([b'0'] | [b'1'..=b'9', ..]), [b',' | b'}', ..]) = rest.split_at(length) else { return None };
        self.at += length;
        Some(digits.iter().fold(0, |number, digit| number * 10 + u64::from(digit - b'0')))
    }

    fn scalar(&mut self) -> ScanResult<Value> {
        match self.checked()? {
            number if is_too_large(number.get()) => Ok(number.get().into()),
            raw => Value::from_raw(raw).map_err(|_| syntax()),
        }
    }

    /// An array or an object. It is rewritten only if something in it needs replacing.
    fn nested_value(&mut self) -> ScanResult<Value> {
        let (text, mut rewritten, mut copied) = (self.text, String::new(), self.at);
        self.look_through(|token| {
            if let Some(replacement) = replacement_for(&text[token.clone()]) {
                rewritten.extend([&text[copied..token.start], &replacement]);
                copied = token.end;
            }
        })?;
        let raw = self.checked()?;
        let value = match rewritten.is_empty() {
            true => Value::from_raw(raw),
            false => Value::from_json(&(rewritten + &text[copied..self.at])),
        };
        value.map_err(|_| syntax())
    }

    /// Whatever value comes next, checked but not decoded.
    pub(crate) fn raw(&mut self) -> ScanResult<&'de RawValue> {
        if let Some(b'[' | b'{') = self.peek() {
            self.look_through(drop)?;
        }
        self.checked()
    }

    /// Has serde_json check the value that starts here. It would go to any depth.
    fn checked(&mut self) -> ScanResult<&'de RawValue> {
        let mut rest = serde_json::Deserializer::from_str(&self.text[self.at..]);
        let raw = <&RawValue>::deserialize(&mut rest).map_err(|_| syntax())?;
        self.at += raw.get().len();
        Ok(raw)
    }

    /// Checks the depth of the array or object that starts here. `suspect` is told where each number is, and each
    /// string that may have a surrogate.
    fn look_through(&self, mut suspect: impl FnMut(Range<usize>)) -> ScanResult<()> {
        let (bytes, mut at, mut depth) = (self.text.as_bytes(), self.at, 0);
        while let Some(byte) = bytes.get(at) {
            let start = at;
            at += 1;
            match byte {
                b'[' | b'{' if depth == self.room => return Err(too_deep(start)),
                b'[' | b'{' => depth += 1,
                b']' | b'}' if depth == 1 => break,
                b']' | b'}' => depth -= 1,
                b'"' => {
                    let may_have_surrogate;
                    (at, may_have_surrogate) = strings::skip(bytes, at);
                    if may_have_surrogate {
                        suspect(start..at);
                    }
                }
                b'-' | b'0'..=b'9' => {
                    let is_in_number = |byte: &&u8| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E');
                    at += bytes[at..].iter().take_while(is_in_number).count();
                    suspect(start..at);
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(crate) fn skip(&mut self) -> ScanResult<()> {
        self.raw().map(drop)
    }

    #[cold]
    pub(crate) fn error(&self, problem: impl fmt::Display) -> Box<ScanError> {
        Box::new(ScanError::Unexpected(problem.to_string(), self.at))
    }

    /// The fault of finding the next value in place of what was `expected`.
    #[cold]
    pub(crate) fn mismatch(&mut self, expected: &str) -> Box<ScanError> {
        let found = match self.raw().map(RawValue::get) {
            Ok(json) if json.starts_with('[') => "an array".to_owned(),
            Ok(json) if json.starts_with('{') => "an object".to_owned(),
            Ok(json) if json.starts_with('"') => "text".to_owned(),
            Ok(json) => format!("`{json:.40}`"),
            Err(error) => return error,
        };
        self.error(format_args!("expected {expected}, but found {found}"))
    }
}

#[cold]
fn syntax() -> Box<ScanError> {
    Box::new(ScanError::Syntax)
}

#[cold]
fn too_deep(offset: usize) -> Box<ScanError> {
    Box::new(ScanError::TooDeep(offset))
}

/// The JSON that is kept in place of a string or a number, if that cannot be kept as it is.
fn replacement_for(token: &str) -> Option<String> {
    match token.starts_with('"') {
        true => {
            strings::unescape(token, 1).filter(|string| string.has_lone_surrogate).map(|string| quoted(&string.text))
        }
        false => is_too_large(token).then(|| quoted(token)),
    }
}

#[inline]
fn is_too_large(number: &str) -> bool {
    let may_be = number.len() > f64::MAX_10_EXP as usize || number.bytes().any(|byte| matches!(byte, b'e' | b'E'));
    may_be && number.parse().is_ok_and(f64::is_infinite)
}
