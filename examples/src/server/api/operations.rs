//! Atomic Operations: several writes in one request, of which all apply or none.

use std::collections::HashMap;

use axum::http::Method;
use orbit_core::prelude::*;
use orbit_core::record::{RecordId, Relationship};
use orbit_core::source::Action;
use orbit_core::transform::Operation;
use orbit_core::{Error, Result};

use super::{Answer, Api, NO_CONTENT, rules};

impl Api {
    pub(super) fn operations(&mut self, body: &[u8]) -> Result<Answer> {
        let before = (self.cache.snapshot(), self.last_id);
        let (mut created, mut ids_by_lid) = (Vec::new(), HashMap::new());
        for (position, mut action) in self.codec.read_operations(body)?.into_iter().enumerate() {
            action.replace_ids(|id| ids_by_lid.get(id).cloned());
            let as_sent = action.record().clone();
            match self.perform(action) {
                Ok(Some(id)) => {
                    created.push(Some((self.cache.snapshot(), id.clone())));
                    ids_by_lid.insert(as_sent, id);
                }
                Ok(None) => created.push(None),
                Err(error) => {
                    (self.cache, self.last_id) = (before.0.into(), before.1);
                    return Ok(self.codec.write_operation_errors(position, &error));
                }
            }
        }
        if ids_by_lid.is_empty() {
            return Ok(NO_CONTENT);
        }
        // Each record as it was made, since a later operation may have removed it.
        let results = created.iter().map(|created| created.as_ref().and_then(|(cache, id)| cache.row(id)));
        Ok((200, self.codec.write_results(results)?))
    }

    /// Gives the record's id if it creates one.
    fn perform(&mut self, action: Action) -> Result<Option<RecordId>> {
        if let Action::Create(record) = action {
            return self.create(record).map(Some);
        }
        self.row(action.record())?;
        match action {
            Action::Update(record) => {
                rules::check(&self.cache, &record)?;
                self.cache.apply(Operation::UpdateRecord { record }.into())?;
            }
            Action::Delete(record) => _ = self.cache.apply(Transform::new().remove(record))?,
            Action::AddMembers { record, relationship, members, .. } => {
                self.relate(&Method::POST, &record, &relationship, Relationship::many(members))?;
            }
            Action::RemoveMembers { record, relationship, members, .. } => {
                self.relate(&Method::DELETE, &record, &relationship, Relationship::many(members))?;
            }
            other => return Err(Error::new(ErrorKind::Unsupported, format!("the server cannot do {other:?}"))),
        }
        Ok(None)
    }
}
