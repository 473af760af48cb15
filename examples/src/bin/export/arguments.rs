//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use orbit_jsonapi::http::Url;

/// Copies a collection from any JSON:API server to a file of JSON Lines.
///
/// Each line is one resource object, just as the server sent it. While the export is unfinished,
/// FILE.checkpoint says how far it got, and the same command goes on from there, however it was stopped.
/// No row is lost or repeated so long as the collection and its order stay the same.
#[derive(Parser)]
#[command(name = "export")]
pub struct Arguments {
    /// The collection, with any filters, fields and sort: `https://example.com/api/planets?sort=id`
    #[arg(value_parser = collection_url)]
    pub url: Url,

    /// The file to write
    pub file: PathBuf,

    /// How to ask for a page. A `links.next` is followed whichever it is
    #[arg(long, value_enum, default_value_t = PagingStyle::Links, requires_ifs = [("number", "page_size"), ("offset", "page_size")])]
    pub paging: PagingStyle,

    /// How many records to ask for at a time, with `--paging number` or `--paging offset`
    #[arg(long, value_name = "COUNT")]
    pub page_size: Option<NonZeroUsize>,

    /// Use only the query string of `links.next`, for a server whose links name a host behind its proxy
    #[arg(long)]
    pub rebase_links: bool,

    /// A bearer token
    #[arg(long, env = "EXPORT_TOKEN", hide_env_values = true)]
    pub token: Option<String>,

    /// A header for every request. It may be given more than once
    #[arg(long = "header", value_name = "NAME: VALUE")]
    pub headers: Vec<String>,

    /// Go on if the server says that it has left out records which the user may not see
    #[arg(long)]
    pub allow_omitted: bool,

    /// How long to wait for each page
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    pub timeout: u32,

    /// Begin again, and overwrite FILE
    #[arg(long)]
    pub restart: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum PagingStyle {
    /// Take the pages that the server chooses
    Links,
    /// By `page[number]` and `page[size]`
    Number,
    /// By `page[offset]` and `page[limit]`
    Offset,
}

fn collection_url(text: &str) -> Result<Url, String> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| "it must be a whole URL that starts with http:// or https://".to_owned())
}
