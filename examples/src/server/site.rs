//! The web app's files. They are read at the start, so that no request can name a path on the disk.

use std::path::Path;
use std::{fs, io};

use axum::Router;
use axum::body::Bytes;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::Redirect;
use axum::routing::{MethodRouter, get};

pub(super) fn routes(folder: &Path) -> io::Result<Router> {
    // The app has routes of its own, so any other path under it is the page.
    let page = file(&folder.join("index.html"))?;
    let home = get(Redirect::temporary("/app/"));
    let mut routes = Router::new().route("/", home.clone()).route("/app", home);
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_type()?.is_file() {
            routes = routes.route(&format!("/app/{}", entry.file_name().display()), file(&entry.path())?);
        }
    }
    Ok(routes.route("/app/", page.clone()).route("/app/{*route}", page))
}

fn file(path: &Path) -> io::Result<MethodRouter> {
    let unreadable = |error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", path.display()));
    let bytes = Bytes::from(fs::read(path).map_err(unreadable)?);
    let media_type = match path.extension().and_then(|extension| extension.to_str()) {
        Some("css") => "text/css",
        Some("html") => "text/html",
        Some("js") => "text/javascript",
        Some("wasm") => "application/wasm",
        _ => "application/octet-stream",
    };
    Ok(get(([(CONTENT_TYPE, media_type), (CACHE_CONTROL, "no-cache")], bytes)))
}
