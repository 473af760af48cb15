//! What an app can say about fetch.

use web_sys::{RequestCredentials, RequestMode};

use super::{Fetch, page};
use crate::http::SourceBuilder;
use crate::http::origins::Origins;
use crate::url::Url;

/// When the browser adds its cookies to a request, and keeps those of the answer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cookies {
    /// Never.
    Omit,
    /// If the server has the page's own origin.
    #[default]
    SameOrigin,
    /// Also if it has another. It must then answer with `Access-Control-Allow-Credentials: true`.
    Include,
}

/// Whether requests may leave the page's origin.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cors {
    /// They may, to a server that allows it.
    #[default]
    Allow,
    /// They may not, even by a redirect.
    SameOrigin,
}

impl<D> SourceBuilder<D> {
    /// Sets when the browser's cookies go to the base URL's origin. No request is made to another with them.
    pub fn cookies(mut self, cookies: Cookies) -> Self {
        self.fetch.cookies = cookies;
        self
    }

    /// Sets whether requests may leave the page's origin.
    pub fn cors(mut self, cors: Cors) -> Self {
        self.fetch.cors = cors;
        self
    }
}

#[derive(Clone, Copy, Default)]
pub(in crate::http) struct Settings {
    cookies: Cookies,
    cors: Cors,
}

impl Settings {
    pub(in crate::http) fn build(self, origins: &Origins) -> Result<Fetch, String> {
        self.check(&origins.base)?;
        Ok(Fetch { settings: self, origins: origins.clone() })
    }

    /// The browser would refuse as if the network had failed, and the store would try for ever.
    pub(super) fn check(self, url: &Url) -> Result<(), String> {
        if self.cors == Cors::SameOrigin && !page::has_origin_of(url) {
            let origin = url.origin().ascii_serialization();
            return Err(format!("{origin} is not the page's origin, to which `Cors::SameOrigin` keeps requests"));
        }
        Ok(())
    }

    pub(super) fn credentials(self) -> RequestCredentials {
        match self.cookies {
            Cookies::Omit => RequestCredentials::Omit,
            Cookies::SameOrigin => RequestCredentials::SameOrigin,
            Cookies::Include => RequestCredentials::Include,
        }
    }

    pub(super) fn mode(self) -> RequestMode {
        match self.cors {
            Cors::Allow => RequestMode::Cors,
            Cors::SameOrigin => RequestMode::SameOrigin,
        }
    }
}
