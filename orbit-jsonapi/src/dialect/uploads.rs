//! Where a server takes files, and in what form.

use std::time::Duration;

/// How a file is uploaded. It is one `POST`, answered with the file's resource, to which a later request links.
///
/// ```
/// use orbit_jsonapi::{Dialect, Uploads};
///
/// let dialect = Dialect::standard().uploads(Uploads::to("{files}").multipart("file"));
/// ```
///
/// For anything else, such as a `PUT` or a header of the server's own, change the request in a
/// [`Handler`](crate::http::Handler). An upload is the one request whose body is streamed.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Uploads {
    pub(crate) path: String,
    pub(crate) form: Form,
    pub(crate) timeout: Duration,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Form {
    Octets,
    Typed,
    Multipart { field: String },
}

impl Uploads {
    /// Drupal's way, and the default: the bytes go to the owner's collection and field, such as
    /// `asset/animal/image`, as `application/octet-stream` with `Content-Disposition: file; filename="…"`.
    pub fn to_field() -> Self {
        Self::to("{collection}/{field}")
    }

    /// As [`to_field`](Self::to_field), but to this path under the base URL. It may have:
    ///
    /// | | stands for |
    /// | --- | --- |
    /// | `{files}` | the collection of the file's own model |
    /// | `{collection}` | the owner's collection |
    /// | `{resource}` | the owner itself, which the server must then have before the edit is sent |
    /// | `{field}` | the owner's relationship |
    pub fn to(path: impl Into<String>) -> Self {
        Self { path: path.into(), form: Form::Octets, timeout: Duration::from_secs(5 * 60) }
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
}

impl Default for Uploads {
    fn default() -> Self {
        Self::to_field()
    }
}
