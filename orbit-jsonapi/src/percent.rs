//! Percent-encoding, and the parameters of a query string.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::url::Url;

/// All but RFC 3986's unreserved characters.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(crate) fn escape(text: &str) -> String {
    utf8_percent_encode(text, ESCAPED).to_string()
}

/// The `url` crate would write a space as `+`, which some servers take for a plus.
pub(crate) fn append_parameter(url: &mut Url, name: &str, value: &str) {
    let earlier = url.query().filter(|query| !query.is_empty()).map(|query| format!("{query}&"));
    url.set_query(Some(&format!("{}{}={}", earlier.unwrap_or_default(), escape(name), escape(value))));
}

/// Removes the parameters whose name and value `is_unwanted` picks, and leaves the spelling of the others as it is.
pub(crate) fn remove_parameters(url: &mut Url, is_unwanted: &dyn Fn(&str, &str) -> bool) {
    let Some(query) = url.query() else { return };
    let stays = |pair: &&str| !form_urlencoded::parse(pair.as_bytes()).any(|(name, value)| is_unwanted(&name, &value));
    let rest = Vec::from_iter(query.split('&').filter(stays)).join("&");
    url.set_query(Some(rest.as_str()).filter(|rest| !rest.is_empty()));
}

/// One `name=value` of a query string.
pub(crate) struct Parameter {
    pub(crate) name: String,
    /// Each is escaped, and the commas between them are not.
    pub(crate) items: Vec<String>,
}

impl Parameter {
    pub(crate) fn new(name: impl Into<String>, value: impl Into<String>) -> Self {
        Self { name: name.into(), items: vec![value.into()] }
    }
}

pub(crate) fn query_string(parameters: &[Parameter]) -> String {
    let pair = |Parameter { name, items }: &Parameter| {
        format!("{}={}", escape(name), Vec::from_iter(items.iter().map(|item| escape(item))).join(","))
    };
    Vec::from_iter(parameters.iter().map(pair)).join("&")
}
