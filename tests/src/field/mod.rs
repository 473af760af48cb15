//! Plays the cases of `tests/field/cases` through a store and a loopback server. Their README has the format.

mod call;
mod case;
mod judge;
mod models;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use orbit_core::prelude::*;
use orbit_jsonapi::{Codec, JsonApi};
use tokio::time::timeout;

use crate::stub::Stub;
use case::Case;

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

const PATIENCE: Duration = Duration::from_secs(60);

/// The case files of a folder, by name.
///
/// # Errors
/// If the folder cannot be read.
pub fn cases_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "json"));
    files.sort();
    Ok(files)
}

/// Plays one case.
///
/// # Errors
/// The first way in which the store disagrees with it, or why it could not be played.
pub async fn play(file: &Path) -> Result {
    let case: Case = serde_json::from_slice(&fs::read(file)?)?;
    let (server, dialect) = (Stub::start([case.response.reply()]).await?, case.wire.dialect());
    let source = JsonApi::builder(server.url()).dialect(dialect.clone()).build()?;
    let builder = Store::builder().model::<models::Planet>().source(source).policy(FetchPolicy::ServerOnly);
    let store = builder.open().await?;
    let codec = Codec::new(store.schema(), dialect)?;
    for body in &case.before {
        store.push(codec.read(body.as_bytes())?).await?;
    }
    let call = call::Call::read(&case.request, &codec)?;
    let outcome = timeout(PATIENCE, call.make(&store)).await.map_err(|_| "the call did not end")?;
    if server.requests().is_empty() {
        return Err(format!("no request was made; the call gave {outcome:?}").into());
    }
    judge::compare(&case.expect, outcome, &store.cache())
}
