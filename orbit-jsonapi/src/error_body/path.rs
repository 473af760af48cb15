//! The many ways in which an error says which field it is about.

use super::node::Node;

/// A field is named within the first few steps, and in a name of ordinary length.
const MAX_STEPS: usize = 12;
const MAX_LENGTH: usize = 1024;

/// Steps from the root of a request to a value in it.
pub(super) struct Path(Vec<String>);

impl Path {
    /// Reads `/data/attributes/a/0`, `data.attributes.a`, `a[0].b`, `filter[a]` and `filter{-a}`.
    pub(super) fn parse(text: &str) -> Self {
        if text.len() > MAX_LENGTH {
            return Self(Vec::new());
        }
        let steps: Vec<String> = match text.contains('/') {
            true => text.trim_start_matches('#').split(['/', '[', ']']).map(unescaped).collect(),
            false => text.split(['.', '[', ']', '{', '}']).map(str::to_owned).collect(),
        };
        Self(steps.into_iter().filter(|step| !step.is_empty()).take(MAX_STEPS).collect())
    }

    /// Reads text as [`parse`](Self::parse) does, or an array of steps such as FastAPI's `loc`.
    pub(super) fn of(node: Node<'_>) -> Option<Self> {
        if !node.is_array() {
            return node.text().map(|text| Self::parse(&text));
        }
        let mut steps = Vec::new();
        node.each_item(|step| {
            if steps.len() < MAX_STEPS {
                steps.extend(step.text());
            }
        });
        Some(match &steps[..] {
            [pointer, parameter] if pointer == "query" => Self::parse(parameter),
            [pointer, ..] if pointer == "header" || pointer == "path" => Self(Vec::new()),
            [pointer, rest @ ..] if pointer == "body" => Self(rest.to_vec()),
            _ => Self(steps),
        })
    }

    /// The position of the atomic operation that it leads into.
    pub(super) fn operation(&self) -> Option<usize> {
        match &self.0[..] {
            [list, position, ..] if list == "atomic:operations" => position.parse().ok(),
            _ => None,
        }
    }

    /// The step that stands where a field's name would.
    pub(super) fn field(&self) -> Option<&str> {
        let steps = Vec::from_iter(self.0.iter().map(String::as_str));
        let steps = if self.operation().is_some() { &steps[2..] } else { &steps[..] };
        let within_resource = match steps {
            ["data", position, rest @ ..] if position.parse::<usize>().is_ok() => rest,
            ["data", rest @ ..] => rest,
            ["ref" | "op" | "href", ..] if self.operation().is_some() => return None,
            ["included", _, ..] => return None,
            ["filter" | "where", name, ..] => return Some(name.trim_start_matches('-')),
            _ => steps,
        };
        match *within_resource {
            ["attributes" | "relationships", name, ..] | [name, ..] => Some(name),
            [] => None,
        }
    }

    pub(super) fn is_filter(&self) -> bool {
        matches!(&self.0[..], [family, _, ..] if family == "filter" || family == "where")
    }
}

/// One step of a JSON Pointer.
pub(super) fn unescaped(step: &str) -> String {
    step.replace("~1", "/").replace("~0", "~")
}
