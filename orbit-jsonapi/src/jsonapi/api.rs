//! What the functions that make JSON:API requests have at hand.

use super::protocol::Protocol;
use crate::http::Client;
use crate::remote::{Remote, Server};
use crate::urls::WireSchema;

/// A server, and the JSON:API that it speaks.
#[derive(Clone, Copy)]
pub(crate) struct Api<'a> {
    pub(super) remote: Remote<'a>,
    pub(super) http: &'a Client,
    pub(super) protocol: &'a Protocol,
    pub(super) wire: &'a WireSchema,
}

impl<'a> Api<'a> {
    pub(super) fn new(server: &'a Server, protocol: &'a Protocol) -> Self {
        Self { remote: server.speaking(protocol), http: &server.http, protocol, wire: &protocol.wire }
    }
}
