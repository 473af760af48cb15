//! Random edits and queries, for the app and for the other client.

use fastrand::Rng;
use orbit_core::query::{Comparison, Direction, RawFilter, RawQuery, RawSort};
use orbit_core::record::{Record, RecordId, Relationship};
use orbit_core::schema::{ModelSchema, RelationshipSchema};
use orbit_core::transform::Operation;
use orbit_core::{Row, Snapshot, Transform};

/// The server refuses a name that starts with this.
pub const REFUSED: &str = "bad";

/// Records of the other models come from names and uploads alone.
const EDITED: [&str; 3] = ["planet", "moon", "tag"];

pub struct Workload {
    pub random: Rng,
    count: u32,
}

pub fn mark(row: &Row<'_>) -> Option<i64> {
    row.value("mark")?.as_i64()
}

impl Workload {
    pub fn new(random: Rng) -> Self {
        Self { random, count: 0 }
    }

    pub fn number(&mut self) -> u32 {
        self.count += 1;
        self.count
    }

    /// Records are taken in order of mark, as that of the cache differs after a restart.
    pub fn pick(&mut self, cache: &Snapshot, model: Option<&str>) -> Option<RecordId> {
        let is_wanted = |name: &str| model.map_or(EDITED.contains(&name), |model| model == name);
        let mut rows: Vec<Row<'_>> = cache.all_rows().filter(|row| is_wanted(row.model().name())).collect();
        rows.sort_by_key(|row| (mark(row), row.remote_id(), row.value("name").map(ToString::to_string)));
        self.random.choice(rows).map(|row| row.id())
    }

    /// One to four operations. The other client's records come with the server's ids, and its names are never refused.
    pub fn transform(&mut self, cache: &Snapshot, is_app: bool) -> Transform {
        let count = *self.random.choice(&[1, 1, 1, 2, 3, 4]).unwrap_or(&1);
        let mut new: Vec<RecordId> = Vec::new();
        for _ in 0..count {
            if self.random.u8(..10) < 3 {
                let (model, number) = (EDITED[self.random.usize(..EDITED.len())], self.number());
                new.push(if is_app {
                    RecordId::from_lid(model, format!("l{number}"))
                } else {
                    RecordId::new(model, format!("o{number}"))
                });
            }
        }
        let mut operations: Vec<Operation> =
            new.iter().filter_map(|id| self.addition(cache, id, &new, is_app)).collect();
        operations.extend((new.len()..count).filter_map(|_| self.edit(cache, &new, is_app)));
        Transform::from_iter(operations).option("original", true)
    }

    fn name(&mut self, is_app: bool) -> String {
        format!("{}{}", if is_app && self.random.u8(..8) == 0 { REFUSED } else { "name" }, self.number())
    }

    fn addition(&mut self, cache: &Snapshot, id: &RecordId, new: &[RecordId], is_app: bool) -> Option<Operation> {
        let (model, mark) = (cache.schema().model(id.model()).ok()?, self.number());
        let mut record = Record::new(id.clone()).with_attribute("mark", mark).with_attribute("name", self.name(is_app));
        if model.name() == "planet" && self.random.bool() {
            record.set_key("slug", format!("slug{mark}"));
        }
        if let Some(relationship) = self.relationship(model).filter(|_| self.random.bool()) {
            let targets = self.targets(cache, relationship, new);
            let linkage = if relationship.is_many() {
                Relationship::many(targets)
            } else {
                Relationship::one(targets.first().cloned())
            };
            record.set_relationship(relationship.name(), linkage);
        }
        Some(Operation::AddRecord { record })
    }

    fn edit(&mut self, cache: &Snapshot, new: &[RecordId], is_app: bool) -> Option<Operation> {
        let record = self.pick(cache, None)?;
        let declared = self.relationship(cache.schema().model(record.model()).ok()?)?;
        let (relationship, mut targets) = (declared.name().clone(), self.targets(cache, declared, new));
        let held = cache.row(&record)?.related(&relationship)?.rows().next().map(|row| row.id());
        Some(match (self.random.u8(..10), declared.is_many()) {
            (0, _) => Operation::RemoveRecord { record },
            (1 | 2, _) if !is_app && record.model() == "planet" => {
                Operation::ReplaceAttribute { record, attribute: "revision".into(), value: self.number().into() }
            }
            (1..=4, _) => {
                Operation::ReplaceAttribute { record, attribute: "name".into(), value: self.name(is_app).into() }
            }
            (_, false) => Operation::ReplaceRelatedRecord { record, relationship, related_record: targets.pop() },
            (5 | 6, true) => Operation::AddToRelatedRecords { record, relationship, related_record: targets.pop()? },
            (7, true) => Operation::RemoveFromRelatedRecords { record, relationship, related_record: held? },
            (_, true) => Operation::ReplaceRelatedRecords { record, relationship, related_records: targets },
        })
    }

    fn relationship<'a>(&mut self, model: &'a ModelSchema) -> Option<&'a RelationshipSchema> {
        let is_edited = |relationship: &&RelationshipSchema| EDITED.contains(&relationship.targets()[0].as_str());
        self.random.choice(Vec::from_iter(model.relationships().iter().filter(is_edited)))
    }

    fn targets(&mut self, cache: &Snapshot, relationship: &RelationshipSchema, new: &[RecordId]) -> Vec<RecordId> {
        let model = relationship.targets()[0].as_str();
        let mut targets: Vec<RecordId> = new.iter().filter(|id| id.model() == model).cloned().collect();
        targets.extend((0..self.random.usize(..3)).filter_map(|_| self.pick(cache, Some(model))));
        self.random.shuffle(&mut targets);
        targets
    }

    pub fn query(&mut self, cache: &Snapshot) -> RawQuery {
        let model = *self.random.choice(&EDITED).unwrap_or(&"planet");
        match (self.random.u8(..6), self.pick(cache, Some(model))) {
            (0 | 1, Some(record)) => RawQuery::record(record),
            (2, Some(record)) if model == "planet" => RawQuery::related_records(record, "moons"),
            (3, _) => RawQuery::records("planet").include(["moons"]).include(["tags"]),
            (4, _) => RawQuery::records(model).filter(RawFilter::attribute("mark", Comparison::Gt, self.count / 2)),
            _ => RawQuery::records(model)
                .sort(RawSort::new("name", Direction::Ascending))
                .limit(self.random.usize(1..20)),
        }
    }
}
