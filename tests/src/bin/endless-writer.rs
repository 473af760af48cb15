//! Queues updates in the SQLite file that its argument names, and prints the number of each that has
//! returned. It ends when it is killed, or when nobody reads its output.
//!
//! Each update writes its number twice: as the radius of a new moon, and as the name of planet 1.

use std::error::Error;
use std::io::Write;

use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_core::testing::Fixture;
use orbit_tests::models::{Moon, Planet, schema};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let file = std::env::args_os().nth(1).ok_or("usage: endless-writer FILE")?;
    let server = Fixture::new(schema());
    server.set_offline(true);
    let store = Store::builder().schema(&schema()).source(server).storage(Sqlite::new(file)).open().await?;

    let mut number = store.cache().count(Moon::all())? as u32;
    loop {
        number += 1;
        let moon = Moon::builder().name("New").radius(number).build();
        store.update(Transform::new().add(&moon).set(Planet::by_id("1"), Planet::NAME, number.to_string())).await?;
        writeln!(std::io::stdout(), "{number}")?;
    }
}
