//! A file as a request, and the record that its answer gives.

use futures_util::{StreamExt, stream};
use orbit_core::Result;
use orbit_core::attachment::Upload;
use orbit_core::record::{Payload, RecordId};
use orbit_core::source::{Outcome, Write};

use super::{COLLECTION, FIELD, FILES, Form, RESOURCE, Uploads};
use crate::filters::template::fill;
use crate::http::{Body, Method, Request, Response};
use crate::jsonapi::api::Api;
use crate::jsonapi::document::{read_error_body, read_payload};
use crate::jsonapi::refusals::is_failure;
use crate::remote::Subject;
use crate::urls::{Endpoint, write_path, write_segment};

const OCTETS: &str = "application/octet-stream";

pub(super) async fn send_upload(api: Api<'_>, settings: &Uploads, write: &Write, upload: &Upload) -> Outcome {
    let request = match upload_request(api, settings, write, upload) {
        Ok(request) => request,
        Err(error) => return Outcome::Rejected(error),
    };
    let subject = Subject::model(upload.owner().model(), &write.options);
    match api.remote.send(&request, subject).await {
        Err(failure) => request.unanswered_write(failure),
        Ok(response) if !is_failure(api.wire, &response) => {
            uploaded(api, upload, &request, &response).map_or_else(Outcome::Unknown, Outcome::Accepted)
        }
        Ok(response) => request.refused_write(&response, read_error_body(api.wire, &response.body, None)),
    }
}

fn upload_request(api: Api<'_>, settings: &Uploads, write: &Write, upload: &Upload) -> Result<Request> {
    let mut request = api.http.request(Method::POST, &path(api, &settings.path, upload)?, &write.options)?;
    if write.options.get_for(&api.http.name, "timeout").is_none() {
        request.timeout = settings.timeout;
    }
    let media_type = upload.media_type().unwrap_or(OCTETS);
    match &settings.form {
        Form::Drupal => set_bytes(&mut request, upload, OCTETS, "file", upload.file_name())?,
        Form::Octets => set_bytes(&mut request, upload, OCTETS, "file", &escape(upload.file_name()))?,
        Form::Typed => set_bytes(&mut request, upload, media_type, "attachment", &escape(upload.file_name()))?,
        Form::Multipart { field } => set_form(&mut request, upload, media_type, field, &write.key)?,
    }
    api.http.set_key(&mut request, &write.key)?;
    Ok(request)
}

fn path(api: Api<'_>, template: &str, upload: &Upload) -> Result<String> {
    let collection = |record: &RecordId| write_path(api.wire, &Endpoint::Collection { model: record.model().into() });
    let owner = upload.owner();
    // Only a path that names the owner needs it to have an id.
    let resource =
        template.contains(RESOURCE).then(|| write_path(api.wire, &Endpoint::resource(owner.clone()))).transpose()?;
    let parts = [
        (FILES, collection(upload.record())?),
        (COLLECTION, collection(owner)?),
        (RESOURCE, resource.unwrap_or_default()),
        (FIELD, write_segment(api.wire, owner.model(), upload.relationship())?),
    ];
    let slots = parts.each_ref().map(|(slot, part)| (*slot, part.trim_end_matches('/')));
    let mut path = fill(template.trim_start_matches('/'), &slots);
    if api.wire.dialect().path_suffix == "/" && !path.ends_with('/') {
        path.push('/');
    }
    Ok(path)
}

/// For a quoted string. Servers undo this escape, and most keep a browser's `%22` as it is.
fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('\r', "%0D").replace('\n', "%0A")
}

/// The name goes as UTF-8 in a quoted string, since Drupal refuses `filename*`.
fn set_bytes(request: &mut Request, upload: &Upload, media_type: &str, disposition: &str, name: &str) -> Result<()> {
    request.set_header("content-type", media_type)?;
    request.set_header("content-disposition", &format!("{disposition}; filename=\"{name}\""))?;
    let upload = upload.clone();
    request.body = Some(Body::streamed(upload.size(), move || upload.contents()));
    Ok(())
}

/// A write's key has a random UUID, so the file will not hold the boundary, and a repeat has the same body.
fn set_form(request: &mut Request, upload: &Upload, media_type: &str, field: &str, key: &str) -> Result<()> {
    let boundary = format!("orbit-{key}");
    let disposition = format!("form-data; name=\"{}\"; filename=\"{}\"", escape(field), escape(upload.file_name()));
    let head = format!("--{boundary}\r\nContent-Disposition: {disposition}\r\nContent-Type: {media_type}\r\n\r\n");
    let tail = format!("\r\n--{boundary}--\r\n");
    request.set_header("content-type", &format!("multipart/form-data; boundary={boundary}"))?;

    let (size, upload) = (upload.size() + (head.len() + tail.len()) as u64, upload.clone());
    let text = |text: &str| stream::iter([Ok(text.as_bytes().to_vec())]);
    request.body = Some(Body::streamed(size, move || text(&head).chain(upload.contents()).chain(text(&tail))));
    Ok(())
}

/// What a 2xx says. With no one record of the file's model in it, there is nothing to link to.
fn uploaded(api: Api<'_>, upload: &Upload, request: &Request, response: &Response) -> Result<Payload> {
    let model = upload.record().model();
    if response.body.trim_ascii().is_empty() {
        let mut payload = Payload::default();
        payload.is_unverified = response.is_blank();
        payload.primary.extend(request.located_id(response).map(|id| RecordId::new(model, id)));
        return Ok(payload);
    }
    let payload = read_payload(api.wire, &response.body).map_err(|error| request.unreadable_body(response, error))?;
    match &payload.primary[..] {
        [file] if file.model() != model => {
            Err(request.unreadable(format_args!("it holds {}, not a {model}", file.describe())))
        }
        [] | [_] => Ok(payload),
        files => Err(request.unreadable(format_args!("it holds {} records, and not just the file", files.len()))),
    }
}
