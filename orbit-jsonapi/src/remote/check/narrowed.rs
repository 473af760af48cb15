//! Finding the to-manys inside an answer that the request's filters may have narrowed.

use orbit_core::query::RawQuery;
use orbit_core::record::{Name, Payload};

use crate::filters::Syntax;
use crate::filters::template::TYPE;
use crate::filters::template::fill;
use crate::url::Url;
use crate::urls::{QueryPart, Role, WireModel, WireSchema, write_query};

/// Marks narrowed to-manys as known in part, so that a filter never unlinks a record.
pub(crate) fn mark_narrowed_as_partial(wire: &WireSchema, asked: &RawQuery, url: &Url, answer: &mut Payload) {
    let parameters = Vec::from_iter(url.query_pairs().map(|(name, _)| name.into_owned()));
    let narrowed = narrowed(wire, asked, &parameters);
    for record in answer.records.iter_mut().filter(|_| !narrowed.is_empty()) {
        for (model, name) in &narrowed {
            let given = record.relationship(name).filter(|_| *model == record.id().model());
            if let Some(given) = given.filter(|given| given.linkage().is_some()).cloned() {
                record.set_relationship(*name, given.partial());
            }
        }
    }
}

/// Each model and to-many that a filter by type is about, as Elide's is, or that the app's own parameter names.
fn narrowed<'a>(wire: &'a WireSchema, asked: &RawQuery, parameters: &[String]) -> Vec<(&'a Name, &'a Name)> {
    let words = words_in_own_parameters(wire, asked, parameters);
    let by_type = match &wire.dialect().filters.syntax {
        Syntax::Expression { parameter, .. } if parameter.contains(TYPE) => Some(parameter),
        _ => None,
    };
    if words.is_empty() && by_type.is_none() {
        return Vec::new();
    }
    let is_filtered = |model: &WireModel| {
        by_type.is_some_and(|template| parameters.contains(&fill(template, &[(TYPE, &model.wire_type)])))
    };
    let mut narrowed = Vec::new();
    for model in wire.models() {
        for field in model.relationships.iter().filter(|field| field.role == Role::ToMany) {
            let declared = wire.schema().model(&model.name).ok().and_then(|model| model.relationship(&field.name));
            let targets = declared.into_iter().flat_map(|declared| declared.targets());
            if words.contains(&field.word(QueryPart::Filter))
                || targets.filter_map(|target| wire.find(target)).any(is_filtered)
            {
                narrowed.push((&model.name, &field.name));
            }
        }
    }
    narrowed
}

/// The words in the names of the parameters that the app gave, such as `moons` of `filter[moons.name]`.
fn words_in_own_parameters<'p>(wire: &WireSchema, asked: &RawQuery, parameters: &'p [String]) -> Vec<&'p str> {
    if asked.params.is_empty() && asked.options.is_empty() {
        return Vec::new();
    }
    let mut typed = asked.clone();
    typed.params.clear();
    let written = write_query(wire, &typed).unwrap_or_default();
    let is_written = |name: &str| form_urlencoded::parse(written.as_bytes()).any(|(given, _)| given == name);
    let own = parameters.iter().filter(|name| !name.starts_with("fields[") && !is_written(name));
    own.flat_map(|name| name.split(|c: char| !c.is_alphanumeric() && !matches!(c, '_' | '-'))).collect()
}
