//! Files that are attached to a relationship and uploaded.

pub(crate) mod blobs;
mod contents;
#[cfg(not(target_arch = "wasm32"))]
mod path;
mod upload;

use std::fmt;
use std::pin::Pin;

use futures_core::Stream;
use futures_util::{StreamExt, stream};

pub use contents::Contents;
pub(crate) use upload::{Ending, Transfer};
pub use upload::{Upload, UploadStatus};

use crate::error::{Error, ErrorKind, Result};
use crate::platform::MaybeSend;
use crate::record::{Name, Value};

pub(crate) trait Chunks: Stream<Item = Result<Vec<u8>>> + MaybeSend {}
impl<S: Stream<Item = Result<Vec<u8>>> + MaybeSend> Chunks for S {}

/// A file to attach. [`Store::stage`](crate::Store::stage) reads it, and gives a record to link to.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model)] struct File { id: Id<File>, #[attr(read_only)] filename: Option<String> }
/// let photo = Attachment::from_bytes("fred.png", b"\x89PNG".as_slice())
///     .media_type("image/png")
///     .member_meta(serde_json::json!({ "alt": "Fred" }))
///     .showing(File::FILENAME, "fred.png");
/// ```
///
/// Its bytes are copied into storage in chunks of 256 KiB. They belong to the first edit that links to it, and are on
/// disk when its `update` returns. A store with no storage keeps them in memory.
///
/// `store.contents(file)` streams the bytes for a preview. `Status::upload` has the progress of the file
/// that is being sent, and `Entry::uploads` lists those that wait.
///
/// | outcome of the upload | the entry | the bytes |
/// | --- | --- | --- |
/// | accepted | goes on to the link | kept until that is accepted |
/// | refused | fails, with the server's words on the relationship, under the code `upload` | kept |
/// | cut short, or the store is closed midway | starts the file again; fails after five cuts in a row | kept |
/// | all sent with no answer, or a crash midway | is in doubt, to `retry` or `adopt`; with `repeat_if_unsure`, is sent again | kept |
///
/// The bytes are freed once the link is accepted, when the edit is discarded or undone, when later edits leave the file
/// with no link, and when the last handle of a file that no edit took is dropped. SQLite gives the room back to the
/// disk.
///
/// An upload cannot resume in the middle, and by default other writes wait while it is out. A server may purge a file
/// that is not linked in time (Drupal after six hours). If a link is refused and its file proves to be gone, the file
/// is uploaded again, twice at most.
#[must_use = "an attachment does nothing until a store stages it"]
pub struct Attachment {
    pub(crate) name: Name,
    pub(crate) chunks: Pin<Box<dyn Chunks>>,
    pub(crate) media_type: Option<Name>,
    pub(crate) member_meta: Option<Value>,
    pub(crate) shown: Vec<(Name, Value)>,
    pub(crate) is_repeatable: bool,
}

impl Attachment {
    /// A file that is in memory.
    pub fn from_bytes(file_name: impl Into<Name>, bytes: impl Into<Vec<u8>>) -> Self {
        Self::new(file_name.into(), stream::iter([Ok(bytes.into())]))
    }

    /// A file that comes in chunks of any size.
    pub fn from_stream<B: Into<Vec<u8>>, E: fmt::Display>(
        file_name: impl Into<Name>,
        chunks: impl Stream<Item = Result<B, E>> + MaybeSend + 'static,
    ) -> Self {
        let name: Name = file_name.into();
        let context = format!("cannot read the file {name:?}");
        let chunks = chunks.map(move |chunk| match chunk {
            Ok(bytes) => Ok(bytes.into()),
            Err(error) => Err(Error::new(ErrorKind::Malformed, format!("{context}: {error}"))),
        });
        Self::new(name, chunks)
    }

    /// A file on the disk, under the last part of its path. Staging copies it, so it may go afterwards.
    #[cfg(not(target_arch = "wasm32"))]
    pub fn from_path(path: impl Into<std::path::PathBuf>) -> Self {
        let path = path.into();
        let name = Name::from(&*path.file_name().unwrap_or_default().to_string_lossy());
        Self::new(name, path::chunks_of(path))
    }

    fn new(name: Name, chunks: impl Chunks + 'static) -> Self {
        let chunks = Box::pin(chunks);
        Self { name, chunks, media_type: None, member_meta: None, shown: Vec::new(), is_repeatable: false }
    }

    /// Sets the name under which it is uploaded.
    pub fn file_name(self, name: impl Into<Name>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Says what it holds, such as `image/png`, for a preview and for servers that want to know.
    pub fn media_type(self, media_type: impl Into<Name>) -> Self {
        Self { media_type: Some(media_type.into()), ..self }
    }

    /// Sets the meta that the file has in the relationship, such as an image's `alt`. It is sent with the link.
    pub fn member_meta(self, meta: impl Into<Value>) -> Self {
        Self { member_meta: Some(meta.into()), ..self }
    }

    /// Has an attribute of the file's record, read-only or not, show this until the server has said
    /// what it holds. It is not sent.
    pub fn showing(mut self, attribute: impl AsRef<str>, value: impl Into<Value>) -> Self {
        self.shown.push((attribute.as_ref().into(), value.into()));
        self
    }

    /// Has the store upload it again, unasked, when it cannot tell whether the server got it.
    ///
    /// The server may then have a second copy that nothing links to, so this suits one that purges those.
    pub fn repeat_if_unsure(self) -> Self {
        Self { is_repeatable: true, ..self }
    }

    /// Refuses now, while the user is there to hear of it, what no server could be told later.
    pub(crate) fn check(&self) -> Result<()> {
        let name = &self.name;
        let is_header_text = |text: &str| !text.is_empty() && text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
        let problem = if matches!(name.trim(), "" | "." | "..") {
            "it names no file"
        } else if name.contains(['/', '\\']) {
            "it has a path separator; give the file's own name alone"
        } else if name.contains(char::is_control) {
            "it has a line break or another control character"
        } else if let Some(media_type) = self.media_type.as_ref().filter(|text| !is_header_text(text)) {
            return Err(Error::new(ErrorKind::Invalid, format!("{media_type:?} is not a media type")));
        } else if let Some(meta) = self.member_meta.as_ref().filter(|meta| !meta.is_object()) {
            return Err(Error::new(ErrorKind::Invalid, format!("the meta of {name:?} must be an object, not {meta}")));
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::Invalid, format!("{name:?} cannot be a file's name: {problem}")))
    }
}

impl fmt::Debug for Attachment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Attachment").field("file_name", &self.name).finish_non_exhaustive()
    }
}
