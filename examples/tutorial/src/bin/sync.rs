use observatory::{open, sync};

#[tokio::main]
async fn main() -> orbit_core::Result<()> {
    let store = open().await?;
    sync(&store).await;
    store.close().await
}
