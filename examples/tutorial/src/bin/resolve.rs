use observatory::{argument, open, sync};
use orbit_core::store::Resolution;

#[tokio::main]
async fn main() -> orbit_core::Result<()> {
    let store = open().await?;
    let choice = if argument(1) == "ours" { Resolution::KeepOurs } else { Resolution::TakeTheirs };
    for entry in store.outbox().entries().iter().filter(|entry| entry.conflicts.is_some()) {
        store.outbox().resolve(entry.id, choice)?;
    }
    sync(&store).await;
    store.close().await
}
