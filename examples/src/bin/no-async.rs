//! Renames a planet from a program that has no async runtime: `no-async URL ID NAME`.

use std::error::Error;
use std::sync::mpsc;

use orbit_core::prelude::*;
use orbit_examples::models::Planet;
use orbit_jsonapi::JsonApi;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [url, id, name] = arguments.as_slice() else { return Err("usage: no-async URL ID NAME".into()) };
    let store = Store::builder().model::<Planet>().source(JsonApi::builder(url).build()?).open_on_thread()?;

    // A command-line program waits for each answer.
    let planet = store.wait(store.find(Planet::by_id(id)))?;
    println!("It was called {}.", planet.name);

    // A window must not wait. It makes the edit, which shows at once, and hears of the outcome later.
    let receipt = store.apply(Transform::new().set(&planet.id, Planet::NAME, name))?;
    println!("It is now called {}.", store.cache().get(&planet.id, Planet::NAME)?);
    let (sender, outcomes) = mpsc::channel();
    store.spawn(async move { _ = sender.send(receipt.confirmed().await) });

    // egui would call `try_recv` in each frame.
    match outcomes.recv()? {
        Ok(()) => println!("The server agrees."),
        Err(error) => println!("The server does not agree: {error}"),
    }
    Ok(())
}
