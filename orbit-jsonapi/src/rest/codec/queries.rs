//! Where a REST read differs from one of JSON:API: includes, transformed operands, and the answer.

use orbit_core::Call;
use orbit_core::query::{Comparison, RawFilter, RawQuery, Target};
use orbit_core::record::{Name, Payload, RecordId, Value};

use super::shapes::Shape;
use super::{Answer, Expected, RestCodec};
use crate::error::{Error, ErrorKind, Result};
use crate::http::{Request, Response};
use crate::report::Report;
use crate::source::Format;

impl Format for RestCodec {
    fn query_string(&self, query: &RawQuery) -> Result<String> {
        let mut asked = query.clone();
        asked.params.extend(self.include_parameters(query)?);
        asked.includes.clear();
        if let Some(model) = self.models_of(&query.target)?.into_iter().next() {
            let shape = self.shapes().of(&model)?;
            if !shape.has_url && !matches!(query.target, Target::RelatedRecord { .. } | Target::RelatedRecords { .. }) {
                let advice = "ask for the record that embeds them, or for its relationship";
                return Err(Error::unsupported(format!("the records of `{model}` have no URL; {advice}")));
            }
            asked.filters.iter_mut().try_for_each(|filter| self.transform_operands(shape, filter))?;
            if let Target::Record(record) = &query.target
                && let Some((key, value)) = record.key()
            {
                asked.target = Target::Record(RecordId::from_key(&model, key, operand(shape, key, value)?));
            }
        }
        self.urls().write_query(&asked)
    }

    fn document(
        &self,
        query: &RawQuery,
        request: &Request,
        response: &Response,
    ) -> orbit_core::Result<(Payload, bool)> {
        let Answer { payload, is_list, .. } = self.answer_to(query, request, response, false)?;
        Ok((payload, is_list))
    }

    fn failure(&self, response: &Response, model: Option<&str>) -> Option<Report> {
        let has_errors = || self.check_any(&response.body).is_err_and(|error| error.kind() == ErrorKind::Failure);
        (!response.is_success() || has_errors()).then(|| self.read_report(&response.body, model))
    }

    /// Without a root key, an object with an id may as well be a job or a receipt, unless it is the action's own record.
    fn records_from(&self, call: &Call, response: &Response, _: Option<&Value>) -> Result<Payload> {
        let expected = Expected {
            models: call.model().map_or(&[], std::slice::from_ref),
            is_single: call.record().is_some(),
            ..Expected::default()
        };
        let given = self.read_answer(&response.body, expected).unwrap_or_default().payload;
        let is_its_own = call.record().is_some_and(|own| given.primary.iter().any(|id| id.remote() == own.remote()));
        Ok(if self.dialect().root_keys || is_its_own { given } else { Payload::default() })
    }
}

impl RestCodec {
    /// The document in the answer to a read, or the error that the answer amounts to.
    pub(crate) fn answer_to<'de>(
        &self,
        query: &RawQuery,
        request: &Request,
        response: &'de Response,
        keeps_objects: bool,
    ) -> orbit_core::Result<Answer<'de>> {
        let models = self.models_of(&query.target)?;
        let record = if let Target::Record(record) = &query.target { Some(record) } else { None };
        let expected = Expected {
            models: &models,
            // A lookup by key is a filtered request for the collection.
            is_single: query.is_single() && record.is_none_or(|record| record.key().is_none()),
            record,
            is_sparse: !query.fields.is_empty(),
            keeps_objects,
        };
        if response.is_success() {
            match self.read_answer(&response.body, expected) {
                Ok(Answer { lack: Some(lack), .. }) => return Err(request.unreadable(lack)),
                Ok(answer) => return Ok(answer),
                Err(error) if error.kind() != ErrorKind::Failure => return Err(request.unreadable(error)),
                Err(_) => {}
            }
        }
        Err(request.refused(response, self.read_report(&response.body, models.first().map(Name::as_str))))
    }

    fn models_of(&self, target: &Target) -> Result<Vec<Name>> {
        match target {
            Target::Record(record) => Ok(vec![record.model().into()]),
            Target::Records { models, .. } => Ok(models.clone()),
            Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
                Ok(self.shapes().of(record.model())?.link(relationship)?.targets.clone())
            }
            _ => Err(Error::unsupported("REST has no such query")),
        }
    }

    /// Each step of a path is named too, as not every server takes `moons.craters` to bring the moons.
    fn include_parameters(&self, query: &RawQuery) -> Result<Vec<(String, String)>> {
        let Some((name, template)) = &self.dialect().include_parameter else { return Ok(Vec::new()) };
        let mut paths = Vec::new();
        for steps in query.includes.iter().flat_map(|path| (1..=path.len()).map(|length| &path[..length])) {
            let path = self.urls().include_path(&query.target, steps)?;
            if !paths.contains(&path) {
                paths.push(path);
            }
        }
        if template.contains("{paths}") && !paths.is_empty() {
            return Ok(vec![(name.clone(), template.replace("{paths}", &paths.join(",")))]);
        }
        Ok(paths.iter().map(|path| (name.clone(), template.replace("{path}", path))).collect())
    }

    fn transform_operands(&self, shape: &Shape, filter: &mut RawFilter) -> Result<()> {
        match filter {
            RawFilter::Attribute { attribute, op: Comparison::In, value } => {
                let items: Vec<Value> = value.decode().map_err(Error::schema)?;
                let items = items.iter().map(|item| operand(shape, attribute, item)).collect::<Result<Vec<_>>>()?;
                *value = Value::encode(&items).map_err(Error::schema)?;
            }
            RawFilter::Attribute { attribute, value, .. } => *value = operand(shape, attribute, value)?,
            RawFilter::And { filters } | RawFilter::Or { filters } => {
                filters.iter_mut().try_for_each(|filter| self.transform_operands(shape, filter))?;
            }
            RawFilter::Not { filter } => self.transform_operands(shape, filter)?,
            RawFilter::Related { relationship, filter, .. } => {
                if let Some(target) = shape.link(relationship)?.targets.first() {
                    self.transform_operands(self.shapes().of(target)?, filter)?;
                }
            }
            _ => {}
        }
        Ok(())
    }
}

/// Times are left to the filters' own settings.
fn operand(shape: &Shape, attribute: &str, value: &Value) -> Result<Value> {
    match shape.attribute(attribute).filter(|attribute| attribute.transform.is_some()) {
        Some(attribute) => attribute.to_wire(shape, value),
        None => Ok(value.clone()),
    }
}
