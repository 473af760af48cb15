//! Records that are named by their URLs.

use std::borrow::Cow;

use orbit_core::record::{Name, RecordId};

use crate::json::{ScanResult, Scanner, lenient};
use crate::urls::{WireSchema, id_in_url, is_url};

/// The keys under which a record may have its own URL, beside `self` in its links.
const OWN_URL_KEYS: [&str; 5] = ["url", "self", "href", "@id", "resource_uri"];

/// The URL that the object which comes next gives for itself, and the id in it.
pub(super) fn own_url(wire: &WireSchema, model: &str, mut json: Scanner<'_>) -> ScanResult<Option<(String, String)>> {
    let mut found = None;
    json.object("an object", |json, key| {
        let url = match json.peek() {
            Some(b'"') if OWN_URL_KEYS.contains(&key) => lenient::id(json)?.map(Cow::into_owned),
            _ if matches!(key, "links" | "_links") => lenient::link_named(lenient::object(json)?.as_ref(), "self"),
            _ => return json.skip(),
        };
        // Such a key may as well hold a web page's address.
        found = found.take().or_else(|| Some((url.clone()?, id_in_url(wire, model, &url?)?)));
        Ok(())
    })?;
    Ok(found)
}

/// The record at a URL, if that is the path of just one of these models.
pub(super) fn record_at(wire: &WireSchema, models: &[Name], url: &str) -> Option<RecordId> {
    let mut readings = models.iter().filter_map(|model| Some(RecordId::new(model, id_in_url(wire, model, url)?)));
    readings.next().filter(|_| readings.next().is_none())
}

/// The URL that comes next, if one does. What may be added to it, as `{/id}` says, is left off.
pub(super) fn url_in(mut json: Scanner<'_>) -> Option<String> {
    let text = (json.peek() == Some(b'"')).then(|| lenient::id(&mut json))?.ok()??;
    text.split('{').next().filter(|url| is_url(url)).map(str::to_owned)
}
