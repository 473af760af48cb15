//! Records that are named by their URLs.

use orbit_core::record::{Name, RecordId, Value};

use super::layout::Layout;
use crate::json::{ScanResult, Scanner, lenient};
use crate::urls::{WireSchema, id_in_url, is_url};

/// The keys under which a record may have its own URL, beside `self` in its links.
const OWN_URL_KEYS: [&str; 5] = ["url", "self", "href", "@id", "resource_uri"];

/// The URL that the object which comes next gives for itself, and the id in it.
pub(super) fn own_url(wire: &WireSchema, model: &str, json: Scanner<'_>) -> ScanResult<Option<(String, String)>> {
    // Such a key may as well hold a web page's address.
    Ok(own_urls(json)?.into_iter().find_map(|(_, url)| id_in_url(wire, model, &url).map(|id| (url, id))))
}

/// Where the record that comes next says that it is. `url` is the likeliest key to mean something else, so unless it
/// ends in the id, it is the last resort of a model that has no other way to its records.
pub(super) fn self_link(wire: &WireSchema, layout: &Layout, id: &str, json: Scanner<'_>) -> ScanResult<Option<String>> {
    let has_no_path = wire.find(&layout.name).is_some_and(|model| model.resource.is_own_link());
    let rank = |(key, url): &(&str, String)| match *key {
        "self" => Some(0),
        _ if id_in_url(wire, &layout.name, url).as_deref() == Some(id) => Some(1),
        _ if layout.slot(key).is_some() || !has_no_path => None,
        "url" => Some(3),
        _ => Some(2),
    };
    let ranked = own_urls(json)?.into_iter().filter_map(|given| Some((rank(&given)?, given.1)));
    Ok(ranked.min_by_key(|(rank, _)| *rank).map(|(_, url)| url))
}

fn own_urls(mut json: Scanner<'_>) -> ScanResult<Vec<(&'static str, String)>> {
    let mut found = Vec::new();
    json.object("an object", |json, key| {
        let given = match (json.peek(), OWN_URL_KEYS.into_iter().find(|own| *own == key)) {
            (Some(b'"'), Some(key)) => lenient::id(json)?.map(|url| (key, url.into_owned())),
            _ if matches!(key, "links" | "_links") => self_among(&json.value()?).map(|url| ("self", url)),
            _ => return json.skip(),
        };
        found.extend(given.filter(|(_, url)| is_url(url)));
        Ok(())
    })?;
    Ok(found)
}

/// Links come by name, or as a list in which each has a `rel`.
fn self_among(links: &Value) -> Option<String> {
    let listed = || links.decode::<Vec<Value>>().ok()?.into_iter().find(|link| link.get("rel") == Some("self".into()));
    lenient::link_named(Some(links), "self").or_else(|| lenient::link_named(listed().as_ref(), "href"))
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
