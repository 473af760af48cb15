//! A field app for farmOS that works with no signal. `edits.rs` is the part to read first.

mod arguments;
mod assets;
mod connect;
mod edits;
mod outbox;
mod replicas;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use orbit_core::Store;

use arguments::{Command, Settings, USAGE};
use assets::Assets;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

struct Farm {
    store: Store,
    assets: Assets,
    /// Whether the server is to be left alone.
    is_offline: bool,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let outcome = match arguments::parse(std::env::args_os().skip(1)) {
        Ok(Some((settings, command))) => run(&settings, command).await,
        Ok(None) => {
            say(USAGE);
            Ok(())
        }
        Err(mistake) => {
            eprintln!("error: {mistake}\n\nSee `farm --help`.");
            return ExitCode::from(2);
        }
    };
    outcome.inspect_err(|error| eprintln!("error: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

async fn run(settings: &Settings, command: Command) -> Result {
    let (store, _stand_in) = connect::open(settings, matches!(command, Command::Sync)).await?;
    let farm = Farm { assets: Assets::of(store.schema())?, store, is_offline: settings.is_offline };
    let outcome = match command {
        Command::List(text) => farm.list(&text).await,
        Command::Rename { asset, name } => farm.rename(&asset, &name).await,
        Command::SetType { asset, name, must_exist } => farm.set_type(&asset, &name, must_exist).await,
        Command::AddPhoto { asset, file, alt } => farm.add_photo(&asset, file, alt).await,
        Command::Outbox => {
            farm.show_outbox();
            Ok(())
        }
        Command::Retry(number) => farm.retry(number).await,
        Command::Resolve(number, resolution) => farm.resolve(number, resolution).await,
        Command::Discard(number) => farm.discard(number),
        Command::Sync => farm.sync().await,
    };
    farm.store.close().await?;
    outcome
}

/// Unlike `println!` it survives a closed pipe, so the store is still closed.
fn say(line: impl Display) {
    _ = writeln!(io::stdout(), "{line}");
}
