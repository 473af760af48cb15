//! What a JSON Schema says of one value, through its references and combinations.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde_json::Value;

use super::references::{follow, resolve};

/// The most subschemas that are taken for one value.
const MAX_PARTS: usize = 256;

#[derive(Clone)]
pub struct Node<'a> {
    document: &'a Value,
    /// The subschemas that all apply, the nearest first.
    parts: Vec<&'a Value>,
    /// Those of which one applies, if there are several beside null.
    alternatives: Vec<&'a Value>,
    has_null_alternative: bool,
    name: Option<&'a str>,
}

/// A JSON type.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    Text,
    Integer,
    Number,
    Boolean,
    Array,
    Object,
    /// None is given, or several.
    Any,
}

impl<'a> Node<'a> {
    pub fn root(document: &'a Value) -> Self {
        Self::new(document, [document])
    }

    pub fn new(document: &'a Value, given: impl IntoIterator<Item = &'a Value>) -> Self {
        let mut parts = Vec::from_iter(given.into_iter().filter(|part| part.is_object()));
        let name = parts.first().and_then(|first| name_of(document, first));
        let mut seen = HashSet::<*const Value>::from_iter(parts.iter().map(|part| std::ptr::from_ref(*part)));
        let (mut alternatives, mut has_null_alternative, mut next) = (Vec::new(), false, 0);
        while let Some(&part) = parts.get(next).filter(|_| next < MAX_PARTS) {
            let (nulls, mut choices) = choices_of(document, part);
            has_null_alternative |= nulls > 0;
            // A subtype has its parent as a part, and the parent lists the subtypes.
            if choices.iter().any(|choice| seen.contains(&std::ptr::from_ref(follow(document, choice)))) {
                choices.clear();
            }
            if choices.len() > 1 && alternatives.is_empty() {
                alternatives = std::mem::take(&mut choices);
            }
            let referred = part["$ref"].as_str().and_then(|reference| resolve(document, reference));
            let only = choices.first().copied().filter(|_| choices.len() == 1);
            let further = referred.into_iter().chain(items(&part["allOf"])).chain(only).chain(part.get("then"));
            parts.extend(further.filter(|part| seen.insert(*part)));
            next += 1;
        }
        Self { document, parts, alternatives, has_null_alternative, name }
    }

    /// The name of the schema, if it is one of the document's named ones and adds no property to it.
    pub fn name(&self) -> Option<&'a str> {
        self.name
    }

    /// It is equal for nodes that the same schemas give their members.
    pub fn identity(&self) -> Vec<*const Value> {
        let defining = self.parts.iter().filter(|part| part.get("properties").is_some());
        defining.chain(&self.alternatives).map(|part| std::ptr::from_ref(*part)).collect()
    }

    /// Each value of a keyword, the nearest first.
    pub fn all(&self, keyword: &str) -> impl Iterator<Item = &'a Value> {
        self.parts.iter().filter_map(move |part| part.get(keyword))
    }

    pub fn get(&self, keyword: &str) -> Option<&'a Value> {
        self.all(keyword).next()
    }

    pub fn text(&self, keyword: &str) -> Option<&'a str> {
        self.all(keyword).find_map(Value::as_str)
    }

    pub fn is(&self, keyword: &str) -> bool {
        self.all(keyword).any(|value| *value == true)
    }

    pub fn description(&self) -> &'a str {
        self.text("description").unwrap_or_default()
    }

    /// Leaves out that of a named object, which is about the type and not about this use of it.
    pub fn own_description(&self) -> Option<&'a str> {
        let is_a_type = self.name.is_some() && self.shape() == Shape::Object;
        self.parts.iter().take(if is_a_type { 1 } else { MAX_PARTS }).find_map(|part| part["description"].as_str())
    }

    pub fn is_nullable(&self) -> bool {
        let allows_null = |node: &Self| {
            let listed = || node.all("type").chain(node.all("enum")).flat_map(items);
            node.has_null_alternative || node.is("nullable") || listed().any(|it| it.is_null() || it == "null")
        };
        allows_null(self) || self.alternatives().any(|alternative| allows_null(&alternative))
    }

    pub fn shape(&self) -> Shape {
        let shapes = BTreeSet::from_iter(self.alternatives().map(|alternative| alternative.own_shape()));
        if self.own_shape() == Shape::Any { only_shape(shapes) } else { self.own_shape() }
    }

    fn own_shape(&self) -> Shape {
        let named = |name: &Value| match name.as_str()? {
            "null" => None,
            "string" => Some(Shape::Text),
            "integer" => Some(Shape::Integer),
            "number" => Some(Shape::Number),
            "boolean" => Some(Shape::Boolean),
            "array" => Some(Shape::Array),
            "object" => Some(Shape::Object),
            _ => Some(Shape::Any),
        };
        match self.get("type") {
            Some(Value::Array(names)) => only_shape(names.iter().filter_map(named).collect()),
            Some(name) => named(name).unwrap_or(Shape::Any),
            None if self.get("properties").is_some() => Shape::Object,
            None if self.get("items").is_some() => Shape::Array,
            None if self.own_values().is_some() => Shape::Text,
            None => Shape::Any,
        }
    }

    /// The texts that it may be, if it lists them.
    pub fn values(&self) -> Option<BTreeSet<&'a str>> {
        let of_each = self.alternatives().map(|alternative| alternative.own_values());
        let joined = || Some(of_each.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect::<BTreeSet<_>>());
        self.own_values().or_else(joined).filter(|values| !values.is_empty())
    }

    fn own_values(&self) -> Option<BTreeSet<&'a str>> {
        let listed = self.get("const").map(std::slice::from_ref).or_else(|| Some(items(self.get("enum")?)))?;
        listed.iter().filter(|value| !value.is_null()).map(Value::as_str).collect()
    }

    /// The one text that it may be.
    pub fn constant(&self) -> Option<&'a str> {
        self.values().filter(|values| values.len() == 1)?.pop_first()
    }

    fn alternatives(&self) -> impl Iterator<Item = Self> {
        self.alternatives.iter().map(|alternative| Self::new(self.document, [*alternative]))
    }

    /// Each alternative with what they all share, or else itself.
    pub fn forms(&self) -> Vec<Self> {
        let with_shared = |mut form: Self| {
            form.parts.extend(&self.parts);
            form
        };
        if self.alternatives.is_empty() { vec![self.clone()] } else { self.alternatives().map(with_shared).collect() }
    }

    /// The property that tells its alternatives apart, and each of them with its value there.
    pub fn tagged_forms(&self) -> Option<(&'a str, Vec<(&'a str, Self)>)> {
        let (forms, discriminator) = (self.forms(), self.get("discriminator").unwrap_or(&Value::Null));
        let declared = discriminator["propertyName"].as_str();
        let mapped = |form: &Self| {
            let mut mapping = discriminator["mapping"].as_object().into_iter().flatten();
            let is_it = |target: &Value| target.as_str().and_then(|target| target.rsplit('/').next()) == form.name;
            mapping.find(|(_, target)| is_it(target)).map(|(tag, _)| tag.as_str())
        };
        let by = |key: &'a str| {
            let implied = |form: &Self| mapped(form).or(form.name).filter(|_| declared.is_some());
            let tag = |form: &Self| Some((form.property(key).constant().or_else(|| implied(form))?, form.clone()));
            let tagged = forms.iter().map(tag).collect::<Option<BTreeMap<_, _>>>()?;
            (tagged.len() == forms.len()).then(|| (key, tagged.into_iter().collect()))
        };
        let first = forms.first().filter(|_| forms.len() > 1)?;
        declared.map_or_else(|| ["type"].into_iter().chain(first.properties().into_keys()).find_map(by), by)
    }

    pub fn has(&self, property: &str) -> bool {
        self.all("properties").any(|properties| properties.get(property).is_some())
    }

    pub fn property(&self, name: &str) -> Self {
        Self::new(self.document, self.all("properties").filter_map(|properties| properties.get(name)))
    }

    /// By name, so that the output does not depend on the order in which a server happens to list them.
    pub fn properties(&self) -> BTreeMap<&'a str, Self> {
        let names = self.all("properties").filter_map(Value::as_object).flat_map(|properties| properties.keys());
        names.map(|name| (name.as_str(), self.property(name))).collect()
    }

    pub fn required(&self) -> HashSet<&'a str> {
        self.all("required").flat_map(items).filter_map(Value::as_str).collect()
    }

    /// The schema under a keyword such as `items`.
    pub fn child(&self, keyword: &str) -> Self {
        Self::new(self.document, self.all(keyword))
    }

    /// The items if it is an array, and otherwise itself.
    pub fn one_or_each(&self) -> Self {
        if self.own_shape() == Shape::Array { self.child("items") } else { self.clone() }
    }
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn only_shape(shapes: BTreeSet<Shape>) -> Shape {
    match Vec::from_iter(shapes)[..] {
        [only] => only,
        [Shape::Integer, Shape::Number] => Shape::Number,
        _ => Shape::Any,
    }
}

/// How many of a schema's alternatives are null, and the others. One that only says what is required is neither.
fn choices_of<'a>(document: &'a Value, schema: &'a Value) -> (usize, Vec<&'a Value>) {
    let is_null = |choice: &&Value| {
        let choice = follow(document, choice);
        choice["type"] == "null" || matches!(items(&choice["enum"]), [Value::Null])
    };
    let is_a_rule = |choice: &&Value| choice.as_object().is_some_and(|it| it.len() == 1 && it.contains_key("required"));
    let choices = items(&schema["oneOf"]).iter().chain(items(&schema["anyOf"])).filter(|choice| !is_a_rule(choice));
    let (nulls, others): (Vec<_>, _) = choices.partition(is_null);
    (nulls.len(), others)
}

fn name_of<'a>(document: &'a Value, schema: &'a Value) -> Option<&'a str> {
    let unwrap = |schema: &&'a Value| {
        let is_a_type = |part: &&Value| part.get("$ref").or(part.get("properties")).is_some();
        let mut inner = choices_of(document, schema).1;
        inner.extend(items(&schema["allOf"]).iter().filter(is_a_type));
        inner.pop().filter(|_| inner.is_empty() && schema.get("properties").is_none())
    };
    let reference = std::iter::successors(Some(schema), unwrap).find_map(|schema| schema["$ref"].as_str())?;
    reference.rsplit('/').next()
}
