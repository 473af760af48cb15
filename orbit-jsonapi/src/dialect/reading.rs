//! How reads of particular records and of relationships are made.

use super::Dialect;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Reading {
    pub(crate) max_url_length: usize,
    pub(crate) coalesces_finds: bool,
    pub(crate) follows_links: bool,
}

impl Default for Reading {
    fn default() -> Self {
        Self { max_url_length: 2048, coalesces_finds: true, follows_links: true }
    }
}

impl Dialect {
    /// Sets whether finds by id that are asked together become one request, as they do by default.
    /// Turn it off for a server whose lists show less of a record than its own URL does.
    pub fn coalesces_finds(mut self, coalesces_finds: bool) -> Self {
        self.reading.coalesces_finds = coalesces_finds;
        self
    }

    /// Sets whether a relationship's `related` link stands in for its [usual URL](super::RelatedReads::RelatedUrl),
    /// as it does by default. A link is passed over if it is a relative path, leads to an origin that is
    /// not allowed, or has one of the query's parameters with another value.
    pub fn follows_links(mut self, follows_links: bool) -> Self {
        self.reading.follows_links = follows_links;
        self
    }

    /// Sets the length in bytes, at first 2,048, past which a request for several ids is split in two or more.
    pub fn max_url_length(mut self, bytes: usize) -> Self {
        self.reading.max_url_length = bytes;
        self
    }
}
