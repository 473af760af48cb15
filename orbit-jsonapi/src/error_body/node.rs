//! A value in an error body. It stays text, so that it can be kept exactly as it came.

use orbit_core::record::Value;
use serde_json::value::RawValue;

use super::path::unescaped;
use crate::json::Scanner;

/// JSON whose syntax and depth have been checked.
#[derive(Clone, Copy)]
pub(super) struct Node<'a>(pub(super) &'a RawValue);

impl<'a> Node<'a> {
    pub(super) fn is_array(self) -> bool {
        self.0.get().starts_with('[')
    }

    pub(super) fn is_object(self) -> bool {
        self.0.get().starts_with('{')
    }

    pub(super) fn is_text(self) -> bool {
        self.0.get().starts_with('"')
    }

    /// Whether it is one of the ways to say "none".
    pub(super) fn is_nothing(self) -> bool {
        let json = self.0.get();
        let is_enclosed = self.is_array() || self.is_object() || self.is_text();
        matches!(json, "null" | "false" | "0") || (is_enclosed && json[1..json.len() - 1].trim_ascii().is_empty())
    }

    /// Text that is not blank, or the digits of a number.
    pub(super) fn text(self) -> Option<String> {
        match self.0.get().as_bytes() {
            [b'-' | b'0'..=b'9', ..] => Some(self.0.get().to_owned()),
            [b'"', ..] => self.to_value().as_str().filter(|text| !text.trim().is_empty()).map(str::to_owned),
            _ => None,
        }
    }

    pub(super) fn to_value(self) -> Value {
        self.scanner().value().unwrap_or_default()
    }

    /// Visits the items, if it is an array.
    pub(super) fn each_item(self, mut visit: impl FnMut(Self)) {
        if self.is_array() {
            _ = self.scanner().array(|json| {
                visit(Self(json.raw()?));
                Ok(())
            });
        }
    }

    /// Visits the members in their order, if it is an object. A name that is not Unicode ends the visit.
    pub(super) fn each_member(self, mut visit: impl FnMut(&str, Self)) {
        if self.is_object() {
            _ = self.scanner().object("an object", |json, name| {
                visit(name, Self(json.raw()?));
                Ok(())
            });
        }
    }

    /// What a JSON Pointer leads to.
    pub(super) fn at(self, pointer: &str) -> Option<Self> {
        pointer.split('/').skip(1).try_fold(self, |node, step| node.child(&unescaped(step)))
    }

    /// The first text at any of these places.
    pub(super) fn text_at(self, pointers: &[String]) -> Option<String> {
        pointers.iter().find_map(|pointer| self.at(pointer)?.text())
    }

    fn child(self, step: &str) -> Option<Self> {
        let (mut found, mut position, wanted) = (None, 0_usize, step.parse().ok());
        self.each_member(|name, member| {
            if name == step {
                found = Some(member);
            }
        });
        if wanted.is_some() {
            self.each_item(|item| {
                if wanted == Some(position) {
                    found = Some(item);
                }
                position += 1;
            });
        }
        found
    }

    fn scanner(self) -> Scanner<'a> {
        Scanner::new(self.0.get(), usize::MAX)
    }
}
