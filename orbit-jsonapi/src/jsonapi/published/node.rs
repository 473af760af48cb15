//! Finding one's way in a JSON Schema, through references and combinations.

use serde_json::Value as Json;

/// The most subschemas that are taken for one value, so that references cannot loop or multiply.
const MAX_PARTS: usize = 1024;

/// What a document says about one value.
#[derive(Clone)]
pub(crate) struct SchemaNode<'a> {
    document: &'a Json,
    /// The subschemas that apply or may apply, the nearest first.
    parts: Vec<&'a Json>,
}

impl<'a> SchemaNode<'a> {
    pub(crate) fn root(document: &'a Json) -> Self {
        Self::new(document, [document])
    }

    fn new(document: &'a Json, given: impl IntoIterator<Item = &'a Json>) -> Self {
        let (mut parts, mut next) = (Vec::from_iter(given), 0);
        while let Some(&part) = parts.get(next).filter(|_| parts.len() < MAX_PARTS) {
            // Drupal writes some pointers without their first slash.
            let pointer = part["$ref"].as_str().and_then(|reference| reference.strip_prefix('#'));
            let referred = pointer.and_then(|path| document.pointer(&format!("/{}", path.trim_start_matches('/'))));
            let combined = ["allOf", "anyOf", "oneOf"].into_iter().filter_map(|word| part[word].as_array()).flatten();
            parts.extend(referred.into_iter().chain(combined).chain(part.get("then")));
            next += 1;
        }
        Self { document, parts }
    }

    /// Each value of a keyword. The items of a list count one by one.
    pub(crate) fn values(&self, keyword: &str) -> impl Iterator<Item = &'a Json> {
        let given = self.parts.iter().filter_map(move |part| part.get(keyword));
        given.flat_map(|value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice))
    }

    pub(crate) fn texts(&self, keyword: &str) -> impl Iterator<Item = &'a str> {
        self.values(keyword).filter_map(Json::as_str)
    }

    pub(crate) fn property(&self, name: &str) -> Self {
        Self::new(self.document, self.values("properties").filter_map(|properties| properties.get(name)))
    }

    /// In the order of their names.
    pub(crate) fn properties(&self) -> impl Iterator<Item = (&'a str, Self)> {
        let objects = self.values("properties").filter_map(Json::as_object);
        let names = std::collections::BTreeSet::from_iter(objects.flat_map(|object| object.keys()));
        names.into_iter().map(|name| (name.as_str(), self.property(name)))
    }

    pub(crate) fn is_array(&self) -> bool {
        self.texts("type").any(|name| name == "array")
    }

    /// The items if it is an array, and otherwise itself.
    pub(crate) fn one_or_each(&self) -> Self {
        if self.is_array() { Self::new(self.document, self.values("items")) } else { self.clone() }
    }

    /// The URLs of the other documents that it refers to.
    pub(crate) fn references(&self) -> impl Iterator<Item = &'a str> {
        self.texts("$ref").filter(|reference| !reference.starts_with('#'))
    }

    /// The URL of each link's `targetSchema`, with the link.
    pub(crate) fn links(&self) -> impl Iterator<Item = (&'a str, &'a Json)> {
        self.values("links").filter_map(|link| {
            let target = &link["targetSchema"];
            Some((target.as_str().or(target["$ref"].as_str())?, link))
        })
    }
}
