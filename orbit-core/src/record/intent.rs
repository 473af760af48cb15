//! What a handle can ask for beyond naming a record: that it be found by its name, or uploaded.

use std::ops::Not;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::id::Local;
use super::{Handle, Name, RecordId, Value};

/// It rides on a local handle, so it goes wherever a link can, and is acted on when a transform is applied.
#[derive(Clone)]
pub(crate) enum Intent {
    Name(Wanted),
    File(Staged),
}

/// A record that is wanted by its name.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Wanted {
    pub(crate) name: Name,
    #[serde(flatten)]
    pub(crate) naming: Naming,
    #[serde(skip)]
    pub(crate) fate: Fate,
}

/// How a name is to be matched, and what to do if nothing has it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Naming {
    pub(crate) attribute: Name,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(crate) must_exist: bool,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(crate) match_case: bool,
}

/// What came of a name when its transform was last applied.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Fate {
    #[default]
    Unapplied,
    /// It made a placeholder.
    Made,
    /// It matched a record that the server does not have yet.
    Met,
}

/// A file whose bytes are in a store's storage.
#[derive(Clone)]
pub(crate) struct Staged {
    pub(crate) file: FileInfo,
    /// The placeholder's attributes.
    pub(crate) shown: Vec<(Name, Value)>,
    pub(crate) member_meta: Option<Value>,
    /// Tells the store when the last clone of the handle is dropped.
    pub(crate) _lease: Arc<dyn Send + Sync + UnwindSafe + RefUnwindSafe>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct FileInfo {
    /// It is also the placeholder's local id.
    pub(crate) blob: Name,
    pub(crate) name: Name,
    pub(crate) size: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) media_type: Option<Name>,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(crate) is_repeatable: bool,
}

impl RecordId {
    #[inline]
    pub(crate) fn intent(&self) -> Option<&Intent> {
        match &self.handle {
            Handle::Local(local) => local.intent.as_deref(),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn wanted(&self) -> Option<&Wanted> {
        match self.intent()? {
            Intent::Name(wanted) => Some(wanted),
            Intent::File(_) => None,
        }
    }

    /// The same local handle, asking for this.
    pub(crate) fn with_intent(&self, intent: Intent) -> Self {
        let lid = self.lid().unwrap_or_default().into();
        let local = Local { lid, remote: None, intent: Some(Box::new(intent)) };
        Self { model: self.model.clone(), handle: Handle::Local(Arc::new(local)) }
    }
}
