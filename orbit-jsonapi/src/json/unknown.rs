//! The names that a document's records have and the schema lacks.

use orbit_core::record::Name;

/// So that a hostile record cannot make an error's search for the nearest name slow.
const MAX_NAMES: usize = 500;

/// Unknown members serve only to suggest a name in an error, so those of each model's first record are enough.
#[derive(Default)]
pub(crate) struct UnknownMembers {
    names: Vec<(Name, Name)>,
    sampled_models: Vec<Name>,
}

impl UnknownMembers {
    #[inline]
    pub(crate) fn note(&mut self, model: &Name, member: &str) {
        if !self.sampled_models.contains(model) && self.names.len() < MAX_NAMES {
            self.names.push((model.clone(), member.into()));
        }
    }

    #[inline]
    pub(crate) fn end_record(&mut self, model: &Name) {
        if !self.names.is_empty() && !self.sampled_models.contains(model) {
            self.sampled_models.push(model.clone());
        }
    }

    pub(crate) fn into_names(self) -> Vec<(Name, Name)> {
        self.names
    }
}
