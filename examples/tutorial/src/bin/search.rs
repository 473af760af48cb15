use observatory::{Planet, argument, open};
use orbit_core::{prelude::*, store::Scope};

#[tokio::main]
async fn main() -> orbit_core::Result<()> {
    let store = open().await?;
    let replica = store.replicate(Scope::new("planets", Planet::all()))?;
    match replica.refresh().await {
        Ok(_) => println!("The copy is up to date."),
        Err(error) if error.is_transient() => println!("The server is out of reach, so this is the last copy."),
        Err(error) => return Err(error),
    }
    let matching = Planet::all().filter(Planet::NAME.contains_ignore_case(argument(1)));
    for planet in &store.query(matching.sort(Planet::NAME.asc())).await? {
        println!("{}", planet.name);
    }
    store.close().await
}
