//! The three edits. None of them needs the server until it is sent.

use std::path::PathBuf;

use orbit_core::transform::Operation;
use orbit_core::{Attachment, ByName};
use serde_json::json;

use crate::assets::{ANIMAL_TYPE, Asset, IMAGE};
use crate::{Farm, Result};

impl Farm {
    pub async fn rename(&self, asset: &str, name: &str) -> Result {
        let asset = self.find(asset).await?;
        let label = format!("Rename {} to {name}", asset.name);
        let attribute = self.assets.name.into();
        self.edit(label, Operation::ReplaceAttribute { record: asset.id, attribute, value: name.into() }).await
    }

    pub async fn set_type(&self, asset: &str, name: &str, must_exist: bool) -> Result {
        let asset = self.find(asset).await?;
        let mut term = ByName::new(self.model_held_by(&asset, ANIMAL_TYPE)?, "name", name);
        if must_exist {
            term = term.must_exist();
        }
        let label = format!("Set the type of {} to {name}", asset.name);
        let (relationship, related_record) = (ANIMAL_TYPE.into(), Some(term.into_untyped()));
        self.edit(label, Operation::ReplaceRelatedRecord { record: asset.id, relationship, related_record }).await
    }

    pub async fn add_photo(&self, asset: &str, file: PathBuf, alt: Option<String>) -> Result {
        let asset = self.find(asset).await?;
        let label = format!("Add {} to {}", file.file_name().unwrap_or_default().display(), asset.name);
        // Drupal purges a file that nothing links to, so a second copy does no harm.
        let photo = Attachment::from_path(file)
            .member_meta(json!({ "alt": alt.as_ref().unwrap_or(&asset.name) }))
            .repeat_if_unsure();
        let related_record = self.store.stage_untyped(self.model_held_by(&asset, IMAGE)?, photo).await?;
        let relationship = IMAGE.into();
        self.edit(label, Operation::AddToRelatedRecords { record: asset.id, relationship, related_record }).await
    }

    fn model_held_by(&self, asset: &Asset, field: &str) -> Result<&str> {
        let relationship = self.store.schema().model(asset.id.model())?.relationship(field);
        let lacks_it = || format!("{} is of the kind {}, which has no `{field}`", asset.name, asset.bundle());
        Ok(relationship.and_then(|relationship| relationship.targets().first()).ok_or_else(lacks_it)?.as_str())
    }
}
