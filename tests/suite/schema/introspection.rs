//! What a schema tells about derived models, and which sets of models it refuses.

use orbit_core::prelude::*;
use orbit_core::schema::{Access, AttributeSchema, IdPolicy, Kind, ModelSchema, Rules};

/// A cloud in space.
///
/// Stars form here.
#[derive(Model)]
#[model(type = "deep-sky--nebula", plural = "nebulae", ids = client)]
pub struct DarkNebula {
    id: Id<DarkNebula>,
    #[key]
    remote_id: Option<String>,
    /// Its number in Barnard's list.
    #[key(create_only)]
    barnard: Option<String>,
    /// What it is known as.
    #[attr(rename = "title", min_len = 1, max_len = 40)]
    name: String,
    #[attr(min = 1, max = 6)]
    opacity: Option<u8>,
    #[attr(default, max_len = 2)]
    tags: Vec<String>,
    #[attr(read_only)]
    seen_at: Option<jiff::Timestamp>,
    #[attr(local, default)]
    pinned: bool,
    /// What lies inside.
    #[has_many(inverse = nebula, dependent = remove, rename = "contents")]
    bodies: HasMany<Body>,
}

#[derive(Model)]
#[model(ids = server)]
pub struct Star {
    id: Id<Star>,
    #[has_one(inverse = bodies, read_only)]
    nebula: HasOne<DarkNebula>,
    #[has_one]
    twin: HasOne<Star>,
}

#[derive(Model)]
pub struct Globule {
    id: Id<Globule>,
    /// Where it formed.
    #[has_one(inverse = bodies)]
    nebula: HasOne<DarkNebula>,
}

#[derive(Model)]
pub enum Body {
    Star(Star),
    Globule(Globule),
}

pub fn schema() -> Schema {
    Schema::of::<DarkNebula>().unwrap()
}

#[test]
fn one_model_brings_in_those_it_leads_to_once() {
    let schema = Schema::builder().model::<Globule>().model::<Body>().build().unwrap();
    let names: Vec<&str> = schema.models().iter().map(|model| model.name().as_str()).collect();
    assert_eq!(names, ["globule", "dark_nebula", "star"]);
}

#[test]
fn a_model_has_its_options_and_docs() {
    let schema = schema();
    let describe = |name| schema.model(name).map(|m| (m.wire_type(), m.plural(), m.id_policy(), m.docs())).unwrap();
    let docs = "A cloud in space.\n\nStars form here.";
    assert_eq!(describe("dark_nebula"), (Some("deep-sky--nebula"), Some("nebulae"), IdPolicy::Client, docs));
    assert_eq!(describe("star"), (None, None, IdPolicy::Server, ""));
    assert_eq!(schema.model("stra").unwrap_err().to_string(), "the schema has no model `stra`; did you mean `star`?");
}

#[test]
fn attributes_and_keys_come_in_the_order_declared() {
    let schema = schema();
    let nebula = schema.model("dark_nebula").unwrap();
    let attributes: Vec<_> = nebula.attributes().map(|a| (a.name().as_str(), a.kind(), a.access())).collect();
    let expected = [
        ("name", Kind::Text, Access::Writable),
        ("opacity", Kind::Integer, Access::Writable),
        ("tags", Kind::Array, Access::Writable),
        ("seen_at", Kind::DateTime, Access::ReadOnly),
        ("pinned", Kind::Boolean, Access::Local),
    ];
    assert_eq!(attributes, expected);
    let keys: Vec<_> = nebula.keys().map(|key| (key.name().as_str(), key.is_remote_key(), key.docs())).collect();
    assert_eq!(keys, [("remote_id", true, ""), ("barnard", false, "Its number in Barnard's list.")]);
}

#[test]
fn declarative_rules_are_in_the_schema() {
    let schema = schema();
    let rules = |name| schema.model("dark_nebula").unwrap().attribute(name).unwrap().rules();
    assert_eq!(*rules("name"), Rules::default().required().not_null().with_min_len(1).with_max_len(40));
    assert_eq!(*rules("opacity"), Rules::default().with_min(1).with_max(6));
}

#[test]
fn a_relationship_leads_to_each_target_and_its_inverse() {
    let schema = schema();
    let related = |model, name| -> Vec<_> {
        let related = schema.related(schema.model(model).unwrap().relationship(name).unwrap());
        related.map(|(target, back)| (target.name().as_str(), back.map(|r| (r.name().as_str(), r.docs())))).collect()
    };
    let bodies = [("star", Some(("nebula", ""))), ("globule", Some(("nebula", "Where it formed.")))];
    assert_eq!(related("dark_nebula", "bodies"), bodies);
    assert_eq!(related("star", "nebula"), [("dark_nebula", Some(("bodies", "What lies inside.")))]);
    assert_eq!(related("star", "twin"), [("star", None)]);
}

#[test]
fn models_that_could_be_confused_are_refused() {
    let refusal = |model| Schema::builder().model::<Star>().define(model).build().unwrap_err().to_string();
    assert_eq!(
        refusal(ModelSchema::new("star")),
        "two models are called `star`; a schema name comes from the struct's name, so rename one"
    );
    assert_eq!(
        refusal(ModelSchema::new("cloud").with_wire_type("deep-sky--nebula")),
        "the models `dark_nebula` and `cloud` both have the type `deep-sky--nebula`"
    );
    let text = |name| AttributeSchema::new(name, Kind::Text);
    assert_eq!(
        refusal(
            ModelSchema::new("comet").with_attribute(text("name")).with_attribute(text("title").with_wire_name("name"))
        ),
        "the model `comet` has `name` and `title`, which are both `name` on the wire"
    );
}
