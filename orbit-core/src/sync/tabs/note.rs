//! What a tab tells the others with each commit, beside its rows.

use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind};
use crate::sync::Seq;
use crate::sync::outbox::Notice;
use crate::sync::persist::ErrorRow;
use crate::sync::view::Tick;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Note {
    /// When the newest of its records was true, if they came from the server.
    pub(super) as_of: Option<Tick>,
    /// The requests that the server has accepted, in order, each by its entry and its number.
    pub(super) accepted: Vec<(Seq, u32)>,
    pub(super) outcomes: Vec<(Seq, Outcome)>,
    /// The app has set an entry going that may have waited for long.
    pub(in crate::sync) tries_afresh: bool,
    pub(super) totals: Totals,
    /// The commit clears the store, so nothing of the rows may stay in the log.
    #[serde(skip)]
    pub(crate) erases: bool,
}

/// Counts over the life of the storage, by which a tab can tell what it has missed.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Totals {
    pub(super) next_seq: Seq,
    pub(super) clears: u64,
    /// Entries that have left the outbox without being accepted.
    pub(super) withdrawals: u64,
}

/// A [`Notice`] on its way to the receipts in other tabs.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Outcome {
    Accepted,
    /// With whether the server may have applied it, and whether it has left the outbox.
    Ended(ErrorRow, bool, bool),
    Coalesced(Seq),
}

impl Outcome {
    pub(super) fn of(notice: &Notice, has_left: bool) -> Self {
        match notice {
            Notice::Outcome(Ok(())) => Self::Accepted,
            Notice::Outcome(Err(error)) => Self::Ended(error.into(), error.may_have_applied(), has_left),
            Notice::Coalesced(into) => Self::Coalesced(*into),
        }
    }

    /// An error's words may quote what has been cleared.
    pub(super) fn redact(&mut self) {
        if let Self::Ended(error, ..) = self {
            *error = (&Error::new(ErrorKind::Discarded, "another tab has cleared the store")).into();
        }
    }

    pub(super) fn is_a_withdrawal(&self) -> bool {
        matches!(self, Self::Ended(_, _, true) | Self::Coalesced(_))
    }

    pub(super) fn to_notice(&self) -> Notice {
        match self {
            Self::Accepted => Notice::Outcome(Ok(())),
            Self::Ended(row, false, _) => Notice::Outcome(Err(row.clone().into())),
            Self::Ended(row, true, _) => Notice::Outcome(Err(Error::from(row.clone()).possibly_applied())),
            Self::Coalesced(into) => Notice::Coalesced(*into),
        }
    }
}

impl Note {
    /// In place of a note that another version has written.
    pub(crate) fn after_clears(clears: u64) -> Self {
        Self { totals: Totals { clears, ..Totals::default() }, ..Self::default() }
    }

    /// How often the storage has been cleared.
    pub(crate) fn clears(&self) -> u64 {
        self.totals.clears
    }

    /// Makes it tell of a later commit too.
    pub(crate) fn append(&mut self, mut later: Self) {
        self.accepted.append(&mut later.accepted);
        self.outcomes.append(&mut later.outcomes);
        self.tries_afresh |= later.tries_afresh;
        (self.as_of, self.totals) = (self.as_of.max(later.as_of), later.totals);
    }
}
