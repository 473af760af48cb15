//! What the handles of one tab have to do with the other tabs.

use std::sync::Arc;

use foldhash::HashMap;
use futures_channel::{mpsc, oneshot};

use crate::store::peers::Peers;
use crate::sync::Seq;

pub(in crate::store) struct Sharing {
    pub(in crate::store) peers: Arc<Peers>,
    /// The tab has the turn, and no other is there to want it.
    pub(in crate::store) keeps_turn: bool,
    pub(in crate::store) awaiting_turn: Vec<oneshot::Sender<Turn>>,
    /// The app has given this tab new credentials, so it is the one to send.
    pub(in crate::store) has_resumed: bool,
    /// The storage has gone to another version or owner, whose tabs are none of this one's business.
    pub(in crate::store) is_shut_out: bool,
    /// The present seq of each entry that had to be queued again.
    pub(in crate::store) renumbered: HashMap<Seq, Seq>,
    pub(in crate::store) is_persistent: Option<bool>,
}

impl Sharing {
    pub(in crate::store) fn new(peers: Arc<Peers>) -> Self {
        let (keeps_turn, awaiting_turn, has_resumed, is_shut_out, renumbered, is_persistent) = Default::default();
        Self { peers, keeps_turn, awaiting_turn, has_resumed, is_shut_out, renumbered, is_persistent }
    }
}

/// The tab keeps its turn for a moment while any of these is left.
pub(in crate::store) type Turn = mpsc::UnboundedSender<()>;
