//! The JSON Schema of one resource object.

use orbit_core::schema::{Access, AttributeSchema, Kind, ModelSchema, RelationshipSchema};

use super::node::SchemaNode;

/// A model whose relationships wait to be told which other models there are.
pub(crate) struct Resource {
    pub(crate) wire_type: String,
    model: ModelSchema,
    pub(crate) relationships: Vec<Related>,
}

pub(crate) struct Related {
    name: String,
    docs: String,
    is_many: bool,
    is_read_only: bool,
    pub(crate) targets: Targets,
}

pub(crate) enum Targets {
    Types(Vec<String>),
    /// They are not listed, though the schema at this URL may have them.
    Unlisted(Option<String>),
}

impl Resource {
    /// `None` if the schema names no type.
    pub(crate) fn read(root: SchemaNode<'_>) -> Option<Self> {
        let wire_type = allowed(&root.property("type")).into_iter().next().filter(|name| !name.is_empty())?;
        let mut model = ModelSchema::new(wire_type.as_str()).with_wire_type(wire_type.as_str()).with_docs(docs(&root));
        for (name, node) in root.property("attributes").properties().filter(|(name, _)| is_field(name)) {
            let access = if is_read_only(&node) { Access::ReadOnly } else { Access::Writable };
            let attribute = AttributeSchema::new(name, kind(&node)).with_wire_name(name);
            model = model.with_attribute(attribute.with_docs(docs(&node)).with_access(access));
        }
        let listed = root.property("relationships");
        let fields = listed.properties().filter(|(name, _)| is_field(name) && model.attribute(name).is_none());
        let relationships = fields.map(|(name, node)| Related::read(name, &node)).collect();
        Some(Self { wire_type, model, relationships })
    }

    pub(super) fn into_model(self, all_types: &[String]) -> ModelSchema {
        self.relationships
            .into_iter()
            .fold(self.model, |model, related| model.with_relationship(related.among(all_types)))
    }
}

impl Related {
    fn read(name: &str, node: &SchemaNode<'_>) -> Self {
        let data = node.property("data");
        let targets = match allowed(&data.one_or_each().property("type")) {
            types if types.is_empty() => Targets::Unlisted(node.links().next().map(|(url, _)| url.to_owned())),
            types => Targets::Types(types),
        };
        let (docs, is_many, is_read_only) = (docs(node).to_owned(), data.is_array(), is_read_only(node));
        Self { name: name.to_owned(), docs, is_many, is_read_only, targets }
    }

    fn among(self, all_types: &[String]) -> RelationshipSchema {
        let may_hold = |name: &&String| match &self.targets {
            Targets::Types(types) => types.contains(name),
            Targets::Unlisted(_) => true,
        };
        let (name, targets) = (self.name.as_str(), all_types.iter().filter(may_hold).map(String::as_str));
        let relationship = match self.is_many {
            true => RelationshipSchema::has_many(name, targets),
            false => RelationshipSchema::has_one(name, targets),
        };
        let relationship = relationship.with_wire_name(name).with_docs(self.docs.as_str());
        if self.is_read_only { relationship.read_only() } else { relationship }
    }
}

fn is_field(name: &str) -> bool {
    name != "id"
}

fn allowed(node: &SchemaNode<'_>) -> Vec<String> {
    node.texts("const").chain(node.texts("enum")).map(str::to_owned).collect()
}

fn docs<'a>(node: &SchemaNode<'a>) -> &'a str {
    node.texts("description").chain(node.texts("title")).next().unwrap_or_default()
}

fn is_read_only(node: &SchemaNode<'_>) -> bool {
    node.values("readOnly").any(|value| *value == true)
}

fn kind(node: &SchemaNode<'_>) -> Kind {
    let mut types = Vec::from_iter(node.texts("type").filter(|name| *name != "null"));
    types.sort_unstable();
    types.dedup();
    match (&types[..], node.texts("format").next()) {
        // Drupal calls a timestamp `utc-millisec`, but serves it as RFC 3339.
        (["string"], Some("date-time")) | (_, Some("utc-millisec")) => Kind::DateTime,
        (["string"], Some("date")) => Kind::Date,
        (["string"], _) => Kind::Text,
        (["integer"], _) => Kind::Integer,
        (["number"] | ["integer", "number"], _) => Kind::Number,
        (["boolean"], _) => Kind::Boolean,
        (["array"], _) => Kind::Array,
        (["object"], _) => Kind::Object,
        _ => Kind::Any,
    }
}
