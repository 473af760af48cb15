//! Reading a relationship at the link that its record gave.

use orbit_core::Result;
use orbit_core::query::{RawQuery, Target};
use url::{Url, form_urlencoded};

use super::Remote;
use crate::dialect::RelatedReads;
use crate::http::Request;

impl Remote<'_> {
    /// Moves the usual request for a relationship to the query's link, if that can be followed.
    pub(super) fn at_link(&self, query: &RawQuery, usual: Request) -> Result<Request> {
        let follows = self.dialect.follows_links
            && self.dialect.related_reads == RelatedReads::RelatedUrl
            && !self.dialect.paging.rebases_links
            && matches!(query.target, Target::RelatedRecord { .. } | Target::RelatedRecords { .. })
            && !self.http.has_own_url(&query.options);
        // A relative path counts from the document that had it, which is long gone.
        let link = query.link.as_deref().filter(|link| follows && (link.starts_with('/') || Url::parse(link).is_ok()));
        let url = link.and_then(|link| self.http.resolve(&usual.url, link).ok()).filter(|url| self.http.allows(url));
        match url.and_then(|url| with_parameters(url, &usual.url)) {
            Some(url) => self.http.link_request(&usual.url, url.as_str(), &query.options),
            None => Ok(usual),
        }
    }
}

/// `None` if the two give one parameter different values, as a server would then follow only one.
fn with_parameters(mut link: Url, usual: &Url) -> Option<Url> {
    let mut pairs = Vec::from_iter(link.query());
    for pair in usual.query().unwrap_or_default().split('&') {
        let Some((name, value)) = form_urlencoded::parse(pair.as_bytes()).next() else { continue };
        match link.query_pairs().find(|(given, _)| *given == name) {
            Some((_, given)) if given != value => return None,
            Some(_) => {}
            None => pairs.push(pair),
        }
    }
    let query = pairs.join("&");
    link.set_query(Some(query.as_str()).filter(|query| !query.is_empty()));
    Some(link)
}
