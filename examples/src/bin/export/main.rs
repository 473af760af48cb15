//! Copies a collection from any JSON:API server to a file of JSON Lines.

mod arguments;
mod collection;
mod output;
mod progress;
mod rows;

use std::process::ExitCode;

use clap::Parser;
use orbit_core::ErrorKind;

use arguments::Arguments;
use collection::Collection;
use output::Output;
use progress::Progress;

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match export(&Arguments::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn export(arguments: &Arguments) -> Result<()> {
    let collection = Collection::open(arguments).await?;
    let mut output = Output::open(&arguments.file, arguments.restart)?;
    let (path, earlier) = (arguments.file.display(), output.rows());
    if earlier > 0 {
        eprintln!("{path} has {earlier} rows of an unfinished export");
    }
    match copy(&collection, &mut output, arguments).await {
        Ok(()) => {
            eprintln!("wrote {} rows to {path}", output.finish()?);
            Ok(())
        }
        Err(error) if output.rows() == 0 => output.discard().and(Err(error)),
        Err(error) => {
            let advice = "the command that began it goes on from there, and `--restart` begins again";
            Err(format!("{error}\n{path} keeps its {} rows: {advice}", output.rows()).into())
        }
    }
}

async fn copy(collection: &Collection, output: &mut Output, arguments: &Arguments) -> Result<()> {
    let mut pages = collection.pages().resume(output.cursor());
    let progress = Progress::starting_at(output.rows());
    while let Some(page) = pages.next().await {
        let page = page.map_err(explained)?;
        collection::check_nothing_is_omitted(&page, arguments)?;
        let total = collection::claimed_total(&page);
        if output.cursor().is_none() && page.cursor().is_none() {
            collection.check_only_page(page.len() as u64, total)?;
        }
        output.append(page.iter().filter_map(rows::line), page.cursor())?;
        progress.show(output.rows(), total);
    }
    Ok(())
}

/// Says in the command line's terms what the library says in its own.
fn explained(error: orbit_core::Error) -> String {
    match error.kind() {
        ErrorKind::Config => format!("the file was begun with another URL, paging or page size ({error})"),
        ErrorKind::Unauthorized | ErrorKind::Forbidden => format!("{error}; see `--token` and `--header`"),
        ErrorKind::Refused if error.status().is_none() => format!("{error} (here, `--rebase-links`)"),
        ErrorKind::Unsupported => format!("{error}; say how the server pages, with `--paging` and `--page-size`"),
        _ => error.to_string(),
    }
}
