//! The browser's `URL`, under the names that the `url` crate has for its parts.

use std::fmt;
use std::str::{FromStr, Split};

use form_urlencoded::{Parse, Serializer, Target};
use orbit_core::{Error, ErrorKind, Result};

/// A URL, as the browser has parsed it. Its methods are those of `url::Url`, which this is on other targets.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Url {
    href: String,
    origin: Origin,
    path: String,
    /// With its `?`, unless it is empty.
    query: String,
}

/// A URL's scheme, host and port.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Origin(String);

impl Origin {
    /// As `https://example.com`.
    pub fn ascii_serialization(&self) -> String {
        self.0.clone()
    }
}

impl Url {
    /// Parses an absolute URL.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed) if it is none.
    pub fn parse(text: &str) -> Result<Self> {
        Self::of(web_sys::Url::new(text).ok())
    }

    /// Parses a URL that may be relative to this one.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed) if it is none.
    pub fn join(&self, link: &str) -> Result<Self> {
        Self::of(web_sys::Url::new_with_base(link, &self.href).ok())
    }

    fn of(parsed: Option<web_sys::Url>) -> Result<Self> {
        let url = parsed.ok_or_else(|| Error::new(ErrorKind::Malformed, "it is not an absolute URL"))?;
        Ok(Self { href: url.href(), origin: Origin(url.origin()), path: url.pathname(), query: url.search() })
    }

    fn edit(&mut self, edit: impl FnOnce(&web_sys::Url)) {
        if let Ok(edited) = Self::of(web_sys::Url::new(&self.href).ok().inspect(edit)) {
            *self = edited;
        }
    }

    /// All of it.
    pub fn as_str(&self) -> &str {
        &self.href
    }

    /// Its scheme, without the colon.
    pub fn scheme(&self) -> &str {
        self.href.split(':').next().unwrap_or_default()
    }

    /// Its scheme, host and port.
    pub fn origin(&self) -> Origin {
        self.origin.clone()
    }

    /// Its host, without the port.
    pub fn host_str(&self) -> Option<&str> {
        let (_, host) = self.origin.0.split_once("://")?;
        Some(host.rsplit_once(':').filter(|_| self.port().is_some()).map_or(host, |(host, _)| host))
    }

    /// Its port, unless that is the scheme's usual one.
    pub fn port(&self) -> Option<u16> {
        self.origin.0.rsplit(':').next()?.parse().ok()
    }

    /// Its path, percent-encoded.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The steps of its path, percent-encoded.
    pub fn path_segments(&self) -> Option<Split<'_, char>> {
        Some(self.path.strip_prefix('/')?.split('/'))
    }

    /// Its query, percent-encoded and without the `?`.
    pub fn query(&self) -> Option<&str> {
        self.query.strip_prefix('?')
    }

    /// The names and values in its query.
    pub fn query_pairs(&self) -> Parse<'_> {
        form_urlencoded::parse(self.query().unwrap_or_default().as_bytes())
    }

    /// Changes the names and values in its query.
    pub fn query_pairs_mut(&mut self) -> Serializer<'_, impl Target> {
        Serializer::new(Query { text: self.query().unwrap_or_default().to_owned(), url: self })
    }

    /// Replaces its path.
    pub fn set_path(&mut self, path: &str) {
        self.edit(|url| url.set_pathname(path));
    }

    /// Replaces its query, or with `None` removes it.
    pub fn set_query(&mut self, query: Option<&str>) {
        self.edit(|url| url.set_search(&query.map(|query| format!("?{query}")).unwrap_or_default()));
    }
}

/// A query that goes back into its URL when it is dropped.
struct Query<'a> {
    url: &'a mut Url,
    text: String,
}

impl Target for Query<'_> {
    type Finished = ();

    fn as_mut_string(&mut self) -> &mut String {
        &mut self.text
    }

    fn finish(self) {}
}

impl Drop for Query<'_> {
    fn drop(&mut self) {
        self.url.set_query(Some(&self.text));
    }
}

impl FromStr for Url {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl From<Url> for String {
    fn from(url: Url) -> Self {
        url.href
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.href)
    }
}

impl fmt::Debug for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.href, f)
    }
}
