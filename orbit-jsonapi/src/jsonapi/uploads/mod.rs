//! Where a server takes files, and in what form.

mod send;

use std::time::Duration;

use orbit_core::attachment::Upload;
use orbit_core::platform::BoxFuture;
use orbit_core::source::{Outcome, Write};

use super::api::Api;
use crate::error::{Error, Result};
use crate::filters::template::fill;
use send::send_upload;

pub(crate) const FILES: &str = "{files}";
pub(crate) const COLLECTION: &str = "{collection}";
pub(crate) const RESOURCE: &str = "{resource}";
pub(crate) const FIELD: &str = "{field}";

/// How a file is uploaded. It is one `POST`, answered with the file's resource, to which a later request links.
///
/// ```
/// use orbit_jsonapi::{Dialect, Uploads};
///
/// let dialect = Dialect::standard().uploads(Uploads::at("{files}").multipart("file"));
/// ```
///
/// For anything else, such as a `PUT` or a header of the server's own, change the request in a
/// [`Handler`](crate::http::Handler). An upload is the one request whose body is streamed.
///
/// In place of the file's resource, the answer may give its `Location`.
#[derive(Debug, Clone)]
#[must_use]
pub struct Uploads {
    pub(crate) path: String,
    pub(crate) form: Form,
    pub(crate) timeout: Duration,
    /// Only the constructor names the function, so a program with no uploads does not link it.
    pub(crate) send: SendUpload,
}

type SendUpload = for<'a> fn(Api<'a>, &'a Uploads, &'a Write, &'a Upload) -> BoxFuture<'a, Outcome>;

#[derive(Debug, Clone)]
pub(crate) enum Form {
    Octets,
    /// As `Octets`, for a server that takes the name up to the last quote, and unescapes nothing.
    Drupal,
    Typed,
    Multipart {
        field: String,
    },
}

impl Uploads {
    /// Drupal's way: the bytes go to the owner's collection and field, such as
    /// `asset/animal/image`, as `application/octet-stream` with `Content-Disposition: file; filename="…"`.
    pub fn drupal() -> Self {
        Self { form: Form::Drupal, ..Self::at("{collection}/{field}") }
    }

    /// As [`drupal`](Self::drupal), but to this path under the base URL. It may have:
    ///
    /// | | stands for |
    /// | --- | --- |
    /// | `{files}` | the collection of the file's own model |
    /// | `{collection}` | the owner's collection |
    /// | `{resource}` | the owner itself, which the server must then have before the edit is sent |
    /// | `{field}` | the owner's relationship |
    ///
    /// Anything else in braces is an error when the store opens.
    pub fn at(path: impl Into<String>) -> Self {
        let send: SendUpload = |api, uploads, write, upload| Box::pin(send_upload(api, uploads, write, upload));
        Self { path: path.into(), form: Form::Octets, timeout: Duration::from_secs(5 * 60), send }
    }

    /// Sends the bytes under the file's own media type, with `Content-Disposition: attachment; filename="…"`.
    pub fn typed(self) -> Self {
        Self { form: Form::Typed, ..self }
    }

    /// Sends the file as a browser's form does: as the one part, called `field`, of `multipart/form-data`.
    pub fn multipart(self, field: impl Into<String>) -> Self {
        Self { form: Form::Multipart { field: field.into() }, ..self }
    }

    /// Sets how long an upload may stand still, or wait for its answer: five minutes at first. There is
    /// no limit on the whole. It takes the place of the source's timeout, but not of a transform's own.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let rest = fill(&self.path, &[FILES, COLLECTION, RESOURCE, FIELD].map(|slot| (slot, "")));
        let Some((_, after)) = rest.split_once('{') else { return Ok(()) };
        let problem = match after.split_once('}') {
            Some((name, _)) => format!("has `{{{name}}}`"),
            None => "has a `{` that is not closed".to_owned(),
        };
        let known = "it may have `{files}`, `{collection}`, `{resource}` and `{field}`";
        Err(Error::config(format!("the path of uploads, `{}`, {problem}; {known}", self.path)))
    }
}
