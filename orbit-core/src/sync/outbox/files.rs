//! Who holds each blob, and so when it may be deleted.

use std::collections::VecDeque;

use foldhash::HashMap;

use crate::record::{FileInfo, Name};
use crate::sync::Seq;

#[derive(Default)]
pub(crate) struct Files {
    held: HashMap<Name, Held>,
    /// Staged files whose entry storage is yet to confirm. If the commit fails, the app still has them.
    handed_over: VecDeque<(Seq, Name)>,
    /// Blobs that have lost a holder.
    released: Vec<Name>,
}

struct Held {
    file: FileInfo,
    by_app: bool,
    by_entry: bool,
}

impl Files {
    pub(crate) fn get(&self, blob: &str) -> Option<&FileInfo> {
        self.held.get(blob).filter(|held| held.by_app || held.by_entry).map(|held| &held.file)
    }

    pub(crate) fn stage(&mut self, file: &FileInfo) {
        self.held.insert(file.blob.clone(), Held { file: file.clone(), by_app: true, by_entry: false });
    }

    /// The app has dropped its last handle. Says whether to delete the blob now, as no row refers to it.
    pub(crate) fn let_go(&mut self, blob: &Name) -> bool {
        let is_unused = self.held.get(blob).is_some_and(|held| held.by_app && !held.by_entry)
            && self.handed_over.iter().all(|(_, other)| other != blob);
        if is_unused {
            self.held.remove(blob);
        } else {
            self.unstage(blob);
        }
        is_unused
    }

    pub(super) fn own(&mut self, file: &FileInfo) {
        let unheld = || Held { file: file.clone(), by_app: false, by_entry: false };
        self.held.entry(file.blob.clone()).or_insert_with(unheld).by_entry = true;
    }

    pub(super) fn disown(&mut self, blob: &Name) {
        if let Some(held) = self.held.get_mut(blob) {
            held.by_entry = false;
            self.released.push(blob.clone());
        }
    }

    pub(crate) fn unstage(&mut self, blob: &Name) {
        if let Some(held) = self.held.get_mut(blob) {
            held.by_app = false;
            self.released.push(blob.clone());
        }
    }

    pub(crate) fn unstage_all(&mut self) {
        for (blob, held) in &mut self.held {
            held.by_app = false;
            self.released.push(blob.clone());
        }
    }

    pub(crate) fn hand_over(&mut self, seq: Seq, blob: Name) {
        self.handed_over.push_back((seq, blob));
    }

    /// Storage holds every edit before `mark`, so their files are no longer the app's.
    pub(crate) fn committed(&mut self, mark: Seq) {
        let count = self.handed_over.partition_point(|(seq, _)| *seq < mark);
        for (_, blob) in Vec::from_iter(self.handed_over.drain(..count)) {
            self.unstage(&blob);
        }
    }

    pub(crate) fn abandon_uncommitted(&mut self) {
        self.handed_over.clear();
    }

    /// The blobs to delete once storage holds all that has happened so far.
    pub(crate) fn take_freed(&mut self) -> Vec<Name> {
        let mut freed = std::mem::take(&mut self.released);
        freed.retain(|blob| self.get(blob).is_none() && self.held.remove(blob).is_some());
        freed
    }
}
