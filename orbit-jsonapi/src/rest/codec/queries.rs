//! Where a REST query string differs from one of JSON:API: includes and transformed operands.

use orbit_core::query::{Comparison, RawFilter, RawQuery, Target};
use orbit_core::record::{Name, RecordId, Value};
use orbit_core::schema::Kind;

use super::RestCodec;
use super::layout::Layout;
use crate::error::{Error, Result};
use crate::filters::{FieldRef, Operator};
use crate::urls::{self, include_path};

pub(crate) fn write_rest_query(codec: &RestCodec, query: &RawQuery) -> Result<String> {
    let mut asked = query.clone();
    asked.params.extend(include_parameters(codec, query)?);
    asked.includes.clear();
    if let Some(model) = models_of(codec, &query.target)?.into_iter().next() {
        let layout = codec.layouts().of(&model)?;
        if !layout.has_url && !matches!(query.target, Target::RelatedRecord { .. } | Target::RelatedRecords { .. }) {
            let advice = "ask for the record that embeds them, or for its relationship";
            return Err(Error::unsupported(format!("the records of `{model}` have no URL; {advice}")));
        }
        asked.filters.iter_mut().try_for_each(|filter| transform_operands(codec, layout, filter))?;
        if let Target::Record(record) = &query.target
            && let Some((key, value)) = record.key()
        {
            asked.target = Target::Record(RecordId::from_key(&model, key, operand(layout, key, value)?));
        }
    }
    urls::write_query(codec.wire(), &asked)
}

pub(crate) fn models_of(codec: &RestCodec, target: &Target) -> Result<Vec<Name>> {
    match target {
        Target::Record(record) => Ok(vec![record.model().into()]),
        Target::Records { models, .. } => Ok(models.clone()),
        Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
            Ok(codec.layouts().of(record.model())?.relation(relationship)?.targets.clone())
        }
        _ => Err(Error::unsupported("REST has no such query")),
    }
}

/// Each step of a path is named too, as not every server takes `moons.craters` to bring the moons.
fn include_parameters(codec: &RestCodec, query: &RawQuery) -> Result<Vec<(String, String)>> {
    let Some((name, template)) = &codec.dialect().include_param else { return Ok(Vec::new()) };
    let mut paths = Vec::new();
    for steps in query.includes.iter().flat_map(|path| (1..=path.len()).map(|length| &path[..length])) {
        let path = include_path(codec.wire(), &query.target, steps)?;
        if !paths.contains(&path) {
            paths.push(path);
        }
    }
    if template.contains("{paths}") && !paths.is_empty() {
        return Ok(vec![(name.clone(), template.replace("{paths}", &paths.join(",")))]);
    }
    Ok(paths.iter().map(|path| (name.clone(), template.replace("{path}", path))).collect())
}

fn transform_operands(codec: &RestCodec, layout: &Layout, filter: &mut RawFilter) -> Result<()> {
    match filter {
        RawFilter::Attribute { attribute, op: Comparison::In, value } => {
            let items: Vec<Value> = value.decode().map_err(Error::schema)?;
            let items = items.iter().map(|item| operand(layout, attribute, item)).collect::<Result<Vec<_>>>()?;
            *value = Value::encode(&items).map_err(Error::schema)?;
        }
        RawFilter::Attribute { attribute, value, .. } => *value = operand(layout, attribute, value)?,
        RawFilter::And { filters } | RawFilter::Or { filters } => {
            filters.iter_mut().try_for_each(|filter| transform_operands(codec, layout, filter))?;
        }
        RawFilter::RelatedRecord { relationship, records, .. } => {
            let placeholder = codec.dialect().common.placeholder_ids.first();
            if let Some((target, id)) = layout.relation(relationship)?.targets.first().zip(placeholder) {
                // A server that can be asked about null may have both that and the placeholder.
                let subject = FieldRef { model: layout.name.clone(), name: relationship.clone(), kind: Kind::Any };
                let has_null =
                    records.contains(&None) && codec.dialect().common.filters.has(Operator::IsNull, &subject);
                records.iter_mut().for_each(|record| _ = record.get_or_insert_with(|| RecordId::new(target, id)));
                records.extend(has_null.then_some(None));
            }
        }
        RawFilter::Not { filter } => transform_operands(codec, layout, filter)?,
        RawFilter::Related { relationship, filter, .. } => {
            if let Some(target) = layout.relation(relationship)?.targets.first() {
                transform_operands(codec, codec.layouts().of(target)?, filter)?;
            }
        }
        _ => {}
    }
    Ok(())
}

/// Times are left to the filters' own settings.
fn operand(layout: &Layout, attribute: &str, value: &Value) -> Result<Value> {
    match layout.attribute(attribute).filter(|attribute| attribute.transform.is_some()) {
        Some(attribute) => attribute.to_wire(layout, value),
        None => Ok(value.clone()),
    }
}
