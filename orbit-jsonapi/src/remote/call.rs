//! A custom action as a request.

use orbit_core::Call;
use orbit_core::Result;
use orbit_core::record::{Name, Value};
use orbit_core::source::{CallAnswer, Outcome};

use super::{Inquiry, Remote, Subject};
use crate::codec::Endpoint;
use crate::http::{Request, Response};

pub(crate) async fn send_call(remote: Result<Remote<'_>>, call: &Call) -> Outcome<CallAnswer> {
    let (remote, request) = match remote.and_then(|remote| Ok((remote, remote.call_request(call)?))) {
        Ok(prepared) => prepared,
        Err(error) => return Outcome::Rejected(error),
    };
    let response = match remote.http.send(&request).await {
        Ok(response) => remote.with_errors_redacted(response, None),
        Err(failure) => return request.unanswered_write(failure),
    };
    let subject = Subject::model(call.model().map_or("", Name::as_str), call.options());
    if response.is_blank() && !(Inquiry { remote, request: &request, subject }).finds_the_api().await.unwrap_or(false) {
        return Outcome::Unknown(request.unreadable("it is an empty page, and no read shows that the API is there"));
    }
    match remote.format.failure(&response, call.model().map(Name::as_str)) {
        Some(report) => request.refused_write(&response, report),
        None => remote.answer_in(call, &request, &response).map_or_else(Outcome::Unknown, Outcome::Accepted),
    }
}

impl Remote<'_> {
    fn call_request(&self, call: &Call) -> Result<Request> {
        let above = match (call.record(), call.model()) {
            (Some(record), _) => self.codec.write_path(&Endpoint::Resource { record: record.clone() })?,
            (None, Some(model)) => self.codec.write_path(&Endpoint::Collection { model: model.clone() })?,
            (None, None) => String::new(),
        };
        let mut request = self.http.call_request(call, &above, self.dialect.trailing_slash)?;
        self.set_query(&mut request, &self.codec.query_of_write(None)?);
        Ok(request)
    }

    fn answer_in(&self, call: &Call, request: &Request, response: &Response) -> Result<CallAnswer> {
        let json = crate::json::text(&response.body).ok().and_then(|text| Value::from_json(text).ok());
        let media_type = response.media_type();
        if json.is_none() && media_type.starts_with("text/html") && !response.body.is_empty() {
            return Err(request.unreadable("it is a web page, perhaps one for logging in"));
        }
        let records =
            self.format.records_from(call, response, json.as_ref()).map_err(|error| request.unreadable(error))?;
        Ok(CallAnswer::new(self.http.with_links_redacted(records), json))
    }
}
