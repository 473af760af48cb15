//! Where requests may go, and where credentials may.

use orbit_core::{Error, ErrorKind, Result};
use url::{Origin, Url};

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
        let mut url = from.join(link).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
        url.set_fragment(None);
        url.set_username("").ok()?;
        url.set_password(None).ok()?;
        let is_our_port = url.port().is_none() || url.port() == self.base.port_or_known_default();
        if (url.scheme(), self.base.scheme()) == ("http", "https") && url.host() == self.base.host() && is_our_port {
            url.set_scheme("https").ok()?;
            url.set_port(self.base.port()).ok()?;
        }
        Some(url)
    }
}
