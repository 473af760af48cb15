//! The customary layout of a server's paths.

use std::borrow::Cow;

use orbit_core::query::Target;
use orbit_core::record::{Name, RecordId};
use percent_encoding::percent_decode_str;

use super::names::{Role, WireModel, WireSchema};
use super::route::{Hop, Route, Segment};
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

    pub(crate) fn record(&self) -> Option<&RecordId> {
        match self {
            Self::Collection { .. } => None,
            Self::Resource { record } | Self::Related { record, .. } | Self::Relationship { record, .. } => {
                Some(record)
            }
        }
    }

    pub(crate) fn model(&self) -> &str {
        match self {
            Self::Collection { model } => model,
            Self::Resource { record } | Self::Related { record, .. } | Self::Relationship { record, .. } => {
                record.model()
            }
        }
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

/// An endpoint's path, percent-encoded and without a leading `/`. It fails for a nested one.
pub(crate) fn write_path(wire: &WireSchema, endpoint: &Endpoint) -> Result<String> {
    Ok(write_stem(wire, endpoint, &|_| None)? + wire.dialect().suffix(endpoint.model(), endpoint.record().is_some()))
}

/// An endpoint's path without the dialect's suffix. `parent` gives the record at the end of some to-ones.
pub(crate) fn write_stem(
    wire: &WireSchema,
    endpoint: &Endpoint,
    parent: &dyn Fn(&[Hop]) -> Option<RecordId>,
) -> Result<String> {
    let (model, record, mut segments) = (wire.model(endpoint.model())?, endpoint.record(), Vec::new());
    for segment in if record.is_some() { &model.resource } else { &model.collection }.segments() {
        segments.push(match segment {
            Segment::Text(text) => escape(text),
            Segment::Parent(hops) => write_id(wire, &parent(hops).ok_or_else(|| no_parent(model, record, hops))?)?,
            Segment::Unknown => {
                let subject = record.map_or_else(|| model.name.to_string(), RecordId::describe);
                let advice = "fetch it through a list or a relationship first";
                return Err(Error::unsupported(format!("the `self` link of {subject} is not known; {advice}")));
            }
        });
    }
    segments.extend(record.map(|record| write_id(wire, record)).transpose()?);
    Ok(segments.join("/") + &below_record(wire, endpoint)?)
}

/// What follows the record's own path in an endpoint's.
pub(crate) fn below_record(wire: &WireSchema, endpoint: &Endpoint) -> Result<String> {
    let segment = |relationship| write_segment(wire, endpoint.model(), relationship);
    Ok(match endpoint {
        Endpoint::Related { relationship, .. } => format!("/{}", segment(relationship)?),
        Endpoint::Relationship { relationship, .. } => format!("/relationships/{}", segment(relationship)?),
        Endpoint::Collection { .. } | Endpoint::Resource { .. } => String::new(),
    })
}

fn write_id(wire: &WireSchema, record: &RecordId) -> Result<String> {
    let (model, id) = (record.model(), record.remote().ok_or_else(|| Error::no_server_id(record))?);
    // Any of these would turn the request into one for the collection, or for what is above it.
    if matches!(id, "" | "." | "..") {
        return Err(Error::unsupported(format!("the id `{id}` of a {model} cannot be put in a URL")));
    }
    match id.chars().find(|c| wire.dialect().reserved_in_ids.contains(*c)) {
        Some(reserved) => Err(Error::unsupported(format!(
            "the id {id:?} of a {model} cannot be put in a URL, where this server would misread its `{reserved}`"
        ))),
        None => Ok(escape(id)),
    }
}

fn no_parent(model: &WireModel, record: Option<&RecordId>, hops: &[Hop]) -> Error {
    let slot = Vec::from_iter(hops.iter().map(|hop| hop.relationship.as_str())).join(".");
    let parent = &hops[0].relationship;
    Error::unsupported(match record {
        Some(record) => format!(
            "the dialect's path for {} needs its `{slot}`, which is not known; fetch it through its `{parent}` first",
            record.describe()
        ),
        None => format!(
            "the dialect's path for `{}` needs a `{slot}`; ask for the records of one `{parent}`, and give a new \
             record its `{parent}`",
            model.name
        ),
    })
}

/// What stands for a field in a path, percent-encoded.
pub(crate) fn write_segment(wire: &WireSchema, model: &str, field: &str) -> Result<String> {
    Ok(escape(&wire.model(model)?.field(field)?.segment))
}

/// The endpoint that a path under the base URL is, if any. Slashes at its ends do not count.
pub(crate) fn read_path(wire: &WireSchema, path: &str) -> Option<Endpoint> {
    let segments = segments_of(wire, path)?;
    let segments: Vec<&str> = segments.iter().map(AsRef::as_ref).collect();
    let below = |route: &Route| {
        let (above, rest) = segments.split_at_checked(route.segments().len())?;
        route.fits(above).then_some(rest)
    };
    let rest_of = |model: &WireModel| {
        below(&model.collection)
            .filter(|rest| rest.is_empty())
            .or(below(&model.resource).filter(|rest| !rest.is_empty()))
    };
    let readings = wire.models().iter().filter_map(|model| Some((model, rest_of(model)?)));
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

/// Whether text that stands where an id would is a URL.
pub(crate) fn is_url(text: &str) -> bool {
    ["http://", "https://", "/"].iter().any(|start| text.starts_with(start))
}

/// The id in a URL that ends in the path of one of a model's records. Its host and its start do not count, as a server
/// behind a proxy gets them wrong.
pub(crate) fn id_in_url(wire: &WireSchema, model: &str, url: &str) -> Option<String> {
    let path = url.split(['?', '#']).next().filter(|_| is_url(url))?;
    let (route, segments) = (&wire.find(model)?.resource, segments_of(wire, path)?);
    let segments: Vec<&str> = segments.iter().map(AsRef::as_ref).collect();
    let (id, above) = segments.split_last().filter(|(id, _)| !id.is_empty())?;
    route.fits(&above[above.len().checked_sub(route.segments().len())?..]).then(|| (*id).to_owned())
}

fn segments_of<'p>(wire: &WireSchema, path: &'p str) -> Option<Vec<Cow<'p, str>>> {
    let stem = path.strip_suffix(&wire.dialect().path_suffix).unwrap_or(path);
    stem.trim_matches('/').split('/').map(|segment| percent_decode_str(segment).decode_utf8().ok()).collect()
}
