//! What a store does when someone else has changed a field that an unsent edit writes.

use std::fmt;
use std::sync::Arc;

use super::outbox::Conflict;
use crate::error::Result;
use crate::record::{Name, Value};
use crate::schema::Schema;

/// How a store settles [conflicts](Conflict). See [`StoreBuilder::on_conflict`](crate::StoreBuilder::on_conflict).
///
/// ```
/// use orbit_core::Store;
/// use orbit_core::store::ConflictPolicy;
///
/// // Both people's changes to a count add up. Any other clash is left to the user.
/// let builder = Store::builder().on_conflict(ConflictPolicy::merge(|conflict| {
///     let [base, ours, theirs] = [&conflict.base, &conflict.ours, &conflict.theirs].map(|value| value.as_i64());
///     (conflict.field == "stock").then_some((theirs? + ours? - base?).into())
/// }));
/// ```
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub enum ConflictPolicy {
    /// The entry fails, and waits for [`Outbox::resolve`](crate::store::Outbox::resolve).
    #[default]
    Ask,
    /// The edit is sent over theirs. No read is made to look for a clash.
    OursWin,
    /// The fields that clash are dropped from the edit, and the rest is sent.
    TheirsWin,
    /// A function makes one value of the two. See [`merge`](Self::merge).
    Merge(MergeFunction),
}

type Merge = dyn Fn(&Conflict) -> Option<Value> + Send + Sync;

/// The function of a [`ConflictPolicy::Merge`].
#[derive(Clone)]
pub struct MergeFunction(pub(super) Arc<Merge>);

impl ConflictPolicy {
    /// Sends the value that `merge` gives for each attribute that clashes.
    ///
    /// The conflict is left to the app, as with [`Ask`](Self::Ask), if it gives `None` or a value that the attribute does
    /// not allow, if the field is a relationship, or if the server may have had our value already.
    ///
    /// It runs under the store's lock and in its task. So it must not panic, and of the store it may call only
    /// [`cache`](crate::Store::cache).
    pub fn merge(merge: impl Fn(&Conflict) -> Option<Value> + Send + Sync + 'static) -> Self {
        Self::Merge(MergeFunction(Arc::new(merge)))
    }
}

impl fmt::Debug for MergeFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<closure>")
    }
}

/// A store's own policy, and those of single models.
#[derive(Default)]
pub(crate) struct ConflictPolicies {
    of_store: ConflictPolicy,
    of_models: Vec<(Name, ConflictPolicy)>,
}

impl ConflictPolicies {
    pub(crate) fn set(&mut self, model: Option<Name>, policy: ConflictPolicy) {
        match model {
            Some(model) => self.of_models.push((model, policy)),
            None => self.of_store = policy,
        }
    }

    pub(crate) fn check(&self, schema: &Schema) -> Result<()> {
        self.of_models.iter().try_for_each(|(model, _)| schema.model(model).map(drop))
    }

    pub(super) fn of(&self, model: &str) -> &ConflictPolicy {
        self.of_models.iter().rfind(|(name, _)| name == model).map_or(&self.of_store, |(_, policy)| policy)
    }
}
