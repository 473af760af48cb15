//! JSON:API's side of a read or a custom action.

use orbit_core::Call;
use orbit_core::Result;
use orbit_core::query::RawQuery;
use orbit_core::record::{Payload, Value};

use crate::MEDIA_TYPE;
use crate::codec::Codec;
use crate::http::{Request, Response};
use crate::remote::Format;
use crate::report::Report;

impl Format for Codec {
    fn query_string(&self, query: &RawQuery) -> crate::Result<String> {
        self.write_query(query)
    }

    fn document(&self, query: &RawQuery, request: &Request, response: &Response) -> Result<(Payload, bool)> {
        let outline = self.outline_of(request, response, self.model_of(&query.target))?;
        if outline.has_data {
            Ok((outline.payload, outline.is_list))
        } else {
            Err(request.unreadable("it has no `data`"))
        }
    }

    fn failure(&self, response: &Response, model: Option<&str>) -> Option<Report> {
        self.is_failure(response).then(|| self.read_report(&response.body, model))
    }

    fn records_from(&self, _: &Call, response: &Response, json: Option<&Value>) -> crate::Result<Payload> {
        let media_type = response.media_type();
        let claims_to_be_one =
            media_type.starts_with(MEDIA_TYPE) && json.is_some_and(|json| json.get("data").is_some());
        self.read(&response.body).or_else(|error| if claims_to_be_one { Err(error) } else { Ok(Payload::default()) })
    }
}
