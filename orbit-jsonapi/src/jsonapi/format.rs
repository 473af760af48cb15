//! JSON:API's side of a read or a custom action.

use orbit_core::query::RawQuery;
use orbit_core::record::{Payload, Value};
use orbit_core::{Call, Result};

use super::document::{read_error_body, read_payload};
use super::omissions::{note_omissions, refuse_withheld};
use super::protocol::Protocol;
use super::refusals::{document_of_read, is_failure, model_of};
use crate::MEDIA_TYPE;
use crate::error_body::ErrorBody;
use crate::http::{Request, Response};
use crate::remote::Format;
use crate::urls::{WireSchema, write_query};

impl Format for Protocol {
    fn wire(&self) -> &WireSchema {
        &self.wire
    }

    fn query_string(&self, query: &RawQuery) -> crate::Result<String> {
        write_query(&self.wire, query)
    }

    fn document(&self, query: &RawQuery, request: &Request, response: &Response) -> Result<(Payload, bool)> {
        let mut document = document_of_read(&self.wire, request, response, model_of(&self.wire, &query.target))?;
        if !document.has_data {
            return Err(request.unreadable("it has no `data`"));
        }
        note_omissions(self, request, &mut document.payload);
        refuse_withheld(self, &query.target, &document.payload)?;
        Ok((document.payload, document.is_list))
    }

    fn failure(&self, response: &Response, model: Option<&str>) -> Option<ErrorBody> {
        is_failure(&self.wire, response).then(|| read_error_body(&self.wire, &response.body, model))
    }

    fn records_from(&self, _: &Call, response: &Response, json: Option<&Value>) -> crate::Result<Payload> {
        let media_type = response.media_type();
        let claims_to_be_one =
            media_type.starts_with(MEDIA_TYPE) && json.is_some_and(|json| json.get("data").is_some());
        read_payload(&self.wire, &response.body)
            .or_else(|error| if claims_to_be_one { Err(error) } else { Ok(Payload::default()) })
    }
}
