//! Telling whether a server has treated a request as anonymous, as Drupal does in place of answering 401.

use orbit_core::Result;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value as Json;

use super::Response;
use crate::url::Url;

/// Whether it is a 403 or an empty list, which is what an anonymous user gets.
pub(super) fn may_be_for_anonymous(response: &Response) -> bool {
    #[derive(Deserialize)]
    struct List {
        /// Only an empty list fits, so a long one fails at its first item.
        #[serde(rename = "data")]
        _data: [IgnoredAny; 0],
    }

    response.status == 403 || response.json::<List>().is_ok()
}

/// The base URL without its trailing slash.
pub(super) fn entry_point(base: &Url) -> Url {
    let mut url = base.clone();
    url.set_path(base.path().trim_end_matches('/'));
    url
}

/// Whether the answer at the entry point has the link that only a signed-in user gets.
pub(super) fn links_to_user(entry_point: &Response, link: &str) -> Result<bool> {
    Ok(entry_point.json::<Json>()?["meta"]["links"].get(link).is_some())
}
