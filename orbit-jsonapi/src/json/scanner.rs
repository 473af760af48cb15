//! Walking the objects, arrays and plain text of a document.
//!
//! A document is mostly short keys and ids, on which serde's visitors spend several times what the
//! cache does. Everything harder is left to serde_json: escapes, numbers, whole values, and the
//! wording of a syntax error.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::{Fault, Scanned};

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
    fn expect(&mut self, byte: u8) -> Scanned<()> {
        if self.eat(byte) { Ok(()) } else { Err(syntax()) }
    }

    pub(crate) fn end(&mut self) -> Scanned<()> {
        self.peek().map_or(Ok(()), |_| Err(syntax()))
    }

    /// Calls `member` with each key of an object, to read its value. Null and PHP's `[]` pass for `{}`.
    #[inline]
    pub(crate) fn object(
        &mut self,
        expected: &str,
        mut member: impl FnMut(&mut Self, &str) -> Scanned<()>,
    ) -> Scanned<()> {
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
    fn empty_object(&mut self, expected: &str) -> Scanned<()> {
        let mut ahead = *self;
        let is_empty = ahead.peek() == Some(b'n') || (ahead.eat(b'[') && ahead.eat(b']'));
        if is_empty { self.skip() } else { Err(self.mismatch(expected)) }
    }

    /// Calls `item` to read each item of the array that comes next.
    #[inline]
    pub(crate) fn array(&mut self, item: impl FnMut(&mut Self) -> Scanned<()>) -> Scanned<()> {
        self.expect(b'[')?;
        self.sequence(b']', item)
    }

    #[inline]
    fn sequence(&mut self, closing: u8, mut part: impl FnMut(&mut Self) -> Scanned<()>) -> Scanned<()> {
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
    pub(crate) fn text(&mut self) -> Scanned<Cow<'de, str>> {
        match self.plain_text() {
            Some(text) => Ok(text.into()),
            None => self.escaped_text().map(Cow::Owned),
        }
    }

    #[cold]
    fn escaped_text(&mut self) -> Scanned<String> {
        self.peek().filter(|byte| *byte == b'"').ok_or_else(syntax)?;
        let raw = self.raw()?;
        String::deserialize(raw).map_err(|_| self.fault("a name, `type` or `id` has half of a surrogate pair"))
    }

    /// Whatever value comes next, checked but not decoded.
    pub(crate) fn raw(&mut self) -> Scanned<&'de RawValue> {
        if let Some(b'[' | b'{') = self.peek() {
            self.check_depth()?;
        }
        let mut rest = serde_json::Deserializer::from_str(&self.text[self.at..]);
        let raw = <&RawValue>::deserialize(&mut rest).map_err(|_| syntax())?;
        self.at += raw.get().len();
        Ok(raw)
    }

    /// Looks through the array or object that comes next. serde_json would scan it to any depth.
    fn check_depth(&self) -> Scanned<()> {
        let (bytes, mut at, mut depth) = (self.text.as_bytes(), self.at, 0);
        while let Some(byte) = bytes.get(at) {
            match byte {
                b'[' | b'{' if depth == self.room => return Err(too_deep(at)),
                b'[' | b'{' => depth += 1,
                b']' | b'}' if depth == 1 => break,
                b']' | b'}' => depth -= 1,
                b'"' => at = closing_quote(bytes, at + 1),
                _ => {}
            }
            at += 1;
        }
        Ok(())
    }

    pub(crate) fn skip(&mut self) -> Scanned<()> {
        self.raw().map(drop)
    }

    #[cold]
    pub(crate) fn fault(&self, problem: impl fmt::Display) -> Box<Fault> {
        Box::new(Fault::Shape(problem.to_string(), self.at))
    }

    /// The fault of finding the next value in place of what was `expected`.
    #[cold]
    pub(crate) fn mismatch(&mut self, expected: &str) -> Box<Fault> {
        let found = match self.raw().map(RawValue::get) {
            Ok(json) if json.starts_with('[') => "an array".to_owned(),
            Ok(json) if json.starts_with('{') => "an object".to_owned(),
            Ok(json) if json.starts_with('"') => "text".to_owned(),
            Ok(json) => format!("`{json:.40}`"),
            Err(fault) => return fault,
        };
        self.fault(format_args!("expected {expected}, but found {found}"))
    }
}

#[cold]
fn syntax() -> Box<Fault> {
    Box::new(Fault::Syntax)
}

#[cold]
fn too_deep(offset: usize) -> Box<Fault> {
    Box::new(Fault::TooDeep(offset))
}

/// Where the text that starts at `at` ends, or the end of the bytes if it does not.
pub(super) fn closing_quote(bytes: &[u8], mut at: usize) -> usize {
    while at < bytes.len() {
        at += plain_length(&bytes[at..]);
        match bytes.get(at) {
            Some(b'"') => return at,
            Some(b'\\') => at += 2,
            _ => at += 1,
        }
    }
    bytes.len()
}

/// How many bytes come before a quote, a backslash or a control character.
#[inline(always)]
fn plain_length(bytes: &[u8]) -> usize {
    const EACH: u64 = u64::MAX / 0xFF;
    // Sets the top bit of the first byte that is below `limit`, and of none before it.
    let below = |word: u64, limit: u8| word.wrapping_sub(EACH * u64::from(limit)) & !word & (EACH << 7);
    let mut length = 0;
    while let Some(word) = bytes[length..].first_chunk().copied().map(u64::from_le_bytes) {
        let equal = |byte: u8| below(word ^ (EACH * u64::from(byte)), 1);
        let stops = equal(b'"') | equal(b'\\') | below(word, b' ');
        if stops != 0 {
            return length + stops.trailing_zeros() as usize / 8;
        }
        length += 8;
    }
    length + bytes[length..].iter().take_while(|byte| !matches!(byte, ..b' ' | b'"' | b'\\')).count()
}
