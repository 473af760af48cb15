//! The names that a document's records have and the schema lacks.

use orbit_core::record::Name;

/// So that a hostile record cannot make an error's search for the nearest name slow.
const MAX_NAMES: usize = 500;

/// They serve only to suggest a name in an error, so the first record of each model is enough.
#[derive(Default)]
pub(crate) struct UnknownMembers {
    names: Vec<(Name, Name)>,
    sampled: Vec<Name>,
}

impl UnknownMembers {
    #[inline]
    pub(crate) fn note(&mut self, model: &Name, member: &str) {
        if !self.sampled.contains(model) && self.names.len() < MAX_NAMES {
            self.names.push((model.clone(), member.into()));
        }
    }

    #[inline]
    pub(crate) fn end_record(&mut self, model: &Name) {
        if !self.names.is_empty() && !self.sampled.contains(model) {
            self.sampled.push(model.clone());
        }
    }

    pub(crate) fn into_names(self) -> Vec<(Name, Name)> {
        self.names
    }
}
