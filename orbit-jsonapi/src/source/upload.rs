//! A file as a request, and the record that its answer gives.

use futures_util::{StreamExt, stream};
use orbit_core::Result;
use orbit_core::attachment::Upload;
use orbit_core::platform::BoxFuture;
use orbit_core::record::{Payload, RecordId};
use orbit_core::source::{Outcome, Write};

use super::JsonApi;
use crate::codec::{Codec, Endpoint};
use crate::dialect::filters::template::fill;
use crate::dialect::uploads::{COLLECTION, FIELD, FILES, Form, RESOURCE, Uploads};
use crate::http::{Body, Method, Request, Response};
use crate::remote::Subject;

const OCTETS: &str = "application/octet-stream";

pub(crate) type SendUpload = for<'a> fn(&'a JsonApi, &'a Uploads, &'a Write, &'a Upload) -> BoxFuture<'a, Outcome>;

pub(crate) fn send_upload<'a>(
    source: &'a JsonApi,
    settings: &'a Uploads,
    write: &'a Write,
    upload: &'a Upload,
) -> BoxFuture<'a, Outcome> {
    Box::pin(source.upload(settings, write, upload))
}

impl JsonApi {
    async fn upload(&self, settings: &Uploads, write: &Write, upload: &Upload) -> Outcome {
        let prepared = self.codec().and_then(|codec| Ok((codec, self.upload_request(codec, settings, write, upload)?)));
        let (codec, request) = match prepared {
            Ok(prepared) => prepared,
            Err(error) => return Outcome::Rejected(error),
        };
        let subject = Subject::model(upload.owner().model(), &write.options);
        match self.remote_with(codec).send(&request, subject).await {
            Err(failure) => request.unanswered_write(failure),
            Ok(response) if !codec.is_failure(&response) => {
                uploaded(codec, upload, &request, &response).map_or_else(Outcome::Unknown, Outcome::Accepted)
            }
            Ok(response) => request.refused_write(&response, codec.read_report(&response.body, None)),
        }
    }

    fn upload_request(&self, codec: &Codec, settings: &Uploads, write: &Write, upload: &Upload) -> Result<Request> {
        let mut request = self.http.request(Method::POST, &path(codec, &settings.path, upload)?, &write.options)?;
        if write.options.get_for(&self.http.name, "timeout").is_none() {
            request.timeout = settings.timeout;
        }
        let media_type = upload.media_type().unwrap_or(OCTETS);
        match &settings.form {
            Form::Drupal => set_bytes(&mut request, upload, OCTETS, "file", upload.file_name())?,
            Form::Octets => set_bytes(&mut request, upload, OCTETS, "file", &escape(upload.file_name()))?,
            Form::Typed => set_bytes(&mut request, upload, media_type, "attachment", &escape(upload.file_name()))?,
            Form::Multipart { field } => set_form(&mut request, upload, media_type, field, &write.key)?,
        }
        self.http.set_key(&mut request, &write.key)?;
        Ok(request)
    }
}

fn path(codec: &Codec, template: &str, upload: &Upload) -> Result<String> {
    let collection = |record: &RecordId| codec.write_path(&Endpoint::Collection { model: record.model().into() });
    let owner = upload.owner();
    // Only a path that names the owner needs it to have an id.
    let resource =
        template.contains(RESOURCE).then(|| codec.write_path(&Endpoint::resource(owner.clone()))).transpose()?;
    let parts = [
        (FILES, collection(upload.record())?),
        (COLLECTION, collection(owner)?),
        (RESOURCE, resource.unwrap_or_default()),
        (FIELD, codec.write_segment(owner.model(), upload.relationship())?),
    ];
    let slots = parts.each_ref().map(|(slot, part)| (*slot, part.trim_end_matches('/')));
    let mut path = fill(template.trim_start_matches('/'), &slots);
    if codec.dialect().trailing_slash && !path.ends_with('/') {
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
fn uploaded(codec: &Codec, upload: &Upload, request: &Request, response: &Response) -> Result<Payload> {
    let model = upload.record().model();
    if response.body.trim_ascii().is_empty() {
        let mut payload = Payload::default();
        payload.is_unverified = response.is_blank();
        payload.primary.extend(request.located_id(response).map(|id| RecordId::new(model, id)));
        return Ok(payload);
    }
    let payload = codec.read(&response.body).map_err(|error| request.unreadable_body(response, error))?;
    match &payload.primary[..] {
        [file] if file.model() != model => {
            Err(request.unreadable(format_args!("it holds {}, not a {model}", file.describe())))
        }
        [] | [_] => Ok(payload),
        files => Err(request.unreadable(format_args!("it holds {} records, and not just the file", files.len()))),
    }
}
