//! The id of a new record, from the URL at which a server says that it is.

use percent_encoding::percent_decode_str;

use super::{Request, Response};
use crate::url::Url;

impl Request {
    /// The new record's id, if the answer to a create has it in `Location`.
    pub(crate) fn located_id(&self, response: &Response) -> Option<String> {
        id_below(&self.url, &response.url(self).join(response.header("location")?).ok()?)
    }
}

/// The id in a location that is one step below the collection which was posted to.
pub(crate) fn id_below(collection: &Url, location: &Url) -> Option<String> {
    let last_of = |url: &Url| -> Option<Vec<String>> {
        Some(url.path_segments()?.rev().filter(|segment| !segment.is_empty()).take(2).map(str::to_owned).collect())
    };
    let (located, collection) = (last_of(location)?, last_of(collection)?);
    // The collection may have an extension such as `.json`, and the location may have that too.
    let extension =
        collection.first()?.strip_prefix(located.get(1)?).filter(|rest| rest.is_empty() || rest.starts_with('.'))?;
    let id = located[0].strip_suffix(extension).unwrap_or(&located[0]);
    Some(percent_decode_str(id).decode_utf8().ok()?.into_owned())
}
