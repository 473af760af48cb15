//! What becomes of this tab's edits when another tab comes first, or takes over.

use super::Tab;
use crate::error::{Error, ErrorKind};
use crate::sync::Seq;
use crate::sync::outbox::Notice;
use crate::sync::parts::Parts;
use crate::sync::writes::submit::roll_back_uncommitted;
use crate::sync::writes::withdraw::withdraw;

/// See [`Engine::take_back`](crate::sync::Engine::take_back).
pub(in crate::sync) fn take_back(parts: &mut Parts, immediate: impl Iterator<Item = Seq>) -> Vec<(Seq, Notice)> {
    let error = Error::new(ErrorKind::Discarded, "another tab has come first");
    immediate.for_each(|seq| withdraw(parts, seq, error.clone()));
    roll_back_uncommitted(parts, &error);
    parts.outbox.take_notices()
}

/// Fails the immediate entries that have gone out, since no other tab can learn what came of them.
pub(in crate::sync) fn fail_sent_callers(parts: &mut Parts) {
    let error = Error::new(ErrorKind::Offline, "another tab has taken over, as this one did not respond");
    let sent = parts.outbox.index().immediate().iter().filter(|seq| parts.outbox[**seq].may_be_applied());
    Vec::from_iter(sent.copied()).into_iter().for_each(|seq| withdraw(parts, seq, error.clone()));
}

/// Ends the receipts of the stored entries, which whoever has the storage now may send.
pub(in crate::sync) fn end_receipts(parts: &Parts, tab: &mut Tab, error: &Error) {
    let stored = parts.outbox.entries().filter(|(seq, entry)| !entry.is_immediate && parts.undo.is_committed(*seq));
    stored.for_each(|(seq, _)| tab.tell(seq, Notice::Outcome(Err(error.clone().possibly_applied()))));
}
