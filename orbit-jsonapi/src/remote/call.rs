//! A custom action as a request.

use orbit_core::record::{Name, Value};
use orbit_core::source::{CallAnswer, Outcome};
use orbit_core::{Call, Result};

use super::Remote;
use super::gateway::GatewayCheck;
use super::subject::Subject;
use crate::http::{Request, Response};
use crate::json;
use crate::urls::{Endpoint, query_of_write};

/// Sends a custom action once. It is never repeated, so its answer gets no gateway check that would repeat it.
pub(crate) async fn send_call(remote: Result<Remote<'_>>, call: &Call) -> Outcome<CallAnswer> {
    let (remote, request) = match remote.and_then(|remote| Ok((remote, call_request(remote, call)?))) {
        Ok(prepared) => prepared,
        Err(error) => return Outcome::Rejected(error),
    };
    let response = match remote.http.send(&request).await {
        Ok(response) => remote.with_errors_redacted(response, None),
        Err(failure) => return request.unanswered_write(failure),
    };
    let subject = Subject::model(call.model().map_or("", Name::as_str), call.options());
    if response.is_blank()
        && !(GatewayCheck { remote, request: &request, subject }).finds_the_api().await.unwrap_or(false)
    {
        return Outcome::Unknown(request.unreadable("it is an empty page, and no read shows that the API is there"));
    }
    match remote.format.failure(&response, call.model().map(Name::as_str)) {
        Some(error_body) => request.refused_write(&response, error_body),
        None => answer_in(remote, call, &request, &response).map_or_else(Outcome::Unknown, Outcome::Accepted),
    }
}

fn call_request(remote: Remote<'_>, call: &Call) -> Result<Request> {
    let above = match (call.record(), call.model()) {
        (Some(record), _) => remote.stem(&Endpoint::Resource { record: record.clone() }, None)?,
        (None, Some(model)) => remote.stem(&Endpoint::Collection { model: model.clone() }, None)?,
        (None, None) => String::new(),
    };
    let mut request = remote.http.call_request(call, &above, &remote.dialect.path_suffix)?;
    remote.set_query(&mut request, &query_of_write(remote.wire, None)?);
    Ok(request)
}

fn answer_in(remote: Remote<'_>, call: &Call, request: &Request, response: &Response) -> Result<CallAnswer> {
    let json = json::text(&response.body).ok().and_then(|text| Value::from_json(text).ok());
    let media_type = response.media_type();
    if json.is_none() && media_type.starts_with("text/html") && !response.body.is_empty() {
        return Err(request.unreadable("it is a web page, perhaps one for logging in"));
    }
    let records =
        remote.format.records_from(call, response, json.as_ref()).map_err(|error| request.unreadable(error))?;
    Ok(CallAnswer::new(remote.http.with_links_redacted(records), json))
}
