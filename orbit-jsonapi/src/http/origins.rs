//! Where requests may go, and where credentials may.

use orbit_core::{Error, ErrorKind, Result};

use crate::url::{Origin, Url};

#[derive(Clone)]
pub(super) struct Origins {
    /// It ends in a slash.
    pub(super) base: Url,
    pub(super) allowed: Vec<Origin>,
}

impl Origins {
    pub(super) fn is_ours(&self, url: &Url) -> bool {
        url.origin() == self.base.origin()
    }

    pub(super) fn allows(&self, url: &Url) -> bool {
        self.is_ours(url) || self.allowed.contains(&url.origin())
    }

    /// Fails for an origin that is not allowed. Without credentials it might give fewer records and not say so.
    pub(super) fn check(&self, url: &Url) -> Result<()> {
        if self.allows(url) {
            return Ok(());
        }
        let [ours, theirs] = [&self.base, url].map(|url| url.origin().ascii_serialization());
        let advice = "`allow_origin` lets requests go there, without credentials";
        Err(Error::new(ErrorKind::Refused, format!("it leads to {theirs}, away from {ours}; {advice}")))
    }

    /// A link as it is to be followed. Behind a proxy, a server says `http` for its own `https`.
    pub(super) fn join(&self, from: &Url, link: &str) -> Option<Url> {
        let url = from.join(link).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
        let is_our_port = url.port().is_none_or(|port| port == self.base.port().unwrap_or(443));
        let is_ours = (url.scheme(), self.base.scheme()) == ("http", "https") && url.host_str() == self.base.host_str();
        bare(if is_ours && is_our_port { &self.base } else { &url }, url.path(), url.query())
    }
}

/// A URL on the origin of another, with no user and no fragment.
pub(super) fn bare(on: &Url, path: &str, query: Option<&str>) -> Option<Url> {
    let mut url = Url::parse(&format!("{}{path}", on.origin().ascii_serialization())).ok()?;
    url.set_query(query);
    Some(url)
}
