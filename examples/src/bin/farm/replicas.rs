//! Keeping every asset and animal type on the device.

use std::collections::BTreeSet;
use std::pin::pin;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::Name;
use orbit_core::store::{Phase, Replica, Scope};
use orbit_core::{Result, Schema};

use crate::Farm;
use crate::assets::{ANIMAL_TYPE, IMAGE};

/// When Drupal last saved a record.
const CHANGED: &str = "changed";

impl Farm {
    /// Brings the copy up to date, and says how many assets it has.
    pub async fn fetch(&self) -> Result<usize> {
        let (schema, bundles) = (self.store.schema(), &self.assets.bundles);
        let animal_types = bundles.iter().filter_map(|bundle| schema.model(bundle).ok()?.relationship(ANIMAL_TYPE));
        let terms = Vec::from_iter(BTreeSet::from_iter(animal_types.flat_map(|related| related.targets()).cloned()));
        if !terms.is_empty() {
            refresh(&self.store.replicate(scope(schema, "animal types", &terms, &["name"])?)?).await?;
        }
        let fields = [self.assets.name, self.assets.number, ANIMAL_TYPE, IMAGE];
        refresh(&self.store.replicate(scope(schema, "assets", bundles, &fields)?)?).await?;
        let count = self.assets.all_in(&self.store.cache()).len();
        if count == 0 {
            eprintln!("note: the server lists no assets, as Drupal does to anyone who is not logged in; see --user");
        }
        Ok(count)
    }
}

/// Every record of some models, with those of the fields that each has.
fn scope(schema: &Schema, name: &str, models: &[Name], fields: &[&str]) -> Result<Scope> {
    let (mut query, mut has_stamps) = (RawQuery::new(Target::Records { models: models.to_vec(), ids: None }), true);
    for model in models {
        let declared = schema.model(model)?;
        let has = |field: &&str| declared.attribute(field).is_some() || declared.relationship(field).is_some();
        query = query.only(model, fields.iter().copied().filter(has));
        has_stamps &= has(&CHANGED);
    }
    let scope = Scope::new(name, query);
    Ok(if has_stamps { scope.changed_at(CHANGED) } else { scope })
}

/// Runs a pass, with a progress bar on a terminal.
async fn refresh(replica: &Replica) -> Result<()> {
    let bar = ProgressBar::no_length().with_prefix(replica.name().to_owned()).with_finish(ProgressFinish::AndClear);
    let (mut pass, mut watch) = (pin!(replica.refresh()), replica.watch());
    loop {
        let progress = tokio::select! {
            pass = &mut pass => return pass.map(drop),
            Some(progress) = watch.changed() => progress,
        };
        let template = match progress.total {
            Some(_) => "{msg} {prefix} {wide_bar} {human_pos}/{human_len}",
            None => "{msg} {prefix} {spinner} {human_pos}",
        };
        bar.set_style(ProgressStyle::with_template(template).expect("both templates are valid"));
        bar.set_message(if progress.phase == Phase::Checking { "Checking" } else { "Fetching" });
        bar.update(|state| {
            state.set_len(progress.total.unwrap_or(u64::MAX));
            state.set_pos(progress.done);
        });
    }
}
