//! A schema with every shape of relationship, and random writes and queries for it.

use fastrand::Rng;
use orbit_core::query::{Comparison, Direction, Nulls, Overlap, Quantifier, RawFilter, RawQuery, RawSort, Target};
use orbit_core::record::{Payload, Record, RecordId, Relationship, Value};
use orbit_core::schema::RelationshipSchema;
use orbit_core::transform::Operation;
use orbit_core::{Cache, Schema, Transform};
use serde_json::json;

const MODELS: [&str; 3] = ["planet", "moon", "probe"];
/// More than a to-many keeps in a plain list.
const CROWD: usize = 160;

fn schema() -> Schema {
    let model = |index: bool, relationships| {
        let attributes = json!({
            "name": { "type": "string", "index": index },
            "mass": { "type": "number", "index": index },
            "size": { "type": "string", "format": "decimal", "index": index },
        });
        json!({ "keys": { "slug": {} }, "attributes": attributes, "relationships": relationships })
    };
    let models = json!({
        "planet": model(true, json!({
            "moons": { "kind": "hasMany", "type": "moon", "inverse": "planet", "dependent": "remove" },
            "visitors": { "kind": "hasMany", "type": "probe", "inverse": "visited" },
            "neighbours": { "kind": "hasMany", "type": "planet", "inverse": "neighbours" },
            "next": { "kind": "hasOne", "type": "planet", "inverse": "previous" },
            "previous": { "kind": "hasOne", "type": "planet", "inverse": "next" },
        })),
        "moon": model(true, json!({
            "planet": { "kind": "hasOne", "type": "planet", "inverse": "moons" },
            "visitors": { "kind": "hasMany", "type": "probe", "inverse": "visited" },
            "twin": { "kind": "hasOne", "type": "moon", "inverse": "twin" },
        })),
        "probe": model(false, json!({
            "visited": { "kind": "hasMany", "type": ["planet", "moon"], "inverse": "visitors" },
            "plan": { "kind": "hasMany", "type": "moon" },
            "goal": { "kind": "hasOne", "type": ["planet", "moon"] },
            "lander": { "kind": "hasOne", "type": "probe", "dependent": "remove" },
        })),
    });
    serde_json::from_value(json!({ "models": models })).unwrap()
}

/// Plays `seeds` small worlds, in which writes often collide, and a few that have long to-manys.
///
/// `THOROUGHNESS=50` plays fifty times as many.
pub fn for_each_world(seeds: u64, play: impl Fn(&mut World, Cache)) {
    let (schema, seeds) = (schema(), seeds * std::env::var("THOROUGHNESS").map_or(1, |times| times.parse().unwrap()));
    for (seed, moons) in (0..seeds).map(|seed| (seed, 5)).chain((0..seeds / 20).map(|seed| (seed, CROWD))) {
        // Shown only if the test fails, where the last such line is the world at fault.
        println!("seed {seed}, {moons} moons");
        let mut world = World { random: Rng::with_seed(seed), schema: schema.clone(), moons };
        let cache = world.cache();
        play(&mut world, cache);
    }
}

pub struct World {
    pub random: Rng,
    schema: Schema,
    moons: usize,
}

impl World {
    fn cache(&mut self) -> Cache {
        let mut cache = Cache::new(self.schema.clone());
        (0..3).for_each(|_| cache.ingest(&self.payload()).unwrap());
        if self.moons == CROWD {
            let moons = self.ids_of("moon");
            let all = || Relationship::many(moons.clone());
            let holders = [
                Record::new(RecordId::new("planet", "0")).with_relationship("moons", all()),
                Record::new(RecordId::new("probe", "0")).with_relationship("visited", all()),
                Record::new(RecordId::new("probe", "1")).with_relationship("plan", all()),
            ];
            let moons = moons.iter().map(|id| Record::new(id.clone()).with_attribute("mass", self.value("mass")));
            cache.ingest(&Payload::new(moons).including(holders)).unwrap();
        }
        cache
    }

    pub fn one_in(&mut self, odds: u8) -> bool {
        self.random.u8(..odds) == 0
    }

    fn pick<T>(&mut self, items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>) -> T {
        self.random.choice(items).unwrap()
    }

    fn several<T>(&mut self, most: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.random.usize(..=most)).map(|_| make(self)).collect()
    }

    fn ids_of(&self, model: &str) -> Vec<RecordId> {
        (0..self.count(model)).map(|number| RecordId::new(model, number.to_string())).collect()
    }

    fn count(&self, model: &str) -> usize {
        if model == "moon" { self.moons } else { 4 }
    }

    fn id_of(&mut self, model: &str) -> RecordId {
        RecordId::new(model, self.random.usize(..self.count(model)).to_string())
    }

    /// Every id that a write may name.
    pub fn ids(&self) -> Vec<RecordId> {
        MODELS.iter().flat_map(|model| self.ids_of(model)).collect()
    }

    pub fn id(&mut self) -> RecordId {
        let model = self.pick(MODELS);
        self.id_of(model)
    }

    fn id_or_key(&mut self) -> RecordId {
        let id = self.id();
        if self.one_in(8) { RecordId::from_key(id.model(), "slug", self.value("slug")) } else { id }
    }

    fn value(&mut self, field: &str) -> Value {
        match field {
            _ if self.one_in(6) => Value::NULL,
            "mass" => self.random.i32(-2..6).into(),
            "size" => self.pick(["1", "1.0", "2", "10"]).into(),
            _ => self.pick(["a", "ab", "B", "b", "c"]).into(),
        }
    }

    fn relationship(&mut self, model: &str) -> RelationshipSchema {
        self.random.choice(self.schema.model(model).unwrap().relationships()).unwrap().clone()
    }

    fn target(&mut self, relationship: &RelationshipSchema) -> String {
        let targets: Vec<_> = self.schema.related(relationship).map(|(model, _)| model.name().to_string()).collect();
        self.pick(targets)
    }

    fn member(&mut self, relationship: &RelationshipSchema) -> RecordId {
        let model = self.target(relationship);
        self.id_of(&model)
    }

    fn members(&mut self, relationship: &RelationshipSchema) -> Vec<RecordId> {
        if !self.one_in(3) {
            return self.several(3, |world| world.member(relationship));
        }
        let model = self.target(relationship);
        let mut most = self.ids_of(&model);
        self.random.shuffle(&mut most);
        most.truncate(most.len() * 9 / 10);
        most
    }

    fn record(&mut self, id: RecordId) -> Record {
        let mut record = Record::new(id.clone());
        for name in self.several(3, |world| world.pick(["name", "mass", "size"])) {
            record.set_attribute(name, self.value(name));
        }
        if self.one_in(4) {
            record.set_key("slug", self.value("slug"));
        }
        if self.one_in(8) {
            record.set_meta(json!({ "revision": self.random.u8(..3) }));
        }
        for relationship in self.several(2, |world| world.relationship(id.model())) {
            record.set_relationship(relationship.name().clone(), self.linkage(&relationship));
        }
        record
    }

    fn linkage(&mut self, relationship: &RelationshipSchema) -> Relationship {
        let linkage = match relationship.is_many() {
            _ if self.one_in(10) => Relationship::not_loaded().with_links(json!({ "page": self.random.u8(..3) })),
            true if self.one_in(4) => Relationship::many(self.members(relationship)).partial(),
            true => Relationship::many(self.members(relationship)),
            false => Relationship::one(self.members(relationship).pop()),
        };
        match linkage.ids().first().cloned().filter(|_| self.one_in(8)) {
            Some(member) => linkage.with_member_meta(member, json!({ "role": self.random.u8(..3) })),
            None => linkage,
        }
    }

    pub fn payload(&mut self) -> Payload {
        let ids = self.several(4, Self::id);
        let mut payload = Payload::new(ids.into_iter().map(|id| self.record(id)));
        if self.one_in(8) {
            let stranger = Relationship::many([RecordId::new("comet", "1"), RecordId::new("moon", "1")]);
            payload.records.push(Record::new(RecordId::new("probe", "2")).with_relationship("visited", stranger));
        }
        payload
    }

    fn operation(&mut self) -> Operation {
        let record = self.id_or_key();
        let schema = self.relationship(record.model());
        let (relationship, related_record) = (schema.name().clone(), self.member(&schema));
        match self.random.u8(..14) {
            0 | 1 => Operation::AddRecord { record: self.record(record) },
            2 | 3 => Operation::UpdateRecord { record: self.record(record) },
            4 => Operation::ReplaceRecord { record: self.record(record) },
            5 => Operation::RemoveRecord { record },
            6 => Operation::ReplaceKey { record, key: "slug".into(), value: self.value("slug") },
            7 | 8 => Operation::ReplaceAttribute { record, attribute: "mass".into(), value: self.value("mass") },
            _ if !schema.is_many() => {
                let related_record = (!self.one_in(4)).then_some(related_record);
                Operation::ReplaceRelatedRecord { record, relationship, related_record }
            }
            9 | 10 => Operation::AddToRelatedRecords { record, relationship, related_record },
            11 | 12 => Operation::RemoveFromRelatedRecords { record, relationship, related_record },
            _ => Operation::ReplaceRelatedRecords { record, relationship, related_records: self.members(&schema) },
        }
    }

    /// Some of these are refused: they add a record twice, take a key, or name a removed record.
    pub fn transform(&mut self) -> Transform {
        (0..self.random.u8(1..=3)).map(|_| self.operation()).collect()
    }

    /// `model` is `None` where several models may be met, which share only their attributes.
    fn filter(&mut self, model: Option<&str>, depth: u8) -> RawFilter {
        let inner = |world: &mut Self| world.filter(model, depth + 1);
        match (self.random.u8(..if depth < 2 { 10 } else { 4 }), model) {
            (2 | 3, Some(model)) => {
                let schema = self.relationship(model);
                let (relationship, records) = (schema.name().clone(), self.several(2, |world| world.member(&schema)));
                if !schema.is_many() {
                    let null = self.one_in(3).then_some(None);
                    return RawFilter::related_record(relationship, records.into_iter().map(Some).chain(null));
                }
                let op = self.pick([Overlap::Equal, Overlap::All, Overlap::Some, Overlap::None]);
                RawFilter::RelatedRecords { relationship, op, records }
            }
            (4 | 5, Some(model)) => {
                let schema = self.relationship(model);
                let target = self.only_target(&schema);
                let filter = Box::new(self.filter(target.as_deref(), depth + 1));
                let op = self.pick([Quantifier::Any, Quantifier::All, Quantifier::None]);
                RawFilter::Related { relationship: schema.name().clone(), op, filter }
            }
            (6, _) => RawFilter::Or { filters: vec![inner(self), inner(self)] },
            (7, _) => RawFilter::Not { filter: Box::new(inner(self)) },
            (8, _) => RawFilter::local(|record| record.attributes().len() % 2 == 1),
            (9, _) => RawFilter::And { filters: vec![inner(self), inner(self)] },
            _ => {
                use Comparison::*;
                let field = self.pick(["mass", "mass", "name", "size", "slug"]);
                match self.pick([Equal, Gt, Gte, Lt, Lte, In]) {
                    In => RawFilter::attribute(
                        field,
                        In,
                        Value::encode(&self.several(3, |world| world.value(field))).unwrap(),
                    ),
                    op => RawFilter::attribute(field, op, self.value(field)),
                }
            }
        }
    }

    fn only_target(&mut self, relationship: &RelationshipSchema) -> Option<String> {
        let target = self.target(relationship);
        (self.schema.related(relationship).count() == 1).then_some(target)
    }

    /// Up to two relationships to follow in turn, for as long as `follows` agrees.
    fn path(&mut self, mut model: Option<String>, follows: fn(&RelationshipSchema) -> bool) -> Vec<String> {
        let mut names = Vec::new();
        while let Some(step) = model.map(|model| self.relationship(&model)).filter(follows) {
            names.push(step.name().to_string());
            model = self.only_target(&step).filter(|_| names.len() < 2 && self.one_in(2));
        }
        names
    }

    pub fn query(&mut self) -> RawQuery {
        let record = self.id_or_key();
        let (own, schema) = (Some(record.model().to_owned()), self.relationship(record.model()));
        let (name, related) = (schema.name().clone(), self.only_target(&schema));
        let (mut query, model) = match self.random.u8(..9) {
            0 => (RawQuery::record(record), own),
            1 => (RawQuery::by_ids([record].into_iter().chain(self.several(6, Self::id_or_key))), None),
            2 => (RawQuery::new(Target::Records { models: vec!["moon".into(), "planet".into()], ids: None }), None),
            3..6 if schema.is_many() => (RawQuery::related_records(record, name), related),
            3..6 => (RawQuery::related_record(record, name), related),
            _ => (RawQuery::records(record.model()), own),
        };
        let path = self.path(model.clone(), |_| true);
        if !path.is_empty() && self.one_in(3) {
            query = query.include(path);
        }
        if query.is_single() {
            return query;
        }
        query.filters = self.several(2, |world| world.filter(model.as_deref(), 0));
        query.sorts = self.several(2, |world| {
            let order = world.pick([Direction::Ascending, Direction::Descending]);
            let mut sort = RawSort::new(world.pick(["mass", "name", "size"]), order);
            (sort.ignores_case, sort.nulls) =
                (world.one_in(4), world.pick([None, Some(Nulls::First), Some(Nulls::Last)]));
            sort.through(world.path(model.clone(), |step| !step.is_many()))
        });
        if self.one_in(2) {
            query.page.offset = self.random.usize(..3);
            query.page.limit = self.pick([None, Some(0), Some(1), Some(2), Some(3)]);
        }
        query
    }
}
