use observatory::{Planet, argument, open};
use orbit_core::prelude::*;

#[tokio::main]
async fn main() -> orbit_core::Result<()> {
    let store = open().await?;
    let mut draft = Draft::new(store.find(Planet::by_id(argument(1))).await?);
    draft.name = argument(2);
    match store.save(&mut draft).await {
        Ok(()) => println!("Saved as {}", draft.name),
        Err(error) if error.kind() == ErrorKind::Invalid => {
            draft.errors().on(Planet::NAME).for_each(|reason| println!("Name: {}", reason.message()));
        }
        Err(error) => return Err(error),
    }
    store.close().await
}
