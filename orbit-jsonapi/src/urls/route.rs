//! A model's path as a template, whose slots hold the ids of the records that it lies below.

use orbit_core::Schema;
use orbit_core::record::Name;
use orbit_core::schema::ModelSchema;

use crate::dialect::OWN_LINK;
use crate::error::{Error, Result};

/// `planets`, or `boards/{board}/cards`.
#[derive(Debug, PartialEq)]
pub(crate) struct Route(Vec<Segment>);

#[derive(Debug, PartialEq)]
pub(super) enum Segment {
    Text(String),
    Parent(Vec<Hop>),
    /// Whatever the record's own link has.
    Unknown,
}

/// A to-one on the way to a parent.
#[derive(Debug)]
pub(crate) struct Hop {
    pub(crate) model: Name,
    pub(crate) relationship: Name,
    pub(crate) target: Name,
}

/// Subtypes lead to their parents by relationships of one name.
impl PartialEq for Hop {
    fn eq(&self, other: &Self) -> bool {
        (&self.relationship, &self.target) == (&other.relationship, &other.target)
    }
}

impl Route {
    pub(super) fn parse(schema: &Schema, model: &ModelSchema, template: &str) -> Result<Self> {
        if template == OWN_LINK {
            return Ok(Self(vec![Segment::Unknown]));
        }
        let segment = |text: &str| match text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
            Some("id") => Err("`{id}` must come last; for what follows it, use `path_suffix`".to_owned()),
            Some(slot) => hops(schema, model, slot).map(Segment::Parent),
            None if text.contains(['{', '}']) => Err(format!("`{text}` must be either text or a slot")),
            None => Ok(Segment::Text(text.to_owned())),
        };
        let unfit = |problem| Error::config(format!("in the path `{template}` of `{}`, {problem}", model.name()));
        template.split('/').map(segment).collect::<Result<_, String>>().map(Self).map_err(unfit)
    }

    pub(super) fn segments(&self) -> &[Segment] {
        &self.0
    }

    /// The way to each parent, the outermost first.
    pub(crate) fn parents(&self) -> impl Iterator<Item = &[Hop]> {
        self.0.iter().filter_map(|segment| if let Segment::Parent(hops) = segment { Some(&hops[..]) } else { None })
    }

    pub(crate) fn is_own_link(&self) -> bool {
        self.0 == [Segment::Unknown]
    }

    pub(crate) fn is_nested(&self) -> bool {
        self.0.iter().any(|segment| !matches!(segment, Segment::Text(_)))
    }

    /// Whether these segments of a path, decoded, are this route with its slots filled.
    pub(super) fn fits(&self, segments: &[&str]) -> bool {
        let fits = |(own, given): (&Segment, &&str)| !matches!(own, Segment::Text(text) if text != given);
        segments.len() == self.0.len() && self.0.iter().zip(segments).all(fits)
    }
}

fn hops<'s>(schema: &'s Schema, mut model: &'s ModelSchema, slot: &str) -> Result<Vec<Hop>, String> {
    let mut hops = Vec::new();
    for name in slot.split('.') {
        let Some([target]) = model.relationship(name).filter(|to| !to.is_many()).map(|to| to.targets()) else {
            return Err(format!(
                "`{{{slot}}}` needs `{}` to have a to-one `{name}` that holds one model",
                model.name()
            ));
        };
        hops.push(Hop { model: model.name().clone(), relationship: name.into(), target: target.clone() });
        model = schema.model(target).map_err(|error| error.to_string())?;
    }
    Ok(hops)
}
