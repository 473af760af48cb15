//! Reading a batch, and answering it.

use orbit_core::Row;
use orbit_core::record::{Record, RecordId};
use orbit_core::source::Action;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::stray_lid;
use crate::codec::json::Json;
use crate::codec::names::Role;
use crate::codec::{Codec, Endpoint};
use crate::error::{Error, Result};

#[derive(Deserialize)]
struct Operations<'a> {
    #[serde(borrow, rename = "atomic:operations")]
    operations: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
struct Operation<'a> {
    op: Op,
    #[serde(rename = "ref")]
    reference: Option<Reference>,
    href: Option<String>,
    /// Null clears a to-one, so it is not the same as no `data`.
    #[serde(borrow, default, deserialize_with = "present")]
    data: Option<&'a RawValue>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Op {
    Add,
    Update,
    Remove,
}

#[derive(Deserialize)]
struct Reference {
    #[serde(rename = "type")]
    wire_type: String,
    id: Option<String>,
    lid: Option<String>,
    relationship: Option<String>,
}

fn present<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<&'de RawValue>, D::Error> {
    Deserialize::deserialize(deserializer).map(Some)
}

impl Codec {
    /// Reads a request for Atomic Operations. An `href` is taken to be a path under the base URL.
    ///
    /// A record with no server id has its `lid` as a local one, which [`Action::replace_ids`] can swap for
    /// the id that the server makes. The replacement of a relationship is an update of its record.
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed), with the operation's position, if it is no such request,
    /// has an unknown type or field, or uses a `lid` that no earlier operation gives.
    pub fn read_operations(&self, body: &[u8]) -> Result<Vec<Action>> {
        let Operations { operations } = self.read_frame(body)?;
        if operations.is_empty() {
            return Err(Error::malformed("`atomic:operations` is empty"));
        }
        let locate = |position, problem| Error::malformed(format!("in `/atomic:operations/{position}`: {problem}"));
        let mut actions = Vec::new();
        for (position, operation) in operations.into_iter().enumerate() {
            actions.push(self.read_operation(operation).map_err(|error| locate(position, error.to_string()))?);
        }
        match stray_lid(&actions) {
            Some((position, stray)) => {
                Err(locate(position, format!("the {} must be added once, by an earlier operation", stray.describe())))
            }
            None => Ok(actions),
        }
    }

    fn read_operation(&self, operation: &RawValue) -> Result<Action> {
        let Operation { op, reference, href, data } =
            serde_json::from_str(operation.get()).map_err(|error| Error::malformed(error.to_string()))?;
        let target = match (reference, href) {
            (Some(_), Some(_)) => return Err(Error::malformed("it has both `ref` and `href`")),
            (Some(reference), None) => Some(self.referred_to(reference)?),
            (None, Some(href)) => {
                Some(self.read_path(&href).ok_or_else(|| Error::malformed(format!("there is nothing at `{href}`")))?)
            }
            (None, None) => None,
        };
        let data = || data.ok_or_else(|| Error::malformed("it has no `data`"));
        match (op, target) {
            (_, Some(Endpoint::Relationship { record, relationship, many })) if many || op == Op::Update => {
                let given = self.read_identifiers(format!("{{\"data\":{}}}", data()?).as_bytes(), many, true)?;
                let members = given.ids().to_vec();
                Ok(match op {
                    Op::Add => {
                        let with_meta = |member: &RecordId| Some((member.clone(), given.member_meta(member)?.clone()));
                        let member_meta = members.iter().filter_map(with_meta).collect();
                        Action::add_members(record, relationship, members, member_meta)
                    }
                    Op::Remove => Action::remove_members(record, relationship, members),
                    Op::Update => Action::Update(Record::new(record).with_relationship(relationship, given)),
                })
            }
            (Op::Remove, Some(Endpoint::Resource { record })) => Ok(Action::Delete(record)),
            (Op::Add, None) => self.read_operation_data(data()?, |_| true).map(Action::Create),
            (Op::Add, Some(Endpoint::Collection { model })) => {
                self.read_operation_data(data()?, |id| model == id.model()).map(Action::Create)
            }
            (Op::Update, None) => self.read_operation_data(data()?, |_| true).map(Action::Update),
            (Op::Update, Some(Endpoint::Resource { record })) => {
                self.read_operation_data(data()?, |id| *id == record).map(Action::Update)
            }
            (Op::Remove, None) => Err(Error::malformed("a `remove` needs a `ref` or an `href`")),
            _ => Err(Error::malformed("its target does not suit its `op`")),
        }
    }

    fn referred_to(&self, Reference { wire_type, id, lid, relationship }: Reference) -> Result<Endpoint> {
        let unknown = || Error::malformed(format!("there is no type `{wire_type}`"));
        let model = self.names().by_type(&wire_type).ok_or_else(unknown)?;
        let record = match (id, lid) {
            (Some(id), _) if !id.is_empty() => RecordId::new(&model.name, id),
            (None, Some(lid)) if !lid.is_empty() => RecordId::from_lid(&model.name, lid),
            _ => return Err(Error::malformed("its `ref` needs an `id` or a `lid` that is not empty")),
        };
        let Some(wire) = relationship else { return Ok(Endpoint::Resource { record }) };
        let field = model.relationship_called(&wire).ok_or_else(|| model.lacks("relationship", &wire))?;
        let many = field.role == Role::ToMany;
        Ok(Endpoint::Relationship { record, relationship: field.name.clone(), many })
    }

    fn read_operation_data(&self, data: &RawValue, is_the_target: impl Fn(&RecordId) -> bool) -> Result<Record> {
        if !data.get().starts_with('{') {
            return Err(Error::malformed("its `data` must be one resource object"));
        }
        let mut payload = self.read_outline(format!("{{\"data\":{data}}}").as_bytes(), true)?.payload;
        match (payload.records.pop(), payload.primary.first()) {
            (Some(record), _) if is_the_target(record.id()) => Ok(record),
            (Some(record), _) => Err(Error::malformed(format!("its target is not {}", record.id().describe()))),
            (None, Some(id)) => Err(Error::malformed(format!("there is no type `{}`", id.model()))),
            (None, None) => Err(Error::malformed("its `data` is empty")),
        }
    }

    /// The answer to a batch, with a result for each operation in order: a record, or nothing.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) if the rows are of another schema than the codec's.
    pub fn write_results<'a, M>(&'a self, results: impl IntoIterator<Item = Option<Row<'a, M>>>) -> Result<Vec<u8>> {
        let mut json = Json::default();
        json.raw("{\"atomic:results\":[");
        for result in results {
            let result = if result.is_some() { self.single(result).to_bytes()? } else { b"{}".to_vec() };
            json.next("").0.extend(result);
        }
        json.raw("]}");
        Ok(json.0)
    }

    /// As [`write_errors`](Self::write_errors), with pointers into the operation at `position`.
    pub fn write_operation_errors(&self, position: usize, error: &orbit_core::Error) -> (u16, Vec<u8>) {
        self.write_errors_in(Some(&format!("/atomic:operations/{position}")), error)
    }
}
