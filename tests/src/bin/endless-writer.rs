//! Queues updates in the SQLite file that its argument names, and prints the number of each that has
//! returned. It ends when it is killed, or when nobody reads its output.

use std::error::Error;
use std::io::Write;

use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_core::testing::Fixture;
use orbit_tests::logbook::{Line, Logbook};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let file = std::env::args_os().nth(1).ok_or("usage: endless-writer FILE")?;
    let server = Fixture::new(Schema::of::<Logbook>()?);
    server.set_offline(true);
    let store = Store::builder().model::<Logbook>().source(server).storage(Sqlite::new(file)).open().await?;

    let mut number = store.cache().count(Line::all())? as u64;
    loop {
        number += 1;
        let line = Line::builder().number(number).build();
        store.update(Transform::new().add(&line).set(Logbook::by_id("1"), Logbook::LAST, number)).await?;
        writeln!(std::io::stdout(), "{number}")?;
    }
}
