//! Small readers for the forms that servers really send.

use std::borrow::Cow;

use orbit_core::record::Value;

use super::ScanResult;
use super::scanner::Scanner;

#[inline(always)]
pub(crate) fn wire_type<'de>(json: &mut Scanner<'de>) -> ScanResult<Cow<'de, str>> {
    if json.peek() == Some(b'"') { json.text() } else { Err(json.mismatch("a `type` that is text")) }
}

/// An id as text. A number keeps every digit, and null is no id.
#[inline(always)]
pub(crate) fn id<'de>(json: &mut Scanner<'de>) -> ScanResult<Option<Cow<'de, str>>> {
    match json.peek() {
        Some(b'"') => json.text().map(Some),
        Some(b'-' | b'0'..=b'9') => Ok(Some(json.raw()?.get().into())),
        Some(b'n') => json.skip().map(|()| None),
        _ => json.skip().and_then(|()| Err(json.error("an `id` must be text or a number"))),
    }
}

/// Reads `links` or `meta`, and drops it unless it is an object.
pub(crate) fn object(json: &mut Scanner<'_>) -> ScanResult<Option<Value>> {
    Ok(Some(json.value()?).filter(Value::is_object))
}

/// Whether a `links` object says that there is a page before or after this one.
pub(crate) fn has_other_pages(links: &Value) -> bool {
    let leads_somewhere = |link: Value| link.is_object() || link.as_str().is_some_and(|href| !href.is_empty());
    ["next", "prev"].into_iter().filter_map(|name| links.get(name)).any(leads_somewhere)
}

/// The URL of a link, which may be text or an object with `href`.
pub(crate) fn link_named(links: Option<&Value>, name: &str) -> Option<String> {
    let link = links?.get(name)?;
    let href = if link.is_object() { link.get("href")? } else { link };
    href.as_str().filter(|href| !href.is_empty()).map(str::to_owned)
}

/// A whole number, which may be given as text.
pub(crate) fn count(value: &Value) -> Option<u64> {
    value.decode().ok().or_else(|| value.as_str()?.parse().ok())
}
