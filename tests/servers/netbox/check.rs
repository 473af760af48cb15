//! An offline app on NetBox, with the models that `orbit generate` wrote. `check` builds and runs it.

use std::path::Path;

use app::models::{self, Device, DeviceRole, DeviceStatus, DeviceType, Site, Tag};
use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_core::store::Scope;
use orbit_jsonapi::http::{Failure, Next, Request, SourceBuilder};
use orbit_jsonapi::rest::{Rest, RestDialect};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const SEEDED: usize = 130;

#[tokio::main]
async fn main() -> Result {
    let (url, token) = (std::env::args().nth(1).ok_or("give NetBox's URL")?, std::env::var("NETBOX_TOKEN")?);
    let netbox = || Rest::builder(&url).dialect(models::dialect()).header("Authorization", format!("Token {token}"));
    let unplugged = netbox().handler(|_: Request, _: Next| async { Err(Failure::not_sent("no network")) });
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("app.db");

    check_dialect(netbox()).await?;
    replicate(open(netbox(), &file).await?).await?;
    edit_offline(open(unplugged, &file).await?).await?;
    let colleague = Store::builder().schema(&models::schema()?).source(netbox().build()?).open().await?;
    sync(open(netbox(), &file).await?, &colleague).await
}

async fn open(source: SourceBuilder<RestDialect>, file: &Path) -> Result<Store> {
    Ok(Store::builder()
        .schema(&models::schema()?)
        .source(source.build()?)
        .owner("tester")
        .storage(Sqlite::new(file))
        .open()
        .await?)
}

fn devices() -> Scope {
    Scope::new("devices", Device::all()).changed_at(Device::LAST_UPDATED)
}

fn named(name: &str) -> Query<Device> {
    Device::all().filter(Device::NAME.eq(name))
}

async fn check_dialect(source: SourceBuilder<RestDialect>) -> Result {
    let schema = models::schema()?;
    let report = source.build()?.check_dialect(&schema).await?;
    std::fs::write("dialect.txt", report.to_string())?;
    assert!(report.is_clean(), "{}", String::from_iter(report.faults().map(|fault| format!("{fault}\n"))));
    println!(
        "The dialect check of {} models is clean. Its report is target/netbox/dialect.txt.",
        schema.models().len()
    );
    Ok(())
}

async fn replicate(store: Store) -> Result {
    store.replicate(devices())?.refresh().await?;
    assert_eq!(store.cache().count(Device::all())?, SEEDED);
    println!("Replicated {SEEDED} devices.");
    Ok(store.close().await?)
}

async fn edit_offline(store: Store) -> Result {
    let _replica = store.replicate(devices())?;
    assert_eq!(store.query(Device::all().filter(Device::STATUS.eq(DeviceStatus::Planned))).await?.len(), 42);
    let old = store.find(named("device-007").one()).await?;
    let edit = Transform::new()
        .set(&old.id, Device::SERIAL, "Salt & pepper")
        .set(&old.id, Device::STATUS, DeviceStatus::Failed)
        .unlink(&old.id, Device::TAGS, Tag::by_id("1"));
    let new = Device::builder().name("made offline").site(Site::by_id("2")).tags([Tag::by_id("3")]);
    let new = new.device_type(DeviceType::by_id("1")).role(DeviceRole::by_id("2")).build();
    store.update(edit).await?;
    store.update(Transform::new().add(&new)).await?;
    assert_eq!(store.flush().await.map_err(|error| error.kind()), Err(ErrorKind::Offline));
    println!("Edited one device and created another, offline.");
    Ok(store.close().await?)
}

async fn sync(store: Store, colleague: &Store) -> Result {
    let replica = store.replicate(devices())?;
    store.flush().await?;
    let edited = colleague.find(named("device-007").one()).await?;
    assert_eq!((edited.serial.as_deref(), edited.status), (Some("Salt & pepper"), Some(DeviceStatus::Failed)));
    assert_eq!(Vec::from_iter(edited.tags.ids().iter().filter_map(Id::remote)), ["2", "3"]);
    let made = colleague.find(named("made offline").one()).await?;
    assert_eq!(colleague.query(made.id.related(Device::SITE)).await?.as_ref().map(|site| &*site.name), Some("Bergen"));
    assert_eq!((made.status, made.tags.ids().len()), (Some(DeviceStatus::Active), 1));
    println!("Both edits reached NetBox after a restart.");

    colleague.delete(&colleague.find(named("device-100").one()).await?.id).await?;
    replica.refresh().await?;
    assert_eq!((store.cache().count(named("device-100"))?, store.cache().count(Device::all())?), (0, SEEDED));
    println!("The replica noticed a deletion.");
    Ok(store.close().await?)
}
