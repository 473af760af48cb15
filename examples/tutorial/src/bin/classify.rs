use observatory::{argument, classify, open, sync};

#[tokio::main]
async fn main() -> orbit_core::Result<()> {
    let store = open().await?;
    classify(&store, &argument(1), &argument(2)).await?;
    sync(&store).await;
    store.close().await
}
