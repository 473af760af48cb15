//! The customary layout of a server's paths.

use orbit_core::query::Target;
use orbit_core::record::{Name, RecordId};
use percent_encoding::percent_decode_str;

use super::names::{Role, WireSchema};
use crate::error::{Error, Result};
use crate::percent::escape;

/// What a path under the base URL is about, by schema names.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's docs cover its fields")]
pub enum Endpoint {
    /// `planets`
    #[non_exhaustive]
    Collection { model: Name },
    /// `planets/4`
    #[non_exhaustive]
    Resource { record: RecordId },
    /// `planets/4/moons`
    #[non_exhaustive]
    Related { record: RecordId, relationship: Name, many: bool },
    /// `planets/4/relationships/moons`
    #[non_exhaustive]
    Relationship { record: RecordId, relationship: Name, many: bool },
}

impl Endpoint {
    /// The collection of the model with this schema name.
    pub fn collection(model: impl Into<Name>) -> Self {
        Self::Collection { model: model.into() }
    }

    /// One record.
    pub fn resource(record: RecordId) -> Self {
        Self::Resource { record }
    }

    /// The records in a relationship. `many` says whether that is a to-many, which [`target`](Self::target) needs.
    pub fn related(record: RecordId, relationship: impl Into<Name>, many: bool) -> Self {
        Self::Related { record, relationship: relationship.into(), many }
    }

    /// The identifiers in a relationship. `many` is as for [`related`](Self::related).
    pub fn relationship(record: RecordId, relationship: impl Into<Name>, many: bool) -> Self {
        Self::Relationship { record, relationship: relationship.into(), many }
    }

    /// The records that a read of it starts from.
    pub fn target(&self) -> Target {
        match self.clone() {
            Self::Collection { model } => Target::Records { models: vec![model], ids: None },
            Self::Resource { record } => Target::Record(record),
            Self::Related { record, relationship, many } | Self::Relationship { record, relationship, many } => {
                match many {
                    true => Target::RelatedRecords { record, relationship },
                    false => Target::RelatedRecord { record, relationship },
                }
            }
        }
    }
}

/// An endpoint's path, percent-encoded and without a leading `/`.
pub(crate) fn write_path(wire: &WireSchema, endpoint: &Endpoint) -> Result<String> {
    let (model, record, relationship) = match endpoint {
        Endpoint::Collection { model } => (model.as_str(), None, None),
        Endpoint::Resource { record } => (record.model(), Some(record), None),
        Endpoint::Related { record, relationship, .. } | Endpoint::Relationship { record, relationship, .. } => {
            (record.model(), Some(record), Some(relationship))
        }
    };
    let model = wire.model(model)?;
    let mut segments: Vec<&str> = model.path.split('/').collect();
    if let Some(record) = record {
        let id = record.remote().ok_or_else(|| Error::no_server_id(record))?;
        // Any of these would turn the request into one for the collection, or for what is above it.
        if matches!(id, "" | "." | "..") {
            return Err(Error::unsupported(format!("the id `{id}` of a {} cannot be put in a URL", model.name)));
        }
        if let Some(reserved) = id.chars().find(|c| wire.dialect().reserved_in_ids.contains(*c)) {
            return Err(Error::unsupported(format!(
                "the id {id:?} of a {} cannot be put in a URL, where this server would misread its `{reserved}`",
                model.name
            )));
        }
        segments.push(id);
    }
    segments.extend(matches!(endpoint, Endpoint::Relationship { .. }).then_some("relationships"));
    segments.extend(relationship.map(|name| model.field(name)).transpose()?.map(|field| field.segment.as_str()));
    segments.extend(wire.dialect().trailing_slash.then_some(""));
    Ok(Vec::from_iter(segments.into_iter().map(escape)).join("/"))
}

/// What stands for a field in a path, percent-encoded.
pub(crate) fn write_segment(wire: &WireSchema, model: &str, field: &str) -> Result<String> {
    Ok(escape(&wire.model(model)?.field(field)?.segment))
}

/// The endpoint that a path under the base URL is, if any. Slashes at its ends do not count.
pub(crate) fn read_path(wire: &WireSchema, path: &str) -> Option<Endpoint> {
    let decode = |segment| percent_decode_str(segment).decode_utf8().ok();
    let segments = path.trim_matches('/').split('/').map(decode).collect::<Option<Vec<_>>>()?;
    let segments: Vec<&str> = segments.iter().map(AsRef::as_ref).collect();
    let readings = wire
        .models()
        .iter()
        .filter_map(|model| Some((model, segments.strip_prefix(Vec::from_iter(model.path.split('/')).as_slice())?)));
    let (model, rest) = readings.min_by_key(|(_, rest)| rest.len())?;
    let (record, segment, is_linkage) = match *rest {
        [] => return Some(Endpoint::Collection { model: model.name.clone() }),
        [id] => return Some(Endpoint::Resource { record: RecordId::new(&model.name, id) }),
        [id, segment] => (RecordId::new(&model.name, id), segment, false),
        [id, "relationships", segment] => (RecordId::new(&model.name, id), segment, true),
        _ => return None,
    };
    let field = model.relationships.iter().find(|field| field.segment == segment)?;
    let (relationship, many) = (field.name.clone(), field.role == Role::ToMany);
    Some(match is_linkage {
        true => Endpoint::Relationship { record, relationship, many },
        false => Endpoint::Related { record, relationship, many },
    })
}
